"""`fit_natural_history`: from two tables to a fit."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pystan_models.analyses.natural_history import layout, review
from pystan_models.analyses.natural_history.bands import band_labels, check_breaks
from pystan_models.analyses.natural_history.histories import (
    CENSORED,
    CLINICAL,
    SCREEN_DETECTED,
    Columns,
    Histories,
    read_histories,
)
from pystan_models.analyses.natural_history.program import PROGRAM
from pystan_models.analyses.natural_history.results import NaturalHistoryFit
from pystan_models.arguments import forgiving
from pystan_models.arrays import Floats
from pystan_models.files import PathLike
from pystan_models.inference.calls import remembered
from pystan_models.inference.distributions import Beta, LogNormal
from pystan_models.inference.job import Job
from pystan_models.inference.outputs import Axis, Output
from pystan_models.inference.priors import POSITIVE, PROBABILITY, Priors, PriorsLike, Slot
from pystan_models.inference.record import Study
from pystan_models.inference.sampler import Sampler, Settings
from pystan_models.reporting.text import counted
from pystan_models.tables.reading import TableLike

_MANY_CANCERS = 1000
_MANY_STEPS = 100_000
_SCALARS = ("sensitivity", "mean_sojourn", "indolent_fraction")


@forgiving
def fit_natural_history(
    visits: TableLike,
    people: TableLike,
    *,
    age_breaks: ArrayLike,
    id: str = "id",
    age: str = "age",
    result: str = "result",
    exit_age: str = "exit_age",
    outcome: str = "outcome",
    exact_ages: bool = False,
    priors: PriorsLike | None = None,
    prior_only: bool = False,
    seed: int | None = None,
    sampler: Sampler | None = None,
    program: PathLike | None = None,
    extra_data: Mapping[str, Any] | None = None,
) -> NaturalHistoryFit:
    """Estimate onset, sojourn, sensitivity and the indolent fraction from individual histories.

    Args:
        visits: A DataFrame or file with a row per screen, each person's first included.
        people: A DataFrame or file with a row per person.
        age_breaks: The ages at which the onset rate changes. The first is the earliest onset, and
            the last starts a band with no end: ``[40, 60]`` has the bands "40-60" and "60+".
        id: The column that names the person, in both tables.
        age: The column of visits with the age at the screen, in years.
        result: The column of visits with 1 where that screen found a cancer, and otherwise 0.
        exit_age: The column of people with the age at diagnosis, or at the end of follow-up.
        outcome: The column of people with "censored", "screen_detected" or "clinical".
        exact_ages: With over 25,000 distinct ages, which is more than dates can give, those of
            censored people are taken to the nearest day, and a note says so. True keeps them
            exact, and takes about three times as long.
        priors: Priors by name: ``sensitivity``, ``mean_sojourn``, ``indolent_fraction`` and
            ``onset_rate``, or one band's as ``"onset_rate[60+]"``. For a model in which every
            cancer progresses, give ``{"indolent_fraction": Fixed(0)}``.
        prior_only: Draw from the priors, leaving out the likelihood.
        seed: Makes the draws repeatable. If None, one is drawn and recorded.
        sampler: The engine and the sampler's settings.
        program: An edited copy of the Stan program to run instead.
        extra_data: Further data that the edited program declares.
    """
    job = prepare_natural_history(
        visits,
        people,
        age_breaks=age_breaks,
        id=id,
        age=age,
        result=result,
        exit_age=exit_age,
        outcome=outcome,
        exact_ages=exact_ages,
        priors=priors,
        prior_only=prior_only,
    )
    return job.run(NaturalHistoryFit, seed, sampler, program, extra_data)


@remembered
def prepare_natural_history(
    visits: TableLike,
    people: TableLike,
    *,
    age_breaks: ArrayLike,
    id: str = "id",
    age: str = "age",
    result: str = "result",
    exit_age: str = "exit_age",
    outcome: str = "outcome",
    exact_ages: bool = False,
    priors: PriorsLike | None = None,
    prior_only: bool = False,
) -> Job:
    """The job that `fit_natural_history` runs."""
    breaks = check_breaks(age_breaks)
    bands = band_labels(breaks)
    chosen = Priors(_slots(bands), priors)
    histories = read_histories(visits, people, Columns(id, age, result, exit_age, outcome))
    if not prior_only:
        review.check_possible(histories, breaks, chosen)
    if not exact_ages:
        histories = layout.to_the_day(histories)
    data = layout.stan_data(histories, breaks) | {"prior_only": prior_only}
    for name in (*_SCALARS, "onset_rate"):
        data |= chosen.stan_data(name)
    outputs = [*map(Output, _SCALARS), Output("onset_rate", [Axis("band", term=bands)])]
    study = _study(histories, breaks, chosen)
    settings = _settings(int((histories.outcome != CENSORED).sum()), data["n_steps"])
    start = partial(_start, histories, chosen)
    return Job(PROGRAM, data, outputs, chosen, start, study, settings, rows=histories)


def _settings(cancers: int, steps: int) -> Settings:
    """Few cancers leave the posterior far from normal. Many steps make each draw costly."""
    return Settings(
        warmup=400,
        draws=1000 if steps > _MANY_STEPS else 2000,
        adapt_delta=0.9 if cancers >= _MANY_CANCERS else 0.97,
        metric="dense_e",
    )


def _slots(bands: list[str]) -> list[Slot]:
    # Flat priors let a small study be explained by a near-blind test and a great many indolent
    # cancers. These lean away from that: Beta(4, 1) is a flat prior after three cancers found.
    return [
        Slot("sensitivity", Beta(4, 1), PROBABILITY),
        Slot("mean_sojourn", LogNormal(1, 1), POSITIVE),
        Slot("indolent_fraction", Beta(1, 2), PROBABILITY),
        *(Slot("onset_rate", LogNormal(-6, 1.5), POSITIVE, (band,)) for band in bands),
    ]


def _study(histories: Histories, breaks: Floats, priors: Priors) -> Study:
    counts = np.bincount(histories.outcome, minlength=3)
    description = (
        f"{counted(counts.sum(), 'person', 'people')}, {counted(len(histories.age), 'screen')}, "
        f"{counts[SCREEN_DETECTED]:,} screen-detected and "
        f"{counted(counts[CLINICAL], 'clinical cancer')}"
    )
    usual = [np.quantile(histories.entry_age, 0.05), np.quantile(histories.last_screen, 0.95)]
    details = {
        "age_breaks": breaks.tolist(),
        "ages_seen": [int(histories.age.min()), int(np.ceil(histories.exit_age.max()))],
        "usual_ages": [int(age) for age in usual],
        "shortest_sojourn": review.shortest_sojourn(histories, breaks),
    }
    tables = {
        "follow_up": review.follow_up(histories, breaks),
        "prior_spreads": review.prior_spreads(priors),
    }
    return Study(description, details, tables, histories.notes, review.cautions(histories, breaks))


def _start(histories: Histories, priors: Priors, rng: np.random.Generator) -> dict[str, Any]:
    """One chain's starting values: a test that mostly works, and onsets near the crude rate."""
    years = (histories.exit_age - histories.entry_age + 3).sum()
    crude = ((histories.outcome != CENSORED).sum() + 1) / years
    spread = np.exp(rng.uniform(-0.3, 0.3, len(priors["onset_rate"])))
    return {
        **priors.start("sensitivity", rng.uniform(0.6, 0.9)),
        **priors.start("mean_sojourn", rng.uniform(2, 5)),
        **priors.start("indolent_fraction", rng.uniform(0.05, 0.3)),
        **priors.start("onset_rate", crude * spread),
    }
