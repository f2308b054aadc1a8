"""How the tests' accuracies are laid out across groups, and their priors."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pystan_models.analyses.latent_class.patterns import Patterns
from pystan_models.arrays import Bools, Floats, Ints
from pystan_models.inference.distributions import Beta, LogitNormal, Uniform
from pystan_models.inference.outputs import Axis
from pystan_models.inference.priors import NON_NEGATIVE, PROBABILITY, Priors, PriorsLike, Slot

KINDS = ("sensitivity", "specificity")
POOLINGS = ("partial", "none", "complete")

# Bernatsky et al. write normal(0, 4), where 4 is a variance.
_CENTRAL_PRIOR = LogitNormal(0, 2)
_SD_PRIOR = Uniform(0.2, 2)
_FLAT = Beta(1, 1)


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
    def say(self) -> Floats:
        """Each test's say (set, test) in naming the classes, as in stan/functions."""
        tested = self.patterns.tested
        had = np.minimum(tested.sum(axis=0, keepdims=True) if len(self.sets) == 1 else tested, 10)
        had = had + ~had.any(axis=1, keepdims=True)
        return np.asarray(had / had.mean(axis=1, keepdims=True))

    @property
    def central_of(self) -> Ints:
        """For each accuracy, the position of the prior that governs it."""
        shape = (2, len(self.patterns.tests), len(self.sets))
        governing = (*shape[:2], 1) if self.partial else shape
        return np.broadcast_to(np.arange(np.prod(governing)).reshape(governing), shape)

    def slots(self, given: PriorsLike | None) -> list[Slot]:
        """The places for priors. A test that is fixed has no SD between groups."""
        tests = self.patterns.tests
        slots = [Slot("prevalence", _FLAT, PROBABILITY, (g,)) for g in self.patterns.groups]
        if not self.partial:
            cells = [(group, test) for test in tests for group in self.sets]
            return slots + [Slot(k, _FLAT, PROBABILITY, cell) for k in KINDS for cell in cells]
        central = [Slot(k, _CENTRAL_PRIOR, PROBABILITY, (t,)) for k in KINDS for t in tests]
        chosen = Priors(central, given, partial=True).choices
        return [
            *slots,
            *central,
            *(
                Slot(f"{choice.slot.name}_sd", _SD_PRIOR, NON_NEGATIVE, choice.slot.labels)
                for choice in chosen
                if not choice.fixed
            ),
        ]

    def each(self, priors: Priors, measure: Any) -> Any:
        """``measure(choice)`` of the prior that governs each accuracy."""
        return np.array([measure(c) for kind in KINDS for c in priors[kind]])[self.central_of]

    def certain(self, given: PriorsLike | None) -> Bools:
        """Which accuracies are fixed at 0 or 1."""
        priors = Priors(self.slots(given), given, partial=True)
        return np.asarray(self.each(priors, lambda c: c.fixed and c.bounds[0] in (0, 1)))

    def varying(self, priors: Priors) -> Bools:
        """Which accuracies vary about a central value."""
        return np.asarray(self.partial & ~self.each(priors, lambda choice: choice.fixed))

    def stan_data(self, priors: Priors, guess: Floats, information: Floats) -> dict[str, Any]:
        """The layout's data, given each accuracy's rough logit and the precision of that."""
        varying = self.varying(priors)
        return {
            "partial": self.partial,
            "n_sets": len(self.sets),
            "set_of": self.set_of + 1,
            "n_central": len(priors["sensitivity"]),
            "central_of": self.central_of.ravel() + 1,
            **{k: v for kind in KINDS for k, v in priors.stan_data(kind).items()},
            **{k: v for kind in KINDS for k, v in priors.stan_data(f"{kind}_sd").items()},
            "n_effects": varying.sum(),
            "effect_at": np.flatnonzero(varying) + 1,
            "effect_of": np.unique(self.central_of[varying], return_inverse=True)[1] + 1,
            "effect_guess": guess[varying],
            "effect_information": information[varying],
        }
