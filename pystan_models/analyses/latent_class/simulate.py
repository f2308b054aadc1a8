"""Synthetic test results with a known truth. It shares no code with the model."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr

from pystan_models.errors import InputError
from pystan_models.inference.sampler import choose_seed


def simulate_latent_class(
    people: int | Sequence[int],
    prevalence: ArrayLike,
    sensitivity: ArrayLike,
    specificity: ArrayLike,
    *,
    dependence_sd: float = 0.0,
    odds_ratio: float | None = None,
    missing_share: float = 0.0,
    seed: int | None = None,
) -> pd.DataFrame:
    """Simulate a row per person: ``group``, ``diseased``, and ``test_1``, ``test_2``, ...

    Args:
        people: How many are in each group: one number, or one for each.
        prevalence: One for each group.
        sensitivity, specificity: One for each test, or a row of them for each group.
        dependence_sd: The SD of a person's probit effect on all tests, which makes them err
            together. The accuracies given stay the marginal ones.
        odds_ratio: Adds a column ``exposed``, 1 for a random half, whose odds of disease are this
            many times the others'. ``prevalence`` is then that of the unexposed.
        missing_share: The chance that a result is blank.
        seed: Makes the table repeatable. It is kept in the table's ``attrs``.
    """
    risk = np.atleast_1d(np.asarray(prevalence, dtype=float))
    try:
        sizes = np.broadcast_to(people, risk.shape)
        accuracy = [np.atleast_2d(sensitivity), np.atleast_2d(specificity)]
        shape = (len(risk), max(each.shape[1] for each in accuracy))
        sensitivity, specificity = (np.broadcast_to(each, shape) for each in accuracy)
        group = np.repeat(np.arange(len(risk)), sizes)
    except (ValueError, TypeError):
        raise InputError(
            "Give a whole number of people and a prevalence for each group, and a sensitivity and "
            "a specificity for each test."
        ) from None
    chances = np.concatenate([risk, sensitivity.ravel(), specificity.ravel(), [missing_share]])
    if not ((chances >= 0) & (chances <= 1)).all():
        raise InputError("Prevalences, accuracies and missing_share must lie from 0 to 1.")

    if not dependence_sd >= 0 or not (odds_ratio is None or odds_ratio > 0):
        raise InputError("dependence_sd must be 0 or more, and odds_ratio above 0.")

    seed = choose_seed(seed)
    rng = np.random.default_rng(seed)
    table, chance = pd.DataFrame({"group": group + 1}), risk[group]
    if odds_ratio is not None:
        table["exposed"] = rng.integers(2, size=len(group))
        raised = chance * odds_ratio ** table["exposed"].to_numpy()
        chance = raised / (raised + 1 - chance)
    diseased = rng.random(len(group)) < chance
    table["diseased"] = diseased.astype(int)
    shared = dependence_sd * rng.normal(size=len(group))
    for t in range(shape[1]):
        difficulty = ndtr((shared + rng.normal(size=len(group))) / np.hypot(1, dependence_sd))
        correct = difficulty < np.where(diseased, sensitivity[group, t], specificity[group, t])
        result = pd.Series(correct == diseased, dtype="Int64")
        table[f"test_{t + 1}"] = result.mask(rng.random(len(group)) < missing_share)
    table.attrs["seed"] = seed
    return table
