"""A formula with its baseline: the person, site or examiner that the intercepts describe."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pystan_models.arrays import Floats, Ints
from pystan_models.tables.formulas import Design, read_design
from pystan_models.tables.reading import TableLike
from pystan_models.tables.table import Table


@dataclass(frozen=True)
class Covariates:
    """A design, and each column's baseline: its reference level, 0 if it is 0/1, or its mean.

    ``step`` is a notable change in each term: 1 if it is 0/1, or else its standard deviation.
    """

    design: Design
    baseline: dict[str, float | str]
    step: list[float]

    def terms(self, profiles: TableLike) -> Floats:
        """The terms of new rows, less the baseline's."""
        return self.design.matrix(profiles) - self.origin

    @property
    def origin(self) -> Floats:
        """The baseline's terms."""
        return np.asarray(self.design.matrix([self.baseline])[0])

    def to_json(self) -> dict[str, Any]:
        return {"design": self.design.to_json(), "baseline": self.baseline, "step": self.step}

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> Self:
        return cls(Design.from_json(saved["design"]), dict(saved["baseline"]), list(saved["step"]))


def read_covariates(
    table: Table, formula: str | None, weights: Ints, argument: str
) -> tuple[Covariates, Floats]:
    """A formula's covariates, and each row's terms less the baseline's."""

    def is_indicator(values: Floats) -> bool:
        return bool(np.isin(values[weights > 0], (0, 1)).all())

    design, matrix = read_design(table, formula, weights, argument)
    baseline: dict[str, float | str] = {}
    for name, typical in design.typical.items():
        if name in design.levels:
            baseline[name] = design.levels[name][0]
        else:
            baseline[name] = 0.0 if is_indicator(table.numbers(name)) else typical
    step = [1.0 if is_indicator(x) else sd for x, sd in zip(matrix.T, design.scale, strict=True)]
    covariates = Covariates(design, baseline, step)
    return covariates, matrix - covariates.origin
