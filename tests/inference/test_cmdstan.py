"""The CmdStan engine. Without a CmdStan, its driver still runs a real CmdStan-built executable."""

import contextlib
import os
import re
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import psutil
import pytest

import pystan_models as psm
from cases.latent_class import hui_walter
from helpers import ROOT, run
from pystan_models.inference.engines import find_engine, toolchain
from pystan_models.inference.mixing import mixing
from pystan_models.inference.sampler import Settings
from pystan_models.inference.source import Source

posix = pytest.mark.skipif(os.name != "posix", reason="uses shell scripts and signals")

# A small regression for the program in the prophet wheel.
TIME = np.linspace(0, 1, 30)
DATA = {
    **{"T": 30, "K": 2, "S": 1, "t": TIME, "t_change": [0.5], "cap": 0 * TIME, "tau": 0.5},
    **{"X": np.c_[np.sin(20 * TIME), np.cos(20 * TIME)], "sigmas": [1.0, 1.0]},
    **{"trend_indicator": 0, "s_a": [1.0, 1.0], "s_m": [0.0, 0.0]},
    "y": 1 + 2 * TIME + np.random.default_rng(0).normal(0, 0.3, 30),
}
POINT = {"k": 1.5, "m": 0.8, "delta": [0.1], "sigma_obs": 0.4, "beta": [0.1, -0.2]}


@pytest.fixture
def stand_in(prophet_stan, stanc, tmp_path, monkeypatch):
    """A CmdStan with the real stanc, whose make slowly hands over the prophet executable."""
    home = tmp_path / "cmdstan"
    for folder in ("bin", "src", "make"):
        (home / folder).mkdir(parents=True)
    (home / "bin" / "stanc").symlink_to(stanc)
    executable = prophet_stan / "prophet_model.bin"
    (home / "makefile").write_text(
        "CMDSTAN_VERSION := 2.37.0\n%: %.stan\n\techo built >> builds\n\tsleep 1\n"
        f"""\tprintf '#!/bin/sh\\nexec "{executable}" "$$@"\\n' > $@\n\tchmod +x $@\n"""
    )
    monkeypatch.setenv("CMDSTAN", str(home))
    monkeypatch.setenv("CXX", "sh")
    monkeypatch.setenv("PYSTAN_MODELS_CACHE", str(tmp_path / "a cache"))
    return home


def python(code, **more):
    paths = os.pathsep.join([str(ROOT), str(ROOT / "tests"), os.environ.get("PYTHONPATH", "")])
    environment = os.environ | {"PYTHONPATH": paths}
    return subprocess.Popen([sys.executable, "-c", code], env=environment, text=True, **more)


def test_a_missing_cmdstan_says_how_to_install_and_auto_does_without(tmp_path, monkeypatch):
    monkeypatch.setenv("CMDSTAN", str(tmp_path))
    with pytest.raises(psm.EngineError, match="install_cmdstan"):
        hui_walter().fit(sampler=psm.Sampler("cmdstan"))
    assert find_engine("auto").name == "embedded"
    assert "not usable: no CmdStan was found" in run("doctor").stdout


@posix
def test_auto_takes_only_a_usable_cmdstan(stand_in):
    assert find_engine("auto").name == "cmdstan"
    assert "ready (CmdStan 2.37.0" in run("doctor").stdout
    (stand_in / "makefile").write_text("CMDSTAN_VERSION := 2.30.1\n")
    assert "too old" in toolchain.find_installation().problem
    assert find_engine("auto").name == "embedded"


@posix
def test_the_driver_agrees_with_the_embedded_engine(stand_in, prophet_stan, capsys):
    source, settings = Source.read(prophet_stan / "prophet.stan"), Settings(draws=500, warmup=300)
    theirs, ours = find_engine("cmdstan"), find_engine("embedded")
    for one, other in zip(
        *(e.log_density(source, DATA, POINT) for e in (theirs, ours)), strict=True
    ):
        np.testing.assert_allclose(one, other, rtol=1e-10)

    def sample(engine, seed, progress=False):
        return engine.sample(source, DATA, [{"k": 1.0}] * 4, seed, settings, progress)

    first, again, embedded = sample(theirs, 1), sample(theirs, 1, progress=True), sample(ours, 2)
    out, err = capsys.readouterr()
    assert out == ""
    assert "Sampling 4 chains" in err
    assert first.statistics.keys() == embedded.statistics.keys()
    assert np.array_equal(first.variables["beta"], again.variables["beta"])
    for name in ("k", "sigma_obs", "beta"):
        a, b = (d.variables[name].reshape(4, 500, -1) for d in (first, embedded))
        error = np.sqrt(sum(x.var(axis=(0, 1)) / mixing(x)[1] for x in (a, b)))
        assert (abs(a.mean(axis=(0, 1)) - b.mean(axis=(0, 1))) < 4 * error).all()

    one = theirs.sample(
        source, DATA, [POINT], 1, replace(settings, chains=1, parallel_chains=1), False
    )
    assert one.variables["beta"].shape == (1, 500, 2)
    with pytest.raises(psm.EngineError, match="tau"):
        theirs.sample(source, DATA | {"tau": -1}, [POINT] * 4, 1, settings, False)


def compile_in_two_processes(program):
    code = (
        "from pystan_models.inference.engines import find_engine\n"
        "from pystan_models.inference.source import Source\n"
        f"print(find_engine('cmdstan').executable(Source.read({str(program)!r})))"
    )
    racers = [python(code, stdout=subprocess.PIPE) for _ in range(2)]
    outputs = {racer.communicate()[0].strip() for racer in racers}
    assert [racer.returncode for racer in racers] == [0, 0]
    (executable,) = outputs
    return executable


@posix
def test_racing_processes_compile_once_and_changed_options_compile_again(stand_in, tmp_path):
    (folder := tmp_path / "read only").mkdir()
    (program := folder / "my model.stan").write_text(
        "parameters { real x; } model { x ~ normal(0, 1); }"
    )
    folder.chmod(0o555)
    executable = compile_in_two_processes(program)
    assert (stand_in / "builds").read_text() == "built\n"
    assert list(folder.iterdir()) == [program]
    (stand_in / "make" / "local").write_text("O=2\n")
    assert str(find_engine("cmdstan").executable(Source.read(program))) != executable


@pytest.mark.cmdstan
def test_a_real_compilation_under_a_race_and_a_path_with_spaces(tmp_path, monkeypatch):
    monkeypatch.setenv("PYSTAN_MODELS_CACHE", str(tmp_path / "a cache"))
    (program := tmp_path / "my model.stan").write_text(
        "parameters { real x; } model { target += -x^2; }"
    )
    compile_in_two_processes(program)
    density, gradient = find_engine("cmdstan").log_density(Source.read(program), {}, {"x": 3})
    assert (density, gradient.tolist()) == (-9, [-6])


@posix
@pytest.mark.parametrize("engine", ["embedded", "cmdstan"])
def test_ctrl_c_stops_every_chain(engine, stand_in, prophet_stan):
    """The signal reaches Python alone, as in a notebook, while two chains are still queued."""
    process = python(
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "from inference.test_cmdstan import *\n"
        f"source = Source.read({str(prophet_stan / 'prophet.stan')!r})\n"
        "settings = Settings(warmup=10**8, parallel_chains=2)\n"
        f"find_engine({engine!r}).sample(source, DATA, [POINT] * 4, 1, settings, True)",
        stderr=subprocess.PIPE,
        start_new_session=True,
    )
    try:
        seen = ""
        while not re.search(r"\| [1-9]\d*/", seen):
            character = process.stderr.read(1)
            assert character, seen
            seen += character
        chains = psutil.Process(process.pid).children(recursive=True)
        assert bool(chains) == (engine == "cmdstan")
        process.send_signal(signal.SIGINT)
        assert "KeyboardInterrupt" in process.communicate(timeout=120)[1]
        assert not [c for c in chains if c.is_running() and c.status() != psutil.STATUS_ZOMBIE]
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
