"""`fit_sojourn`: from a programme's two tables to a fit."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from pystan_models.analyses.sojourn import review, starting
from pystan_models.analyses.sojourn.likelihood import Surface
from pystan_models.analyses.sojourn.program import PROGRAM
from pystan_models.analyses.sojourn.reading import read_rounds
from pystan_models.analyses.sojourn.results import SojournFit
from pystan_models.analyses.sojourn.rounds import Rounds
from pystan_models.analyses.sojourn.uncertainty import Profile
from pystan_models.arguments import forgiving, refuse_if_classical
from pystan_models.errors import InputError, check_choice, listing
from pystan_models.files import PathLike
from pystan_models.inference.calls import remembered
from pystan_models.inference.job import Job
from pystan_models.inference.outputs import Axis, Output
from pystan_models.inference.priors import POSITIVE, PROBABILITY, Priors, PriorsLike, Slot
from pystan_models.inference.record import Study
from pystan_models.inference.sampler import Sampler, Settings
from pystan_models.reporting.text import counted
from pystan_models.tables.reading import TableLike

# By whether the model is the decaying one, whose likelihood falls steeply at a low decay rate.
_SETTINGS = {
    False: Settings(draws=2000, warmup=500, adapt_delta=0.95),
    True: Settings(draws=1500, warmup=500, adapt_delta=0.98),
}


@forgiving
def fit_sojourn(
    screens: TableLike,
    intervals: TableLike,
    *,
    group: str | None = None,
    false_negative: str = "constant",
    lookback: float = math.inf,
    method: str = "bayes",
    priors: PriorsLike | None = None,
    prior_only: bool = False,
    seed: int | None = None,
    sampler: Sampler | None = None,
    program: PathLike | None = None,
    extra_data: Mapping[str, Any] | None = None,
) -> SojournFit:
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
        prior_only: Draw from the priors, leaving out the likelihood.
        seed: Makes the draws repeatable. If None, one is drawn and recorded.
        sampler: The engine and the sampler's settings.
        program: An edited copy of the Stan program to run instead.
        extra_data: Further data that the edited program declares.
    """
    check_choice("method", method, ("bayes", "ml"))
    if method == "ml":
        refuse_if_classical(prior_only=prior_only, program=program, extra_data=extra_data)
        return _Model.read(screens, intervals, group, false_negative, lookback, priors).maximise()
    job = prepare_sojourn(
        screens,
        intervals,
        group=group,
        false_negative=false_negative,
        lookback=lookback,
        priors=priors,
        prior_only=prior_only,
    )
    return job.run(SojournFit, seed, sampler, program, extra_data)


@remembered
def prepare_sojourn(
    screens: TableLike,
    intervals: TableLike,
    *,
    group: str | None = None,
    false_negative: str = "constant",
    lookback: float = math.inf,
    priors: PriorsLike | None = None,
    prior_only: bool = False,
) -> Job:
    """The job that `fit_sojourn` runs."""
    return _Model.read(screens, intervals, group, false_negative, lookback, priors).job(prior_only)


@dataclass(frozen=True)
class _Model:
    """What both methods start from."""

    rounds: Rounds
    decaying: bool
    priors: Priors
    surfaces: list[Surface]
    study: Study

    @classmethod
    def read(
        cls,
        screens: TableLike,
        intervals: TableLike,
        group: str | None,
        false_negative: str,
        lookback: float,
        priors: PriorsLike | None,
    ) -> Self:
        check_choice("false_negative", false_negative, ("constant", "decaying"))
        decaying = false_negative == "decaying"
        rounds, notes, cautions = read_rounds(screens, intervals, group, lookback)
        names = ("decay_rate" if decaying else "sensitivity", "mean_sojourn", "onset_rate")
        ranges = dict.fromkeys(names, POSITIVE) | {"sensitivity": PROBABILITY}
        slots = [
            Slot(name, review.DEFAULT_PRIORS[name], ranges[name], (label,))
            for name in names
            for label in rounds.groups
        ]
        chosen = Priors(slots, priors)
        by_group = [[chosen[name][g] for name in names] for g in range(len(rounds.groups))]
        fixed = [{c.slot.name: c.prior.arguments[0] for c in own if c.fixed} for own in by_group]
        if any(values.get("sensitivity") == 0 for values in fixed):
            raise InputError("A screen with a sensitivity of 0 finds nothing. Fix it above 0.")
        details = {
            "groups": rounds.groups,
            "lookback": rounds.lookback,
            "false_negative": false_negative,
            "fixed": fixed,
            "defaults": [[c.slot.name for c in own if c.is_default] for own in by_group],
        }
        remarks, doubts = review.of_rows(rounds)
        if decaying:
            remarks.append(
                "Here sensitivity is the share of detectable cancers found by a first screen"
                + (", were the lookback endless." if math.isfinite(rounds.lookback) else ".")
            )
        tables = {"rounds": rounds.to_table()}
        study = Study(
            _describe(rounds, decaying), details, tables, notes + remarks, cautions + doubts
        )
        surfaces = [Surface(rounds.of_group(g), decaying, known) for g, known in enumerate(fixed)]
        return cls(rounds, decaying, chosen, surfaces, study)

    def maximise(self) -> SojournFit:
        given = [c.slot.key for c in self.priors.choices if not (c.is_default or c.fixed)]
        if given:
            raise InputError(
                f'method="ml" uses no priors, but {listing(given)} has one. Give a Fixed value, or '
                'use method="bayes".'
            )
        notes, cautions = list(self.study.notes), list(self.study.cautions)
        for surface in self.surfaces:
            if reason := review.why_no_maximum(surface):
                raise InputError(
                    f"{reason}, so there is no maximum likelihood estimate. Add rows, or give "
                    'priors and use method="bayes".'
                )
            remarks, doubts = review.of_maximum(Profile(surface))
            notes, cautions = notes + remarks, cautions + doubts
        return SojournFit._classical(replace(self.study, notes=notes, cautions=cautions))

    def job(self, prior_only: bool) -> Job:
        rows = self.rounds.collapsed()
        each = zip(
            self.surfaces, self.priors["mean_sojourn"], self.priors["onset_rate"], strict=True
        )
        tilts = np.array([starting.tilts(surface, choices) for surface, *choices in each])
        data = {
            "n_groups": len(rows.groups),
            "n_screens": rows.is_screen.sum(),
            "n_intervals": (~rows.is_screen).sum(),
            "group": rows.group + 1,
            "cases": rows.cases,
            "exposure": rows.exposure,
            "duration": rows.timing.duration[~rows.is_screen],
            "n_stretches": rows.timing.width.shape[1],
            "width": rows.timing.width,
            "elapsed": rows.timing.elapsed,
            "delay": rows.timing.delay,
            "decaying": self.decaying,
            "sojourn_tilt": tilts[:, 0] * (not prior_only),
            "onset_tilt": tilts[:, 1] * (not prior_only),
            "prior_only": prior_only,
        }
        for name in review.DEFAULT_PRIORS:
            data |= self.priors.stan_data(name)
        reasons = [] if prior_only else filter(None, map(review.why_no_maximum, self.surfaces))
        doubts = [f"{reason}, so those estimates rest on the priors." for reason in reasons]
        study = replace(self.study, cautions=[*self.study.cautions, *doubts])
        names = ["sensitivity", "mean_sojourn", "onset_rate", *["decay_rate"] * self.decaying]
        outputs = [Output(name, [Axis("group", group=rows.groups)]) for name in names]
        start = partial(starting.start, self.surfaces, self.priors)
        return Job(PROGRAM, data, outputs, self.priors, start, study, _SETTINGS[self.decaying])


def _describe(rounds: Rounds, decaying: bool) -> str:
    screen = rounds.is_screen
    parts = [
        f"{counted(rounds.cases[screen].sum(), 'cancer')} at "
        f"{counted(rounds.exposure[screen].sum(), 'screen')} and {rounds.cases[~screen].sum():,} "
        f"in {counted(rounds.exposure[~screen].sum(), 'person-year')} between "
        f"({counted(len(screen), 'row')})",
        counted(len(rounds.groups), "group") * (len(rounds.groups) > 1),
        f"{'decaying' if decaying else 'constant'} false-negative rate",
        f"lookback {rounds.lookback:g}" * math.isfinite(rounds.lookback),
    ]
    return ", ".join(filter(None, parts))
