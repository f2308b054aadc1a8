"""Finding a CmdStan, the tools that it builds with, and a folder that they can work in."""

import logging
import os
import platform
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import cmdstanpy
import platformdirs

HOW_TO_INSTALL = (
    "To install CmdStan, get a C++ compiler and make, then run "
    "`python -m cmdstanpy.install_cmdstan` (on Windows, add `--compiler` to get all three); "
    "or run `conda install -c conda-forge cmdstan`. "
    "Set CMDSTAN to its folder if it is elsewhere than ~/.cmdstan."
)
EXE = ".exe" if sys.platform == "win32" else ""
_OLDEST, _OLDEST_FOR_CMDSTANPY_2 = (2, 35), (2, 37)
# A path that make and its shell take as one word.
_PLAIN = re.compile(r"[A-Z]:[\w.~\\+-]+|[\w./+-]+", re.ASCII)


@dataclass(frozen=True)
class Installation:
    """The CmdStan that was found, and why it cannot be used if that shows without a build."""

    path: Path | None
    version: str | None
    problem: str | None


def find_installation() -> Installation:
    """Look for CmdStan where cmdstanpy does, and for its tools."""
    try:
        path = Path(cmdstanpy.cmdstan_path())
        makefile = (path / "makefile").read_text(encoding="utf-8")
    except (ValueError, OSError):
        named = os.environ.get("CMDSTAN")
        where = f"in {named}, which CMDSTAN names" if named else "in ~/.cmdstan"
        return Installation(None, None, f"no CmdStan was found {where}")
    found = re.search(r"CMDSTAN_VERSION := ((\d+)\.(\d+)\S*)", makefile)
    if found is None:
        return Installation(path, None, f"the makefile in {path} gives no CmdStan version")
    oldest = _OLDEST if cmdstanpy.__version__.startswith("1.") else _OLDEST_FOR_CMDSTANPY_2
    if (release := (int(found[2]), int(found[3]))) < oldest:
        remedy = '. To use it as it is, run `pip install "cmdstanpy<2"`'
        problem: str | None = (
            f"CmdStan {found[1]} is too old: with cmdstanpy {cmdstanpy.__version__} it must be "
            f"{oldest[0]}.{oldest[1]} or later{remedy if release >= _OLDEST else ''}"
        )
    elif not ((path / "bin" / f"stanc{EXE}").is_file() and (path / "src").is_dir()):
        problem = f"the CmdStan in {path} is incomplete or not built"
    elif (problem := _missing_tool(path)) and platform.system() == "Windows":
        with suppress(ValueError), quiet():
            cmdstanpy.utils.cxx_toolchain_path()  # puts RTools on the PATH
        problem = _missing_tool(path)
    return Installation(path, found[1], problem)


def _missing_tool(home: Path) -> str | None:
    def found(*commands: str | None) -> bool:
        return any(shutil.which(c) or shutil.which(c.split(" ")[0]) for c in commands if c)

    if not found(os.environ.get("MAKE"), "make", "mingw32-make"):
        return "make is not on the PATH"
    named = re.findall(r"(?m)^CXX *[:?]?= *(.*\S)", local_options(home))
    if not found(*named, os.environ.get("CXX"), "g++", "clang++", "c++"):
        return "no C++ compiler is on the PATH"
    return None


def local_options(home: Path) -> str:
    """The build options in a CmdStan's make/local."""
    local = home / "make" / "local"
    return local.read_text(errors="replace") if local.is_file() else ""


def cache_dir() -> Path:
    """Where compiled programs are kept. It is safe to delete."""
    chosen = os.environ.get("PYSTAN_MODELS_CACHE")
    return Path(chosen).resolve() if chosen else platformdirs.user_cache_path("pystan-models")


def build_folder(home: Path) -> "tempfile.TemporaryDirectory[str]":
    """A scratch folder whose path has no space, quote or the like, if there is any such place."""
    shared = os.environ.get("PUBLIC") if platform.system() == "Windows" else "/tmp"
    for parent in (tempfile.gettempdir(), cache_dir(), shared, home):
        if parent and _PLAIN.fullmatch(resolved := str(Path(parent).resolve())):
            with suppress(OSError):
                return tempfile.TemporaryDirectory(dir=resolved, ignore_cleanup_errors=True)
    return tempfile.TemporaryDirectory(ignore_cleanup_errors=True)


@contextmanager
def quiet() -> Iterator[None]:
    """Silence cmdstanpy's log, whose messages our own checks and errors replace."""
    logger: logging.Logger = cmdstanpy.utils.get_logger()
    was_disabled, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = was_disabled
