"""A finished validation study, checked and collapsed to counts by stratum and report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from pystan_models.arrays import Bools, Floats, Ints
from pystan_models.errors import listing
from pystan_models.reporting.text import counted
from pystan_models.tables.reading import TableLike, as_table
from pystan_models.tables.strata import Strata, doubts_about_ids
from pystan_models.tables.table import NOT_DONE, Table, column_names

MOST_STRATA = 50_000
REPORTS = ("positive", "negative")
SMALLEST_RATE = 1e-9


class Weights(NamedTuple):
    """The inverses of known sampling rates.

    Attributes:
        total, squares: Their sums over validated people, shaped like `Counts.found`.
        least, most: Their range in each stratum and report; NaN where no row gives a rate.
    """

    total: Floats
    squares: Floats
    least: Floats
    most: Floats


@dataclass(frozen=True, eq=False)
class Counts:
    """The people in each stratum. Positive reports come before negative, cases before non-cases.

    Attributes:
        strata: Those that somebody is in.
        people: Everyone in the table, shaped (stratum, report).
        found: Validated people, shaped (stratum, report, reference).
        weights: Present if the sampling rates were given.
        rows: Each row's stratum, whether its report is negative, its reference result and its
            people. They are never saved.
    """

    strata: Strata
    people: Ints
    found: Ints
    weights: Weights | None = None
    rows: tuple[Ints, Ints, Ints, Ints] | None = None

    @property
    def validated(self) -> Ints:
        return np.asarray(self.found.sum(axis=2))

    @property
    def trials(self) -> Ints:
        """Each stratum's people, validated positive reports and validated negative reports."""
        return np.column_stack([self.people.sum(axis=1), self.validated])

    @property
    def all_validated(self) -> bool:
        return bool((self.validated == self.people).all())

    @property
    def sample_only(self) -> bool:
        """Whether the table holds validated people alone, who by their rates stand for others."""
        return (
            self.all_validated and self.weights is not None and bool((self.weights.most > 1).any())
        )

    @property
    def listed(self) -> Floats:
        """The share of each stratum's positive and negative reports that is in the table."""
        if self.weights is None or not self.all_validated:
            return np.ones(self.people.shape)
        return 1 / self.weights.most

    def where(self, mask: Bools) -> str:
        """Strata and reports, given as a mask shaped like ``people``, in words."""
        of = [f" of [{name}]" if name else "" for name in self.strata.names]
        return listing((f"the {REPORTS[r]} reports{of[h]}" for h, r in np.argwhere(mask)), 10)

    def to_table(self) -> pd.DataFrame:
        arrays = {"codes": self.strata.codes, "people": self.people, "found": self.found}
        arrays |= self.weights._asdict() if self.weights else {}
        return pd.DataFrame(
            {
                f"{name}_{k}": column
                for name, values in arrays.items()
                for k, column in enumerate(values.reshape(len(self.people), -1).T)
            }
        )

    @classmethod
    def from_table(cls, table: pd.DataFrame, levels: Mapping[str, Sequence[str]]) -> Self:
        def read(name: str) -> Any:
            values = table.filter(regex=f"^{name}_").to_numpy()
            return values.reshape(-1, 2, 2) if name in ("found", "total", "squares") else values

        weights = Weights(*map(read, Weights._fields)) if "total_0" in table else None
        return cls(
            Strata(levels, read("codes").astype(int)), read("people"), read("found"), weights
        )


def read_counts(
    data: TableLike,
    test: str,
    reference: str,
    strata: str | Sequence[str] | None,
    count: str | None,
    rate: str | None,
) -> tuple[Counts, str, list[str], list[str]]:
    """The counts in a table, a line that describes them, notes on its reading, and cautions."""
    variables = column_names("strata", strata)
    table = as_table(data)
    table.require(test, reference, *variables, count, rate)
    report, truth = table.binary(test), table.binary(reference, missing_ok=True)
    columns = {name: table.labels(name) for name in variables}
    size = table.counts(count)
    validated = truth != NOT_DONE
    weight = None if rate is None else _read_weights(table, rate, validated & (size > 0))
    table.check()

    layout, stratum = Strata.of(columns, size)
    table.flag_if_nobody(count, size)
    if size.any() and not size[validated].any():
        table.problem(reference, "nobody was validated. Give 1 or 0 for those who were.")
    if len(layout) > MOST_STRATA:
        table.problem(
            None,
            f"{listing(variables)} make over {MOST_STRATA:,} strata. Is one of them an id or a "
            "measurement? Group its values.",
        )
    table.check()

    negative = 1 - report

    def by_outcome(values: Floats | Ints) -> Floats:
        cell = 2 * negative + (truth == 0)
        return layout.tally(stratum, cell, values * validated, 4).reshape(-1, 2, 2)

    weights = None
    if weight is not None:
        # A row of nobody may give a rate, unless its whole stratum is empty and so left out.
        own = np.ones(len(table), dtype=bool)
        for k, (name, column) in enumerate(columns.items()):
            level = pd.Index(column.levels).get_indexer(layout.levels[name])
            own &= level[layout.codes[stratum, k]] == column.codes
        ends = pd.Series(weight).where(own).groupby(2 * stratum + negative).agg(["min", "max"])
        least, most = ends.reindex(range(2 * len(layout))).to_numpy().T.reshape(2, -1, 2)
        known = np.nan_to_num(weight)
        weights = Weights(by_outcome(size * known), by_outcome(size * known**2), least, most)

    table.note_if_uncounted(count)
    notes = list(table.notes)
    for name, column in columns.items():
        if empty := sorted(set(column.levels) - set(layout.levels[name])):
            notes.append(f"Nobody has {name} {listing(empty)}, so there are no figures for it.")
    if rate is None and table.unused("rate"):
        notes.append('The column "rate" was not used. To use it, give rate="rate" (--rate rate).')
    people = layout.tally(stratum, negative, size, 2).astype(np.int64)
    rows = (stratum, negative, truth, size)
    counts = Counts(layout, people, by_outcome(size).astype(np.int64), weights, rows)
    return counts, _describe(counts, len(table)), notes, doubts_about_ids(table, columns, size)


def _read_weights(table: Table, rate: str, needed: Bools) -> Floats:
    rates = table.numbers(rate, lower=0, upper=1, missing_ok=True)
    table.flag(
        rate,
        (rates >= 0) & (rates < SMALLEST_RATE),
        "the rate is 0",
        "Nobody can stand for people who had no chance of being validated. Correct it, or remove "
        "those rows yourself and report on the rest.",
    )
    table.check()
    remedy = "Give each validated person's chance of being chosen."
    table.flag(rate, needed & np.isnan(rates), "the value is missing", remedy)
    return 1 / rates


def _describe(counts: Counts, rows: int) -> str:
    people = counted(counts.people.sum(), "person")
    strata = f" in {counted(len(counts.people), 'stratum')}" if counts.strata.levels else ""
    return f"{people} ({counted(rows, 'row')}){strata}, {counts.found.sum():,} validated"
