"""The report of an assessment of detection bias."""

from dataclasses import replace
from typing import TYPE_CHECKING

import pandas as pd

from pystan_models.analyses.onset.results import OnsetFit
from pystan_models.reporting.report import About

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from pystan_models.analyses.onset.bias import DetectionBias


class BiasPage(OnsetFit):
    """The onset fit as that report shows it: with every note, and failed if either fit failed."""

    title = "Latent onset, assessed for detection bias"

    def __init__(self, bias: "DetectionBias") -> None:
        record = bias.onset._record
        others = [f"In the diagnosis model: {p}" for p in bias.diagnosis.diagnostics.problems]
        checks = replace(record.diagnostics, problems=[*record.diagnostics.problems, *others])
        notes = [*bias.notes, "Estimates, priors and checks are of onset, unless marked otherwise."]
        study = replace(record.study, notes=notes, cautions=[])
        super().__init__(replace(record, study=study, diagnostics=checks))
        self._bias = bias

    def _about(self) -> About:
        onset, diagnosis = super()._about(), self._bias.diagnosis._about()
        return replace(
            onset,
            question="Does a factor raise the risk of disease, or only the chance of finding it?",
            method=f"{diagnosis.method} We compared rates of visits by Poisson regression, and the "
            "odds of biopsy after a positive test by logistic regression, allowing for age at "
            f"entry. {onset.method}",
        )

    def _report_figures(self, interval: str, prob: float) -> "list[tuple[str, Figure]]":
        both = self._bias.plot_hazard_ratios(interval=interval, prob=prob)
        caption = "Hazard ratios of onset and of diagnosis. A gap between them suggests bias."
        return [(caption, both), *super()._report_figures(interval, prob)]

    def _report_tables(self, interval: str, prob: float) -> list[tuple[str, pd.DataFrame]]:
        bias, limits = self._bias, f"with {100 * prob:g}% confidence intervals"
        return [
            ("Hazard ratios", bias.hazard_ratios(interval=interval, prob=prob)),
            ("Odds ratios", bias.odds_ratios(interval=interval, prob=prob)),
            (f"Rate ratios of visits, {limits}", bias.visit_rates(prob=prob)),
            (f"Odds ratios of biopsy after a positive test, {limits}", bias.biopsy_odds(prob=prob)),
            ("Priors of the diagnosis model", bias.diagnosis.priors),
        ]
