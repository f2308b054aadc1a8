/*
 * What onset.stan and diagnosis.stan share.
 *
 * Both programs sample one vector, raw, whose posterior is close to standard normal:
 *
 *   u = mode + spread * raw
 *
 * holds each free quantity on an unbounded scale, and the data mode and spread are a normal
 * approximation to its posterior. Any values of them give the same posterior; good ones save most
 * of the warm-up.
 */

/** Quantities within their bounds, from the elements of u after the first skip. */
vector bounded(vector u, data int skip, data vector lowest, data vector highest) {
  vector[rows(lowest)] x;
  for (k in 1:rows(lowest)) {
    if (highest[k] > 1e300) {
      x[k] = lowest[k] + exp(u[skip + k]);
    } else {
      real width = highest[k] - lowest[k];
      x[k] = lowest[k] + width * inv_logit(u[skip + k] - log(width));
    }
  }
  return x;
}

/** The log Jacobian of bounded(), from its result. */
real log_jacobian_of(vector x, data vector lowest, data vector highest) {
  real total = 0;
  for (k in 1:rows(lowest)) {
    total += log(x[k] - lowest[k]);
    if (highest[k] <= 1e300) {
      total += log((highest[k] - x[k]) / (highest[k] - lowest[k]));
    }
  }
  return total;
}

/**
 * Each profile's log cumulative hazard at the typical time.
 *
 * @param average_scale the Weibull scale at average covariates, in units of the typical time
 * @param centred a row of covariates for each profile, less their averages
 */
vector log_typical_hazard(real shape, real average_scale, vector hazard_ratio,
                          data matrix centred) {
  if (cols(centred) == 0) {
    return rep_vector(-shape * log(average_scale), rows(centred));
  }
  return centred * log(hazard_ratio) - shape * log(average_scale);
}

/** The log hazard ratio between two profiles that differ by this much. */
real log_contrast(data vector difference, vector hazard_ratio) {
  if (rows(difference) == 0) {
    return 0;
  }
  return dot_product(difference, log(hazard_ratio));
}

/**
 * exp(x), held within exp(-300) and exp(300). With a covariate such as calendar year, the scale at
 * 0 can overflow, and would spoil the gradient although the likelihood does not use it.
 */
real limited_exp(real x) {
  return exp(fmax(fmin(x, 300), -300));
}
