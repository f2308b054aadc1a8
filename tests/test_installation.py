"""The package as users install it. These reach the package index, and take a few minutes."""

import os
import subprocess
import sys
import venv
from functools import partial

import pytest

from helpers import ROOT


def run_in(folder, *command):
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONPATH"}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-5000:] + done.stderr
    return done.stdout


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="uses chmod")
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_main_job_runs_from_a_read_only_install(source, tmp_path):
    run = partial(run_in, tmp_path)
    target = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        run(sys.executable, "-m", "build", "--outdir", tmp_path, ROOT)
        (target,) = tmp_path.glob("*.whl")
    venv.create(home := tmp_path / "an install", with_pip=True)
    run(home / "bin" / "python", "-m", "pip", "install", "--quiet", target)
    run("chmod", "-R", "a-w", home)
    try:
        assert str(home) in run(home / "bin" / "pystan-models", "doctor")
        assert "Passed: " in run(home / "bin" / "pystan-models", "reproduce", "lupus")
    finally:
        run("chmod", "-R", "u+w", home)


@pytest.mark.slow
def test_the_lowest_versions_of_the_dependencies_work(tmp_path):
    """Every analysis is fitted, saved, loaded, plotted and reported, and every format is read."""
    venv.create(home := tmp_path / "lowest", with_pip=True)
    interpreter = home / ("Scripts" if os.name == "nt" else "bin") / "python"
    python = partial(run_in, ROOT, interpreter, "-m")
    python("pip", "install", "uv")
    lowest = ("--python", interpreter, "--resolution", "lowest-direct", "--only-binary", ":all:")
    extras = [f"--extra={name}" for name in ("dask", "parquet", "sas")]
    python("uv", "pip", "install", *lowest, "--requirements", "pyproject.toml", *extras)
    python("pip", "install", ROOT, "pytest", "hypothesis")
    python(
        "pytest",
        "tests/test_every_analysis.py::test_defaults_converge_and_a_loaded_fit_does_all_that_a_fresh_one_does",
        "tests/test_saved_fits.py",
        "tests/tables",
        "tests/cli/test_writing.py",
        "tests/studies/test_simulation.py",
    )
