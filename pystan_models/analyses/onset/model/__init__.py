"""The data, priors and outputs of stan/onset.stan and stan/diagnosis.stan."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from pystan_models.analyses.onset.data import ACCURACIES, Cohort
from pystan_models.analyses.onset.data.gaps import Certainties, Gaps
from pystan_models.analyses.onset.model.packing import Points, pack
from pystan_models.arrays import Floats
from pystan_models.errors import InputError
from pystan_models.inference.declarations import PRIOR_ONLY, Program, Variable, prior, tuning
from pystan_models.inference.distributions import Beta, LogNormal
from pystan_models.inference.job import Job
from pystan_models.inference.outputs import Axis, Output
from pystan_models.inference.priors import POSITIVE, PROBABILITY, Priors, PriorsLike, Slot
from pystan_models.inference.record import Study
from pystan_models.inference.sampler import Settings
from pystan_models.tables.table import NOT_DONE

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
_TUNING = tuning(
    Variable("term_sd", "real", "for per_unit: each free term's SD", ("hazard_ratio_n_free",), 0),
    Variable("by_hazard", "int", "for weibull_scale", (), 0, "scale_n_free"),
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
        *_TUNING,
        PRIOR_ONLY,
    ),
)

DIAGNOSIS = Program(
    "diagnosis",
    (
        *_WEIBULL,
        Variable("left", "real", "people diagnosed or last seen at each point", _POINTS, 0),
        Variable("diagnosed", "real", "people diagnosed at each point", _POINTS, 0),
        Variable("profile_diagnosed", "real", "people diagnosed, by profile", ("n_profiles",), 0),
        *_TUNING,
        PRIOR_ONLY,
    ),
)


def choose_priors(cohort: Cohort, given: PriorsLike | None) -> Priors:
    """Shape, scale, hazard ratios and the accuracies of any tests.

    The default prior is on the scale at average covariates. One on the scale at zero would bend the
    effect of a covariate such as year of birth, so that is used only when the user gives it.
    """
    design = cohort.design
    keys = {str(key).strip() for key in given} if isinstance(given, Mapping) else set()
    if {"scale", "average_scale"} <= keys:
        raise InputError('Give a prior for "scale" or for "average_scale", not for both.')
    at_zero = "scale" in keys or not (design.terms or "average_scale" in keys)
    scale = LogNormal(round(math.log(3 * cohort.typical_time), 1), 3)
    slots = [
        Slot("shape", LogNormal(0.5, 1), POSITIVE),
        Slot("scale" if at_zero else "average_scale", scale, POSITIVE),
    ]
    for term, values, sd in zip(design.terms, cohort.covariates.T, design.scale, strict=True):
        width = 2 / np.ptp(values) if len(np.unique(values)) == 2 else 1 / sd
        slots.append(Slot("hazard_ratio", LogNormal(0, float(f"{width:.2g}")), POSITIVE, (term,)))
    for kind in ACCURACIES:
        slots += [Slot(kind, Beta(1, 1), PROBABILITY, (test,)) for test in cohort.columns.tests]
    return Priors(slots, given)


def onset_job(
    cohort: Cohort, gaps: Gaps, certain: Certainties, priors: Priors, study: Study, prior_only: bool
) -> Job:
    free_at_entry = study.details["free_at_entry"]
    entry = cohort.time[cohort.first] if free_at_entry else None
    data = {
        **pack(gaps, cohort.covariates, entry, cohort.typical_time),
        "free_at_entry": free_at_entry,
        "n_tests": len(cohort.columns.tests),
        "never_diseased": certain.never_diseased,
        "never_healthy": certain.never_healthy,
        "prior_only": prior_only,
    }
    done = (cohort.results != NOT_DONE).sum(axis=0)
    positive = ((cohort.results == 1).sum(axis=0) + 1) / (done + 2)
    hazard = max(np.isfinite(gaps.end[gaps.last]).mean(), *positive / 2, 0.001)
    accuracies = {"sensitivity": 0.6 + 0.4 * positive, "specificity": 1 - positive / 2}
    return _job(ONSET, cohort, priors, data, study, hazard, accuracies)


def diagnosis_job(cohort: Cohort, priors: Priors, study: Study, prior_only: bool) -> Job:
    followed = np.flatnonzero(cohort.exit > cohort.first)
    entry, exit = (cohort.time[visit[followed]] for visit in (cohort.first, cohort.exit))
    points, (entered, left) = Points.of(cohort.covariates, (followed, entry), (followed, exit))
    diagnosed = points.count(left[cohort.diagnosed[followed]])
    data = {
        **points.stan_data(entered),
        "left": points.count(left),
        "diagnosed": diagnosed,
        "profile_diagnosed": np.bincount(points.profile, diagnosed, len(points.profiles)),
        "prior_only": prior_only,
    }
    hazard = (diagnosed.sum() + 0.5) / (exit - entry).sum() * cohort.typical_time
    return _job(DIAGNOSIS, cohort, priors, data, study, hazard, {})


def _job(
    program: Program,
    cohort: Cohort,
    priors: Priors,
    data: Mapping[str, Any],
    study: Study,
    hazard: float,
    accuracies: Mapping[str, Floats],
) -> Job:
    """What the programs share.

    ``hazard`` is a guess at the average person's cumulative hazard at the typical time, and
    ``accuracies`` are guesses too.
    """
    design, typical = cohort.design, cohort.typical_time
    (scale,) = priors["scale"] or priors["average_scale"]
    at_zero = scale.slot.name == "scale"
    by_hazard = not (scale.fixed or data["prior_only"])
    term_sd = np.array(design.scale)[[not choice.fixed for choice in priors["hazard_ratio"]]]
    data = {
        **data,
        "n_terms": len(design.terms),
        "average": design.centre,
        "typical_time": typical,
        "scale_at": np.zeros(len(design.terms)) if at_zero else design.centre,
        "term_sd": term_sd,
        "by_hazard": by_hazard,
    }
    of_priors = priors.stan_data("shape", "hazard_ratio", *accuracies, scale.slot.name)
    data |= {name.removeprefix("average_"): value for name, value in of_priors.items()}

    def start(rng: np.random.Generator) -> dict[str, Floats]:
        point = priors.start("shape", rng.lognormal(0.3, 0.3))
        if not scale.fixed:
            guess = typical / hazard if by_hazard else scale.quantile(0.5)
            point["exponential_scale"] = guess * rng.lognormal(0, 0.3, 1)
        ratios = rng.lognormal(0, 0.1 / np.array(design.scale) / max(len(design.terms), 1))
        free = priors.start("hazard_ratio", ratios)["hazard_ratio_free"]
        point["hazard_ratio_per_sd"] = free**term_sd
        for name, guesses in accuracies.items():
            point |= priors.start(name, guesses ** rng.uniform(0.7, 1.3, len(guesses)))
        return point

    outputs = [
        Output("hazard_ratio", [Axis("term", term=design.terms)]),
        Output("shape"),
        Output("scale"),
        Output("average_scale", in_summary=bool(design.terms) or not at_zero),
        *(Output(name, [Axis("test", test=cohort.columns.tests)]) for name in accuracies),
    ]
    settings = _settings(len(cohort.ids), len(priors.free()))
    return Job(program, data, outputs, priors, start, study, *settings, rows=cohort)


def _settings(people: int, unknowns: int) -> tuple[Settings, Settings]:
    """For a skewed posterior, and for a nearly normal one, which keeps the mode's metric."""
    metric = "dense_e" if unknowns <= 20 else "diag_e"  # a warm-up cannot learn a larger one
    skewed = Settings(draws=1500, warmup=500, adapt_delta=0.99, metric=metric)
    if people < 2000:  # draws are cheap, and the tails less normal
        return skewed, Settings(draws=1500, warmup=100, adapt_delta=0.8, metric="dense_e")
    # Among many quantities, one R-hat would pass its limit by chance in the shorter run.
    draws = 750 if unknowns <= 10 else 1000
    return skewed, Settings(draws=draws, warmup=100, adapt_delta=0.7, metric="dense_e")
