"""Calibration of the latent class programs."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from pystan_models.analyses.latent_class.api import fit_latent_class
from pystan_models.analyses.latent_class.simulate import simulate_latent_class
from pystan_models.inference.distributions import Beta, HalfNormal, LogitNormal, LogNormal, Uniform
from pystan_models.inference.trial import Drawn, Trial, next_seed

_KINDS = ("sensitivity", "specificity")


def _accepted(accuracy: Any, rng: np.random.Generator) -> bool:
    """The prior weight that names the diseased class, for accuracies (kind, group, test)."""
    return bool(rng.random() < expit(50 * (accuracy.sum(axis=0) - 1).mean(axis=1)).prod())


def _hierarchical(rng: np.random.Generator) -> Drawn:
    tests = ["test_1", "test_2", "test_3"]
    while True:
        central, sd = rng.normal(1.5, 0.7, (2, 1, 3)), rng.uniform(0.2, 1, (2, 1, 3))
        accuracy = expit(central + sd * rng.normal(size=(2, 3, 3)))
        if _accepted(accuracy, rng):
            break
    prevalence = rng.beta(2, 3, 3)
    data = simulate_latent_class(
        400, prevalence, *accuracy, missing_share=0.25, seed=next_seed(rng)
    )
    truth = {f"prevalence[{g + 1}]": prevalence[g] for g in range(3)}
    priors: dict[str, Any] = {"prevalence": Beta(2, 3)}
    for k, kind in enumerate(_KINDS):
        priors |= {kind: LogitNormal(1.5, 0.7), f"{kind}_sd": Uniform(0.2, 1)}
        truth |= {f"{kind}[{t + 1},{test}]": accuracy[k, t, t] for t, test in enumerate(tests)}
        truth[f"central_{kind}[test_1]"] = expit(central[k, 0, 0])
        truth[f"{kind}_sd[test_2]"] = sd[k, 0, 1]
        truth[f"typical_{kind}[test_3]"] = expit(rng.normal(central[k, 0, 2], sd[k, 0, 2]))
    return truth, partial(fit_latent_class, data, tests, group="group", priors=priors)


def _accuracies(rng: np.random.Generator, tests: list[str]) -> tuple[Any, dict[str, float]]:
    while not _accepted(accuracy := rng.beta(8, 2, (2, 1, len(tests))), rng):
        pass
    names = [f"{kind}[{test}]" for kind in _KINDS for test in tests]
    return accuracy[:, 0], dict(zip(names, accuracy.ravel(), strict=True))


def _pooled_prevalence(rng: np.random.Generator) -> Drawn:
    tests = ["test_1", "test_2", "test_3"]
    accuracy, truth = _accuracies(rng, tests)
    central, sd = rng.normal(-2, 1), abs(rng.normal(0, 1.5))
    prevalence = expit(rng.normal(central, sd, 12))
    data = simulate_latent_class(60, prevalence, *accuracy, seed=next_seed(rng))
    truth |= {"central_prevalence": expit(central), "prevalence_sd": sd}
    truth |= {"mean_prevalence": prevalence.mean(), "prevalence[1]": prevalence[0]}
    priors = {"central_prevalence": LogitNormal(-2, 1), **dict.fromkeys(_KINDS, Beta(8, 2))}
    options: dict[str, Any] = {"group": "group", "pooling": "complete", "priors": priors}
    return truth, partial(fit_latent_class, data, tests, **options)


def _random_effect(rng: np.random.Generator) -> Drawn:
    tests = [f"test_{t}" for t in range(1, 5)]
    accuracy, truth = _accuracies(rng, tests)
    prevalence, sd = rng.beta(3, 4), abs(rng.normal(0, 0.7))
    data = simulate_latent_class(1000, prevalence, *accuracy, dependence_sd=sd, seed=next_seed(rng))
    priors = {
        "prevalence": Beta(3, 4),
        "dependence_sd": HalfNormal(0.7),
        **dict.fromkeys(_KINDS, Beta(8, 2)),
    }
    options: dict[str, Any] = {
        "dependence": "random_effect",
        "quadrature_points": 21,
        "priors": priors,
    }
    return truth | {"prevalence": prevalence, "dependence_sd": sd}, partial(
        fit_latent_class, data, tests, **options
    )


def _pair_and_covariate(rng: np.random.Generator) -> Drawn:
    """Two tests that use one random number, in a share of people, have that share of the most
    covariance that they can."""
    tests, n = ["a", "b", "c", "d"], 1000
    accuracy, truth = _accuracies(rng, tests)
    baseline, log_ratio, share = rng.beta(3, 4), rng.normal(0, 0.7), rng.random(2)
    exposed = rng.integers(2, size=n)
    risk = expit(logit(baseline) + log_ratio * (exposed - exposed.mean()))
    kind, luck = (rng.random(n) >= risk).astype(int), rng.random((n, 4))
    luck[:, 1] = np.where(rng.random(n) < share[kind], luck[:, 0], luck[:, 1])
    positive = (luck < accuracy[kind]) != kind[:, None]
    data = pd.DataFrame(positive, columns=tests).assign(exposed=exposed)
    truth |= {"prevalence": risk.mean(), "odds_ratio[exposed]": np.exp(log_ratio)}
    for name, (a, b, *_), part in zip(_KINDS, accuracy, share, strict=True):
        truth[f"{name}_covariance[a:b]"] = part * (min(a, b) - a * b)
    priors = {
        "prevalence": Beta(3, 4),
        "odds_ratio": LogNormal(0, 0.7),
        **dict.fromkeys(_KINDS, Beta(8, 2)),
    }
    options: dict[str, Any] = {"dependence": [("a", "b")], "formula": "exposed", "priors": priors}
    return truth, partial(fit_latent_class, data, tests, **options)


def _signed_pair(rng: np.random.Generator) -> Drawn:
    """Two tests that use opposite random numbers have the most negative covariance."""
    tests, n = ["a", "b", "c", "d"], 1000
    accuracy, truth = _accuracies(rng, tests)
    prevalence, share = rng.beta(3, 4), rng.uniform(-1, 1, 2)
    kind, luck = (rng.random(n) >= prevalence).astype(int), rng.random((n, 4))
    tied = np.where(share[kind] > 0, luck[:, 0], 1 - luck[:, 0])
    luck[:, 1] = np.where(rng.random(n) < abs(share[kind]), tied, luck[:, 1])
    data = pd.DataFrame((luck < accuracy[kind]) != kind[:, None], columns=tests)
    priors: dict[str, Any] = {"prevalence": Beta(3, 4)}
    for name, (a, b, *_), part in zip(_KINDS, accuracy, share, strict=True):
        both = min(a, b) if part > 0 else max(0, a + b - 1)
        truth[f"{name}_covariance[a:b]"] = abs(part) * (both - a * b)
        priors |= {name: Beta(8, 2), f"{name}_dependence": Uniform(-1, 1)}
    options: dict[str, Any] = {"dependence": [("a", "b")], "priors": priors}
    return truth | {"prevalence": prevalence}, partial(fit_latent_class, data, tests, **options)


# The first fault takes a test that was not done as negative; the second counts everyone thrice.
_BLANK_AS_NEGATIVE = (
    "result[i, t] == 0 ? 2 * n_sets + 1",
    "result[i, t] == 0 ? listed_set[i] + n_sets",
)
_THRICE = ("dot_product(count, log(", "dot_product(3 * count, log(")
TRIALS = [
    Trial("latent_class", _hierarchical, _BLANK_AS_NEGATIVE),
    Trial("latent_class-pooled_prevalence", _pooled_prevalence, _THRICE),
    Trial("latent_class_extended-random_effect", _random_effect, _THRICE),
    Trial("latent_class_extended-pair", _pair_and_covariate, _THRICE),
    Trial("latent_class_extended-signed_pair", _signed_pair, _THRICE),
]
