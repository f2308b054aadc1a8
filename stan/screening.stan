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
  #include functions/priors.stan
  #include functions/pooling.stan
  #include functions/screening.stan
}
data {
  #include data/screening.stan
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
