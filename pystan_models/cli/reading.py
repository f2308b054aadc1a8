"""The options that say how files are read, and the reading of a command's files."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

import pystan_models as psm
from pystan_models.cli.options import option, take
from pystan_models.errors import InputError

if TYPE_CHECKING:
    from pystan_models.tables.table import Table


def _option(flag: str, help: str, metavar: str) -> click.Option:
    return option(flag, help, metavar=metavar, multiple=True)


OPTIONS = (
    _option(
        "--sheet",
        "A workbook's sheet. This option and those below are for the files given as arguments. "
        "For one table alone, put its name first: --sheet profiles=Women.",
        "NAME",
    ),
    _option("--encoding", "The text encoding, such as cp1250.", "NAME"),
    _option("--delimiter", "The separator.", "CHARACTER"),
    _option("--decimal", "The decimal mark.", "[.|,]"),
    _option("--header-row", "The row that names the columns.", "NUMBER"),
    _option("--missing", "A further value that means missing. May be repeated.", "VALUE"),
    _option("--positive", "A further value for a positive result. Likewise.", "VALUE"),
    _option("--negative", "A further value for a negative result. Likewise.", "VALUE"),
    _option("--totals", "What to do with rows of totals.", "[drop|keep]"),
)
_LISTS = ("missing", "positive", "negative")
_FLAG_AND_VALUE = re.compile(rf'({"|".join(each.opts[0] for each in OPTIONS)}) "')


class Reader:
    """Reads a command's tables. It takes the reading options out of the command's ``values``.

    ``files`` names the tables given as arguments, and ``sides`` those given as options. A side
    table usually comes from elsewhere, so it gets only the options that name it.
    """

    def __init__(
        self, values: dict[str, Any], files: Sequence[str], sides: Sequence[str] = ()
    ) -> None:
        self._sides = sides
        self._side_of: dict[str, str] = {}
        self._options: dict[str, dict[str, list[str]]] = {name: {} for name in (*files, *sides)}
        for name, given in take(values, OPTIONS).items():
            general, own = [], []
            for text in given:
                table, equals, value = text.partition("=")
                table = table.replace("-", "_").lower()
                if equals and table in self._options:
                    own.append((table, value))
                else:
                    general.append(text)
            in_turn = name == "sheet" and len(general) > 1
            if in_turn and len(general) != len(files):
                more = "".join(
                    f" Or name a table: --sheet {n.replace('_', '-')}=NAME." for n in sides[:1]
                )
                raise click.UsageError(f"Give --sheet once, or once for each argument.{more}")
            for k, table in enumerate(files):
                self._options[table][name] = [general[k]] if in_turn else general.copy()
            for table, value in own:
                self._options[table].setdefault(name, []).append(value)

    def read(self, name: str, path: str) -> "Table":
        """The table called ``name``, from this file."""
        given: dict[str, Any] = {
            key: values if key in _LISTS else values[-1]
            for key, values in self._options[name].items()
            if values
        }
        if "header_row" in given:
            given["header_row"] = click.INT(given["header_row"], OPTIONS[4])
        if name not in self._sides:
            return psm.read_table(path, **given)
        with _aimed(lambda _: name):
            table = psm.read_table(path, **given)
        self._side_of[table.source] = name
        return table

    @contextmanager
    def aiming_remedies(self) -> Iterator[None]:
        """Make an error about a side table's cells name the options that reach that table."""

        def side(line: str) -> str | None:
            return next((n for at, n in self._side_of.items() if line.startswith(at)), None)

        with _aimed(side):
            yield


@contextmanager
def _aimed(side: Callable[[str], str | None]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        lines = [
            _FLAG_AND_VALUE.sub(rf'\1 "{name.replace("_", "-")}=', line)
            if (name := side(line))
            else line
            for line in str(error).split("\n")
        ]
        raise type(error)("\n".join(lines)) from None


def read_one(values: dict[str, Any], name: str) -> "Table":
    """The table of a command that has just one. It and its options leave ``values``."""
    return Reader(values, [name]).read(name, values.pop(name))
