"""A synthetic validation study with a known truth. It shares no code with the estimators."""

from typing import Literal

import numpy as np
import pandas as pd

from pystan_models.errors import InputError, check_choice
from pystan_models.inference.sampler import choose_seed
from pystan_models.tables.reading import TableLike, as_table

_SHARES = ("prevalence", "sensitivity", "specificity", "positive_rate", "negative_rate")
_MOST_PEOPLE = 50_000_000


def simulate_validation(
    strata: TableLike,
    *,
    sampling: Literal["independent", "fixed"] = "independent",
    seed: int | None = None,
) -> pd.DataFrame:
    """Simulate a row per person: ``stratum, test, reference, rate``, and the true ``diseased``.

    Args:
        strata: A DataFrame or file with a row per stratum: ``size, prevalence, sensitivity,
            specificity, positive_rate, negative_rate``. A design's table has them.
        sampling: "independent" validates each person with the chance ``rate``. "fixed" validates
            that share of each stratum's reports, rounded, and at least two unless it is 0.
        seed: Makes the table repeatable. It is kept in the table's ``attrs``.
    """
    check_choice("sampling", sampling, ("independent", "fixed"))
    table = as_table(strata, "strata")
    table.require("size", *_SHARES)
    size = table.counts("size")
    prevalence, sensitivity, specificity, *rates = (
        table.numbers(name, lower=0, upper=1) for name in _SHARES
    )
    table.check()
    if size.sum() > _MOST_PEOPLE:
        raise InputError(f"The sizes add up to over {_MOST_PEOPLE:,} people. Simulate fewer.")
    names = table.series("stratum") if table.has("stratum") else table.rows

    seed = choose_seed(seed)
    rng = np.random.default_rng(seed)
    stratum = np.repeat(np.arange(len(size)), size)
    diseased = rng.random(len(stratum)) < prevalence[stratum]
    positive = rng.random(len(stratum)) < np.where(
        diseased, sensitivity[stratum], 1 - specificity[stratum]
    )
    rate = np.where(positive, rates[0][stratum], rates[1][stratum])
    lot = rng.random(len(stratum))
    chosen = lot < rate
    if sampling == "fixed":
        alike = pd.Series(lot).groupby(2 * stratum + positive)
        people = alike.transform("size").to_numpy()
        sample = np.minimum(np.maximum(np.round(rate * people), 2 * (rate > 0)), people)
        chosen, rate = alike.rank(method="first").to_numpy() <= sample, sample / people
    simulated = pd.DataFrame(
        {
            "stratum": np.asarray(names)[stratum],
            "test": positive.astype(int),
            "reference": pd.Series(diseased, dtype="Int64").where(chosen),
            "rate": rate,
            "diseased": diseased.astype(int),
        }
    )
    simulated.attrs["seed"] = seed
    return simulated
