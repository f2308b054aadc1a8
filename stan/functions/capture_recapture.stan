/* The patterns of the cases that were found, and the cases that no source found. */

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
