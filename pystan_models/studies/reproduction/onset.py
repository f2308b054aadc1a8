"""Aleshin-Guendel et al. 2021. SELECT's records are not public, so the trial here is synthetic."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pystan_models.analyses.onset.api import (
    assess_detection_bias,
    fit_diagnosis,
    fit_onset,
    onset_sensitivity_analysis,
)
from pystan_models.analyses.onset.detection_bias import DetectionBias
from pystan_models.analyses.onset.results import DiagnosisFit
from pystan_models.analyses.onset.simulate import simulate_onset
from pystan_models.inference.distributions import Fixed
from pystan_models.inference.fit import Fit
from pystan_models.inference.sampler import Sampler
from pystan_models.studies.comparison import Reproduction, Row, summary_by_name
from pystan_models.studies.monte_carlo import STANDARD_ERRORS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CITATION = (
    "Aleshin-Guendel S, Lange J, Goodman P, Weiss NS, Etzioni R. A latent disease model to reduce "
    "detection bias in cancer risk prediction studies. Evaluation & the Health Professions, 2021."
)
_METHOD = (
    "SELECT's records are not public, so every computed figure comes from SYNTHETIC trials whose "
    "truth is the paper's estimates. Unless stated, they have 8,700 men and the sensitivity of DRE "
    "is fixed at 0.5, as in the paper. Figures are posterior medians. A tolerance is "
    f"{STANDARD_ERRORS} posterior SDs or standard errors, since one trial's estimate differs from "
    "the truth by about one."
)
_TESTS = ["psa", "dre"]
_MODEL: dict[str, Any] = {"reference": "biopsy", "formula": "black + family_history"}
_HAZARD_RATIOS = {"black": 1.6, "family_history": 1.8}
_ACCURACIES = {
    "sensitivity psa": 0.7,
    "sensitivity dre": 0.5,
    "specificity psa": 0.97,
    "specificity dre": 0.99,
}
_SELECT_ODDS_RATIO = 1.42
_LARGE = 5 * 8700  # a sharper check of recovery than SELECT's size allows
_ODDS_RATIOS = (0.25, 1, _SELECT_ODDS_RATIO, 4)
_SELECT = {
    "hazard ratio of onset, black": 1.60,
    "hazard ratio of onset, family history": 1.82,
    "hazard ratio of diagnosis, black": 1.62,
    "hazard ratio of diagnosis, family history": 2.29,
    "7-year odds ratio of onset, black": 1.60,
    "7-year odds ratio of diagnosis, family history": 2.31,
    "visit rate ratio, black": 0.97,
    "biopsy odds ratio, black": 1.17,
}


def reproduce(seed: int, sampler: Sampler) -> Reproduction:
    """Recovery of onset, the drift of diagnosis, and the sensitivity analysis."""
    trials = {ratio: simulate_onset(biopsy_odds_ratio=ratio, seed=seed) for ratio in _ODDS_RATIOS}
    options = {**_MODEL, "seed": seed, "sampler": sampler}
    priors = {"sensitivity[dre]": Fixed(0.5)}
    assessed = {
        ratio: assess_detection_bias(trials[ratio], _TESTS, origin=50, priors=priors, **options)
        for ratio in _ODDS_RATIOS
        if ratio != 1
    }
    diagnoses = {ratio: bias.diagnosis for ratio, bias in assessed.items()}
    diagnoses[1] = fit_diagnosis(trials[1], origin=50, **options)
    main = assessed[_SELECT_ODDS_RATIO]
    grid = onset_sensitivity_analysis(
        trials[_SELECT_ODDS_RATIO],
        _TESTS,
        origins=[40, 50],
        sensitivities={"dre": [0.3, 0.7]},
        **options,
    )
    large = fit_onset(simulate_onset(_LARGE, seed=seed), _TESTS, origin=50, **options)
    fits: dict[str, Fit] = {f"onset, biopsy odds ratio {r}": b.onset for r, b in assessed.items()}
    fits |= {f"diagnosis, biopsy odds ratio {r}": fit for r, fit in diagnoses.items()}
    rows = [
        *_recovery(main),
        *_truths(f"Synthetic trial of {_LARGE:,} men, with DRE's sensitivity estimated", large),
        *_drift(assessed, diagnoses),
        *_sensitivity(main, grid),
        *(
            Row.not_public("SELECT itself", item, printed, "It needs the trial's records.")
            for item, printed in _SELECT.items()
        ),
        *Row.convergence(fits | {"the large trial": large}),
    ]
    figures = {
        "figure_2": lambda: _marked(main.onset.plot_onset_free()),
        "hazard_ratios": lambda: _marked(main.plot_hazard_ratios()),
    }
    return Reproduction("onset", _CITATION, rows, _METHOD, figures)


def _marked(figure: "Figure") -> "Figure":
    figure.axes[0].set_title("Synthetic trial", fontsize=10, loc="left")
    return figure


def _find(fit: Fit, quantity: str, label: str) -> pd.Series:
    return summary_by_name(fit).loc[f"{quantity}[{label}]"]


def _recovered(section: str, item: str, truth: float, found: pd.Series) -> Row:
    value, tolerance = found.get("median", found["estimate"]), STANDARD_ERRORS * found["sd"]
    return Row.compare(section, item, truth, value, tolerance, synthetic=True)


def _truths(section: str, fit: Fit) -> Iterator[Row]:
    for term, truth in _HAZARD_RATIOS.items():
        found = _find(fit, "hazard_ratio", term)
        yield _recovered(section, f"hazard ratio of onset, {term}", truth, found)
    for item, truth in _ACCURACIES.items():
        if (found := _find(fit, *item.split()))["sd"] > 0:  # a fixed value is no check
            yield _recovered(section, item, truth, found)


def _recovery(bias: DetectionBias) -> Iterator[Row]:
    section = "Synthetic trial with SELECT's biopsy odds ratio of 1.42"
    yield from _truths(section, bias.onset)
    for item, table, truth in (
        ("visit rate ratio", bias.visit_rates(), 1.0),
        ("biopsy odds ratio", bias.biopsy_odds(), _SELECT_ODDS_RATIO),
    ):
        found = table.set_index("term").loc["family_history"]
        yield _recovered(section, f"{item}, family_history", truth, found)
    for row in bias.hazard_ratios().query("model == 'diagnosis'").itertuples():
        yield Row.not_printed(section, f"hazard ratio of diagnosis, {row.term}", row.median)
    for row in bias.odds_ratios().itertuples():
        yield Row.not_printed(section, f"7-year odds ratio of {row.model}, {row.term}", row.median)


def _drift(
    assessed: Mapping[float, DetectionBias], diagnoses: Mapping[float, DiagnosisFit]
) -> Iterator[Row]:
    section = "Synthetic trials: the hazard ratio of family history, by odds ratio of biopsy"
    truth = _HAZARD_RATIOS["family_history"]
    note = (
        "The same men at each odds ratio, in one trial. Over 100 trials the paper has a mean drift "
        "of 0.28 at 1.42 and 0.98 at 4, and a hazard ratio below 1 at 0.25."
    )
    found = {r: _find(fit, "hazard_ratio", "family_history") for r, fit in diagnoses.items()}
    for ratio in _ODDS_RATIOS:
        if ratio in assessed:
            onset = _find(assessed[ratio].onset, "hazard_ratio", "family_history")
            yield _recovered(section, f"{ratio}: onset", truth, onset)
        else:
            yield _recovered(section, f"{ratio}: diagnosis, with no bias", truth, found[ratio])
        drift = found[ratio]["median"] - truth
        yield Row.not_printed(section, f"{ratio}: drift of diagnosis from 1.8", drift, note)
    for ratio, side, sign in ((0.25, "below", -1), (4, "above", 1)):
        excess = found[ratio]["median"] - found[1]["median"]
        item = f"{ratio}: diagnosis is {side} its value at 1 (difference)"
        yield Row.claim(section, item, excess, sign * excess > 0, synthetic=True)


def _sensitivity(main: DetectionBias, grid: pd.DataFrame) -> Iterator[Row]:
    section = "Synthetic trial: origins 40 and 50, DRE sensitivities 0.3 and 0.7"
    note = 'The paper says "little impact", read here as under one posterior SD.'
    for term in _HAZARD_RATIOS:
        base = _find(main.onset, "hazard_ratio", term)
        medians = grid.loc[grid["term"] == term, "median"]
        moved = np.abs(medians - base["median"]).max() / base["sd"]
        item = f"hazard ratio of {term} moves by under 1 posterior SD"
        yield Row.claim(section, item, moved, moved < 1, synthetic=True, note=note)
    share = grid["converged"].mean()
    yield Row.claim(section, "every fit converged (share)", share, share == 1, synthetic=True)
