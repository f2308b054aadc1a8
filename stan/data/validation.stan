// The data of validation.stan. Rendered from its Python declaration by `make stan-data`:
// edit the declaration, not this file.
int<lower=1> n_strata;                                    // combinations of the stratifying variables
matrix<lower=0>[n_strata, 3] trials;                      // people; validated positives; validated negatives
matrix<lower=0>[n_strata, 3] successes;                   // of those: positives; cases; non-cases
matrix<lower=0, upper=1>[n_strata, 2] listed;             // share of true positives, negatives listed
matrix<lower=0>[n_strata, 2] error_rate_ratio;            // that of false ones, over it
int<lower=1> n_groups;                                    // reported groups: everyone, then each level
int<lower=1> n_members;                                   // their strata, counted group by group
array[n_members] int<lower=1, upper=n_strata> member;     // those strata
array[n_groups] int<lower=1, upper=n_members> members_from;  // each group's first member
array[n_groups] int<lower=1, upper=n_members> members_to;  // and its last
int<lower=0, upper=1> pooled;                             // 1 if there are several strata
int<lower=0> n_variables;                                 // variables with effects of their own
array[n_variables, n_strata] int<lower=1> level_of;       // each stratum's level
int<lower=0> n_contrasts;                                 // their levels, less one for each variable
array[n_contrasts] int<lower=1, upper=n_variables> variable_of;  // each contrast's variable
vector<lower=1>[n_contrasts] rank;                        // 1, 2, ... within that variable
array[n_variables] int<lower=1> contrasts_from;           // each variable's first contrast
array[n_variables] int<lower=1, upper=n_contrasts> contrasts_to;  // and its last
matrix[n_strata, 2] log_share_validated;                  // centred, for each report
int<lower=0, upper=2> n_listed_slopes;                    // 2 for strata of validated people alone
int<lower=0> n_own;                                       // effects of large, thinly validated groups
array[2] matrix<lower=0, upper=1>[n_strata, n_own] has_own_effect;  // in the PPV; in the NPV
int<lower=1> n_described;                                 // 1 puts central_prior on the central values
vector<lower=0, upper=1>[n_described] described_share;    // or each stratum's share
matrix[3, 3] central_prior;                               // prior: sensitivity, specificity, prevalence
matrix[n_variables + pooled, 3] positive_share_sd_prior;  // prior: SDs of the log odds of a positive report
int<lower=0, upper=n_variables + pooled> positive_share_sd_n_free;  //   how many are not fixed
array[positive_share_sd_n_free] int<lower=1, upper=n_variables + pooled> positive_share_sd_free_at;  //   their positions
vector[positive_share_sd_n_free] positive_share_sd_lower;  //   their lower bounds
vector[positive_share_sd_n_free] positive_share_sd_upper;  //   their upper bounds
matrix[n_variables + pooled, 3] ppv_sd_prior;             // prior: SDs of logit PPV
int<lower=0, upper=n_variables + pooled> ppv_sd_n_free;   //   how many are not fixed
array[ppv_sd_n_free] int<lower=1, upper=n_variables + pooled> ppv_sd_free_at;  //   their positions
vector[ppv_sd_n_free] ppv_sd_lower;                       //   their lower bounds
vector[ppv_sd_n_free] ppv_sd_upper;                       //   their upper bounds
matrix[n_variables + pooled, 3] npv_sd_prior;             // prior: SDs of logit NPV
int<lower=0, upper=n_variables + pooled> npv_sd_n_free;   //   how many are not fixed
array[npv_sd_n_free] int<lower=1, upper=n_variables + pooled> npv_sd_free_at;  //   their positions
vector[npv_sd_n_free] npv_sd_lower;                       //   their lower bounds
vector[npv_sd_n_free] npv_sd_upper;                       //   their upper bounds
matrix[2 * pooled, 3] slope_prior;                        // prior: slopes of logit PPV and logit NPV on part 1
int<lower=0, upper=2 * pooled> slope_n_free;              //   how many are not fixed
array[slope_n_free] int<lower=1, upper=2 * pooled> slope_free_at;  //   their positions
vector[slope_n_free] slope_lower;                         //   their lower bounds
vector[slope_n_free] slope_upper;                         //   their upper bounds
matrix[2 * pooled, 3] rate_slope_prior;                   // prior: their slopes on the log share validated
int<lower=0, upper=2 * pooled> rate_slope_n_free;         //   how many are not fixed
array[rate_slope_n_free] int<lower=1, upper=2 * pooled> rate_slope_free_at;  //   their positions
vector[rate_slope_n_free] rate_slope_lower;               //   their lower bounds
vector[rate_slope_n_free] rate_slope_upper;               //   their upper bounds
matrix[n_listed_slopes, 3] listed_slope_prior;            // prior: slopes of part 1 on the log shares listed
int<lower=0, upper=n_listed_slopes> listed_slope_n_free;  //   how many are not fixed
array[listed_slope_n_free] int<lower=1, upper=n_listed_slopes> listed_slope_free_at;  //   their positions
vector[listed_slope_n_free] listed_slope_lower;           //   their lower bounds
vector[listed_slope_n_free] listed_slope_upper;           //   their upper bounds
matrix[n_own, 3] own_effect_prior;                        // prior: those groups' effects on logit PPV or logit NPV
int<lower=0, upper=n_own> own_effect_n_free;              //   how many are not fixed
array[own_effect_n_free] int<lower=1, upper=n_own> own_effect_free_at;  //   their positions
vector[own_effect_n_free] own_effect_lower;               //   their lower bounds
vector[own_effect_n_free] own_effect_upper;               //   their upper bounds
matrix[2, 2] listed_axes;                                 // the axes along which listed_slope is sampled
matrix[n_strata, 3] guess;                                // each stratum's crude log odds, for speed alone
matrix<lower=0>[n_strata, 3] information;                 // their precision
matrix<lower=0>[n_contrasts, 3] contrast_information;     // the contrasts' precision
int<lower=0, upper=1> give_expected;                      // 1 writes out the expected values
int<lower=0, upper=1> prior_only;                         // 1 leaves the likelihood out
