// The data of latent_class.stan. Rendered from its Python declaration by `make stan-data`:
// edit the declaration, not this file.
int<lower=1> n_tests;                                     // tests
int<lower=1> n_groups;                                    // groups
int<lower=1> n_patterns;                                  // distinct patterns of group and results
array[n_patterns] int<lower=1, upper=n_groups> group;     // each pattern's group
matrix<lower=0, upper=1>[n_patterns, n_tests] positive;   // 1 where a test was positive
matrix<lower=0, upper=1>[n_patterns, n_tests] negative;   // 1 where a test was negative
vector<lower=0>[n_patterns] count;                        // people with each pattern
int<lower=0, upper=1> partial;                            // 1 for partial pooling
int<lower=1, upper=n_groups> n_sets;                      // accuracy sets
array[n_groups] int<lower=1, upper=n_sets> set_of;        // each group's accuracy set
int<lower=1> n_central;                                   // n_tests if partly pooled, else n_sets * n_tests
int<lower=0, upper=1> pooled;                             // 1 if prevalences are partly pooled
int<lower=0, upper=n_groups> n_pooled;                    // groups whose prevalence is
array[n_groups] int<lower=1, upper=n_groups> place;       // each group's, with those last
matrix[n_groups - n_pooled, 3] prevalence_prior;          // prior: the other groups' prevalences
int<lower=0, upper=n_groups - n_pooled> prevalence_n_free;  //   how many are not fixed
array[prevalence_n_free] int<lower=1, upper=n_groups - n_pooled> prevalence_free_at;  //   their positions
vector[prevalence_n_free] prevalence_lower;               //   their lower bounds
vector[prevalence_n_free] prevalence_upper;               //   their upper bounds
matrix[pooled, 3] central_prevalence_prior;               // prior: the median of the pooled prevalences
int<lower=0, upper=pooled> central_prevalence_n_free;     //   how many are not fixed
array[central_prevalence_n_free] int<lower=1, upper=pooled> central_prevalence_free_at;  //   their positions
vector[central_prevalence_n_free] central_prevalence_lower;  //   their lower bounds
vector[central_prevalence_n_free] central_prevalence_upper;  //   their upper bounds
matrix[pooled, 3] prevalence_sd_prior;                    // prior: SD of their logits
int<lower=0, upper=pooled> prevalence_sd_n_free;          //   how many are not fixed
array[prevalence_sd_n_free] int<lower=1, upper=pooled> prevalence_sd_free_at;  //   their positions
vector[prevalence_sd_n_free] prevalence_sd_lower;         //   their lower bounds
vector[prevalence_sd_n_free] prevalence_sd_upper;         //   their upper bounds
matrix[n_central, 3] sensitivity_prior;                   // prior: central sensitivities
int<lower=0, upper=n_central> sensitivity_n_free;         //   how many are not fixed
array[sensitivity_n_free] int<lower=1, upper=n_central> sensitivity_free_at;  //   their positions
vector[sensitivity_n_free] sensitivity_lower;             //   their lower bounds
vector[sensitivity_n_free] sensitivity_upper;             //   their upper bounds
matrix[n_central, 3] specificity_prior;                   // prior: central specificities
int<lower=0, upper=n_central> specificity_n_free;         //   how many are not fixed
array[specificity_n_free] int<lower=1, upper=n_central> specificity_free_at;  //   their positions
vector[specificity_n_free] specificity_lower;             //   their lower bounds
vector[specificity_n_free] specificity_upper;             //   their upper bounds
matrix[partial * sensitivity_n_free, 3] sensitivity_sd_prior;  // prior: SD of logit sensitivity
int<lower=0, upper=partial * sensitivity_n_free> sensitivity_sd_n_free;  //   how many are not fixed
array[sensitivity_sd_n_free] int<lower=1, upper=partial * sensitivity_n_free> sensitivity_sd_free_at;  //   their positions
vector[sensitivity_sd_n_free] sensitivity_sd_lower;       //   their lower bounds
vector[sensitivity_sd_n_free] sensitivity_sd_upper;       //   their upper bounds
matrix[partial * specificity_n_free, 3] specificity_sd_prior;  // prior: SD of logit specificity
int<lower=0, upper=partial * specificity_n_free> specificity_sd_n_free;  //   how many are not fixed
array[specificity_sd_n_free] int<lower=1, upper=partial * specificity_n_free> specificity_sd_free_at;  //   their positions
vector[specificity_sd_n_free] specificity_sd_lower;       //   their lower bounds
vector[specificity_sd_n_free] specificity_sd_upper;       //   their upper bounds
vector[partial * sensitivity_n_free * n_sets] sensitivity_guess;  // crude logits, for speed
vector<lower=0>[partial * sensitivity_n_free * n_sets] sensitivity_information;  // their precision
vector[partial * specificity_n_free * n_sets] specificity_guess;  // likewise
vector<lower=0>[partial * specificity_n_free * n_sets] specificity_information;  // likewise
vector[n_pooled] prevalence_guess;                        // likewise
vector<lower=0>[n_pooled] prevalence_information;         // likewise
int<lower=0> n_unseen;                                    // complete patterns that nobody had, if few
array[n_unseen] int<lower=1, upper=n_groups> unseen_group;  // their groups
matrix[n_unseen, n_tests] unseen_result;                  // 1 positive, -1 negative
int<lower=0, upper=1> give_expected;                      // 1 writes out the expected values
int<lower=0, upper=1> prior_only;                         // 1 leaves the likelihood out
