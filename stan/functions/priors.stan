/*
 * Priors as data. A vector quantity x comes with five pieces of data:
 *
 *   x_prior           a row per element: family, first argument, second argument
 *   x_n_free          how many elements are estimated, not fixed
 *   x_free_at         their positions
 *   x_lower, x_upper  their bounds, at which the prior is cut off
 *
 * Families: 0 fixed at the first argument, 1 uniform, 2 normal, 3 beta, 4 log-normal, 5 gamma,
 * 6 logit-normal. A program uses them so:
 *
 *   parameters:              vector<lower=x_lower, upper=x_upper>[x_n_free] x_free;
 *   transformed parameters:  vector[K] x = with_fixed(x_free, x_free_at, x_prior);
 *                            real lprior = log_prior(x, x_prior);
 */

/** The whole vector: estimated elements in their places, and fixed values elsewhere. */
vector with_fixed(vector free, data array[] int free_at, data matrix prior) {
  if (rows(free) == rows(prior)) {
    return free;
  }
  vector[rows(prior)] x = col(prior, 2);
  if (rows(free) > 0) {
    x[free_at] = free;
  }
  return x;
}

/** Log prior density of the whole vector, up to a constant. */
real log_prior(vector x, data matrix prior) {
  real total = 0;
  for (k in 1:rows(prior)) {
    if (prior[k, 1] == 2) {
      total += normal_lpdf(x[k] | prior[k, 2], prior[k, 3]);
    } else if (prior[k, 1] == 3) {
      total += beta_lpdf(x[k] | prior[k, 2], prior[k, 3]);
    } else if (prior[k, 1] == 4) {
      total += lognormal_lpdf(x[k] | prior[k, 2], prior[k, 3]);
    } else if (prior[k, 1] == 5) {
      total += gamma_lpdf(x[k] | prior[k, 2], prior[k, 3]);
    } else if (prior[k, 1] == 6) {
      total += normal_lpdf(logit(x[k]) | prior[k, 2], prior[k, 3]) - log(x[k] * (1 - x[k]));
    }
  }
  return total;
}
