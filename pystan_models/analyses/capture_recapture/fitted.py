"""What the tables and checks of a capture-recapture fit work from."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from pystan_models.analyses.capture_recapture.classical.estimator import (
    Estimator,
    as_share,
    as_total,
)
from pystan_models.analyses.capture_recapture.data import Counts
from pystan_models.analyses.capture_recapture.model.priors import unpooled
from pystan_models.analyses.capture_recapture.terms import Model, Term
from pystan_models.arrays import Floats, Ints
from pystan_models.errors import warn
from pystan_models.inference.fitted import Fitted
from pystan_models.inference.intervals import ESTIMATE_COLUMNS, summarise
from pystan_models.inference.job import Job
from pystan_models.tables.strata import Groups

ALPHA = 0.05  # the fit function's default
_COMPARED_DRAWS = 1000


class FittedCaptureRecapture(Fitted):
    @cached_property
    def counts(self) -> Counts:
        return Counts.from_table(self.tables["counts"], self.details)

    @cached_property
    def model(self) -> Model:
        return Model.main_effects(self.counts).plus(self.details["terms"])

    @cached_property
    def between(self) -> list[Term]:
        return self.model.between(self.counts.sources)

    @cached_property
    def pooled_pairs(self) -> list[Term]:
        return [tuple(pair) for pair in self.details.get("pooled_pairs", ())]

    @property
    def unpooled_model(self) -> Model:
        own = [term for term in self.between if term not in self.pooled_pairs]
        return Model.within_strata(self.counts).plus(own)

    @cached_property
    def estimator(self) -> Estimator:
        return Estimator.of(self.counts, self.model, self.details["chapman"])

    @property
    def alpha(self) -> float:
        return float(self.details.get("alpha", ALPHA))

    @property
    def stratum_missed(self) -> Floats:
        if len(self.counts.strata.levels) > 1:
            return self.draws("stratum_missed")
        return self.draws("missed")[:, -len(self.counts) :]

    @property
    def odds_ratios(self) -> Floats:
        """Draws of the assumed odds ratio, or its one value."""
        given = np.array([self.details.get("odds_ratio", 1.0)])
        return self.draws("odds_ratio") if self.has("odds_ratio") else given

    def fixed_odds_ratio(self) -> float:
        """The odds ratio if it is fixed, or else its median, as "ml" cannot use a prior."""
        median = float(np.median(self.odds_ratios))
        if np.ptp(self.odds_ratios) > 0:
            median = median if self.edited else self.details.get("median_odds_ratio", median)
            default = self.record.priors.set_index("parameter")["default"]["odds_ratio"]
            if self.edited or not default:  # the default's median is that of "ml" too
                warn(
                    "Maximum likelihood cannot use a prior, so these totals take the odds ratio as "
                    f"its median, {median:.3g}, and leave out its uncertainty."
                )
        return median

    def probabilities(self, stratum: int, at: Ints) -> Floats:
        """Those of a stratum's patterns among the cases found, shaped (draw, pattern)."""
        if (from_stan := self.expected("pattern_probability")) is None:
            return np.asarray(softmax(self._log_odds(stratum, at), axis=1))
        return np.asarray(from_stan[at, stratum])

    def capture(self, source: int) -> Floats:
        """The chance that a source finds a case, shaped (draw, stratum)."""
        if self.has("stratum_capture"):
            return self.draws("stratum_capture")[:, :, source]
        odds, has = self.draws("missed_odds"), self.counts.patterns[:, source]
        at = np.arange(len(odds))
        among_found = [self.probabilities(g, at) @ has for g in range(len(self.counts))]
        return np.asarray(np.transpose(among_found) / (1 + odds))

    def _log_odds(self, stratum: int, at: Ints) -> Floats:
        """Python's copy of the Stan function pattern_log_odds."""
        log_odds = self.draws("capture_logit")[at, stratum] @ self.counts.patterns.T
        if self.between:
            log_odds += np.log(self.draws("interaction")[at]) @ self._in_interaction.T
        return np.asarray(log_odds)

    @cached_property
    def _in_interaction(self) -> Floats:
        return self.counts.in_each(self.between)

    @property
    def pattern_totals(self) -> Floats:
        """The fitted cases of each pattern, in all strata."""
        if self.method == "ml":
            cells = self.counts.count if self.details["chapman"] else self.estimator.fit.fitted
            return np.asarray(cells.sum(axis=0), dtype=float)
        if (from_stan := self.expected("pattern_probability")) is None:
            # Stan gives their sum even when they are too many to keep.
            return np.asarray(self.draws("fitted_count").mean(axis=0))
        return np.asarray(self.counts.observed @ from_stan.mean(axis=0))

    @cached_property
    def missed_holds(self) -> bool:
        """Whether the draws of the missed cases and completeness follow the bundled formulas.

        Those are outside the likelihood, so an edit to them shows only in the draws.
        """
        if not self.edited:
            return True
        at, observed = self.spaced(_COMPARED_DRAWS), self.counts.observed
        groups = self.counts.strata.groups
        try:
            missed, odds = self.stratum_missed[at], self.draws("missed_odds")[at]
            by_group, seen = groups.total(missed.T).T, groups.total(observed)
            pairs = [(self.draws("missed")[at], by_group)]
            share = groups.total(self.counts.registered) / (seen + by_group)
            pairs.append((self.draws("completeness")[at], share))
            if self.formulas_hold:
                found = [np.exp(self._log_odds(g, at)).sum(axis=1) for g in range(len(observed))]
                pairs.append((odds, self.draws("odds_ratio")[at] / np.transpose(found)))
            # The missed cases are negative binomial, so these residuals have an SD of at most 1.
            variance = (odds * (1 + odds)) @ observed
            residuals = (missed.sum(axis=1) - odds @ observed) / np.sqrt(variance + 1)
            alike = all(np.allclose(theirs, ours, 1e-4, 0) for theirs, ours in pairs)
        except (ValueError, LookupError):  # the edit dropped or reshaped one of them
            return False
        return alike and bool(abs(residuals.sum()) < 5 * np.sqrt(len(at)))

    def uses_missed(self, result: str, rescaled: bool = False) -> None:
        """Call before using the formulas for the missed cases. It warns if they may not hold."""
        if not self.missed_holds:
            warn(
                f"{result} uses the bundled model's formulas for the missed cases and "
                "completeness, which your edited program's draws do not follow. Compute it in "
                "generated quantities instead."
            )
        elif rescaled:
            self.uses_formulas(result)

    def recorded_arguments(self) -> dict[str, Any]:
        """The fit's options. Releases without ``registry`` pooled neither sources nor pairs."""
        options = dict(self.record.provenance["arguments"])
        return options if "registry" in options else options | unpooled(options)

    def has_study_of(self, job: Job) -> bool:
        """Whether this is a first release's fit of the job's counts, under the same priors.

        That release numbered a factor's levels by a rough fit, and its hash holds those numbers.
        """
        provenance = self.record.provenance
        return (
            "warm_start" not in provenance
            and self.counts.details().items() <= job.study.details.items()
            and self.counts.to_table().equals(job.study.tables["counts"])
            and list(provenance["priors"].values()) == list(job.priors.table()["prior"])
        )

    def classical_table(self, groups: Groups, ratio: float, prob: float) -> pd.DataFrame:
        labels, missed = self.counts.labels(groups), self.estimator.missed(groups, ratio, prob)
        share = as_share(as_total(missed, labels["observed"]), groups.total(self.counts.registered))
        share = share.reindex(columns=ESTIMATE_COLUMNS)
        return labels.assign(missed=missed["estimate"]).join(share)

    def bayesian_table(
        self, groups: Groups, missed: Floats, interval: str, prob: float
    ) -> pd.DataFrame:
        observed = groups.total(self.counts.observed)
        share = summarise(
            groups.total(self.counts.registered) / (observed + missed), interval, prob
        )
        return self.counts.labels(groups).assign(missed=missed.mean(axis=0)).join(share)

    def classical_estimates(self, prob: float) -> pd.DataFrame:
        counts, groups = self.counts, self.counts.strata.groups
        labels = counts.labels(groups)
        missed = self.estimator.missed(groups, self.details["odds_ratio"], prob)
        total = as_total(missed, labels["observed"])
        parts = {"total": total, "missed": missed}
        parts["completeness"] = as_share(total, groups.total(counts.registered))
        if counts.registry is not None:
            parts["union_completeness"] = as_share(total[:1], labels["observed"][:1])
        tables = [
            labels.join(part, how="inner").assign(quantity=name) for name, part in parts.items()
        ]
        sources = as_share(total.iloc[[0] * len(counts.sources)].reset_index(), counts.found.sum(0))
        return pd.concat(
            [*tables, sources.assign(quantity="source_completeness", test=counts.sources)]
        )
