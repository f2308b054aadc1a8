/*
 * The pool of cancers that are detectable but not yet diagnosed, per unit of onset rate.
 *
 * A row's earlier screens cut its past into stretches. Column k + 1 of each matrix describes the
 * stretch whose cancers have since been missed by k screens:
 *
 *   width    its length (0 if the row has no such stretch)
 *   elapsed  the time from its end to the row's start
 *   delay    the times from its end to each of those k screens, added up
 */

/**
 * The pool at each row's start (Jiang's prevalence, before sensitivity is applied).
 *
 * A screen misses a cancer that began a time u ago with probability miss * exp(-decay * u).
 * With screened_now = 1, the decaying part of a further screen at the row's start is applied too.
 */
vector undetected_pool(vector exit_rate, vector miss, vector decay, data matrix width,
                       data matrix elapsed, data matrix delay, data int screened_now) {
  vector[rows(width)] pool = rep_vector(0, rows(width));
  for (j in 1:cols(width)) {
    int k = cols(width) - j;  // the oldest stretch first, so that each screen multiplies by miss
    vector[rows(width)] loss = exit_rate + (k + screened_now) * decay;
    vector[rows(width)] remaining
      = exp(-exit_rate .* elapsed[:, k + 1]
            - decay .* (delay[:, k + 1] + screened_now * elapsed[:, k + 1]));
    pool = pool .* miss - remaining .* expm1(-loss .* width[:, k + 1]) ./ loss;
  }
  return pool;
}

/**
 * The mean rate of clinical diagnosis over a time without screens, per unit of onset rate.
 * The rate starts at exit_rate * pool, and returns exponentially to 1.
 */
vector clinical_rate(vector pool, vector exit_rate, data vector duration) {
  vector[rows(pool)] exits = exit_rate .* duration;
  return 1 + (1 - exit_rate .* pool) .* expm1(-exits) ./ exits;
}
