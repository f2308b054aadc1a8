"""Published tables that come with the package. Each ``name.csv`` has its source in ``name.txt``."""

from pathlib import Path

import pandas as pd

from pystan_models.errors import check_choice
from pystan_models.resources import DATA_DIR


def names() -> list[str]:
    """The names of the bundled tables."""
    return sorted(file.stem for file in DATA_DIR.glob("*.csv"))


def path(name: str) -> Path:
    """The CSV file of the bundled table ``name``."""
    check_choice("The name of a dataset", name, names())
    return DATA_DIR / f"{name}.csv"


def load(name: str) -> pd.DataFrame:
    """The bundled table ``name``, one of `names`."""
    return pd.read_csv(path(name))


def citation(name: str) -> str:
    """Where the bundled table ``name`` was published, and what its columns hold."""
    return path(name).with_suffix(".txt").read_text(encoding="utf-8").strip()
