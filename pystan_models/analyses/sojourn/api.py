"""`fit_sojourn` and `compare_schedules`."""

import math
from dataclasses import replace
from numbers import Real
from typing import Literal, Unpack

import numpy as np
import pandas as pd

from pystan_models.analyses.sojourn import checks, model, report
from pystan_models.analyses.sojourn.classical.profile import Profile
from pystan_models.analyses.sojourn.classical.surface import Surface
from pystan_models.analyses.sojourn.data import read_rounds
from pystan_models.analyses.sojourn.data.rounds import Parameters, Rounds, check_lookback
from pystan_models.analyses.sojourn.fitted import FittedSojourn
from pystan_models.analyses.sojourn.results import SojournFit
from pystan_models.analyses.sojourn.schedules import QUANTITIES, outcomes
from pystan_models.arguments import positive_number
from pystan_models.errors import InputError, listing
from pystan_models.inference.analysis import Analysis
from pystan_models.inference.calls import Run
from pystan_models.inference.fit_function import fit_function
from pystan_models.inference.job import Job
from pystan_models.inference.priors import Priors, PriorsLike
from pystan_models.inference.record import Study
from pystan_models.reporting.text import counted
from pystan_models.tables.reading import TableLike
from pystan_models.tables.schedules import Schedules, plans_by_time

SOJOURN = Analysis(
    result=SojournFit,
    fitted=FittedSojourn,
    programs=[model.PROGRAM],
    pointwise=checks.pointwise,
    replicate=checks.replicate,
    cautions=checks.cautions,
    classical_estimates=FittedSojourn.classical_estimates,
    own_test=checks.chi_square_test,
    about=report.about,
    figures=report.figures,
    tables=report.tables,
    from_expected=["expected_counts", "goodness_of_fit"],
    from_formulas=["lead_time", "sojourn_under", "compare_schedules", "joint_region"],
)


@fit_function(SOJOURN)
def fit_sojourn(
    screens: TableLike,
    intervals: TableLike,
    *,
    group: str | None = None,
    false_negative: Literal["constant", "decaying"] = "constant",
    lookback: float = math.inf,
    method: Literal["bayes", "ml"] = "bayes",
    priors: PriorsLike | None = None,
    prior_only: bool = False,
    **run: Unpack[Run],
) -> Job | FittedSojourn:
    """Estimate how long cancer stays detectable, and how much of it a screen finds.

    Either table may have ``previous_screens``, the times of the row's earlier screens ("0 2 4", or
    "none"). Without it, a row's people had every earlier screen of their group. All times, and
    ``person_years``, are in one unit; the default priors take it to be years.

    Args:
        screens: A DataFrame or file with ``time``, the number ``screened``, and ``cases`` found.
        intervals: One with ``start``, ``end``, ``person_years``, and the ``cases`` diagnosed in
            that time other than by screening.
        group: A column of both tables. Each group has its own parameters.
        false_negative: "constant" (Model I), or "decaying" (Model II), in which the chance of a
            miss is ``exp(-decay_rate * time since onset)``.
        lookback: How long before time 0 cancers can have become detectable.
        method: "bayes", or "ml" for maximum likelihood with profile intervals.
        priors: Priors by name: ``mean_sojourn``, ``onset_rate``, and ``sensitivity`` (Model I) or
            ``decay_rate`` (Model II). A group narrows one, as in ``"sensitivity[65+]"``. With
            "ml", only `Fixed` values can be given.
    """
    decaying = false_negative == "decaying"
    rounds, notes, cautions = read_rounds(screens, intervals, group, lookback)
    chosen = model.choose_priors(rounds, decaying, priors)
    by_group = [chosen.choices[g :: len(rounds.groups)] for g in range(len(rounds.groups))]
    fixed = [{c.slot.name: c.known for c in own if c.fixed} for own in by_group]
    surfaces = [Surface(rounds.of_group(g), decaying, known) for g, known in enumerate(fixed)]
    details = {
        "groups": rounds.groups,
        "lookback": rounds.lookback,
        "false_negative": false_negative,
        "fixed": fixed,
        "defaults": [[c.slot.name for c in own if c.is_default] for own in by_group],
    }
    remarks, doubts = checks.of_rows(rounds)
    if decaying:
        remarks.append(
            "Here sensitivity is the share of detectable cancers found by a first screen"
            + (", were the lookback endless." if math.isfinite(rounds.lookback) else ".")
        )
    if method == "bayes" and not prior_only:
        reasons = filter(None, (surface.why_no_maximum() for surface in surfaces))
        doubts += [f"{reason}, so those estimates rest on the priors." for reason in reasons]
    tables = {"rounds": rounds.to_table()}
    study = Study(_describe(rounds, decaying), details, tables, notes + remarks, cautions + doubts)
    if method == "ml":
        return _maximise(surfaces, chosen, study)
    return model.job(rounds, surfaces, chosen, study, prior_only)


def _maximise(surfaces: list[Surface], priors: Priors, study: Study) -> FittedSojourn:
    if given := [c.slot.key for c in priors.choices if not (c.is_default or c.fixed)]:
        raise InputError(
            f'method="ml" uses no priors, but {listing(given)} has one. Give a Fixed value, or '
            'use method="bayes".'
        )
    profiles = [Profile(surface) for surface in surfaces]
    for profile in profiles:
        if reason := profile.surface.why_no_maximum():
            raise InputError(
                f"{reason}, so there is no maximum likelihood estimate. Add rows, or give "
                'priors and use method="bayes".'
            )
        notes, cautions = checks.of_maximum(profile)
        study = replace(study, notes=[*study.notes, *notes], cautions=[*study.cautions, *cautions])
    fitted = FittedSojourn.classical(study)
    fitted.profiles = profiles  # spares climbing again, as a loaded fit does
    return fitted


def _describe(rounds: Rounds, decaying: bool) -> str:
    screen = rounds.is_screen
    parts = [
        f"{counted(rounds.cases[screen].sum(), 'cancer')} at "
        f"{counted(rounds.exposure[screen].sum(), 'screen')} and {rounds.cases[~screen].sum():,} "
        f"in {counted(rounds.exposure[~screen].sum(), 'person-year')} between "
        f"({counted(len(screen), 'row')})",
        counted(len(rounds.groups), "group") if len(rounds.groups) > 1 else "",
        f"{'decaying' if decaying else 'constant'} false-negative rate",
        f"lookback {rounds.lookback:g}" if math.isfinite(rounds.lookback) else "",
    ]
    return ", ".join(filter(None, parts))


def compare_schedules(
    schedules: Schedules,
    *,
    mean_sojourn: float,
    onset_rate: float,
    sensitivity: float | None = None,
    decay_rate: float | None = None,
    horizon: float | None = None,
    lookback: float = math.inf,
    people: float = 1000,
) -> pd.DataFrame:
    """The cancers that each schedule would find and miss, from stated parameters.

    Everybody is unscreened before time 0, attends every screen, and is followed to the horizon.

    Args:
        schedules: A list, or a dict by name. A number is a regular schedule: the time between
            screens, from 0 up to and including the horizon. A list holds the times of the screens.
            So ``[1, 2, [0, 1, 3, 6]]`` is three schedules.
        mean_sojourn: The mean time for which a cancer is detectable before it surfaces.
        onset_rate: Cancers that become detectable, per person-year.
        sensitivity: The chance that a screen finds a detectable cancer (Model I).
        decay_rate: In its place, the rate at which the chance of a miss falls (Model II).
        horizon: When counting stops. By default, at the last of the listed times.
        lookback: How long before time 0 cancers can have become detectable.
        people: How many people the counts are for.

    Returns:
        A row per ``schedule``: its number of ``screens``, ``screen_detected``,
        ``interval_cancers``, ``screen_detected_share``, and ``lead_time_per_cancer``, the mean
        over all those cancers with 0 for an interval cancer.
    """
    if (sensitivity is None) == (decay_rate is None):
        raise InputError("Give one of sensitivity (Model I) and decay_rate (Model II).")
    sojourn = np.array([positive_number("mean_sojourn", mean_sojourn)])
    onset = np.array([positive_number("onset_rate", onset_rate)])
    if decay_rate is not None:
        decay = math.inf if decay_rate == math.inf else positive_number("decay_rate", decay_rate)
        at = Parameters.decaying(np.array([decay]), sojourn, onset)
    elif isinstance(sensitivity, Real) and 0 <= sensitivity <= 1:
        at = Parameters(np.array([sensitivity], dtype=float), sojourn, onset)
    else:
        raise InputError(f"sensitivity must lie from 0 to 1, such as 0.9, not {sensitivity!r}.")
    lookback, people = check_lookback(lookback), positive_number("people", people)
    rows = [
        (plan.name, len(plan.times), *outcomes(plan, at, lookback, people)[0])
        for plan in plans_by_time(schedules, horizon)
    ]
    return pd.DataFrame(rows, columns=["schedule", "screens", *QUANTITIES])
