"""`ValidationFit`: what can be read from the analysis of a validation study."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pystan_models.analyses.validation import classical
from pystan_models.analyses.validation.data import REPORTS
from pystan_models.analyses.validation.fitted import FittedValidation
from pystan_models.inference.fit import Fit
from pystan_models.reporting.labels import KEY_COLUMNS

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ValidationFit(Fit[FittedValidation]):
    """The result of `fit_validation`."""

    analysis = "validation"
    title = "Validation study"
    headline = tuple(classical.MEASURES)

    def against_naive(self, *, interval: str = "eti", prob: float = 0.95) -> pd.DataFrame:
        """The corrected figures beside those from validated people alone.

        Args:
            interval, prob: As in `summary`.

        Returns:
            The summary's labels and ``estimate, median, sd, lower, upper``; then ``naive``, and
            its exact limits ``naive_lower`` and ``naive_upper``.
        """
        rows = self.summary(interval, prob).loc[:, :"upper"]
        return rows.merge(
            classical.naive(self.fitted.counts, prob), on=["quantity", "group", "term"]
        )

    def counts(self) -> pd.DataFrame:
        """A row per ``stratum`` and ``report``: its ``people``, ``validated`` and ``cases``."""
        counts = self.fitted.counts
        return pd.DataFrame(
            {
                "stratum": np.repeat(counts.strata.names, 2),
                "report": REPORTS * len(counts.strata.names),
                "people": counts.people.ravel(),
                "validated": counts.validated.ravel(),
                "cases": counts.found[..., classical.CASE].ravel(),
            }
        )

    def plot_against_naive(self, *, interval: str = "eti", prob: float = 0.95) -> "Figure":
        """The overall figures, corrected and naive. ``interval`` and ``prob`` as in `summary`."""
        from pystan_models.analyses.validation import plots

        rows = self.against_naive(interval=interval, prob=prob).query("term == ''")
        return plots.against_naive(rows, f"{self.title}: {self.fitted.legend(interval, prob)}")

    def to_text(self, interval: str = "eti", prob: float = 0.95) -> str:
        """The fit as it is printed. ``interval`` and ``prob`` are as in `summary`."""
        rows = self.summary(interval, prob)
        naive = classical.naive(self.fitted.counts, prob).assign(test="")
        shown = self._printed_rows(rows).merge(naive, on=list(KEY_COLUMNS), how="left")
        shown = shown.sort_values("term", key=lambda term: term != "", kind="stable")
        legend = f"{self.fitted.legend(interval, prob)}; naive is from validated people alone"
        hidden = len(rows) - len(shown)
        more = [f"The full summary has {hidden:,} more rows."] if hidden > 0 else []
        return self._as_text(shown, legend, more, ["naive"])
