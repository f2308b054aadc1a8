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

// How many of those SDs each group lies from the central value.
vector[partial * sensitivity_n_free * n_sets] sensitivity_z
  = group_deviations(sensitivity_effect, sensitivity_free, sensitivity_sd, n_sets,
                     sensitivity_guess, sensitivity_information);
vector[partial * specificity_n_free * n_sets] specificity_z
  = group_deviations(specificity_effect, specificity_free, specificity_sd, n_sets,
                     specificity_guess, specificity_information);

matrix[n_sets, n_tests] sensitivity = accuracy_by_set(
  central_sensitivity, sensitivity_free_at, sensitivity_sd, sensitivity_z, n_sets, n_tests);
matrix[n_sets, n_tests] specificity = accuracy_by_set(
  central_specificity, specificity_free_at, specificity_sd, specificity_z, n_sets, n_tests);

real lprior = log_priors(central_sensitivity, sensitivity_prior)
              + log_priors(central_specificity, specificity_prior)
              + log_prior(sensitivity_sd, sensitivity_sd_prior)
              + log_prior(specificity_sd, specificity_sd_prior);
