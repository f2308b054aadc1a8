/*
 * Latent onset of disease in a screened cohort, after Aleshin-Guendel et al. 2021.
 *
 * The time t from the origin to onset is Weibull with proportional hazards:
 *
 *   S(t) = exp(-H(t)),   H(t) = (t / scale)^shape * product of hazard_ratio^covariate.
 *
 * Given the onset, results are independent: positive with probability sensitivity (the paper's a)
 * after it, and 1 - specificity (1 - b) before it. Visits cut a person's time into gaps, and the
 * likelihood sums over the gaps in which onset may lie. A reference test, or an accuracy fixed at
 * 0 or 1, only rules gaps out. With the last possible gap taken out as a factor,
 *
 *   likelihood = P(results | onset in that gap) * sum over gaps of ratio * (S(start) - S(end)),
 *
 * where a gap's ratio is the likelihood ratio, diseased to healthy, of the results between it and
 * the last possible gap. The factor needs only the cohort's totals, and a ratio only a few counts
 * (its "evidence") that many gaps share. S is computed once for each distinct "point": a time and
 * a profile of covariates.
 */
functions {
  #include functions/priors.stan
  #include functions/onset.stan
}
data {
  #include data/onset.stan
}
transformed data {
  matrix[n_profiles, n_terms] centred = profiles - rep_matrix(average', n_profiles);
  vector[n_points] log_time = log(point_time / typical_time);
  int before_sensitivity = shape_n_free + hazard_ratio_n_free;
  int before_specificity = before_sensitivity + sensitivity_n_free;
}
parameters {
  vector[n_free] raw;  // shape, hazard ratios, sensitivities, specificities, scale: see functions
}
transformed parameters {
  real shape;
  real scale;          // with every covariate at 0
  real average_scale;  // with every covariate at its average
  vector[n_terms] hazard_ratio;
  vector[n_tests] sensitivity;
  vector[n_tests] specificity;
  real lprior;
  real log_jacobian;
  {
    vector[n_free] u = mode + spread * raw;
    vector[shape_n_free] shape_free = bounded(u, 0, shape_lower, shape_upper);
    vector[hazard_ratio_n_free] hazard_ratio_free
      = bounded(u, shape_n_free, hazard_ratio_lower, hazard_ratio_upper);
    vector[sensitivity_n_free] sensitivity_free
      = bounded(u, before_sensitivity, sensitivity_lower, sensitivity_upper);
    vector[specificity_n_free] specificity_free
      = bounded(u, before_specificity, specificity_lower, specificity_upper);
    shape = with_fixed(shape_free, shape_free_at, shape_prior)[1];
    hazard_ratio = with_fixed(hazard_ratio_free, hazard_ratio_free_at, hazard_ratio_prior);
    sensitivity = with_fixed(sensitivity_free, sensitivity_free_at, sensitivity_prior);
    specificity = with_fixed(specificity_free, specificity_free_at, specificity_prior);
    log_jacobian = log_jacobian_of(shape_free, shape_lower, shape_upper)
      + log_jacobian_of(hazard_ratio_free, hazard_ratio_lower, hazard_ratio_upper)
      + log_jacobian_of(sensitivity_free, sensitivity_lower, sensitivity_upper)
      + log_jacobian_of(specificity_free, specificity_lower, specificity_upper);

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
             + log_prior(hazard_ratio, hazard_ratio_prior)
             + log_prior(sensitivity, sensitivity_prior)
             + log_prior(specificity, specificity_prior);
  }
}
model {
  target += lprior + log_jacobian;
  if (!prior_only) {
    vector[n_profiles] minus_hazard
      = -exp(log_typical_hazard(shape, average_scale / typical_time, hazard_ratio, centred));
    vector[n_points] log_survival = exp(shape * log_time) .* minus_hazard[point_profile];
    if (free_at_entry) {
      target += -dot_product(entered, log_survival);
    }

    vector[n_ratios] log_ratio = rep_vector(0, n_ratios);
    if (n_tests > 0) {
      // Each test's positive result, then each test's negative. One that cannot occur is never
      // counted, so adding 1 to its probability only keeps 0 * log(0) out.
      vector[2 * n_tests] if_diseased
        = log(append_row(sensitivity, 1 - sensitivity) + never_diseased);
      vector[2 * n_tests] if_healthy
        = log(append_row(1 - specificity, specificity) + never_healthy);
      target += dot_product(diseased_results, if_diseased)
                + dot_product(healthy_results, if_healthy);
      log_ratio = evidence * (if_diseased - if_healthy);
    }

    // Histories that are long, or may begin very near the origin: the sum on the log scale.
    if (n_long > 0) {
      vector[n_points + 2] log_s = append_row(append_row(0, log_survival), -1e100);
      vector[n_gaps] log_gap = log_ratio[gap_ratio] + log_s[gap_start]
                               + log1m_exp(log_s[gap_end] - log_s[gap_start]);
      for (h in 1:n_long) {
        target += long_count[h] * log_sum_exp(log_gap[(gaps_before[h] + 1):gaps_before[h + 1]]);
      }
    }

    // All others: the same sum, gathered by point as S(point) * (ratio after - ratio before).
    // Histories with equally many points form a block, so none is padded.
    if (n_blocks > 0) {
      vector[n_points + 1] survival = append_row(1, exp(log_survival));
      vector[n_ratios + 1] ratio = append_row(0, exp(log_ratio));
      vector[n_changes] change = ratio[ratio_after] - ratio[ratio_before];
      for (b in 1:n_blocks) {
        target += log(columns_dot_product(
          to_matrix(survival[cell_point[(cells_before[b] + 1):cells_before[b + 1]]],
                    block_points[b], short_before[b + 1] - short_before[b]),
          to_matrix(change[cell_change[(cells_before[b] + 1):cells_before[b + 1]]],
                    block_points[b], short_before[b + 1] - short_before[b])
        )) * short_count[(short_before[b] + 1):short_before[b + 1]];
      }
    }
  }
}
