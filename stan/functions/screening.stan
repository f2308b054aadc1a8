/* The parts of the screening model. Patterns, posts and readings are defined in screening.stan. */

// ---- The likelihood

/** The person's part of the log odds: for every pattern under the first test, then the next. */
vector pattern_log_odds(vector coefficient, data matrix terms, data int n_tests) {
  return to_vector(terms * to_matrix(head(coefficient, cols(terms) * n_tests), cols(terms), n_tests));
}

/** Each post's part: its covariates and its effects. The unit after the last stands for none. */
vector post_log_odds(vector coefficient, data matrix terms, vector effect, data array[] int site,
                     data array[] int examiner) {
  vector[rows(terms)] total = rep_vector(0, rows(terms));
  if (cols(terms) > 0) {
    total = terms * tail(coefficient, cols(terms));
  }
  if (rows(effect) > 0) {
    total += append_row(effect, 0)[site] + append_row(effect, 0)[examiner];
  }
  return total;
}

/**
 * The odds at each reading. Odds multiply, so no reading needs an exponential. The post after the
 * last stands for a test not done, with odds 0.
 */
vector reading_odds(vector by_pattern, vector by_post, data array[] int pattern,
                    data array[] int post) {
  return exp(by_pattern)[pattern] .* append_row(exp(by_post), 0)[post];
}

/** log psi for each person with a recorded cancer, and log(1 - psi) for everyone else. */
real recorded_cancers(data vector cancers, data vector people, vector log_odds) {
  return dot_product(cancers, log_odds) - dot_product(people, log(1 + exp(log_odds)));
}

/** The log probability of each case's results, averaged over the person's effect. */
real results_with_cancer(data vector people, data matrix positive, data array[,] int reading,
                         vector false_positive_odds, vector detection_odds,
                         vector person_odds_ratio, data vector weight) {
  matrix[rows(people), rows(weight)] at_node = rep_matrix(1, rows(people), rows(weight));
  for (t in 1:cols(positive)) {
    // A negative result has the chance (1 - q)(1 - r), and a positive one has 1 less that.
    vector[rows(people)] pass = (1 - 2 * positive[:, t]) ./ (1 + false_positive_odds[reading[t]]);
    at_node .*= rep_matrix(positive[:, t], rows(weight))
                + rep_matrix(pass, rows(weight))
                  ./ (1 + detection_odds[reading[t]] * person_odds_ratio');
  }
  return dot_product(people, log(at_node * weight));
}

/**
 * log q for each false positive, and log(1 - q) for each other result with no recorded cancer.
 * Log odds add, so the false positives are counted by pattern and by post, not by reading.
 */
real results_without_cancer(data vector people, vector odds, data vector pattern_positives,
                            vector by_pattern, data vector post_positives, vector by_post) {
  return dot_product(pattern_positives, by_pattern) + dot_product(post_positives, by_post)
         - dot_product(people, log(1 + odds));
}

/**
 * Each cell's `cancers` times prod(1 - r) over its tests, averaged over the person's effect.
 *
 * 1 / prod(1 - r) is prod(1 + odds * ratio), a polynomial in the person's odds ratio. So a cell's
 * coefficients are found once, and one matrix product gives its value at every node.
 */
vector undetected(vector cancers, data array[,] int reading, vector detection_odds,
                  vector person_odds_ratio, data vector weight) {
  if (rows(weight) == 1) {
    return cancers ./ over_tests(1 + detection_odds, reading);
  }
  matrix[rows(cancers), size(reading) + 1] coefficient
    = rep_matrix(1, rows(cancers), size(reading) + 1);
  matrix[size(reading) + 1, rows(weight)] power = rep_matrix(1, size(reading) + 1, rows(weight));
  for (t in 1:size(reading)) {
    vector[rows(cancers)] odds = detection_odds[reading[t]];
    coefficient[:, t + 1] = odds .* coefficient[:, t];
    for (j in 2:t) {
      coefficient[:, t + 2 - j] += odds .* coefficient[:, t + 1 - j];
    }
    power[t + 1] = power[t] .* fmin(person_odds_ratio, 1e20)';  // capped, so as not to overflow
  }
  return cancers .* ((1 ./ (coefficient * power)) * weight);
}

/** For each cell, the product of a value at each of its tests' readings. */
vector over_tests(vector value, data array[,] int reading) {
  vector[size(reading[1])] product = value[reading[1]];
  for (t in 2:size(reading)) {
    product .*= value[reading[t]];
  }
  return product;
}

/**
 * Someone with no positive result and no recorded cancer has the likelihood
 *   (1 - psi) prod(1 - q) [1 + psi / (1 - psi) (1 - rho) prod(1 - r)].
 * This is the log of the bracket, which is the only part that needs cells.
 */
real hidden_cancers(data vector people, data array[,] int reading, vector unrecorded_odds,
                    vector detection_odds, vector person_odds_ratio, data vector weight) {
  return dot_product(people, log(1 + undetected(unrecorded_odds, reading, detection_odds,
                                                person_odds_ratio, weight)));
}

// ---- The priors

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

// ---- Changes of variable, which affect speed alone

/**
 * A regression's coefficients in the table's units. The sampler moves those of covariates that
 * `basis` has centred, scaled and made uncorrelated, as in a QR decomposition. `fixed` is 0 for a
 * coefficient that is estimated. The change is linear, so it needs no Jacobian.
 */
vector coefficients(vector free, data vector fixed, data matrix basis) {
  if (rows(free) == 0) {
    return fixed;
  }
  return fixed + basis * free;
}

/**
 * Each unit's score, such that its effect is expected + spread * score: see standard_effects.
 *
 * What the data tell is a unit's whole log odds: the regression's part (`explained`), its own
 * effect and, for an examiner, the effects of the sites where they work. So the sites come first.
 */
vector unit_scores(vector raw, vector explained, vector expected, vector spread, data vector guess,
                   data vector information, data array[,] int site, data matrix site_share) {
  vector[rows(raw)] location = explained + expected;
  if (cols(site_share) > 0) {
    vector[rows(raw)] site_effect
      = expected + spread .* standard_effects(raw, location, spread, guess, information);
    for (k in 1:cols(site_share)) {
      location += site_share[:, k] .* site_effect[site[k]];
    }
  }
  return standard_effects(raw, location, spread, guess, information);
}

real log_jacobian_of_scores(vector spread, data vector information) {
  return -0.5 * sum(log(1 + information .* square(spread)));
}

/**
 * SDs on the softplus scale: the sampler moves the log of one below 1 / softness, and the SD itself
 * above that. On the log scale alone, an SD that may be near 0 has a long tail and a steep side.
 * Softness 0 leaves an SD as it is, and is what an export or an edited copy is given.
 */
vector softened(vector spread, data vector softness) {
  vector[rows(spread)] soft = spread;
  for (k in 1:rows(softness)) {
    if (softness[k] > 0) {
      soft[k] = log1p(softness[k] * spread[k]) / softness[k];
    }
  }
  return soft;
}

real log_jacobian_of_softened(vector soft, data vector softness) {
  return -dot_product(softness, soft);
}

/**
 * How far the intercepts of cancer, false positives and detection lie from their crude values.
 *
 * The data fix the recorded cancers. So the fewer of the missed ones are recorded, the higher is
 * the prevalence and the lower the detection, along a narrow, curved ridge. Adding these shifts to
 * the intercepts straightens it, and has a Jacobian of 1.
 */
vector along_ridge(real missed_diagnosed, vector dependence_sd, data real interval_share,
                   data real prevalence, data vector sensitivity, data vector false_positive,
                   data vector error) {
  real unrecorded = interval_share * (inv(missed_diagnosed) - 1);  // per recorded cancer
  real fewer_healthy = log1p(prevalence * unrecorded);
  real stretch = sqrt(1 + 0.35 * square(sum(dependence_sd)));  // from averaged to conditional odds
  return append_row(append_row(log1p(unrecorded) + fewer_healthy,
                               rep_vector(fewer_healthy, rows(sensitivity))),
                    stretch * detection_log_odds(sensitivity / (1 + unrecorded), false_positive, error)
                    - detection_log_odds(sensitivity, false_positive, error));
}

/**
 * logit(r), which is logit(sensitivity) + log(1 - q / sensitivity). The last term is rounded off
 * over the crude sensitivity's relative `error`, to stay finite where q reaches the sensitivity.
 */
vector detection_log_odds(vector sensitivity, data vector false_positive, data vector error) {
  vector[rows(sensitivity)] half = (1 - false_positive ./ sensitivity) / 2;
  return logit(sensitivity) + log(half + sqrt(square(half) + square(error)));
}
