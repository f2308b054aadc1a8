"""How a program's variables become labelled rows of the summary."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, Self

import pandas as pd

from pystan_models.arrays import Floats
from pystan_models.reporting.labels import KEY_COLUMNS, LABELS


@dataclass(frozen=True)
class Axis:
    """One dimension of a Stan variable, and the summary labels of its positions.

    ``Axis("group", group=["a", "b"])`` fills the ``group`` column. An axis may fill several
    columns at once, with lists of one length. Its name is its dimension in ArviZ.
    """

    name: str
    group: Sequence[str] | None = None
    test: Sequence[str] | None = None
    term: Sequence[str] | None = None

    @property
    def labels(self) -> list[dict[str, str]]:
        given = {role: getattr(self, role) for role in LABELS if getattr(self, role) is not None}
        return [dict(zip(given, row, strict=True)) for row in zip(*given.values(), strict=True)]

    @property
    def coordinates(self) -> list[str]:
        return [", ".join(filter(None, labels.values())) for labels in self.labels]


@dataclass(frozen=True)
class Output:
    """A Stan variable that is reported, as ``quantity`` if that is not its own name.

    ``term`` labels all its rows. With ``in_summary=False`` it is kept, labelled and checked, for
    the fit's own tables, but has no rows in the summary.
    """

    variable: str
    axes: Sequence[Axis] = ()
    quantity: str | None = None
    term: str = ""
    in_summary: bool = True

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.labels) for axis in self.axes)

    def keys(self) -> pd.DataFrame:
        """``quantity, group, test, term`` for each element, the last axis varying fastest."""
        return pd.DataFrame(self.key_rows, columns=list(KEY_COLUMNS))

    @property
    def key_rows(self) -> list[tuple[str, ...]]:
        def label(parts: Sequence[Mapping[str, str]], role: str) -> str:
            return ",".join(part[role] for part in parts if part.get(role))

        return [
            (self.quantity or self.variable, *(label(parts, role) for role in LABELS))
            for parts in product([{"term": self.term}], *(axis.labels for axis in self.axes))
        ]

    @property
    def names(self) -> list[str]:
        """`element_names` of its elements."""
        return [_name(*row) for row in self.key_rows]

    @classmethod
    def numbered(cls, variable: str, shape: Sequence[int], in_summary: bool) -> Self:
        """A variable without labels: its ``term`` is its Stan index, such as "2,1"."""
        axes = [
            Axis(f"{variable}_dim_{k}", term=[str(i + 1) for i in range(size)])
            for k, size in enumerate(shape)
        ]
        return cls(variable, axes, in_summary=in_summary)

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> Self:
        return cls(**{**saved, "axes": [Axis(**axis) for axis in saved["axes"]]})


def element_names(keys: pd.DataFrame) -> list[str]:
    """Names like ``sensitivity[breast,registry]`` for rows of a summary."""
    return [_name(*row) for row in zip(*(keys[name].tolist() for name in KEY_COLUMNS), strict=True)]


def _name(quantity: str, *labels: str) -> str:
    inside = ",".join(filter(None, labels))
    return f"{quantity}[{inside}]" if inside else quantity


def as_columns(values: Floats) -> Floats:
    """Draws of a variable as (chain, draw, element), in the order of `Output.keys`."""
    return values.reshape(*values.shape[:2], -1)
