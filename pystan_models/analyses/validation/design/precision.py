"""The standard errors that a planned validation study will have (Rizzo et al.)."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from pystan_models.arrays import Floats
from pystan_models.errors import check_choice, listing
from pystan_models.tables.table import Table

KINDS = ("sensitivity", "specificity")
ESTIMATORS = ("weighted", "post-stratified", "unconditional")
RATES = ("positive_rate", "negative_rate")


def estimator_named(name: str) -> str:
    """One of `ESTIMATORS`, however its hyphen was written."""
    name = re.sub("^post[_ ]?(?=s)", "post-", name) if isinstance(name, str) else name
    check_choice("estimator", name, ESTIMATORS)
    return name


def read_rates(table: Table) -> Floats:
    """The sampling rates, shaped (stratum, report)."""
    rates = np.column_stack([table.numbers(name, lower=0, upper=1) for name in RATES])
    for name, column in zip(RATES, rates.T, strict=True):
        table.flag(name, column == 0, "the rate is 0", "Some of every report must be validated.")
    table.check()
    return rates


@dataclass(frozen=True, eq=False)
class Variance:
    """The variances of sensitivity and specificity, as functions of the numbers validated.

    With n shaped (stratum, report), a stratum adds ``fixed + sum(each / n) - shared / sum(n)``.
    The first axis of all three is the kind: sensitivity, then specificity. With a ``floor``, which
    has no shared term, each stratum adds the larger of the two.
    """

    fixed: Floats
    each: Floats
    shared: Floats
    floor: "Variance | None" = None

    def by_stratum(self, validated: Floats) -> Floats:
        """From numbers shaped (..., stratum, report), variances shaped (..., kind, stratum)."""
        own = self.unfloored(validated)
        return own if self.floor is None else np.maximum(own, self.floor.by_stratum(validated))

    def unfloored(self, validated: Floats) -> Floats:
        n = np.maximum(validated, 1e-300)[..., None, :, :]  # a report that nobody has adds nothing
        return np.asarray(self.fixed + (self.each / n).sum(axis=-1) - self.shared / n.sum(axis=-1))

    def __call__(self, validated: Floats) -> Floats:
        return np.asarray(np.maximum(self.by_stratum(validated).sum(axis=-1), 0))


@dataclass(frozen=True, eq=False)
class Plan:
    """The strata of a planned study.

    Attributes:
        assumed: ``stratum, size, prevalence, sensitivity, specificity``.
        expected: The people expected, shaped (stratum, report, reference), positives first.
    """

    assumed: pd.DataFrame
    expected: Floats

    @classmethod
    def read(cls, table: Table, more: Sequence[str] = ()) -> Self:
        """The plan in a table, which must also have the columns ``more``."""
        shares = ("prevalence", *KINDS)
        table.require("size", *shares, *more)
        size = table.numbers("size", lower=0, upper=1e12)
        table.flag("size", size == 0, "the stratum is empty", "Remove it.")
        prevalence, sensitivity, specificity = (
            table.numbers(name, lower=0, upper=1) for name in shares
        )
        names = _stratum_names(table)
        table.check()
        if not prevalence.any() or (prevalence == 1).all():
            table.problem("prevalence", "there must be both cases and non-cases. Correct it.")
            table.check()
        cases, others = size * prevalence, size * (1 - prevalence)
        expected = [
            [cases * sensitivity, others * (1 - specificity)],
            [cases * (1 - sensitivity), others * specificity],
        ]
        columns = dict(
            zip(("size", *shares), (size, prevalence, sensitivity, specificity), strict=True)
        )
        return cls(pd.DataFrame({"stratum": names, **columns}), np.transpose(expected, (2, 0, 1)))

    @property
    def reports(self) -> Floats:
        """The people expected with each report, shaped (stratum, report)."""
        return np.asarray(self.expected.sum(axis=2))

    @property
    def accuracy(self) -> Floats:
        """The overall sensitivity and specificity."""
        totals = self.expected.sum(axis=0)
        return np.asarray(totals.diagonal() / totals.sum(axis=0))

    def variance(self, estimator: str) -> Variance:
        """By the delta method: each person adds their ``influence`` to an estimate's error."""
        influence = np.zeros((2, 1, 2, 2))
        for k, in_class in enumerate(self.expected.sum(axis=(0, 1))):
            influence[k, 0, :, k] = (np.eye(2)[k] - self.accuracy[k]) / in_class
        total = (self.expected * influence).sum(axis=3)
        squares = (self.expected * influence**2).sum(axis=3)
        between = total.sum(axis=2) ** 2
        nothing, reports = np.zeros_like(between), self.reports
        if estimator == "weighted":
            # Where most of the validated have one report, holding their number fixed holds that
            # report's count fixed too. No real study does that, and none beats post-stratifying.
            return Variance(nothing, reports * squares, between, self.variance("post-stratified"))
        fixed = -between / reports.sum(axis=1)
        if estimator == "unconditional":
            return Variance(fixed, reports * squares, nothing)
        # Known numbers of reports leave only the variation within each report to be sampled.
        within = self.expected.prod(axis=2) * (influence[..., 0] - influence[..., 1]) ** 2
        known = (total**2 / np.maximum(reports, 1e-300)).sum(axis=2)
        return Variance(fixed + known, within, nothing)

    def standard_errors(self, rates: Floats, estimator: str) -> pd.Series:
        errors = np.sqrt(self.variance(estimator)(rates * self.reports))
        return pd.Series(errors, index=list(KINDS), name="standard_error")

    def cautions(self, rates: Floats, estimator: str) -> list[str]:
        """Where the paper's conditioning hides a real part of the error."""
        if estimator != "weighted":
            return []
        held, free = (self.standard_errors(rates, name) for name in ("weighted", "unconditional"))
        if not (larger := free[free > 1.05 * held]).size:
            return []
        figures = listing(f"{error:.3g} for {kind}" for kind, error in larger.items())
        return [
            'The strata differ much in accuracy, and "weighted" holds the number validated in each '
            f"fixed. If people are drawn independently, the standard error is {figures}: use the "
            'estimator "unconditional".'
        ]


def _stratum_names(table: Table) -> list[str]:
    """From the column ``stratum``; or else the rows' own names or numbers."""
    if not table.has("stratum"):
        return [str(row) for row in table.rows]
    codes, levels = table.labels("stratum")
    repeated = pd.Series(codes).duplicated(keep=False).to_numpy() & (codes >= 0)
    table.flag("stratum", repeated, "a name is repeated", "Give each stratum one row.")
    return [[*levels, ""][code] for code in codes]
