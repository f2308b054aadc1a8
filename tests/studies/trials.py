"""Synthetic screening rounds, whose settings are held where no look at the code finds them."""

from functools import partial

import pystan_models as psm


class Rounds:
    women = 50_000

    def __call__(self, seed, mean_sojourn):
        truth = {"sensitivity": 0.8, "mean_sojourn": mean_sojourn}
        tables = psm.simulate_sojourn(self.women, [0, 2, 4], onset_rate=0.003, seed=seed, **truth)
        return tuple(tables), truth


SCENARIOS = {"mean_sojourn": [3]}
FITS = {
    "bayes": partial(psm.fit_sojourn, priors={"sensitivity": psm.Beta(8, 2)}),
    "ml": partial(psm.fit_sojourn, method="ml"),
}
