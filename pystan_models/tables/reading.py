"""The one way in which a file or a DataFrame becomes a `Table`."""

import os
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from pystan_models.arrays import Bools
from pystan_models.errors import InputError, listing
from pystan_models.files import PathLike, reason
from pystan_models.tables import (
    cells,
    delimited,
    layout,
    limits,
    statistical_files,
    totals,
    workbooks,
)
from pystan_models.tables.options import ReadOptions
from pystan_models.tables.table import Table

TableLike: TypeAlias = pd.DataFrame | Table | PathLike
Codes: TypeAlias = str | float | Sequence[object] | Mapping[str, object]


def read_table(
    data: pd.DataFrame | PathLike,
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    missing: Codes = (),
    positive: Codes = (),
    negative: Codes = (),
    totals: str | None = None,
) -> Table:
    """Read a table with options. Every fit function takes the result in place of a path.

    Args:
        data: A CSV, TSV, Excel, Parquet, Stata, SPSS or SAS file; or a DataFrame whose codes need
            explaining.
        sheet: A workbook's sheet, by name or by number from 1. Needed if several are in use.
        encoding: The text encoding, such as "cp1250". By default UTF-8 or UTF-16.
        delimiter: The separator. By default a comma, semicolon, tab or bar is recognised.
        decimal: The decimal mark, "." or ",", where numbers such as 1,234 leave it open.
        header_row: The row that names the columns, counting from 1.
        missing: Further values that mean missing, such as 9 or ``[9, "unknown"]``. A dict gives
            them by column, like ``{"biopsy": 9}``; otherwise they hold in every column.
        positive: Likewise, values that mean a positive result.
        negative: Likewise, values that mean a negative result; "" for a blank.
        totals: For rows that look like totals: "drop" them, or "keep" them as data.
    """
    columns: list[str] = []

    def listed(values: Any) -> list[str]:
        if isinstance(values, Mapping):
            columns.extend(map(str, values))
            return [f"{name}={code}" for name, codes in values.items() for code in listed(codes)]
        several = isinstance(values, Iterable) and not isinstance(values, str)
        return list(dict.fromkeys(map(cells.as_text, values if several else [values])))

    options = ReadOptions(
        sheet=sheet,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        header_row=header_row,
        missing=listed(missing),
        positive=listed(positive),
        negative=listed(negative),
        totals=totals,
    )
    codes = [cells.code(v) for v in (*options.missing, *options.positive, *options.negative)]
    if twice := sorted({code for code in codes if codes.count(code) > 1}):
        raise InputError(f"missing, positive and negative name {listing(twice)} more than once.")
    table = _read(data, "data", options)
    as_table(table).require(*dict.fromkeys(columns))
    return table


def as_table(data: TableLike, argument: str = "data") -> Table:
    """The table that a user passed as ``argument``."""
    if isinstance(data, Table):
        return data.copy()
    return _read(data, argument, ReadOptions())


def _read(data: pd.DataFrame | PathLike, argument: str, options: ReadOptions) -> Table:
    if isinstance(data, pd.DataFrame):
        table = Table(data, argument, options)
    elif isinstance(data, str | os.PathLike):
        table = _read_file(Path(data).expanduser(), os.fspath(data), options)
    else:
        raise InputError(f"{argument} must be a DataFrame or a path, not a {type(data).__name__}.")
    limits.check_size(table.source, len(table), limits.MOST_ROWS, "rows")
    limits.check_size(table.source, table.frame.shape[1], limits.MOST_COLUMNS, "columns")
    empty = totals.empty_rows(table.frame)
    if empty.all():
        raise InputError(f"{table.source} has no rows of data. Give a header and at least one row.")
    table = _without(table, empty, "empty")
    if options.totals != "keep":
        summed = totals.total_rows(table)
        if options.totals is None:
            totals.flag(table, None, summed)
            table.check()
        elif not summed.any():
            table.note(f"{table.source}: no row looks like a total, so none was dropped.")
        table = _without(table, summed, "totals")
    return table


def _without(table: Table, rows: Bools, kind: str) -> Table:
    if not rows.any():
        return table
    place = table.where_for_a_note(rows)
    skipped = f"the {kind} {place}" if place.startswith("row") else f"{place} ({kind})"
    notes = [*table.notes, f"{table.source}: skipped {skipped}."]
    return Table(table.frame[~rows], table.source, table.options, notes, table.semicolons)


def _read_file(path: Path, source: str, options: ReadOptions) -> Table:
    try:
        limits.check_size(source, path.stat().st_size, limits.MOST_FILE_BYTES, "bytes")
        if path.suffix.lower() in statistical_files.FORMATS:
            return Table(statistical_files.read(path, source, options.encoding), source, options)
        with path.open("rb") as file:  # a pipe has no size beforehand
            content = b"".join(
                islice(iter(lambda: file.read(10**7), b""), 1 + limits.MOST_FILE_BYTES // 10**7)
            )
    except OSError as error:
        raise InputError(f"Cannot read {source}: {reason(error)}.") from None
    limits.check_size(source, len(content), limits.MOST_FILE_BYTES, "bytes")
    if content.startswith((workbooks.XLSX_START, workbooks.XLS_START)):
        rows, sheet, filled = workbooks.read_sheet(content, source, options.sheet)
        source = f'{source}, sheet "{sheet}"'
        frame, skipped = layout.frame(rows, source, options.header_row)
        skipped += [f"{source}: read merged text as being in each of its rows."] * filled
        return Table(frame, source, options, skipped)
    limits.check_size(source, max(map(content.count, b"\r\n")) - 1, limits.MOST_ROWS, "rows")
    text, notes = delimited.decode(content, source, options.encoding)
    rows, delimiter = delimited.split(text, source, options)
    frame, skipped = layout.frame(rows, source, options.header_row)
    return Table(frame, source, options, notes + skipped, semicolons=delimiter == ";")
