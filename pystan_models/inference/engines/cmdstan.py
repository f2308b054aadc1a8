"""The CmdStan engine: programs compiled to executables in a user cache, run by cmdstanpy."""

import hashlib
import os
import platform
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import cmdstanpy
import numpy as np
import psutil
from filelock import FileLock

from pystan_models.arrays import Floats
from pystan_models.errors import EngineError, ProgramError
from pystan_models.inference.engines import toolchain
from pystan_models.inference.engines.base import UNTUNED, Draws, Tuning, Values
from pystan_models.inference.progress import progress_bar
from pystan_models.inference.sampler import Settings
from pystan_models.inference.source import Source

_DIGITS = 17  # CmdStan writes 6 or 8 unless told, which rounds a specificity near 1 to 1
_TRIAL = Source(Path("trial.stan"), "parameters { real x; } model { x ~ normal(0, 1); }\n", ())
_NO_DLL = 0xC0000135  # Windows gives this exit code, and prints nothing


class CmdStanEngine:
    """Compiles each program once, then runs a process per chain."""

    name = "cmdstan"

    def __init__(self, installation: toolchain.Installation) -> None:
        if installation.problem or installation.path is None:
            raise EngineError(
                f'The engine "cmdstan" cannot run: {installation.problem}. '
                f'{toolchain.HOW_TO_INSTALL} The engine "embedded" needs none of this.'
            )
        self._home = installation.path
        self.version = f"CmdStan {installation.version}, cmdstanpy {cmdstanpy.__version__}"

    def problem(self, source: Source | None = None, announce: bool = False) -> str | None:
        """Why the program cannot be built and started, or None if it can.

        Without one, a trial program is built afresh: the tools may have broken since any other was.
        """
        try:
            if source is not None:
                _model(self.executable(source, announce))
            else:
                with self._lock(), self._built(_TRIAL) as trial:
                    _model(trial)
        except (EngineError, ProgramError) as error:
            if source is not None and isinstance(error, ProgramError):
                raise
            return str(error)
        return None

    def executable(self, source: Source, announce: bool = False) -> Path:
        """The compiled program, built now if the cache lacks it.

        cmdstanpy builds beside the source, takes no lock and overlooks changed options. So the
        build happens in a scratch folder under a lock, and its result is moved into the cache
        under a name that covers the code, the CmdStan and its options.
        """
        options = [
            toolchain.local_options(self._home),
            *(f"{k}={v}" for k, v in sorted(os.environ.items()) if _is_build_option(k)),
        ]
        identity = [source.code, str(self._home), self.version, platform.machine(), *options]
        key = hashlib.sha256("\0".join(identity).encode()).hexdigest()[:32]
        target = toolchain.cache_dir() / f"model_{key}{toolchain.EXE}"
        if target.is_file():
            return target
        with self._lock():
            if not target.is_file():
                if announce:
                    print(f"Compiling {source.path.name}, once only...", file=sys.stderr)
                with self._built(source) as built:
                    shutil.copy(built, partial := target.with_suffix(".partial"))
                    partial.replace(target)
        return target

    @contextmanager
    def _lock(self) -> Iterator[None]:
        """One lock for all programs: a first build also writes shared files inside CmdStan."""
        cache = toolchain.cache_dir()
        try:
            cache.mkdir(parents=True, exist_ok=True)
            with FileLock(cache / "build.lock"):
                yield
        except OSError as error:
            raise EngineError(
                f"CmdStan cannot compile into {cache}: {error.strerror}. "
                "Set PYSTAN_MODELS_CACHE to a folder that you can write to."
            ) from None

    @contextmanager
    def _built(self, source: Source) -> Iterator[Path]:
        with toolchain.build_folder(self._home) as scratch, toolchain.quiet():
            file = Path(scratch) / "program.stan"
            file.write_text(source.code, encoding="utf-8")
            stanc = self._home / "bin" / f"stanc{toolchain.EXE}"
            code, printed = _run([stanc, file.name], scratch)
            if code == 1:
                raise ProgramError(source.relocate(printed))
            if code:
                raise EngineError(f"CmdStan's stanc {_ending(code, printed)}")
            try:
                built = cmdstanpy.compile_stan_file(file)
            except (ValueError, RuntimeError) as error:
                raise EngineError(
                    f"CmdStan could not compile {source.path}: {str(error).strip()[-2000:]}\n"
                    'Check make and the C++ compiler, or use the engine "embedded".'
                ) from None
            yield Path(built)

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
        model = _model(self.executable(source, announce=bool(progress)))
        with _running(source) as scratch, progress_bar(settings, progress):
            fit = model.sample(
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
        (row,) = self._log_prob(source, data, [point])
        return float(row[0]), row[1:]

    def log_densities(self, source: Source, data: Values, points: Sequence[Values]) -> Floats:
        return np.array([row[0] for row in self._log_prob(source, data, points)])

    def values_at(self, source: Source, data: Values, points: Sequence[Values]) -> list[Values]:
        still = Settings(chains=len(points), draws=1, warmup=0, max_treedepth=1, parallel_chains=1)
        draws = self.sample(source, data, points, 1, still, False, Tuning(step_size=1e-10))
        return [draws.at(chain, 0) for chain in range(len(points))]

    def _log_prob(self, source: Source, data: Values, points: Sequence[Values]) -> list[Floats]:
        """The log density and gradient at each. cmdstanpy's method would not say why one failed."""
        command = [_model(self.executable(source)).exe_file, "log_prob"]
        command += ["constrained_params=point.json", "data", "file=data.json"]
        command += ["output", "file=out.csv", f"sig_figs={_DIGITS}"]
        rows = []
        with _running(source) as scratch:
            cmdstanpy.write_stan_json(str(scratch / "data.json"), dict(data))
            for point in points:
                cmdstanpy.write_stan_json(str(scratch / "point.json"), dict(point))
                code, printed = _run(command, scratch)
                if code:
                    raise RuntimeError(f"log_prob {_ending(code, printed)}")
                lines = (scratch / "out.csv").read_text(errors="replace").splitlines()
                row = [line for line in lines if line and not line.startswith("#")][-1]
                rows.append(np.array(row.split(","), dtype=float))
        return rows


def _is_build_option(variable: str) -> bool:
    # cmdstanpy sets STAN_NUM_THREADS at each run; it plays no part in a build.
    return variable.startswith(("CXX", "STANC", "STAN_")) and variable != "STAN_NUM_THREADS"


def _run(command: Sequence[Path | str], folder: Path | str | None = None) -> tuple[int, str]:
    """A command's exit code, and what it printed."""
    try:
        done = subprocess.run(command, cwd=folder, capture_output=True, check=False)
    except OSError as error:
        raise EngineError(f"CmdStan's {command[0]} cannot be run: {error.strerror}.") from None
    return done.returncode, (done.stderr or done.stdout).decode(errors="replace")


def _model(executable: Path) -> Any:
    """cmdstanpy's handle on a compiled program, which is known to start."""
    with toolchain.quiet():
        try:
            model = cmdstanpy.CmdStanModel(exe_file=executable)  # on Windows, this finds TBB
        except (RuntimeError, OSError, ValueError):
            model = None
    code, printed = _run([executable, "info"])
    if code or model is None:
        raise EngineError(
            f"CmdStan's compiled program cannot start: it {_ending(code, printed)}\n"
            "If a library such as TBB is missing, run `cmdstanpy.rebuild_cmdstan()` and delete "
            f"the compiled programs in {toolchain.cache_dir()}."
        )
    return model


def _ending(code: int, printed: str) -> str:
    """How a process failed, with the last that it printed."""
    how = f"ended with exit code {code}"
    if code % 2**32 == _NO_DLL:
        how += " (a DLL was not found)"
    elif code == -9:
        how += " (it was killed, perhaps for lack of memory)"
    elif -code in signal.valid_signals():
        how += f" ({signal.strsignal(-code)})"
    lines = [line for line in printed.splitlines() if line.strip()]
    return "\n".join([f"{how}. It last printed:", *lines[-4:]]) if lines else f"{how}."


def _failure(report: str, folder: Path) -> str:
    """Stan's errors in cmdstanpy's report of a failed run, then how the first bad chain ended."""
    errors, _, runs = report.partition("Command and output files")
    lines = errors.strip().splitlines()
    listed = re.search(r"retcodes=\[(.*)\]", runs)
    for chain, code in enumerate(map(int, listed[1].split(",")) if listed else (), 1):
        if code:
            logs = sorted(folder.glob("*stdout*.txt"), key=lambda log: (len(log.name), log.name))
            printed = logs[chain - 1].read_text(errors="replace") if chain <= len(logs) else ""
            lines += f"Chain {chain} {_ending(code, printed)}".splitlines()
            break
    return "\n".join(dict.fromkeys(line.strip() for line in lines))  # each chain repeats them


@contextmanager
def _running(source: Source) -> Iterator[Path]:
    """A folder for CmdStan's output. On Ctrl-C, every chain that writes to it is stopped."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch, toolchain.quiet():
        try:
            yield Path(scratch)
        except RuntimeError as error:
            message = source.relocate(_failure(str(error), Path(scratch)))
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
