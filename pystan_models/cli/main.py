"""The entry point: gathers the commands, and turns a user's mistakes into messages."""

import functools
import importlib
import io
import pkgutil
import sys
import warnings
from typing import Any

import click

from pystan_models.cli import commands, output
from pystan_models.cli.doctor import doctor
from pystan_models.cli.reproduce import reproduce
from pystan_models.cli.show import show
from pystan_models.cli.study import study
from pystan_models.errors import ConvergenceWarning, EngineError, InputError, ModelWarning


class _Main(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):  # a console may lack a label's characters
                stream.reconfigure(errors="backslashreplace")
        with warnings.catch_warnings():
            warnings.simplefilter("always", ConvergenceWarning)
            warnings.simplefilter("always", ModelWarning)
            tell_once = functools.cache(output.tell)
            warnings.showwarning = lambda message, *_, **__: tell_once(f"Warning: {message}")
            try:
                return super().invoke(ctx)
            except (InputError, EngineError) as error:
                output.tell(f"Error: {error}")
                ctx.exit(output.BAD_INPUT)
            except KeyboardInterrupt:
                output.tell("Stopped.")
                ctx.exit(output.INTERRUPTED)


@click.group(
    "pystan-models",
    cls=_Main,
    commands=[doctor, reproduce, show, study],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="pystan-models")
def main() -> None:
    """Bayesian models for cancer data from imperfect sources.

    Results go to standard output, progress and warnings to standard error. The exit status is 0
    when done, 1 if a reproduction or calibration failed, 2 for bad input, and 3 if a fit did not
    converge.
    """


@main.group()
def export() -> None:
    """Write an analysis as one Stan file, with its data and starting values."""


@main.group()
def simulate() -> None:
    """Write synthetic data with a known truth."""


for _found in pkgutil.iter_modules(commands.__path__):
    _module = importlib.import_module(f"{commands.__name__}.{_found.name}")
    for _analysis in _module.ANALYSES:
        main.add_command(_analysis.command())
        export.add_command(_analysis.export_command())
    for _command in getattr(_module, "SIMULATORS", ()):
        simulate.add_command(_command)
    for _command in getattr(_module, "COMMANDS", ()):
        main.add_command(_command)
