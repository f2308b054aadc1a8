"""Text files of separated values, as spreadsheets and people save them."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice

from pystan_models.errors import InputError
from pystan_models.files import marked_encoding
from pystan_models.tables.options import ReadOptions, option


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


def split(text: str, source: str, options: ReadOptions) -> tuple[Iterator[list[str]], str]:
    """The cells of each row, and the separator."""
    declared = re.match(r'"?sep=(.)"?(?=[\r\n])', text)  # Excel's own first line
    if declared:
        text = text[declared.end() :]
    delimiter = options.delimiter or (declared[1] if declared else _guess_delimiter(text))
    text = re.sub(rf'" +(?=[{re.escape(delimiter)}\r\n]|\Z)', '"', text.replace("\r\r\n", "\n"))
    return _rows(text, source, delimiter), delimiter


def _rows(text: str, source: str, delimiter: str) -> Iterator[list[str]]:
    lines = chain.from_iterable(io.StringIO(piece, newline="") for piece in _pieces(text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    done = 0
    try:
        for row in reader:
            done += 1
            yield row
    except csv.Error as error:
        raise InputError(
            f"{source}: cannot read row {done + 1} ({error}). Look for a stray quotation mark."
        ) from None


def _pieces(text: str) -> Iterator[str]:
    """Whole lines, a few at a time: `StringIO` takes four bytes for a character."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + 1_000_000) + 1 or len(text)
        yield text[start:end]
        start = end
