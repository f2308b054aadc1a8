"""Rows that are not data: empty ones, and totals, which would count people twice."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from pystan_models.arrays import Bools, Floats, Ints
from pystan_models.tables import cells
from pystan_models.tables.columns import Columns
from pystan_models.tables.options import option

_TOTAL = re.compile(
    r"((grand |sub-? ?|sous-)?tota(ls?|al|le|lt)|sum|(gesamt|zwischen)?summe|(ins)?gesamt"
    r"|\u0438\u0442\u043e\u0433\u043e|\u5408\u8a08|\u5408\u8ba1)( \(all.*\))?:?"
)
_PART_OF_TOTAL = ("tota", "sum", "gesamt", "\u0438\u0442\u043e\u0433\u043e", "\u5408")
# These may be a group's name too, as ALL is a leukaemia's, so the figures have to add up.
_EVERYONE = re.compile(
    r"(total|alle?|both|beide|amb[oa]s|overall|combined|ensemble|tous|toutes|tod[oa]s|tutt[ie])\b"
    r"|(persons|people)$"
)
_MOST_ROWS, _MOST_COLUMNS, _MOST_LEVELS = 20_000, 30, 1000  # of a table of counts
_LEAST_SUM = 20  # smaller ones agree by chance


def names_everyone(label: str) -> bool:
    """Whether a label, in lower case, could be that of a total."""
    return bool(_TOTAL.fullmatch(label) or _EVERYONE.match(label))


def empty_rows(frame: pd.DataFrame) -> Bools:
    """Rows with nothing in them."""
    empty = np.ones(len(frame), dtype=bool)
    for _, column in frame.items():
        if empty.any():
            empty[empty] = _blank(column if empty.all() else column[empty])
    return empty


def _blank(column: pd.Series) -> Bools:
    if column.dtype.kind != "O":
        return np.asarray(column.isna().to_numpy())
    if (texts := _all_text(column)) is not None:
        return ~np.fromiter(map(bool, map(str.strip, texts)), bool, len(texts))
    blank = np.array([not str(value).strip() for value in column.tolist()], dtype=bool)
    return np.asarray(column.isna().to_numpy() | blank)


def _all_text(column: pd.Series) -> list[str] | None:
    """The cells, if each is text. Those of a long file are then spared a conversion each."""
    values = column.to_numpy(dtype=object)
    return values.tolist() if pd.api.types.infer_dtype(values, skipna=False) == "string" else None


def total_rows(table: Columns) -> Bools:
    """Rows whose figures are the sums of other rows'.

    The word "Total" is not enough, as a gastrectomy may be total, unless totals are to be dropped.
    """
    frame = table.frame
    found = np.zeros(len(frame), dtype=bool)
    for k, (_, column) in enumerate(frame.items()):
        if (named := _named(column)).any():
            asked = table.options.totals == "drop" and not _is_category(frame, k, named)
            found |= named & (asked or _stand_apart(frame, k, named))
    found[-1] |= _ends_in_sums(frame)
    if not found.all() and len(frame) <= _MOST_ROWS and frame.shape[1] <= _MOST_COLUMNS:
        found[~found] = _summed_groups(frame[~found], table)
    return found


def flag(table: Columns, column: str | None, rows: Bools) -> None:
    """Record that these rows seem to be totals."""
    remedy = f'Give {option("totals", "drop")}, or "keep" if it is data.'
    table.flag(column, rows, "there seems to be a total, which would count twice,", remedy)


def flag_named(table: Columns, name: str, codes: Ints, labels: Sequence[str]) -> None:
    """In a column of labels that is used, the word is enough, unless each row is a person's."""
    if table.options.totals is None:
        named = np.append(_named(pd.Series(labels, dtype=object)), False)[codes]
        position = list(table.frame.columns).index(table.series(name).name)
        if named.any() and not _is_category(table.frame, position, named):
            flag(table, name, named)


def _named(column: pd.Series) -> Bools:
    """The cells that are a word for a total."""
    texts = []
    if column.dtype.kind == "O":
        texts = _all_text(column) or list(map(str, column.tolist()))
    joined = " ".join(texts).lower()
    if not any(part in joined for part in _PART_OF_TOTAL):
        return np.zeros(len(column), dtype=bool)
    codes, values = pd.factorize(np.array(texts, dtype=object))
    return np.asarray(np.array([bool(_TOTAL.fullmatch(x.strip().lower())) for x in values])[codes])


def _is_category(frame: pd.DataFrame, k: int, named: Bools) -> bool:
    """Whether column k sorts people, whose rows unlike those of a table of counts repeat."""
    codes = frame.astype(str).set_axis(range(frame.shape[1]), axis=1)
    few = codes.loc[:, codes.nunique() <= max(2, len(frame) ** 0.5)]
    repeats = k in few and few.shape[1] > 1 and few[~named].duplicated().mean() > 0.5
    return bool(repeats) and not _stand_apart(frame, k, named)


def _stand_apart(frame: pd.DataFrame, k: int, named: Bools) -> bool:
    """Whether the rows that column k calls totals are sums or copies of the rest, or have gaps."""
    others = [column for j, (_, column) in enumerate(frame.items()) if j != k]
    if named.all() or not others:
        return False
    unlike = np.zeros(named.sum(), dtype=bool)
    block: Ints = np.cumsum(named) - named
    for column in others:
        if (blank := _blank(column[named])).any():
            unlike |= blank & ~_blank(column[~named]).any()
        if not _figures(column[named]).any():
            continue
        values = _figures(column)
        parts = pd.Series(values * ~named)
        since, largest = (parts.groupby(block).transform(f).to_numpy() for f in ("sum", "max"))
        for total, part in ((since, largest), (parts.sum(), parts.max())):
            unlike |= (np.isclose(values, total) & (values > part))[named]
    if 2 * named.sum() != len(named):
        return bool(unlike.mean() > 0.5)
    keys = [column.astype(str).to_numpy() for column in others]
    balance = pd.Series(np.where(named, 1, -1)).groupby(keys, dropna=False).sum()
    # Two groups of people may tie. A total has several parts, or lists each pattern once.
    could_be = frame.iloc[:, k][~named].astype(str).nunique() > 1 or len(balance) == named.sum()
    return bool(unlike.mean() > 0.5 or (could_be and len(balance) > 1 and not balance.any()))


def _figures(column: pd.Series) -> Floats:
    """The column's numbers, with 0 for whatever is none."""
    codes, texts = pd.factorize(column.astype(str))
    digits = texts.str.replace(r"[,\s'](?=\d{3}(\D|$))", "", regex=True)
    values = pd.to_numeric(digits.to_numpy(dtype=object), errors="coerce").astype(float)
    return np.asarray(np.append(np.where(np.isfinite(values), values, 0), 0)[codes])


def _ends_in_sums(frame: pd.DataFrame) -> bool:
    """Whether the last row is blank but for sums of the rows above."""
    blank = np.array([np.all(pd.isna(cell)) or not cells.as_text(cell) for cell in frame.iloc[-1]])
    if len(frame) <= 3 or not blank.any():
        return False
    columns = [pd.to_numeric(c, errors="coerce") for _, c in frame.loc[:, ~blank].items()]
    sums = [(c.iloc[:-1].sum(), c.iloc[:-1].max(), c.fillna(-1).iloc[-1]) for c in columns]
    return all(total == cell for total, _, cell in sums) and any(
        total > largest for total, largest, _ in sums
    )


def _are_results(labels: Iterable[str], table: Columns, name: str) -> bool:
    given = (table.given_codes(kind, name) for kind in ("positive", "negative", "missing"))
    return set(map(cells.code, labels)) <= cells.MISSING.union(
        cells.POSITIVE, cells.NEGATIVE, *given
    )


def _summed_groups(frame: pd.DataFrame, table: Columns) -> Bools:
    """The rows of a group, such as "Netherlands", whose counts are those of the rest together.

    In a column of results such rows are data: where half of each stratum is validated, those with
    no result number exactly the positives and negatives together.
    """
    columns = [pd.factorize(column.astype(str).fillna("")) for _, column in frame.items()]
    counts: dict[int, Floats] = {}
    for k, (codes, texts) in enumerate(columns):
        digits = [re.sub(r"\.0$|[.,\s'](?=\d{3}(\D|$))", "", text.strip()) or "0" for text in texts]
        if all(re.fullmatch(r"[0-9]{1,15}|nan", text) for text in digits):
            values = np.nan_to_num(np.array(digits, dtype=float))[codes]
            counts |= {k: values} if values.max() > 1 else {}

    found = np.zeros(len(frame), dtype=bool)
    for k, (codes, labels) in enumerate(columns):
        if k in counts or not 3 <= len(labels) <= _MOST_LEVELS:
            continue
        halves: dict[int, list[int]] = {}  # the columns of which a group holds exactly half
        for j, values in counts.items():
            sums = np.bincount(codes, values)
            for level in np.flatnonzero((2 * sums == sums.sum()) & (sums >= _LEAST_SUM)):
                halves.setdefault(int(level), []).append(j)
        for half, summed in halves.items():
            own, values = codes == half, counts[summed[0]]
            others = [each for j, (each, _) in enumerate(columns) if j != k and j not in summed]
            balance = pd.Series(np.where(own, values, -values)).groupby(others or [0 * codes]).sum()
            by_row = len(set(values[own])) > 1 and len(balance) == own.sum() and not balance.any()
            by_row = by_row and not _are_results(labels.delete(half), table, frame.columns[k])
            if by_row or _EVERYONE.match(cells.folded(labels[half])):
                found |= own
    return found
