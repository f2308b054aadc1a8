/*
 * Prevalence and test accuracy when no test is perfect.
 *
 * Each person is diseased or not, and given that, the tests are independent. Groups (cancer types,
 * or populations) have their own prevalence, which may be partly pooled. A test's accuracy is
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
  #include blocks/latent_class_patterns.stan

  matrix[n_sets, n_tests] naming_weight
    = naming_weights(positive + negative, count, set_of[group], n_sets);
}
parameters {
  #include blocks/latent_class_parameters.stan
}
transformed parameters {
  #include blocks/latent_class_accuracy.stan

  #include blocks/latent_class_prevalence.stan
  vector[n_groups] prevalence
    = prevalence_by_group(own_prevalence, central_prevalence, prevalence_sd, prevalence_z, place);

  // The probability of each listed pattern among the diseased, and among the healthy. The
  // likelihood uses these, and so do the fit's tables and checks.
  matrix[give_expected * n_listed, 2] pattern_probability;
  real log_likelihood = 0;
  {
    vector[n_listed] if_diseased = independent_tests(sensitivity, result_at);
    matrix[n_sets, n_tests] false_positive_rate = 1 - specificity;
    vector[n_listed] if_healthy = independent_tests(false_positive_rate, result_at);
    if (give_expected) {
      pattern_probability = append_col(if_diseased, if_healthy);
    }
    if (!prior_only) {
      log_likelihood = two_classes(count, prevalence[group], if_diseased[:n_patterns],
                                   if_healthy[:n_patterns]);
    }
  }
}
model {
  target += lprior;
  target += between_groups(prevalence_z, prevalence_sd, n_pooled, prevalence_information);
  target += between_groups(sensitivity_z, sensitivity_sd, n_sets, sensitivity_information);
  target += between_groups(specificity_z, specificity_sd, n_sets, specificity_information);
  target += better_than_chance(sensitivity, specificity, naming_weight);
  target += log_likelihood;
}
generated quantities {
  #include blocks/latent_class_derived.stan
}
