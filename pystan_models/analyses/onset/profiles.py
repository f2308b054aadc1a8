"""Covariate profiles: those that a user gives, and those shown by default."""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import pandas as pd

from pystan_models.arrays import Floats
from pystan_models.errors import InputError
from pystan_models.tables.formulas import Design
from pystan_models.tables.profiles import Profiles, as_profiles

_MOST_COMBINATIONS = 8


def reference_profile(values: Mapping[str, Sequence[Any]]) -> dict[str, Any]:
    """Each column at its reference level, the lower of two values, or else its mean."""
    return {name: seen[0] for name, seen in values.items()}


def default_profiles(values: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    """Every combination of levels if they are few; else the reference and one change at a time."""
    if math.prod(map(len, values.values())) <= _MOST_COMBINATIONS:
        return [dict(zip(values, row, strict=True)) for row in product(*values.values())]
    base = reference_profile(values)
    return [base, *(base | {name: x} for name, seen in values.items() for x in seen[1:])]


def read_profiles(design: Design, profiles: Profiles) -> tuple[list[str], Floats]:
    """Each profile's name and row of the design. A ``profile`` column gives the names."""
    if isinstance(profiles, Mapping):
        lists = [value for value in profiles.values() if pd.api.types.is_list_like(value)]
        if len(set(map(len, lists))) > 1:
            raise InputError("A dict of profiles holds columns. Give lists of one length.")
        profiles = pd.DataFrame(profiles) if lists else profiles
    table = as_profiles(profiles)
    matrix = design.matrix(table)
    if table.has("profile") and "profile" not in design.columns:
        codes, levels = table.labels("profile", ids=True)
        table.check()
        return [levels[code] for code in codes], matrix
    return design.describe(table), matrix
