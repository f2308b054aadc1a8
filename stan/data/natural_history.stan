// The data of natural_history.stan. Rendered from its Python declaration by `make stan-data`:
// edit the declaration, not this file.
int<lower=1> n_bands;                                     // bands of age, each with an onset rate
int<lower=1> n_ages;                                      // distinct ages: breaks, screens and exits
vector<lower=0>[n_ages] age;                              // those ages in order, from the earliest onset
array[n_bands + 1] int<lower=1> first_age;                // where bands start, then n_ages + 1
int<lower=1> n_entries;                                   // distinct ages at the first screen
array[n_entries] int<lower=1, upper=n_ages> entry_at;     // their positions in age
vector<lower=0>[n_entries] entry_count;                   // people first screened at each
int<lower=1> n_histories;                                 // distinct histories, in order of blocks
vector<lower=0>[n_histories] count;                       // people with each history
array[n_histories] int<lower=1, upper=n_ages> exit_at;    // each exit's position in age
int<lower=0> n_censored;                                  // histories that end with no diagnosis
array[n_censored] int<lower=1, upper=n_histories> censored;  //   their positions
int<lower=0> n_detected;                                  // histories that end with a positive screen
array[n_detected] int<lower=1, upper=n_histories> detected;  //   their positions
int<lower=0> n_clinical;                                  // histories that end with a clinical diagnosis
array[n_clinical] int<lower=1, upper=n_histories> clinical;  //   their positions
int<lower=1> n_steps;                                     // exits and negative screens in those histories
array[n_steps] int<lower=1, upper=n_ages> step_at;        // their positions in age
int<lower=1> n_blocks;                                    // distinct numbers of steps in a history
array[n_blocks] int<lower=1> block_steps;                 // those numbers
array[n_blocks] int<lower=1> block_size;                  // histories with each
matrix[1, 3] sensitivity_prior;                           // prior: sensitivity of a screen
int<lower=0, upper=1> sensitivity_n_free;                 //   how many are not fixed
array[sensitivity_n_free] int<lower=1, upper=1> sensitivity_free_at;  //   their positions
vector[sensitivity_n_free] sensitivity_lower;             //   their lower bounds
vector[sensitivity_n_free] sensitivity_upper;             //   their upper bounds
matrix[1, 3] mean_sojourn_prior;                          // prior: mean sojourn of progressive cancers
int<lower=0, upper=1> mean_sojourn_n_free;                //   how many are not fixed
array[mean_sojourn_n_free] int<lower=1, upper=1> mean_sojourn_free_at;  //   their positions
vector[mean_sojourn_n_free] mean_sojourn_lower;           //   their lower bounds
vector[mean_sojourn_n_free] mean_sojourn_upper;           //   their upper bounds
matrix[1, 3] indolent_fraction_prior;                     // prior: share of onsets that never progress
int<lower=0, upper=1> indolent_fraction_n_free;           //   how many are not fixed
array[indolent_fraction_n_free] int<lower=1, upper=1> indolent_fraction_free_at;  //   their positions
vector[indolent_fraction_n_free] indolent_fraction_lower;  //   their lower bounds
vector[indolent_fraction_n_free] indolent_fraction_upper;  //   their upper bounds
matrix[n_bands, 3] onset_rate_prior;                      // prior: onsets per person-year in each band
int<lower=0, upper=n_bands> onset_rate_n_free;            //   how many are not fixed
array[onset_rate_n_free] int<lower=1, upper=n_bands> onset_rate_free_at;  //   their positions
vector[onset_rate_n_free] onset_rate_lower;               //   their lower bounds
vector[onset_rate_n_free] onset_rate_upper;               //   their upper bounds
int<lower=0, upper=1> prior_only;                         // 1 leaves the likelihood out
