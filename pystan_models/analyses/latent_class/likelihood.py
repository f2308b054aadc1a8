"""The model's probabilities for any pattern of results, worked out from draws.

Stan fits the model. This serves what is asked afterwards about patterns that Stan never saw.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from pystan_models.analyses.latent_class.dependence import Dependence, quadrature
from pystan_models.arrays import Floats, Ints
from pystan_models.tables.table import NOT_DONE


@dataclass(frozen=True, eq=False)
class Model:
    """Values of the model's quantities, each with a leading axis of draws.

    Attributes:
        prevalence: Shaped (draw, group).
        accuracy: Shaped (draw, group, column): the sensitivities, then the specificities.
        covariance: Shaped (draw, group, link).
        sd: The random effect's, shaped (draw, 0, 1 or 2).
    """

    dependence: Dependence
    prevalence: Floats
    accuracy: Floats
    covariance: Floats
    sd: Floats

    def at(self, draws: Ints | slice) -> Self:
        """These draws alone."""
        names = ("prevalence", "accuracy", "covariance", "sd")
        return replace(self, **{name: getattr(self, name)[draws] for name in names})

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
