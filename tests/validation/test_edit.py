"""Cases who are likelier to be validated, as on the analysis's page."""

import warnings

import numpy as np
import pytest
from validation import twin

import pystan_models as psm
from cases.validation import validated_alone
from helpers import Case, assert_recovers, edited_as_on_page, row
from pystan_models.analyses.validation import model

BRIEF = psm.Sampler("embedded", chains=1, warmup=60, draws=30)
TRUTH = {"sensitivity": 0.8, "specificity": 0.9, "prevalence": 0.2}


@pytest.mark.filterwarnings("ignore::pystan_models.errors.ModelWarning")
def test_estimates_and_checks_follow_the_edit(tmp_path):
    """Of 10,000 people, half of the cases with a positive report were validated and a quarter of
    the non-cases; with a negative report, a fifth and a tenth.
    """
    data = twin.table((800, 200, 1400, 80, 720, 6800))
    case = Case("validation", (data, "test", "disease"), {"count": "count"})
    program = edited_as_on_page("validation.md", case, tmp_path)
    with pytest.warns(psm.ModelWarning, match=r"loo\(\).* follow it, through cell_probability"):
        fit = case.fit(program=program)
    unedited = case.fit()
    for name, value in TRUTH.items():
        assert_recovers(row(fit.summary(), name), value)
    assert row(unedited.summary(), "prevalence")["lower"] > 0.24

    loaded = psm.load(fit.save(tmp_path / "fit.nc")).attach(data, program=program)
    with warnings.catch_warnings(action="error"):
        assert not loaded.predictive_check()["outside"].any()
        assert loaded.loo().elpd == pytest.approx(unedited.loo().elpd, abs=1)


@pytest.mark.filterwarnings("ignore::pystan_models.errors.ModelWarning")
@pytest.mark.filterwarnings("ignore::pystan_models.errors.ConvergenceWarning")
def test_the_formula_stands_in_for_stans_cells_when_they_are_too_many(monkeypatch):
    kept = validated_alone().fit(sampler=BRIEF).fitted
    monkeypatch.setattr(model, "MOST_EXPECTED", 4)
    spared = validated_alone().fit(sampler=BRIEF).fitted
    assert kept.expected("cell_probability") is not None
    assert spared.expected("cell_probability") is None
    at = kept.spaced(30)
    np.testing.assert_allclose(spared.cell_probabilities(at), kept.cell_probabilities(at), 1e-9)
