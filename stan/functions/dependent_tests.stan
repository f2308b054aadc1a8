/*
 * Tests that err together. Both models keep sensitivity and specificity as the marginal accuracies.
 *
 * A link is a dependent pair within one class. It joins two columns of `accuracy`, which has a row
 * per set, and a column for each sensitivity and then each specificity.
 */

/**
 * Covariance of each linked pair of columns, in each set (Dendukuri and Joseph 2001).
 *
 * It is `share` of the most that the two accuracies allow, above 0 or, if `share` is negative,
 * below it. Links that have a test in common form a cluster, and limit one another: their
 * covariances are scaled together, so that when the largest share is 1 or -1 the least likely of
 * the cluster's `cells` (its patterns) has probability 0.
 */
matrix link_covariances(matrix accuracy, vector share, data array[,] int link,
                        data array[] int link_cluster, data int n_clusters, data matrix cells,
                        data array[] int cell_cluster) {
  int n_sets = rows(accuracy);
  matrix[n_sets, rows(share)] covariance;
  for (k in 1:rows(share)) {
    vector[n_sets] a = accuracy[:, link[k, 1]];
    vector[n_sets] b = accuracy[:, link[k, 2]];
    covariance[:, k] = fmax(share[k], 0) * (fmin(a, b) - a .* b)
                       + fmin(share[k], 0) * fmin(a .* b, (1 - a) .* (1 - b));
  }
  for (c in 1:n_clusters) {
    real largest_share = 0;
    int n_linked = 0;
    for (k in 1:rows(share)) {
      if (link_cluster[k] == c) {
        largest_share = fmax(largest_share, abs(share[k]));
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
              loss -= covariance[:, k]
                      ./ ((accuracy[:, link[k, 1]] - (cells[j, link[k, 1]] < 0))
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

/**
 * The factor by which covariances change each pattern's probability from that of independent tests,
 * in the class whose columns come after `before`: 0 for the diseased, n_tests for the healthy.
 */
vector linked_pairs(matrix chance_positive, matrix covariance, data int before, data matrix result,
                    data array[,] int result_at, data array[] int pattern_set,
                    data array[,] int link, data array[] int link_cluster, data int n_clusters) {
  matrix[2 * rows(chance_positive) + 1, cols(result)] chance = result_chances(chance_positive);
  vector[rows(result)] factor = rep_vector(1, rows(result));
  for (c in 1:n_clusters) {
    vector[rows(result)] excess = rep_vector(1, rows(result));
    for (k in 1:size(link_cluster)) {
      int a = link[k, 1] - before;
      int b = link[k, 2] - before;
      if (link_cluster[k] == c && a >= 1 && a <= cols(result)) {
        excess += result[:, a] .* result[:, b] .* covariance[pattern_set, k]
                  ./ (chance[result_at[:, a], a] .* chance[result_at[:, b], b]);
      }
    }
    factor .*= excess;
  }
  return factor;
}

/**
 * Probability of each pattern in one class, when a person's standard normal effect z makes a test
 * positive with probability Phi(intercept + sd * z) (Qu, Tan and Kutner 1996). The intercept is
 * Phi^-1(chance_positive) * sqrt(1 + sd^2). z is integrated over `nodes` with `weights`.
 *
 * A chance marked `certain` is fixed at 0 or 1, and is the same for everyone.
 */
vector shared_effect(matrix chance_positive, real sd_effect, data matrix certain,
                     data array[,] int result_at, data vector nodes, data vector weights) {
  int n_sets = rows(chance_positive);
  int n_nodes = rows(nodes);
  matrix[size(result_at), n_nodes] joint = rep_matrix(1, size(result_at), n_nodes);
  for (t in 1:cols(chance_positive)) {
    vector[n_sets] varies = 1 - certain[:, t];
    vector[n_sets] intercept = inv_Phi(varies .* chance_positive[:, t] + certain[:, t] / 2)
                               * sqrt(1 + square(sd_effect));
    matrix[n_sets, n_nodes] at_nodes
      = diag_pre_multiply(varies, Phi(rep_matrix(intercept, n_nodes)
                                      + rep_matrix(sd_effect * nodes', n_sets)))
        + rep_matrix(certain[:, t] .* chance_positive[:, t], n_nodes);
    joint .*= result_chances(at_nodes)[result_at[:, t]];
  }
  return joint * weights;
}
