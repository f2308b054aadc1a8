"""Data that only earlier releases of the programs read, so that users' edited copies still run.

Each function takes a program's current data. Tuning gets a neutral value, which costs only speed.
Anything else gets the value that it had, since saved fits hold a hash of it.
"""

from collections.abc import Callable, Mapping
from typing import Any

Data = Mapping[str, Any]


def _capture_recapture(data: Data) -> Data:
    return {}


def _latent_class(data: Data) -> Data:
    return {}


def _onset(data: Data) -> Data:
    return {}


def _screening(data: Data) -> Data:
    return {}


def _validation(data: Data) -> Data:
    return {}


_RETIRED: dict[str, Callable[[Data], Data]] = {
    "capture_recapture": _capture_recapture,
    "diagnosis": _onset,
    "latent_class": _latent_class,
    "latent_class_extended": _latent_class,
    "onset": _onset,
    "screening": _screening,
    "validation": _validation,
}


def with_retired(program: str, data: Data) -> dict[str, Any]:
    """A program's data, with what its earlier releases read in addition or instead."""
    return {**data, **_RETIRED[program](data)} if program in _RETIRED else dict(data)
