"""Whether the data could settle the model's unknowns, however many people there were.

The results identify what their moments (the chances that a few given tests are all
positive) pin down. So the rank of the moments' Jacobian at an arbitrary point is compared with
the number of unknowns. This covers missing results and fixed values, which counting degrees of
freedom does not.
"""

from collections import defaultdict
from itertools import combinations

import numpy as np
from scipy.special import chdtrc

from pystan_models.analyses.latent_class.accuracy import KINDS, Layout
from pystan_models.analyses.latent_class.dependence import Dependence
from pystan_models.analyses.latent_class.likelihood import Model
from pystan_models.analyses.latent_class.patterns import Patterns, Rows
from pystan_models.arrays import Bools, Floats
from pystan_models.errors import InputError, listing
from pystan_models.inference.priors import Priors
from pystan_models.tables.table import NOT_DONE

# A prior on a probability counts as informative below this SD. A flat one has 0.29.
INFORMATIVE_SD = 0.2

_SDS = [f"{kind}_sd" for kind in KINDS]
_MOST_MOMENTS = 500
_Design = frozenset[tuple[int, ...]]  # the sets of tests that people of a group had together


def check_orientation(layout: Layout, priors: Priors) -> None:
    """Refuse priors that describe the mirror image, which the model rules out."""
    youden = layout.each(priors, lambda choice: choice.quantile(0.9)).sum(axis=0) - 1
    if (youden.mean(axis=0) < 0).any():
        raise InputError(
            "These priors make the tests worse than chance (sensitivity + specificity below 1). "
            "Check that they are not error rates, and that 1 codes a positive result."
        )


def check_possible(layout: Layout, priors: Priors, rows: Rows) -> None:
    """Refuse results that values fixed at 0 or 1 rule out for the diseased and healthy alike."""
    patterns = layout.patterns
    median = layout.each(priors, lambda c: c.quantile(0.5) if c.fixed else 0.5)
    hit, clear = median[:, :, layout.set_of[patterns.group]].transpose(0, 2, 1)
    prevalence = np.array([c.quantile(0.5) if c.fixed else 0.5 for c in priors["prevalence"]])
    results, prevalence = patterns.results, prevalence[patterns.group]
    not_diseased = ((results != NOT_DONE) & (hit == 1 - results)).any(axis=1) | (prevalence == 0)
    not_healthy = (clear == results).any(axis=1) | (prevalence == 1)
    rows.table.flag(
        None,
        np.append(not_diseased & not_healthy, False)[rows.pattern],
        "the values fixed at 0 or 1 make the results impossible",
        "Correct the rows, or give those quantities a prior such as Beta(99, 1).",
    )
    rows.table.check()


def review(
    layout: Layout, priors: Priors, dependence: Dependence, covariates: bool
) -> tuple[list[str], list[str]]:
    """Notes and cautions on what the estimates rest on."""
    patterns = layout.patterns
    designs = _designs(patterns)
    sd = layout.each(priors, lambda choice: choice.sd)
    prevalence_sd = np.array([choice.sd for choice in priors["prevalence"]])

    names = [*(f"{kind}_dependence" for kind in KINDS), "dependence_sd"]
    dependence_sd = [choice.sd for name in names for choice in priors[name]]

    def lacking(threshold: float, shared: bool, groups: list[int]) -> int:
        unknown = np.append(sd[:, :, layout.set_of[groups[0]]], dependence_sd) > threshold
        chosen = _enough(groups, designs, prevalence_sd > threshold) if shared else groups
        if covariates:  # they split a group into populations that differ in prevalence
            chosen = chosen * 3
        free = (prevalence_sd[chosen] > threshold) | covariates
        return _deficit([designs[g] for g in chosen], free, unknown, dependence)

    tested = [g for g, design in enumerate(designs) if design]
    memo: dict[object, int] = {}

    def alone(threshold: float, g: int) -> int:
        unknown = sd[:, :, layout.set_of[g]] > threshold
        key = (designs[g], prevalence_sd[g] > threshold, unknown.tobytes())
        if key not in memo:
            memo[key] = lacking(threshold, False, [g])
        return memo[key]

    def shortfall(threshold: float) -> int:
        if layout.pooling == "none":
            return max(alone(threshold, g) for g in tested)
        return lacking(threshold, True, tested)

    if short := shortfall(INFORMATIVE_SD):
        weak = [patterns.groups[g] for g in tested if alone(INFORMATIVE_SD, g)]
        some = layout.pooling == "none" and len(weak) < len(tested)
        return [], [_not_identified(layout, dependence, short, f" in group {listing(weak)}" * some)]
    notes, cautions = [], []
    if shortfall(1e-12):
        notes.append(
            "The data alone do not identify this model: the estimates rest on your informative "
            "priors, and more people would not change that."
        )
    if layout.pooling != "none" and all(alone(INFORMATIVE_SD, g) for g in tested):
        if layout.partial and any(c.bounds[1] > 0 for c in priors.choices if c.slot.name in _SDS):
            cautions.append(
                "No group has enough tests to identify its own accuracies, so the estimates rest "
                "on the priors for how far groups differ (sensitivity_sd, specificity_sd). A third "
                'test or informative priors would identify them; so would pooling="complete", if '
                "accuracy is the same in all groups."
            )
        vague = (prevalence_sd > INFORMATIVE_SD).all() and not covariates
        if vague and (p := _homogeneity(patterns)) > 0.01:
            cautions.append(
                "With so few tests the model is identified only if the groups differ in "
                f"prevalence, and their results differ little (p = {p:.2f}). Add a test, a group "
                "with another prevalence, or informative priors."
            )
    return notes, cautions


def _not_identified(layout: Layout, dependence: Dependence, short: int, where: str) -> str:
    n_tests = len(layout.patterns.tests)
    remedies = [
        f"informative priors (SD below {INFORMATIVE_SD}) or Fixed values for at least {short} more "
        f"of the sensitivities and specificities",
        "three or more tests on the same people",
    ]
    if dependence:
        remedies[1:] = ["the same for the dependence", "more tests, or fewer dependent pairs"]
    elif n_tests > 1:
        remedies.append(
            "two tests on the same people in two or more groups that differ in prevalence, with "
            'pooling="complete"'
        )
    return (
        f"The data cannot identify this model{where}: with these tests and priors, the estimates "
        f"mostly repeat the priors. Any of these would identify it: {'; '.join(remedies)}."
    )


def _designs(patterns: Patterns) -> list[_Design]:
    seen = np.unique(np.column_stack([patterns.group, patterns.results != NOT_DONE]), axis=0)
    designs: list[set[tuple[int, ...]]] = [set() for _ in patterns.groups]
    for group, *done in seen:
        if any(done):
            designs[group].add(tuple(np.flatnonzero(done).tolist()))
    return [frozenset(design) for design in designs]


def _enough(groups: list[int], designs: list[_Design], unknown: Bools) -> list[int]:
    """Three groups of each kind: more of the same cannot raise the rank."""
    kinds = defaultdict(list)
    for g in groups:
        kinds[designs[g], unknown[g]].append(g)
    return [g for alike in kinds.values() for g in alike[:3]]


def _deficit(
    designs: list[_Design], prevalence_unknown: Bools, unknown: Bools, dependence: Dependence
) -> int:
    """Unknowns less the rank, for groups that share their accuracies and dependence."""
    rng = np.random.default_rng(0)
    n_tests, n_links = dependence.n_tests, len(dependence.links)
    ranges = (
        [(0.6, 0.9)] * 2 * n_tests + [(0.005, 0.02)] * n_links + [(0.5, 1)] * len(dependence.sds)
    )
    point, step = rng.uniform(*np.transpose(ranges)), 1e-5

    # Each "draw" moves one number up or down: the prevalence, and then each of the others.
    moves = step * np.kron(np.eye(len(point) + 1), [[1], [-1]])
    accuracy, covariance, sd = np.split(
        point + moves[:, 1:], [2 * n_tests, 2 * n_tests + n_links], 1
    )
    blocks = []
    for design, free in zip(designs, prevalence_unknown, strict=True):
        sizes = range(1, 5 if dependence else 4)
        subsets = sorted(
            {s for done in design for n in sizes for s in combinations(done, n)}, key=len
        )
        if len(subsets) > _MOST_MOMENTS:  # every test alone, and a sample of the rest
            rest = rng.permutation(len(subsets))[:_MOST_MOMENTS]
            subsets = subsets[:n_tests] + [subsets[k] for k in rest]
        results = np.full((len(subsets), n_tests), NOT_DONE)
        for row, subset in enumerate(subsets):
            results[row, list(subset)] = 1
        prevalence = rng.uniform(0.1, 0.9) + moves[:, :1]
        model = Model(dependence, prevalence, accuracy[:, None], covariance[:, None], sd)
        moments = model.chance(np.zeros(len(results), dtype=int), results)
        slopes = (moments[::2] - moments[1::2]).T / (2 * step)
        direction, block = slopes[:, 0] / np.linalg.norm(slopes[:, 0]), slopes[:, 1:]
        if free:  # the group's own prevalence takes up one direction
            block = block - np.outer(direction, direction @ block)
        blocks.append(np.linalg.qr(block, mode="r"))

    used = np.isin(np.arange(n_tests), [t for design in designs for done in design for t in done])
    relevant = np.concatenate([used, used, np.ones(len(point) - 2 * n_tests, dtype=bool)])
    jacobian: Floats = np.vstack(blocks)[:, unknown & relevant]
    rank = np.linalg.matrix_rank(jacobian, 1e-8) if jacobian.size else 0
    return int(jacobian.shape[1] - rank)


def _homogeneity(patterns: Patterns) -> float:
    """The p-value of the test whose positive share differs most between groups (Bonferroni)."""
    weights = patterns.count[:, None].astype(float)
    positives = patterns.by_group((patterns.results == 1) * weights)
    tested = patterns.by_group((patterns.results != NOT_DONE) * weights)
    smallest = 1.0
    for x, n in zip(positives.T, tested.T, strict=True):
        x, n = x[n > 0], n[n > 0]
        share = x.sum() / n.sum()
        if 0 < share < 1 and len(n) > 1:
            statistic = ((x - n * share) ** 2 / (n * share * (1 - share))).sum()
            smallest = min(smallest, chdtrc(len(n) - 1, statistic) * len(patterns.tests))
    return smallest
