"""`CaptureRecaptureFit`: what can be read from a capture-recapture fit."""

from collections.abc import Iterable
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pystan_models.analyses.capture_recapture.classical import selection
from pystan_models.analyses.capture_recapture.classical.loglinear import LogLinear
from pystan_models.analyses.capture_recapture.fitted import ALPHA, FittedCaptureRecapture
from pystan_models.arguments import between_0_and_1, positive_number
from pystan_models.errors import InputError, check_choice, warn
from pystan_models.inference.fit import Fit
from pystan_models.inference.intervals import check_interval, summarise
from pystan_models.reporting import text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ODDS_RATIOS = (0.5, 1, 1.5, 2, 2.5, 3)  # those of the paper's Table 4


class CaptureRecaptureFit(Fit[FittedCaptureRecapture]):
    """The result of `fit_capture_recapture`."""

    analysis = "capture_recapture"
    title = "Capture-recapture"
    headline = (
        *("total", "missed", "completeness", "union_completeness", "source_completeness"),
        *("mean_interaction", "odds_ratio"),
    )

    def by_stratum(self, *, interval: str = "eti", prob: float = 0.95) -> pd.DataFrame:
        """The completeness of each stratum: each combination of the stratifying variables.

        ``interval`` and ``prob`` are as in `summary`. The columns are ``group, term, observed,
        missed``, and then ``estimate, median, sd, lower, upper`` of completeness. With a
        ``registry`` it is that source's, here and in every table, and ``registered`` has its cases.
        """
        check_interval(interval, prob)
        fitted, strata = self.fitted, self.fitted.counts.strata.each_alone
        if self.method == "ml":
            return fitted.classical_table(strata, fitted.fixed_odds_ratio(), prob)
        fitted.uses_missed("The table of strata")
        return fitted.bayesian_table(strata, fitted.stratum_missed, interval, prob)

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
        fitted, counts = self.fitted, self.fitted.counts
        groups = counts.strata.groups.take([0] if by is None else self._levels_of(by))
        if self.method == "ml":
            tables = [fitted.classical_table(groups, ratio, prob) for ratio in ratios]
        else:
            fitted.uses_missed("The table of odds ratios", rescaled=True)
            rng = np.random.default_rng(self.seed)
            odds = self.draws("missed_odds") / self.draws("odds_ratio")
            rate = groups.total(rng.gamma(counts.observed, odds).T).T
            tables = [
                fitted.bayesian_table(groups, 1.0 * rng.poisson(ratio * rate), interval, prob)
                for ratio in ratios
            ]
        table = pd.concat(tables, ignore_index=True)
        table.insert(0, "odds_ratio", np.repeat(ratios, len(groups)))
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
            source: Judge the share of all cases that this source found; by default, the registry.
            long_run: Judge the share that is found on average, free of the luck of these cases.
            interval, prob: As in `summary`.

        Returns:
            The columns of `by_stratum`, and ``probability``, the highest first.
        """
        check_interval(interval, prob)
        _check_threshold(threshold)
        if self.method == "ml":
            raise InputError('A probability below a threshold needs method="bayes", the default.')
        self.fitted.uses_missed("The table of thresholds")
        counts = self.fitted.counts
        at = range(len(counts.strata.groups)) if by is None else self._levels_of(by)
        groups, missed = counts.strata.groups.take(at), self.draws("missed")[:, at]
        found, source = counts.observed[None], counts.registry if source is None else source
        if source is not None:
            check_choice("source", source, counts.sources)
            found = counts.found.T[[k := counts.sources.index(source)]]
        if long_run:
            expected = counts.observed * self.draws("missed_odds")
            missed = groups.total(expected.T).T
            if source is not None:
                found = (counts.observed + expected) * self.fitted.capture(k)
        share = groups.total(found.T).T / (groups.total(counts.observed) + missed)
        table = counts.labels(groups).assign(missed=missed.mean(axis=0))
        table = table.join(summarise(share, interval, prob))
        table["probability"] = (share < threshold).mean(axis=0)
        order = ["probability", "estimate"]
        return table.sort_values(order, ascending=[False, True], ignore_index=True)

    def pattern_counts(self) -> pd.DataFrame:
        """The ``observed`` and ``fitted`` cases that just these ``sources`` found, overall."""
        self.fitted.uses_expected("The fitted count")
        counts = self.fitted.counts
        table = pd.DataFrame(
            {"sources": counts.pattern_names, "observed": counts.count.sum(axis=0)}
        )
        return table.assign(fitted=self.fitted.pattern_totals)

    def goodness_of_fit(self) -> pd.DataFrame:
        """A classical fit's ``model, deviance, df, p_fit, coefficients, aic, bic``, as one row.

        ``p_value`` is ``p_fit`` again. If ``small_cells`` is true, it comes from a parametric
        bootstrap, and not from chi-squared.
        """
        if self.method != "ml":
            raise InputError(
                'Deviance, AIC and BIC need method="ml". For this fit, see pattern_counts().'
            )
        fit = self.fitted.estimator.fit
        if self.fitted.details["chapman"]:
            fit = LogLinear.of(self.fitted.counts, fit.model)
        table = pd.DataFrame([{"model": str(fit.model), **fit.statistics}])
        table.insert(3, "p_fit", fit.test.p)
        return table.assign(p_value=fit.test.p, small_cells=fit.test.replicates > 0)

    def select_model(self, alpha: float | None = None) -> pd.DataFrame:
        """The paper's forward selection and pruning, by maximum likelihood, as in its Table 3.

        From the main effects, significant two-way terms are added, the largest fall in deviance
        per degree of freedom first; then larger terms, and at last ones that are not significant,
        while the fit is poor. Terms that have become redundant are deleted. A model that has no
        estimate is passed over. ``alpha``, by default the fit's, is every test's level.

        Returns:
            ``step, model, deviance, df, p_fit, deviance_change, df_change, p_change, total``.
            ``attrs["interactions"]`` is the final model as an argument for the fit function.
        """
        alpha = between_0_and_1("alpha", self.fitted.alpha if alpha is None else alpha, ALPHA)
        ratio = self.fitted.fixed_odds_ratio()
        model, steps, doubts = selection.select(self.fitted.counts, alpha, ratio)
        for doubt in doubts:
            if doubt not in self.notes:
                warn(doubt)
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
        ratio = self.fitted.fixed_odds_ratio()
        return selection.compare(self.fitted.counts, self.fitted.model, ratio, max_order, prob)

    def plot_completeness(
        self, threshold: float | None = None, *, interval: str = "eti", prob: float = 0.95
    ) -> "Figure":
        """Completeness by each variable, with a line at any ``threshold``.

        ``interval`` and ``prob`` are as in `summary`.
        """
        from pystan_models.analyses.capture_recapture import plots

        if threshold is not None:
            _check_threshold(threshold)
        rows = self.summary(interval, prob).query("quantity == 'completeness'")
        legend = self.fitted.legend(interval, prob)
        return plots.completeness(rows, threshold, legend, self.fitted.counts.registry)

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
        return plots.odds_ratios(
            table, self.fitted.legend(interval, prob), self.fitted.counts.registry
        )

    def plot_models(self, max_order: int | None = None, *, prob: float = 0.95) -> "Figure":
        """Each model's total and AIC. ``max_order`` and ``prob`` are as in `compare_models`."""
        from pystan_models.analyses.capture_recapture import plots

        return plots.models(
            self.compare_models(max_order, prob=prob), self.fitted.counts.sources, prob
        )

    def to_text(self, interval: str = "eti", prob: float = 0.95) -> str:
        blocks = super().to_text(interval, prob).split("\n\n")
        if "selection" in self.fitted.tables:
            blocks.insert(1, selection.selection_text(self.fitted.tables["selection"]))
        if self.method == "ml" and (found := self.fitted.estimator.fit.statistics)["df"]:
            line = (
                "Model {}: deviance {deviance:,.2f} on {df:,} df, AIC {aic:,.1f}, BIC {bic:,.1f}."
            )
            blocks[0] += "\n" + text.paragraph(line.format(self.fitted.model, **found))
        return "\n\n".join(blocks)

    def _levels_of(self, variable: str) -> list[int]:
        """The positions of one variable's levels among the groups."""
        strata = self.fitted.counts.strata
        if not strata.levels:
            raise InputError("This fit has no strata. Fit again with strata=[...] (--strata).")
        check_choice("by", variable, strata.variables)
        return [k for k, term in enumerate(strata.groups.terms) if term == variable]


def _check_threshold(threshold: float) -> None:
    if not (isinstance(threshold, Real) and 0 < threshold <= 1):
        raise InputError(f"threshold must be a proportion, such as 0.95, not {threshold!r}.")
