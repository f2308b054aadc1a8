"""Remembering the arguments that made a job, so that it can be made again with others."""

import functools
import inspect
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ParamSpec

import pandas as pd

from pystan_models.arguments import without_aliases
from pystan_models.errors import InputError, check_choice, listing
from pystan_models.inference.distributions import Prior
from pystan_models.tables.reading import TableLike, as_table

if TYPE_CHECKING:
    from pystan_models.inference.job import Job

P = ParamSpec("P")

_PREPARERS: dict[str, Callable[..., "Job"]] = {}


@dataclass(frozen=True, eq=False)
class Call:
    """The arguments of an analysis's ``prepare_`` function. Only the options are ever saved."""

    analysis: str
    tables: Mapping[str, Any]
    options: Mapping[str, Any]

    def job(self, **changes: Any) -> "Job":
        """The job, with some arguments changed."""
        changes = without_aliases(changes)
        for name in changes:
            check_choice("An argument", name, [*self.tables, *self.options])
        return _PREPARERS[self.analysis](**{**self.tables, **self.options, **changes})

    def saved_options(self) -> dict[str, Any]:
        """The options as JSON values. A prior is written as it would be typed."""

        def plain(value: Any) -> Any:
            if isinstance(value, Prior):
                return repr(value)
            if isinstance(value, Mapping):
                return dict(value)
            return value.tolist() if hasattr(value, "tolist") else list(value)

        return dict(json.loads(json.dumps(dict(self.options), default=plain)))

    @classmethod
    def restored(cls, analysis: str, tables: tuple[Any, ...], options: Mapping[str, Any]) -> "Call":
        names = _table_names(_PREPARERS[analysis])
        if len(tables) != len(names):
            raise InputError(f"Give the tables that were fitted: {listing(names)}.")
        return cls(analysis, dict(zip(names, tables, strict=True)), without_aliases(options))


def _table_names(prepare: Callable[..., "Job"]) -> list[str]:
    parameters = inspect.signature(prepare).parameters.values()
    return [p.name for p in parameters if p.annotation in (TableLike, TableLike | None)]


def remembered(prepare: Callable[P, "Job"]) -> Callable[P, "Job"]:
    """Make ``prepare_<analysis>`` put its arguments in its job.

    Tables are read and copied here, so a later change to a file or DataFrame changes no refit.
    """
    analysis, names = prepare.__name__.removeprefix("prepare_"), _table_names(prepare)

    @functools.wraps(prepare)
    def wrapper(*positional: P.args, **named: P.kwargs) -> "Job":
        bound = inspect.signature(prepare).bind(*positional, **without_aliases(named))
        bound.apply_defaults()
        options, tables = dict(bound.arguments), {}
        for name in names:
            table = options.pop(name)
            table = table.copy() if isinstance(table, pd.DataFrame) else table
            tables[name] = None if table is None else as_table(table, name)
        bound.arguments.update(tables)
        job = prepare(*bound.args, **bound.kwargs)
        return replace(job, call=Call(analysis, tables, options))

    _PREPARERS[analysis] = wrapper
    return wrapper
