/* Effects that sum to zero, and the cases that no source found. */

/**
 * L effects that sum to zero, from their L - 1 Helmert contrasts.
 *
 * Contrast j sets the first j levels against level j + 1. The basis is orthonormal, so independent
 * normal contrasts give exchangeable effects, whatever the order of the levels. `rank` is 1..L - 1.
 */
vector from_contrasts(vector contrast, data vector rank) {
  vector[rows(contrast)] step = contrast ./ sqrt(rank .* (rank + 1));
  return sum(step) - append_row(0, cumulative_sum(step) + rank .* step);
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
