"""A synthetic screening programme, person by person. It shares no code with the model."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from pystan_models.arguments import positive_number, whole_number
from pystan_models.arrays import Bools, Floats, finite_numbers
from pystan_models.errors import InputError
from pystan_models.inference.sampler import choose_seed

_LONGEST_SOJOURN = 25  # in means: earlier onsets have all surfaced by time 0
_MOST_DRAWS = 2e8


@dataclass(frozen=True, eq=False)
class SimulatedProgramme:
    """Synthetic tables. It unpacks as ``screens, intervals``, which `fit_sojourn` takes.

    Attributes:
        people: A row per person: the ``screens`` attended, the ``exit`` time, the ``outcome``
            ("screen", "interval" or "none"), and a diagnosed cancer's ``onset`` and ``sojourn``.
    """

    screens: pd.DataFrame
    intervals: pd.DataFrame
    people: pd.DataFrame

    def __iter__(self) -> Iterator[pd.DataFrame]:
        return iter((self.screens, self.intervals))

    @property
    def attrs(self) -> dict[str, int]:
        return {"seed": self.screens.attrs["seed"]}


def simulate_sojourn(
    people: int,
    times: Sequence[float],
    *,
    mean_sojourn: float,
    onset_rate: float,
    sensitivity: float | None = None,
    decay_rate: float | None = None,
    horizon: float | None = None,
    lookback: float = math.inf,
    attendance: float = 1.0,
    splits: int = 2,
    seed: int | None = None,
) -> SimulatedProgramme:
    """Follow people from time 0 until a cancer is diagnosed, and count them as a programme would.

    Args:
        people: How many there are at time 0.
        times: When screens are offered, from 0 on.
        mean_sojourn: The mean of the exponential time from onset until a cancer surfaces.
        onset_rate: Cancers that become detectable, per person-year.
        sensitivity: The chance that a screen finds a detectable cancer (Model I).
        decay_rate: In its place, a screen misses with chance exp(-decay_rate * time since onset).
        horizon: When follow-up ends. By default, one more interval after the last screen.
        lookback: How long before time 0 cancers can have become detectable.
        attendance: The chance of attending each screen. Below 1, people's histories differ.
        splits: Into how many rows the time between screens is cut.
        seed: Makes the tables repeatable. It is kept in their ``attrs``.

    Returns:
        The tables ``screens`` and ``intervals``, as which it unpacks, and ``people``.
    """
    if (sensitivity is None) == (decay_rate is None):
        raise InputError("Give one of sensitivity (Model I) and decay_rate (Model II).")
    offered, horizon = _timetable(times, horizon)
    whole_number("people", people)
    whole_number("splits", splits)
    positive_number("mean_sojourn", mean_sojourn)
    positive_number("onset_rate", onset_rate)
    _require(sensitivity is None or 0 <= sensitivity <= 1, "sensitivity must lie from 0 to 1")
    _require(decay_rate is None or decay_rate > 0, "decay_rate must be above 0")
    _require(0 < attendance <= 1, "attendance must be above 0 and at most 1")
    _require(lookback >= 0, "lookback must be 0 or more")
    earliest = -min(lookback, _LONGEST_SOJOURN * mean_sojourn)
    onsets = people * onset_rate * (horizon - earliest)
    _require(
        max(5 * onsets, people * len(offered)) < _MOST_DRAWS,
        "That is too much to simulate. Take fewer people, and give onset_rate per person",
    )

    seed = choose_seed(seed)
    rng = np.random.default_rng(seed)
    owner = rng.integers(people, size=rng.poisson(onsets))
    onset = rng.uniform(earliest, horizon, len(owner))
    sojourn = rng.exponential(mean_sojourn, len(owner))
    attends = np.array([rng.random(people) < attendance for _ in offered])
    diagnosed = onset + sojourn
    by_screen = np.zeros(len(owner), dtype=bool)
    for time, present in zip(offered, attends, strict=True):
        exposed = np.flatnonzero(present[owner] & (onset < time) & (time < diagnosed))
        chance = (
            sensitivity if decay_rate is None else 1 - np.exp(decay_rate * (onset[exposed] - time))
        )
        found = exposed[rng.random(len(exposed)) < np.asarray(chance)]
        diagnosed[found], by_screen[found] = time, True

    cancers = pd.DataFrame(
        {
            "exit": diagnosed,
            "outcome": np.where(by_screen, "screen", "interval"),
            "onset": onset,
            "sojourn": sojourn,
        },
        index=owner,
    )
    cancers = cancers[(diagnosed >= 0) & (diagnosed <= horizon)].sort_values("exit", kind="stable")
    cohort = cancers[~cancers.index.duplicated()].reindex(range(people))
    cohort = cohort.fillna({"exit": horizon, "outcome": "none"})
    tables = _count(cohort, offered, attends, horizon, splits)
    for table in tables:
        table.attrs["seed"] = seed
    return SimulatedProgramme(*tables)


def _require(holds: bool, message: str) -> None:
    if not holds:
        raise InputError(f"{message}.")


def _timetable(times: Sequence[float], horizon: float | None) -> tuple[Floats, float]:
    offered = finite_numbers(times)
    if offered is None or not len(offered) or offered[0] < 0 or (np.diff(offered) <= 0).any():
        raise InputError("times must be a rising list of times from 0 on, such as [0, 2, 4].")
    if horizon is None:
        _require(len(offered) > 1, "With one screen, give horizon: the time when follow-up ends")
        horizon = float(2 * offered[-1] - offered[-2])
    _require(
        0 < horizon < math.inf and horizon >= offered[-1],
        "horizon must be finite, above 0, and no earlier than the last screen",
    )
    return offered, horizon


def _count(
    cohort: pd.DataFrame, offered: Floats, attends: Bools, horizon: float, splits: int
) -> list[pd.DataFrame]:
    """The screens and intervals of each history, and the people with their own histories."""
    leaves = cohort["exit"].to_numpy()
    found, surfaced = (cohort["outcome"].eq(kind).to_numpy() for kind in ("screen", "interval"))
    past, names = np.zeros(len(cohort), dtype=np.int64), ["none"]
    screens: list[tuple[float, str, int, int]] = []
    intervals: list[tuple[float, float, str, float, int]] = []

    def follow(begin: float, finish: float) -> None:
        edges = np.linspace(begin, finish, splits + 1 if finish > begin else 0)
        for start, end in pairwise(edges):
            years = np.bincount(past, np.clip(leaves, start, end) - start)
            cases = np.bincount(past, surfaced & (start < leaves) & (leaves <= end))
            intervals.extend(
                (start, end, names[h], years[h], int(cases[h])) for h in years.nonzero()[0]
            )

    follow(0, offered[0])
    for time, until, present in zip(offered, [*offered[1:], horizon], attends, strict=True):
        came = present & (leaves >= time)
        before, own, screened = np.unique(past[came], return_inverse=True, return_counts=True)
        cases = np.bincount(own, (found & (leaves == time))[came])
        screens += [
            (time, names[h], n, int(c)) for h, n, c in zip(before, screened, cases, strict=True)
        ]
        past[came] = len(names) + own
        word = repr(float(time)).removesuffix(".0")
        names += [f"{names[h]} {word}" if h else word for h in before]
        follow(time, until)
    cohort.insert(0, "screens", np.array(names, dtype=object)[past])
    return [
        pd.DataFrame(screens, columns=["time", "previous_screens", "screened", "cases"]),
        pd.DataFrame(
            intervals, columns=["start", "end", "previous_screens", "person_years", "cases"]
        ),
        cohort,
    ]
