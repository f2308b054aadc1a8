"""What the models of onset and of diagnosis share: points, priors, outputs and the job."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np

from pystan_models.analyses.onset.cohort import Cohort
from pystan_models.analyses.onset.tuning import tune
from pystan_models.arrays import Floats, Ints
from pystan_models.errors import InputError
from pystan_models.inference.declarations import Program
from pystan_models.inference.distributions import LogNormal
from pystan_models.inference.job import Job
from pystan_models.inference.outputs import Axis, Output
from pystan_models.inference.priors import POSITIVE, Choice, Priors, PriorsLike, Slot
from pystan_models.inference.record import Study
from pystan_models.tables.table import collapse


@dataclass(frozen=True, eq=False)
class Points:
    """The distinct pairs of a time after the origin and a profile of covariates."""

    profiles: Floats
    profile: Ints
    time: Floats

    @classmethod
    def of(cls, covariates: Floats, *wanted: tuple[Ints, Floats]) -> tuple[Self, list[Ints]]:
        """The points of some (people, times), and each one's number: from 1, or 0 at the origin."""
        distinct, _, profile_of = collapse(list(covariates.T), np.ones(len(covariates), dtype=int))
        profile = profile_of[np.concatenate([people for people, _ in wanted])]
        time = np.concatenate([times for _, times in wanted])
        later = np.flatnonzero(time > 0)
        first, _, point = collapse([profile[later], time[later]], np.ones_like(later))
        number = np.zeros(len(time), dtype=int)
        number[later] = point + 1
        points = cls(covariates[distinct], profile[later[first]], time[later[first]])
        return points, np.split(number, np.cumsum([len(times) for _, times in wanted])[:-1])

    def count(self, numbers: Ints) -> Ints:
        """How often each point is among these numbers."""
        return np.bincount(numbers, minlength=len(self.time) + 1)[1:]

    def stan_data(self, entered: Ints) -> dict[str, Any]:
        return {
            "n_profiles": len(self.profiles),
            "profiles": self.profiles,
            "n_points": len(self.time),
            "point_time": self.time,
            "point_profile": self.profile + 1,
            "entered": self.count(entered),
        }


def typical_time(cohort: Cohort) -> float:
    """The mean time of the visits after the origin."""
    if not cohort.time.any():
        raise InputError(
            f"Every visit in {cohort.table.source} is at the origin, so no time has passed. "
            "Give an earlier origin."
        )
    return float(cohort.time[cohort.time > 0].mean())


def weibull_slots(cohort: Cohort, given: PriorsLike | None) -> list[Slot]:
    """Shape, scale and hazard ratios.

    The default prior is on the scale at average covariates. One on the scale at zero would bend the
    effect of a covariate such as year of birth, so that is used only when the user gives it.
    """
    design = cohort.design
    keys = {str(key).strip() for key in given} if isinstance(given, Mapping) else set()
    if {"scale", "average_scale"} <= keys:
        raise InputError('Give a prior for "scale" or for "average_scale", not for both.')
    at_zero = "scale" in keys or not (design.terms or "average_scale" in keys)
    scale = LogNormal(round(math.log(3 * typical_time(cohort)), 1), 3)
    slots = [
        Slot("shape", LogNormal(0.5, 1), POSITIVE),
        Slot("scale" if at_zero else "average_scale", scale, POSITIVE),
    ]
    for term, values, sd in zip(design.terms, cohort.covariates.T, design.scale, strict=True):
        width = 2 / np.ptp(values) if len(np.unique(values)) == 2 else 1 / sd
        slots.append(Slot("hazard_ratio", LogNormal(0, float(f"{width:.2g}")), POSITIVE, (term,)))
    return slots


def weibull_job(
    program: Program,
    cohort: Cohort,
    priors: Priors,
    data: Mapping[str, Any],
    guesses: Mapping[str, Any],
    study: Study,
) -> Job:
    """The job of either program, started near its mode.

    ``guesses`` has rough values of the average person's cumulative ``hazard`` at the typical time,
    and of any accuracies.
    """
    design, typical = cohort.design, typical_time(cohort)
    accuracies = [name for name in ("sensitivity", "specificity") if name in guesses]
    (scale,) = priors["scale"] or priors["average_scale"]
    at_zero = scale.slot.name == "scale"
    by_hazard = not (scale.fixed or data["prior_only"])
    data = {
        **data,
        "n_terms": len(design.terms),
        "average": design.centre,
        "typical_time": typical,
        "scale_at": np.zeros(len(design.terms)) if at_zero else design.centre,
        "by_hazard": by_hazard,
    }
    for name in ("shape", "hazard_ratio", *accuracies, scale.slot.name):
        data |= {k.removeprefix("average_"): v for k, v in priors.stan_data(name).items()}

    start, step = [], []
    units = {"hazard_ratio": 1 / np.array(design.scale)}
    for name in ("shape", "hazard_ratio", *accuracies):
        free = priors.start(name, guesses.get(name, 1.0))[f"{name}_free"]
        start += _unbounded([choice for choice in priors[name] if not choice.fixed], free)
        step += list(np.broadcast_to(units.get(name, 1), len(priors[name]))[_free(priors[name])])
    if not scale.fixed:
        median = _unbounded([scale], scale.quantile([0.5]))
        start += [math.log(guesses["hazard"])] if by_hazard else median
        step += [1.0]
    tuning = tune(program, data | {"n_free": len(start)}, np.array(start), np.array(step))

    def scatter(rng: np.random.Generator) -> dict[str, Floats]:
        return {"raw": rng.uniform(-2, 2, len(start)) * tuning.scatter}

    outputs = [
        Output("hazard_ratio", [Axis("term", term=design.terms)]),
        Output("shape"),
        Output("scale"),
        Output("average_scale", in_summary=bool(design.terms) or not at_zero),
        *(Output(name, [Axis("test", test=cohort.columns.tests)]) for name in accuracies),
    ]
    return Job(program, tuning.data, outputs, priors, scatter, study, tuning.settings, cohort)


def _free(choices: Sequence[Choice]) -> list[int]:
    return [k for k, choice in enumerate(choices) if not choice.fixed]


def _unbounded(choices: Sequence[Choice], values: Floats) -> list[float]:
    """The inverse of ``bounded`` in stan/functions/onset.stan."""
    pairs = zip((choice.bounds for choice in choices), values, strict=True)
    return [math.log(x - low) - math.log1p(-(x - low) / (high - low)) for (low, high), x in pairs]


def weibull_details(cohort: Cohort, priors: Priors) -> dict[str, Any]:
    """What the methods of either fit need. None of it describes one person."""
    design, table = cohort.design, cohort.table
    values: dict[str, list[Any]] = {}
    for name in design.columns:
        if name in design.levels:
            values[name] = design.levels[name]
        else:
            seen = np.unique(table.numbers(name))
            values[name] = seen.tolist() if len(seen) == 2 else [design.typical[name]]
    return {
        "columns": asdict(cohort.columns),
        "design": design.to_json(),
        "values": values,
        "indicators": [bool(np.isin(term, (0, 1)).all()) for term in cohort.covariates.T],
        "age_range": [math.floor(cohort.age.min()), math.ceil(cohort.age.max())],
        "mean_entry_age": round(float(cohort.age[cohort.first].mean()), 1),
        "default_spread": {
            choice.slot.key: choice.prior.arguments[1]
            for choice in (*priors["shape"], *priors["hazard_ratio"])
            if choice.is_default
        },
    }
