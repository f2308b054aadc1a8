"""Who each row is. Ids are compared as they are written, and near misses are reported."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pystan_models.arrays import Ints
from pystan_models.tables import cells, totals
from pystan_models.tables.table import Table

_SHORTENED = re.compile(r"^\d(\.|,)\d+e\+\d\d?$", re.MULTILINE)
_PADDING = re.compile(r"0(?<!\d0)0*(?=\d)|\.0+$", re.MULTILINE)
_PUNCTUATION = dict.fromkeys(map(ord, "-/._"))
_DIGIT = re.compile(r"\d")
_STAND_IN = re.compile(r"0+|9{3,}|[^\w]+|x+|unknown|missing|none|anonymous|unbekannt")


def people(table: Table, names: Sequence[str]) -> Ints:
    """Each row's person, numbered from 0 in the order of their first rows."""
    person: Ints = np.zeros(len(table), dtype=np.int64)
    for k, name in enumerate(names):
        codes = _identities(table, name)
        person = pd.factorize(person * (int(codes.max()) + 1) + codes)[0] if k else codes
    return person


def _factorized(texts: Sequence[str]) -> tuple[Ints, list[str]]:
    codes, distinct = pd.factorize(np.array(texts, dtype=object))
    return codes, distinct.tolist()


def _are_plain(values: list[Any]) -> bool:
    """Whether `cells.as_text` would change none of them."""
    if set(map(type, values)) != {str}:
        return False
    joined = "".join(values)
    return joined.isascii() and joined.isprintable() and " " not in joined


def _identities(table: Table, name: str) -> Ints:
    """A number for each id. Millions are usual, so the work on each is kept small."""
    column = table.series(name)
    codes, found = pd.factorize(column)
    values = texts = found.tolist()
    if not _are_plain(values):
        texts = list(map(cells.as_text, values))
    joined = "\n".join(texts).casefold()
    absent = map(table.missing_codes(name).__contains__, map(str.casefold, texts))
    missing = np.append(np.fromiter(absent, bool, len(texts)), True)[codes]
    table.flag_missing(name, missing, missing_ok=False)
    if column.dtype.kind == "O":
        totals.flag_named(table, name, codes, texts)
    if ("e+" in joined and _SHORTENED.search(joined)) or (
        column.dtype.kind == "f"
        and column.abs().max() > 2 ** np.finfo(found.to_numpy().dtype).nmant
    ):
        table.problem(
            name,
            "long ids have lost their last digits, as in 1.23E+11, so different people would be "
            "merged. Export the table again with its ids as text.",
        )
    table.check()

    worded = False
    if column.dtype.kind == "O":
        if texts is not values and texts != values:
            codes, texts = _without_stray_spaces(table, name, codes, values, texts)
            joined = "\n".join(texts).casefold()
        del values, found
        worded = _doubt_words(table, name, codes, texts)
        if (loose := _loose_forms(table, name, texts, joined)) is not None:
            codes = _near_misses(table, name, codes, texts, loose)
    rows = np.bincount(codes)
    commonest = int(rows.argmax())
    if len(rows) > 1 and not worded and rows[commonest] > 2 * np.partition(rows, -2)[-2]:
        text = cells.as_text(column.iloc[int((codes == commonest).argmax())])
        if _STAND_IN.fullmatch(text.casefold()) and rows[commonest] > 3:
            table.doubt(
                name,
                f"one id has {rows[commonest]:,} rows, which were taken as one person's. If it "
                "stands for an unknown id, give it as missing.",
                unsaved=f'It is "{text}".',
            )
    return np.asarray(codes)


def _doubt_words(table: Table, name: str, codes: Ints, texts: Sequence[str]) -> bool:
    """Warn of a few ids with no digit and an odd length, and say whether there were any."""
    lengths = np.fromiter(map(len, texts), np.int64, len(texts))
    rare = np.flatnonzero(np.bincount(lengths)[lengths] <= len(texts) / 20)
    words = [k for k in rare.tolist() if not _DIGIT.search(texts[k])]
    if not words or np.mean([bool(_DIGIT.search(text)) for text in texts[:1000]]) <= 0.95:
        return False
    table.doubt(
        name,
        f"words stand for an id in {table.where_for_a_note(np.isin(codes, words))}, and were taken "
        "as people. Remove any footnote or repeated header. If one stands for an unknown id, give "
        "it as missing.",
        unsaved=f'One is "{texts[words[0]][:40]}".',
    )
    return True


def review_spellings(table: Table, name: str) -> None:
    """Warn of ids that are nearly alike, in a table whose rows are not to be merged."""
    if table.series(name).dtype.kind == "O":
        texts = list(dict.fromkeys(map(cells.as_text, table.distinct(name)[1])))
        if (loose := _loose_forms(table, name, texts, "\n".join(texts).casefold())) is not None:
            _near_misses(table, name, loose, texts, loose)


def _loose_forms(table: Table, name: str, texts: Sequence[str], folded: str) -> Ints | None:
    """A number for each id without its case, spaces and zeros; None if that can join none."""
    written, uneven = "\n".join(texts), len(set(map(len, texts))) > 1
    if uneven and (bare := folded.translate(_PUNCTUATION)) != folded:
        # "1-23" is not "12-3", so one of a pair must have no marks; nor need it be a short "123".
        plain, pairs = set(folded.split("\n")), zip(texts, bare.split("\n"), strict=True)
        if both := [a for a, b in pairs if len(a) > len(b) > 4 and b in plain]:
            table.doubt(
                name,
                f"ids that differ only in punctuation were taken as different people "
                f"({len(both):,} of them). If they are the same, write them one way.",
                unsaved=f'One is "{both[0]}".',
            )
    if not uneven and " " not in folded and written in (folded, folded.upper()):
        return None
    loose = _PADDING.sub("", folded.replace(" ", ""))
    return None if loose == written else _factorized(loose.split("\n"))[0]


def _without_stray_spaces(
    table: Table, name: str, codes: Ints, values: Sequence[object], texts: Sequence[str]
) -> tuple[Ints, list[str]]:
    same, distinct = _factorized(texts)
    spaced = np.array([isinstance(v, str) and v != t for v, t in zip(values, texts, strict=True)])
    if (matched := spaced & (np.bincount(same)[same] > 1)).any():
        first = int(matched.argmax())
        table.doubt(
            name,
            f"ids that differ only in stray spaces were taken as one ({matched.sum():,} of them).",
            unsaved=f'One is "{values[first]}" beside "{texts[first]}".',
        )
    return same[codes], distinct


def _near_misses(table: Table, name: str, codes: Ints, texts: Sequence[str], loose: Ints) -> Ints:
    """Report the ids that have one ``loose`` form, and merge them if that was asked for."""
    shared = np.flatnonzero(np.bincount(loose) > 1)
    if not len(shared):
        return codes
    found = f"{len(shared):,} of the ids"
    found += f" {'has' if len(shared) == 1 else 'have'} spellings that differ only in letter case, "
    found += "spaces or leading zeros"
    if table.options.loose_ids:
        table.remark(name, f"{found}, which were taken as one person's.")
        first = np.unique(loose[codes], return_index=True)[1]
        table.replace_column(name, table.series(name).iloc[first[loose[codes]]])
        return np.asarray(loose[codes])
    examples = [
        " and ".join(f'"{texts[k]}"' for k in np.flatnonzero(loose == each)[:3])
        for each in shared[:5]
    ]
    remedy = "loose_ids=True"
    if not table.options.id:
        remedy = f'read_table(..., id="{name}", {remedy})'
    table.doubt(
        name,
        f"{found}, which were taken as different people. If they are the same, give {remedy} "
        "(--loose-ids).",
        unsaved=f"{'They are' if len(shared) <= 5 else 'Among them are'} {'; '.join(examples)}.",
    )
    return codes
