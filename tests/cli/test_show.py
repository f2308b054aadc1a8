"""A saved fit gives on the command line what the fit itself gave."""

import json

import pytest

from helpers import ROOT, run

SAVED = ROOT / "tests" / "saved"


def test_show_repeats_the_results_and_the_report(tmp_path):
    fit = ("latent-class", ROOT / "data" / "hui_walter.csv", "--tests", "mantoux,tine")
    model = ("--group", "population", "--count", "count", "--pooling", "complete", "--seed", 1)
    form = ("--format", "json", "--interval", "hdi", "--prob", 0.9)
    file, first, second = (tmp_path / name for name in ("fit.nc", "first.html", "second.html"))
    fitted = run(*fit, *model, "--engine", "embedded", *form, "--save", file, "--report", first)
    shown = run("show", file, *form, "--report", second, "--plot", tmp_path / "a.png")
    assert (fitted.exit_code, shown.exit_code) == (0, 0)
    assert json.loads(shown.stdout) == json.loads(fitted.stdout)
    assert second.read_text().count("<table") == first.read_text().count("<table")
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("format", ["table", "csv", "json"])
def test_show_does_not_hide_that_a_fit_failed(format):
    shown = run("show", SAVED / "v1.latent_class-lupus.bayes.nc", "--format", format)
    assert shown.exit_code == 3
    assert "did not converge" in shown.stderr
    assert "prevalence" in shown.stdout


def test_a_csv_from_show_comes_with_the_fits_warnings():
    misfit = run("show", SAVED / "v1.sojourn-obsp.ml.nc", "--format", "csv")
    assert "Warning: The model fits badly in group 50-55" in misfit.stderr
    failed = run("show", SAVED / "v1.latent_class-lupus.bayes.nc", "--format", "csv")
    assert "effective sample size is below 400" in failed.stderr


def test_show_refuses_what_is_no_fit_and_never_writes_over_one(tmp_path):
    assert run("show", ROOT / "data" / "lupus.csv").exit_code == 2
    (file := tmp_path / "fit.nc").write_bytes(
        kept := (SAVED / "v1.sojourn-obsp.ml.nc").read_bytes()
    )
    assert "would replace" in run("show", file, "--report", file).stderr
    assert file.read_bytes() == kept
