"""Maxima and limits of profile likelihoods, many at once, which may lie on a boundary."""

from collections.abc import Callable

import numpy as np

from pystan_models.arrays import Floats

# Takes and returns arrays shaped (search, point).
Curves = Callable[[Floats], Floats]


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


def outermost(
    curves: Curves, grid: Floats, heights: Floats, peak: Floats, level: float
) -> tuple[Floats, Floats]:
    """The first and last places where each curve reaches the level, or else its peak."""
    reached = np.where(heights >= level, grid, peak[:, None])
    low, high = np.minimum(reached.min(axis=1), peak), np.maximum(reached.max(axis=1), peak)
    below = grid[np.maximum(np.searchsorted(grid, low, "left") - 1, 0)]
    above = grid[np.minimum(np.searchsorted(grid, high, "right"), len(grid) - 1)]
    inside, outside = np.column_stack([low, high]), np.column_stack([below, above])
    for _ in range(26):
        middle = (inside + outside) / 2
        holds = curves(middle) >= level
        inside, outside = np.where(holds, middle, inside), np.where(holds, outside, middle)
    return inside[:, 0], inside[:, 1]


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
