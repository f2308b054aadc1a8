"""Which tests err together, and in what way."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, Self

import numpy as np
from scipy.sparse.csgraph import connected_components

from pystan_models.analyses.latent_class.model.accuracy import KINDS
from pystan_models.arrays import Bools, Floats, Ints
from pystan_models.errors import InputError, check_choice, listing
from pystan_models.inference.distributions import Fixed, HalfNormal, Prior, Uniform
from pystan_models.inference.priors import (
    NON_NEGATIVE,
    PROBABILITY,
    Priors,
    PriorsLike,
    Range,
    Slot,
)

DependenceLike = str | Sequence[tuple[str, str]] | None

RANDOM_EFFECTS = {"random_effect": [""], "random_effect_by_class": ["diseased", "healthy"]}
MOST_LINKED = 6  # tests in a cluster of pairs, whose 2^n patterns are checked at every step


def quadrature(points: int) -> tuple[Floats, Floats]:
    """Nodes and weights for a standard normal.

    An even grid follows a steep probit curve better than as many Gauss-Hermite nodes do.
    """
    nodes = np.linspace(-6, 6, points) if points > 1 else np.zeros(1)
    weights = np.exp(-(nodes**2) / 2)
    return nodes, weights / weights.sum()


@dataclass(frozen=True)
class Dependence:
    """Either links or a random effect, or neither.

    Attributes:
        n_tests: The number of tests.
        links: Dependent pairs within a class, as two columns among the sensitivities and then the
            specificities. Those of the diseased come first.
        sds: The labels of the random effect's SDs.
        points: Its number of quadrature nodes.
    """

    n_tests: int
    links: list[list[int]] = field(default_factory=list)
    sds: list[str] = field(default_factory=list)
    points: int = 1

    def __bool__(self) -> bool:
        return bool(self.links or self.sds)

    @classmethod
    def read(cls, given: DependenceLike, tests: list[str], certain: Bools, points: int) -> Self:
        """The user's argument. ``certain`` marks accuracies (kind, test, set) fixed at 0 or 1."""
        n = len(tests)
        if isinstance(given, str):
            check_choice("dependence, if not a list of pairs,", given, list(RANDOM_EFFECTS))
            if n < 2 or not isinstance(points, int) or not 11 <= points <= 1001:
                raise InputError(
                    "A random effect needs two tests, and 11 to 1001 quadrature_points."
                )
            return cls(n, sds=RANDOM_EFFECTS[given], points=points)
        links = []
        for kind, pair in product(range(2), _pairs(given, tests)):
            never_errs = certain[kind, pair].any(axis=0)
            if never_errs.any() and not never_errs.all():
                raise InputError(
                    f"A {KINDS[kind]} of the dependent pair {listing(tests[t] for t in pair)} is "
                    "fixed at 0 or 1 in some groups only. Fix it in all, or fit them apart."
                )
            if not never_errs.any():  # a result that is certain has no covariance
                links.append([kind * n + t for t in pair])
        made = cls(n, links)
        if any(len(columns) > MOST_LINKED for columns in made._members()):
            raise InputError(
                f'Pairs may join at most {MOST_LINKED} tests. Use dependence="random_effect".'
            )
        return made

    def terms(self, kind: str, tests: list[str]) -> list[str]:
        """Labels like "a:b" for the links of one class."""
        chosen = [link for link in self.links if link[0] // self.n_tests == KINDS.index(kind)]
        return [":".join(tests[column % self.n_tests] for column in link) for link in chosen]

    def slots(self, tests: list[str], given: PriorsLike | None) -> list[Slot]:
        """A pair's dependence is positive, unless a `Uniform` or `Fixed` prior goes below 0."""
        signed = [
            Slot(f"{kind}_dependence", Uniform(0, 1), Range(-1, 1, closed=True), (term,))
            for kind in KINDS
            for term in self.terms(kind, tests)
        ]
        return [
            *(
                c.slot if _goes_below_zero(c.prior) else replace(c.slot, range=PROBABILITY)
                for c in Priors(signed, given, partial=True).choices
            ),
            *(Slot("dependence_sd", HalfNormal(1), NON_NEGATIVE, (label,)) for label in self.sds),
        ]

    @property
    def link_cluster(self) -> Ints:
        """Links that have a column in common are one cluster. They are numbered from 0."""
        first, second = np.reshape(self.links, (-1, 2)).astype(int).T
        joined = np.zeros((2 * self.n_tests,) * 2)
        joined[first, second] = 1
        component = connected_components(joined, directed=False)[1]
        return np.asarray(np.unique(component[first], return_inverse=True)[1])

    def _members(self) -> list[Ints]:
        links, cluster = np.array(self.links), self.link_cluster
        return [np.unique(links[cluster == c]) for c in np.unique(cluster)]

    def stan_data(self) -> dict[str, Any]:
        members, cells, cell_cluster = self._members(), [], []
        for cluster, columns in enumerate(members, 1):
            for signs in product((1, -1), repeat=len(columns)) if len(columns) > 2 else ():
                cells.append(np.bincount(columns, signs, 2 * self.n_tests))
                cell_cluster.append(cluster)
        nodes, weights = quadrature(self.points)
        return {
            "n_links": len(self.links),
            "n_diseased_links": sum(first < self.n_tests for first, _ in self.links),
            "link": np.array(self.links) + 1,
            "n_clusters": len(members),
            "link_cluster": self.link_cluster + 1,
            "n_cells": len(cells),
            "cells": cells,
            "cell_cluster": cell_cluster,
            "n_sds": len(self.sds),
            "n_nodes": self.points,
            "node_at": nodes,
            "node_weight": weights,
        }


def _goes_below_zero(prior: Prior) -> bool:
    return isinstance(prior, Uniform | Fixed) and prior.support[0] < 0


def cut_at_zero(priors: Priors) -> list[str]:
    """A note on the priors that look as if they allowed a negative covariance, and do not."""
    choices = [choice for kind in KINDS for choice in priors[f"{kind}_dependence"]]
    if not (cut := [c.slot.key for c in choices if c.prior.support[0] < c.bounds[0]]):
        return []
    return [
        f"The prior for {listing(cut)} is cut off at 0. To allow a negative covariance, give one "
        "such as Uniform(-1, 1)."
    ]


def _pairs(given: Any, tests: list[str]) -> list[list[int]]:
    if given is None or given is False:
        return []
    if not isinstance(given, list | tuple) or not all(
        isinstance(pair, list | tuple) and len(pair) == 2 for pair in given
    ):
        raise InputError(
            'dependence must be "random_effect", "random_effect_by_class", or a list of pairs of '
            'tests such as [("a", "b")].'
        )
    for test in (test for pair in given for test in pair):
        check_choice("A test in dependence", test, tests)
    pairs = [[tests.index(test) for test in pair] for pair in given]
    if len({frozenset(pair) for pair in pairs if pair[0] != pair[1]}) < len(pairs):
        raise InputError("dependence must name each pair once, and two different tests in each.")
    return pairs
