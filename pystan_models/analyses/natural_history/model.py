"""The data, priors and outputs of stan/natural_history.stan."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pystan_models.analyses.natural_history.data import (
    CENSORED,
    CLINICAL,
    SCREEN_DETECTED,
    Histories,
    band_labels,
)
from pystan_models.arrays import Floats, Ints
from pystan_models.checks.goodness_of_fit import FEW_REPLICATES
from pystan_models.errors import InputError
from pystan_models.inference.declarations import PRIOR_ONLY, Program, Variable, prior
from pystan_models.inference.distributions import Beta, LogNormal
from pystan_models.inference.job import Job
from pystan_models.inference.outputs import Axis, Output
from pystan_models.inference.priors import POSITIVE, PROBABILITY, Priors, PriorsLike, Slot
from pystan_models.inference.record import Study
from pystan_models.inference.sampler import Settings
from pystan_models.tables.table import collapse

PARAMETERS = ("sensitivity", "mean_sojourn", "indolent_fraction", "onset_rate")
_ENDINGS = {"censored": CENSORED, "detected": SCREEN_DETECTED, "clinical": CLINICAL}
_LARGEST_EXPONENT = 700
_MANY_CANCERS = 1000
_MANY_STEPS = 100_000


def _histories(name: str, meaning: str) -> tuple[Variable, ...]:
    return (
        Variable(f"n_{name}", "int", f"histories that end {meaning}", lower=0),
        Variable(name, "int", "  their positions", (f"n_{name}",), 1, "n_histories"),
    )


PROGRAM = Program(
    "natural_history",
    (
        Variable("n_bands", "int", "bands of age, each with an onset rate", lower=1),
        Variable("n_ages", "int", "distinct ages: breaks, screens and exits", lower=1),
        Variable("age", "real", "those ages in order, from the earliest onset", ("n_ages",), 0),
        Variable("first_age", "int", "where bands start, then n_ages + 1", ("n_bands + 1",), 1),
        Variable("n_entries", "int", "distinct ages at the first screen", lower=1),
        Variable("entry_at", "int", "their positions in age", ("n_entries",), 1, "n_ages"),
        Variable("entry_count", "real", "people first screened at each", ("n_entries",), 0),
        Variable("n_histories", "int", "distinct histories, in order of blocks", lower=1),
        Variable("count", "real", "people with each history", ("n_histories",), 0),
        Variable("exit_at", "int", "each exit's position in age", ("n_histories",), 1, "n_ages"),
        *_histories("censored", "with no diagnosis"),
        *_histories("detected", "with a positive screen"),
        *_histories("clinical", "with a clinical diagnosis"),
        Variable("n_steps", "int", "exits and negative screens in those histories", lower=1),
        Variable("step_at", "int", "their positions in age", ("n_steps",), 1, "n_ages"),
        Variable("n_blocks", "int", "distinct numbers of steps in a history", lower=1),
        Variable("block_steps", "int", "those numbers", ("n_blocks",), 1),
        Variable("block_size", "int", "histories with each", ("n_blocks",), 1),
        *prior("sensitivity", 1, "sensitivity of a screen"),
        *prior("mean_sojourn", 1, "mean sojourn of progressive cancers"),
        *prior("indolent_fraction", 1, "share of onsets that never progress"),
        *prior("onset_rate", "n_bands", "onsets per person-year in each band"),
        PRIOR_ONLY,
    ),
)


def choose_priors(breaks: Floats, given: PriorsLike | None) -> Priors:
    # Flat priors let a small study be explained by a near-blind test and a great many indolent
    # cancers. These lean away from that: Beta(4, 1) is a flat prior after three cancers found.
    slots = [
        Slot("sensitivity", Beta(4, 1), PROBABILITY),
        Slot("mean_sojourn", LogNormal(1, 1), POSITIVE),
        Slot("indolent_fraction", Beta(1, 2), PROBABILITY),
        *(
            Slot("onset_rate", LogNormal(-6, 1.5), POSITIVE, (band,))
            for band in band_labels(breaks)
        ),
    ]
    return Priors(slots, given)


def prior_spreads(priors: Priors) -> pd.DataFrame:
    """The SD of each prior that is not fixed: of a probability itself, or else of the logarithm."""
    rows = []
    for k, choice in priors.free():
        slot, values = choice.slot, choice.quantile((np.arange(2000) + 0.5) / 2000)
        logged = slot.range != PROBABILITY
        sd = (np.log(values.clip(1e-300)) if logged else values).std()
        rows.append((slot.name, "".join(slot.labels), k, "log" if logged else "probability", sd))
    return pd.DataFrame(rows, columns=["quantity", "term", "position", "scale", "prior_sd"])


def shortest_sojourn(histories: Histories, breaks: Floats) -> float:
    """The mean sojourn below which Stan's exp(age from the centre / mean sojourn) overflows."""
    span = max(histories.exit_age.max(), breaks[-1]) - max(histories.age.min(), breaks[0])
    return float(span / 2 / _LARGEST_EXPONENT)


def check_possible(histories: Histories, breaks: Floats, priors: Priors) -> None:
    """Refuse a model under which somebody's history could not happen, or be computed."""
    sensitivity, mean_sojourn, indolent_fraction = (priors[n][0].known for n in PARAMETERS[:-1])
    clinical = histories.outcome == CLINICAL
    histories.refuse(
        (histories.outcome != CENSORED) & (histories.exit_age <= breaks[0]),
        f"but the earliest onset is at {breaks[0]:g}",
        "Start age_breaks some years before the youngest cancer.",
    )
    histories.refuse(
        clinical & (histories.exit_age == histories.last_screen) & (sensitivity == 1),
        "the very age of a negative screen",
        "Give ages with more decimals, or do not fix sensitivity at 1.",
    )
    histories.refuse(
        (histories.outcome == SCREEN_DETECTED) & (sensitivity == 0),
        "found by a screen",
        "Do not fix sensitivity at 0.",
    )
    histories.refuse(
        clinical & (indolent_fraction == 1),
        "diagnosed clinically",
        "Do not fix indolent_fraction at 1.",
    )
    shortest = shortest_sojourn(histories, breaks)
    if priors["mean_sojourn"][0].quantile(0.5) < shortest:
        raise InputError(
            f"The prior of mean_sojourn is centred below {shortest:.2g} years, the shortest that "
            "can be computed over these ages. Give it in years."
        )
    if any(abs(rate.known * mean_sojourn - 1) < 1e-8 for rate in priors["onset_rate"]):
        raise InputError(
            "An onset_rate is fixed at exactly 1 / mean_sojourn, where the closed form is 0 / 0. "
            "Change either in its sixth digit."
        )


def job(
    histories: Histories, breaks: Floats, priors: Priors, study: Study, prior_only: bool
) -> Job:
    data = _stan_histories(histories, breaks) | {"prior_only": prior_only}
    data |= priors.stan_data(*PARAMETERS)
    by_band = Output("onset_rate", [Axis("band", term=band_labels(breaks))])
    outputs = [*map(Output, PARAMETERS[:-1]), by_band]
    cancers = int((histories.outcome != CENSORED).sum())
    crude_rate = (cancers + 1) / (histories.exit_age - histories.entry_age + 3).sum()
    start, settings = partial(_start, crude_rate, priors), _settings(cancers, data["n_steps"])
    made = Job(PROGRAM, data, outputs, priors, start, study, settings, rows=histories)
    return replace(made, replicates=FEW_REPLICATES) if data["n_steps"] > _MANY_STEPS else made


def _settings(cancers: int, steps: int) -> Settings:
    """Few cancers leave the posterior far from normal. Many steps make each draw costly."""
    many, costly = cancers >= _MANY_CANCERS, steps > _MANY_STEPS
    if many and costly:  # so short a warm-up keeps the mode's metric; draws are added if needed
        return Settings(warmup=60, draws=300, adapt_delta=0.95, metric="dense_e")
    draws = 1000 if costly else 2000
    return Settings(warmup=400, draws=draws, adapt_delta=0.9 if many else 0.95, metric="dense_e")


def _start(crude_rate: float, priors: Priors, rng: np.random.Generator) -> dict[str, Floats]:
    """A test that mostly works, and onsets near the crude rate."""
    spread = np.exp(rng.uniform(-0.3, 0.3, len(priors["onset_rate"])))
    return {
        **priors.start("sensitivity", rng.uniform(0.6, 0.9)),
        **priors.start("mean_sojourn", rng.uniform(2, 5)),
        **priors.start("indolent_fraction", rng.uniform(0.05, 0.3)),
        **priors.start("onset_rate", crude_rate * spread),
    }


def _stan_histories(histories: Histories, breaks: Floats) -> dict[str, Any]:
    """Each distinct history as positions in one list of ages, in blocks of equal length.

    Nothing can happen before the earliest onset, so younger ages are moved up to it.
    """
    ages = np.unique(np.concatenate([breaks, histories.age, histories.exit_age]).clip(breaks[0]))

    def position(age: Floats) -> Ints:
        return np.searchsorted(ages, age) + 1

    entry_at, entry_count = np.unique(position(histories.entry_age), return_counts=True)
    exit_at, screen_at = position(histories.exit_age), position(histories.age[~histories.positive])
    negatives = np.bincount(histories.person[~histories.positive], minlength=len(exit_at))
    last = np.cumsum(negatives) - 1

    kept, counts, blocks = [], [], []
    for n in np.unique(negatives):
        people = np.flatnonzero(negatives == n)
        steps = np.vstack([exit_at[people], screen_at[last[people] - np.arange(n)[:, None]]])
        first, count, _ = collapse([histories.outcome[people], *steps], np.ones_like(people))
        kept.append(people[first])
        counts.append(count)
        blocks.append(steps[:, first])
    distinct = np.concatenate(kept)

    data = {
        "n_bands": len(breaks),
        "n_ages": len(ages),
        "age": ages,
        "first_age": np.append(position(breaks), len(ages) + 1),
        "n_entries": len(entry_at),
        "entry_at": entry_at,
        "entry_count": entry_count,
        "n_histories": len(distinct),
        "count": np.concatenate(counts),
        "exit_at": exit_at[distinct],
        "n_steps": sum(block.size for block in blocks),
        "step_at": np.concatenate([block.ravel() for block in blocks]),
        "n_blocks": len(blocks),
        "block_steps": [block.shape[0] for block in blocks],
        "block_size": [block.shape[1] for block in blocks],
    }
    for name, code in _ENDINGS.items():
        ending = np.flatnonzero(histories.outcome[distinct] == code) + 1
        data |= {f"n_{name}": len(ending), name: ending}
    return data
