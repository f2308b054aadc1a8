"""``pystan-models sojourn``, ``compare-schedules`` and ``simulate sojourn``."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import click

import pystan_models as psm
from pystan_models.cli import options, output
from pystan_models.cli.analysis import AnalysisCommand
from pystan_models.cli.extras import ExtraPlot, ExtraTable, pick
from pystan_models.cli.options import NUMBERS, choice, option


def _schedules(_: click.Context, __: click.Parameter, given: Sequence[str]) -> Any:
    """A lone number above 0 is the time between screens; anything else lists their times."""
    schedules: list[float | list[float]] = []
    for text in given:
        try:
            words = [] if text == "none" else text.replace(",", " ").split()
            times = [float(word) for word in words]
        except ValueError:
            raise click.BadParameter(f"give a number, times like 0,1,3, or none: {text}") from None
        regular = len(times) == 1 and times[0] != 0 and "," not in text
        schedules.append(times[0] if regular else times)
    return tuple(schedules)


def _schedule_option(required: bool) -> click.Option:
    return option(
        "--schedule",
        "The time between screens (2), or their times (0,1,3). May be repeated.",
        multiple=True,
        required=required,
        callback=_schedules,
        metavar="GAP|TIMES",
    )


def _plan(given: Mapping[str, Any]) -> dict[str, Any]:
    return {"schedules": given["schedule"] or None, **pick(given, "horizon", "people", "against")}


_LOOKBACK = option(
    "--lookback", "How long before time 0 onsets began.", type=float, default=math.inf
)
_HORIZON = option("--horizon", "The time up to which cancers are counted.", type=float)
_PEOPLE = option(
    "--people", "How many people a schedule's counts are for.", type=float, default=1000
)
_DETECTION = (
    option("--sensitivity", "A screen's sensitivity (Model I).", type=float),
    option("--decay-rate", "In its place, the false negatives' decay (Model II).", type=float),
)

ANALYSES = [
    AnalysisCommand(
        "sojourn",
        "Sojourn time and sensitivity from a screening programme's counts.\n\n"
        "SCREENS has the columns time, screened and cases. INTERVALS has start, end, person_years "
        'and cases. Either may have previous_screens, such as "0 2 4".',
        files=["screens", "intervals"],
        model_options=[
            option(
                "--group --strata", "Column of both tables that names groups.", metavar="COLUMN"
            ),
            choice("--false-negative", "Model I, or Model II.", ("constant", "decaying")),
            _LOOKBACK,
        ],
        classical=True,
        table_options=[
            option("--under", "Times, for the share of sojourns under each.", type=NUMBERS),
            option("--over", "With --table lead-time: the share over each time.", type=NUMBERS),
            _schedule_option(required=False),
            _HORIZON,
            _PEOPLE,
            option("--against", "Give differences from this schedule, such as 'every 2'."),
        ],
        tables=[
            ExtraTable(
                "expected-counts",
                "Observed and expected cases",
                lambda fit, o: fit.expected_counts(**pick(o)),
            ),
            ExtraTable("goodness-of-fit", "Goodness of fit", lambda fit, _: fit.goodness_of_fit()),
            ExtraTable(
                "joint-region",
                "Outline of the joint confidence region",
                lambda fit, o: fit.joint_region(prob=o["prob"]),
            ),
            ExtraTable(
                "lead-time",
                "Lead time of screen-detected cancers",
                lambda fit, o: fit.lead_time(o["over"] or (), **pick(o)),
            ),
            ExtraTable(
                "sojourn-under",
                "Share of cancers with a sojourn under each time",
                lambda fit, o: fit.sojourn_under(o["under"], **pick(o)),
                needs=["under"],
            ),
            ExtraTable(
                "schedules",
                "Schedules",
                lambda fit, o: fit.compare_schedules(**_plan(o)),
                needs=["schedule"],
            ),
        ],
        plots=[
            ExtraPlot(
                "fit",
                "Save a plot of observed and expected cases.",
                lambda fit, o: fit.plot_fit(prob=o["prob"]),
            ),
            ExtraPlot(
                "joint-region",
                "Save a plot of the joint confidence region.",
                lambda fit, o: fit.plot_joint_region(prob=o["prob"]),
            ),
            ExtraPlot(
                "schedules",
                "Save a plot of the schedules.",
                lambda fit, o: fit.plot_schedules(**_plan(o)),
            ),
        ],
    )
]


def _compare(schedule: Any, format: str, **values: Any) -> None:
    output.write_table(psm.compare_schedules(schedule, **values), format)


COMMANDS = [
    click.Command(
        "compare-schedules",
        help="What screening schedules would find, from stated parameters.",
        callback=_compare,
        params=[
            _schedule_option(required=True),
            option("--mean-sojourn", "The mean sojourn time.", type=float, required=True),
            option("--onset-rate", "Onsets per person-year.", type=float, required=True),
            *_DETECTION,
            _HORIZON,
            _LOOKBACK,
            _PEOPLE,
            options.FORMAT,
        ],
    )
]


def _simulate(screens_to: str, intervals_to: str, people_to: str | None, **values: Any) -> None:
    output.check_destinations([screens_to, intervals_to, people_to], None, [])
    if values["sensitivity"] is None and values["decay_rate"] is None:
        values["sensitivity"] = 0.85
    made = psm.simulate_sojourn(**values)
    output.write_synthetic(made.screens, screens_to)
    output.write_synthetic(made.intervals, intervals_to)
    if people_to:
        output.write_synthetic(made.people, people_to)


SIMULATORS = [
    click.Command(
        "sojourn",
        help="A synthetic screening programme, simulated person by person and then counted.\n\n"
        "The sensitivity is 0.85 unless it or a decay rate is given.",
        callback=_simulate,
        params=[
            option("--people", "People at time 0.", type=int, default=100_000),
            option("--times", "When screens are offered.", type=NUMBERS, default="0,2,4,6"),
            option("--mean-sojourn", "The mean sojourn time.", type=float, default=3.0),
            option("--onset-rate", "Onsets per person-year.", type=float, default=0.003),
            *_DETECTION,
            _HORIZON,
            _LOOKBACK,
            option("--attendance", "The chance of attending a screen.", type=float, default=1.0),
            option("--splits", "Rows for each time between screens.", type=int, default=2),
            options.SEED,
            option("--screens-to", "The file of screens.", required=True, metavar="FILE"),
            option("--intervals-to", "The file of intervals.", required=True, metavar="FILE"),
            option("--people-to", "A file with a row per person.", metavar="FILE"),
        ],
    )
]
