"""`fit_capture_recapture`: from a table to a fit."""

from collections.abc import Mapping, Sequence
from typing import Any

from pystan_models.analyses.capture_recapture import review, selection, wording
from pystan_models.analyses.capture_recapture.bayesian import prepare_capture_recapture
from pystan_models.analyses.capture_recapture.classical import Estimator
from pystan_models.analyses.capture_recapture.counts import Counts, read_counts
from pystan_models.analyses.capture_recapture.results import CaptureRecaptureFit
from pystan_models.analyses.capture_recapture.terms import (
    Interactions,
    Model,
    asks_to_select,
    read_interactions,
)
from pystan_models.arguments import forgiving, refuse_if_classical
from pystan_models.errors import InputError, check_choice
from pystan_models.files import PathLike
from pystan_models.inference.distributions import Fixed, Prior
from pystan_models.inference.priors import PriorsLike
from pystan_models.inference.record import Study
from pystan_models.inference.sampler import Sampler
from pystan_models.tables.reading import TableLike


@forgiving
def fit_capture_recapture(
    data: TableLike,
    sources: Sequence[str],
    *,
    count: str | None = None,
    strata: str | Sequence[str] | None = None,
    interactions: Interactions = None,
    odds_ratio: float | Prior | str = 1,
    method: str = "bayes",
    chapman: bool = False,
    alpha: float = selection.ALPHA,
    priors: PriorsLike | None = None,
    prior_only: bool = False,
    seed: int | None = None,
    sampler: Sampler | None = None,
    program: PathLike | None = None,
    extra_data: Mapping[str, Any] | None = None,
) -> CaptureRecaptureFit:
    """Estimate the cases that every source missed, and so the completeness of a registry.

    Args:
        data: A DataFrame or file with a row per case, or per pattern. An absent pattern is a zero.
        sources: Two or more columns: 1 if that source found the case, and 0 if not.
        count: The column with the number of cases in each row.
        strata: Columns such as site, age group or hospital. Each combination is a stratum, and
            each level of each gets an estimate.
        interactions: Tuples of columns, such as ``[("clinic", "hospital")]``. With none, sources
            are independent within each stratum. Terms among sources add a dependence that all
            strata share. For "ml", once a term names a stratifying variable, or "main" is in the
            list, the model is the main effects and just these terms; and "select" chooses the
            terms as `CaptureRecaptureFit.select_model` does.
        odds_ratio: The dependence that the data cannot show, which multiplies the missed cases.
            With two sources it is the odds ratio between them. For "bayes" it may be a prior.
        method: "bayes" pools capture probabilities partly across strata. "ml" is the log-linear
            model, which for two sources and no interactions is the simple estimate.
        chapman: For "ml" with two sources, apply Chapman's correction in each stratum.
        alpha: The level of the tests in "select", and the default for `select_model`.
        priors: Priors by name: ``central_capture``, ``capture_sd``, ``interaction`` and
            ``odds_ratio``. A label narrows one, as in ``"central_capture[pathology]"``.
        prior_only: Draw from the priors, leaving out the likelihood.
        seed: Makes the draws repeatable. If None, one is drawn and recorded.
        sampler: The engine and the sampler's settings.
        program: An edited copy of the Stan program to run instead.
        extra_data: Further data that the edited program declares.
    """
    check_choice("method", method, ("bayes", "ml"))
    if method == "bayes":
        job = prepare_capture_recapture(
            data,
            sources,
            count=count,
            strata=strata,
            interactions=interactions,
            odds_ratio=odds_ratio,
            chapman=chapman,
            alpha=alpha,
            priors=priors,
            prior_only=prior_only,
        )
        return job.run(CaptureRecaptureFit, seed, sampler, program, extra_data)

    ratio = wording.read_odds_ratio(odds_ratio)
    if not isinstance(ratio, Fixed):
        raise InputError('With method="ml", odds_ratio is a number. A prior needs method="bayes".')
    refuse_if_classical(
        priors=priors, prior_only=prior_only, program=program, extra_data=extra_data
    )
    alpha, read = selection.read_alpha(alpha), read_counts(data, sources, count, strata)
    return _classical(*read, interactions, ratio, chapman, alpha)


def _classical(
    counts: Counts,
    description: str,
    notes: list[str],
    cautions: list[str],
    interactions: Interactions,
    ratio: Fixed,
    chapman: bool,
    alpha: float,
) -> CaptureRecaptureFit:
    tables, plain = {"counts": counts.to_table()}, Model.within_strata(counts)
    if asks_to_select(interactions):
        model, tables["selection"] = selection.select(counts, alpha, ratio.value)
        notes.append("The intervals take the selected model as given, so they are too narrow.")
    else:
        terms, spelt_out = read_interactions(interactions, counts)
        model = (Model.main_effects(counts) if spelt_out else plain).plus(terms)
        notes += selection.idle_alpha(alpha)
    simple = len(counts.sources) == 2 and model == plain
    if chapman and not (simple and "selection" not in tables):
        raise InputError(
            "Chapman's correction is for two sources with no interactions. Leave out chapman."
        )
    estimator = Estimator.of(counts, model, bool(chapman))
    cautions += review.classical(counts, estimator.fit, simple, chapman, ratio.value)
    notes += wording.shared_capture(counts, model) + review.small_cells(estimator.fit.test)

    name = "Chapman's estimate" if chapman else "simple estimate" if simple else "log-linear model"
    description += f", {name}" + " summed over strata" * (simple and len(counts) > 1)
    notes.append(wording.assumptions(counts, model.between(counts.sources), ratio))
    details = {"terms": model.terms, "odds_ratio": ratio.value, "chapman": bool(chapman)}
    details["alpha"] = alpha
    study = Study(description, counts.details() | details, tables, notes, cautions)
    failed = "The log-linear fit did not converge: drop an interaction, or merge strata."
    fit = CaptureRecaptureFit._classical(study, [] if estimator.fit.converged else [failed])
    fit._estimator = estimator  # spares fitting again, as a loaded fit does
    return fit
