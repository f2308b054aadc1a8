"""Whether a classical model fits the observed cells, however small they are.

The deviance is chi-squared only if the cells are large. Otherwise P comes from a parametric
bootstrap: tables are drawn from the fitted model, and the model is fitted to each.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, kl_div

from pystan_models.analyses.capture_recapture.classical.newton import fitted_counts
from pystan_models.arrays import Floats

_MOST_SHIFT = 0.1  # of the deviance's mean, in its standard deviations
_REPLICATES, _REPLICATES_IF_LARGE, _LARGE = 999, 199, 250  # cells
_AT_ONCE = 500_000  # cells of simulated tables
_NEAR_0 = 1e-3  # a fitted count, or a difference between statistics


class Cells(NamedTuple):
    """Strata that were fitted together, as in `BlockFit`."""

    design: Floats
    observed: Floats
    fitted: Floats


class Goodness(NamedTuple):
    """A test of fit. ``replicates`` is 0 if ``p`` comes from chi-squared."""

    p: float
    replicates: int = 0


def deviance(count: Floats, fitted: Floats) -> float:
    """The Poisson deviance, in a form that keeps its precision when counts are large."""
    some = count > 0
    excess = fitted[some] / count[some] - 1
    return float(2 * (count[some] @ (excess - np.log1p(excess)) + fitted[~some].sum()))


def are_small(fitted: Floats, df: int) -> bool:
    """Whether the cells need the bootstrap. Each adds about 1 / (6 * fitted) to the deviance."""
    return df > 0 and bool(
        fitted.min() < 5 or (1 / (6 * fitted)).sum() > _MOST_SHIFT * math.sqrt(2 * df)
    )


def judge(parts: Sequence[Cells], df: int, in_pair: Floats) -> Goodness:
    """The test of a maximum likelihood fit. The same table always gets the same P.

    ``in_pair`` is 1 where a pattern has both of a pair of sources, shaped (pattern, pair).
    """
    if df < 1:
        return Goodness(math.nan)
    count = np.concatenate([part.observed for part in parts])
    fitted = np.concatenate([part.fitted for part in parts])
    if not are_small(fitted, df):
        return Goodness(float(chdtrc(df, deviance(count, fitted))))
    replicates = _REPLICATES if len(count) <= _LARGE else _REPLICATES_IF_LARGE
    statistics = _bootstrap(parts, in_pair, replicates)
    # Each table is ranked by the most extreme of its statistics, and then by the next.
    at_least = (statistics[None] >= statistics[:, None] - _NEAR_0).sum(axis=1)
    rank = np.sort(at_least, axis=1) @ (len(statistics) + 1) ** np.array([2, 1, 0])
    return Goodness(float((rank <= rank[0]).mean()), replicates)


def _bootstrap(parts: Sequence[Cells], in_pair: Floats, replicates: int) -> Floats:
    """Three statistics of the real table, and then of each simulated one.

    The deviance of the patterns' totals, and that of the worst pair's overlap, see a dependence
    that strata share. Pearson's statistic sees any cell's misfit. It is taken less the number of
    cells fitted above 0, as tables drawn from small strata have fewer of those. The deviance of all
    cells would not do: it rejects most true models of many very small strata.
    """
    alike: dict[tuple[int, bytes], list[Cells]] = {}
    for part in parts:
        alike.setdefault((len(part.design), part.design.tobytes()), []).append(part)
    rng, pearson = np.random.default_rng(0), np.zeros(1 + replicates)
    totals = np.zeros((2, 1 + replicates, patterns := len(in_pair)))
    for same in alike.values():
        observed, means = np.array([(part.observed, part.fitted) for part in same]).swapaxes(0, 1)
        cases, chances = observed.sum(axis=1).astype(np.int64), means / means.sum(axis=1)[:, None]
        pieces = min(math.ceil(len(pearson) * observed.size / _AT_ONCE), len(pearson))
        for at in np.array_split(np.arange(len(pearson)), pieces):
            count = 1.0 * rng.multinomial(cases, chances, (len(at), len(same)))
            count[at == 0] = observed
            fitted = fitted_counts(same[0].design, count.reshape(-1, count.shape[2]))
            count, fitted = (cells.reshape(len(at), -1, patterns) for cells in (count, fitted))
            used = (fitted > _NEAR_0) | (count > 0)
            pearson[at] += (used * ((count - fitted) ** 2 / (fitted + 1e-300) - 1)).sum(axis=(1, 2))
            totals[:, at] += [count.sum(axis=1), fitted.sum(axis=1)]
    of_totals, of_pairs = 2 * kl_div(*totals), 2 * kl_div(*totals @ in_pair)
    return np.column_stack([of_totals.sum(axis=1), of_pairs.max(axis=1), pearson])
