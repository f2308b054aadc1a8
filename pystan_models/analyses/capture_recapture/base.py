"""What a capture-recapture fit rebuilds from its record, and supplies to the shared code."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from pystan_models.analyses.capture_recapture import about, checks, review, selection
from pystan_models.analyses.capture_recapture.classical import Estimator, as_share, as_total
from pystan_models.analyses.capture_recapture.counts import Counts, Subset
from pystan_models.analyses.capture_recapture.terms import Model
from pystan_models.arrays import Floats, Ints
from pystan_models.checks.loo import Pointwise
from pystan_models.checks.predictive import Replicates
from pystan_models.errors import warn
from pystan_models.inference.fit import Fit
from pystan_models.inference.intervals import ESTIMATE_COLUMNS, summarise
from pystan_models.inference.job import Job
from pystan_models.reporting.report import About


class CaptureRecaptureBase(Fit):
    """The part of `CaptureRecaptureFit` that users do not call."""

    @cached_property
    def _counts(self) -> Counts:
        return Counts.from_table(self._tables["counts"], self._details)

    @cached_property
    def _model(self) -> Model:
        return Model.main_effects(self._counts).plus(self._details["terms"])

    @cached_property
    def _estimator(self) -> Estimator:
        return Estimator.of(self._counts, self._model, self._details["chapman"])

    @property
    def _alpha(self) -> float:
        return float(self._details.get("alpha", selection.ALPHA))

    def _stratum_missed(self) -> Floats:
        if len(self._counts.variables) > 1:
            return self.draws("stratum_missed")
        return self.draws("missed")[:, -len(self._counts) :]

    def _classical_odds_ratio(self) -> float:
        """The odds ratio if it is fixed, or else its median, as "ml" cannot use a prior."""
        if self.method == "ml":
            return float(self._details["odds_ratio"])
        draws = self.draws("odds_ratio") if self._has("odds_ratio") else np.ones(1)
        median = float(np.median(draws))
        if np.ptp(draws) > 0:
            median = median if self._edited else self._details.get("median_odds_ratio", median)
            warn(
                "Maximum likelihood cannot use a prior, so these totals take the odds ratio as "
                f"its median, {median:.3g}, and leave out its uncertainty."
            )
        return median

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
        counts, model = self._counts, self._model
        if self.method == "ml":
            alpha = self._alpha if "selection" in self._tables else None
            test, chapman = self._estimator.fit.test, self._details["chapman"]
            method = about.classical(counts, model, test, chapman, alpha)
            return about.about(method, f"taken as {self._details['odds_ratio']:g}")
        equal: list[str] = []
        if self._has("capture_sd") and not self._edited:
            spread = self.draws("capture_sd").reshape(-1, len(counts.sources))
            equal = [source for k, source in enumerate(counts.sources) if not spread[:, k].any()]
        ratio = self.draws("odds_ratio") if self._has("odds_ratio") else np.ones(1)
        prior = f"given the prior {self.provenance['priors']['odds_ratio']}"
        taken = prior if np.ptp(ratio) else f"taken as {ratio.max():g}"
        return about.about(about.bayesian(counts, model, equal), taken)

    def _headline_rows(self, summary: pd.DataFrame) -> pd.DataFrame:
        rows = super()._headline_rows(summary)
        rows = rows[~(rows["quantity"].isin(["total", "missed"]) & rows["group"].ne(""))]
        return rows.sort_values("group", key=lambda group: group.ne(""), kind="stable")

    def _cautions(self) -> list[str]:
        if self.method == "ml" or self._prior_only or self._edited or not self._has("missed"):
            return []
        counts, model = self._counts, self._model
        fitted = self.draws("fitted_count").mean(axis=0)
        cautions = review.bayesian(counts, model, self.draws("missed"), self._stratum_missed())
        return cautions + review.pattern_totals(counts, model, fitted)
