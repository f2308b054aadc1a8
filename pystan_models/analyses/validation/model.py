"""The Bayesian model of a validation study, as a job for Stan."""

from dataclasses import replace
from typing import Any

import numpy as np

from pystan_models.analyses.validation.classical import MEASURES
from pystan_models.analyses.validation.counts import Counts
from pystan_models.analyses.validation.pooling import (
    RoughFit,
    contrast_data,
    main_effects,
    rate_data,
)
from pystan_models.analyses.validation.program import PROGRAM
from pystan_models.analyses.validation.review import pull_of_priors
from pystan_models.arrays import Floats, Ints
from pystan_models.errors import InputError
from pystan_models.inference.distributions import Beta, LogNormal, Normal
from pystan_models.inference.job import Job
from pystan_models.inference.outputs import Axis, Output
from pystan_models.inference.priors import NON_NEGATIVE, PROBABILITY, REAL, Priors, PriorsLike, Slot
from pystan_models.inference.record import Study
from pystan_models.inference.sampler import Settings

_CENTRAL = ("sensitivity", "specificity", "prevalence")
_SDS = ("positive_share_sd", "ppv_sd", "npv_sd")
_VALUES = ("ppv", "npv")
_SLOPES = {"slope": (Normal(1, 2), Normal(-1, 2)), "rate_slope": (Normal(0, 0.5),) * 2}


def make_job(counts: Counts, study: Study, priors: PriorsLike | None, prior_only: bool) -> Job:
    """Stan's data, outputs and starting values for these counts."""
    n_strata, effects = len(counts.people), main_effects(counts)
    pooled, variables = n_strata > 1, list(effects.values())
    terms = [*effects, ":".join(counts.levels)] if pooled else []
    chosen = _choose_priors(terms, priors)
    if not prior_only:
        study = replace(study, notes=[*study.notes, *pull_of_priors(counts, chosen)])

    listed = _listed_shares(counts)
    trials = np.column_stack([counts.people.sum(axis=1), counts.validated]).astype(float)
    successes = np.column_stack([counts.people[:, 0], counts.found[:, 0, 0], counts.found[:, 1, 1]])
    seen, among = successes.T * float(not prior_only), trials.T * float(not prior_only)
    offset, scaled = np.log(listed[:, 0] / listed[:, 1]), pooled and bool(listed.min() < 1)
    first = RoughFit.of(seen[0], among[0], variables, offset, offset if scaled else None)
    rough = [first]
    rough += [RoughFit.of(seen[k], among[k], variables, covariate=first.log_odds) for k in (1, 2)]

    groups = counts.groups
    data = {
        "n_strata": n_strata,
        "trials": trials,
        "successes": successes,
        "listed": listed,
        "n_groups": len(groups.labels),
        "n_members": len(groups.stratum),
        "member": groups.stratum + 1,
        "members_from": groups.starts + 1,
        "members_to": np.append(groups.starts[1:], len(groups.stratum)),
        "pooled": pooled,
        **contrast_data(variables),
        **rate_data(counts, listed, variables),
        "central_prior": [chosen.stan_data(name)[f"{name}_prior"][0] for name in _CENTRAL],
        **{k: v for name in (*_SDS, *_SLOPES) for k, v in chosen.stan_data(name).items()},
        "contrast_guess": np.column_stack([part.contrast_guess for part in rough]),
        "contrast_information": np.column_stack([part.contrast_information for part in rough]),
        "guess": np.column_stack([part.guess for part in rough]),
        "information": np.column_stack([part.information for part in rough]),
        "prior_only": prior_only,
    }

    def start(rng: np.random.Generator) -> dict[str, Any]:
        values: dict[str, Any] = {
            "central_raw": rng.uniform(-1, 1, 3),
            "contrast_raw": rng.uniform(-1, 1, (len(first.contrast_guess), 3)),
            "stratum_raw": rng.uniform(-1, 1, (pooled * n_strata, 3)),
        }
        for name in _SLOPES:
            values |= chosen.start(name, rng.uniform(-0.3, 0.3, 2 * pooled))
        for name, part in zip(_SDS, rough, strict=True):
            values |= chosen.start(name, part.sd * rng.uniform(0.7, 1.5, len(terms)))
        return values | {"listed_slope": rng.uniform(-0.3, 0.3, 2 * scaled)}

    levels = Axis("group", group=groups.labels, term=groups.terms)
    outputs = [Output(name, [levels]) for name in MEASURES]
    outputs += [Output(name, [Axis("term", term=terms)]) for name in _SDS]
    outputs += [Output(name, [Axis("value", term=_VALUES * pooled)]) for name in _SLOPES]
    parts = [Axis("stratum", group=counts.names), Axis("part", term=["positive_share", *_VALUES])]
    outputs.append(Output("log_odds", parts, in_summary=False))
    return Job(PROGRAM, data, outputs, chosen, start, study, _settings(n_strata, variables), counts)


def _settings(n_strata: int, variables: list[Ints]) -> Settings:
    """Few strata say little about their SDs, whose long tails then need small steps."""
    if n_strata < 50:
        return Settings(draws=2000, adapt_delta=0.99 if variables or 1 < n_strata < 10 else 0.95)
    # Among thousands of R-hats, a shorter run would fail one by chance.
    return Settings(draws=1500, warmup=500, adapt_delta=0.8 if variables or n_strata < 300 else 0.7)


def _choose_priors(terms: list[str], given: PriorsLike | None) -> Priors:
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


def _listed_shares(counts: Counts) -> Floats:
    """The share of each stratum's positive and negative reports that is in the table."""
    weights = counts.weights
    if weights is None:
        return np.ones(counts.people.shape)
    if (mixed := weights.most > weights.least * (1 + 1e-6)).any():
        raise InputError(
            f"The rate varies among {counts.where(mixed)}, and the Bayesian model needs one rate "
            'for each. Add whatever set the rates to strata, or use method="ml".'
        )
    if not counts.all_validated:
        return np.ones(counts.people.shape)
    if (unknown := np.isnan(weights.most)).any():
        raise InputError(
            f"No row gives the rate of {counts.where(unknown)}. Add a row for each with its rate "
            'and a count of 0, or use method="ml".'
        )
    return 1 / weights.most
