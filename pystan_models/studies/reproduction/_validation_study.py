"""The paper's printed variances, and its study simulated many times. Neither uses the package's."""

import numpy as np
import pandas as pd
from scipy import optimize

from pystan_models.arrays import Floats


def _shares(plan: pd.DataFrame) -> list[Floats]:
    """The paper's p1 to p4: true positives, false negatives, true negatives, false positives."""
    p, sn, sp = (plan[name].to_numpy() for name in ("prevalence", "sensitivity", "specificity"))
    return [p * sn, p * (1 - sn), (1 - p) * sp, (1 - p) * (1 - sp)]


def printed_errors(plan: pd.DataFrame, corrected: bool = False) -> Floats:
    """The standard errors of sensitivity and specificity by the formulas of Section 3."""
    size, f_r, f_n = (plan[name].to_numpy() for name in ("size", "positive_rate", "negative_rate"))
    p1, p2, p3, p4 = _shares(plan)
    sampled = f_r * (p1 + p4) + f_n * (p2 + p3)

    def error(right: Floats, f_right: Floats, wrong: Floats, f_wrong: Floats) -> float:
        total = size @ (right + wrong)
        share = size @ right / total
        first = (1 - share) ** 2 * size @ (right / f_right * (1 - f_right * right / sampled))
        second = share**2 * size @ (wrong / f_wrong * (1 - f_wrong * wrong / sampled))
        last = 2 * share * (1 - share) * size @ (right * wrong / (sampled if corrected else 1))
        return float(np.sqrt(first + second + last) / total)

    return np.array([error(p1, f_r, p2, f_n), error(p3, f_n, p4, f_r)])


def searched_rates(plan: pd.DataFrame, kind: int, validations: float) -> Floats:
    """The rates, shaped (stratum, report), that minimise one corrected variance, by a search."""
    p1, p2, p3, p4 = _shares(plan)
    reports = plan[["size"]].to_numpy() * np.column_stack([p1 + p4, p2 + p3])

    def rates(logs: Floats) -> Floats:
        relative = np.exp(np.append(0, logs)).reshape(reports.shape)
        return np.asarray(relative * validations / (relative * reports).sum())

    def log_error(logs: Floats) -> float:
        positive, negative = rates(logs).T
        trial = plan.assign(positive_rate=positive, negative_rate=negative)
        return float(np.log(printed_errors(trial, corrected=True)[kind]))

    return rates(optimize.minimize(log_error, np.zeros(reports.size - 1), tol=1e-7).x)


def simulated_errors(plan: pd.DataFrame, estimator: str, studies: int, seed: int) -> Floats:
    """The SDs of the estimated sensitivity and specificity, over synthetic studies.

    "weighted" validates each person by chance, and "post-stratified" a fixed share.
    """
    rng = np.random.default_rng(seed)
    people = rng.multinomial(plan["size"], np.column_stack(_shares(plan)), (studies, len(plan)))
    tp, fn, tn, fp = np.moveaxis(people, 2, 0)
    totals = []
    for cases, others, column in ((tp, fp, "positive_rate"), (fn, tn, "negative_rate")):
        rate = plan[column].to_numpy()
        if estimator == "weighted":
            totals += [rng.binomial(cases, rate) / rate, rng.binomial(others, rate) / rate]
        else:
            reports = cases + others
            sample = np.minimum(np.maximum(np.round(rate * reports), 1), reports).astype(int)
            found = rng.hypergeometric(cases, others, sample) * reports / np.maximum(sample, 1)
            totals += [found, reports - found]
    tp, fp, fn, tn = (total.sum(axis=1) for total in totals)
    return np.array([(tp / (tp + fn)).std(), (tn / (tn + fp)).std()])
