"""Slow, plain versions of the capture-recapture models. They share no code with the package."""

from itertools import product

import numpy as np
import pandas as pd
from scipy import optimize, special, stats


def two_sources(*strata):
    """A table of counted patterns from (both, only a, only b) for each stratum."""
    rows = [
        (f"s{g + 1}", a, b, n)
        for g, cells in enumerate(strata)
        for (a, b), n in zip([(1, 1), (1, 0), (0, 1)], cells, strict=True)
    ]
    return pd.DataFrame(rows, columns=["stratum", "a", "b", "count"])


def full_table(cases, sources, strata):
    """Every pattern in every stratum, the unseen one included, with its count."""
    keys = cases[strata].drop_duplicates().itertuples(index=False) if strata else [()]
    cells = [(*key, *found) for key in keys for found in product((0, 1), repeat=len(sources))]
    table = pd.DataFrame(cells, columns=[*strata, *sources])
    weights = cases["count"] if "count" in cases else pd.Series(1, cases.index)
    totals = weights.groupby([cases[name] for name in table]).sum()
    table["count"] = [totals.get(cell, 0) for cell in cells]
    return table.assign(unseen=table[sources].sum(axis=1) == 0)


def case_log_probability(found, logits, interactions):
    """Log probability of one case's pattern, given that it was found."""

    def weight(pattern):
        own = np.prod(np.where(pattern, special.expit(logits), special.expit(-logits)))
        return own * np.prod([r for at, r in interactions.items() if all(pattern[k] for k in at)])

    seen = [p for p in product((0, 1), repeat=len(found)) if any(p)]
    return np.log(weight(found) / sum(map(weight, seen)))


def least_deviance(design, count, unseen, missed, odds_ratio=1, starts=6):
    """The least deviance when the rows ``unseen`` of the design hold ``missed`` cases in all."""
    count = np.append(count, missed)

    def deviance(beta):
        cells, hidden = np.exp(design @ beta), odds_ratio * np.exp(unseen @ beta)
        mean = np.append(cells, hidden.sum())
        rest = 1 - count / mean
        slope = design.T @ (cells * rest[:-1]) + unseen.T @ hidden * rest[-1]
        return 2 * special.kl_div(count, mean).sum(), 2 * slope

    rng = np.random.default_rng(0)
    near = np.linalg.lstsq(design, np.log(count[:-1] + 0.5))[0]
    with np.errstate(all="ignore"):
        return np.nanmin(
            [
                optimize.minimize(deviance, near + rng.normal(0, 0.5, len(near)), jac=True).fun
                for _ in range(starts)
            ]
        )


def least_rise(strata, missed, odds_ratio=1):
    """`least_deviance` for `two_sources`, with the extra cases started in each stratum in turn."""
    both, only_a, only_b = np.array(strata, dtype=float).T

    def deviance(logs):
        hidden = np.exp(logs)
        # Given the unseen mean, the best fit moves the same number into each lone cell.
        middle, product = only_a + only_b + hidden, only_a * only_b - hidden * both
        moved = -2 * product / (middle + np.sqrt(np.maximum(middle**2 - 4 * product, 0)))
        means = np.maximum([both - moved, only_a + moved, only_b + moved], 1e-300)
        total = odds_ratio * hidden.sum()
        value = special.kl_div([both, only_a, only_b], means).sum() + special.kl_div(missed, total)
        return 2 * value, 2 * (moved + (1 - missed / total) * odds_ratio * hidden)

    near = only_a * only_b / both + 0.05
    starts = np.log(near + np.eye(len(near)) * max(missed / odds_ratio - near.sum(), 0))
    bounds = [(-25, 20)] * len(near)
    return min(optimize.minimize(deviance, x, jac=True, bounds=bounds).fun for x in starts)


def posterior_of_missed(both, only_a, only_b, most=3000):
    """Exact probabilities of 0, 1, ... missed cases: uniform capture priors, 1 / N on the total."""
    total = both + only_a + only_b + np.arange(most)
    log = special.gammaln(total) - special.gammaln(np.arange(most) + 1)
    for found in (both + only_a, both + only_b):
        log += special.betaln(found + 1, total - found + 1)
    return stats.rv_discrete(values=(np.arange(most), special.softmax(log)))
