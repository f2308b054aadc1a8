"""Calibration of the capture-recapture program, with two variables and dependent sources."""

from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from pystan_models.analyses.capture_recapture.api import fit_capture_recapture
from pystan_models.inference.distributions import LogitNormal, LogNormal, Uniform
from pystan_models.inference.sampler import Sampler
from pystan_models.inference.trial import Drawn, Trial

_SOURCES, _FOUND = ["a", "b", "c"], 50


def _draw(rng: np.random.Generator) -> Drawn:
    """Cases arise until 50 are found in each stratum: the proper form of a 1 / total prior."""
    central, sd = rng.normal(0, 0.6, 3), rng.uniform(0.1, 0.6, (3, 3))
    interaction, odds_ratio = np.exp(rng.normal(0, [0.6, 0.2]))
    by_site, by_age = sd[0] * rng.normal(size=(3, 3)), sd[1] * rng.normal(size=(2, 3))
    patterns = np.array(list(product((0, 1), repeat=3)))
    rows, missed = [], np.zeros((3, 2))
    for site, age in np.ndindex(3, 2):
        logits = central + by_site[site] - by_site.mean(0) + by_age[age] - by_age.mean(0)
        odds = np.exp(patterns @ (logits + sd[2] * rng.normal(size=3)))
        odds *= interaction ** (patterns[:, 0] * patterns[:, 1])
        odds[0] = odds_ratio
        cases = rng.choice(8, 10_000, p=odds / odds.sum())
        found = np.flatnonzero(cases)[:_FOUND]
        missed[site, age] = found[-1] + 1 - _FOUND
        rows += [(site, age, *pattern) for pattern in patterns[cases[found]]]
    truth = {
        "missed": missed.sum(),
        "missed[0,site]": missed[0].sum(),
        "completeness[1,age]": 3 * _FOUND / (3 * _FOUND + missed[:, 1].sum()),
        "central_capture[a]": expit(central[0]),
        "central_capture[c]": expit(central[2]),
        "capture_sd[b,site]": sd[0, 1],
        "capture_sd[c,site:age]": sd[2, 2],
        "interaction[a:b]": interaction,
    }
    priors = {
        "central_capture": LogitNormal(0, 0.6),
        "capture_sd": Uniform(0.1, 0.6),
        "interaction": LogNormal(0, 0.6),
        "odds_ratio": LogNormal(0, 0.2),
    }
    data = pd.DataFrame(rows, columns=["site", "age", *_SOURCES])
    options: dict[str, Any] = {"strata": ["site", "age"], "interactions": [("a", "b")]}
    return truth, partial(fit_capture_recapture, data, _SOURCES, priors=priors, **options)


TRIALS = [
    Trial(
        "capture_recapture",
        _draw,
        ("log(exp(log_odds) * ones)", "log1p(exp(log_odds) * ones)"),
        Sampler(chains=1, warmup=300, draws=500, adapt_delta=0.9),
    )
]
