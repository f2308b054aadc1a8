// The likelihood of stan/screening.stan, vectorised over people and not collapsed. screening.py puts
// these two blocks into that program, so that the parameters and priors are the same. Everyone has
// both tests.
data {
  int n_people;
  matrix[n_people, n_terms] person_terms;
  array[n_tests, n_people] int person_post;
  matrix[n_people, n_tests] positive;
  vector[n_people] recorded;
  vector[n_people] all_negative;
}
model {
  target += lprior + effects_density;
  vector[n_people] diseased = inv_logit(person_terms * cancer_coefficient);
  vector[n_people] healthy = (1 - diseased) .* (1 - recorded);
  for (t in 1:n_tests) {
    vector[n_people] q
      = inv_logit(person_terms * segment(false_positive_coefficient, intercept_at[t], n_terms)
                  + false_positive_post[person_post[t]]);
    vector[n_people] r
      = inv_logit(person_terms * segment(detection_coefficient, intercept_at[t], n_terms)
                  + detection_post[person_post[t]]);
    healthy .*= (1 - positive[:, t]) + (2 * positive[:, t] - 1) .* q;
    diseased .*= positive[:, t] + (1 - 2 * positive[:, t]) .* (1 - r) .* (1 - q);
  }
  diseased .*= (all_negative .* (1 - recorded) + (1 - all_negative) .* recorded)
               + (all_negative .* (2 * recorded - 1)) * missed_diagnosed[1];
  target += sum(log(diseased + healthy));
}
