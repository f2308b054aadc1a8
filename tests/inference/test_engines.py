"""Broken and missing engines: what is said, and what runs instead. The tools here are scripts."""

import os
import platform
import subprocess
import sys
import tempfile
import tomllib
from dataclasses import replace

import cmdstanpy
import pytest
from packaging.requirements import Requirement

import pystan_models as psm
from cases.sojourn import obsp, plain_rounds
from helpers import ROOT, assert_same_posterior, run
from pystan_models.inference import sampling
from pystan_models.inference.edits import Running
from pystan_models.inference.engines import cmdstan, embedded, find_engine, toolchain
from pystan_models.inference.sampler import Settings
from pystan_models.inference.source import Source

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses shell scripts")

INFO = 'if [ "$1" = info ]; then printf "stan_version_%s\\n" major=2 minor=37 patch=0; exit; fi\n'
NO_TBB = "echo 'error while loading shared libraries: libtbb.so.2' >&2; exit 127"


def script(file, body):
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(f"#!/bin/sh\n{body}\n")
    file.chmod(0o755)


@pytest.fixture
def home(tmp_path, monkeypatch):
    """A CmdStan whose make, like the real one, fails on odd paths, and else copies "program"."""
    home = tmp_path / "cmdstan"
    (home / "src").mkdir(parents=True)
    (home / "makefile").write_text("CMDSTAN_VERSION := 2.37.0\n")
    script(home / "bin" / "stanc", "echo {}")
    script(home / "program", INFO)
    script(home / "tools" / "make", 'for target; do :; done; eval "cp program $target"')
    monkeypatch.setenv("CMDSTAN", str(home))
    monkeypatch.setenv("MAKE", str(home / "tools" / "make"))
    monkeypatch.setenv("CXX", "sh")
    monkeypatch.setenv("PYSTAN_MODELS_CACHE", str(tmp_path / "a cache"))
    return home


@pytest.fixture
def source(tmp_path):
    (file := tmp_path / "a.stan").write_text("parameters { real x; } model { target += -x^2; }")
    return Source.read(file)


def sample(source, chains=2):
    settings = Settings(chains=chains, parallel_chains=chains)
    return find_engine("cmdstan").sample(source, {}, [{"x": 0}] * chains, 1, settings, False)


def odd_temporary_folder(name, tmp_path, monkeypatch):
    (folder := tmp_path / name).mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr(tempfile, "tempdir", str(folder))


@pytest.mark.parametrize("name", ["Jane Doe", "O'Brien", "R&D(2)"])
def test_a_program_is_built_whatever_the_temporary_folder(
    name, home, source, tmp_path, monkeypatch
):
    odd_temporary_folder(name, tmp_path, monkeypatch)
    assert find_engine("cmdstan").executable(source).is_file()


@pytest.mark.cmdstan
def test_a_real_cmdstan_builds_and_samples_with_an_odd_temporary_folder(
    source, tmp_path, monkeypatch
):
    odd_temporary_folder("Zoë O'Brien", tmp_path, monkeypatch)
    monkeypatch.setenv("PYSTAN_MODELS_CACHE", str(tmp_path / "a cache"))
    assert sample(source).variables["x"].var() == pytest.approx(0.5, rel=0.3)


@pytest.mark.parametrize(
    ("program", "message"),
    [
        (NO_TBB, r"(?s)exit code 127.*libtbb\.so\.2.*rebuild_cmdstan"),
        (INFO + "echo out of range; exit 70", r"(?s)exit code 70.*out of range"),
        (INFO + "kill -9 $$", r"exit code -9 \(it was killed"),
    ],
)
@pytest.mark.parametrize("method", ["sample", "log_density"])
def test_a_run_that_dies_gives_its_cause_and_exit_code(program, message, method, home, source):
    script(home / "program", program)
    with pytest.raises(psm.EngineError, match=message):
        sample(source) if method == "sample" else find_engine("cmdstan").log_density(source, {}, {})


def test_the_chain_that_died_is_the_one_quoted(home, source):
    script(home / "program", INFO + 'echo "I am $1"; [ "$1" != id=2 ] || kill -11 $$')
    with pytest.raises(psm.EngineError, match=r"(?s)Chain 2 .* code -11 \(Segm.*I am id=2"):
        sample(source, chains=3)


def test_the_exit_code_of_windows_for_a_missing_library_is_explained():
    assert "DLL was not found" in cmdstan._ending(3221225781, "")


@pytest.mark.parametrize(
    ("tool", "body", "cause"),
    [
        ("tools/make", "echo 'xcrun: error: invalid active developer path'; exit 2", "xcrun"),
        ("program", NO_TBB, "libtbb"),
        ("bin/stanc", "kill -4 $$", "exit code -4"),
    ],
)
def test_tools_that_exist_but_do_not_work_are_not_ready(tool, body, cause, home):
    assert "ready (CmdStan 2.37.0" in run("doctor").stdout
    assert find_engine("auto").name == "cmdstan"
    script(home / tool, body)
    shown = run("doctor").stdout
    assert "Engine cmdstan     not usable" in shown
    assert cause in shown
    assert "auto chooses       embedded" in shown
    with pytest.warns(UserWarning, match=cause):
        assert find_engine("auto").name == "embedded"  # as a study asks
    with pytest.warns(UserWarning, match=cause):
        assert plain_rounds().fit(sampler=None).engine == "embedded"
    with pytest.raises(psm.EngineError, match=cause):
        plain_rounds().fit(sampler=psm.Sampler("cmdstan"))


def test_a_mistake_in_a_program_is_not_blamed_on_cmdstan(home, source):
    script(home / "bin" / "stanc", "echo Syntax error >&2; exit 1")
    with pytest.raises(psm.ProgramError, match="Syntax error"):
        find_engine("auto", source)


def test_on_windows_rtools_is_activated_before_giving_up(home, monkeypatch):
    def activate():
        if not (home / "tools" / "g++").exists():
            raise ValueError("no RTools toolchain installation found")
        monkeypatch.setenv("PATH", str(home / "tools"))

    for name in ("MAKE", "CXX"):
        monkeypatch.delenv(name)
    monkeypatch.setenv("PATH", str(home / "src"))
    monkeypatch.setattr(cmdstanpy, "cmdstan_path", lambda: str(home))
    monkeypatch.setattr(platform, "system", lambda: "Windows")
    monkeypatch.setattr(cmdstanpy.utils, "cxx_toolchain_path", activate)
    assert toolchain.find_installation().problem == "make is not on the PATH"
    script(home / "tools" / "g++", "")
    assert toolchain.find_installation().problem is None


def test_a_compiler_may_be_named_in_make_local_alone(home, monkeypatch):
    monkeypatch.delenv("CXX")
    monkeypatch.setenv("PATH", str(home / "src"))
    assert "no C++ compiler" in toolchain.find_installation().problem
    script(home / "make" / "local", f"CXX = {home / 'program'} -m64")
    assert toolchain.find_installation().problem is None


@pytest.mark.parametrize(
    ("release", "helps"), [("2.34.1", False), ("2.35.0", True), ("2.36.0", True)]
)
def test_an_older_cmdstanpy_is_suggested_where_it_would_help(release, helps, home, monkeypatch):
    (home / "makefile").write_text(f"CMDSTAN_VERSION := {release}\n")
    monkeypatch.setattr(cmdstanpy, "__version__", "2.0.0")
    assert ("cmdstanpy<2" in toolchain.find_installation().problem) == helps
    monkeypatch.setattr(cmdstanpy, "__version__", "1.3.0")
    assert (toolchain.find_installation().problem is None) == helps


@pytest.mark.parametrize(
    ("system", "with_wheels", "without"),
    [
        ("linux", ["x86_64", "aarch64"], ["ppc64le", "s390x", "armv7l", "i686"]),
        ("darwin", ["x86_64", "arm64"], []),
        ("win32", ["AMD64"], ["ARM64", "x86"]),
        ("freebsd14", [], ["amd64", "arm64"]),
    ],
)
def test_stanli_is_required_only_where_it_has_a_wheel(system, with_wheels, without):
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    (marker,) = (need.marker for need in map(Requirement, needs) if need.name == "stanli")
    for machine in with_wheels + without:
        where = {"sys_platform": system, "platform_machine": machine}
        assert marker.evaluate(where) == (machine in with_wheels)


WITHOUT_STANLI = """
import importlib, importlib.metadata as metadata, pkgutil, sys
sys.modules["stanli"], version = None, metadata.version
metadata.version = lambda name: version("absent" if name == "stanli" else name)
import pystan_models as psm
from cases.sojourn import obsp, plain_rounds
from helpers import ROOT, run
"""


def without_stanli(code, **environment):
    paths = os.pathsep.join([str(ROOT), str(ROOT / "tests"), os.environ.get("PYTHONPATH", "")])
    done = subprocess.run(
        [sys.executable, "-c", WITHOUT_STANLI + code],
        env=os.environ | {"PYTHONPATH": paths} | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_with_no_engine_all_but_sampling_works_and_that_says_what_to_install(tmp_path):
    shown = without_stanli(
        f"""
for module in pkgutil.walk_packages(psm.__path__, "pystan_models."):
    if not module.name.endswith("__main__"):
        importlib.import_module(module.name)
for saved in (ROOT / "tests" / "saved").glob("*.bayes.nc"):
    assert run("show", saved).exit_code in (0, 3)
from cases import all_cases
for case in {{name.split("-")[0]: case for name, case in all_cases().items()}}.values():
    case = case()
    psm.export(case.analysis, *case.tables, to={str(tmp_path)!r}, **case.options)
print(run("doctor").stdout)
for engine in ("auto", "embedded"):
    try:
        plain_rounds().fit(sampler=psm.Sampler(engine))
    except psm.EngineError as error:
        print("<>", error)
""",
        CMDSTAN=str(tmp_path),
    )
    doctor, auto, named = shown.split("<>")
    assert "not usable: stanli is not installed" in doctor
    assert "no engine can run" in doctor
    assert "install_cmdstan" in auto
    assert all('pip install "stanli' in message for message in (auto, named))


@pytest.mark.parametrize(("usual", "used"), [(400, 400), (60, 1000)])
def test_without_stanli_chains_adapt_in_full(usual, used, monkeypatch):
    job = replace(
        plain_rounds().job(), settings=Settings(warmup=usual), if_normal=Settings(draws=7)
    )
    monkeypatch.setattr(embedded, "PROBLEM", "stanli is not installed")
    chains, settings, start = sampling._warm_chains(
        job, Running.of(job, None, None), None, psm.Sampler(), 1
    )
    assert settings == Settings(warmup=used)
    assert chains.tuning.inverse_metrics is None
    assert start == {"outcome": "stanli is not installed", "departure": None}


@pytest.mark.cmdstan
def test_a_real_cmdstan_alone_fits_and_runs_a_study(tmp_path):
    without_stanli(
        f"""
from concurrent.futures import ThreadPoolExecutor
from studies import trials
obsp().fit(sampler=None).save({str(tmp_path / "a.nc")!r})
for replicates in (1, 2):
    study = psm.simulation_study(
        trials.Rounds(), trials.SCENARIOS, trials.FITS, replicates=replicates,
        executor=ThreadPoolExecutor(1), store={str(tmp_path / "a.db")!r},
    )
    assert not study.notes, study.notes
"""
    )
    alone = psm.load(tmp_path / "a.nc")
    assert (alone.engine, alone.converged) == ("cmdstan", True)
    assert alone.provenance["warm_start"]["outcome"] == "stanli is not installed"
    assert_same_posterior(alone.summary(), obsp().fit().summary())
