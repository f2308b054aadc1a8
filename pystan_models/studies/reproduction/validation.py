"""Rizzo et al.: sampling rates for validating family reports of prostate cancer."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pystan_models import datasets
from pystan_models.analyses.validation.api import design_validation, validation_precision
from pystan_models.analyses.validation.design.precision import KINDS, RATES
from pystan_models.arrays import Floats
from pystan_models.inference.sampler import Sampler
from pystan_models.studies.comparison import Reproduction, Row, paper_of
from pystan_models.studies.monte_carlo import STANDARD_ERRORS
from pystan_models.studies.reproduction._validation_study import (
    printed_errors,
    searched_rates,
    simulated_errors,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STUDIES = 40_000
SCALE = 100  # the variances are for large samples, so they are checked on a study this much larger
OLDER, YOUNGER = 0, 1
BUDGET = 200

# What each figure varies: its name, the stratum, and which of its rates.
FIGURES = {
    1: ("55+ cancer reports", OLDER, RATES[:1]),
    2: ("55+ non-cancer reports", OLDER, RATES[1:]),
    3: ("all 45-54 reports", YOUNGER, RATES),
}
_SHOWN = (1, 0.5, 0.25, 0.125)
_METHOD = (
    "The paper gives formulas and three figures, and no table of results. So the column "
    '"printed" holds what its formulas give for its example. Formulas are checked against '
    f"{STUDIES:,} synthetic studies, within {STANDARD_ERRORS} Monte Carlo standard errors."
)
_MISSING_FACTOR = (
    "The last term of each printed variance should be divided by the stratum's overall sampling "
    "fraction. The corrected figure is checked against simulation."
)
# Ratios of optimal rates, placed by (kind, stratum, report), that the paper puts above 1.
_CONTRADICTED = (
    (
        "for sensitivity, 55+ non-cancer rate over cancer rate (above 1)",
        (0, OLDER, 1),
        (0, OLDER, 0),
        "The non-cancer rate matters more, but it also costs more: those reports are 4.6 times as "
        "many. Per person validated, the two rates are best nearly equal. Checked by a direct "
        "search of the corrected formula.",
    ),
    (
        "for specificity, 55+ over 45-54 cancer rate (above 1)",
        (1, OLDER, 0),
        (1, YOUNGER, 0),
        "Nearly every cancer report at 45-54 is a false positive, so those reports deserve the "
        "higher rate. Checked likewise.",
    ),
)


def reproduce(seed: int, sampler: Sampler) -> Reproduction:
    """The prostate example, Figures 1 to 3, and the conclusions drawn from them."""
    rows = [*_formulas(seed), *_figures(seed), *_conclusions(), *_optimal_rates()]
    citation = paper_of("prostate_reports")
    figures = {f"figure_{number}": partial(_draw, number) for number in FIGURES}
    return Reproduction("validation", citation, rows, _METHOD, figures)


def _plan(figure: int = 1, rate: float = 1) -> pd.DataFrame:
    """The example, with the rates that a figure varies set to ``rate``."""
    _, stratum, columns = FIGURES[figure]
    plan = datasets.load("prostate_reports").astype(dict.fromkeys(RATES, float))
    plan.loc[stratum, list(columns)] = rate
    return plan


def _errors(figure: int = 1, rate: float = 1, estimator: Any = "weighted") -> Floats:
    return np.asarray(validation_precision(_plan(figure, rate), estimator))


def _large_sample(plan: pd.DataFrame, estimator: Any, seed: int) -> tuple[Floats, Floats]:
    """Simulated standard errors of a larger study, scaled back, and their tolerances."""
    larger = plan.assign(size=plan["size"] * SCALE)
    errors = simulated_errors(larger, estimator, STUDIES, seed) * np.sqrt(SCALE)
    return errors, STANDARD_ERRORS * errors / np.sqrt(2 * STUDIES)


def _formulas(seed: int) -> Iterator[Row]:
    section = "The prostate example: standard errors"
    for kind, printed, ours in zip(KINDS, printed_errors(_plan()), _errors(), strict=True):
        yield Row.compare(section, f"everyone validated: {kind}", round(printed, 5), ours, 5e-6)
    for figure in (1, 2):
        plan, name = _plan(figure, 0.25), f"a quarter of {FIGURES[figure][0]}"
        simulated, tolerance = _large_sample(plan, "weighted", seed)
        printed, ours = printed_errors(plan).round(5), _errors(figure, 0.25)
        for k, kind in enumerate(KINDS):
            yield Row.differs(
                section,
                f"{name}: {kind}",
                printed[k],
                ours[k],
                tolerance[k],
                expected=simulated[k],
                reason=_MISSING_FACTOR,
            )

    section = f'Formulas against simulation ("printed" is simulated, at {SCALE} times the size)'
    for figure, (varied, *_) in FIGURES.items():
        for estimator, formula in (("weighted", "unconditional"), ("post-stratified",) * 2):
            simulated, tolerance = _large_sample(_plan(figure, 0.25), estimator, seed)
            ours = _errors(figure, 0.25, formula)
            for k, kind in enumerate(KINDS):
                item = f"a quarter of {varied}, {formula}: {kind}"
                yield Row.compare(
                    section, item, round(simulated[k], 5), ours[k], tolerance[k], synthetic=True
                )


def _figures(seed: int) -> Iterator[Row]:
    note = "The figures' values are not in the text. These use the corrected formula."
    small = "Simulated at the paper's own size, where the large-sample formula can be a little low."
    for figure, (varied, *_) in FIGURES.items():
        section = f"Figure {figure}: standard errors by the sampling rate of {varied}"
        for rate in _SHOWN:
            for kind, error in zip(KINDS, _errors(figure, rate), strict=True):
                yield Row.not_printed(section, f"rate {rate:g}: {kind}", error, note)
        simulated = simulated_errors(_plan(figure, 0.25), "weighted", STUDIES, seed)[0]
        yield Row.not_printed(section, "rate 0.25: sensitivity, simulated", simulated, small)


def _conclusions() -> Iterator[Row]:
    section = "Conclusions, from the rise in a standard error when a rate falls from 1 to 0.25"
    cancer, non_cancer, younger = (_errors(figure, 0.25) / _errors() - 1 for figure in FIGURES)
    ratios = {
        "55+ cancer reports affect specificity more than sensitivity": cancer[1] / cancer[0],
        "55+ non-cancer reports affect sensitivity more": non_cancer[0] / non_cancer[1],
        "for sensitivity, non-cancer reports matter more than cancer": non_cancer[0] / cancer[0],
        "45-54 reports affect specificity more than sensitivity": younger[1] / younger[0],
    }
    for statement, ratio in ratios.items():
        yield Row.claim(section, f"{statement} (ratio above 1)", ratio, ratio > 1)
    curves = np.array([[_errors(figure, rate) for rate in _SHOWN] for figure in FIGURES])
    least = (curves[:, 1:] / curves[:, :-1]).min()
    yield Row.claim(section, "every cut in a rate raises both (least ratio)", least, least > 1)


def _optimal_rates() -> Iterator[Row]:
    section = f"Discussion: optimal rates, here for {BUDGET} validations of equal cost"
    larger = _plan().assign(size=_plan()["size"] * SCALE)  # so that whole numbers hardly matter
    designs = [
        design_validation(larger, budget=BUDGET * SCALE, sensitivity_weight=weight).table
        for weight in (1, 0)
    ]
    sn, sp = rates = np.array([table[list(RATES)] for table in designs])
    for (k, h, r), rate in np.ndenumerate(rates):
        reports = f"{larger['stratum'][h]} {('cancer', 'non-cancer')[r]} reports"
        yield Row.not_printed(section, f"for {KINDS[k]}: {reports}", rate)
    ratios = {
        "for specificity, 55+ cancer rate over non-cancer rate": sp[OLDER, 0] / sp[OLDER, 1],
        "for sensitivity, 55+ rates over 45-54 rates, least": (sn[OLDER] / sn[YOUNGER]).min(),
        "45-54 rates for specificity over sensitivity, least": (sp[YOUNGER] / sn[YOUNGER]).min(),
        "for specificity, 55+ over 45-54 non-cancer rate": sp[OLDER, 1] / sp[YOUNGER, 1],
    }
    for statement, ratio in ratios.items():
        yield Row.claim(section, f"{statement} (above 1)", ratio, ratio > 1)

    searched = np.array([searched_rates(_plan(), k, BUDGET) for k in range(len(KINDS))])
    samples = np.array([table[["positive_sample", "negative_sample"]] for table in designs])
    for item, top, bottom, reason in _CONTRADICTED:
        ratio, expected = (values[top] / values[bottom] for values in (rates, searched))
        tolerance = 2 * ratio * (1 / samples[top] + 1 / samples[bottom])  # two people in each
        yield Row.differs(section, item, np.nan, ratio, tolerance, expected=expected, reason=reason)


def _draw(figure: int) -> "Figure":
    from pystan_models.reporting import plots

    varied, rates = FIGURES[figure][0], np.linspace(0.05, 1, 39)
    made, panels = plots.figure(
        f"Figure {figure}: standard errors by the sampling rate of {varied}, other rates at 1",
        columns=2,
        size=(9, 3.8),
    )
    curves = {
        ("weighted, corrected", "-"): [_errors(figure, rate) for rate in rates],
        ("weighted, as printed", ":"): [printed_errors(_plan(figure, rate)) for rate in rates],
        ("post-stratified", "--"): [_errors(figure, rate, "post-stratified") for rate in rates],
    }
    for k, axes in enumerate(panels):
        for shade, ((name, line), errors) in enumerate(curves.items()):
            axes.plot(rates, np.array(errors)[:, k], line, color=plots.colour(shade), label=name)
        axes.set(xlabel="sampling rate", ylabel=f"standard error of {KINDS[k]}", ylim=(0, None))
    panels[0].legend(frameon=False, fontsize=9)
    return made
