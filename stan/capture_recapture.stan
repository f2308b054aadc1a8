/*
 * The cases that every source missed, by capture-recapture (after Schouten et al. 1994).
 *
 * A pattern is the set of sources that found a case. Within a stratum its log probability is, up to
 * a constant, the sum of those sources' capture logits and of the log odds ratios of the
 * interactions among them. The empty pattern is never seen, so the likelihood is conditional on
 * being found. Its probability is multiplied by odds_ratio, on which the data are silent: with two
 * sources that is the paper's a * d / (b * c).
 *
 * The log odds ratios of pooled pairs vary normally about their mean. That mean also takes up cases
 * that are easier for every source to find (Darroch et al. 1993).
 *
 * A source's capture logit in a stratum is partly pooled. It is the sum of
 *   - a central value,
 *   - an effect of the stratum's level of each factor (site, age group, ...), and
 *   - the stratum's own normal deviation.
 * With one stratifying variable its levels are the strata, and there are no factors. The central
 * logits of pooled sources vary normally about a mean, so that the prior's pull on the total does
 * not grow with their number. Any other source, or interaction, has a prior of its own.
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
  vector[n_strata] registered = count * in_registry;
  vector[n_groups] group_registered = group_totals(registered, member, members_from, members_to);
}
parameters {
  vector<lower=central_capture_lower, upper=central_capture_upper>[central_capture_n_free]
    central_capture_free;
  vector<lower=mean_capture_lower, upper=mean_capture_upper>[mean_capture_n_free] mean_capture_free;
  vector<lower=source_sd_lower, upper=source_sd_upper>[source_sd_n_free] source_sd_free;
  vector<lower=capture_sd_lower, upper=capture_sd_upper>[capture_sd_n_free] capture_sd_free;
  vector<lower=interaction_lower, upper=interaction_upper>[interaction_n_free] interaction_free;
  vector<lower=mean_interaction_lower, upper=mean_interaction_upper>[mean_interaction_n_free]
    mean_interaction_free;
  vector<lower=interaction_sd_lower, upper=interaction_sd_upper>[interaction_sd_n_free]
    interaction_sd_free;
  vector<lower=odds_ratio_lower, upper=odds_ratio_upper>[odds_ratio_n_free] odds_ratio_free;

  vector[n_pooled_sources] source_raw;  // their central logits, less guess_shift
  // The effects of the pairs, the factors' levels and the strata, as standard_effects samples them.
  vector[n_pair_contrasts] pair_raw;
  matrix[n_contrasts, n_sources] contrast_raw;
  matrix[pooled * n_strata, n_sources] stratum_raw;
}
transformed parameters {
  vector[n_sources] central_capture
    = with_fixed(central_capture_free, central_capture_free_at, central_capture_prior);
  vector[pools_sources] mean_capture
    = with_fixed(mean_capture_free, mean_capture_free_at, mean_capture_prior);
  vector[pools_sources] source_sd = with_fixed(source_sd_free, source_sd_free_at, source_sd_prior);
  // On the logit scale, source by source: for each factor, and last for the strata.
  vector[(n_factors + pooled) * n_sources] capture_sd
    = with_fixed(capture_sd_free, capture_sd_free_at, capture_sd_prior);
  vector[n_interactions] interaction
    = with_fixed(interaction_free, interaction_free_at, interaction_prior);
  vector[pools_pairs] mean_interaction
    = with_fixed(mean_interaction_free, mean_interaction_free_at, mean_interaction_prior);
  vector[pools_pairs] interaction_sd
    = with_fixed(interaction_sd_free, interaction_sd_free_at, interaction_sd_prior);
  vector[1] odds_ratio = with_fixed(odds_ratio_free, odds_ratio_free_at, odds_ratio_prior);

  real effects_density = 0;
  if (pools_pairs) {
    vector[n_pair_contrasts] spread = rep_vector(interaction_sd[1], n_pair_contrasts);
    vector[n_pair_contrasts] z = standard_effects(pair_raw, rep_vector(0, n_pair_contrasts), spread,
                                                  pair_guess, pair_information);
    interaction[pooled_pair] = mean_interaction[1] * exp(pair_basis * (spread .* z));
    effects_density += standard_effects_density(z, spread, pair_information);
  }

  vector[n_patterns] dependence = rep_vector(0, n_patterns);  // the interactions' part of a pattern
  vector[n_sources] guess_shift = rep_vector(0, n_sources);   // affects speed alone
  if (n_interactions > 0) {
    dependence = in_interaction * log(interaction);
    guess_shift = guess_slope * log(interaction);
  }

  matrix[n_strata, n_sources] capture_logit;
  {
    vector[n_sources] central_logit = logit(central_capture);
    if (pools_sources) {
      vector[n_pooled_sources] own = source_raw + guess_shift[pooled_source];
      central_logit[pooled_source] = own;
      central_capture[pooled_source] = inv_logit(own);
      effects_density += normal_lpdf(own | logit(mean_capture[1]), source_sd[1]);
    }
    matrix[n_strata + 1, n_sources] both = pooled_logits_and_density(
      central_logit, capture_sd, contrast_raw, stratum_raw, level, n_levels, first_contrast,
      contrast_rank, contrast_guess, contrast_information, stratum_guess, stratum_information,
      guess_shift);
    capture_logit = both[1:n_strata];
    effects_density += both[n_strata + 1, 1];
  }

  real lprior = log_prior(central_capture, central_capture_prior)
                + log_prior(mean_capture, mean_capture_prior)
                + log_prior(source_sd, source_sd_prior)
                + log_prior(capture_sd, capture_sd_prior)
                + log_prior(interaction, interaction_prior)
                + log_prior(mean_interaction, mean_interaction_prior)
                + log_prior(interaction_sd, interaction_sd_prior)
                + log_prior(odds_ratio, odds_ratio_prior);
}
model {
  target += lprior + effects_density;
  if (!prior_only) {
    target += found_cases_lpdf(count | pattern_log_odds(capture_logit, dependence, in_source));
  }
}
generated quantities {
  vector[n_strata] missed_odds;     // that every source misses a case
  vector[n_patterns] fitted_count;  // of each pattern, in all strata
  // The chance that each source finds a case.
  matrix[give_capture * n_strata, n_sources] stratum_capture;
  // Among the cases that were found. The fit's tables and checks use these.
  matrix[give_expected * n_strata, n_patterns] pattern_probability;
  {
    matrix[n_strata, n_patterns] odds = exp(pattern_log_odds(capture_logit, dependence, in_source));
    vector[n_strata] found_odds = odds * rep_vector(1, n_patterns);
    missed_odds = odds_ratio[1] ./ found_odds;
    fitted_count = odds' * (observed ./ found_odds);
    if (give_capture) {
      stratum_capture = diag_pre_multiply(inv(found_odds + odds_ratio[1]), odds * in_source);
    }
    if (give_expected) {
      pattern_probability = diag_pre_multiply(inv(found_odds), odds);
    }
  }

  vector[give_missed * n_strata] stratum_missed;
  // For each group: first all strata together, then each level of each stratifying variable.
  vector[n_groups] missed;
  {
    vector[n_strata] drawn = missed_rng(observed, missed_odds);
    missed = group_totals(drawn, member, members_from, members_to);
    if (give_missed) {
      stratum_missed = drawn;
    }
  }
  vector[n_groups] total = group_observed + missed;
  vector[n_groups] completeness = group_registered ./ total;  // of all sources, unless one is named
  real union_completeness = group_observed[1] / total[1];
  vector[n_sources] source_completeness = source_found / total[1];
}
