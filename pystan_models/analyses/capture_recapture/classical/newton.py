"""One Poisson log-linear model fitted to many tables at once."""

import numpy as np

from pystan_models.arrays import Floats

_MOST_STEPS = 60
_LONGEST_STEP = 2  # upwards, in any log count
_MOST_DENSE = 100  # coefficients


def fitted_counts(design: Floats, count: Floats, precision: Floats | float = 1e-8) -> Floats:
    """The fitted counts of tables shaped (table, cell), by Newton's method.

    Each coefficient has a normal prior of this ``precision`` about 0. The default's only effect is
    that where an estimate does not exist, the counts that should be 0 come near it and stop.
    """
    ridge = np.broadcast_to(precision, design.shape[1])
    weight = count + np.minimum(count.mean(axis=1, keepdims=True), 1) / 10 + 1e-3
    coefficients = _solve(design, weight, ridge, weight * np.log(weight) @ design)
    left = np.arange(len(count))
    for _ in range(_MOST_STEPS):
        fitted = np.exp(coefficients[left] @ design.T)
        score = (count[left] - fitted) @ design - ridge * coefficients[left]
        step = _solve(design, fitted, ridge, score)
        rise = (step @ design.T).max(axis=1, keepdims=True)
        coefficients[left] += step / np.maximum(rise / _LONGEST_STEP, 1)
        if not len(left := left[(step * score).sum(axis=1) > 1e-4]):  # the fall in deviance
            break
    return np.asarray(np.exp(coefficients @ design.T))


def _solve(design: Floats, weight: Floats, ridge: Floats, right: Floats) -> Floats:
    """Each table's weighted normal equations. A wide design is mostly zeros."""
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    size = design.shape[1]
    ridge = ridge + 1e-13 * weight.max()
    if size > _MOST_DENSE:
        thin, prior = sparse.csc_array(design), sparse.diags_array(ridge)
        each = zip(weight, right, strict=True)
        return np.array([spsolve((thin.T * w @ thin + prior).tocsc(), own) for w, own in each])
    products = (design[:, :, None] * design[:, None, :]).reshape(len(design), -1)
    information = (weight @ products).reshape(-1, size, size) + np.diag(ridge)
    return np.asarray(np.linalg.solve(information, right[:, :, None])[:, :, 0])
