"""The data of stan/onset.stan and stan/diagnosis.stan."""

from pystan_models.inference.declarations import PRIOR_ONLY, Program, Variable, prior, tuning

_POINTS = ("n_points",)
_RESULTS = ("2 * n_tests",)

_WEIBULL = (
    Variable("n_terms", "int", "covariate terms", lower=0),
    Variable("n_profiles", "int", "distinct rows of covariates", lower=1),
    Variable("profiles", "real", "those rows, in the user's units", ("n_profiles", "n_terms")),
    Variable("average", "real", "each term's average over people", ("n_terms",)),
    Variable("typical_time", "real", "a central time since the origin", lower=0),
    Variable("n_points", "int", "distinct pairs of time and profile", lower=1),
    Variable("point_time", "real", "time since the origin, above 0", _POINTS, 0),
    Variable("point_profile", "int", "the profile", _POINTS, 1, "n_profiles"),
    Variable("entered", "real", "people known to be free at entry there", _POINTS, 0),
    *prior("shape", 1, "Weibull shape"),
    *prior("scale", 1, "Weibull scale"),
    Variable("scale_at", "real", "the covariates that the scale's prior is for", ("n_terms",)),
    *prior("hazard_ratio", "n_terms", "hazard ratios"),
)
_SAMPLING = (
    Variable("by_hazard", "int", "1 samples the scale by way of the hazard", (), 0, "scale_n_free"),
    Variable("n_free", "int", "quantities that are not fixed", lower=0),
    *tuning(
        Variable("mode", "real", "their rough centre: affects speed alone", ("n_free",)),
        Variable(
            "spread", "real", "a root of their rough covariance: likewise", ("n_free", "n_free")
        ),
    ),
    PRIOR_ONLY,
)

ONSET = Program(
    "onset",
    (
        *_WEIBULL,
        Variable("free_at_entry", "int", "1 conditions on no onset before entry", (), 0, 1),
        Variable("n_tests", "int", "imperfect tests", lower=0),
        *prior("sensitivity", "n_tests", "sensitivities"),
        *prior("specificity", "n_tests", "specificities"),
        Variable("never_diseased", "real", "1 for a result ruled out after onset", _RESULTS, 0, 1),
        Variable("never_healthy", "real", "1 for a result ruled out before it", _RESULTS, 0, 1),
        Variable("diseased_results", "real", "results after last possible gaps", _RESULTS, 0),
        Variable("healthy_results", "real", "results before them", _RESULTS, 0),
        Variable("n_ratios", "int", "distinct likelihood ratios", lower=1),
        Variable("evidence", "real", "the results in each", ("n_ratios", "2 * n_tests"), 0),
        Variable("n_long", "int", "distinct histories summed on the log scale", lower=0),
        Variable("long_count", "real", "people with each", ("n_long",), 0),
        Variable("n_gaps", "int", "their possible gaps", lower=0),
        Variable("gaps_before", "int", "gaps of earlier histories", ("n_long + 1",), 0, "n_gaps"),
        Variable(
            "gap_start", "int", "1 the origin, else 1 + point", ("n_gaps",), 1, "n_points + 1"
        ),
        Variable("gap_end", "int", "likewise; the last is never", ("n_gaps",), 2, "n_points + 2"),
        Variable("gap_ratio", "int", "each gap's ratio", ("n_gaps",), 1, "n_ratios"),
        Variable("n_changes", "int", "distinct changes of ratio at a point", lower=0),
        Variable(
            "ratio_after", "int", "1 no gap, else 1 + ratio", ("n_changes",), 1, "n_ratios + 1"
        ),
        Variable("ratio_before", "int", "likewise", ("n_changes",), 1, "n_ratios + 1"),
        Variable("n_short", "int", "the other distinct histories", lower=0),
        Variable("short_count", "real", "people with each", ("n_short",), 0),
        Variable("n_cells", "int", "their points, history by history", lower=0),
        Variable(
            "cell_point", "int", "1 the origin, else 1 + point", ("n_cells",), 1, "n_points + 1"
        ),
        Variable("cell_change", "int", "the change of ratio there", ("n_cells",), 1, "n_changes"),
        Variable("n_blocks", "int", "blocks of equally long histories", lower=0),
        Variable("block_points", "int", "points in each of a block's histories", ("n_blocks",), 1),
        Variable("short_before", "int", "histories of earlier blocks", ("n_blocks + 1",), 0),
        Variable("cells_before", "int", "cells of earlier blocks", ("n_blocks + 1",), 0),
        *_SAMPLING,
    ),
)

DIAGNOSIS = Program(
    "diagnosis",
    (
        *_WEIBULL,
        Variable("left", "real", "people diagnosed or last seen at each point", _POINTS, 0),
        Variable("diagnosed", "real", "people diagnosed at each point", _POINTS, 0),
        Variable("profile_diagnosed", "real", "people diagnosed, by profile", ("n_profiles",), 0),
        *_SAMPLING,
    ),
)
