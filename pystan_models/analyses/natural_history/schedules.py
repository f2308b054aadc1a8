"""The schedules that a user asks about, as ages at screening."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import numpy as np

from pystan_models.analyses.natural_history.bands import OLDEST, increasing_ages
from pystan_models.arrays import Floats
from pystan_models.errors import InputError

Schedule = float | Sequence[float]
Schedules = float | Sequence[Schedule] | Mapping[str, Schedule]

_GAPS = (0.1, 20)  # years; a larger number is likely to be an age


@dataclass(frozen=True, eq=False)
class Plans:
    """The ages at screening by name, and the ages between which cancers are counted."""

    screens: dict[str, Floats]
    start_age: float
    horizon: float

    @classmethod
    def read(
        cls, schedules: Any, start_age: Any, horizon: Any, usual_ages: Sequence[float]
    ) -> Self:
        """``usual_ages`` are the start and horizon when neither the lists nor the user set them."""
        if isinstance(schedules, Mapping):
            given = [(str(name), read_schedule(schedule)) for name, schedule in schedules.items()]
        else:
            given = [
                ("", read_schedule(s)) for s in (schedules if _is_list(schedules) else [schedules])
            ]
        if not given:
            raise InputError("Give at least one schedule, such as [1, 2, [50, 55, 60]].")
        listed = [age for _, ages in given if not isinstance(ages, float) for age in ages]
        start = _age("start_age", start_age, min(listed, default=usual_ages[0]))
        end = _age("horizon", horizon, max(listed, default=usual_ages[1]))
        if end < start:
            raise InputError(
                f"horizon ({end:g}) is below start_age ({start:g}). Give both, as ages."
            )
        screens: dict[str, Floats] = {}
        for name, schedule in given:
            if isinstance(schedule, float):
                steps = np.arange(math.floor((end - start) / schedule + 1e-9) + 1)
                ages, name = (start + schedule * steps).clip(max=end), name or f"every {schedule:g}"
            else:
                words = " ".join(f"{age:g}" for age in schedule)
                ages, name = schedule, name or (f"at {words}" if words else "no screening")
            if ((ages < start) | (ages > end)).any():
                raise InputError(
                    f'The schedule "{name}" has a screen outside the ages {start:g} to {end:g}. '
                    "Change start_age or horizon, or leave that screen out."
                )
            if name in screens:
                raise InputError(f'The schedule "{name}" is given twice. Give each once.')
            screens[name] = ages
        return cls(screens, start, end)


def _is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str)


def read_schedule(schedule: Any) -> float | Floats:
    """The years between screens, or the ages at screening."""
    if _is_list(schedule):
        return increasing_ages("A schedule", list(schedule))
    if not isinstance(schedule, Real) or not _GAPS[0] <= float(schedule) <= _GAPS[1]:
        raise InputError(
            f"A schedule is the years between screens, from {_GAPS[0]} to {_GAPS[1]}, or a list of "
            f"ages, not {schedule!r}. For one schedule of listed ages, write [[50, 52, 54]] "
            "(--schedule 50,52,54; or 50, with its comma, for one screen)."
        )
    return float(schedule)


def _age(argument: str, value: Any, default: float) -> float:
    if value is None:
        return float(default)
    if not isinstance(value, Real) or not 0 <= float(value) <= OLDEST:
        raise InputError(f"{argument} must be an age from 0 to {OLDEST}, not {value!r}.")
    return float(value)
