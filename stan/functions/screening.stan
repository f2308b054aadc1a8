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
