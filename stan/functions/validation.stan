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
 * Effects that are normal(0, sd), sampled so that much data or none both do well.
 *
 * `raw` is each effect, standardised by the posterior that it would have under a normal likelihood
 * with centre `guess` and precision `information`. Those two affect speed alone: with no
 * information, the effect is sd * raw. This adds the effects' density and the Jacobian.
 */
vector normal_effects_lp(vector raw, real sd, vector guess, data vector information) {
  vector[rows(raw)] shrinkage = inv(1 + square(sd) * information);
  vector[rows(raw)] z = sd * (information .* shrinkage .* guess) + sqrt(shrinkage) .* raw;
  target += -0.5 * dot_self(z);  // standard normal
  target += 0.5 * sum(log(shrinkage));
  return sd * z;
}

/** Likewise the value about which the strata vary by `sd`. This adds only the Jacobian. */
real central_value_lp(real raw, real sd, vector guess, data vector information) {
  vector[rows(guess)] weight = information ./ (1 + square(sd) * information);
  real precision = sum(weight) + 0.25;  // so an SD of 2, with no information
  target += -0.5 * log(precision);
  return dot_product(weight, guess) / precision + raw / sqrt(precision);
}

/**
 * The stratifying variables' effects, added up in each stratum. Those of variable v sum to zero:
 * they come from its contrasts, first[v] to last[v], which are normal(0, sd[v]).
 */
vector variable_effects_lp(vector raw, vector sd, data vector information, data vector rank,
                           data array[] int first, data array[] int last,
                           data array[,] int level_of) {
  vector[size(level_of[1])] total = rep_vector(0, size(level_of[1]));
  for (v in 1:size(first)) {
    int n = last[v] - first[v] + 1;
    vector[n] contrast = normal_effects_lp(raw[first[v]:last[v]], sd[v], rep_vector(0, n),
                                           information[first[v]:last[v]]);
    total += from_contrasts(contrast, rank[first[v]:last[v]])[level_of[v]];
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
