"""``pystan-models latent-class``."""

from typing import Any

import click

import pystan_models as psm
from pystan_models.cli import options, output
from pystan_models.cli.analysis import AnalysisCommand
from pystan_models.cli.extras import ExtraTable, pick
from pystan_models.cli.options import COLUMNS, NUMBERS, choice, option


def _expected(_: click.Context, __: click.Parameter, text: str | None) -> Any:
    try:
        if text is None or "=" not in text:
            return text and float(text)
        pairs = [part.rpartition("=") for part in text.split(",")]
        return {group.strip(): float(cases) for group, _equals, cases in pairs}
    except ValueError:
        raise click.BadParameter("give one number, or groups like breast=2.1,lung=0.8") from None


def _dependence(_: click.Context, __: click.Parameter, text: str | None) -> Any:
    if text is None or ":" not in text:
        return text and text.replace("-", "_")
    return [tuple(test.strip() for test in pair.split(":")) for pair in text.split(",")]


ANALYSES = [
    AnalysisCommand(
        "latent-class",
        "Prevalence and the accuracy of each test, when none is perfect.\n\n"
        "DATA has a row per person or counted pattern, and a column per test.",
        files=["data"],
        model_options=[
            option("--tests", "Columns of test results.", type=COLUMNS, required=True),
            option("--group --strata", "Column of cancer types or populations.", metavar="COLUMN"),
            options.COUNT,
            choice("--pooling", "How groups share accuracy.", ("partial", "none", "complete")),
            option(
                "--dependence",
                "Tests that err together: pairs like a:b,c:d, or random_effect, or "
                "random_effect_by_class.",
                callback=_dependence,
            ),
            option("--formula", "Covariates of true disease, like 'age + sex'."),
            option(
                "--quadrature-points --nodes", "Nodes for a random effect.", type=int, default=41
            ),
        ],
        table_options=[
            options.PROFILES,
            option("--reference", "Also compare with this test as if perfect.", metavar="COLUMN"),
            option(
                "--expected",
                "Cases expected from the reference's population rates, for the SIR.",
                callback=_expected,
                metavar="N|GROUP=N,...",
            ),
            option("--people", "The cohort's size, if each group is the same people.", type=int),
        ],
        tables=[
            ExtraTable(
                "patterns",
                "Probability of disease for each pattern of results",
                lambda fit, o: fit.pattern_probabilities(**pick(o)),
            ),
            ExtraTable(
                "agreement",
                "Agreement of each pair of tests",
                lambda fit, o: fit.agreement(prob=o["prob"]),
            ),
            ExtraTable(
                "risk",
                "Probability of disease for each profile",
                lambda fit, o: fit.risk(o["profiles"], **pick(o)),
                needs=["profiles"],
            ),
            ExtraTable(
                "reference",
                "If the reference were perfect (exact intervals)",
                lambda fit, o: fit.against_reference(
                    o["reference"], people=o["people"], prob=o["prob"]
                ),
                needs=["reference"],
            ),
            ExtraTable(
                "sir",
                "Standardised incidence ratio",
                lambda fit, o: fit.sir(**pick(o, "expected", "reference", "people")),
                needs=["expected", "reference"],
            ),
        ],
    )
]


def _simulate(to: str | None, **values: Any) -> None:
    output.write_synthetic(psm.simulate_latent_class(**values), to)


SIMULATORS = [
    click.Command(
        "latent-class",
        help="Synthetic results of imperfect tests, a row per person.",
        callback=_simulate,
        params=[
            option("--people", "People in each group.", type=int, default=1000),
            option("--prevalence", "One for each group.", type=NUMBERS, default="0.1,0.3"),
            option("--sensitivity", "One for each test.", type=NUMBERS, default="0.7,0.8,0.9"),
            option("--specificity", "One for each test.", type=NUMBERS, default="0.99,0.95,0.9"),
            option("--dependence-sd", "SD of a person's probit effect.", type=float, default=0.0),
            option("--odds-ratio", "Adds a column 'exposed' with this effect.", type=float),
            option("--missing-share", "The share of results left blank.", type=float, default=0.0),
            options.SEED,
            options.TO,
        ],
    )
]
