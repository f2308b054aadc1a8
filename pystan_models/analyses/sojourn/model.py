"""The data, priors and outputs of stan/sojourn.stan."""

import math
from functools import partial

import numpy as np

from pystan_models.analyses.sojourn.classical.surface import Surface
from pystan_models.analyses.sojourn.data.rounds import Rounds
from pystan_models.arrays import Floats
from pystan_models.errors import InputError
from pystan_models.inference.declarations import PRIOR_ONLY, Program, Variable, prior, tuning
from pystan_models.inference.distributions import Beta, LogNormal, Prior
from pystan_models.inference.job import Job
from pystan_models.inference.outputs import Axis, Output
from pystan_models.inference.priors import POSITIVE, PROBABILITY, Choice, Priors, PriorsLike, Slot
from pystan_models.inference.record import Study
from pystan_models.inference.sampler import Settings

_ROWS = ("n_screens + n_intervals",)
_STRETCHES = (*_ROWS, "n_stretches")

PROGRAM = Program(
    "sojourn",
    (
        Variable("n_groups", "int", "groups", lower=1),
        Variable("n_screens", "int", "rows of screens, which come first", lower=1),
        Variable("n_intervals", "int", "rows of follow-up between screens", lower=1),
        Variable("group", "int", "each row's group", _ROWS, 1, "n_groups"),
        Variable("cases", "int", "cancers diagnosed", _ROWS, 0),
        Variable("exposure", "real", "people screened, or person-years", _ROWS, 0),
        Variable("duration", "real", "each interval's length", ("n_intervals",), 0),
        Variable("n_stretches", "int", "1 + the most earlier screens of any row", lower=1),
        Variable("width", "real", "each stretch's length; 1e100 if endless", _STRETCHES, 0),
        Variable("elapsed", "real", "the time since its end", _STRETCHES, 0),
        Variable("delay", "real", "its waits for later screens, added up", _STRETCHES, 0),
        Variable("decaying", "int", "0 for Model I, 1 for Model II", lower=0, upper=1),
        *prior("mean_sojourn", "n_groups", "mean sojourn times"),
        *prior("onset_rate", "n_groups", "onsets per person-year"),
        *prior("sensitivity", "(1 - decaying) * n_groups", "Model I's sensitivities"),
        *prior("decay_rate", "decaying * n_groups", "Model II's decay rates"),
        *tuning(
            Variable("sojourn_tilt", "real", "for along_ridge; 0 if bounded", ("n_groups",)),
            Variable("onset_tilt", "real", "likewise", ("n_groups",)),
        ),
        PRIOR_ONLY,
    ),
)

# For time in years.
DEFAULT_PRIORS: dict[str, Prior] = {
    "sensitivity": Beta(1, 1),
    "decay_rate": LogNormal(0.7, 1.5),
    "mean_sojourn": LogNormal(1, 1),
    "onset_rate": LogNormal(-6, 2),
}
# The usual slopes of log mean sojourn and log onset rate on log sensitivity, in a posterior.
_SOJOURN_TILT, _ONSET_TILT = -1.35, 0.35


def quantities(decaying: bool) -> list[str]:
    """The names of what is reported for each group."""
    return ["sensitivity", "mean_sojourn", "onset_rate", *(["decay_rate"] if decaying else [])]


def choose_priors(rounds: Rounds, decaying: bool, given: PriorsLike | None) -> Priors:
    names = ("decay_rate" if decaying else "sensitivity", "mean_sojourn", "onset_rate")
    slots = [
        Slot(name, DEFAULT_PRIORS[name], PROBABILITY if name == "sensitivity" else POSITIVE, (g,))
        for name in names
        for g in rounds.groups
    ]
    priors = Priors(slots, given)
    if any(choice.known == 0 for choice in priors["sensitivity"]):
        raise InputError("A screen with a sensitivity of 0 finds nothing. Fix it above 0.")
    return priors


def job(
    rounds: Rounds, surfaces: list[Surface], priors: Priors, study: Study, prior_only: bool
) -> Job:
    rows, decaying = rounds.collapsed(), surfaces[0].decaying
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
        "decaying": decaying,
        "sojourn_tilt": _tilts(priors["mean_sojourn"], 0 if prior_only else _SOJOURN_TILT),
        "onset_tilt": _tilts(priors["onset_rate"], 0 if prior_only else _ONSET_TILT),
        "prior_only": prior_only,
        **priors.stan_data(*DEFAULT_PRIORS),
    }
    outputs = [Output(name, [Axis("group", group=rows.groups)]) for name in quantities(decaying)]
    expected = [Output.numbered("expected_cases", rows.cases.shape, in_summary=False)]
    start, settings = partial(_start, surfaces, priors), _settings(decaying, len(rows.groups))
    return Job(PROGRAM, data, outputs, priors, start, study, settings, expected=expected)


def _settings(decaying: bool, groups: int) -> Settings:
    if decaying:  # its likelihood falls steeply at a low decay rate
        return Settings(draws=1500, warmup=500, adapt_delta=0.98)
    metric = "dense_e" if groups <= 4 else "diag_e"
    return Settings(draws=2000, warmup=500, adapt_delta=0.95, metric=metric)


def _tilts(choices: list[Choice], usual: float) -> list[float]:
    """A prior with bounds of its own is not tilted, since that would move them."""
    return [usual if choice.bounds == (0, math.inf) else 0 for choice in choices]


def _start(surfaces: list[Surface], priors: Priors, rng: np.random.Generator) -> dict[str, Floats]:
    """Scattered about a good screen and a sojourn of half the study, in any unit of time."""
    points = [
        surface.parameters(np.log(rng.uniform(0.6, 0.95, 1)), rng.normal(-0.7, 0.5, 1))
        for surface in surfaces
    ]
    values: dict[str, Floats] = {}
    for name in surfaces[0].names:
        values |= priors.start(name, [getattr(at, name)[0] for at in points])
    return values
