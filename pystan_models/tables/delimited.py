"""Text files of separated values, as spreadsheets and people save them."""

import csv
import io
import re
from collections import Counter
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from pystan_models.errors import InputError
from pystan_models.files import marked_encoding
from pystan_models.tables import layout, limits
from pystan_models.tables.options import ReadOptions, option

_ENDS, _PIECE = 200_000, 10_000_000  # characters
_AFTER_QUOTE = re.compile(r'"(?<=[^\n ]")[^\r\n]')


def decode(content: bytes, source: str, encoding: str | None) -> tuple[str, list[str]]:
    """The file's text, and a note if its encoding had to be assumed."""
    encoding = encoding or marked_encoding(content)
    start = content[:1000]
    if encoding is None and start.count(0) > len(start) / 5:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    notes = []
    try:
        try:
            text = content.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            # Other alphabets give long runs of high bytes; a mixture would split a label in two.
            if encoding or re.search(rb"[\x80-\xff]{4}|[\xc2-\xc5][\x80-\xbf]", content):
                raise
            text = content.decode("cp1252")
            notes.append(
                f"{source} is not UTF-8, and was read as Western Windows text. If labels look "
                f"wrong, name its code page: {option('encoding', 'cp1250')}."
            )
    except (UnicodeError, LookupError) as error:
        raise InputError(
            f"{source} cannot be read as text ({error}). Save it as CSV in UTF-8, or name its "
            f"encoding: {option('encoding', 'cp1250')}."
        ) from None
    if "\0" in text:
        raise InputError(f"{source} is not a text file. Save the table as CSV.")
    return text.removeprefix("\ufeff").removesuffix("\x1a"), notes


def _guess_delimiter(text: str) -> str:
    """The separator that gives most rows one width. Commas come last: they also mark decimals."""

    def agreement(delimiter: str) -> int:
        reader = csv.reader(io.StringIO(text[:100_000], newline=""), delimiter=delimiter)
        widths = Counter(len(row) for row in islice(reader, 200) if len(row) > 1)
        return max(widths.values(), default=0)

    best = max("\t;|,", key=agreement)
    return best if agreement(best) else ","


def read(text: str, source: str, options: ReadOptions) -> tuple[pd.DataFrame, list[str], str]:
    """The table in a text, notes on what lies around it, and the separator."""
    declared = re.match(r'"?sep=(.)"?(?=[\r\n])', text)  # Excel's own first line
    if declared:
        text = text[declared.end() :]
    delimiter = options.delimiter or (declared[1] if declared else _guess_delimiter(text))
    text = re.sub(rf'" +(?=[{re.escape(delimiter)}\r\n]|\Z)', '"', text.replace("\r\r\n", "\n"))
    if len(text) > 3 * _ENDS and delimiter.isascii() and delimiter not in ' "\r\n':
        with suppress(ValueError):  # whatever is unusual or wrong is for the careful reading
            return *_read_long(text, source, delimiter, options.header_row), delimiter
    return *layout.frame(_rows(text, source, delimiter), source, options.header_row), delimiter


def _rows(text: str, source: str, delimiter: str) -> list[list[str]]:
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    rows: list[list[str]] = []
    try:
        for row in reader:
            rows.append(row)
            if len(rows) % 100_000 == 0:
                limits.check_memory()
    except csv.Error as error:
        raise InputError(
            f"{source}: cannot read row {len(rows) + 1} ({error}). Look for a stray quotation mark."
        ) from None
    return rows


def _read_long(
    text: str, source: str, delimiter: str, header_row: int | None
) -> tuple[pd.DataFrame, list[str]]:
    """The two ends are read with care, for titles and footnotes, and the middle by pandas."""
    start, end = text.index("\n", _ENDS) + 1, text.rindex("\n", 0, -_ENDS) + 1
    head, tail = _rows(text[:start], source, delimiter), _rows(text[end:], source, delimiter)
    unseen = text.count("\n", start, end)
    ends, notes = layout.frame(head + tail, source, header_row, unseen)
    upper = ends.index <= len(head)
    if upper.all() or not upper.any():
        raise ValueError("the table does not reach from one end to the other")
    blocks = [ends[upper].to_numpy().T]
    while start < end:
        limits.check_memory()
        stop = text.find("\n", start + _PIECE, end) + 1 or end
        blocks.append(_plain_rows(text[start:stop], delimiter, ends.shape[1]))
        start = stop
    cells = np.hstack([*blocks, ends[~upper].to_numpy().T])
    index = pd.RangeIndex(ends.index[0], ends.index[-1] + unseen + 1)
    return pd.DataFrame(cells.T, index, ends.columns, dtype=object, copy=False), notes


def _plain_rows(text: str, delimiter: str, width: int) -> Any:
    """Cells shaped (column, row). Each line must be empty or one whole row: pandas would pad it."""
    cells = (
        pd.read_csv(
            io.BytesIO((delimiter * (width - 1) + "-\n" + text).encode()),
            sep=delimiter,
            header=None,
            dtype=object,
            na_filter=False,
            skipinitialspace=True,
            skip_blank_lines=False,
        )
        .to_numpy()[1:]
        .T
    )
    lines, separators = text.count("\n"), text.count(delimiter)
    if '"' in text:
        if _AFTER_QUOTE.search(text.replace(delimiter, "\n").replace('""', "")):
            raise ValueError("a quotation mark is astray")
        separators -= sum("".join(column.tolist()).count(delimiter) for column in cells)
    if separators != lines * (width - 1):
        separators += (width - 1) * len(re.findall(r"^\r?\n", text, re.MULTILINE))
    if cells.shape != (width, lines) or separators != lines * (width - 1):
        raise ValueError("some line is not one row")
    return cells
