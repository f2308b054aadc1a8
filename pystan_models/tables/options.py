"""The options that settle what a table leaves ambiguous."""

from collections.abc import Sequence
from dataclasses import dataclass

from pystan_models.errors import InputError, check_choice


@dataclass(frozen=True)
class ReadOptions:
    """The keyword arguments of `read_table`, which describes them.

    A code for one column alone is written "column=code".
    """

    sheet: str | int | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    missing: Sequence[str] = ()
    positive: Sequence[str] = ()
    negative: Sequence[str] = ()
    totals: str | None = None

    def __post_init__(self) -> None:
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))
        if self.totals is not None:
            check_choice("totals", self.totals, ("drop", "keep"))
        if self.delimiter is not None and len(self.delimiter) != 1:
            raise InputError(f"delimiter must be one character, not {self.delimiter!r}.")
        if self.header_row is not None and self.header_row < 1:
            raise InputError(f"header_row counts from 1, so it cannot be {self.header_row}.")


def option(name: str, value: str, column: str | None = None) -> str:
    """How to give a reading option, in Python and on the command line; maybe for one column."""
    python = f'"{value}"' if column is None else f'{{"{column}": "{value}"}}'
    flag = value if column is None else f"{column}={value}"
    return f'read_table(..., {name}={python}) or --{name.replace("_", "-")} "{flag}"'
