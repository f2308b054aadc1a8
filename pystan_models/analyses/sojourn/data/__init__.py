"""From the user's two tables to `Rounds`, with every fault named by its row."""

import difflib
import math
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pystan_models.analyses.sojourn.data.rounds import (
    NEVER,
    History,
    Rounds,
    check_lookback,
)
from pystan_models.arrays import Bools, Floats, Ints
from pystan_models.errors import InputError, listing
from pystan_models.tables import cells
from pystan_models.tables.columns import require_each
from pystan_models.tables.options import option
from pystan_models.tables.reading import TableLike, as_table
from pystan_models.tables.schedules import MOST_SCREENS
from pystan_models.tables.table import Table

COLUMN = "previous_screens"
# Times closer than this share of the whole study are one time, rounded in two ways.
_SAME_TIME = 1e-5
_MOST_ROWS = 20_000  # in each table
_MOST_GROUPS = 500


@dataclass(frozen=True)
class _Part:
    """The columns of one table. ``given`` is None for a row without a history."""

    table: Table
    group: Ints
    start: Floats
    end: Floats
    exposure: Floats
    cases: Ints
    given: list[History | None]


def read_rounds(
    screens: TableLike, intervals: TableLike, group: str | None, lookback: float
) -> tuple[Rounds, list[str], list[str]]:
    """The rows of both tables, with notes and cautions on how they were read."""
    lookback = check_lookback(lookback)
    first, second = as_table(screens, "screens"), as_table(intervals, "intervals")
    require_each(
        (first, ("time", "screened", "cases", group)),
        (second, ("start", "end", "person_years", "cases", group)),
    )
    for table in (first, second):
        if len(table) > _MOST_ROWS:
            raise InputError(
                f"{table.source} has more than {_MOST_ROWS:,} rows, the most that can be fitted. "
                "Add up the counts of rows with the same times and history."
            )
    groups, codes = _groups(first, second, group)
    time = first.numbers("time")
    screened = first.counts("screened").astype(float)
    at = _Part(first, codes[0], time, time, screened, first.counts("cases"), _read_histories(first))
    between = _Part(
        second,
        codes[1],
        second.numbers("start"),
        second.numbers("end"),
        second.numbers("person_years", lower=0),
        second.counts("cases"),
        _read_histories(second),
    )
    first.check(second)

    _check_counts(at, between)
    rounding = _SAME_TIME * float(np.ptp(np.concatenate([time, between.start, between.end])))
    schedules = [_distinct(time[at.group == g], rounding) for g in range(len(groups))]
    _check_spans(between, schedules, rounding)
    cautions: list[str] = []
    pasts = [
        _histories(at, schedules, -rounding, cautions),
        _histories(between, schedules, rounding, cautions),
    ]
    for part, past in zip((at, between), pasts, strict=True):
        _check_reach(part, past, groups, lookback)
    first.check(second)

    parts = (at, between)
    rounds = Rounds(
        groups,
        lookback,
        np.concatenate([part.group for part in parts]),
        [str(row) for part in parts for row in part.table.rows],
        np.concatenate([part.start for part in parts]),
        np.concatenate([part.end for part in parts]),
        [*pasts[0], *pasts[1]],
        np.concatenate([part.exposure for part in parts]),
        np.concatenate([part.cases for part in parts]),
    )
    cautions += _mixed_histories(parts, pasts, schedules, rounding)
    cautions += _mixed_units(rounds, second.source, rounding)
    return rounds, [*first.notes, *second.notes], cautions


def _groups(first: Table, second: Table, column: str | None) -> tuple[list[str], list[Ints]]:
    """The groups' labels, and each row's group in both tables."""
    labels = [table.labels(column) for table in (first, second)]
    if max(len(found.levels) for found in labels) > _MOST_GROUPS:
        raise InputError(
            f'The column "{column}" has more than {_MOST_GROUPS} groups, the most that can be '
            "fitted. They share nothing, so fit them in batches."
        )
    keys = [[level.casefold() for level in found.levels] for found in labels]
    for k, (table, other) in enumerate([(first, second), (second, first)]):
        lone = [j for j, key in enumerate(keys[k]) if key not in keys[1 - k]]
        names = listing(f'"{labels[k].levels[j]}"' for j in lone)
        table.flag(
            column,
            np.isin(labels[k].codes, lone),
            f"{other.source} has nothing for {names}, which is",
            "Give every group rows in both tables, under one spelling.",
        )
    place = np.array([*(keys[0].index(key) if key in keys[0] else -1 for key in keys[1]), -1])
    return labels[0].levels, [labels[0].codes, place[labels[1].codes]]


def _distinct(times: Floats, rounding: float) -> Floats:
    ordered = np.sort(times)
    return ordered[np.diff(ordered, prepend=-np.inf) > rounding]


def _check_counts(at: _Part, between: _Part) -> None:
    at.table.flag(
        "cases",
        at.cases > at.exposure,
        "there are more cases than people screened",
        "Correct the counts, or check that the two columns are not swapped.",
    )
    length = between.end - between.start
    between.table.flag(
        "end", length < 0, "the interval ends before it starts", "Correct start or end."
    )
    between.table.flag(
        "end", length == 0, "the interval ends when it starts", "Give it its length, or remove it."
    )
    people = np.ceil(between.exposure / np.where(length > 0, length, np.nan))
    between.table.flag(
        "cases",
        between.cases > people,
        "there are more cases than people followed (person_years over the interval's length)",
        "Correct the counts, and give person_years in the unit of start and end.",
    )


def _check_spans(between: _Part, schedules: list[Floats], rounding: float) -> None:
    inside = [
        given is None and any((schedules[g] > start + rounding) & (schedules[g] < end - rounding))
        for g, start, end, given in zip(
            between.group, between.start, between.end, between.given, strict=True
        )
    ]
    between.table.flag(
        None,
        np.array(inside),
        "the interval spans a screen, and no history says whether its people attended,",
        f'Split it at the screen, or list the screens that they had in "{COLUMN}".',
    )


def _default(schedule: Floats, until: float) -> History:
    return tuple(schedule[schedule <= until].tolist())


def _histories(
    part: _Part, schedules: list[Floats], slack: float, cautions: list[str]
) -> list[History]:
    """Each row's earlier screens, which may lie up to ``slack`` after its start."""
    table, pasts = part.table, []
    late: Bools = np.zeros(len(table), dtype=bool)
    doubtful = late.copy()
    for k, (given, start) in enumerate(zip(part.given, part.start.tolist(), strict=True)):
        if given is None:
            given = _default(schedules[part.group[k]], start + slack)
            if table.has(COLUMN):
                doubtful[k], given = bool(given), ()
        if len(given) > MOST_SCREENS:
            raise InputError(
                f"{table.source}: {table.where(np.arange(len(table)) == k)} has more than "
                f"{MOST_SCREENS} earlier screens, the most that can be fitted. Give each round one "
                f'time, or list the screens that people had in "{COLUMN}".'
            )
        late[k] = bool(given) and given[-1] > start + slack
        pasts.append(tuple(min(time, start) for time in given))
    fault = "later than the interval's start" if slack > 0 else "not before the row's own time"
    table.flag(
        COLUMN,
        late,
        f"a previous screen is {fault}",
        "List the times of earlier screens only, on the same clock as the row.",
    )
    if doubtful.any():
        cautions.append(
            f'{table.source}, column "{COLUMN}": the blank in {table.where(doubtful)} is read as '
            f'never screened before, though others were. Write "{NEVER}" to confirm it, or list '
            "the screens."
        )
    return pasts


def _check_reach(part: _Part, pasts: list[History], groups: list[str], lookback: float) -> None:
    """Rows must lie after the first possible onset, and every group must observe someone."""
    earliest = np.array([min(past, default=np.inf) for past in pasts])
    too_early = np.minimum(part.start, earliest) < -lookback
    part.table.flag(
        None,
        too_early | ((part.end == -lookback) & (part.cases > 0)),
        f"with lookback={lookback:g} no cancer is detectable until after time {0 - lookback:g}, "
        "which is too late for what is",
        "Lengthen the lookback.",
    )
    seen = (part.exposure > 0) & (part.end > -lookback)
    part.table.flag(
        None,
        np.bincount(part.group, seen, len(groups))[part.group] == 0,
        "nobody was observed who could have had a cancer,",
        "Each group needs people screened, and person-years between screens.",
    )


def _mixed_histories(
    parts: tuple[_Part, _Part], pasts: list[list[History]], schedules: list[Floats], rounding: float
) -> list[str]:
    """A caution if one table shows that people missed screens, and the other has no histories."""
    for k, (part, other) in enumerate([parts, parts[::-1]]):
        if part.table.has(COLUMN) and not other.table.has(COLUMN):
            until = part.start + (rounding if k else -rounding)
            counts = [
                len(_default(schedules[g], t)) for g, t in zip(part.group, until, strict=True)
            ]
            if any(past and len(past) != n for past, n in zip(pasts[k], counts, strict=True)):
                return [
                    f'{other.table.source} has no column "{COLUMN}", so its people are taken to '
                    f"have had every earlier screen, though those of {part.table.source} did not. "
                    "Give it the column too."
                ]
    return []


def _mixed_units(rounds: Rounds, source: str, rounding: float) -> list[str]:
    """A caution if the person-years do not suit the numbers screened, as when they are months."""
    cautions = []
    for g in range(len(rounds.groups)):
        rows = rounds.of_group(g)
        screen, again = rows.is_screen, np.isfinite(rows.waited)
        time = np.unique(rows.start[screen], return_inverse=True)[1]
        largest_round = np.bincount(time, rows.exposure[screen]).max()
        screened = max(largest_round, rows.exposure[screen & ~again].sum())
        start, end, years = (x[~screen & again] for x in (rows.start, rows.end, rows.exposure))
        moments = np.unique(start)[:, None] + rounding
        followed = (((start <= moments) & (moments < end)) @ (years / (end - start))).max(initial=0)
        if followed and not 0.15 * screened < followed < 4 * screened:
            cautions.append(
                f'{source}, column "person_years": it implies about {followed:,.0f} people at once'
                f"{rounds.in_group(g)}, but about {screened:,.0f} were screened. Check that it is "
                "in the unit of start and end."
            )
    return cautions


def _read_histories(table: Table) -> list[History | None]:
    """Each row's times in rising order; None where the cell is blank or there is no column."""
    if not table.has(COLUMN):
        _refuse_misspelling(table)
        return [None] * len(table)
    missing = cells.MISSING | table.given_codes("missing", COLUMN)
    decimal = table.options.decimal or ("," if table.semicolons else ".")
    texts = [_cell_text(cell) for cell in table.series(COLUMN)]
    times = {text: _times(text, decimal) for text in set(texts) if cells.code(text) not in missing}
    unreadable = [text for text in texts if times.get(text, ()) is None]
    if unreadable:
        table.flag(
            COLUMN,
            np.isin(texts, unreadable),
            f'"{unreadable[0][:40]}" cannot be read as times,',
            f'Put spaces between them, as in "0 1.5 3", or write "{NEVER}". For decimal commas, '
            f"give {option('decimal', ',')}.",
        )
    histories = [times.get(text) for text in texts]
    repeated = np.array([len(set(h or ())) < len(h or ()) for h in histories])
    table.flag(COLUMN, repeated, "a time is given twice", "List each screen once.")
    return histories


def _refuse_misspelling(table: Table) -> None:
    """A column that was meant as the histories must not be passed over for the default."""
    headers = {cells.folded(header): header for header in table.frame.columns}
    for near in difflib.get_close_matches(COLUMN, headers, n=1, cutoff=0.8):
        table.problem(
            str(headers[near]),
            f'it would be ignored. Name it "{COLUMN}" if it holds the times of earlier screens, '
            "and otherwise remove it.",
        )


def _cell_text(cell: object) -> str:
    if isinstance(cell, list | tuple | np.ndarray):
        return " ".join(map(cells.as_text, cell)) or NEVER
    return "" if pd.isna(cell) else cells.as_text(cell)


def _times(text: str, decimal: str) -> History | None:
    """The times in a cell, or None if it cannot be read. "0,2" is read only as a decimal."""
    text = text.casefold().strip("[]() ")
    if text in (NEVER, ""):
        return ()
    words = re.split(r",? |[;|]", text)
    if len(words) == 1 and text.count(",") > 1:
        words = text.split(",")
    times = []
    for word in filter(None, words):
        time = cells.number(word, decimal if "," in word else ".")
        if time is None or not math.isfinite(time) or ("," in word and decimal != ","):
            return None
        times.append(time)
    return tuple(sorted(times)) or None
