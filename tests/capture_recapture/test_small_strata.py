"""Limits, bias and tests of fit when the strata are small."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from capture_recapture import twin
from scipy import stats

import pystan_models as psm
from helpers import EMBEDDED, row
from pystan_models.analyses.capture_recapture.classical.newton import fitted_counts

pytestmark = pytest.mark.filterwarnings("ignore::pystan_models.errors.ModelWarning")

THREE = ["source_1", "source_2", "source_3"]
CHI2 = stats.chi2.ppf(0.95, 1)


def ml(table, sources=("a", "b"), **options):
    options = {"count": "count" if "count" in table else None, "strata": "stratum"} | options
    return psm.fit_capture_recapture(table, list(sources), method="ml", **options)


def says(fit, words):
    return any(words in note for note in fit.notes)


RIVALS = [
    [(4, 3, 7), (1, 1, 1)],
    [(2, 8, 10), (10, 4, 3), (1, 1, 13)],
    [(2, 8, 10), (10, 4, 3), (1, 1, 13), *((2, 7, k) for k in range(4, 10))],
]


@pytest.mark.parametrize("strata", RIVALS, ids=str)
def test_the_upper_limit_lets_any_stratum_hold_the_extra_cases(strata):
    fit = ml(twin.two_sources(*strata))
    upper = fit.summary().query("quantity == 'missed'")["upper"]
    assert twin.least_rise(strata, upper.iloc[0]) == pytest.approx(CHI2, abs=0.01)
    assert upper.iloc[0] > upper.iloc[1:].max()


def test_levels_chapman_odds_ratios_and_models_have_that_limit_too():
    strata = RIVALS[1]
    table = twin.two_sources(*strata, (50, 9, 9)).assign(region=["north"] * 9 + ["south"] * 3)
    level = ml(table, strata=["region", "stratum"]).summary()
    fit, fewer = ml(twin.two_sources(*strata)), [(a - 1, b, c) for a, b, c in strata]
    doubled = fit.odds_ratio_table([2]).iloc[0]
    limits = [
        (row(level, "missed", group="north", term="region")["upper"], 1),
        (row(ml(twin.two_sources(*fewer), chapman=True).summary(), "missed")["upper"], 1),
        (fit.compare_models()["upper"][0] - doubled["observed"], 1),
        (doubled["observed"] / doubled["lower"] - doubled["observed"], 2),
    ]
    for limit, ratio in limits:
        assert twin.least_rise(strata, limit, ratio) == pytest.approx(CHI2, abs=0.01)


@pytest.mark.slow
def test_upper_limits_of_random_sparse_tables():
    rng = np.random.default_rng(0)
    for _ in range(60):
        size = rng.integers(2, 12)
        means = np.column_stack([rng.choice([0.3, 2, 8], size), rng.choice([1, 3, 10], (size, 2))])
        strata = rng.poisson(means) + np.array([1, 0, 0])
        upper = row(ml(twin.two_sources(*strata)).summary(), "missed")["upper"]
        assert twin.least_rise(strata, upper) == pytest.approx(CHI2, abs=0.02), strata


@pytest.mark.parametrize("interactions", [None, [THREE[:2]]])
def test_the_bias_is_half_the_estimates_curvature_times_the_variance(interactions):
    cases = psm.simulate_capture_recapture([150] * 2, [0.5, 0.4, 0.4], seed=1)
    model = ml(cases, THREE, interactions=interactions).fitted.estimator.fit
    cells = twin.full_table(cases, THREE, ["stratum"])
    design = np.kron(np.eye(2), np.column_stack([np.ones(8), cells[THREE][:8]]))
    if interactions:
        design = np.column_stack([design, cells["source_1"] * cells["source_2"]])
    unseen = cells["unseen"].to_numpy()

    def fitted(count):
        glm = sm.GLM(count, design[~unseen], sm.families.Poisson()).fit(tol=1e-12)
        return np.exp(design @ glm.params)

    mean = fitted(cells["count"][~unseen].to_numpy())
    bends = [
        (fitted(mean[~unseen] + step) + fitted(mean[~unseen] - step) - 2 * mean)[unseen].sum()
        for step in 0.1 * np.eye(14)
    ]
    expected = np.array(bends) / 0.1**2 @ mean[~unseen] / 2
    assert sum(part.bias.sum() for part in model.parts) == pytest.approx(expected, rel=1e-3)


def test_the_bias_is_flagged_for_three_sources_and_grows_with_the_odds_ratio():
    small = psm.simulate_capture_recapture([30] * 60, [0.4] * 3, seed=1)
    assert says(ml(small, THREE), "make the estimate too high")
    assert not says(ml(small, THREE, strata=None), "too high")
    assert says(ml(twin.two_sources(*[(5, 5, 5)] * 20), odds_ratio=2), "roughly 40 cases")


def test_many_small_strata_do_not_reject_the_true_model_but_do_reject_a_false_one():
    fit = ml(psm.simulate_capture_recapture([20] * 200, [0.6] * 3, seed=1), THREE)
    found = fit.goodness_of_fit().iloc[0]
    assert stats.chi2.sf(found["deviance"], found["df"]) < 0.01 < found["p_fit"]
    assert found["small_cells"]
    assert says(fit, "Small fitted cells")
    assert not says(fit, "badly")
    dependent = psm.simulate_capture_recapture([20] * 60, [0.5] * 3, odds_ratio=3, seed=1)
    assert says(ml(dependent, THREE), "badly")
    unequal = psm.simulate_capture_recapture([20] * 60, [0.6] * 2, capture_sd=1, seed=1)
    assert says(ml(unequal, THREE[:2], interactions="main"), "badly")


def test_large_cells_are_tested_by_the_deviance():
    fit = ml(psm.simulate_capture_recapture([500] * 3, [0.6] * 3, seed=1), THREE)
    found = fit.goodness_of_fit().iloc[0]
    assert found["p_value"] == found["p_fit"]
    assert found["p_value"] == pytest.approx(stats.chi2.sf(found["deviance"], found["df"]))
    assert not found["small_cells"]
    assert not says(fit, "Small fitted cells")


@pytest.mark.slow
@pytest.mark.parametrize(("cases", "capture"), [(20, 0.6), (8, 0.5)])
def test_the_test_of_fit_keeps_its_level(cases, capture):
    runs = 50
    tables = (
        psm.simulate_capture_recapture([cases] * 60, [capture] * 3, seed=s) for s in range(runs)
    )
    p = pd.concat(ml(table, THREE).goodness_of_fit() for table in tables)["p_value"]
    assert p.notna().all()
    assert (p < 0.05).sum() <= stats.binom.ppf(0.999, runs, 0.05)


def test_five_small_independent_lists_fit():
    table = pd.read_csv(Path(__file__).with_name("five_small_lists.csv"))
    found = ml(table, "ABCDE", count="n", strata=None).goodness_of_fit().iloc[0]
    assert found["small_cells"]
    assert found["p_value"] > 0.2
    options = {"count": "n", "interactions": "none", "seed": 1, "sampler": EMBEDDED}
    assert not says(psm.fit_capture_recapture(table, list("ABCDE"), **options), "badly")


@pytest.mark.slow
def test_many_rare_patterns_are_tested_at_the_right_level_and_with_power():
    def p(seed, odds_ratio):
        table = psm.simulate_capture_recapture(1000, [0.06] * 5, odds_ratio=odds_ratio, seed=seed)
        return ml(table, table.columns[1:], strata=None).goodness_of_fit()["p_value"][0]

    assert stats.kstest([p(seed, 1) for seed in range(30)], "uniform").pvalue > 0.01
    assert np.median([p(seed, 8) for seed in range(5)]) < 0.01


@pytest.mark.parametrize("strata", [2, 60])
def test_the_bootstraps_fits_are_those_of_statsmodels(strata):
    """With empty cells. Sixty strata that share an interaction need the sparse solver."""
    table = psm.simulate_capture_recapture([12] * strata, [0.6] * 3, seed=2)
    (part,) = ml(table, THREE, interactions=[THREE[:2]]).fitted.estimator.fit.parts
    ours = fitted_counts(part.block.design, np.outer([1, 3], part.block.count))
    np.testing.assert_allclose(ours, np.outer([1, 3], part.fitted), atol=1e-3)
