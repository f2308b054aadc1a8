"""Exact intervals for a proportion."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv

from pystan_models.arrays import Floats


def clopper_pearson(
    successes: ArrayLike, trials: ArrayLike, prob: float = 0.95
) -> tuple[Floats, Floats]:
    """The limits of Clopper and Pearson (1934). With no trials they are 0 and 1."""
    x, n = np.asarray(successes, dtype=float), np.asarray(trials, dtype=float)
    lower = np.where(x > 0, betaincinv(x, n - x + 1, (1 - prob) / 2), 0.0)
    upper = np.where(x < n, betaincinv(x + 1, n - x, (1 + prob) / 2), 1.0)
    return lower, upper


def exact_shares(successes: ArrayLike, trials: ArrayLike, prob: float) -> dict[str, Floats]:
    """``estimate, lower, upper`` of each proportion. With no trials the estimate is NaN."""
    lower, upper = clopper_pearson(successes, trials, prob)
    with np.errstate(invalid="ignore"):
        return {"estimate": np.divide(successes, trials), "lower": lower, "upper": upper}
