"""`ValidationDesign`: how many of each stratum's reports to validate."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pystan_models.analyses.validation.data import REPORTS
from pystan_models.analyses.validation.design.allocation import Allocation
from pystan_models.analyses.validation.design.precision import KINDS, RATES, Plan
from pystan_models.arguments import positive_number, whole_number
from pystan_models.arrays import Floats
from pystan_models.errors import InputError, listing, warn
from pystan_models.reporting import text
from pystan_models.tables.reading import as_table
from pystan_models.tables.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COSTS = ("positive_cost", "negative_cost")
_SAMPLES = ("positive_sample", "negative_sample")


@dataclass(frozen=True, eq=False, repr=False)
class ValidationDesign:
    """The result of `design_validation`.

    Attributes:
        table: A row per stratum: what was assumed, and for each of ``positive`` and ``negative``
            its expected ``_reports``, the ``_cost`` of one, the ``_sample`` and the ``_rate``. It
            can be passed to `validation_precision` and `simulate_validation`.
        standard_errors: Those of the overall sensitivity and specificity, and of any other target.
            A design for the PPV alone has only that.
        cost: The total.
        targets: The standard errors that were asked for.
        targets_met: Whether the design meets them all.
        budget, estimator: As they were given.
        notes: What to bear in mind, the gravest first.
    """

    table: pd.DataFrame
    standard_errors: pd.Series
    cost: float
    targets: Mapping[str, float]
    targets_met: bool
    budget: float | None
    estimator: str
    notes: Sequence[str]

    @property
    def sample_size(self) -> int:
        """The number of people to validate."""
        return int(self.table[list(_SAMPLES)].to_numpy().sum())

    def precision(self) -> pd.DataFrame:
        """A row per ``quantity``, with its ``assumed`` value, ``target`` and ``standard_error``.

        ``if_post_stratified`` is the standard error of that estimator with these samples, and
        ``if_all_validated`` is the least that can be had.
        """
        plan, rates = self._plan, self.table[list(RATES)].to_numpy()
        return pd.DataFrame(
            {
                "quantity": plan.kinds,
                "assumed": plan.accuracy,
                "target": [self.targets.get(kind, math.nan) for kind in plan.kinds],
                "standard_error": self.standard_errors,
                "if_post_stratified": plan.standard_errors(rates, "post-stratified"),
                "if_all_validated": plan.standard_errors(np.ceil(rates), self.estimator),
            }
        ).reset_index(drop=True)

    def plot(self) -> "Figure":
        """The standard errors as each sampling rate is changed, with the others as designed."""
        from pystan_models.analyses.validation.design.plots import rate_curves

        rates = self.table[list(RATES)].to_numpy()
        return rate_curves(self._plan, rates, self.estimator, self.targets)

    def __repr__(self) -> str:
        people = text.counted(self.sample_size, "person")
        budget = "" if self.budget is None else f" from a budget of {self.budget:,.10g}"
        columns = ["stratum"]
        columns += [f"{report}_{part}" for report in REPORTS for part in ("sample", "rate")]
        blocks = [
            f"Validation design for the {self.estimator} estimator: validate {people} of "
            f"{self.table['size'].sum():,.0f}\nCost {self.cost:,.10g}{budget}",
            text.table(self.table[columns]),
            text.table(self.precision(), exact=["target"]),
        ]
        return "\n\n".join(blocks + [text.paragraph(note) for note in self.notes])

    @property
    def _plan(self) -> Plan:
        return Plan.read(as_table(self.table)).of(list(self.standard_errors.index))


def choose(
    table: Table,
    estimator: str,
    targets: Mapping[str, float],
    budget: float | None,
    sensitivity_weight: float | None,
    minimum: int,
) -> ValidationDesign:
    """The best design for a table of strata, with a warning for each doubt about it."""
    positives_alone = list(targets) == ["ppv"]
    plan = Plan.read(table).of(["ppv"] if positives_alone else [*KINDS, *targets])
    cost, sampled = _read_costs(table), np.array([1.0, not positives_alone])
    reports = plan.reports * sampled
    problem = Allocation(plan.variance(estimator), reports, cost, np.zeros_like(cost))
    problem = replace(problem, least=np.minimum(minimum, problem.most))
    if budget is not None and budget * (1 + 1e-12) < problem.spent(problem.least):
        raise InputError(
            f"A budget of {budget:,.10g} cannot buy {minimum} of each report in each stratum, "
            f"which costs {problem.spent(problem.least):,.10g}. Raise it, or merge strata."
        )
    limits = np.array([targets.get(kind, math.inf) for kind in plan.kinds]) ** 2
    sample, cautions = _solve(problem, plan.kinds, limits, budget, sensitivity_weight)
    rates = np.where(sample < problem.most, sample / np.maximum(reports, 1), sampled)
    errors = plan.standard_errors(rates, estimator)
    cautions += plan.cautions(rates, estimator)
    for caution in cautions:
        warn(caution)

    columns = {"reports": plan.reports, "cost": cost, "sample": sample.astype(int), "rate": rates}
    chosen = plan.assumed.assign(
        **{
            f"{report}_{name}": values[:, r]
            for r, report in enumerate(REPORTS)
            for name, values in columns.items()
        }
    )
    return ValidationDesign(
        chosen,
        errors,
        problem.spent(sample),
        {kind: float(value) for kind, value in targets.items()},
        bool((problem.variances(sample) <= limits * (1 + 1e-9)).all()),
        budget,
        estimator,
        [*cautions, *table.notes, *_remarks(plan, rates, minimum, errors)],
    )


def check_aims(
    targets: Mapping[str, float], budget: float | None, weight: float | None, minimum: int
) -> None:
    if not targets and budget is None:
        raise InputError(
            "Give a target (sensitivity_se, specificity_se, ppv_se, prevalence_se), a budget, or "
            "both."
        )
    for kind, value in targets.items():
        if not (isinstance(value, Real) and 1e-12 < value <= 0.5):
            raise InputError(
                f"{kind}_se must be above 0 and at most 0.5, not {value!r}. Give a proportion, "
                "such as 0.05 for five percentage points."
            )
    if budget is not None:
        positive_number("budget", budget)
    if weight is not None and targets:
        raise InputError("sensitivity_weight is for a budget alone. Leave it, or the targets, out.")
    if weight is not None and not (isinstance(weight, Real) and 0 <= weight <= 1):
        raise InputError(f"sensitivity_weight must lie from 0 to 1, not {weight!r}.")
    whole_number("minimum", minimum, 2)


def _read_costs(table: Table) -> Floats:
    names = [name if table.has(name) else "cost" for name in _COSTS]
    used = [table.series(name).name for name in names if table.has(name)]
    stray = [h for h in table.frame.columns if "cost" in str(h).casefold() and h not in used]
    if not used and not stray:
        return np.ones((len(table), 2))
    if len(used) < 2 or (stray and "cost" in names):
        table.problem(
            None,
            f"the costs in {listing([*used, *stray])} are not a full set. Give the columns "
            "positive_cost and negative_cost, or one column named cost.",
        )
        table.check()
    costs = np.column_stack([table.numbers(name, lower=0) for name in names])
    for name, column in zip(names, costs.T, strict=True):
        table.flag(name, column == 0, "the cost is 0", "Give a small cost instead.")
    table.check()
    return costs


def _solve(
    problem: Allocation,
    kinds: Sequence[str],
    limits: Floats,
    budget: float | None,
    weight: float | None,
) -> tuple[Floats, list[str]]:
    """The samples, and a caution for each target that they miss."""
    if budget is not None and np.isinf(limits).all():
        weight = 0.5 if weight is None else weight
        return problem.most_precise(budget, np.array([[weight, 1 - weight]])), []

    best = problem.variances(problem.most)
    beyond = limits * (1 + 1e-9) < best
    cautions = [
        f"No design gives {kinds[k]} a standard error of {np.sqrt(limits[k]):.3g}: validating "
        f"everyone gives {np.sqrt(best[k]):.3g}. That target needs a study of "
        f"{best[k] / limits[k]:.3g} times the size."
        for k in np.flatnonzero(beyond).tolist()
    ]
    needed = (problem.variance.each[beyond] > 0).any(axis=0)
    floored = replace(problem, least=np.where(needed, problem.most, problem.least))
    sample = floored.cheapest(np.where(beyond, math.inf, limits * (1 + 1e-9)))
    if budget is not None and problem.spent(sample) > budget * (1 + 1e-12):
        aim = "The best that can be had" if beyond.any() else "Meeting the targets"
        cautions.append(
            f"{aim} costs {problem.spent(sample):,.10g}, which is over the budget. This design "
            "makes the largest ratio of standard error to target as small as the budget allows."
        )
        sample = problem.most_precise(budget, np.diag(1 / limits)[np.isfinite(limits)])
    return sample, cautions


def _remarks(plan: Plan, rates: Floats, minimum: int, errors: pd.Series) -> list[str]:
    remarks = []
    if (few := np.argwhere((plan.reports < minimum) & (rates > 0))).size:
        places = listing(f"{plan.assumed['stratum'][h]} ({REPORTS[r]})" for h, r in few)
        remarks.append(f"Fewer than {minimum} reports are expected in {places}: validate them all.")
    if not rates[:, 1].any():
        return [
            *remarks,
            "No negative report is validated, so the study will give the PPV alone. For the other "
            "figures, add a target for one of them.",
        ]
    seen, in_class = (plan.expected * rates[..., None]).sum(axis=0), plan.expected.sum(axis=(0, 1))
    for k, mistake in enumerate(("false negative", "false positive")):
        kind, r = KINDS[k], 1 - k
        h = int(np.argmin(rates[:, r]))
        stands_for = 1 / rates[h, r]
        move = plan.accuracy[k] * stands_for / (in_class[k] + stands_for)
        if seen[r, k] < 5:
            remarks.append(
                f"Only {seen[r, k]:.1f} {mistake}s are expected among those validated, so the "
                f"interval of {kind} will be wider than its standard error suggests."
            )
        elif move > errors[kind]:
            remarks.append(
                f"Each validated {REPORTS[r]} report in {plan.assumed['stratum'][h]} stands for "
                f"{stands_for:,.0f} people, and one {mistake} there would move {kind} by "
                f"{move:.2g}. Its interval will be wider than its standard error suggests, unless "
                "you raise minimum."
            )
    return remarks
