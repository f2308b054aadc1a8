"""The data, priors and outputs of stan/validation.stan."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import logit

from pystan_models.analyses.validation.classical import MEASURES
from pystan_models.analyses.validation.data import Counts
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
from pystan_models.inference.distributions import Beta, LogNormal, Normal
from pystan_models.inference.job import Job
from pystan_models.inference.outputs import Axis, Output
from pystan_models.inference.priors import NON_NEGATIVE, PROBABILITY, REAL, Priors, PriorsLike, Slot
from pystan_models.inference.record import Study
from pystan_models.inference.sampler import Settings
from pystan_models.tables.strata import contrast_precision

_CENTRAL = ("sensitivity", "specificity", "prevalence")
_SDS = ("positive_share_sd", "ppv_sd", "npv_sd")
_VALUES = ("ppv", "npv")
_CELLS = ("true_positive", "false_positive", "false_negative", "true_negative")
_USUAL_SD = 0.5  # of effects
_SLOPES = {"slope": (Normal(1, 2), Normal(-1, 2)), "rate_slope": (Normal(0, 0.5),) * 2}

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
        Variable(
            "listed", "real", "share of positives, negatives in the table", ("n_strata", 2), 0, 1
        ),
        *GROUPS,
        Variable("pooled", "int", "1 if there are several strata", lower=0, upper=1),
        Variable("n_variables", "int", "variables with effects of their own", lower=0),
        Variable("level_of", "int", "each stratum's level", ("n_variables", "n_strata"), 1),
        Variable("n_contrasts", "int", "their levels, less one for each variable", lower=0),
        Variable("variable_of", "int", "each contrast's variable", _CONTRASTS, 1, "n_variables"),
        Variable("rank", "real", "1, 2, ... within that variable", _CONTRASTS, 1),
        Variable("contrasts_from", "int", "each variable's first contrast", _VARIABLES, 1),
        Variable("contrasts_to", "int", "and its last", _VARIABLES, 1, "n_contrasts"),
        Variable("log_share_validated", "real", "centred, for each report", ("n_strata", 2)),
        Variable("central_prior", "real", "prior: sensitivity, specificity, prevalence", (3, 3)),
        *prior("positive_share_sd", _N_SDS, "SDs of the log odds of a positive report"),
        *prior("ppv_sd", _N_SDS, "SDs of logit PPV"),
        *prior("npv_sd", _N_SDS, "SDs of logit NPV"),
        *prior("slope", "2 * pooled", "slopes of logit PPV and logit NPV on part 1"),
        *prior("rate_slope", "2 * pooled", "their slopes on the log share validated"),
        *tuning(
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


def choose_priors(counts: Counts, given: PriorsLike | None) -> Priors:
    terms = _terms(counts)
    slots = [Slot(name, Beta(1, 1), PROBABILITY) for name in _CENTRAL]
    slots += [Slot(name, LogNormal(-0.7, 0.7), NON_NEGATIVE, (t,)) for name in _SDS for t in terms]
    for name, defaults in _SLOPES.items() if terms else ():
        slots += [Slot(name, p, REAL, (value,)) for value, p in zip(_VALUES, defaults, strict=True)]
    chosen = Priors(slots, given)
    for name in _CENTRAL:
        (choice,) = chosen[name]
        if choice.fixed or choice.bounds != (0, 1):
            raise InputError(
                f'The prior {choice.prior} for "{name}" rules out values that the validated '
                "people may show. Give one that covers 0 to 1, such as "
                "Beta.from_quantiles(0.7, 0.9)."
            )
    return chosen


def job(counts: Counts, priors: Priors, study: Study, prior_only: bool) -> Job:
    _require_one_rate_each(counts)
    n_strata, variables = len(counts.people), list(_main_effects(counts).values())
    groups, sizes = counts.strata.groups, np.array([codes.max() for codes in variables], dtype=int)
    successes = np.column_stack([counts.people[:, 0], counts.found[:, 0, 0], counts.found[:, 1, 1]])
    data = {
        "n_strata": n_strata,
        "trials": counts.trials,
        "successes": successes,
        "listed": counts.listed,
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
        "central_prior": [priors.stan_data(name)[f"{name}_prior"][0] for name in _CENTRAL],
        **_crude_figures(counts, successes, variables, prior_only),
        "give_expected": 4 * n_strata <= MOST_EXPECTED,
        "prior_only": prior_only,
        **priors.stan_data(*_SDS, *_SLOPES),
    }

    levels, terms = Axis("group", group=groups.labels, term=groups.terms), _terms(counts)
    outputs = [Output(name, [levels]) for name in MEASURES]
    outputs += [Output(name, [Axis("term", term=terms)]) for name in _SDS]
    outputs += [Output(name, [Axis("value", term=_VALUES if terms else ())]) for name in _SLOPES]
    strata = Axis("stratum", group=counts.strata.names)
    parts, cells = Axis("part", term=["positive_share", *_VALUES]), Axis("cell", term=_CELLS)
    outputs.append(Output("log_odds", [strata, parts], in_summary=False))
    expected = [Output("cell_probability", [strata, cells], in_summary=False)]
    start, (settings, if_normal) = partial(_start, data, priors), _settings(n_strata, variables)
    return Job(
        PROGRAM, data, outputs, priors, start, study, settings, if_normal, expected, counts.rows
    )


def _require_one_rate_each(counts: Counts) -> None:
    if (weights := counts.weights) is None:
        return
    if (mixed := weights.most > weights.least * (1 + 1e-6)).any():
        raise InputError(
            f"The rate varies among {counts.where(mixed)}, and the Bayesian model needs one rate "
            'for each. Add whatever set the rates to strata, or use method="ml".'
        )
    if counts.all_validated and (unknown := np.isnan(weights.most)).any():
        raise InputError(
            f"No row gives the rate of {counts.where(unknown)}. Add a row for each with its rate "
            'and a count of 0, or use method="ml".'
        )


def _main_effects(counts: Counts) -> dict[str, Ints]:
    """The strata's factors, with the levels of each numbered from the largest."""
    people = counts.people.sum(axis=1)
    return {
        name: np.argsort(np.argsort(-np.bincount(codes, people), kind="stable"))[codes]
        for name, codes in counts.strata.factors.items()
    }


def _terms(counts: Counts) -> list[str]:
    """What has effects, and so an SD: each such variable, and then the strata themselves."""
    strata = counts.strata
    return [*strata.factors, ":".join(strata.levels)] if len(strata) > 1 else []


def _log_share_validated(counts: Counts) -> Floats:
    """Centred. Half a validated person, at the overall rate, keeps it finite."""
    overall = (counts.validated.sum(axis=0) + 0.5) / (counts.people.sum(axis=0) + 0.5)
    logs = np.log(counts.listed * (counts.validated + 0.5) / (counts.people + 0.5 / overall))
    return np.asarray(logs - logs.mean(axis=0))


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
    guess[:, 0] -= np.log(np.divide(*counts.listed.T))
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
        "listed_slope": rng.uniform(-0.3, 0.3, 2 if pooled and data["listed"].min() < 1 else 0),
        "contrast_raw": rng.uniform(-1, 1, (data["n_contrasts"], 3)),
        "stratum_raw": rng.uniform(-1, 1, (pooled * data["n_strata"], 3)),
    }
    for name in _SLOPES:
        values |= priors.start(name, rng.uniform(-0.3, 0.3, 2 * pooled))
    for name in _SDS:
        values |= priors.start(name, _USUAL_SD * rng.uniform(0.7, 1.5, len(priors[name])))
    return values


def _settings(n_strata: int, variables: list[Ints]) -> tuple[Settings, Settings]:
    """The usual ones, and those for a nearly normal posterior, which keep the mode's metric."""
    if n_strata >= 50:
        # Among thousands of R-hats, a shorter run would fail one by chance; but draws take memory.
        draws = 1500 if n_strata < 800 else 1300
        adapt_delta = 0.8 if variables or n_strata < 300 else 0.7
        usual = Settings(draws=draws, warmup=500, adapt_delta=adapt_delta)
        return usual, replace(usual, warmup=100, adapt_delta=0.8)
    # Few strata say little about their SDs, whose long tails then need small steps.
    few = 1 < n_strata < 10
    usual = Settings(
        draws=2000, warmup=400, adapt_delta=0.99 if variables else 0.98 if few else 0.95
    )
    if variables:  # whose effects are correlated with the slopes
        return usual, replace(usual, warmup=100, adapt_delta=0.99 if few else 0.9, metric="dense_e")
    return usual, replace(usual, warmup=100)
