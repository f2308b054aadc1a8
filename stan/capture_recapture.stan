/*
 * The cases that every source missed, by capture-recapture (after Schouten et al. 1994).
 *
 * A pattern is the set of sources that found a case. Within a stratum its log probability is, up to
 * a constant, the sum of those sources' capture logits and of the log odds ratios of the
 * interactions among them. The empty pattern is never seen, so the likelihood is conditional on
 * being found. Its probability is multiplied by odds_ratio, on which the data are silent: with two
 * sources that is the paper's a * d / (b * c).
 *
 * A source's capture logit in a stratum is partly pooled. It is the sum of
 *   - a central value,
 *   - an effect of the stratum's level of each factor (site, age group, ...), and
 *   - the stratum's own normal deviation.
 * With one stratifying variable its levels are the strata, and there are no factors.
 */
functions {
  #include functions/priors.stan
  #include functions/pooling.stan
  #include functions/strata.stan
  #include functions/capture_recapture.stan
}
data {
  #include data/capture_recapture.stan
}
transformed data {
  vector[n_strata] observed = count * rep_vector(1, n_patterns);
  vector[n_sources] source_found = (rep_row_vector(1, n_strata) * count * in_source)';
  vector[n_groups] group_observed = group_totals(observed, member, members_from, members_to);
}
parameters {
  vector<lower=central_capture_lower, upper=central_capture_upper>[central_capture_n_free]
    central_capture_free;
  vector<lower=capture_sd_lower, upper=capture_sd_upper>[capture_sd_n_free] capture_sd_free;
  vector<lower=interaction_lower, upper=interaction_upper>[interaction_n_free] interaction_free;
  vector<lower=odds_ratio_lower, upper=odds_ratio_upper>[odds_ratio_n_free] odds_ratio_free;

  // The effects of the factors' levels, and of the strata, as standard_effects samples them.
  matrix[n_contrasts, n_sources] contrast_raw;
  matrix[pooled * n_strata, n_sources] stratum_raw;
}
transformed parameters {
  vector[n_sources] central_capture
    = with_fixed(central_capture_free, central_capture_free_at, central_capture_prior);
  // On the logit scale, source by source: for each factor, and last for the strata.
  vector[(n_factors + pooled) * n_sources] capture_sd
    = with_fixed(capture_sd_free, capture_sd_free_at, capture_sd_prior);
  vector[n_interactions] interaction
    = with_fixed(interaction_free, interaction_free_at, interaction_prior);
  vector[1] odds_ratio = with_fixed(odds_ratio_free, odds_ratio_free_at, odds_ratio_prior);

  vector[n_patterns] dependence = rep_vector(0, n_patterns);  // the interactions' part of a pattern
  vector[n_sources] guess_shift = rep_vector(0, n_sources);   // affects speed alone
  if (n_interactions > 0) {
    dependence = in_interaction * log(interaction);
    guess_shift = guess_slope * log(interaction);
  }

  matrix[n_strata, n_sources] capture_logit;
  real effects_density;
  {
    matrix[n_strata + 1, n_sources] both = pooled_logits_and_density(
      central_capture, capture_sd, contrast_raw, stratum_raw, level, n_levels, first_contrast,
      contrast_rank, contrast_guess, contrast_information, stratum_guess, stratum_information,
      guess_shift);
    capture_logit = both[1:n_strata];
    effects_density = both[n_strata + 1, 1];
  }

  real lprior = log_prior(central_capture, central_capture_prior)
                + log_prior(capture_sd, capture_sd_prior)
                + log_prior(interaction, interaction_prior)
                + log_prior(odds_ratio, odds_ratio_prior);
}
model {
  target += lprior + effects_density;
  if (!prior_only) {
    target += found_cases_lpdf(count | pattern_log_odds(capture_logit, dependence, in_source));
  }
}
generated quantities {
  vector[n_strata] missed_odds;                 // that every source misses a case
  matrix[n_strata, n_sources] stratum_capture;  // the chance that each source finds one
  vector[n_patterns] fitted_count;              // of each pattern, in all strata
  // Among the cases that were found. The fit's tables and checks use these.
  matrix[give_expected * n_strata, n_patterns] pattern_probability;
  {
    matrix[n_strata, n_patterns] odds = exp(pattern_log_odds(capture_logit, dependence, in_source));
    vector[n_strata] found_odds = odds * rep_vector(1, n_patterns);
    missed_odds = odds_ratio[1] ./ found_odds;
    stratum_capture = diag_pre_multiply(inv(found_odds + odds_ratio[1]), odds * in_source);
    fitted_count = odds' * (observed ./ found_odds);
    if (give_expected) {
      pattern_probability = diag_pre_multiply(inv(found_odds), odds);
    }
  }
  vector[n_strata] stratum_missed = missed_rng(observed, missed_odds);

  // For each group: first all strata together, then each level of each stratifying variable.
  vector[n_groups] missed = group_totals(stratum_missed, member, members_from, members_to);
  vector[n_groups] total = group_observed + missed;
  vector[n_groups] completeness = group_observed ./ total;
  vector[n_sources] source_completeness = source_found / total[1];
}
