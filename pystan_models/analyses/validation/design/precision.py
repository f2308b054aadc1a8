"""The standard errors that a planned validation study will have (Rizzo et al.)."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from pystan_models.analyses.validation.classical import MEASURES
from pystan_models.arrays import Floats
from pystan_models.errors import InputError, check_choice, listing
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
    """The sampling rates, shaped (stratum, report). The negatives' may all be 0."""
    rates = np.column_stack([table.numbers(name, lower=0, upper=1) for name in RATES])
    remedy = "Validate some of every report, or else no negative report in any stratum."
    for name, column in zip(RATES, rates.T if rates[:, 1].any() else rates.T[:1], strict=False):
        table.flag(name, column == 0, "the rate is 0", remedy)
    table.check()
    return rates


@dataclass(frozen=True, eq=False)
class Variance:
    """The variances of a plan's measures, as functions of the numbers validated.

    With n shaped (stratum, report), a stratum adds ``fixed + sum(each / n) - shared / sum(n)``.
    The first axis of all three is the kind of measure. With a ``floor``, which has
    no shared term, each stratum adds the larger of the two.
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
        kinds: The measures whose precision is wanted.
    """

    assumed: pd.DataFrame
    expected: Floats
    kinds: Sequence[str] = KINDS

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

    @classmethod
    def with_rates(cls, table: Table, kinds: Sequence[str] | None) -> tuple[Self, Floats]:
        """The plan in a table, and its rates. With no negative validated, it is for the PPV."""
        plan, rates = cls.read(table, RATES), read_rates(table)
        if rates[:, 1].any():
            return plan.of(kinds or KINDS), rates
        if lost := [kind for kind in kinds or () if kind != "ppv"]:
            raise InputError(
                f"With no negative report validated, {listing(lost)} cannot be estimated. Give "
                "negative_rate above 0, or ask for the ppv alone."
            )
        return plan.of(["ppv"]), rates

    def of(self, kinds: Sequence[str]) -> Self:
        """The same plan, for these measures."""
        for kind in kinds:
            check_choice("A quantity", kind, list(MEASURES))
        plan = replace(self, kinds=list(dict.fromkeys(kinds)))
        if (empty := plan.ratios()[2] == 0).any():
            raise InputError(
                f"The {listing(np.array(plan.kinds)[empty])} is of a report that nobody is "
                "expected to have. Check the columns sensitivity and specificity."
            )
        return plan

    def ratios(self) -> tuple[Floats, Floats, Floats]:
        """For each measure A / (A + B): the cells of A, those of A + B, and the people in those."""
        cells = np.zeros((2, len(self.kinds), 2, 2))
        for k, kind in enumerate(self.kinds):
            for side, places in enumerate(MEASURES[kind]):
                cells[side, k, *np.transpose(places)] = 1
        counted = cells.sum(axis=0)
        return cells[0], counted, np.tensordot(counted, self.expected.sum(axis=0))

    @property
    def reports(self) -> Floats:
        """The people expected with each report, shaped (stratum, report)."""
        return np.asarray(self.expected.sum(axis=2))

    @property
    def accuracy(self) -> Floats:
        """The overall value of each measure."""
        above, _, people = self.ratios()
        return np.asarray(np.tensordot(above, self.expected.sum(axis=0)) / people)

    def variance(self, estimator: str) -> Variance:
        """By the delta method: each person adds their ``influence`` to an estimate's error."""
        above, counted, people = self.ratios()
        influence = ((above.T - self.accuracy * counted.T) / people).T[:, None]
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
        return pd.Series(errors, index=list(self.kinds), name="standard_error")

    def cautions(self, rates: Floats, estimator: str) -> list[str]:
        """Where the paper's conditioning hides a real part of the error."""
        if estimator != "weighted":
            return []
        held, free = (self.standard_errors(rates, name) for name in ("weighted", "unconditional"))
        if not (larger := free[free > 1.05 * held]).size:
            return []
        figures = listing(f"{error:.3g} for {kind}" for kind, error in larger.items())
        return [
            'The strata differ much, and "weighted" holds the number validated in each '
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
