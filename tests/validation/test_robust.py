"""The default model: a large failing hospital, a rare disease, and earlier releases."""

import numpy as np
import pandas as pd
import pytest
from validation import twin

import pystan_models as psm
from helpers import ROOT, assert_matches, row
from pystan_models.analyses.validation.api import VALIDATION

pytestmark = [
    pytest.mark.filterwarnings("ignore::pystan_models.errors.ModelWarning"),
    pytest.mark.filterwarnings("ignore::pystan_models.errors.ConvergenceWarning"),
]

QUICK = psm.Sampler("embedded", chains=2, warmup=200, draws=1000)
BRIEF = psm.Sampler("embedded", chains=1, warmup=60, draws=30)
SMALL, LARGE = (18, 2, 190, 0, 30, 1760), (17, 3, 1160, 0, 30, 18_790)
OLD_EXPORT = ROOT / "tests" / "released" / "programs" / "v2.validation.stan"


def fit(*counts, sampler=QUICK, **options):
    data = twin.table(*counts, site=range(len(counts)))
    options = {"strata": "site", "count": "count", "seed": 1, "sampler": sampler} | options
    return psm.fit_validation(data, "test", "disease", **options)


def own_effects(*counts, **labels):
    data = twin.table(*counts, **labels)
    job = VALIDATION.prepare(data, "test", "disease", strata=list(labels), count="count")
    return {choice.slot.labels: choice.prior for choice in job.priors["own_effect"]}


def test_posterior_is_the_twins_by_importance_sampling():
    counts = [(1, 0, 5, 0, 1, 8), (1, 1, 0, 0, 2, 1), (1, 0, 0, 1, 1, 0)]
    own = own_effects(*counts, site=range(3))
    assert list(own) == [("ppv", "site=0"), ("npv", "site=0")]
    moments = [prior.arguments for prior in own.values()]
    log_odds = twin.robust_prior_log_odds(counts, moments, 100_000, np.random.default_rng(1))
    with np.errstate(divide="ignore", invalid="ignore"):
        weight = np.nan_to_num(np.exp(twin.log_likelihood(counts, log_odds)))
    cells, weight = twin.cells(log_odds[weight > 0]), weight[weight > 0] / weight.sum()
    summary = fit(*counts).summary()
    for group, member in (("", 1), ("0", [1, 0, 0]), ("2", [0, 0, 1])):
        people = np.sum(counts, axis=1) * member
        for quantity, draws in twin.measures(*(cell @ people for cell in cells)).items():
            mean = weight @ draws
            error = np.sqrt(weight**2 @ (draws - mean) ** 2)
            assert error < 0.01
            found = row(summary, quantity, group, term="site" * bool(group))
            assert_matches(found, mean, reference_error=error)


def test_the_priors_describe_everyone():
    priors = {"sensitivity": "beta(16,4)", "specificity": "beta(45,5)", "prevalence": "beta(2,18)"}
    summary = fit(SMALL, SMALL, LARGE, priors=priors, prior_only=True).summary()
    for quantity, mean in (("sensitivity", 0.8), ("specificity", 0.9), ("prevalence", 0.1)):
        assert_matches(row(summary, quantity), mean)


def test_a_large_hospital_may_be_failing_although_its_sample_shows_no_error():
    """It found half of its cases, and the others 97%. One such study in five sees no miss there."""
    counts, truth = [*[SMALL] * 10, (19, 1, 177, 1, 29, 1773), LARGE], 3134 / 4200
    robust, plain = (fit(*counts, pooling=name).summary() for name in ("robust", "plain"))
    assert row(robust, "sensitivity")["lower"] < truth < row(plain, "sensitivity")["lower"]
    assert row(robust, "sensitivity", "11", term="site")["lower"] < 0.5
    # Alone, a small hospital's 0 of 30 would allow a sensitivity of a half.
    assert row(robust, "sensitivity", "0", term="site")["lower"] > 0.8


def test_only_groups_that_could_hide_most_errors_have_their_own_effect():
    assert own_effects(*[SMALL] * 12, site=range(12)) == {}
    assert own_effects(*[SMALL] * 11, np.multiply(SMALL, 10), site=range(12)) == {}
    assert own_effects(SMALL, (0, 0, 5, 0, 0, 40), site="ab") == {}
    assert own_effects(*[(45, 5, 0, 2, 98, 0)] * 9, (3, 0, 2, 0, 4, 3), site=range(10)) == {}
    two = own_effects(*[SMALL] * 10, LARGE, LARGE, site=range(12))
    assert {name for _, name in two} == {"site=10", "site=11"}
    crossed = {"site": np.repeat(list("abcd"), 3), "age": [1, 2, 3] * 4}
    for counts, name in (([LARGE] * 3, "site=d"), ([SMALL, SMALL, LARGE], "site=d, age=3")):
        assert list(own_effects(*[SMALL] * 9, *counts, **crossed)) == [("ppv", name), ("npv", name)]


def test_an_own_effect_takes_a_prior_by_its_listed_name():
    fitted = fit(SMALL, LARGE, sampler=BRIEF, priors={"own_effect[npv,site=1]": psm.Fixed(-1)})
    assert row(fitted.summary(), "own_effect", "site=1", term="npv")["upper"] == -1
    assert "negative reports of [site=1]" in " ".join(fitted.notes)
    assert "[site=1] also had a wide effect" in fitted.report_contents().about.method


def test_no_false_negative_among_a_few_of_a_million_leaves_sensitivity_open():
    rare = (90, 10, 400, 0, 100, 999_400)
    found = row(fit(rare).summary(), "sensitivity")
    assert found["lower"] < 0.15
    assert found["upper"] > 0.98
    # The 450 true positives are nearly known, and the missed are 450 (1 / s - 1) of 999,500.
    s = (np.arange(100_000) + 0.5) / 100_000
    density = (s * (1 - s)) ** -0.25 * np.exp(-100 * 450 / 999_500 * (1 / s - 1))
    assert_matches(found, s @ density / density.sum(), rounding=0.005)
    assert_matches(row(fit(rare, pooling="plain").summary(), "sensitivity"), 0.32, rounding=0.02)


def test_the_verdict_doubts_the_priors_only_where_the_negatives_show_nothing():
    def verdict(*counts, **options):
        return fit(*counts, **options).verdict().set_index("check")

    rare = verdict((90, 10, 400, 0, 100, 999_400), sampler=psm.Sampler("embedded"))
    assert rare["status"].tolist() == ["passed", "passed", "doubtful"]
    assert "found 0 false negatives and 10 false positives" in rare["detail"]["priors"]
    less_rare = verdict((80, 10, 0, 0, 200, 19_800), sampler=psm.Sampler("embedded"))
    assert "found 0 false negatives" in less_rare["detail"]["priors"]
    ordinary = [(90, 10, 100, 15, 285, 1500), (80, 20, 90, 20, 280, 1400)]
    assert verdict(*ordinary)["status"][1:].tolist() == ["passed", "passed"]
    assert "none to test" in verdict(*ordinary, method="ml")["detail"]["fit"]


def test_the_verdict_names_a_stratum_that_was_wrongly_held_to_be_like_the_others():
    counts = [*[(90, 10, 100, 3, 297, 1500)] * 5, (90, 10, 100, 40, 260, 1500)]
    alike = dict.fromkeys(["npv_sd", "slope", "rate_slope"], psm.Fixed(0))
    with pytest.warns(psm.ModelWarning, match=r"validated negative reports \(5, site\): 40 obs"):
        fit(*counts, priors=alike)


def validated_alone(**options):
    data = twin.table(*[(8, 2, 0, 1, 19, 0)] * 3, site="abc")
    data["rate"] = np.repeat([0.5, 0.1, 0.4, 0.08, 0.6, 0.1], 3)
    options |= {"strata": "site", "count": "count", "rate": "rate", "seed": 1}
    return psm.fit_validation(data, "test", "disease", **{"sampler": BRIEF} | options)


@pytest.mark.parametrize("second", [psm.Normal(-1, 0.3), psm.Uniform(-1.5, -0.5), psm.Fixed(-1)])
def test_the_slopes_on_the_rates_take_priors(second):
    priors = {"listed_slope[positive]": psm.Normal(2, 0.1), "listed_slope[negative]": second}
    summary = validated_alone(priors=priors, prior_only=True, sampler=QUICK).summary()
    first = row(summary, "listed_slope", term="positive")
    assert_matches(first, 2)
    assert first["sd"] == pytest.approx(0.1, rel=0.15)
    assert row(summary, "listed_slope", term="negative")["median"] == pytest.approx(-1, abs=0.05)


def test_an_earlier_export_runs_its_own_model_and_says_so():
    old = validated_alone(program=OLD_EXPORT)
    pd.testing.assert_frame_equal(old.priors, validated_alone(pooling="plain").priors)
    assert (old.priors["prior"] == "Normal(0, 2)").sum() == 2
    assert "earlier release" in " ".join(old.notes)
    assert "not checked" not in set(
        validated_alone(program=OLD_EXPORT, sampler=QUICK).verdict().status
    )
    with pytest.raises(psm.InputError, match="takes no prior for listed_slope"):
        validated_alone(program=OLD_EXPORT, priors={"listed_slope": psm.Fixed(0)})


def test_an_earlier_saved_fit_is_refitted_with_its_own_model(tmp_path):
    plain = fit(SMALL, LARGE, sampler=BRIEF, pooling="plain")
    saved = psm.load(plain.save(tmp_path / "fit.nc"))
    del saved.fitted.record.provenance["arguments"]["pooling"]
    again = saved.attach(twin.table(SMALL, LARGE, site=range(2))).refit()
    pd.testing.assert_frame_equal(again.summary(), plain.summary())
