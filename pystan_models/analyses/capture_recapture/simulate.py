"""Synthetic registry records with a known truth. It shares no code with the model."""

import math
from collections.abc import Sequence
from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pystan_models.arrays import Floats
from pystan_models.errors import InputError
from pystan_models.inference.sampler import choose_seed


def simulate_capture_recapture(
    cases: int | Sequence[int],
    capture: ArrayLike,
    *,
    capture_sd: float = 0.0,
    odds_ratio: float = 1.0,
    unreachable_share: ArrayLike = 0.0,
    seed: int | None = None,
) -> pd.DataFrame:
    """Simulate a row per case that was found: ``stratum``, and ``source_1``, ``source_2``, ...

    Args:
        cases: The true number of cases in each stratum: one number, or one for each.
        capture: The chance that each source finds a case, or a row of them for each stratum.
        capture_sd: The SD of normal noise added to each stratum's logits of those chances.
        odds_ratio: The odds ratio between the first two sources. Their chances stay as given.
        unreachable_share: The chance that no source can find a case, or one for each stratum.
        seed: Makes the table repeatable.

    Returns:
        The table. Its ``attrs`` hold the ``seed``, and each stratum's ``total`` and ``missed``.
    """
    try:
        chance = np.atleast_2d(np.asarray(capture, dtype=float))
        sizes, beyond, _ = np.broadcast_arrays(
            cases, np.asarray(unreachable_share, float), chance[:, 0]
        )
        chance = np.broadcast_to(chance, (len(sizes), chance.shape[1]))
        stratum = np.repeat(np.arange(len(sizes)), sizes)
    except (ValueError, TypeError, IndexError):
        raise InputError(
            "Give a whole number of cases for each stratum, and a capture probability for each "
            "source, or a row of them for each stratum."
        ) from None
    if chance.shape[1] < 2:
        raise InputError("capture needs a probability for each of two or more sources.")
    if not all(((values >= 0) & (values <= 1)).all() for values in (chance, beyond)):
        raise InputError("capture and unreachable_share must lie from 0 to 1.")
    if not (isinstance(odds_ratio, Real) and 0 < odds_ratio < math.inf):
        raise InputError(f"odds_ratio must be a number above 0, not {odds_ratio!r}.")
    if not (isinstance(capture_sd, Real) and 0 <= capture_sd <= 10):
        raise InputError(f"capture_sd must be a number from 0 to 10, not {capture_sd!r}.")

    seed = choose_seed(seed)
    rng = np.random.default_rng(seed)
    raised = chance * np.exp(rng.normal(0, capture_sd, chance.shape))
    chance = raised / (raised + 1 - chance)
    first, second = chance[stratum, 0], chance[stratum, 1]
    both = _both(chance[:, 0], chance[:, 1], odds_ratio)[stratum]
    u = rng.random(len(stratum))  # in turn: both, the first only, the second only, neither
    columns = [u < first, (u < both) | ((u >= first) & (u < first + second - both))]
    columns += [rng.random(len(stratum)) < other[stratum] for other in chance.T[2:]]
    seen = np.any(columns, axis=0) & (rng.random(len(stratum)) >= beyond[stratum])

    table = pd.DataFrame({"stratum": stratum[seen] + 1})
    for k, column in enumerate(columns, 1):
        table[f"source_{k}"] = column[seen].astype(int)
    missed = np.bincount(stratum[~seen], minlength=len(sizes))
    table.attrs = {"seed": seed, "total": sizes.tolist(), "missed": missed.tolist()}
    return table


def _both(first: Floats, second: Floats, odds_ratio: float) -> Floats:
    """The chance that both find a case: the root of the quadratic that defines the odds ratio."""
    middle = 1 + (odds_ratio - 1) * (first + second)
    product = odds_ratio * first * second
    root = np.sqrt(np.maximum(middle**2 - 4 * (odds_ratio - 1) * product, 0))
    return np.asarray(2 * product / (middle + root))
