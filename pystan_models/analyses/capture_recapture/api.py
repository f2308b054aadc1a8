"""`fit_capture_recapture`: from a table to a fit."""

from collections.abc import Iterator, Sequence
from typing import Literal, Unpack

from pystan_models.analyses.capture_recapture import checks, report
from pystan_models.analyses.capture_recapture.classical import selection
from pystan_models.analyses.capture_recapture.classical.estimator import Estimator
from pystan_models.analyses.capture_recapture.data import Counts, read_counts
from pystan_models.analyses.capture_recapture.fitted import ALPHA, FittedCaptureRecapture
from pystan_models.analyses.capture_recapture.model import priors as model_priors
from pystan_models.analyses.capture_recapture.model.job import PROGRAM, job
from pystan_models.analyses.capture_recapture.results import CaptureRecaptureFit
from pystan_models.analyses.capture_recapture.terms import (
    AUTO,
    POOLED,
    SELECT,
    Interactions,
    Model,
    has_word,
    read_interactions,
)
from pystan_models.arguments import between_0_and_1, positive_number, refuse_if_classical
from pystan_models.errors import InputError
from pystan_models.inference.analysis import Analysis
from pystan_models.inference.calls import Run
from pystan_models.inference.distributions import Fixed, Prior, parse_prior
from pystan_models.inference.fit_function import fit_function
from pystan_models.inference.job import Job
from pystan_models.inference.priors import PriorsLike
from pystan_models.inference.record import Study
from pystan_models.reporting.text import counted
from pystan_models.tables.reading import TableLike

CAPTURE_RECAPTURE = Analysis(
    result=CaptureRecaptureFit,
    fitted=FittedCaptureRecapture,
    programs=[PROGRAM],
    pointwise=checks.pointwise,
    replicate=checks.replicate,
    cautions=checks.cautions,
    own_test=checks.classical_test,
    prior_advice=report.prior_advice,
    secondary=["mean_interaction", "odds_ratio"],
    classical_estimates=FittedCaptureRecapture.classical_estimates,
    printed_rows=report.printed_rows,
    about=report.about,
    figures=report.figures,
    tables=report.tables,
    from_expected=["pattern_counts"],
    from_formulas=["odds_ratio_table"],
    for_release=model_priors.for_release,
    recorded_arguments=FittedCaptureRecapture.recorded_arguments,
    has_study_of=FittedCaptureRecapture.has_study_of,
)


@fit_function(CAPTURE_RECAPTURE)
def fit_capture_recapture(
    data: TableLike,
    sources: Sequence[str],
    *,
    count: str | None = None,
    strata: str | Sequence[str] | None = None,
    registry: str | None = None,
    interactions: Interactions = "auto",
    odds_ratio: float | Prior | str = "auto",
    method: Literal["bayes", "ml"] = "bayes",
    chapman: bool = False,
    alpha: float = 0.05,
    priors: PriorsLike | None = None,
    prior_only: bool = False,
    **run: Unpack[Run],
) -> Job | FittedCaptureRecapture:
    """Estimate the cases that every source missed, and so the completeness of a registry.

    Args:
        data: A DataFrame or file with a row per case, or per pattern. An absent pattern is a zero.
        sources: Two or more columns: 1 or a date if that source found the case, and 0 if not.
        count: The column with the number of cases in each row.
        strata: Columns such as site, age group or hospital. Each combination is a stratum, and
            each level of each gets an estimate.
        registry: The column, among the sources, whose own completeness is reported. Without it,
            completeness is the share of cases that any source found.
        interactions: The dependence between sources, which all strata share. "pooled" estimates
            every pair's, partly pooled. "none" takes them as independent within each stratum.
            "auto" is "pooled" for "bayes" with three or more sources, and otherwise "none". Tuples
            of columns, such as ``[("clinic", "hospital")]``, give just those terms, or add them to
            the pooled pairs if "pooled" is in the list. For "ml", once a term names a stratifying
            variable, or "main" is in the list, the model is the main effects and just these terms;
            and "select" chooses the terms as `CaptureRecaptureFit.select_model` does.
        odds_ratio: The dependence that the data cannot show, which multiplies the missed cases.
            With two sources it is the odds ratio between them. For "bayes" it may be a prior.
            "auto" is LogNormal(0, 0.5) with pooled interactions, and otherwise 1.
        method: "bayes" pools capture probabilities partly across strata. "ml" is the log-linear
            model, which for two sources and no interactions is the simple estimate.
        chapman: For "ml" with two sources, apply Chapman's correction in each stratum.
        alpha: The level of the tests in "select", and the default for `select_model`.
        priors: Priors by name: ``central_capture``, ``mean_capture``, ``source_sd``,
            ``capture_sd``, ``interaction``, ``mean_interaction``, ``interaction_sd`` and
            ``odds_ratio``. A label narrows one, as in ``"central_capture[pathology]"``. A source or
            pair that is given a prior of its own is not pooled with the others.
    """
    interactions = list(interactions) if isinstance(interactions, Iterator) else interactions
    ratio, selects = _read_odds_ratio(odds_ratio), has_word(interactions, SELECT)
    if method == "ml":
        if has_word(interactions, POOLED):
            raise InputError('Pooling the interactions is Bayesian. Leave out method="ml".')
        if not isinstance(ratio, Fixed | None):
            raise InputError(
                'With method="ml", odds_ratio is a number. A prior needs method="bayes".'
            )
        refuse_if_classical(priors=priors)
    elif chapman or selects:
        asked = "Chapman's correction" if chapman else "Selecting the interactions"
        raise InputError(f'{asked} is classical. Give method="ml" (--method ml) as well.')
    alpha = between_0_and_1("alpha", alpha, ALPHA)
    counts, description, notes, cautions = read_counts(data, sources, count, strata, registry)
    if alpha != ALPHA and not selects:
        notes.append(
            f"alpha={alpha:g} did not affect this fit. It is the level for select_model() (--table "
            'selection), and for interactions="select".'
        )
    details = counts.details() | {"alpha": alpha}
    study = Study(description, details, {"counts": counts.to_table()}, notes, cautions)
    if method == "ml":
        assumed = 1.0 if ratio is None else ratio.arguments[0]
        return _maximise(counts, study, interactions, assumed, bool(chapman))
    return _pool(counts, study, interactions, ratio, priors, prior_only)


def _read_odds_ratio(value: float | Prior | str) -> Prior | None:
    """The odds ratio as a prior, which is `Fixed` if a number was given; None for the default."""
    if isinstance(value, str):
        if value == AUTO:
            return None
        try:
            value = float(value)
        except ValueError:
            value = parse_prior(str(value))
    if isinstance(value, Fixed):
        value = value.value
    return value if isinstance(value, Prior) else Fixed(positive_number("An odds ratio", value))


def _maximise(
    counts: Counts, study: Study, interactions: Interactions, ratio: float, chapman: bool
) -> FittedCaptureRecapture:
    tables, notes, plain = dict(study.tables), list(study.notes), Model.within_strata(counts)
    doubts: list[str] = []
    if has_word(interactions, SELECT):
        chosen, tables["selection"], doubts = selection.select(
            counts, study.details["alpha"], ratio
        )
        notes.append("The intervals take the selected model as given, so they are too narrow.")
    else:
        terms, spelt_out = read_interactions(interactions, counts)
        chosen = (Model.main_effects(counts) if spelt_out else plain).plus(terms)
    simple = len(counts.sources) == 2 and chosen == plain
    if chapman and not (simple and "selection" not in tables):
        raise InputError(
            "Chapman's correction is for two sources with no interactions. Leave out chapman."
        )
    estimator = Estimator.of(counts, chosen, chapman)
    doubts += checks.of_maximum(counts, estimator.fit, simple, chapman, ratio)
    notes += report.shared_capture(counts, chosen) + checks.small_cells(estimator.fit)
    notes.append(report.assumptions(counts, chosen.between(counts.sources), Fixed(ratio)))

    name = "Chapman's estimate" if chapman else "simple estimate" if simple else "log-linear model"
    name += " summed over strata" if simple and len(counts) > 1 else ""
    details = {**study.details, "terms": chosen.terms, "odds_ratio": ratio, "chapman": chapman}
    study = Study(
        f"{study.description}, {name}", details, tables, notes, [*study.cautions, *doubts]
    )
    failed = "The log-linear fit did not converge: drop an interaction, or merge strata."
    fitted = FittedCaptureRecapture.classical(study, [] if estimator.fit.converged else [failed])
    fitted.estimator = estimator  # spares fitting again, as a loaded fit does
    return fitted


def _pool(
    counts: Counts,
    study: Study,
    interactions: Interactions,
    ratio: Prior | None,
    given: PriorsLike | None,
    prior_only: bool,
) -> Job:
    terms, names_strata = read_interactions(interactions, counts)
    several, asked = len(counts.sources) > 2, has_word(interactions, POOLED)
    if asked and not several:
        raise InputError(
            "Two sources cannot show their dependence, so there is none to pool. Leave out "
            "interactions, and assume its size with odds_ratio (--odds-ratio)."
        )
    named = model_priors.between_sources(terms, counts)
    pools_pairs = asked or (several and has_word(interactions, AUTO))
    pooling = model_priors.choose(counts, named, pools_pairs, ratio, given)
    priors, between = pooling.priors, pooling.between
    doubts = [] if prior_only else checks.identification(counts, named, priors)
    description, notes = study.description, list(study.notes)
    if len(counts) > 1:
        varies = any(choice.prior != Fixed(0) for choice in priors["capture_sd"])
        description += f", {'partly' if varies else 'completely'} pooled"
        if names_strata:
            notes.append(
                "The Bayesian model always lets each source's capture vary with the strata, so "
                "only the interactions between sources were used."
            )
        if without_overlap := int(counts.no_overlap.sum()):
            notes.append(
                f"In {counted(without_overlap, 'stratum')} no case was found by two sources. "
                "Every case is kept, but the data there set no upper limit on the missed cases: "
                "the pooling and its priors do."
            )
    (assumed,) = priors["odds_ratio"]
    notes.append(report.assumptions(counts, between, assumed.prior, pooling.pairs))
    details = {**study.details, "terms": Model.within_strata(counts).plus(between).terms}
    details["pooled_pairs"] = pooling.pairs
    details["median_odds_ratio"] = float(assumed.quantile(0.5))
    study = Study(description, details, study.tables, notes, [*study.cautions, *doubts])
    return job(counts, pooling, study, prior_only)
