"""How the tests' accuracies are laid out across groups, and their priors."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, logit

from pystan_models.analyses.latent_class.data import Patterns
from pystan_models.arrays import Bools, Floats, Ints
from pystan_models.inference.distributions import Beta, LogitNormal, Uniform
from pystan_models.inference.outputs import Axis
from pystan_models.inference.priors import NON_NEGATIVE, PROBABILITY, Priors, PriorsLike, Slot

KINDS = ("sensitivity", "specificity")

# Bernatsky et al. write normal(0, 4), where 4 is a variance.
_CENTRAL_PRIOR = LogitNormal(0, 2)
_SD_PRIOR = Uniform(0.2, 2)
_FLAT = Beta(1, 1)
_VOTE_LOG_ODDS = 3  # of disease, for each positive result more than the negative ones
_TRUST_IN_VOTE = 0.5  # the share of the information that a known truth would give
_WORTH_USING = 1  # if no group has more information than this, using it only slows each step


@dataclass(frozen=True, eq=False)
class Layout:
    """Accuracies are arrays shaped (kind, test, set), as stan/latent_class.stan orders them.

    A set is a group, or all groups at once under complete pooling.
    """

    patterns: Patterns
    pooling: str

    @property
    def partial(self) -> bool:
        return self.pooling == "partial"

    @property
    def sets(self) -> list[str]:
        return [""] if self.pooling == "complete" else self.patterns.groups

    @property
    def axis(self) -> Axis:
        """The sets, as they are labelled in a summary."""
        return Axis("pooled" if self.pooling == "complete" else "group", group=self.sets)

    @property
    def set_of(self) -> Ints:
        """Each group's set."""
        return np.arange(len(self.patterns.groups)) % len(self.sets)

    @property
    def naming_weights(self) -> Floats:
        """Each test's weight (set, test) in naming the classes, as in stan/functions."""
        tested = self.patterns.tested
        had = np.minimum(tested.sum(axis=0, keepdims=True) if len(self.sets) == 1 else tested, 10)
        had = had + ~had.any(axis=1, keepdims=True)
        return np.asarray(had / had.mean(axis=1, keepdims=True))

    def slots(self, given: PriorsLike | None) -> list[Slot]:
        """The places for priors. A test that is fixed has no SD between groups."""
        tests = self.patterns.tests
        if not self.partial:
            cells = [(group, test) for test in tests for group in self.sets]
            return [Slot(k, _FLAT, PROBABILITY, cell) for k in KINDS for cell in cells]
        central = [Slot(k, _CENTRAL_PRIOR, PROBABILITY, (t,)) for k in KINDS for t in tests]
        chosen = Priors(central, given, partial=True).choices
        return [
            *central,
            *(
                Slot(f"{choice.slot.name}_sd", _SD_PRIOR, NON_NEGATIVE, choice.slot.labels)
                for choice in chosen
                if not choice.fixed
            ),
        ]

    def each(self, priors: Priors, measure: Any) -> Any:
        """``measure(choice)`` of the prior that governs each accuracy."""
        shape = (2, len(self.patterns.tests), len(self.sets))
        values = [measure(choice) for kind in KINDS for choice in priors[kind]]
        return np.broadcast_to(np.reshape(values, (*shape[:2], -1)), shape)

    def certain(self, given: PriorsLike | None) -> Bools:
        """Which accuracies are fixed at 0 or 1."""
        priors = Priors(self.slots(given), given, partial=True)
        return np.asarray(self.each(priors, lambda c: c.known in (0, 1)))

    def by_vote(self) -> tuple[Floats, Floats, Floats]:
        """Crude figures, from taking a vote among each person's tests for the truth.

        They are each group's prevalence, and the results (kind, test, set) that agree with the vote
        and that do not. So they lie on the right side of the mirror image, in every group.
        """
        patterns = self.patterns
        cases = patterns.count * expit(_VOTE_LOG_ODDS * patterns.votes)

        def tally(result: int, people: Floats) -> Floats:
            sums = patterns.by_group((patterns.results == result) * people[:, None])
            return (sums.sum(axis=0, keepdims=True) if len(self.sets) == 1 else sums).T

        right = np.array([tally(1, cases), tally(0, patterns.count - cases)])
        wrong = np.array([tally(0, cases), tally(1, patterns.count - cases)])
        by_group = np.bincount(patterns.group, cases, len(patterns.groups))
        return (by_group + 0.5) / (patterns.group_sizes + 1), right, wrong

    def stan_data(self, priors: Priors, prior_only: bool) -> dict[str, Any]:
        data = {
            "partial": self.partial,
            "n_sets": len(self.sets),
            "set_of": self.set_of + 1,
            "n_central": len(priors["sensitivity"]),
        }
        guess, information = _likelihood_of_logits(*self.by_vote()[1:])
        if prior_only or len(self.patterns.tests) < 3:  # a vote of two says nothing of accuracy
            information *= 0
        varying = self.partial & ~self.each(priors, lambda choice: choice.fixed)
        for k, kind in enumerate(KINDS):
            data |= priors.stan_data(kind, f"{kind}_sd")
            data[f"{kind}_guess"] = guess[k][varying[k]]
            known = information[k][varying[k]]
            data[f"{kind}_information"] = _TRUST_IN_VOTE * known * (known > _WORTH_USING).any()
        return data

    def is_right_way_round(self, point: Mapping[str, Any]) -> bool:
        """Whether the tests beat chance in every set. True if an edit has hidden the accuracies."""
        weights = self.naming_weights
        if any(np.shape(point.get(kind, ())) != weights.shape for kind in KINDS):
            return True
        youden = point["sensitivity"] + point["specificity"] - 1
        return bool(((youden * weights).mean(axis=1) > 0).all())

    def start(self, priors: Priors, rng: np.random.Generator) -> dict[str, Floats]:
        """Scattered about the figures of `by_vote`."""
        _, right, wrong = self.by_vote()
        if self.partial:
            right, wrong = right.sum(axis=2), wrong.sum(axis=2)
        values: dict[str, Floats] = {}
        for kind, accuracy in zip(KINDS, (right + 1.5) / (right + wrong + 2), strict=True):
            sds = [choice.quantile(rng.uniform(0.1, 0.5)) for choice in priors[f"{kind}_sd"]]
            values |= priors.start(kind, scattered(accuracy, rng).ravel())
            values |= priors.start(f"{kind}_sd", sds)
            values[f"{kind}_effect"] = rng.uniform(-1, 1, len(sds) * len(self.sets))
        return values


def _likelihood_of_logits(right: Floats, wrong: Floats) -> tuple[Floats, Floats]:
    """The centre and precision of a normal stand-in for each set's binomial likelihood.

    It is taken at the set's accuracy shrunk towards that of all sets, where the posterior will be.
    """
    people = right + wrong
    overall = (right.sum(axis=2, keepdims=True) + 0.5) / (people.sum(axis=2, keepdims=True) + 1)
    weight = 1 / (overall * (1 - overall))  # in people, of a prior with SD 1 on the logit scale
    shrunk = (right + weight * overall) / (people + weight)
    information = people * shrunk * (1 - shrunk)
    return logit(shrunk) + (right - people * shrunk) / np.maximum(information, 1e-9), information


def scattered(probability: Floats, rng: np.random.Generator) -> Floats:
    """Starting values near these."""
    return np.asarray(expit(logit(probability) + rng.uniform(-0.5, 0.5, probability.shape)))
