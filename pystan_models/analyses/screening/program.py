"""The data of stan/screening.stan."""

from pystan_models.inference.declarations import PRIOR_ONLY, Program, Size, Variable, prior, tuning

_STACKED = "n_patterns * n_tests"
_SLOPES = "n_coefficients - n_tests"


def _size(name: str, meaning: str, lower: int = 1) -> Variable:
    return Variable(name, "int", meaning, lower=lower)


def _index(name: str, meaning: str, upper: Size, *shape: Size) -> Variable:
    return Variable(name, "int", meaning, shape, 1, upper)


def _counts(name: str, meaning: str, size: Size) -> Variable:
    return Variable(name, "real", meaning, (size,), 0)


def _regression(
    kind: str, size: Size, baseline: str, n: Size, slopes: Size
) -> tuple[Variable, ...]:
    free = f"{kind}_n_free"
    return (
        Variable(f"{baseline}_prior", "real", "prior: the intercepts, as probabilities", (n, 3)),
        Variable(f"{kind}_odds_ratio_prior", "real", "prior: the odds ratios", (slopes, 3)),
        Variable(free, "int", "  how many coefficients are not fixed", lower=0, upper=size),
        *tuning(
            Variable(f"{kind}_guess", "real", "  their rough or fixed values", (size,)),
            Variable(
                f"{kind}_root", "real", "  a square root of their rough covariance", (size, free)
            ),
            Variable(f"{kind}_lower", "real", "  the priors' lower bounds, standardised", (free,)),
            Variable(f"{kind}_upper", "real", "  their upper bounds", (free,)),
        ),
    )


def _rough_effects(kind: str) -> tuple[Variable, ...]:
    return (
        Variable(f"{kind}_unit_guess", "real", "rough log odds: affect speed alone", ("n_units",)),
        Variable(f"{kind}_information", "real", "precision of those: likewise", ("n_units",), 0),
    )


PROGRAM = Program(
    "screening",
    (
        _size("n_tests", "tests"),
        _size("n_patterns", "distinct values of the person's covariates"),
        _size("n_terms", "the person's terms, and the intercept"),
        Variable("terms", "real", "1, then each term less its baseline", ("n_patterns", "n_terms")),
        _counts("pattern_people", "people", "n_patterns"),
        _counts("pattern_cancers", "recorded cancers", "n_patterns"),
        _counts("pattern_false_positives", "false positives, test by test", _STACKED),
        Variable("interval_cancers", "real", "recorded cancers with no positive result", lower=0),
        _size("n_posts", "distinct sets of test, examiner and site"),
        _size("n_post_terms", "site and examiner terms, over all tests", 0),
        Variable(
            "post_terms", "real", "less baseline; 0 for other tests", ("n_posts", "n_post_terms")
        ),
        _counts("post_people", "people", "n_posts"),
        _counts("post_false_positives", "false positives", "n_posts"),
        _size("n_readings", "patterns at posts, and a last one for a test not done"),
        _index("reading_pattern", "the pattern, under its test", _STACKED, "n_readings"),
        _index("reading_post", "the post", "n_posts + 1", "n_readings"),
        _counts("reading_no_cancer", "people with no recorded cancer", "n_readings"),
        _size("n_cells", "patterns with a post for each test"),
        _index("cell_pattern", "the pattern", "n_patterns", "n_cells"),
        _index("cell_reading", "each test's reading", "n_readings", "n_tests", "n_cells"),
        Variable("cell_tested", "real", "1 where a test was done", ("n_cells", "n_tests"), 0, 1),
        _counts("cell_screened", "people who had any test", "n_cells"),
        _counts("cell_clear", "people with no positive result or recorded cancer", "n_cells"),
        _size("n_cases", "cells with results, among recorded cancers"),
        _index("case_reading", "each test's reading", "n_readings", "n_tests", "n_cases"),
        Variable("case_positive", "real", "1 where positive", ("n_cases", "n_tests"), 0, 1),
        _counts("case_count", "people", "n_cases"),
        _size("n_batches", "each test's sites, then each test's examiners", 0),
        _size("n_units", "sites and examiners, over all batches", 0),
        _index("batch_test", "a batch's test", "n_tests", "n_batches"),
        _index("batch_first", "its first unit", "n_units", "n_batches"),
        _index("batch_last", "its last unit", "n_units", "n_batches"),
        _index(
            "post_unit", "in the batch; last + 1 if none", "n_units + 1", "n_batches", "n_posts"
        ),
        _index("posts_by_unit", "the posts in that order", "n_posts", "n_batches", "n_posts"),
        _index("unit_first", "where a unit's posts begin there", "n_posts", "n_units"),
        _index("unit_last", "where they end", "n_posts", "n_units"),
        _counts("unit_people", "people", "n_units"),
        Variable("dependence", "int", "1 adds the person's effect", lower=0, upper=1),
        _size("n_nodes", "nodes of the quadrature over it; 1 without it"),
        Variable("node", "real", "values of a standard normal", ("n_nodes",)),
        Variable("weight", "real", "their weights", ("n_nodes",), 0, 1),
        _size("n_coefficients", "n_tests * n_terms + n_post_terms"),
        _index("intercept_at", "the intercepts among them", "n_coefficients", "n_tests"),
        _index("slope_at", "the others", "n_coefficients", _SLOPES),
        *_regression("cancer", "n_terms", "baseline_prevalence", 1, "n_terms - 1"),
        *_regression(
            "false_positive", "n_coefficients", "baseline_false_positive", "n_tests", _SLOPES
        ),
        *_regression("detection", "n_coefficients", "baseline_detection", "n_tests", _SLOPES),
        *prior("missed_diagnosed", 1, "share of missed cancers that are recorded"),
        *prior("false_positive_sd", "n_batches", "SD of false-positive effects"),
        *prior("detection_sd", "n_batches", "SD of detection effects"),
        *prior("correlation", "n_batches", "correlation of the two"),
        *prior("dependence_sd", "dependence", "SD of the person's effect"),
        *tuning(
            *_rough_effects("false_positive"),
            *_rough_effects("detection"),
            Variable(
                "interval_share", "real", "of recorded cancers: affects speed alone", (), 0, 1
            ),
            Variable("crude_prevalence", "real", "likewise", (), 0, 1),
            Variable("crude_sensitivity", "real", "likewise", ("n_tests",), 0, 1),
            Variable("crude_false_positive", "real", "likewise", ("n_tests",), 0, 1),
            Variable("cancer_follows", "real", "how far the intercept follows the ridge", (), 0, 1),
            Variable("false_positive_follows", "real", "likewise", ("n_tests",), 0, 1),
            Variable("detection_follows", "real", "likewise", ("n_tests",), 0, 1),
        ),
        PRIOR_ONLY,
    ),
)
