"""Finding analyses by name, for what works on any of them: loading and exporting."""

import sys
from pathlib import Path
from typing import Any

from pystan_models.errors import InputError, check_choice
from pystan_models.files import PathLike
from pystan_models.inference import releases, storage
from pystan_models.inference.analysis import Analysis
from pystan_models.inference.fit import Fit
from pystan_models.signatures import analysis_functions


def find(name: str) -> Analysis[Any, Any]:
    """The description of the analysis whose fits are saved under this name."""
    analysis: Analysis[Any, Any] = analysis_functions("fit")[name].load().analysis
    return analysis


def analyses() -> dict[str, Analysis[Any, Any]]:
    """Every analysis, by name."""
    return {name: find(name) for name in analysis_functions("fit")}


def load(path: PathLike) -> Fit:
    """Bring back the fit that ``fit.save`` wrote at ``path``. No code in the file is run."""
    name, record = storage.read(path)
    if not isinstance(name, str) or name not in analysis_functions("fit"):
        raise InputError(f'{path} holds the unknown analysis "{name}". Upgrade pystan-models.')
    analysis = find(name)
    fit: Fit = analysis.result(analysis, analysis.fitted(record))
    return fit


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
    known = [name.replace("_", "-") for name in analysis_functions("fit")]
    check_choice("analysis", analysis.replace("_", "-"), known)
    return find(analysis.replace("-", "_")).prepare(*tables, **options).export(to, seed)


def _write_stan_files(step: str, *names: str) -> None:
    """Render these analyses' data blocks ("data"), or list their programs as released too."""
    for name in names or analysis_functions("fit"):
        for program in find(name).programs:
            program.include_path.write_text(program.render(), encoding="utf-8")
            if step == "release":
                releases.record(program)


if __name__ == "__main__":
    _write_stan_files(*sys.argv[1:])
