/*
 * Accuracy of screening tests when some missed cancers are never recorded (Jiang 2014, chapter 2).
 *
 * Three logistic regressions give the chance of cancer (psi), of a false positive (q), and of
 * detecting a cancer that is there (r). A test's sensitivity is 1 - (1 - r)(1 - q). Any positive
 * result leads to the truth. A cancer that every test missed is recorded with probability
 * missed_diagnosed (rho). Each site and examiner adds a correlated pair of effects to a test's
 * false positives and detection. With dependence, a person's effect (M) adds to every detection.
 *
 * People are counted, not listed:
 *   a pattern  is a set of values of the person's covariates;
 *   a post     is a test given by one examiner at one site;
 *   a reading  is a pattern at a post;
 *   a cell     is a pattern with a post for each test;
 *   a case     is a cell with a set of results, for people whose cancer was recorded;
 *   a unit     is one site or examiner under one test, and a batch is a test's sites or examiners.
 *
 * For speed, a large fit of this program as it is may share people among a few values of each
 * continuous covariate, and then checks the result. An export or an edited copy gets the true counts.
 */
functions {
  #include functions/priors.stan
  #include functions/pooling.stan
  #include functions/screening.stan
}
data {
  #include data/screening.stan
}
parameters {
  // Log odds (mu and beta), for covariates that are centred, scaled and uncorrelated.
  vector<lower=cancer_lower, upper=cancer_upper>[cancer_n_free] cancer_free;
  vector<lower=false_positive_lower, upper=false_positive_upper>[false_positive_n_free]
    false_positive_free;
  vector<lower=detection_lower, upper=detection_upper>[detection_n_free] detection_free;

  // The sites' and examiners' effects, as unit_scores takes them.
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
    = softened(with_fixed(false_positive_sd_free, false_positive_sd_free_at,
                          false_positive_sd_prior), false_positive_softness);
  vector[n_batches] detection_sd
    = softened(with_fixed(detection_sd_free, detection_sd_free_at, detection_sd_prior),
               detection_softness);
  vector[n_batches] correlation
    = with_fixed(correlation_free, correlation_free_at, correlation_prior);
  vector[dependence] dependence_sd
    = with_fixed(dependence_sd_free, dependence_sd_free_at, dependence_sd_prior);

  // In the table's own units. A test's intercept and person slopes come test by test, and then the
  // slopes of its sites' and examiners' covariates.
  vector[n_terms] cancer_coefficient = coefficients(cancer_free, cancer_fixed, cancer_basis);
  vector[n_coefficients] false_positive_coefficient
    = coefficients(false_positive_free, false_positive_fixed, false_positive_basis);
  vector[n_coefficients] detection_coefficient
    = coefficients(detection_free, detection_fixed, detection_basis);

  // Each unit's pair is bivariate normal: the false-positive effect, then detection given that.
  vector[n_units] false_positive_effect;
  vector[n_units] detection_effect;
  real effects_density = 0;
  if (n_units > 0) {
    vector[n_units] spread = false_positive_sd[unit_batch];
    vector[n_units] score
      = unit_scores(false_positive_effect_raw, unit_terms * false_positive_coefficient,
                    rep_vector(0, n_units), spread, false_positive_unit_guess,
                    false_positive_information, unit_site, unit_site_share);
    vector[n_units] expected = (correlation .* detection_sd)[unit_batch] .* score;
    vector[n_units] spread_left = (detection_sd .* sqrt(1 - square(correlation)))[unit_batch];
    vector[n_units] score_left
      = unit_scores(detection_effect_raw, unit_terms * detection_coefficient, expected, spread_left,
                    detection_unit_guess, detection_information, unit_site, unit_site_share);
    false_positive_effect = spread .* score;
    detection_effect = expected + spread_left .* score_left;
    effects_density = std_normal_lpdf(score) + std_normal_lpdf(score_left)
                      + log_jacobian_of_scores(spread, false_positive_information)
                      + log_jacobian_of_scores(spread_left, detection_information)
                      + log_jacobian_of_softened(false_positive_sd, false_positive_softness)
                      + log_jacobian_of_softened(detection_sd, detection_softness);
  }

  // For speed alone, the intercepts move with the cancers that go unrecorded.
  {
    vector[1 + 2 * n_tests] shift
      = ridge_share .* along_ridge(missed_diagnosed[1], dependence_sd, interval_share,
                                   crude_prevalence, crude_sensitivity, crude_false_positive,
                                   crude_error);
    cancer_coefficient[1] += shift[1];
    false_positive_coefficient[intercept_at]
      = false_positive_coefficient[intercept_at] + segment(shift, 2, n_tests);
    detection_coefficient[intercept_at] = detection_coefficient[intercept_at] + tail(shift, n_tests);
  }

  // What each post adds to the log odds, and what the person's effect multiplies the odds by.
  vector[n_posts] false_positive_post = post_log_odds(false_positive_coefficient, post_terms,
                                                      false_positive_effect, post_site, post_examiner);
  vector[n_posts] detection_post = post_log_odds(detection_coefficient, post_terms,
                                                 detection_effect, post_site, post_examiner);
  vector[n_nodes] person_odds_ratio = exp(sum(dependence_sd) * node);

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
    vector[n_patterns] cancer_log_odds = terms * cancer_coefficient;
    vector[n_patterns * n_tests] false_positive_pattern
      = pattern_log_odds(false_positive_coefficient, terms, n_tests);
    vector[n_readings] false_positive_odds
      = reading_odds(false_positive_pattern, false_positive_post, reading_pattern, reading_post);
    vector[n_readings] detection_odds
      = reading_odds(pattern_log_odds(detection_coefficient, terms, n_tests), detection_post,
                     reading_pattern, reading_post);
    vector[n_patterns] unrecorded_odds = (1 - missed_diagnosed[1]) * exp(cancer_log_odds);

    // Who has a recorded cancer; their results; and the follow-up of those that were missed.
    target += recorded_cancers(pattern_cancers, pattern_people, cancer_log_odds);
    target += results_with_cancer(case_count, case_positive, case_reading, false_positive_odds,
                                  detection_odds, person_odds_ratio, weight);
    target += interval_cancers * log(missed_diagnosed[1]);

    // The results of everyone else; and the cancers that may hide among those who look clear.
    target += results_without_cancer(reading_no_cancer, false_positive_odds,
                                     pattern_false_positives, false_positive_pattern,
                                     post_false_positives, false_positive_post);
    target += hidden_cancers(cell_clear, cell_reading, unrecorded_odds[cell_pattern],
                             detection_odds, person_odds_ratio, weight);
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
      = inv(1 + reading_odds(pattern_log_odds(false_positive_coefficient, terms, n_tests),
                             false_positive_post, reading_pattern, reading_post));
    vector[n_readings] detection_odds
      = reading_odds(pattern_log_odds(detection_coefficient, terms, n_tests), detection_post,
                     reading_pattern, reading_post);
    vector[n_readings] miss = rep_vector(0, n_readings);
    for (k in 1:n_nodes) {
      miss += weight[k] ./ (1 + person_odds_ratio[k] * detection_odds);
    }
    vector[n_cells] all_miss
      = undetected(rep_vector(1, n_cells), cell_reading, detection_odds, person_odds_ratio, weight);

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
