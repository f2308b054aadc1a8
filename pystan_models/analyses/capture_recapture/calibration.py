"""Calibration of the capture-recapture program: with two stratifying variables, and pooled."""

from functools import partial
from itertools import combinations, product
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


def _draw_pooled(rng: np.random.Generator) -> Drawn:
    """Four sources, whose logits and pairs are pooled, until 150 cases are found."""
    centre, source_sd = rng.normal(-0.5, 0.4), rng.uniform(0.2, 0.8)
    mean, pair_sd, unseen = rng.normal(0, 0.3), rng.uniform(0.1, 0.6), rng.normal(0, 0.3)
    logits, pairs = rng.normal(centre, source_sd, 4), rng.normal(0, pair_sd, 6)
    pairs += mean - pairs.mean()
    patterns = np.array(list(product((0, 1), repeat=4)))
    both = np.column_stack([one * other for one, other in combinations(patterns.T, 2)])
    odds = np.exp(patterns @ logits + both @ pairs)
    odds[0] = np.exp(unseen)
    cases = rng.choice(16, 20_000, p=odds / odds.sum())
    found = np.flatnonzero(cases)[: 3 * _FOUND]
    data = pd.DataFrame(patterns[cases[found]], columns=[*"abcd"])
    truth = {
        "total": found[-1] + 1,
        "completeness": data["b"].sum() / (found[-1] + 1),
        "central_capture[d]": expit(logits[3]),
        "mean_capture": expit(centre),
        "source_sd": source_sd,
        "interaction[a:c]": np.exp(pairs[1]),
        "mean_interaction": np.exp(mean),
        "interaction_sd": pair_sd,
    }
    priors = {
        "mean_capture": LogitNormal(-0.5, 0.4),
        "source_sd": Uniform(0.2, 0.8),
        "mean_interaction": LogNormal(0, 0.3),
        "interaction_sd": Uniform(0.1, 0.6),
        "odds_ratio": LogNormal(0, 0.3),
    }
    return truth, partial(fit_capture_recapture, data, [*"abcd"], registry="b", priors=priors)


_SAMPLER = Sampler(chains=1, warmup=300, draws=500, adapt_delta=0.9)
TRIALS = [
    Trial(
        "capture_recapture",
        _draw,
        ("log(exp(log_odds) * ones)", "log1p(exp(log_odds) * ones)"),
        _SAMPLER,
    ),
    Trial(
        "capture_recapture-pooled",
        _draw_pooled,
        ("central_logit[pooled_source] = own;", "central_logit[pooled_source] = -own;"),
        _SAMPLER,
    ),
]
