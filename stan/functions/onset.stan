/*
 * The sum over the gaps in which each person's onset may lie. Identical histories are counted.
 * Results are listed as each test's positive, and then each test's negative.
 */

/**
 * The log probability of each result, from each test's chance of a positive. A result that cannot
 * occur is never counted, so adding 1 to its probability only keeps 0 * log(0) out.
 */
vector log_result_chances(vector positive, vector negative, data vector never) {
  return log(append_row(positive, negative) + never);
}

/**
 * The total of log(sum over gaps of ratio * (S(start) - S(end))), for histories that are long or
 * may begin very near the origin. It works on the log scale.
 */
real sum_over_long_histories(vector log_survival, vector log_ratio, data vector count,
                             data array[] int gaps_before, data array[] int gap_start,
                             data array[] int gap_end, data array[] int gap_ratio) {
  if (rows(count) == 0) {
    return 0;
  }
  // With the origin before the points, and "never" after them.
  vector[rows(log_survival) + 2] log_s = append_row(append_row(0, log_survival), -1e100);
  vector[size(gap_start)] log_gap = log_ratio[gap_ratio] + log_s[gap_start]
                                    + log1m_exp(log_s[gap_end] - log_s[gap_start]);
  real total = 0;
  for (h in 1:rows(count)) {
    total += count[h] * log_sum_exp(log_gap[(gaps_before[h] + 1):gaps_before[h + 1]]);
  }
  return total;
}

/**
 * The same for all other histories, and faster. The sum is gathered by point, as
 * S(point) * (ratio after - ratio before). Histories with equally many points form a block, a
 * column each, so none is padded.
 */
real sum_over_short_histories(vector log_survival, vector log_ratio, data vector count,
                              data array[] int ratio_after, data array[] int ratio_before,
                              data array[] int cell_point, data array[] int cell_change,
                              data array[] int block_points, data array[] int short_before,
                              data array[] int cells_before) {
  if (rows(count) == 0) {
    return 0;
  }
  vector[rows(log_survival) + 1] survival = append_row(1, exp(log_survival));
  vector[rows(log_ratio) + 1] ratio = append_row(0, exp(log_ratio));
  vector[size(ratio_after)] change = ratio[ratio_after] - ratio[ratio_before];
  real total = 0;
  for (b in 1:size(block_points)) {
    total += log(columns_dot_product(
      to_matrix(survival[cell_point[(cells_before[b] + 1):cells_before[b + 1]]],
                block_points[b], short_before[b + 1] - short_before[b]),
      to_matrix(change[cell_change[(cells_before[b] + 1):cells_before[b + 1]]],
                block_points[b], short_before[b + 1] - short_before[b])
    )) * count[(short_before[b] + 1):short_before[b + 1]];
  }
  return total;
}
