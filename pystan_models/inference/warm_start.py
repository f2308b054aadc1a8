"""Where chains start, and the metric that they start with, for any program.

Several plausible points are each climbed to the posterior's mode on the unconstrained scale. The
curvature there gives a normal approximation, whose covariance is the metric, and whose draws,
spread wider, are the starts. None of this changes the posterior.

The program's gradient comes from the embedded engine, whichever engine then samples: both use the
same unconstrained scale.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import linalg, optimize
from threadpoolctl import threadpool_limits

from pystan_models.arrays import Floats
from pystan_models.inference.engines import embedded
from pystan_models.inference.engines.base import UNTUNED, Tuning, Values
from pystan_models.inference.source import Source

_MOST_PARAMETERS = 4000  # the curvature takes a gradient for each, and their square in memory
_WIDEST = 10.0  # an SD above this, on the log or logit scale, means that the mode is no guide
_NEGLIGIBLE = 10.0  # a second mode this much lower in log density is passed over
_OVERDISPERSION = 2.0  # the starts' SD, in posterior SDs
NEARLY_NORMAL = 0.25  # the largest `WarmStart.departure` at which the metric needs no adaptation

# The log density and its gradient.
Density = Callable[[Floats], tuple[float, Floats]]


@dataclass(frozen=True, eq=False)
class WarmStart:
    """The outcome. Where the mode is no guide, there is only the reason.

    Attributes:
        outcome: What was found, in a few words.
        inits: A start for each chain, with the variables that follow from it.
        covariance: That of the normal approximation.
        variances: The best diagonal stand-in for it: for each parameter, the geometric mean of its
            variance alone and its variance given all the others.
        departure: How far the posterior is from that normal. It is the mean squared difference of
            their gradients, per parameter and in SDs: 0 if they are the same.
    """

    outcome: str
    inits: Sequence[Values] = ()
    covariance: Floats | None = None
    variances: Floats | None = None
    departure: float = math.inf

    def tuning(self, metric: str) -> Tuning:
        inverse = self.covariance if metric == "dense_e" else self.variances
        return UNTUNED if inverse is None else Tuning([inverse] * len(self.inits))


@embedded.thread_safe
def warm_start(
    source: Source, data: Values, points: Sequence[Values], seed: int, chains: int
) -> WarmStart:
    """Climb from these points, and make starts for so many chains."""
    model = embedded.build(source, data, seed)
    starts = embedded.starting_points(model, source, points, seed)
    if not 0 < starts.shape[1] <= _MOST_PARAMETERS:
        return WarmStart(f"not tried for {starts.shape[1]:,} parameters")

    def density(point: Floats) -> tuple[float, Floats]:
        try:
            value, gradient = model.log_prob_grad(point)
        except (RuntimeError, ValueError):  # Stan rejected the point
            return -math.inf, np.zeros(len(point))
        if not math.isfinite(value + gradient.sum()):
            return -math.inf, np.zeros(len(point))
        return value, gradient

    # One thread, as a sum's last digits would otherwise depend on the machine's cores.
    with threadpool_limits(1), np.errstate(all="ignore"):
        normal = _Normal.at_mode(density, starts[0])
        if normal is None:
            return WarmStart("no mode was found")
        if any(normal.has_rival(density, start) for start in starts[1:]):
            return WarmStart("there are several modes")
        rng = np.random.default_rng([seed, len(points)])
        spread = np.array([normal.start(density, rng) for _ in range(chains)])
        covariance = normal.root @ normal.root.T
        return WarmStart(
            "from the mode",
            embedded.constrain(model, source, spread, seed),
            (covariance + covariance.T) / 2,
            np.sqrt(covariance.diagonal() / normal.precisions),
            normal.departure(density),
        )


@dataclass(frozen=True, eq=False)
class _Normal:
    """The distribution of ``mode + root @ z``, for standard normal z.

    ``height`` is the posterior's log density at the mode, and ``precisions`` its curvature along
    each parameter.
    """

    mode: Floats
    height: float
    root: Floats
    precisions: Floats

    @classmethod
    def at_mode(cls, density: Density, start: Floats) -> Self | None:
        """Climb, and climb again in the scales found there if that stopped short."""
        point, root = start, None
        for _ in range(3):
            point, height = _climb(density, point, root)
            if not math.isfinite(height):
                return None
            gradient = density(point)[1]
            curvature = _curvature(density, point, gradient)
            try:
                upper = linalg.cholesky(curvature)
            except linalg.LinAlgError:
                if root is not None:
                    return None
                root = np.diag(1 / np.sqrt(np.maximum(abs(curvature.diagonal()), 1)))
                continue
            root = linalg.lapack.dtrtri(upper, overwrite_c=True)[0]
            if np.sum((gradient @ root) ** 2) < 0.01:  # within a tenth of an SD
                narrow = np.einsum("ij,ij->i", root, root).max() < _WIDEST**2
                return cls(point, height, root, curvature.diagonal().copy()) if narrow else None
        return None

    def has_rival(self, density: Density, start: Floats) -> bool:
        """Whether a climb from here ends over an SD away, at a height that matters."""
        point, height = _climb(density, start, self.root)
        distance = np.linalg.norm(linalg.solve_triangular(self.root, point - self.mode))
        return bool(distance > 1 and height > self.height - _NEGLIGIBLE)

    def start(self, density: Density, rng: np.random.Generator) -> Floats:
        """An overdispersed draw, pulled in where the posterior falls much faster than this."""
        z = _OVERDISPERSION * rng.standard_normal(len(self.mode))
        step, lowest = self.root @ z, self.height - z @ z - 1
        while density(self.mode + step)[0] < lowest:
            step *= 0.7
        return np.asarray(self.mode + step)

    def departure(self, density: Density) -> float:
        """`WarmStart.departure`, from the same draws whatever the fit's seed."""
        half = np.random.default_rng(0).standard_normal((32, len(self.mode)))
        z = np.vstack([half, -half])
        heights, gradients = zip(*map(density, self.mode + z @ self.root.T), strict=True)
        misses = np.array(gradients) @ self.root + z
        return float(np.mean(misses**2)) if math.isfinite(min(heights)) else math.inf


def _climb(density: Density, start: Floats, scales: Floats | None) -> tuple[Floats, float]:
    """Where L-BFGS ends, and the height there. It moves along the columns of ``scales``."""
    base = density(start)[0]
    if not math.isfinite(base):
        return start, base

    def point(z: Floats) -> Floats:
        return np.asarray(start + (z if scales is None else scales @ z))

    def objective(z: Floats) -> tuple[float, Floats]:
        value, gradient = density(point(z))
        # L-BFGS gives up at an infinity, but steps back from a point that is merely worse.
        fall = base - value if math.isfinite(value) else 1 + abs(base)
        return fall, -(gradient if scales is None else gradient @ scales)

    options = {"maxiter": 1000, "maxcor": 20, "ftol": 1e-11, "gtol": 1e-3}
    found = optimize.minimize(
        objective, np.zeros(len(start)), jac=True, method="L-BFGS-B", options=options
    )
    return point(found.x), base - float(found.fun)


def _curvature(density: Density, point: Floats, gradient: Floats) -> Floats:
    """Minus the Hessian, by differences of the gradient."""
    rows, nudge = np.empty((len(point), len(point))), 1e-6
    for k in range(len(point)):
        nudged = point.copy()
        nudged[k] += nudge
        rows[k] = (gradient - density(nudged)[1]) / (2 * nudge)
    return np.asarray(rows + rows.T)
