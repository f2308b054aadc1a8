"""Ages given as arguments, and the bands between the breaks."""

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from pystan_models.arrays import Floats
from pystan_models.errors import InputError

OLDEST = 130
_MOST_BANDS = 50


def increasing_ages(argument: str, ages: ArrayLike) -> Floats:
    """One age, or several in increasing order, as an array."""
    try:
        values = np.atleast_1d(np.asarray(ages, dtype=float))
    except (TypeError, ValueError):
        values = np.array([[]])
    if values.ndim != 1 or not ((values >= 0) & (values <= OLDEST)).all():
        raise InputError(
            f"{argument} must be ages in years, from 0 to {OLDEST}, such as [50, 60], not {ages!r}."
        )
    if (np.diff(values) <= 0).any():
        raise InputError(f"{argument} must increase, with no age twice, unlike {ages!r}.")
    return values


def check_breaks(age_breaks: ArrayLike) -> Floats:
    """The age at which each band starts. The last band has no end."""
    breaks = increasing_ages("age_breaks", age_breaks)
    if not 1 <= len(breaks) <= _MOST_BANDS:
        raise InputError(
            f"age_breaks must have from 1 to {_MOST_BANDS} ages, the first being the earliest "
            f"onset, not {len(breaks)}."
        )
    return breaks


def band_labels(breaks: Floats) -> list[str]:
    """Labels such as "50-60" and "60+". A single band is the overall figure, so it has none."""
    if len(breaks) == 1:
        return [""]
    return [*(f"{a:.12g}-{b:.12g}" for a, b in pairwise(breaks)), f"{breaks[-1]:.12g}+"]
