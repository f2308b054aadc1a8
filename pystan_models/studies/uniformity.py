"""A test that ranks are uniform, on their whole empirical distribution function.

The statistic is the smallest two-sided binomial tail probability of the function over a grid,
following Sailynoja, Buerkner and Vehtari. Its null distribution is simulated.
"""

import functools

import numpy as np
from scipy import stats

from pystan_models.arrays import Floats, Ints

BINS = 50
GRID = np.arange(1, BINS) / BINS
_SIMULATIONS = 100_000


def counts_below(ranks: Floats) -> Ints:
    """How many of the ranks, scaled to lie from 0 to 1, are below each point of `GRID`."""
    return np.searchsorted(np.sort(ranks), GRID)


def _least_tail(counts: Ints, n: int) -> Floats:
    possible = np.arange(n + 1)[:, None]
    tail = np.minimum(stats.binom.cdf(possible, n, GRID), stats.binom.sf(possible - 1, n, GRID))
    return np.asarray(tail[counts, np.arange(len(GRID))].min(axis=-1))


@functools.cache
def _null(n: int) -> Floats:
    counts = np.random.default_rng(0).multinomial(n, np.full(BINS, 1 / BINS), _SIMULATIONS)
    return np.sort(_least_tail(counts.cumsum(axis=1)[:, :-1], n))


def p_value(ranks: Floats) -> float:
    """The chance that uniform ranks would stray as far. It is never below 1 in 100,001."""
    observed = _least_tail(counts_below(ranks), len(ranks))
    return float((np.searchsorted(_null(len(ranks)), observed, "right") + 1) / (_SIMULATIONS + 1))


def band(n: int, level: float) -> tuple[Floats, Floats]:
    """Limits on `counts_below` that uniform ranks cross anywhere with a chance of ``level``."""
    tail = np.quantile(_null(n), level)
    return stats.binom.ppf(tail, n, GRID), stats.binom.isf(tail, n, GRID)
