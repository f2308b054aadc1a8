"""A synthetic screening trial with a known truth. It shares no code with the models."""

import math
from collections.abc import Sequence
from numbers import Real

import numpy as np
import pandas as pd

from pystan_models.arguments import positive_number, whole_number
from pystan_models.errors import InputError
from pystan_models.inference.sampler import choose_seed

_BLACK, _FAMILY_HISTORY = 0.13, 0.17  # shares of the men
_ATTENDANCE = 0.92
_TESTS_DONE = (0.98, 0.9)  # PSA and DRE, at a visit
_DROPOUT = 0.02  # a year


def simulate_onset(
    people: int = 8700,
    *,
    hazard_ratio: Sequence[float] = (1.6, 1.8),
    biopsy_odds_ratio: float = 1.42,
    biopsy_probability: float = 0.2,
    sensitivity: Sequence[float] = (0.7, 0.5),
    specificity: Sequence[float] = (0.97, 0.99),
    shape: float = 2.0,
    scale: float = 60.0,
    origin: float = 50.0,
    years: int = 7,
    clinical_rate: float = 0.01,
    free_at_entry: bool = False,
    decimals: int = 1,
    seed: int | None = None,
) -> pd.DataFrame:
    """Simulate a prostate cancer screening trial of SELECT's size, a row per visit.

    Men enter about 13 years after the origin, and are invited yearly until diagnosis. Visits are
    irregular, some are missed, and some lack a test. A positive test may lead to a biopsy.

    Args:
        people: The number of men.
        hazard_ratio: Those of onset, for black race and for family history.
        biopsy_odds_ratio: How family history multiplies the odds of biopsy after a positive test.
            It alone causes detection bias; 1 gives none.
        biopsy_probability: The chance of that biopsy without a family history.
        sensitivity, specificity: Those of PSA and of DRE.
        shape: The Weibull shape of the years from the origin to onset.
        scale: Their Weibull scale, with neither risk.
        origin: The earliest age of onset.
        years: The longest follow-up.
        clinical_rate: The yearly rate of diagnosis between visits, once there is disease.
        free_at_entry: Enrol only men without disease.
        decimals: The decimals of age; 3 is finer than a day.
        seed: Makes the table repeatable. It is kept in the table's ``attrs``.

    Returns:
        ``id, age, psa, dre, biopsy, black, family_history``, and the true ``onset_age``.
    """
    whole_number("people", people, most=10**7)
    whole_number("years", years, 0, 1000)
    whole_number("decimals", decimals, 1, 12)
    positive_number("biopsy_odds_ratio", biopsy_odds_ratio)
    positive_number("shape", shape)
    positive_number("scale", scale)
    positive_number("hazard_ratio", min(_pair("hazard_ratio", hazard_ratio)))
    chances = [*_pair("sensitivity", sensitivity), *_pair("specificity", specificity)]
    if not all(isinstance(p, Real) and 0 <= p <= 1 for p in [*chances, biopsy_probability]):
        raise InputError("sensitivity, specificity and biopsy_probability must lie from 0 to 1.")
    if not all(isinstance(x, Real) and 0 <= float(x) < math.inf for x in (origin, clinical_rate)):
        raise InputError("origin and clinical_rate must be numbers, 0 or more.")

    seed = choose_seed(seed)
    rng = np.random.default_rng(seed)
    black, history = rng.random(people) < _BLACK, rng.random(people) < _FAMILY_HISTORY
    entry = origin + 5 + 30 * rng.beta(2, 5.5, people)
    offsets = np.arange(years + 1) + rng.uniform(-0.25, 0.25, (people, years + 1))
    offsets[:, 0] = 0
    age = np.round(entry[:, None] + offsets, decimals)

    risk = hazard_ratio[0] ** black * hazard_ratio[1] ** history
    survived = ((age[:, 0] - origin) / scale) ** shape * free_at_entry
    onset = origin + scale * (survived + rng.exponential(size=people) / risk) ** (1 / shape)
    diseased = age >= onset[:, None]

    # Entry is staggered, so the trial closes up to a fifth of its length early for some.
    followed_for = np.minimum(
        rng.exponential(1 / _DROPOUT, people), rng.uniform(0.8, 1.15, people) * years
    )
    seen = (rng.random(age.shape) < _ATTENDANCE) & (offsets <= followed_for[:, None])
    seen[:, 0] = True
    results = []
    for if_diseased, if_healthy, done in zip(sensitivity, specificity, _TESTS_DONE, strict=True):
        positive = rng.random(age.shape) < np.where(diseased, if_diseased, 1 - if_healthy)
        results.append(np.where(rng.random(age.shape) < done, positive, np.nan))
    weight = biopsy_probability * biopsy_odds_ratio**history
    willing = rng.random(age.shape) < (weight / (weight + 1 - biopsy_probability))[:, None]
    biopsied = seen & willing & ((results[0] == 1) | (results[1] == 1))

    by_screening = np.where(biopsied & diseased, age, np.inf).min(axis=1)
    wait = rng.exponential(size=people) / clinical_rate if clinical_rate else np.inf
    symptoms = np.maximum(onset, age[:, 0]) + wait
    symptoms = np.round(np.ceil(symptoms * 10**decimals) / 10**decimals, decimals)
    clinical = (
        (symptoms < by_screening) & (symptoms <= entry + followed_for) & (symptoms > age[:, 0])
    )
    seen &= np.where(clinical[:, None], age < symptoms[:, None], age <= by_screening[:, None])

    man = np.append(np.nonzero(seen)[0], np.flatnonzero(clinical))
    blank = np.full(clinical.sum(), np.nan)
    biopsy = np.append(np.where(biopsied, diseased, np.nan)[seen], np.ones_like(blank))
    table = pd.DataFrame(
        {
            "id": man + 1,
            "age": np.append(age[seen], symptoms[clinical]),
            "psa": pd.array(np.append(results[0][seen], blank), dtype="Int64"),
            "dre": pd.array(np.append(results[1][seen], blank), dtype="Int64"),
            "biopsy": pd.array(biopsy, dtype="Int64"),
            "black": black[man].astype(int),
            "family_history": history[man].astype(int),
            "onset_age": onset[man],
        }
    ).sort_values(["id", "age"], ignore_index=True)
    table.attrs["seed"] = seed
    return table


def _pair(name: str, values: Sequence[float]) -> list[float]:
    if np.shape(values) != (2,) or not all(isinstance(value, Real) for value in values):
        raise InputError(f"{name} must be two numbers, not {values!r}.")
    if not np.isfinite(values).all():
        raise InputError(f"{name} must be finite, not {values!r}.")
    return list(values)
