"""The check of conditional independence: does each pair agree as often as the model says?"""

from itertools import combinations, product

import numpy as np
import pandas as pd
from scipy.special import ndtr

from pystan_models.analyses.latent_class.likelihood import Model
from pystan_models.analyses.latent_class.patterns import Patterns
from pystan_models.arrays import Floats, Ints
from pystan_models.tables.table import NOT_DONE

DRAWS = 250
LEVEL = 0.05
_CELLS = np.array(list(product((0, 1), repeat=2)))
_SAME = np.array([1.0, 0, 0, 1])


def agreement_cost(patterns: Patterns, points: int) -> float:
    """Roughly how many multiplications the check takes."""
    n_tests = len(patterns.tests)
    rows = len(patterns.groups) + (patterns.results == NOT_DONE).sum() * 2 / n_tests
    return float(8 * DRAWS * points * rows * n_tests**2 * (n_tests - 1) / 2)


def agreement_table(patterns: Patterns, model: Model, prob: float) -> pd.DataFrame:
    """A row for each pair of tests that someone had both of. See docs/latent-class.md."""
    model, done = model.thinned(DRAWS), patterns.results != NOT_DONE
    rows = [
        (patterns.tests[a], patterns.tests[b], *_pair(patterns, model, [a, b], prob))
        for a, b in combinations(range(len(patterns.tests)), 2)
        if (done[:, a] & done[:, b]).any()
    ]
    columns = ["test", "other_test", "people", "observed", "predicted", "lower", "upper", "z"]
    found = pd.DataFrame(rows, columns=columns)
    found["p_value"] = np.minimum(1, 2 * ndtr(-found["z"].abs().astype(float)) * len(found))
    return found.assign(fails=found["p_value"] < LEVEL)


def _cell_chances(model: Model, group: Ints, results: Ints, pair: list[int]) -> Floats:
    """The chance (draw, pattern, cell) of each pair of results, given those that are there."""
    chances = []
    for cell in _CELLS:
        filled = results.copy()
        filled[:, pair] = cell
        possible = ((results[:, pair] == cell) | (results[:, pair] == NOT_DONE)).all(axis=1)
        chances.append(model.chance(group, filled) * possible)
    return np.asarray(np.stack(chances, axis=2) / np.sum(chances, axis=0)[:, :, None])


def _pair(patterns: Patterns, model: Model, pair: list[int], prob: float) -> tuple[float, ...]:
    """People with both results, observed and predicted agreement with its limits, and z."""
    group, count, sizes = patterns.group, patterns.count, patterns.group_sizes
    both = (patterns.results[:, pair] != NOT_DONE).all(axis=1)
    nothing = np.full((len(sizes), len(patterns.tests)), NOT_DONE)
    predicted = _cell_chances(model, np.arange(len(sizes)), nothing, pair)

    # A missing result counts as what the person's other results predict. Keeping only people with
    # both would mislead whenever one test is ordered because of another's result.
    seen = (patterns.results[both][:, None, pair] == _CELLS).all(axis=2)
    filled = _cell_chances(model, group[~both], patterns.results[~both], pair)

    def total(weights: Floats) -> Floats:  # over everyone, of weights shaped (group, cell)
        known = np.einsum("n,nc,nc", count[both], seen, weights[group[both]])
        return np.asarray(
            known + np.einsum("n,dnc,nc->d", count[~both], filled, weights[group[~both]])
        )

    agree = np.einsum("g,dgc,c->d", sizes, predicted, _SAME) / sizes.sum()
    observed = total(np.tile(_SAME, (len(sizes), 1))).mean() / sizes.sum()

    # Agreement beyond what the two positive shares give by chance: the sum of (a - mean)(b - mean).
    typical = predicted.mean(axis=0)
    weights = (_CELLS - (typical @ _CELLS)[:, None]).prod(axis=2)
    residual = total(weights) - np.einsum("g,dgc,gc->d", sizes, predicted, weights)
    centred = weights - (typical * weights).sum(axis=1, keepdims=True)
    # The larger of the model's variance and the data's, since either may be too small.
    by_model = (typical * centred**2).sum(axis=1)[group[both]]
    by_data = (seen * centred[group[both]] ** 2).sum(axis=1)
    of_filled = (filled.mean(axis=0) * centred[group[~both]]).sum(axis=1) ** 2
    sampling = max(count[both] @ by_model, count[both] @ by_data) + count[~both] @ of_filled
    # Fitting has used up the part of the variance that the posterior shows.
    variance = max(sampling - residual.var(), sampling / 4, 1e-12)
    # Vague priors add about one person to each group, which is no sign of dependence.
    excess = np.sign(residual.mean()) * max(abs(residual.mean()) - len(sizes), 0)
    limits = np.quantile(agree, [(1 - prob) / 2, (1 + prob) / 2])
    return int(count[both].sum()), observed, agree.mean(), *limits, excess / np.sqrt(variance)
