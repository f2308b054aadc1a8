"""`CaptureRecaptureFit`: what can be read from a capture-recapture fit."""

from collections.abc import Iterable, Sequence
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pystan_models.analyses.capture_recapture import selection
from pystan_models.analyses.capture_recapture.base import CaptureRecaptureBase
from pystan_models.analyses.capture_recapture.classical import Estimator
from pystan_models.analyses.capture_recapture.counts import Subset
from pystan_models.arguments import positive_number
from pystan_models.arrays import Floats
from pystan_models.errors import InputError, check_choice
from pystan_models.inference.intervals import check_interval, summarise
from pystan_models.reporting import text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ODDS_RATIOS = (0.5, 1, 1.5, 2, 2.5, 3)  # those of the paper's Table 4


class CaptureRecaptureFit(CaptureRecaptureBase):
    """The result of `fit_capture_recapture`."""

    analysis = "capture_recapture"
    title = "Capture-recapture"
    headline = ("total", "missed", "completeness", "odds_ratio")

    def by_stratum(self, *, interval: str = "eti", prob: float = 0.95) -> pd.DataFrame:
        """The completeness of each stratum: each combination of the stratifying variables.

        ``interval`` and ``prob`` are as in `summary`. The columns are ``group, term, observed,
        missed``, and then ``estimate, median, sd, lower, upper`` of completeness.
        """
        check_interval(interval, prob)
        strata = self._counts.strata
        if self.method == "ml":
            return self._classical_table(strata, self._details["odds_ratio"], prob)
        return self._bayesian_table(strata, self._stratum_missed(), interval, prob)

    def odds_ratio_table(
        self,
        odds_ratios: Iterable[float] = ODDS_RATIOS,
        *,
        by: str | None = None,
        interval: str = "eti",
        prob: float = 0.95,
    ) -> pd.DataFrame:
        """Completeness under each assumed odds ratio, in place of the fit's own.

        Args:
            odds_ratios: Above 1, a case that one source misses is more often missed by the rest.
            by: A stratifying variable, for its levels and not the overall figure.
            interval, prob: As in `summary`.

        Returns:
            ``odds_ratio``, and the columns of `by_stratum`.
        """
        check_interval(interval, prob)
        given = odds_ratios if isinstance(odds_ratios, Iterable) else [odds_ratios]
        if not (ratios := [positive_number("An odds ratio", ratio) for ratio in given]):
            raise InputError("Give at least one odds ratio, such as [1, 2].")
        counts = self._counts
        subsets = [counts.figures[k] for k in ([0] if by is None else counts.figures_of(by))]
        if self.method == "ml":
            tables = [self._classical_table(subsets, ratio, prob) for ratio in ratios]
        else:
            self._assumes_bundled_model("The table of odds ratios")
            rng = np.random.default_rng(self.seed)
            odds = self.draws("missed_odds") / self.draws("odds_ratio")
            rate = _sums(rng.gamma(counts.observed, odds), subsets)
            tables = [
                self._bayesian_table(subsets, 1.0 * rng.poisson(ratio * rate), interval, prob)
                for ratio in ratios
            ]
        table = pd.concat(tables, ignore_index=True)
        table.insert(0, "odds_ratio", np.repeat(ratios, len(subsets)))
        return table

    def below_threshold(
        self,
        threshold: float = 0.95,
        *,
        by: str | None = None,
        source: str | None = None,
        long_run: bool = False,
        interval: str = "eti",
        prob: float = 0.95,
    ) -> pd.DataFrame:
        """The probability that each hospital's or site's completeness is below a threshold.

        Args:
            threshold: A proportion.
            by: A stratifying variable; by default, all of them and the overall figure.
            source: Judge the share of all cases that this one source found.
            long_run: Judge the share that is found on average, free of the luck of these cases.
            interval, prob: As in `summary`.

        Returns:
            The columns of `by_stratum`, and ``probability``, the highest first.
        """
        check_interval(interval, prob)
        if not (isinstance(threshold, Real) and 0 < threshold <= 1):
            raise InputError(f"threshold must be a proportion, such as 0.95, not {threshold!r}.")
        if self.method == "ml":
            raise InputError('A probability below a threshold needs method="bayes", the default.')
        counts = self._counts
        at = list(range(len(counts.figures))) if by is None else counts.figures_of(by)
        subsets, missed = [counts.figures[k] for k in at], self.draws("missed")[:, at]
        found = counts.observed[None]
        if source is not None:
            check_choice("source", source, counts.sources)
            found = counts.found.T[[k := counts.sources.index(source)]]
        if long_run:
            expected = counts.observed * self.draws("missed_odds")
            missed = _sums(expected, subsets)
            if source is not None:
                found = (counts.observed + expected) * self.draws("stratum_capture")[:, :, k]
        share = _sums(found, subsets) / (_sums(counts.observed[None], subsets) + missed)
        table = counts.labels(subsets).assign(missed=missed.mean(axis=0))
        table = table.join(summarise(share, interval, prob))
        table["probability"] = (share < threshold).mean(axis=0)
        order = ["probability", "estimate"]
        return table.sort_values(order, ascending=[False, True], ignore_index=True)

    def pattern_counts(self) -> pd.DataFrame:
        """The ``observed`` and ``fitted`` cases that just these ``sources`` found, overall."""
        counts = self._counts
        if self.method == "bayes":
            fitted = self.draws("fitted_count").mean(axis=0)
        else:
            fitted = (counts.count if self._details["chapman"] else self._estimator.fit.fitted).sum(
                0
            )
        names = [":".join(counts.sources_of(p)) for p in range(len(fitted))]
        columns = {"sources": names, "observed": counts.count.sum(axis=0), "fitted": 1.0 * fitted}
        return pd.DataFrame(columns)

    def goodness_of_fit(self) -> pd.DataFrame:
        """A classical fit's ``model, deviance, df, p_fit, coefficients, aic, bic``, as one row.

        ``p_value`` is ``p_fit`` again. If ``small_cells`` is true, it comes from tests that allow
        for them, and not from the deviance.
        """
        if self.method != "ml":
            raise InputError(
                'Deviance, AIC and BIC need method="ml". For this fit, see pattern_counts().'
            )
        plain = self._estimator
        if self._details["chapman"]:
            plain = Estimator.of(self._counts, self._model)
        table = pd.DataFrame([{"model": str(self._model), **plain.fit.statistics}])
        return table.assign(p_value=plain.fit.test.p, small_cells=plain.fit.test.sparse)

    def select_model(self, alpha: float | None = None) -> pd.DataFrame:
        """The paper's forward selection and pruning, by maximum likelihood, as in its Table 3.

        From the main effects, significant two-way terms are added, the largest fall in deviance
        per degree of freedom first; then three-way terms, if the fit is still poor. Terms that
        have become redundant are deleted. ``alpha``, by default the fit's, is every test's level.

        Returns:
            ``step, model, deviance, df, p_fit, deviance_change, df_change, p_change, total``.
            ``attrs["interactions"]`` is the final model as an argument for the fit function.
        """
        alpha = selection.read_alpha(self._alpha if alpha is None else alpha)
        model, steps = selection.select(self._counts, alpha, self._classical_odds_ratio())
        steps.attrs["interactions"] = ["main", *(term for term in model.terms if len(term) > 1)]
        return steps

    def compare_models(self, max_order: int | None = None, *, prob: float = 0.95) -> pd.DataFrame:
        """Every hierarchical model of dependence between the sources, by maximum likelihood.

        Each keeps the part that the strata play in this fit, and shares its source interactions
        among them. Models that fit equally well can give very different totals.

        Args:
            max_order: The most sources in an interaction; by default all but one.
            prob: The confidence of the profile intervals.

        Returns:
            ``interactions, total, sd, lower, upper, completeness, deviance, df, aic, bic``, the
            lowest AIC first, and ``no_estimate``, which says why a total is blank.
        """
        check_interval(prob=prob)
        ratio = self._classical_odds_ratio()
        return selection.compare(self._counts, self._model, ratio, max_order, prob)

    def plot_completeness(
        self, threshold: float | None = None, *, interval: str = "eti", prob: float = 0.95
    ) -> "Figure":
        """Completeness by each variable, with a line at any ``threshold``.

        ``interval`` and ``prob`` are as in `summary`.
        """
        from pystan_models.analyses.capture_recapture import plots

        rows = self.summary(interval, prob).query("quantity == 'completeness'")
        return plots.completeness(rows, threshold, self._legend(interval, prob))

    def plot_odds_ratios(
        self,
        odds_ratios: Iterable[float] = ODDS_RATIOS,
        *,
        interval: str = "eti",
        prob: float = 0.95,
    ) -> "Figure":
        """Overall completeness against the assumed odds ratio.

        Args:
            odds_ratios, interval, prob: As in `odds_ratio_table`.
        """
        from pystan_models.analyses.capture_recapture import plots

        table = self.odds_ratio_table(odds_ratios, interval=interval, prob=prob)
        return plots.odds_ratios(table, self._legend(interval, prob))

    def plot_models(self, max_order: int | None = None, *, prob: float = 0.95) -> "Figure":
        """Each model's total and AIC. ``max_order`` and ``prob`` are as in `compare_models`."""
        from pystan_models.analyses.capture_recapture import plots

        return plots.models(self.compare_models(max_order, prob=prob), self._counts.sources, prob)

    def to_text(self, interval: str = "eti", prob: float = 0.95) -> str:
        blocks = super().to_text(interval, prob).split("\n\n")
        if "selection" in self._tables:
            blocks.insert(1, selection.selection_text(self._tables["selection"]))
        if self.method == "ml" and (found := self._estimator.fit.statistics)["df"]:
            line = (
                "Model {}: deviance {deviance:,.2f} on {df:,} df, AIC {aic:,.1f}, BIC {bic:,.1f}."
            )
            blocks[0] += "\n" + text.paragraph(line.format(self._model, **found))
        return "\n\n".join(blocks)

    def _report_figures(self, interval: str, prob: float) -> "list[tuple[str, Figure]]":
        caption = (
            "Completeness if the sources depend on one another in a way that data cannot show."
        )
        return [(caption, self.plot_odds_ratios(interval=interval, prob=prob))]

    def _report_tables(self, interval: str, prob: float) -> list[tuple[str, pd.DataFrame]]:
        tables = [("Cases by the sources that found them", self.pattern_counts())]
        if self.method == "ml" and not self._details["chapman"]:
            fit = self.goodness_of_fit().drop(columns=["p_fit", "small_cells"])
            fit.insert(1, "odds_ratio", self._details["odds_ratio"])
            tables.append(("The model and its fit", fit))
        if "selection" in self._tables:
            tables.append((f"Choice of model, at level {self._alpha:g}", self._tables["selection"]))
        return tables


def _sums(values: Floats, subsets: Sequence[Subset]) -> Floats:
    """Values shaped (draw, stratum), summed within each subset."""
    return np.column_stack([values[:, subset.strata].sum(axis=1) for subset in subsets])
