"""What an analysis took from a table."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from pystan_models.arrays import Floats, Ints

Kind = Literal["results", "labels", "ids", "numbers", "counts", "dates"]


class Labels(NamedTuple):
    """Each row's position in ``levels``, from 0; a missing label is -1."""

    codes: Ints
    levels: list[str]


@dataclass
class Usage:
    """The columns that were read, and what a row stands for.

    Attributes:
        columns: By header, what each was read as, and its values.
        rows: The length of each.
        unit: What is counted, where a row is one person or several.
        count: The header of the column that says how many.
        within: That of groups which may all hold the same people.
        shared: Whether copies of the table add to this record.
    """

    columns: dict[str, tuple[Kind, Any]] = field(default_factory=dict)
    rows: int = 0
    unit: str | None = None
    count: str | None = None
    within: str | None = None
    shared: bool = False

    def of(self, kind: Kind) -> dict[str, Any]:
        """The values of the columns of one kind, other than the count."""
        return {
            name: values
            for name, (each, values) in self.columns.items()
            if each == kind and name != self.count
        }

    def weights(self, rows: int) -> Floats:
        """The people in each row."""
        if self.count not in self.columns:
            return np.ones(rows)
        return np.asarray(np.nan_to_num(self.columns[str(self.count)][1]), dtype=float)
