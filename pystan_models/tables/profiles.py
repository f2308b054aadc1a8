"""Profiles: the kinds of person for whom a prediction is wanted."""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pystan_models.errors import InputError
from pystan_models.tables.options import ReadOptions
from pystan_models.tables.reading import TableLike, as_table
from pystan_models.tables.table import Table

# A table or list of dicts with a row per profile, or a dict of each column's values.
Profiles: TypeAlias = TableLike | Mapping[str, Any] | Sequence[Mapping[str, Any]]

MOST_COMBINATIONS = 10_000
_FEW = 8


def combinations(columns: Mapping[str, Any]) -> pd.DataFrame:
    """A row for each combination of the columns' values."""
    values = [np.atleast_1d(np.asarray(each, dtype=object)).tolist() for each in columns.values()]
    if math.prod(map(len, values)) > MOST_COMBINATIONS:
        raise InputError(f"These values make over {MOST_COMBINATIONS:,} profiles. Give fewer.")
    rows = list(product(*values))
    return pd.DataFrame(rows, columns=list(columns), index=range(len(rows)))


def paired_columns(given: Profiles) -> Profiles:
    """For `as_profiles`, where a dict's lists are columns, and so are not to be combined."""
    if not isinstance(given, Mapping):
        return given
    lengths = {len(value) for value in given.values() if pd.api.types.is_list_like(value)}
    if len(lengths) > 1:
        raise InputError("A dict of profiles holds columns. Give lists of one length.")
    return pd.DataFrame(given) if lengths else given


def reference_profile(values: Mapping[str, Sequence[Any]]) -> dict[str, Any]:
    """Each column at the first of its values."""
    return {name: seen[0] for name, seen in values.items()}


def default_profiles(values: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    """Every combination of levels if they are few; else the reference and one change at a time."""
    if math.prod(map(len, values.values())) <= _FEW:
        return [dict(zip(values, row, strict=True)) for row in product(*values.values())]
    base = reference_profile(values)
    return [base, *(base | {name: x} for name, seen in values.items() for x in seen[1:])]


def as_profiles(given: Profiles) -> Table:
    """Profiles as a table. A dict's values are taken in all combinations."""
    if isinstance(given, Mapping):
        given = combinations(given)
    elif isinstance(given, Sequence) and not isinstance(given, str):
        try:
            given = pd.DataFrame(given)
        except (ValueError, TypeError, AttributeError) as error:
            raise InputError(f"Cannot read profiles as a table: {error}.") from None
    if not isinstance(given, pd.DataFrame):
        return as_table(given, "profiles")
    if not len(given):
        raise InputError("profiles has no rows. Give a row of covariates for each.")
    # An empty profile is a mistake, and is not skipped.
    return Table(given, "profiles", ReadOptions(totals="keep"))
