/*
 * Prevalence and test accuracy when no test is perfect.
 *
 * Each person is diseased or not, and given that, the tests are independent. Groups (cancer types,
 * or populations) have their own prevalence. A test's accuracy in them is
 *   - logit-normal about a central value (partly pooled; Bernatsky et al. 2005),
 *   - unrelated (not pooled; Joseph, Gyorkos and Coupal 1995), or
 *   - the same (completely pooled; Hui and Walter 1980).
 * An accuracy set is a sensitivity and specificity for every test: there is one for each group, or
 * one in all. Bernatsky's symbols: prevalence pi, sensitivity S, specificity C.
 */
functions {
  #include functions/priors.stan
  #include functions/pooling.stan
  #include functions/latent_class.stan
}
data {
  #include data/latent_class.stan
}
transformed data {
  // If a test is positive with probability p, its result has probability base + slope * p:
  // p if positive, 1 - p if negative, and 1 if the test was not done.
  matrix[n_patterns, n_tests] base = 1 - positive;
  matrix[n_patterns, n_tests] slope = positive - negative;

  matrix[n_sets, n_tests] had = rep_matrix(0, n_sets, n_tests);  // people with a result
  for (i in 1:n_patterns) {
    had[set_of[group[i]]] += count[i] * (positive[i] + negative[i]);
  }
  matrix[n_sets, n_tests] say = naming_say(had);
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
}
transformed parameters {
  vector[n_groups] prevalence = with_fixed(prevalence_free, prevalence_free_at, prevalence_prior);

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

  real lprior = log_prior(prevalence, prevalence_prior)
                + log_prior(central_sensitivity, sensitivity_prior)
                + log_prior(central_specificity, specificity_prior)
                + log_prior(sensitivity_sd, sensitivity_sd_prior)
                + log_prior(specificity_sd, specificity_sd_prior);
}
model {
  target += lprior + effects_density + diseased_class_weight(say .* sensitivity, say .* specificity);
  if (!prior_only) {
    // The probability of each pattern together with disease, and together with no disease.
    vector[n_patterns] diseased = prevalence[group];
    vector[n_patterns] healthy = 1 - diseased;
    for (t in 1:n_tests) {
      diseased .*= base[:, t] + slope[:, t] .* sensitivity[set_of[group], t];
      healthy .*= base[:, t] + slope[:, t] .* (1 - specificity[set_of[group], t]);
    }
    target += dot_product(count, log(diseased + healthy));
  }
}
generated quantities {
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
