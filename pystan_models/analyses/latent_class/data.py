"""A table of test results, checked and collapsed to counted patterns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from pystan_models.arrays import Bools, Floats, Ints
from pystan_models.errors import InputError, listing
from pystan_models.tables import cells
from pystan_models.tables.formulas import Design, collinear_terms, formula_columns, read_design
from pystan_models.tables.reading import TableLike, as_table
from pystan_models.tables.table import NOT_DONE, Table, collapse, column_names

MOST_TESTS = 50
MOST_GROUPS = 5000
_SIGNS = {1: "+", 0: "-", NOT_DONE: "."}


def signs(results: Ints) -> list[str]:
    """Each row of results as a sign per test: "+", "-", or "." for not done."""
    return ["".join(_SIGNS[result] for result in row) for row in results.tolist()]


@dataclass(frozen=True, eq=False)
class Patterns:
    """Each distinct pattern of group and results, and how many people have it.

    ``results`` has a column per test, holding 1, 0 or `NOT_DONE`. No count is 0.
    """

    tests: list[str]
    groups: list[str]
    group: Ints
    results: Ints
    count: Ints

    @property
    def group_sizes(self) -> Floats:
        return np.bincount(self.group, self.count, len(self.groups)).astype(float)

    @cached_property
    def tested(self) -> Floats:
        """The people (group, test) who have a result."""
        return self.by_group((self.results != NOT_DONE) * self.count[:, None])

    @property
    def votes(self) -> Ints:
        """Each pattern's positive results less its negative ones."""
        return np.asarray((self.results == 1).sum(axis=1) - (self.results == 0).sum(axis=1))

    def with_unseen(self, most: int) -> Self | None:
        """These patterns, and then with a count of 0 each complete one that nobody had.

        None if there are more than ``most`` complete patterns over all groups.
        """
        n_groups, n_tests = len(self.groups), len(self.tests)
        if n_groups * 2**n_tests > most:
            return None
        seen = set(map(tuple, np.column_stack([self.group, self.results]).tolist()))
        unseen = [row for row in product(range(n_groups), *[(0, 1)] * n_tests) if row not in seen]
        rows = np.vstack([np.column_stack([self.group, self.results]), *unseen])
        count = np.pad(self.count, (0, len(unseen)))
        return replace(self, group=rows[:, 0], results=rows[:, 1:], count=count)

    def by_group(self, weights: Floats | Ints | Bools) -> Floats:
        """Sums of weights shaped (pattern, test) within each group."""
        return np.column_stack([np.bincount(self.group, w, len(self.groups)) for w in weights.T])

    def to_table(self) -> pd.DataFrame:
        results = {f"result_{t}": column for t, column in enumerate(self.results.T)}
        return pd.DataFrame({"group": self.group, **results, "count": self.count}, dtype=np.int64)

    @classmethod
    def from_table(cls, table: pd.DataFrame, details: Mapping[str, Any]) -> Self:
        results = table.filter(like="result_").to_numpy()
        group, count = table["group"].to_numpy(), table["count"].to_numpy()
        return cls(list(details["tests"]), list(details["groups"]), group, results, count)


class Rows(NamedTuple):
    """The rows of the user's table.

    Attributes:
        table: The table, with notes on it.
        pattern, people: Each row's pattern (-1 for nobody), and its count.
        design, covariates: The regression of true disease, and each row's standardised terms.
        cautions: Doubts about the table.
    """

    table: Table
    pattern: Ints
    people: Ints
    design: Design
    covariates: Floats
    cautions: list[str]

    def within(self, patterns: Patterns, merged: Bools | None = None) -> Floats:
        """Each row's terms less those of its group's first. The ``merged`` groups count as one."""
        group, terms = (
            patterns.group[self.pattern[self.people > 0]],
            self.covariates[self.people > 0],
        )
        group = group if merged is None else np.where(merged[group], -1, group)
        first, place = np.unique(group, return_index=True, return_inverse=True)[1:]
        return np.asarray(terms - terms[first][place])

    def check_against_groups(self, patterns: Patterns, pooled: Bools) -> None:
        """Refuse a term that describes whole groups, unless their prevalences are pooled."""
        if self.design.terms and len(patterns.groups) > 1:
            for term in collinear_terms(self.within(patterns, pooled), self.design.terms):
                self.table.problem(
                    None,
                    f"the effect of {term} cannot be told from the groups' own prevalences. "
                    "Take it out of the formula, leave out group, or pool the prevalences with "
                    'prevalence_pooling="partial".',
                )
        self.table.check()


def read_patterns(
    data: TableLike,
    tests: str | Sequence[str],
    group: str | None,
    count: str | None,
    formula: str | None = None,
) -> tuple[Patterns, Rows]:
    """The patterns in a table, and the rows that they came from."""
    tests = column_names("tests", tests)
    if not 1 <= len(tests) <= MOST_TESTS:
        raise InputError(f"tests must name from 1 to {MOST_TESTS} columns, not {len(tests)}.")
    table = as_table(data)
    table.expect(*formula_columns(formula))
    table.require(*tests, group, count)
    results = np.column_stack([table.binary(test, missing_ok=True) for test in tests])
    codes, groups = labels = table.labels(group)
    counts = table.counts(count)
    if len(groups) > MOST_GROUPS:
        table.problem(group, f"it has over {MOST_GROUPS:,} groups. Is it an id? Merge groups.")
    table.check()

    table.flag_if_nobody(count, counts)
    table.check()
    for test, column in zip(tests, results.T, strict=True):
        if not counts[column != NOT_DONE].any():
            table.problem(test, "nobody has a result. Leave it out of tests.")
    table.check()

    first, totals, merged = collapse([codes, *results.T], counts)
    pattern = np.where(counts > 0, np.cumsum(totals > 0)[merged] - 1, -1)
    first, totals = first[totals > 0], totals[totals > 0]
    patterns = Patterns(tests, groups, codes[first], results[first], totals)
    notes = table.notes
    untested = (results == NOT_DONE).all(axis=1) & (counts > 0)
    if untested.any():
        notes.append(
            f"{counts[untested].sum():,} people have no result "
            f"({table.where_for_a_note(untested)}). They are counted, but add no information."
        )
    if empty := [g for g, size in zip(groups, patterns.group_sizes, strict=True) if size == 0]:
        notes.append(f"Nobody is in group {listing(empty)}: its prevalence is its prior.")
    blank = (patterns.group_sizes > 0) & ~patterns.tested.any(axis=1)
    if blank.any():
        names = listing(np.array(groups)[blank])
        notes.append(f"Nobody in group {names} has a result: its prevalence is its prior.")
    cautions = table.doubts_about_ids(group, labels, counts)
    design, matrix = read_design(table, formula, counts)
    table.note_if_uncounted(count, within=group)
    for name in design.columns:
        if cells.folded(name) in map(cells.folded, tests):
            table.problem(name, "a test cannot also be a covariate. Take it out of the formula.")
    table.check()
    return patterns, Rows(table, pattern, counts, design, design.standardised(matrix), cautions)
