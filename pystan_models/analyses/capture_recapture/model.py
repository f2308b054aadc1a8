"""The data, priors and outputs of stan/capture_recapture.stan."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from pystan_models.analyses.capture_recapture.data import Counts
from pystan_models.analyses.capture_recapture.terms import Model, Term
from pystan_models.arrays import Floats, Ints
from pystan_models.errors import InputError
from pystan_models.inference.declarations import (
    GIVE_EXPECTED,
    GROUPS,
    MOST_EXPECTED,
    PRIOR_ONLY,
    Program,
    Variable,
    prior,
    tuning,
)
from pystan_models.inference.distributions import Fixed, HalfNormal, LogitNormal, LogNormal, Prior
from pystan_models.inference.job import Job
from pystan_models.inference.outputs import Axis, Output
from pystan_models.inference.priors import NON_NEGATIVE, POSITIVE, Priors, PriorsLike, Range, Slot
from pystan_models.inference.record import Study
from pystan_models.inference.sampler import Settings
from pystan_models.tables.strata import contrast_precision

_FACTORS, _JOINT = ("n_factors",), ("n_patterns", "n_interactions")
_BY_STRATUM, _BY_CONTRAST = ("n_strata", "n_sources"), ("n_contrasts", "n_sources")

PROGRAM = Program(
    "capture_recapture",
    (
        Variable("n_sources", "int", "sources", lower=2),
        Variable("n_patterns", "int", "patterns with at least one source", lower=3),
        Variable("n_strata", "int", "strata", lower=1),
        Variable("n_interactions", "int", "interactions between sources", lower=0),
        Variable("count", "real", "cases", ("n_strata", "n_patterns"), 0),
        Variable("in_source", "real", "1 if it has the source", ("n_patterns", "n_sources"), 0, 1),
        Variable("in_interaction", "real", "1 if it has all of its sources", _JOINT, 0, 1),
        Variable("pooled", "int", "1 if there are several strata", lower=0, upper=1),
        Variable("n_factors", "int", "variables whose levels group the strata", lower=0),
        Variable("n_levels", "int", "levels of each factor", _FACTORS, 2),
        Variable("level", "int", "each stratum's level", ("n_factors", "n_strata"), 1),
        Variable("n_contrasts", "int", "levels less one, summed over the factors", lower=0),
        Variable("first_contrast", "int", "each factor's first", _FACTORS, 1, "n_contrasts"),
        Variable("contrast_rank", "real", "1, 2, ... within each factor", ("n_contrasts",), 1),
        *GROUPS,
        *prior("central_capture", "n_sources", "each source's central capture probability"),
        *prior("capture_sd", "(n_factors + pooled) * n_sources", "SDs of the capture logits"),
        *prior("interaction", "n_interactions", "odds ratios of the interactions"),
        *prior("odds_ratio", 1, "the dependence that the data cannot show"),
        *tuning(
            Variable("stratum_guess", "real", "crude logits, for standard_effects", _BY_STRATUM),
            Variable("stratum_information", "real", "their precision", _BY_STRATUM, 0),
            Variable("contrast_guess", "real", "their contrasts, likewise", _BY_CONTRAST),
            Variable("contrast_information", "real", "their precision", _BY_CONTRAST, 0),
            Variable("guess_slope", "real", "on log interactions", ("n_sources", "n_interactions")),
        ),
        GIVE_EXPECTED,
        PRIOR_ONLY,
    ),
)

_CAPTURE = Range(0, 1, closed=False)
_USUAL_VARIANCE = 0.04  # of a stratum's logit about its levels' effects


def between_sources(terms: list[Term], counts: Counts) -> list[Term]:
    """The interactions among the sources that these terms bring."""
    for term in terms:
        own = [name for name in term if name in counts.sources]
        if 1 < len(own) < len(term):
            raise InputError(
                f"The Bayesian model has one interaction for all strata, so it cannot fit "
                f'{":".join(term)}. Give {":".join(own)}, or method="ml" (--method ml).'
            )
    return Model.main_effects(counts).plus(terms).between(counts.sources)


def _layers(counts: Counts) -> list[str]:
    """The name of each layer of effects: the factors, and then the strata themselves."""
    factors = list(counts.strata.factors)
    finest = [name for name, levels in counts.strata.levels.items() if len(levels) == len(counts)]
    return [*factors, finest[0] if finest else ":".join(factors)] if len(counts) > 1 else []


def choose_priors(
    counts: Counts, between: list[Term], odds_ratio: Prior, given: PriorsLike | None
) -> Priors:
    slots = [
        *(Slot("central_capture", LogitNormal(0, 2), _CAPTURE, (s,)) for s in counts.sources),
        *(
            Slot("capture_sd", HalfNormal(1), NON_NEGATIVE, (source, layer))
            for layer in _layers(counts)
            for source in counts.sources
        ),
        *(Slot("interaction", LogNormal(0, 1.5), POSITIVE, (":".join(t),)) for t in between),
        Slot("odds_ratio", Fixed(1), POSITIVE),
    ]
    chosen = Priors(slots, given)
    if odds_ratio == Fixed(1):
        return chosen
    if not chosen["odds_ratio"][0].is_default:
        raise InputError("The odds ratio is given both in odds_ratio and in priors. Give it once.")
    return Priors(slots, {**(given or {}), "odds_ratio": odds_ratio})


def job(counts: Counts, between: list[Term], priors: Priors, study: Study, prior_only: bool) -> Job:
    levels = list(counts.strata.factors.values())
    contrasts = np.array([level.max() for level in levels], dtype=int)
    overall, guess, information = _crude_logits(
        counts, 0 * counts.count if prior_only else counts.count
    )
    data = {
        "n_sources": len(counts.sources),
        "n_patterns": len(counts.patterns),
        "n_strata": len(counts),
        "n_interactions": len(between),
        "count": counts.count,
        "in_source": counts.patterns,
        "in_interaction": counts.in_each(between),
        "pooled": len(counts) > 1,
        "n_factors": len(levels),
        "n_levels": contrasts + 1,
        "level": np.array(levels) + 1,
        "n_contrasts": contrasts.sum(),
        "first_contrast": contrasts.cumsum() - contrasts + 1,
        "contrast_rank": [rank + 1 for size in contrasts for rank in range(size)],
        **counts.strata.groups.stan_data(),
        "stratum_guess": guess,
        "stratum_information": information,
        **_crude_contrasts(levels, guess - overall, information),
        "guess_slope": _guess_slope(counts, between),
        "give_expected": counts.count.size <= MOST_EXPECTED,
        "prior_only": prior_only,
        **priors.stan_data("central_capture", "capture_sd", "interaction", "odds_ratio"),
    }
    outputs, expected = _outputs(counts, between, priors["odds_ratio"][0].prior == Fixed(1))
    start = partial(_start, priors, overall, contrasts.sum(), len(counts) * (len(counts) > 1))
    settings = _settings(counts)
    # With strata, the mode's metric is a poor guide to the SDs, however normal the rest is.
    if_normal = replace(settings, warmup=100, adapt_delta=0.8) if len(counts) == 1 else None
    rows = counts.rows
    return Job(PROGRAM, data, outputs, priors, start, study, settings, if_normal, expected, rows)


def _settings(counts: Counts) -> Settings:
    """Few strata say little about their SDs, which then need small steps."""
    if len(counts) == 1:
        return Settings(draws=2000, warmup=500, adapt_delta=0.9, metric="dense_e")
    if len(counts) < 20:
        return Settings(draws=2000, warmup=500, adapt_delta=0.99)
    if min(len(levels) for levels in counts.strata.levels.values() if len(levels) > 1) < 10:
        return Settings(draws=1500, warmup=400, adapt_delta=0.95)
    if len(counts) <= 200:
        return Settings(draws=1500, warmup=300, adapt_delta=0.9)
    return Settings(draws=1200 if len(counts) > 800 else 1500, warmup=400)  # 1,000 fit in 1 GB


def _crude_logits(counts: Counts, count: Ints) -> tuple[Floats, Floats, Floats]:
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


def _guess_slope(counts: Counts, between: list[Term]) -> list[list[float]]:
    """A crude logit includes an interaction in the cases that its other sources found."""
    cases = counts.count.sum(axis=0)
    alone = cases[2 ** np.arange(len(counts.sources)) - 1]
    return [
        [-(cases @ counts.having(set(t) - {s})) / others if s in t else 0 for t in between]
        for s, others in zip(counts.sources, np.maximum(cases.sum() - alone, 1), strict=True)
    ]


def _start(
    priors: Priors, logits: Floats, contrasts: int, strata: int, rng: np.random.Generator
) -> dict[str, Floats]:
    k = len(logits)
    return {
        **priors.start("central_capture", expit(logits + rng.uniform(-0.5, 0.5, k))),
        **priors.start("capture_sd", rng.uniform(0.2, 0.8, len(priors["capture_sd"]))),
        **priors.start("interaction", rng.uniform(0.7, 1.5, len(priors["interaction"]))),
        **priors.start("odds_ratio", priors["odds_ratio"][0].quantile(rng.uniform(0.1, 0.9))),
        "contrast_raw": rng.uniform(-1, 1, (contrasts, k)),
        "stratum_raw": rng.uniform(-1, 1, (strata, k)),
    }


def _outputs(
    counts: Counts, between: list[Term], independent: bool
) -> tuple[list[Output], list[Output]]:
    """What is reported, and the expected values."""
    groups, names = counts.strata.groups, _layers(counts)
    levels = Axis("level", group=groups.labels, term=groups.terms)
    sources, strata = Axis("source", test=counts.sources), Axis("stratum", counts.strata.labels)
    patterns = Axis("pattern", term=counts.pattern_names)
    layers = Axis(
        "layer", test=counts.sources * len(names), term=[n for n in names for _ in counts.sources]
    )
    outputs = [
        *(Output(name, [levels]) for name in ("total", "missed", "completeness")),
        Output("source_completeness", [sources]),
        Output("central_capture", [sources]),
        Output("capture_sd", [layers]),
        Output("interaction", [Axis("sources", term=[":".join(term) for term in between])]),
        Output("odds_ratio", [Axis("assumed", term=[""])], in_summary=not independent),
        Output("missed_odds", [strata], in_summary=False),
        Output("capture_logit", [strata, sources], in_summary=False),
        Output("stratum_capture", [strata, sources], in_summary=False),
        Output("fitted_count", [patterns], in_summary=False),
    ]
    if len(counts.strata.levels) > 1:  # otherwise the strata are among the groups
        outputs.append(Output("stratum_missed", [strata], in_summary=False))
    return outputs, [Output("pattern_probability", [strata, patterns])]
