"""`fit_latent_class`: from a table to a fit."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from pystan_models.analyses.latent_class import identification
from pystan_models.analyses.latent_class.accuracy import KINDS, POOLINGS, Layout
from pystan_models.analyses.latent_class.dependence import DependenceLike
from pystan_models.analyses.latent_class.extension import Extension
from pystan_models.analyses.latent_class.patterns import read_patterns
from pystan_models.analyses.latent_class.program import EXTENDED_PROGRAM, PROGRAM
from pystan_models.analyses.latent_class.results import LatentClassFit
from pystan_models.analyses.latent_class.starting import RoughFit
from pystan_models.arguments import forgiving
from pystan_models.errors import check_choice
from pystan_models.files import PathLike
from pystan_models.inference.calls import remembered
from pystan_models.inference.job import Job
from pystan_models.inference.outputs import Axis, Output
from pystan_models.inference.priors import Priors, PriorsLike
from pystan_models.inference.record import Study
from pystan_models.inference.sampler import Sampler, Settings
from pystan_models.reporting.text import counted
from pystan_models.tables.formulas import formula_columns
from pystan_models.tables.reading import TableLike

_SETTINGS = Settings(draws=2000, warmup=500, adapt_delta=0.85)
# A model that the data do not identify has a curved ridge, which needs smaller steps.
_ON_A_RIDGE = Settings(draws=2000, adapt_delta=0.98)
_POOLING_IN_WORDS = {"partial": "partly", "none": "not", "complete": "completely"}


@forgiving
def fit_latent_class(
    data: TableLike,
    tests: Sequence[str],
    *,
    group: str | None = None,
    count: str | None = None,
    pooling: str = "partial",
    dependence: DependenceLike = None,
    formula: str | None = None,
    quadrature_points: int = 41,
    priors: PriorsLike | None = None,
    prior_only: bool = False,
    seed: int | None = None,
    sampler: Sampler | None = None,
    program: PathLike | None = None,
    extra_data: Mapping[str, Any] | None = None,
) -> LatentClassFit:
    """Estimate prevalence and each test's accuracy, treating no test as perfect.

    Args:
        data: A DataFrame or file with a row per person, or per pattern of results.
        tests: The columns of results: 1 positive, 0 negative, blank not tested.
        group: The column of cancer types or populations. Each has its own prevalence.
        count: The column with the number of people in each row.
        pooling: How a test's accuracy is shared between groups: "partial" (it varies about a
            central value), "none", or "complete" (it is the same). One group has nothing to pool.
        dependence: Tests that err together: a list of pairs such as ``[("a", "b")]``, each with a
            covariance in each class; "random_effect" for a person's probit effect on all tests;
            or "random_effect_by_class" for one with its own SD in each class.
        formula: Covariates of true disease, such as "age + sex", for a logistic regression.
        quadrature_points: The nodes over which a random effect is integrated.
        priors: Priors by name: ``prevalence``, ``sensitivity``, ``specificity`` and, if partly
            pooled, ``sensitivity_sd`` and ``specificity_sd``. A label narrows one, as in
            ``"sensitivity[registry]"``. If partly pooled, that is the test's central value.
            Also ``sensitivity_dependence``, ``specificity_dependence``, ``dependence_sd`` and
            ``odds_ratio``. With a formula, ``prevalence`` is that at the covariates' means.
        prior_only: Draw from the priors, leaving out the likelihood.
        seed: Makes the draws repeatable. If None, one is drawn and recorded.
        sampler: The engine and the sampler's settings.
        program: An edited copy of the Stan program to run instead.
        extra_data: Further data that the edited program declares.
    """
    job = prepare_latent_class(
        data,
        tests,
        group=group,
        count=count,
        pooling=pooling,
        dependence=dependence,
        formula=formula,
        quadrature_points=quadrature_points,
        priors=priors,
        prior_only=prior_only,
    )
    return job.run(LatentClassFit, seed, sampler, program, extra_data)


@remembered
def prepare_latent_class(
    data: TableLike,
    tests: Sequence[str],
    *,
    group: str | None = None,
    count: str | None = None,
    pooling: str = "partial",
    dependence: DependenceLike = None,
    formula: str | None = None,
    quadrature_points: int = 41,
    priors: PriorsLike | None = None,
    prior_only: bool = False,
) -> Job:
    """The job that `fit_latent_class` runs."""
    check_choice("pooling", pooling, POOLINGS)
    patterns, rows = read_patterns(data, tests, group, count, formula_columns(formula))
    n_groups = len(patterns.groups)
    layout = Layout(patterns, "none" if n_groups == 1 and pooling == "partial" else pooling)
    extension = Extension.read(layout, rows, dependence, formula, quadrature_points, priors)
    chosen = Priors([*layout.slots(priors), *extension.slots()], priors)
    identification.check_orientation(layout, chosen)
    identification.check_possible(layout, chosen, rows)
    verdict = (
        identification.Verdict()
        if prior_only
        else identification.review(
            layout, chosen, extension.dependence, bool(extension.design.terms)
        )
    )
    rough = RoughFit.of(layout, chosen, use_data=not prior_only)

    stan_data = {
        "n_tests": len(patterns.tests),
        "n_groups": n_groups,
        "n_patterns": len(patterns.count),
        "group": patterns.group + 1,
        "positive": patterns.results == 1,
        "negative": patterns.results == 0,
        "count": patterns.count,
        **chosen.stan_data("prevalence"),
        **layout.stan_data(chosen, rough.guess, rough.information),
        "prior_only": prior_only,
    }
    program, settings = PROGRAM, _ON_A_RIDGE if verdict.cautions or verdict.notes else _SETTINGS
    if extension:
        program = EXTENDED_PROGRAM
        draws = 3000 if extension.dependence.sds else 1500  # a random effect's SD mixes slowly
        settings = replace(settings, draws=draws, adapt_delta=max(settings.adapt_delta, 0.9))
        del stan_data["count"]
        stan_data |= extension.stan_data(chosen)

    def start(rng: np.random.Generator) -> dict[str, Any]:
        return rough.start(rng) | extension.start(chosen, rng)

    details = {
        "tests": patterns.tests,
        "groups": patterns.groups,
        "pooling": layout.pooling,
        "dependence": asdict(extension.dependence),
        "design": extension.design.to_json(),
        "without_covariates": verdict.without_covariates,
    }
    description = _describe(layout, len(rows.table)) + extension.describe()
    tables = {"patterns": patterns.to_table()}
    notes = rows.table.notes + identification.untested(layout, chosen) + verdict.notes
    crowded = [] if prior_only else identification.crowded(patterns, chosen)
    study = Study(description, details, tables, notes, verdict.cautions + crowded + rows.cautions)
    outputs = _outputs(layout, chosen) + extension.outputs()
    return Job(program, stan_data, outputs, chosen, start, study, settings, extension)


def _describe(layout: Layout, rows: int) -> str:
    patterns = layout.patterns
    sizes, tests = patterns.group_sizes, counted(len(patterns.tests), "test")
    people = counted(sizes.sum(), "person", "people")
    if len(sizes) == 1:
        return f"{people} ({counted(rows, 'row')}), {tests}"
    if sizes.min() == sizes.max():
        people = f"{counted(sizes[0], 'person', 'people')} in each of"
    else:
        people += " in"
    pooled = _POOLING_IN_WORDS[layout.pooling]
    return f"{people} {len(sizes):,} groups ({counted(rows, 'row')}), {tests}, {pooled} pooled"


def _outputs(layout: Layout, priors: Priors) -> list[Output]:
    groups = Axis("group", group=layout.patterns.groups)
    tests = Axis("test", test=layout.patterns.tests)
    outputs = [Output("prevalence", [groups])]
    if len(layout.sets) > 1:
        outputs.append(Output("total_prevalence"))
    if layout.partial:
        outputs += [Output(f"typical_{kind}", [tests]) for kind in KINDS]
    outputs += [Output(kind, [layout.axis, tests]) for kind in KINDS]
    outputs += [Output(value, [groups, tests]) for value in ("ppv", "npv")]
    if layout.partial:
        outputs += [Output(f"central_{kind}", [tests]) for kind in KINDS]
        for kind in KINDS:
            varying = [choice.slot.labels[0] for choice in priors[f"{kind}_sd"]]
            outputs.append(Output(f"{kind}_sd", [Axis("test", test=varying)]))
    return outputs
