"""Fits saved in each released format open whole. Never replace a file in tests/saved: add one."""

import pandas as pd
import pytest

import pystan_models as psm
from cases import all_cases
from helpers import ROOT
from pystan_models.analyses.registry import analyses
from pystan_models.inference.storage import FORMAT_VERSION

FILES = sorted((ROOT / "tests" / "saved").glob("*.nc"))


def test_the_current_format_has_a_file_of_every_analysis():
    current = [file for file in FILES if file.name.startswith(f"v{FORMAT_VERSION}.")]
    assert {psm.load(file).analysis for file in current} == set(analyses())


@pytest.mark.filterwarnings("ignore::pystan_models.errors.ModelWarning")
@pytest.mark.parametrize("file", FILES, ids=lambda file: file.stem)
def test_a_saved_fit_gives_the_summary_that_it_gave_when_saved(file):
    """Those with draws are of 20, to stay small, and so have not converged."""
    fit, case = psm.load(file), file.name.split(".")[1]
    labels = dict.fromkeys(["group", "test", "term"], str)
    expected = pd.read_csv(file.with_suffix(".csv"), dtype=labels).fillna(dict.fromkeys(labels, ""))
    pd.testing.assert_frame_equal(fit.summary(), expected, check_dtype=False, rtol=1e-4)
    assert fit.title in str(fit)
    if file.name.startswith("v1."):
        assert list(fit.verdict()["status"][1:]) == ["not checked"] * 2
    if file.name.startswith("v1.screening"):  # it has no verdict to say this
        assert any("false positives are not independent" in note for note in fit.notes)
    if fit.method == "bayes":
        assert all(len(table) for table in all_cases()[case]().use(fit))
