"""Cross-validation, predictive checks, refits and reports of onset and of diagnosis."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from onset import twin
from onset.examples import MODEL, TESTS, assessment, table, trial

import pystan_models as psm
from helpers import assert_matches, row, run
from pystan_models.analyses.onset.checks.predictive import forecasts

pytestmark = pytest.mark.filterwarnings(
    "ignore::pystan_models.errors.ModelWarning", "ignore::pystan_models.errors.ConvergenceWarning"
)

BRIEF = {"seed": 1, "sampler": psm.Sampler("embedded", chains=1, warmup=60, draws=150)}
AWKWARD = {"reference": "biopsy", "formula": "black + bmi", "origin": 50}
AT = np.array([0, 149])


def truth(fit, draw):
    values = {name: fit.draws(name)[draw] for name in ("shape", "scale", "hazard_ratio")}
    values["hazard_ratio"] = dict(zip(["black", "bmi"], values["hazard_ratio"], strict=True))
    accuracies = [fit.fitted.vector(kind)[draw] for kind in ("sensitivity", "specificity")]
    pairs = zip(*accuracies, strict=True)
    return values | {"accuracy": dict(zip(fit.fitted.columns.tests, pairs, strict=True))}


def by_person(fit):
    pointwise = fit._analysis.pointwise(fit.fitted, fit._attached.job, AT)
    counted = np.flatnonzero(pointwise.count)
    return np.array(fit._attached.job.rows.ids)[counted], pointwise.log_likelihood(counted)


@pytest.mark.filterwarnings("ignore::scipy.integrate.IntegrationWarning", "ignore:divide by zero")
@pytest.mark.parametrize(
    ("tests", "free", "priors"),
    [
        (TESTS, False, {}),
        (TESTS, True, {}),
        (TESTS, False, {"specificity[psa]": psm.Fixed(1)}),
        ([], False, {}),
    ],
)
def test_each_person_and_each_forecast_of_onset_equal_integration(tests, free, priors):
    visits = table().query("id not in ['e', 'f']") if free else table()
    visits = visits.query("id != 'c'") if priors else visits
    fit = psm.fit_onset(visits, tests, **AWKWARD, free_at_entry=free, priors=priors, **BRIEF)
    ids, values = by_person(fit)
    assert "h" not in ids  # never tested

    cohort = fit._attached.job.rows
    chance = forecasts(cohort, free, fit.fitted.hazard(AT), fit.fitted.positive(AT))
    results = np.column_stack([cohort.results, cohort.reference])[..., None]
    steps = np.log(np.select([results == 1, results == 0], [chance, 1 - chance], 1))
    for k, draw in enumerate(AT):
        expected = [
            twin.onset_log_likelihood(visits[visits["id"] == id], truth(fit, draw), 50, free)
            for id in ids
        ]
        np.testing.assert_allclose(values[k], expected, rtol=1e-7, atol=1e-9)
        assert steps[..., k].sum() == pytest.approx(sum(expected), rel=1e-7)


def test_each_person_of_diagnosis_equals_integration():
    visits = table()
    fit = psm.fit_diagnosis(visits, **AWKWARD, **BRIEF)
    ids, values = by_person(fit)
    assert list(ids) == list("acdgk")
    expected = [
        [twin.diagnosis_log_likelihood(visits[visits["id"] == id], truth(fit, d), 50) for id in ids]
        for d in AT
    ]
    np.testing.assert_allclose(values, expected, rtol=1e-7)


def test_selective_biopsy_is_not_taken_for_misfit():
    check = assessment().onset.predictive_check(draws=200, prob=0.99)
    assert len(check) > 30
    assert check["outside"].sum() <= 1


def test_false_positives_that_persist_are_flagged():
    visits = psm.simulate_onset(500, scale=40, years=4, biopsy_probability=0.6, seed=1)
    visits.loc[visits["id"] % 8 == 0, "psa"] = 1
    fit = psm.fit_onset(visits, TESTS, reference="biopsy", origin=50, **BRIEF)
    check = fit.predictive_check(draws=150, prob=0.99)
    found = check.query("statistic.str.contains('previous') and test == 'psa'").iloc[-1]
    assert found["term"] == "positive"
    assert found["observed"] > found["upper"]


def test_a_rush_of_diagnoses_after_entry_is_flagged():
    rng = np.random.default_rng(1)
    entry, early = rng.uniform(55, 75, 600), rng.random(600) < 0.15
    wait = np.where(early, rng.uniform(0.1, 0.5, 600), rng.exponential(60, 600))
    visits = pd.concat(
        [
            pd.DataFrame({"age": entry, "biopsy": 0}),
            pd.DataFrame({"age": entry + wait.clip(max=7), "biopsy": 1 * (wait < 7)}),
        ]
    ).reset_index(names="id")
    fit = psm.fit_diagnosis(visits, reference="biopsy", origin=50, **BRIEF)
    check = fit.predictive_check(draws=150, prob=0.99)
    first = check[check["statistic"] == "diagnoses by years since entry"].iloc[0]
    assert first["observed"] > first["upper"]
    assert (check.groupby("statistic")["observed"].sum() == (wait < 7).sum()).all()
    assert not check["outside"].iloc[0]


@pytest.mark.parametrize("model", ["onset", "diagnosis"])
def test_the_fits_of_an_assessment_can_be_checked_against_their_priors(model):
    fit = getattr(assessment(), model)
    assert fit._prior().converged
    assert fit.predictive_check("prior", draws=50).notna().all(axis=None)
    ratio = row(fit.prior_sensitivity(), "hazard_ratio", term="black")
    assert ratio["diagnosis"] == ""
    assert ratio["contraction"] > 0.9


def test_loo_lines_people_up_whatever_the_order_origin_and_formula():
    visits = psm.simulate_onset(150, hazard_ratio=(1, 12), scale=35, years=3, seed=1)
    shuffled = visits.sample(frac=1, random_state=1)
    fits = {
        "none": psm.fit_onset(shuffled, TESTS[::-1], reference="biopsy", origin=40, **BRIEF),
        "both": psm.fit_onset(visits, TESTS, **MODEL, **BRIEF),
    }
    worse = psm.compare_fits(fits).iloc[1]
    assert worse["fit"] == "none"
    assert worse["difference"] < -2 * worse["difference_se"]


@pytest.mark.parametrize("model", ["onset", "diagnosis"])
def test_a_loaded_fit_writes_its_report(model, tmp_path):
    loaded = psm.load(getattr(assessment(), model).save(tmp_path / "fit.nc"))
    page = loaded.report(tmp_path / "fit.html").read_text(encoding="utf-8")
    assert page.count("<img") == 2
    assert f"Odds ratios of {model} within 7 years" in page
    assert "edited Stan program" not in page


def test_the_report_of_an_assessment_shows_a_failed_fit_of_diagnosis(tmp_path):
    failed = psm.fit_diagnosis(trial(), **MODEL, **BRIEF)
    assert not failed.converged
    page = replace(assessment(), diagnosis=failed).report(tmp_path / "bias.html")
    assert "In the diagnosis model: " in page.read_text(encoding="utf-8")
    assert "Sampler of the diagnosis model: doubtful" in page.read_text(encoding="utf-8")
    assert "#009E73" not in page.read_text(encoding="utf-8")  # the banner's green


def test_the_command_writes_the_report_of_an_assessment(tmp_path, monkeypatch):
    made = assessment()
    monkeypatch.setattr(psm, "assess_detection_bias", lambda **_: made)
    table().to_csv(tmp_path / "visits.csv", index=False)
    model = ["--tests", "psa", "--reference", "biopsy", "--formula", "black"]
    done = run("detection-bias", tmp_path / "visits.csv", *model, "--report", tmp_path / "a.html")
    assert done.exit_code == 0
    assert "Rate ratios of visits" in (tmp_path / "a.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("model", ["onset", "diagnosis"])
def test_a_calendar_year_does_not_overflow_the_gradient(model):
    visits = psm.simulate_onset(250, hazard_ratio=(1, 8), scale=30, years=3, seed=1)
    visits["year"] = 2001 + visits["family_history"]
    options = MODEL | BRIEF | ({"tests": TESTS} if model == "onset" else {})
    plain, dated = (
        getattr(psm, f"fit_{model}")(visits, **options | {"formula": formula})
        for formula in ("family_history", "year")
    )
    assert dated.diagnostics.divergences == 0
    assert any("Report average_scale" in note for note in dated.notes)
    expected = plain.summary().iloc[0]
    error = expected["sd"] / np.sqrt(expected["ess_bulk"])
    assert_matches(dated.summary().iloc[0], expected["estimate"], reference_error=error)


def test_odds_ratios_for_a_profile_warn_that_they_leave_out_interactions():
    fit = psm.fit_diagnosis(trial(), **MODEL | {"formula": "black * family_history"}, **BRIEF)
    with pytest.warns(psm.ModelWarning, match="leaving out black:family_history"):
        fit.odds_ratios(profile={"black": 1})


def test_too_many_tests_or_terms_are_refused():
    with pytest.raises(psm.InputError, match="at most 50 columns, not 51"):
        psm.fit_onset(table(), [f"test_{k}" for k in range(51)])
    visits = pd.DataFrame({"id": range(404), "age": 60, "psa": 0, "site": np.arange(404) // 2})
    with pytest.raises(psm.InputError, match="201 terms, and at most 200"):
        psm.fit_onset(visits, ["psa"], formula="C(site)")
