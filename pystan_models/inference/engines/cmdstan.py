"""The CmdStan engine: programs compiled to executables in a user cache, run by cmdstanpy."""

import hashlib
import logging
import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import cmdstanpy
import numpy as np
import platformdirs
import psutil
from filelock import FileLock

from pystan_models.arrays import Floats
from pystan_models.errors import EngineError, ProgramError
from pystan_models.inference.engines.base import UNTUNED, Draws, Tuning, Values
from pystan_models.inference.progress import progress_bar
from pystan_models.inference.sampler import Settings
from pystan_models.inference.source import Source

HOW_TO_INSTALL = (
    "To install CmdStan, get a C++ compiler and make, then run "
    "`python -m cmdstanpy.install_cmdstan`; or run `conda install -c conda-forge cmdstan`. "
    "Set CMDSTAN to its folder if it is elsewhere than ~/.cmdstan. "
    'The engine "embedded" needs none of this.'
)
_EXE = ".exe" if sys.platform == "win32" else ""
_OLDEST = (2, 35) if cmdstanpy.__version__.startswith("1.") else (2, 37)
_DIGITS = 17  # CmdStan writes 6 or 8 unless told, which rounds a specificity near 1 to 1


@dataclass(frozen=True)
class Installation:
    """The CmdStan that was found, and why it cannot be used if it cannot."""

    path: Path | None
    version: str | None
    problem: str | None


def find_installation() -> Installation:
    """Look for CmdStan where cmdstanpy does, and check that it could compile a program."""
    try:
        path = Path(cmdstanpy.cmdstan_path())
        makefile = (path / "makefile").read_text(encoding="utf-8")
    except (ValueError, OSError):
        named = os.environ.get("CMDSTAN")
        where = f"in {named}, which CMDSTAN names" if named else "in ~/.cmdstan"
        return Installation(None, None, f"no CmdStan was found {where}")
    found = re.search(r"CMDSTAN_VERSION := ((\d+)\.(\d+)\S*)", makefile)
    problem = None
    if found is None:
        problem = f"the makefile in {path} gives no CmdStan version"
    elif (int(found[2]), int(found[3])) < _OLDEST:
        problem = (
            f"CmdStan {found[1]} is too old: with cmdstanpy {cmdstanpy.__version__} it must be "
            f"{_OLDEST[0]}.{_OLDEST[1]} or later"
        )
    elif not ((path / "bin" / f"stanc{_EXE}").is_file() and (path / "src").is_dir()):
        problem = f"the CmdStan in {path} is incomplete or not built"
    elif not _on_path(os.environ.get("MAKE"), "make", "mingw32-make"):
        problem = "make is not on the PATH"
    elif not _on_path(os.environ.get("CXX"), "g++", "clang++", "c++"):
        problem = "no C++ compiler is on the PATH"
    return Installation(path, found[1] if found else None, problem)


def _on_path(*commands: str | None) -> bool:
    return any(shutil.which(command.split()[0]) for command in commands if command)


def cache_dir() -> Path:
    """Where compiled programs are kept. It is safe to delete."""
    chosen = os.environ.get("PYSTAN_MODELS_CACHE")
    return Path(chosen).resolve() if chosen else platformdirs.user_cache_path("pystan-models")


class CmdStanEngine:
    """Compiles each program once, then runs a process per chain."""

    name = "cmdstan"

    def __init__(self, installation: Installation) -> None:
        if installation.problem or installation.path is None:
            raise EngineError(
                f'The engine "cmdstan" cannot run: {installation.problem}. {HOW_TO_INSTALL}'
            )
        self._home = installation.path
        self.version = f"CmdStan {installation.version}, cmdstanpy {cmdstanpy.__version__}"

    def executable(self, source: Source, announce: bool = False) -> Path:
        """The compiled program, built now if the cache lacks it.

        cmdstanpy builds beside the source, takes no lock and overlooks changed options. So the
        build happens in a scratch folder under a lock, and its result is moved into the cache
        under a name that covers the code, the CmdStan and its options.
        """
        local = self._home / "make" / "local"
        options = [
            local.read_text(errors="replace") if local.is_file() else "",
            *(f"{k}={v}" for k, v in sorted(os.environ.items()) if _is_build_option(k)),
        ]
        identity = [source.code, str(self._home), self.version, platform.machine(), *options]
        key = hashlib.sha256("\0".join(identity).encode()).hexdigest()[:32]
        target = cache_dir() / f"model_{key}{_EXE}"
        if target.is_file():
            return target
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            # One lock for all programs: a first build also writes shared files inside CmdStan.
            with FileLock(target.with_name("build.lock")):
                if not target.is_file():
                    if announce:
                        print(f"Compiling {source.path.name}, once only...", file=sys.stderr)
                    self._build(source, target)
        except OSError as error:
            raise EngineError(
                f"Cannot compile into {target.parent}: {error.strerror}. "
                "Set PYSTAN_MODELS_CACHE to a folder that you can write to."
            ) from None
        return target

    def _build(self, source: Source, target: Path) -> None:
        with tempfile.TemporaryDirectory() as scratch, _quiet():
            file = Path(scratch) / "program.stan"
            file.write_text(source.code, encoding="utf-8")
            stanc = [str(self._home / "bin" / f"stanc{_EXE}"), file.name]
            syntax = subprocess.run(stanc, cwd=scratch, capture_output=True, text=True, check=False)
            if syntax.returncode:
                raise ProgramError(source.relocate(syntax.stderr or syntax.stdout))
            try:
                built = cmdstanpy.compile_stan_file(file)
            except ValueError as error:
                raise EngineError(
                    f"CmdStan could not compile {source.path}: {str(error)[-2000:]}\n"
                    'Check the C++ compiler, or use the engine "embedded".'
                ) from None
            partial = target.with_suffix(".partial")
            shutil.copy(built, partial)
            partial.replace(target)

    def sample(
        self,
        source: Source,
        data: Values,
        inits: Sequence[Values],
        seed: int,
        settings: Settings,
        progress: bool | str,
        tuning: Tuning = UNTUNED,
    ) -> Draws:
        executable = self.executable(source, announce=bool(progress))
        with _running(source) as scratch, progress_bar(settings, progress):
            fit = cmdstanpy.CmdStanModel(exe_file=executable).sample(
                data=dict(data),
                inits=[dict(start) for start in inits] if len(inits) > 1 else dict(inits[0]),
                seed=seed,
                chains=settings.chains,
                parallel_chains=settings.parallel_chains,
                force_one_process_per_chain=True,
                iter_warmup=settings.warmup,
                iter_sampling=settings.draws,
                adapt_delta=settings.adapt_delta if tuning.step_size is None else None,
                max_treedepth=settings.max_treedepth,
                metric=settings.metric,
                inv_metric=tuning.inverse_metrics and list(tuning.inverse_metrics),
                step_size=tuning.step_size,
                adapt_engaged=tuning.step_size is None,
                output_dir=scratch,
                sig_figs=_DIGITS,
                refresh=10,
                show_progress=False,
                show_console=bool(progress),
            )
            draws = Draws.from_columns((fit.column_names, fit.draws().swapaxes(0, 1)))
            adapted = fit.inv_metric if tuning.step_size is None else None
            return replace(draws, inverse_metrics=None if adapted is None else list(adapted))

    def log_density(self, source: Source, data: Values, point: Values) -> tuple[float, Floats]:
        executable = self.executable(source)
        with _running(source):
            model = cmdstanpy.CmdStanModel(exe_file=executable)
            row = model.log_prob(dict(point), dict(data), sig_figs=_DIGITS).to_numpy()[0]
        return float(row[0]), row[1:]

    def log_densities(self, source: Source, data: Values, points: Sequence[Values]) -> Floats:
        return np.array([self.log_density(source, data, point)[0] for point in points])


def _is_build_option(variable: str) -> bool:
    # cmdstanpy sets STAN_NUM_THREADS at each run; it plays no part in a build.
    return variable.startswith(("CXX", "STANC", "STAN_")) and variable != "STAN_NUM_THREADS"


@contextmanager
def _quiet() -> Iterator[None]:
    """Silence cmdstanpy's log, whose messages about convergence our own checks replace."""
    logger: logging.Logger = cmdstanpy.utils.get_logger()
    was_disabled, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = was_disabled


@contextmanager
def _running(source: Source) -> Iterator[Path]:
    """A folder for CmdStan's output. On Ctrl-C, every chain that writes to it is stopped."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch, _quiet():
        try:
            yield Path(scratch)
        except RuntimeError as error:
            message = source.relocate(str(error).partition("Command and output files")[0].strip())
            message = "\n".join(dict.fromkeys(message.splitlines()))  # each chain repeats it
            if re.search(r"variable does not exist|data initialization.*dims found=\(\)", message):
                raise ProgramError(
                    f"{message}\nGive it in extra_data (--extra-data on the command line)."
                ) from None
            raise EngineError(f"Stan could not sample: {message}") from None
        except KeyboardInterrupt:
            # cmdstanpy leaves chains running and starts those in its queue. With the folder
            # gone, a queued chain cannot start.
            shutil.rmtree(scratch, ignore_errors=True)
            for child in psutil.Process().children():
                with suppress(psutil.Error):
                    if any(Path(scratch).name in word for word in child.cmdline()):
                        child.kill()
            raise
