"""Rank-normalised R-hat and effective sample sizes (Vehtari et al. 2021).

These are ArviZ's estimators, and a test holds them equal to it. ArviZ takes one number at a time,
which made the checks cost more than the sampling; here whole blocks of numbers go at once.
"""

import numpy as np
from scipy import fft, special

from pystan_models.arrays import Floats

_BLOCK = 50_000  # draws handled at once, so that they stay in the processor's cache
_FIRST_LAGS = 12  # which settle the ESS of most numbers, at less cost than a Fourier transform


def mixing(draws: Floats) -> Floats:
    """Rows of R-hat, bulk ESS and tail ESS for each column of finite (chain, draw, column)."""
    chains, length, columns = draws.shape
    result = np.full((3, columns), np.nan)
    if length < 8 or columns == 0:
        return result
    half = length // 2
    size = 2 * chains * half
    scores = special.ndtri((np.arange(2 * size - 1) / 2 + 5 / 8) / (size + 1 / 4))
    step = max(1, _BLOCK // size)
    for start in range(0, columns, step):
        block = np.ascontiguousarray(draws[:, :, start : start + step].transpose(2, 0, 1), float)
        split = np.delete(block, half, axis=2) if length % 2 else block
        split = split.reshape(len(block), 2 * chains, half)
        bulk, folded = np.empty((2, *split.shape))
        limits = np.empty((2, len(block), 1, 1))
        for k, values in enumerate(split):
            order = values.argsort(axis=None)
            ordered = values.ravel()[order]
            bulk[k].ravel()[order] = _scored(ordered, scores)
            distance = abs(ordered - (ordered[size // 2 - 1] + ordered[size // 2]) / 2)
            outward = distance.argsort(kind="stable")  # a merge of two sorted runs
            folded[k].ravel()[order[outward]] = _scored(distance[outward], scores)
            limits[:, k, 0, 0] = _tails(np.sort(block[k], axis=None) if length % 2 else ordered)
        with np.errstate(divide="ignore", invalid="ignore"):
            result[:, start : start + step] = (
                np.fmax(_r_hat(bulk), _r_hat(folded)),
                _ess(bulk),
                np.minimum(*(_ess((split <= limit).astype(float)) for limit in limits)),
            )
    return result


def _scored(ordered: Floats, scores: Floats) -> Floats:
    """Normal scores of the ranks of sorted values. ``scores`` has one per half rank."""
    found, tied = scores[::2].copy(), np.flatnonzero(ordered[1:] == ordered[:-1])
    ranks = np.searchsorted(ordered, ordered[tied]) + np.searchsorted(
        ordered, ordered[tied], "right"
    )
    found[tied] = found[tied + 1] = scores[ranks - 1]
    return found


def _tails(ordered: Floats) -> Floats:
    """The sorted values at or just below the 5% and 95% quantiles."""
    return ordered[[(len(ordered) - 1) * percent // 100 for percent in (5, 95)]]


def _r_hat(values: Floats) -> Floats:
    n = values.shape[2]
    means = values.mean(axis=2)
    squares = (values[:, :, None] @ values[..., None])[:, :, 0, 0]
    within = np.maximum(squares - n * means**2, 0).mean(axis=1) / (n - 1)
    return np.asarray(np.sqrt(means.var(axis=1, ddof=1) / within + (n - 1) / n))


def _ess(values: Floats, lags: int = _FIRST_LAGS) -> Floats:
    columns, chains, n = values.shape
    means = values.mean(axis=2, keepdims=True)
    every = 2 * ((n - 1) // 2)
    autocovariance = _autocovariance(values, means, min(lags, every))
    within = autocovariance[:, :1]
    variance = within + means.var(axis=1, ddof=1)
    rho = 1 - (within * n / (n - 1) - autocovariance) / variance
    rho[:, 0] = 1

    # Geyer's initial monotone sequence: sum pairs of lags up to the first that is not positive.
    pairs = rho[:, ::2] + rho[:, 1::2]
    ended = pairs <= 0
    unsettled = ~ended.any(axis=1) & (lags < every)
    ended[:, -1] = True
    each, end = np.arange(columns), ended.argmax(axis=1)
    kept = np.minimum.accumulate(pairs, axis=1) * (np.arange(pairs.shape[1]) < end[:, None])
    last = np.where(pairs[each, end] >= 0, rho[each, 2 * end], np.maximum(rho[each, 2 * end], 0))
    time = np.maximum(2 * kept.sum(axis=1) - 1 + last, 1 / np.log10(chains * n))
    ess = chains * n / np.where(variance[:, 0] > 0, time, 1)
    if unsettled.any():
        ess[unsettled] = _ess(values[unsettled], every)
    return np.asarray(ess)


def _autocovariance(values: Floats, means: Floats, lags: int) -> Floats:
    """The chains' mean autocovariance (column, lag)."""
    columns, chains, n = values.shape
    if lags > _FIRST_LAGS:
        padded = fft.next_fast_len(2 * n, real=True)
        spectrum = fft.rfft(values - means, padded)
        power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
        return np.asarray(fft.irfft(power, padded)[:, :lags] / n)
    spaced = np.zeros((columns, chains, n + lags))  # so that no product spans two chains
    np.subtract(values, means, out=spaced[:, :, :n])
    sums = [np.correlate(row, row[: 1 - lags]) for row in spaced.reshape(columns, -1)]
    return np.asarray(np.array(sums) / (chains * n))
