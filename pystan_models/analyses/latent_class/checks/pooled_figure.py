"""What partly pooled prevalences would give, for a fit whose flat priors move its answer."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pystan_models.analyses.latent_class.fitted import FittedLatentClass
from pystan_models.arrays import Floats
from pystan_models.errors import EngineError, InputError, silenced
from pystan_models.inference.fit import Fit
from pystan_models.inference.sampler import Sampler
from pystan_models.reporting.text import number

_SHORT: dict[str, Any] = {"chains": 2, "warmup": 150, "draws": 300, "adapt_delta": 0.9}
_AGREEING = 0.5  # posterior SDs between the two chains' means, within which a figure is given


def prior_advice(fit: Fit[FittedLatentClass], names: Sequence[str]) -> str:
    """The remedy for priors on many prevalences, with the result of a short run of it."""
    groups, engine = len(fit.fitted.patterns.groups), fit.engine
    if "prevalence" not in names or groups == 1 or engine is None:
        return ""
    remedy = 'Each group\'s prior adds to the pull: use prevalence_pooling="partial".'
    if fit.fitted.edited:
        return remedy
    given = fit.provenance["arguments"]["priors"] or {}
    priors = {key: p for key, p in given.items() if key.partition("[")[0].strip() != "prevalence"}
    sampler = Sampler(engine, progress=False, max_treedepth=7, **_SHORT)
    try:
        with silenced():
            pooled = fit.refit(
                prevalence_pooling="partial", priors=priors, sampler=sampler, verdict=False
            )
    except (InputError, EngineError):
        return remedy
    before, after = (each.draws("prevalence").mean(axis=1) for each in (fit, pooled))
    if np.ptp(after.reshape(2, -1).mean(axis=1)) > _AGREEING * after.std():
        return remedy
    name, scale = "the average prevalence", 1
    if fit.fitted.total_is_a_share:
        name, scale = "total_prevalence", groups
    return (
        f"{remedy} In a short run, that takes {name} from {_shown(scale * before)} to about "
        f"{_shown(scale * after)}."
    )


def _shown(draws: Floats) -> str:
    lower, upper = np.quantile(draws, [0.025, 0.975])
    return f"{number(draws.mean())} ({lower:.2g} to {upper:.2g})"
