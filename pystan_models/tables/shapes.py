"""Files and tables that cannot be read as they are: what each is, and how to reshape it."""

import io
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from zipfile import BadZipFile, ZipFile

import pandas as pd

from pystan_models.errors import InputError, listing
from pystan_models.tables import cells
from pystan_models.tables.options import option

_RESAVE = "Open it in a spreadsheet, and save it as .xlsx or CSV"
_UNPACK = "Unpack it, and give the table inside"
_EXPORT = "Export the table from it as CSV"
_COPY = "Copy its table into a spreadsheet, and save that as .xlsx or CSV"
_FROM_R = "In R, load it and run write.csv(x, 'table.csv', row.names = FALSE)"
_FROM_PANDAS = "Read it with pandas, and give the DataFrame or save that as CSV"
# What a file is, and what to do: by how it starts, by a member of its archive, or by its ending.
_STARTS = (
    (rb"<\?xml.{0,2000}urn:schemas-microsoft-com:office:spreadsheet", "Excel 2003 XML", _RESAVE),
    (
        rb"mime-version:|(<\?xml[^>]*>\s*|<!--.*?-->\s*)*"
        rb"<(!doctype html|html|head|body|table|meta|style|div|link|title|h\d|p)[\s>]",
        "a web page (HTML), whatever its name says",
        _RESAVE,
    ),
    (rb"<\?xml", "XML", _FROM_PANDAS),
    (rb"\[\s*[{\[]\s*[\"\d\[]|\{\s*\"[^\"]*\"\s*:", "JSON", _FROM_PANDAS),
    (rb"%pdf-", "a PDF document", _COPY),
    (rb"\{\\rtf", "a text document (RTF)", _COPY),
    (rb"rd[xa][23]\n|x\n\0\0\0", "R's own data", _FROM_R),
    (rb"\x1f\x8b|bzh\d1ay|\xfd7zxz|7z\xbc\xaf|rar!\x1a|\x28\xb5\x2f\xfd", "compressed", _UNPACK),
    (rb"sqlite format 3", "an SQLite database", _EXPORT),
    (rb"\0\x01\0\0standard (jet|ace)", "an Access database", _EXPORT),
    (rb"arrow1\0|fea1", "a Feather file", _FROM_PANDAS),
    (rb"\x89hdf", "HDF5 or netCDF, as a saved fit is", "Open a saved fit with psm.load or show"),
    (rb"\x89png|\xff\xd8\xff|gif8[79]a", "a picture, and not text", "Type its table into a sheet"),
    (rb"<stata_dta>", "a Stata file", "Give it the ending .dta"),
    (rb"\$fl[23]@", "an SPSS file", "Give it the ending .sav"),
    (rb"par1\x15", "a Parquet file", "Give it the ending .parquet"),
)
_MEMBERS = (
    ("content.xml", "an OpenDocument file", _RESAVE),
    ("xl/workbook.bin", "a binary workbook (.xlsb)", _RESAVE),
    ("word/document.xml", "a Word document", _COPY),
    ("Index/Document.iwa", "an Apple Numbers file", _EXPORT),
)
_ENDINGS = (
    (".rds .rda .rdata", "R's own data", _FROM_R),
    (".dbf", "a dBase table", _RESAVE),
    (".doc", "a Word document", _COPY),
    (".por", "an SPSS portable file", "Save it from SPSS as .sav"),
    (".pkl .pickle", "a Python pickle", _FROM_PANDAS),
    (".mat", "MATLAB's own data", _EXPORT),
)
_VISIT = r"(v|visit|t|time|r|round|w|wave|y|yr|year|fu|screen|exam)"


def refuse_unsupported(content: bytes, source: str) -> None:
    """Raise if the file is of a known kind that holds no table that can be read."""
    start, ending = content[:4000], Path(source).suffix.lower()
    if start.startswith((b"\xff\xfe", b"\xfe\xff")):
        start = start.decode("utf-16", "ignore").encode()
    start = start.removeprefix(b"\xef\xbb\xbf").lstrip(b" \t\r\n").lower()
    found = [kind for endings, *kind in _ENDINGS if ending in endings.split()]
    found += [kind for pattern, *kind in _STARTS if re.match(pattern, start, re.DOTALL)]
    if content.startswith(b"PK\x03\x04"):
        with (
            suppress(BadZipFile, ValueError, NotImplementedError),
            ZipFile(io.BytesIO(content)) as z,
        ):
            members = z.namelist()
            found += [kind for member, *kind in _MEMBERS if member in members]
            if not any(member.startswith("xl/") for member in members):
                found.append(["a zip archive", _UNPACK])
    if found:
        raise InputError("{} is {}, which cannot be read. {}.".format(source, *found[0]))


def advice(frame: pd.DataFrame, name: str) -> str:
    """What the table seems to be, if that explains why it has no column ``name``."""
    for header, column in frame.head(2000).items():
        sizes = column.astype(str).value_counts()
        texts = sizes.index[sizes > 1] if column.dtype.kind == "O" else []
        if 1 < len(texts) <= 100 and cells.header(name) in map(cells.header, texts):
            return (
                f'its column "{header}" names tests or sources, so it seems to have a row for '
                f"each. Give {option('names_from', str(header))}, with id (--id) for the column "
                "that names the person, and values_from (--values-from) for any with results."
            )
    return cross_tabulation(frame)


def cross_tabulation(frame: pd.DataFrame) -> str:
    """Advice, if results head both the rows and the columns."""
    if len(frame) > 40 or frame.shape[1] > 40:
        return ""
    tops = [list(frame.columns.get_level_values(-1))]
    tops += [row for row in frame.head(2).to_numpy().tolist() if not cells.as_text(row[0])]
    sides = [column.tolist() for _, column in frame.iloc[:, :3].items()]
    sides += [list(frame.index)] * (not isinstance(frame.index, pd.RangeIndex) or len(frame) == 2)
    if not (any(map(_has_both_results, tops)) and any(map(_has_both_results, sides))):
        return ""
    return (
        "it seems to be a cross-tabulation, with one result down the side and another along the "
        "top. Give a row for each of its cells, and no totals: a column for each test or source, "
        'and one of counts, as in "test,reference,count" over "1,1,80" and "1,0,20". Then name '
        "that column as count (--count)."
    )


def _has_both_results(texts: Iterable[object]) -> bool:
    words = [cells.code(text) for text in texts]
    ends = {
        end
        for word in words
        for end in (word, word[-1:].strip("01tfyn"), *re.findall(r"[^\W_]{2,}", word))
    }
    ends |= {word[-1] for word in words if re.search(r"[=: ] ?[01]$", word)}
    negated = any(re.match(r"(no|not|non)[ -]", word) for word in words)
    return (
        negated
        or bool(ends & cells.POSITIVE and ends & cells.NEGATIVE)
        or {"malignant", "benign"} <= ends
    )


def stem(header: object) -> str:
    """A header without the number of its visit: "psa" for "psa_v2" and for "Round 2 PSA"."""
    numbered = rf"((?<![^\W_]){_VISIT}[ _.]?)?\d+|baseline"
    return re.sub(r"[\W_]+", " ", re.sub(numbered, " ", cells.folded(header))).strip()


def repeated_columns(headers: Iterable[object]) -> dict[str, list[str]]:
    """The headers that differ only in a number, by their `stem`."""
    found: dict[str, list[str]] = {}
    for header in filter(None, map(cells.as_text, headers)):
        found.setdefault(stem(header), []).append(header)
    return {key: alike for key, alike in found.items() if len(alike) > 1}


def wide_visits(repeated: Mapping[str, list[str]]) -> str:
    """Advice on a table with these `repeated_columns`."""
    examples = listing(header for alike in repeated.values() for header in alike[:2])
    return (
        f"it seems to be a wide table, with columns for each visit ({examples}). Reshape it to a "
        "row per visit, with the person's id, one column of ages or dates, and one for each test: "
        "use wide_to_long in pandas, pivot_longer in R, reshape long in Stata, or VARSTOCASES in "
        "SPSS."
    )
