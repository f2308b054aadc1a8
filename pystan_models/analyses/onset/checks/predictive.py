"""Predictive checks of onset and of diagnosis.

Who is seen again, and who has a biopsy, depends on earlier results in a way that neither model
describes, so whole histories cannot be simulated. Each observation is simulated given the person's
real history up to it, and totals are compared over groups that this history defines.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import expit

from pystan_models.analyses.onset.checks.likelihood import log_chance
from pystan_models.analyses.onset.data import Cohort
from pystan_models.analyses.onset.fitted import FittedOnset, FittedWeibull, Hazard
from pystan_models.arrays import Bools, Floats, Ints
from pystan_models.checks.predictive import Replicates
from pystan_models.inference.job import Job
from pystan_models.tables.table import NOT_DONE

_AT_ONCE = 2_000_000  # numbers held in one array
_MOST_EXPECTED = 1e9
_BY_AGE = "The hazard may not be Weibull from this origin: try an earlier one."
_BY_RISK = "This covariate's effect may not be as the formula has it: try categories, or a square."
_REPEATED = (
    "A person's errors may repeat from visit to visit, or results were recorded only for some "
    "reason. Try a fit without that test."
)
_ADVICE = {
    "positive results": "Check any fixed value or narrow prior for this test.",
    "positives by age": f"{_BY_AGE} Or the test's accuracy changes with age.",
    "positives by risk factor": _BY_RISK,
    "positives by the test's previous result": _REPEATED,
    "positives after a negative reference": _REPEATED,
    "positives when another test is positive": "The tests err together: try a fit without one.",
    "diagnoses": "Check any fixed value or narrow prior.",
    "diagnoses by age": _BY_AGE,
    "diagnoses by years since entry": (
        "The hazard depends on the time since entry as well as on age. Check that everyone is "
        "followed for as long as a diagnosis would have been recorded."
    ),
    "diagnoses by risk factor": _BY_RISK,
}


def onset_replicates(
    fitted: FittedOnset, job: Job, at: Ints, rng: np.random.Generator
) -> Replicates:
    """Positive results of each test."""
    cohort, free_at_entry = job.rows, fitted.details["free_at_entry"]
    results = np.column_stack([cohort.results, cohort.reference])
    keys, cells = [], []
    for statistic, t, term, visits in _groups_of_results(cohort, results):
        if visits.any():
            keys.append((statistic, [*cohort.columns.tests, cohort.columns.reference][t], term))
            cells.append(np.flatnonzero(visits) * results.shape[1] + t)
    starts = np.cumsum([0, *map(len, cells)])
    members = (np.ones(starts[-1]), np.concatenate(cells), starts)
    totals = sparse.csr_array(members, shape=(len(keys), results.size))

    simulated, step = [], max(1, _AT_ONCE // results.size)
    for few in np.split(at, range(step, len(at), step)):
        chance = forecasts(cohort, free_at_entry, fitted.hazard(few), fitted.positive(few))
        simulated.append(totals @ (rng.random(chance.shape) < chance).reshape(results.size, -1))
    observed = pd.DataFrame(keys, columns=["statistic", "test", "term"])
    observed["observed"] = totals @ (results == 1).ravel()
    order = np.argsort(pd.factorize(observed["statistic"])[0], kind="stable")
    return Replicates(observed.iloc[order], np.hstack(simulated).T[:, order], _ADVICE)


def forecasts(cohort: Cohort, free_at_entry: bool, hazard: Hazard, positive: Floats) -> Floats:
    """The chance of a positive result given all earlier ones, shaped (visit, test, draw).

    Within a visit the tests come in their order, and the reference last. ``positive`` is as
    `FittedOnset.positive` gives it.
    """
    results = np.column_stack([cohort.results, cohort.reference])
    perfect = np.broadcast_to([[[1.0]], [[0.0]]], (2, positive.shape[1], 1))
    diseased, healthy = np.concatenate([positive, perfect], axis=2).transpose(0, 2, 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        evidence = np.log(
            [(1 - diseased) / (1 - healthy), diseased / healthy]
        )  # by result, test and draw

    level = hazard.level(cohort)
    past = hazard.cumulative(cohort.time[cohort.first] * free_at_entry, level)
    log_odds = np.full(level.shape, -np.inf)  # of disease, for the people still being seen
    chance = np.zeros((*results.shape, len(hazard.shape)))
    visit = cohort.first
    while len(visit):
        now = hazard.cumulative(cohort.time[visit], level)
        log_odds = np.logaddexp(log_odds, log_chance(now - past)) + (now - past)
        for t, result in enumerate(results[visit].T):
            done = np.flatnonzero(result != NOT_DONE)
            risk = expit(log_odds[done])
            chance[visit[done], t] = healthy[t] + (diseased[t] - healthy[t]) * risk
            log_odds[done] += evidence[result[done], t]
        seen_again = visit < cohort.last[cohort.person[visit]]
        visit, level, past, log_odds = (
            visit[seen_again] + 1,
            level[seen_again],
            now[seen_again],
            log_odds[seen_again],
        )
    return chance


def _groups_of_results(cohort: Cohort, results: Ints) -> Iterator[tuple[str, int, str, Bools]]:
    """Each statistic's name, test and term, and the visits that it counts."""
    done, tests = results != NOT_DONE, cohort.columns.tests
    if tests:
        # A reference alone, with no positive test just before it, may be a clinical diagnosis. That
        # row exists because of its result, so it cannot be forecast.
        prompted = np.roll((cohort.results == 1).any(axis=1), 1)
        prompted[cohort.first] = False
        done[:, -1] &= prompted | done[:, :-1].any(axis=1)
    cleared, risks = _previous(cohort, cohort.reference) == 0, _risk_groups(cohort)
    bands = _bands(cohort.age)
    for t, used in enumerate(done.T):
        yield "positive results", t, "", used
        for name, low, high in bands:
            yield "positives by age", t, name, used & (cohort.age > low) & (cohort.age <= high)
        for name, people in risks:
            yield "positives by risk factor", t, name, used & people[cohort.person]
        if t < len(tests):
            previous = _previous(cohort, results[:, t])
            for name, value in (("none", NOT_DONE), ("negative", 0), ("positive", 1)):
                yield "positives by the test's previous result", t, name, used & (previous == value)
            yield "positives after a negative reference", t, "", used & cleared
        for other, result in zip(tests[:t], results.T, strict=False):
            yield "positives when another test is positive", t, other, used & (result == 1)


def _previous(cohort: Cohort, results: Ints) -> Ints:
    """The person's latest result before each visit, or `NOT_DONE`."""
    latest = np.maximum.accumulate(np.where(results != NOT_DONE, np.arange(len(results)), -1))
    latest = np.append(-1, latest[:-1])
    return np.where(latest >= cohort.first[cohort.person], results[latest], NOT_DONE)


def diagnosis_replicates(
    fitted: FittedWeibull, job: Job, at: Ints, rng: np.random.Generator
) -> Replicates:
    """Diagnoses in the time that people were at risk, beside Poisson counts."""
    cohort, hazard = job.rows, fitted.hazard(at)
    entry, exit = cohort.age[cohort.first], cohort.age[cohort.exit]
    followed, origin = exit > entry, cohort.columns.origin
    ages = _bands(np.append(entry[followed], exit[followed]))
    years = _bands(np.outer((exit - entry)[followed], np.linspace(0, 1, 11)))  # by time at risk
    whole, delayed = (entry, exit), _to_next_visit(cohort)
    spans: list[tuple[str, str, Bools, Floats | float, Floats | float]] = [
        ("diagnoses", "", followed, *whole),
        *(("diagnoses by age", name, followed, low, high) for name, low, high in ages),
        *(
            ("diagnoses by years since entry", name, followed, entry + low, entry + high)
            for name, low, high in years
        ),
        *(("diagnoses by risk factor", name, who, *whole) for name, who in _risk_groups(cohort)),
    ]
    rows, means, step = [], [], max(1, _AT_ONCE // len(hazard.shape))
    for statistic, term, who, low, high in spans:
        start, end = np.maximum(entry, delayed(low)), np.minimum(exit, delayed(high))
        people = np.flatnonzero(who & (end > start))
        if not len(people):
            continue
        mean = np.zeros(len(hazard.shape))
        for part in np.split(people, range(step, len(people), step)):
            level = hazard.level(cohort, part)
            before, after = (hazard.cumulative(age[part] - origin, level) for age in (start, end))
            mean += (after - before).sum(axis=0)
        rows.append((statistic, term, float((cohort.diagnosed & (end == exit))[people].sum())))
        means.append(np.clip(mean, 0, _MOST_EXPECTED))
    observed = pd.DataFrame(rows, columns=["statistic", "term", "observed"])
    return Replicates(observed, rng.poisson(np.transpose(means)).astype(float), _ADVICE)


def _to_next_visit(cohort: Cohort) -> Callable[[Floats | float], Floats]:
    """A function that moves an age on to each person's next visit, or by the usual gap at most.

    Diagnoses are made at visits, so a band that ended between two would have their time at risk
    without its diagnoses.
    """
    before_exit = np.arange(1, len(cohort.age)) < cohort.exit[cohort.person[:-1]]
    gap = np.quantile(np.diff(cohort.age)[before_exit], 0.95) if before_exit.any() else 0

    def delayed(age: Floats | float) -> Floats:
        ages = np.broadcast_to(age, len(cohort.first))
        visit = cohort.earliest(cohort.age >= ages[cohort.person])
        at_visit = np.where(visit > cohort.last, np.inf, cohort.age[visit.clip(max=cohort.last)])
        return np.asarray(np.minimum(at_visit, ages + gap))

    return delayed


def _bands(values: Floats) -> list[tuple[str, float, float]]:
    """Up to five bands with about equally many values: the name, and limits open below."""
    decimals = max(0, int(np.ceil(-np.log10(max(float(np.ptp(values)), 1e-6) / 5))))
    cuts = np.unique(np.quantile(values, [0.2, 0.4, 0.6, 0.8]).round(decimals))
    cuts = cuts[(cuts > values.min()) & (cuts < values.max())]
    if not len(cuts):
        return []
    middle = [(f"{low:.10g} to {high:.10g}", low, high) for low, high in pairwise(cuts)]
    return [
        (f"up to {cuts[0]:.10g}", -np.inf, cuts[0]),
        *middle,
        (f"over {cuts[-1]:.10g}", cuts[-1], np.inf),
    ]


def _risk_groups(cohort: Cohort) -> list[tuple[str, Bools]]:
    """The people who have each 0/1 term, or are above the mean of any other."""
    design = cohort.design
    return [
        (term if np.isin(values, (0, 1)).all() else f"{term} above its mean", values > mean)
        for term, values, mean in zip(design.terms, cohort.covariates.T, design.centre, strict=True)
    ]
