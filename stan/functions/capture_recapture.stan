/* The cases that no source found. */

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
