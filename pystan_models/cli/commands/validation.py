"""``pystan-models validation`` and ``pystan-models design``."""

from typing import Any

import click

import pystan_models as psm
from pystan_models.cli import options, output, reading
from pystan_models.cli.analysis import AnalysisCommand
from pystan_models.cli.extras import ExtraPlot, ExtraTable, pick
from pystan_models.cli.options import COLUMNS, choice, option

ANALYSES = [
    AnalysisCommand(
        "validation",
        "The accuracy of a report or test when only some people were validated.\n\n"
        "DATA has a row per person or counted pattern. A blank reference means not validated.",
        files=["data"],
        model_options=[
            option("--test", "Column of reports or results.", metavar="COLUMN", required=True),
            option("--reference", "Column of true states.", metavar="COLUMN", required=True),
            option("--strata --group", "Columns that decided who was validated.", type=COLUMNS),
            options.COUNT,
            option("--rate", "Column of known chances of being validated.", metavar="COLUMN"),
        ],
        classical=True,
        tables=[
            ExtraTable(
                "naive",
                "Corrected figures, and those from validated people alone",
                lambda fit, o: fit.against_naive(**pick(o)),
            ),
            ExtraTable("counts", "People by stratum and report", lambda fit, _: fit.counts()),
        ],
        plots=[
            ExtraPlot(
                "naive",
                "Save a plot of the corrected figures beside the naive ones.",
                lambda fit, o: fit.plot_against_naive(**pick(o)),
            )
        ],
    )
]


def _design(estimator: str, table: str, format: str, plot: str | None, **values: Any) -> None:
    output.check_destinations([], [plot], [values["strata"]])
    plan = reading.read_one(values, "strata")
    aims = {name: value for name, value in values.items() if value is not None}
    if not aims and plan.has("positive_rate") and plan.has("negative_rate"):
        errors = psm.validation_precision(plan, estimator)
        output.write_table(errors.rename_axis("quantity").reset_index(), format)
        if plot:
            from pystan_models.analyses.validation.plots import given_rates
            from pystan_models.reporting import plots

            plots.save(given_rates(plan, estimator), plot)
        return

    design = psm.design_validation(plan, estimator=estimator, **aims)
    tables = {"strata": design.table, "precision": design.precision()}
    if format == "table":
        click.echo(design)
    elif format == "csv":
        output.write_table(tables[table], format)
        output.tell_notes(design.notes)
    else:
        facts = ("estimator", "sample_size", "cost", "budget", "targets_met", "notes")
        output.write_json({name: getattr(design, name) for name in facts} | tables)
    if plot:
        from pystan_models.reporting import plots

        plots.save(design.plot(), plot)


COMMANDS = [
    click.Command(
        "design",
        help="How many reports to validate, for target standard errors or within a budget.\n\n"
        "STRATA has a row per stratum: size, prevalence, sensitivity, specificity, and optionally "
        "stratum, positive_cost and negative_cost. With no target or budget, the result is the "
        "standard errors at its columns positive_rate and negative_rate.",
        callback=_design,
        params=[
            click.Argument(["strata"]),
            option("--sensitivity-se", "The largest standard error wanted.", type=float),
            option("--specificity-se", "The largest standard error wanted.", type=float),
            option("--budget", "The most that may be spent.", type=float),
            option(
                "--sensitivity-weight",
                "With a budget alone, sensitivity's share of the aim.  [default: 0.5]",
                type=float,
            ),
            choice(
                "--estimator",
                "How the study will be sampled and analysed.",
                ("weighted", "post-stratified", "unconditional"),
            ),
            option("--minimum", "The smallest sample of any report.  [default: 2]", type=int),
            choice("--table", "The table of a design that CSV holds.", ("strata", "precision")),
            options.FORMAT,
            options.PLOT,
            *reading.OPTIONS,
        ],
    )
]


def _simulate(to: str | None, **values: Any) -> None:
    values["strata"] = values["strata"] or str(psm.datasets.path("prostate_reports"))
    output.check_destinations([to], [], [values["strata"]])
    plan = reading.read_one(values, "strata")
    output.write_synthetic(psm.simulate_validation(plan, **values), to)


SIMULATORS = [
    click.Command(
        "validation",
        help="A synthetic validation study, a row per person.\n\n"
        "STRATA is a table with rates, as `design --format csv` writes. By default it is the "
        "prostate example of Rizzo et al., with everyone validated.",
        callback=_simulate,
        params=[
            click.Argument(["strata"], required=False),
            choice(
                "--sampling", "Each person by chance, or set numbers.", ("independent", "fixed")
            ),
            options.SEED,
            options.TO,
            *reading.OPTIONS,
        ],
    )
]
