"""Each person's likelihood under draws of either model, and what it says of their disease."""

from collections.abc import Iterator

import numpy as np

from pystan_models.analyses.onset.data import Cohort
from pystan_models.analyses.onset.data.gaps import Gaps
from pystan_models.analyses.onset.fitted import FittedOnset, FittedWeibull, Hazard
from pystan_models.arrays import Floats, Ints
from pystan_models.checks.loo import Pointwise
from pystan_models.inference.job import Job
from pystan_models.tables.people import first_rows
from pystan_models.tables.table import NOT_DONE

_TINY = 1e-300  # keeps wild draws from a prior finite
_GAPS_AT_ONCE = 200


def log_chance(hazard: Floats) -> Floats:
    """The log probability of the event, over a time with this cumulative hazard."""
    return np.asarray(np.log(-np.expm1(-np.maximum(hazard, _TINY))))


def _log_result_chances(positive: Floats) -> Floats:
    """Shaped (diseased then healthy, result, draw). What cannot occur counts 0."""
    chances = np.concatenate([positive, 1 - positive], axis=2)
    return np.asarray(np.log(np.where(chances > 0, chances, 1)).transpose(0, 2, 1))


def _sums_over_gaps(
    cohort: Cohort, gaps: Gaps, hazard: Hazard, log_ratio: Floats, people: Ints, since: Floats
) -> Iterator[tuple[Ints, Floats]]:
    """A few people at a time, with their log sums of ``ratio * (S(start) - S(end)) / S(since)``."""
    sizes = gaps.last - gaps.first + 1
    cuts = np.flatnonzero(np.diff(sizes[people].cumsum() // _GAPS_AT_ONCE)) + 1
    for few in np.split(people, cuts):
        owner = np.repeat(np.arange(len(few)), sizes[few])
        first = first_rows(owner)
        rows = (gaps.first[few] - first)[owner] + np.arange(len(owner))
        level = hazard.level(cohort, few)
        start, end = (hazard.cumulative(t[rows], level[owner]) for t in (gaps.start, gaps.end))
        weight = hazard.cumulative(since[few], level)[owner] - start + log_chance(end - start)
        weight += gaps.evidence[rows] @ log_ratio
        top = np.maximum.reduceat(weight, first)
        yield few, top + np.log(np.add.reduceat(np.exp(weight - top[owner]), first))


def undiagnosed(fitted: FittedOnset, cohort: Cohort, at: slice) -> Iterator[Floats]:
    """The chance of undiagnosed disease at the last visit: (draw, person), a few at a time."""
    gaps, hazard = fitted.gaps(cohort), fitted.hazard(at)
    diseased, healthy = _log_result_chances(fitted.positive(at))
    people, last = np.arange(len(cohort.ids)), cohort.time[cohort.last]
    certain = np.isfinite(gaps.end[gaps.last])
    # Otherwise, onset after the last visit is the part of the sum that equals 1.
    for few, log_sum in _sums_over_gaps(cohort, gaps, hazard, diseased - healthy, people, last):
        chance = np.where(certain[few], 1, -np.expm1(-np.maximum(log_sum.T, 0)))
        yield np.where(cohort.diagnosed[few], 0, chance) + 0.0  # never a negative zero


def onset_pointwise(fitted: FittedOnset, job: Job, at: Ints) -> Pointwise:
    """The likelihood of each person's results. Someone with none is not counted."""
    cohort: Cohort = job.rows
    gaps, hazard = fitted.gaps(cohort), fitted.hazard(at)
    diseased, healthy = _log_result_chances(fitted.positive(at))
    seen = np.hstack([cohort.results == 1, cohort.results == 0])
    after = (cohort.time >= gaps.end[gaps.last][cohort.person])[:, None]
    later, earlier = (np.add.reduceat(seen & m, cohort.first, dtype=int) for m in (after, ~after))
    entry = cohort.time[cohort.first] * fitted.details["free_at_entry"]

    def log_likelihood(people: Ints) -> Floats:
        parts = _sums_over_gaps(cohort, gaps, hazard, diseased - healthy, people, entry)
        log_sums = np.vstack([log_sum for _, log_sum in parts])
        return np.asarray(log_sums + later[people] @ diseased + earlier[people] @ healthy).T

    names = [*cohort.columns.tests, *filter(None, [cohort.columns.reference])]
    results = np.column_stack([cohort.results, cohort.reference])[:, np.argsort(names)]
    tested = cohort.earliest((results != NOT_DONE).any(axis=1)) <= cohort.last
    outcome = np.column_stack([cohort.person, cohort.age, results])
    return Pointwise("person", np.arange(len(tested)), tested.astype(int), outcome, log_likelihood)


def diagnosis_pointwise(fitted: FittedWeibull, job: Job, at: Ints) -> Pointwise:
    """The likelihood of each person's follow-up. Someone with no time at risk is not counted."""
    cohort, hazard = job.rows, fitted.hazard(at)
    entry, exit = cohort.time[cohort.first], cohort.time[cohort.exit]

    def log_likelihood(people: Ints) -> Floats:
        level, log_time = hazard.level(cohort, people), np.log(exit[people, None])
        start, end = (hazard.cumulative(time[people], level) for time in (entry, exit))
        log_rate = np.log(hazard.shape) + (hazard.shape - 1) * log_time + level
        return np.asarray(start - end + cohort.diagnosed[people, None] * log_rate).T

    followed = (exit > entry).astype(int)
    outcome = np.column_stack([cohort.age[cohort.first], cohort.age[cohort.exit], cohort.diagnosed])
    return Pointwise("person", np.arange(len(followed)), followed, outcome, log_likelihood)
