"""The probability of any pattern of results, at each draw.

It is summed from Stan's own `PatternTable` where a fit has one. The formulas stand in for that, and
serve the checks that need other parameters than the draws.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from pystan_models.analyses.latent_class.data import Patterns
from pystan_models.analyses.latent_class.model.dependence import Dependence, quadrature
from pystan_models.arrays import Floats, Ints
from pystan_models.tables.table import NOT_DONE


@dataclass(frozen=True, eq=False)
class PatternTable:
    """The probability (draw, class, group, pattern) of every complete pattern of results.

    A pattern's position is its results read as a binary number, the first test being the units.
    """

    probability: Floats

    @classmethod
    def of(cls, listed: Patterns, draws: Floats) -> Self:
        """From draws shaped (draw, listed pattern, class).

        They are scaled to total 1. So if an edit left them otherwise, they no longer give its
        likelihood, and are not taken to follow it.
        """
        complete = np.flatnonzero((listed.results != NOT_DONE).all(axis=1))
        order = complete[np.lexsort([*listed.results[complete].T, listed.group[complete]])]
        table = draws[:, order].transpose(0, 2, 1).reshape(len(draws), 2, len(listed.groups), -1)
        return cls(table / table.sum(axis=3, keepdims=True))

    def given(self, kind: int, group: Ints, results: Ints) -> Floats:
        """As `Parameters.given`, by summing over the results of the tests that were not done."""
        table, places = self.probability[:, kind], 2 ** np.arange(results.shape[1])
        done, positive = (results != NOT_DONE) @ places, (results == 1) @ places
        size = table.shape[2]
        asked, pattern = np.nonzero(np.arange(size) & done[:, None] == positive[:, None])
        parts = table[:, group[asked], pattern]
        return np.add.reduceat(parts, np.searchsorted(asked, np.arange(len(group))), axis=1)


@dataclass(frozen=True, eq=False)
class Parameters:
    """Values of the model's quantities, each with a leading axis of draws.

    Attributes:
        prevalence: Shaped (draw, group).
        accuracy: Shaped (draw, group, column): the sensitivities, then the specificities.
        covariance: Shaped (draw, group, link).
        sd: The random effect's, shaped (draw, 0, 1 or 2).
        table: Stan's probabilities, which then take the place of the formulas.
    """

    dependence: Dependence
    prevalence: Floats
    accuracy: Floats
    covariance: Floats
    sd: Floats
    table: PatternTable | None = None

    def at(self, draws: Ints | slice) -> Self:
        """These draws alone."""
        names = ("prevalence", "accuracy", "covariance", "sd")
        table = self.table and PatternTable(self.table.probability[draws])
        return replace(self, table=table, **{name: getattr(self, name)[draws] for name in names})

    def thinned(self, most: int) -> Self:
        """At most this many draws, evenly spaced."""
        return self.at(slice(None, None, -(-len(self.prevalence) // most)))

    def joint(self, group: Ints, results: Ints) -> tuple[Floats, Floats]:
        """The probability (draw, pattern) of results together with disease, and with none."""
        risk = self.prevalence[:, group]
        return risk * self.given(0, group, results), (1 - risk) * self.given(1, group, results)

    def chance(self, group: Ints, results: Ints) -> Floats:
        """The probability (draw, pattern) of results."""
        return np.asarray(np.add(*self.joint(group, results)))

    def given(self, kind: int, group: Ints, results: Ints) -> Floats:
        """The probability (draw, pattern) of results among the diseased (0) or the healthy (1)."""
        if self.table:
            return self.table.given(kind, group, results)
        n = self.dependence.n_tests
        groups, place = np.unique(group, return_inverse=True)
        accuracy = self.accuracy[:, groups, kind * n : (kind + 1) * n]
        agrees = np.where(results == NOT_DONE, 0, np.where(results == kind, -1, 1))

        def result_chance(right: Floats, t: int) -> Floats:
            return np.asarray((agrees[:, t] <= 0) + agrees[:, t] * right[:, place, t])

        def independent(right: Floats) -> Floats:
            product = np.ones((len(right), len(place)))
            for t in np.flatnonzero(agrees.any(axis=0)).tolist():
                product *= result_chance(right, t)
            return product

        if self.dependence.sds:
            sd = self.sd[:, -kind, None, None]
            intercept = ndtri(accuracy) * np.hypot(1, sd)
            nodes = zip(*quadrature(self.dependence.points), strict=True)
            return np.asarray(sum(w * independent(ndtr(intercept + sd * z)) for z, w in nodes))

        excess: dict[int, Floats] = {}
        clusters = self.dependence.link_cluster if self.dependence.links else ()
        for k, (link, cluster) in enumerate(zip(self.dependence.links, clusters, strict=True)):
            if link[0] // n == kind:
                a, b = (column % n for column in link)
                term = agrees[:, a] * agrees[:, b] * self.covariance[:, group, k]
                term /= result_chance(accuracy, a) * result_chance(accuracy, b)
                excess[cluster] = excess.get(cluster, 1) + term
        return np.asarray(independent(accuracy) * np.prod(list(excess.values()), axis=0))
