"""`Table`: a user's table, and the checked columns that an analysis takes from it."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pystan_models.arrays import Bools, Floats, Ints
from pystan_models.errors import InputError, listing, suggestion
from pystan_models.tables import cells
from pystan_models.tables.options import ReadOptions, option

NOT_DONE = -1  # a missing result in the array from `Table.binary`
_LARGEST_COUNT = 1e12
_FEWEST_IDS = 10
_COUNT_HEADERS = ("count", "counts", "n", "freq", "_freq", "frequency")


class Labels(NamedTuple):
    """Each row's position in ``levels``, from 0; a missing label is -1."""

    codes: Ints
    levels: list[str]


class Table:
    """A table that knows its source and row numbers, so that errors can name them.

    An analysis calls `require`, reads its columns, adds its own findings with `flag`, and then
    calls `check`, which raises every problem at once. Values are sound only after `check`.

    Attributes:
        frame: The cells as they were read.
        source: The file's name, or the argument's name for a DataFrame.
        rows: What the user calls each row: its number in the file, or its DataFrame index.
        notes: Whatever was skipped or merged in reading, to be printed with the fit.
    """

    def __init__(
        self,
        frame: pd.DataFrame,
        source: str,
        options: ReadOptions,
        notes: Iterable[str] = (),
        semicolons: bool = False,
    ) -> None:
        self.frame = frame
        self.source = source
        self.rows = frame.index
        self.notes = list(notes)
        self.options = options
        self.semicolons = semicolons
        self._problems: list[str] = []
        self._required: set[int] = set()
        self._missing = cells.MISSING | {cells.code(value) for value in options.missing}

    def __len__(self) -> int:
        return len(self.frame)

    def __repr__(self) -> str:
        return f"{self.source}\n{self.frame!r}"

    # ---- problems

    def where(self, rows: Bools | Ints | Sequence[int]) -> str:
        """Rows, given as a mask or as positions, in words: "rows 3, 8 and 9"."""
        names = self.rows[np.asarray(rows)]
        more = [f"{len(names) - 5:,} more"] if len(names) > 5 else []
        return f"row{'s' * (len(names) > 1)} {listing([*names[:5], *more], 6)}"

    def where_for_a_note(self, rows: Bools) -> str:
        """`where` for what is saved and reported, which must not quote an index of people's ids."""
        if self.rows.name is None and self.rows.dtype.kind in "iu":
            return self.where(rows)
        return f"{rows.sum():,} row{'s' * bool(rows.sum() > 1)}"

    def problem(self, column: str | None, message: str) -> None:
        """Record a problem. The message says what is wrong, in which rows, and what to do."""
        place = self.source if column is None else f'{self.source}, column "{column}"'
        self._problems.append(f"{place}: {message}")

    def flag(self, column: str | None, mask: Bools, fault: str, remedy: str) -> None:
        """Record "<fault> in rows 3 and 8. <remedy>" if the mask holds for any row."""
        if np.any(mask):
            self.problem(column, f"{fault} in {self.where(mask)}. {remedy}")

    def check(self, *others: "Table") -> None:
        """Raise every problem recorded so far, in this table and any others."""
        problems = list(dict.fromkeys(p for table in (self, *others) for p in table._problems))
        if len(problems) > 20:
            problems[20:] = [f"... and {len(problems) - 20:,} more problems."]
        if problems:
            raise InputError("\n".join(problems))

    # ---- columns

    def _positions(self, name: str) -> list[int]:
        exact = [k for k, header in enumerate(self.frame.columns) if header == name]
        wanted = cells.folded(name)
        return exact or [k for k, h in enumerate(self.frame.columns) if cells.folded(h) == wanted]

    def has(self, name: str) -> bool:
        """Whether there is such a column, whatever its letter case and spacing."""
        return bool(self._positions(name))

    def require(self, *names: str | None) -> None:
        """Raise unless each name, other than None, is one column, and a different one."""
        used: set[int] = set()
        headers = [cells.as_text(header) for header in self.frame.columns]
        for name in (name for name in names if name is not None):
            positions = self._positions(name)
            if not positions:
                self.problem(
                    None,
                    f'there is no column "{name}".{suggestion(name, headers)} '
                    f"The columns are {listing(headers, 20)}.",
                )
            elif len(positions) > 1:
                places = listing(k + 1 for k in positions)
                self.problem(name, f"columns {places} share this header. Rename all but one.")
            elif positions[0] in used:
                self.problem(name, "it is named for two purposes. Name each column once.")
            used.update(positions)
        self._required |= used
        self.check()

    def unused(self, *names: str) -> str | None:
        """The header of the first of these columns that is there, but was not required."""
        spare = (k for name in names for k in self._positions(name) if k not in self._required)
        return next((cells.as_text(self.frame.columns[k]) for k in spare), None)

    def note_if_uncounted(self, count: str | None, unit: str = "person") -> None:
        """Say so if no column of counts was named, although there seems to be one."""
        if count is None and (name := self.unused(*_COUNT_HEADERS)):
            self.notes.append(
                f'The column "{name}" was not used, so each row was taken as one {unit}. If rows '
                f'are counted patterns, give count="{name}" (--count {name}).'
            )

    def series(self, name: str) -> pd.Series:
        """The column as it was read."""
        if len(self._positions(name)) != 1:
            self.require(name)
        return self.frame.iloc[:, self._positions(name)[0]]

    def _distinct(self, name: str) -> tuple[Ints, list[Any]]:
        """The column's distinct values, and each row's position among them; -1 where missing."""
        codes, uniques = pd.factorize(self.series(name))
        values = list(uniques)
        present = np.array([cells.code(value) not in self._missing for value in values], dtype=bool)
        renumbered = np.append(np.where(present, np.cumsum(present) - 1, -1), -1)
        return renumbered[codes], [v for v, keep in zip(values, present, strict=True) if keep]

    def _flag_missing(self, name: str, missing: Bools, missing_ok: bool) -> None:
        if not missing_ok:
            remedy = "Fill it in, or remove those rows yourself."
            self.flag(name, missing, "the value is missing", remedy)

    def _flag_values(self, name: str, mask: Bools, fault: str, remedy: str) -> None:
        if mask.any():
            seen = self.series(name)[mask].unique()
            quoted = [f'"{cells.as_text(value)[:40]}"' for value in seen[:1000]]
            verb = "is" if len(seen) == 1 else "are"
            self.flag(name, mask, f"{listing(quoted, 3)} {verb} {fault},", remedy)

    def binary(self, name: str, missing_ok: bool = False) -> Ints:
        """Results as 1, 0, or `NOT_DONE`."""
        codes, values = self._distinct(name)
        words = [cells.code(value) for value in values]
        meaning = dict.fromkeys(cells.POSITIVE, 1) | dict.fromkeys(cells.NEGATIVE, 0)
        given = {cells.code(value): 1 for value in self.options.positive}
        given |= {cells.code(value): 0 for value in self.options.negative}
        if given.get("1") == 0 and "0" not in given:  # with 1 as negative, a 0 could be anything
            del meaning["0"]
        meaning |= given
        results = np.array([meaning.get(word, 2) for word in words] + [NOT_DONE], np.int8)[codes]
        if "2" in words and "0" not in words:
            remedy = (
                f"If it is coded 1/2, say which is which: {option('positive', '2')}, and "
                f"{option('negative', '1')}, or the reverse."
            )
        else:
            odd = next((word for word in words if word not in meaning), "")[:40]
            remedy = (
                "Use 1/0, yes/no, true/false, pos/neg or +/-, and a blank for not done. If it "
                f"means unknown, give {option('missing', odd)}."
            )
        self._flag_values(name, results == 2, "neither positive nor negative", remedy)
        if "-" in words and "-" not in given and len({w for w in words if meaning.get(w) == 0}) > 1:
            self._flag_values(
                name,
                codes == words.index("-"),
                "ambiguous beside another code for negative",
                f"Give {option('missing', '-')} if it means not done, or "
                f"{option('negative', '-')}.",
            )
        self._flag_missing(name, codes < 0, missing_ok)
        return np.asarray(results)

    @cached_property
    def _marks_in_table(self) -> set[str]:
        texts = self.frame.select_dtypes(exclude=["number", "bool"])
        return cells.decimal_marks(v for _, column in texts.items() for v in column.unique()[:1000])

    def _decimal(self, values: list[Any], whole: bool) -> str | None:
        """The column's decimal mark; None if values like "1,234" leave it open."""
        if self.options.decimal:
            return self.options.decimal
        marks = cells.decimal_marks(values)
        if len(marks) == 1:
            return marks.pop()
        texts = [value for value in values if isinstance(value, str)]
        marks_used = {mark for mark in ".," if any(mark in text for text in texts)}
        if marks or not marks_used or (marks_used == {"."} and not self.semicolons):
            return "."
        if whole and len(marks_used) == 1:
            # A count's mark sets off thousands, unless it is only ever "12,000" for 12.
            mark = marks_used.pop()
            if not all(text.strip().endswith(f"{mark}000") for text in texts):
                return "," if mark == "." else "."
        return next(iter(self._marks_in_table)) if len(self._marks_in_table) == 1 else None

    def numbers(
        self,
        name: str,
        lower: float = -math.inf,
        upper: float = math.inf,
        missing_ok: bool = False,
        whole: bool = False,
    ) -> Floats:
        """Finite numbers from ``lower`` to ``upper``, with NaN where missing."""
        series = self.series(name)
        if series.dtype.kind in "iufb" and not self.options.missing:
            result = series.to_numpy(dtype=float, na_value=np.nan, copy=True)
            missing = np.isnan(result)
        else:
            codes, values = self._distinct(name)
            decimal = self._decimal(values, whole)
            read = [cells.number(value, decimal or ".") for value in values]
            result, missing = np.array([*read, None], dtype=float)[codes], codes < 0
            if decimal is None:
                unsure = [cells.number(v, ",") != x for v, x in zip(values, read, strict=True)]
                self._flag_values(
                    name,
                    np.array([*unsure, False])[codes],
                    "ambiguous, as the mark may set off thousands or decimals",
                    f"Give the decimal mark: {option('decimal', ',')}, or a point.",
                )
        unusable = ~missing & ~np.isfinite(result)
        remedy = "Correct it, writing numbers one way throughout and without units."
        self._flag_values(name, unusable, "not a finite number", remedy)
        result[unusable] = np.nan
        self._flag_values(name, result < lower, f"below {lower:g}", "Correct it.")
        self._flag_values(name, result > upper, f"above {upper:g}", "Correct it.")
        if whole:
            remedy = (
                f"Give a count. If the point sets off thousands, give {option('decimal', ',')}."
            )
            self._flag_values(name, result % 1 > 0, "not a whole number", remedy)
        self._flag_missing(name, missing, missing_ok)
        return np.asarray(result)

    def counts(self, name: str | None) -> Ints:
        """Whole numbers of 0 or more; with no column, 1 for every row."""
        if name is None:
            return np.ones(len(self), dtype=np.int64)
        values = self.numbers(name, lower=0, upper=_LARGEST_COUNT, whole=True)
        return np.clip(np.nan_to_num(values), 0, _LARGEST_COUNT).astype(np.int64)

    def labels(self, name: str | None, missing_ok: bool = False, ids: bool = False) -> Labels:
        """Labels in natural order, or that of an ordered categorical; with no column, one "".

        Spellings that differ only in letter case or a final full stop are one, but in ``ids``.
        """
        if name is None:
            return Labels(np.zeros(len(self), dtype=np.int64), [""])
        codes, values = self._distinct(name)
        self._flag_missing(name, codes < 0, missing_ok)
        texts = [cells.as_text(value) for value in values]
        broken = np.array([text in cells.SPREADSHEET_ERRORS for text in texts] + [False])[codes]
        self._flag_values(name, broken, "a spreadsheet's error", "Mend the formula there.")
        keys = texts if ids else [cells.folded(text) for text in texts]
        spelling: dict[str, str] = {}
        for k in np.argsort(-np.bincount(codes[codes >= 0], minlength=len(texts)), kind="stable"):
            spelling.setdefault(keys[k], texts[k])
        pairs = [(text, spelling[key]) for text, key in zip(texts, keys, strict=True)]
        if merged := [f'"{text}" as "{kept}"' for text, kept in pairs if text != kept]:
            note = f'{self.source}, column "{name}": read {listing(merged)}.'
            self.notes += [note] * (note not in self.notes)
        levels = sorted(spelling.values(), key=cells.natural_order)
        dtype = self.series(name).dtype
        if isinstance(dtype, pd.CategoricalDtype) and dtype.ordered:
            order = {cells.folded(category): k for k, category in enumerate(dtype.categories)}
            levels.sort(key=lambda level: order[cells.folded(level)])
        place = {level: k for k, level in enumerate(levels)}
        return Labels(np.array([place[kept] for _, kept in pairs] + [-1])[codes], levels)

    def doubts_about_ids(self, name: str | None, labels: Labels, counts: Ints) -> list[str]:
        """A caution if a column that should name groups seems to name people."""
        known = labels.codes >= 0
        sizes = np.bincount(labels.codes[known], counts[known])
        if (sizes == 1).sum() < max(_FEWEST_IDS, 0.8 * (sizes > 0).sum()):
            return []
        return [
            f'{(sizes == 1).sum():,} labels of "{name}" have one person each. If they are ids, '
            "leave the column out: a report or saved fit would show each person's results."
        ]

    def holds_numbers(self, name: str) -> bool:
        """Whether most of the column's rows are numbers, so that the rest are likely mistakes."""
        dtype = self.series(name).dtype
        if isinstance(dtype, pd.CategoricalDtype) or dtype.kind in "iufb":
            return dtype.kind in "iufb"
        codes, values = self._distinct(name)
        readable = [any(cells.number(v, mark) is not None for mark in ".,") for v in values]
        return bool(values) and bool(np.array(readable)[codes[codes >= 0]].mean() > 0.8)


def column_names(argument: str, names: str | Iterable[str] | None) -> list[str]:
    """An argument that names one column or several, as a list."""
    if names is None or isinstance(names, str):
        return [] if names is None else [names]
    if isinstance(names, set | frozenset) or not isinstance(names, Iterable):
        raise InputError(f'{argument} must be a list of column names, such as ["a", "b"].')
    return [str(name) for name in names]


def collapse(columns: Sequence[Ints | Floats], counts: Ints) -> tuple[Ints, Ints, Ints]:
    """Merge rows that agree in every column, in sorted order.

    Returns the first row of each distinct pattern, each pattern's total count, and each row's
    pattern.
    """
    key = np.zeros(len(counts), dtype=np.int64)
    for column in columns:
        codes, levels = pd.factorize(column, sort=True, use_na_sentinel=False)
        key = pd.factorize(key * len(levels) + codes, sort=True)[0]
    first = np.unique(key, return_index=True)[1]
    return first, np.bincount(key, weights=counts).astype(np.int64), key
