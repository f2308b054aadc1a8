"""What cross-validation and predictive checks need from a Bayesian validation fit."""

import numpy as np
import pandas as pd
from scipy.special import expit, log_expit

from pystan_models.analyses.validation.counts import Counts
from pystan_models.arrays import Floats, Ints
from pystan_models.checks.loo import Pointwise
from pystan_models.checks.predictive import Replicates

_STATISTICS = (
    "positive reports",
    "cases among validated positive reports",
    "cases among validated negative reports",
)


def as_listed(log_odds: Floats, listed: Floats) -> Floats:
    """Draws (draw, stratum, part), with the first part for the people that the table lists."""
    return np.asarray(log_odds + np.outer(np.log(listed[:, 0] / listed[:, 1]), [1, 0, 0]))


def pointwise(counts: Counts, log_odds: Floats) -> Pointwise:
    """The likelihood of each person's report and, if it was validated, of what was found."""
    assert counts.rows is not None
    stratum, negative, truth, people = counts.rows

    def log_likelihood(kinds: Ints) -> Floats:
        h, report, found = np.unravel_index(kinds, (len(counts.people), 2, 3))
        right = np.where(found - 1 == report, -1, 1)  # a case is right for a positive report
        of_report = log_expit((1 - 2 * report) * log_odds[:, h, 0])
        return np.asarray(of_report + (found > 0) * log_expit(right * log_odds[:, h, 1 + report]))

    outcome = 3 * negative + truth + 1
    return Pointwise("person", 6 * stratum + outcome, people, outcome[people > 0], log_likelihood)


def replicate(counts: Counts, log_odds: Floats, rng: np.random.Generator) -> Replicates:
    """The three counts overall and by level, with the numbers validated as they were."""
    trials = np.column_stack([counts.people.sum(axis=1), counts.validated])
    simulated = rng.binomial(trials, expit(log_odds * [1, 1, -1]))
    observed = np.column_stack([counts.people[:, 0], counts.found[:, :, 0]])
    groups = counts.groups
    keys = [
        (s, *pair) for s in _STATISTICS for pair in zip(groups.labels, groups.terms, strict=True)
    ]
    table = pd.DataFrame(keys, columns=["statistic", "group", "term"])
    totals = groups.total(simulated.transpose(1, 2, 0)).transpose(2, 1, 0)
    return Replicates(
        table.assign(observed=groups.total(observed).T.ravel()), totals.reshape(len(totals), -1)
    )
