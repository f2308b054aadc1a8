"""The one way in which a file or a DataFrame becomes a `Table`."""

import os
import re
from collections.abc import Iterable, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pystan_models.arrays import Bools
from pystan_models.errors import InputError, listing
from pystan_models.files import PathLike
from pystan_models.tables import cells, delimited, limits, statistical_files, workbooks
from pystan_models.tables.options import ReadOptions, option
from pystan_models.tables.table import Table

TableLike: TypeAlias = pd.DataFrame | Table | PathLike

_TOTAL = re.compile(r"(grand |sub-? ?)?totals?:?|sum:?")


def read_table(
    data: pd.DataFrame | PathLike,
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    missing: str | Sequence[object] = (),
    positive: str | Sequence[object] = (),
    negative: str | Sequence[object] = (),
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
        missing: Further values that mean missing, such as 9, in every column that is used.
        positive: Further values that mean a positive result.
        negative: Further values that mean a negative result.
        totals: For rows that look like totals: "drop" them, or "keep" them as data.
    """

    def listed(values: Any) -> list[str]:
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
    return _read(data, "data", options)


def as_table(data: TableLike, argument: str = "data") -> Table:
    """The table that a user passed as ``argument``."""
    if isinstance(data, Table):
        return Table(data.frame, data.source, data.options, data.notes, data.semicolons)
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
    empty = _matching_rows(table.frame, re.compile(""), every=True)
    if empty.all():
        raise InputError(f"{table.source} has no rows of data. Give a header and at least one row.")
    table = _without(table, empty, "empty")
    if options.totals != "keep":
        totals = _totals(table)
        if options.totals is None:
            remedy = f'Give {option("totals", "drop")}, or "keep" if it is data.'
            table.flag(None, totals, "there seems to be a total, which would count twice,", remedy)
            table.check()
        table = _without(table, totals, "totals")
    return table


def _without(table: Table, rows: Bools, kind: str) -> Table:
    if not rows.any():
        return table
    place = table.where_for_a_note(rows)
    skipped = f"the {kind} {place}" if place.startswith("row") else f"{place} ({kind})"
    notes = [*table.notes, f"{table.source}: skipped {skipped}."]
    return Table(table.frame[~rows], table.source, table.options, notes, table.semicolons)


def _matching_rows(frame: pd.DataFrame, pattern: re.Pattern[str], every: bool) -> Bools:
    """Rows in which every cell, or any cell, is this text. A missing value is empty text."""
    found = np.full(len(frame), every)
    for _, column in frame.items():
        if every and not found.any():
            break
        if column.dtype.kind != "O":
            matches = column.isna().to_numpy() & every
        else:
            try:
                codes, values = pd.factorize(column)
            except TypeError:  # cells that hold lists
                codes, values = pd.factorize(column.astype(str))
            hits = [bool(pattern.fullmatch(str(value).strip().lower())) for value in values]
            matches = np.array([*hits, every])[codes]
        found = found & matches if every else found | matches
    return found


def _totals(table: Table) -> Bools:
    """Rows labelled as totals, and a last row that is blank but for sums of the rows above."""
    found = _matching_rows(table.frame, _TOTAL, every=False)
    last = table.frame.iloc[-1]
    blank = np.array([np.all(pd.isna(cell)) or not cells.as_text(cell) for cell in last])
    if len(table) > 3 and blank.any():
        columns = [pd.to_numeric(c, errors="coerce") for _, c in table.frame.loc[:, ~blank].items()]
        sums = [(c.iloc[:-1].sum(), c.iloc[:-1].max(), c.fillna(-1).iloc[-1]) for c in columns]
        found[-1] |= all(total == cell for total, _, cell in sums) and any(
            total > largest for total, largest, _ in sums
        )
    return found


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
        raise InputError(f"Cannot read {source}: {error.strerror}. Check the path.") from None
    limits.check_size(source, len(content), limits.MOST_FILE_BYTES, "bytes")
    if content.startswith((workbooks.XLSX_START, workbooks.XLS_START)):
        rows, sheet = workbooks.read_sheet(content, source, options.sheet)
        source = f'{source}, sheet "{sheet}"'
        frame, skipped = _frame(rows, source, options.header_row)
        return Table(frame, source, options, skipped)
    limits.check_size(source, max(map(content.count, b"\r\n")) - 1, limits.MOST_ROWS, "rows")
    text, notes = delimited.decode(content, source, options.encoding)
    rows, delimiter = delimited.split(text, source, options)
    frame, skipped = _frame(rows, source, options.header_row)
    return Table(frame, source, options, notes + skipped, semicolons=delimiter == ";")


def _filled(row: Sequence[Any]) -> list[str]:
    return [text for text in map(cells.as_text, row) if text]


def _find_header(rows: Sequence[Sequence[Any]]) -> int:
    """The first row that is about as full as any; titles above it are shorter."""
    widths = [len(_filled(row)) for row in rows[:100]]
    fullest = sorted(widths)[-2 if sum(map(bool, widths)) > 3 else -1]  # one row may be faulty
    near = [k for k, width in enumerate(widths) if width >= max(fullest - 1, min(fullest, 2))]
    if len(near) > 1 and widths[near[0]] < widths[near[1]] and _filled(rows[near[0]][:1]):
        words = all(cells.number(text, ".") is None for text in _filled(rows[near[1]]))
        return near[1] if words else near[0]
    return near[0]


def _frame(
    rows: list[list[Any]], source: str, header_row: int | None
) -> tuple[pd.DataFrame, list[str]]:
    """The rows under the header, numbered as in the file, and a note on any above it."""
    while rows and not _filled(rows[-1]):
        rows.pop()
    if len(rows) < (header_row or 1):
        raise InputError(f"{source} has no rows of data. Give a header and at least one row.")
    top = _find_header(rows) if header_row is None else header_row - 1
    header, body = [cells.as_text(cell) for cell in rows[top]], rows[top + 1 :]
    limits.check_size(source, len(header), limits.MOST_COLUMNS, "columns")
    named = max((k + 1 for k, name in enumerate(header) if name), default=0)
    uneven = [
        number
        for number, row in enumerate(body, top + 2)
        if len(row) != len(header) and _filled(row[len(header) :] if len(row) >= named else row)
    ]
    if uneven:
        raise InputError(
            f"{source}: the header (row {top + 1}) has {len(header)} cells, but row "
            f"{listing(uneven)} has more or fewer. Give each row a cell per column, and quote text "
            "that holds the separator; or set header_row (--header-row) or delimiter (--delimiter)."
        )
    index = pd.RangeIndex(top + 2, top + 2 + len(body))
    width = len(header)
    body = [row if len(row) == width else [*row, *[""] * width][:width] for row in body]
    frame = pd.DataFrame(body, index=index, columns=header, dtype=object)
    titled = any(_filled(row) for row in rows[:top])
    return frame, [f"{source}: skipped the text above the header in row {top + 1}."] * titled
