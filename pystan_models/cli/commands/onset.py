"""``pystan-models onset``, ``diagnosis``, ``detection-bias`` and ``onset-sensitivity``."""

from collections.abc import Mapping, Sequence
from typing import Any

import click

import pystan_models as psm
from pystan_models.cli import options, output, reading
from pystan_models.cli.analysis import AnalysisCommand
from pystan_models.cli.extras import ExtraPlot, ExtraTable, pick
from pystan_models.cli.options import COLUMNS, NUMBERS, option, take

_VISITS = "VISITS has a row per visit, with the person, the age and the results."
_TESTS = option("--tests", "Columns of screening results.", type=COLUMNS, required=True)
_WHO = (
    option("--id", "Column that names the person.", default="id", metavar="COLUMN"),
    option("--age", "Column of ages at the visits.", default="age", metavar="COLUMN"),
)
_ORIGIN = option("--origin", "The earliest age of onset.", type=float, default=0.0)
_FREE = option("--free-at-entry", "Take all as free of disease at the first visit.", is_flag=True)
_HORIZON = option("--horizon", "Years for the odds ratios.", type=float, default=7.0)
_FROM_AGE = option(
    "--from-age", "Where odds ratios and curves start; by default the origin.", type=float
)
_CURVES = (
    _HORIZON,
    _FROM_AGE,
    options.PROFILES,
    option("--ages", "The curves' ages; by default every year.", type=NUMBERS),
)


def _reference(required: bool) -> click.Option:
    help = "Column of the test taken as perfect, such as biopsy."
    return option("--reference", help, metavar="COLUMN", required=required)


def _formula(required: bool) -> click.Option:
    help = "Baseline covariates, such as 'black + family_history'."
    return option("--formula", help, required=required)


def _curves(given: Mapping[str, Any]) -> dict[str, Any]:
    return pick(given, "profiles", "ages", "from_age")


_ODDS_RATIOS = ExtraTable(
    "odds-ratios",
    "Odds ratios within the horizon",
    lambda fit, o: fit.odds_ratios(**pick(o, "horizon", "from_age")),
)

ANALYSES = [
    AnalysisCommand(
        "onset",
        f"Hazard ratios for the latent onset of disease, free of detection bias.\n\n{_VISITS}",
        files=["visits"],
        model_options=[
            option("--tests", "Columns of screening results.", type=COLUMNS),
            *_WHO,
            _reference(False),
            _formula(False),
            _ORIGIN,
            _FREE,
        ],
        table_options=_CURVES,
        tables=[
            _ODDS_RATIOS,
            ExtraTable(
                "curves", "Probability of no onset", lambda fit, o: fit.onset_free(**_curves(o))
            ),
            ExtraTable(
                "undiagnosed",
                "Probability of undiagnosed disease at the last visit",
                lambda fit, o: fit.undiagnosed(**pick(o, "visits")),
                personal=True,
            ),
        ],
        plots=[
            ExtraPlot(
                "curves",
                "Save a plot of the onset-free curves.",
                lambda fit, o: fit.plot_onset_free(**_curves(o)),
            )
        ],
    ),
    AnalysisCommand(
        "diagnosis",
        f"Hazard ratios for diagnosis: a Weibull model with delayed entry.\n\n{_VISITS}",
        files=["visits"],
        model_options=[*_WHO, _reference(True), _formula(False), _ORIGIN],
        table_options=_CURVES,
        tables=[
            _ODDS_RATIOS,
            ExtraTable(
                "curves",
                "Probability of no diagnosis",
                lambda fit, o: fit.diagnosis_free(**_curves(o)),
            ),
        ],
        plots=[
            ExtraPlot(
                "curves",
                "Save a plot of the diagnosis-free curves.",
                lambda fit, o: fit.plot_diagnosis_free(**_curves(o)),
            )
        ],
    ),
]


def _inputs(values: dict[str, Any]) -> dict[str, Any]:
    """The table and the sampler, in place of their options."""
    sampler = psm.Sampler(**take(values, options.SAMPLER))
    visits = reading.read_one(values, "visits")
    return values | {"visits": visits, "sampler": sampler}


_BIAS_TABLES = ("summary", "hazard-ratios", "odds-ratios", "visit-rates", "biopsy-odds")


def _detection_bias(
    table: str | None,
    format: str,
    interval: str,
    prob: float,
    plot: str | None,
    report: str | None,
    save_onset: str | None,
    save_diagnosis: str | None,
    **values: Any,
) -> None:
    from pystan_models.inference.intervals import check_interval

    check_interval(interval, prob)
    output.check_destinations([save_onset, save_diagnosis, report], plot, [values["visits"]])
    bias = psm.assess_detection_bias(**_inputs(values))
    fits = (bias.onset, bias.diagnosis)
    for fit, path in zip(fits, (save_onset, save_diagnosis), strict=True):
        if path:
            fit.save(path)

    def build(name: str) -> Any:
        more = {} if name in ("visit-rates", "biopsy-odds") else {"interval": interval}
        return getattr(bias, name.replace("-", "_"))(prob=prob, **more)

    if format == "json":
        output.write_json(
            {
                "analysis": "detection_bias",
                "description": bias.onset.description,
                "converged": bias.converged,
                "problems": [f"{f.analysis}: {p}" for f in fits for p in f.diagnostics.problems],
                "notes": bias.notes,
                **{name: build(name) for name in _BIAS_TABLES},
                "provenance": {fit.analysis: fit.provenance for fit in fits},
            }
        )
    elif format == "table" and table is None:
        click.echo(bias.to_text(interval, prob))
    else:
        output.write_table(build(table or "summary"), format)
        notes = [note for fit in fits for note in fit._record.study.notes]
        _tell(notes, bias.seed)
    if report:
        bias.report(report, interval=interval, prob=prob)
    if plot:
        from pystan_models.reporting import plots

        plots.save(bias.plot_hazard_ratios(interval=interval, prob=prob), plot)
    if not bias.converged:
        raise click.exceptions.Exit(output.NOT_CONVERGED)


def _tell(notes: Sequence[str], seed: int | None) -> None:
    output.tell_notes(notes)
    output.tell(f"Seed {seed}.")


def _grid(ctx: click.Context, param: click.Parameter, given: Sequence[str]) -> dict[str, Any]:
    grid = {}
    for text in given:
        test, _, values = text.rpartition("=")
        if not test or test in grid:
            raise click.BadParameter(f"give each test once, like dre=0.3,0.5,0.7: {text}")
        grid[test] = NUMBERS.convert(values, param, ctx)
    return grid


def _sensitivity(format: str, **values: Any) -> None:
    table = psm.onset_sensitivity_analysis(**_inputs(values))
    brief = table.drop(columns=["group", "median", "sd", "r_hat", "ess_bulk", "ess_tail"])
    output.write_table(brief if format == "table" else table, format)
    _tell(table.attrs["notes"], table.attrs["seed"])
    if not table["converged"].all():
        raise click.exceptions.Exit(output.NOT_CONVERGED)


_PRIOR, _ = options.PRIORS
_RUNNING = (
    _PRIOR,
    options.SEED,
    options.FORMAT,
    *options.INTERVAL,
    *options.SAMPLER,
    *reading.OPTIONS,
)

COMMANDS = [
    click.Command(
        "detection-bias",
        help=f"Onset beside diagnosis, with visit rates and the odds of biopsy.\n\n{_VISITS}",
        callback=_detection_bias,
        params=[
            click.Argument(["visits"]),
            _TESTS,
            *_WHO,
            _reference(True),
            _formula(True),
            _ORIGIN,
            _FREE,
            _HORIZON,
            _FROM_AGE,
            option(
                "--biopsy-window",
                "Years within which a biopsy in its own row follows a visit.",
                type=float,
                default=0.5,
            ),
            option("--table", "Write this table alone.", type=click.Choice(_BIAS_TABLES)),
            option("--plot", "Save a plot of the two hazard ratios.", metavar="FILE"),
            options.REPORT,
            option("--save-onset", "Save the fit of onset, for psm.load.", metavar="FILE"),
            option("--save-diagnosis", "Save the fit of diagnosis.", metavar="FILE"),
            *_RUNNING,
        ],
    ),
    click.Command(
        "onset-sensitivity",
        help=f"The onset model over a grid of origins and fixed sensitivities.\n\n{_VISITS}",
        callback=_sensitivity,
        params=[
            click.Argument(["visits"]),
            _TESTS,
            option("--origins", "Earliest ages of onset to try.", type=NUMBERS, required=True),
            option(
                "--sensitivities",
                "Values to fix, such as dre=0.3,0.5,0.7. May be repeated.",
                multiple=True,
                callback=_grid,
                metavar="TEST=X,Y,...",
            ),
            *_WHO,
            _reference(False),
            _formula(False),
            _FREE,
            *_RUNNING,
        ],
    ),
]


def _simulate(to: str | None, **values: Any) -> None:
    output.write_synthetic(psm.simulate_onset(**values), to)


SIMULATORS = [
    click.Command(
        "onset",
        help="A synthetic prostate cancer screening trial of SELECT's size, a row per visit.",
        callback=_simulate,
        params=[
            option("--people", "The number of men.", type=int, default=8700),
            option(
                "--hazard-ratio", "Black race, family history.", type=NUMBERS, default="1.6,1.8"
            ),
            option("--biopsy-odds-ratio", "That of family history.", type=float, default=1.42),
            option("--biopsy-probability", "After a positive test.", type=float, default=0.2),
            option("--sensitivity", "PSA, DRE.", type=NUMBERS, default="0.7,0.5"),
            option("--specificity", "PSA, DRE.", type=NUMBERS, default="0.97,0.99"),
            option("--shape", "The Weibull shape of onset.", type=float, default=2.0),
            option("--scale", "The Weibull scale, in years.", type=float, default=60.0),
            option("--origin", "The earliest age of onset.", type=float, default=50.0),
            option("--years", "The longest follow-up.", type=int, default=7),
            option("--clinical-rate", "Diagnoses a year between visits.", type=float, default=0.01),
            option("--free-at-entry", "Enrol only men without disease.", is_flag=True),
            option("--decimals", "The decimals of age.", type=int, default=1),
            options.SEED,
            options.TO,
        ],
    )
]
