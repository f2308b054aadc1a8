"""The errors and warnings that the package raises, and help with wording them."""

import difflib
import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from inspect import currentframe
from pathlib import Path


class InputError(ValueError):
    """A table, argument or file is not usable. The message says where, and what to do."""


class ProgramError(InputError):
    """Stan rejected a program or its data. The message is Stan's own."""


class EngineError(RuntimeError):
    """An engine is missing, or could not produce draws."""


class ConvergenceWarning(UserWarning):
    """A fit failed its checks, so its estimates may be wrong."""


class ModelWarning(UserWarning):
    """The computation worked, but the model fits badly or a result rests on its assumptions."""


_SILENCED: ContextVar[list[str] | None] = ContextVar("silenced", default=None)


@contextmanager
def silenced() -> Iterator[list[str]]:
    """List the package's warnings in this thread, and raise none; `catch_warnings` touches all."""
    messages: list[str] = []
    token = _SILENCED.set(messages)
    try:
        yield messages
    finally:
        _SILENCED.reset(token)


def warn(message: str, category: type[Warning] = ModelWarning) -> None:
    """Warn from the first caller outside the package."""
    if (kept := _SILENCED.get()) is not None:
        kept.append(message)
        return
    package = str(Path(__file__).parent) + os.sep
    frame, level = currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def listing(items: Iterable[object], most: int = 5) -> str:
    """Join items for a message: "a, b and c", or "a, b and 7 more"."""
    words = [str(item) for item in items]
    if len(words) > most:
        words[most:] = [f"{len(words) - most:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def suggestion(name: object, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or nothing when none is near."""
    folded = {word.casefold(): word for word in known}
    nearest = difflib.get_close_matches(str(name).casefold(), folded, n=1)
    return f' Did you mean "{folded[nearest[0]]}"?' if nearest else ""


def check_choice(argument: str, value: object, choices: Sequence[str]) -> None:
    """Raise `InputError` unless the value is one of the choices."""
    if value not in choices:
        options = ", ".join(f'"{choice}"' for choice in choices[:40])
        options += ", ..." if len(choices) > 40 else ""
        raise InputError(
            f"{argument} must be one of {options}, not {value!r}.{suggestion(value, choices)}"
        )
