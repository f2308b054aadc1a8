"""A table of visits, checked and sorted by person and age."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from pystan_models.arrays import Bools, Floats, Ints
from pystan_models.errors import InputError, listing
from pystan_models.reporting.text import counted
from pystan_models.tables.dates import read_dates
from pystan_models.tables.formulas import Design, formula_columns, read_design
from pystan_models.tables.options import option
from pystan_models.tables.people import ByPerson
from pystan_models.tables.reading import TableLike, as_table
from pystan_models.tables.schedules import OLDEST
from pystan_models.tables.table import NOT_DONE, Table, column_names
from pystan_models.tables.visits import ages_on, birthdays, carry_forward, merge_days, visit_rows

ACCURACIES = ("sensitivity", "specificity")
MOST_TESTS, MOST_TERMS = 50, 200
_MOST_NAMED = 3


@dataclass(frozen=True)
class Columns:
    """The names of a table's columns, and the age that time is counted from."""

    id: str
    age: str
    tests: list[str]
    reference: str | None
    origin: float
    born: str | None = None


def columns(
    tests: str | Sequence[str] | None,
    id: str,
    age: str,
    reference: str | None,
    origin: float,
    born: str | None = None,
) -> Columns:
    """The user's arguments, checked."""
    if not isinstance(origin, Real) or not math.isfinite(origin):
        raise InputError(f"origin must be an age, such as 50, not {origin!r}.")
    if not (isinstance(id, str) and isinstance(age, str) and isinstance(reference, str | None)):
        raise InputError("id, age and reference must each be the name of one column.")
    if not isinstance(born, str | None):
        raise InputError("born must be the name of the column with the date of birth.")
    names = column_names("tests", tests)
    if len(names) > MOST_TESTS:
        raise InputError(f"tests may name at most {MOST_TESTS} columns, not {len(names)}.")
    return Columns(id, age, names, reference, float(origin), born)


@dataclass(frozen=True, eq=False)
class Cohort(ByPerson):
    """Visits in order of person and age.

    Attributes:
        ids, covariates: Each person's label, and row of the design.
        row, person, age: Each visit's position in the table, its person, and its age.
        results, reference: Each visit's results: 1, 0 or `NOT_DONE`.
    """

    table: Table
    columns: Columns
    design: Design
    ids: list[str]
    covariates: Floats
    row: Ints
    person: Ints
    age: Floats
    results: Ints
    reference: Ints

    @cached_property
    def time(self) -> Floats:
        """Each visit's time since the origin."""
        return self.age - self.columns.origin

    @cached_property
    def diagnosed(self) -> Bools:
        """Whether each person has a positive reference test."""
        return self.earliest(self.reference == 1) <= self.last

    @cached_property
    def exit(self) -> Ints:
        """Each person's visit of diagnosis, or else the last."""
        return np.minimum(self.earliest(self.reference == 1), self.last)

    @cached_property
    def typical_time(self) -> float:
        """The mean time of the visits after the origin."""
        if not self.time.any():
            raise InputError(
                f"Every visit in {self.table.source} is at the origin, so no time has passed. "
                "Give an earlier origin."
            )
        return float(self.time[self.time > 0].mean())

    def earliest(self, mask: Bools) -> Ints:
        """Each person's first visit at which the mask holds; one past the last if there is none."""
        visits = np.where(mask, np.arange(len(mask)), len(mask))
        return np.minimum(np.minimum.reduceat(visits, self.first), self.last + 1)

    def latest(self, mask: Bools) -> Ints:
        """Each person's last visit at which the mask holds; one before the first if none."""
        visits = np.where(mask, np.arange(len(mask)), -1)
        return np.maximum(np.maximum.reduceat(visits, self.first), self.first - 1)

    def at(self, visit: int) -> str:
        """A visit in words: "at age 64.5 (row 12)"."""
        return f"at age {self.age[visit]:.10g} ({self.table.where([self.row[visit]])})"

    def flag_people(
        self, column: str | None, visits: Ints, fault: Callable[[int], str], remedy: str
    ) -> None:
        """Record "person 7 <fault>. <remedy>" for the people of these visits."""
        people, first = np.unique(self.person[visits], return_index=True)
        if not len(people):
            return
        named = zip(people, visits[first[:_MOST_NAMED]], strict=False)
        message = "; ".join(f"person {self.ids[p]} {fault(visit)}" for p, visit in named)
        if others := [self.ids[p] for p in people[_MOST_NAMED:]]:
            message += f"; and likewise {counted(len(others), 'other')} ({listing(others)})"
        self.table.problem(column, f"{message}. {remedy}")

    def describe(self) -> str:
        """The numbers of people, visits and diagnoses."""
        parts = [counted(len(self.ids), "person"), counted(len(self.age), "visit")]
        if self.columns.reference is not None:
            parts.append(f"{self.diagnosed.sum():,} diagnosed")
        return ", ".join(parts)


def read_cohort(visits: TableLike, names: Columns, formula: str | Design | None) -> Cohort:
    """Check a table of visits. ``formula`` may be the design of an earlier fit."""
    by_visit = [names.age, *names.tests, names.reference]
    table = visit_rows(as_table(visits, "visits"), names.id, by_visit)
    used = formula.columns if isinstance(formula, Design) else formula_columns(formula)
    if names.age in used:
        raise InputError(
            f'The formula uses "{names.age}", which is already the time scale of the hazard. '
            "Leave it out: covariates must keep one value for each person."
        )
    table.require(names.id, *by_visit, names.born, *used)
    person, ids = people = table.labels(names.id, ids=True)
    age = table.numbers(names.age) if names.born is None else read_dates(table, names.age)
    results = np.full((len(table), len(names.tests) + 1), NOT_DONE, dtype=np.int8)
    for k, name in enumerate([*names.tests, names.reference]):
        if name is not None:
            results[:, k] = table.binary(
                name, missing_ok=True, positive_only=name == names.reference
            )
    table.check()
    if names.born is not None:
        births = birthdays(table, names.born, people, age.max())
        age = ages_on(table, names.age, age, births[person])
        table.check()
    if (old := age > OLDEST).any():
        table.doubt(
            names.age,
            f"the age is over {OLDEST} in {table.where_for_a_note(old)}. Give ages in years, not "
            "calendar years, days or a code for unknown. For dates, give born (--born).",
        )

    def cohort_of(row: Ints, results: Ints) -> Cohort:
        plain = (row, person[row], age[row], results[:, :-1], results[:, -1])
        return Cohort(table, names, Design(), ids, np.zeros((len(ids), 0)), *plain)

    dated, every = names.born is not None, np.lexsort((age, person))
    draft = cohort_of(*merge_days(table, by_visit[1:], results, people, age, dated))
    baseline = draft.row[draft.first]
    _check_visits(draft)
    for name in used:
        carry_forward(table, name, person, age)
        _check_constant(cohort_of(every, results[every]), name)
    table.check()
    if isinstance(formula, Design):
        design = formula
        matrix = design.matrix(table)
    else:
        design, matrix = read_design(table, formula, np.bincount(baseline, minlength=len(table)))
    if len(design.terms) > MOST_TERMS:
        raise InputError(
            f"The formula has {len(design.terms):,} terms, and at most {MOST_TERMS} can be fitted. "
            "Group the levels of its categories, or leave some out."
        )
    return replace(draft, design=design, covariates=matrix[baseline])


def _check_visits(cohort: Cohort) -> None:
    names = cohort.columns
    cohort.flag_people(
        names.age,
        np.flatnonzero(cohort.time < 0),
        lambda visit: f"has a visit {cohort.at(visit)}, before the origin of {names.origin:g}",
        f"Correct the age, or give an origin of at most {cohort.age.min():.10g}.",
    )
    repeated = (np.diff(cohort.person) == 0) & (np.diff(cohort.age) == 0)
    cohort.flag_people(
        names.age,
        np.flatnonzero(repeated),
        lambda visit: (
            f"has duplicate visits at age {cohort.age[visit]:.10g} "
            f"({cohort.table.where(cohort.row[visit : visit + 2])})"
        ),
        "Put one visit's results in one row, or give the ages more decimals.",
    )
    diagnosis = cohort.earliest(cohort.reference == 1)[cohort.person]
    cohort.flag_people(
        names.reference,
        np.flatnonzero((cohort.reference == 0) & (np.arange(len(diagnosis)) > diagnosis)),
        lambda visit: (
            f"has a negative {names.reference} {cohort.at(visit)} after a positive one "
            f"{cohort.at(diagnosis[visit])}"
        ),
        f"The model takes {names.reference} as certain: correct the rows, or pass it as one of "
        "the tests.",
    )


def _check_constant(cohort: Cohort, name: str) -> None:
    table, remedy = (
        cohort.table,
        "Covariates are those at baseline: give them in every row, or in the first alone.",
    )
    values: Any
    if table.holds_numbers(name):
        values = table.numbers(name, missing_ok=True)[cohort.row]
        shown: Callable[[Any], str] = "{:.15g}".format
    else:
        codes, levels = table.labels(name, missing_ok=True)
        values = np.where(codes < 0, np.nan, codes)[cohort.row]
        shown = lambda code: f'"{levels[int(code)]}"'  # noqa: E731
    missing = np.isnan(values)
    cohort.flag_people(
        name,
        np.flatnonzero(missing),
        lambda visit: f"has no usable value {cohort.at(visit)}",
        f"{remedy} If it is unknown, leave those people out: {option('drop_missing', name)}.",
    )
    baseline = cohort.first[cohort.person]
    cohort.flag_people(
        name,
        np.flatnonzero((values != values[baseline]) & ~missing & ~missing[baseline]),
        lambda visit: (
            f"changes from {shown(values[baseline[visit]])} {cohort.at(baseline[visit])} to "
            f"{shown(values[visit])} {cohort.at(visit)}"
        ),
        remedy,
    )
