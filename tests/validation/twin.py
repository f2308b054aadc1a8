"""The validation model and its variances by brute force, sharing no code with the package."""

import numpy as np
import pandas as pd
from scipy.special import expit, logit

MEASURES = ["sensitivity", "specificity", "prevalence", "ppv", "npv"]
PATTERNS = [(1, 1), (1, 0), (1, None), (0, 1), (0, 0), (0, None)]


def table(*counts, **labels):
    """Six counts for each stratum, in the order of PATTERNS, and a list of labels by column."""
    rows = [
        {name: values[h] for name, values in labels.items()}
        | {"test": test, "disease": disease, "count": count}
        for h, six in enumerate(counts)
        for (test, disease), count in zip(PATTERNS, six, strict=True)
    ]
    return pd.DataFrame(rows)


def plan(*rows, **more):
    columns = ["size", "prevalence", "sensitivity", "specificity", "positive_rate", "negative_rate"]
    return pd.DataFrame(rows, columns=columns[: len(rows[0])]).assign(**more)


def measures(tp, fp, fn, tn):
    everyone = tp + fp + fn + tn
    values = [tp / (tp + fn), tn / (tn + fp), (tp + fn) / everyone, tp / (tp + fp), tn / (tn + fn)]
    return dict(zip(MEASURES, values, strict=True))


def truth(strata):
    cases, others = (strata["size"] * p for p in (strata["prevalence"], 1 - strata["prevalence"]))
    hit, clear = strata["sensitivity"], strata["specificity"]
    return measures(cases @ hit, others @ (1 - clear), cases @ (1 - hit), others @ clear)


def cells(log_odds):
    """tp, fp, fn and tn from log odds shaped (..., 3)."""
    positive, ppv, npv = np.moveaxis(expit(log_odds), -1, 0)
    return positive * ppv, positive * (1 - ppv), (1 - positive) * (1 - npv), (1 - positive) * npv


def log_likelihood(counts, log_odds, listed=(1, 1)):
    """Of six counts per stratum, each person by the chance of their own pattern."""
    tp, fp, fn, tn = cells(log_odds)
    chances = np.stack([tp, fp, tp + fp, fn, tn, fn + tn], axis=-1)
    listed = np.asarray(listed)
    in_table = listed[..., 0] * (tp + fp) + listed[..., 1] * (fn + tn)
    chances = chances * np.repeat(listed, 3, axis=-1) / in_table[..., None]
    return (np.asarray(counts) * np.log(chances)).sum(axis=(-1, -2))


def prior_log_odds(counts, variables, draws, rng, sensitivity=(1, 1), listed=None):
    """Draws shaped (draw, stratum, 3) from the priors of plain pooling.

    ``listed`` holds the rates, shaped (stratum, report), of a table of validated people alone.
    """
    counts = np.asarray(counts)
    hit, (clear, risk) = rng.beta(*sensitivity, draws), rng.random((2, draws))
    positive = risk * hit + (1 - risk) * (1 - clear)
    central = logit([positive, risk * hit / positive, (1 - risk) * clear / (1 - positive)])
    if len(counts) == 1:
        return central.T[:, None]

    def effects():
        total = rng.lognormal(-0.7, 0.7, (draws, 1)) * rng.normal(size=(draws, len(counts)))
        for codes in variables:
            z = rng.normal(size=(draws, max(codes) + 1))
            total += rng.lognormal(-0.7, 0.7, (draws, 1)) * (z - z.mean(1, keepdims=True))[:, codes]
        return total

    parts = [effects()]
    log_rates = np.zeros((2, len(counts))) if listed is None else np.log(listed).T
    if listed is not None:
        parts[0] += rng.normal(0, 2, (draws, 2)) @ (log_rates - log_rates.mean(1, keepdims=True))
    reports = counts[:, :3], counts[:, 3:]
    for report, lean, log_rate in zip(reports, (1, -1), log_rates, strict=True):
        seen, people = report[:, :2].sum(axis=1), report.sum(axis=1)
        x = np.log((seen + 0.5) / (people + 0.5 * (people.sum() + 0.5) / (seen.sum() + 0.5)))
        x += log_rate
        slopes = rng.normal(lean, 2, (draws, 1)), rng.normal(0, 0.5, (draws, 1))
        parts.append(effects() + slopes[0] * parts[0] + slopes[1] * (x - x.mean()))
    return np.stack(parts, axis=-1) + central.T[:, None]


def planned_variances(strata, rates, estimator):
    """Variances shaped (..., kind) for rates shaped (..., stratum, report).

    "post-stratified" is the variance of a census, plus the textbook variance of stratified sampling
    without replacement. "weighted" is the paper's formula, corrected, in strata where it is larger.
    """
    size, p, sn, sp = (strata[c].to_numpy() for c in ("size", "prevalence", *MEASURES[:2]))
    p1, p2, p3, p4 = p * sn, p * (1 - sn), (1 - p) * sp, (1 - p) * (1 - sp)
    f_r, f_n = np.moveaxis(rates, -1, 0)
    fraction = f_r * (p1 + p4) + f_n * (p2 + p3)
    sides = [(p1, p4, f_r, p2, p3, f_n), (p3, p2, f_n, p4, p1, f_r)]
    variances = []
    for right, beside_right, f_right, wrong, beside_wrong, f_wrong in sides:
        total = size @ (right + wrong)
        s = size @ right / total
        terms = (1 - s) ** 2 * right + s**2 * wrong - ((1 - s) * right - s * wrong) ** 2
        terms = terms + (1 - s) ** 2 * (1 / f_right - 1) / (1 / right + 1 / beside_right)
        terms += s**2 * (1 / f_wrong - 1) / (1 / wrong + 1 / beside_wrong)
        if estimator == "weighted":
            paper = (1 - s) ** 2 * right / f_right * (1 - f_right * right / fraction)
            paper += s**2 * wrong / f_wrong * (1 - f_wrong * wrong / fraction)
            paper += 2 * s * (1 - s) * right * wrong / fraction
            terms = np.maximum(terms, paper)
        variances.append(terms @ size / total**2)
    return np.stack(variances, axis=-1)


def robust_prior_log_odds(counts, own, draws, rng):
    """As `prior_log_odds` for one variable, by default. ``own`` is the mean and SD of the first
    stratum's own effect on each predictive value.
    """
    hit, clear, risk = rng.beta(1.25, 0.75, draws), rng.random(draws), rng.beta(0.5, 0.5, draws)
    log_odds = prior_log_odds(counts, [], draws, rng)
    log_odds[:, 0, 1:] += rng.normal(*np.transpose(own), (draws, 2))
    share = np.sum(counts, axis=1) / np.sum(counts)

    def move(part, weight, total):
        """All strata alike, until their weighted sum is the total."""
        for step in 32 * 0.5 ** np.arange(24):
            under = (weight * expit(log_odds[..., part])).sum(axis=1) < total
            log_odds[..., part] += np.where(under, step, -step)[:, None]
        return expit(log_odds[..., part])

    positive = move(0, share, risk * hit + (1 - risk) * (1 - clear))
    move(1, share * positive, risk * hit)
    move(2, share * (1 - positive), (1 - risk) * clear)
    return log_odds
