"""Synthetic test results with a known truth. It shares no code with the model."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pystan_models.errors import InputError
from pystan_models.inference.sampler import choose_seed


def simulate_latent_class(
    people: int | Sequence[int],
    prevalence: ArrayLike,
    sensitivity: ArrayLike,
    specificity: ArrayLike,
    *,
    missing_share: float = 0.0,
    seed: int | None = None,
) -> pd.DataFrame:
    """Simulate a row per person: ``group``, ``diseased``, and ``test_1``, ``test_2``, ...

    Args:
        people: How many are in each group: one number, or one for each.
        prevalence: One for each group.
        sensitivity, specificity: One for each test, or a row of them for each group.
        missing_share: The chance that a result is blank.
        seed: Makes the table repeatable. It is kept in the table's ``attrs``.
    """
    risk = np.atleast_1d(np.asarray(prevalence, dtype=float))
    try:
        sizes = np.broadcast_to(people, risk.shape)
        hit, clear = np.atleast_2d(sensitivity), np.atleast_2d(specificity)
        shape = (len(risk), max(hit.shape[1], clear.shape[1]))
        hit, clear = np.broadcast_to(hit, shape), np.broadcast_to(clear, shape)
        group = np.repeat(np.arange(len(risk)), sizes)
    except (ValueError, TypeError):
        raise InputError(
            "Give a whole number of people and a prevalence for each group, and a sensitivity and "
            "a specificity for each test."
        ) from None
    chances = np.concatenate([risk, hit.ravel(), clear.ravel(), [missing_share]])
    if not ((chances >= 0) & (chances <= 1)).all():
        raise InputError("Prevalences, accuracies and missing_share must lie from 0 to 1.")

    seed = choose_seed(seed)
    rng = np.random.default_rng(seed)
    diseased = rng.random(len(group)) < risk[group]
    table = pd.DataFrame({"group": group + 1, "diseased": diseased.astype(int)})
    for t in range(shape[1]):
        correct = rng.random(len(group)) < np.where(diseased, hit[group, t], clear[group, t])
        result = pd.Series(correct == diseased, dtype="Int64")
        table[f"test_{t + 1}"] = result.mask(rng.random(len(group)) < missing_share)
    table.attrs["seed"] = seed
    return table
