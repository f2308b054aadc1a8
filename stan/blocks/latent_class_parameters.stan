vector<lower=prevalence_lower, upper=prevalence_upper>[prevalence_n_free] prevalence_free;
vector<lower=sensitivity_lower, upper=sensitivity_upper>[sensitivity_n_free] sensitivity_free;
vector<lower=specificity_lower, upper=specificity_upper>[specificity_n_free] specificity_free;

// Empty unless prevalences are partly pooled.
vector<lower=central_prevalence_lower, upper=central_prevalence_upper>[central_prevalence_n_free]
  central_prevalence_free;
vector<lower=prevalence_sd_lower, upper=prevalence_sd_upper>[prevalence_sd_n_free]
  prevalence_sd_free;
vector[n_pooled] prevalence_effect;

// Empty unless accuracies are partly pooled.
vector<lower=sensitivity_sd_lower, upper=sensitivity_sd_upper>[sensitivity_sd_n_free]
  sensitivity_sd_free;
vector<lower=specificity_sd_lower, upper=specificity_sd_upper>[specificity_sd_n_free]
  specificity_sd_free;
// Each group's effect on each test, the group varying fastest.
vector[partial * sensitivity_n_free * n_sets] sensitivity_effect;
vector[partial * specificity_n_free * n_sets] specificity_effect;
