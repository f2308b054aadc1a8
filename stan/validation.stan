/*
 * The accuracy of a report or test when only some people are validated (Rizzo et al.).
 *
 * Within a stratum, who is validated may depend on the report but not otherwise on the disease. So
 * the likelihood has three binomial parts, which are the three columns of the matrices below:
 *   1. positive reports among everyone (Rizzo's p_r),
 *   2. cases among validated positive reports (the PPV),
 *   3. non-cases among validated negative reports (the NPV).
 * Each log odds is a central value, plus an effect of each stratifying variable, plus one of the
 * stratum itself. The effects are normal, so sparse strata borrow from the others. A stratum with
 * more positive reports tends to have more disease, so parts 2 and 3 have a slope on part 1. They
 * have another on the log of the share validated, lest well-validated strata speak for unlike ones.
 *
 * A table of validated people alone says little about part 1, and its rates were often set from the
 * very numbers of reports. There part 1 has slopes on the two log rates, so that a stratum is drawn
 * toward those with like rates. Drawn toward all, its size and share of positives would be wrong.
 */
functions {
  #include functions/priors.stan
  #include functions/pooling.stan
  #include functions/validation.stan
}
data {
  #include data/validation.stan
}
transformed data {
  // A table of validated people alone over-represents the report with the higher sampling rate.
  vector[n_strata] sampling_log_odds = log(listed[:, 1] ./ listed[:, 2]);
  int n_listed_slopes = pooled && min(listed) < 1 ? 2 : 0;
  matrix[n_strata, 2] log_listed = on_principal_axes(log(listed[:, 1]), log(listed[:, 2]));
}
parameters {
  vector[3] central_raw;

  // With one stratum, the rest are empty.
  vector<lower=positive_share_sd_lower, upper=positive_share_sd_upper>[positive_share_sd_n_free]
    positive_share_sd_free;
  vector<lower=ppv_sd_lower, upper=ppv_sd_upper>[ppv_sd_n_free] ppv_sd_free;
  vector<lower=npv_sd_lower, upper=npv_sd_upper>[npv_sd_n_free] npv_sd_free;
  vector<lower=slope_lower, upper=slope_upper>[slope_n_free] slope_free;
  vector<lower=rate_slope_lower, upper=rate_slope_upper>[rate_slope_n_free] rate_slope_free;
  vector[n_listed_slopes] listed_slope;
  matrix[n_contrasts, 3] contrast_raw;
  matrix[pooled * n_strata, 3] stratum_raw;
}
transformed parameters {
  // SDs of the effects: one for each variable that has effects of its own, then the strata's.
  vector[n_variables + pooled] positive_share_sd
    = with_fixed(positive_share_sd_free, positive_share_sd_free_at, positive_share_sd_prior);
  vector[n_variables + pooled] ppv_sd = with_fixed(ppv_sd_free, ppv_sd_free_at, ppv_sd_prior);
  vector[n_variables + pooled] npv_sd = with_fixed(npv_sd_free, npv_sd_free_at, npv_sd_prior);
  vector[2 * pooled] slope = with_fixed(slope_free, slope_free_at, slope_prior);
  vector[2 * pooled] rate_slope = with_fixed(rate_slope_free, rate_slope_free_at, rate_slope_prior);

  row_vector[3] central_log_odds;
  matrix[n_strata, 3] log_odds;
  real effects_density = 0;
  {
    matrix[n_variables + pooled, 3] sds = append_col(positive_share_sd, append_col(ppv_sd, npv_sd));
    // The effects of part 1, on which the other two have their slopes.
    vector[n_contrasts] first_contrast;
    vector[n_strata] first_effect;

    for (k in 1:3) {
      // A stratum's log odds less the central value and its own effect.
      vector[n_strata] shift = rep_vector(0, n_strata);
      if (n_listed_slopes > 0 && k == 1) {
        shift = log_listed * listed_slope;
      }
      if (pooled && k > 1) {
        shift = slope[k - 1] * first_effect + rate_slope[k - 1] * rate_effect[:, k - 1];
      }
      if (n_contrasts > 0) {
        vector[n_contrasts] location = rep_vector(0, n_contrasts);
        if (k > 1) {
          location = slope[k - 1] * first_contrast + rate_slope[k - 1] * rate_contrast[:, k - 1];
        }
        vector[n_contrasts] spread = sds[variable_of, k];
        vector[n_contrasts] z = standard_effects(contrast_raw[:, k], location, spread,
                                                 contrast_guess[:, k], contrast_information[:, k]);
        vector[n_contrasts] contrast = location + spread .* z;
        effects_density += standard_effects_density(z, spread, contrast_information[:, k]);
        for (v in 1:n_variables) {
          shift += effects_of_contrasts(contrast[contrasts_from[v]:contrasts_to[v]],
                                        rank[contrasts_from[v]:contrasts_to[v]])[level_of[v]];
        }
        if (k == 1) {
          first_contrast = contrast;
        }
      }

      // The sampler moves the central value about its rough posterior, given the rest.
      real sd = pooled ? sds[n_variables + 1, k] : 0;
      vector[n_strata] shrinkage = inv(1 + square(sd) * information[:, k]);
      vector[n_strata] weight = information[:, k] .* shrinkage;
      vector[n_strata] rest = guess[:, k] - shift;
      real precision = sum(weight) + 0.25;
      central_log_odds[k] = dot_product(weight, rest) / precision + central_raw[k] / sqrt(precision);
      effects_density += -0.5 * log(precision);
      log_odds[:, k] = central_log_odds[k] + shift;

      if (pooled) {
        // As standard_effects does, with the pieces already at hand.
        vector[n_strata] z = sd * (weight .* (rest - central_log_odds[k]))
                             + sqrt(shrinkage) .* stratum_raw[:, k];
        effects_density += 0.5 * (sum(log(shrinkage)) - dot_self(z));
        log_odds[:, k] += sd * z;
        if (k == 1) {
          first_effect = sd * z;
          if (n_listed_slopes > 0) {
            first_effect += log_listed * listed_slope;
          }
        }
      }
    }
  }

  // The priors describe the sensitivity, specificity and prevalence at the central log odds.
  vector[3] central;
  real central_jacobian;
  {
    matrix[1, 4] cells = two_by_two(rep_matrix(central_log_odds, 1));
    central = accuracy_measures(cells)[1, 1:3]';
    central_jacobian = sum(log(cells)) - log(central[3] * (1 - central[3]));
  }

  real lprior = log_prior(central, central_prior)
                + log_prior(slope, slope_prior) + log_prior(rate_slope, rate_slope_prior)
                + log_prior(positive_share_sd, positive_share_sd_prior)
                + log_prior(ppv_sd, ppv_sd_prior) + log_prior(npv_sd, npv_sd_prior);
  if (n_listed_slopes > 0) {
    // Equal samples of both reports make the slopes -1 and 1; rates set blindly make them 0.
    lprior += normal_lpdf(listed_slope | 0, 2);
  }
}
model {
  target += lprior + central_jacobian + effects_density;
  if (!prior_only) {
    target += counts_log_likelihood(successes[:, 1], trials[:, 1],
                                    log_odds[:, 1] + sampling_log_odds);
    target += counts_log_likelihood(successes[:, 2], trials[:, 2], log_odds[:, 2]);
    target += counts_log_likelihood(successes[:, 3], trials[:, 3], log_odds[:, 3]);
  }
}
generated quantities {
  // Overall, and then for each level of each stratifying variable.
  vector[n_groups] sensitivity;
  vector[n_groups] specificity;
  vector[n_groups] prevalence;
  vector[n_groups] ppv;
  vector[n_groups] npv;
  {
    // Strata are weighted by their people, of whom the table may list only a known share.
    vector[n_strata] positive = inv_logit(log_odds[:, 1]);
    vector[n_strata] people
      = trials[:, 1] ./ (positive .* listed[:, 1] + (1 - positive) .* listed[:, 2]);
    matrix[n_strata, 4] cells = rep_matrix(people, 4) .* two_by_two(log_odds);
    matrix[n_groups, 4] totals;
    for (c in 1:4) {
      vector[n_members + 1] running = append_row(0, cumulative_sum(cells[member, c]));
      totals[:, c] = tail(running, n_members)[members_to] - running[members_from];
    }
    matrix[n_groups, 5] measures = accuracy_measures(totals);
    sensitivity = measures[:, 1];
    specificity = measures[:, 2];
    prevalence = measures[:, 3];
    ppv = measures[:, 4];
    npv = measures[:, 5];
  }
}
