/* What both latent class programs use. Accuracies have a row per set and a column per test. */

// These functions return in one place, since an early return makes the program slow to compile.

/** `log_prior`, in fewer steps where all the priors are logit-normal, or all are Beta(1, 1). */
real log_priors(vector x, data matrix prior) {
  real total = 0;
  if (rows(prior) > 0 && sum(abs(prior[:, 1] - 6)) == 0) {
    total = normal_lpdf(logit(x) | prior[:, 2], prior[:, 3]) - sum(log(x .* (1 - x)));
  } else if (sum(abs(prior[:, 1] - 3) + abs(prior[:, 2] - 1) + abs(prior[:, 3] - 1)) > 0) {
    total = log_prior(x, prior);
  }
  return total;
}

/**
 * The chances of a positive result in each set, then those of a negative one, and then a row of 1
 * for a test that was not done. `result_at` gives each pattern's rows of this.
 */
matrix result_chances(matrix chance_positive) {
  return append_row(append_row(chance_positive, 1 - chance_positive),
                    rep_row_vector(1, cols(chance_positive)));
}

/** Probability of each pattern in a class whose tests are independent. */
vector independent_tests(matrix chance_positive, data array[,] int result_at) {
  matrix[2 * rows(chance_positive) + 1, cols(chance_positive)] chance
    = result_chances(chance_positive);
  vector[size(result_at)] probability = chance[result_at[:, 1], 1];
  for (t in 2:cols(chance)) {
    probability .*= chance[result_at[:, t], t];
  }
  return probability;
}

/** Log likelihood of counted results, with each person's disease summed out. */
real two_classes(data vector count, vector risk, vector if_diseased, vector if_healthy) {
  return dot_product(count, log(risk .* if_diseased + (1 - risk) .* if_healthy));
}

/** Each test's value, once for every set. */
vector in_every_set(vector by_test, data int n_sets) {
  return to_vector(rep_matrix(by_test', n_sets));
}

/**
 * How many SDs each group's logit lies from its central value: a test's, or that of prevalence.
 *
 * The sampler moves `effect`, which is that number for a group with little data, and in step with
 * the logit itself for one with much: see `standard_effects`.
 */
vector group_deviations(vector effect, vector central, vector sd_between, data int n_sets,
                        data vector guess, data vector information) {
  return sum(information) == 0
         ? effect
         : standard_effects(effect, in_every_set(logit(central), n_sets),
                            in_every_set(sd_between, n_sets), guess, information);
}

/** Log density of the groups' effects, when their deviations `z` are standard normal. */
real between_groups(vector z, vector sd_between, data int n_sets, data vector information) {
  return sum(information) == 0
         ? -0.5 * dot_self(z)
         : standard_effects_density(z, in_every_set(sd_between, n_sets), information);
}

/** Each group's prevalence: its `own`, or else the central value moved by `z` SDs. */
vector prevalence_by_group(vector own, vector central, vector sd_between, vector z,
                           data array[] int place) {
  return rows(z) == 0
         ? own
         : append_row(own, inv_logit(logit(central[1]) + sd_between[1] * z))[place];
}

/** Each set's accuracy: the central value, moved by `z` SDs for the tests at `varying`. */
matrix accuracy_by_set(vector central, data array[] int varying, vector sd_between, vector z,
                       data int n_sets, data int n_tests) {
  matrix[n_sets, n_tests] accuracy;
  if (rows(central) == n_sets * n_tests) {  // not partly pooled
    accuracy = to_matrix(central, n_sets, n_tests);
  } else {
    accuracy = rep_matrix(central', n_sets);
    if (size(varying) > 0) {
      accuracy[:, varying] = to_matrix(inv_logit(in_every_set(logit(central[varying]), n_sets)
                                                 + in_every_set(sd_between, n_sets) .* z),
                                       n_sets, size(varying));
    }
  }
  return accuracy;
}

/**
 * Log of a prior weight that names the diseased class: the one in which tests are more positive.
 *
 * Swapping the classes leaves the likelihood as it is, and turns the tests' mean Youden index
 * (sensitivity + specificity - 1) into its negative. The weight is 0.99 at an index of 0.1, and
 * 0.01 at -0.1. A point and its mirror image have weights that add to 1, so under symmetric priors
 * the weight changes nothing but the naming. No single test has to be better than chance.
 */
real better_than_chance(matrix sensitivity, matrix specificity, data matrix naming_weight) {
  return sum(log_inv_logit(rows_dot_product(50.0 / cols(sensitivity) * naming_weight,
                                            sensitivity + specificity) - 50));
}

/**
 * Each test's weight in that mean, for each set, from counted rows. A set's weights average 1.
 *
 * A test that was not done cannot tell a set's classes from their mirror image, however accurate it
 * is. So its weight grows with the people who had it, up to ten. With no results, all are equal.
 */
matrix naming_weights(data matrix done, data vector count, data array[] int row_set,
                      data int n_sets) {
  matrix[n_sets, cols(done)] weight = rep_matrix(0, n_sets, cols(done));
  for (i in 1:rows(done)) {
    weight[row_set[i]] += count[i] * done[i];
  }
  weight = fmin(weight, 10);
  for (s in 1:n_sets) {
    real total = sum(weight[s]);
    for (t in 1:cols(done)) {
      weight[s, t] = total > 0 ? weight[s, t] * cols(done) / total : 1;
    }
  }
  return weight;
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
