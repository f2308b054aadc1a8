"""Strata that several columns define, and the groups of them that are reported."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from pystan_models.arrays import Floats, Ints
from pystan_models.tables.table import Labels, Table, collapse


@dataclass(frozen=True, eq=False)
class Groups:
    """Sets of strata that are reported together. None is empty.

    Attributes:
        labels, terms: Each group's ``group`` and ``term`` in a summary.
        stratum, group: Each membership, in the order of the groups.
    """

    labels: Sequence[str]
    terms: Sequence[str]
    stratum: Ints
    group: Ints

    def __len__(self) -> int:
        return len(self.labels)

    @cached_property
    def starts(self) -> Ints:
        """The position of each group's first membership."""
        return np.searchsorted(self.group, np.arange(len(self)))

    @cached_property
    def members(self) -> list[Ints]:
        """The strata of each group."""
        return np.split(self.stratum, self.starts[1:])

    def total(self, values: Floats | Ints) -> Floats:
        """Sums within each group of values shaped (stratum, ...)."""
        return np.add.reduceat(values[self.stratum].astype(float), self.starts, axis=0)

    def take(self, positions: Sequence[int]) -> Self:
        """The groups in these positions, which rise."""
        labels, terms = ([names[k] for k in positions] for names in (self.labels, self.terms))
        kept = np.isin(self.group, positions)
        group = np.searchsorted(positions, self.group[kept])
        return type(self)(labels, terms, self.stratum[kept], group)

    def keys(self) -> pd.DataFrame:
        """``group, term`` for each."""
        return pd.DataFrame({"group": self.labels, "term": self.terms})

    def stan_data(self) -> dict[str, Any]:
        """The data that `declarations.GROUPS` declares, for stan/functions/strata.stan."""
        return {
            "n_groups": len(self),
            "n_members": len(self.stratum),
            "member": self.stratum + 1,
            "members_from": self.starts + 1,
            "members_to": np.append(self.starts[1:], len(self.stratum)),
        }


@dataclass(frozen=True, eq=False)
class Strata:
    """The combinations of levels that somebody has. With no variables there is one stratum.

    Attributes:
        levels: The labels of each stratifying variable.
        codes: Each stratum's levels, shaped (stratum, variable).
    """

    levels: Mapping[str, Sequence[str]]
    codes: Ints

    @classmethod
    def of(cls, columns: Mapping[str, Labels], counts: Ints) -> tuple[Self, Ints]:
        """The strata of checked columns, in sorted order, and each row's stratum.

        A stratum or level whose counts are all 0 is left out, and its rows are put in the first.
        """
        first, totals, stratum = collapse([column.codes for column in columns.values()], counts)
        occupied = totals > 0
        levels, codes = {}, np.zeros((occupied.sum(), len(columns)), dtype=np.int64)
        for k, (name, column) in enumerate(columns.items()):
            used, codes[:, k] = np.unique(column.codes[first[occupied]], return_inverse=True)
            levels[name] = [column.levels[level] for level in used]
        return cls(levels, codes), np.where(occupied, np.cumsum(occupied) - 1, 0)[stratum]

    def __len__(self) -> int:
        return len(self.codes)

    @property
    def variables(self) -> list[str]:
        return list(self.levels)

    @property
    def factors(self) -> dict[str, Ints]:
        """Each stratum's level of the variables that can have effects of their own.

        A variable with one level, or with a level for every stratum, cannot.
        """
        each = zip(self.levels.items(), self.codes.T, strict=True)
        return {name: codes for (name, levels), codes in each if 1 < len(levels) < len(self)}

    @cached_property
    def labels(self) -> list[str]:
        """Each stratum's levels, such as "55+, B"."""
        return [", ".join(row.values()) for row in self._rows()]

    @cached_property
    def names(self) -> list[str]:
        """Each stratum in words, such as "age=55+, site=B"."""
        return [", ".join(map("=".join, row.items())) for row in self._rows()]

    def _rows(self) -> list[dict[str, str]]:
        return [
            {name: levels[k] for (name, levels), k in zip(self.levels.items(), row, strict=True)}
            for row in self.codes
        ]

    @cached_property
    def groups(self) -> Groups:
        """Everyone, and then each level of each variable."""
        labels, terms, group = [""], [""], [np.zeros(len(self), dtype=np.int64)]
        for (variable, levels), codes in zip(self.levels.items(), self.codes.T, strict=True):
            group.append(len(labels) + codes)
            labels += levels
            terms += [variable] * len(levels)
        every = np.concatenate(group)
        order = np.argsort(every, kind="stable")
        return Groups(labels, terms, order % len(self), every[order])

    @cached_property
    def each_alone(self) -> Groups:
        """Each stratum as a group, in a term such as "age:site"."""
        each = np.arange(len(self))
        return Groups(self.labels, [":".join(self.levels)] * len(self), each, each)

    def tally(self, stratum: Ints, cell: Ints, values: Floats | Ints, cells: int) -> Floats:
        """Sums of the rows' values, shaped (stratum, cell), given each row's stratum and cell."""
        sums = np.bincount(stratum * cells + cell, values, len(self) * cells)
        return sums.reshape(-1, cells).astype(float)


def doubts_about_ids(table: Table, columns: Mapping[str, Labels], counts: Ints) -> list[str]:
    """A caution for each stratifying variable that seems to name people."""
    return [
        doubt
        for name, column in columns.items()
        for doubt in table.doubts_about_ids(name, column, counts)
    ]


def contrast_precision(variance: Floats) -> Floats:
    """That of a factor's Helmert contrasts, given the variances (level, ...) of its levels."""
    rank = np.arange(1, len(variance))[:, None]
    return np.asarray(rank * (rank + 1) / (variance.cumsum(axis=0)[:-1] + rank**2 * variance[1:]))
