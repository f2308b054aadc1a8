"""What a sojourn fit works from: its groups' counts and estimators, and their review."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pystan_models.analyses.sojourn import goodness, review
from pystan_models.analyses.sojourn.likelihood import Surface
from pystan_models.analyses.sojourn.pool import Parameters
from pystan_models.analyses.sojourn.rounds import Rounds
from pystan_models.analyses.sojourn.uncertainty import Ceiling, Posterior, Profile, Quantities
from pystan_models.arrays import Floats
from pystan_models.errors import InputError
from pystan_models.inference.fit import Fit
from pystan_models.inference.intervals import check_interval

if TYPE_CHECKING:
    pass


class SojournBase(Fit):
    """The private part of `SojournFit`."""

    @cached_property
    def _rounds(self) -> Rounds:
        return Rounds.from_table(self._tables["rounds"], self._details)

    @cached_property
    def _groups(self) -> list[Rounds]:
        return [self._rounds.of_group(g) for g in range(len(self._rounds.groups))]

    @property
    def _decaying(self) -> bool:
        return bool(self._details["false_negative"] == "decaying")

    @property
    def _names(self) -> list[str]:
        return ["sensitivity", "mean_sojourn", "onset_rate", *["decay_rate"] * self._decaying]

    @cached_property
    def _surfaces(self) -> list[Surface]:
        pairs = zip(self._groups, self._details["fixed"], strict=True)
        return [Surface(rows, self._decaying, fixed) for rows, fixed in pairs]

    @cached_property
    def _estimators(self) -> Sequence[Posterior | Profile]:
        if self.method == "ml":
            return [Profile(surface) for surface in self._surfaces]
        for name in self._names:
            if not self._has(name) or self.draws(name).shape[1:] != (len(self._groups),):
                raise InputError(f"This needs draws of {name} for each group. The fit has none.")
        return [
            Posterior(Parameters(*(self.draws(name)[:, g] for name in self._names)))
            for g in range(len(self._groups))
        ]

    @cached_property
    def _expected(self) -> list[Floats]:
        pairs = zip(self._groups, self._estimators, strict=True)
        return [rows.expected(estimator.points).mean(axis=0) for rows, estimator in pairs]

    @cached_property
    def _statistics(self) -> list[dict[str, Any]]:
        each = zip(self._rounds.groups, self._groups, self._expected, self._surfaces, strict=True)
        return [
            {"group": label, **goodness.statistics(rows, expected, int(surface.free.sum()))}
            for label, rows, expected, surface in each
        ]

    def _derived(
        self,
        what: str,
        keys: Mapping[str, Any] | pd.DataFrame,
        quantities: Quantities,
        interval: str,
        prob: float,
        most: Ceiling,
    ) -> pd.DataFrame:
        """A function of the parameters in every group, with a row of ``keys`` for each value."""
        check_interval(interval, prob)
        self._assumes_bundled_model(what)
        parts = []
        for label, estimator in zip(self._rounds.groups, self._estimators, strict=True):
            parts.append(
                pd.DataFrame(keys).join(estimator.summarise(quantities, interval, prob, most))
            )
            parts[-1].insert(0, "group", label)
        return pd.concat(parts, ignore_index=True)

    def _classical_estimates(self, prob: float) -> pd.DataFrame:
        def values(at: Parameters) -> Floats:
            return np.column_stack([getattr(at, name) for name in self._names])

        most = np.array([1 if name == "sensitivity" else math.inf for name in self._names])
        table = self._derived("", {"quantity": self._names}, values, "eti", prob, most)
        return table.sort_values("quantity", key=lambda q: q.map(self._names.index), kind="stable")

    def _cautions(self) -> list[str]:
        if self._prior_only or self._edited or not (self.method == "ml" or self._has(*self._names)):
            return []
        each = zip(self._groups, self._expected, self._statistics, strict=True)
        cautions = [goodness.complaint(*group) for group in each if group[2]["fits_badly"]]
        for g, estimator in enumerate(self._estimators):
            if isinstance(estimator, Posterior):
                defaults, where = self._details["defaults"][g], self._rounds.in_group(g)
                cautions += review.of_posterior(estimator.points, defaults, where)
        return cautions
