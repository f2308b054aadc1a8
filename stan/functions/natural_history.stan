/*
 * Closed forms for a cancer that starts at a rate that is constant within bands of age.
 *
 * Ages are sorted and measured from a central age. Band k starts at band_start[k], and holds the
 * ages from position first_age[k] to the one before first_age[k + 1]. `line` has a row (1, age) for
 * each, so that line * [a, b]' is a + b * age.
 */

/** In band k, the log probability of no onset yet is intercept[k] - onset_rate[k] * age. */
vector onset_intercepts(vector onset_rate, data vector band_start) {
  int n_bands = rows(onset_rate);
  vector[n_bands] earlier_rate = append_row(0, head(onset_rate, n_bands - 1));
  return cumulative_sum((onset_rate - earlier_rate) .* band_start);
}

/** F(age): the probability of an onset by each age. Its density is f. */
vector onset_probability(vector onset_rate, data vector band_start, data array[] int first_age,
                         data matrix line) {
  vector[rows(onset_rate)] intercept = onset_intercepts(onset_rate, band_start);
  vector[rows(line)] result;
  for (k in 1:rows(onset_rate)) {
    result[first_age[k]:(first_age[k + 1] - 1)]
      = -expm1(line[first_age[k]:(first_age[k + 1] - 1)] * [intercept[k], -onset_rate[k]]');
  }
  return result;
}

/**
 * G(age): the integral of f(u) exp(clinical_rate * u) over onset ages u up to each age.
 *
 * Times exp(-clinical_rate * t), it is the probability that a progressive cancer has started by
 * that age and is not yet clinical at the later age t.
 */
vector weighted_onsets(vector onset_rate, real clinical_rate, data vector band_start,
                       data array[] int first_age, data matrix line) {
  int n_bands = rows(onset_rate);
  vector[n_bands] intercept = onset_intercepts(onset_rate, band_start);
  vector[n_bands] slope = clinical_rate - onset_rate;
  vector[n_bands] scale = onset_rate ./ slope;
  // The constants that make G start at 0 and join up from band to band.
  vector[n_bands] constant = cumulative_sum((append_row(0, head(scale, n_bands - 1)) - scale)
                                            .* exp(intercept + slope .* band_start));
  vector[rows(line)] result;
  for (k in 1:n_bands) {
    result[first_age[k]:(first_age[k + 1] - 1)]
      = constant[k]
        + scale[k] * exp(line[first_age[k]:(first_age[k + 1] - 1)] * [intercept[k], slope[k]]');
  }
  return result;
}

/**
 * For each history, the sum of weight[j] * total[age] over its steps: its exit, its last negative
 * screen, the one before, and so on. `total` is F or G.
 *
 * Histories come in blocks with the same number of steps. Block b has block_size[b] histories, from
 * first_history[b] on. From first_step[b] on, step_at lists the first step of each, then the second.
 */
vector sum_over_steps(vector total, vector weight, data array[] int step_at, data int n_histories,
                      data array[] int block_size, data array[] int block_steps,
                      data array[] int first_history, data array[] int first_step) {
  vector[n_histories] result;
  for (b in 1:size(block_size)) {
    result[first_history[b]:(first_history[b + 1] - 1)]
      = to_matrix(total[step_at[first_step[b]:(first_step[b + 1] - 1)]], block_size[b],
                  block_steps[b])
        * head(weight, block_steps[b]);
  }
  return result;
}
