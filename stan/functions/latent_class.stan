/* The parts of a latent class model that do not depend on how its tests are related. */

/**
 * Log of a prior weight that says which class is the diseased one.
 *
 * Swapping the classes leaves the likelihood as it is, and turns the tests' mean Youden index
 * (sensitivity + specificity - 1) into its negative. The weight is 0.99 at an index of 0.1, and
 * 0.01 at -0.1. A point and its mirror image have weights that add to 1, so under symmetric priors
 * the weight changes nothing but the naming. No single test has to be better than chance.
 *
 * The programs multiply both accuracies by `naming_say`, which makes that mean a weighted one.
 */
real diseased_class_weight(matrix sensitivity, matrix specificity) {
  int n_tests = cols(sensitivity);
  return sum(log_inv_logit((sensitivity + specificity) * rep_vector(50.0 / n_tests, n_tests) - 50));
}

/**
 * Each test's say in naming the classes of each accuracy set. A set's mean is 1.
 *
 * A test that was not done cannot tell a set's classes from their mirror image, however accurate it
 * is. So its say grows with the people who had it, up to ten. With no results, all have the same.
 */
matrix naming_say(data matrix had) {
  matrix[rows(had), cols(had)] say = fmin(had, 10);
  for (s in 1:rows(had)) {
    real total = sum(say[s]);
    for (t in 1:cols(had)) {
      say[s, t] = total > 0 ? say[s, t] * cols(had) / total : 1;
    }
  }
  return say;
}

/** Probability of disease after a positive result, for each group and test. */
matrix positive_predictive_value(vector prevalence, matrix sensitivity, matrix specificity) {
  matrix[rows(sensitivity), cols(sensitivity)] correct = diag_pre_multiply(prevalence, sensitivity);
  return correct ./ (correct + diag_pre_multiply(1 - prevalence, 1 - specificity));
}

/** Probability of no disease after a negative result, for each group and test. */
matrix negative_predictive_value(vector prevalence, matrix sensitivity, matrix specificity) {
  return positive_predictive_value(1 - prevalence, specificity, sensitivity);
}

/** Each row's probability of disease: its baseline, with the odds moved by its covariates. */
vector disease_risk(vector baseline, data matrix covariates, vector slopes) {
  if (cols(covariates) == 0) {
    return baseline;
  }
  vector[rows(baseline)] raised = baseline .* exp(covariates * slopes);
  return raised ./ (1 - baseline + raised);
}
