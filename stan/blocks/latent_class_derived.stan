// Cases per person, when the groups are diseases counted in the same people.
real total_prevalence = sum(prevalence);
real mean_prevalence = total_prevalence / n_groups;

matrix[n_groups, n_tests] ppv
  = positive_predictive_value(prevalence, sensitivity[set_of], specificity[set_of]);
matrix[n_groups, n_tests] npv
  = negative_predictive_value(prevalence, sensitivity[set_of], specificity[set_of]);

// The accuracy in a new group. If you change the distribution in `between_groups`, change it here.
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
