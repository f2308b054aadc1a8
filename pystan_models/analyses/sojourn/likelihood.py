"""One group's Poisson likelihood: its maximum, and the regions that lie near it.

The best onset rate has a closed form, which leaves a surface over two coordinates:

- ``hit``, the log of Model I's sensitivity, or of x / (1 + x) with x Model II's decay rate times
  the study's span. It is 0 for a screen that misses nothing, which is a possible estimate.
- ``stay``, the log of the mean sojourn over the study's span.

Neither depends on the unit of time. They are searched far beyond any plausible value, and what
lies near those outer edges stands for 0 or infinity.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import optimize

from pystan_models.analyses.sojourn.pool import Parameters
from pystan_models.analyses.sojourn.rounds import Rounds
from pystan_models.analyses.sojourn.search import Curves, highest, outermost
from pystan_models.arrays import Bools, Floats

_HITS = np.log(np.append(np.geomspace(1e-6, 0.05, 12), np.linspace(0.1, 1, 19)))
_STAYS = np.log(np.geomspace(1e-5, 1e5, 47))
_REMOTE = np.log(100)  # this near an outer edge
_STEP = 1e-6


@dataclass(frozen=True)
class Region:
    """A mesh over the points within some deviance of the maximum, shaped (across, along).

    Each column has one ``hit``, and runs from the least to the greatest ``stay``. Both ways, the
    points are evenly spaced in angle, as on a globe, so that smooth quantities stay smooth at the
    edge. ``slack`` is the deviance left over, for the onset rate to use.
    """

    hit: Floats
    stay: Floats
    slack: Floats


class Surface:
    """The log likelihood of one group's rows, with some quantities ``fixed`` at known values."""

    def __init__(self, rounds: Rounds, decaying: bool, fixed: Mapping[str, float]) -> None:
        self.rounds, self.decaying, self.fixed = rounds.collapsed(), decaying, fixed
        self.span = self.rounds.span
        self.detection = "decay_rate" if decaying else "sensitivity"
        self.names = (self.detection, "mean_sojourn", "onset_rate")
        self.free = np.array([name not in fixed for name in self.names])
        self._hits, self._stays = _HITS, _STAYS
        if (known := fixed.get(self.detection)) is not None:
            self._hits = np.log([1 - 1 / (1 + known * self.span) if decaying else known])
        if "mean_sojourn" in fixed:
            self._stays = np.log([fixed["mean_sojourn"] / self.span])

    def parameters(self, hit: Floats, stay: Floats) -> Parameters:
        """The parameters at these coordinates, flattened, with the best onset rate for each."""
        at = self._with_unit_onset(hit, stay)
        return replace(at, onset_rate=self._onset(self.rounds.expected(at)))

    def height(self, hit: Floats, stay: Floats) -> Floats:
        """The log likelihood, up to a constant, at the best onset rate."""
        expected = self.rounds.expected(self._with_unit_onset(hit, stay))
        expected *= self._onset(expected)[:, None]
        cases = self.rounds.cases
        logs = np.log(np.maximum(expected[:, cases > 0] / cases[cases > 0], 1e-300))
        heights = logs @ cases[cases > 0] + (cases.sum() - expected.sum(axis=1))
        return np.asarray(heights).reshape(np.broadcast(hit, stay).shape)

    def remote(self, hit: Floats, stay: Floats) -> Bools:
        """Whether points are so near an outer edge that they stand for 0 or infinity."""
        faint = (hit < _HITS[0] + _REMOTE) & self.free[0]
        return np.asarray(faint | ((abs(stay) > _STAYS[-1] - _REMOTE) & self.free[1]))

    @cached_property
    def peak(self) -> tuple[Floats, Floats, float]:
        """``hit`` and ``stay`` at the maximum, as arrays of one, and its height."""
        return self._climb(self._hits, self._stays)

    @cached_property
    def nearby_peak(self) -> tuple[Floats, Floats, float]:
        """The same among the points that are not remote."""
        if not self.remote(*self.peak[:2]).any():
            return self.peak
        hits, stays, zero = self._hits, self._stays, np.zeros(1)
        return self._climb(hits[~self.remote(hits, zero)], stays[~self.remote(zero, stays)])

    def region(self, deviance: float, along: int = 97, across: int = 49) -> Region:
        """The points whose deviance from the maximum is at most this."""
        best_hit, best_stay, top = self.peak
        level = top - deviance / 2
        hits = _spread(*self._hit_range(level), along)
        curves = self._curves(hits)
        heights = curves(self._stays[None])
        ridge, ridge_height = highest(curves, self._stays, heights)
        stay = _spread(*outermost(curves, self._stays, heights, ridge, level), across).T
        hit = np.broadcast_to(hits, stay.shape)
        # A region need not be convex: a point that falls in a gap is moved to one that does not.
        height = self.height(hit, stay)
        gap = height < level - 1e-6
        on_ridge = ridge_height >= level - 1e-6
        return Region(
            np.where(gap & ~on_ridge, best_hit, hit),
            np.where(gap, np.where(on_ridge, ridge, best_stay), stay),
            2 * np.maximum(np.where(gap, np.where(on_ridge, ridge_height, top), height) - level, 0),
        )

    def onset_factors(self, slack: Floats) -> list[Floats]:
        """The least and greatest multiples of the best onset rate that use up this deviance."""
        if not self.free[2]:
            return [np.ones_like(slack)]
        excess = np.maximum(slack, 1e-14) / (2 * self.rounds.cases.sum())
        factors = []
        for log in (-np.sqrt(2 * excess), np.sqrt(2 * excess)):
            for _ in range(12):  # Newton's method on exp(x) - 1 - x = excess
                log = log - (np.expm1(log) - log - excess) / np.expm1(log)
            factors.append(np.exp(log))
        return factors

    def nudged(self, hit: Floats, stay: Floats) -> Parameters:
        """One point, and then that point after a small step down in each free coordinate."""
        steps = -_STEP * np.vstack([np.zeros(3), np.eye(3)[self.free]])
        at = self._with_unit_onset(hit + steps[:, 0], stay + steps[:, 1])
        return replace(at, onset_rate=self.parameters(hit, stay).onset_rate * np.exp(steps[:, 2]))

    def root_information(self, nudged: Parameters) -> Floats:
        """A matrix (coordinate, row) that, times its transpose, is the expected information."""
        expected = self.rounds.expected(nudged)
        return np.asarray(slopes(expected) / np.sqrt(np.maximum(expected[0], 1e-300)))

    @property
    def identified(self) -> bool:
        """Whether rows at these times could tell the free parameters apart, given enough people."""
        hit = np.log([0.7]) if self.free[0] else self._hits
        stay = np.log([0.4]) if self.free[1] else self._stays
        logs = np.log(np.maximum(self.rounds.expected(self.nudged(hit, stay)), 1e-300))
        return (
            not self.free.any() or np.linalg.matrix_rank(slopes(logs), tol=1e-5) == self.free.sum()
        )

    def _with_unit_onset(self, hit: Floats, stay: Floats) -> Parameters:
        hit, stay = (x.ravel() for x in np.broadcast_arrays(hit, stay))
        one = np.ones(len(hit))
        sojourn = self.span * np.exp(stay) if self.free[1] else self.fixed["mean_sojourn"] * one
        if not self.free[0]:
            detection = self.fixed[self.detection] * one
        elif self.decaying:
            with np.errstate(divide="ignore"):
                detection = 1 / (self.span * abs(np.expm1(-hit)))
        else:
            detection = np.exp(hit)
        return (Parameters.decaying if self.decaying else Parameters)(detection, sojourn, one)

    def _onset(self, per_onset: Floats) -> Floats:
        if not self.free[2]:
            return np.full(len(per_onset), self.fixed["onset_rate"])
        return np.asarray(max(self.rounds.cases.sum(), 0.5) / per_onset.sum(axis=1))

    def _curves(self, hits: Floats) -> Curves:
        return lambda stay: self.height(hits[:, None], stay)

    def _ridge(self, hits: Floats, stays: Floats) -> tuple[Floats, Floats]:
        """For each ``hit``, the best ``stay`` and its height."""
        curves = self._curves(hits)
        return highest(curves, stays, curves(stays[None]))

    def _profile(self, hit: float, stays: Floats) -> float:
        return float(self._ridge(np.array([hit]), stays)[1][0])

    def _climb(self, hits: Floats, stays: Floats) -> tuple[Floats, Floats, float]:
        heights = self._ridge(hits, stays)[1]
        best = int(heights.argmax())
        hit = hits[[best]]
        if len(hits) > 1:
            bounds = hits[max(best - 1, 0)], hits[min(best + 1, len(hits) - 1)]
            found = optimize.minimize_scalar(
                lambda x: -self._profile(x, stays), bounds=bounds, options={"xatol": 1e-8}
            )
            if -found.fun > heights[best] + 1e-9:  # a tie leaves it on the boundary
                hit = np.array([found.x])
        stay, height = self._ridge(hit, stays)
        return hit, stay, float(height[0])

    def _hit_range(self, level: float) -> tuple[float, float]:
        hits = np.union1d(self._hits, self.peak[0])
        reached = np.flatnonzero(self._ridge(hits, self._stays)[1] >= level)

        def crossing(inside: int, outside: int) -> float:
            if not 0 <= outside < len(hits):
                return float(hits[inside])
            ends = hits[inside], hits[outside]
            return float(optimize.brentq(lambda x: self._profile(x, self._stays) - level, *ends))

        return crossing(reached[0], reached[0] - 1), crossing(reached[-1], reached[-1] + 1)


def slopes(values: Floats) -> Floats:
    """Derivatives by each free coordinate, from values at the points of `Surface.nudged`."""
    return np.asarray((values[0] - values[1:]) / _STEP)


def _spread(low: Floats | float, high: Floats | float, points: int) -> Floats:
    """Points from low to high, on a new last axis, evenly spaced in angle."""
    share = (1 - np.cos(np.linspace(0, np.pi, points))) / 2
    return np.asarray(np.multiply.outer(low, 1 - share) + np.multiply.outer(high, share))
