/*
 * Normal effects that sample well whether their groups have much data or none.
 *
 * An effect is mean + sd * z with z standard normal. Sampling z suits a group with little data,
 * and sampling the effect itself suits one with much. Here the sampler moves `raw`: the effect,
 * standardised by its posterior under a rough normal likelihood with centre `guess` and precision
 * `information`. Those two affect speed alone; with no information, raw is z.
 *
 *   vector[K] z = standard_effects(raw, mean, sd, guess, information);
 *   target += standard_effects_density(z, sd, information);
 */

/** The z of each effect. */
vector standard_effects(vector raw, vector location, vector spread, data vector guess,
                        data vector information) {
  vector[rows(raw)] pull = information .* spread;
  vector[rows(raw)] shrinkage = inv(1 + pull .* spread);
  return (guess - location) .* pull .* shrinkage + sqrt(shrinkage) .* raw;
}

/** Log density of the raw values: that of z, and the Jacobian. */
real standard_effects_density(vector z, vector spread, data vector information) {
  return -0.5 * (dot_self(z) + sum(log(1 + information .* square(spread))));
}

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
