"""A finished validation study, checked and collapsed to counts by stratum and report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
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
        of_cell: If they depend on the true state, that of each cell of `Counts.found`, or NaN.
    """

    total: Floats
    squares: Floats
    least: Floats
    most: Floats
    of_cell: Floats | None = None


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
        one_report: Whether a report that nobody has is taken to have been left out of the table.
    """

    strata: Strata
    people: Ints
    found: Ints
    weights: Weights | None = None
    rows: tuple[Ints, Ints, Ints, Ints] | None = None
    one_report: bool = False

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
    def by_true_state(self) -> bool:
        """Whether cases and non-cases with the same report were sampled at different rates."""
        return self.weights is not None and self.weights.of_cell is not None

    @property
    def listed_cells(self) -> Floats:
        """The share of each cell of ``found`` that is in the table, or NaN if that is unknown."""
        share, weights = np.ones(self.found.shape), self.weights
        if weights is not None and self.all_validated:
            share /= weights.most[..., None] if weights.of_cell is None else weights.of_cell
        if self.one_report:
            share[:, ~self.people.any(axis=0)] = SMALLEST_RATE
        return share

    @property
    def listed(self) -> Floats:
        """That share of each stratum's true positives and true negatives."""
        return np.array(self.listed_cells.diagonal(axis1=1, axis2=2))

    @property
    def listed_errors(self) -> Floats:
        """And of its false positives and false negatives."""
        return self.listed_cells[:, [0, 1], [1, 0]]

    @property
    def reports(self) -> Floats:
        """The people with each report, in the table or not, shaped like ``people``."""
        if self.weights is None or not self.all_validated:
            return self.people.astype(float)
        return np.asarray(self.weights.total.sum(axis=2))

    def validated_alone(self) -> Self:
        assert self.rows is not None
        stratum, negative, truth, size = self.rows
        rows = stratum, negative, truth, size * (truth != NOT_DONE)
        return replace(self, people=self.validated, rows=rows)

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
                if values is not None
                for k, column in enumerate(values.reshape(len(self.people), -1).T)
            }
        )

    @classmethod
    def from_table(
        cls, table: pd.DataFrame, levels: Mapping[str, Sequence[str]], one_report: bool = False
    ) -> Self:
        def read(name: str) -> Any:
            values = table.filter(regex=f"^{name}_").to_numpy()
            by_cell = name in ("found", "total", "squares", "of_cell")
            return values.reshape(-1, 2, 2) if by_cell else values

        saved = [read(name) for name in Weights._fields if f"{name}_0" in table]
        strata, weights = (
            Strata(levels, read("codes").astype(int)),
            Weights(*saved) if saved else None,
        )
        return cls(strata, read("people"), read("found"), weights, one_report=one_report)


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
    weight = None if rate is None else _read_weights(table, rate, validated & (size > 0), report)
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
    cell = 2 * negative + (truth == 0)

    def by_outcome(values: Floats | Ints) -> Floats:
        return layout.tally(stratum, cell, values * validated, 4).reshape(-1, 2, 2)

    weights = None
    if weight is not None:
        # A row of nobody may give a rate, unless its whole stratum is empty and so left out.
        own = np.ones(len(table), dtype=bool)
        for k, (name, column) in enumerate(columns.items()):
            level = pd.Index(column.levels).get_indexer(layout.levels[name])
            own &= level[layout.codes[stratum, k]] == column.codes
        given, known = np.where(own, weight, np.nan), np.nan_to_num(weight)
        ends = _ranges(given, 2 * stratum + negative, (len(layout), 2))
        of_cells = _ranges(given[validated], (4 * stratum + cell)[validated], (len(layout), 2, 2))
        sums = by_outcome(size * known), by_outcome(size * known**2)
        weights = Weights(*sums, ends[0], ends[1], _by_true_state(ends, of_cells))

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


def _ranges(weight: Floats, place: Ints, shape: tuple[int, ...]) -> Floats:
    """The least and the most weight in each place, shaped (2, *shape)."""
    ends = pd.Series(weight).groupby(place).agg(["min", "max"]).reindex(range(np.prod(shape)))
    return np.asarray(ends.to_numpy(dtype=float).T.reshape(2, *shape))


def differ(one: Floats, other: Floats) -> Bools:
    """Where two weights are both known, and differ by more than rounding."""
    return np.asarray(np.maximum(one, other) > np.minimum(one, other) * (1 + 1e-6))


def _by_true_state(of_reports: Floats, of_cells: Floats) -> Floats | None:
    """Each cell's weight, or NaN if it has several or none; None unless the true state sets them.

    It does if it is all that makes a report's weights vary, or if a stratum's cases share a weight
    that is below those of all its non-cases. Both arguments are `_ranges`.

    A cell that no row gives has the weight of the other report with its true state, if the report
    never matters; or else the one that it has in every other stratum.
    """
    least, most = of_cells
    mixed = differ(least, most)
    among_validated = np.array([np.fmin.reduce(least, axis=2), np.fmax.reduce(most, axis=2)])
    if differ(of_reports, among_validated).any() or not differ(most[..., 0], most[..., 1]).any():
        return None
    low, high = np.fmin.reduce(least, axis=1), np.fmax.reduce(most, axis=1)
    if mixed.any() and (differ(low, high)[:, 0] | (low[:, 1] <= high[:, 0])).any():
        return None
    filled, by_report = np.where(mixed, np.nan, most), differ(most[:, 0], most[:, 1]).any()
    if mixed.any() or not by_report:
        filled = np.where(np.isnan(most) & ~differ(low, high)[:, None], high[:, None], filled)
    low, high = np.fmin.reduce(least, axis=0), np.fmax.reduce(most, axis=0)
    return np.asarray(np.where(np.isnan(filled) & ~differ(low, high), high, filled))


def _read_weights(table: Table, rate: str, needed: Bools, report: Ints) -> Floats:
    rates = table.numbers(rate, lower=0, upper=1, missing_ok=True)
    # A study of one report may give the other a rate of 0.
    rates = np.where((rates == 0) & ~np.isin(report, report[needed]), np.nan, rates)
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
