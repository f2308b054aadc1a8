/* Pieces of the validation model. */

/** Log likelihood of successes in trials, given their log odds, up to a constant. */
real binomial_log_likelihood(data matrix successes, data matrix trials, matrix log_odds) {
  return dot_product(to_vector(successes), to_vector(log_odds))
         - dot_product(to_vector(trials), log1p_exp(to_vector(log_odds)));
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

/** The log Jacobian from three log odds to the sensitivity, specificity and prevalence. */
real log_jacobian_of_accuracy(vector log_odds) {
  matrix[1, 4] cells = two_by_two(rep_matrix(log_odds', 1));
  return sum(log(cells)) - log((cells[1, 1] + cells[1, 3]) * (cells[1, 2] + cells[1, 4]));
}

/**
 * As standard_effects, for effects about 0 with one SD, from pieces that central_value shares:
 * `shrinkage`, the share of its guess that pooling takes from a stratum, and `weight`, the
 * precision of that guess as an estimate of the central value.
 */
vector standard_stratum_effects(vector raw, real sd, vector guess, vector weight, vector shrinkage) {
  return sd * (weight .* guess) + sqrt(shrinkage) .* raw;
}

real log_jacobian_of_stratum_effects(vector shrinkage) {
  return 0.5 * sum(log(shrinkage));
}

/**
 * The value about which the strata vary. `raw` is standardised by the weighted mean of their
 * guesses, and its precision. That too affects speed alone.
 */
real central_value(real raw, vector guess, vector weight) {
  real precision = sum(weight) + 0.25;
  return dot_product(weight, guess) / precision + raw / sqrt(precision);
}

real log_jacobian_of_central_value(vector weight) {
  return -0.5 * log(sum(weight) + 0.25);
}

/**
 * The stratifying variables' effects, added up in each stratum. Those of variable v sum to zero,
 * and come from its contrasts, first[v] to last[v].
 */
vector variable_effects(vector contrast, data vector rank, data array[] int first,
                        data array[] int last, data array[,] int level_of) {
  vector[size(level_of[1])] total = rep_vector(0, size(level_of[1]));
  for (v in 1:size(first)) {
    total += from_contrasts(contrast[first[v]:last[v]], rank[first[v]:last[v]])[level_of[v]];
  }
  return total;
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
