"""`fit_natural_history`."""

from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from pystan_models.analyses.natural_history import checks, data, model, report
from pystan_models.analyses.natural_history.data import CLINICAL, SCREEN_DETECTED, Histories
from pystan_models.analyses.natural_history.fitted import FittedNaturalHistory
from pystan_models.analyses.natural_history.results import NaturalHistoryFit
from pystan_models.arrays import Floats
from pystan_models.inference.analysis import Analysis
from pystan_models.inference.calls import Run
from pystan_models.inference.fit_function import fit_function
from pystan_models.inference.job import Job
from pystan_models.inference.priors import Priors, PriorsLike
from pystan_models.inference.record import Study
from pystan_models.reporting.text import counted
from pystan_models.tables.reading import TableLike

NATURAL_HISTORY = Analysis[NaturalHistoryFit, FittedNaturalHistory](
    result=NaturalHistoryFit,
    fitted=FittedNaturalHistory,
    programs=[model.PROGRAM],
    pointwise=lambda fitted, job, at: checks.pointwise(job.rows, fitted.disease(at)),
    replicate=lambda fitted, job, at, rng: checks.replicate(job.rows, fitted.disease(at), rng),
    problems=checks.problems,
    cautions=checks.cautions,
    about=report.about,
    figures=report.figures,
    tables=report.tables,
    from_formulas=["compare_schedules"],
)


@fit_function(NATURAL_HISTORY)
def fit_natural_history(
    visits: TableLike,
    people: TableLike,
    *,
    age_breaks: ArrayLike,
    id: str = "id",
    age: str = "age",
    result: str = "result",
    exit_age: str = "exit_age",
    outcome: str = "outcome",
    born: str | None = None,
    exact_ages: bool = False,
    priors: PriorsLike | None = None,
    prior_only: bool = False,
    **run: Unpack[Run],
) -> Job:
    """Estimate onset, sojourn, sensitivity and the indolent fraction from individual histories.

    Args:
        visits: A DataFrame or file with a row per screen, each person's first included: ``id``,
            ``age`` and ``result``.
        people: A DataFrame or file with a row per person: ``id``, ``exit_age`` and ``outcome``.
        age_breaks: The ages at which the onset rate changes. The first is the earliest onset, and
            the last starts a band with no end: ``[40, 60]`` has the bands "40-60" and "60+".
        id: The column that names the person, in both tables.
        age: The column of visits with the age at the screen, in years.
        result: The column of visits with 1 where that screen found a cancer, and otherwise 0.
        exit_age: The column of people with the age at diagnosis, or at the end of follow-up.
        outcome: The column of people with "censored", "screen_detected" or "clinical".
        born: The column of either table with the date of birth. The two ages are then dates.
        exact_ages: With over 25,000 distinct ages, which is more than dates can give, those of
            censored people are taken to the nearest day, and a note says so. True keeps them
            exact, and takes about three times as long.
        priors: Priors by name: ``sensitivity``, ``mean_sojourn``, ``indolent_fraction`` and
            ``onset_rate``, or one band's as ``"onset_rate[60+]"``. For a model in which every
            cancer progresses, give ``{"indolent_fraction": Fixed(0)}``.
    """
    breaks = data.read_breaks(age_breaks)
    chosen = model.choose_priors(breaks, priors)
    columns = data.Columns(id, age, result, exit_age, outcome, born)
    histories = data.read_histories(visits, people, columns)
    if not prior_only:
        model.check_possible(histories, breaks, chosen)
    if not exact_ages:
        histories = data.to_the_day(histories)
    return model.job(histories, breaks, chosen, _study(histories, breaks, chosen), prior_only)


def _study(histories: Histories, breaks: Floats, priors: Priors) -> Study:
    counts = np.bincount(histories.outcome, minlength=3)
    description = (
        f"{counted(counts.sum(), 'person')}, {counted(len(histories.age), 'screen')}, "
        f"{counts[SCREEN_DETECTED]:,} screen-detected and "
        f"{counted(counts[CLINICAL], 'clinical cancer')}"
    )
    usual = [np.quantile(histories.entry_age, 0.05), np.quantile(histories.last_screen, 0.95)]
    details = {
        "age_breaks": breaks.tolist(),
        "ages_seen": [int(histories.age.min()), int(np.ceil(histories.exit_age.max()))],
        "usual_ages": [int(age) for age in usual],
        "shortest_sojourn": model.shortest_sojourn(histories, breaks),
    }
    tables = {
        "follow_up": data.follow_up(histories, breaks),
        "prior_spreads": model.prior_spreads(priors),
    }
    cautions = checks.of_histories(histories, breaks)
    return Study(description, details, tables, histories.notes, cautions)
