/*
 * Tests that err together.
 *
 * `accuracy` has a row per accuracy set, and a column for each sensitivity and then each
 * specificity. Both models keep these as the marginal accuracies. For a pattern, `agrees` is 1 in
 * a column where the result is right for that class, -1 where it is wrong, and 0 if not done.
 */

/**
 * Covariance of each linked pair of columns, in each set (Dendukuri and Joseph 2001).
 *
 * It is `share` of the most that the two accuracies allow. Links that have a test in common form
 * a cluster, and limit one another: their covariances are scaled together, so that when the largest
 * share is 1 the least likely of the cluster's `cells` (its patterns) has probability 0.
 */
matrix link_covariances(matrix accuracy, vector share, data array[,] int link,
                        data array[] int link_cluster, data int n_clusters, data matrix cells,
                        data array[] int cell_cluster) {
  int n_sets = rows(accuracy);
  matrix[n_sets, rows(share)] covariance;
  for (k in 1:rows(share)) {
    vector[n_sets] a = accuracy[:, link[k, 1]];
    vector[n_sets] b = accuracy[:, link[k, 2]];
    covariance[:, k] = share[k] * (fmin(a, b) - a .* b);
  }
  for (c in 1:n_clusters) {
    real largest_share = 0;
    int n_linked = 0;
    for (k in 1:rows(share)) {
      if (link_cluster[k] == c) {
        largest_share = fmax(largest_share, share[k]);
        n_linked += 1;
      }
    }
    if (n_linked > 1) {
      vector[n_sets] largest_loss = rep_vector(1e-12, n_sets);
      for (j in 1:rows(cells)) {
        if (cell_cluster[j] == c) {
          vector[n_sets] loss = rep_vector(0, n_sets);
          for (k in 1:rows(share)) {
            if (link_cluster[k] == c) {
              // Each is the chance of the cell's result, negated if that result is wrong.
              loss -= covariance[:, k] ./ ((accuracy[:, link[k, 1]] - (cells[j, link[k, 1]] < 0))
                                           .* (accuracy[:, link[k, 2]] - (cells[j, link[k, 2]] < 0)));
            }
          }
          largest_loss = fmax(largest_loss, loss);
        }
      }
      for (k in 1:rows(share)) {
        if (link_cluster[k] == c) {
          covariance[:, k] = largest_share * covariance[:, k] ./ largest_loss;
        }
      }
    }
  }
  return covariance;
}

/** For each pattern, the chance of its result in one column: 1 if the test was not done. */
vector result_chance(vector accuracy, data vector agrees) {
  return 1 - (agrees + square(agrees)) / 2 + agrees .* accuracy;
}

/**
 * Probability of each pattern in the class whose columns run from `first` to `last`, with the
 * covariances of its links. With no links, tests are independent.
 */
vector linked_likelihood(matrix accuracy, matrix covariance, data matrix agrees,
                         data array[] int pattern_set, data int first, data int last,
                         data array[,] int link, data array[] int link_cluster,
                         data int n_clusters) {
  int n = rows(agrees);
  vector[n] likelihood = rep_vector(1, n);
  for (j in first:last) {
    likelihood .*= result_chance(accuracy[pattern_set, j], agrees[:, j]);
  }
  for (c in 1:n_clusters) {
    vector[n] excess = rep_vector(1, n);
    for (k in 1:size(link_cluster)) {
      int a = link[k, 1];
      int b = link[k, 2];
      if (link_cluster[k] == c && a >= first && a <= last) {
        excess += agrees[:, a] .* agrees[:, b] .* covariance[pattern_set, k]
                  ./ (result_chance(accuracy[pattern_set, a], agrees[:, a])
                      .* result_chance(accuracy[pattern_set, b], agrees[:, b]));
      }
    }
    likelihood .*= excess;
  }
  return likelihood;
}

/**
 * Probability of each pattern in one class, when a person's standard normal effect z makes a test
 * right with probability Phi(intercept + sd * z) (Qu, Tan and Kutner 1996). The intercept is
 * Phi^-1(accuracy) * sqrt(1 + sd^2). z is integrated over `nodes` with `weights`.
 *
 * An accuracy marked `certain` is fixed at 0 or 1, and is the same for everyone. `lookup` is each
 * result's row in the table below: right in each set, wrong in each set, and not done.
 */
vector probit_likelihood(matrix accuracy, real sd_effect, data matrix certain,
                         data array[,] int lookup, data int first, data int last,
                         data row_vector nodes, data vector weights) {
  int n_sets = rows(accuracy);
  int n_nodes = cols(nodes);
  matrix[size(lookup), n_nodes] joint = rep_matrix(1, size(lookup), n_nodes);
  for (j in first:last) {
    vector[n_sets] varies = 1 - certain[:, j];
    vector[n_sets] intercept = inv_Phi(varies .* accuracy[:, j] + certain[:, j] / 2)
                               * sqrt(1 + square(sd_effect));
    matrix[n_sets, n_nodes] right
      = diag_pre_multiply(varies, Phi(rep_matrix(intercept, n_nodes)
                                      + rep_matrix(sd_effect * nodes, n_sets)))
        + rep_matrix(certain[:, j] .* accuracy[:, j], n_nodes);
    joint .*= append_row(append_row(right, 1 - right), rep_row_vector(1, n_nodes))[lookup[:, j]];
  }
  return joint * weights;
}
