"""Whether a model fits the observed cells, however small they are.

Each small cell moves the deviance's mean a little from its degrees of freedom, and over many strata
that is enough to reject a true model. Two tests that allow for small cells then take its place.
"""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from pystan_models.arrays import Bools, Floats

_MOST_SHIFT = 0.25  # of the deviance's mean, in its standard deviations
_LEAST_VARIANCE = 3  # of a sum of counts that is taken as normal
# Fitting a stratum of n cases raises the corrected Pearson statistic by a multiple of its df / n.
# In simulations with 3 to 30 cases the multiple was from 0.2 to 1.4.
_ALLOWANCE = 1.4


class Cells(NamedTuple):
    """Strata that were fitted together, as in `BlockFit`."""

    observed: Floats
    fitted: Floats
    basis: Floats


class FitTest(NamedTuple):
    """A test of fit. If the cells are ``sparse``, ``p`` does not come from the deviance."""

    deviance: float
    df: int
    p: float
    sparse: bool


def deviance(count: Floats, fitted: Floats) -> float:
    """The Poisson deviance, in a form that keeps its precision when counts are large."""
    some = count > 0
    excess = fitted[some] / count[some] - 1
    return float(2 * (count[some] @ (excess - np.log1p(excess)) + fitted[~some].sum()))


def judge(parts: Sequence[Cells], df: int, patterns: Bools) -> FitTest:
    """The test of a maximum likelihood fit."""
    count = np.concatenate([part.observed for part in parts])
    fitted = np.concatenate([part.fitted for part in parts])
    if not (plain := _by_deviance(count, fitted, df)).sparse:
        return plain
    leverage = np.concatenate([(part.basis**2).sum(axis=1) for part in parts])
    spare = np.where(fitted > 0, 1 - leverage, 0)
    own_df, cases = (cells.reshape(-1, len(patterns)).sum(axis=1) for cells in (spare, count))
    allowance = _ALLOWANCE * float((own_df / cases).sum())
    tests = [
        _cell_by_cell(count, fitted, spare, round(spare.sum()), allowance),
        _overlaps(parts, patterns),
    ]
    made = [p for p in tests if not math.isnan(p)]
    return plain._replace(p=min(1, len(made) * min(made)) if made else math.nan)


def judge_totals(count: Floats, fitted: Floats, df: int) -> FitTest:
    """The test of each pattern's cases, summed over the strata of a Bayesian fit."""
    if not (plain := _by_deviance(count, fitted, df)).sparse:
        return plain
    return plain._replace(p=_cell_by_cell(count, fitted, np.ones(len(count)), df, 0))


def _by_deviance(count: Floats, fitted: Floats, df: int) -> FitTest:
    if df < 1:
        return FitTest(0.0, df, math.nan, False)
    # A cell's mean deviance is about 1 + 1 / (6 * fitted) if it is large, and 0 if it is empty.
    shift = (1 / (1 + 6 * fitted)).sum() / math.sqrt(2 * df)
    total = deviance(count, fitted)
    return FitTest(total, df, float(chdtrc(df, total)), bool(shift > _MOST_SHIFT))


def _cell_by_cell(count: Floats, fitted: Floats, spare: Floats, df: int, allowance: float) -> float:
    """P for Pearson's statistic less its linear part, which has mean df and variance 2 df.

    Small cells skew it, so it is referred to the chi-squared of the same skew. ``spare`` is 1 less
    each cell's leverage.
    """
    if df < 1:
        return math.nan
    some = fitted > 0
    residual, fitted = (count - fitted)[some], fitted[some]
    statistic = (residual * (residual - 1) / fitted).sum() - allowance
    scale = 1 + (spare[some] ** 3 / fitted).sum() / (2 * df)
    shape = df / scale**2
    return float(chdtrc(shape, max(shape + (statistic - df) / scale, 0)))


def _overlaps(parts: Sequence[Cells], patterns: Bools) -> float:
    """P of the score test for the overlap of each pair of sources, summed over strata."""
    pairs = np.column_stack([one & other for one, other in combinations(patterns.T, 2)])
    (score, bias), variance = np.zeros((2, pairs.shape[1])), np.zeros((pairs.shape[1],) * 2)
    for count, fitted, basis in parts:
        root, within = np.sqrt(fitted), np.tile(pairs, (len(count) // len(pairs), 1))
        rest = root[:, None] * within
        rest -= basis @ (basis.T @ rest)
        score += (count - fitted) @ within
        bias += (basis**2).sum(axis=1) / np.where(fitted > 0, 2 * root, 1) @ rest
        variance += rest.T @ rest
    # The fitted counts' bias adds up over strata. In the smallest, its first order is only about
    # half of it, so the correction counts as uncertain too.
    score += bias
    variance += 2 * np.outer(bias, bias)
    sizes, directions = np.linalg.eigh(variance)
    if not (used := sizes > _LEAST_VARIANCE).any():
        return math.nan
    return float(chdtrc(used.sum(), ((score @ directions[:, used]) ** 2 / sizes[used]).sum()))
