"""Standardised incidence ratios, corrected for the errors of the source of cases."""

import math
from collections.abc import Mapping
from numbers import Real

import numpy as np
import pandas as pd
from scipy.special import betaincinv

from pystan_models.analyses.latent_class.classical import check_same_people
from pystan_models.analyses.latent_class.data import Patterns
from pystan_models.analyses.latent_class.fitted import FittedLatentClass
from pystan_models.analyses.latent_class.model.accuracy import KINDS
from pystan_models.arrays import Floats
from pystan_models.errors import InputError, check_choice, listing, warn
from pystan_models.inference.intervals import ESTIMATE_COLUMNS, summarise
from pystan_models.inference.proportions import clopper_pearson
from pystan_models.tables.table import NOT_DONE

Expected = float | Mapping[str, float]


def ratio_draws(
    fitted: FittedLatentClass, expected: Expected, reference: str, people: int | None
) -> dict[str, Floats]:
    """Draws of the adjusted ratios; NaN where undefined."""
    patterns, sizes = fitted.patterns, fitted.patterns.group_sizes
    check_choice("reference", reference, patterns.tests)
    test = patterns.tests.index(reference)
    sensitivity, specificity = (fitted.by_group(kind)[:, :, test] for kind in KINDS)
    cases = fitted.draws("prevalence") @ sizes
    wanted = _expected_cases(patterns, expected, people)
    if len(wanted) < len(sizes):  # one figure for all diseases: the paper's single correction
        sensitivity, specificity = (
            a.mean(axis=1, keepdims=True) for a in (sensitivity, specificity)
        )
        sizes = sizes[:1]
    youden = sensitivity + specificity - 1
    with np.errstate(divide="ignore", invalid="ignore"):
        corrected = (wanted - sizes * (1 - specificity)) / youden
    possible = ((youden > 0) & (corrected >= 0) & (corrected <= sizes)).all(axis=1)
    total = corrected.sum(axis=1)
    return {
        "numerator adjusted": cases / wanted.sum(),
        "both adjusted": cases / np.where(possible & (total > 0), total, np.nan),
    }


def ratio_table(
    fitted: FittedLatentClass,
    expected: Expected,
    reference: str,
    people: int | None,
    interval: str,
    prob: float,
) -> pd.DataFrame:
    """The crude and adjusted ratios, with the number of draws in which each is undefined."""
    patterns, ratios = fitted.patterns, ratio_draws(fitted, expected, reference, people)
    total = _expected_cases(patterns, expected, people).sum()
    rows = [_crude(patterns, reference, total, people, interval, prob)]
    for name, draws in ratios.items():
        defined = draws[~np.isnan(draws)]
        undefined = len(draws) - len(defined)
        if undefined > 0.01 * len(draws):
            warn(
                f'In {undefined / len(draws):.0%} of the draws of the SIR "{name}", the corrected '
                f"expected number is impossible: {reference} may give more false positives than "
                "the population has cases. Those draws are left out, so do not rely on that row."
            )
        elif _heavy_tailed(defined):
            warn(
                f'The SIR "{name}" has so heavy a tail that its mean ({defined.mean():.3g}) and SD '
                "rest on a few draws, and change with the seed. Report its median "
                f"({np.median(defined):.3g}) and interval."
            )
        row = summarise(defined, interval, prob).iloc[0].to_dict() if len(defined) else {}
        rows.append({"adjustment": name, **row, "undefined_draws": undefined})
    return pd.DataFrame(rows, columns=["adjustment", *ESTIMATE_COLUMNS, "undefined_draws"])


def _heavy_tailed(draws: Floats) -> bool:
    """Whether a hundredth of the draws hold most of the variance, as when a divisor nears 0."""
    squares = np.sort((draws - draws.mean()) ** 2)
    return bool(squares[len(draws) - len(draws) // 100 :].sum() > squares.sum() / 2)


def _expected_cases(patterns: Patterns, expected: Expected, people: int | None) -> Floats:
    sizes = patterns.group_sizes
    if people is not None:
        check_same_people(patterns, people)
    if isinstance(expected, Mapping | pd.Series):
        given = {str(group): cases for group, cases in expected.items()}
        if set(given) != set(patterns.groups):
            raise InputError(f"expected must name the groups {listing(patterns.groups, 20)}.")
        values = [given[group] for group in patterns.groups]
    elif len(sizes) > 1 and people is None:
        raise InputError(
            "With several groups, give the expected cases of each, as a dict; or, if the groups "
            "are diseases in the same people, one number with the cohort's size as people."
        )
    else:
        values = [expected]
    if not all(
        isinstance(v, Real) and 0 < float(v) < n for v, n in zip(values, sizes, strict=False)
    ):
        raise InputError("expected must be a number of cases above 0 and below that of people.")
    return np.array(values, dtype=float)


def _crude(
    patterns: Patterns,
    reference: str,
    expected: float,
    people: int | None,
    interval: str,
    prob: float,
) -> dict[str, object]:
    """Cases in the reference over those expected, with the paper's Beta(x, n - x) posterior."""
    results = patterns.results[:, patterns.tests.index(reference)]
    x, n = patterns.count[results == 1].sum(), people or patterns.count.sum()
    row: dict[str, object] = {"adjustment": "crude", "undefined_draws": 0}
    if (results == NOT_DONE).any():
        warn(f"There is no crude SIR, because some people have no result from {reference}.")
        return row
    if not 0 < x < n:  # that posterior does not exist
        lower, upper = clopper_pearson(x, n, prob) if x <= n else (math.nan, math.nan)
        limits = {"lower": float(lower) * n / expected, "upper": float(upper) * n / expected}
        return row | {"estimate": x / expected} | limits
    grid = betaincinv(x, n - x, (np.arange(100_000) + 0.5) / 100_000) * n / expected
    return {**row, **summarise(grid, interval, prob).iloc[0], "estimate": x / expected}
