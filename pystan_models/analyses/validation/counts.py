"""A finished validation study, checked and collapsed to counts by stratum and report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from pystan_models.arrays import Bools, Floats, Ints
from pystan_models.errors import listing
from pystan_models.reporting.text import counted
from pystan_models.tables.reading import TableLike, as_table
from pystan_models.tables.table import NOT_DONE, Table, collapse, column_names

MOST_STRATA = 50_000
REPORTS = ("positive", "negative")
SMALLEST_RATE = 1e-9


class Groups(NamedTuple):
    """The reported groups: everyone, and then each level of each stratifying variable.

    ``stratum`` and ``group`` list each membership, in the order of the groups.
    """

    labels: list[str]
    terms: list[str]
    stratum: Ints
    group: Ints

    def total(self, values: Floats | Ints) -> Floats:
        """Sums within each group of values shaped (stratum, ...)."""
        return np.add.reduceat(values[self.stratum].astype(float), self.starts, axis=0)

    @property
    def starts(self) -> Ints:
        """The position of each group's first membership."""
        return np.searchsorted(self.group, np.arange(len(self.labels)))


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
        levels: The labels of each stratifying variable.
        codes: Each stratum's levels, shaped (stratum, variable).
        people: Everyone in the table, shaped (stratum, report).
        found: Validated people, shaped (stratum, report, reference).
        weights: Present if the sampling rates were given.
        rows: Each row's stratum, whether its report is negative, its reference result and its
            people. They are never saved.
    """

    levels: Mapping[str, Sequence[str]]
    codes: Ints
    people: Ints
    found: Ints
    weights: Weights | None = None
    rows: tuple[Ints, Ints, Ints, Ints] | None = None

    @property
    def validated(self) -> Ints:
        return np.asarray(self.found.sum(axis=2))

    @property
    def all_validated(self) -> bool:
        return bool((self.validated == self.people).all())

    @property
    def sample_only(self) -> bool:
        """Whether the table holds validated people alone, who by their rates stand for others."""
        return (
            self.all_validated and self.weights is not None and bool((self.weights.most > 1).any())
        )

    @cached_property
    def groups(self) -> Groups:
        labels, terms, group = [""], [""], [np.zeros(len(self.codes), dtype=int)]
        for (variable, levels), codes in zip(self.levels.items(), self.codes.T, strict=True):
            group.append(len(labels) + codes)
            labels += levels
            terms += [variable] * len(levels)
        every = np.concatenate(group)
        order = np.argsort(every, kind="stable")
        return Groups(labels, terms, order % len(self.codes), every[order])

    @cached_property
    def names(self) -> list[str]:
        """Each stratum in words, such as "age=55+, site=B"."""
        pairs = list(self.levels.items())
        return [
            ", ".join(f"{name}={levels[k]}" for (name, levels), k in zip(pairs, row, strict=True))
            for row in self.codes
        ]

    def where(self, mask: Bools) -> str:
        """Strata and reports, given as a mask shaped like ``people``, in words."""
        return listing(
            (
                f"the {REPORTS[r]} reports{f' of [{self.names[h]}]' * bool(self.levels)}"
                for h, r in np.argwhere(mask)
            ),
            10,
        )

    def to_table(self) -> pd.DataFrame:
        arrays = {"codes": self.codes, "people": self.people, "found": self.found}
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
        return cls(levels, read("codes").astype(int), read("people"), read("found"), weights)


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
    labels = [table.labels(name) for name in variables]
    size = table.counts(count)
    validated = truth != NOT_DONE
    weight = None if rate is None else _read_weights(table, rate, validated & (size > 0))
    table.check()

    first, totals, stratum = collapse([label.codes for label in labels], size)
    if not size.any():
        table.problem(count, "every count is 0. Give the number of people in each row.")
    elif not size[validated].any():
        table.problem(reference, "nobody was validated. Give 1 or 0 for those who were.")
    if len(first) > MOST_STRATA:
        table.problem(
            None,
            f"{listing(variables)} make over {MOST_STRATA:,} strata. Is one of them an id or a "
            "measurement? Group its values.",
        )
    table.check()

    cell = 2 * stratum + (report == 0)
    outcome = (2 * cell + (truth == 0))[validated]
    occupied = totals > 0

    def by_outcome(values: Floats | Ints) -> Floats:
        sums = np.bincount(outcome, values[validated], 4 * len(first))
        return sums.reshape(-1, 2, 2)[occupied].astype(float)

    weights = None
    if weight is not None:
        ends = pd.Series(weight).groupby(cell).agg(["min", "max"]).reindex(range(2 * len(first)))
        least, most = ends.to_numpy().T.reshape(2, -1, 2)[:, occupied]
        known = np.nan_to_num(weight)
        weights = Weights(by_outcome(size * known), by_outcome(size * known**2), least, most)

    table.note_if_uncounted(count)
    notes, cautions, levels = list(table.notes), [], {}
    codes = np.zeros((occupied.sum(), len(variables)), dtype=np.int64)
    for k, (name, label) in enumerate(zip(variables, labels, strict=True)):
        used, codes[:, k] = np.unique(label.codes[first[occupied]], return_inverse=True)
        levels[name] = [label.levels[level] for level in used]
        cautions += table.doubts_about_ids(name, label, size)
        if empty := sorted(set(label.levels) - set(levels[name])):
            notes.append(f"Nobody has {name} {listing(empty)}, so there are no figures for it.")
    if rate is None and table.unused("rate"):
        notes.append('The column "rate" was not used. To use it, give rate="rate" (--rate rate).')
    people = np.bincount(cell, size, 2 * len(first)).reshape(-1, 2)[occupied].astype(np.int64)
    rows = ((np.cumsum(occupied) - 1)[stratum], 1 - report, truth, size)
    counts = Counts(levels, codes, people, by_outcome(size).astype(np.int64), weights, rows)
    return counts, _describe(counts, len(table)), notes, cautions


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
    people = counted(counts.people.sum(), "person", "people")
    strata = f" in {counted(len(counts.people), 'stratum', 'strata')}" * bool(counts.levels)
    return f"{people} ({counted(rows, 'row')}){strata}, {counts.found.sum():,} validated"
