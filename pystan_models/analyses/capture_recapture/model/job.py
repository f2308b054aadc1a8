"""The data, starts and outputs of stan/capture_recapture.stan."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import expit

from pystan_models.analyses.capture_recapture.data import Counts
from pystan_models.analyses.capture_recapture.model import guesses
from pystan_models.analyses.capture_recapture.model.priors import Pooling, layers
from pystan_models.arrays import Floats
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
from pystan_models.inference.distributions import Fixed
from pystan_models.inference.job import Job
from pystan_models.inference.outputs import Axis, Output
from pystan_models.inference.record import Study
from pystan_models.inference.sampler import Settings

_FACTORS, _JOINT = ("n_factors",), ("n_patterns", "n_interactions")
_BY_STRATUM, _BY_CONTRAST = ("n_strata", "n_sources"), ("n_contrasts", "n_sources")
_SOURCES, _PAIRS, _PAIR_CONTRASTS = (
    ("n_pooled_sources",),
    ("n_pooled_pairs",),
    ("n_pair_contrasts",),
)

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
        Variable("in_registry", "real", "1 if it counts in completeness", ("n_patterns",), 0, 1),
        Variable("pools_sources", "int", "1 if any sources are pooled", lower=0, upper=1),
        Variable("n_pooled_sources", "int", "how many", lower=0),
        Variable("pooled_source", "int", "which", _SOURCES, 1, "n_sources"),
        Variable("pools_pairs", "int", "1 if any pairs' interactions are pooled", lower=0, upper=1),
        Variable("n_pooled_pairs", "int", "how many", lower=0),
        Variable("pooled_pair", "int", "which", _PAIRS, 1, "n_interactions"),
        Variable("n_pair_contrasts", "int", "those pairs, less one", lower=0),
        Variable("pooled", "int", "1 if there are several strata", lower=0, upper=1),
        Variable("n_factors", "int", "variables whose levels group the strata", lower=0),
        Variable("n_levels", "int", "levels of each factor", _FACTORS, 2),
        Variable("level", "int", "each stratum's level", ("n_factors", "n_strata"), 1),
        Variable("n_contrasts", "int", "levels less one, summed over the factors", lower=0),
        Variable("first_contrast", "int", "each factor's first", _FACTORS, 1, "n_contrasts"),
        Variable("contrast_rank", "real", "1, 2, ... within each factor", ("n_contrasts",), 1),
        *GROUPS,
        *prior("central_capture", "n_sources", "each source's central capture probability"),
        *prior("mean_capture", "pools_sources", "the centre of the pooled sources' capture"),
        *prior("source_sd", "pools_sources", "the SD of their logits"),
        *prior("capture_sd", "(n_factors + pooled) * n_sources", "SDs of the capture logits"),
        *prior("interaction", "n_interactions", "odds ratios of the interactions"),
        *prior("mean_interaction", "pools_pairs", "the geometric mean of the pooled ones"),
        *prior("interaction_sd", "pools_pairs", "the SD of their logs"),
        *prior("odds_ratio", 1, "the dependence that the data cannot show"),
        *tuning(
            Variable("stratum_guess", "real", "crude logits, for standard_effects", _BY_STRATUM),
            Variable("stratum_information", "real", "their precision", _BY_STRATUM, 0),
            Variable("contrast_guess", "real", "their contrasts, likewise", _BY_CONTRAST),
            Variable("contrast_information", "real", "their precision", _BY_CONTRAST, 0),
            Variable("guess_slope", "real", "on log interactions", ("n_sources", "n_interactions")),
            Variable("pair_basis", "real", "orthonormal contrasts", _PAIRS + _PAIR_CONTRASTS),
            Variable("pair_guess", "real", "their crude values", _PAIR_CONTRASTS),
            Variable("pair_information", "real", "their precision", _PAIR_CONTRASTS, 0),
            Variable("give_capture", "int", "1 writes out stratum_capture", lower=0, upper=1),
            Variable("give_missed", "int", "1 writes out stratum_missed", lower=0, upper=1),
        ),
        GIVE_EXPECTED,
        PRIOR_ONLY,
    ),
)


def job(counts: Counts, pooling: Pooling, study: Study, prior_only: bool) -> Job:
    levels = list(counts.strata.factors.values())
    contrasts = np.array([level.max() for level in levels], dtype=int)
    between, seen = pooling.between, 0 * counts.count if prior_only else counts.count
    data = {
        "n_sources": len(counts.sources),
        "n_patterns": len(counts.patterns),
        "n_strata": len(counts),
        "n_interactions": len(between),
        "count": counts.count,
        "in_source": counts.patterns,
        "in_interaction": counts.in_each(between),
        "in_registry": counts.in_registry,
        "pooled": len(counts) > 1,
        "n_factors": len(levels),
        "n_levels": contrasts + 1,
        "level": np.array(levels) + 1,
        "n_contrasts": contrasts.sum(),
        "first_contrast": contrasts.cumsum() - contrasts + 1,
        "contrast_rank": [rank + 1 for size in contrasts for rank in range(size)],
        **counts.strata.groups.stan_data(),
        **guesses.stan_data(counts, seen, between, pooling.pairs),
        "give_capture": not _is_large(counts),
        "give_missed": not _is_large(counts) or len(counts.strata.levels) > 1,
        "give_expected": counts.count.size <= MOST_EXPECTED,
        "prior_only": prior_only,
        **pooling.stan_data(counts),
    }
    outputs, expected = _outputs(counts, pooling)
    logits = dict(zip(counts.sources, guesses.crude_logits(counts, seen)[0], strict=True))
    start = partial(_start, pooling, logits, contrasts.sum(), len(counts) * (len(counts) > 1))
    settings = _settings(counts)
    # With strata, the mode's metric is a poor guide to the SDs, however normal the rest is.
    no_sds = len(counts) == 1 and not pooling.pairs
    if_normal = replace(settings, warmup=100, adapt_delta=0.8) if no_sds else None
    priors, rows = pooling.priors, counts.rows
    return Job(PROGRAM, data, outputs, priors, start, study, settings, if_normal, expected, rows)


def _is_large(counts: Counts) -> bool:
    """Whether to leave out the draws that follow from others, so that 1,000 strata fit in 1 GB."""
    return counts.found.size > 1600


def _settings(counts: Counts) -> Settings:
    """Few strata say little about their SDs, which then need small steps."""
    if len(counts) == 1:
        draws = 2000 if len(counts.sources) < 8 else 1000
        return Settings(draws=draws, warmup=500, adapt_delta=0.9, metric="dense_e")
    if len(counts) < 20:
        return Settings(draws=2000, warmup=500, adapt_delta=0.99)
    draws = 1300 if _is_large(counts) else 1500
    if min(len(levels) for levels in counts.strata.levels.values() if len(levels) > 1) < 10:
        return Settings(draws=draws, warmup=400, adapt_delta=0.95)
    if len(counts) <= 200:
        return Settings(draws=draws, warmup=300, adapt_delta=0.9)
    return Settings(draws=draws, warmup=400)


def _start(
    pooling: Pooling,
    logits: dict[str, float],
    contrasts: int,
    strata: int,
    rng: np.random.Generator,
) -> dict[str, Floats]:
    priors, k = pooling.priors, len(logits)
    near = np.array([*logits.values()]) + rng.uniform(-0.5, 0.5, k)
    is_pooled = np.isin(list(logits), pooling.sources)
    return {
        **priors.start("central_capture", expit(near[~is_pooled])),
        **priors.start("capture_sd", rng.uniform(0.2, 0.8, len(priors["capture_sd"]))),
        **priors.start("interaction", rng.uniform(0.7, 1.5, len(priors["interaction"]))),
        **priors.start("odds_ratio", priors["odds_ratio"][0].quantile(rng.uniform(0.1, 0.9))),
        "contrast_raw": rng.uniform(-1, 1, (contrasts, k)),
        "stratum_raw": rng.uniform(-1, 1, (strata, k)),
        "source_raw": near[is_pooled],
        **priors.start("mean_capture", expit(near.mean())),
        **priors.start("source_sd", near.std() + 0.5),
        **priors.start("mean_interaction", rng.uniform(0.8, 1.25)),
        **priors.start("interaction_sd", rng.uniform(0.2, 0.8)),
        "pair_raw": rng.uniform(-1, 1, max(len(pooling.pairs) - 1, 0)),
    }


def _outputs(counts: Counts, pooling: Pooling) -> tuple[list[Output], list[Output]]:
    """What is reported, and the expected values."""
    groups, names, between = counts.strata.groups, layers(counts), pooling.between
    independent = pooling.priors["odds_ratio"][0].prior == Fixed(1)
    of_sources = [Axis("pooled_sources", term=[""] if pooling.sources else [])]
    of_pairs = [Axis("pooled_pairs", term=[""] if pooling.pairs else [])]
    spread_is_known = all(choice.fixed for choice in pooling.priors["source_sd"])
    levels = Axis("level", group=groups.labels, term=groups.terms)
    sources, strata = Axis("source", test=counts.sources), Axis("stratum", counts.strata.labels)
    patterns = Axis("pattern", term=counts.pattern_names)
    by_layer = Axis(
        "layer", test=counts.sources * len(names), term=[n for n in names for _ in counts.sources]
    )
    outputs = [
        *(Output(name, [levels]) for name in ("total", "missed", "completeness")),
        Output("union_completeness", in_summary=counts.registry is not None),
        Output("source_completeness", [sources]),
        Output("central_capture", [sources]),
        Output("mean_capture", of_sources),
        Output("source_sd", of_sources, in_summary=not spread_is_known),
        Output("capture_sd", [by_layer]),
        Output("interaction", [Axis("sources", term=[":".join(term) for term in between])]),
        Output("mean_interaction", of_pairs),
        Output("interaction_sd", of_pairs),
        Output("odds_ratio", [Axis("assumed", term=[""])], in_summary=not independent),
        Output("missed_odds", [strata], in_summary=False),
        Output("capture_logit", [strata, sources], in_summary=False),
        Output("fitted_count", [patterns], in_summary=False),
    ]
    if not _is_large(counts):
        outputs.append(Output("stratum_capture", [strata, sources], in_summary=False))
    if len(counts.strata.levels) > 1:  # otherwise the strata are among the groups
        outputs.append(Output("stratum_missed", [strata], in_summary=False))
    return outputs, [Output("pattern_probability", [strata, patterns])]
