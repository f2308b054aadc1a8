/*
 * Prevalence from one test whose accuracy is known.
 */
functions {
  #include functions/priors.stan
}
data {
  #include data/prevalence.stan
}
parameters {
  vector<lower=prevalence_lower, upper=prevalence_upper>[prevalence_n_free] prevalence_free;
}
transformed parameters {
  real prevalence = with_fixed(prevalence_free, prevalence_free_at, prevalence_prior)[1];
  real positive_share = prevalence * sensitivity + (1 - prevalence) * (1 - specificity);
  real lprior = log_prior([prevalence]', prevalence_prior);
}
model {
  target += lprior;
  if (!prior_only) {
    target += binomial_lpmf(positives | people, positive_share);
  }
}
