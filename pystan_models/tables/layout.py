"""Finding the table among a file's rows: under any title, and above any footnotes."""

import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from pystan_models.errors import InputError, listing
from pystan_models.tables import cells, limits

_MOST_FOOTNOTES = 50
# A footnote's mark, a word before a colon, or four words.
_NOTE = re.compile(r"[*#\u2020\u2021\u00a7]|[^\W\d][\w ]* ?:( |$)|(\S+ ){3}")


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


def _end_of_data(body: Sequence[Sequence[Any]], header: Sequence[str]) -> int:
    """The number of rows before any footnotes.

    Those are last rows with text at the left alone, after an empty row or reading like a note.
    """
    named = [k for k, name in enumerate(header) if name]
    start = len(body)
    while len(named) > 1 and start:
        row = body[start - 1]
        text = _filled(row)
        labelled = len(text) == 2 < len(named) and text[0].endswith(":")
        lone = len(text) == 1 and cells.number(text[0], ".") is None
        # A comma in a note splits it into cells, but fewer than a row has.
        split = len(text) > 1 and len(row) < len(named) and bool(_NOTE.match(text[0]))
        if text and not ((lone or labelled or split) and _filled(row[: named[0] + 1])):
            break
        start -= 1
    if not 0 < len(body) - start <= _MOST_FOOTNOTES or not start:
        return len(body)
    labels = {cells.folded(row[named[0]]) for row in body[:start][-1000:] if row[named[0] :]}
    for k in range(start, len(body)):
        text = _filled(body[k])
        rest = {cells.folded(each) for row in body[k:] for each in _filled(row)[:1]}
        if (not text or _NOTE.match(text[0])) and not rest & labels:
            return k
    return len(body)


def frame(
    rows: list[list[Any]], source: str, header_row: int | None
) -> tuple[pd.DataFrame, list[str]]:
    """The rows under the header, numbered as in the file, and notes on any text around them."""
    while rows and not _filled(rows[-1]):
        rows.pop()
    if len(rows) < (header_row or 1):
        raise InputError(f"{source} has no rows of data. Give a header and at least one row.")
    top = _find_header(rows) if header_row is None else header_row - 1
    header, body = [cells.as_text(cell) for cell in rows[top]], rows[top + 1 :]
    if header_row is not None and top:  # in a header of two rows, some names are in the first
        above = [*map(cells.as_text, rows[top - 1]), *[""] * len(header)]
        header = [name or above[k] for k, name in enumerate(header)]
    notes = [f"{source}: skipped the text above the header in row {top + 1}."]
    notes *= any(_filled(row) for row in rows[:top])
    if (end := _end_of_data(body, header)) < len(body):
        notes.append(f"{source}: skipped the text under the table, after row {top + 1 + end}.")
        del body[end:]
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
    table = pd.DataFrame(body, index=index, columns=header, dtype=object)
    return table, notes
