"""One Poisson log-linear model fitted to many tables at once, which statsmodels cannot do."""

import numpy as np

from pystan_models.arrays import Floats

_MOST_STEPS = 60
_LONGEST_STEP = 2  # upwards, in any log count
_MOST_DENSE = 150  # coefficients


def fitted_counts(design: Floats, count: Floats, precision: Floats | float = 1e-8) -> Floats:
    """The fitted counts of tables shaped (table, cell), by Newton's method.

    Each coefficient has a normal prior of this ``precision`` about 0. The default's only effect is
    that where an estimate does not exist, the counts that should be 0 come near it and stop.
    """
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    size, thin = design.shape[1], sparse.csc_array(design)
    rows, columns = (abs(thin).T @ abs(thin)).nonzero()
    products = thin[:, rows] * thin[:, columns]

    def solve(weight: Floats, right: Floats) -> Floats:
        """Each table's weighted normal equations."""
        entries = weight @ products
        entries[:, rows == columns] += ridge + 1e-13 * weight.max()
        if size > _MOST_DENSE:
            each = (sparse.csc_array((own, (rows, columns))) for own in entries)
            return np.array([spsolve(*pair) for pair in zip(each, right, strict=True)])
        information = np.zeros((len(weight), size, size))
        information[:, rows, columns] = entries
        return np.asarray(np.linalg.solve(information, right[:, :, None])[:, :, 0])

    ridge = np.broadcast_to(precision, size)[rows[rows == columns]]
    start = count + np.minimum(count.mean(axis=1, keepdims=True), 1) / 10 + 1e-3
    coefficients, left = solve(start, start * np.log(start) @ thin), np.arange(len(count))
    for _ in range(_MOST_STEPS):
        fitted = np.exp(coefficients[left] @ thin.T)
        score = (count[left] - fitted) @ thin - precision * coefficients[left]
        step = solve(fitted, score)
        rise = (step @ thin.T).max(axis=1, keepdims=True)
        coefficients[left] += step / np.maximum(rise / _LONGEST_STEP, 1)
        if not len(left := left[(step * score).sum(axis=1) > 1e-4]):  # the fall in deviance
            break
    return np.asarray(np.exp(coefficients @ thin.T))
