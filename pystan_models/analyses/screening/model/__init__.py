"""The job of stan/screening.stan: its data, outputs, starting values and sampler settings."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pystan_models.analyses.screening.data.counts import Counts
from pystan_models.analyses.screening.model import tuning
from pystan_models.analyses.screening.model.declaration import PROGRAM
from pystan_models.analyses.screening.model.priors import BASELINES, KINDS, SPREADS
from pystan_models.analyses.screening.quadrature import normal_nodes
from pystan_models.inference.job import Job
from pystan_models.inference.outputs import Axis, Output
from pystan_models.inference.priors import Priors
from pystan_models.inference.record import Study
from pystan_models.inference.sampler import Settings

_MANY_UNITS = 400  # these pin down their SDs, so that longer steps are safe


def has_ridge(counts: Counts, priors: Priors) -> bool:
    """Whether the design leaves the unrecorded cancers to the priors."""
    dependent = any(not choice.fixed for choice in priors["dependence_sd"])
    return not priors["missed_diagnosed"][0].fixed and counts.most_tests <= 1 + dependent


def job(counts: Counts, priors: Priors, study: Study, prior_only: bool) -> Job:
    regressions = tuning.regressions(counts, priors, prior_only)
    node, weight = normal_nodes(study.details["nodes"])
    data = counts.stan_data() | tuning.ridge(counts, regressions) | tuning.units(counts, prior_only)
    data |= {"dependence": len(node) > 1, "n_nodes": len(node), "node": node, "weight": weight}
    for name in ("missed_diagnosed", *SPREADS, "dependence_sd"):
        data |= priors.stan_data(name)
    for kind, regression in regressions.items():
        data |= regression.stan_data()
        for name in (BASELINES[kind], f"{kind}_odds_ratio"):
            data[f"{name}_prior"] = priors.stan_data(name)[f"{name}_prior"]
    data["prior_only"] = prior_only
    outputs, start = _outputs(counts, len(node) > 1), partial(_start, counts, priors, regressions)
    settings, if_normal = _settings(counts, priors)
    return Job(PROGRAM, data, outputs, priors, start, study, settings, if_normal, rows=counts)


def _settings(counts: Counts, priors: Priors) -> tuple[Settings, Settings | None]:
    """The defaults, and those for a nearly normal posterior, which keep the mode's metric."""
    units = len(counts.unit_batch)
    if has_ridge(counts, priors):  # its far end is never normal, whatever the mode suggests
        metric = "diag_e" if units else "dense_e"
        return Settings(draws=2000, warmup=500, adapt_delta=0.98, metric=metric), None
    if not units:
        usual = Settings(draws=2000, warmup=300, adapt_delta=0.9)
        return usual, replace(usual, warmup=100)
    if units < _MANY_UNITS:
        usual = Settings(draws=1500, warmup=500, adapt_delta=0.95)
        return usual, replace(usual, warmup=100, adapt_delta=0.85)
    usual = Settings(draws=750, warmup=500)  # costly, so extended only if that is too few
    return usual, replace(usual, warmup=80)


def _start(
    counts: Counts,
    priors: Priors,
    regressions: dict[str, tuning.Regression],
    rng: np.random.Generator,
) -> dict[str, Any]:
    """Scattered about the crude rates."""
    values = {f"{kind}_free": regression.start(rng) for kind, regression in regressions.items()}
    for kind in KINDS:
        values[f"{kind}_effect_raw"] = rng.uniform(-1, 1, len(counts.unit_batch))
    for name in ("missed_diagnosed", *SPREADS, "dependence_sd"):
        values |= priors.start(name, [c.quantile(rng.uniform(0.25, 0.75)) for c in priors[name]])
    return values


def _outputs(counts: Counts, dependence: bool) -> list[Output]:
    names, batches = counts.cohort.tests, counts.batches
    slopes = counts.coefficients[counts.coefficients["term"] != ""]
    one, tests = Axis("overall", group=[""]), Axis("test", test=names)
    terms = Axis("term", term=counts.cohort.covariates.design.terms)
    slope = Axis("slope", test=[names[t] for t in slopes["test"]], term=list(slopes["term"]))
    batch = Axis("batch", test=[names[b.test] for b in batches], term=[b.level for b in batches])
    units = [(label, names[b.test], b.level) for b in batches for label in b.labels]
    unit = Axis("unit", *([row[k] for row in units] for k in range(3)))
    combined = ["combined_sensitivity", "combined_specificity"] if len(names) > 1 else []
    overall = (*combined, "detection_rate", "false_recall_rate", "ppv")
    return [
        Output("prevalence"),
        Output("sensitivity", [tests]),
        Output("specificity", [tests]),
        *(Output(name) for name in overall),
        Output("missed_diagnosed", [one]),
        Output("unrecorded_cancers"),
        Output("cancer_odds_ratio", [terms]),
        *(Output(f"{kind}_odds_ratio", [slope]) for kind in KINDS),
        *(Output(name, [batch]) for name in SPREADS),
        *([Output("dependence_sd", [one])] if dependence else []),
        Output("baseline_prevalence", [one]),
        *(Output(BASELINES[kind], [tests]) for kind in KINDS),
        *(Output(f"{kind}_effect", [unit], in_summary=False) for kind in KINDS),
    ]
