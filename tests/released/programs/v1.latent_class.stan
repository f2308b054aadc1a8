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
  /*
   * Priors as data. A vector quantity x comes with five pieces of data:
   *
   *   x_prior           a row per element: family, first argument, second argument
   *   x_n_free          how many elements are estimated, not fixed
   *   x_free_at         their positions
   *   x_lower, x_upper  their bounds, at which the prior is cut off
   *
   * Families: 0 fixed at the first argument, 1 uniform, 2 normal, 3 beta, 4 log-normal, 5 gamma,
   * 6 logit-normal. A program uses them so:
   *
   *   parameters:              vector<lower=x_lower, upper=x_upper>[x_n_free] x_free;
   *   transformed parameters:  vector[K] x = with_fixed(x_free, x_free_at, x_prior);
   *                            real lprior = log_prior(x, x_prior);
   */

  /** The whole vector: estimated elements in their places, and fixed values elsewhere. */
  vector with_fixed(vector free, data array[] int free_at, data matrix prior) {
    if (rows(free) == rows(prior)) {
      return free;
    }
    vector[rows(prior)] x = col(prior, 2);
    if (rows(free) > 0) {
      x[free_at] = free;
    }
    return x;
  }

  /** Log prior density of the whole vector, up to a constant. */
  real log_prior(vector x, data matrix prior) {
    real total = 0;
    for (k in 1:rows(prior)) {
      if (prior[k, 1] == 2) {
        total += normal_lpdf(x[k] | prior[k, 2], prior[k, 3]);
      } else if (prior[k, 1] == 3) {
        total += beta_lpdf(x[k] | prior[k, 2], prior[k, 3]);
      } else if (prior[k, 1] == 4) {
        total += lognormal_lpdf(x[k] | prior[k, 2], prior[k, 3]);
      } else if (prior[k, 1] == 5) {
        total += gamma_lpdf(x[k] | prior[k, 2], prior[k, 3]);
      } else if (prior[k, 1] == 6) {
        total += normal_lpdf(logit(x[k]) | prior[k, 2], prior[k, 3]) - log(x[k] * (1 - x[k]));
      }
    }
    return total;
  }
  /*
   * Normal effects that sample well whether their groups have much data or none.
   *
   * An effect is mean + sd * z with z standard normal. Sampling z suits a group with little data,
   * and sampling the effect itself suits one with much. Here the sampler moves `raw`: the effect,
   * standardised by its posterior under a rough normal likelihood with centre `guess` and precision
   * `information`. Those two affect speed alone; with no information, raw is z.
   *
   *   vector[K] z = standard_effects(raw, mean, sd, guess, information);
   *   target += standard_effects_density(z, sd, information);
   */

  /** The z of each effect. */
  vector standard_effects(vector raw, vector location, vector spread, data vector guess,
                          data vector information) {
    vector[rows(raw)] pull = information .* spread;
    vector[rows(raw)] shrinkage = inv(1 + pull .* spread);
    return (guess - location) .* pull .* shrinkage + sqrt(shrinkage) .* raw;
  }

  /** Log density of the raw values: that of z, and the Jacobian. */
  real standard_effects_density(vector z, vector spread, data vector information) {
    return -0.5 * (dot_self(z) + sum(log(1 + information .* square(spread))));
  }

  /**
   * L effects that sum to zero, from their L - 1 Helmert contrasts.
   *
   * Contrast j sets the first j levels against level j + 1. The basis is orthonormal, so independent
   * normal contrasts give exchangeable effects, whatever the order of the levels. `rank` is 1..L - 1.
   */
  vector from_contrasts(vector contrast, data vector rank) {
    vector[rows(contrast)] step = contrast ./ sqrt(rank .* (rank + 1));
    return sum(step) - append_row(0, cumulative_sum(step) + rank .* step);
  }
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
}
data {
  // The data of latent_class.stan. Rendered from its Python declaration by `make stan-data`:
  // edit the declaration, not this file.
  int<lower=1> n_tests;                                     // tests
  int<lower=1> n_groups;                                    // groups
  int<lower=1> n_patterns;                                  // distinct patterns of group and results
  array[n_patterns] int<lower=1, upper=n_groups> group;     // each pattern's group
  matrix<lower=0, upper=1>[n_patterns, n_tests] positive;   // 1 where a test was positive
  matrix<lower=0, upper=1>[n_patterns, n_tests] negative;   // 1 where a test was negative
  vector<lower=0>[n_patterns] count;                        // people with each pattern
  int<lower=0, upper=1> partial;                            // 1 for partial pooling
  int<lower=1, upper=n_groups> n_sets;                      // accuracy sets
  array[n_groups] int<lower=1, upper=n_sets> set_of;        // each group's accuracy set
  int<lower=1> n_central;                                   // n_tests if partly pooled, else n_sets * n_tests
  array[2 * n_sets * n_tests] int<lower=1, upper=2 * n_central> central_of;  // each accuracy's central value
  matrix[n_groups, 3] prevalence_prior;                     // prior: each group's prevalence
  int<lower=0, upper=n_groups> prevalence_n_free;           //   how many are not fixed
  array[prevalence_n_free] int<lower=1, upper=n_groups> prevalence_free_at;  //   their positions
  vector[prevalence_n_free] prevalence_lower;               //   their lower bounds
  vector[prevalence_n_free] prevalence_upper;               //   their upper bounds
  matrix[n_central, 3] sensitivity_prior;                   // prior: central sensitivities
  int<lower=0, upper=n_central> sensitivity_n_free;         //   how many are not fixed
  array[sensitivity_n_free] int<lower=1, upper=n_central> sensitivity_free_at;  //   their positions
  vector[sensitivity_n_free] sensitivity_lower;             //   their lower bounds
  vector[sensitivity_n_free] sensitivity_upper;             //   their upper bounds
  matrix[n_central, 3] specificity_prior;                   // prior: central specificities
  int<lower=0, upper=n_central> specificity_n_free;         //   how many are not fixed
  array[specificity_n_free] int<lower=1, upper=n_central> specificity_free_at;  //   their positions
  vector[specificity_n_free] specificity_lower;             //   their lower bounds
  vector[specificity_n_free] specificity_upper;             //   their upper bounds
  matrix[partial * sensitivity_n_free, 3] sensitivity_sd_prior;  // prior: SD of logit sensitivity
  int<lower=0, upper=partial * sensitivity_n_free> sensitivity_sd_n_free;  //   how many are not fixed
  array[sensitivity_sd_n_free] int<lower=1, upper=partial * sensitivity_n_free> sensitivity_sd_free_at;  //   their positions
  vector[sensitivity_sd_n_free] sensitivity_sd_lower;       //   their lower bounds
  vector[sensitivity_sd_n_free] sensitivity_sd_upper;       //   their upper bounds
  matrix[partial * specificity_n_free, 3] specificity_sd_prior;  // prior: SD of logit specificity
  int<lower=0, upper=partial * specificity_n_free> specificity_sd_n_free;  //   how many are not fixed
  array[specificity_sd_n_free] int<lower=1, upper=partial * specificity_n_free> specificity_sd_free_at;  //   their positions
  vector[specificity_sd_n_free] specificity_sd_lower;       //   their lower bounds
  vector[specificity_sd_n_free] specificity_sd_upper;       //   their upper bounds
  int<lower=0> n_effects;                                   // accuracies that vary about their central value
  array[n_effects] int<lower=1, upper=2 * n_sets * n_tests> effect_at;  // their positions among all accuracies
  array[n_effects] int<lower=1> effect_of;                  // their central values among the free ones
  vector[n_effects] effect_guess;                           // their rough logits: affects speed alone
  vector<lower=0>[n_effects] effect_information;            // precision of those: likewise
  int<lower=0, upper=1> prior_only;                         // 1 leaves the likelihood out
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
