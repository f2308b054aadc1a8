"""Each person's likelihood under draws of either model, for cross-validation."""

from dataclasses import dataclass

import numpy as np

from pystan_models.analyses.onset.cohort import Cohort
from pystan_models.analyses.onset.gaps import Gaps
from pystan_models.arrays import Floats, Ints
from pystan_models.checks.loo import Pointwise
from pystan_models.tables.table import NOT_DONE

_LOG_HUGE, _TINY = 230.0, 1e-300  # these keep wild draws from a prior finite
_GAPS_AT_ONCE = 200


@dataclass(frozen=True, eq=False)
class Hazard:
    """Draws of the Weibull model. ``slopes`` are log hazard ratios, shaped (draw, term)."""

    shape: Floats
    average_scale: Floats
    slopes: Floats

    def at(self, draws: slice) -> "Hazard":
        return Hazard(self.shape[draws], self.average_scale[draws], self.slopes[draws])

    def level(self, cohort: Cohort, people: Ints | slice = slice(None)) -> Floats:
        """The log cumulative hazard one year from the origin, shaped (person, draw)."""
        centred = cohort.covariates[people] - np.array(cohort.design.centre)
        return np.asarray(centred @ self.slopes.T - self.shape * np.log(self.average_scale))

    def cumulative(self, time: Floats, level: Floats) -> Floats:
        """The cumulative hazard at a time for each row of ``level``."""
        with np.errstate(divide="ignore"):
            logarithm = np.log(time[:, None]) * self.shape + level
        return np.asarray(np.exp(np.minimum(logarithm, _LOG_HUGE)))


def log_chance(hazard: Floats) -> Floats:
    """The log probability of the event, over a time with this cumulative hazard."""
    return np.asarray(np.log(-np.expm1(-np.maximum(hazard, _TINY))))


def onset_pointwise(
    cohort: Cohort, gaps: Gaps, free_at_entry: bool, hazard: Hazard, positive: Floats
) -> Pointwise:
    """The likelihood of each person's results. Someone with none is not counted.

    ``positive`` is the chance of that result, shaped (diseased then healthy, draw, test).
    """
    chances = np.concatenate([positive, 1 - positive], axis=2)
    diseased, healthy = np.log(np.where(chances > 0, chances, 1))  # what cannot occur counts 0
    seen = np.hstack([cohort.results == 1, cohort.results == 0])
    after = (cohort.time >= gaps.end[gaps.last][cohort.person])[:, None]
    later, earlier = (np.add.reduceat(seen & m, cohort.first, dtype=int) for m in (after, ~after))
    entry, sizes = cohort.time[cohort.first] * free_at_entry, gaps.last - gaps.first + 1

    def few(people: Ints) -> Floats:
        owner = np.repeat(np.arange(len(people)), sizes[people])
        first = np.flatnonzero(np.diff(owner, prepend=-1))
        rows = (gaps.first[people] - first)[owner] + np.arange(len(owner))
        level = hazard.level(cohort, people)
        start, end = (hazard.cumulative(t[rows], level[owner]) for t in (gaps.start, gaps.end))
        weight = hazard.cumulative(entry[people], level)[owner] - start + log_chance(end - start)
        weight += gaps.evidence[rows] @ (diseased - healthy).T
        top = np.maximum.reduceat(weight, first)
        total = top + np.log(np.add.reduceat(np.exp(weight - top[owner]), first))
        return np.asarray(total + later[people] @ diseased.T + earlier[people] @ healthy.T)

    def log_likelihood(people: Ints) -> Floats:
        cuts = np.flatnonzero(np.diff(sizes[people].cumsum() // _GAPS_AT_ONCE)) + 1
        return np.vstack([few(part) for part in np.split(people, cuts)]).T

    names = [*cohort.columns.tests, *filter(None, [cohort.columns.reference])]
    results = np.column_stack([cohort.results, cohort.reference])[:, np.argsort(names)]
    tested = cohort.earliest((results != NOT_DONE).any(axis=1)) <= cohort.last
    outcome = np.column_stack([cohort.person, cohort.age, results])
    return Pointwise("person", np.arange(len(tested)), tested.astype(int), outcome, log_likelihood)


def diagnosis_pointwise(cohort: Cohort, hazard: Hazard) -> Pointwise:
    """The likelihood of each person's follow-up. Someone with no time at risk is not counted."""
    entry, exit = cohort.time[cohort.first], cohort.time[cohort.exit]

    def log_likelihood(people: Ints) -> Floats:
        level, log_time = hazard.level(cohort, people), np.log(exit[people, None])
        start, end = (hazard.cumulative(time[people], level) for time in (entry, exit))
        log_rate = np.log(hazard.shape) + (hazard.shape - 1) * log_time + level
        return np.asarray(start - end + cohort.diagnosed[people, None] * log_rate).T

    followed = (exit > entry).astype(int)
    outcome = np.column_stack([cohort.age[cohort.first], cohort.age[cohort.exit], cohort.diagnosed])
    return Pointwise("person", np.arange(len(followed)), followed, outcome, log_likelihood)
