"""Rank-normalised R-hat and effective sample sizes (Vehtari et al. 2021).

These are ArviZ's estimators, and a test holds them equal to it. ArviZ takes one number at a time,
which made the checks cost more than the sampling; here whole blocks of numbers go at once.
"""

import numpy as np
from scipy import fft, special

from pystan_models.arrays import Floats

_BLOCK = 100_000  # draws handled at once, so that they stay in the processor's cache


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
        block = np.ascontiguousarray(draws[:, :, start : start + step].transpose(2, 0, 1))
        split = np.concatenate([block[:, :, :half], block[:, :, -half:]], axis=1)
        low, high = np.quantile(block, [0.05, 0.95], axis=(1, 2), keepdims=True)
        bulk = _normalised(split, scores)
        folded = _normalised(abs(split - np.median(split, axis=(1, 2), keepdims=True)), scores)
        with np.errstate(divide="ignore", invalid="ignore"):
            result[:, start : start + step] = (
                np.fmax(_r_hat(bulk), _r_hat(folded)),
                _ess(bulk),
                np.minimum(_ess(1.0 * (split <= low)), _ess(1.0 * (split <= high))),
            )
    return result


def _normalised(values: Floats, scores: Floats) -> Floats:
    """Normal scores of the ranks in (column, chain, draw). ``scores`` has one per half rank."""
    flat = values.reshape(len(values), -1)
    result, place = np.empty(flat.shape), np.arange(flat.shape[1])
    for row, out in zip(flat, result, strict=True):
        order = np.argsort(row)
        ordered = row[order]
        first = place[np.append(True, ordered[1:] != ordered[:-1])]
        ties = np.diff(first, append=len(row))
        out[order] = np.repeat(scores[2 * first + ties - 1], ties)
    return result.reshape(values.shape)


def _r_hat(values: Floats) -> Floats:
    n = values.shape[2]
    between = values.mean(axis=2).var(axis=1, ddof=1)
    return np.asarray(np.sqrt(between / values.var(axis=2, ddof=1).mean(axis=1) + (n - 1) / n))


def _ess(values: Floats) -> Floats:
    columns, chains, n = values.shape
    means = values.mean(axis=2, keepdims=True)
    padded = fft.next_fast_len(2 * n, real=True)
    spectrum = fft.rfft(values - means, padded)
    autocovariance = fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=1), padded) / n
    within = autocovariance[:, :1]
    variance = within + means.var(axis=1, ddof=1)
    rho = 1 - (within * n / (n - 1) - autocovariance[:, : 2 * ((n - 1) // 2)]) / variance
    rho[:, 0] = 1

    # Geyer's initial monotone sequence: sum pairs of lags up to the first that is not positive.
    pairs = rho[:, ::2] + rho[:, 1::2]
    ended = pairs <= 0
    ended[:, -1] = True
    each, end = np.arange(columns), ended.argmax(axis=1)
    kept = np.minimum.accumulate(pairs, axis=1) * (np.arange(pairs.shape[1]) < end[:, None])
    last = np.where(pairs[each, end] >= 0, rho[each, 2 * end], np.maximum(rho[each, 2 * end], 0))
    time = np.maximum(2 * kept.sum(axis=1) - 1 + last, 1 / np.log10(chains * n))
    return np.asarray(chains * n / np.where(variance[:, 0] > 0, time, 1))
