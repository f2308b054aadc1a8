"""Profile likelihood limits for the number of cases missed in a set of strata.

A candidate number is treated as one more Poisson count, whose mean is the sum of those strata's
unseen cells. The limits are where the least deviance has risen by the chi-squared quantile. For one
stratum, that is the deviance of the table with its unseen cell filled in.

Above the estimate, the deviance of several strata can have a local minimum for each small stratum
that takes nearly all the extra cases. So the upper limit is tried again from each such stratum.
Below the estimate there is one minimum.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.special import ndtri

from pystan_models.analyses.capture_recapture.classical.loglinear import BlockFit, LogLinear
from pystan_models.arrays import Floats, Ints
from pystan_models.inference.profile_likelihood import crossing

_FEWEST = 1e-6  # a lower limit below this is 0
_MOST_RIVALS = 6
# A stratum's deviance bends down only once its log missed cases have risen by about 1, and then it
# matters only if it can hold about half the extra cases. These leave room for Wald limits' error.
_LEAST_LOG_REACH = 0.5
_LEAST_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class _Whitened:
    """Log counts as ``start + slope @ z``, scaled so that the deviance is nearly round in z."""

    count: Floats
    start: Floats
    slope: Any
    unseen_start: Floats
    unseen_slope: Any
    least: float

    @classmethod
    def of(cls, part: BlockFit) -> Self:
        block = part.block
        # Cells with a fitted count of 0 may fill again as the missed cases rise.
        weight = np.where(part.support.positive, part.fitted, 0.5)
        basis, root = np.linalg.qr(block.design * np.sqrt(weight[:, None]))
        start = np.linalg.solve(root, basis.T @ (np.sqrt(weight) * np.log(weight)))
        slope, unseen = basis / np.sqrt(weight[:, None]), np.linalg.solve(root.T, block.unseen.T).T
        return cls(
            block.count, block.design @ start, slope, block.unseen @ start, unseen, part.deviance
        )

    @classmethod
    def joined(cls, parts: list[tuple[Self, Ints]], shift: float) -> Self:
        """Several blocks as one, keeping the chosen unseen cells and adding to their logs."""
        from scipy.sparse import block_diag, csr_array

        def diagonal(matrices: list[Floats]) -> Any:
            if len(matrices) == 1:
                return matrices[0]
            return block_diag([csr_array(matrix) for matrix in matrices], format="csr")

        return cls(
            np.concatenate([part.count for part, _ in parts]),
            np.concatenate([part.start for part, _ in parts]),
            diagonal([part.slope for part, _ in parts]),
            np.concatenate([part.unseen_start[at] for part, at in parts]) + shift,
            diagonal([part.unseen_slope[at] for part, at in parts]),
            sum(part.least for part, _ in parts),
        )

    @cached_property
    def _constants(self) -> tuple[Floats, Floats, Any, Any]:
        some = self.count > 0
        return np.log(np.where(some, self.count, 1)), 1.0 * ~some, self.slope.T, self.unseen_slope.T

    @cached_property
    def even_start(self) -> Floats:
        """Near the fit. Unequal, so that identical strata do not hold a search on a saddle."""
        return 0.01 * np.sin(np.arange(1, self.slope.shape[1] + 1))

    def start_with(self, cell: int, missed: float) -> Floats:
        """The nearest point at which this unseen cell has ``missed`` cases."""
        row = self._constants[3] @ (1.0 * (np.arange(len(self.unseen_start)) == cell))
        distance = (math.log(missed) - self.unseen_start[cell]) / (row @ row)
        return np.asarray(self.even_start + distance * row)

    def half_deviance(self, z: Floats, missed: float) -> tuple[float, Floats, float]:
        """Half the rise in deviance, its gradient in z, and its derivative in log ``missed``."""
        log_count, empty, across, unseen_across = self._constants
        gap = np.minimum(self.start + self.slope @ z - log_count, 200)
        ratio = np.expm1(gap)
        residual = self.count * ratio + empty * (ratio + 1)
        logs = self.unseen_start + self.unseen_slope @ z
        share = np.exp(logs - (top := logs.max()))
        unseen_gap = min(top + math.log(total := share.sum()) - math.log(missed), 200)
        excess = missed * math.expm1(unseen_gap)
        value = residual.sum() - self.count @ gap + excess - missed * unseen_gap - self.least / 2
        gradient = across @ residual + unseen_across @ share * (excess / total)
        return value, gradient, -missed * unseen_gap

    def rise(self, missed: float, z: Floats) -> tuple[float, float, Floats]:
        """The least rise in deviance, its derivative in log ``missed``, and where it is."""
        from scipy.optimize import minimize

        z = minimize(
            lambda at: self.half_deviance(at, missed)[:2],
            z,
            jac=True,
            method="L-BFGS-B",
            options={"ftol": 1e-12, "gtol": 1e-6, "maxiter": 2000},
        ).x
        value, _, slope = self.half_deviance(z, missed)
        return max(2 * value, 1e-300), 2 * slope, z


class Profile:
    """The limits of one fitted model."""

    def __init__(self, fit: LogLinear) -> None:
        self._fit = fit
        self._whitened: dict[BlockFit, _Whitened] = {}
        self._known: dict[tuple[bytes, float, float], tuple[float, float]] = {}

    def limits(self, strata: Ints, odds_ratio: float, prob: float) -> tuple[float, float]:
        """The limits for these strata together. They are NaN if there is no estimate."""
        if (key := (strata.tobytes(), odds_ratio, prob)) not in self._known:
            self._known[key] = self._limits(strata, odds_ratio, prob)
        return self._known[key]

    def _limits(self, strata: Ints, odds_ratio: float, prob: float) -> tuple[float, float]:
        estimate = odds_ratio * float(self._fit.missed[strata].sum())
        if math.isnan(estimate):
            return math.nan, math.nan
        parts = self._fit.parts_with(strata)
        self._whitened |= {p: _Whitened.of(p) for p, _ in parts if p not in self._whitened}
        table = _Whitened.joined([(self._whitened[p], at) for p, at in parts], math.log(odds_ratio))
        z = float(ndtri((1 + prob) / 2))
        sd = math.sqrt(odds_ratio**2 * self._fit.variance(strata) + estimate)
        width, even = min(z * sd / estimate, 3) if estimate else 0, table.even_start
        lower = 0.0
        if estimate > _FEWEST:
            lower = _limit(table, even, estimate, _FEWEST, estimate / math.exp(width), z)
        upper = _limit(table, even, estimate, math.inf, max(estimate * math.exp(width), 0.5), z)
        if len(strata) == 1 or math.isnan(upper):
            return lower, upper

        strata = np.concatenate([part.block.strata[at] for part, at in parts])  # as in the table
        for cell in self._rivals(table, strata, odds_ratio, upper - estimate, prob):
            own = odds_ratio * self._fit.missed[strata[cell]]
            start = table.start_with(cell, own + max(upper - estimate, _FEWEST))
            if table.rise(upper, start)[0] < z**2 - 1e-3:
                upper = _limit(table, start, upper, math.inf, upper, z)
            if math.isnan(upper):
                break
        return lower, upper

    def _rivals(
        self, table: _Whitened, strata: Ints, odds_ratio: float, extra: float, prob: float
    ) -> list[int]:
        """The positions of the strata that might best hold ``extra`` cases alone, best first."""
        missed = self._fit.missed[strata]
        log_reach = ndtri((1 + prob) / 2) * np.sqrt((table.unseen_slope**2).sum(axis=1))
        reach = np.exp(np.minimum(table.unseen_start + log_reach, 200)) - odds_ratio * missed
        able = np.flatnonzero((log_reach > _LEAST_LOG_REACH) & (reach > _LEAST_SHARE * extra))
        if len(able) > _MOST_RIVALS:  # Wald limits are too rough to choose among them
            reach[able] = [self.limits(strata[[k]], 1, prob)[1] - missed[k] for k in able]
        return [int(k) for k in able[np.argsort(-reach[able], kind="stable")[:_MOST_RIVALS]]]


def _limit(
    table: _Whitened, start: Floats, inside: float, end: float, guess: float, z: float
) -> float:
    """The missed cases at which the deviance has risen by z², from ``inside`` towards ``end``."""
    point = start

    def deviance(log_missed: Floats) -> tuple[float, float]:
        nonlocal point
        # A cell that has sunk to 0 would not rise again, so empty cells need a fresh start.
        rise, slope, point = table.rise(math.exp(log_missed), point if table.count.all() else start)
        return rise, slope

    first, last, tried = np.log([max(inside, _FEWEST**2), end, guess])
    limit = math.exp(crossing(deviance, z**2, first, last, tried, tolerance=1e-3))
    return 0.0 if limit < 1.001 * _FEWEST else limit
