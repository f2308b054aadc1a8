"""`fit_validation`, `design_validation` and `validation_precision`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal, Unpack

import pandas as pd

from pystan_models.analyses.validation import checks, classical, model, report
from pystan_models.analyses.validation.data import read_counts
from pystan_models.analyses.validation.design import choice
from pystan_models.analyses.validation.design.choice import ValidationDesign
from pystan_models.analyses.validation.design.precision import Plan, estimator_named
from pystan_models.analyses.validation.fitted import FittedValidation
from pystan_models.analyses.validation.priors import ACCURACY, choose_priors, dominant_groups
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
    classical_estimates=lambda fitted, prob: classical.estimates(
        fitted.counts, fitted.quantities, prob
    ),
    own_test=checks.own_test,
    prior_advice=lambda fit, _: checks.prior_advice(fit.fitted),
    prior_doubt=lambda fit: checks.prior_doubt(fit.fitted),
    printed_rows=report.printed_rows,
    about=report.about,
    figures=report.figures,
    tables=report.tables,
    for_release=model.for_release,
    recorded_arguments=lambda fitted: {"pooling": "plain", **fitted.record.provenance["arguments"]},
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
    pooling: Literal["robust", "plain"] = "robust",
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
            may leave out those who were not: all of them, or none. It may depend on the report,
            on the true state, or on both.
        method: "bayes" pools strata partly, and suits sparse ones. "ml" is post-stratified, or
            weighted by the inverse of ``rate`` if that is given.
        pooling: "robust" lets a large, thinly validated stratum differ widely from the others, and
            its priors describe everyone. "plain" pools all strata alike, with flat priors on a
            central one.
        priors: Priors by name: ``sensitivity``, ``specificity`` and ``prevalence``. Several strata
            add ``positive_share_sd``, ``ppv_sd``, ``npv_sd``, ``slope`` and ``rate_slope``, and may
            add ``own_effect`` and ``listed_slope``.
    """
    if method == "ml":
        refuse_if_classical(priors=priors)
    counts, description, notes, doubts = read_counts(data, test, reference, strata, count, rate)
    estimator = "bayes" if method == "bayes" else "post-stratified" if rate is None else "weighted"
    remarks, cautions = checks.of_counts(counts, estimator)
    details: dict[str, Any] = {"levels": counts.strata.levels, "estimator": estimator}
    informed = False
    if method == "bayes":
        robust = pooling == "robust"
        counts = counts.validated_alone() if counts.by_true_state else counts
        counts = replace(counts, one_report=robust and not counts.people.any(axis=0).all())
        model.require_usable_rates(counts, pooling)
        dominant = dominant_groups(counts) if robust else []
        chosen = choose_priors(counts, pooling, dominant, priors)
        informed = not all(chosen[name][0].is_default for name in ACCURACY)
        details |= {"pooling": pooling, "one_report": counts.one_report}
        remarks += checks.of_dominant(dominant)
    details["quantities"], limits = checks.estimable(counts, informed)
    how = {
        "bayes": ", scaled up by known rates" if counts.sample_only else "",
        "post-stratified": ", post-stratified",
        "weighted": ", weighted by known rates",
    }[estimator]
    tables = {"counts": counts.to_table()}
    study = Study(description + how, details, tables, notes + remarks, doubts + limits + cautions)
    if method == "ml":
        return FittedValidation.classical(study)
    return model.job(counts, chosen, dominant, study, prior_only)


def design_validation(
    strata: TableLike,
    *,
    sensitivity_se: float | None = None,
    specificity_se: float | None = None,
    ppv_se: float | None = None,
    prevalence_se: float | None = None,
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
        ppv_se: The same for the positive predictive value. If it is the only target, no negative
            report is validated.
        prevalence_se: The same for the prevalence.
        budget: The most that may be spent.
        sensitivity_weight: With a budget alone, the design minimises this share of the variance of
            sensitivity plus the remaining share of that of specificity. The default is 0.5.
        estimator: How the study will be sampled and analysed, as in `validation_precision`.
        minimum: The smallest sample of each report in each stratum: 2 or more.
    """
    named = estimator_named(estimator)
    asked = {"sensitivity": sensitivity_se, "specificity": specificity_se}
    asked |= {"ppv": ppv_se, "prevalence": prevalence_se}
    targets = {kind: value for kind, value in asked.items() if value is not None}
    choice.check_aims(targets, budget, sensitivity_weight, minimum)
    table = as_table(strata, "strata")
    return choice.choose(table, named, targets, budget, sensitivity_weight, minimum)


def validation_precision(
    strata: TableLike,
    estimator: Literal["weighted", "post-stratified", "unconditional"] = "weighted",
    *,
    quantities: str | Sequence[str] | None = None,
) -> pd.Series:
    """The standard errors of the overall figures under a sampling plan.

    Args:
        strata: A DataFrame or file with a row per stratum: its ``size``; the ``prevalence``,
            ``sensitivity`` and ``specificity`` expected in it; and ``positive_rate`` and
            ``negative_rate``, the shares of its positive and negative reports to be validated.
        estimator: "weighted" weights by the inverse rates and, as Rizzo et al. do, holds each
            stratum's number validated at its expectation; but no stratum is taken as more precise
            than post-stratifying would make it. "unconditional" lets that number vary too.
            "post-stratified" draws fixed numbers, and scales them up to the numbers of reports.
        quantities: Any of "sensitivity", "specificity", "prevalence", "ppv" and "npv". By default
            the first two; or the PPV alone, if every ``negative_rate`` is 0.

    Returns:
        The standard errors, indexed by quantity.
    """
    named = estimator_named(estimator)
    table = as_table(strata, "strata")
    plan, rates = Plan.with_rates(
        table, [quantities] if isinstance(quantities, str) else quantities
    )
    for remark in [*table.notes, *plan.cautions(rates, named)]:
        warn(remark)
    return plan.standard_errors(rates, named)
