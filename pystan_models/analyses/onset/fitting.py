"""`fit_onset` and `fit_diagnosis`: from a table of visits to a fit."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pystan_models.analyses.onset import identification
from pystan_models.analyses.onset.cohort import Cohort, columns, read_cohort
from pystan_models.analyses.onset.gaps import Certainties, find_gaps
from pystan_models.analyses.onset.packing import pack
from pystan_models.analyses.onset.program import DIAGNOSIS, ONSET
from pystan_models.analyses.onset.results import DiagnosisFit, OnsetFit
from pystan_models.analyses.onset.weibull import (
    Points,
    typical_time,
    weibull_details,
    weibull_job,
    weibull_slots,
)
from pystan_models.arguments import forgiving
from pystan_models.errors import InputError
from pystan_models.files import PathLike
from pystan_models.inference.calls import remembered
from pystan_models.inference.distributions import Beta
from pystan_models.inference.job import Job
from pystan_models.inference.priors import PROBABILITY, Priors, PriorsLike, Slot
from pystan_models.inference.record import Study
from pystan_models.inference.sampler import Sampler
from pystan_models.reporting.text import counted
from pystan_models.tables.reading import TableLike
from pystan_models.tables.table import NOT_DONE

KINDS = identification.KINDS


@forgiving
def fit_onset(
    visits: TableLike,
    tests: Sequence[str],
    *,
    id: str = "id",
    age: str = "age",
    reference: str | None = None,
    formula: str | None = None,
    origin: float = 0,
    free_at_entry: bool = False,
    priors: PriorsLike | None = None,
    prior_only: bool = False,
    seed: int | None = None,
    sampler: Sampler | None = None,
    program: PathLike | None = None,
    extra_data: Mapping[str, Any] | None = None,
) -> OnsetFit:
    """Estimate hazard ratios for the unseen onset of disease, from repeated imperfect tests.

    Args:
        visits: A DataFrame or file with a row per visit, in any order.
        tests: The columns of screening results: 1 positive, 0 negative, blank not done.
        id: The column that names the person.
        age: The column with the age at the visit, in years.
        reference: The column of a test taken as perfect, such as biopsy; blank where not done. A
            clinical diagnosis is a row with a positive reference and no other result.
        formula: Baseline covariates, such as "black + family_history".
        origin: The earliest age at which onset is possible.
        free_at_entry: Take everyone to be free of disease at their first visit. By default, onset
            may have come before it.
        priors: Priors by name: ``hazard_ratio``, ``shape``, ``scale`` (or ``average_scale``),
            ``sensitivity`` and ``specificity``. A label narrows one, as in
            ``{"sensitivity[dre]": Fixed(0.5)}``.
        prior_only: Draw from the priors, leaving out the likelihood.
        seed: Makes the draws repeatable. If None, one is drawn and recorded.
        sampler: The engine and the sampler's settings.
        program: An edited copy of the Stan program to run instead.
        extra_data: Further data that the edited program declares.
    """
    job = prepare_onset(
        visits,
        tests,
        id=id,
        age=age,
        reference=reference,
        formula=formula,
        origin=origin,
        free_at_entry=free_at_entry,
        priors=priors,
        prior_only=prior_only,
    )
    return job.run(OnsetFit, seed, sampler, program, extra_data)


@forgiving
def fit_diagnosis(
    visits: TableLike,
    *,
    id: str = "id",
    age: str = "age",
    reference: str,
    formula: str | None = None,
    origin: float = 0,
    priors: PriorsLike | None = None,
    prior_only: bool = False,
    seed: int | None = None,
    sampler: Sampler | None = None,
    program: PathLike | None = None,
    extra_data: Mapping[str, Any] | None = None,
) -> DiagnosisFit:
    """Estimate hazard ratios for diagnosis: the conventional analysis, open to detection bias.

    People enter at their first visit, and leave at their first positive reference test or their
    last visit. Anyone who leaves on entering has no time at risk; the fit's notes count them.

    Args:
        visits, id, age, formula, origin: As in `fit_onset`.
        reference: The column whose first positive result is the diagnosis.
        priors: Priors by name: ``hazard_ratio``, ``shape`` and ``scale`` (or ``average_scale``).
        prior_only, seed, sampler, program, extra_data: As in `fit_onset`.
    """
    job = prepare_diagnosis(
        visits,
        id=id,
        age=age,
        reference=reference,
        formula=formula,
        origin=origin,
        priors=priors,
        prior_only=prior_only,
    )
    return job.run(DiagnosisFit, seed, sampler, program, extra_data)


@remembered
def prepare_onset(
    visits: TableLike,
    tests: Sequence[str],
    *,
    id: str = "id",
    age: str = "age",
    reference: str | None = None,
    formula: str | None = None,
    origin: float = 0,
    free_at_entry: bool = False,
    priors: PriorsLike | None = None,
    prior_only: bool = False,
) -> Job:
    """The job that `fit_onset` runs."""
    cohort = read_cohort(visits, columns(tests, id, age, reference, origin), formula)
    return onset_job(cohort, free_at_entry, priors, prior_only)


@remembered
def prepare_diagnosis(
    visits: TableLike,
    *,
    id: str = "id",
    age: str = "age",
    reference: str,
    formula: str | None = None,
    origin: float = 0,
    priors: PriorsLike | None = None,
    prior_only: bool = False,
) -> Job:
    """The job that `fit_diagnosis` runs."""
    cohort = read_cohort(visits, columns(None, id, age, reference, origin), formula)
    return diagnosis_job(cohort, priors, prior_only)


def onset_job(
    cohort: Cohort, free_at_entry: bool, priors: PriorsLike | None, prior_only: bool = False
) -> Job:
    """The model of onset for a cohort."""
    names = cohort.columns
    if not names.tests and names.reference is None:
        raise InputError("Name at least one column of results, in tests or as the reference.")
    if not isinstance(free_at_entry, bool | np.bool_):
        raise InputError(f"free_at_entry must be True or False, not {free_at_entry!r}.")
    flat = [Slot(kind, Beta(1, 1), PROBABILITY, (test,)) for kind in KINDS for test in names.tests]
    chosen = Priors([*weibull_slots(cohort, priors), *flat], priors)
    fixed = [[c.bounds[0] if c.fixed else np.nan for c in chosen[kind]] for kind in KINDS]
    certain = Certainties.of(*np.array(fixed))
    gaps = find_gaps(cohort, certain, free_at_entry)
    entry = cohort.time[cohort.first]
    if (gaps.start[gaps.last] == entry * free_at_entry).all() and np.isinf(gaps.end).all():
        since = "the first visit" if free_at_entry else "the origin"
        raise InputError(
            f"{cohort.table.source} has no result after {since}, so it says nothing about onset. "
            "Check the columns of results."
        )
    data = {
        **pack(gaps, cohort.covariates, entry if free_at_entry else None, typical_time(cohort)),
        "free_at_entry": free_at_entry,
        "n_tests": len(names.tests),
        "never_diseased": certain.never_diseased,
        "never_healthy": certain.never_healthy,
        "prior_only": prior_only,
    }

    notes, cautions = ([], []) if prior_only else identification.review(cohort, gaps, chosen)
    done = cohort.results != NOT_DONE
    if later := done[np.arange(len(done)) > cohort.exit[cohort.person]].sum():
        notes.append(
            f"{counted(later, 'result')} after a diagnosis counted as results with disease. If "
            "treatment changes them, remove those rows."
        )
    if untested := (cohort.earliest(done.any(1) | (cohort.reference >= 0)) > cohort.last).sum():
        notes.append(f"{counted(untested, 'person', 'people')} had no result, adding nothing.")
    details = weibull_details(cohort, chosen) | {
        "free_at_entry": bool(free_at_entry),
        "unused": [test for test, used in zip(names.tests, done.any(0), strict=True) if not used],
        "never_diseased": certain.never_diseased.tolist(),
        "never_healthy": certain.never_healthy.tolist(),
        "vague": [c.slot.key for kind in KINDS for c in chosen[kind] if identification.vague(c)],
    }
    description = (
        f"{cohort.describe()}, {counted(len(names.tests), 'test')}, origin at age "
        f"{names.origin:g}{', free of disease at entry' * bool(free_at_entry)}"
    )
    study = Study(description, details, {}, [*cohort.table.notes, *notes], cautions)

    positive_share = ((cohort.results == 1).sum(axis=0) + 1) / (done.sum(axis=0) + 2)
    share = max(np.isfinite(gaps.end[gaps.last]).mean(), *positive_share / 2, 0.001)
    guesses = {
        "hazard": share,
        "sensitivity": 0.6 + 0.4 * positive_share,
        "specificity": 1 - positive_share / 2,
    }
    return weibull_job(ONSET, cohort, chosen, data, guesses, study)


def diagnosis_job(cohort: Cohort, priors: PriorsLike | None, prior_only: bool = False) -> Job:
    """The model of diagnosis for a cohort."""
    if cohort.columns.reference is None:
        raise InputError("Give reference, the column whose positive result is the diagnosis.")
    chosen = Priors(weibull_slots(cohort, priors), priors)
    followed = np.flatnonzero(cohort.exit > cohort.first)
    if not len(followed):
        raise InputError(
            f"Nobody in {cohort.table.source} has a visit after the first while undiagnosed, so "
            "there is no time at risk. Give a row for each person's entry, and one for the exit."
        )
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

    notes, cautions = list(cohort.table.notes), []
    prevalent = cohort.diagnosed.sum() - diagnosed.sum()
    if once := len(cohort.ids) - len(followed):
        notes.append(
            f"{counted(once, 'person', 'people')} had no time at risk of diagnosis, adding nothing "
            f"to that model: {prevalent:,} diagnosed at the first visit, and {once - prevalent:,} "
            "seen only once."
        )
    if not (diagnosed.any() or prior_only):
        cautions.append("Nobody was diagnosed after entry, so the estimates rest on the priors.")
    description = f"{cohort.describe()}, origin at age {cohort.columns.origin:g}"
    study = Study(description, weibull_details(cohort, chosen), {}, notes, cautions)
    hazard = (diagnosed.sum() + 0.5) / (exit - entry).sum() * typical_time(cohort)
    return weibull_job(DIAGNOSIS, cohort, chosen, data, {"hazard": hazard}, study)
