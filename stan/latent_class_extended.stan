/*
 * The model of latent_class.stan, with two additions. Either or both may be in use.
 *
 * Tests that err together: covariances between named pairs within each class (Dendukuri and Joseph
 * 2001), or a person's probit random effect (Qu, Tan and Kutner 1996). `sensitivity` and
 * `specificity` stay the marginal ones.
 *
 * Covariates: a logistic regression of true disease, with an intercept for each group. A row is a
 * pattern of results together with covariates.
 */
functions {
  #include functions/priors.stan
  #include functions/pooling.stan
  #include functions/latent_class.stan
  #include functions/dependent_tests.stan
}
data {
  #include data/latent_class_extended.stan
}
transformed data {
  matrix[n_patterns, 2 * n_tests] agrees = append_col(positive - negative, negative - positive);
  array[n_patterns] int pattern_set = set_of[group];
  array[n_rows] int row_group = group[row_pattern];

  array[n_patterns, 2 * n_tests] int lookup;
  for (i in 1:n_patterns) {
    for (j in 1:2 * n_tests) {
      lookup[i, j] = agrees[i, j] == 0 ? 2 * n_sets + 1 : pattern_set[i] + n_sets * (agrees[i, j] < 0);
    }
  }
  row_vector[n_nodes] nodes = node_at';

  matrix[n_sets, n_tests] had = rep_matrix(0, n_sets, n_tests);  // people with a result
  for (i in 1:n_rows) {
    had[set_of[row_group[i]]]
      += row_count[i] * (positive[row_pattern[i]] + negative[row_pattern[i]]);
  }
  matrix[n_sets, n_tests] say = naming_say(had);

  vector[odds_ratio_n_free] slope_lower = log(odds_ratio_lower) .* covariate_sd[odds_ratio_free_at];
  vector[odds_ratio_n_free] slope_upper = log(odds_ratio_upper) .* covariate_sd[odds_ratio_free_at];
}
parameters {
  vector<lower=prevalence_lower, upper=prevalence_upper>[prevalence_n_free] prevalence_free;
  vector<lower=sensitivity_lower, upper=sensitivity_upper>[sensitivity_n_free] sensitivity_free;
  vector<lower=specificity_lower, upper=specificity_upper>[specificity_n_free] specificity_free;

  // Partial pooling only; otherwise these are empty.
  vector<lower=sensitivity_sd_lower, upper=sensitivity_sd_upper>[sensitivity_sd_n_free]
    sensitivity_sd_free;
  vector<lower=specificity_sd_lower, upper=specificity_sd_upper>[specificity_sd_n_free]
    specificity_sd_free;
  vector[n_effects] effect_raw;

  // Log odds ratios per standard deviation of their covariates.
  vector<lower=slope_lower, upper=slope_upper>[odds_ratio_n_free] slope;

  vector<lower=sensitivity_dependence_lower, upper=sensitivity_dependence_upper>[
    sensitivity_dependence_n_free] sensitivity_dependence_free;
  vector<lower=specificity_dependence_lower, upper=specificity_dependence_upper>[
    specificity_dependence_n_free] specificity_dependence_free;
  vector<lower=dependence_sd_lower, upper=dependence_sd_upper>[dependence_sd_n_free]
    dependence_sd_free;
}
transformed parameters {
  // The prevalence at the mean of the covariates.
  vector[n_groups] baseline_prevalence
    = with_fixed(prevalence_free, prevalence_free_at, prevalence_prior);
  vector[n_terms] odds_ratio = with_fixed(exp(slope ./ covariate_sd[odds_ratio_free_at]),
                                          odds_ratio_free_at, odds_ratio_prior);

  // What the priors describe: each test's central value if partly pooled, or else each accuracy.
  vector[n_central] central_sensitivity
    = with_fixed(sensitivity_free, sensitivity_free_at, sensitivity_prior);
  vector[n_central] central_specificity
    = with_fixed(specificity_free, specificity_free_at, specificity_prior);

  // Between groups, on the logit scale, for each test whose central value is not fixed.
  vector[partial * sensitivity_n_free] sensitivity_sd
    = with_fixed(sensitivity_sd_free, sensitivity_sd_free_at, sensitivity_sd_prior);
  vector[partial * specificity_n_free] specificity_sd
    = with_fixed(specificity_sd_free, specificity_sd_free_at, specificity_sd_prior);

  matrix[n_sets, n_tests] sensitivity;
  matrix[n_sets, n_tests] specificity;
  real effects_density = 0;
  {
    // Every sensitivity and then every specificity, test by test.
    vector[2 * n_sets * n_tests] accuracy
      = append_row(central_sensitivity, central_specificity)[central_of];
    if (n_effects > 0) {
      vector[n_effects] location = logit(append_row(sensitivity_free, specificity_free))[effect_of];
      vector[n_effects] spread = append_row(sensitivity_sd, specificity_sd)[effect_of];
      vector[n_effects] z
        = standard_effects(effect_raw, location, spread, effect_guess, effect_information);
      accuracy[effect_at] = inv_logit(location + spread .* z);
      effects_density = standard_effects_density(z, spread, effect_information);
    }
    sensitivity = to_matrix(head(accuracy, n_sets * n_tests), n_sets, n_tests);
    specificity = to_matrix(tail(accuracy, n_sets * n_tests), n_sets, n_tests);
  }

  // Each pair's covariance as a share of the most that it could be.
  vector[n_diseased_links] sensitivity_dependence = with_fixed(
    sensitivity_dependence_free, sensitivity_dependence_free_at, sensitivity_dependence_prior);
  vector[n_links - n_diseased_links] specificity_dependence = with_fixed(
    specificity_dependence_free, specificity_dependence_free_at, specificity_dependence_prior);
  matrix[n_sets, n_links] covariance;
  if (n_links > 0) {
    covariance = link_covariances(append_col(sensitivity, specificity),
                                  append_row(sensitivity_dependence, specificity_dependence),
                                  link, link_cluster, n_clusters, cells, cell_cluster);
  }

  // The SD of the random effect: one for both classes, or the diseased's and the healthy's.
  vector[n_sds] dependence_sd
    = with_fixed(dependence_sd_free, dependence_sd_free_at, dependence_sd_prior);

  real lprior = log_prior(baseline_prevalence, prevalence_prior)
                + log_prior(central_sensitivity, sensitivity_prior)
                + log_prior(central_specificity, specificity_prior)
                + log_prior(sensitivity_sd, sensitivity_sd_prior)
                + log_prior(specificity_sd, specificity_sd_prior)
                + log_prior(sensitivity_dependence, sensitivity_dependence_prior)
                + log_prior(specificity_dependence, specificity_dependence_prior)
                + log_prior(dependence_sd, dependence_sd_prior)
                + log_prior(odds_ratio, odds_ratio_prior);
}
model {
  target += lprior + effects_density + diseased_class_weight(say .* sensitivity, say .* specificity);
  target += sum(slope ./ covariate_sd[odds_ratio_free_at]);  // Jacobian from slope to odds ratio
  if (!prior_only) {
    matrix[n_sets, 2 * n_tests] both = append_col(sensitivity, specificity);
    vector[n_patterns] if_diseased;
    vector[n_patterns] if_healthy;
    if (n_sds > 0) {
      if_diseased = probit_likelihood(both, dependence_sd[1], certain, lookup, 1, n_tests,
                                      nodes, node_weight);
      if_healthy = probit_likelihood(both, dependence_sd[n_sds], certain, lookup, n_tests + 1,
                                     2 * n_tests, nodes, node_weight);
    } else {
      if_diseased = linked_likelihood(both, covariance, agrees, pattern_set, 1, n_tests,
                                      link, link_cluster, n_clusters);
      if_healthy = linked_likelihood(both, covariance, agrees, pattern_set, n_tests + 1,
                                     2 * n_tests, link, link_cluster, n_clusters);
    }
    vector[n_rows] risk = disease_risk(baseline_prevalence[row_group], covariates,
                                       log(odds_ratio) .* covariate_sd);
    target += dot_product(row_count, log(risk .* if_diseased[row_pattern]
                                         + (1 - risk) .* if_healthy[row_pattern]));
  }
}
generated quantities {
  // The mean risk of each group's people.
  vector[n_groups] prevalence = baseline_prevalence;
  if (n_terms > 0) {
    vector[n_rows] cases = row_count .* disease_risk(baseline_prevalence[row_group], covariates,
                                                     log(odds_ratio) .* covariate_sd);
    for (g in 1:n_groups) {
      if (group_rows[g] > 0) {
        prevalence[g] = sum(segment(cases, group_start[g], group_rows[g]))
                        / sum(segment(row_count, group_start[g], group_rows[g]));
      }
    }
  }

  matrix[n_sets, n_diseased_links] sensitivity_covariance;
  matrix[n_sets, n_links - n_diseased_links] specificity_covariance;
  for (k in 1:n_links) {
    if (k <= n_diseased_links) {
      sensitivity_covariance[:, k] = covariance[:, k];
    } else {
      specificity_covariance[:, k - n_diseased_links] = covariance[:, k];
    }
  }

  // Cases per person, when the groups are diseases counted in the same people.
  real total_prevalence = sum(prevalence);

  matrix[n_groups, n_tests] ppv
    = positive_predictive_value(prevalence, sensitivity[set_of], specificity[set_of]);
  matrix[n_groups, n_tests] npv
    = negative_predictive_value(prevalence, sensitivity[set_of], specificity[set_of]);

  // The accuracy in a new group.
  vector[partial * n_tests] typical_sensitivity = head(central_sensitivity, partial * n_tests);
  vector[partial * n_tests] typical_specificity = head(central_specificity, partial * n_tests);
  for (k in 1:rows(sensitivity_sd)) {
    typical_sensitivity[sensitivity_free_at[k]]
      = inv_logit(logit(sensitivity_free[k]) + sensitivity_sd[k] * normal_rng(0, 1));
  }
  for (k in 1:rows(specificity_sd)) {
    typical_specificity[specificity_free_at[k]]
      = inv_logit(logit(specificity_free[k]) + specificity_sd[k] * normal_rng(0, 1));
  }
}
