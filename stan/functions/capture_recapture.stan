/* The patterns of the cases that were found, and the cases that no source found. */

/**
 * A row of capture logits for each stratum, and a last row that repeats the log density of the raw
 * effects. They share one matrix because the embedded engine has no tuples.
 *
 * A logit is the source's central value, plus an effect of the stratum's level of each factor, plus
 * the stratum's own deviation. A factor's effects sum to zero, so its contrasts are sampled: those
 * of factor f start at row first_contrast[f]. capture_sd runs over the sources for each factor, and
 * last for the strata. The guesses, their information and guess_shift affect speed alone.
 */
matrix pooled_logits_and_density(
    vector central_logit, vector capture_sd, matrix contrast_raw, matrix stratum_raw,
    data array[,] int level, data array[] int n_levels, data array[] int first_contrast,
    data vector contrast_rank, data matrix contrast_guess, data matrix contrast_information,
    data matrix stratum_guess, data matrix stratum_information, vector guess_shift) {
  int n_strata = rows(stratum_guess);
  int n_sources = cols(stratum_guess);
  int n_factors = size(n_levels);
  matrix[n_strata + 1, n_sources] both;
  real density = 0;
  for (k in 1:n_sources) {
    vector[n_strata] location = rep_vector(central_logit[k], n_strata);
    for (f in 1:n_factors) {
      int first = first_contrast[f];
      int last = first_contrast[f] + n_levels[f] - 2;
      real factor_sd = capture_sd[(f - 1) * n_sources + k];
      vector[n_levels[f] - 1] spread = rep_vector(factor_sd, n_levels[f] - 1);
      vector[n_levels[f] - 1] z
        = standard_effects(contrast_raw[first:last, k], rep_vector(0, n_levels[f] - 1), spread,
                           contrast_guess[first:last, k], contrast_information[first:last, k]);
      location += from_contrasts(factor_sd * z, contrast_rank[first:last])[level[f]];
      density += standard_effects_density(z, spread, contrast_information[first:last, k]);
    }
    if (n_strata > 1) {
      vector[n_strata] spread = rep_vector(capture_sd[n_factors * n_sources + k], n_strata);
      vector[n_strata] z = standard_effects(stratum_raw[:, k], location - guess_shift[k], spread,
                                            stratum_guess[:, k], stratum_information[:, k]);
      location += spread .* z;
      density += standard_effects_density(z, spread, stratum_information[:, k]);
    }
    both[1:n_strata, k] = location;
  }
  both[n_strata + 1] = rep_row_vector(density, n_sources);
  return both;
}

/** The log odds of each pattern against that of no source, if odds_ratio is 1: a row per stratum. */
matrix pattern_log_odds(matrix capture_logit, vector dependence, data matrix in_source) {
  return capture_logit * in_source' + rep_matrix(dependence', rows(capture_logit));
}

/** The multinomial likelihood of each stratum's patterns among found cases, up to a constant. */
real found_cases_lpdf(data matrix count, matrix log_odds) {
  vector[cols(count)] ones = rep_vector(1, cols(count));
  return dot_product(to_vector(count), to_vector(log_odds))
         - dot_product(count * ones, log(exp(log_odds) * ones));
}

/**
 * The cases missed in each stratum, given those observed and the odds that a case is missed.
 *
 * Under a prior of 1 / total they are negative binomial, which is drawn here as a gamma mixture
 * of Poissons. Stan draws no Poisson count above 2^30, so any excess over 1e9 is added as it is.
 */
vector missed_rng(data vector observed, vector missed_odds) {
  vector[rows(observed)] rate = to_vector(gamma_rng(observed, 1)) .* missed_odds;
  vector[rows(observed)] drawn = fmin(rate, 1e9);
  return to_vector(poisson_rng(drawn)) + (rate - drawn);
}
