"""Pooled pairs and pooled sources: the program against its twin, known truth, and old exports."""

from dataclasses import replace
from itertools import combinations, product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from capture_recapture import twin
from scipy import special, stats

import pystan_models as psm
from cases.capture_recapture import UNPOOLED_SOURCES, crossed, pooled
from helpers import (
    EMBEDDED,
    ROOT,
    assert_matches,
    assert_recovers,
    assert_same_posterior,
    log_density,
    log_likelihood,
    public_table,
    row,
)
from pystan_models.analyses.capture_recapture.api import CAPTURE_RECAPTURE

pytestmark = pytest.mark.filterwarnings("ignore::pystan_models.errors.ModelWarning")

HERE = Path(__file__).parent
SHORT = replace(EMBEDDED, chains=2, draws=1000)
TABLE, FOUR = pooled().tables
THREE = FOUR[:3]
OF_THREE = TABLE[TABLE[THREE].any(axis=1)]


def priors_of(table=TABLE, sources=FOUR, **options):
    job = CAPTURE_RECAPTURE.prepare(table, sources, **options)
    return job.priors.table().set_index("parameter")["prior"].to_dict()


def counted(table, **options):
    options = {"count": table.columns[-1], "seed": 1, "sampler": SHORT} | options
    return psm.fit_capture_recapture(table, list(table.columns[:-1]), **options)


def test_the_program_matches_the_twin_with_a_source_and_a_pair_apart():
    table, own = TABLE.sample(100, random_state=1), {"central_capture[source_2]": psm.Beta(3, 2)}
    job = CAPTURE_RECAPTURE.prepare(table, FOUR, interactions=["pooled", FOUR[1:3]], priors=own)
    plain = {name: 0 * job.data[name] for name in ("pair_information", "guess_slope")}
    job, gaps = replace(job, data=job.data | plain), []
    basis = job.data["pair_basis"]
    np.testing.assert_allclose(basis @ basis.T, np.eye(5) - 1 / 5, atol=1e-12)
    for point in job.inits(seed=1, chains=3):
        second, centre, named, mean, sd, unseen = (
            point[f"{name}_free"][0]
            for name in (
                *("central_capture", "mean_capture", "interaction"),
                *("mean_interaction", "interaction_sd", "odds_ratio"),
            )
        )
        logits = np.insert(point["source_raw"], 1, special.logit(second))
        ratios = np.insert(mean * np.exp(sd * basis @ point["pair_raw"]), 3, named)
        ratios = dict(zip(combinations(range(4), 2), ratios, strict=True))
        expected = sum(twin.case_log_probability(c, logits, ratios) for c in table[FOUR].to_numpy())
        assert log_likelihood(job, point) == pytest.approx(expected, rel=1e-10)
        priors = (
            stats.beta.logpdf(second, 3, 2) + np.log(second * (1 - second)),
            stats.norm.logpdf(special.logit(centre), 0, 2),
            stats.norm.logpdf(point["source_raw"], special.logit(centre), 2),
            stats.norm.logpdf(np.log([named, mean, unseen]), 0, [1.5, 0.5, 0.5]),
            stats.halfnorm.logpdf(sd) + np.log(sd),
            stats.norm.logpdf(point["pair_raw"]),
        )
        gaps.append(log_density(job, point) - expected - sum(map(np.sum, priors)))
    assert np.ptp(gaps) < 1e-8


@pytest.mark.slow
def test_the_crude_pairs_do_not_change_the_posterior():
    job = pooled().job()
    plain = {name: 0 * job.data[name] for name in ("pair_information", "guess_slope")}
    job = replace(job, data=job.data | plain)
    other = psm.CaptureRecaptureFit.finish(CAPTURE_RECAPTURE, job, seed=2, sampler=SHORT)
    assert_same_posterior(other.summary(), pooled().fit(sampler=SHORT).summary())


def test_what_each_form_of_the_arguments_pools_and_assumes():
    of_sources = {"mean_capture": "LogitNormal(0, 2)", "source_sd": "Fixed(2)"}
    of_pairs = {"mean_interaction": "LogNormal(0, 0.5)", "interaction_sd": "HalfNormal(1)"}
    default = of_sources | of_pairs | {"odds_ratio": "LogNormal(0, 0.5)"}
    independent = of_sources | {"odds_ratio": "Fixed(1)"}
    named = {"interaction[source_1:source_2]": "LogNormal(0, 1.5)"}
    assert priors_of() == priors_of(interactions="pooled") == default
    for none in ("none", None, []):
        assert priors_of(interactions=none) == independent
    assert priors_of(odds_ratio=1) == default | {"odds_ratio": "Fixed(1)"}
    assert priors_of(priors={"odds_ratio": "fixed(2)"}) == default | {"odds_ratio": "Fixed(2)"}
    assert priors_of(interactions=[FOUR[:2]]) == independent | named
    assert (
        priors_of(interactions=["pooled", FOUR[:2]]) == priors_of(priors=named) == default | named
    )
    assert "interaction[source_1:source_2:source_3]" in priors_of(interactions=["pooled", THREE])
    two = {f"central_capture[{source}]": "LogitNormal(0, 2)" for source in FOUR[:2]}
    assert priors_of(TABLE[TABLE[FOUR[:2]].any(axis=1)], FOUR[:2]) == two | {
        "odds_ratio": "Fixed(1)"
    }
    with pytest.raises(psm.InputError, match="matches nothing"):
        priors_of(interactions="none", priors={"mean_interaction": "fixed(2)"})


def test_recovers_dependence_of_both_signs_that_independence_misses():
    patterns = np.array(list(product((0, 1), repeat=4)))
    ratios = dict(zip(combinations(range(4), 2), [3, 2, 0.5, 2, 1, 4], strict=True))
    odds = np.exp(patterns @ [-1.5, -2, -1.2, -2])
    odds *= np.prod([r ** patterns[:, pair].prod(axis=1) for pair, r in ratios.items()], axis=0)
    count = np.random.default_rng(1).multinomial(20_000, odds / odds.sum())
    table = pd.DataFrame(patterns, columns=[*"abcd"]).assign(count=count)[1:]
    summary = (seen := counted(table, odds_ratio=1)).summary()
    assert_recovers(row(summary, "total"), 20_000)
    for (j, k), ratio in ratios.items():
        assert_recovers(row(summary, "interaction", term=f"{'abcd'[j]}:{'abcd'[k]}"), ratio)
    assert row(counted(table, interactions="none").summary(), "total")["upper"] < 17_000

    # The unseen dependence leaves the median, and widens the missed cases as its prior says.
    fit = counted(table)
    assert_matches(row(fit.summary(), "odds_ratio"), np.exp(0.5**2 / 2))
    logs, before = (np.log(each.draws("missed")[:, 0]) for each in (fit, seen))
    expected = before.mean(), np.hypot(before.std(), 0.5)
    assert (logs.mean(), logs.std()) == pytest.approx(expected, abs=0.06)
    assert list(fit.verdict()["status"][1:]) == ["passed", "passed"]
    assert "odds_ratio are assumptions by design" in fit.verdict()["detail"][2]
    assert "taken as the prior LogNormal(0, 0.5)" in fit.notes[-1]
    assert "partly pooled about a common mean" in CAPTURE_RECAPTURE.about(fit.fitted).method


def test_takes_up_cases_that_differ_in_how_easily_they_are_found():
    rng = np.random.default_rng(1)
    found = rng.random((5000, 4)) < special.expit(
        rng.normal(size=(5000, 1)) - np.array([1, 1, 2, 0])
    )
    table = pd.DataFrame(1 * found[found.any(axis=1)], columns=[*"abcd"]).assign(count=1)
    summary = counted(table, odds_ratio=1).summary()
    assert_recovers(row(summary, "total"), 5000)
    assert row(summary, "mean_interaction")["lower"] > 1.4
    assert row(counted(table, interactions="none").summary(), "total")["upper"] < 4500


@pytest.mark.slow
def test_works_with_strata():
    fit = crossed(odds_ratio=1).fit()
    assert fit.converged
    assert_recovers(row(fit.summary(), "total", group="2", term="site"), 450)
    assert_recovers(row(fit.summary(), "interaction", term="source_1:source_2"), 2)
    assert_recovers(row(fit.summary(), "interaction", term="source_1:source_3"), 1)


def test_many_small_sources_do_not_pull_the_total_down():
    table = pd.read_csv(HERE / "eight_small_lists.csv")
    sources, short = list(table.columns[:-1]), replace(SHORT, draws=500)
    classical = psm.fit_capture_recapture(table, sources, count="n", method="ml")
    now, before = (
        row(counted(table, interactions="none", priors=priors, sampler=short).summary(), "total")
        for priors in (None, UNPOOLED_SOURCES)
    )
    estimate = row(classical.summary(), "total")["estimate"]
    assert now["estimate"] == pytest.approx(estimate, rel=0.06)
    assert before["estimate"] < 0.8 * estimate


@pytest.mark.slow
@pytest.mark.parametrize("name", ["artificial_3", "sparse_lists", "diabetes_casale"])
def test_the_default_converges_on_public_tables(name):
    assert counted(pd.read_csv(public_table(f"{name}.csv")), sampler=EMBEDDED).converged


@pytest.mark.parametrize("release", ["v1", "v2"])
def test_an_earlier_export_runs_its_own_model_and_says_so(release):
    program = ROOT / "tests" / "released" / "programs" / f"{release}.capture_recapture.stan"

    def fit(**options):
        return psm.fit_capture_recapture(OF_THREE, THREE, seed=1, sampler=SHORT, **options)

    old, restored = fit(program=program), fit(interactions="none", priors=UNPOOLED_SOURCES)
    assert_same_posterior(old.summary(), restored.summary())
    assert old.priors.equals(restored.priors)
    assert "that release's defaults" in str(old)
    assert "taken as independent" in str(old)
    for options in ({"interactions": "pooled"}, {"registry": "source_1"}):
        with pytest.raises(psm.InputError, match="exported by an earlier release"):
            fit(program=program, **options)


def test_a_fit_saved_by_the_second_release_keeps_its_model():
    """The file is that release's default fit of these three sources, with 10 draws."""
    fit = psm.load(HERE / "v2.three_sources.nc")
    again = fit.attach(OF_THREE).refit(sampler=SHORT)
    assert list(again.priors["prior"]) == list(fit.priors["prior"])
    assert "interaction" not in set(again.summary()["quantity"])
