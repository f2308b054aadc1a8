"""The job of stan/screening.stan: its data, outputs, starting values and sampler settings."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pystan_models.analyses.screening.data.counts import Counts
from pystan_models.analyses.screening.data.interpolation import interpolated
from pystan_models.analyses.screening.model import crude
from pystan_models.analyses.screening.model.priors import BASELINES, KINDS, SPREADS
from pystan_models.analyses.screening.quadrature import normal_nodes, without_tails
from pystan_models.arrays import Floats
from pystan_models.checks.goodness_of_fit import FEW_REPLICATES
from pystan_models.errors import InputError
from pystan_models.inference.declarations import PRIOR_ONLY, Program, Size, Variable, prior, tuning
from pystan_models.inference.engines.base import Values
from pystan_models.inference.job import Job
from pystan_models.inference.outputs import Axis, Output
from pystan_models.inference.priors import Priors
from pystan_models.inference.record import Study
from pystan_models.inference.sampler import Settings

_MANY_UNITS = 400  # these pin down their SDs, so that longer steps are safe
_MANY_CELLS = 50_000
_FEWEST_CELLS = 2000  # for a shortcut: with fewer, a gradient's time goes elsewhere
_ORDERS = (3, 4, 6, 9, 13, 20, 30)  # the shortcuts' nodes for each covariate
_STACKED = "n_patterns * n_tests"
_SLOPES = "n_coefficients - n_tests"
_UNIT_TERMS = ("n_units", "n_coefficients")


def _size(name: str, meaning: str, lower: int = 1) -> Variable:
    return Variable(name, "int", meaning, lower=lower)


def _index(name: str, meaning: str, upper: Size, *shape: Size) -> Variable:
    return Variable(name, "int", meaning, shape, 1, upper)


def _counts(name: str, meaning: str, size: Size) -> Variable:
    return Variable(name, "real", meaning, (size,), 0)


def _shared(name: str, meaning: str, size: Size) -> Variable:
    """Counts that interpolation shares among nodes, so that some may be negative."""
    return Variable(name, "real", meaning, (size,))


def _regression(
    kind: str, size: Size, baseline: str, n: Size, slopes: Size
) -> tuple[Variable, ...]:
    free = f"{kind}_n_free"
    return (
        Variable(f"{baseline}_prior", "real", "prior: the intercepts, as probabilities", (n, 3)),
        Variable(f"{kind}_odds_ratio_prior", "real", "prior: the odds ratios", (slopes, 3)),
        Variable(free, "int", "  how many coefficients are not fixed", lower=0, upper=size),
        Variable(f"{kind}_fixed", "real", "  the fixed ones, and 0 for the others", (size,)),
        *tuning(
            Variable(f"{kind}_basis", "real", "  see the function coefficients", (size, free)),
            Variable(f"{kind}_lower", "real", "  the priors' lower bounds on that scale", (free,)),
            Variable(f"{kind}_upper", "real", "  their upper bounds", (free,)),
        ),
    )


def _crude_units(kind: str) -> tuple[Variable, ...]:
    return (
        Variable(f"{kind}_unit_guess", "real", "  its crude log odds", ("n_units",)),
        Variable(f"{kind}_information", "real", "  their precision", ("n_units",), 0),
        Variable(f"{kind}_softness", "real", "  for softened: of their SDs", ("n_batches",), 0),
    )


PROGRAM = Program(
    "screening",
    (
        _size("n_tests", "tests"),
        _size("n_patterns", "distinct values of the person's covariates"),
        _size("n_terms", "the person's terms, and the intercept"),
        Variable("terms", "real", "1, then each term less its baseline", ("n_patterns", "n_terms")),
        _shared("pattern_people", "people", "n_patterns"),
        _shared("pattern_cancers", "recorded cancers", "n_patterns"),
        _shared("pattern_false_positives", "false positives, test by test", _STACKED),
        Variable("interval_cancers", "real", "recorded cancers with no positive result", lower=0),
        _size("n_posts", "distinct sets of test, examiner and site"),
        _size("n_post_terms", "site and examiner terms, over all tests", 0),
        Variable(
            "post_terms", "real", "less baseline; 0 for other tests", ("n_posts", "n_post_terms")
        ),
        _index("post_test", "the test", "n_tests", "n_posts"),
        _counts("post_people", "people", "n_posts"),
        _counts("post_false_positives", "false positives", "n_posts"),
        _size("n_readings", "patterns at posts, and a last one for a test not done"),
        _index("reading_pattern", "the pattern, under its test", _STACKED, "n_readings"),
        _index("reading_post", "the post", "n_posts + 1", "n_readings"),
        _shared("reading_no_cancer", "people with no recorded cancer", "n_readings"),
        _size("n_cells", "patterns with a post for each test"),
        _index("cell_pattern", "the pattern", "n_patterns", "n_cells"),
        _index("cell_reading", "each test's reading", "n_readings", "n_tests", "n_cells"),
        Variable("cell_tested", "real", "1 where a test was done", ("n_cells", "n_tests"), 0, 1),
        _shared("cell_screened", "people who had any test", "n_cells"),
        _shared("cell_clear", "people with no positive result or recorded cancer", "n_cells"),
        _size("n_cases", "cells with results, among recorded cancers"),
        _index("case_reading", "each test's reading", "n_readings", "n_tests", "n_cases"),
        Variable("case_positive", "real", "1 where positive", ("n_cases", "n_tests"), 0, 1),
        _counts("case_count", "people", "n_cases"),
        _size("n_batches", "each test's sites, then each test's examiners", 0),
        _size("n_units", "sites and examiners, over all batches", 0),
        _index("unit_batch", "a unit's batch", "n_batches", "n_units"),
        _index("post_site", "a post's unit; last + 1 if none", "n_units + 1", "n_posts"),
        _index("post_examiner", "likewise", "n_units + 1", "n_posts"),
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
            Variable("unit_terms", "real", "for unit_scores: a unit's mean terms", _UNIT_TERMS),
            *_crude_units("false_positive"),
            *_crude_units("detection"),
            _size("n_unit_sites", "  the most sites kept for an examiner", 0),
            _index("unit_site", "  an examiner's sites", "n_units", "n_unit_sites", "n_units"),
            Variable("unit_site_share", "real", "  of their people", ("n_units", "n_unit_sites")),
            Variable("interval_share", "real", "for along_ridge: of recorded cancers", (), 0, 1),
            Variable("crude_prevalence", "real", "  if all were recorded", (), 0, 1),
            Variable("crude_sensitivity", "real", "  likewise", ("n_tests",), 0, 1),
            Variable("crude_false_positive", "real", "  likewise", ("n_tests",), 0, 1),
            Variable("crude_error", "real", "  relative, of the sensitivity", ("n_tests",), 0),
            Variable("ridge_share", "real", "  of each shift that is used", ("1 + 2 * n_tests",)),
        ),
        PRIOR_ONLY,
    ),
)


def has_ridge(counts: Counts, priors: Priors) -> bool:
    """Whether the design leaves the unrecorded cancers to the priors."""
    dependent = any(not choice.fixed for choice in priors["dependence_sd"])
    return not priors["missed_diagnosed"][0].fixed and counts.most_tests <= 1 + dependent


def job(counts: Counts, priors: Priors, study: Study, prior_only: bool, exact: bool) -> Job:
    regressions = crude.regressions(counts, priors, prior_only)
    node, weight = normal_nodes(study.details["nodes"])
    data = counts.stan_data() | crude.ridge(counts, regressions) | crude.units(counts, prior_only)
    data |= {"dependence": len(node) > 1, "n_nodes": len(node), "node": node, "weight": weight}
    for name in ("missed_diagnosed", *SPREADS, "dependence_sd"):
        data |= priors.stan_data(name)
    for kind, regression in regressions.items():
        data |= regression.stan_data()
        for name in (BASELINES[kind], f"{kind}_odds_ratio"):
            data[f"{name}_prior"] = priors.stan_data(name)[f"{name}_prior"]
    data |= {f"{kind}_softness": np.zeros(len(counts.batches)) for kind in KINDS}
    data["prior_only"] = prior_only
    outputs, start = _outputs(counts, len(node) > 1), partial(_start, counts, priors, regressions)
    settings, if_normal = _settings(counts, priors)
    made = Job(PROGRAM, data, outputs, priors, start, study, settings, if_normal, rows=counts)
    if len(counts.unit_batch) >= _MANY_UNITS:
        made = replace(made, unedited=crude.softness(counts, priors, data))
    if data["n_cells"] > _MANY_CELLS:
        made = replace(made, replicates=FEW_REPLICATES)
    if exact or prior_only or data["n_cells"] < _FEWEST_CELLS:
        return made
    return replace(made, shortcuts=partial(_shortcuts, counts, node, weight))


def _shortcuts(counts: Counts, node: Floats, weight: Floats) -> Iterator[tuple[str, Values]]:
    """Ever finer sums over covariates and the person's effect, while they spare a third."""
    cells = len(counts.cells[0])
    for order in _ORDERS:
        try:
            data = interpolated(counts, order)
        except InputError:  # the formula has no value at a node, as log(a - b) may not
            return
        inner, weights = without_tails(node, weight, 0.1 ** (order + 1))
        if data["n_cells"] * len(inner) > 2 / 3 * cells * len(node):
            return
        parts = [f"{order} nodes for each continuous covariate"] if data["n_cells"] < cells else []
        if len(inner) < len(node):
            parts.append(f"the middle {len(inner)} quadrature points")
        yield " and ".join(parts), data | {"n_nodes": len(inner), "node": inner, "weight": weights}


def _settings(counts: Counts, priors: Priors) -> tuple[Settings, Settings | None]:
    """The defaults, and those for a nearly normal posterior, which keep the mode's metric."""
    units = len(counts.unit_batch)
    if has_ridge(counts, priors):  # its far end is never normal, whatever the mode suggests
        metric = "dense_e" if not units and priors["dependence_sd"] else "diag_e"
        return Settings(draws=2000, warmup=500, adapt_delta=0.98, metric=metric), None
    if not units:
        usual = Settings(draws=2000, warmup=300, adapt_delta=0.9)
        return usual, replace(usual, warmup=100)
    if units < _MANY_UNITS:
        usual = Settings(draws=1500, warmup=500, adapt_delta=0.95)
        return usual, replace(usual, warmup=100, adapt_delta=0.85)
    usual = Settings(draws=750, warmup=250)  # costly, so extended only if need be
    return usual, replace(usual, draws=1000, warmup=100, adapt_delta=0.75)


def _start(
    counts: Counts,
    priors: Priors,
    regressions: dict[str, crude.Regression],
    rng: np.random.Generator,
) -> dict[str, Any]:
    """Scattered about the crude rates."""
    values = {f"{kind}_free": regression.start(rng) for kind, regression in regressions.items()}
    for kind in KINDS:
        values[f"{kind}_effect_raw"] = rng.uniform(-1, 1, len(counts.unit_batch))
    for name in ("missed_diagnosed", *SPREADS, "dependence_sd"):
        values |= priors.start(name, [c.quantile(rng.uniform(0.25, 0.75)) for c in priors[name]])
    return values


def _outputs(counts: Counts, dependence: bool) -> list[Output]:
    names, batches = counts.cohort.tests, counts.batches
    slopes = counts.coefficients[counts.coefficients["term"] != ""]
    one, tests = Axis("overall", group=[""]), Axis("test", test=names)
    terms = Axis("term", term=counts.cohort.covariates.design.terms)
    slope = Axis("slope", test=[names[t] for t in slopes["test"]], term=list(slopes["term"]))
    batch = Axis("batch", test=[names[b.test] for b in batches], term=[b.level for b in batches])
    units = [(label, names[b.test], b.level) for b in batches for label in b.labels]
    unit = Axis("unit", *([row[k] for row in units] for k in range(3)))
    combined = ["combined_sensitivity", "combined_specificity"] if len(names) > 1 else []
    overall = (*combined, "detection_rate", "false_recall_rate", "ppv")
    return [
        Output("prevalence"),
        Output("sensitivity", [tests]),
        Output("specificity", [tests]),
        *(Output(name) for name in overall),
        Output("missed_diagnosed", [one]),
        Output("unrecorded_cancers"),
        Output("cancer_odds_ratio", [terms]),
        *(Output(f"{kind}_odds_ratio", [slope]) for kind in KINDS),
        *(Output(name, [batch]) for name in SPREADS),
        *([Output("dependence_sd", [one])] if dependence else []),
        Output("baseline_prevalence", [one]),
        *(Output(BASELINES[kind], [tests]) for kind in KINDS),
        *(Output(f"{kind}_effect", [unit], in_summary=False) for kind in KINDS),
    ]
