// A group's prevalence has a prior of its own, or is pooled: logit-normal about a central value.
vector[n_groups - n_pooled] own_prevalence
  = with_fixed(prevalence_free, prevalence_free_at, prevalence_prior);
vector[pooled] central_prevalence
  = with_fixed(central_prevalence_free, central_prevalence_free_at, central_prevalence_prior);
vector[pooled] prevalence_sd
  = with_fixed(prevalence_sd_free, prevalence_sd_free_at, prevalence_sd_prior);
vector[n_pooled] prevalence_z
  = group_deviations(prevalence_effect, central_prevalence, prevalence_sd, n_pooled,
                     prevalence_guess, prevalence_information);

lprior += log_priors(own_prevalence, prevalence_prior)
          + log_prior(central_prevalence, central_prevalence_prior)
          + log_prior(prevalence_sd, prevalence_sd_prior);
