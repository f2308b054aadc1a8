"""What was understood of a fit's tables, in counts alone: no id, date or other value."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from pystan_models.arrays import Floats
from pystan_models.reporting.text import counted
from pystan_models.tables.codes import NOT_DONE
from pystan_models.tables.table import Table
from pystan_models.tables.usage import Kind, Usage


@contextmanager
def recording(tables: Mapping[str, Table | None]) -> Iterator[Callable[[], str]]:
    """While these tables are read, gives a function that says what has been understood of them."""
    given = {name: table for name, table in tables.items() if table is not None}
    for table in given.values():
        table.usage = Usage(shared=True)
    try:
        yield lambda: " ".join(
            _of_table(table, f" of {name}" if len(given) > 1 else "")
            for name, table in given.items()
        )
    finally:
        for table in given.values():
            table.usage.shared = False
            table.usage.columns.clear()


def _of_table(table: Table, which: str) -> str:
    usage = table.usage
    rows = usage.rows or len(table)
    weights, read, total = usage.weights(rows), rows, len(table)
    if table.origin is not None:
        total = len(table.origin.frame)
        read = int((table.origin.place >= 0).sum()) if rows == len(table) else rows
    words = f"Read {f'{read:,} of ' if read < total else ''}{counted(total, 'row')}{which}"
    if ids := list(usage.of("ids").values()):
        words += f", for {counted(len(ids[0].levels), 'person')}"
    elif usage.unit:
        words += f" as {counted(weights.sum(), usage.unit)}"
        words += " summed over groups" if usage.within else ""
    if usage.count:
        words += f", counted by {usage.count}"
        if table.origin is not None and read < total:
            rest = table.with_frame(table.origin.frame[table.origin.place < 0])
            words += f", leaving out {np.nansum(rest.numbers(usage.count)):,.0f}"
    columns = [
        f"{name}: {_of_column(kind, values, weights)}"
        for name, (kind, values) in usage.columns.items()
        if kind != "ids" and name != usage.count
    ]
    return ". ".join(filter(None, [words, "; ".join(columns)])) + "."


def _of_column(kind: Kind, values: Any, weights: Floats) -> str:
    if kind == "results":
        positive, negative, missing = (weights[values == each].sum() for each in (1, 0, NOT_DONE))
        return f"{positive:,.0f} positive, {negative:,.0f} negative, {missing:,.0f} missing"
    if kind == "counts":
        return f"{values.sum():,} in all"
    if kind == "labels":
        words, absent = counted(len(values.levels), "label"), values.codes < 0
    else:
        words, absent = kind, np.isnan(values)
        if kind == "numbers" and np.isin(values[~absent], (0, 1)).all() and weights.sum() > 0:
            ones, zeros = (weights[values == each].sum() for each in (1, 0))
            words = f"{ones:,.0f} with 1, {zeros:,.0f} with 0"
    return f"{words}, {weights[absent].sum():,.0f} missing" if absent.any() else words
