"""Monte Carlo errors, from which tolerances are set."""

from collections.abc import Callable

import numpy as np

from pystan_models.arrays import Floats
from pystan_models.inference.intervals import limits

# Tolerances are this many standard errors, so that hundreds of comparisons rarely give one false
# mismatch.
STANDARD_ERRORS = 4


def mean_and_hdi(draws: Floats) -> Floats:
    """The mean, and the limits of the 95% highest-density interval, of one quantity."""
    lower, upper = limits(draws[:, None], "hdi")
    return np.array([draws.mean(), lower[0], upper[0]])


def error_of_run(
    draws: Floats, statistic: Callable[[Floats], Floats], effective_draws: int, seed: int
) -> Floats:
    """The root mean square error of a statistic in a run this long, by resampling.

    It includes bias, since the shortest interval of a short run falls short of a bound.
    """
    rng = np.random.default_rng(seed)
    runs = np.array([statistic(rng.choice(draws, effective_draws)) for _ in range(200)])
    return np.asarray(np.sqrt(np.mean((runs - statistic(draws)) ** 2, axis=0)))
