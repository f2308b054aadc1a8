"""`CaptureRecaptureFit`: what can be read from a capture-recapture fit."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pystan_models.analyses.capture_recapture import checks, selection, wording
from pystan_models.analyses.capture_recapture.about import about
from pystan_models.analyses.capture_recapture.classical import Estimator, as_share, as_total
from pystan_models.analyses.capture_recapture.counts import Counts, Subset
from pystan_models.analyses.capture_recapture.loglinear import deviance
from pystan_models.analyses.capture_recapture.terms import Model
from pystan_models.arguments import positive_number
from pystan_models.arrays import Floats, Ints
from pystan_models.errors import InputError, check_choice, listing
from pystan_models.inference.checking import Replicates
from pystan_models.inference.fit import Fit
from pystan_models.inference.intervals import ESTIMATE_COLUMNS, check_interval, summarise
from pystan_models.inference.job import Job
from pystan_models.inference.pointwise import Pointwise
from pystan_models.reporting import text
from pystan_models.reporting.about import About

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ODDS_RATIOS = (0.5, 1, 1.5, 2, 2.5, 3)  # those of the paper's Table 4


class CaptureRecaptureFit(Fit):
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
        several = len(self._counts.variables) > 1
        missed = (
            self.draws("stratum_missed") if several else self.draws("missed")[:, -len(strata) :]
        )
        return self._bayesian_table(strata, missed, interval, prob)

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
        """A classical fit's ``model, deviance, df, p_fit, coefficients, aic, bic``, as one row."""
        if self.method != "ml":
            raise InputError(
                'Deviance, AIC and BIC need method="ml". For this fit, see pattern_counts().'
            )
        plain = self._estimator
        if self._details["chapman"]:
            plain = Estimator.of(self._counts, self._model)
        return pd.DataFrame([{"model": str(self._model), **plain.fit.statistics}])

    def select_model(self, alpha: float = 0.05) -> pd.DataFrame:
        """The paper's forward selection and pruning, by maximum likelihood, as in its Table 3.

        From the main effects, significant two-way terms are added, the largest fall in deviance
        per degree of freedom first; then three-way terms, if the fit is still poor. Terms that
        have become redundant are deleted. ``alpha`` is the level of every test.

        Returns:
            ``step, model, deviance, df, p_fit, deviance_change, df_change, p_change, total``.
            ``attrs["interactions"]`` is the final model as an argument for the fit function.
        """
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

    @cached_property
    def _counts(self) -> Counts:
        return Counts.from_table(self._tables["counts"], self._details)

    @cached_property
    def _model(self) -> Model:
        return Model.main_effects(self._counts).plus(self._details["terms"])

    @cached_property
    def _estimator(self) -> Estimator:
        return Estimator.of(self._counts, self._model, self._details["chapman"])

    def _classical_odds_ratio(self) -> float:
        """The odds ratio if it is fixed; and 1 if it has a prior, which "ml" cannot use."""
        if self.method == "ml":
            return float(self._details["odds_ratio"])
        ratio = self.draws("odds_ratio") if self._has("odds_ratio") else np.ones(1)
        return float(ratio.max()) if np.ptp(ratio) == 0 else 1.0

    def _classical_table(
        self, subsets: Sequence[Subset], ratio: float, prob: float
    ) -> pd.DataFrame:
        labels, missed = self._counts.labels(subsets), self._estimator.missed(subsets, ratio, prob)
        share = as_share(as_total(missed, labels["observed"]), labels["observed"])
        return labels.assign(missed=missed["estimate"]).join(
            share.reindex(columns=ESTIMATE_COLUMNS)
        )

    def _bayesian_table(
        self, subsets: Sequence[Subset], missed: Floats, interval: str, prob: float
    ) -> pd.DataFrame:
        labels = self._counts.labels(subsets)
        observed = labels["observed"].to_numpy()
        share = summarise(observed / (observed + missed), interval, prob)
        return labels.assign(missed=missed.mean(axis=0)).join(share)

    def _classical_estimates(self, prob: float) -> pd.DataFrame:
        counts, ratio = self._counts, self._details["odds_ratio"]
        labels = counts.labels(counts.figures)
        missed = self._estimator.missed(counts.figures, ratio, prob)
        total = as_total(missed, labels["observed"])
        parts = {"total": total, "missed": missed}
        parts["completeness"] = as_share(total, labels["observed"])
        tables = [labels.join(part).assign(quantity=name) for name, part in parts.items()]
        sources = as_share(total.iloc[[0] * len(counts.sources)].reset_index(), counts.found.sum(0))
        return pd.concat(
            [*tables, sources.assign(quantity="source_completeness", test=counts.sources)]
        )

    def _found(self, job: Job, at: Ints) -> checks.Found:
        ratios = (
            self.draws("interaction")[at] if self._has("interaction") else np.ones((len(at), 0))
        )
        dependence = np.log(ratios) @ job.data["in_interaction"].T
        return checks.Found(job.rows, self.draws("capture_logit")[at], dependence)

    def _pointwise(self, job: Job, at: Ints) -> Pointwise:
        return self._found(job, at).pointwise()

    def _replicate(self, job: Job, at: Ints, rng: np.random.Generator) -> Replicates:
        return self._found(job, at).replicate(rng)

    def _about(self) -> About:
        return about("chapman" if self._details.get("chapman") else self.method)

    def _report_figures(self, interval: str, prob: float) -> "list[tuple[str, Figure]]":
        caption = (
            "Completeness if the sources depend on one another in a way that data cannot show."
        )
        return [(caption, self.plot_odds_ratios(interval=interval, prob=prob))]

    def _report_tables(self, interval: str, prob: float) -> list[tuple[str, pd.DataFrame]]:
        return [("Cases by the sources that found them", self.pattern_counts())]

    def _headline_rows(self, summary: pd.DataFrame) -> pd.DataFrame:
        rows = super()._headline_rows(summary)
        rows = rows[~(rows["quantity"].isin(["total", "missed"]) & rows["group"].ne(""))]
        return rows.sort_values("group", key=lambda group: group.ne(""), kind="stable")

    def _cautions(self) -> list[str]:
        if self.method == "ml" or self._prior_only or self._edited or not self._has("missed"):
            return []
        counts, cautions, missed = self._counts, [], self.draws("missed")
        # The mean of a long tail can be far above any likely value.
        skewed = missed.mean(axis=0) > 3 * np.median(missed, axis=0) + 5
        if names := [counts.figures[k].group or "all strata" for k in np.flatnonzero(skewed)]:
            cautions.append(
                f"The overlap is too small to pin down the missed cases of {listing(names)}: their "
                "mean is over three times their median. Report the median and the interval."
            )
        fitted = self.draws("fitted_count").mean(axis=0)
        df = len(fitted) - 1 - len(counts.sources) - len(self._model.between(counts.sources))
        return cautions + wording.misfit(deviance(1.0 * counts.count.sum(axis=0), fitted), df)


def _sums(values: Floats, subsets: Sequence[Subset]) -> Floats:
    """Values shaped (draw, stratum), summed within each subset."""
    return np.column_stack([values[:, subset.strata].sum(axis=1) for subset in subsets])
