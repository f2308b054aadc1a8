"""Checks of the numbers that users pass as arguments, and the other names that arguments go by."""

import functools
import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any, ParamSpec, TypeVar

from pystan_models.errors import InputError, listing, suggestion

P = ParamSpec("P")
R = TypeVar("R")

# Scripts and saved fits use these, so none may be removed.
_ALIASES = {"nodes": "quadrature_points"}


def whole_number(name: str, value: Any, least: int = 1, most: int | None = None) -> int:
    """The argument as an int, if it is one from ``least`` to ``most``."""
    if not isinstance(value, Integral) or value < least or (most is not None and most < int(value)):
        allowed = f", {least:,} or more" if most is None else f" from {least:,} to {most:,}"
        raise InputError(f"{name} must be a whole number{allowed}, not {value!r}.")
    return int(value)


def positive_number(name: str, value: Any) -> float:
    """The argument as a float, if it is finite and above 0."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a finite number above 0, not {value!r}.")
    return float(value)


def refuse_if_classical(**arguments: Any) -> None:
    """Raise if any of these was given, as ``method="ml"`` would pass over it."""
    if unused := [name for name, value in arguments.items() if value]:
        raise InputError(f'method="ml" cannot use {listing(unused)}. Give method="bayes".')


def without_aliases(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments under their main names."""
    for alias, name in _ALIASES.items():
        if alias in arguments and name in arguments:
            raise InputError(f"{alias} is another name for {name}. Give one of them.")
    return {_ALIASES.get(name, name): value for name, value in arguments.items()}


def forgiving(function: Callable[P, R]) -> Callable[P, R]:
    """Let a fit function take its arguments' other names, and say where a stray one belongs."""
    known = list(inspect.signature(function).parameters)

    @functools.wraps(function)
    def wrapper(*positional: Any, **named: Any) -> R:
        given = without_aliases(named)
        for name in given.keys() - set(known):
            raise TypeError(f"{function.__name__} has no argument {name}.{_home(name, known)}")
        return function(*positional, **given)

    return wrapper


def _home(name: str, known: Sequence[str]) -> str:
    from pystan_models.inference.sampler import Sampler
    from pystan_models.tables.options import ReadOptions

    if name in inspect.signature(Sampler).parameters:
        return f" Give sampler=psm.Sampler({name}=...)."
    if name in inspect.signature(ReadOptions).parameters:
        return f" Give the table as psm.read_table(..., {name}=...)."
    other = {"group": "strata", "strata": "group"}.get(name)
    return suggestion(other if other in known else name, known)
