/* Figures for groups of strata: everyone, and then each level of each stratifying variable. */

/**
 * Each group's sum of a value per stratum. `member` lists the strata of one group after another,
 * and a group's own run from members_from to members_to.
 */
vector group_totals(vector values, data array[] int member, data array[] int members_from,
                    data array[] int members_to) {
  vector[size(member)] running = cumulative_sum(values[member]);
  return running[members_to] - append_row(0, running)[members_from];
}
