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

  /** Each row's probability of disease: its baseline, with the odds moved by its covariates. */
  vector disease_risk(vector baseline, data matrix covariates, vector slopes) {
    vector[rows(baseline)] risk = baseline;
    if (cols(covariates) > 0) {
      vector[rows(baseline)] raised = baseline .* exp(covariates * slopes);
      risk = raised ./ (1 - baseline + raised);
    }
    return risk;
  }
}
data {
  #include data/latent_class_extended.stan
}
transformed data {
  #include blocks/latent_class_patterns.stan

  array[n_rows] int row_group = group[row_pattern];
  matrix[n_sets, n_tests] naming_weight
    = naming_weights((positive + negative)[row_pattern], row_count, set_of[row_group], n_sets);

  vector[odds_ratio_n_free] slope_lower = log(odds_ratio_lower) .* covariate_sd[odds_ratio_free_at];
  vector[odds_ratio_n_free] slope_upper = log(odds_ratio_upper) .* covariate_sd[odds_ratio_free_at];
}
parameters {
  #include blocks/latent_class_parameters.stan

  // Log odds ratios per standard deviation of their covariates, which may be in any unit.
  vector<lower=slope_lower, upper=slope_upper>[odds_ratio_n_free] slope;

  vector<lower=sensitivity_dependence_lower, upper=sensitivity_dependence_upper>[
    sensitivity_dependence_n_free] sensitivity_dependence_free;
  vector<lower=specificity_dependence_lower, upper=specificity_dependence_upper>[
    specificity_dependence_n_free] specificity_dependence_free;
  vector<lower=dependence_sd_lower, upper=dependence_sd_upper>[dependence_sd_n_free]
    dependence_sd_free;
}
transformed parameters {
  #include blocks/latent_class_accuracy.stan

  #include blocks/latent_class_prevalence.stan
  // The prevalence at the mean of the covariates.
  vector[n_groups] baseline_prevalence
    = prevalence_by_group(own_prevalence, central_prevalence, prevalence_sd, prevalence_z, place);
  vector[n_terms] odds_ratio = with_fixed(exp(slope ./ covariate_sd[odds_ratio_free_at]),
                                          odds_ratio_free_at, odds_ratio_prior);

  // Each pair's covariance as a share of the most that it could be, in its direction.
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

  lprior += log_prior(odds_ratio, odds_ratio_prior)
            + log_prior(sensitivity_dependence, sensitivity_dependence_prior)
            + log_prior(specificity_dependence, specificity_dependence_prior)
            + log_prior(dependence_sd, dependence_sd_prior);

  // The mean risk of each group's people, which is how the fit's tables and checks take it.
  vector[n_groups] prevalence = baseline_prevalence;
  // The probability of each listed pattern among the diseased, and among the healthy. The
  // likelihood uses these, and so do the fit's tables and checks.
  matrix[give_expected * n_listed, 2] pattern_probability;
  real log_likelihood = 0;
  {
    vector[n_rows] risk = disease_risk(baseline_prevalence[row_group], covariates,
                                       log(odds_ratio) .* covariate_sd);
    for (g in 1:n_groups) {
      if (n_terms > 0 && group_rows[g] > 0) {
        vector[group_rows[g]] people = segment(row_count, group_start[g], group_rows[g]);
        prevalence[g] = dot_product(people / sum(people),
                                    segment(risk, group_start[g], group_rows[g]));
      }
    }

    vector[n_listed] if_diseased;
    vector[n_listed] if_healthy;
    if (n_sds > 0) {
      if_diseased = shared_effect(sensitivity, dependence_sd[1], certain[:, :n_tests], result_at,
                                  node_at, node_weight);
      if_healthy = shared_effect(1 - specificity, dependence_sd[n_sds], certain[:, n_tests + 1:],
                                 result_at, node_at, node_weight);
    } else {
      if_diseased = independent_tests(sensitivity, result_at);
      if_healthy = independent_tests(1 - specificity, result_at);
    }
    if (n_links > 0) {
      if_diseased .*= linked_pairs(sensitivity, covariance, 0, result, result_at, listed_set, link,
                                   link_cluster, n_clusters);
      if_healthy .*= linked_pairs(1 - specificity, covariance, n_tests, result, result_at,
                                  listed_set, link, link_cluster, n_clusters);
    }
    if (give_expected) {
      pattern_probability = append_col(if_diseased, if_healthy);
    }
    if (!prior_only) {
      log_likelihood
        = two_classes(row_count, risk, if_diseased[row_pattern], if_healthy[row_pattern]);
    }
  }
}
model {
  target += lprior;
  target += sum(slope ./ covariate_sd[odds_ratio_free_at]);  // Jacobian from slope to odds ratio
  target += between_groups(prevalence_z, prevalence_sd, n_pooled, prevalence_information);
  target += between_groups(sensitivity_z, sensitivity_sd, n_sets, sensitivity_information);
  target += between_groups(specificity_z, specificity_sd, n_sets, specificity_information);
  target += better_than_chance(sensitivity, specificity, naming_weight);
  target += log_likelihood;
}
generated quantities {
  matrix[n_sets, n_diseased_links] sensitivity_covariance;
  matrix[n_sets, n_links - n_diseased_links] specificity_covariance;
  for (k in 1:n_links) {
    if (k <= n_diseased_links) {
      sensitivity_covariance[:, k] = covariance[:, k];
    } else {
      specificity_covariance[:, k - n_diseased_links] = covariance[:, k];
    }
  }

  #include blocks/latent_class_derived.stan
}
