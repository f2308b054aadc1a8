/*
 * The accuracy of a report or test when only some people are validated (Rizzo et al.).
 *
 * Within a stratum, who is validated may depend on the report, and on the disease only by known
 * rates. The likelihood has three binomial parts, which are the columns of the matrices below:
 *   1. positive reports among everyone (Rizzo's p_r),
 *   2. cases among validated positive reports (the PPV),
 *   3. non-cases among validated negative reports (the NPV).
 * Each log odds is a central value, plus an effect of each stratifying variable, plus one of the
 * stratum itself. The effects are normal, so sparse strata borrow from the others. A stratum with
 * more positive reports tends to have more disease, so parts 2 and 3 have a slope on part 1. They
 * have another on the log of the share validated, lest well-validated strata speak for unlike ones.
 * A group so large and thinly validated that it could hide most errors has an effect of its own.
 *
 * A table of validated people alone says little about part 1, and its rates were often set from the
 * very numbers of reports. There part 1 has slopes on the two log rates, so that a stratum is drawn
 * toward those with like rates. Drawn toward all, its size and share of positives would be wrong.
 */
functions {
  #include functions/priors.stan
  #include functions/pooling.stan
  #include functions/strata.stan
  #include functions/validation.stan

  /**
   * The three log odds as the table shows them. The likelihood and cell_probability both use this.
   * A table of validated people alone over-represents the cells with the higher sampling rates.
   */
  matrix as_observed(matrix log_odds, data vector log_rate_ratio, data matrix log_error_ratio,
                     data int by_true_state) {
    matrix[rows(log_odds), 3] in_table = log_odds;
    if (by_true_state) {
      in_table = sampled_by_true_state(log_odds, log_error_ratio);
    }
    in_table[:, 1] += log_rate_ratio;
    return in_table;
  }
}
data {
  #include data/validation.stan
}
transformed data {
  vector[n_strata] log_rate_ratio = log(listed[:, 1] ./ listed[:, 2]);
  matrix[n_strata, 2] log_error_ratio = log(error_rate_ratio);
  int by_true_state = min(error_rate_ratio) < 1 || max(error_rate_ratio) > 1;
  matrix[n_strata, 2] log_listed = log(listed);
  for (report in 1:2) {
    log_listed[:, report] -= mean(log(listed[:, report]));
  }
  vector[n_contrasts] zeros = rep_vector(0, n_contrasts);
}
parameters {
  // Each `raw` is a central value or an effect, standardised: see functions/pooling.stan.
  vector[3] central_raw;

  // With one stratum, the rest are empty.
  vector<lower=positive_share_sd_lower, upper=positive_share_sd_upper>[positive_share_sd_n_free]
    positive_share_sd_free;
  vector<lower=ppv_sd_lower, upper=ppv_sd_upper>[ppv_sd_n_free] ppv_sd_free;
  vector<lower=npv_sd_lower, upper=npv_sd_upper>[npv_sd_n_free] npv_sd_free;
  vector<lower=slope_lower, upper=slope_upper>[slope_n_free] slope_free;
  vector<lower=rate_slope_lower, upper=rate_slope_upper>[rate_slope_n_free] rate_slope_free;
  vector<lower=listed_slope_lower, upper=listed_slope_upper>[listed_slope_n_free] listed_slope_free;
  vector<lower=own_effect_lower, upper=own_effect_upper>[own_effect_n_free] own_effect_free;
  matrix[n_contrasts, 3] contrast_raw;
  matrix[pooled * n_strata, 3] stratum_raw;
}
transformed parameters {
  // SDs of the effects: one for each variable that has effects of its own, then the strata's.
  vector[n_variables + pooled] positive_share_sd
    = with_fixed(positive_share_sd_free, positive_share_sd_free_at, positive_share_sd_prior);
  vector[n_variables + pooled] ppv_sd = with_fixed(ppv_sd_free, ppv_sd_free_at, ppv_sd_prior);
  vector[n_variables + pooled] npv_sd = with_fixed(npv_sd_free, npv_sd_free_at, npv_sd_prior);
  vector[2 * pooled] slope = with_fixed(slope_free, slope_free_at, slope_prior);
  vector[2 * pooled] rate_slope = with_fixed(rate_slope_free, rate_slope_free_at, rate_slope_prior);
  vector[n_own] own_effect = with_fixed(own_effect_free, own_effect_free_at, own_effect_prior);
  vector[n_listed_slopes] listed_slope
    = with_fixed(listed_slope_free, listed_slope_free_at, listed_slope_prior);
  if (n_listed_slopes > 0) {
    listed_slope = listed_axes * listed_slope;  // a rotation, which leaves them uncorrelated
  }

  vector[3] central_log_odds;
  matrix[n_strata, 3] log_odds;
  real effects_density = 0;  // normal, with the Jacobians of the raw values
  for (part in 1:3) {
    vector[n_variables + pooled] sds = part == 1 ? positive_share_sd : part == 2 ? ppv_sd : npv_sd;

    // What the slopes and the stratifying variables add to the central value.
    vector[n_strata] shift = rep_vector(0, n_strata);
    if (part == 1 && n_listed_slopes > 0) {
      shift = log_listed * listed_slope;
    } else if (part > 1 && pooled) {
      shift = slope[part - 1] * (log_odds[:, 1] - central_log_odds[1])
              + rate_slope[part - 1] * log_share_validated[:, part - 1];
      if (n_own > 0) {
        shift += has_own_effect[part - 1] * own_effect;
      }
    }
    if (n_variables > 0) {
      vector[n_contrasts] sd = sds[variable_of];
      vector[n_contrasts] z
        = standard_effects(contrast_raw[:, part], zeros, sd, zeros, contrast_information[:, part]);
      effects_density += standard_effects_density(z, sd, contrast_information[:, part]);
      vector[n_contrasts] contrast = sd .* z;
      shift += variable_effects(contrast, rank, contrasts_from, contrasts_to, level_of);
    }

    // The central value, and each stratum's own effect.
    real stratum_sd = pooled ? sds[n_variables + 1] : 0;
    vector[n_strata] shrinkage = inv(1 + square(stratum_sd) * information[:, part]);
    vector[n_strata] weight = information[:, part] .* shrinkage;
    central_log_odds[part] = central_value(central_raw[part], guess[:, part] - shift, weight);
    effects_density += log_jacobian_of_central_value(weight);
    vector[n_strata] predicted = central_log_odds[part] + shift;
    if (pooled) {
      vector[n_strata] z = standard_stratum_effects(stratum_raw[:, part], stratum_sd,
                                                    guess[:, part] - predicted, weight, shrinkage);
      effects_density += std_normal_lpdf(z) + log_jacobian_of_stratum_effects(shrinkage);
      predicted += stratum_sd * z;
    }
    log_odds[:, part] = predicted;
  }

  // The sensitivity, specificity and prevalence that the priors describe: those of everyone, or
  // else those at the central log odds.
  vector[3] central;
  real central_jacobian;
  {
    matrix[n_described, 4] cells;
    if (n_described > 1) {
      cells = two_by_two(log_odds);
    } else {
      cells = two_by_two(rep_matrix(central_log_odds', 1));
    }
    central = accuracy_measures(rep_matrix(described_share' * cells, 1))[1, 1:3]';
    central_jacobian = log_jacobian_of_accuracy(cells, described_share);
  }

  real lprior = log_prior(central, central_prior)
                + log_prior(slope, slope_prior) + log_prior(rate_slope, rate_slope_prior)
                + log_prior(listed_slope, listed_slope_prior)
                + log_prior(own_effect, own_effect_prior)
                + log_prior(positive_share_sd, positive_share_sd_prior)
                + log_prior(ppv_sd, ppv_sd_prior) + log_prior(npv_sd, npv_sd_prior);
}
model {
  target += lprior + central_jacobian;
  target += effects_density;
  if (!prior_only) {
    target += binomial_log_likelihood(
      successes, trials, as_observed(log_odds, log_rate_ratio, log_error_ratio, by_true_state));
  }
}
generated quantities {
  // True positives, false positives, false negatives and true negatives. The fit's checks use these.
  matrix[give_expected * n_strata, 4] cell_probability;
  if (give_expected) {
    cell_probability
      = two_by_two(as_observed(log_odds, log_rate_ratio, log_error_ratio, by_true_state));
  }

  // Overall, and then for each level of each stratifying variable.
  vector[n_groups] sensitivity;
  vector[n_groups] specificity;
  vector[n_groups] prevalence;
  vector[n_groups] ppv;
  vector[n_groups] npv;
  {
    // Strata are weighted by their people, of whom the table may list only a known share.
    matrix[n_strata, 4] shares = two_by_two(log_odds);
    vector[n_strata] share_listed
      = listed[:, 1] .* (shares[:, 1] + error_rate_ratio[:, 1] .* shares[:, 2])
        + listed[:, 2] .* (shares[:, 4] + error_rate_ratio[:, 2] .* shares[:, 3]);
    matrix[n_strata, 4] cells = rep_matrix(trials[:, 1] ./ share_listed, 4) .* shares;
    matrix[n_groups, 4] totals;
    for (c in 1:4) {
      totals[:, c] = group_totals(cells[:, c], member, members_from, members_to);
    }
    matrix[n_groups, 5] measures = accuracy_measures(totals);
    sensitivity = measures[:, 1];
    specificity = measures[:, 2];
    prevalence = measures[:, 3];
    ppv = measures[:, 4];
    npv = measures[:, 5];
  }
}
