"""Rough estimates, from which the program scales its effects. They affect speed alone."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg
from scipy.special import logit

from pystan_models.analyses.capture_recapture.classical.newton import fitted_counts
from pystan_models.analyses.capture_recapture.data import Counts
from pystan_models.analyses.capture_recapture.terms import Term
from pystan_models.arrays import Floats, Ints
from pystan_models.tables.strata import contrast_precision

_USUAL_VARIANCE = 0.04  # of a stratum's logit about its levels' effects


def stan_data(
    counts: Counts, count: Ints, between: list[Term], pooled: list[Term]
) -> dict[str, Any]:
    """The program's tuning. ``count`` is the cases that its likelihood sees."""
    overall, guess, information = crude_logits(counts, count)
    return {
        "stratum_guess": guess,
        "stratum_information": information,
        **_crude_contrasts(list(counts.strata.factors.values()), guess - overall, information),
        "guess_slope": _guess_slope(counts, count.sum(axis=0), between),
        **_crude_pairs(counts, count.sum(axis=0), between, pooled),
    }


def crude_logits(counts: Counts, count: Ints) -> tuple[Floats, Floats, Floats]:
    """Logits of the share of the other sources' cases that each source found.

    Returns them overall and by stratum, and the precision of the latter. A stratum's is expanded
    about a share that is shrunk to the overall one, so that empty cells do no harm.
    """
    by_others = counts.patterns.sum(axis=1, keepdims=True) > counts.patterns
    tried, found = count @ (1.0 * by_others), count @ (1.0 * by_others * counts.patterns)
    overall = (found.sum(axis=0) + 0.5) / (tried.sum(axis=0) + 1)
    share = (found + 1 / (1 - overall)) / (tried + 1 / (overall * (1 - overall)))
    information = tried * share * (1 - share)
    return (
        logit(overall),
        logit(share) + (found - tried * share) / (information + 1e-9),
        information,
    )


def _crude_contrasts(levels: list[Ints], guess: Floats, information: Floats) -> dict[str, Any]:
    """The contrasts of each factor's weighted mean logits, as from_contrasts defines them."""
    weight = information / (1 + information * _USUAL_VARIANCE)
    guesses: list[Floats] = []
    precisions: list[Floats] = []
    for level in levels:
        known, sums = (
            pd.DataFrame(x).groupby(level).sum().to_numpy() for x in (weight, weight * guess)
        )
        mean, variance = sums / (known + 0.1), 1 / (known + 0.1)
        rank = np.arange(1, len(mean))[:, None]
        guesses.extend((mean.cumsum(axis=0)[:-1] - rank * mean[1:]) / np.sqrt(rank * (rank + 1)))
        precisions.extend(contrast_precision(variance))
    return {"contrast_guess": guesses, "contrast_information": precisions}


def _guess_slope(counts: Counts, cases: Ints, between: list[Term]) -> list[list[float]]:
    """A crude logit includes an interaction in the cases that its other sources found."""
    alone = cases[2 ** np.arange(len(counts.sources)) - 1]
    return [
        [-(cases @ counts.having(set(t) - {s})) / others if s in t else 0 for t in between]
        for s, others in zip(counts.sources, np.maximum(cases.sum() - alone, 1), strict=True)
    ]


def _crude_pairs(
    counts: Counts, cases: Ints, between: list[Term], pooled: list[Term]
) -> dict[str, Any]:
    """Contrasts among the pooled pairs on which the data speak separately, and what they say.

    They come from a fit to all strata as one, under normal priors, whose part is then taken out.
    """
    basis = linalg.helmert(len(pooled)).T if pooled else np.zeros((0, 0))
    size = basis.shape[1]
    if not (size and cases.any()):
        return {"pair_basis": basis, "pair_guess": [0] * size, "pair_information": [0] * size}
    pairs, own = counts.in_each(pooled), counts.in_each([t for t in between if t not in pooled])
    ones = np.ones(len(cases))
    design = np.column_stack([ones, counts.patterns, own, pairs.sum(axis=1), pairs @ basis])
    precision = np.repeat([0, 0.05, 0.5, 4, 1], [1, len(counts.sources), own.shape[1], 1, size])
    (fitted,) = fitted_counts(design, 1.0 * cases[None], precision)
    covariance = np.linalg.inv(design.T * fitted @ design + np.diag(precision))
    variance, rotation = np.linalg.eigh(covariance[-size:, -size:])
    mode = np.linalg.lstsq(design, np.log(fitted))[0][-size:] @ rotation
    information = np.maximum(1 / variance - 1, 1e-3)
    guess = mode / variance / information
    if len(counts) > 1:  # differences between strata pass for dependence
        information /= 1 + information * _USUAL_VARIANCE / len(counts)
    return {"pair_basis": basis @ rotation, "pair_guess": guess, "pair_information": information}
