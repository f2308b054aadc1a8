"""``pystan-models capture-recapture``."""

from typing import Any

import click

import pystan_models as psm
from pystan_models.cli import options, output
from pystan_models.cli.analysis import AnalysisCommand
from pystan_models.cli.extras import ExtraPlot, ExtraTable, pick
from pystan_models.cli.options import COLUMNS, NUMBERS, Separated, option


def _joined(_: click.Context, __: click.Parameter, lists: list[list[str]]) -> list[str]:
    return [word for words in lists for word in words]


ANALYSES = [
    AnalysisCommand(
        "capture-recapture",
        "The completeness of a registry, from the overlap between its sources.\n\n"
        "DATA has a row per case or counted pattern, and a column per source.",
        files=["data"],
        model_options=[
            option("--sources", "Columns with 1 if found.", type=COLUMNS, required=True),
            options.COUNT,
            option("--strata --group", "Columns such as site or hospital.", type=COLUMNS),
            option(
                "--interactions",
                "Terms of the model. With --method ml, 'select' chooses them, and 'main' starts "
                "from main effects alone.",
                type=COLUMNS,
                multiple=True,
                callback=_joined,
                metavar="a:b,site:a,...",
            ),
            option(
                "--odds-ratio",
                "The assumed dependence: a number, or a prior such as 'lognormal(0.4,0.3)'.",
                default="1",
                metavar="X|PRIOR",
            ),
            option("--chapman", "Chapman's correction, with --method ml.", is_flag=True),
            option(
                "--alpha",
                "The level of the tests in '--interactions select' and '--table selection'.",
                type=float,
                default=0.05,
            ),
        ],
        classical=True,
        table_options=[
            option("--threshold", "Also the probability of completeness below this.", type=float),
            option("--source", "Judge one source against the threshold.", metavar="COLUMN"),
            option("--long-run", "Judge long-run completeness against it.", is_flag=True),
            option("--odds-ratios", "Also completeness under each of these.", type=NUMBERS),
            option("--by", "A stratifying variable for those two tables.", metavar="COLUMN"),
            option("--max-order", "The most sources in an interaction, in models.", type=int),
        ],
        tables=[
            ExtraTable("strata", "Completeness by stratum", lambda f, o: f.by_stratum(**pick(o))),
            ExtraTable(
                "threshold",
                "Probability that completeness is below the threshold",
                lambda f, o: f.below_threshold(**pick(o, "threshold", "by", "source", "long_run")),
                needs=["threshold"],
            ),
            ExtraTable(
                "odds-ratios",
                "Completeness under each assumed odds ratio",
                lambda f, o: f.odds_ratio_table(**pick(o, "odds_ratios", "by")),
                needs=["odds_ratios"],
            ),
            ExtraTable("patterns", "Observed and fitted cases", lambda f, _: f.pattern_counts()),
            *(
                ExtraTable(name, "Goodness of fit", lambda f, _: f.goodness_of_fit())
                for name in ("goodness-of-fit", "fit")
            ),
            ExtraTable("selection", "Choice of model", lambda f, _: f.select_model()),
            ExtraTable(
                "models",
                "Models of dependence between the sources",
                lambda f, o: f.compare_models(o["max_order"], prob=o["prob"]),
            ),
        ],
        plots=[
            ExtraPlot(
                "completeness",
                "Save a plot of completeness by each variable.",
                lambda f, o: f.plot_completeness(**pick(o, "threshold")),
            ),
            ExtraPlot(
                "odds-ratios",
                "Save a plot of completeness against the odds ratio.",
                lambda f, o: f.plot_odds_ratios(**pick(o, "odds_ratios")),
            ),
            ExtraPlot(
                "models",
                "Save a plot of each model's total.",
                lambda f, o: f.plot_models(o["max_order"], prob=o["prob"]),
            ),
        ],
    )
]


def _simulate(to: str | None, **values: Any) -> None:
    table = psm.simulate_capture_recapture(**values)
    output.write_synthetic(table, to)
    total, missed = (sum(table.attrs[name]) for name in ("total", "missed"))
    output.tell(f"The true total is {total:,}, of which {missed:,} were missed.")


SIMULATORS = [
    click.Command(
        "capture-recapture",
        help="Synthetic registry records, a row per case that was found.",
        callback=_simulate,
        params=[
            option(
                "--cases",
                "True cases in each stratum.",
                type=Separated(click.INT, "n,m,..."),
                default="1000",
            ),
            option("--capture", "One chance for each source.", type=NUMBERS, default="0.9,0.8"),
            option("--capture-sd", "SD of its logit between strata.", type=float, default=0.0),
            option("--odds-ratio", "Between the first two sources.", type=float, default=1.0),
            option(
                "--unreachable-share",
                "The share that no source can find, or one for each stratum.",
                type=NUMBERS,
                default="0",
            ),
            options.SEED,
            options.TO,
        ],
    )
]
