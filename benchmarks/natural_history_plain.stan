// The likelihood of stan/natural_history.stan as one would first write it: each person is followed
// through their own screens. It is the peer in natural_history.py.
functions {
  // From the probabilities of (no onset, indolent, progressive) at one age to those at a later one.
  vector live(vector state, data real from, data real to, data vector edges, vector onset_rate,
              real clinical_rate, real indolent_fraction) {
    vector[3] now = state;
    for (k in 1:rows(onset_rate)) {
      if (to > edges[k] && from < edges[k + 1]) {
        real years = fmin(to, edges[k + 1]) - fmax(from, edges[k]);
        real spared = exp(-onset_rate[k] * years);
        real staying = exp(-clinical_rate * years);
        now = [now[1] * spared,
               now[2] + indolent_fraction * now[1] * (1 - spared),
               now[3] * staying
               + (1 - indolent_fraction) * now[1] * onset_rate[k] * (spared - staying)
                 / (clinical_rate - onset_rate[k])]';
      }
    }
    return now;
  }
}
data {
  int n_bands;
  int n_people;
  int n_screens;
  vector[n_bands + 1] edges;
  array[n_people + 1] int first_screen;
  vector[n_screens] age;
  array[n_screens] int result;
  vector[n_people] exit_age;
  array[n_people] int clinical;
}
parameters {
  real<lower=0, upper=1> sensitivity;
  real<lower=0> mean_sojourn;
  real<lower=0, upper=1> indolent_fraction;
  vector<lower=0>[n_bands] onset_rate;
}
model {
  real rate = 1 / mean_sojourn;
  for (i in 1:n_people) {
    vector[3] state = live([1, 0, 0]', 0.0, age[first_screen[i]], edges, onset_rate, rate,
                           indolent_fraction);
    target += -log(sum(state));
    for (j in first_screen[i]:(first_screen[i + 1] - 1)) {
      if (result[j]) {
        state = state .* [0, sensitivity, sensitivity]';
      } else {
        state = live(state .* [1, 1 - sensitivity, 1 - sensitivity]', age[j],
                     j + 1 < first_screen[i + 1] ? age[j + 1] : exit_age[i], edges, onset_rate, rate,
                     indolent_fraction);
      }
    }
    target += clinical[i] ? log(rate * state[3]) : log(sum(state));
  }
}
