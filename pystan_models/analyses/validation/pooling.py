"""The effects of the Bayesian model, and a rough fit of them that guides the sampler."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import expit, logit

from pystan_models.analyses.validation.counts import Counts
from pystan_models.arrays import Floats, Ints


def main_effects(counts: Counts) -> dict[str, Ints]:
    """Each stratum's level of the variables that have effects of their own, largest level first.

    A variable with one level, or with a level for every stratum, has none.
    """
    variables = {}
    for (name, levels), codes in zip(counts.levels.items(), counts.codes.T, strict=True):
        if 1 < len(levels) < len(codes):
            order = np.argsort(-np.bincount(codes, counts.people.sum(axis=1)), kind="stable")
            variables[name] = np.argsort(order)[codes]
    return variables


def contrast_data(variables: list[Ints]) -> dict[str, Any]:
    """The Stan data that lay out the variables' contrasts."""
    sizes = np.array([codes.max() for codes in variables], dtype=int)
    return {
        "n_variables": len(variables),
        "level_of": np.array(variables) + 1,
        "n_contrasts": sizes.sum(),
        "variable_of": np.repeat(np.arange(len(sizes)), sizes) + 1,
        "rank": [rank + 1 for size in sizes for rank in range(size)],
        "contrasts_from": np.cumsum(sizes) - sizes + 1,
        "contrasts_to": np.cumsum(sizes),
    }


def rate_data(counts: Counts, listed: Floats, variables: list[Ints]) -> dict[str, Floats]:
    """The centred log share validated, split into the variables' contrasts and a remainder."""
    overall = (counts.validated.sum(axis=0) + 0.5) / (counts.people.sum(axis=0) + 0.5)
    rest = np.log(listed * (counts.validated + 0.5) / (counts.people + 0.5 / overall))
    rest -= rest.mean(axis=0)
    contrasts = [np.zeros((0, 2))]
    for codes in variables:
        level = np.column_stack([np.bincount(codes, x) / np.bincount(codes) for x in rest.T])
        rest -= (level - level.mean(axis=0))[codes]
        contrasts.append(np.column_stack([_contrasts(column) for column in level.T]))
    return {"rate_contrast": np.concatenate(contrasts), "rate_effect": rest}


def _contrasts(level: Floats) -> Floats:
    """The inverse of effects_of_contrasts in stan/functions/validation.stan."""
    j = np.arange(1, len(level))
    return np.asarray((j * level[1:] - np.cumsum(level)[:-1]) / np.sqrt(j * (j + 1)))


@dataclass(frozen=True, eq=False)
class RoughFit:
    """One binomial part, fitted by penalised least squares. It affects speed and starts alone.

    Attributes:
        sd: The SD of the strata's own effects.
        log_odds: Each stratum's fitted value.
        guess, information: The normal likelihood that each stratum's counts resemble there.
        contrast_guess, contrast_information: Likewise for the variables' contrasts.
    """

    sd: float
    log_odds: Floats
    guess: Floats
    information: Floats
    contrast_guess: Floats
    contrast_information: Floats

    @classmethod
    def of(
        cls,
        successes: Floats,
        trials: Floats,
        variables: list[Ints],
        offset: Floats | float = 0.0,
        covariate: Floats | None = None,
    ) -> Self:
        central = float(logit((successes.sum() + 0.5) / (trials.sum() + 1)) - np.mean(offset))
        x = np.zeros(len(trials)) if covariate is None else covariate - covariate.mean()
        effects = [np.zeros(codes.max() + 1) for codes in variables]
        log_odds, variance, slope = np.full(len(trials), central), 0.25, 0.0
        for _ in range(60):
            share = expit(log_odds + offset)
            information = trials * share * (1 - share)
            guess = log_odds + (successes - trials * share) / np.maximum(information, 1e-12)
            weight = information / (1 + information * variance)
            rest = guess - central - slope * x
            rest -= sum(effect[codes] for effect, codes in zip(effects, variables, strict=True))

            # Each step is damped, and held back by a weak prior.
            step = np.clip((weight @ rest - 0.02 * central) / (weight.sum() + 0.02), -1, 1)
            central, rest = central + step, rest - step
            step = (weight @ (rest * x) - slope / 4) / (weight @ x**2 + 1 / 4)
            slope, rest = slope + step, rest - step * x
            for effect, codes in zip(effects, variables, strict=True):
                steps = (np.bincount(codes, weight * rest) - effect) / (
                    np.bincount(codes, weight) + 1
                )
                effect += steps - steps.mean()
                central, rest = central + steps.mean(), rest - steps[codes]
            own = variance * weight * rest
            log_odds = log_odds + np.clip(guess - rest + own - log_odds, -1, 1)
            variance = (own @ own + 0.25) / (variance * weight.sum() + 1)

        guesses: list[Floats] = [np.zeros(0)]
        precisions: list[Floats] = [np.zeros(0)]
        for effect, codes in zip(effects, variables, strict=True):
            known = np.bincount(codes, weight) + 1e-6
            level = effect + np.bincount(codes, weight * rest) / known
            level += slope * np.bincount(codes, x) / np.bincount(codes)
            j = np.arange(1, len(level))
            guesses.append(_contrasts(level))
            precisions.append(j * (j + 1) / (j**2 / known[1:] + np.cumsum(1 / known)[:-1]))
        contrasts = np.concatenate(guesses), np.concatenate(precisions)
        return cls(float(np.sqrt(variance)), log_odds, guess, information, *contrasts)
