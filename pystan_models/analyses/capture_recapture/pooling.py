"""The Bayesian model's layers of effects, and a rough fit that helps the sampler.

The rough fit sets starting values and the scales on which effects are sampled. It does not change
the posterior.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import expit, logsumexp, softmax

from pystan_models.analyses.capture_recapture.counts import Counts
from pystan_models.arrays import Floats, Ints
from pystan_models.inference.priors import Priors

_ROUGH_STRATUM_VARIANCE = 0.04


def factors(counts: Counts) -> list[int]:
    """The variables whose levels group the strata: neither one level, nor one for each."""
    return [v for v, levels in enumerate(counts.levels) if 1 < len(levels) < len(counts)]


def layers(counts: Counts) -> list[str]:
    """The name of each layer of effects: the factors, and then the strata themselves."""
    if len(counts) == 1:
        return []
    sizes = dict(zip(counts.variables, map(len, counts.levels), strict=True))
    finest = [name for name, size in sizes.items() if size == len(counts)]
    strata = finest[0] if finest else ":".join(name for name, size in sizes.items() if size > 1)
    return [*(counts.variables[v] for v in factors(counts)), strata]


def _mode(
    count: Floats, design: Floats, offset: Floats, centre: Floats, precision: Floats
) -> tuple[Floats, Floats]:
    """For each row of counts, the coefficients' mode under a normal prior, and its precision."""

    def log_density(at: Floats) -> Floats:
        logit = at @ design.T + offset
        fit = (count * (logit - logsumexp(logit, axis=1, keepdims=True))).sum(axis=1)
        return np.asarray(fit - 0.5 * (at - centre) ** 2 @ precision)

    at, cases = np.tile(centre, (len(count), 1)), count.sum(axis=1)
    for _ in range(50):
        share = softmax(at @ design.T + offset, axis=1)
        mean = share @ design
        second = np.einsum("gp,pi,pj->gij", share, design, design, optimize=True)
        curvature = cases[:, None, None] * (second - mean[:, :, None] * mean[:, None, :])
        curvature += np.diag(precision)
        slope = count @ design - cases[:, None] * mean - (at - centre) * precision
        step = np.linalg.solve(curvature, slope[:, :, None])[:, :, 0]
        if np.abs(step).max() < 1e-3:
            break
        step /= np.maximum(1, np.abs(step).max(axis=1, keepdims=True))
        at = at + step * np.where(log_density(at + step) >= log_density(at), 1, 0.25)[:, None]
    return at, curvature


@dataclass(frozen=True, eq=False)
class RoughFit:
    """Normal approximations: to all strata as one, and to each stratum's capture logits.

    ``centre`` has the capture logits and then the log odds ratios of the interactions.
    """

    counts: Counts
    priors: Priors
    centre: Floats
    curvature: Floats
    guess: Floats
    information: Floats

    @classmethod
    def of(cls, counts: Counts, joint: Floats, priors: Priors, use_data: bool) -> Self:
        k, count = len(counts.sources), counts.count * float(use_data)
        quartiles = [
            np.log(q / (1 - q) if name == "central_capture" else q)
            for name in ("central_capture", "interaction")
            for q in (choice.quantile([0.25, 0.5, 0.75]) for choice in priors[name])
        ]
        low, middle, high = np.transpose(quartiles)
        precision = 1 / np.maximum((high - low) / 1.35, 1e-4) ** 2
        design, nothing = np.hstack([counts.patterns, joint]), np.zeros(len(joint))
        (centre,), (curvature,) = _mode(count.sum(axis=0)[None], design, nothing, middle, precision)

        mode, own = _mode(count, design[:, :k], joint @ centre[k:], centre[:k], np.ones(k))
        information = np.maximum(1 / np.linalg.inv(own).diagonal(axis1=1, axis2=2) - 1, 0)
        guess = mode + (mode - centre[:k]) / np.maximum(information, 0.05)
        return cls(counts, priors, centre, curvature, guess, information)

    def stan_data(self) -> dict[str, Any]:
        k = len(self.counts.sources)
        slope = -np.linalg.solve(self.curvature[:k, :k], self.curvature[:k, k:])
        return {
            "pooled": len(self.counts) > 1,
            "stratum_guess": self.guess,
            "stratum_information": self.information,
            "interaction_guess": self.centre[k:],
            "guess_slope": slope,
            **self._factor_data(),
        }

    def _factor_data(self) -> dict[str, Any]:
        weight = self.information / (1 + self.information * _ROUGH_STRATUM_VARIANCE)
        levels = []
        for level in self.counts.level.T[factors(self.counts)]:
            # With the best known levels first, the contrasts are nearly uncorrelated.
            order = np.argsort(-np.bincount(level, weight.sum(axis=1)), kind="stable")
            levels.append(np.argsort(order)[level])
        known = [_sums(level, weight) + 0.1 for level in levels]
        effects = [np.zeros_like(precision) for precision in known]
        rest = self.guess - (weight * self.guess).sum(axis=0) / (weight.sum(axis=0) + 1e-9)
        for _ in range(20):  # backfitting
            for level, effect, precision in zip(levels, effects, known, strict=True):
                change = (_sums(level, weight * rest) - 0.1 * effect) / precision
                effect += change
                rest = rest - change[level]

        nothing = np.zeros((0, weight.shape[1]))
        ranks, guess, information = [nothing[:, 0]], [nothing], [nothing]
        for effect, precision in zip(effects, known, strict=True):
            rank = np.arange(1.0, len(effect))[:, None]
            norm = rank * (rank + 1)
            ranks.append(rank[:, 0])
            guess.append((effect.cumsum(axis=0)[:-1] - rank * effect[1:]) / np.sqrt(norm))
            information.append(
                norm / ((1 / precision).cumsum(axis=0)[:-1] + rank**2 / precision[1:])
            )
        sizes = np.array([len(effect) for effect in effects], dtype=int)
        return {
            "n_factors": len(sizes),
            "n_levels": sizes,
            "level": np.array(levels) + 1,
            "n_contrasts": (sizes - 1).sum(),
            "first_contrast": (sizes - 1).cumsum() - sizes + 2,
            "contrast_rank": np.concatenate(ranks),
            "contrast_guess": np.vstack(guess),
            "contrast_information": np.vstack(information),
        }

    def start(self, rng: np.random.Generator) -> dict[str, Any]:
        """One chain's starting values, more scattered than the posterior."""
        k, priors = len(self.counts.sources), self.priors
        error = np.linalg.cholesky(np.linalg.inv(self.curvature))
        at = self.centre + error @ rng.uniform(-2, 2, len(self.centre))
        contrasts = sum(len(self.counts.levels[v]) - 1 for v in factors(self.counts))
        ratio = priors["odds_ratio"][0].quantile(rng.uniform(0.1, 0.9))
        return {
            **priors.start("central_capture", expit(at[:k])),
            **priors.start("capture_sd", rng.uniform(0.2, 0.8, len(priors["capture_sd"]))),
            **priors.start("interaction", np.exp(at[k:])),
            **priors.start("odds_ratio", ratio),
            "contrast_raw": rng.uniform(-1, 1, (contrasts, k)),
            "stratum_raw": rng.uniform(-1, 1, (len(self.counts) * (len(self.counts) > 1), k)),
        }


def _sums(level: Ints, values: Floats) -> Floats:
    return np.column_stack([np.bincount(level, column) for column in values.T])
