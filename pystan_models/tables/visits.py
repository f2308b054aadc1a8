"""Tables with several rows for a person: dates as ages, one day's rows, and baseline values."""

from collections.abc import Sequence

import numpy as np

from pystan_models.arrays import Bools, Floats, Ints
from pystan_models.tables import cells, ids, merging, miscounts, shapes
from pystan_models.tables.dates import read_dates
from pystan_models.tables.options import option
from pystan_models.tables.people import first_rows
from pystan_models.tables.schedules import OLDEST
from pystan_models.tables.table import NOT_DONE, Labels, Table

DAYS = 365.25
SAME_AGE = 1e-6  # years: two tables may round one age differently
_NAMED = 3


def visit_rows(table: Table, id: str, by_visit: Sequence[str | None]) -> Table:
    """The table's rows as they were before any merging by person, which would lose the visits.

    ``by_visit`` are the columns that vary between them, the age first. Any other column of
    ``drop_missing`` is the person's, who is left out only if none of their rows gives it.
    """
    names = [name for name in by_visit if name is not None]
    if table.origin is not None:
        origin, usage = table.origin, table.usage
        table = table.with_frame(origin.frame)
        table.notes = list(origin.notes)
        table.require(id)
        person = table.labels(id, missing_ok=True, ids=True).codes + 1
        varying, lacks = set(map(cells.header, [id, *names])), {}
        for name in table.options.drop_missing:
            lacks[name] = blank = merging.lacking(table, name)
            if cells.header(name) not in varying:
                lacks[name] = (np.bincount(person, ~blank) == 0)[person]
        gone = np.any([np.zeros(len(table), dtype=bool), *lacks.values()], axis=0)
        table = merging.without(table, lacks)
        if people := len(np.setdiff1d(person[gone & (person > 0)], person[~gone])):
            table.remark(None, f"that leaves out {people:,} of the people altogether.")
        table.origin, table.usage = None, usage
    miscounts.doubt_if_no_values(table)
    if not table.options.id and table.is_one_column(id):
        ids.review_spellings(table, id)
    repeated = shapes.repeated_columns(table.frame.columns)
    lost = [name for name in names if not table.is_one_column(name)]
    if lost and (len(repeated) > 1 or {"", *map(shapes.stem, lost)} & set(repeated)):
        table.problem(None, shapes.wide_visits(repeated))
    elif (
        len(repeated) > 1
        and shapes.stem(names[0]) in repeated
        and table.is_one_column(id)
        and table.series(id).is_unique
    ):
        table.doubt(None, f"each person has one visit, but {shapes.wide_visits(repeated)}")
    return table


def birthdays(table: Table, born: str, people: Labels, latest: float) -> Floats:
    """Each person's day of birth, from any of their rows. ``latest`` is as in `read_dates`."""
    days, (person, names) = read_dates(table, born, missing_ok=True, latest=latest), people
    table.check()
    first, last = np.full((2, len(names)), np.nan)
    np.fmin.at(first, person, days)
    np.fmax.at(last, person, days)
    for faulty, fault, remedy in (
        (first < last, "more than one date of birth", "Correct it."),
        (
            np.isnan(first),
            "no date of birth",
            f"Fill it in, or leave those people out: {option('drop_missing', born)}.",
        ),
    ):
        named = [
            f"person {names[p]} has {fault} ({table.where(person == p)})"
            for p in np.flatnonzero(faulty)[:_NAMED]
        ]
        table.flag_first_few(born, named, int(faulty.sum()), remedy)
    table.check()
    return np.asarray(first)


def ages_on(table: Table, name: str, days: Floats, births: Floats) -> Floats:
    """Ages in years of 365.25 days, given the column's days and each row's day of birth."""
    ages = (days - births) / DAYS
    remedy = "Correct one of the two dates, and write years in full."
    table.flag_values(name, ages < 0, "before the date of birth", remedy)
    table.flag_values(name, ages > OLDEST, f"over {OLDEST} years after the date of birth", remedy)
    return ages


def carry_forward(table: Table, name: str, person: Ints, age: Floats) -> None:
    """Fill a covariate's blanks from the person's first visit, or else their first row.

    A lone person's blanks, where the others repeat their values, may be a slip, and are left.
    """
    if not (blank := merging.lacking(table, name)).any():
        return
    entry = np.full(person.max() + 1, np.inf)
    np.minimum.at(entry, person, age)
    first = age == entry[person]
    top = np.unique(person, return_index=True)[1]
    donor = np.where(blank[top], -1, top)
    donor[person[first & ~blank]] = np.flatnonzero(first & ~blank)
    filled = blank & (donor[person] >= 0)
    people, repeats = len(np.unique(person[filled])), np.bincount(person, ~blank).max() > 1
    if people > (1 if repeats else 0):
        rows = np.where(filled, donor[person], np.arange(len(table)))
        table.replace_column(name, table.series(name).iloc[rows])
        table.remark(
            name,
            f"each person's first value was carried forward, to {filled.sum():,} of the rows.",
        )


def merge_days(
    table: Table,
    names: Sequence[str | None],
    results: Ints,
    people: Labels,
    age: Floats,
    dated: bool,
) -> tuple[Ints, Ints]:
    """A row for each visit, in order of person and age, and the results of all that day's rows.

    Rows that tie in whole years may be months apart, so they merge only if they hold different
    tests. Otherwise both are kept. ``results`` has a column for each of ``names``.
    """
    row = np.lexsort((age, people.codes))
    person, age, results = people.codes[row], age[row], results[row]
    is_first = np.append(True, (np.diff(person) != 0) | (np.diff(age) >= SAME_AGE))
    if is_first.all() or table.options.as_released:
        return row, results
    day = np.cumsum(is_first) - 1
    starts = first_rows(day)
    given = np.add.reduceat(results != NOT_DONE, starts, dtype=np.int64).max(axis=1)
    whole = age % 1 == 0
    exact = dated or table.options.names_from is not None or whole.mean() < 0.5
    merges: Bools = exact | ~whole[starts] | (given == 1)
    joint = np.maximum.reduceat(results, starts)
    differ = (joint == 1) & np.logical_or.reduceat(results == 0, starts) & merges[:, None]
    for name, days in zip(names, differ.T, strict=True):
        named = [
            f"person {people.levels[person[starts[d]]]} has a positive and a negative result on "
            f"one day ({table.where(row[day == d])})"
            for d in np.flatnonzero(days)[:_NAMED]
        ]
        table.flag_first_few(name, named, int(days.sum()), "Keep the row with the final result.")
    kept = is_first | ~merges[day]
    if not kept.all():
        table.remark(
            None,
            f"merged the rows of one person on one day: {len(row):,} make {kept.sum():,} visits.",
        )
    return row[kept], np.where(merges[day, None], joint[day], results)[kept]
