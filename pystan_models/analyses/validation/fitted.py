"""A fit's counts, and the cell probabilities of a Bayesian one."""

from functools import cached_property

import numpy as np
from scipy.special import expit

from pystan_models.analyses.validation.classical import MEASURES
from pystan_models.analyses.validation.data import Counts
from pystan_models.analyses.validation.priors import ACCURACY
from pystan_models.arrays import Floats, Ints
from pystan_models.inference.fitted import Fitted

_CENTRAL = [f"central_{name}" for name in ACCURACY]


class FittedValidation(Fitted):
    """A validation study, by either method."""

    @cached_property
    def counts(self) -> Counts:
        one_report = self.details.get("one_report", False)
        return Counts.from_table(self.tables["counts"], self.details["levels"], one_report)

    @property
    def quantities(self) -> list[str]:
        """The measures that the study can estimate."""
        return list(self.details.get("quantities", MEASURES))

    @property
    def pooling(self) -> str:
        return str(self.details.get("pooling", "plain"))

    def has(self, *variables: str) -> bool:
        return super().has(*("central" if name in _CENTRAL else name for name in variables))

    def draws(self, variable: str) -> Floats:
        """The verdict looks for each element of ``central`` under the name of its prior."""
        if variable in _CENTRAL:
            return super().draws("central")[:, _CENTRAL.index(variable)]
        return super().draws(variable)

    def cell_probabilities(self, at: Ints) -> Floats:
        """The two by two table that the likelihood uses: (draw, stratum, report, reference)."""
        if (cells := self.expected("cell_probability")) is None:
            return self.cells_by_formula(at)
        return cells[at].reshape(len(at), -1, 2, 2)

    def cells_by_formula(self, at: Ints) -> Floats:
        """The bundled model's, for a fit that did not keep Stan's."""
        positive, ppv, npv = np.moveaxis(self.draws("log_odds")[at], 2, 0)
        sides = np.array([1, -1])
        report, case = positive[..., None] * sides, np.dstack([ppv, -npv])
        cells = expit(report)[..., None] * expit(case[..., None] * sides) * self.counts.listed_cells
        return np.asarray(cells / cells.sum(axis=(2, 3), keepdims=True))
