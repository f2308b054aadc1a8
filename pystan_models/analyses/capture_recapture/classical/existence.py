"""Whether a log-linear model has an estimate when some cells are empty.

The likelihood may rise for ever along a direction that sends the fitted counts of some empty cells
to zero. A linear program finds those cells. The unseen cell of a stratum is then determined by the
remaining cells, or is dragged to zero too, or can be made as large as one likes.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from pystan_models.analyses.capture_recapture.data import Counts
from pystan_models.arrays import Bools, Floats
from pystan_models.errors import listing

_TOLERANCE = 1e-6


class Support(NamedTuple):
    """Which cells have a fitted count above 0, and which strata's missed cases do not settle."""

    positive: Bools
    vanishing: Bools  # the estimate is 0
    unbounded: Bools  # there is no estimate


def _null_space(rows: Floats) -> Floats:
    values, vectors = np.linalg.eigh(rows.T @ rows)
    return np.asarray(vectors[:, values < 1e-11 * values[-1]])


def support(design: Floats, unseen: Floats, occupied: Bools) -> Support:
    """The support of a design's fit. ``unseen`` has the design's row for each unseen cell."""
    from scipy import sparse
    from scipy.optimize import linprog, nnls

    positive = occupied.copy()
    vanishing, unbounded = np.zeros((2, len(unseen)), dtype=bool)
    if occupied.all() or not (free := _null_space(design[occupied])).size:
        return Support(np.ones_like(occupied), vanishing, unbounded)

    # Lower as many empty cells as can be, by 1 each, leaving the occupied cells as they are.
    moves = (design[~occupied] @ free).round(12)
    cells, directions = moves.shape
    lowered = linprog(
        np.append(np.zeros(directions), -np.ones(cells)),
        A_ub=sparse.hstack([sparse.csr_array(moves), sparse.eye_array(cells)]),
        b_ub=np.zeros(cells),
        bounds=[(None, None)] * directions + [(0, 1)] * cells,
    )
    if not lowered.success:
        raise ArithmeticError(f"Cannot tell whether an estimate exists: {lowered.message}")
    positive[~occupied] = lowered.x[directions:] < 0.5

    free = _null_space(design[positive])
    gone = design[~positive] @ free
    for stratum, row in enumerate(unseen @ free):
        if np.linalg.norm(row) > _TOLERANCE:
            vanishing[stratum] = nnls(gone.T, row)[1] < _TOLERANCE
            unbounded[stratum] = not vanishing[stratum]
    return Support(positive, vanishing, unbounded)


def empty_overlaps(counts: Counts, stratum: int, gone: Bools) -> str:
    """Why a stratum has no estimate. ``gone`` marks its patterns with a fitted count of 0."""
    count = counts.count[stratum]
    pairs = [
        f"both {one} and {other}"
        for one, other in combinations(counts.sources, 2)
        if not count[counts.having([one, other])].any()
    ]
    patterns = sorted(map(counts.sources_of, np.flatnonzero(gone).tolist()), key=len)
    overlaps = pairs or [f"just {listing(sources, 10)}" for sources in patterns]
    more = f" (and {len(overlaps) - 4} more overlaps are empty)" if len(overlaps) > 4 else ""
    return f"no case was found by {', nor by '.join(overlaps[:4])}{more}"
