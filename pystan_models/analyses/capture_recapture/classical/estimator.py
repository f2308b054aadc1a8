"""The classical estimates: maximum likelihood, or with Chapman's correction."""

import math
from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd

from pystan_models.analyses.capture_recapture.classical.loglinear import LogLinear
from pystan_models.analyses.capture_recapture.classical.profile import Profile
from pystan_models.analyses.capture_recapture.data import Counts
from pystan_models.analyses.capture_recapture.terms import Model
from pystan_models.arrays import Floats, Ints
from pystan_models.tables.strata import Groups

COLUMNS = ["estimate", "sd", "lower", "upper"]


class Estimator:
    """Missed cases in any set of strata, under any odds ratio.

    Chapman's bc / (a + 1) is the simple estimate after a case is added to each overlap, so its
    profile limits are those of that table.
    """

    def __init__(self, counts: Counts, fit: LogLinear, chapman: bool = False) -> None:
        self.counts, self.fit, self._chapman = counts, fit, chapman
        self._profile = Profile(fit)

    @classmethod
    def of(cls, counts: Counts, model: Model, chapman: bool = False) -> Self:
        table = replace(counts, count=counts.count + np.array([0, 0, 1])) if chapman else counts
        return cls(counts, LogLinear.of(table, model), chapman)

    def missed(self, groups: Groups, odds_ratio: float, prob: float) -> pd.DataFrame:
        """``estimate, sd, lower, upper`` for each group."""
        rows = [self._row(strata, odds_ratio, prob) for strata in groups.members]
        return pd.DataFrame(rows, columns=COLUMNS)

    def _row(self, strata: Ints, odds_ratio: float, prob: float) -> tuple[float, ...]:
        estimate = odds_ratio * float(self.fit.missed[strata].sum())
        # The true number varies about its fitted mean too. At 0 the formula gives a false 0.
        sd = math.sqrt(odds_ratio**2 * self._variance(strata) + estimate) or math.nan
        return estimate, sd, *self._profile.limits(strata, odds_ratio, prob)

    def _variance(self, strata: Ints) -> float:
        if not self._chapman:
            return self.fit.variance(strata)
        b, c, a = self.counts.count[strata].T.astype(float)
        missed = b * c / (a + 1)
        return float((missed * ((a + b + 1) * (a + c + 1) / ((a + 1) * (a + 2)) - 1)).sum())


def as_total(missed: pd.DataFrame, observed: Floats) -> pd.DataFrame:
    """Estimates of missed cases as estimates of all cases."""
    return missed.assign(**{name: missed[name] + observed for name in COLUMNS if name != "sd"})


def as_share(total: pd.DataFrame, found: Floats) -> pd.DataFrame:
    """Estimates of all cases as the share of them that was found."""
    share = found / total["estimate"]
    columns = (share, share * total["sd"] / total["estimate"], found / total["upper"])
    return pd.DataFrame(dict(zip(COLUMNS, (*columns, found / total["lower"]), strict=True)))
