"""The package as users install it. These reach the package index, and take a few minutes."""

import os
import subprocess
import sys
import venv

import pytest

from helpers import ROOT


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="uses chmod")
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_main_job_runs_from_a_read_only_install(source, tmp_path):
    def run(*command):
        environment = {k: v for k, v in os.environ.items() if k != "PYTHONPATH"}
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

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
