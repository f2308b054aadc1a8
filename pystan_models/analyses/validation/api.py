"""`fit_validation`, `design_validation` and `validation_precision`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, Unpack

import pandas as pd

from pystan_models.analyses.validation import checks, classical, model, report
from pystan_models.analyses.validation.data import read_counts
from pystan_models.analyses.validation.design import choice
from pystan_models.analyses.validation.design.choice import ValidationDesign
from pystan_models.analyses.validation.design.precision import (
    KINDS,
    RATES,
    Plan,
    estimator_named,
    read_rates,
)
from pystan_models.analyses.validation.fitted import FittedValidation
from pystan_models.analyses.validation.results import ValidationFit
from pystan_models.arguments import refuse_if_classical
from pystan_models.errors import warn
from pystan_models.inference.analysis import Analysis
from pystan_models.inference.calls import Run
from pystan_models.inference.fit_function import fit_function
from pystan_models.inference.job import Job
from pystan_models.inference.priors import PriorsLike
from pystan_models.inference.record import Study
from pystan_models.tables.reading import TableLike, as_table

VALIDATION = Analysis(
    result=ValidationFit,
    fitted=FittedValidation,
    programs=[model.PROGRAM],
    pointwise=checks.pointwise,
    replicate=checks.replicate,
    classical_estimates=lambda fitted, prob: classical.estimates(fitted.counts, prob),
    printed_rows=report.printed_rows,
    about=report.about,
    figures=report.figures,
    tables=report.tables,
)


@fit_function(VALIDATION)
def fit_validation(
    data: TableLike,
    test: str,
    reference: str,
    *,
    strata: str | Sequence[str] | None = None,
    count: str | None = None,
    rate: str | None = None,
    method: Literal["bayes", "ml"] = "bayes",
    priors: PriorsLike | None = None,
    prior_only: bool = False,
    **run: Unpack[Run],
) -> Job | FittedValidation:
    """Estimate the accuracy of a report or test when only some people were validated.

    Args:
        data: A DataFrame or file with a row per person, or per counted pattern.
        test: The column of reports or test results, known for everyone: 1 positive, 0 negative.
        reference: The column of true states: 1 case, 0 non-case, blank not validated.
        strata: Columns that, with the report, decided who was validated. Figures are also given
            for each of their levels.
        count: The column with the number of people in each row.
        rate: The column with each person's known chance of being validated. With it, the table
            may leave out those who were not: all of them, or none.
        method: "bayes" pools strata partly, and suits sparse ones. "ml" is post-stratified, or
            weighted by the inverse of ``rate`` if that is given.
        priors: Priors by name: ``sensitivity``, ``specificity`` and ``prevalence``. With several
            strata these describe a central one, and there are also ``positive_share_sd``,
            ``ppv_sd``, ``npv_sd``, ``slope`` and ``rate_slope``.
    """
    if method == "ml":
        refuse_if_classical(priors=priors)
    counts, description, notes, doubts = read_counts(data, test, reference, strata, count, rate)
    if method == "bayes":
        estimator, how = "bayes", ", scaled up by known rates" if counts.sample_only else ""
    elif rate is None:
        estimator, how = "post-stratified", ", post-stratified"
    else:
        estimator, how = "weighted", ", weighted by known rates"
    remarks, cautions = checks.of_counts(counts, estimator)
    details, tables = (
        {"levels": counts.strata.levels, "estimator": estimator},
        {"counts": counts.to_table()},
    )
    study = Study(description + how, details, tables, notes + remarks, doubts + cautions)
    if method == "ml":
        return FittedValidation.classical(study)
    chosen = model.choose_priors(counts, priors)
    if not prior_only:
        study = replace(study, notes=[*study.notes, *checks.pull_of_priors(counts, chosen)])
    return model.job(counts, chosen, study, prior_only)


def design_validation(
    strata: TableLike,
    *,
    sensitivity_se: float | None = None,
    specificity_se: float | None = None,
    budget: float | None = None,
    sensitivity_weight: float | None = None,
    estimator: Literal["weighted", "post-stratified", "unconditional"] = "weighted",
    minimum: int = 2,
) -> ValidationDesign:
    """Choose how many positive and negative reports to validate in each stratum.

    With targets, the design is the cheapest that meets them. With a budget alone, it is the most
    precise that the budget buys. A target that cannot be met, at all or within the budget, gets
    the best that can be had, and a warning.

    Args:
        strata: A DataFrame or file with a row per stratum: ``size, prevalence, sensitivity,
            specificity``, and optionally its name in ``stratum``. Validating a person costs
            ``positive_cost`` or ``negative_cost``, or ``cost`` for both, or else 1.
        sensitivity_se, specificity_se: The largest standard error wanted, such as 0.05.
        budget: The most that may be spent.
        sensitivity_weight: With a budget alone, the design minimises this share of the variance of
            sensitivity plus the remaining share of that of specificity. The default is 0.5.
        estimator: How the study will be sampled and analysed, as in `validation_precision`.
        minimum: The smallest sample of each report in each stratum: 2 or more.
    """
    named = estimator_named(estimator)
    asked = dict(zip(KINDS, (sensitivity_se, specificity_se), strict=True))
    targets = {kind: value for kind, value in asked.items() if value is not None}
    choice.check_aims(targets, budget, sensitivity_weight, minimum)
    table = as_table(strata, "strata")
    return choice.choose(table, named, targets, budget, sensitivity_weight, minimum)


def validation_precision(
    strata: TableLike,
    estimator: Literal["weighted", "post-stratified", "unconditional"] = "weighted",
) -> pd.Series:
    """The standard errors of the overall sensitivity and specificity under a sampling plan.

    Args:
        strata: A DataFrame or file with a row per stratum: its ``size``; the ``prevalence``,
            ``sensitivity`` and ``specificity`` expected in it; and ``positive_rate`` and
            ``negative_rate``, the shares of its positive and negative reports to be validated.
        estimator: "weighted" weights by the inverse rates and, as Rizzo et al. do, holds each
            stratum's number validated at its expectation; but no stratum is taken as more precise
            than post-stratifying would make it. "unconditional" lets that number vary too.
            "post-stratified" draws fixed numbers, and scales them up to the numbers of reports.

    Returns:
        The standard errors, indexed ``sensitivity`` and ``specificity``.
    """
    named = estimator_named(estimator)
    table = as_table(strata, "strata")
    plan, rates = Plan.read(table, RATES), read_rates(table)
    for remark in [*table.notes, *plan.cautions(rates, named)]:
        warn(remark)
    return plan.standard_errors(rates, named)
