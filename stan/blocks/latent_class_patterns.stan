// The listed patterns are those observed. With give_expected, the complete patterns that nobody had
// follow them, so that the fit's checks can ask about any result.
int n_listed = n_patterns + give_expected * n_unseen;
array[n_listed] int listed_group = append_array(group, unseen_group)[:n_listed];
array[n_listed] int listed_set = set_of[listed_group];
// 1 for a positive result, -1 for a negative one, and 0 for a test that was not done.
matrix[n_listed, n_tests] result = append_row(positive - negative, unseen_result)[:n_listed];

// Each result's row in `result_chances`.
array[n_listed, n_tests] int result_at;
for (i in 1:n_listed) {
  for (t in 1:n_tests) {
    result_at[i, t] = result[i, t] == 0 ? 2 * n_sets + 1
                                        : listed_set[i] + n_sets * (result[i, t] < 0);
  }
}
