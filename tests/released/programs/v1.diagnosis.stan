/*
 * Time to diagnosis, the conventional analysis that Aleshin-Guendel et al. 2021 set beside onset.
 *
 * The time t from the origin to diagnosis is Weibull with proportional hazards:
 *
 *   H(t) = (t / scale)^shape * product of hazard_ratio^covariate,   h(t) = shape * H(t) / t.
 *
 * People enter late, at their first visit, and leave at diagnosis or their last visit. Each adds
 * H(entry) - H(exit) to the log likelihood, and log h(exit) if diagnosed. People are counted at
 * each distinct "point": a time and a profile of covariates.
 */
functions {
  /*
   * Priors as data. A vector quantity x comes with five pieces of data:
   *
   *   x_prior           a row per element: family, first argument, second argument
   *   x_n_free          how many elements are estimated, not fixed
   *   x_free_at         their positions
   *   x_lower, x_upper  their bounds, at which the prior is cut off
   *
   * Families: 0 fixed at the first argument, 1 uniform, 2 normal, 3 beta, 4 log-normal, 5 gamma,
   * 6 logit-normal. A program uses them so:
   *
   *   parameters:              vector<lower=x_lower, upper=x_upper>[x_n_free] x_free;
   *   transformed parameters:  vector[K] x = with_fixed(x_free, x_free_at, x_prior);
   *                            real lprior = log_prior(x, x_prior);
   */

  /** The whole vector: estimated elements in their places, and fixed values elsewhere. */
  vector with_fixed(vector free, data array[] int free_at, data matrix prior) {
    if (rows(free) == rows(prior)) {
      return free;
    }
    vector[rows(prior)] x = col(prior, 2);
    if (rows(free) > 0) {
      x[free_at] = free;
    }
    return x;
  }

  /** Log prior density of the whole vector, up to a constant. */
  real log_prior(vector x, data matrix prior) {
    real total = 0;
    for (k in 1:rows(prior)) {
      if (prior[k, 1] == 2) {
        total += normal_lpdf(x[k] | prior[k, 2], prior[k, 3]);
      } else if (prior[k, 1] == 3) {
        total += beta_lpdf(x[k] | prior[k, 2], prior[k, 3]);
      } else if (prior[k, 1] == 4) {
        total += lognormal_lpdf(x[k] | prior[k, 2], prior[k, 3]);
      } else if (prior[k, 1] == 5) {
        total += gamma_lpdf(x[k] | prior[k, 2], prior[k, 3]);
      } else if (prior[k, 1] == 6) {
        total += normal_lpdf(logit(x[k]) | prior[k, 2], prior[k, 3]) - log(x[k] * (1 - x[k]));
      }
    }
    return total;
  }
  /*
   * What onset.stan and diagnosis.stan share.
   *
   * Both programs sample one vector, raw, whose posterior is close to standard normal:
   *
   *   u = mode + spread * raw
   *
   * holds each free quantity on an unbounded scale, and the data mode and spread are a normal
   * approximation to its posterior. Any values of them give the same posterior; good ones save most
   * of the warm-up.
   */

  /** Quantities within their bounds, from the elements of u after the first skip. */
  vector bounded(vector u, data int skip, data vector lowest, data vector highest) {
    vector[rows(lowest)] x;
    for (k in 1:rows(lowest)) {
      if (highest[k] > 1e300) {
        x[k] = lowest[k] + exp(u[skip + k]);
      } else {
        real width = highest[k] - lowest[k];
        x[k] = lowest[k] + width * inv_logit(u[skip + k] - log(width));
      }
    }
    return x;
  }

  /** The log Jacobian of bounded(), from its result. */
  real log_jacobian_of(vector x, data vector lowest, data vector highest) {
    real total = 0;
    for (k in 1:rows(lowest)) {
      total += log(x[k] - lowest[k]);
      if (highest[k] <= 1e300) {
        total += log((highest[k] - x[k]) / (highest[k] - lowest[k]));
      }
    }
    return total;
  }

  /**
   * Each profile's log cumulative hazard at the typical time.
   *
   * @param average_scale the Weibull scale at average covariates, in units of the typical time
   * @param centred a row of covariates for each profile, less their averages
   */
  vector log_typical_hazard(real shape, real average_scale, vector hazard_ratio,
                            data matrix centred) {
    if (cols(centred) == 0) {
      return rep_vector(-shape * log(average_scale), rows(centred));
    }
    return centred * log(hazard_ratio) - shape * log(average_scale);
  }

  /** The log hazard ratio between two profiles that differ by this much. */
  real log_contrast(data vector difference, vector hazard_ratio) {
    if (rows(difference) == 0) {
      return 0;
    }
    return dot_product(difference, log(hazard_ratio));
  }

  /**
   * exp(x), held within exp(-300) and exp(300). With a covariate such as calendar year, the scale at
   * 0 can overflow, and would spoil the gradient although the likelihood does not use it.
   */
  real limited_exp(real x) {
    return exp(fmax(fmin(x, 300), -300));
  }
}
data {
  // The data of diagnosis.stan. Rendered from its Python declaration by `make stan-data`:
  // edit the declaration, not this file.
  int<lower=0> n_terms;                                     // covariate terms
  int<lower=1> n_profiles;                                  // distinct rows of covariates
  matrix[n_profiles, n_terms] profiles;                     // those rows, in the user's units
  vector[n_terms] average;                                  // each term's average over people
  real<lower=0> typical_time;                               // a central time since the origin
  int<lower=1> n_points;                                    // distinct pairs of time and profile
  vector<lower=0>[n_points] point_time;                     // time since the origin, above 0
  array[n_points] int<lower=1, upper=n_profiles> point_profile;  // the profile
  vector<lower=0>[n_points] entered;                        // people known to be free at entry there
  matrix[1, 3] shape_prior;                                 // prior: Weibull shape
  int<lower=0, upper=1> shape_n_free;                       //   how many are not fixed
  array[shape_n_free] int<lower=1, upper=1> shape_free_at;  //   their positions
  vector[shape_n_free] shape_lower;                         //   their lower bounds
  vector[shape_n_free] shape_upper;                         //   their upper bounds
  matrix[1, 3] scale_prior;                                 // prior: Weibull scale
  int<lower=0, upper=1> scale_n_free;                       //   how many are not fixed
  array[scale_n_free] int<lower=1, upper=1> scale_free_at;  //   their positions
  vector[scale_n_free] scale_lower;                         //   their lower bounds
  vector[scale_n_free] scale_upper;                         //   their upper bounds
  vector[n_terms] scale_at;                                 // the covariates that the scale's prior is for
  matrix[n_terms, 3] hazard_ratio_prior;                    // prior: hazard ratios
  int<lower=0, upper=n_terms> hazard_ratio_n_free;          //   how many are not fixed
  array[hazard_ratio_n_free] int<lower=1, upper=n_terms> hazard_ratio_free_at;  //   their positions
  vector[hazard_ratio_n_free] hazard_ratio_lower;           //   their lower bounds
  vector[hazard_ratio_n_free] hazard_ratio_upper;           //   their upper bounds
  vector<lower=0>[n_points] left;                           // people diagnosed or last seen at each point
  vector<lower=0>[n_points] diagnosed;                      // people diagnosed at each point
  vector<lower=0>[n_profiles] profile_diagnosed;            // people diagnosed, by profile
  int<lower=0, upper=scale_n_free> by_hazard;               // 1 samples the scale by way of the hazard
  int<lower=0> n_free;                                      // quantities that are not fixed
  vector[n_free] mode;                                      // their rough centre: affects speed alone
  matrix[n_free, n_free] spread;                            // a root of their rough covariance: likewise
  int<lower=0, upper=1> prior_only;                         // 1 leaves the likelihood out
}
transformed data {
  matrix[n_profiles, n_terms] centred = profiles - rep_matrix(average', n_profiles);
  vector[n_points] log_time = log(point_time / typical_time);
  vector[n_points] net_entries = entered - left;
  real n_diagnosed = sum(profile_diagnosed);
  real diagnosed_log_time = dot_product(diagnosed, log_time);
}
parameters {
  vector[n_free] raw;  // shape, hazard ratios, scale: see functions
}
transformed parameters {
  real shape;
  real scale;          // with every covariate at 0
  real average_scale;  // with every covariate at its average
  vector[n_terms] hazard_ratio;
  real lprior;
  real log_jacobian;
  {
    vector[n_free] u = mode + spread * raw;
    vector[shape_n_free] shape_free = bounded(u, 0, shape_lower, shape_upper);
    vector[hazard_ratio_n_free] hazard_ratio_free
      = bounded(u, shape_n_free, hazard_ratio_lower, hazard_ratio_upper);
    shape = with_fixed(shape_free, shape_free_at, shape_prior)[1];
    hazard_ratio = with_fixed(hazard_ratio_free, hazard_ratio_free_at, hazard_ratio_prior);
    log_jacobian = log_jacobian_of(shape_free, shape_lower, shape_upper)
      + log_jacobian_of(hazard_ratio_free, hazard_ratio_lower, hazard_ratio_upper);

    // The scale's prior is for the covariates scale_at. Data pin down the average person's
    // cumulative hazard far better than the scale, so its logarithm is what is sampled.
    real from_average = log_contrast(scale_at - average, hazard_ratio);
    if (by_hazard) {
      u[n_free] = log(typical_time) - (u[n_free] + from_average) / shape;
      log_jacobian -= log(shape);
    }
    vector[scale_n_free] scale_free = bounded(u, n_free - 1, scale_lower, scale_upper);
    vector[1] given_scale = with_fixed(scale_free, scale_free_at, scale_prior);
    log_jacobian += log_jacobian_of(scale_free, scale_lower, scale_upper);
    scale = given_scale[1] * limited_exp(log_contrast(scale_at, hazard_ratio) / shape);
    average_scale = given_scale[1] * exp(from_average / shape);

    lprior = log_prior([shape]', shape_prior) + log_prior(given_scale, scale_prior)
             + log_prior(hazard_ratio, hazard_ratio_prior);
  }
}
model {
  target += lprior + log_jacobian;
  if (!prior_only) {
    vector[n_profiles] log_hazard
      = log_typical_hazard(shape, average_scale / typical_time, hazard_ratio, centred);
    target += dot_product(net_entries, exp(shape * log_time + log_hazard[point_profile]));
    target += n_diagnosed * log(shape / typical_time) + (shape - 1) * diagnosed_log_time
              + dot_product(profile_diagnosed, log_hazard);
  }
}
