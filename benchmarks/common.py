"""What the benchmarks share: timing, one ESS estimator, and running JAGS."""

import platform
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np
import psutil

from pystan_models.inference.mixing import mixing

T = TypeVar("T")


@dataclass(frozen=True)
class Timed(Generic[T]):
    result: T
    wall: float
    cpu: float  # of this process and its children


def _cpu_seconds() -> float:
    used = [resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
    return sum(usage.ru_utime + usage.ru_stime for usage in used)


def timed(work: Callable[[], T]) -> Timed[T]:
    wall, cpu = time.perf_counter(), _cpu_seconds()
    result = work()
    return Timed(result, time.perf_counter() - wall, _cpu_seconds() - cpu)


def peak_megabytes() -> float:
    """The most memory that this process has held."""
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def machine() -> str:
    load = psutil.getloadavg()[0]
    return f"{platform.machine()}, {psutil.cpu_count()} cores, load {load:.1f} at the start"


def bulk_ess(draws: Mapping[str, np.ndarray]) -> dict[str, float]:
    """The smallest bulk ESS in each variable of draws shaped (chain, draw, ...)."""
    return {
        name: float(np.nanmin(mixing(values.reshape(*values.shape[:2], -1))[1]))
        for name, values in draws.items()
    }


def _r_dump(values: Mapping[str, Any]) -> str:
    lines = []
    for name, value in values.items():
        if isinstance(value, str):
            lines.append(f'"{name}" <- "{value}"')
            continue
        array = np.asarray(value, dtype=float)
        text = "c({})".format(",".join(map(repr, array.ravel("F").tolist())).replace("nan", "NA"))
        if array.ndim > 1:
            text = f"structure({text}, .Dim=c({','.join(map(str, array.shape))}))"
        lines.append(f'"{name}" <- {text}')
    return "\n".join(lines) + "\n"


def jags(
    model: Path,
    data: Mapping[str, Any],
    inits: Sequence[Mapping[str, Any]],
    monitor: Sequence[str],
    warmup: int,
    draws: int,
    seed: int = 1,
    modules: Sequence[str] = (),
) -> Timed[dict[str, np.ndarray]]:
    """Run a chain per start. Draws are (chain, draw, element), with the first index fastest."""
    if not shutil.which("jags"):
        sys.exit("This benchmark needs JAGS: install the package jags.")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        shutil.copy(model, folder / "model.bug")
        (folder / "data.R").write_text(_r_dump(data))
        script = [*(f"load {module}" for module in modules), 'model in "model.bug"']
        script += ['data in "data.R"', f"compile, nchains({len(inits)})"]
        for chain, start in enumerate(inits, 1):
            generator = {".RNG.name": "base::Mersenne-Twister", ".RNG.seed": 100 * seed + chain}
            (folder / f"inits{chain}.R").write_text(_r_dump({**start, **generator}))
            script.append(f'parameters in "inits{chain}.R", chain({chain})')
        script += ["initialize", f"update {warmup}", *(f"monitor {name}" for name in monitor)]
        (folder / "run.cmd").write_text("\n".join([*script, f"update {draws}", "coda *", "exit\n"]))
        command = ["jags", "run.cmd"]
        run = timed(lambda: subprocess.run(command, cwd=folder, capture_output=True, text=True))
        if not (folder / "CODAindex.txt").exists():
            sys.exit(f"JAGS failed:\n{run.result.stdout}{run.result.stderr}")
        index = (folder / "CODAindex.txt").read_text().splitlines()
        names = np.array([line.split()[0].partition("[")[0] for line in index])
        chains = [
            np.loadtxt(folder / f"CODAchain{c + 1}.txt", usecols=1) for c in range(len(inits))
        ]
    values = np.reshape(chains, (len(inits), len(names), draws)).swapaxes(1, 2)
    return Timed({name: values[:, :, names == name] for name in monitor}, run.wall, run.cpu)
