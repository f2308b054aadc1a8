"""Where the chains start, and how they are tilted. Both affect speed alone."""

import math
from collections.abc import Sequence

import numpy as np

from pystan_models.analyses.sojourn.likelihood import Surface
from pystan_models.arrays import Floats
from pystan_models.inference.priors import Choice, Priors

_QUANTILES = (np.arange(50) + 0.5) / 50


def start(
    surfaces: Sequence[Surface], priors: Priors, rng: np.random.Generator
) -> dict[str, Floats]:
    """Scattered about a good screen and a sojourn of half the study, in any unit of time."""
    points = [
        surface.parameters(np.log(rng.uniform(0.6, 0.95, 1)), rng.normal(-0.7, 0.5, 1))
        for surface in surfaces
    ]
    values: dict[str, Floats] = {}
    for name in surfaces[0].names:
        values |= priors.start(name, [getattr(at, name)[0] for at in points])
    return values


def tilts(surface: Surface, choices: Sequence[Choice]) -> Floats:
    """Roughly, the posterior's slopes of log mean sojourn and log onset rate on log sensitivity.

    ``choices`` are the priors of those two. One that has bounds of its own is not tilted, since
    that would move them.
    """
    slopes = np.zeros(2)
    if surface.decaying or not surface.free[0]:
        return slopes
    hit = np.log([0.8])
    stays = np.log(choices[0].quantile(_QUANTILES) / surface.span)
    nudged = surface.nudged(hit, stays[[surface.height(hit, stays).argmax()]])
    root = surface.root_information(nudged)
    information = root @ root.T
    free = [choice for choice in choices if not choice.fixed]
    from_priors = np.diag([1 / np.log(choice.quantile(_QUANTILES)).var() for choice in free])
    slopes[surface.free[1:]] = -np.linalg.solve(
        information[1:, 1:] + from_priors, information[1:, 0]
    )
    return np.where([choice.bounds == (0, math.inf) for choice in choices], slopes, 0)
