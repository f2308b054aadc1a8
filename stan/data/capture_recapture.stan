// The data of capture_recapture.stan. Rendered from its Python declaration by `make stan-data`:
// edit the declaration, not this file.
int<lower=2> n_sources;                                   // sources
int<lower=3> n_patterns;                                  // patterns with at least one source
int<lower=1> n_strata;                                    // strata
int<lower=0> n_interactions;                              // interactions between sources
matrix<lower=0>[n_strata, n_patterns] count;              // cases
matrix<lower=0, upper=1>[n_patterns, n_sources] in_source;  // 1 if it has the source
matrix<lower=0, upper=1>[n_patterns, n_interactions] in_interaction;  // 1 if it has all of its sources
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
int<lower=0, upper=1> give_expected;                      // 1 writes out the expected values
int<lower=0, upper=1> prior_only;                         // 1 leaves the likelihood out
