"""The checks that any Bayesian fit offers, on models whose answers are known."""

import pickle
import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from latent_class import twin
from scipy import stats

import pystan_models as psm
from cases.latent_class import hui_walter
from helpers import EMBEDDED, assert_matches, pointwise, row
from pystan_models.checks.loo import Pointwise, leave_one_out

PERFECT = {"sensitivity": psm.Fixed(1), "specificity": psm.Fixed(1)}
COUNTS = pd.DataFrame({"test": [1, 0], "count": [12, 48]})


def binomial(prior, data=COUNTS, count="count"):
    """One perfect test: the posterior of the prevalence is a Beta."""
    priors = PERFECT | {"prevalence": prior}
    return psm.fit_latent_class(
        data, ["test"], count=count, priors=priors, seed=1, sampler=EMBEDDED
    )


@pytest.fixture(scope="module")
def fit():
    return binomial(psm.Beta(2, 3))


def test_loo_leaves_out_a_person_and_not_a_counted_row(fit):
    exact = np.log([13 / 64] * 12 + [50 / 64] * 48)
    result = fit.loo(draws=8000)
    # The error is that of 60 leave-one-out weights from one set of draws.
    tolerance = 4 * 1.5 / np.sqrt(fit.diagnostics.min_ess_bulk)
    assert (result.people, result.unreliable) == (60, 0)
    assert result.elpd == pytest.approx(exact.sum(), abs=tolerance)
    assert result.se == pytest.approx(exact.std() * np.sqrt(60), rel=0.02)
    people = COUNTS.loc[COUNTS.index.repeat(COUNTS["count"]), ["test"]]
    assert binomial(psm.Beta(2, 3), people, None).loo(draws=8000).elpd == pytest.approx(result.elpd)


def test_loo_holds_no_matrix_of_draws_by_people():
    people, draws = 200_000, 500
    rng = np.random.default_rng(0)
    by_person = Pointwise(
        "person",
        np.arange(people),
        np.ones(people),
        np.zeros(people),
        lambda kinds: np.full((draws, len(kinds)), -rng.random()),
    )
    tracemalloc.start()
    leave_one_out(by_person, draws)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < people * draws * 8 / 10


def test_comparison_finds_a_covariate_and_pairs_people_across_collapsings():
    tests = ["test_1", "test_2", "test_3"]
    people = psm.simulate_latent_class(1500, 0.2, [0.8] * 3, [0.9] * 3, odds_ratio=4, seed=1)
    plain = psm.fit_latent_class(people, tests, seed=1, sampler=EMBEDDED)
    people["test_1"] = 0  # a refit uses the table as it was
    exposed = plain.refit(formula="exposed")
    table = psm.compare_fits({"plain": plain, "exposed": exposed})
    assert table["fit"].tolist() == ["exposed", "plain"]
    assert table["difference"].iloc[1] < -3 * table["difference_se"].iloc[1]
    assert table["difference_se"].iloc[1] < table["se"].min() / 2

    job, at = exposed._attached.job, np.array([17])
    by_person, data = pointwise(exposed, at), job.rows.rows.table.frame
    hit, clear = (exposed.draws(kind)[17, 0] for kind in ("sensitivity", "specificity"))
    risks = exposed.fitted.risk(pd.DataFrame({"exposed": [0, 1]}))[17, 0]
    expected = [
        np.log(sum(twin.person_likelihood(results, risks[x], hit, clear)))
        for x, *results in data[["exposed", *tests]].to_numpy()
    ]
    ours = by_person.log_likelihood(np.unique(by_person.kind))[0, by_person.kind]
    np.testing.assert_allclose(ours, expected, rtol=1e-10)
    with pytest.raises(psm.InputError, match="same observations"):
        psm.compare_fits({"plain": plain, "other": hui_walter().fit()})


@pytest.mark.parametrize(("kind", "a", "b"), [("prior", 2, 3), ("posterior", 14, 51)])
def test_predictive_checks_are_beta_binomial(fit, kind, a, b):
    found, exact = fit.predictive_check(kind, draws=1000).iloc[0], stats.betabinom(60, a, b)
    assert found["observed"] == 12
    assert found["predicted"] == pytest.approx(exact.mean(), abs=4 * exact.std() / np.sqrt(1000))
    assert found["tail"] == pytest.approx(
        exact.sf(12) + exact.pmf(12) / 2, abs=4 * 0.5 / np.sqrt(1000)
    )
    assert len(fit.plot_predictive_check(kind, draws=20).axes) == 2


def test_a_prior_far_from_the_data_shows_in_the_checks():
    fit = binomial(psm.Beta(60, 20))
    assert fit.predictive_check("prior").iloc[0]["outside"]
    assert row(fit.prior_sensitivity(), "prevalence")["diagnosis"] == "prior and data both matter"


@pytest.mark.filterwarnings("ignore:The data cannot identify")
def test_what_rests_on_the_prior_is_named():
    """Nobody is diseased in one group, so nothing is learned of the sensitivity there."""
    table = pd.DataFrame({"test": [1, 0], "count": [100, 900]})
    for prior in (psm.Beta(16, 4), psm.Beta(1, 1)):
        priors = {"prevalence": psm.Fixed(0), "sensitivity": prior}
        fit = psm.fit_latent_class(
            table, ["test"], count="count", priors=priors, seed=1, sampler=EMBEDDED
        )
        found = fit.prior_sensitivity()
        assert row(found, "sensitivity", test="test")["diagnosis"] == "rests on the prior"
        assert row(found, "specificity", test="test")["diagnosis"] == ""
        assert row(found, "specificity", test="test")["contraction"] > 0.99
    assert len(fit.plot_prior_vs_posterior().axes) == 3


def test_refitting_over_priors(fit):
    table = fit.compare_priors(
        {"flat": {"prevalence": "beta(1,1)"}, "firm": {"prevalence": "beta(40,40)"}}
    )
    for name, mean in {"as fitted": 14 / 65, "flat": 13 / 62, "firm": 52 / 140}.items():
        assert_matches(row(table[table["priors"] == name], "prevalence"), mean)
    assert row(table[table["priors"] == "firm"], "prevalence")["shift"] > 2


def test_a_new_prior_replaces_those_that_narrow_it():
    fit = hui_walter(priors={"prevalence[1]": psm.Fixed(0.03)}).fit()
    table = fit.compare_priors({"free": {"prevalence": psm.Beta(1, 1)}})
    assert row(table[table["priors"] == "free"], "prevalence", "1")["sd"] > 0


def test_a_loaded_fit_asks_for_its_data_and_checks_them(fit, tmp_path):
    loaded = psm.load(fit.save(tmp_path / "fit.nc"))
    for copy in (loaded, pickle.loads(pickle.dumps(fit))):
        with pytest.raises(psm.InputError, match="attach"):
            copy.loo()
    loaded.fitted.record.provenance["data_sha256"] = "as if another machine's last digits differed"
    with pytest.raises(psm.InputError, match="do not give the data"):
        loaded.attach(COUNTS.assign(count=[13, 47]))
    assert loaded.attach(COUNTS).refit().summary().equals(fit.summary())
    assert loaded.refit(sampler=replace(EMBEDDED, draws=3000)).draws("prevalence").shape == (
        12_000,
        1,
    )


def test_a_wide_prior_on_the_logit_scale_has_no_pull():
    assert row(binomial(psm.LogitNormal(0, 5)).prior_sensitivity(), "prevalence")["prior"] < 0.01
