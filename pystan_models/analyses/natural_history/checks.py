"""What a user should be told about the histories and estimates, and how well the model fits."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.special import exprel

from pystan_models.analyses.natural_history.data import (
    CENSORED,
    CLINICAL,
    SCREEN_DETECTED,
    Histories,
    band_labels,
)
from pystan_models.analyses.natural_history.fitted import FittedNaturalHistory
from pystan_models.analyses.natural_history.schedules import Disease
from pystan_models.arrays import Bools, Floats, Ints
from pystan_models.checks.loo import Pointwise
from pystan_models.checks.predictive import Replicates
from pystan_models.tables.schedules import OLDEST
from pystan_models.tables.table import collapse

_ENOUGH_DELAYS = 5  # for whole numbers of years to be more than chance
_ENOUGH_CANCERS = 20  # for the lack of one kind to be more than chance
_CLEAR_OF_ZERO = 2.2  # mean / SD of a normal likelihood two standard errors above a bound of 0
EDITED_PRIORS = (
    "The edited program's priors may differ from those that prior_influence() knows of. "
    "To see how far each estimate rests on them, use prior_vs_posterior()."
)
_BLOCK = 200_000  # draws times people held at once
_TINY = 1e-300
_AGES = np.arange(0.0, OLDEST, 5)
_GAPS = np.array([0, 1.5, 2.5, 3.5])  # years between screens, with yearly rounds in mid-class
_YEARS = np.array([0.0, 1, 2, 3])  # since a negative screen
_CLASSES = {
    "screen-detected cancers, by screen": ["1", "2", "3+"],
    "screen-detected cancers, by years since the screen before": band_labels(_GAPS),
    "screen-detected cancers, by age": band_labels(_AGES),
    "clinical cancers, by years since the last screen": band_labels(_YEARS),
    "clinical cancers, by age at the last screen": band_labels(_AGES),
}
_ADVICE = {
    name: "The onset rate may change within an age band: add age_breaks, or start them earlier."
    if "by age" in name
    else "Check that ages are exact, and that clinical cancers were recorded up to each exit_age. "
    "If so, the sojourn may not be exponential, or the sensitivity not constant."
    for name in _CLASSES
}
_FOUND_BY_SCREEN, _FOUND_BY_GAP, _FOUND_BY_AGE, _CLINICAL_BY_YEARS, _CLINICAL_BY_AGE, _ROWS = (
    np.cumsum([0, *map(len, _CLASSES.values())]).tolist()
)


def of_histories(histories: Histories, breaks: Floats) -> list[str]:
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


def problems(fitted: FittedNaturalHistory) -> list[str]:
    shortest = fitted.details["shortest_sojourn"]
    if fitted.prior_only or not fitted.has("mean_sojourn"):
        return []
    if fitted.draws("mean_sojourn").min() > 1.1 * shortest:
        return []
    return [
        f"mean_sojourn reached {shortest:.2g} years, the shortest that can be computed over "
        "these ages: check that ages are in years, or fit a narrower range of ages."
    ]


def cautions(fitted: FittedNaturalHistory) -> list[str]:
    """On an indolent fraction, and so an overdiagnosis, that may well be nil."""
    if fitted.prior_only or not fitted.intact("indolent_fraction"):
        return []
    draws = fitted.draws("indolent_fraction")
    if not np.ptp(draws) or draws.mean() >= _CLEAR_OF_ZERO * draws.std():
        return []
    return [
        "The data cannot tell the indolent fraction from 0. That it, and overdiagnosis from it, is "
        "estimated above 0 rests on its prior. Report the upper limit, and compare with a fit in "
        "which indolent_fraction is fixed at 0."
    ]


class _Screened:
    """Some people's chances of each hidden state with their negative screens so far.

    The chances are shaped (draw, person). ``who`` picks some of these people.
    """

    def __init__(self, disease: Disease, people: int) -> None:
        self.disease = disease
        self.rate = 1 / disease.mean_sojourn[:, None]
        self.sensitivity = disease.sensitivity[:, None]
        self.last = np.zeros(people)
        # What the screens have ruled out, as it stood at the last of them.
        self.ruled_out = np.zeros((2, len(self.rate), people))

    def _unscreened(self, age: Floats) -> tuple[Floats, Floats, Floats]:
        distinct, place = np.unique(age, return_inverse=True)
        breaks, rate = self.disease.breaks, self.rate
        hazard, preclinical = np.zeros((2, len(rate), len(distinct)))
        bands = zip(pairwise([*breaks, np.inf]), self.disease.onset_rate.T[:, :, None], strict=True)
        for (start, end), onset in bands:
            older = np.s_[:, np.searchsorted(distinct, start, "right") :]
            ages = distinct[None][older]
            years = ages.clip(max=end) - start
            lost = hazard[older] + np.minimum(rate, onset) * years + rate * (ages - start - years)
            preclinical[older] += onset * years * np.exp(-lost) * exprel(-abs(rate - onset) * years)
            hazard[older] += onset * years
        indolent_share = self.disease.indolent_fraction[:, None]
        healthy, indolent = np.exp(-hazard), -indolent_share * np.expm1(-hazard)
        return healthy[:, place], indolent[:, place], ((1 - indolent_share) * preclinical)[:, place]

    def states(self, who: Ints, age: Floats) -> tuple[Floats, Floats, Floats]:
        """No onset by ``age``; an undetected indolent cancer; an undetected progressive one."""
        healthy, indolent, progressive = self._unscreened(age)
        indolent -= self.ruled_out[0][:, who]
        progressive -= self.ruled_out[1][:, who] * np.exp(-self.rate * (age - self.last[who]))
        return healthy, indolent.clip(0), progressive.clip(0)

    def pass_screen(self, who: Ints, age: Floats) -> tuple[Floats, Floats]:
        """Add a negative screen. Returns the chances of a positive one, and of a negative one."""
        healthy, indolent, progressive = self.states(who, age)
        self.ruled_out[1][:, who] *= np.exp(-self.rate * (age - self.last[who]))
        self.ruled_out[0][:, who] += self.sensitivity * indolent
        self.ruled_out[1][:, who] += self.sensitivity * progressive
        self.last[who] = age
        cancer = indolent + progressive
        return self.sensitivity * cancer, healthy + (1 - self.sensitivity) * cancer


class _DistinctHistories:
    """The distinct histories, each as the first person who has it."""

    def __init__(self, histories: Histories) -> None:
        self.start, self.screens = histories.first, np.bincount(histories.person)
        self.of_person = np.zeros_like(self.screens)
        first: list[int] = []
        for n in np.unique(self.screens):
            people = np.flatnonzero(self.screens == n)
            ages = histories.age[self.start[people] + np.arange(n)[:, None]]
            columns = [*ages, histories.exit_age[people], histories.outcome[people]]
            kept, _, kind = collapse(columns, np.ones_like(people))
            self.of_person[people] = len(first) + kind
            first.extend(people[kept])
        self.person, self.count = np.array(first), np.bincount(self.of_person)

    def rounds(self, people: Ints) -> Iterator[tuple[Ints, Ints]]:
        """For first screens, then second ones and so on: who of ``people`` had one, and its row."""
        for k in range(self.screens[people].max()):
            who = np.flatnonzero(self.screens[people] > k)
            yield who, self.start[people[who]] + k


def _log(chance: Floats) -> Floats:
    return np.asarray(np.log(chance.clip(_TINY)))


def pointwise(histories: Histories, disease: Disease) -> Pointwise:
    """The likelihood of each person's history, given no clinical cancer before it began."""
    kinds = _DistinctHistories(histories)

    def log_likelihood(chosen: Ints) -> Floats:
        people, everyone = kinds.person[chosen], np.arange(len(chosen))
        screened = _Screened(disease, len(people))
        entering = np.sum(screened.states(everyone, histories.age[kinds.start[people]]), axis=0)
        for who, row in kinds.rounds(people):
            negative = ~histories.positive[row]
            screened.pass_screen(who[negative], histories.age[row[negative]])
        healthy, indolent, progressive = screened.states(everyone, histories.exit_age[people])
        outcome, cancer = histories.outcome[people], indolent + progressive
        chance = np.select(
            [outcome == CENSORED, outcome == SCREEN_DETECTED],
            [healthy + cancer, screened.sensitivity * cancer],
            screened.rate * progressive,
        )
        return _log(chance) - _log(entering)

    # Censored people's ages may have been rounded in one fit and not in another.
    diagnosed_at = histories.exit_age * (histories.outcome != CENSORED)
    observed = np.column_stack([histories.outcome, kinds.screens, diagnosed_at])
    return Pointwise("person", kinds.of_person, np.ones(len(observed)), observed, log_likelihood)


class _Tally:
    """For each row of the check: people at risk, cancers seen, and cancers expected by draw."""

    def __init__(self, draws: int) -> None:
        self.at_risk, self.seen = np.zeros((2, _ROWS))
        self.expected = np.zeros((draws, _ROWS))

    def add(self, classes: list[Ints | int], count: Ints, seen: Bools, expected: Floats) -> None:
        weights = np.zeros((len(count), _ROWS))
        for rows in classes:
            weights[np.arange(len(count)), rows] = count
        self.at_risk += weights.sum(axis=0)
        self.seen += seen @ weights
        self.expected += expected @ weights


def replicate(histories: Histories, disease: Disease, rng: np.random.Generator) -> Replicates:
    """Cancers at the screens that took place, and in the years that people were at risk.

    Nobody knows which screens a person would have had but for their cancer, so lives are not
    simulated afresh. Each screen and each stretch of follow-up has its risk given the history
    before it, and a count is binomial or Poisson about the total of those risks.
    """
    kinds, draws = _DistinctHistories(histories), len(disease.mean_sojourn)
    tally, size = _Tally(draws), max(1, min(_BLOCK // draws, 5000))
    for start in range(0, len(kinds.person), size):
        _follow(histories, kinds, slice(start, start + size), disease, tally)

    trials = tally.at_risk[:_CLINICAL_BY_YEARS].astype(int)
    found, clinical = np.split(tally.expected, [_CLINICAL_BY_YEARS], axis=1)
    found = rng.binomial(trials, (found / trials.clip(1)).clip(0, 1))
    simulated = np.hstack([found, rng.poisson(clinical)]).astype(float)
    keys = [(name, term) for name, terms in _CLASSES.items() for term in terms]
    observed = pd.DataFrame(keys, columns=["statistic", "term"]).assign(observed=tally.seen)
    return Replicates(observed[tally.at_risk > 0], simulated[:, tally.at_risk > 0], _ADVICE)


def _follow(
    histories: Histories, kinds: _DistinctHistories, block: slice, disease: Disease, tally: _Tally
) -> None:
    people, counts = kinds.person[block], kinds.count[block]
    screened = _Screened(disease, len(people))
    for k, (who, row) in enumerate(kinds.rounds(people)):
        age, person, count = histories.age[row], people[who], counts[who]
        age_class = np.searchsorted(_AGES, age, "right") - 1
        classes = [_FOUND_BY_SCREEN + min(k, 2), _FOUND_BY_AGE + age_class]
        if k:
            gap = age - screened.last[who]
            classes.append(_FOUND_BY_GAP + np.searchsorted(_GAPS, gap, "right") - 1)
        positive, negative = screened.pass_screen(who, age)
        risk = positive / (positive + negative).clip(_TINY)
        tally.add(classes, count, histories.positive[row], risk)

        last = kinds.screens[person] == k + 1
        end = np.where(last, histories.exit_age[person], histories.age[row + ~last])
        clinical = last & (histories.outcome[person] == CLINICAL)
        years, undiagnosed = end - age, _log(negative)
        for j, (since, until) in enumerate(pairwise([*_YEARS, np.inf])):
            at = np.flatnonzero((years > since) | (clinical & (j == 0)))
            states = screened.states(who[at], age[at] + years[at].clip(max=until))
            still = _log(np.sum(states, axis=0))
            hazard = (undiagnosed[:, at] - still).clip(0)
            undiagnosed[:, at] = still
            classes = [_CLINICAL_BY_YEARS + j, _CLINICAL_BY_AGE + age_class[at]]
            tally.add(classes, count[at], clinical[at] & (years[at] <= until), hazard)
