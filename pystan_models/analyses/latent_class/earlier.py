"""Saved fits and exported programs of earlier releases, which keep the model that they had."""

from dataclasses import replace
from typing import Any

from pystan_models.analyses.latent_class.model.accuracy import KINDS
from pystan_models.errors import InputError
from pystan_models.files import PathLike
from pystan_models.inference.analysis import Analysis
from pystan_models.inference.fitted import Fitted
from pystan_models.inference.job import Job
from pystan_models.inference.releases import origin
from pystan_models.inference.source import Source

_EXPORT_AGAIN = "Export the program again, and repeat your edit."


def recorded_arguments(fitted: Fitted) -> dict[str, Any]:
    return {"prevalence_pooling": "none", **fitted.record.provenance["arguments"]}


def job_for(analysis: Analysis[Any, Any], job: Job, program: PathLike | None) -> Job:
    """The job that this copy of the program can run."""
    if program is None or "n_pooled" in origin(Source.read(program), job.program).data:
        return job
    if any(c.bounds[0] < 0 for kind in KINDS for c in job.priors[f"{kind}_dependence"]):
        raise InputError(
            f"{program} was exported before a covariance could be negative. {_EXPORT_AGAIN}"
        )
    if not job.data["pooled"]:
        return job
    old = f"{program} was exported before prevalences could be pooled"
    shared = [*job.priors["central_prevalence"], *job.priors["prevalence_sd"]]
    by_default = all(choice.is_default for choice in shared)
    if not (job.call and job.call.options["prevalence_pooling"] == "auto" and by_default):
        raise InputError(f"{old}. {_EXPORT_AGAIN}")
    job = analysis.prepare(**job.call.arguments(prevalence_pooling="none"))
    caution = (
        f"{old}, so each group has a flat prior, which can inflate a rare disease. "
        f'{_EXPORT_AGAIN} prevalence_pooling="none" keeps this model without the warning.'
    )
    return replace(job, study=replace(job.study, cautions=[caution, *job.study.cautions]))
