"""Histories as Stan reads them: positions in one list of ages, in blocks of equal length."""

from dataclasses import replace
from typing import Any

import numpy as np

from pystan_models.analyses.natural_history.histories import (
    CENSORED,
    CLINICAL,
    SCREEN_DETECTED,
    Histories,
)
from pystan_models.arrays import Floats, Ints
from pystan_models.tables.table import collapse

MOST_EXACT_AGES = 25_000
_DAYS = 365.25
_ENDINGS = {"censored": CENSORED, "detected": SCREEN_DETECTED, "clinical": CLINICAL}


def to_the_day(histories: Histories) -> Histories:
    """Round the ages of people with no cancer, if there are more ages than dates could give.

    Stan takes exponentials once for each distinct age. The ages of people with a cancer carry
    nearly all the information, and are left as they are.
    """
    distinct = len(np.union1d(histories.age, histories.exit_age))
    if distinct <= MOST_EXACT_AGES:
        return histories

    def rounded(ages: Floats, chosen: Any) -> Floats:
        return np.where(chosen, np.round(ages * _DAYS) / _DAYS, ages)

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


def stan_data(histories: Histories, breaks: Floats) -> dict[str, Any]:
    """The data apart from the priors. Identical histories are counted once.

    Nothing can happen before the earliest onset, so younger ages are moved up to it.
    """
    ages = np.unique(np.concatenate([breaks, histories.age, histories.exit_age]).clip(breaks[0]))

    def position(age: Floats) -> Ints:
        return np.searchsorted(ages, age) + 1

    entry_at, entry_count = np.unique(position(histories.entry_age), return_counts=True)
    exit_at, screen_at = position(histories.exit_age), position(histories.age[~histories.positive])
    negatives = np.bincount(histories.person[~histories.positive], minlength=len(exit_at))
    last = np.cumsum(negatives) - 1

    kept, counts, blocks = [], [], []
    for n in np.unique(negatives):
        people = np.flatnonzero(negatives == n)
        steps = np.vstack([exit_at[people], screen_at[last[people] - np.arange(n)[:, None]]])
        first, count, _ = collapse([histories.outcome[people], *steps], np.ones_like(people))
        kept.append(people[first])
        counts.append(count)
        blocks.append(steps[:, first])
    distinct = np.concatenate(kept)

    data = {
        "n_bands": len(breaks),
        "n_ages": len(ages),
        "age": ages,
        "first_age": np.append(position(breaks), len(ages) + 1),
        "n_entries": len(entry_at),
        "entry_at": entry_at,
        "entry_count": entry_count,
        "n_histories": len(distinct),
        "count": np.concatenate(counts),
        "exit_at": exit_at[distinct],
        "n_steps": sum(block.size for block in blocks),
        "step_at": np.concatenate([block.ravel() for block in blocks]),
        "n_blocks": len(blocks),
        "block_steps": [block.shape[0] for block in blocks],
        "block_size": [block.shape[1] for block in blocks],
    }
    for name, code in _ENDINGS.items():
        ending = np.flatnonzero(histories.outcome[distinct] == code) + 1
        data |= {f"n_{name}": len(ending), name: ending}
    return data
