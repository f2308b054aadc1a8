"""``pystan-models screening``."""

from collections.abc import Mapping, Sequence
from typing import Any

import click

import pystan_models as psm
from pystan_models.cli import options, output
from pystan_models.cli.analysis import AnalysisCommand
from pystan_models.cli.extras import ExtraPlot, ExtraTable, pick
from pystan_models.cli.options import COLUMNS, Separated, choice, option, pairs


def _numbers(given: Sequence[str], example: str) -> dict[str, float]:
    return {name: click.FLOAT(value) for name, value in pairs(given, example).items()}


def _examiner_formula(_: click.Context, __: click.Parameter, given: Sequence[str]) -> Any:
    if len(given) == 1 and ("=" not in given[0] or "(" in given[0].partition("=")[0]):
        return given[0]
    return pairs(given, "cbe=nurse_experience") or None


def _threshold(_: click.Context, __: click.Parameter, text: str | None) -> Any:
    if text is None or "=" not in text:
        return text and click.FLOAT(text)
    return _numbers(text.split(","), "mammography=0.1,cbe=0.05")


def _setting(given: Mapping[str, Any]) -> dict[str, Any]:
    who = {"examiners": given["by"] or None, "site": given["at_site"], "unnamed": given["unnamed"]}
    return who | pick(given)


def _league(given: Mapping[str, Any]) -> dict[str, Any]:
    return pick(given, "quantity", "threshold", "alone")


def _curves(given: Mapping[str, Any]) -> dict[str, Any]:
    return {name: given[name] for name in ("profiles", "along", "unnamed", "prob")}


def _added(fit: Any, given: Mapping[str, Any]) -> str:
    return str(given["added"] or fit._programme.tests[-1])


ANALYSES = [
    AnalysisCommand(
        "screening",
        "Accuracy of screening tests, by person, examiner and site, when some missed cancers are "
        "never recorded.\n\nDATA has a row per person or counted pattern, and a column per test.",
        files=["data"],
        model_options=[
            option("--tests", "Columns of test results.", type=COLUMNS, required=True),
            option("--cancer", "Column of recorded cancer.", required=True, metavar="COLUMN"),
            option("--examiners", "Each test's column of examiners, or nothing.", type=COLUMNS),
            option("--site", "Column of sites.", metavar="COLUMN"),
            option("--formula", "The person's covariates, such as 'age + density'."),
            option(
                "--examiner-formula",
                "The examiners' covariates. May be repeated, for each test.",
                multiple=True,
                callback=_examiner_formula,
                metavar="[TEST=]FORMULA",
            ),
            option("--site-formula", "The sites' covariates, such as 'log(volume)'."),
            options.COUNT,
            option("--dependence", "Add a person's effect on every test.", is_flag=True),
            option("--quadrature-points --nodes", "Nodes for that effect.", type=int, default=15),
            option(
                "--preset",
                "The thesis's priors, for mammography and then the breast examination.",
                type=click.Choice(["realistic", "pessimistic"]),
            ),
        ],
        table_options=[
            options.PROFILES,
            option(
                "--by",
                "Predict for a named examiner. May be repeated, for each test.",
                multiple=True,
                callback=lambda _, __, given: pairs(given, "mammography=R7"),
                metavar="TEST=EXAMINER",
            ),
            option("--at-site", "Predict for a named site.", metavar="SITE"),
            choice("--unnamed", "The sites and examiners not named.", ("new", "typical")),
            option(
                "--added", "The test whose value is added; by default the last.", metavar="TEST"
            ),
            option("--added-to", "The tests it is added to; by default the rest.", type=COLUMNS),
            option("--combine", "The tests of the accuracy table; by default all.", type=COLUMNS),
            choice(
                "--quantity",
                "What examiners and sites are compared on.",
                ("false_positive_rate", "specificity", "sensitivity"),
            ),
            option(
                "--threshold",
                "Its limit; by default the typical figure.",
                callback=_threshold,
                metavar="P|TEST=P,...",
            ),
            option("--alone", "Compare examiners apart from sites, or the reverse.", is_flag=True),
            option("--along", "The profiles' column for a plot's x axis.", metavar="COLUMN"),
        ],
        tables=[
            ExtraTable(
                "accuracy",
                "Performance by profile",
                lambda fit, o: fit.accuracy(o["profiles"], tests=o["combine"], **_setting(o)),
            ),
            ExtraTable(
                "added-value",
                "What adding a test gains and costs",
                lambda fit, o: fit.added_value(
                    _added(fit, o), o["profiles"], to=o["added_to"], **_setting(o)
                ),
            ),
            ExtraTable(
                "examiners", "Examiners", lambda fit, o: fit.examiners(o["profiles"], **_league(o))
            ),
            ExtraTable("sites", "Sites", lambda fit, o: fit.sites(o["profiles"], **_league(o))),
            ExtraTable(
                "crude",
                "If every cancer were recorded (exact intervals)",
                lambda fit, o: fit.crude(prob=o["prob"]),
            ),
        ],
        plots=[
            ExtraPlot(
                "parameters",
                "Save a plot of the odds ratios, SDs and correlations.",
                lambda fit, _: fit.plot_parameters(),
            ),
            ExtraPlot(
                "accuracy",
                "Save a plot of performance by profile.",
                lambda fit, o: fit.plot_accuracy(**_curves(o)),
            ),
            ExtraPlot(
                "added-value",
                "Save a plot of what adding a test gains and costs.",
                lambda fit, o: fit.plot_added_value(_added(fit, o), **_curves(o)),
            ),
            ExtraPlot(
                "examiners",
                "Save a plot of the examiners.",
                lambda fit, o: fit.plot_examiners(o["profiles"]),
            ),
            ExtraPlot(
                "priors",
                "Save a plot of the priors that matter most, with their posteriors.",
                lambda fit, _: fit.plot_priors(),
            ),
        ],
    )
]


def _simulate(to: str | None, **values: Any) -> None:
    output.write_synthetic(psm.simulate_screening(**values), to)


SIMULATORS = [
    click.Command(
        "screening",
        help="A synthetic screening programme like Ontario's, a row per woman.",
        callback=_simulate,
        params=[
            option("--people", "Women screened.", type=int, default=234_177),
            option("--sites", "Sites; by default one for each 3,200 women.", type=int),
            option(
                "--examiners",
                "Examiners of each of one to three tests.",
                type=Separated(click.INT, "m,n,..."),
            ),
            option(
                "--truth",
                "A true value, such as missed_diagnosed=0.7. May be repeated.",
                multiple=True,
                callback=lambda _, __, given: _numbers(given, "missed_diagnosed=0.7"),
                metavar="NAME=VALUE",
            ),
            option("--roving-share", "Examiners at two sites.", type=float, default=0.2),
            option("--single-test-share", "Sites with mammography alone.", type=float, default=0.0),
            option("--exact-age", "Give ages with fractions.", is_flag=True),
            options.SEED,
            options.TO,
        ],
    )
]
