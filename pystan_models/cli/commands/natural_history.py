"""``pystan-models natural-history`` and ``simulate natural-history``."""

from collections.abc import Mapping, Sequence
from typing import Any

import click

import pystan_models as psm
from pystan_models.cli import options, output
from pystan_models.cli.analysis import AnalysisCommand
from pystan_models.cli.extras import ExtraPlot, ExtraTable, pick
from pystan_models.cli.options import NUMBERS, option


def _schedules(_: click.Context, __: click.Parameter, given: Sequence[str]) -> Any:
    """A lone number is the years between screens; several, or one with a comma, are ages."""
    schedules: list[float | list[float]] = []
    for text in given:
        try:
            words = [] if text == "none" else text.replace(",", " ").split()
            ages = [float(word) for word in words]
        except ValueError:
            raise click.BadParameter(f"give years, ages like 50,52,55, or none: {text}") from None
        schedules.append(ages[0] if len(ages) == 1 and "," not in text else ages)
    return tuple(schedules)


def _cohort(given: Mapping[str, Any]) -> dict[str, Any]:
    return pick(given, "start_age", "horizon", "life_table") | {"people": given["cohort"]}


def _compare(fit: Any, given: Mapping[str, Any]) -> Any:
    return fit.compare_schedules(given["schedule"], against=given["against"], **_cohort(given))


def _column(name: str, help: str) -> click.Option:
    return option(f"--{name.replace('_', '-')}", help, default=name, metavar="COLUMN")


_BREAKS = "Ages at which the onset rate changes; the first is the earliest onset."

ANALYSES = [
    AnalysisCommand(
        "natural-history",
        "Onset, sojourn and overdiagnosis from individual histories.\n\n"
        "VISITS has a row per screen: id, age, result. PEOPLE has a row per person: id, exit_age, "
        "outcome (censored, screen_detected or clinical).",
        files=["visits", "people"],
        model_options=[
            option("--age-breaks", _BREAKS, type=NUMBERS, required=True),
            _column("id", "Column of both tables that names the person."),
            _column("age", "Column of ages at screening."),
            _column("result", "Column with 1 where a screen found cancer."),
            _column("exit_age", "Column of ages at diagnosis or the end of follow-up."),
            _column("outcome", "Column of outcomes."),
            option("--exact-ages", "Never take ages to the nearest day. Slower.", is_flag=True),
        ],
        table_options=[
            option(
                "--schedule",
                "The years between screens (2), their ages (50,52,55), or none. May be repeated.",
                multiple=True,
                callback=_schedules,
                metavar="GAP|AGES",
            ),
            option("--start-age", "The age from which a schedule's cancers count.", type=float),
            option("--horizon", "The age up to which they count.", type=float),
            option(
                "--life-table",
                "Death from other causes: age, and death_rate, mx, qx or lx.",
                metavar="FILE",
            ),
            option(
                "--people cohort",
                "How many people a schedule's counts are for.",
                type=float,
                default=1000,
            ),
            option("--against", "Give differences from this schedule, such as 'every 2'."),
        ],
        tables=[
            ExtraTable("follow-up", "Follow-up by band of age", lambda fit, _: fit.follow_up()),
            ExtraTable(
                "prior-influence", "Influence of the priors", lambda fit, _: fit.prior_influence()
            ),
            ExtraTable("schedules", "Schedules", _compare, needs=["schedule"]),
        ],
        plots=[
            ExtraPlot(
                "onset-rate",
                "Save a plot of the onset rate by age.",
                lambda fit, o: fit.plot_onset_rate(**pick(o)),
            ),
            ExtraPlot(
                "schedules",
                "Save a plot of the schedules; by default every 1, 2 and 3 years.",
                lambda fit, o: fit.plot_schedules(o["schedule"] or (1, 2, 3), **_cohort(o)),
            ),
        ],
    )
]


def _simulate(visits_to: str, people_to: str, **values: Any) -> None:
    output.check_destinations([visits_to, people_to], [], [])
    visits, people = psm.simulate_natural_history(**values)
    output.write_synthetic(visits, visits_to)
    output.write_synthetic(people, people_to)


def _number(flag: str, help: str, default: float) -> click.Option:
    return option(flag, help, type=type(default), default=default)


SIMULATORS = [
    click.Command(
        "natural-history",
        help="Synthetic screening histories: a table of visits and one of people.",
        callback=_simulate,
        params=[
            _number("--people", "How many enter.", 5000),
            option("--age-breaks", _BREAKS, type=NUMBERS, default="40,60"),
            option(
                "--onset-rate", "Per person-year, by band.", type=NUMBERS, default="0.0025,0.004"
            ),
            _number("--mean-sojourn", "Of progressive cancers, in years.", 3.5),
            _number("--sensitivity", "The chance that a screen finds a cancer.", 0.85),
            _number("--indolent-fraction", "The share of onsets that never progress.", 0.1),
            option("--entry-ages", "Youngest and oldest at entry.", type=NUMBERS, default="50,65"),
            _number("--rounds", "Screens offered to each person.", 7),
            _number("--screen-every", "Years between rounds.", 2.0),
            _number("--attendance", "The chance of attending a later round.", 0.8),
            _number("--jitter", "Years by which a later screen may be early or late.", 0.25),
            _number("--follow-up", "Years of follow-up after the last round.", 2.0),
            _number("--dropout-rate", "Deaths and losses per person-year.", 0.0),
            options.SEED,
            option("--visits-to", "The file for the screens.", required=True, metavar="FILE"),
            option("--people-to", "The file for the people.", required=True, metavar="FILE"),
        ],
    )
]
