"""A fit's parameters, and how far they rest on their priors."""

import numpy as np
import pandas as pd

from pystan_models.analyses.natural_history.model import PARAMETERS
from pystan_models.analyses.natural_history.schedules import Disease
from pystan_models.arrays import Ints
from pystan_models.errors import InputError
from pystan_models.inference.fitted import Fitted


class FittedNaturalHistory(Fitted):
    def intact(self, name: str) -> bool:
        """Whether a parameter is there in its usual shape, which an edit may have changed."""
        shape = (len(self.details["age_breaks"]),) if name == "onset_rate" else ()
        return self.has_shaped(name, *shape)

    def disease(self, at: Ints | slice = slice(None)) -> Disease:
        for name in PARAMETERS:
            if not self.intact(name):
                raise InputError(f"This needs draws of {name} as the bundled program has them.")
        draws = {name: self.draws(name)[at] for name in PARAMETERS}
        return Disease(np.array(self.details["age_breaks"], dtype=float), **draws)

    def prior_influence(self) -> pd.DataFrame:
        table = self.tables["prior_spreads"]
        table = table[[self.intact(name) for name in table["quantity"]]].reset_index(drop=True)
        spreads = []
        for row in table.itertuples():
            draws = self.draws(row.quantity)
            values = draws.reshape(len(draws), -1)[:, row.position]
            spreads.append((np.log(values) if row.scale == "log" else values).std())
        table = table.drop(columns="position").assign(posterior_sd=spreads)
        return table.assign(prior_share=(table["posterior_sd"] / table["prior_sd"]) ** 2)
