"""What the histories can and cannot tell, judged before sampling."""

from typing import Any

import numpy as np
import pandas as pd

from pystan_models.analyses.natural_history.bands import band_labels
from pystan_models.analyses.natural_history.histories import (
    CENSORED,
    CLINICAL,
    SCREEN_DETECTED,
    Histories,
)
from pystan_models.arrays import Floats
from pystan_models.errors import InputError
from pystan_models.inference.priors import PROBABILITY, Priors

_LARGEST_EXPONENT = 700
_ENOUGH_DELAYS = 5  # for whole numbers of years to be more than chance
_ENOUGH_CANCERS = 20  # for the lack of one kind to be more than chance


def shortest_sojourn(histories: Histories, breaks: Floats) -> float:
    """The mean sojourn below which Stan's exp(age from the centre / mean sojourn) overflows."""
    span = max(histories.exit_age.max(), breaks[-1]) - max(histories.age.min(), breaks[0])
    return float(span / 2 / _LARGEST_EXPONENT)


def check_possible(histories: Histories, breaks: Floats, priors: Priors) -> None:
    """Refuse a model under which somebody's history could not happen, or be computed."""

    def fixed(name: str) -> list[float]:
        return [choice.prior.arguments[0] for choice in priors[name] if choice.fixed]

    clinical = histories.outcome == CLINICAL
    histories.refuse(
        (histories.outcome != CENSORED) & (histories.exit_age <= breaks[0]),
        f"but the earliest onset is at {breaks[0]:g}",
        "Start age_breaks some years before the youngest cancer.",
    )
    histories.refuse(
        clinical & (histories.exit_age == histories.last_screen) & (fixed("sensitivity") == [1]),
        "the very age of a negative screen",
        "Give ages with more decimals, or do not fix sensitivity at 1.",
    )
    histories.refuse(
        (histories.outcome == SCREEN_DETECTED) & (fixed("sensitivity") == [0]),
        "found by a screen",
        "Do not fix sensitivity at 0.",
    )
    histories.refuse(
        clinical & (fixed("indolent_fraction") == [1]),
        "diagnosed clinically",
        "Do not fix indolent_fraction at 1.",
    )
    shortest = shortest_sojourn(histories, breaks)
    if priors["mean_sojourn"][0].quantile(0.5) < shortest:
        raise InputError(
            f"The prior of mean_sojourn is centred below {shortest:.2g} years, the shortest that "
            "can be computed over these ages. Give it in years."
        )
    if any(abs(h * m - 1) < 1e-8 for h in fixed("onset_rate") for m in fixed("mean_sojourn")):
        raise InputError(
            "An onset_rate is fixed at exactly 1 / mean_sojourn, where the closed form is 0 / 0. "
            "Change either in its sixth digit."
        )


def cautions(histories: Histories, breaks: Floats) -> list[str]:
    """Signs that the tables were put together in a way that biases the estimates."""
    censored, detected, clinical = (
        histories.outcome == code for code in (CENSORED, SCREEN_DETECTED, CLINICAL)
    )
    unfollowed = histories.exit_age == histories.last_screen
    found = []
    if clinical.any() and censored.any() and unfollowed[censored].mean() > 0.9:
        found.append(
            "Nearly every censored person exits at their last screen, yet clinical cancers are "
            "counted after screens. That overstates interval cancers: exit_age should be the last "
            "age at which a clinical cancer would have been recorded."
        )
    if detected.sum() >= _ENOUGH_CANCERS and not clinical.any():
        found.append(
            "There is no clinical cancer. If diagnoses between screens were not collected, the "
            "estimates are wrong: the model takes it that there were none."
        )
    delay = (histories.exit_age - histories.last_screen)[clinical]
    if len(delay) >= _ENOUGH_DELAYS and (abs(delay - delay.round()) < 1e-6).mean() > 0.9:
        found.append(
            "Ages seem to be in whole years, but the model takes them as exact. That overstates "
            "the mean sojourn and lead time, and understates sensitivity and the indolent "
            "fraction. Work ages out from dates, to the month or better."
        )
    at_first = detected & (histories.exit_age == histories.entry_age)
    if detected.sum() >= _ENOUGH_CANCERS and not at_first.any():
        found.append(
            "No cancer was found at a first screen. If those people were left out, add them: the "
            "model takes it that there were none."
        )
    if (histories.entry_age <= breaks[0]).mean() > 0.05:
        found.append(
            f"Over 5% of first screens are at or before the earliest onset ({breaks[0]:g}), when "
            "the model allows no cancer. Unless that is so, start age_breaks some years earlier."
        )
    return found


def follow_up(histories: Histories, breaks: Floats) -> pd.DataFrame:
    """Screens, person-years and cancers in each band. Earlier screens count in the first."""
    edges = np.array([0, *breaks[1:], np.inf])
    entry, exit_age = histories.entry_age, histories.exit_age

    def in_bands(ages: Floats) -> Any:
        return np.histogram(ages, edges)[0]

    years = [
        (exit_age.clip(start, end) - entry.clip(start, end)).sum()
        for start, end in zip(breaks, edges[1:], strict=True)
    ]
    return pd.DataFrame(
        {
            "term": band_labels(breaks),
            "screens": in_bands(histories.age),
            "person_years": years,
            "screen_detected": in_bands(exit_age[histories.outcome == SCREEN_DETECTED]),
            "clinical": in_bands(exit_age[histories.outcome == CLINICAL]),
        }
    )


def prior_spreads(priors: Priors) -> pd.DataFrame:
    """The SD of each prior that is not fixed: of a probability itself, or else of the logarithm."""
    rows = []
    for name in dict.fromkeys(choice.slot.name for choice in priors.choices):
        for k, choice in enumerate(priors[name]):
            if not choice.fixed:
                values = choice.quantile((np.arange(2000) + 0.5) / 2000)
                logged = choice.slot.range != PROBABILITY
                sd = (np.log(values.clip(1e-300)) if logged else values).std()
                term = "".join(choice.slot.labels)
                rows.append((name, term, k, "log" if logged else "probability", sd))
    return pd.DataFrame(rows, columns=["quantity", "term", "position", "scale", "prior_sd"])
