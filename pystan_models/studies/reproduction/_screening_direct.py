"""The posterior of Table 2.1 under the thesis's realistic priors, computed without Stan."""

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import expit

from pystan_models.arrays import Floats

# The logits of prevalence, the two false-positive rates, and the two detection rates.
_MEAN, _SD = np.array([-4, 0, 0, 0.63, 0.08]), np.array([1, 3, 3, 0.24, 0.16])
_DF = 4


def direct_posterior(counts: pd.DataFrame, seed: int) -> dict[str, tuple[float, float]]:
    """Posterior means and their Monte Carlo errors, by importance sampling from Student's t."""

    def log_density(logits: Floats) -> Floats:
        risk, *rates, recorded = expit(logits.T)
        total = -0.5 * (((logits[..., :5] - _MEAN) / _SD) ** 2).sum(axis=-1)
        total += 1.2 * np.log(recorded * (1 - recorded))
        for *results, cancer, count in counts.itertuples(index=False):
            healthy, ill = 1 - risk, risk
            for positive, q, r in zip(results, rates[:2], rates[2:], strict=True):
                healthy = healthy * (q if positive else 1 - q)
                ill = ill * (q + r - q * r if positive else (1 - q) * (1 - r))
            found = 1 if any(results) else recorded
            total += count * np.log(ill * found if cancer else healthy + ill * (1 - found))
        return np.asarray(total)

    start, rng = np.array([-5, -3, -3, 1, -1, 2.0]), np.random.default_rng(seed)
    centre = minimize(lambda x: -log_density(x), start, method="Powell").x
    root = np.diag([0.03, 0.01, 0.015, 0.08, 0.06, 1])
    for size in (20_000, 200_000):  # the first round tunes the second
        t = rng.normal(size=(size, 6)) / np.sqrt(rng.chisquare(_DF, (size, 1)) / _DF)
        logits = np.clip(centre + t @ root.T, -30, 30)
        log_weight = log_density(logits) + (_DF + 6) / 2 * np.log1p((t**2).sum(axis=1) / _DF)
        weight = np.exp(log_weight - log_weight.max())
        weight /= weight.sum()
        centre, root = weight @ logits, np.linalg.cholesky(np.cov(logits.T, aweights=weight))

    risk, q1, q2, r1, r2, recorded = expit(logits.T)
    draws = {
        "prevalence": risk,
        "sensitivity[mammography]": q1 + r1 - q1 * r1,
        "sensitivity[cbe]": q2 + r2 - q2 * r2,
        "specificity[mammography]": 1 - q1,
        "specificity[cbe]": 1 - q2,
        "missed_diagnosed": recorded,
    }
    return {
        name: (float(weight @ x), float(np.linalg.norm(weight * (x - weight @ x))))
        for name, x in draws.items()
    }
