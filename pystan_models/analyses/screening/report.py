"""The plots and tables of a screening report. They name no examiner."""

from typing import TYPE_CHECKING

import pandas as pd

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from pystan_models.analyses.screening.results import ScreeningFit


def figures(fit: "ScreeningFit") -> "list[tuple[str, Figure]]":
    from pystan_models.analyses.screening.plots import TRADED

    free, found = {belief.variable for belief in fit._beliefs}, []
    if free & set(TRADED):
        caption = (
            "What trades off against unrecorded cancers. Where the solid line follows the dotted "
            "one, the data added little to the prior."
        )
        found.append((caption, fit.plot_priors()))
    if free - {*TRADED, "baseline_false_positive"}:
        caption = "The effects of covariates, and the variation between sites and examiners."
        found.append((caption, fit.plot_parameters()))
    if not fit._edited and any(level == "examiner" for _, level in fit._programme.batch):
        caption = "Each examiner at their own sites, as if all had screened the baseline person."
        found.append((caption, fit.plot_examiners(regions=0)))
    return found


def tables(fit: "ScreeningFit", interval: str, prob: float) -> list[tuple[str, pd.DataFrame]]:
    programme = fit._programme
    found = [("Crude figures, as if every cancer were recorded", fit.crude(prob=prob))]
    if fit._edited:  # the rest apply the bundled model's formulas
        return found
    whom = " for the baseline person" if programme.person.baseline else ""
    whom += ", averaged over new sites or examiners" if programme.batch else ""
    found.append((f"Performance{whom}", fit.accuracy(interval=interval, prob=prob)))
    for test in programme.tests[1:]:
        change = fit.added_value(test, interval=interval, prob=prob)
        found.append((f"What {test} adds to the rest{whom}", change))
    return found
