"""Whether known sampling rates agree with a table that has people who were not validated.

Such a table is taken to list everyone. It may instead list only those chosen, with a blank for any
who could not be traced. Then more of its people were validated than the rates allow.
"""

import numpy as np
from scipy.special import betainc

from pystan_models.analyses.validation.counts import REPORTS, Counts, Weights
from pystan_models.arrays import Bools, Floats
from pystan_models.errors import InputError

IF_ONLY_THE_CHOSEN = (
    "If the table lists only those chosen, remove the rows with a blank reference, and multiply "
    "each rate by the share of the chosen in its stratum and report who were validated."
)
# Chances of so many validated in a table of everyone.
_CLEAR, _DOUBTFUL = 1e-4, 0.025


def check_rates(counts: Counts, estimator: str) -> list[str]:
    """Cautions. The Bayesian model would ignore the rates, so a clear excess is refused there."""
    weights = counts.weights
    if weights is None or counts.all_validated:
        return []
    implied = weights.total.sum(axis=2)

    def compared(where: Bools) -> str:
        return (
            f"{_place(counts, where)}: the validated stand for {implied[where].sum():,.0f} people, "
            f"and the table has {counts.people[where].sum():,}."
        )

    clear, doubtful = _too_many_validated(counts, weights)
    if (over := clear if clear.any() else _far(counts, weights, 1)).any():
        message = (
            f"The rates do not fit {compared(over)} {IF_ONLY_THE_CHOSEN} If it lists everyone, "
            "the rates are too low: correct them."
        )
        if estimator == "bayes":
            raise InputError(message)
        return [message]
    if doubtful.any():
        return [
            f"The rates may not fit {compared(doubtful)} That may be chance, and the table was "
            f"taken to list everyone. {IF_ONLY_THE_CHOSEN}"
        ]
    if (under := _far(counts, weights, -1)).any():
        return [
            f"The rates do not fit {compared(under)} Check the rates. If the table lists "
            "everyone, and some who were chosen could not be validated, leave out rate."
        ]
    return []


def _too_many_validated(counts: Counts, weights: Weights) -> tuple[Bools, Bools]:
    """Where that is clear, and where it is only likely, by binomial tails.

    A sum over strata is taken at its mean rate, which makes its tail no smaller.
    """
    rate = 1 / weights.least
    highest = np.max(rate, axis=0, where=rate < 1, initial=0)
    rate = np.where(np.isnan(rate), highest, rate)
    sampled = (rate > 0) & (rate < 1) & (counts.people > 0)
    parts = np.array([counts.people, counts.validated, counts.people * rate]) * sampled
    clear, doubtful = np.zeros((2, *rate.shape), dtype=bool)
    for axes in ((), (1,), (1, 2)):  # each stratum and report, each report, everyone
        people, validated, expected = parts.sum(axis=axes, keepdims=True)
        mean, share = (part / np.maximum(people, 1) for part in (expected, validated))
        tail = betainc(np.maximum(validated, 1), people - validated + 1, mean)
        chance = np.where(validated > 0, tail * np.count_nonzero(people), 1)
        if not clear.any():
            clear = sampled & (chance < _CLEAR)
        if not doubtful.any():  # the share must also be nearer, as a ratio, to 1 than to the rate
            doubtful = sampled & (chance < _DOUBTFUL) & (share**2 > mean)
    return clear, doubtful


def _far(counts: Counts, weights: Weights, sign: int) -> Bools:
    """Where the validated stand for many more people than are listed; with sign -1, many fewer."""
    gap = sign * (weights.total.sum(axis=2) - counts.people)
    known = ~np.isnan(weights.most)
    largest = np.max(weights.most, axis=0, where=known, initial=1)
    # No person's weight has a variance above most - 1; most itself allows for small samples.
    most: Floats = np.where(known, weights.most, largest)
    variance = counts.people * (most - 1)
    if (far := known & (gap > 5 * np.sqrt(variance) + 3 * most)).any():
        return np.asarray(far)
    overall = gap.sum(axis=0) > 4 * np.sqrt(variance.sum(axis=0)) + 3 * largest
    return np.broadcast_to(overall & known.any(axis=0), gap.shape)


def _place(counts: Counts, where: Bools) -> str:
    reports = where.any(axis=0)
    if where[:, reports].all():
        return f"the {' and '.join(np.array(REPORTS)[reports])} reports"
    return counts.where(where)
