"""Predictive checks: statistics of the data beside those of data simulated from the model."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pystan_models.arrays import Floats
from pystan_models.reporting.labels import LABELS, with_columns


@dataclass(frozen=True, eq=False)
class Replicates:
    """Statistics of the data, and of data simulated from each of some draws.

    Attributes:
        observed: A row per statistic: ``statistic``, any of ``group, test, term``, ``observed``.
        simulated: Shaped (draw, statistic).
        advice: By ``statistic``, what a misfit in it suggests and what to try, as sentences.
        left_out: Sentences on any data that could not be simulated.
    """

    observed: pd.DataFrame
    simulated: Floats
    advice: Mapping[str, str] = field(default_factory=dict)
    left_out: str = ""

    def table(self, prob: float) -> pd.DataFrame:
        """The table of `Fit.predictive_check`."""
        table = with_columns(self.observed, ["statistic", *LABELS, "observed"])
        observed, simulated = table["observed"].to_numpy(), self.simulated
        lower, upper = np.quantile(simulated, [(1 - prob) / 2, (1 + prob) / 2], axis=0)
        return table.assign(
            predicted=simulated.mean(axis=0),
            lower=lower,
            upper=upper,
            tail=((simulated > observed) + 0.5 * (simulated == observed)).mean(axis=0),
            outside=(observed < lower) | (observed > upper),
        )
