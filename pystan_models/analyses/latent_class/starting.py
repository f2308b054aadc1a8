"""Starting values on the right side of the posterior's mirror image."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import expit, logit

from pystan_models.analyses.latent_class.accuracy import KINDS, Layout
from pystan_models.arrays import Floats
from pystan_models.inference.priors import Priors


@dataclass(frozen=True, eq=False)
class RoughFit:
    """Expected counts after some EM steps that begin from a vote among each person's tests.

    Attributes:
        prevalence: Each group's.
        right, wrong: Results shaped (kind, test, set) that agree and disagree with the class.
        certainty: How far each group's results settle the class, from 0 to 1.
    """

    layout: Layout
    priors: Priors
    prevalence: Floats
    right: Floats
    wrong: Floats
    certainty: Floats

    @classmethod
    def of(cls, layout: Layout, priors: Priors, use_data: bool = True) -> Self:
        patterns = layout.patterns
        positive, negative = patterns.results == 1, patterns.results == 0
        count, sets = patterns.count * use_data, layout.set_of[patterns.group]
        n_groups = len(patterns.groups)
        fixed = layout.each(priors, lambda choice: choice.fixed)
        median = layout.each(priors, lambda choice: choice.quantile(0.5))
        # A prior counts as this many results. Vague ones lean to tests better than chance.
        sd = layout.each(priors, lambda choice: choice.sd)
        lean = np.where(sd > 0.2, 0.75, median)
        weight = np.where(sd > 0.2, 2, lean * (1 - lean) / np.maximum(sd, 1e-4) ** 2 + 1e-3)
        bounds = np.array([choice.bounds for choice in priors["prevalence"]]).T

        def tally(results: Any, share: Floats) -> Floats:
            sums = patterns.by_group(results * (count * share)[:, None])
            return (sums.sum(axis=0, keepdims=True) if len(layout.sets) == 1 else sums).T

        votes = positive.sum(axis=1) - negative.sum(axis=1)
        diseased = expit(3 * votes)
        for _ in range(50):
            cases = np.bincount(patterns.group, count * diseased, n_groups)
            people = np.bincount(patterns.group, count, n_groups)
            prevalence = np.clip((cases + 0.5) / (people + 1), *bounds)
            right = np.array([tally(positive, diseased), tally(negative, 1 - diseased)])
            wrong = np.array([tally(negative, diseased), tally(positive, 1 - diseased)])
            accuracy = _smoothed(right, wrong, lean, weight, layout.partial)
            accuracy = np.clip(np.where(fixed, median, accuracy), 1e-9, 1 - 1e-9)
            hit, clear = accuracy[:, :, sets].transpose(0, 2, 1)
            evidence = positive * np.log(hit / (1 - clear)) + negative * np.log((1 - hit) / clear)
            diseased = expit(logit(prevalence)[patterns.group] + evidence.sum(axis=1))

        unsettled = np.bincount(patterns.group, count * diseased * (1 - diseased), n_groups)
        certainty = 1 - unsettled / np.maximum(cases * (1 - cases / np.maximum(people, 1)), 1e-9)
        return cls(layout, priors, prevalence, right, wrong, np.clip(certainty, 0, 1))

    @property
    def guess(self) -> Floats:
        """Each accuracy's logit."""
        return np.log((self.right + 0.5) / (self.wrong + 0.5))

    @property
    def information(self) -> Floats:
        """The precision of `guess`, lessened where people's classes are in doubt."""
        known = self.right * self.wrong / np.maximum(self.right + self.wrong, 1e-9)
        return np.asarray(known * self.certainty[: known.shape[2]] ** 2)

    def start(self, rng: np.random.Generator) -> dict[str, Any]:
        """One chain's starting values, scattered about the rough fit."""

        def scattered(probability: Floats) -> Floats:
            return np.asarray(expit(logit(probability) + rng.uniform(-0.5, 0.5, probability.shape)))

        right, wrong = self.right, self.wrong
        if self.layout.partial:
            right, wrong = right.sum(axis=2), wrong.sum(axis=2)
        values: dict[str, Any] = self.priors.start("prevalence", scattered(self.prevalence))
        for kind, accuracy in zip(KINDS, (right + 1.5) / (right + wrong + 2), strict=True):
            sds = [choice.quantile(rng.uniform(0.1, 0.5)) for choice in self.priors[f"{kind}_sd"]]
            values |= self.priors.start(kind, scattered(accuracy).ravel())
            values |= self.priors.start(f"{kind}_sd", sds)
        return values | {"effect_raw": rng.uniform(-1, 1, self.layout.varying(self.priors).sum())}


def _smoothed(right: Floats, wrong: Floats, lean: Floats, weight: Floats, pooled: bool) -> Floats:
    """Shares of right results drawn towards the prior, or towards the test's overall share."""
    total = right + wrong
    if not pooled:
        return np.asarray((right + lean * weight) / (total + weight))
    overall = (right.sum(2, keepdims=True) + lean * weight) / (total.sum(2, keepdims=True) + weight)
    strength = 1 / np.maximum(overall * (1 - overall), 1e-9)  # as from an SD of 1 in the logit
    return np.asarray((right + overall * strength) / (total + strength))
