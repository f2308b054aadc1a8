"""A registration fraction for interval cancers, as on the analysis's page."""

import shutil
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pystan_models as psm
from cases.sojourn import obsp
from helpers import Case, assert_recovers, edited_as_on_page, row
from pystan_models.inference import declarations, source
from pystan_models.resources import STAN_DIR

TRUTH = {"sensitivity": 0.8, "mean_sojourn": 3, "onset_rate": 0.003}


@pytest.fixture(scope="module")
def case():
    """Synthetic, with three in ten interval cancers never registered."""
    screens, intervals = psm.simulate_sojourn(1_000_000, [0, 2, 4, 6], seed=1, **TRUTH)
    registered = np.random.default_rng(1).binomial(intervals["cases"], 0.7)
    return Case("sojourn", (screens, intervals.assign(cases=registered)))


def check_follows_the_edit(fit):
    for name, value in TRUTH.items():
        assert_recovers(row(fit.summary(), name), value)
    with warnings.catch_warnings(action="error"):
        totals = fit.expected_counts().groupby("kind")[["observed", "expected"]].sum()
        assert not fit.goodness_of_fit()["fits_badly"].any()
        assert fit.predictive_check()["outside"].mean() < 0.3
        assert fit.loo().p_loo == pytest.approx(3, abs=1)
    np.testing.assert_allclose(totals["expected"], totals["observed"], rtol=0.03)
    with pytest.warns(psm.ModelWarning, match="bundled model's formulas"):
        fit.compare_schedules()


def test_tables_and_checks_follow_the_edit(case, tmp_path):
    program = edited_as_on_page("sojourn.md", case, tmp_path)
    with pytest.warns(psm.ModelWarning, match=r"expected_counts\(\).* follow it.*lead_time\(\)"):
        fit = case.fit(program=program)
    loaded = psm.load(fit.save(tmp_path / "fit.nc")).attach(*case.tables, program=program)
    check_follows_the_edit(loaded)
    with warnings.catch_warnings(action="ignore"):
        unedited = row(case.fit().summary(), "mean_sojourn")
    assert abs(unedited["estimate"] - 3) > 4 * unedited["sd"]


def test_an_edit_to_the_bundled_file_is_noticed(case, tmp_path, monkeypatch):
    folder = shutil.copytree(STAN_DIR, tmp_path / "stan")
    for module in (declarations, source):
        monkeypatch.setattr(module, "STAN_DIR", folder)
    file = folder / "sojourn.stan"
    file.write_text(file.read_text().replace("(found, surfacing)", "(found, 0.7 * surfacing)"))
    with pytest.warns(psm.ModelWarning, match="sojourn.stan changes the likelihood"):
        fit = case.fit()
    assert "edited program sojourn.stan" in str(fit)
    check_follows_the_edit(psm.load(fit.save(tmp_path / "fit.nc")).attach(*case.tables))


@pytest.mark.filterwarnings("ignore::pystan_models.errors.ModelWarning")
def test_an_edit_that_bypasses_the_expected_cases_is_not_taken_as_followed(case, tmp_path):
    program = psm.export("sojourn", *case.tables, to=tmp_path)[0]
    program.write_text(program.read_text().replace("| expected_cases", "| 0.7 * expected_cases"))
    with pytest.warns(psm.ModelWarning, match="The expected count uses the bundled"):
        case.fit(program=program).expected_counts()


@pytest.mark.filterwarnings("ignore::pystan_models.errors.ModelWarning")
def test_stan_and_python_expect_the_same_cases_in_repeated_and_empty_rows():
    screens, intervals = obsp().tables
    more = screens.iloc[[0, 1]].assign(screened=[500, 0], cases=[3, 0])
    shuffled = pd.concat([screens, more], ignore_index=True).sample(frac=1, random_state=1)
    fitted = replace(obsp(), tables=(shuffled, intervals)).fit().fitted
    assert fitted.expected("expected_cases") is not None
    for g, rows in enumerate(fitted.groups):
        np.testing.assert_allclose(fitted.expected_cases(g), rows.expected(fitted.points[g]), 1e-9)
