"""`fit_screening`: from a table to a fit."""

from collections.abc import Mapping, Sequence
from typing import Any

from pystan_models.analyses.screening import review
from pystan_models.analyses.screening.cohort import PerTest, read_cohort
from pystan_models.analyses.screening.counts import Counts
from pystan_models.analyses.screening.priors import BASELINES, KINDS, SPREADS, choose_priors
from pystan_models.analyses.screening.program import PROGRAM
from pystan_models.analyses.screening.programme import saved_programme
from pystan_models.analyses.screening.quadrature import MOST_NODES, normal_nodes
from pystan_models.analyses.screening.results import ScreeningFit
from pystan_models.analyses.screening.rough import RoughFit
from pystan_models.arguments import forgiving, whole_number
from pystan_models.errors import InputError
from pystan_models.files import PathLike
from pystan_models.inference.calls import remembered
from pystan_models.inference.job import Job
from pystan_models.inference.outputs import Axis, Output
from pystan_models.inference.priors import PriorsLike
from pystan_models.inference.record import Study
from pystan_models.inference.sampler import Sampler, Settings
from pystan_models.reporting.text import counted
from pystan_models.tables.reading import TableLike

# Many sites and examiners pin down their SDs, so longer steps are safe, and halve the work.
_MANY_UNITS = 400
_LARGE = Settings(draws=1500, warmup=500, adapt_delta=0.8)
_SMALL = Settings(draws=1500, warmup=500, adapt_delta=0.95)
_ON_A_RIDGE = Settings(draws=2000, warmup=1000, adapt_delta=0.99)


@forgiving
def fit_screening(
    data: TableLike,
    tests: Sequence[str],
    cancer: str,
    *,
    examiners: PerTest = None,
    site: str | None = None,
    formula: str | None = None,
    examiner_formula: PerTest = None,
    site_formula: str | None = None,
    count: str | None = None,
    dependence: bool = False,
    quadrature_points: int = 15,
    preset: str | None = None,
    priors: PriorsLike | None = None,
    prior_only: bool = False,
    seed: int | None = None,
    sampler: Sampler | None = None,
    program: PathLike | None = None,
    extra_data: Mapping[str, Any] | None = None,
) -> ScreeningFit:
    """Estimate the accuracy of screening tests when some missed cancers are never recorded.

    Args:
        data: A DataFrame or file with a row per person, or per pattern.
        tests: The columns of results: 1 positive, 0 negative, blank not done.
        cancer: The column that is 1 if a cancer was recorded, at screening or in follow-up.
        examiners: For each test, the column that names its examiner, or None: a list in the tests'
            order, or a dict by test. A label is one examiner, at however many sites.
        site: The column that names the site.
        formula: The person's covariates, such as "age + density". They act on cancer, and on each
            test's false positives and detection.
        examiner_formula: The examiners' covariates: a list or dict with a formula for each test.
            A single formula goes to the tests within whose examiners its columns are constant.
        site_formula: The sites' covariates, such as "log(volume)".
        count: The column with the number of people in each row.
        dependence: Add a person's effect on every test's detection, so that a cancer that one
            test misses is more often missed by the others.
        quadrature_points: The nodes over which that effect is integrated, also called ``nodes``.
            The fit says if they are too few.
        preset: "realistic" or "pessimistic" replaces the default priors by `screening_priors`,
            taking the first test as mammography and the second as the breast examination.
        priors: Priors by name: ``baseline_prevalence``, ``baseline_false_positive``,
            ``baseline_detection``, ``missed_diagnosed``, ``cancer_odds_ratio``,
            ``false_positive_odds_ratio``, ``detection_odds_ratio``, ``false_positive_sd``,
            ``detection_sd``, ``correlation`` and ``dependence_sd``. Labels narrow one, as in
            ``"detection_sd[cbe,site]"``.
        prior_only: Draw from the priors, leaving out the likelihood.
        seed: Makes the draws repeatable. If None, one is drawn and recorded.
        sampler: The engine and the sampler's settings.
        program: An edited copy of the Stan program to run instead.
        extra_data: Further data that the edited program declares.
    """
    job = prepare_screening(
        data,
        tests,
        cancer,
        examiners=examiners,
        site=site,
        formula=formula,
        examiner_formula=examiner_formula,
        site_formula=site_formula,
        count=count,
        dependence=dependence,
        quadrature_points=quadrature_points,
        preset=preset,
        priors=priors,
        prior_only=prior_only,
    )
    return job.run(ScreeningFit, seed, sampler, program, extra_data)


@remembered
def prepare_screening(
    data: TableLike,
    tests: Sequence[str],
    cancer: str,
    *,
    examiners: PerTest = None,
    site: str | None = None,
    formula: str | None = None,
    examiner_formula: PerTest = None,
    site_formula: str | None = None,
    count: str | None = None,
    dependence: bool = False,
    quadrature_points: int = 15,
    preset: str | None = None,
    priors: PriorsLike | None = None,
    prior_only: bool = False,
) -> Job:
    """The job that `fit_screening` runs."""
    if dependence not in (True, False):
        raise InputError(f"dependence must be True or False, not {dependence!r}.")
    nodes = whole_number("quadrature_points", quadrature_points, 3, MOST_NODES)
    cohort = read_cohort(
        data, tests, cancer, examiners, site, formula, examiner_formula, site_formula, count
    )
    counts = Counts(cohort)
    review.check_model(counts, dependence)
    chosen = choose_priors(counts, dependence, priors, preset)
    review.check_terms(counts, chosen)
    rough = RoughFit(counts, chosen, use_data=not prior_only)

    node, weight = normal_nodes(nodes if dependence else 1)
    stan_data = counts.stan_data() | rough.data
    stan_data |= {"dependence": dependence, "n_nodes": len(node), "node": node, "weight": weight}
    for name in ("missed_diagnosed", *SPREADS, "dependence_sd"):
        stan_data |= chosen.stan_data(name)
    for name in (*BASELINES.values(), *(f"{kind}_odds_ratio" for kind in BASELINES)):
        stan_data[f"{name}_prior"] = chosen.stan_data(name)[f"{name}_prior"]
    stan_data["prior_only"] = prior_only

    details, tables = saved_programme(counts)
    study = Study(
        _describe(counts, dependence),
        details | {"nodes": len(node)},
        tables | {"prior_quantiles": review.prior_quantiles(chosen)},
        [*cohort.notes, *review.remarks(counts, stan_data["n_cells"])],
        [] if prior_only else review.cautions(counts, chosen),
    )
    outputs = _outputs(counts, dependence)
    settings = _LARGE if stan_data["n_units"] >= _MANY_UNITS else _SMALL
    settings = _ON_A_RIDGE if review.has_ridge(counts, chosen) else settings
    return Job(PROGRAM, stan_data, outputs, chosen, rough.start, study, settings, counts)


def _describe(counts: Counts, dependence: bool) -> str:
    cohort = counts.cohort
    parts = [
        f"{counted(cohort.count.sum(), 'person', 'people')} ({counted(cohort.rows, 'row')})",
        counted(counts.cancers.sum(), "recorded cancer"),
        counted(len(cohort.tests), "dependent test" if dependence else "test"),
    ]
    if cohort.sites.column:
        parts.append(counted(len(cohort.sites.labels), "site"))
    if staff := {(level.column, label) for level in cohort.examiners for label in level.labels}:
        parts.append(counted(len(staff), "examiner"))
    return ", ".join(parts)


def _outputs(counts: Counts, dependence: bool) -> list[Output]:
    names, batches = counts.cohort.tests, counts.batches
    slopes = counts.coefficients[counts.coefficients["term"] != ""]
    one, tests = Axis("overall", group=[""]), Axis("test", test=names)
    terms = Axis("term", term=counts.cohort.covariates.design.terms)
    slope = Axis("slope", test=[names[t] for t in slopes["test"]], term=list(slopes["term"]))
    batch = Axis("batch", test=[names[b.test] for b in batches], term=[b.level for b in batches])
    units = [(label, names[b.test], b.level) for b in batches for label in b.labels]
    unit = Axis("unit", *([row[k] for row in units] for k in range(3)))
    combined = ["combined_sensitivity", "combined_specificity"] if len(names) > 1 else []
    overall = (*combined, "detection_rate", "false_recall_rate", "ppv")
    return [
        Output("prevalence"),
        Output("sensitivity", [tests]),
        Output("specificity", [tests]),
        *(Output(name) for name in overall),
        Output("missed_diagnosed", [one]),
        Output("unrecorded_cancers"),
        Output("cancer_odds_ratio", [terms]),
        *(Output(f"{kind}_odds_ratio", [slope]) for kind in KINDS),
        *(Output(name, [batch]) for name in SPREADS),
        *([Output("dependence_sd", [one])] if dependence else []),
        Output("baseline_prevalence", [one]),
        *(Output(BASELINES[kind], [tests]) for kind in KINDS),
        *(Output(f"{kind}_effect", [unit], in_summary=False) for kind in KINDS),
    ]
