"""Finding analyses by name, for what works on any of them: loading and exporting."""

import importlib
import pkgutil
from pathlib import Path
from typing import Any

from pystan_models.errors import InputError, check_choice
from pystan_models.files import PathLike
from pystan_models.inference import storage
from pystan_models.inference.fit import Fit
from pystan_models.inference.job import Analysis


def analyses() -> dict[str, Analysis]:
    """Every analysis, by the name that its fits are saved under."""
    packages = [m.name for m in pkgutil.iter_modules([str(Path(__file__).parent)]) if m.ispkg]
    modules = [importlib.import_module(f"{__package__}.{name}") for name in packages]
    return {a.result.analysis: a for module in modules for a in module.ANALYSES}


def load(path: PathLike) -> Fit:
    """Bring back the fit that ``fit.save`` wrote at ``path``. No code in the file is run."""
    name, record = storage.read(path)
    known = analyses()
    if not isinstance(name, str) or name not in known:
        raise InputError(f'{path} holds the unknown analysis "{name}". Upgrade pystan-models.')
    return known[name].result(record)


def export(
    analysis: str, *tables: Any, to: PathLike, seed: int | None = None, **options: Any
) -> list[Path]:
    """Write an analysis as one Stan file with its data and starting values, ready to edit.

    Args:
        analysis: Its name, such as "latent-class".
        tables, options: The arguments of its fit function that describe the data and model.
        to: The folder to write in. A program there that has been edited is not replaced.
        seed: The seed of the starting values.

    Returns:
        The files, the program first.
    """
    known = {name.replace("_", "-"): found for name, found in analyses().items()}
    check_choice("analysis", analysis.replace("_", "-"), list(known))
    return known[analysis.replace("_", "-")].prepare(*tables, **options).export(to, seed)


def render_data_blocks() -> None:
    """Rewrite stan/data/ from the declarations."""
    for analysis in analyses().values():
        for program in analysis.programs:
            program.include_path.write_text(program.render(), encoding="utf-8")


if __name__ == "__main__":
    render_data_blocks()
