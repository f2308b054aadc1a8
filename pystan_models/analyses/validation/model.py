"""The data, priors and outputs of stan/validation.stan."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import expit, logit

from pystan_models.analyses.validation.classical import MEASURES
from pystan_models.analyses.validation.data import REPORTS, Counts, differ
from pystan_models.analyses.validation.priors import ACCURACY, SDS, SLOPES, VALUES, Dominant, terms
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
from pystan_models.inference.job import Job
from pystan_models.inference.outputs import Axis, Output
from pystan_models.inference.priors import Priors
from pystan_models.inference.record import Study
from pystan_models.inference.sampler import Settings
from pystan_models.tables.strata import contrast_precision

_CELLS = ("true_positive", "false_positive", "false_negative", "true_negative")
_USUAL_SD = 0.5  # of effects
_COEFFICIENTS = (*SLOPES, "listed_slope", "own_effect")

_REPORTS = ("n_strata", 2)
_PARTS = ("n_strata", 3)
_CONTRASTS = ("n_contrasts",)
_VARIABLES = ("n_variables",)
_N_SDS = "n_variables + pooled"

PROGRAM = Program(
    "validation",
    (
        Variable("n_strata", "int", "combinations of the stratifying variables", lower=1),
        Variable("trials", "real", "people; validated positives; validated negatives", _PARTS, 0),
        Variable("successes", "real", "of those: positives; cases; non-cases", _PARTS, 0),
        Variable("listed", "real", "share of true positives, negatives listed", _REPORTS, 0, 1),
        Variable("error_rate_ratio", "real", "that of false ones, over it", _REPORTS, 0),
        *GROUPS,
        Variable("pooled", "int", "1 if there are several strata", lower=0, upper=1),
        Variable("n_variables", "int", "variables with effects of their own", lower=0),
        Variable("level_of", "int", "each stratum's level", ("n_variables", "n_strata"), 1),
        Variable("n_contrasts", "int", "their levels, less one for each variable", lower=0),
        Variable("variable_of", "int", "each contrast's variable", _CONTRASTS, 1, "n_variables"),
        Variable("rank", "real", "1, 2, ... within that variable", _CONTRASTS, 1),
        Variable("contrasts_from", "int", "each variable's first contrast", _VARIABLES, 1),
        Variable("contrasts_to", "int", "and its last", _VARIABLES, 1, "n_contrasts"),
        Variable("log_share_validated", "real", "centred, for each report", _REPORTS),
        Variable("n_listed_slopes", "int", "2 for strata of validated people alone", (), 0, 2),
        Variable("n_own", "int", "effects of large, thinly validated groups", lower=0),
        Variable(
            "has_own_effect", "real", "in the PPV; in the NPV", (2, "n_strata", "n_own"), 0, 1
        ),
        Variable("n_described", "int", "1 puts central_prior on the central values", lower=1),
        Variable("described_share", "real", "or each stratum's share", ("n_described",), 0, 1),
        Variable("central_prior", "real", "prior: sensitivity, specificity, prevalence", (3, 3)),
        *prior("positive_share_sd", _N_SDS, "SDs of the log odds of a positive report"),
        *prior("ppv_sd", _N_SDS, "SDs of logit PPV"),
        *prior("npv_sd", _N_SDS, "SDs of logit NPV"),
        *prior("slope", "2 * pooled", "slopes of logit PPV and logit NPV on part 1"),
        *prior("rate_slope", "2 * pooled", "their slopes on the log share validated"),
        *prior("listed_slope", "n_listed_slopes", "slopes of part 1 on the log shares listed"),
        *prior("own_effect", "n_own", "those groups' effects on logit PPV or logit NPV"),
        *tuning(
            Variable("listed_axes", "real", "the axes along which listed_slope is sampled", (2, 2)),
            Variable("guess", "real", "each stratum's crude log odds, for speed alone", _PARTS),
            Variable("information", "real", "their precision", _PARTS, 0),
            Variable(
                "contrast_information", "real", "the contrasts' precision", ("n_contrasts", 3), 0
            ),
        ),
        GIVE_EXPECTED,
        PRIOR_ONLY,
    ),
)


def job(
    counts: Counts, priors: Priors, dominant: list[Dominant], study: Study, prior_only: bool
) -> Job:
    n_strata, variables = len(counts.people), list(_main_effects(counts).values())
    groups, sizes = counts.strata.groups, np.array([codes.max() for codes in variables], dtype=int)
    successes = np.column_stack([counts.people[:, 0], counts.found[:, 0, 0], counts.found[:, 1, 1]])
    has_own_effect = np.zeros((2, n_strata, len(dominant)))
    for k, group in enumerate(dominant):
        has_own_effect[group.report, group.strata, k] = 1
    described = counts.reports.sum(axis=1) if study.details["pooling"] == "robust" else np.ones(1)
    data = {
        "n_strata": n_strata,
        "trials": counts.trials,
        "successes": successes,
        "listed": counts.listed,
        "error_rate_ratio": counts.listed_errors / counts.listed,
        **groups.stan_data(),
        "pooled": n_strata > 1,
        "n_variables": len(variables),
        "level_of": np.array(variables) + 1,
        "n_contrasts": sizes.sum(),
        "variable_of": np.repeat(np.arange(len(sizes)), sizes) + 1,
        "rank": [rank + 1 for size in sizes for rank in range(size)],
        "contrasts_from": np.cumsum(sizes) - sizes + 1,
        "contrasts_to": np.cumsum(sizes),
        "log_share_validated": _log_share_validated(counts),
        "n_listed_slopes": len(priors["listed_slope"]),
        "n_own": len(dominant),
        "has_own_effect": has_own_effect,
        "n_described": len(described),
        "described_share": described / described.sum(),
        "listed_axes": _listed_axes(counts, priors),
        "central_prior": [priors.stan_data(name)[f"{name}_prior"][0] for name in ACCURACY],
        **_crude_figures(counts, successes, variables, prior_only),
        "give_expected": 4 * n_strata <= MOST_EXPECTED,
        "prior_only": prior_only,
        **priors.stan_data(*SDS, *_COEFFICIENTS),
    }

    strata = Axis("stratum", group=counts.strata.names)
    parts, cells = Axis("part", term=["positive_share", *VALUES]), Axis("cell", term=_CELLS)
    outputs = _outputs(counts, priors, dominant, study)
    outputs.append(Output("log_odds", [strata, parts], in_summary=False))
    expected = [Output("cell_probability", [strata, cells], in_summary=False)]
    start, (settings, if_normal) = partial(_start, data, priors), _settings(counts, variables)
    return Job(
        PROGRAM, data, outputs, priors, start, study, settings, if_normal, expected, counts.rows
    )


def _outputs(
    counts: Counts, priors: Priors, dominant: list[Dominant], study: Study
) -> list[Output]:
    """The measures that the study can estimate; with all five, the model's other quantities too."""
    groups, quantities, pooled = counts.strata.groups, study.details["quantities"], terms(counts)
    levels = Axis("group", group=groups.labels, term=groups.terms)
    own = Axis("own", group=[g.name for g in dominant], term=[VALUES[g.report] for g in dominant])
    others = [Output(name, [Axis("term", term=pooled)]) for name in SDS]
    others += [Output(name, [Axis("value", term=VALUES if pooled else ())]) for name in SLOPES]
    others.append(Output("own_effect", [own]))
    whole = len(quantities) == len(MEASURES)
    others = [replace(output, in_summary=whole) for output in others]
    reports = Axis("report", term=REPORTS if priors["listed_slope"] else ())
    robust = study.details["pooling"] == "robust"
    others.append(Output("listed_slope", [reports], in_summary=whole and robust))
    others.append(Output("central", [Axis("measure", term=ACCURACY)], in_summary=False))
    return [*(Output(name, [levels]) for name in quantities), *others]


def for_release(options: Mapping[str, Any], reads: Sequence[str]) -> dict[str, Any]:
    """An export of an earlier release has plain pooling, and its own prior on ``listed_slope``."""
    if "n_own" in reads:
        return {}
    if any(str(key).strip().startswith("listed_slope") for key in options["priors"] or ()):
        raise InputError(
            "This program comes from an earlier release, which takes no prior for listed_slope. "
            "Export again and repeat any edit, or leave that prior out."
        )
    return {} if options["pooling"] == "plain" else {"pooling": "plain"}


def require_usable_rates(counts: Counts, pooling: str) -> None:
    if (weights := counts.weights) is None:
        return
    if counts.by_true_state and pooling == "plain":
        raise InputError(
            'The rates differ between cases and non-cases. Neither pooling="plain" nor a program '
            'exported by an earlier release allows for that. Leave them out, or use method="ml".'
        )
    mixed = differ(weights.least, weights.most)
    if weights.of_cell is not None:
        mixed = (np.isnan(weights.of_cell) * counts.found).sum(axis=2) > 0
    if mixed.any():
        raise InputError(
            f"The rate varies among {counts.where(mixed)}, and the Bayesian model needs one rate "
            "for each, or one for its cases and one for its non-cases. Add whatever set the rates "
            'to strata, or use method="ml".'
        )
    if (unknown := np.isnan(counts.listed_cells.sum(axis=2))).any():
        whom = "the cases, or the non-cases, among " if counts.by_true_state else ""
        raise InputError(
            f"No row gives the rate of {whom}{counts.where(unknown)}. Add a row for each with its "
            'rate and a count of 0, or use method="ml".'
        )


def _main_effects(counts: Counts) -> dict[str, Ints]:
    """The strata's factors, with the levels of each numbered from the largest."""
    people = counts.people.sum(axis=1)
    return {
        name: np.argsort(np.argsort(-np.bincount(codes, people), kind="stable"))[codes]
        for name, codes in counts.strata.factors.items()
    }


def _log_share_validated(counts: Counts) -> Floats:
    """Centred. Half a validated person, at the overall rate, keeps it finite."""
    overall = (counts.validated.sum(axis=0) + 0.5) / (counts.people.sum(axis=0) + 0.5)
    logs = np.log(counts.listed * (counts.validated + 0.5) / (counts.people + 0.5 / overall))
    return np.asarray(logs - logs.mean(axis=0))


def _listed_axes(counts: Counts, priors: Priors) -> Floats:
    """The principal axes of the two log rates, unless a prior fixes or bounds a slope on them."""
    if [choice.bounds for choice in priors["listed_slope"]] != [(-np.inf, np.inf)] * 2:
        return np.eye(2)
    return np.asarray(np.linalg.eigh(np.cov(np.log(counts.listed.T)))[1])


def _crude_figures(
    counts: Counts, successes: Ints, variables: list[Ints], prior_only: bool
) -> dict[str, Floats]:
    """The normal likelihoods that the counts resemble, for standard_effects in the program."""
    trials = counts.trials
    overall = (successes.sum(axis=0) + 0.5) / (trials.sum(axis=0) + 1)
    borrowed = 1 / (overall * (1 - overall))  # people: a prior with an SD of 1 in log odds
    share = (successes + borrowed * overall) / (trials + borrowed)
    information = np.maximum(trials, 1e-9) * share * (1 - share)
    guess = logit(share) + (successes - trials * share) / information
    ratio, correct = counts.listed_errors / counts.listed, expit(guess[:, 1:])
    guess[:, 0] -= np.log(np.divide(*(counts.listed / (correct + (1 - correct) / ratio)).T))
    guess[:, 1:] += np.log(ratio)
    if counts.one_report:
        guess[:, 0], information[:, 0] = 0, 1e-9
    if prior_only:
        information[:] = 1e-9
    weight = 1 / (_USUAL_SD**2 + 1 / information)
    of_contrasts: list[Floats] = [np.zeros((0, 3))]
    for codes in variables:
        variance = 1 / np.column_stack([np.bincount(codes, part) for part in weight.T])
        of_contrasts.append(contrast_precision(variance))
    return {
        "guess": guess,
        "information": information,
        "contrast_information": np.vstack(of_contrasts),
    }


def _start(data: dict[str, Any], priors: Priors, rng: np.random.Generator) -> dict[str, Floats]:
    """Scattered about a model in which the strata are alike."""
    pooled = data["pooled"]
    values: dict[str, Floats] = {
        "central_raw": rng.uniform(-1, 1, 3),
        "contrast_raw": rng.uniform(-1, 1, (data["n_contrasts"], 3)),
        "stratum_raw": rng.uniform(-1, 1, (pooled * data["n_strata"], 3)),
    }
    for name in _COEFFICIENTS:
        values |= priors.start(name, rng.uniform(-0.3, 0.3, len(priors[name])))
    for name in SDS:
        values |= priors.start(name, _USUAL_SD * rng.uniform(0.7, 1.5, len(priors[name])))
    return values


def _settings(counts: Counts, variables: list[Ints]) -> tuple[Settings, Settings]:
    """The usual ones, and those for a nearly normal posterior, which keep the mode's metric."""
    n_strata = len(counts.people)
    if n_strata >= 50:
        # Among thousands of R-hats, a shorter run would fail one by chance; but draws take memory.
        draws = 1500 if n_strata < 800 else 1200
        adapt_delta = 0.8 if variables or n_strata < 300 else 0.7
        usual = Settings(draws=draws, warmup=500, adapt_delta=adapt_delta)
        return usual, replace(usual, warmup=100, adapt_delta=0.8)
    # Few strata say little about their SDs, whose long tails then need small steps.
    few = 1 < n_strata < 10
    usual = Settings(
        draws=2000, warmup=400, adapt_delta=0.99 if variables else 0.98 if few else 0.95
    )
    if counts.by_true_state:  # which ties the share of positives to the predictive values
        usual = replace(usual, metric="dense_e")
    if variables:  # whose effects are correlated with the slopes
        return usual, replace(usual, warmup=100, adapt_delta=0.99 if few else 0.9, metric="dense_e")
    return usual, replace(usual, warmup=100)
