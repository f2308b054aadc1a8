"""`Rounds`: a programme's screens and intervals, checked and in one list."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from pystan_models.analyses.sojourn import histories
from pystan_models.analyses.sojourn.pool import History, Parameters, Timing
from pystan_models.arrays import Bools, Floats, Ints
from pystan_models.tables.table import collapse


@dataclass(frozen=True, eq=False)
class Rounds:
    """The rows of both tables. A screen is a row that ends when it starts.

    Attributes:
        groups, lookback: The groups' labels, and how long before time 0 onsets began.
        group: Each row's position in ``groups``.
        row: What the user calls the row, in its own table.
        exposure: People screened, or person-years.
    """

    groups: list[str]
    lookback: float
    group: Ints
    row: list[str]
    start: Floats
    end: Floats
    history: list[History]
    exposure: Floats
    cases: Ints

    @property
    def is_screen(self) -> Bools:
        return np.asarray(self.start == self.end)

    @property
    def informative(self) -> Bools:
        """The rows in which a case could have been seen."""
        return np.asarray((self.exposure > 0) & (self.end > -self.lookback))

    @property
    def waited(self) -> Floats:
        """The time from the last screen to each row's middle; infinite if there was none."""
        last = np.array([history[-1] if history else -np.inf for history in self.history])
        return np.asarray((self.start + self.end) / 2 - last)

    @property
    def first_time(self) -> float:
        return float(min(min(h, default=t) for h, t in zip(self.history, self.start, strict=True)))

    @property
    def span(self) -> float:
        """The time that the rows and their histories cover."""
        return float(self.end.max()) - self.first_time

    @property
    def usual_gap(self) -> float:
        """The median time since the last screen among the people rescreened, or else the span."""
        again = self.is_screen & np.isfinite(self.waited) & self.informative
        if not again.any():
            return self.span
        gaps, people = self.waited[again], self.exposure[again]
        order = np.argsort(gaps)
        return float(gaps[order][np.searchsorted(people[order].cumsum(), people.sum() / 2)])

    @cached_property
    def timing(self) -> Timing:
        return Timing.of(self.start, self.end, self.history, self.lookback)

    def expected(self, at: Parameters) -> Floats:
        """Expected cases shaped (point, row), for the rows of one group."""
        return self.exposure * self.timing.rates(at)

    def take(self, positions: Ints) -> Self:
        return replace(
            self,
            group=self.group[positions],
            row=[self.row[k] for k in positions],
            start=self.start[positions],
            end=self.end[positions],
            history=[self.history[k] for k in positions],
            exposure=self.exposure[positions],
            cases=self.cases[positions],
        )

    def of_group(self, group: int) -> Self:
        return self.take(np.flatnonzero(self.group == group))

    def collapsed(self) -> Self:
        """The informative rows, screens first, with those that differ only in counts added up."""
        kept = self.take(np.flatnonzero(self.informative))
        place = {history: k for k, history in enumerate(sorted(set(kept.history)))}
        pasts = np.array([place[history] for history in kept.history])
        keys = [1 - kept.is_screen, kept.group, kept.start, kept.end, pasts]
        first, cases, pattern = collapse(keys, kept.cases)
        exposure = np.bincount(pattern, kept.exposure).astype(float)
        return replace(kept.take(first), cases=cases, exposure=exposure)

    def in_group(self, group: int) -> str:
        """Words that place a remark in a group, or nothing if there are no groups."""
        return f" in group {self.groups[group]}" if self.groups[group] else ""

    def to_table(self) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "group": [self.groups[g] for g in self.group],
                "kind": np.where(self.is_screen, "screen", "interval").tolist(),
                "row": self.row,
                "start": self.start,
                "end": self.end,
                "previous_screens": [histories.as_text(history) for history in self.history],
                "exposure": self.exposure,
                "observed": self.cases,
            }
        )

    @classmethod
    def from_table(cls, table: pd.DataFrame, details: Mapping[str, Any]) -> Self:
        groups = list(details["groups"])
        return cls(
            groups,
            details["lookback"],
            pd.Index(groups).get_indexer(table["group"]),
            table["row"].tolist(),
            table["start"].to_numpy(),
            table["end"].to_numpy(),
            [histories.from_text(text) for text in table["previous_screens"]],
            table["exposure"].to_numpy(),
            table["observed"].to_numpy(),
        )
