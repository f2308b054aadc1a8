"""The largest tables that are read. They are far above real use, and refused before parsing."""

from pystan_models.errors import InputError

MOST_ROWS = 20_000_000
MOST_COLUMNS = 20_000
MOST_CELLS = 50_000_000  # in a sheet of a workbook
MOST_FILE_BYTES = 2_000_000_000
MOST_WORKBOOK_BYTES = 1_000_000_000  # once unpacked


def check_size(source: str, size: int, most: int, unit: str) -> None:
    if size > most:
        raise InputError(
            f"{source} has more than {most:,} {unit}, the most that can be read. Keep only the "
            "columns that are needed, or give counts of identical rows."
        )
