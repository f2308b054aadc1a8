// The data of latent_class_extended.stan. Rendered from its Python declaration by `make stan-data`:
// edit the declaration, not this file.
int<lower=1> n_tests;                                     // tests
int<lower=1> n_groups;                                    // groups
int<lower=1> n_patterns;                                  // distinct patterns of group and results
array[n_patterns] int<lower=1, upper=n_groups> group;     // each pattern's group
matrix<lower=0, upper=1>[n_patterns, n_tests] positive;   // 1 where a test was positive
matrix<lower=0, upper=1>[n_patterns, n_tests] negative;   // 1 where a test was negative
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
int<lower=1> n_rows;                                      // distinct rows of pattern and covariates
array[n_rows] int<lower=1, upper=n_patterns> row_pattern;  // each row's pattern
vector<lower=0>[n_rows] row_count;                        // people in each row
array[n_groups] int<lower=1> group_start;                 // each group's first row
array[n_groups] int<lower=0> group_rows;                  // each group's number of rows
int<lower=0> n_terms;                                     // terms of the regression
matrix[n_rows, n_terms] covariates;                       // terms with mean 0 and SD 1
vector<lower=0>[n_terms] covariate_sd;                    // their SDs in the user's units
matrix[n_terms, 3] odds_ratio_prior;                      // prior: odds ratios, in the user's units
int<lower=0, upper=n_terms> odds_ratio_n_free;            //   how many are not fixed
array[odds_ratio_n_free] int<lower=1, upper=n_terms> odds_ratio_free_at;  //   their positions
vector[odds_ratio_n_free] odds_ratio_lower;               //   their lower bounds
vector[odds_ratio_n_free] odds_ratio_upper;               //   their upper bounds
int<lower=0> n_links;                                     // dependent pairs, counted in each class
int<lower=0> n_diseased_links;                            // those among the diseased, which come first
array[n_links, 2] int<lower=1, upper=2 * n_tests> link;   // the two accuracy columns of each
int<lower=0> n_clusters;                                  // sets of links joined by common tests
array[n_links] int<lower=1, upper=n_clusters> link_cluster;  // each link's cluster
int<lower=0> n_cells;                                     // patterns of the clusters with several links
matrix<lower=-1, upper=1>[n_cells, 2 * n_tests] cells;    // 1 right, -1 wrong, 0 outside
array[n_cells] int<lower=1, upper=n_clusters> cell_cluster;  // each cell's cluster
matrix[n_diseased_links, 3] sensitivity_dependence_prior;  // prior: shares of the largest covariance
int<lower=0, upper=n_diseased_links> sensitivity_dependence_n_free;  //   how many are not fixed
array[sensitivity_dependence_n_free] int<lower=1, upper=n_diseased_links> sensitivity_dependence_free_at;  //   their positions
vector[sensitivity_dependence_n_free] sensitivity_dependence_lower;  //   their lower bounds
vector[sensitivity_dependence_n_free] sensitivity_dependence_upper;  //   their upper bounds
matrix[n_links - n_diseased_links, 3] specificity_dependence_prior;  // prior: likewise, if healthy
int<lower=0, upper=n_links - n_diseased_links> specificity_dependence_n_free;  //   how many are not fixed
array[specificity_dependence_n_free] int<lower=1, upper=n_links - n_diseased_links> specificity_dependence_free_at;  //   their positions
vector[specificity_dependence_n_free] specificity_dependence_lower;  //   their lower bounds
vector[specificity_dependence_n_free] specificity_dependence_upper;  //   their upper bounds
int<lower=0, upper=2> n_sds;                              // SDs of the random effect
matrix[n_sds, 3] dependence_sd_prior;                     // prior: those SDs
int<lower=0, upper=n_sds> dependence_sd_n_free;           //   how many are not fixed
array[dependence_sd_n_free] int<lower=1, upper=n_sds> dependence_sd_free_at;  //   their positions
vector[dependence_sd_n_free] dependence_sd_lower;         //   their lower bounds
vector[dependence_sd_n_free] dependence_sd_upper;         //   their upper bounds
int<lower=1> n_nodes;                                     // quadrature nodes
vector[n_nodes] node_at;                                  // their values of a standard normal
vector<lower=0>[n_nodes] node_weight;                     // their weights
matrix<lower=0, upper=1>[n_sets, 2 * n_tests] certain;    // 1 if fixed at 0 or 1
