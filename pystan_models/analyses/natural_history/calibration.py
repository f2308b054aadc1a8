"""Calibration of the natural history program."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from pystan_models.analyses.natural_history.api import fit_natural_history
from pystan_models.analyses.natural_history.simulate import simulate_natural_history
from pystan_models.inference.distributions import Beta, Fixed, LogNormal
from pystan_models.inference.sampler import Sampler
from pystan_models.inference.trial import Drawn, Trial, next_seed


def _draw(
    bands: Mapping[str, float], indolent: bool, design: Mapping[str, Any], rng: np.random.Generator
) -> Drawn:
    """A common cancer, so that a small cohort says something and its selection at entry matters."""
    truth: dict[str, Any] = {
        "sensitivity": rng.beta(7, 3),
        "mean_sojourn": rng.lognormal(1, 0.4),
        "indolent_fraction": rng.beta(2, 5) if indolent else 0,
    }
    priors = {
        "sensitivity": Beta(7, 3),
        "mean_sojourn": LogNormal(1, 0.4),
        "indolent_fraction": Beta(2, 5) if indolent else Fixed(0),
        "onset_rate": LogNormal(-3.2, 0.4),
    }
    breaks, rates = list(bands.values()), rng.lognormal(-3.2, 0.4, len(bands))
    tables = simulate_natural_history(
        200, age_breaks=breaks, onset_rate=rates, seed=next_seed(rng), **truth, **design
    )
    if not indolent:
        del truth["indolent_fraction"]
    truth |= {f"onset_rate[{band}]": rate for band, rate in zip(bands, rates, strict=True)}
    return truth, partial(fit_natural_history, *tables, age_breaks=breaks, priors=priors)


_IRREGULAR = {"rounds": 4, "attendance": 0.7, "dropout_rate": 0.03}
_REGULAR = {"rounds": 4, "attendance": 1, "jitter": 0, "entry_ages": (50, 50)}
_FORGETFUL = ("weight[j] = -ruled_out;", "weight[j] = 0;")  # a negative screen rules nothing out
_SHORT = Sampler(chains=1, warmup=200, draws=300, adapt_delta=0.9)
_DRAWS = {
    "indolent": partial(_draw, {"40-60": 40, "60+": 60}, True, _IRREGULAR),
    "all_progress": partial(_draw, {"45-53": 45, "53+": 53}, False, _REGULAR),
}
TRIALS = [Trial(f"natural_history-{k}", draw, _FORGETFUL, _SHORT) for k, draw in _DRAWS.items()]
