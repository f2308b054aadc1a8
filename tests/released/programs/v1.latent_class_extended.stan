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
  /*
   * Tests that err together.
   *
   * `accuracy` has a row per accuracy set, and a column for each sensitivity and then each
   * specificity. Both models keep these as the marginal accuracies. For a pattern, `agrees` is 1 in
   * a column where the result is right for that class, -1 where it is wrong, and 0 if not done.
   */

  /**
   * Covariance of each linked pair of columns, in each set (Dendukuri and Joseph 2001).
   *
   * It is `share` of the most that the two accuracies allow. Links that have a test in common form
   * a cluster, and limit one another: their covariances are scaled together, so that when the largest
   * share is 1 the least likely of the cluster's `cells` (its patterns) has probability 0.
   */
  matrix link_covariances(matrix accuracy, vector share, data array[,] int link,
                          data array[] int link_cluster, data int n_clusters, data matrix cells,
                          data array[] int cell_cluster) {
    int n_sets = rows(accuracy);
    matrix[n_sets, rows(share)] covariance;
    for (k in 1:rows(share)) {
      vector[n_sets] a = accuracy[:, link[k, 1]];
      vector[n_sets] b = accuracy[:, link[k, 2]];
      covariance[:, k] = share[k] * (fmin(a, b) - a .* b);
    }
    for (c in 1:n_clusters) {
      real largest_share = 0;
      int n_linked = 0;
      for (k in 1:rows(share)) {
        if (link_cluster[k] == c) {
          largest_share = fmax(largest_share, share[k]);
          n_linked += 1;
        }
      }
      if (n_linked > 1) {
        vector[n_sets] largest_loss = rep_vector(1e-12, n_sets);
        for (j in 1:rows(cells)) {
          if (cell_cluster[j] == c) {
            vector[n_sets] loss = rep_vector(0, n_sets);
            for (k in 1:rows(share)) {
              if (link_cluster[k] == c) {
                // Each is the chance of the cell's result, negated if that result is wrong.
                loss -= covariance[:, k] ./ ((accuracy[:, link[k, 1]] - (cells[j, link[k, 1]] < 0))
                                             .* (accuracy[:, link[k, 2]] - (cells[j, link[k, 2]] < 0)));
              }
            }
            largest_loss = fmax(largest_loss, loss);
          }
        }
        for (k in 1:rows(share)) {
          if (link_cluster[k] == c) {
            covariance[:, k] = largest_share * covariance[:, k] ./ largest_loss;
          }
        }
      }
    }
    return covariance;
  }

  /** For each pattern, the chance of its result in one column: 1 if the test was not done. */
  vector result_chance(vector accuracy, data vector agrees) {
    return 1 - (agrees + square(agrees)) / 2 + agrees .* accuracy;
  }

  /**
   * Probability of each pattern in the class whose columns run from `first` to `last`, with the
   * covariances of its links. With no links, tests are independent.
   */
  vector linked_likelihood(matrix accuracy, matrix covariance, data matrix agrees,
                           data array[] int pattern_set, data int first, data int last,
                           data array[,] int link, data array[] int link_cluster,
                           data int n_clusters) {
    int n = rows(agrees);
    vector[n] likelihood = rep_vector(1, n);
    for (j in first:last) {
      likelihood .*= result_chance(accuracy[pattern_set, j], agrees[:, j]);
    }
    for (c in 1:n_clusters) {
      vector[n] excess = rep_vector(1, n);
      for (k in 1:size(link_cluster)) {
        int a = link[k, 1];
        int b = link[k, 2];
        if (link_cluster[k] == c && a >= first && a <= last) {
          excess += agrees[:, a] .* agrees[:, b] .* covariance[pattern_set, k]
                    ./ (result_chance(accuracy[pattern_set, a], agrees[:, a])
                        .* result_chance(accuracy[pattern_set, b], agrees[:, b]));
        }
      }
      likelihood .*= excess;
    }
    return likelihood;
  }

  /**
   * Probability of each pattern in one class, when a person's standard normal effect z makes a test
   * right with probability Phi(intercept + sd * z) (Qu, Tan and Kutner 1996). The intercept is
   * Phi^-1(accuracy) * sqrt(1 + sd^2). z is integrated over `nodes` with `weights`.
   *
   * An accuracy marked `certain` is fixed at 0 or 1, and is the same for everyone. `lookup` is each
   * result's row in the table below: right in each set, wrong in each set, and not done.
   */
  vector probit_likelihood(matrix accuracy, real sd_effect, data matrix certain,
                           data array[,] int lookup, data int first, data int last,
                           data row_vector nodes, data vector weights) {
    int n_sets = rows(accuracy);
    int n_nodes = cols(nodes);
    matrix[size(lookup), n_nodes] joint = rep_matrix(1, size(lookup), n_nodes);
    for (j in first:last) {
      vector[n_sets] varies = 1 - certain[:, j];
      vector[n_sets] intercept = inv_Phi(varies .* accuracy[:, j] + certain[:, j] / 2)
                                 * sqrt(1 + square(sd_effect));
      matrix[n_sets, n_nodes] right
        = diag_pre_multiply(varies, Phi(rep_matrix(intercept, n_nodes)
                                        + rep_matrix(sd_effect * nodes, n_sets)))
          + rep_matrix(certain[:, j] .* accuracy[:, j], n_nodes);
      joint .*= append_row(append_row(right, 1 - right), rep_row_vector(1, n_nodes))[lookup[:, j]];
    }
    return joint * weights;
  }
}
data {
  // The data of latent_class_extended.stan. Rendered from its Python declaration by `make stan-data`:
  // edit the declaration, not this file.
  int<lower=1> n_tests;                                     // tests
  int<lower=1> n_groups;                                    // groups
  int<lower=1> n_patterns;                                  // distinct patterns of group and results
  array[n_patterns] int<lower=1, upper=n_groups> group;     // each pattern's group
  matrix<lower=0, upper=1>[n_patterns, n_tests] positive;   // 1 where a test was positive
  matrix<lower=0, upper=1>[n_patterns, n_tests] negative;   // 1 where a test was negative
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
  int<lower=1> n_rows;                                      // distinct rows of pattern and covariates
  array[n_rows] int<lower=1, upper=n_patterns> row_pattern;  // each row's pattern
  vector<lower=0>[n_rows] row_count;                        // people in each row
  array[n_groups] int<lower=1> group_start;                 // each group's first row
  array[n_groups] int<lower=0> group_rows;                  // each group's number of rows
  int<lower=0> n_terms;                                     // terms of the regression
  matrix[n_rows, n_terms] covariates;                       // terms with mean 0 and SD 1
  vector<lower=0>[n_terms] covariate_sd;                    // their SDs in the user's units
  matrix[n_terms, 3] odds_ratio_prior;                      // prior: odds ratios, in the user's units
  int<lower=0, upper=n_terms> odds_ratio_n_free;            //   how many are not fixed
  array[odds_ratio_n_free] int<lower=1, upper=n_terms> odds_ratio_free_at;  //   their positions
  vector[odds_ratio_n_free] odds_ratio_lower;               //   their lower bounds
  vector[odds_ratio_n_free] odds_ratio_upper;               //   their upper bounds
  int<lower=0> n_links;                                     // dependent pairs, counted in each class
  int<lower=0> n_diseased_links;                            // those among the diseased, which come first
  array[n_links, 2] int<lower=1, upper=2 * n_tests> link;   // the two accuracy columns of each
  int<lower=0> n_clusters;                                  // sets of links joined by common tests
  array[n_links] int<lower=1, upper=n_clusters> link_cluster;  // each link's cluster
  int<lower=0> n_cells;                                     // patterns of the clusters with several links
  matrix<lower=-1, upper=1>[n_cells, 2 * n_tests] cells;    // 1 right, -1 wrong, 0 outside
  array[n_cells] int<lower=1, upper=n_clusters> cell_cluster;  // each cell's cluster
  matrix[n_diseased_links, 3] sensitivity_dependence_prior;  // prior: shares of the largest covariance
  int<lower=0, upper=n_diseased_links> sensitivity_dependence_n_free;  //   how many are not fixed
  array[sensitivity_dependence_n_free] int<lower=1, upper=n_diseased_links> sensitivity_dependence_free_at;  //   their positions
  vector[sensitivity_dependence_n_free] sensitivity_dependence_lower;  //   their lower bounds
  vector[sensitivity_dependence_n_free] sensitivity_dependence_upper;  //   their upper bounds
  matrix[n_links - n_diseased_links, 3] specificity_dependence_prior;  // prior: likewise, if healthy
  int<lower=0, upper=n_links - n_diseased_links> specificity_dependence_n_free;  //   how many are not fixed
  array[specificity_dependence_n_free] int<lower=1, upper=n_links - n_diseased_links> specificity_dependence_free_at;  //   their positions
  vector[specificity_dependence_n_free] specificity_dependence_lower;  //   their lower bounds
  vector[specificity_dependence_n_free] specificity_dependence_upper;  //   their upper bounds
  int<lower=0, upper=2> n_sds;                              // SDs of the random effect
  matrix[n_sds, 3] dependence_sd_prior;                     // prior: those SDs
  int<lower=0, upper=n_sds> dependence_sd_n_free;           //   how many are not fixed
  array[dependence_sd_n_free] int<lower=1, upper=n_sds> dependence_sd_free_at;  //   their positions
  vector[dependence_sd_n_free] dependence_sd_lower;         //   their lower bounds
  vector[dependence_sd_n_free] dependence_sd_upper;         //   their upper bounds
  int<lower=1> n_nodes;                                     // quadrature nodes
  vector[n_nodes] node_at;                                  // their values of a standard normal
  vector<lower=0>[n_nodes] node_weight;                     // their weights
  matrix<lower=0, upper=1>[n_sets, 2 * n_tests] certain;    // 1 if fixed at 0 or 1
}
transformed data {
  matrix[n_patterns, 2 * n_tests] agrees = append_col(positive - negative, negative - positive);
  array[n_patterns] int pattern_set = set_of[group];
  array[n_rows] int row_group = group[row_pattern];

  array[n_patterns, 2 * n_tests] int lookup;
  for (i in 1:n_patterns) {
    for (j in 1:2 * n_tests) {
      lookup[i, j] = agrees[i, j] == 0 ? 2 * n_sets + 1 : pattern_set[i] + n_sets * (agrees[i, j] < 0);
    }
  }
  row_vector[n_nodes] nodes = node_at';

  matrix[n_sets, n_tests] had = rep_matrix(0, n_sets, n_tests);  // people with a result
  for (i in 1:n_rows) {
    had[set_of[row_group[i]]]
      += row_count[i] * (positive[row_pattern[i]] + negative[row_pattern[i]]);
  }
  matrix[n_sets, n_tests] say = naming_say(had);

  vector[odds_ratio_n_free] slope_lower = log(odds_ratio_lower) .* covariate_sd[odds_ratio_free_at];
  vector[odds_ratio_n_free] slope_upper = log(odds_ratio_upper) .* covariate_sd[odds_ratio_free_at];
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

  // Log odds ratios per standard deviation of their covariates.
  vector<lower=slope_lower, upper=slope_upper>[odds_ratio_n_free] slope;

  vector<lower=sensitivity_dependence_lower, upper=sensitivity_dependence_upper>[
    sensitivity_dependence_n_free] sensitivity_dependence_free;
  vector<lower=specificity_dependence_lower, upper=specificity_dependence_upper>[
    specificity_dependence_n_free] specificity_dependence_free;
  vector<lower=dependence_sd_lower, upper=dependence_sd_upper>[dependence_sd_n_free]
    dependence_sd_free;
}
transformed parameters {
  // The prevalence at the mean of the covariates.
  vector[n_groups] baseline_prevalence
    = with_fixed(prevalence_free, prevalence_free_at, prevalence_prior);
  vector[n_terms] odds_ratio = with_fixed(exp(slope ./ covariate_sd[odds_ratio_free_at]),
                                          odds_ratio_free_at, odds_ratio_prior);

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

  // Each pair's covariance as a share of the most that it could be.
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

  real lprior = log_prior(baseline_prevalence, prevalence_prior)
                + log_prior(central_sensitivity, sensitivity_prior)
                + log_prior(central_specificity, specificity_prior)
                + log_prior(sensitivity_sd, sensitivity_sd_prior)
                + log_prior(specificity_sd, specificity_sd_prior)
                + log_prior(sensitivity_dependence, sensitivity_dependence_prior)
                + log_prior(specificity_dependence, specificity_dependence_prior)
                + log_prior(dependence_sd, dependence_sd_prior)
                + log_prior(odds_ratio, odds_ratio_prior);
}
model {
  target += lprior + effects_density + diseased_class_weight(say .* sensitivity, say .* specificity);
  target += sum(slope ./ covariate_sd[odds_ratio_free_at]);  // Jacobian from slope to odds ratio
  if (!prior_only) {
    matrix[n_sets, 2 * n_tests] both = append_col(sensitivity, specificity);
    vector[n_patterns] if_diseased;
    vector[n_patterns] if_healthy;
    if (n_sds > 0) {
      if_diseased = probit_likelihood(both, dependence_sd[1], certain, lookup, 1, n_tests,
                                      nodes, node_weight);
      if_healthy = probit_likelihood(both, dependence_sd[n_sds], certain, lookup, n_tests + 1,
                                     2 * n_tests, nodes, node_weight);
    } else {
      if_diseased = linked_likelihood(both, covariance, agrees, pattern_set, 1, n_tests,
                                      link, link_cluster, n_clusters);
      if_healthy = linked_likelihood(both, covariance, agrees, pattern_set, n_tests + 1,
                                     2 * n_tests, link, link_cluster, n_clusters);
    }
    vector[n_rows] risk = disease_risk(baseline_prevalence[row_group], covariates,
                                       log(odds_ratio) .* covariate_sd);
    target += dot_product(row_count, log(risk .* if_diseased[row_pattern]
                                         + (1 - risk) .* if_healthy[row_pattern]));
  }
}
generated quantities {
  // The mean risk of each group's people.
  vector[n_groups] prevalence = baseline_prevalence;
  if (n_terms > 0) {
    vector[n_rows] cases = row_count .* disease_risk(baseline_prevalence[row_group], covariates,
                                                     log(odds_ratio) .* covariate_sd);
    for (g in 1:n_groups) {
      if (group_rows[g] > 0) {
        prevalence[g] = sum(segment(cases, group_start[g], group_rows[g]))
                        / sum(segment(row_count, group_start[g], group_rows[g]));
      }
    }
  }

  matrix[n_sets, n_diseased_links] sensitivity_covariance;
  matrix[n_sets, n_links - n_diseased_links] specificity_covariance;
  for (k in 1:n_links) {
    if (k <= n_diseased_links) {
      sensitivity_covariance[:, k] = covariance[:, k];
    } else {
      specificity_covariance[:, k - n_diseased_links] = covariance[:, k];
    }
  }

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
