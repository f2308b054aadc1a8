/*
 * Time to diagnosis, the conventional analysis that Aleshin-Guendel et al. 2021 set beside onset.
 *
 * The time t from the origin to diagnosis is Weibull with proportional hazards:
 *
 *   H(t) = (t / scale)^shape * product of hazard_ratio^covariate,   h(t) = shape * H(t) / t.
 *
 * People enter late, at their first visit, and leave at diagnosis or their last visit. Each adds
 * H(entry) - H(exit) to the log likelihood, and log h(exit) if diagnosed. People are counted at
 * each distinct "point": a time and a profile of covariates.
 */
functions {
  #include functions/priors.stan
  #include functions/onset.stan
}
data {
  #include data/diagnosis.stan
}
transformed data {
  matrix[n_profiles, n_terms] centred = profiles - rep_matrix(average', n_profiles);
  vector[n_points] log_time = log(point_time / typical_time);
  vector[n_points] net_entries = entered - left;
  real n_diagnosed = sum(profile_diagnosed);
  real diagnosed_log_time = dot_product(diagnosed, log_time);
}
parameters {
  vector[n_free] raw;  // shape, hazard ratios, scale: see functions
}
transformed parameters {
  real shape;
  real scale;          // with every covariate at 0
  real average_scale;  // with every covariate at its average
  vector[n_terms] hazard_ratio;
  real lprior;
  real log_jacobian;
  {
    vector[n_free] u = mode + spread * raw;
    vector[shape_n_free] shape_free = bounded(u, 0, shape_lower, shape_upper);
    vector[hazard_ratio_n_free] hazard_ratio_free
      = bounded(u, shape_n_free, hazard_ratio_lower, hazard_ratio_upper);
    shape = with_fixed(shape_free, shape_free_at, shape_prior)[1];
    hazard_ratio = with_fixed(hazard_ratio_free, hazard_ratio_free_at, hazard_ratio_prior);
    log_jacobian = log_jacobian_of(shape_free, shape_lower, shape_upper)
      + log_jacobian_of(hazard_ratio_free, hazard_ratio_lower, hazard_ratio_upper);

    // The scale's prior is for the covariates scale_at. Data pin down the average person's
    // cumulative hazard far better than the scale, so its logarithm is what is sampled.
    real from_average = log_contrast(scale_at - average, hazard_ratio);
    if (by_hazard) {
      u[n_free] = log(typical_time) - (u[n_free] + from_average) / shape;
      log_jacobian -= log(shape);
    }
    vector[scale_n_free] scale_free = bounded(u, n_free - 1, scale_lower, scale_upper);
    vector[1] given_scale = with_fixed(scale_free, scale_free_at, scale_prior);
    log_jacobian += log_jacobian_of(scale_free, scale_lower, scale_upper);
    scale = given_scale[1] * limited_exp(log_contrast(scale_at, hazard_ratio) / shape);
    average_scale = given_scale[1] * exp(from_average / shape);

    lprior = log_prior([shape]', shape_prior) + log_prior(given_scale, scale_prior)
             + log_prior(hazard_ratio, hazard_ratio_prior);
  }
}
model {
  target += lprior + log_jacobian;
  if (!prior_only) {
    vector[n_profiles] log_hazard
      = log_typical_hazard(shape, average_scale / typical_time, hazard_ratio, centred);
    target += dot_product(net_entries, exp(shape * log_time + log_hazard[point_profile]));
    target += n_diagnosed * log(shape / typical_time) + (shape - 1) * diagnosed_log_time
              + dot_product(profile_diagnosed, log_hazard);
  }
}
