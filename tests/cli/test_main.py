import inspect
import io
import json
import subprocess
import sys

import pandas as pd
import pytest

import pystan_models as psm
from cases.latent_class import hui_walter
from helpers import ROOT, run
from pystan_models.cli.main import main

FIT = (
    *("latent-class", psm.datasets.path("hui_walter"), "--tests", "mantoux,tine"),
    *("--group", "population", "--count", "count", "--pooling", "complete"),
)
RUN = (*FIT, "--seed", 1, "--engine", "embedded")


def test_help_imports_nothing_slow():
    code = (
        "import sys; from pystan_models.cli.main import main\n"
        "for words in (['-h'], ['latent-class', '-h']): main(words, standalone_mode=False)\n"
        "print({'arviz', 'numpy', 'pandas', 'scipy', 'stanli'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT)
    assert "--pooling" in done.stdout
    assert done.stdout.endswith("set()\n")


@pytest.mark.parametrize("name", [name for name in psm.__all__ if name.startswith("fit_")])
def test_commands_mirror_functions(name):
    command = main.commands[name.removeprefix("fit_").replace("_", "-")]
    arguments = set(inspect.signature(getattr(psm, name)).parameters) - {"sampler"}
    assert arguments <= {param.name for param in command.params}


def test_csv_is_the_functions_summary_and_files_are_written(tmp_path):
    saved, plot = tmp_path / "fit.nc", tmp_path / "fit.svg"
    prior = "prevalence[1]=beta(1,9)"
    done = run(*RUN, "--prior", prior, "--format", "csv", "--save", saved, "--plot", plot)
    expected = hui_walter(priors={"prevalence[1]": psm.Beta(1, 9)}).fit().summary()
    printed = pd.read_csv(io.StringIO(done.stdout), keep_default_na=False, dtype={"group": str})
    assert done.exit_code == 0
    pd.testing.assert_frame_equal(printed, expected)
    assert psm.load(saved).summary().equals(expected)
    assert "<svg" in plot.read_text()


def test_an_unconverged_fit_exits_3_and_is_still_written():
    done = run(*RUN, "--draws", 20, "--format", "json", "--reference", "tine")
    result = json.loads(done.stdout)
    assert done.exit_code == 3
    assert "NOT CONVERGED" in done.stderr
    assert not result["converged"]
    assert result["provenance"]["seed"] == 1
    assert result["summary"][0]["quantity"] == result["reference"][0]["quantity"] == "prevalence"


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (("--tests", "mantoux,tin"), 'Did you mean "tine"'),
        (("--prior", "prevalence=beta(1)"), "alpha and beta"),
        (("--prior", "prevalence=beta.from_mode(0.1,above=0.9)"), "should lie above the limit"),
        (("--prior", "beta(1,1)"), "give each name once"),
        (("--save", "no/such/folder/fit.nc"), "no folder"),
        (("--save", FIT[1]), "would replace"),
        (("--plot", "fit.docx"), "ending"),
        (("--program", "absent.stan"), "Cannot read the Stan program"),
        (("--expected", 3), "also needs --reference"),
        (("--people", 5), "affects only a further table"),
        (("--prob", 95), "prob must"),
    ],
)
def test_a_mistake_exits_2_with_a_message(more, message):
    done = run(*RUN, *more)
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr


def test_export_and_run_the_copy(tmp_path):
    done = run("export", *FIT, "--to", tmp_path / "mine")
    assert len(done.stdout.splitlines()) == 6
    assert (
        run(*RUN, "--program", tmp_path / "mine" / "latent_class.stan").stdout == run(*RUN).stdout
    )


def test_simulate_says_that_it_is_synthetic():
    done = run("simulate", "latent-class", "--people", 5, "--seed", 1)
    assert len(pd.read_csv(io.StringIO(done.stdout))) == 10
    assert "synthetic" in done.stderr


def test_labels_stay_text_in_a_terminal_and_a_spreadsheet(tmp_path):
    table = psm.datasets.load("hui_walter").replace({"population": {1: "=1+1", 2: "\x1b[2J$a_$"}})
    table.to_csv(file := tmp_path / "labels.csv", index=False)
    words = ("latent-class", file, *RUN[2:], "--plot", tmp_path / "plot.png")
    assert r"\x1b[2J" in run(*words).stdout
    assert "prevalence,'=1+1," in run(*words, "--format", "csv").stdout
