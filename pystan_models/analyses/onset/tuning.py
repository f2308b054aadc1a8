"""A normal approximation to the posterior, which lets the sampler start warm.

It uses the Stan program's own gradient, and changes only the coordinates that are sampled.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import optimize

from pystan_models.arrays import Floats
from pystan_models.inference.declarations import Program
from pystan_models.inference.engines import embedded
from pystan_models.inference.sampler import Settings
from pystan_models.inference.source import Source

# Three SDs from the mode a normal log density has fallen by 4.5. The settings follow from the
# largest factor by which the posterior's fall differs from that.
_NEARLY_NORMAL, _SKEWED = 1.5, 3.0
_SHORT = Settings(draws=750, warmup=100, adapt_delta=0.7)
_MIDDLING = Settings(draws=1000, warmup=300, adapt_delta=0.9)
_CAREFUL = Settings(draws=1500, warmup=500, adapt_delta=0.99)

_WIDEST = 3.0  # the largest SD that is believed, in steps

_Objective = Callable[[Floats], tuple[float, Floats]]


@dataclass(frozen=True, eq=False)
class Tuning:
    """The data with ``mode`` and ``spread``, the settings that suit, and how far to start apart."""

    data: dict[str, Any]
    settings: Settings
    scatter: float


@embedded.thread_safe
def tune(program: Program, data: Mapping[str, Any], start: Floats, step: Floats) -> Tuning:
    """Climb from ``start``. ``step`` is a sizeable change in each coordinate."""
    plain = {**data, "mode": start, "spread": np.diag(step)}
    if not len(start):
        return Tuning(plain, _CAREFUL, 0)
    model = embedded.build(Source.read(program.path), program.check(plain))

    def objective(raw: Floats) -> tuple[float, Floats]:
        try:
            value, gradient = model.log_prob_grad(raw)
        except (RuntimeError, ValueError):  # Stan rejected the point
            return np.inf, np.zeros(len(raw))
        if not np.isfinite([value, *gradient]).all():
            return np.inf, np.zeros(len(raw))
        return -value, -np.array(gradient)

    with np.errstate(all="ignore"):
        found = optimize.minimize(
            objective,
            np.zeros(len(start)),
            jac=True,
            hess=lambda raw: _curvature(objective, raw),
            method="trust-exact",
            options={"gtol": 1e-3, "maxiter": 60, "max_trust_radius": 5},
        )
    values, vectors = np.linalg.eigh(_curvature(objective, found.x))
    root = vectors / np.sqrt(np.maximum(np.abs(values), _WIDEST**-2))
    axes = np.linalg.cholesky(root @ root.T)
    probes = [sign * axis for axis in (*axes.T, *root.T) for sign in (-3, 3)]
    falls = np.array([objective(found.x + probe)[0] - found.fun for probe in probes])
    factor = np.exp(np.abs(np.log(np.maximum(falls, 1e-9) / 4.5)).max())
    tuned = {**data, "mode": start + step * found.x, "spread": step[:, None] * axes}
    if factor < _NEARLY_NORMAL:
        # Among many quantities, one R-hat would pass its limit by chance in so short a run.
        return Tuning(tuned, _SHORT if len(start) <= 10 else replace(_SHORT, draws=1000), 1)
    return Tuning(tuned, _MIDDLING if factor < _SKEWED else _CAREFUL, 0.5)


def _curvature(objective: _Objective, at: Floats) -> Floats:
    base, nudge = objective(at)[1], 1e-6
    rows = np.array([objective(at + nudge * unit)[1] - base for unit in np.eye(len(at))]) / nudge
    return np.asarray((rows + rows.T) / 2)
