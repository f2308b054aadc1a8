/*
 * The natural history of a cancer, from each person's own screens.
 *
 * A cancer becomes detectable (its onset) at a rate that is constant within bands of age. It is
 * indolent, and never gives symptoms, or else it is diagnosed clinically after an exponential
 * sojourn. Each screen in between finds it with the same sensitivity. People are in the data only
 * if they had no clinical cancer before their first screen.
 *
 * This extends Model I of Jiang (2014, chapter 4) from counts to individual histories. Jiang's
 * symbols: onset_rate J, clinical_rate lambda, 1 - sensitivity beta.
 */
functions {
  #include functions/priors.stan
  #include functions/natural_history.stan
}
data {
  #include data/natural_history.stan
}
transformed data {
  // Measuring from a central age keeps exp(clinical_rate * age) within floating point.
  real centre = (min(age[entry_at]) + max(age)) / 2;
  vector[n_bands] band_start = age[first_age[1:n_bands]] - centre;
  vector[n_entries] entry_age = age[entry_at] - centre;
  vector[n_histories] exit_age = age[exit_at] - centre;
  matrix[n_ages, 2] line = append_col(rep_vector(1, n_ages), age - centre);

  int most_steps = max(block_steps);
  array[n_blocks + 1] int first_history = rep_array(1, n_blocks + 1);
  array[n_blocks + 1] int first_step = rep_array(1, n_blocks + 1);
  for (b in 1:n_blocks) {
    first_history[b + 1] = first_history[b] + block_size[b];
    first_step[b + 1] = first_step[b] + block_size[b] * block_steps[b];
  }
}
parameters {
  vector<lower=sensitivity_lower, upper=sensitivity_upper>[sensitivity_n_free] sensitivity_free;
  vector<lower=mean_sojourn_lower, upper=mean_sojourn_upper>[mean_sojourn_n_free] mean_sojourn_free;
  vector<lower=indolent_fraction_lower, upper=indolent_fraction_upper>[indolent_fraction_n_free]
    indolent_fraction_free;
  vector<lower=onset_rate_lower, upper=onset_rate_upper>[onset_rate_n_free] onset_rate_free;
}
transformed parameters {
  real sensitivity = with_fixed(sensitivity_free, sensitivity_free_at, sensitivity_prior)[1];
  real mean_sojourn = with_fixed(mean_sojourn_free, mean_sojourn_free_at, mean_sojourn_prior)[1];
  real indolent_fraction
    = with_fixed(indolent_fraction_free, indolent_fraction_free_at, indolent_fraction_prior)[1];
  vector[n_bands] onset_rate = with_fixed(onset_rate_free, onset_rate_free_at, onset_rate_prior);

  real lprior = log_prior([sensitivity]', sensitivity_prior)
                + log_prior([mean_sojourn]', mean_sojourn_prior)
                + log_prior([indolent_fraction]', indolent_fraction_prior)
                + log_prior(onset_rate, onset_rate_prior);
}
model {
  target += lprior;
  if (!prior_only) {
    real clinical_rate = 1 / mean_sojourn;
    vector[n_ages] F = onset_probability(onset_rate, band_start, first_age, line);
    vector[n_ages] G = weighted_onsets(onset_rate, clinical_rate, band_start, first_age, line);

    // Of all onsets up to exit, the last negative screen rules out the share `sensitivity` of those
    // before it. The screen before rules out that share of what the last one missed, and so on.
    vector[most_steps] weight;
    weight[1] = 1;
    real share = sensitivity;
    for (j in 2:most_steps) {
      weight[j] = -share;
      share *= 1 - sensitivity;
    }

    // The probability of each history's negative screens, and an undetected cancer at its exit.
    vector[n_histories] indolent
      = sum_over_steps(F, indolent_fraction * weight, step_at, n_histories, block_size, block_steps,
                       first_history, first_step);
    vector[n_histories] progressive
      = sum_over_steps(G, (1 - indolent_fraction) * weight, step_at, n_histories, block_size,
                       block_steps, first_history, first_step)
        .* exp(-clinical_rate * exit_age);
    vector[n_histories] undetected = indolent + progressive;

    if (n_censored > 0) {  // no onset, or an undetected cancer
      target += dot_product(count[censored], log1p(undetected[censored] - F[exit_at[censored]]));
    }
    if (n_detected > 0) {
      target += dot_product(count[detected], log(sensitivity * undetected[detected]));
    }
    if (n_clinical > 0) {
      target += dot_product(count[clinical], log(clinical_rate * progressive[clinical]));
    }

    // Divide by the probability of no clinical cancer before the first screen.
    vector[n_entries] gone = F[entry_at] - exp(-clinical_rate * entry_age) .* G[entry_at];
    target += -dot_product(entry_count, log1m((1 - indolent_fraction) * gone));
  }
}
