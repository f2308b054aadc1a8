/*
 * Accuracy of screening tests when some missed cancers are never recorded (Jiang 2014, chapter 2).
 *
 * Three logistic regressions give the chance of cancer (psi), of a positive result for no good
 * reason (q), and of detecting a cancer that is there (r). A test's sensitivity is
 * 1 - (1 - r)(1 - q). Any positive result leads to the truth. A cancer that every test missed is
 * recorded with probability missed_diagnosed (rho). Each site and examiner adds a correlated pair
 * of effects to a test's q and r. With dependence, a person's effect (M) adds to every test's r.
 *
 * People are counted, not listed:
 *   a pattern  is a set of values of the person's covariates;
 *   a post     is a test given by one examiner at one site;
 *   a reading  is a pattern at a post;
 *   a cell     is a pattern with a post for each test;
 *   a case     is a cell with a set of results, for people whose cancer was recorded;
 *   a unit     is one site or examiner under one test, and a batch is a test's sites or examiners.
 * Someone with no positive result and no recorded cancer has the likelihood
 *   (1 - psi) prod(1 - q) [1 + psi / (1 - psi) (1 - rho) prod(1 - r)],
 * of which only the bracket needs cells. Odds multiply, so no reading needs an exponential.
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
  /* The parts of the screening model. Patterns, posts and readings are defined in screening.stan. */

  /** A regression's coefficients, from values whose posterior is roughly standard normal. */
  vector coefficients(vector raw, data vector guess, data matrix root) {
    if (rows(raw) == 0) {
      return guess;
    }
    return guess + root * raw;
  }

  /** Log prior of a regression's intercepts and slopes, given as probabilities and odds ratios. */
  real regression_prior(vector baseline, vector odds_ratio, data matrix baseline_prior,
                        data matrix odds_ratio_prior) {
    real total = log_prior(baseline, baseline_prior) + sum(log(baseline .* (1 - baseline)));
    if (rows(odds_ratio) > 0) {
      total += log_prior(odds_ratio, odds_ratio_prior) + sum(log(odds_ratio));
    }
    return total;
  }

  /**
   * Log density of whichever SDs and correlations have the inverse Wishart prior, family 7.
   *
   * If a 2 x 2 covariance is inv_wishart(df, scale * I), its correlation c has a density in
   * proportion to (1 - c^2)^((df - 3) / 2). Given c, its two variances are independent, and
   * inv_gamma(df / 2, scale / (2 (1 - c^2))).
   */
  real wishart_sd_prior(vector spread, vector correlation, data matrix prior) {
    real total = 0;
    for (k in 1:rows(prior)) {
      if (prior[k, 1] == 7) {
        real rate = prior[k, 3] / (2 * (1 - square(correlation[k])));
        total += prior[k, 2] / 2 * log(rate) - (prior[k, 2] + 1) * log(spread[k])
                 - rate / square(spread[k]);
      }
    }
    return total;
  }

  real wishart_correlation_prior(vector correlation, data matrix prior) {
    real total = 0;
    for (k in 1:rows(prior)) {
      if (prior[k, 1] == 7) {
        total += (prior[k, 2] - 3) / 2 * log(1 - square(correlation[k]));
      }
    }
    return total;
  }

  /** logit(r) when the sensitivity is well above q, and still finite when it is not. */
  vector detection_logit(vector sensitivity, data vector false_positive) {
    vector[rows(sensitivity)] share = false_positive ./ sensitivity;
    return logit(sensitivity) - log(1 + share .* (1 + share .* (1 + share)));
  }

  /** Sums of consecutive runs of x. Run k is from first[k] to last[k]. */
  vector run_sums(vector x, data array[] int first, data array[] int last) {
    vector[rows(x)] running = cumulative_sum(x);
    return running[last] - append_row(0, running)[first];
  }

  /** The person's part of the log odds: for every pattern under the first test, then the next. */
  vector pattern_logits(vector coefficient, data matrix terms, data int n_tests) {
    return to_vector(terms * to_matrix(head(coefficient, cols(terms) * n_tests), cols(terms), n_tests));
  }

  /** The odds at each reading. The post after the last stands for a test not done, with odds 0. */
  vector reading_odds(vector by_pattern, vector by_post, data array[] int pattern,
                      data array[] int post) {
    return exp(by_pattern)[pattern] .* append_row(exp(by_post), 0)[post];
  }
}
data {
  // The data of screening.stan. Rendered from its Python declaration by `make stan-data`:
  // edit the declaration, not this file.
  int<lower=1> n_tests;                                     // tests
  int<lower=1> n_patterns;                                  // distinct values of the person's covariates
  int<lower=1> n_terms;                                     // the person's terms, and the intercept
  matrix[n_patterns, n_terms] terms;                        // 1, then each term less its baseline
  vector<lower=0>[n_patterns] pattern_people;               // people
  vector<lower=0>[n_patterns] pattern_cancers;              // recorded cancers
  vector<lower=0>[n_patterns * n_tests] pattern_false_positives;  // false positives, test by test
  real<lower=0> interval_cancers;                           // recorded cancers with no positive result
  int<lower=1> n_posts;                                     // distinct sets of test, examiner and site
  int<lower=0> n_post_terms;                                // site and examiner terms, over all tests
  matrix[n_posts, n_post_terms] post_terms;                 // less baseline; 0 for other tests
  vector<lower=0>[n_posts] post_people;                     // people
  vector<lower=0>[n_posts] post_false_positives;            // false positives
  int<lower=1> n_readings;                                  // patterns at posts, and a last one for a test not done
  array[n_readings] int<lower=1, upper=n_patterns * n_tests> reading_pattern;  // the pattern, under its test
  array[n_readings] int<lower=1, upper=n_posts + 1> reading_post;  // the post
  vector<lower=0>[n_readings] reading_no_cancer;            // people with no recorded cancer
  int<lower=1> n_cells;                                     // patterns with a post for each test
  array[n_cells] int<lower=1, upper=n_patterns> cell_pattern;  // the pattern
  array[n_tests, n_cells] int<lower=1, upper=n_readings> cell_reading;  // each test's reading
  matrix<lower=0, upper=1>[n_cells, n_tests] cell_tested;   // 1 where a test was done
  vector<lower=0>[n_cells] cell_screened;                   // people who had any test
  vector<lower=0>[n_cells] cell_clear;                      // people with no positive result or recorded cancer
  int<lower=1> n_cases;                                     // cells with results, among recorded cancers
  array[n_tests, n_cases] int<lower=1, upper=n_readings> case_reading;  // each test's reading
  matrix<lower=0, upper=1>[n_cases, n_tests] case_positive;  // 1 where positive
  vector<lower=0>[n_cases] case_count;                      // people
  int<lower=0> n_batches;                                   // each test's sites, then each test's examiners
  int<lower=0> n_units;                                     // sites and examiners, over all batches
  array[n_batches] int<lower=1, upper=n_tests> batch_test;  // a batch's test
  array[n_batches] int<lower=1, upper=n_units> batch_first;  // its first unit
  array[n_batches] int<lower=1, upper=n_units> batch_last;  // its last unit
  array[n_batches, n_posts] int<lower=1, upper=n_units + 1> post_unit;  // in the batch; last + 1 if none
  array[n_batches, n_posts] int<lower=1, upper=n_posts> posts_by_unit;  // the posts in that order
  array[n_units] int<lower=1, upper=n_posts> unit_first;    // where a unit's posts begin there
  array[n_units] int<lower=1, upper=n_posts> unit_last;     // where they end
  vector<lower=0>[n_units] unit_people;                     // people
  int<lower=0, upper=1> dependence;                         // 1 adds the person's effect
  int<lower=1> n_nodes;                                     // nodes of the quadrature over it; 1 without it
  vector[n_nodes] node;                                     // values of a standard normal
  vector<lower=0, upper=1>[n_nodes] weight;                 // their weights
  int<lower=1> n_coefficients;                              // n_tests * n_terms + n_post_terms
  array[n_tests] int<lower=1, upper=n_coefficients> intercept_at;  // the intercepts among them
  array[n_coefficients - n_tests] int<lower=1, upper=n_coefficients> slope_at;  // the others
  matrix[1, 3] baseline_prevalence_prior;                   // prior: the intercepts, as probabilities
  matrix[n_terms - 1, 3] cancer_odds_ratio_prior;           // prior: the odds ratios
  int<lower=0, upper=n_terms> cancer_n_free;                //   how many coefficients are not fixed
  vector[n_terms] cancer_guess;                             //   their rough or fixed values
  matrix[n_terms, cancer_n_free] cancer_root;               //   a square root of their rough covariance
  vector[cancer_n_free] cancer_lower;                       //   the priors' lower bounds, standardised
  vector[cancer_n_free] cancer_upper;                       //   their upper bounds
  matrix[n_tests, 3] baseline_false_positive_prior;         // prior: the intercepts, as probabilities
  matrix[n_coefficients - n_tests, 3] false_positive_odds_ratio_prior;  // prior: the odds ratios
  int<lower=0, upper=n_coefficients> false_positive_n_free;  //   how many coefficients are not fixed
  vector[n_coefficients] false_positive_guess;              //   their rough or fixed values
  matrix[n_coefficients, false_positive_n_free] false_positive_root;  //   a square root of their rough covariance
  vector[false_positive_n_free] false_positive_lower;       //   the priors' lower bounds, standardised
  vector[false_positive_n_free] false_positive_upper;       //   their upper bounds
  matrix[n_tests, 3] baseline_detection_prior;              // prior: the intercepts, as probabilities
  matrix[n_coefficients - n_tests, 3] detection_odds_ratio_prior;  // prior: the odds ratios
  int<lower=0, upper=n_coefficients> detection_n_free;      //   how many coefficients are not fixed
  vector[n_coefficients] detection_guess;                   //   their rough or fixed values
  matrix[n_coefficients, detection_n_free] detection_root;  //   a square root of their rough covariance
  vector[detection_n_free] detection_lower;                 //   the priors' lower bounds, standardised
  vector[detection_n_free] detection_upper;                 //   their upper bounds
  matrix[1, 3] missed_diagnosed_prior;                      // prior: share of missed cancers that are recorded
  int<lower=0, upper=1> missed_diagnosed_n_free;            //   how many are not fixed
  array[missed_diagnosed_n_free] int<lower=1, upper=1> missed_diagnosed_free_at;  //   their positions
  vector[missed_diagnosed_n_free] missed_diagnosed_lower;   //   their lower bounds
  vector[missed_diagnosed_n_free] missed_diagnosed_upper;   //   their upper bounds
  matrix[n_batches, 3] false_positive_sd_prior;             // prior: SD of false-positive effects
  int<lower=0, upper=n_batches> false_positive_sd_n_free;   //   how many are not fixed
  array[false_positive_sd_n_free] int<lower=1, upper=n_batches> false_positive_sd_free_at;  //   their positions
  vector[false_positive_sd_n_free] false_positive_sd_lower;  //   their lower bounds
  vector[false_positive_sd_n_free] false_positive_sd_upper;  //   their upper bounds
  matrix[n_batches, 3] detection_sd_prior;                  // prior: SD of detection effects
  int<lower=0, upper=n_batches> detection_sd_n_free;        //   how many are not fixed
  array[detection_sd_n_free] int<lower=1, upper=n_batches> detection_sd_free_at;  //   their positions
  vector[detection_sd_n_free] detection_sd_lower;           //   their lower bounds
  vector[detection_sd_n_free] detection_sd_upper;           //   their upper bounds
  matrix[n_batches, 3] correlation_prior;                   // prior: correlation of the two
  int<lower=0, upper=n_batches> correlation_n_free;         //   how many are not fixed
  array[correlation_n_free] int<lower=1, upper=n_batches> correlation_free_at;  //   their positions
  vector[correlation_n_free] correlation_lower;             //   their lower bounds
  vector[correlation_n_free] correlation_upper;             //   their upper bounds
  matrix[dependence, 3] dependence_sd_prior;                // prior: SD of the person's effect
  int<lower=0, upper=dependence> dependence_sd_n_free;      //   how many are not fixed
  array[dependence_sd_n_free] int<lower=1, upper=dependence> dependence_sd_free_at;  //   their positions
  vector[dependence_sd_n_free] dependence_sd_lower;         //   their lower bounds
  vector[dependence_sd_n_free] dependence_sd_upper;         //   their upper bounds
  vector[n_units] false_positive_unit_guess;                // rough log odds: affect speed alone
  vector<lower=0>[n_units] false_positive_information;      // precision of those: likewise
  vector[n_units] detection_unit_guess;                     // rough log odds: affect speed alone
  vector<lower=0>[n_units] detection_information;           // precision of those: likewise
  real<lower=0, upper=1> interval_share;                    // of recorded cancers: affects speed alone
  real<lower=0, upper=1> crude_prevalence;                  // likewise
  vector<lower=0, upper=1>[n_tests] crude_sensitivity;      // likewise
  vector<lower=0, upper=1>[n_tests] crude_false_positive;   // likewise
  real<lower=0, upper=1> cancer_follows;                    // how far the intercept follows the ridge
  vector<lower=0, upper=1>[n_tests] false_positive_follows;  // likewise
  vector<lower=0, upper=1>[n_tests] detection_follows;      // likewise
  int<lower=0, upper=1> prior_only;                         // 1 leaves the likelihood out
}
transformed data {
  // If a test is negative with probability p, its result has probability positive + flip * p.
  matrix[n_cases, n_tests] case_flip = 1 - 2 * case_positive;
  vector[n_terms] mean_terms = terms' * pattern_people / sum(pattern_people);
}
parameters {
  // The regressions' coefficients and the units' effects, each standardised by a rough fit.
  vector<lower=cancer_lower, upper=cancer_upper>[cancer_n_free] cancer_raw;
  vector<lower=false_positive_lower, upper=false_positive_upper>[false_positive_n_free]
    false_positive_raw;
  vector<lower=detection_lower, upper=detection_upper>[detection_n_free] detection_raw;
  vector[n_units] false_positive_effect_raw;
  vector[n_units] detection_effect_raw;

  vector<lower=missed_diagnosed_lower, upper=missed_diagnosed_upper>[missed_diagnosed_n_free]
    missed_diagnosed_free;
  vector<lower=false_positive_sd_lower, upper=false_positive_sd_upper>[false_positive_sd_n_free]
    false_positive_sd_free;
  vector<lower=detection_sd_lower, upper=detection_sd_upper>[detection_sd_n_free]
    detection_sd_free;
  vector<lower=correlation_lower, upper=correlation_upper>[correlation_n_free] correlation_free;
  vector<lower=dependence_sd_lower, upper=dependence_sd_upper>[dependence_sd_n_free]
    dependence_sd_free;
}
transformed parameters {
  vector[1] missed_diagnosed
    = with_fixed(missed_diagnosed_free, missed_diagnosed_free_at, missed_diagnosed_prior);
  vector[n_batches] false_positive_sd
    = with_fixed(false_positive_sd_free, false_positive_sd_free_at, false_positive_sd_prior);
  vector[n_batches] detection_sd
    = with_fixed(detection_sd_free, detection_sd_free_at, detection_sd_prior);
  vector[n_batches] correlation
    = with_fixed(correlation_free, correlation_free_at, correlation_prior);
  vector[dependence] dependence_sd
    = with_fixed(dependence_sd_free, dependence_sd_free_at, dependence_sd_prior);

  // Log odds. A test's intercept and person slopes come test by test, then the posts' slopes.
  vector[n_terms] cancer_coefficient = coefficients(cancer_raw, cancer_guess, cancer_root);
  vector[n_coefficients] false_positive_coefficient
    = coefficients(false_positive_raw, false_positive_guess, false_positive_root);
  vector[n_coefficients] detection_coefficient
    = coefficients(detection_raw, detection_guess, detection_root);

  // The data fix the recorded cancers. So the fewer of the missed ones are recorded, the higher
  // is the prevalence and the lower the detection. Moving the intercepts along that ridge has a
  // Jacobian of 1, and affects speed alone.
  vector[n_tests] detection_shift;
  {
    real unrecorded = interval_share * (inv(missed_diagnosed[1]) - 1);  // per recorded cancer
    real fewer_healthy = log1p(crude_prevalence * unrecorded);
    real stretch = dependence ? sqrt(1 + 0.35 * square(dependence_sd[1])) : 1;
    detection_shift
      = detection_follows
        .* (stretch * detection_logit(crude_sensitivity / (1 + unrecorded), crude_false_positive)
            - detection_logit(crude_sensitivity, crude_false_positive));
    detection_coefficient[intercept_at] = detection_coefficient[intercept_at] + detection_shift;
    false_positive_coefficient[intercept_at]
      = false_positive_coefficient[intercept_at] + false_positive_follows * fewer_healthy;
    cancer_coefficient[1] += cancer_follows * (log1p(unrecorded) + fewer_healthy);
  }

  // What each post adds to the log odds: its covariates, then its site's and examiner's effects.
  vector[n_posts] false_positive_post = rep_vector(0, n_posts);
  vector[n_posts] detection_post = rep_vector(0, n_posts);
  if (n_post_terms > 0) {
    false_positive_post = post_terms * tail(false_positive_coefficient, n_post_terms);
    detection_post = post_terms * tail(detection_coefficient, n_post_terms);
  }
  vector[n_units] false_positive_effect;
  vector[n_units] detection_effect;
  real effects_density = 0;
  for (b in 1:n_batches) {
    int t = batch_test[b];
    int from = batch_first[b];
    int to = batch_last[b];
    int n = to - from + 1;

    // Each unit's mean log odds before its own effect, for standard_effects.
    vector[n] false_positive_before
      = dot_product(mean_terms, segment(false_positive_coefficient, intercept_at[t], n_terms))
        + run_sums((post_people .* false_positive_post)[posts_by_unit[b]], unit_first[from:to],
                   unit_last[from:to]) ./ unit_people[from:to];
    vector[n] detection_before
      = dot_product(mean_terms, segment(detection_coefficient, intercept_at[t], n_terms))
        - detection_shift[t]
        + run_sums((post_people .* detection_post)[posts_by_unit[b]], unit_first[from:to],
                   unit_last[from:to]) ./ unit_people[from:to];

    // A bivariate normal: the false-positive effect, and then the detection effect given it.
    vector[n] spread = rep_vector(false_positive_sd[b], n);
    vector[n] z = standard_effects(false_positive_effect_raw[from:to], false_positive_before, spread,
                                   false_positive_unit_guess[from:to],
                                   false_positive_information[from:to]);
    vector[n] expected = correlation[b] * detection_sd[b] * z;
    vector[n] spread_left = rep_vector(detection_sd[b] * sqrt(1 - square(correlation[b])), n);
    vector[n] z_left = standard_effects(detection_effect_raw[from:to], detection_before + expected,
                                        spread_left, detection_unit_guess[from:to],
                                        detection_information[from:to]);
    effects_density += standard_effects_density(z, spread, false_positive_information[from:to])
                       + standard_effects_density(z_left, spread_left, detection_information[from:to]);

    false_positive_effect[from:to] = spread .* z;
    detection_effect[from:to] = expected + spread_left .* z_left;
    false_positive_post += append_row(false_positive_effect[from:to], 0)[post_unit[b]];
    detection_post += append_row(detection_effect[from:to], 0)[post_unit[b]];
  }

  // The baseline is where every term is 0, for a site and examiner with no effect.
  vector[1] baseline_prevalence = inv_logit(head(cancer_coefficient, 1));
  vector[n_tests] baseline_false_positive = inv_logit(false_positive_coefficient[intercept_at]);
  vector[n_tests] baseline_detection = inv_logit(detection_coefficient[intercept_at]);
  vector[n_terms - 1] cancer_odds_ratio = exp(tail(cancer_coefficient, n_terms - 1));
  vector[n_coefficients - n_tests] false_positive_odds_ratio
    = exp(false_positive_coefficient[slope_at]);
  vector[n_coefficients - n_tests] detection_odds_ratio = exp(detection_coefficient[slope_at]);

  real lprior = regression_prior(baseline_prevalence, cancer_odds_ratio, baseline_prevalence_prior,
                                 cancer_odds_ratio_prior)
                + regression_prior(baseline_false_positive, false_positive_odds_ratio,
                                   baseline_false_positive_prior, false_positive_odds_ratio_prior)
                + regression_prior(baseline_detection, detection_odds_ratio,
                                   baseline_detection_prior, detection_odds_ratio_prior)
                + log_prior(missed_diagnosed, missed_diagnosed_prior)
                + log_prior(dependence_sd, dependence_sd_prior)
                + log_prior(false_positive_sd, false_positive_sd_prior)
                + log_prior(detection_sd, detection_sd_prior)
                + log_prior(correlation, correlation_prior)
                + wishart_sd_prior(false_positive_sd, correlation, false_positive_sd_prior)
                + wishart_sd_prior(detection_sd, correlation, detection_sd_prior)
                + wishart_correlation_prior(correlation, correlation_prior);
}
model {
  target += lprior + effects_density;
  if (!prior_only) {
    // psi for each recorded cancer, rho if it was missed, and 1 - psi for everyone else.
    vector[n_patterns] cancer_logit = terms * cancer_coefficient;
    vector[n_patterns] cancer_odds = exp(cancer_logit);
    target += dot_product(pattern_cancers, cancer_logit)
              - dot_product(pattern_people, log(1 + cancer_odds))
              + interval_cancers * log(missed_diagnosed[1]);

    // q or 1 - q for each result of those with no recorded cancer.
    vector[n_patterns * n_tests] false_positive_pattern
      = pattern_logits(false_positive_coefficient, terms, n_tests);
    vector[n_readings] per_pass  // 1 / (1 - q)
      = 1 + reading_odds(false_positive_pattern, false_positive_post, reading_pattern, reading_post);
    target += dot_product(pattern_false_positives, false_positive_pattern)
              + dot_product(post_false_positives, false_positive_post)
              - dot_product(reading_no_cancer, log(per_pass));

    // What depends on r, summed over the nodes of the person's effect. Independence has one node.
    vector[n_readings] detection_odds
      = reading_odds(pattern_logits(detection_coefficient, terms, n_tests), detection_post,
                     reading_pattern, reading_post);
    vector[n_cells] hidden_odds = ((1 - missed_diagnosed[1]) * cancer_odds)[cell_pattern];
    vector[n_cells] bracket = rep_vector(1, n_cells);
    vector[n_cases] results = rep_vector(0, n_cases);
    for (k in 1:n_nodes) {
      vector[n_readings] per_miss  // 1 / (1 - r)
        = 1 + (dependence ? exp(dependence_sd[1] * node[k]) * detection_odds : detection_odds);
      vector[n_cells] per_all_miss = per_miss[cell_reading[1]];
      for (t in 2:n_tests) {
        per_all_miss .*= per_miss[cell_reading[t]];
      }
      bracket += (dependence ? weight[k] * hidden_odds : hidden_odds) ./ per_all_miss;

      vector[n_cases] these = rep_vector(weight[k], n_cases);
      for (t in 1:n_tests) {
        these .*= case_positive[:, t]
                  + case_flip[:, t] ./ (per_pass[case_reading[t]] .* per_miss[case_reading[t]]);
      }
      results += these;
    }
    target += dot_product(cell_clear, log(bracket)) + dot_product(case_count, log(results));
  }
}
generated quantities {
  // Of the people in the table, with their own examiners. A test's are of those who had it.
  real prevalence;
  vector[n_tests] sensitivity;
  vector[n_tests] specificity;

  // Of whichever tests each person had, any positive result being a recall.
  real combined_sensitivity;
  real combined_specificity;
  real detection_rate;
  real false_recall_rate;
  real ppv;

  // The expected number of people, among those who look clear, who have a cancer.
  real unrecorded_cancers;
  {
    vector[n_patterns] risk = inv_logit(terms * cancer_coefficient);
    vector[n_readings] pass
      = inv(1 + reading_odds(pattern_logits(false_positive_coefficient, terms, n_tests),
                             false_positive_post, reading_pattern, reading_post));
    vector[n_readings] detection_odds
      = reading_odds(pattern_logits(detection_coefficient, terms, n_tests), detection_post,
                     reading_pattern, reading_post);
    vector[n_readings] miss = rep_vector(0, n_readings);
    vector[n_cells] all_miss = rep_vector(0, n_cells);
    for (k in 1:n_nodes) {
      vector[n_readings] at_node
        = inv(1 + (dependence ? exp(dependence_sd[1] * node[k]) : 1) * detection_odds);
      vector[n_cells] all_at_node = rep_vector(weight[k], n_cells);
      for (t in 1:n_tests) {
        all_at_node .*= at_node[cell_reading[t]];
      }
      miss += weight[k] * at_node;
      all_miss += all_at_node;
    }

    vector[n_cells] cell_risk = risk[cell_pattern];
    vector[n_cells] diseased = cell_screened .* cell_risk;
    vector[n_cells] healthy = cell_screened - diseased;
    vector[n_cells] all_pass = rep_vector(1, n_cells);
    for (t in 1:n_tests) {
      // A test not done is never positive, so it adds nothing to the numerators.
      vector[n_cells] passed = pass[cell_reading[t]];
      sensitivity[t] = dot_product(diseased, 1 - passed .* miss[cell_reading[t]])
                       / dot_product(diseased, cell_tested[:, t]);
      specificity[t] = 1 - dot_product(healthy, 1 - passed) / dot_product(healthy, cell_tested[:, t]);
      all_pass .*= passed;
    }
    real found = dot_product(diseased, 1 - all_pass .* all_miss);
    real false_recalls = dot_product(healthy, 1 - all_pass);
    vector[n_cells] hidden = (1 - missed_diagnosed[1]) * cell_risk .* all_miss;

    prevalence = dot_product(pattern_people, risk) / sum(pattern_people);
    combined_sensitivity = found / sum(diseased);
    combined_specificity = 1 - false_recalls / sum(healthy);
    detection_rate = found / sum(cell_screened);
    false_recall_rate = false_recalls / sum(cell_screened);
    ppv = found / (found + false_recalls);
    unrecorded_cancers = dot_product(cell_clear, hidden ./ (hidden + 1 - cell_risk));
  }
}
