/*
 * The Weibull proportional hazards model that onset.stan and diagnosis.stan share. Covariates are
 * centred, and time is in units of the typical time, so the baseline is the average person's.
 */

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
 * The scale of someone whose hazard is lower by this log ratio. The factor is held within
 * exp(-300) and exp(300): with a covariate such as calendar year, the scale at 0 can overflow, and
 * would spoil the gradient although the likelihood does not use it.
 */
real rescaled(real scale, real log_ratio, real shape) {
  return scale * exp(fmax(fmin(log_ratio / shape, 300), -300));
}

/*
 * Two changes of variable. With their Jacobians they change no result.
 */

/**
 * Hazard ratios per unit of each term, from those per standard deviation.
 *
 * The log ratio per dollar of income has a far smaller variance than the least that Stan's
 * adaptation allows in a metric.
 */
vector per_unit(vector per_sd, data vector term_sd) {
  if (rows(per_sd) == 0) {
    return per_sd;
  }
  return exp(log(per_sd) ./ term_sd);
}

real log_jacobian_per_unit(vector per_sd, data vector term_sd) {
  if (rows(per_sd) == 0) {
    return 0;
  }
  return dot_product(inv(term_sd) - 1, log(per_sd));
}

/**
 * The scale that has the prior, from the exponential model's: the scale which, with a shape of 1,
 * would give the average person the same cumulative hazard at the typical time.
 *
 * Data pin down that hazard far better than the scale or the shape. The ridge on which it is
 * constant is curved on the sampler's scale, so no metric can follow it.
 *
 * @param from_average the log hazard ratio of the covariates that the prior is for
 * @param by_hazard 0 leaves the ridge alone, and only keeps the scale within its bounds
 */
vector weibull_scale(vector exponential_scale, real shape, real from_average,
                     data real typical_time, data int by_hazard, data vector lowest,
                     data vector highest) {
  if (rows(lowest) == 0) {
    return exponential_scale;
  }
  vector[1] unbounded = exponential_scale;
  if (by_hazard) {
    unbounded = typical_time * exp((log(exponential_scale / typical_time) - from_average) / shape);
  }
  return lowest + inv(inv(unbounded) + inv(highest - lowest));
}

real log_jacobian_of_scale(vector scale, vector exponential_scale, real shape, data int by_hazard,
                           data vector lowest, data vector highest) {
  if (rows(lowest) == 0) {
    return 0;
  }
  real excess = scale[1] - lowest[1];
  return log(excess / exponential_scale[1]) + log1m(excess * inv(highest[1] - lowest[1]))
         - by_hazard * log(shape);
}
