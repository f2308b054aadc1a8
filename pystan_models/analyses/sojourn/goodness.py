"""How well one group's expected counts match the observed ones."""

from typing import Any

import numpy as np
from scipy.special import chdtrc, kl_div

from pystan_models.analyses.sojourn.rounds import Rounds
from pystan_models.arrays import Floats, Ints
from pystan_models.errors import listing
from pystan_models.reporting.text import number

BAD_FIT = 0.01
_SPARSE = 1.0  # expected cases, below which one chance case would swamp a chi-square


def residuals(observed: Ints | Floats, expected: Floats) -> Floats:
    """Pearson's, with 0 for a row in which nothing was expected or seen."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(observed == expected, 0, (observed - expected) / np.sqrt(expected))


def deviance(observed: Ints, expected: Floats) -> Floats:
    """Poisson deviance over the last axis."""
    return np.asarray(2 * kl_div(observed, expected).sum(axis=-1))


def statistics(rounds: Rounds, expected: Floats, estimated: int) -> dict[str, Any]:
    """The columns of `SojournFit.goodness_of_fit`, given how many parameters were estimated."""
    rows = int(rounds.informative.sum())
    chi_square = float((residuals(rounds.cases, expected) ** 2).sum())
    cell = _cells(rounds, expected)
    pooled = residuals(np.bincount(cell, rounds.cases), np.bincount(cell, expected).astype(float))
    pooled_p = _tail(float((pooled**2).sum()), len(pooled) - estimated)
    return {
        "rows": rows,
        "df": max(rows - estimated, 0),
        "chi_square": chi_square,
        "deviance": float(deviance(rounds.cases, expected)),
        "p_value": _tail(chi_square, rows - estimated),
        "pooled_p_value": pooled_p,
        "fits_badly": bool(pooled_p < BAD_FIT),
    }


def predictive_p_value(observed: Ints, expected: Floats, seed: int | None) -> float:
    """The share of draws of (draw, row) whose replicate has a deviance as large as the data's."""
    replicates = np.random.default_rng(seed).poisson(expected)
    return float(np.mean(deviance(replicates, expected) >= deviance(observed, expected)))


def complaint(rounds: Rounds, expected: Floats, found: dict[str, Any]) -> str:
    """A plain statement that the model fits badly, and where."""
    worst = np.argsort(-kl_div(rounds.cases, expected), kind="stable")[:2]
    misses = [
        f"{'screens' if rounds.is_screen[k] else 'intervals'} row {rounds.row[k]} "
        f"({rounds.cases[k]:,} observed, {number(expected[k])} expected)"
        for k in worst
    ]
    return (
        f"The model fits badly{rounds.in_group(rounds.group[0])}: chi-square "
        f"{found['chi_square']:.1f} on {found['df']} degrees of freedom (p = "
        f"{found['pooled_p_value']:.1g} with sparse rows merged). The worst are {listing(misses)}. "
        "The estimates may be biased and their intervals too narrow."
    )


def _tail(chi_square: float, df: int) -> float:
    return float(chdtrc(df, chi_square)) if df > 0 else np.nan


def _cells(rounds: Rounds, expected: Floats) -> Ints:
    """Each row's cell, after sparse rows of a like kind and wait are gathered into larger ones."""
    cell = np.arange(len(expected))
    gathered: list[int] = []
    total = 0.0
    for k in np.lexsort((rounds.start, rounds.waited, rounds.is_screen)):
        if expected[k] < _SPARSE:
            gathered.append(k)
            total += expected[k]
            if total >= _SPARSE:
                cell[gathered], gathered, total = k, [], 0.0
    if gathered:  # too few for a cell of their own, so they join the smallest
        sizes = np.bincount(cell, expected, len(cell))
        cell[gathered] = np.where(sizes >= _SPARSE, sizes, np.inf).argmin()
    return np.unique(cell, return_inverse=True)[1]
