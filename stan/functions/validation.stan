/* Pieces of the validation model. */

/** Log likelihood of successes in trials, given their log odds, up to a constant. */
real counts_log_likelihood(data vector successes, data vector trials, vector log_odds) {
  return dot_product(successes, log_odds) - dot_product(trials, log1p_exp(log_odds));
}

/**
 * The shares of true positives, false positives, false negatives and true negatives, from the log
 * odds of a positive report, of the PPV and of the NPV. Each has a row per stratum.
 */
matrix two_by_two(matrix log_odds) {
  vector[rows(log_odds)] positive = inv_logit(log_odds[:, 1]);
  vector[rows(log_odds)] negative = inv_logit(-log_odds[:, 1]);
  return append_col(
    append_col(positive .* inv_logit(log_odds[:, 2]), positive .* inv_logit(-log_odds[:, 2])),
    append_col(negative .* inv_logit(-log_odds[:, 3]), negative .* inv_logit(log_odds[:, 3])));
}

/** Sensitivity, specificity, prevalence, PPV and NPV, for each row of a two_by_two. */
matrix accuracy_measures(matrix cells) {
  // The cells in each measure's numerator, and in its denominator.
  matrix[4, 5] above = [[1, 0, 1, 1, 0], [0, 0, 0, 0, 0], [0, 0, 1, 0, 0], [0, 1, 0, 0, 1]];
  matrix[4, 5] below = [[1, 0, 1, 1, 0], [0, 1, 1, 1, 0], [1, 0, 1, 0, 1], [0, 1, 1, 0, 1]];
  return (cells * above) ./ (cells * below);
}

/** As from_contrasts, but contrast j sets level j + 1 against the mean of those before it. */
vector effects_of_contrasts(vector contrast, data vector j) {
  return -from_contrasts(contrast, j);
}

/**
 * Two covariates, centred and turned until they are uncorrelated. Slopes that share a normal prior
 * about 0 give the same model as before the turn, and are easier to sample.
 */
matrix on_principal_axes(vector first, vector second) {
  vector[rows(first)] x = first - mean(first);
  vector[rows(first)] y = second - mean(second);
  real angle = 0.5 * atan2(2 * dot_product(x, y), dot_self(x) - dot_self(y));
  return append_col(cos(angle) * x + sin(angle) * y, cos(angle) * y - sin(angle) * x);
}
