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

/**
 * The log Jacobian from the three central log odds to the sensitivity, specificity and prevalence
 * of strata with these two_by_two cells and these shares of the people.
 */
real log_jacobian_of_accuracy(matrix cells, data vector share) {
  vector[rows(cells)] positive = cells[:, 1] + cells[:, 2];
  vector[rows(cells)] negative = cells[:, 3] + cells[:, 4];
  row_vector[4] total = share' * cells;
  return log(dot_product(share, positive .* negative))
         + log(dot_product(share, cells[:, 1] .* cells[:, 2] ./ positive))
         + log(dot_product(share, cells[:, 3] .* cells[:, 4] ./ negative))
         - log((total[1] + total[3]) * (total[2] + total[4]));
}

/**
 * The three log odds in a sample that favours false reports, or true ones. `log_ratio` is the log
 * of the sampling rate of false reports over that of true ones: positive, then negative.
 */
matrix sampled_by_true_state(matrix log_odds, data matrix log_ratio) {
  vector[rows(log_odds)] ppv = log_odds[:, 2] - log_ratio[:, 1];
  vector[rows(log_odds)] npv = log_odds[:, 3] - log_ratio[:, 2];
  vector[rows(log_odds)] positive = log_odds[:, 1] + log1p_exp(-ppv) - log1p_exp(-log_odds[:, 2])
                                    - log1p_exp(-npv) + log1p_exp(-log_odds[:, 3]);
  return append_col(positive, append_col(ppv, npv));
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
