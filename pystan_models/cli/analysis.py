"""From one description of an analysis, its command and its ``export`` command."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import TYPE_CHECKING, Any

import click

import pystan_models as psm
from pystan_models.cli import options, output
from pystan_models.cli.options import choice, option, take

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class ExtraTable:
    """A table beyond the summary, written with ``--table NAME``.

    Attributes:
        name, title: Its name on the command line, and its heading.
        build: Makes it from the fit and a mapping of the values of ``table_options``,
            ``interval``, ``prob``, and the tables that were read, under their ``files`` names.
        needs: The options that it cannot do without. Giving them all asks for the table.
    """

    name: str
    title: str
    build: Callable[[Any, Mapping[str, Any]], "pd.DataFrame"]
    needs: Sequence[str] = ()


@dataclass(frozen=True)
class ExtraPlot:
    """A plot saved with ``--plot-NAME FILE``. ``draw`` takes what `ExtraTable.build` does."""

    name: str
    help: str
    draw: Callable[[Any, Mapping[str, Any]], "Figure"]

    @property
    def option(self) -> click.Option:
        return option(f"--plot-{self.name}".removesuffix("-"), self.help, metavar="FILE")


@dataclass(frozen=True)
class AnalysisCommand:
    """The command ``name``, which calls ``psm.fit_<name>``.

    Attributes:
        name, help: The command's name and help text.
        files: The fit function's leading arguments that are tables.
        model_options: Its other arguments that describe the data and model, under the same names.
        classical: Whether it takes ``method``.
        tables: Further tables that it can write.
        table_options: Options that only those tables, or the plots, use.
        plots: Further plots that it can save.
    """

    name: str
    help: str
    files: Sequence[str]
    model_options: Sequence[click.Option]
    classical: bool = False
    tables: Sequence[ExtraTable] = ()
    table_options: Sequence[click.Option] = ()
    plots: Sequence[ExtraPlot] = ()

    def command(self) -> click.Command:
        names = [table.name for table in (*_COMMON, *self.tables)]
        params = [
            *self._inputs(),
            *([options.METHOD] if self.classical else []),
            *self.table_options,
            option("--table", "A table to write.", type=click.Choice(names), multiple=True),
            options.FORMAT,
            choice("--interval", "Equal tails, or highest density.", ("eti", "hdi")),
            option("--prob", "The intervals' probability.", type=float, default=0.95),
            option("--save", "Save the fit as netCDF, for psm.load.", metavar="FILE"),
            options.REPORT,
            *(plot.option for plot in (_ESTIMATES, *self.plots)),
            *options.PROGRAM,
            *options.SAMPLER,
            *options.READING,
        ]
        return click.Command(self.name, params=params, callback=self._fit, help=self.help)

    def export_command(self) -> click.Command:
        to = option("--to", "The folder to write in.", required=True, metavar="DIR")
        params = [*self._inputs(), to, *options.READING]
        return click.Command(self.name, params=params, callback=self._export, help=self.help)

    def _inputs(self) -> list[click.Parameter]:
        files = [click.Argument([name]) for name in self.files]
        return [*files, *self.model_options, *options.PRIORS, options.SEED]

    def _read(self, values: dict[str, Any]) -> list[Any]:
        reading = take(values, options.READING)
        sheets = reading.pop("sheet") or [None]
        if len(sheets) not in (1, len(self.files)):
            raise click.UsageError("Give --sheet once, or once for each file.")
        return [
            psm.read_table(values.pop(name), sheet=sheet, **reading)
            for name, sheet in zip(self.files, cycle(sheets))
        ]

    def _export(self, /, **values: Any) -> None:
        for path in psm.export(self.name, *self._read(values), **values):
            click.echo(path)

    def _fit(
        self,
        /,
        table: Sequence[str],
        format: str,
        save: str | None,
        report: str | None,
        **values: Any,
    ) -> None:
        from pystan_models.inference.intervals import check_interval

        interval = {name: values.pop(name) for name in ("interval", "prob")}
        check_interval(**interval)
        for_tables = take(values, self.table_options)
        wanted = self._wanted(table, for_tables, format)
        inputs = [values[name] for name in (*self.files, "program") if values[name]]
        pictures = [(values.pop(str(p.option.name)), p) for p in (_ESTIMATES, *self.plots)]
        output.check_destinations([save, report], [path for path, _ in pictures], inputs)

        sampler = psm.Sampler(**take(values, options.SAMPLER))
        function = getattr(psm, f"fit_{self.name.replace('-', '_')}")
        if not (wanted or report or any(path for path, _ in pictures)):
            _refuse_idle(for_tables)
        read = self._read(values)
        fit = function(*read, sampler=sampler, **values)
        if save:
            fit.save(save)
        given = for_tables | interval | dict(zip(self.files, read, strict=True))
        _write(fit, wanted, given, format)
        if report:
            fit.report(report, **interval)
        for path, plot in pictures:
            if path:
                from pystan_models.reporting import plots

                plots.save(plot.draw(fit, given), path)
        if not fit.converged:
            raise click.exceptions.Exit(output.NOT_CONVERGED)

    def _wanted(
        self, asked: Sequence[str], values: Mapping[str, Any], format: str
    ) -> list[ExtraTable]:
        """The tables that were named; or else those whose options were given."""
        known = {table.name: table for table in (*_COMMON, *self.tables)}
        lacking = {
            name: [f"--{n.replace('_', '-')}" for n in table.needs if values[n] in (None, ())]
            for name, table in known.items()
        }
        for name in asked:
            if lacking[name]:
                raise click.UsageError(f"The table {name} needs {' and '.join(lacking[name])}.")
        ready = [table for table in self.tables if table.needs and not lacking[table.name]]
        for table in self.tables:
            unused = {n for n in table.needs if values[n] not in (None, ())}
            if lacking[table.name] and unused - {n for other in ready for n in other.needs}:
                needs = " and ".join(lacking[table.name])
                raise click.UsageError(f"The table {table.name} also needs {needs}.")
        if format == "csv" and (len(asked) > 1 or (ready and not asked)):
            names = ", ".join(asked or ["summary", *(table.name for table in ready)])
            raise click.UsageError(f"CSV holds one table. Give --table once, with one of {names}.")
        return [known[name] for name in asked] or ready


_SUMMARY = ExtraTable(
    "summary", "Full summary", lambda fit, given: fit.summary(given["interval"], given["prob"])
)
_ESTIMATES = ExtraPlot(
    "",
    "Save a plot of the estimates: .png, .svg or .pdf.",
    lambda fit, given: fit.plot(interval=given["interval"], prob=given["prob"]),
)
_PRIORS = ExtraTable("priors", "Priors", lambda fit, _: fit.priors)
_COMMON = (
    _SUMMARY,
    _PRIORS,
    *(
        ExtraTable(
            f"{kind}-predictive",
            f"{kind.capitalize()} predictive check",
            lambda fit, given, kind=kind: fit.predictive_check(kind, prob=given["prob"]),  # type: ignore[misc]
        )
        for kind in ("posterior", "prior")
    ),
    ExtraTable(
        "prior-vs-posterior",
        "Prior against posterior",
        lambda fit, given: fit.prior_vs_posterior(prob=given["prob"]),
    ),
    ExtraTable("prior-sensitivity", "Power-scaling", lambda fit, _: fit.prior_sensitivity()),
    ExtraTable("loo", "Leave-one-out cross-validation", lambda fit, _: fit.loo().table()),
)


def _refuse_idle(names: Iterable[str]) -> None:
    """Options that only a table or plot would use must not be passed over in silence."""
    source = click.get_current_context().get_parameter_source
    if idle := [name for name in names if source(name) == click.core.ParameterSource.COMMANDLINE]:
        raise click.UsageError(
            f"--{idle[0].replace('_', '-')} affects only a further table or plot. "
            "Ask for one with --table or a --plot option, or leave it out."
        )


def _write(fit: Any, wanted: list[ExtraTable], given: Mapping[str, Any], format: str) -> None:
    if format == "table":
        click.echo(fit.to_text(given["interval"], given["prob"]))
        for table in wanted:
            frame = table.build(fit, given)
            click.echo(f"\n{table.title}:")
            output.write_table(frame, format)
    elif format == "csv":
        output.write_table((wanted or [_SUMMARY])[0].build(fit, given), format)
        for note in fit._record.study.notes:
            output.tell(f"Note: {note}")
        if fit.seed is not None:
            output.tell(f"Seed {fit.seed}, {fit.engine} engine.")
    else:
        output.write_json(
            {
                "analysis": fit.analysis,
                "description": fit.description,
                "converged": fit.converged,
                "problems": list(fit.diagnostics.problems),
                "notes": fit.notes,
                **{table.name: table.build(fit, given) for table in (_SUMMARY, _PRIORS, *wanted)},
                "provenance": fit.provenance,
            }
        )
