"""A table of cases, checked and counted by stratum and by the sources that found them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any, Self

import numpy as np
import pandas as pd

from pystan_models.arrays import Bools, Floats, Ints
from pystan_models.errors import InputError, check_choice, listing
from pystan_models.reporting.text import counted
from pystan_models.tables.cells import folded
from pystan_models.tables.linking import found_by
from pystan_models.tables.reading import TableLike, as_table
from pystan_models.tables.strata import Groups, Strata, doubts_about_ids
from pystan_models.tables.table import NOT_DONE, Table, column_names

MOST_SOURCES = 10
MOST_STRATA = 20_000
MOST_CELLS = 1_000_000


@dataclass(frozen=True, eq=False)
class Counts:
    """Cases by stratum and pattern. Every stratum, and every level, has a case.

    Attributes:
        count: Shaped (stratum, pattern), in the order of `patterns`.
        registry: The source whose own completeness is the headline, if any.
        rows: Each row's stratum, pattern and cases. They are never saved.
    """

    sources: list[str]
    strata: Strata
    count: Ints
    registry: str | None = None
    rows: tuple[Ints, Ints, Ints] | None = None

    def __len__(self) -> int:
        return len(self.count)

    @cached_property
    def patterns(self) -> Bools:
        """Whether each observable pattern has each source. Pattern p is p + 1 in binary."""
        numbers = np.arange(1, 2 ** len(self.sources))[:, None]
        return np.asarray(numbers >> np.arange(len(self.sources)) & 1, dtype=bool)

    @cached_property
    def pattern_names(self) -> list[str]:
        return [":".join(self.sources_of(p)) for p in range(len(self.patterns))]

    @cached_property
    def observed(self) -> Floats:
        """The cases in each stratum."""
        return np.asarray(self.count.sum(axis=1), dtype=float)

    @cached_property
    def found(self) -> Floats:
        """The cases that each source found, shaped (stratum, source)."""
        return np.asarray(self.count @ self.patterns.astype(float))

    @property
    def in_registry(self) -> Bools:
        """The patterns that count towards completeness: the registry's, or else all."""
        return self.having([] if self.registry is None else [self.registry])

    @cached_property
    def registered(self) -> Floats:
        """Each stratum's cases of those patterns."""
        return np.asarray(self.count @ (1.0 * self.in_registry))

    @property
    def pairs(self) -> list[tuple[str, ...]]:
        return list(combinations(self.sources, 2))

    @cached_property
    def no_overlap(self) -> Bools:
        """The strata in which no case was found by two sources."""
        return np.asarray(self.found.sum(axis=1) == self.observed)

    def having(self, sources: Iterable[str]) -> Bools:
        """Which patterns have all of these sources."""
        return np.asarray(self.patterns[:, [self.sources.index(s) for s in sources]].all(axis=1))

    def in_each(self, terms: Sequence[Iterable[str]]) -> Floats:
        """1 where a pattern has all of a term's sources, shaped (pattern, term)."""
        return 1.0 * np.reshape([self.having(term) for term in terms], (-1, len(self.patterns))).T

    def sources_of(self, pattern: int) -> list[str]:
        return [s for s, has in zip(self.sources, self.patterns[pattern], strict=True) if has]

    def labels(self, groups: Groups) -> pd.DataFrame:
        """``group, term, observed`` for each group, and ``registered`` if there is a registry."""
        table = groups.keys().assign(observed=groups.total(self.observed).astype(int))
        if self.registry is not None:
            table["registered"] = groups.total(self.registered).astype(int)
        return table

    def merged(self) -> Self:
        """All strata as one."""
        one = Strata({}, np.zeros((1, 0), dtype=np.int64))
        return type(self)(self.sources, one, self.count.sum(axis=0, keepdims=True))

    def details(self) -> dict[str, Any]:
        levels = list(self.strata.levels.values())
        named = {"sources": self.sources, "registry": self.registry}
        return named | {"variables": self.strata.variables, "levels": levels}

    def to_table(self) -> pd.DataFrame:
        columns = {f"level_{v}": column for v, column in enumerate(self.strata.codes.T)}
        columns |= {f"pattern_{p + 1}": column for p, column in enumerate(self.count.T)}
        return pd.DataFrame(columns, dtype=np.int64)

    @classmethod
    def from_table(cls, table: pd.DataFrame, details: Mapping[str, Any]) -> Self:
        level, count = (table.filter(like=k).to_numpy(np.int64) for k in ("level_", "pattern_"))
        levels = dict(zip(details["variables"], details["levels"], strict=True))
        return cls(details["sources"], Strata(levels, level), count, details.get("registry"))


def read_counts(
    data: TableLike,
    sources: Sequence[str],
    count: str | None,
    strata: str | Sequence[str] | None,
    registry: str | None = None,
) -> tuple[Counts, str, list[str], list[str]]:
    """The counts in a table, a line that describes them, and notes and cautions on the table."""
    sources, variables = column_names("sources", sources), column_names("strata", strata)
    if not 2 <= len(sources) <= MOST_SOURCES:
        raise InputError(
            f"sources must name from 2 to {MOST_SOURCES} columns, not {len(sources)}: the missed "
            "cases are estimated from the overlap between sources."
        )
    if registry is not None:
        typed = [source for source in sources if folded(source) == folded(str(registry))]
        registry = typed[0] if len(typed) == 1 else str(registry)
        check_choice("registry, which names one of the sources,", registry, sources)
    table = as_table(data)
    table.require(*sources, *variables, count)
    pattern, cases = _read_cases(table, sources, count)
    columns = {variable: table.labels(variable) for variable in variables}
    table.check()
    table.flag_if_nobody(count, cases, "cases")
    table.check()

    table.note_if_uncounted(count, "case")
    notes, (occupied, stratum) = list(table.notes), Strata.of(columns, cases)
    if not cases.all():
        listed, kept = Strata.of(columns, np.ones_like(cases))[0], set(occupied.labels)
        if empty := [f'"{label}"' for label in listed.labels if label not in kept]:
            notes.append(f"No case was found in stratum {listing(empty)}, so it has no estimate.")
    width = 2 ** len(sources) - 1
    if len(occupied) > (most := min(MOST_STRATA, MOST_CELLS // width)):
        table.problem(
            None,
            f"{listing(variables)} make {len(occupied):,} strata, and the most is {most:,}. "
            "Is one an id, a date or an exact age? Group its values.",
        )
        table.check()
    matrix = occupied.tally(stratum, pattern, cases, width).astype(np.int64)
    counts = Counts(sources, occupied, matrix, registry, (stratum, pattern, cases))

    for source, found in zip(sources, counts.found.sum(axis=0), strict=True):
        if not found:
            table.problem(source, "this source found no case. Leave it out of sources.")
    table.check()
    where = f" in {counted(len(counts), 'stratum')}" if variables else ""
    described = f"{counted(matrix.sum(), 'case')}{where} ({counted(len(table), 'row')})"
    cautions = doubts_about_ids(table, columns, cases)
    which = "" if registry is None else f' (the registry is "{registry}")'
    return counts, f"{described}, {len(sources)} sources{which}", notes, cautions


def _read_cases(table: Table, sources: list[str], count: str | None) -> tuple[Ints, Ints]:
    """Each row's place among the patterns, and its cases."""
    pattern = np.zeros(len(table), dtype=np.int64)
    unseen = np.ones(len(table), dtype=bool)
    for k, (source, found) in enumerate(zip(sources, found_by(table, sources), strict=True)):
        remedy = "Write 0 if this source did not find the case, and 1 if it did."
        table.flag(source, found == NOT_DONE, "the value is missing", remedy)
        pattern += (found == 1).astype(np.int64) << k
        unseen &= found == 0
    cases = table.counts(None)
    if count is not None:  # tables often list the unknown cell with a blank count
        values = table.numbers(count, lower=0, upper=1e12, whole=True, missing_ok=True)
        table.check()
        remedy = "Write 0 if no case had that pattern."
        table.flag(count, np.isnan(values) & ~unseen, "the value is missing", remedy)
        cases = np.nan_to_num(values).astype(np.int64)
    table.flag(
        None,
        unseen & (cases > 0),
        f"none of {listing(sources, MOST_SOURCES)} found the case",
        "Those are the cases to be estimated. Add the source that found them, or remove the rows.",
    )
    return np.maximum(pattern - 1, 0), cases
