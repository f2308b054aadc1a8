"""The tables of visits and people, checked against each other, and the bands of age."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pystan_models.arrays import Bools, Floats, Ints
from pystan_models.errors import InputError
from pystan_models.tables import merging
from pystan_models.tables.columns import require_each
from pystan_models.tables.dates import read_dates
from pystan_models.tables.people import ByPerson
from pystan_models.tables.reading import TableLike, as_table
from pystan_models.tables.schedules import OLDEST, read_ages
from pystan_models.tables.table import Labels, Table
from pystan_models.tables.visits import DAYS, SAME_AGE, ages_on, birthdays, merge_days, visit_rows

OUTCOMES = ("censored", "screen_detected", "clinical")
CENSORED, SCREEN_DETECTED, CLINICAL = range(3)

_LONGEST_WORK_UP = 1.0  # years from a positive screen to the recorded diagnosis
_NAMED = 3
_MOST_BANDS = 50
MOST_EXACT_AGES = 25_000


@dataclass(frozen=True)
class Columns:
    """The names of the user's columns."""

    id: str
    age: str
    result: str
    exit_age: str
    outcome: str
    born: str | None = None


@dataclass(frozen=True, eq=False)
class Histories(ByPerson):
    """Each person's screens and exit. People are in the order of their table.

    Attributes:
        person, age, positive: Each screen's, sorted by person and then by age.
        exit_age: For a screen-detected cancer, the age at the screen that found it.
        outcome: Positions in `OUTCOMES`.
        ids, table, columns: What is needed to name a person in an error.
    """

    person: Ints
    age: Floats
    positive: Bools
    exit_age: Floats
    outcome: Ints
    ids: list[str]
    table: Table
    columns: Columns
    notes: list[str]

    @property
    def entry_age(self) -> Floats:
        return self.age[self.first]

    @property
    def last_screen(self) -> Floats:
        return self.age[self.last]

    def refuse(self, people: Bools, fault: str, remedy: str) -> None:
        """Raise an error about the exits of these people, if there are any."""
        _flag_first_few(
            self.table,
            self.columns.exit_age,
            people,
            lambda p: (
                f"person {self.ids[p]} has a cancer at age {self.exit_age[p]:.8g} "
                f"({self.table.where([p])}), {fault}"
            ),
            remedy,
        )
        self.table.check()


def read_histories(visits: TableLike, people: TableLike, columns: Columns) -> Histories:
    """The histories in two tables, or an error that names the people whose rows disagree."""
    screens, exits = _tables(visits, people, columns)
    visitor, visitors = screens.labels(columns.id, ids=True)
    listed, names = exits.labels(columns.id, ids=True)
    age, exit_age = (
        table.numbers(name, 0, OLDEST) if columns.born is None else read_dates(table, name)
        for table, name in ((screens, columns.age), (exits, columns.exit_age))
    )
    result, outcome = screens.binary(columns.result), _outcomes(exits, columns.outcome)
    screens.check(exits)

    ids = [names[k] for k in listed]
    person = _match(screens, exits, columns.id, [visitors[k] for k in visitor], ids)
    if columns.born is not None:
        table, who = (exits, np.arange(len(ids))) if exits.has(columns.born) else (screens, person)
        births = birthdays(table, columns.born, Labels(who, ids), exit_age.max())
        age = ages_on(screens, columns.age, age, births[person])
        exit_age = ages_on(exits, columns.exit_age, exit_age, births)
        screens.check(exits)
    dated = columns.born is not None
    row, _ = merge_days(screens, [columns.result], result[:, None], Labels(person, ids), age, dated)
    screens.check()
    row = row[np.lexsort((result[row], age[row], person[row]))]
    person, age, positive = person[row], age[row], result[row] == 1
    last = np.searchsorted(person, np.arange(len(ids)), "right") - 1
    followed = np.append(person[1:] == person[:-1], False)
    found_at = np.full(len(ids), -1)
    found_at[person[positive]] = np.flatnonzero(positive)
    found, detected = found_at >= 0, outcome == SCREEN_DETECTED
    delay = exit_age - age[last]

    def screen(k: int) -> str:
        return f"at age {age[k]:.8g} ({screens.where([row[k]])})"

    def screen_elsewhere(k: int) -> str:
        return f"at age {age[k]:.8g} ({screens.source}, {screens.where([row[k]])})"

    _flag_first_few(
        screens,
        columns.age,
        followed & (np.append(np.diff(age), 1) < SAME_AGE),
        lambda k: f"person {ids[person[k]]} has a screen {screen(k)} and another {screen(k + 1)}",
        "Remove a repeated row, or give ages with more decimals.",
    )
    _flag_first_few(
        screens,
        columns.age,
        age > exit_age[person] + SAME_AGE,
        lambda k: (
            f"person {ids[person[k]]} has a screen {screen(k)}, after their exit at "
            f"{exit_age[person[k]]:.8g} ({exits.source}, {exits.where([person[k]])})"
        ),
        "Correct the ages, or remove screens after the end of follow-up.",
    )
    _flag_first_few(
        screens,
        columns.result,
        positive & followed,
        lambda k: (
            f"person {ids[person[k]]} has a cancer found {screen(k)}, and another screen "
            f"{screen(k + 1)}"
        ),
        "A history ends at diagnosis: remove later screens, and code a false alarm as 0.",
    )
    _flag_first_few(
        exits,
        columns.outcome,
        found & ~detected,
        lambda p: (
            f"person {ids[p]} is {OUTCOMES[outcome[p]]} ({exits.where([p])}), but a screen found "
            f"cancer {screen_elsewhere(found_at[p])}"
        ),
        "Make the outcome screen_detected, or code a false alarm as 0.",
    )
    _flag_first_few(
        exits,
        columns.outcome,
        detected & ~found,
        lambda p: (
            f"person {ids[p]} is screen_detected ({exits.where([p])}), but has no positive screen "
            f"in {screens.source}"
        ),
        "Add the screen that found the cancer, or correct the outcome.",
    )
    _flag_first_few(
        exits,
        columns.exit_age,
        detected & positive[last] & (delay > _LONGEST_WORK_UP),
        lambda p: (
            f"person {ids[p]} exits at {exit_age[p]:.8g} ({exits.where([p])}), over a year after "
            f"the screen that found cancer {screen_elsewhere(last[p])}"
        ),
        "Give the age at that screen, or correct the outcome.",
    )
    screens.check(exits)

    notes = [*screens.notes, *exits.notes]
    if (late := detected & (delay > SAME_AGE)).any():
        notes.append(
            f"{exits.source}: follow-up ends at the screen that found the cancer, not at the later "
            f"{columns.exit_age}, in {exits.where_for_a_note(late)}."
        )
    exit_age = np.where(detected | (delay < SAME_AGE), age[last], exit_age)
    return Histories(person, age, positive, exit_age, outcome, ids, exits, columns, notes)


def _tables(visits: TableLike, people: TableLike, columns: Columns) -> tuple[Table, Table]:
    """Both tables with their columns. People whom ``drop_missing`` left out lose their screens."""
    screens, exits = as_table(visits, "visits"), as_table(people, "people")
    screens = visit_rows(screens, columns.id, [columns.age, columns.result])
    born = columns.born
    in_visits = born is not None and screens.has(born) and not exits.has(born)
    require_each(
        (screens, (columns.id, columns.age, columns.result, born if in_visits else None)),
        (exits, (columns.id, columns.exit_age, columns.outcome, None if in_visits else born)),
    )
    if gone := merging.ids_left_out(exits, columns.id):
        codes, ids = screens.labels(columns.id, ids=True)
        theirs = np.array([each in gone for each in ids] + [False])[codes]
        screens = merging.without(screens, {"a row in people": theirs})
    return screens, exits


def _outcomes(table: Table, column: str) -> Ints:
    codes, levels = table.labels(column)
    words = ["_".join(level.casefold().replace("-", " ").split()) for level in levels]
    for k, word in enumerate(words):
        if word not in OUTCOMES:
            remedy = 'Use "censored" (which includes death), "screen_detected" or "clinical".'
            table.flag(column, codes == k, f'"{levels[k][:40]}" is not an outcome,', remedy)
            if k > 50:  # a column of something else
                break
    known = [OUTCOMES.index(word) if word in OUTCOMES else -1 for word in words]
    return np.asarray(np.array([*known, -1])[codes])


def _match(screens: Table, exits: Table, column: str, visitors: list[str], ids: list[str]) -> Ints:
    """The position in ``ids`` of each screen's person."""
    index, visiting = pd.Index(ids, dtype=object), pd.Index(visitors, dtype=object)
    _flag_first_few(
        exits,
        column,
        index.duplicated(keep=False) & ~index.duplicated(),
        lambda p: f"person {ids[p]} is in {exits.where(index == ids[p])}",
        "Give each person one row.",
    )
    _flag_first_few(
        screens,
        column,
        ~visiting.isin(index) & ~visiting.duplicated(),
        lambda k: f"person {visitors[k]} ({screens.where([k])}) is not in {exits.source}",
        "Add their exit and outcome, and write each id the same way in both tables.",
    )
    _flag_first_few(
        exits,
        column,
        ~index.isin(visiting),
        lambda p: f"person {ids[p]} ({exits.where([p])}) has no screen in {screens.source}",
        "Follow-up starts at the first screen: add it, or remove people who were never screened.",
    )
    screens.check(exits)
    return np.asarray(index.get_indexer(visiting))


def _flag_first_few(
    table: Table, column: str, faulty: Bools, describe: Callable[[int], str], remedy: str
) -> None:
    """Record one problem that describes the first few faulty positions and counts the rest."""
    places = np.flatnonzero(faulty)
    table.flag_first_few(column, list(map(describe, places[:_NAMED])), len(places), remedy)


def to_the_day(histories: Histories) -> Histories:
    """Round the ages of people with no cancer, if there are more ages than dates could give.

    Stan takes exponentials once for each distinct age. The ages of people with a cancer carry
    nearly all the information, and are left as they are.
    """
    distinct = len(np.union1d(histories.age, histories.exit_age))
    if distinct <= MOST_EXACT_AGES:
        return histories

    def rounded(ages: Floats, chosen: Bools) -> Floats:
        return np.where(chosen, np.round(ages * DAYS) / DAYS, ages)

    censored = histories.outcome == CENSORED
    note = (
        f"There are {distinct:,} distinct ages, so for speed those of censored people were taken "
        "to the nearest day. exact_ages=True (--exact-ages) keeps them as they are."
    )
    return replace(
        histories,
        age=rounded(histories.age, censored[histories.person]),
        exit_age=rounded(histories.exit_age, censored),
        notes=[*histories.notes, note],
    )


def read_breaks(age_breaks: ArrayLike) -> Floats:
    """The age at which each band starts. The last band has no end."""
    breaks = np.array(read_ages("age_breaks", age_breaks))
    if not 1 <= len(breaks) <= _MOST_BANDS:
        raise InputError(
            f"age_breaks must have from 1 to {_MOST_BANDS} ages, the first being the earliest "
            f"onset, not {len(breaks)}."
        )
    return breaks


def band_labels(breaks: Floats) -> list[str]:
    """Labels such as "50-60" and "60+". A single band is the overall figure, so it has none."""
    if len(breaks) == 1:
        return [""]
    return [*(f"{a:.12g}-{b:.12g}" for a, b in pairwise(breaks)), f"{breaks[-1]:.12g}+"]


def follow_up(histories: Histories, breaks: Floats) -> pd.DataFrame:
    """Screens, person-years and cancers in each band. Earlier screens count in the first."""
    edges = np.array([0, *breaks[1:], np.inf])
    entry, exit_age = histories.entry_age, histories.exit_age
    table = {"term": band_labels(breaks), "screens": np.histogram(histories.age, edges)[0]}
    table["person_years"] = [
        (exit_age.clip(start, end) - entry.clip(start, end)).sum()
        for start, end in zip(breaks, edges[1:], strict=True)
    ]
    for code in (SCREEN_DETECTED, CLINICAL):
        table[OUTCOMES[code]] = np.histogram(exit_age[histories.outcome == code], edges)[0]
    return pd.DataFrame(table)
