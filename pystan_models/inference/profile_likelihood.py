"""Maxima and limits of profile likelihoods, many at once, which may lie on a boundary."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from pystan_models.arrays import Floats

# Takes and returns arrays shaped (search, point).
Curves = Callable[[Floats], Floats]
# Gives the profile deviance at each search's point, and its slope there if that is known.
Deviance = Callable[[Floats], tuple[ArrayLike, ArrayLike | None]]

_MOST_STEPS = 100
_LONGEST_STEP = 5  # the searches are on log scales


def highest(curves: Curves, grid: Floats, heights: Floats) -> tuple[Floats, Floats]:
    """Where each curve is highest, and its height, by zooming in from its ``heights`` on a grid."""
    each = np.arange(len(heights))
    points = np.broadcast_to(grid, heights.shape)
    for _ in range(12 if len(grid) > 1 else 0):
        best, last = heights.argmax(axis=1), points.shape[1] - 1
        low, high = points[each, np.maximum(best - 1, 0)], points[each, np.minimum(best + 1, last)]
        points = np.linspace(low, high, 9, axis=1)
        heights = curves(points)
    best = heights.argmax(axis=1)
    return points[each, best], heights[each, best]


def crossing(
    deviance: Deviance,
    cutoff: float,
    inside: ArrayLike,
    end: ArrayLike,
    guess: ArrayLike | None = None,
    tolerance: float = 1e-7,
) -> Floats:
    """Where each profile deviance rises to the cutoff, or else ``end``; NaN if the search fails.

    It takes Newton's or secant steps on the root of the deviance, which is nearly straight, and
    halves the bracket where they leave it or gain little.

    Args:
        deviance, cutoff: The profiles, and the chi-squared quantile.
        inside: A point at which the deviance is below the cutoff.
        end: How far to search, either way. It may be infinite if there is a guess and a slope.
        guess: The first point to try; by default, half-way.
        tolerance: That of the root of the deviance.
    """
    side = np.where(np.less(end, inside), -1, 1)  # so that every search runs upwards
    low, end = side * inside, side * end
    at = (low + end) / 2 if guess is None else np.minimum(side * guess, end)
    high = np.full(side.shape, np.inf)  # the nearest point that was found to be outside
    found, before, gap_before = (np.full(side.shape, np.nan) for _ in range(3))
    for _ in range(_MOST_STEPS):
        value, slope = deviance(np.asarray(side * at, dtype=float))
        with np.errstate(all="ignore"):
            root = np.sqrt(np.maximum(value, 1e-300))
            gap = np.sqrt(cutoff) - root
            rate = (gap_before - gap) / (at - before) if slope is None else side * slope / root / 2
            step = gap / np.maximum(rate, 1e-300)
            low, high = np.where(gap > 0, at, low), np.where(gap > 0, high, at)
            near = (abs(gap) < tolerance) & (abs(step) < 10 * tolerance)
            done = np.isnan(found) & (near | (np.minimum(high, end) - low < tolerance / 1000))
            found = np.where(done, np.minimum(np.where(near, at + step, at), end), found)
            if not np.isnan(found).any():
                break
            onward = np.fmin(at + np.clip(step, -_LONGEST_STEP, _LONGEST_STEP), end)
            gains = (low < onward) & (onward < high) & ~(abs(gap) > abs(gap_before) / 2)
            before, gap_before = at, gap
            onward = np.where(gains | np.isinf(high), onward, (low + high) / 2)
            at = np.where(np.isnan(found), onward, at)
    return np.asarray(side * found)


def outermost(
    deviances: Curves, cutoff: float, grid: Floats, on_grid: Floats, best: Floats, least: Floats
) -> Floats:
    """The first and last places where each deviance is within the cutoff, shaped (2, search).

    ``on_grid`` has the deviances on a grid, and ``least`` those at each one's ``best`` place, which
    stands for both if it is not within the cutoff.
    """
    within = np.where(on_grid <= cutoff, grid, best[:, None])
    low, high = np.minimum(within.min(axis=1), best), np.maximum(within.max(axis=1), best)
    below = grid[np.maximum(np.searchsorted(grid, low, "left") - 1, 0)]
    above = grid[np.minimum(np.searchsorted(grid, high, "right"), len(grid) - 1)]
    inside = np.column_stack([low, high])
    end = np.where(least[:, None] < cutoff - 1e-9, np.column_stack([below, above]), inside)
    return crossing(lambda at: (deviances(at), None), cutoff, inside, end).T


def smooth_maximum(values: Floats) -> Floats:
    """The maximum over the first axis of smooth, evenly spaced values, between points too."""
    top = values.max(axis=0)
    centre = np.clip(values.argmax(axis=0), 1, len(values) - 2)[None]
    left, middle, right = (np.take_along_axis(values, centre + k, axis=0)[0] for k in (-1, 0, 1))
    with np.errstate(all="ignore"):
        slope, bend = (right - left) / 2, left - 2 * middle + right
        between = (bend < 0) & (abs(slope) < -bend) & np.isfinite(bend)
        vertex = middle - slope**2 / (2 * bend)
    return np.asarray(np.where(between, np.maximum(top, vertex), top))
