"""The groups' prevalences: each with a prior of its own, or partly pooled."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import logit

from pystan_models.analyses.latent_class.model.accuracy import Layout, scattered
from pystan_models.arrays import Bools, Floats
from pystan_models.errors import InputError
from pystan_models.inference.distributions import Beta, HalfNormal, LogitNormal
from pystan_models.inference.priors import (
    NON_NEGATIVE,
    PROBABILITY,
    Choice,
    Priors,
    PriorsLike,
    Range,
    Slot,
)

POOLED_FROM = 10  # groups, by default
_EM_STEPS = 10
_TRUST = 0.5  # the share of the information that known accuracies would give
_OWN = Slot("prevalence", Beta(1, 1), PROBABILITY)
_SHARED = (
    Slot("central_prevalence", LogitNormal(0, 3), Range(0, 1, closed=False)),
    Slot("prevalence_sd", HalfNormal(1.5), NON_NEGATIVE),
)


def with_central(given: PriorsLike | None) -> PriorsLike | None:
    """The user's priors, where one on all prevalences is for their central value."""
    if not isinstance(given, Mapping) or "central_prevalence" in given:
        return given
    return {"central_prevalence" if k == "prevalence" else k: prior for k, prior in given.items()}


@dataclass(frozen=True, eq=False)
class Prevalences:
    """``pooled`` marks the groups whose prevalence is logit-normal about a central value."""

    layout: Layout
    pooled: Bools

    @classmethod
    def read(cls, layout: Layout, pooling: str, given: PriorsLike | None) -> Self:
        """A group to which the user gave a prior keeps it, and is not pooled."""
        n_groups = len(layout.patterns.groups)
        apart = cls(layout, np.zeros(n_groups, dtype=bool))
        chosen = Priors([*apart.slots(), *_SHARED], given, partial=True)
        if "mean_prevalence" in (given or ()):
            raise InputError(
                "mean_prevalence is worked out from the groups' prevalences, and takes no prior. "
                "Give one to central_prevalence, the median of pooled prevalences."
            )
        left = np.array([choice.is_default for choice in chosen["prevalence"]])
        asked = pooling == "partial" or not all(chosen[s.name][0].is_default for s in _SHARED)
        by_default = n_groups >= POOLED_FROM and left.all()
        if pooling == "none" or n_groups == 1 or not (asked or by_default):
            return apart
        if not left.any():
            raise InputError(
                "Every group's prevalence has a prior of its own, so none is left to pool. Give "
                'priors to central_prevalence and prevalence_sd, or use prevalence_pooling="none".'
            )
        return cls(layout, left)

    def __bool__(self) -> bool:
        """Whether any are pooled."""
        return bool(self.pooled.any())

    def slots(self) -> list[Slot]:
        own = np.array(self.layout.patterns.groups)[~self.pooled].tolist()
        slots = [replace(_OWN, labels=(group,)) for group in own]
        return [*slots, *_SHARED] if self else slots

    def choices(self, priors: Priors) -> list[Choice]:
        """Each group's prior, for the checks of identification, to which a pooled one is flat."""
        own, flat = iter(priors["prevalence"]), Choice(_OWN, _OWN.default, is_default=True)
        return [flat if pooled else next(own) for pooled in self.pooled]

    def stan_data(self, priors: Priors, prior_only: bool) -> dict[str, Any]:
        guess, information = self._crude(priors) if self else np.empty((2, 0))
        return {
            "pooled": bool(self),
            "n_pooled": self.pooled.sum(),
            "place": np.argsort(np.argsort(self.pooled, kind="stable")) + 1,
            "prevalence_guess": guess,
            "prevalence_information": information * (not prior_only),
            **priors.stan_data("prevalence", *(slot.name for slot in _SHARED)),
        }

    def start(self, priors: Priors, rng: np.random.Generator) -> dict[str, Floats]:
        """Scattered about the shares that a vote among the tests gives."""
        shares = self.layout.by_vote()[0]
        values = priors.start("prevalence", scattered(shares[~self.pooled], rng))
        if self:
            central = np.median(shares[self.pooled], keepdims=True)
            values |= priors.start("central_prevalence", scattered(central, rng))
            values |= priors.start("prevalence_sd", rng.uniform(0.5, 1.5))
            values["prevalence_effect"] = rng.uniform(-1, 1, self.pooled.sum())
        return values

    def _crude(self, priors: Priors) -> tuple[Floats, Floats]:
        """Each pooled group's likeliest logit and its precision, at crude accuracies.

        They tune the sampler, and do not change the posterior.
        """
        layout, patterns = self.layout, self.layout.patterns
        share, right, wrong = layout.by_vote()
        voted = (right.sum(axis=2) + 1.5) / ((right + wrong).sum(axis=2) + 2)
        stated = layout.each(priors, lambda c: np.nan if c.vague else c.quantile(0.5))[:, :, 0]
        accuracy = np.clip(np.where(np.isnan(stated), voted, stated), 1e-4, 1 - 1e-4)
        diseased, healthy = (
            np.exp((patterns.results == 1) @ np.log(p) + (patterns.results == 0) @ np.log(1 - p))
            for p in (accuracy[0], 1 - accuracy[1])
        )
        for _ in range(_EM_STEPS):
            risk = share[patterns.group]
            chance = risk * diseased / (risk * diseased + (1 - risk) * healthy)
            cases = np.bincount(patterns.group, patterns.count * chance, len(share))
            share = (cases + 0.5) / (patterns.group_sizes + 1)
        information = np.bincount(patterns.group, patterns.count * (chance - risk) ** 2, len(share))
        return logit(share[self.pooled]), _TRUST * information[self.pooled]
