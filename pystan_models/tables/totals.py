"""Rows that are not data: empty ones, and totals, which would count people twice."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from pystan_models.arrays import Bools, Floats
from pystan_models.tables import cells
from pystan_models.tables.columns import Columns

_TOTAL = re.compile(
    r"((grand |sub-? ?|sous-)?tota(ls?|al|le|lt)|sum|(gesamt|zwischen)?summe|(ins)?gesamt"
    r"|\u0438\u0442\u043e\u0433\u043e|\u5408\u8a08|\u5408\u8ba1)( \(all.*\))?:?"
)
# These may be a group's name too, as ALL is a leukaemia's, so the figures have to add up.
_EVERYONE = re.compile(r"(total|all|alle|both|overall|combined|ensemble|tous|toutes|todos)\b")
_MOST_ROWS, _MOST_COLUMNS, _MOST_LEVELS = 20_000, 30, 1000  # of a table of counts
_LEAST_SUM = 20  # smaller ones agree by chance


def empty_rows(frame: pd.DataFrame) -> Bools:
    """Rows with nothing in them."""
    return _matching_rows(frame, re.compile(""), every=True)


def total_rows(table: Columns) -> Bools:
    """Rows labelled as totals, or whose figures are the sums of the other rows'."""
    frame = table.frame
    found = _matching_rows(frame, _TOTAL, every=False)
    found[-1] |= _ends_in_sums(frame)
    if not found.all() and len(frame) <= _MOST_ROWS and frame.shape[1] <= _MOST_COLUMNS:
        found[~found] = _summed_groups(frame[~found], table)
    return found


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
