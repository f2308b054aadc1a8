"""How many of the model's unknowns its results leave open, however many people there were.

The results identify what the chances of the patterns that can be seen pin down. So the rank of
those chances' Jacobian at an arbitrary point is compared with the number of unknowns. Unlike
counting degrees of freedom, this allows for fixed values, for tests never done together, and for
the gaps that `ordering` finds. It does not say how well an identified quantity is estimated.
"""

from collections import Counter, defaultdict
from functools import cache
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from pystan_models.analyses.latent_class.checks.ordering import FEW, Gap
from pystan_models.analyses.latent_class.data import Patterns
from pystan_models.analyses.latent_class.model.dependence import Dependence
from pystan_models.analyses.latent_class.model.probabilities import Parameters
from pystan_models.arrays import Bools, Floats, Ints
from pystan_models.tables.table import NOT_DONE

_MOST_CHANCES = 500
_MOST_LISTED = 6  # tests done together whose every pattern is considered, seen or not
_Row = tuple[int, ...]


class Visible(NamedTuple):
    """What a group's results can show.

    Attributes:
        together: Sets of tests done together, of which any pattern can be seen.
        patterns: Those that can be seen of the other sets, which have gaps.
        tests: The tests that anyone had.
    """

    together: frozenset[_Row]
    patterns: frozenset[_Row]
    tests: frozenset[int]


class Deficit(NamedTuple):
    """The unknowns less the rank, and the tests whose accuracy is left open."""

    size: int
    tests: _Row


def visible(patterns: Patterns, gaps: list[tuple[Gap, ...]], shared: bool) -> list[Visible]:
    """For each group. With ``shared`` accuracies, people are counted over all groups."""
    n_tests = len(patterns.tests)
    seen: list[dict[_Row, list[_Row]]] = [defaultdict(list) for _ in patterns.groups]
    people: Counter[tuple[int, _Row]] = Counter()
    for g, row, count in zip(
        patterns.group.tolist(), map(tuple, patterns.results.tolist()), patterns.count, strict=True
    ):
        if done := tuple(t for t, result in enumerate(row) if result != NOT_DONE):
            seen[g][done].append(row)
            people[0 if shared else g, row] += count

    @cache
    def every(done: _Row) -> list[_Row]:
        return list(product(*[(0, 1) if t in done else (NOT_DONE,) for t in range(n_tests)]))

    found = []
    for g, (sets, own) in enumerate(zip(seen, gaps, strict=True)):
        together, rows = set(), set()
        for done, had in sets.items():
            if conditions := [gap.results for gap in own if gap.test in done]:
                listed = every(done) if len(done) <= _MOST_LISTED else had
                inside, perhaps = _in_gaps(np.array(listed), np.array(conditions))
                common = np.array([people[0 if shared else g, row] >= FEW for row in listed])
                rows |= {listed[k] for k in np.flatnonzero(~inside & (common | ~perhaps))}
            else:
                together.add(done)
        tests = frozenset(t for done in sets for t in done)
        found.append(Visible(frozenset(together), frozenset(rows), tests))
    return found


def _in_gaps(rows: Ints, conditions: Ints) -> tuple[Bools, Bools]:
    """Which rows meet a condition, and which might but for their own missing results."""
    met = (rows[:, None] == conditions) | (conditions == NOT_DONE)
    unknown = rows[:, None] == NOT_DONE
    return met.all(axis=2).any(axis=1), (met | unknown).all(axis=2).any(axis=1)


def deficit(
    populations: list[tuple[Visible, bool, int]], unknown: Bools, dependence: Dependence
) -> Deficit:
    """For populations that share their accuracies and dependence.

    Args:
        populations: What each shows; whether its prevalence is unknown; and a number, which is the
            same for those whose prevalences happen to be equal.
        unknown: Which sensitivities, specificities, covariances and SDs are.
        dependence: How the tests are related.
    """
    rng = np.random.default_rng(0)
    n_tests, n_links = dependence.n_tests, len(dependence.links)
    ranges = (
        [(0.6, 0.9)] * 2 * n_tests + [(0.005, 0.02)] * n_links + [(0.5, 1)] * len(dependence.sds)
    )
    point, step = rng.uniform(*np.transpose(ranges)), 1e-5
    prevalences: dict[int, float] = defaultdict(lambda: rng.uniform(0.1, 0.9))

    # Each "draw" moves one number up or down: the prevalence, and then each of the others.
    moves = step * np.kron(np.eye(len(point) + 1), [[1], [-1]])
    accuracy, covariance, sd = np.split(
        point + moves[:, 1:], [2 * n_tests, 2 * n_tests + n_links], 1
    )
    blocks = [np.zeros((1, len(point)))]
    for shown, free, level in populations:
        if not len(results := _sufficient_patterns(shown, dependence, rng)):
            continue
        prevalence = prevalences[level] + moves[:, :1]
        model = Parameters(dependence, prevalence, accuracy[:, None], covariance[:, None], sd)
        chances = model.chance(np.zeros(len(results), dtype=int), results)
        chances *= np.maximum(1, 1e-3 / abs(chances[0]))  # or long patterns would count as 0
        slopes = (chances[::2] - chances[1::2]).T / (2 * step)
        direction, block = slopes[:, 0] / np.linalg.norm(slopes[:, 0]), slopes[:, 1:]
        if free:  # the population's own prevalence takes up one direction
            block = block - np.outer(direction, direction @ block)
        blocks.append(np.linalg.qr(block).R)

    used = np.isin(np.arange(n_tests), [t for shown, *_ in populations for t in shown.tests])
    relevant = np.concatenate([used, used, np.ones(len(point) - 2 * n_tests, dtype=bool)])
    if not len(columns := np.flatnonzero(unknown & relevant)):
        return Deficit(0, ())
    jacobian: Floats = np.linalg.qr(np.vstack(blocks)[:, columns]).R
    _, values, directions = np.linalg.svd(jacobian)
    flat = directions[(values > 1e-8).sum() :]
    open_columns = columns[(abs(flat) > 1e-4).any(axis=0) & (columns < 2 * n_tests)]
    return Deficit(len(flat), tuple(np.unique(open_columns % n_tests).tolist()))


def _sufficient_patterns(shown: Visible, dependence: Dependence, rng: np.random.Generator) -> Ints:
    """Patterns whose chances hold what a group can show.

    Where any pattern can be seen, the chances that a few of the tests are all positive suffice.
    """
    n_tests, sizes = dependence.n_tests, range(1, 5 if dependence else 4)
    subsets = sorted(
        {s for done in shown.together for n in sizes for s in combinations(done, n)}, key=len
    )
    if len(subsets) > _MOST_CHANCES:  # every test alone, and a sample of the rest
        rest = rng.permutation(len(subsets))[:_MOST_CHANCES]
        subsets = subsets[:n_tests] + [subsets[k] for k in rest]
    results = np.full((len(subsets), n_tests), NOT_DONE)
    for row, subset in enumerate(subsets):
        results[row, list(subset)] = 1
    listed = np.array(sorted(shown.patterns), dtype=int).reshape(-1, n_tests)
    return np.vstack([results, rng.permutation(listed)[:_MOST_CHANCES]])
