"""Schouten et al. 1994: the completeness of three Dutch cancer registries."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtri

from pystan_models import datasets
from pystan_models.analyses.capture_recapture.api import fit_capture_recapture
from pystan_models.analyses.capture_recapture.results import CaptureRecaptureFit
from pystan_models.inference.sampler import Sampler
from pystan_models.studies.comparison import Reproduction, Row, paper_of

SOURCES = ("pathology", "medical_records")
RECORDED, MISSED, DROPPED = 10_613, 187, 849

# Percentages by medical records only, pathology only and both; and the total.
TABLE_1 = {
    "IKL": (7.6, 13.6, 78.8, 2852),
    "IKMN": (6.1, 16.5, 77.4, 3621),
    "IKO": (9.0, 16.6, 74.4, 4140),
    "all": (7.6, 15.8, 76.6, RECORDED),
}
TABLE_2_REGISTRIES = {"IKL": 98.6, "IKMN": 98.5, "IKO": 97.9, "all": 98.3}
TABLE_2_OTHERS = {
    "skin": 92.9,
    "lymphatic and haematopoietic": 95.2,
    "breast": 99.7,
    "age under 65": 98.9,
    "age 75 and over": 96.9,
}
# Deviance, degrees of freedom and P: of a model's fit, or of a step.
TABLE_3 = {
    "fit of model 9": (206.8, 161, 0.009),
    "fit of model 10": (155.8, 140, 0.170),
    "fit of model 11": (119.7, 121, 0.517),
    "step to model 11": (36.1, 19, 0.010),
}
TABLE_4 = {
    0.5: (99.1, 98.9, 99.4),
    1.0: (98.3, 97.9, 98.7),
    1.5: (97.4, 96.9, 98.0),
    2.0: (96.6, 95.9, 97.3),
    2.5: (95.8, 94.9, 96.7),
    3.0: (95.0, 94.0, 96.0),
}

_METHOD = (
    "Completeness is in percent, and a tolerance is the printed rounding. The paper's estimates "
    "are sums over strata of site, age group and registry, whose counts it does not print."
)
_UNPUBLISHED = (
    "Table 2 sums b * c / a over 87 strata of site, age group and registry (Table 3's 244 degrees "
    "of freedom and 17 coefficients make 261 cells). Only their totals by registry are printed, "
    "and a sum of ratios cannot be had from totals."
)


def reproduce(seed: int, sampler: Sampler) -> Reproduction:
    """Tables 1 and 4, and what the published counts say about Tables 2 and 3."""
    data = datasets.load("dutch_registries")

    def fit(**options: Any) -> CaptureRecaptureFit:
        return fit_capture_recapture(data, SOURCES, count="count", **options)

    pooled, simple = fit(method="ml"), fit(strata="registry", method="ml")
    bayes = fit(strata="registry", seed=seed, sampler=sampler)
    rows = [
        *_table_1(data),
        *_table_2(data, pooled, simple, bayes),
        *_table_3(),
        *_table_4(simple),
        *Row.convergence({"simple": simple, "partly pooled": bayes}),
    ]
    citation = paper_of("dutch_registries")
    figures = {"odds_ratios": simple.plot_odds_ratios}
    return Reproduction("completeness", citation, rows, _METHOD, figures)


def _cells(data: pd.DataFrame) -> pd.DataFrame:
    """By registry: medical records only, pathology only, and both."""
    cells = data.pivot_table("count", "registry", list(SOURCES), aggfunc="sum")
    cells.loc["all"] = cells.sum()
    return cells


def _table_1(data: pd.DataFrame) -> Iterator[Row]:
    section, kinds = "Table 1: sources of notification", ("records only", "pathology only", "both")
    for name, cells in _cells(data).iterrows():
        *shares, total = TABLE_1[name]
        for kind, printed, count in zip(kinds, shares, cells, strict=True):
            yield Row.compare(section, f"{name}, {kind}", printed, 100 * count / cells.sum(), 0.05)
        yield Row.compare(section, f"{name}, total", total, cells.sum(), 0)


def _completeness(fit: CaptureRecaptureFit) -> dict[str, float]:
    rows = fit.summary().query("quantity == 'completeness'")
    return dict(zip(rows["group"].replace("", "all"), 100 * rows["estimate"], strict=True))


def _table_2(
    data: pd.DataFrame,
    pooled: CaptureRecaptureFit,
    simple: CaptureRecaptureFit,
    bayes: CaptureRecaptureFit,
) -> Iterator[Row]:
    section = "Table 2: completeness"
    reason = (
        "Ours is from Table 1, not split by site and age. Ignoring such differences in capture "
        "hides missed cases, so it is a little higher."
    )
    cells = _cells(data)
    by_hand = cells.iloc[:, 0] * cells.iloc[:, 1] / cells.iloc[:, 2]
    for name, ours in (_completeness(simple) | _completeness(pooled)).items():
        recorded, printed = cells.loc[name].sum(), TABLE_2_REGISTRIES[name]
        expected = 100 * recorded / (recorded + by_hand[name])
        yield Row.differs(section, name, printed, ours, 1e-6, expected=expected, reason=reason)
    missed = simple.by_stratum()["missed"].sum()
    yield Row.differs(
        section,
        "missed cases, summed over registries",
        MISSED,
        missed,
        1e-6,
        expected=by_hand.drop("all").sum(),
        reason=reason,
    )
    for name, printed in TABLE_2_OTHERS.items():
        yield Row.not_public(section, name, printed, _UNPUBLISHED)
    for name, ours in _completeness(bayes).items():
        yield Row.not_printed(section, f"{name}, by the Bayesian model", ours)
    note = (
        f"The paper left out {DROPPED} records in strata where b or c was 0. The simple estimate "
        "there is no missed case, so leaving them out lowers completeness."
    )
    every = 100 * (RECORDED + DROPPED) / (RECORDED + DROPPED + MISSED)
    yield Row.not_printed(section, "all, with the dropped records", every, note)


def _table_3() -> Iterator[Row]:
    section = "Table 3: choice of model"
    yield Row.not_public(section, "deviance of the final model", 119.7, _UNPUBLISHED)
    for item, (deviance, df, printed) in TABLE_3.items():
        p = chdtrc(df, deviance + np.array([0, 0.05]))
        note = "From the printed deviance, with its rounding."
        yield Row.compare(section, f"P, {item}", printed, p[0], 0.0005 + p[0] - p[1], note=note)


def _table_4(simple: CaptureRecaptureFit) -> Iterator[Row]:
    section = "Table 4: completeness if the sources are dependent"
    table = simple.odds_ratio_table(TABLE_4).set_index("odds_ratio")
    factor = table["missed"] / table.loc[1.0, "missed"]
    total = RECORDED + MISSED * factor
    note = f"The paper's {MISSED} missed cases, scaled as ours are by the odds ratio."
    for ratio, (printed, _, _) in TABLE_4.items():
        ours = 100 * RECORDED / total[ratio]
        yield Row.compare(section, f"odds ratio {ratio:g}", printed, ours, 0.05, note=note)

    # var(total) = factor^2 * V + missed. The last row's lower limit gives the paper's V.
    z, last = ndtri(0.975), max(TABLE_4)

    def limits(ratio: float, lower_of_last: float) -> Any:
        error = (100 * RECORDED / lower_of_last - total[last]) / z
        variance = (error**2 - MISSED * factor[last]) / factor[last] ** 2
        sd = np.sqrt(factor[ratio] ** 2 * variance + MISSED * factor[ratio])
        return 100 * RECORDED / (total[ratio] + np.array([z, -z]) * sd)

    note = (
        "The limits are read as the total plus and minus 1.96 standard errors. Their variance "
        "needs the unpublished strata, so it is taken from the lower limit at odds ratio 3, and "
        "carried to the other eleven by our formula. That limit's rounding is in the tolerance."
    )
    for ratio, (_, *printed_limits) in TABLE_4.items():
        ours, moved = (limits(ratio, TABLE_4[last][1] - shift) for shift in (0, 0.05))
        for k, side in enumerate(("lower", "upper")):
            if (ratio, side) != (last, "lower"):
                item, tolerance = f"odds ratio {ratio:g}, {side}", 0.05 + abs(moved[k] - ours[k])
                yield Row.compare(section, item, printed_limits[k], ours[k], tolerance, note=note)
    for ratio, share in table["estimate"].items():
        yield Row.not_printed(section, f"odds ratio {ratio:g}, from Table 1 alone", 100 * share)
