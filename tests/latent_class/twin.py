"""The latent class model, person by person and with nothing shared with the package."""

import itertools
import math

import pandas as pd
from scipy import integrate, optimize, special, stats


def person_likelihood(results, prevalence, sensitivity, specificity):
    """The probability of one person's results jointly with no disease, and with disease."""
    joint = []
    for diseased in (False, True):
        p = prevalence if diseased else 1 - prevalence
        for result, hit, clear in zip(results, sensitivity, specificity, strict=True):
            if not pd.isna(result):
                positive = hit if diseased else 1 - clear
                p *= positive if result else 1 - positive
        joint.append(p)
    return joint


def log_likelihood(people, tests, prevalence, sensitivity, specificity):
    """``people`` has a row per person and groups numbered from 1; accuracies are [group][test]."""
    total = 0.0
    for group, *results in people[["group", *tests]].itertuples(index=False):
        g = group - 1
        total += math.log(
            sum(person_likelihood(results, prevalence[g], sensitivity[g], specificity[g]))
        )
    return total


def probit_likelihood(results, positive, sd):
    """The chance of results in a class where test t has the marginal chance positive[t]."""

    def given_effect(z):
        p = stats.norm.pdf(z)
        for result, chance in zip(results, positive, strict=True):
            if not pd.isna(result):
                here = special.ndtr(special.ndtri(chance) * math.sqrt(1 + sd**2) + sd * z)
                p *= here if result else 1 - here
        return p

    return integrate.quad(given_effect, -9, 9, epsabs=1e-13)[0]


def cluster_table(positive, covariances):
    """Dendukuri and Joseph's joint table of a few tests, for covariances given by pair."""
    table = {}
    for cell in itertools.product((0, 1), repeat=len(positive)):
        alone = {
            t: positive[t] if y else 1 - positive[t] for t, y in zip(positive, cell, strict=True)
        }
        results = dict(zip(positive, cell, strict=True))
        table[cell] = math.prod(alone.values()) + sum(
            (value if results[a] == results[b] else -value)
            * math.prod(p for t, p in alone.items() if t not in (a, b))
            for (a, b), value in covariances.items()
        )
    return table


def covariances_from_shares(positive, shares):
    """Scale up until a cell is empty, by bisection; then take the largest share of that."""
    direction = {}
    for (a, b), share in shares.items():
        p, q = positive[a], positive[b]
        both = min(p, q) if share > 0 else max(0, p + q - 1)  # Fréchet's bounds
        direction[a, b] = abs(share) * (both - p * q)

    def least(scale):
        return min(cluster_table(positive, {k: scale * v for k, v in direction.items()}).values())

    scale = optimize.bisect(least, 0, 1e4, xtol=1e-13) * max(map(abs, shares.values()))
    return {pair: scale * value for pair, value in direction.items()}


def paired_likelihood(results, positive, clusters):
    """``clusters`` is a list of shares by pair. Missing results are summed over."""
    p, left = 1.0, set(range(len(results)))
    for shares in clusters:
        members = {t: positive[t] for pair in shares for t in pair}
        table = cluster_table(members, covariances_from_shares(members, shares))
        p *= sum(
            chance
            for cell, chance in table.items()
            if all(
                pd.isna(results[t]) or results[t] == y for t, y in zip(members, cell, strict=True)
            )
        )
        left -= set(members)
    return p * math.prod(
        positive[t] if results[t] else 1 - positive[t] for t in left if not pd.isna(results[t])
    )
