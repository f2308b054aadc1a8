"""What screening at other times would find."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from pystan_models.analyses.sojourn.rounds import (
    MOST_SCREENS,
    History,
    Parameters,
    Timing,
)
from pystan_models.arguments import positive_number
from pystan_models.arrays import Floats
from pystan_models.errors import InputError

Schedule = float | Sequence[float]
Schedules = float | Sequence[Schedule] | Mapping[str, Schedule]

QUANTITIES = (
    "screen_detected",
    "interval_cancers",
    "screen_detected_share",
    "lead_time_per_cancer",
)


@dataclass(frozen=True)
class Plan:
    """Screens that everybody attends, with cancers counted from time 0 to the horizon."""

    name: str
    times: History
    horizon: float

    def outcomes(self, at: Parameters, lookback: float, people: float) -> Floats:
        """`QUANTITIES`, shaped (point, quantity)."""
        edges = np.unique([0, *self.times, self.horizon])
        start, end = np.append(self.times, edges[:-1]), np.append(self.times, edges[1:])
        histories = [self.times[:k] for k in range(len(self.times))]
        histories += [tuple(time for time in self.times if time <= edge) for edge in edges[:-1]]
        timing = Timing.of(start, end, histories, lookback)
        rates = people * timing.rates(at)
        found, surfaced = rates[:, timing.is_screen].sum(axis=1), rates @ timing.duration
        share = found / (found + surfaced)
        return np.column_stack([found, surfaced, share, share * at.mean_sojourn])


def read_times(name: str, times: Any) -> History:
    """One time or several, each finite and 0 or more."""
    listed = list(times) if isinstance(times, Iterable) and not isinstance(times, str) else [times]
    if not all(isinstance(time, Real) and 0 <= float(time) < math.inf for time in listed):
        raise InputError(f"{name} must hold finite times of 0 or more, not {times!r}.")
    return tuple(map(float, listed))


def read_plans(
    schedules: Any, horizon: float | None, usual_horizon: float | None = None
) -> list[Plan]:
    """The user's schedules. ``usual_horizon`` serves if neither they nor ``horizon`` set one."""
    if isinstance(schedules, Mapping):
        named = [(str(name), schedule) for name, schedule in schedules.items()]
    elif isinstance(schedules, Iterable) and not isinstance(schedules, str):
        named = [("", schedule) for schedule in schedules]
    else:
        named = [("", schedules)]
    if not named:
        raise InputError("Give at least one schedule, such as [1, 2, [0, 1, 3]].")
    read = [(name, _read_schedule(schedule)) for name, schedule in named]
    if horizon is None:
        last = max((max(s, default=0) for _, s in read if isinstance(s, tuple)), default=0)
        if (horizon := last or usual_horizon) is None:
            raise InputError("Give horizon: the time up to which cancers are counted.")
    plans = [_plan(name, schedule, positive_number("horizon", horizon)) for name, schedule in read]
    names = [plan.name for plan in plans]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f'The schedule "{twice[0]}" is given twice. Give each once.')
    return plans


def _read_schedule(schedule: Any) -> float | History:
    if isinstance(schedule, Iterable) and not isinstance(schedule, str):
        times = tuple(sorted(read_times("A schedule", schedule)))
        if len(set(times)) < len(times):
            raise InputError(f"The schedule {list(times)} has a time twice. List each screen once.")
        return times
    if not isinstance(schedule, Real) or not 0 < float(schedule) < math.inf:
        raise InputError(
            f"A schedule is a time between screens, above 0, or a list of times, not {schedule!r}. "
            "For one schedule of listed times, write [[0, 1, 3]]."
        )
    return float(schedule)


def _plan(name: str, schedule: float | History, horizon: float) -> Plan:
    if isinstance(schedule, tuple):
        times = schedule
        name = name or (f"at {' '.join(f'{t:g}' for t in times)}" if times else "no screening")
    else:
        gaps = int(min(horizon / schedule + 1e-9, MOST_SCREENS))
        times = tuple(min(k * schedule, horizon) for k in range(gaps + 1))
        name = name or f"every {schedule:g}"
    if len(times) > MOST_SCREENS:
        raise InputError(
            f'The schedule "{name}" has over {MOST_SCREENS} screens. Check that it is in the '
            "unit of the horizon."
        )
    if times and times[-1] > horizon:
        raise InputError(
            f'The schedule "{name}" has a screen after the horizon of {horizon:g}. Lengthen the '
            "horizon, or leave that screen out."
        )
    return Plan(name, times, horizon)
