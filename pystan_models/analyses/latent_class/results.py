"""`LatentClassFit`: what can be read from a latent class fit."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from pystan_models.analyses.latent_class import checks, review
from pystan_models.analyses.latent_class import reference as comparison
from pystan_models.analyses.latent_class.about import about
from pystan_models.analyses.latent_class.accuracy import KINDS, Layout
from pystan_models.analyses.latent_class.agreement import agreement_table
from pystan_models.analyses.latent_class.dependence import Dependence
from pystan_models.analyses.latent_class.likelihood import Model
from pystan_models.analyses.latent_class.patterns import Patterns
from pystan_models.analyses.latent_class.sir import Expected, ratio_draws, ratio_table
from pystan_models.arrays import Floats, Ints
from pystan_models.checks.loo import Pointwise
from pystan_models.checks.predictive import Replicates
from pystan_models.errors import InputError, check_choice
from pystan_models.inference.fit import Fit
from pystan_models.inference.intervals import check_interval, summarise
from pystan_models.inference.job import Job
from pystan_models.reporting.report import About
from pystan_models.tables.formulas import Design
from pystan_models.tables.profiles import Profiles, as_profiles
from pystan_models.tables.table import NOT_DONE, collapse

_MOST_PATTERNS = 20_000
_SIGNS = {1: "+", 0: "-", NOT_DONE: "."}


class LatentClassFit(Fit):
    """The result of `fit_latent_class`."""

    analysis = "latent_class"
    title = "Latent class model"
    headline = (
        "prevalence",
        "total_prevalence",
        "typical_sensitivity",
        "typical_specificity",
        "odds_ratio",
        "sensitivity_covariance",
        "specificity_covariance",
        "dependence_sd",
    )

    def pattern_probabilities(
        self,
        *,
        unobserved: bool = False,
        profile: Mapping[str, object] | None = None,
        interval: str = "eti",
        prob: float = 0.95,
    ) -> pd.DataFrame:
        """The probability of disease for each pattern of results in each group.

        Args:
            unobserved: Also give the complete patterns that nobody had.
            profile: A person's covariates, by column. By default, the mix of the group's people.
            interval, prob: As in `summary`.

        Returns:
            ``group``; ``pattern``, a sign per test in their order ("+", "-", or "." for not done);
            ``count``; and ``estimate, median, sd, lower, upper``.
        """
        check_interval(interval, prob)
        self._assumes_bundled_model("The probability of disease")
        patterns = self._patterns
        group, results, count = patterns.group, patterns.results, patterns.count
        if unobserved:
            n_groups, n_tests = len(patterns.groups), len(patterns.tests)
            if n_groups * 2**n_tests > _MOST_PATTERNS:
                raise InputError("There are too many patterns to list. Leave out unobserved.")
            every = np.array(list(product(range(n_groups), *[(0, 1)] * n_tests)))
            group, results = np.append(group, every[:, 0]), np.vstack([results, every[:, 1:]])
            first, count, _ = collapse([group, *results.T], np.pad(count, (0, len(every))))
            group, results = group[first], results[first]
        keys = {
            "group": [patterns.groups[g] for g in group],
            "pattern": ["".join(_SIGNS[result] for result in row) for row in results],
            "count": count,
        }
        model = self._model
        if profile is not None:
            model = replace(model, prevalence=self._risk(pd.DataFrame([dict(profile)]))[:, :, 0])
        parts = []
        for block in np.array_split(np.arange(len(group)), -(-len(group) // 200)):
            diseased, healthy = model.joint(group[block], results[block])
            with np.errstate(invalid="ignore"):  # fixed values may rule a pattern out
                parts.append(summarise(diseased / (diseased + healthy), interval, prob))
        return pd.DataFrame(keys).join(pd.concat(parts, ignore_index=True))

    def risk(
        self, profiles: Profiles, *, interval: str = "eti", prob: float = 0.95
    ) -> pd.DataFrame:
        """The probability of true disease, before any test, for given covariates.

        Args:
            profiles: A table or list of dicts, with a row per profile and the formula's columns; or
                a dict of values to take in all combinations, like ``{"age": [50, 60]}``.
            interval, prob: As in `summary`.

        Returns:
            ``group``; ``profile``, its position from 0; ``estimate, median, sd, lower, upper``; and
            ``covariates``, the profile in words.
        """
        self._assumes_bundled_model("The risk")
        given = as_profiles(profiles)
        draws = self._risk(given)
        keys = product(self._patterns.groups, range(draws.shape[2]))
        table = pd.DataFrame(keys, columns=["group", "profile"])
        words = Design.from_json(self._details["design"]).describe(given)
        return table.join(summarise(draws, interval, prob)).assign(
            covariates=words * len(self._patterns.groups)
        )

    def agreement(self, *, prob: float = 0.95) -> pd.DataFrame:
        """How often each pair of tests agrees, against what the model predicts.

        A pair that ``fails`` is dependent in a way that the model lacks. With three tests or
        fewer in a group, the model can usually match any agreement, so none fails.

        Args:
            prob: The probability of the interval for the predicted agreement.

        Returns:
            ``test, other_test``; ``people`` who had both; the ``observed`` and ``predicted`` shares
            that agree, with ``lower, upper``; ``z``, positive for too much agreement; ``p_value``,
            corrected for the number of pairs (Bonferroni); ``fails``, if that is below 0.05; and
            ``raw``, the share of ``people`` whose two results agree. ``observed`` and ``predicted``
            are shares of everyone: a missing result counts as what the person's others predict.
        """
        check_interval(prob=prob)
        self._assumes_bundled_model("The predicted agreement")
        return agreement_table(self._layout, self._model, prob)

    def against_reference(
        self, reference: str, *, people: int | None = None, prob: float = 0.95
    ) -> pd.DataFrame:
        """The figures that one would report if the test ``reference`` were perfect.

        ``people``, ``prob`` and the result are as in `accuracy_against_reference`.
        """
        return comparison.compare(self._patterns, reference, people, prob)

    def sir(
        self,
        expected: Expected,
        reference: str,
        *,
        people: int | None = None,
        interval: str = "eti",
        prob: float = 0.95,
    ) -> pd.DataFrame:
        """The standardised incidence ratio: crude, numerator adjusted, and both adjusted.

        Args:
            expected: The cases expected from population rates, as a number or a dict by group.
            reference: The test that those rates come from, usually the registry.
            people: The cohort's size, when every group is the same people under another disease.
                One ``expected`` figure is then corrected once, with the reference's accuracy
                averaged over the groups. Figures by group are each corrected with their own.
            interval, prob: As in `summary`.

        Returns:
            ``adjustment, estimate, median, sd, lower, upper``, and ``undefined_draws``: those left
            out because the corrected number of expected cases was impossible. When that number
            comes near 0 the mean is unstable, and a warning says to report the median.
        """
        check_interval(interval, prob)
        ratios = self._sir_draws(expected, reference, people)
        return ratio_table(self._patterns, reference, ratios, expected, people, interval, prob)

    def attach(self, *tables: Any, **run: Any) -> Self:
        """Give a loaded fit its data again, which checks and refits need. Returns the fit.

        If it was saved under another default prior for an odds ratio, it keeps that prior.

        Args:
            tables: The tables that were fitted, in the fit function's order.
            run: ``program`` and ``extra_data``, if the fit had them.
        """
        try:
            return super().attach(*tables, **run)
        except InputError:
            priors, traced = self.priors, self.provenance
            used = priors[priors["default"] & priors["parameter"].str.startswith("odds_ratio")]
            if used.empty or "arguments" not in traced:
                raise
        pinned = dict(zip(used["parameter"], used["prior"], strict=True))
        traced["arguments"]["priors"] = (traced["arguments"]["priors"] or {}) | pinned
        twin = type(self)(replace(self._record, provenance=traced))
        self._live = Fit.attach(twin, *tables, **run)._live
        return self

    @cached_property
    def _patterns(self) -> Patterns:
        return Patterns.from_table(self._tables["patterns"], self._details)

    @property
    def _layout(self) -> Layout:
        return Layout(self._patterns, self._details["pooling"])

    def _by_group(self, kind: str) -> Floats:
        """Draws of an accuracy shaped (draw, group, test), whatever the pooling."""
        draws = self.draws(kind)
        return np.broadcast_to(draws, (len(draws), len(self._patterns.groups), draws.shape[2]))

    def _sir_draws(
        self, expected: Expected, reference: str, people: int | None
    ) -> dict[str, Floats]:
        check_choice("reference", reference, self._patterns.tests)
        k = self._patterns.tests.index(reference)
        hit, clear = self._by_group("sensitivity")[:, :, k], self._by_group("specificity")[:, :, k]
        prevalence = self.draws("prevalence")
        return ratio_draws(self._patterns, prevalence, hit, clear, expected, people)

    @cached_property
    def _model(self) -> Model:
        dependence, prevalence = Dependence(**self._details["dependence"]), self.draws("prevalence")
        linked = [kind for kind in KINDS if dependence.terms(kind, self._patterns.tests)]
        covariances = [self._by_group(f"{kind}_covariance") for kind in linked]
        return Model(
            dependence,
            prevalence,
            np.concatenate([self._by_group(kind) for kind in KINDS], axis=2),
            np.concatenate([np.empty((*prevalence.shape, 0)), *covariances], axis=2),
            self.draws("dependence_sd") if dependence.sds else prevalence[:, :0],
        )

    def _risk(self, profiles: Profiles) -> Floats:
        """Draws shaped (draw, group, profile)."""
        design = Design.from_json(self._details["design"])
        if not design.terms:
            raise InputError("This fit has no covariates. Fit again with a formula.")
        shift = np.log(self.draws("odds_ratio")) @ (design.matrix(profiles) - design.centre).T
        return np.asarray(
            expit(logit(self.draws("baseline_prevalence"))[:, :, None] + shift[:, None])
        )

    def _about(self) -> About:
        return about(self._details, self.priors)

    def _pointwise(self, job: Job, at: Ints) -> Pointwise:
        baseline = self.draws("baseline_prevalence" if job.rows.design.terms else "prevalence")
        ratios = self.draws("odds_ratio") if job.rows.design.terms else baseline[:, :0]
        return checks.pointwise(job.rows, self._model.at(at), baseline[at], ratios[at])

    def _replicate(self, job: Job, at: Ints, rng: np.random.Generator) -> Replicates:
        return checks.replicate(self._patterns, self._model.at(at), rng)

    def _headline_rows(self, summary: pd.DataFrame) -> pd.DataFrame:
        rows = super()._headline_rows(summary)
        # Unequal groups are not the same people, and a sum above 1 is no share of anyone.
        total = self.draws("total_prevalence").mean() if self._has("total_prevalence") else 0
        if np.ptp(self._patterns.group_sizes) > 0 or total > 1:
            rows = rows[rows["quantity"] != "total_prevalence"]
        if self._details["pooling"] == "partial":
            return rows
        accuracies = summary["quantity"].isin(["sensitivity", "specificity"])
        return summary[accuracies | summary.index.isin(rows.index)]

    def _problems(self) -> list[str]:
        return review.problems(self)

    def _cautions(self) -> list[str]:
        return review.cautions(self)
