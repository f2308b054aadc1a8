// The data of capture_recapture.stan. Rendered from its Python declaration by `make stan-data`:
// edit the declaration, not this file.
int<lower=2> n_sources;                                   // sources
int<lower=3> n_patterns;                                  // patterns with at least one source
int<lower=1> n_strata;                                    // strata
int<lower=0> n_interactions;                              // interactions between sources
matrix<lower=0>[n_strata, n_patterns] count;              // cases
matrix<lower=0, upper=1>[n_patterns, n_sources] in_source;  // 1 if it has the source
matrix<lower=0, upper=1>[n_patterns, n_interactions] in_interaction;  // 1 if it has all of its sources
vector<lower=0, upper=1>[n_patterns] in_registry;         // 1 if it counts in completeness
int<lower=0, upper=1> pools_sources;                      // 1 if any sources are pooled
int<lower=0> n_pooled_sources;                            // how many
array[n_pooled_sources] int<lower=1, upper=n_sources> pooled_source;  // which
int<lower=0, upper=1> pools_pairs;                        // 1 if any pairs' interactions are pooled
int<lower=0> n_pooled_pairs;                              // how many
array[n_pooled_pairs] int<lower=1, upper=n_interactions> pooled_pair;  // which
int<lower=0> n_pair_contrasts;                            // those pairs, less one
int<lower=0, upper=1> pooled;                             // 1 if there are several strata
int<lower=0> n_factors;                                   // variables whose levels group the strata
array[n_factors] int<lower=2> n_levels;                   // levels of each factor
array[n_factors, n_strata] int<lower=1> level;            // each stratum's level
int<lower=0> n_contrasts;                                 // levels less one, summed over the factors
array[n_factors] int<lower=1, upper=n_contrasts> first_contrast;  // each factor's first
vector<lower=1>[n_contrasts] contrast_rank;               // 1, 2, ... within each factor
int<lower=1> n_groups;                                    // reported groups: everyone, then each level
int<lower=1> n_members;                                   // their strata, counted group by group
array[n_members] int<lower=1, upper=n_strata> member;     // those strata
array[n_groups] int<lower=1, upper=n_members> members_from;  // each group's first member
array[n_groups] int<lower=1, upper=n_members> members_to;  // and its last
matrix[n_sources, 3] central_capture_prior;               // prior: each source's central capture probability
int<lower=0, upper=n_sources> central_capture_n_free;     //   how many are not fixed
array[central_capture_n_free] int<lower=1, upper=n_sources> central_capture_free_at;  //   their positions
vector[central_capture_n_free] central_capture_lower;     //   their lower bounds
vector[central_capture_n_free] central_capture_upper;     //   their upper bounds
matrix[pools_sources, 3] mean_capture_prior;              // prior: the centre of the pooled sources' capture
int<lower=0, upper=pools_sources> mean_capture_n_free;    //   how many are not fixed
array[mean_capture_n_free] int<lower=1, upper=pools_sources> mean_capture_free_at;  //   their positions
vector[mean_capture_n_free] mean_capture_lower;           //   their lower bounds
vector[mean_capture_n_free] mean_capture_upper;           //   their upper bounds
matrix[pools_sources, 3] source_sd_prior;                 // prior: the SD of their logits
int<lower=0, upper=pools_sources> source_sd_n_free;       //   how many are not fixed
array[source_sd_n_free] int<lower=1, upper=pools_sources> source_sd_free_at;  //   their positions
vector[source_sd_n_free] source_sd_lower;                 //   their lower bounds
vector[source_sd_n_free] source_sd_upper;                 //   their upper bounds
matrix[(n_factors + pooled) * n_sources, 3] capture_sd_prior;  // prior: SDs of the capture logits
int<lower=0, upper=(n_factors + pooled) * n_sources> capture_sd_n_free;  //   how many are not fixed
array[capture_sd_n_free] int<lower=1, upper=(n_factors + pooled) * n_sources> capture_sd_free_at;  //   their positions
vector[capture_sd_n_free] capture_sd_lower;               //   their lower bounds
vector[capture_sd_n_free] capture_sd_upper;               //   their upper bounds
matrix[n_interactions, 3] interaction_prior;              // prior: odds ratios of the interactions
int<lower=0, upper=n_interactions> interaction_n_free;    //   how many are not fixed
array[interaction_n_free] int<lower=1, upper=n_interactions> interaction_free_at;  //   their positions
vector[interaction_n_free] interaction_lower;             //   their lower bounds
vector[interaction_n_free] interaction_upper;             //   their upper bounds
matrix[pools_pairs, 3] mean_interaction_prior;            // prior: the geometric mean of the pooled ones
int<lower=0, upper=pools_pairs> mean_interaction_n_free;  //   how many are not fixed
array[mean_interaction_n_free] int<lower=1, upper=pools_pairs> mean_interaction_free_at;  //   their positions
vector[mean_interaction_n_free] mean_interaction_lower;   //   their lower bounds
vector[mean_interaction_n_free] mean_interaction_upper;   //   their upper bounds
matrix[pools_pairs, 3] interaction_sd_prior;              // prior: the SD of their logs
int<lower=0, upper=pools_pairs> interaction_sd_n_free;    //   how many are not fixed
array[interaction_sd_n_free] int<lower=1, upper=pools_pairs> interaction_sd_free_at;  //   their positions
vector[interaction_sd_n_free] interaction_sd_lower;       //   their lower bounds
vector[interaction_sd_n_free] interaction_sd_upper;       //   their upper bounds
matrix[1, 3] odds_ratio_prior;                            // prior: the dependence that the data cannot show
int<lower=0, upper=1> odds_ratio_n_free;                  //   how many are not fixed
array[odds_ratio_n_free] int<lower=1, upper=1> odds_ratio_free_at;  //   their positions
vector[odds_ratio_n_free] odds_ratio_lower;               //   their lower bounds
vector[odds_ratio_n_free] odds_ratio_upper;               //   their upper bounds
matrix[n_strata, n_sources] stratum_guess;                // crude logits, for standard_effects
matrix<lower=0>[n_strata, n_sources] stratum_information;  // their precision
matrix[n_contrasts, n_sources] contrast_guess;            // their contrasts, likewise
matrix<lower=0>[n_contrasts, n_sources] contrast_information;  // their precision
matrix[n_sources, n_interactions] guess_slope;            // on log interactions
matrix[n_pooled_pairs, n_pair_contrasts] pair_basis;      // orthonormal contrasts
vector[n_pair_contrasts] pair_guess;                      // their crude values
vector<lower=0>[n_pair_contrasts] pair_information;       // their precision
int<lower=0, upper=1> give_capture;                       // 1 writes out stratum_capture
int<lower=0, upper=1> give_missed;                        // 1 writes out stratum_missed
int<lower=0, upper=1> give_expected;                      // 1 writes out the expected values
int<lower=0, upper=1> prior_only;                         // 1 leaves the likelihood out
