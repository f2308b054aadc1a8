"""Times and gaps as the index arrays of the Stan programs, with everything that repeats merged."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pystan_models.analyses.onset.data.gaps import Gaps
from pystan_models.arrays import Bools, Floats, Ints
from pystan_models.tables.people import first_rows
from pystan_models.tables.table import collapse

# A ratio of this many results stays within floating point until an accuracy is 1e-10 from 0 or 1.
_MOST_RESULTS = 30
# Before this share of the typical time, 1 - S(t) may be lost to rounding.
_NEAR_ORIGIN = 0.1


@dataclass(frozen=True, eq=False)
class Points:
    """The distinct pairs of a time after the origin and a profile of covariates."""

    profiles: Floats
    profile: Ints
    time: Floats

    @classmethod
    def of(cls, covariates: Floats, *wanted: tuple[Ints, Floats]) -> tuple[Self, list[Ints]]:
        """The points of some (people, times), and each one's number: from 1, or 0 at the origin."""
        distinct, _, profile_of = collapse(list(covariates.T), np.ones(len(covariates), dtype=int))
        profile = profile_of[np.concatenate([people for people, _ in wanted])]
        time = np.concatenate([times for _, times in wanted])
        later = np.flatnonzero(time > 0)
        first, _, point = collapse([profile[later], time[later]], np.ones_like(later))
        number = np.zeros(len(time), dtype=int)
        number[later] = point + 1
        points = cls(covariates[distinct], profile[later[first]], time[later[first]])
        return points, np.split(number, np.cumsum([len(times) for _, times in wanted])[:-1])

    def count(self, numbers: Ints) -> Ints:
        """How often each point is among these numbers."""
        return np.bincount(numbers, minlength=len(self.time) + 1)[1:]

    def stan_data(self, entered: Ints) -> dict[str, Any]:
        return {
            "n_profiles": len(self.profiles),
            "profiles": self.profiles,
            "n_points": len(self.time),
            "point_time": self.time,
            "point_profile": self.profile + 1,
            "entered": self.count(entered),
        }


def pack(gaps: Gaps, covariates: Floats, entry: Floats | None, typical: float) -> dict[str, Any]:
    """Points, ratios and histories. ``entry`` is given when people are free of disease then."""
    n_tests = gaps.evidence.shape[1] // 2
    closed = np.isfinite(gaps.end[gaps.last])
    people = np.arange(len(closed))
    points, (start, closing, entered) = Points.of(
        covariates,
        (gaps.person, gaps.start),
        (people, np.where(closed, gaps.end[gaps.last], 0)),
        (people, np.zeros(len(people)) if entry is None else entry),
    )
    end = np.roll(start, -1)
    end[gaps.last] = np.where(closed, closing, len(points.time) + 1)
    distinct, _, ratio = collapse(list(gaps.evidence.T), np.ones_like(gaps.person))

    in_doubt = gaps.evidence[gaps.first]
    early = gaps.end[gaps.first] < _NEAR_ORIGIN * typical
    long = in_doubt.sum(axis=1) > _MOST_RESULTS
    long |= early & (closed | in_doubt[:, :n_tests].any(axis=1))
    return {
        **points.stan_data(entered),
        "n_ratios": len(distinct),
        "evidence": gaps.evidence[distinct],
        "healthy_results": gaps.healthy_results,
        "diseased_results": gaps.diseased_results,
        **_long_histories(gaps.person, start, end, ratio, long),
        **_short_histories(gaps, start, end, ratio, ~long),
    }


def _blocks(person: Ints, columns: list[Ints]) -> list[tuple[Ints, Ints]]:
    """For each length of history: the distinct ones' rows as (history, place), and their counts."""
    first = first_rows(person)
    lengths = np.diff(first, append=len(person))
    blocks: list[tuple[Ints, Ints]] = []
    for length in np.unique(lengths):
        rows = first[lengths == length, None] + np.arange(length)
        keys = np.hstack([column[rows] for column in columns])
        _, distinct, count = np.unique(keys, axis=0, return_index=True, return_counts=True)
        blocks.append((rows[distinct], count))
    return blocks


def _joined(parts: list[Ints]) -> Ints:
    return np.concatenate([np.zeros(0, dtype=int), *(part.ravel() for part in parts)])


def _long_histories(
    person: Ints, start: Ints, end: Ints, ratio: Ints, use: Bools
) -> dict[str, Any]:
    columns = [column[use[person]] for column in (start, end, ratio)]
    blocks = _blocks(person[use[person]], columns)
    rows = _joined([rows for rows, _ in blocks])
    lengths = _joined([np.full(*rows.shape) for rows, _ in blocks])
    return {
        "n_long": len(lengths),
        "long_count": _joined([count for _, count in blocks]),
        "n_gaps": len(rows),
        "gaps_before": np.append(0, lengths.cumsum()),
        "gap_start": columns[0][rows] + 1,
        "gap_end": columns[1][rows] + 1,
        "gap_ratio": columns[2][rows] + 1,
    }


def _short_histories(gaps: Gaps, start: Ints, end: Ints, ratio: Ints, use: Bools) -> dict[str, Any]:
    previous = np.roll(ratio, 1) + 1
    previous[gaps.first] = 0
    closing = gaps.last[np.isfinite(gaps.end[gaps.last])]
    person = np.append(gaps.person, gaps.person[closing])
    order = np.argsort(person, kind="stable")
    order = order[use[person[order]]]
    point = np.append(start, end[closing])[order]
    after = np.append(ratio + 1, np.zeros_like(closing))[order]
    before = np.append(previous, ratio[closing] + 1)[order]
    distinct, _, change = collapse([after, before], np.ones_like(order))
    blocks = _blocks(person[order], [point, change])
    cells = _joined([rows for rows, _ in blocks])
    return {
        "n_changes": len(distinct),
        "ratio_after": after[distinct] + 1,
        "ratio_before": before[distinct] + 1,
        "n_short": sum(len(count) for _, count in blocks),
        "short_count": _joined([count for _, count in blocks]),
        "n_cells": len(cells),
        "cell_point": point[cells] + 1,
        "cell_change": change[cells] + 1,
        "n_blocks": len(blocks),
        "block_points": [rows.shape[1] for rows, _ in blocks],
        "short_before": np.cumsum([0, *(len(rows) for rows, _ in blocks)]),
        "cells_before": np.cumsum([0, *(rows.size for rows, _ in blocks)]),
    }
