"""The simulation study of Aleshin-Guendel et al. 2021: how biopsy habits bias a hazard ratio."""

from functools import partial
from typing import Any

import pandas as pd

from pystan_models.analyses.onset.api import fit_diagnosis, fit_onset
from pystan_models.analyses.onset.simulate import simulate_onset
from pystan_models.studies.simulation import SimulationStudy, simulation_study

ODDS_RATIOS = (0.25, 1, 1.42, 4)
TRUTH = {"hazard_ratio[black]": 1.6, "hazard_ratio[family_history]": 1.8}
_MODEL: dict[str, Any] = {"reference": "biopsy", "formula": "black + family_history", "origin": 50}

# What the paper's text gives for the hazard ratio of diagnosis: bias, coverage, and in words.
_PAPER = {
    0.25: (None, None, "negative bias; hazard ratio below 1"),
    1: (None, None, "minimal bias"),
    1.42: (0.28, 0.85, ""),
    4: (0.98, 0.19, ""),
}


def _trial(
    seed: int, people: int, biopsy_odds_ratio: float
) -> tuple[pd.DataFrame, dict[str, float]]:
    ratios = list(TRUTH.values())
    visits = simulate_onset(
        people, hazard_ratio=ratios, biopsy_odds_ratio=biopsy_odds_ratio, seed=seed
    )
    return visits, TRUTH


def run(people: int = 8700, **options: Any) -> SimulationStudy:
    """Fit diagnosis and onset to SELECT-like trials. ``options`` go to `simulation_study`."""
    fits: dict[str, Any] = {
        "diagnosis": partial(fit_diagnosis, **_MODEL),
        "onset": partial(fit_onset, tests=["psa", "dre"], **_MODEL),
    }
    scenarios = {"biopsy_odds_ratio": ODDS_RATIOS}
    simulate = partial(_trial, people=people)
    return simulation_study(simulate, scenarios, fits, estimate="median", **options)


def beside_the_paper(study: SimulationStudy) -> pd.DataFrame:
    """The hazard ratio of family history by both models, and the paper's figures for diagnosis."""
    rows = study.summary().query("quantity != 'hazard_ratio[black]'")
    printed = [
        _PAPER[ratio] if fit == "diagnosis" else (None, None, "")
        for ratio, fit in zip(rows["biopsy_odds_ratio"], rows["fit"], strict=True)
    ]
    paper = pd.DataFrame(printed, rows.index, ["paper_bias", "paper_coverage", "paper_says"])
    return rows.drop(columns=["quantity", "estimated", "truth"]).join(paper)
