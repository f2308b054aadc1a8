"""Parquet, Stata, SPSS and SAS files, whose readers are optional extras."""

import datetime
import importlib
import math
import re
from pathlib import Path
from typing import Any

import pandas as pd

from pystan_models.errors import InputError
from pystan_models.tables import cells, limits
from pystan_models.tables.columns import DAY_ZERO, UNITS_A_DAY, VALUE_LABELS

# By file ending: the extra to install, and pyreadstat's reader.
FORMATS = {
    ".parquet": ("parquet", ""),
    ".pq": ("parquet", ""),
    ".dta": ("stata", "read_dta"),
    ".sav": ("spss", "read_sav"),
    ".zsav": ("spss", "read_sav"),
    ".sas7bdat": ("sas", "read_sas7bdat"),
    ".xpt": ("sas", "read_xport"),
}
# Stata and SAS count days since 1960, but for these formats. Weeks and months are no dates.
_UNITS_A_DAY = {
    r"%-?t[cC]": 86_400_000,
    r"%-?t[wmqhy]": math.nan,
    r"DATETIME|DATEAMPM|DT[A-Z]|[EB]8601D[NTXZ]|MDYAMPM|NLDATM": 86_400,
}


def read(path: Path, source: str, encoding: str | None) -> pd.DataFrame:
    """The file's rows, numbered from 1."""
    extra, reader = FORMATS[path.suffix.lower()]
    try:
        library = importlib.import_module("pyreadstat" if reader else "pyarrow.parquet")
    except ImportError:
        raise InputError(
            f'Reading {source} needs the extra "{extra}": in the checkout, run '
            f'pip install ".[{extra}]". Or save the table as CSV.'
        ) from None
    try:
        if reader:
            load, settings = getattr(library, reader), {"encoding": encoding} if encoding else {}
            rows = load(str(path), metadataonly=True, **settings)[1].number_rows or 0
            limits.check_size(source, rows, limits.MOST_ROWS, "rows")
            frame, meta = load(str(path), **settings)
            for name, labels in meta.variable_value_labels.items():
                frame[name] = _labelled(frame[name], labels)
            frame.attrs[VALUE_LABELS] = {
                name: {cells.code(code): label for code, label in labels.items()}
                for name, labels in meta.variable_value_labels.items()
            }
            if extra != "spss":
                frame.attrs[DAY_ZERO] = datetime.date(1960, 1, 1)
                frame.attrs[UNITS_A_DAY] = {
                    name: units
                    for name, shown in meta.original_variable_types.items()
                    for start, units in _UNITS_A_DAY.items()
                    if re.match(start, shown or "")
                }
        else:
            limits.check_size(
                source, library.read_metadata(path).num_rows, limits.MOST_ROWS, "rows"
            )
            frame = pd.read_parquet(path)
            frame = frame.reset_index(drop=not any(frame.index.names))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library has its own kinds
        raise InputError(f"{source} cannot be read ({error}). Save it again, or as CSV.") from None
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1))


def _labelled(column: pd.Series, labels: dict[Any, str]) -> pd.Series:
    """Value labels in place of their codes, so that 9 for "unknown" cannot pass for a number.

    A column of 0 and 1 stays as it is, unless its labels are "yes" for 0 or "no" for 1.
    """
    reversed_ = (
        cells.code(labels.get(0, "")) in cells.YES or cells.code(labels.get(1, "")) in cells.NO
    )
    if column.dropna().isin([0, 1]).all() and not reversed_:
        return column
    return column.map(lambda value: labels.get(value, value))
