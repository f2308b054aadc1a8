"""The Stan program against its twin, an exact posterior, and known truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from capture_recapture import twin
from scipy import linalg, special, stats

import pystan_models as psm
from cases.capture_recapture import UNPOOLED_SOURCES, crossed, dutch
from helpers import EMBEDDED, assert_matches, assert_recovers, log_density, log_likelihood, row
from pystan_models.analyses.capture_recapture.api import CAPTURE_RECAPTURE

TWO, THREE = ["source_1", "source_2"], ["source_1", "source_2", "source_3"]


def bayes(table, sources=("a", "b"), **options):
    options = {"count": "count" if "count" in table else None, "seed": 1} | options
    return psm.fit_capture_recapture(table, list(sources), **{"sampler": EMBEDDED} | options)


def without_guesses(job):
    """With no information the raw effects are standard normal, which the twin assumes."""
    nothing = {k: v * 0 for k, v in job.data.items() if k.endswith("_information")}
    return replace(job, data=job.data | nothing)


def test_likelihood_matches_the_twin_case_by_case():
    table = crossed().tables[0].sample(150, random_state=1)
    job = CAPTURE_RECAPTURE.prepare(
        table,
        THREE,
        strata=["site", "age"],
        interactions=[TWO, THREE[1:]],
        odds_ratio=2,
        priors=UNPOOLED_SOURCES,
    )
    job = without_guesses(job)
    strata = sorted(set(zip(table["site"], table["age"], strict=True)))
    for point in job.inits(seed=1, chains=2):
        sd, raw = point["capture_sd_free"].reshape(3, 3), point["contrast_raw"]
        logits = special.logit(point["central_capture_free"]) + sd[2] * point["stratum_raw"]
        for f, contrasts in enumerate((raw[:3], raw[3:])):
            effects = linalg.helmert(len(contrasts) + 1).T @ contrasts * sd[f]
            level = job.data["level"][f] - 1
            assert len(set(zip(level, (s[f] for s in strata), strict=True))) == len(effects)
            logits += effects[level]
        ratios = dict(zip([(0, 1), (1, 2)], point["interaction_free"], strict=True))
        expected = sum(
            twin.case_log_probability(case[:3], logits[strata.index(case[3:])], ratios)
            for case in table[[*THREE, "site", "age"]].itertuples(index=False, name=None)
        )
        assert log_likelihood(job, point) == pytest.approx(expected, rel=1e-10)


def test_priors_match_the_twin():
    job = without_guesses(dutch(prior_only=True).job())

    def expected(point):
        sd, ratio = point["capture_sd_free"], point["odds_ratio_free"]
        parts = (
            stats.norm.logpdf(special.logit(point["central_capture_free"]), 0, 2),
            stats.halfnorm.logpdf(sd) + np.log(sd),
            stats.norm.logpdf(np.log(ratio), 0.4, 0.3),
            stats.norm.logpdf(point["stratum_raw"]),
        )
        return sum(part.sum() for part in parts)

    assert np.ptp([log_density(job, p) - expected(p) for p in job.inits(1, 3)]) < 1e-9


def test_missed_cases_have_the_exact_posterior():
    exact = twin.posterior_of_missed(20, 15, 10)
    fit = bayes(twin.two_sources((20, 15, 10)), priors={"central_capture": psm.Beta(1, 1)})
    missed = row(fit.summary(), "missed")
    assert_matches(missed, exact.mean())
    for at in (2, 8, 20):
        error = np.sqrt(exact.cdf(at) * exact.sf(at) / missed["ess_tail"])
        assert np.mean(fit.draws("missed") <= at) == pytest.approx(exact.cdf(at), abs=4 * error)
    # Below 0.8 complete means that over 11.25 were missed.
    found = fit.below_threshold(0.8)["probability"][0]
    assert found == pytest.approx(exact.sf(11), abs=2 / np.sqrt(missed["ess_bulk"]))


@pytest.fixture(scope="module")
def layered():
    return crossed().fit()


def test_recovers_the_total_and_dependence_of_three_sources(layered):
    summary = layered.summary()
    assert_recovers(row(summary, "total"), 1800)
    assert_recovers(row(summary, "interaction", term="source_1:source_2"), 2)
    assert_recovers(row(summary, "total", group="2", term="site"), 450)
    assert_recovers(row(summary, "total", group="0", term="age"), 600)


def test_levels_and_strata_add_up_in_every_draw(layered):
    missed, strata = layered.draws("missed"), layered.draws("stratum_missed").reshape(-1, 4, 3)
    sums = [strata.sum(axis=(1, 2))[:, None], strata.sum(axis=2), strata.sum(axis=1)]
    np.testing.assert_array_equal(missed, np.hstack(sums))
    assert list(layered.by_stratum()["group"][:2]) == ["0, 0", "0, 1"]
    patterns = layered.pattern_counts()
    assert patterns["fitted"].sum() == pytest.approx(patterns["observed"].sum())


@pytest.mark.slow
def test_the_crude_logits_do_not_change_the_posterior(layered):
    sampler = replace(EMBEDDED, draws=4000)
    job = without_guesses(crossed().job())
    plain = psm.CaptureRecaptureFit.finish(
        CAPTURE_RECAPTURE, job, seed=2, sampler=sampler
    ).summary()
    for (_, one), (_, other) in zip(layered.summary().iterrows(), plain.iterrows(), strict=True):
        assert_matches(
            one, other["estimate"], reference_error=other["sd"] / other["ess_bulk"] ** 0.5
        )


def test_a_prior_on_the_odds_ratio_passes_into_the_missed_cases():
    fit = dutch(strata=None).fit()
    summary, mean = fit.summary(), np.exp(0.4 + 0.3**2 / 2)
    assert_matches(row(summary, "odds_ratio"), mean)
    simple = 809 * 1673 / 8131
    assert_matches(row(summary, "missed"), mean * simple, rounding=1)
    share = fit.below_threshold(source="pathology", long_run=True)["estimate"][0]
    assert share == pytest.approx(9804 / (10613 + mean * simple), abs=0.001)
    for method in (fit.compare_models, fit.select_model):
        with pytest.warns(psm.ModelWarning, match="its median, 1.49,"):
            assert method()["total"][0] == pytest.approx(10613 + np.exp(0.4) * simple)
    assert "was given the prior LogNormal(0.4, 0.3)" in CAPTURE_RECAPTURE.about(fit.fitted).method
    table = fit.odds_ratio_table([1, 3])
    assert list(table["missed"]) == pytest.approx([simple, 3 * simple], rel=0.01)
    classical = dutch(strata=None, odds_ratio=1, method="ml").fit().odds_ratio_table([1, 3])
    assert list(table["sd"]) == pytest.approx(list(classical["sd"]), rel=0.06)


def test_keeps_sparse_hospitals_and_finds_the_one_that_fails():
    capture = np.tile([0.9, 0.83], (30, 1))
    capture[6] = 0.6
    table = psm.simulate_capture_recapture([150] * 20 + [4] * 10, capture, seed=1)
    lonely = pd.DataFrame({"stratum": [31], "source_1": [1], "source_2": [0]})
    fit = bayes(pd.concat([table, lonely]), TWO, strata="stratum")
    assert_recovers(row(fit.summary(), "total"), 3041)
    assert fit.by_stratum()["observed"].sum() == len(table) + 1
    assert fit.by_stratum()["upper"].between(0.5, 1).all()
    assert any("no case was found by two sources" in note for note in fit.notes)
    assert not any("priors set that figure" in note for note in fit.notes)
    for how in (
        {},
        {"long_run": True},
        {"source": "source_1", "threshold": 0.75, "long_run": True},
    ):
        alarms = fit.below_threshold(by="stratum", **how)
        assert alarms["group"][0] == "7"
        assert alarms["probability"][0] > 0.9 > 0.5 > alarms["probability"][2]
    own = fit.below_threshold(by="stratum", source="source_1").set_index("group").loc["7"]
    assert_recovers(own, table.query("stratum == 7")["source_1"].sum() / 150)
    for arguments in ({"threshold": 95}, {"by": "site"}, {"source": "x"}):
        with pytest.raises(psm.InputError, match="must be"):
            fit.below_threshold(**arguments)


def test_an_sd_fixed_at_zero_pools_completely():
    fit = dutch(odds_ratio=1, priors={"capture_sd": psm.Fixed(0)}).fit()
    assert np.ptp(fit.draws("missed_odds"), axis=1).max() < 1e-12
    assert_matches(row(fit.summary(), "missed"), 809 * 1673 / 8131, rounding=0.5)
    assert fit.description.endswith("completely pooled")
    assert (
        "pathology and medical_records was pooled completely"
        in CAPTURE_RECAPTURE.about(fit.fitted).method
    )
    assert "partly" not in CAPTURE_RECAPTURE.about(fit.fitted).method


@pytest.mark.filterwarnings("ignore:The model fits badly")
def test_no_overlap_needs_the_users_own_prior():
    table = twin.two_sources((0, 12, 9))
    with pytest.raises(psm.InputError, match="no case was found by both a and b"):
        bayes(table)
    with pytest.warns(psm.ModelWarning, match="Your priors set it"):
        bayes(table, priors={"central_capture": psm.Beta(30, 30)})


@pytest.mark.filterwarnings("ignore::pystan_models.errors.ConvergenceWarning")
@pytest.mark.filterwarnings("ignore::pystan_models.errors.ModelWarning")
def test_a_stratum_with_no_overlap_that_sets_the_total_is_named():
    table = twin.two_sources(*((80, 12 + k, 9) for k in range(4)), (0, 60, 50))
    with pytest.warns(psm.ModelWarning, match='in stratum "s5", where 110 .* record linkage'):
        bayes(table, strata="stratum", sampler=replace(EMBEDDED, chains=2, draws=300, warmup=200))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pystan_models.errors.ModelWarning")
def test_so_is_one_whose_only_overlap_an_interaction_takes():
    rows = [("n", 1, 0, 0), ("n", 0, 1, 0), ("n", 1, 1, 0)]
    rows += [("s", 1, 0, 0), ("s", 0, 0, 1), ("s", 1, 0, 1)]
    table = pd.DataFrame(rows, columns=["site", *"abc"]).assign(count=[200, 150, 300] * 2)
    with pytest.warns(psm.ModelWarning, match='in stratum "n", where 650 .* model needs are empty'):
        bayes(table, "abc", strata="site", interactions=[("a", "b")])


@pytest.mark.filterwarnings("ignore::pystan_models.errors.ModelWarning")
def test_a_long_tail_is_flagged():
    priors = {"central_capture": psm.LogitNormal(0, 5)}
    with pytest.warns(psm.ModelWarning, match="mean is over three times their median"):
        bayes(twin.two_sources((0, 20, 15)), priors=priors)


def test_ignored_dependence_is_flagged():
    table = psm.simulate_capture_recapture(5000, [0.5, 0.5, 0.4], odds_ratio=4, seed=2)
    with pytest.warns(psm.ModelWarning, match="The model fits badly"):
        bayes(table, THREE, interactions="none")


def test_prior_only_gives_the_prior():
    fit = dutch(prior_only=True, priors={"central_capture[pathology]": "beta(8,2)"}).fit()
    assert_matches(row(fit.summary(), "central_capture", test="pathology"), 0.8)
    sd = row(fit.summary(), "capture_sd", test="pathology", term="registry")
    assert_matches(sd, np.sqrt(2 / np.pi))


@pytest.mark.slow
@pytest.mark.parametrize("strata", [None, "registry"])
@pytest.mark.parametrize("seed", range(2, 7))
def test_defaults_converge_on_the_bundled_table(strata, seed):
    assert dutch(strata=strata, odds_ratio=1).fit(seed=seed).converged


@pytest.mark.slow
def test_intervals_cover_small_strata():
    table = psm.simulate_capture_recapture([60] * 200, [0.7, 0.5], capture_sd=0.5, seed=1)
    fit = bayes(table, TWO, strata="stratum")
    totals = fit.draws("total")[:, 1:]
    # Totals are whole numbers, so ties with the truth are split at random.
    rank = (totals < 60).mean(0) + np.random.default_rng(1).random(200) * (totals == 60).mean(0)
    assert stats.kstest(rank, "uniform").pvalue > 0.001
    assert_recovers(row(fit.summary(), "capture_sd", test="source_2", term="stratum"), 0.5)
