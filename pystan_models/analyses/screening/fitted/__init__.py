"""`FittedScreening`: a screening fit as its own tables and checks read it."""

from functools import cached_property

import numpy as np

from pystan_models.analyses.screening.fitted.beliefs import Belief
from pystan_models.analyses.screening.fitted.prediction import Predictor
from pystan_models.analyses.screening.fitted.programme import Programme
from pystan_models.inference.fitted import Fitted


class FittedScreening(Fitted):
    @cached_property
    def programme(self) -> Programme:
        return Programme(self.details, self.tables)

    @property
    def nodes(self) -> int:
        """Those of the quadrature over the person's effect: 1 without dependence."""
        return int(self.details["nodes"])

    @cached_property
    def beliefs(self) -> list[Belief]:
        saved = self.tables["prior_quantiles"].itertuples(index=False)
        return [
            Belief(variable, key, np.array(quantiles), self.draws(variable)[:, position])
            for variable, position, key, *quantiles in saved
            if self.has(variable) and position < self.draws(variable).shape[1]
        ]

    @property
    def reviewable(self) -> bool:
        """Whether the draws are those of the bundled likelihood."""
        return self.formulas_hold and not self.prior_only

    def predictor(self, result: str) -> Predictor:
        self.uses_formulas(result)
        return Predictor(self.programme, self.draws, dependence=self.nodes > 1)
