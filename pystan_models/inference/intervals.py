"""Estimates and intervals from draws."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pystan_models.arguments import between_0_and_1
from pystan_models.arrays import Bools, Floats
from pystan_models.errors import check_choice, listing

ESTIMATE_COLUMNS = ("estimate", "median", "sd", "lower", "upper")


def check_interval(interval: str = "eti", prob: float = 0.95) -> None:
    """Raise `InputError` unless these describe an interval."""
    check_choice("interval", interval, ("eti", "hdi"))
    between_0_and_1("prob", prob, 0.95)


def limits(draws: Floats, interval: str = "eti", prob: float = 0.95) -> tuple[Floats, Floats]:
    """Equal-tailed ("eti") or shortest ("hdi") limits for each column of (draw, column)."""
    check_interval(interval, prob)
    if interval == "eti":
        lower, upper = np.quantile(draws, [(1 - prob) / 2, (1 + prob) / 2], axis=0)
        return lower, upper
    ordered = np.sort(draws, axis=0)
    span = math.floor(prob * len(ordered))
    start = np.argmin(ordered[span:] - ordered[: len(ordered) - span], axis=0)
    columns = np.arange(ordered.shape[1])
    return ordered[start, columns], ordered[start + span, columns]


def summarise(draws: Floats, interval: str = "eti", prob: float = 0.95) -> pd.DataFrame:
    """`ESTIMATE_COLUMNS` for each element of draws shaped (draw, ...), last axis fastest."""
    return pd.DataFrame(estimates(draws, interval, prob), columns=list(ESTIMATE_COLUMNS))


def estimates(draws: Floats, interval: str, prob: float) -> Floats:
    """`summarise` as an array."""
    draws = draws.reshape(len(draws), -1)
    constant = (draws == draws[0]).all(axis=0)
    with np.errstate(invalid="ignore"):
        lower, upper = limits(draws, interval, prob)
        sd = draws.std(axis=0, ddof=min(1, len(draws) - 1))
        columns = (draws.mean(axis=0), np.median(draws, axis=0), sd, lower, upper)
    table = np.column_stack(columns).astype(float)
    # A fixed value is shown exactly, free of rounding in the sums.
    table[constant] = draws[0, constant, None]
    table[constant, ESTIMATE_COLUMNS.index("sd")] = 0
    return table


def long_tailed(draws: Floats) -> Bools:
    """For each column of draws, whether a few huge ones put the mean above nine in ten.

    A count that is nearly always 0 or 1 is not such a case.
    """
    columns = draws.reshape(len(draws), -1)
    with np.errstate(invalid="ignore", over="ignore"):
        mean = columns.mean(axis=0)
        found = np.asarray((columns < mean).mean(axis=0) > 0.9)
    middle = np.median(columns[:, found], axis=0)
    found[found] = mean[found] > np.where(middle == 0, 1, middle + 0.1 * abs(middle))
    return found


def long_tail_caution(names: Sequence[str]) -> list[str]:
    """What to say of the quantities that are `long_tailed`."""
    caution = f"A few huge draws dominate the mean of {listing(names)}: report the median."
    return [caution] if names else []
