"""The largest tables that are read. They are far above real use, and refused before parsing."""

from collections.abc import Iterator
from contextlib import contextmanager

import psutil

from pystan_models.errors import InputError

MOST_ROWS = 20_000_000
MOST_COLUMNS = 20_000
MOST_CELLS = 50_000_000  # in a sheet of a workbook
MOST_FILE_BYTES = 2_000_000_000
MOST_WORKBOOK_BYTES = 1_000_000_000  # once unpacked
_LEAST_FREE_BYTES = 100_000_000


def check_size(source: str, size: int, most: int, unit: str) -> None:
    if size > most:
        raise InputError(
            f"{source} has more than {most:,} {unit}, the most that can be read. Keep only the "
            "columns that are needed, or give counts of identical rows."
        )


def check_memory() -> None:
    """Stop while an error can still be given: the system would end the process without one."""
    free = psutil.virtual_memory().available
    if free < _LEAST_FREE_BYTES and free + psutil.swap_memory().free < _LEAST_FREE_BYTES:
        raise MemoryError


@contextmanager
def within_memory(source: str) -> Iterator[None]:
    """Make running out of memory an error that says what to do."""
    try:
        yield
    except MemoryError:
        raise InputError(
            f"There is not enough memory to read {source}. Close other programs, keep only the "
            "columns that are needed, or give counts of identical rows."
        ) from None
