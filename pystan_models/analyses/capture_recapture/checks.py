"""What cross-validation and predictive checks need from a Bayesian capture-recapture fit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import log_softmax

from pystan_models.analyses.capture_recapture.counts import Counts
from pystan_models.arrays import Floats, Ints
from pystan_models.checks.loo import Pointwise
from pystan_models.checks.predictive import Replicates


@dataclass(frozen=True, eq=False)
class Found:
    """The patterns of cases, given that some source found them.

    Attributes:
        logits: Capture logits shaped (draw, stratum, source).
        dependence: The interactions' part of each pattern, shaped (draw, pattern).
    """

    counts: Counts
    logits: Floats
    dependence: Floats

    def _log_chances(self, stratum: int) -> Floats:
        log_odds = self.logits[:, stratum] @ self.counts.patterns.T + self.dependence
        return np.asarray(log_softmax(log_odds, axis=1))

    def pointwise(self) -> Pointwise:
        assert self.counts.rows is not None
        (stratum, pattern, cases), width = self.counts.rows, len(self.counts.patterns)

        def log_likelihood(kinds: Ints) -> Floats:
            strata, patterns = np.divmod(kinds, width)
            return np.hstack(
                [self._log_chances(g)[:, patterns[strata == g]] for g in np.unique(strata)]
            )

        outcome = self.counts.patterns[pattern[cases > 0]][:, np.argsort(self.counts.sources)]
        return Pointwise("case", stratum * width + pattern, cases, 1.0 * outcome, log_likelihood)

    def replicate(self, rng: np.random.Generator) -> Replicates:
        """The cases of each source and pattern, and by level those that one source alone found."""
        counts = self.counts
        patterns = [":".join(counts.sources_of(p)) for p in range(len(counts.patterns))]
        alone = counts.patterns.sum(axis=1) == 1
        # The first row is what was observed.
        totals = np.zeros((1 + len(self.logits), len(counts.patterns)))
        lone = np.zeros((len(totals), len(counts)))
        for g, seen in enumerate(counts.count):
            cases = np.vstack([seen, rng.multinomial(seen.sum(), np.exp(self._log_chances(g)))])
            totals += cases
            lone[:, g] = cases[:, alone].sum(axis=1)
        by_level = [lone[:, figure.strata].sum(axis=1) for figure in counts.figures]
        values = np.column_stack([totals @ counts.patterns, totals, *by_level])
        keys = [
            *(("cases found", "", source, "") for source in counts.sources),
            *(("cases found by just these", "", "", pattern) for pattern in patterns),
            *(("cases found by one source alone", f.group, "", f.term) for f in counts.figures),
        ]
        table = pd.DataFrame(keys, columns=["statistic", "group", "test", "term"])
        return Replicates(table.assign(observed=values[0]), values[1:])
