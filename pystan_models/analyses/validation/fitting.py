"""`fit_validation`: from a table to a fit."""

from collections.abc import Mapping, Sequence
from typing import Any

from pystan_models.analyses.validation.counts import Counts, read_counts
from pystan_models.analyses.validation.model import make_job
from pystan_models.analyses.validation.results import ValidationFit
from pystan_models.analyses.validation.review import review
from pystan_models.arguments import forgiving, refuse_if_classical
from pystan_models.errors import check_choice
from pystan_models.files import PathLike
from pystan_models.inference.calls import remembered
from pystan_models.inference.job import Job
from pystan_models.inference.priors import PriorsLike
from pystan_models.inference.record import Study
from pystan_models.inference.sampler import Sampler
from pystan_models.tables.reading import TableLike

_IN_WORDS = {
    "post-stratified": ", post-stratified",
    "weighted": ", weighted by known rates",
    "bayes": "",
}


@forgiving
def fit_validation(
    data: TableLike,
    test: str,
    reference: str,
    *,
    strata: str | Sequence[str] | None = None,
    count: str | None = None,
    rate: str | None = None,
    method: str = "bayes",
    priors: PriorsLike | None = None,
    prior_only: bool = False,
    seed: int | None = None,
    sampler: Sampler | None = None,
    program: PathLike | None = None,
    extra_data: Mapping[str, Any] | None = None,
) -> ValidationFit:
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
        prior_only: Draw from the priors, leaving out the likelihood.
        seed: Makes the draws repeatable. If None, one is drawn and recorded.
        sampler: The engine and the sampler's settings.
        program: An edited copy of the Stan program to run instead.
        extra_data: Further data that the edited program declares.
    """
    check_choice("method", method, ("bayes", "ml"))
    if method == "bayes":
        job = prepare_validation(
            data,
            test,
            reference,
            strata=strata,
            count=count,
            rate=rate,
            priors=priors,
            prior_only=prior_only,
        )
        return job.run(ValidationFit, seed, sampler, program, extra_data)
    refuse_if_classical(
        priors=priors, prior_only=prior_only, program=program, extra_data=extra_data
    )
    estimator = "post-stratified" if rate is None else "weighted"
    _, study = _study(data, test, reference, strata, count, rate, estimator)
    return ValidationFit._classical(study)


@remembered
def prepare_validation(
    data: TableLike,
    test: str,
    reference: str,
    *,
    strata: str | Sequence[str] | None = None,
    count: str | None = None,
    rate: str | None = None,
    priors: PriorsLike | None = None,
    prior_only: bool = False,
) -> Job:
    """The job that `fit_validation` runs."""
    counts, study = _study(data, test, reference, strata, count, rate, "bayes")
    return make_job(counts, study, priors, prior_only)


def _study(
    data: TableLike,
    test: str,
    reference: str,
    strata: str | Sequence[str] | None,
    count: str | None,
    rate: str | None,
    estimator: str,
) -> tuple[Counts, Study]:
    counts, description, notes, doubts = read_counts(data, test, reference, strata, count, rate)
    remarks, cautions = review(counts, estimator)
    if estimator == "bayes" and counts.sample_only:
        description += ", scaled up by known rates"
    details = {"levels": counts.levels, "estimator": estimator}
    tables = {"counts": counts.to_table()}
    description += _IN_WORDS[estimator]
    return counts, Study(description, details, tables, notes + remarks, doubts + cautions)
