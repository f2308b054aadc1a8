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
  #include functions/weibull.stan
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
  vector[hazard_ratio_n_free] per_sd_lower = hazard_ratio_lower .^ term_sd;
  vector[hazard_ratio_n_free] per_sd_upper = hazard_ratio_upper .^ term_sd;
}
parameters {
  vector<lower=shape_lower, upper=shape_upper>[shape_n_free] shape_free;
  vector<lower=0>[scale_n_free] exponential_scale;  // see weibull_scale
  vector<lower=per_sd_lower, upper=per_sd_upper>[hazard_ratio_n_free] hazard_ratio_per_sd;
}
transformed parameters {
  real shape = with_fixed(shape_free, shape_free_at, shape_prior)[1];
  vector[n_terms] hazard_ratio
    = with_fixed(per_unit(hazard_ratio_per_sd, term_sd), hazard_ratio_free_at, hazard_ratio_prior);

  // The scale for the covariates scale_at, which has the prior; for covariates at their averages;
  // and for covariates of 0.
  real from_average = log_contrast(scale_at - average, hazard_ratio);
  vector[1] stated_scale = with_fixed(
    weibull_scale(exponential_scale, shape, from_average, typical_time, by_hazard, scale_lower,
                  scale_upper),
    scale_free_at, scale_prior);
  real average_scale = stated_scale[1] * exp(from_average / shape);
  real scale = rescaled(stated_scale[1], log_contrast(scale_at, hazard_ratio), shape);

  real lprior = log_prior([shape]', shape_prior) + log_prior(stated_scale, scale_prior)
                + log_prior(hazard_ratio, hazard_ratio_prior);
}
model {
  target += lprior;
  target += log_jacobian_per_unit(hazard_ratio_per_sd, term_sd)
            + log_jacobian_of_scale(stated_scale, exponential_scale, shape, by_hazard, scale_lower,
                                    scale_upper);
  if (!prior_only) {
    vector[n_profiles] log_hazard
      = log_typical_hazard(shape, average_scale / typical_time, hazard_ratio, centred);
    vector[n_points] cumulative_hazard = exp(shape * log_time + log_hazard[point_profile]);

    // No diagnosis from entry to exit, and then the rate of diagnosis for those diagnosed.
    target += dot_product(net_entries, cumulative_hazard);
    target += n_diagnosed * log(shape / typical_time) + (shape - 1) * diagnosed_log_time
              + dot_product(profile_diagnosed, log_hazard);
  }
}
