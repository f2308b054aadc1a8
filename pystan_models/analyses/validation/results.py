"""`ValidationFit`: what can be read from the analysis of a validation study."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pystan_models.analyses.validation import checks, classical
from pystan_models.analyses.validation.about import about
from pystan_models.analyses.validation.counts import REPORTS, Counts
from pystan_models.arrays import Ints
from pystan_models.checks.loo import Pointwise
from pystan_models.checks.predictive import Replicates
from pystan_models.inference.fit import Fit
from pystan_models.inference.job import Job
from pystan_models.inference.outputs import KEY_COLUMNS, LABELS
from pystan_models.reporting import text
from pystan_models.reporting.report import About

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LEVELS_PRINTED = 10


class ValidationFit(Fit):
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
        return rows.merge(classical.naive(self._counts, prob), on=["quantity", "group", "term"])

    def counts(self) -> pd.DataFrame:
        """A row per ``stratum`` and ``report``: its ``people``, ``validated`` and ``cases``."""
        counts = self._counts
        return pd.DataFrame(
            {
                "stratum": np.repeat(counts.names, 2),
                "report": REPORTS * len(counts.names),
                "people": counts.people.ravel(),
                "validated": counts.validated.ravel(),
                "cases": counts.found[..., classical.CASE].ravel(),
            }
        )

    def plot_against_naive(self, *, interval: str = "eti", prob: float = 0.95) -> "Figure":
        """The overall figures, corrected and naive. ``interval`` and ``prob`` as in `summary`."""
        from pystan_models.reporting import plots

        rows = self.against_naive(interval=interval, prob=prob).query("term == ''")
        naive = rows.assign(
            estimate=rows["naive"], lower=rows["naive_lower"], upper=rows["naive_upper"]
        )
        title = f"{self.title}: {self._legend(interval, prob)}"
        made, (axes,) = plots.figure(title, size=(8, 3.5))
        series = ["corrected"] * len(rows) + ["validated people alone"] * len(rows)
        plots.forest(axes, pd.concat([rows, naive]), list(rows["quantity"]) * 2, series)
        return made

    def to_text(self, interval: str = "eti", prob: float = 0.95) -> str:
        """The fit as it is printed. ``interval`` and ``prob`` are as in `summary`."""
        rows = self.summary(interval, prob)
        naive = classical.naive(self._counts, prob).assign(test="")
        shown = self._headline_rows(rows).merge(naive, on=list(KEY_COLUMNS), how="left")
        shown = shown.sort_values("term", key=lambda term: term != "", kind="stable")
        labels = [label for label in LABELS if shown[label].ne("").any()]
        columns = ["quantity", *labels, "estimate", "lower", "upper", "naive"]
        legend = self._legend(interval, prob)
        blocks = [
            text.paragraph(f"{self.title}: {self.description}") + "\n" + self._how_it_ran(),
            f"{legend[0].upper()}{legend[1:]}; naive is from validated people alone:\n"
            + text.table(shown[columns], most_rows=80),
        ]
        if len(shown) < len(rows):
            blocks.append(f"The full summary has {len(rows) - len(shown):,} more rows.")
        blocks += [text.paragraph(note) for note in (*self.notes, str(self.diagnostics))]
        return "\n\n".join(blocks)

    @cached_property
    def _counts(self) -> Counts:
        return Counts.from_table(self._tables["counts"], self._details["levels"])

    def _classical_estimates(self, prob: float) -> pd.DataFrame:
        return classical.estimates(self._counts, prob)

    def _pointwise(self, job: Job, at: Ints) -> Pointwise:
        log_odds = checks.as_listed(self.draws("log_odds")[at], job.data["listed"])
        return checks.pointwise(job.rows, log_odds)

    def _replicate(self, job: Job, at: Ints, rng: np.random.Generator) -> Replicates:
        log_odds = checks.as_listed(self.draws("log_odds")[at], job.data["listed"])
        return checks.replicate(job.rows, log_odds, rng)

    def _about(self) -> About:
        return about(self._counts, self._details["estimator"])

    def _report_figures(self, interval: str, prob: float) -> "list[tuple[str, Figure]]":
        return [
            (
                "Beside the figures from validated people alone.",
                self.plot_against_naive(interval=interval, prob=prob),
            )
        ]

    def _report_tables(self, interval: str, prob: float) -> list[tuple[str, pd.DataFrame]]:
        return [("People, validated people and cases in each stratum", self.counts())]

    def _headline_rows(self, summary: pd.DataFrame) -> pd.DataFrame:
        rows, levels = super()._headline_rows(summary), self._details["levels"]
        long = [name for name in levels if len(levels[name]) > _MOST_LEVELS_PRINTED]
        return rows[~rows["term"].isin(long)]
