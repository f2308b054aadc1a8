"""Dates as people and programs write them. The order of day and month is never guessed."""

import datetime
import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pystan_models.arrays import Bools, Floats, Ints
from pystan_models.tables import cells
from pystan_models.tables.columns import DAY_ZERO, UNITS_A_DAY
from pystan_models.tables.options import option
from pystan_models.tables.table import Table

_FIRST_YEAR, _LAST_YEAR = 1850, 2199
_EXCEL_ZERO, _SPSS_ZERO = datetime.date(1899, 12, 30), datetime.date(1582, 10, 14)
# What programs show for a date of 0 or 1: Excel, databases, Stata and SAS, and Unix.
_ZEROS = [_EXCEL_ZERO, *(datetime.date(year, 1, 1) for year in (1900, 1960, 1970))]
_MONTH_NAMES = (
    "january januar jänner januari janvier enero gennaio",
    "february februar februari février fevrier febrero febbraio",
    "march märz maerz mrz maart mrt mars marzo",
    "april avril abril aprile",
    "may mai mei mayo maggio",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august augustus août aout agosto",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember décembre decembre diciembre dicembre",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_TIME = re.compile(
    r"([ t:,]+\d\d?:\d\d(:\d\d)?|(?<=\d\d) \d\d?\.\d\d\.\d\d)([.,]\d+)? ?([ap]\.?m\.?)? ?"
    r"(z|utc|gmt|[+-]\d\d(:?\d\d)?)?$"
)
_FILLER = re.compile(
    r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th|er)\b|\b(of|del?)\b"
    r"|[-/.,'\u2019\u5e74\u6708\u65e5]"
)


class Written(NamedTuple):
    """A date's parts. If ``either``, the day and month are as in 31/01, and may be swapped."""

    year: int
    month: int
    day: int
    either: bool = False

    def days(self, swapped: bool = False, latest: float = math.inf) -> float:
        """Its number among all days, or NaN if there is no such day.

        A year of two digits is the last that is not in the future, nor after the day ``latest``.
        """
        month, day = (self.day, self.month) if swapped and self.either else (self.month, self.day)
        years, last = [self.year], math.inf
        if self.year < 100:
            years = [2000 + self.year, 1900 + self.year]
            last = min(latest, datetime.date(datetime.date.today().year, 12, 31).toordinal())
        for year in years:
            try:
                number = datetime.date(year, month, day).toordinal()
            except ValueError:
                continue
            if _FIRST_YEAR <= year <= _LAST_YEAR and number <= last:
                return number
        return math.nan


def written(value: object) -> Written | None:
    """The parts of a cell that has the form of a date, whether or not there is such a day."""
    if isinstance(value, datetime.date):
        return Written(value.year if value.year >= 100 else 100, value.month, value.day)
    text = _TIME.sub("", cells.code(value))
    if re.fullmatch(r"[0-9]{7,8}", text):
        text = text.zfill(8)
        year_last = text[4:6] in ("18", "19", "20", "21")  # which no month is
        text = re.sub(r"(..)(..)(.*)" if year_last else r"(....)(..)(.*)", r"\1 \2 \3", text)
    elif cells.number(text, ".") is not None and not re.fullmatch(r"[0-9 ]+ \d\d?", text):
        return None
    parts = re.findall(r"[0-9]+|[^\s0-9]+", _FILLER.sub(" ", text))
    if len(parts) != 3:
        return None
    shape = "".join("m" if part in _MONTHS else _digits(part) for part in parts)
    a, b, c = (_MONTHS.get(p) or (int(p) if _digits(p) != "?" else 0) for p in parts)
    if shape[0] == "4" and a >= 100 and shape[1:] in ("22", "m2"):
        return Written(a, b, c)
    if shape[:2] not in ("22", "2m", "m2") or len(parts[2]) not in (2, 4) or shape[2] in "m?":
        return None
    year = c if len(parts[2]) == 2 or c >= 100 else 100
    return Written(year, a, b) if shape[0] == "m" else Written(year, b, a, shape[1] == "2")


def _digits(part: str) -> str:
    return {1: "2", 2: "2", 4: "4"}.get(len(part), "?") if re.fullmatch("[0-9]+", part) else "?"


def _serial(value: object) -> float:
    number = cells.number(value, ".")
    number = cells.number(value, ",") if number is None else number
    padded = re.match(r"0\d", cells.as_text(value))  # such as 010203, which is no count of days
    return math.nan if number is None or padded else number


def _counted_days(table: Table, name: str, numbers: Floats) -> tuple[Floats, str]:
    """The days that numbers stand for, with NaN for any that is no date, and how they count."""
    zero = table.frame.attrs.get(DAY_ZERO, _EXCEL_ZERO)
    units = table.frame.attrs.get(UNITS_A_DAY, {}).get(table.series(name).name, 1)
    known = numbers[np.isfinite(numbers)]
    if units == 1 and len(known) and known.min() > 8e9:
        zero, units = _SPSS_ZERO, 86_400
    days = np.floor(numbers / units) + zero.toordinal()
    # Excel has no days before its first, and small numbers are ages or codes.
    first = zero.toordinal() + 131 if 1899 <= zero.year <= 1904 else _day(_FIRST_YEAR)
    years, ages = (
        ((low <= known) & (known <= high)).all() for low, high in ((1850, 2100), (0, 130))
    )
    possible = (days >= first) & (days < _day(_LAST_YEAR)) & ~(years | ages)
    how = "Excel's serial dates" if zero.year in (1899, 1904) else f"times since {zero.year}"
    return np.where(possible, days, np.nan), how


def _day(year: int) -> int:
    return datetime.date(year, 1, 1).toordinal()


def read_dates(
    table: Table, name: str, missing_ok: bool = False, latest: float = math.inf
) -> Floats:
    """Each row's day as a number, with NaN where it is missing. The time of day is left out.

    ``latest`` is a day after which no year of two digits is put.
    """
    codes, values = table.distinct(name)
    dates = [written(value) for value in values]
    swapped = _month_first(table, name, codes, values, dates)
    numbers = np.array([math.nan if d else _serial(v) for v, d in zip(values, dates, strict=True)])
    counted, how = _counted_days(table, name, numbers)
    days = np.array(
        [d.days(swapped, latest) if d else x for d, x in zip(dates, counted, strict=True)], float
    )
    if np.isfinite(counted).any():
        table.remark(name, f"numbers were read as {how}.")
    if any(date and date.year < 100 for date in dates):
        table.remark(name, "each year of two digits was put in the latest possible century.")
    remedy = "Give the day, month and year, as in 2020-01-31. With born, ages are dates too."
    if table.options.day_first is not None and any(date and date.either for date in dates):
        remedy = f"The {'month' if swapped else 'day'} was put first, as day_first says. {remedy}"
    table.flag_values(name, _by_row(np.isnan(days), codes), "not a possible date", remedy)
    _doubt_stand_ins(table, name, codes, values, days, "missing")
    table.flag_missing(name, codes < 0, missing_ok)
    return table.read_as("dates", name, np.append(days, np.nan)[codes])


def _doubt_stand_ins(
    table: Table, name: str, codes: Ints, values: Sequence[Any], days: Floats, remedy: str
) -> None:
    """Warn of days in the future, or a program's day zero, that are years from the other dates."""
    odd, fault = days > datetime.date.today().toordinal(), "is in the future"
    odd &= days[odd].min(initial=np.inf) > np.nanmax(days[~odd], initial=0) + 1000
    for zero in (day.toordinal() for day in _ZEROS):
        if (days == zero).any() and not odd.any():
            gaps = np.abs(days[np.isfinite(days) & (days != zero)] - zero)
            if len(gaps) and gaps.min() > max(3650, np.ptp(gaps) / 2):
                odd, fault = days == zero, "is a program's day zero, and far from the others,"
    if odd.any():
        table.doubt(
            name,
            f"the date {fault} in {table.where_for_a_note(_by_row(odd, codes))}.",
            unsaved="Correct it; or if it stands for no date, give "
            f"{option(remedy, cells.as_text(values[int(odd.argmax())]), name)}.",
        )


def _by_row(flags: Sequence[bool] | Bools, codes: Ints) -> Bools:
    return np.asarray(np.append(np.asarray(flags, dtype=bool), False)[codes])


def _month_first(
    table: Table, name: str, codes: Ints, values: Sequence[Any], dates: Sequence[Written | None]
) -> bool:
    """Whether dates such as 01/02 have the month first. The column or the user must settle it."""
    open_ = [date if date and date.either else Written(0, 0, 0) for date in dates]
    day_first, month_first = (
        _by_row([date.days(own) > 0 and not date.days(not own) > 0 for date in open_], codes)
        for own in (False, True)
    )
    doubtful = _by_row([d.day != d.month and d.days() + d.days(True) > 0 for d in open_], codes)
    converted = [v for v in values if isinstance(v, datetime.date)]
    if converted and (day_first | month_first).any() and not doubtful.any():
        table.flag(
            name,
            _by_row([isinstance(v, datetime.date) for v in values], codes)
            & (max(v.day for v in converted) <= 12 and len(converted) > 2),
            "the dates that can be read both ways are the only ones that are not text, so a "
            "spreadsheet may have swapped day and month",
            "Export the table again as text, and do not open it in the spreadsheet.",
        )
    if table.options.day_first is not None:
        return not table.options.day_first
    if day_first.any() and month_first.any():
        table.problem(
            name,
            f"the day comes first in {table.where(day_first)}, but the month in "
            f"{table.where(month_first)}. Write every date one way, as in 2020-01-31.",
        )
        table.check()
    if not (day_first.any() or month_first.any()):
        table.flag_values(
            name,
            doubtful,
            "ambiguous, as the day or the month may come first",
            "Give read_table(..., day_first=True) or --day-first; or else day_first=False or "
            "--month-first.",
        )
    elif doubtful.any():
        table.remark(name, f"read with the {'day' if day_first.any() else 'month'} first.")
    return bool(month_first.any())


def dated_rows(table: Table, name: str) -> Bools:
    """The rows that hold a date, in a column that may hold results instead.

    Which day it is does not matter, so the order of day and month need not be settled.
    """
    if table.series(name).dtype.kind == "b":
        return np.zeros(len(table), dtype=bool)
    codes, values = table.distinct(name)
    words = [cells.code(value) for value in values]
    named = table.given_codes("positive", name) | table.given_codes("negative", name)
    dates = [written(value) for value in values]
    numbers = np.array([math.nan if d else _serial(v) for v, d in zip(values, dates, strict=True)])
    # Beside a 1, or if small, a number is a code.
    numbers[(numbers <= 9999) | ("1" in words)] = np.nan
    counted = _counted_days(table, name, numbers)[0]
    days = np.array(
        [np.fmax(d.days(), d.days(True)) if d else x for d, x in zip(dates, counted, strict=True)]
    )
    dated = [
        word not in named
        and bool(date or word.startswith("0000-00") or (x > 0 and not re.fullmatch("9+", word)))
        for word, date, x in zip(words, dates, counted, strict=True)
    ]
    unusable = np.array(dated, dtype=bool) & ~(days > _day(1901))
    stand_in = words[int(unusable.argmax())] if unusable.any() else ""
    table.flag_values(
        name,
        _by_row(unusable, codes),
        "not a possible date",
        f"Correct it; or if it stands for no date, give {option('negative', stand_in, name)}.",
    )
    usable = np.where(np.array(dated, dtype=bool) & ~unusable, days, np.nan)
    _doubt_stand_ins(table, name, codes, values, usable, "negative")
    return _by_row(dated, codes)
