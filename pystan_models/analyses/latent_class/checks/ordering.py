"""Who had which test: where a test was ordered, or withheld, because of other results."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from pystan_models.analyses.latent_class.data import Patterns
from pystan_models.arrays import Bools, Floats, Ints
from pystan_models.errors import listing
from pystan_models.tables.table import NOT_DONE, collapse

FEW = 5  # fewer people than this say next to nothing about a test
_MOST_CONDITIONS = 200
_MOST_PAIRED = 10  # tests among which every pair's agreement is tried as a reason for testing
_LEVEL = 0.01


class Gap(NamedTuple):
    """Nearly nobody with these ``results`` of other tests had this ``test``."""

    results: tuple[int, ...]
    test: int

    def in_words(self, tests: list[str]) -> str:
        named = [
            f"{test} {'positive' if result else 'negative'}"
            for test, result in zip(tests, self.results, strict=True)
            if result != NOT_DONE
        ]
        return f"{tests[self.test]} with {listing(named, 6)}"


def gaps(patterns: Patterns, shared: bool) -> list[tuple[Gap, ...]]:
    """Each group's gaps, the widest first. ``shared`` accuracies let groups fill one another's."""
    results, done = patterns.results, patterns.results != NOT_DONE
    found: list[list[Gap]] = [[] for _ in patterns.groups]
    first, totals, _ = collapse(list(results.T), patterns.count)
    first = first[np.argsort(-totals, kind="stable")][: (totals >= FEW).sum()]
    incomplete = first[done[first].any(axis=1) & ~done[first].all(axis=1)]

    def tally(rows: Bools, which: Bools) -> Floats:
        people = np.zeros((len(patterns.groups), len(patterns.tests)))
        np.add.at(people, patterns.group[rows], which[rows] * patterns.count[rows, None])
        return people

    for row in incomplete[:_MOST_CONDITIONS]:
        known = done[row]
        alike = (results[:, known] == results[row, known]).all(axis=1)
        had, lacked = tally(alike, done), tally(alike, ~done)
        gap = _nearly_none(had, lacked)
        if shared:
            gap = (gap & (had == 0)) | _nearly_none(had.sum(axis=0), lacked.sum(axis=0))
        if gap.any():  # tests that were never done together need no gap to say so
            gap &= tally(done[:, known].all(axis=1), done) > 0
        for g, t in np.argwhere(gap).tolist():
            found[g].append(Gap(tuple(results[row].tolist()), t))
    return [tuple(some) for some in found]


def _nearly_none(had: Floats, lacked: Floats) -> Bools:
    return np.asarray((had < FEW) & (lacked >= np.maximum(FEW, 10 * had)))


def selective(patterns: Patterns) -> Bools:
    """Where (group, test) the people who had a test were chosen by their other results.

    Having the test is compared, within groups, with each other result and each pair's agreement.
    """
    results, done = patterns.results, patterns.results != NOT_DONE
    n_tests = len(patterns.tests)
    partly = (patterns.tested > 0) & (patterns.tested < patterns.group_sizes[:, None])
    if not partly.any():
        return np.asarray(partly)
    reasons = [(done[:, t], results[:, t] == 1) for t in range(n_tests)]
    for a, b in combinations(range(n_tests), 2) if n_tests <= _MOST_PAIRED else ():
        reasons.append((done[:, a] & done[:, b], results[:, a] == results[:, b]))
    z = np.max([_association(patterns, patterns.count * known, x) for known, x in reasons], axis=0)
    return np.asarray(partly & (2 * ndtr(-z) * len(reasons) * partly.any(axis=0).sum() < _LEVEL))


def _association(patterns: Patterns, count: Ints, reason: Bools) -> Floats:
    """For each test, the Mantel-Haenszel z of having it against a reason, less one person."""
    done = patterns.results != NOT_DONE
    people, exposed = patterns.by_group(np.column_stack([count, count * reason])).T[:, :, None]
    had = patterns.by_group(done * count[:, None])
    share = exposed / np.maximum(people, 1)
    excess = (count * reason) @ done - (had * share).sum(axis=0)
    variance = (share * (1 - share) * had * (people - had) / np.maximum(people - 1, 1)).sum(axis=0)
    return np.asarray(np.maximum(abs(excess) - 1, 0) / np.sqrt(np.maximum(variance, 1e-12)))
