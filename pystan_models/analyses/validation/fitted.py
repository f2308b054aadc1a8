"""A fit's counts, and the cell probabilities of a Bayesian one."""

from functools import cached_property

import numpy as np
from scipy.special import expit

from pystan_models.analyses.validation.data import Counts
from pystan_models.arrays import Floats, Ints
from pystan_models.inference.fitted import Fitted


class FittedValidation(Fitted):
    """A validation study, by either method."""

    @cached_property
    def counts(self) -> Counts:
        return Counts.from_table(self.tables["counts"], self.details["levels"])

    def cell_probabilities(self, at: Ints) -> Floats:
        """The two by two table that the likelihood uses: (draw, stratum, report, reference)."""
        if (cells := self.expected("cell_probability")) is None:
            return self.cells_by_formula(at)
        return cells[at].reshape(len(at), -1, 2, 2)

    def cells_by_formula(self, at: Ints) -> Floats:
        """The bundled model's, for a fit that did not keep Stan's."""
        positive, ppv, npv = np.moveaxis(self.draws("log_odds")[at], 2, 0)
        positive = positive + np.log(np.divide(*self.counts.listed.T))
        sides = np.array([1, -1])
        report, case = positive[..., None] * sides, np.dstack([ppv, -npv])
        return np.asarray(expit(report)[..., None] * expit(case[..., None] * sides))
