"""From checked rows to a job: the priors, Stan's data, its outputs, and where chains start."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from pystan_models.analyses.latent_class.data import Patterns, Rows
from pystan_models.analyses.latent_class.model.accuracy import KINDS, Layout
from pystan_models.analyses.latent_class.model.dependence import Dependence, DependenceLike
from pystan_models.analyses.latent_class.model.prevalence import Prevalences, with_central
from pystan_models.analyses.latent_class.model.programs import EXTENDED_PROGRAM, PROGRAM
from pystan_models.arrays import Bools, Floats
from pystan_models.inference.declarations import MOST_EXPECTED
from pystan_models.inference.distributions import LogNormal
from pystan_models.inference.job import Job
from pystan_models.inference.outputs import Axis, Output
from pystan_models.inference.priors import POSITIVE, Priors, PriorsLike, Slot
from pystan_models.inference.record import Study
from pystan_models.inference.sampler import Settings
from pystan_models.tables.table import collapse

MOST_COMPLETE = 2048  # patterns over all groups, beyond which Stan lists only those observed
_FEW = 30  # parameters, among which the metric allows for correlations
_MANY = 50  # pooled groups, above which fewer draws and steps are taken at first
_DEPENDENCE_PRIORS = ("sensitivity_dependence", "specificity_dependence", "dependence_sd")


@dataclass(frozen=True, eq=False)
class Model:
    """All that the user asked for. ``certain`` marks the accuracies that are fixed at 0 or 1."""

    layout: Layout
    prevalences: Prevalences
    rows: Rows
    dependence: Dependence
    priors: Priors
    certain: Bools

    @classmethod
    def of(
        cls,
        patterns: Patterns,
        rows: Rows,
        pooling: str,
        prevalence_pooling: str,
        dependence: DependenceLike,
        quadrature_points: int,
        priors: PriorsLike | None,
    ) -> Self:
        alone = len(patterns.groups) == 1 and pooling == "partial"
        layout = Layout(patterns, "none" if alone else pooling)
        if prevalence_pooling == "partial" and len(patterns.groups) > 1:
            priors = with_central(priors)
        prevalences = Prevalences.read(layout, prevalence_pooling, priors)
        rows.check_against_groups(patterns, prevalences.pooled)
        certain = layout.certain(priors)
        related = Dependence.read(dependence, patterns.tests, certain, quadrature_points)
        values = rows.covariates[rows.people > 0].T
        terms = zip(rows.design.terms, values, rows.design.scale, strict=True)
        slots = [
            *prevalences.slots(),
            *layout.slots(priors),
            *related.slots(patterns.tests, priors),
            *(Slot("odds_ratio", _vague_ratio(x, sd), POSITIVE, (term,)) for term, x, sd in terms),
        ]
        return cls(layout, prevalences, rows, related, Priors(slots, priors), certain)

    @property
    def extended(self) -> bool:
        """Whether it needs stan/latent_class_extended.stan."""
        return bool(self.dependence or self.rows.design.terms)

    def job(self, study: Study, prior_only: bool, on_a_ridge: bool) -> Job:
        """``on_a_ridge`` says that the data alone do not identify the model."""
        patterns = self.layout.patterns
        listed, n_seen = patterns.with_unseen(MOST_COMPLETE) or patterns, len(patterns.count)
        n_listed = len(listed.count)
        # Each listed pattern slows every step, which matters where it takes a quadrature.
        cheap = not self.dependence.sds or n_listed <= 1.1 * n_seen
        data = {
            "n_tests": len(patterns.tests),
            "n_groups": len(patterns.groups),
            "n_patterns": n_seen,
            "group": patterns.group + 1,
            "positive": patterns.results == 1,
            "negative": patterns.results == 0,
            **(self._extended_data() if self.extended else {"count": patterns.count}),
            **self.prevalences.stan_data(self.priors, prior_only),
            **self.layout.stan_data(self.priors, prior_only),
            "n_unseen": n_listed - n_seen,
            "unseen_group": listed.group[n_seen:] + 1,
            "unseen_result": 2 * listed.results[n_seen:] - 1,
            "give_expected": cheap and 2 * n_listed <= MOST_EXPECTED,
            "prior_only": prior_only,
        }
        return Job(
            EXTENDED_PROGRAM if self.extended else PROGRAM,
            data,
            self._outputs(),
            self.priors,
            self._start,
            study,
            *self._settings(on_a_ridge),
            expected=[Output.numbered("pattern_probability", (n_listed, 2), in_summary=False)],
            rows=self,
            is_good_start=self.layout.is_right_way_round,
        )

    def _settings(self, on_a_ridge: bool) -> tuple[Settings, Settings | None]:
        """The sampler's defaults, and those for a nearly normal posterior."""
        hierarchical = self.layout.partial or self.prevalences
        few = not hierarchical and len(self.priors.free()) <= _FEW
        many = self.prevalences.pooled.sum() > _MANY
        draws = 1000 if many else 1500 if self.extended else 2000
        plain_delta = 0.8 if self.layout.partial else 0.85
        usual = Settings(
            draws=3000 if self.dependence.sds else draws,  # a random effect's SD mixes slowly
            warmup=500 if few else 300,
            adapt_delta=0.9 if self.extended or self.prevalences else plain_delta,
            metric="dense_e" if few else "diag_e",
        )
        if on_a_ridge and many:
            return replace(usual, warmup=500, adapt_delta=0.93), None
        if on_a_ridge:  # it is curved, which needs smaller steps
            return replace(usual, warmup=500 if few else 1000, adapt_delta=0.98), None
        return usual, replace(usual, warmup=100) if few else None

    def _extended_data(self) -> dict[str, Any]:
        patterns, rows = self.layout.patterns, self.rows
        first, count, _ = collapse([rows.pattern, *rows.covariates.T], rows.people)
        first, count = first[count > 0], count[count > 0]
        pattern = rows.pattern[first]
        group_rows = np.bincount(patterns.group[pattern], minlength=len(patterns.groups))
        return {
            "n_rows": len(first),
            "row_pattern": pattern + 1,
            "row_count": count,
            "group_start": np.cumsum(group_rows) - group_rows + 1,
            "group_rows": group_rows,
            "n_terms": len(rows.design.terms),
            "covariates": rows.covariates[first],
            "covariate_sd": rows.design.scale,
            "certain": self.certain.reshape(-1, len(self.layout.sets)).T,
            **self.dependence.stan_data(),
            **self.priors.stan_data("odds_ratio", *_DEPENDENCE_PRIORS),
        }

    def _start(self, rng: np.random.Generator) -> dict[str, Floats]:
        """Crude accuracies, weak dependence and small effects."""
        priors, scale = self.priors, np.array(self.rows.design.scale)
        values = self.prevalences.start(priors, rng) | self.layout.start(priors, rng)
        for name in _DEPENDENCE_PRIORS:
            weak = [abs(choice.quantile(rng.uniform(0.1, 0.4))) for choice in priors[name]]
            values |= priors.start(name, weak)
        ratios = priors.start("odds_ratio", np.exp(rng.uniform(-0.2, 0.2, len(scale)) / scale))
        free = [not choice.fixed for choice in priors["odds_ratio"]]
        return values | {"slope": np.log(ratios["odds_ratio_free"]) * scale[free]}

    def _outputs(self) -> list[Output]:
        """Those of size 0 are left out of a fit."""
        layout, terms = self.layout, self.rows.design.terms
        groups = Axis("group", group=layout.patterns.groups)
        tests = Axis("test", test=layout.patterns.tests)
        outputs = [Output("prevalence", [groups])]
        if self.prevalences:
            one = [Axis("all_groups", group=[""])]
            shared = [Output("central_prevalence", one), Output("prevalence_sd", one)]
            outputs = [Output("mean_prevalence"), *shared, *outputs]
        if len(layout.sets) > 1:
            outputs.append(Output("total_prevalence"))
        if layout.partial:
            outputs += [Output(f"typical_{kind}", [tests]) for kind in KINDS]
        outputs += [Output(kind, [layout.axis, tests]) for kind in KINDS]
        outputs += [Output(value, [groups, tests]) for value in ("ppv", "npv")]
        if layout.partial:
            outputs += [Output(f"central_{kind}", [tests]) for kind in KINDS]
            for kind in KINDS:
                varying = [choice.slot.labels[0] for choice in self.priors[f"{kind}_sd"]]
                outputs.append(Output(f"{kind}_sd", [Axis("test", test=varying)]))
        outputs.append(Output("odds_ratio", [Axis("term", term=terms)]))
        outputs.append(Output("dependence_sd", [Axis("class", term=self.dependence.sds)]))
        if terms:
            outputs.append(Output("baseline_prevalence", [groups]))
        for kind in KINDS:
            pairs = Axis("pair", term=self.dependence.terms(kind, layout.patterns.tests))
            outputs.append(Output(f"{kind}_covariance", [layout.axis, pairs]))
            outputs.append(Output(f"{kind}_dependence", [pairs]))
        return outputs


def _vague_ratio(standardised: Floats, sd: float) -> LogNormal:
    """An SD for the log odds ratio of 2 between a term's only two values, or else 2.5 per SD.

    The SD of an indicator says how rare it is, and not how large its effect may be.
    """
    width = 2 / np.ptp(standardised) if len(np.unique(standardised)) == 2 else 2.5
    return LogNormal(0, float(f"{width / sd:.3g}"))
