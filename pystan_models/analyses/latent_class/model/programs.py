"""The data of stan/latent_class.stan and stan/latent_class_extended.stan."""

from pystan_models.inference.declarations import (
    GIVE_EXPECTED,
    PRIOR_ONLY,
    Program,
    Variable,
    prior,
    tuning,
)

_RESULTS = ("n_patterns", "n_tests")
_SENSITIVITY_EFFECTS = ("partial * sensitivity_n_free * n_sets",)
_SPECIFICITY_EFFECTS = ("partial * specificity_n_free * n_sets",)

PROGRAM = Program(
    "latent_class",
    (
        Variable("n_tests", "int", "tests", lower=1),
        Variable("n_groups", "int", "groups", lower=1),
        Variable("n_patterns", "int", "distinct patterns of group and results", lower=1),
        Variable("group", "int", "each pattern's group", ("n_patterns",), 1, "n_groups"),
        Variable("positive", "real", "1 where a test was positive", _RESULTS, 0, 1),
        Variable("negative", "real", "1 where a test was negative", _RESULTS, 0, 1),
        Variable("count", "real", "people with each pattern", ("n_patterns",), 0),
        Variable("partial", "int", "1 for partial pooling", lower=0, upper=1),
        Variable("n_sets", "int", "accuracy sets", lower=1, upper="n_groups"),
        Variable("set_of", "int", "each group's accuracy set", ("n_groups",), 1, "n_sets"),
        Variable("n_central", "int", "n_tests if partly pooled, else n_sets * n_tests", lower=1),
        Variable("pooled", "int", "1 if prevalences are partly pooled", lower=0, upper=1),
        Variable("n_pooled", "int", "groups whose prevalence is", lower=0, upper="n_groups"),
        Variable("place", "int", "each group's, with those last", ("n_groups",), 1, "n_groups"),
        *prior("prevalence", "n_groups - n_pooled", "the other groups' prevalences"),
        *prior("central_prevalence", "pooled", "the median of the pooled prevalences"),
        *prior("prevalence_sd", "pooled", "SD of their logits"),
        *prior("sensitivity", "n_central", "central sensitivities"),
        *prior("specificity", "n_central", "central specificities"),
        *prior("sensitivity_sd", "partial * sensitivity_n_free", "SD of logit sensitivity"),
        *prior("specificity_sd", "partial * specificity_n_free", "SD of logit specificity"),
        *tuning(
            Variable("sensitivity_guess", "real", "crude logits, for speed", _SENSITIVITY_EFFECTS),
            Variable("sensitivity_information", "real", "their precision", _SENSITIVITY_EFFECTS, 0),
            Variable("specificity_guess", "real", "likewise", _SPECIFICITY_EFFECTS),
            Variable("specificity_information", "real", "likewise", _SPECIFICITY_EFFECTS, 0),
            Variable("prevalence_guess", "real", "likewise", ("n_pooled",)),
            Variable("prevalence_information", "real", "likewise", ("n_pooled",), 0),
            Variable("n_unseen", "int", "complete patterns that nobody had, if few", lower=0),
            Variable("unseen_group", "int", "their groups", ("n_unseen",), 1, "n_groups"),
            Variable("unseen_result", "real", "1 positive, -1 negative", ("n_unseen", "n_tests")),
        ),
        GIVE_EXPECTED,
        PRIOR_ONLY,
    ),
)

_LINKS, _ROWS, _COLUMNS = ("n_links",), ("n_rows",), "2 * n_tests"

EXTENDED_PROGRAM = Program(
    "latent_class_extended",
    (
        *(variable for variable in PROGRAM.data if variable.name != "count"),
        Variable("n_rows", "int", "distinct rows of pattern and covariates", lower=1),
        Variable("row_pattern", "int", "each row's pattern", _ROWS, 1, "n_patterns"),
        Variable("row_count", "real", "people in each row", _ROWS, 0),
        Variable("group_start", "int", "each group's first row", ("n_groups",), 1),
        Variable("group_rows", "int", "each group's number of rows", ("n_groups",), 0),
        Variable("n_terms", "int", "terms of the regression", lower=0),
        Variable("covariates", "real", "terms with mean 0 and SD 1", ("n_rows", "n_terms")),
        Variable("covariate_sd", "real", "their SDs in the user's units", ("n_terms",), 0),
        *prior("odds_ratio", "n_terms", "odds ratios, in the user's units"),
        Variable("n_links", "int", "dependent pairs, counted in each class", lower=0),
        Variable("n_diseased_links", "int", "those among the diseased, which come first", lower=0),
        Variable("link", "int", "the two accuracy columns of each", ("n_links", 2), 1, _COLUMNS),
        Variable("n_clusters", "int", "sets of links joined by common tests", lower=0),
        Variable("link_cluster", "int", "each link's cluster", _LINKS, 1, "n_clusters"),
        Variable("n_cells", "int", "patterns of the clusters with several links", lower=0),
        Variable("cells", "real", "1 right, -1 wrong, 0 outside", ("n_cells", _COLUMNS), -1, 1),
        Variable("cell_cluster", "int", "each cell's cluster", ("n_cells",), 1, "n_clusters"),
        *prior("sensitivity_dependence", "n_diseased_links", "shares of the largest covariance"),
        *prior("specificity_dependence", "n_links - n_diseased_links", "likewise, if healthy"),
        Variable("n_sds", "int", "SDs of the random effect", lower=0, upper=2),
        *prior("dependence_sd", "n_sds", "those SDs"),
        Variable("n_nodes", "int", "quadrature nodes", lower=1),
        Variable("node_at", "real", "their values of a standard normal", ("n_nodes",)),
        Variable("node_weight", "real", "their weights", ("n_nodes",), 0),
        Variable("certain", "real", "1 if fixed at 0 or 1", ("n_sets", _COLUMNS), 0, 1),
    ),
)
