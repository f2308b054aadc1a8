"""`LatentClassFit`: what can be read from a latent class fit."""

from functools import cached_property
from itertools import product

import numpy as np
import pandas as pd

from pystan_models.analyses.latent_class import reference as comparison
from pystan_models.analyses.latent_class.patterns import Patterns
from pystan_models.analyses.latent_class.sir import Expected, ratio_draws, ratio_table
from pystan_models.arrays import Floats, Ints
from pystan_models.errors import InputError, check_choice, listing
from pystan_models.inference.fit import Fit
from pystan_models.inference.intervals import check_interval, summarise
from pystan_models.tables.table import NOT_DONE, collapse

_MOST_PATTERNS = 20_000
_SIGNS = {1: "+", 0: "-", NOT_DONE: "."}


class LatentClassFit(Fit):
    """The result of `fit_latent_class`."""

    analysis = "latent_class"
    title = "Latent class model"
    headline = ("prevalence", "total_prevalence", "typical_sensitivity", "typical_specificity")

    def pattern_probabilities(
        self, *, unobserved: bool = False, interval: str = "eti", prob: float = 0.95
    ) -> pd.DataFrame:
        """The probability of disease for each pattern of results in each group.

        Args:
            unobserved: Also give the complete patterns that nobody had.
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
        parts = [
            summarise(self._disease_probability(g, results[group == g]), interval, prob)
            for g in np.unique(group)
        ]
        return pd.DataFrame(keys).join(pd.concat(parts, ignore_index=True))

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
            out because the corrected number of expected cases was impossible.
        """
        check_interval(interval, prob)
        ratios = self._sir_draws(expected, reference, people)
        return ratio_table(self._patterns, reference, ratios, expected, people, interval, prob)

    @cached_property
    def _patterns(self) -> Patterns:
        return Patterns.from_table(self._tables["patterns"], self._details)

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

    def _disease_probability(self, group: int, results: Ints) -> Floats:
        """Draws shaped (draw, pattern). A pattern that fixed values rule out has none."""
        diseased = self.draws("prevalence")[:, [group]]
        healthy = 1 - diseased
        sensitivity, specificity = self._by_group("sensitivity"), self._by_group("specificity")
        for t, result in enumerate(results.T):
            hit, clear = sensitivity[:, group, [t]], specificity[:, group, [t]]
            diseased = diseased * np.select([result == 1, result == 0], [hit, 1 - hit], 1)
            healthy = healthy * np.select([result == 1, result == 0], [1 - clear, clear], 1)
        with np.errstate(invalid="ignore"):
            return np.asarray(diseased / (diseased + healthy))

    def _headline_rows(self, summary: pd.DataFrame) -> pd.DataFrame:
        rows = super()._headline_rows(summary)
        if self._details["pooling"] == "partial":
            return rows
        accuracies = summary["quantity"].isin(["sensitivity", "specificity"])
        return summary[accuracies | summary.index.isin(rows.index)]

    def _youden(self) -> Floats | None:
        """Sensitivity + specificity - 1 shaped (chain, draw, group, test), if there is one."""
        if self._prior_only or not self._has("sensitivity", "specificity"):
            return None
        index = self._by_group("sensitivity") + self._by_group("specificity") - 1
        return index.reshape(self._record.provenance["sampler"]["chains"], -1, *index.shape[1:])

    def _problems(self) -> list[str]:
        if (youden := self._youden()) is None:
            return []
        chains, groups = np.nonzero(youden.mean(axis=(1, 3)) < 0)
        if not len(chains):
            return []
        names = listing(dict.fromkeys(filter(None, (self._patterns.groups[g] for g in groups))))
        return [
            f"Chain {listing(np.unique(chains) + 1)} swapped the diseased and healthy classes"
            f"{f' in group {names}' * bool(names)}: check that 1 codes a positive result, and give "
            "priors that put sensitivity + specificity above 1."
        ]

    def _cautions(self) -> list[str]:
        if (youden := self._youden()) is None:
            return []
        worse = ((youden < 0).mean(axis=(0, 1)) > 0.975).any(axis=0)
        return [
            f"{test} is worse than chance (sensitivity + specificity below 1). Check that it "
            "codes a positive result as 1, like the other tests."
            for test in np.array(self._patterns.tests)[worse]
        ]
