"""Stan's log likelihoods against brute force, and against R's msm."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from onset import twin
from onset.examples import MODEL, TESTS, table
from scipy import stats

import pystan_models as psm
from helpers import EMBEDDED, assert_matches, log_likelihood, row
from pystan_models.analyses.onset.api import DIAGNOSIS, ONSET

pytestmark = pytest.mark.filterwarnings("ignore::pystan_models.errors.ModelWarning")

TRUTH = {
    "shape": 2.3,
    "scale": 48.0,
    "hazard_ratio": {"black": 1.7, "bmi": 1.03},
    "accuracy": {"psa": (0.7, 0.93), "dre": (0.4, 0.98)},
}
AT_ZERO = {"scale": psm.LogNormal(4, 1)}  # makes the scale at covariates 0 the one that is sampled


def stan(job, truth):
    """Stan's log likelihood at the truth, in plain coordinates."""
    point = {
        "shape_free": [truth["shape"]][job.priors["shape"][0].fixed :],
        "exponential_scale": [truth["scale"]],
        "hazard_ratio_per_sd": np.power(list(truth["hazard_ratio"].values()), job.data["term_sd"]),
    }
    for k, kind in enumerate(("sensitivity", "specificity")):
        free = [choice.slot.labels[0] for choice in job.priors[kind] if not choice.fixed]
        point[f"{kind}_free"] = [truth["accuracy"][test][k] for test in free]
    return log_likelihood(replace(job, data={**job.data, "by_hazard": 0}), point)


def check(visits, truth=TRUTH, priors=None, free_at_entry=False, reference="biopsy", origin=50):
    job = ONSET.prepare(
        visits,
        list(truth["accuracy"]),
        reference=reference,
        formula=" + ".join(truth["hazard_ratio"]) or None,
        origin=origin,
        free_at_entry=free_at_entry,
        priors=AT_ZERO | (priors or {}),
    )
    expected = twin.onset_log_likelihood(visits, truth, origin, free_at_entry)
    assert np.isfinite(expected)
    assert stan(job, truth) == pytest.approx(expected, rel=1e-9)
    return job


@pytest.mark.parametrize("shape", [0.6, 1, 2.3, 7])
def test_awkward_histories_equal_integration(shape):
    job = check(table(), TRUTH | {"shape": shape})
    assert job.data["n_long"] == 1  # the onset just after the origin
    assert job.data["short_count"].max() == 2


def test_free_at_entry_equals_integration():
    check(table().query("id not in ['e', 'f']"), free_at_entry=True)


def test_free_at_entry_holds_when_few_would_have_stayed_free_so_long():
    truth = TRUTH | {"shape": 1, "scale": 2.0}
    check(table().query("id not in ['e', 'f']"), truth, free_at_entry=True, origin=0)


def test_no_reference_no_covariates_and_no_tests_equal_integration():
    check(table().drop(columns="biopsy"), reference=None)
    check(table(), TRUTH | {"hazard_ratio": {}})
    check(table(), TRUTH | {"accuracy": {}})


@pytest.mark.parametrize("accuracy", [(1, 0.9), (0.6, 1), (1, 1), (0, 0.9), (0.6, 0), (0, 1)])
def test_a_third_test_with_accuracies_fixed_at_the_ends_equals_integration(accuracy):
    rng = np.random.default_rng(3)
    visits = psm.simulate_onset(25, scale=20, years=4, seed=3)
    chance = np.where(visits["age"] >= visits["onset_age"], accuracy[0], 1 - accuracy[1])
    done = rng.random(len(visits)) < 0.6
    visits["mri"] = np.where(done, rng.random(len(visits)) < chance, np.nan)
    keys = ("sensitivity[mri]", "specificity[mri]")
    priors = {k: psm.Fixed(x) for k, x in zip(keys, accuracy, strict=True) if x in (0, 1)}
    truth = TRUTH | {"hazard_ratio": {}, "accuracy": TRUTH["accuracy"] | {"mri": accuracy}}
    check(visits, truth, priors)


def test_200_visits_neither_underflow_nor_pad_the_others():
    # Positive and then negative: every onset time leaves hundreds of results unexplained.
    results = np.repeat([1, 0], 100)
    ages = 55 + np.arange(200) / 8
    long = pd.DataFrame({"id": "z", "age": ages, "psa": results, "dre": results})
    long = long.assign(black=1, bmi=31)
    truth = TRUTH | {"accuracy": dict.fromkeys(TESTS, (0.999, 0.999))}
    assert np.exp(twin.onset_log_likelihood(long, truth, 50)) == 0
    with_him, without = check(pd.concat([table(), long]), truth), check(table(), truth)
    assert with_him.data["n_cells"] == without.data["n_cells"]
    assert with_him.data["n_gaps"] == without.data["n_gaps"] + 201
    check(long, truth | {"hazard_ratio": {}}, reference=None)


def test_row_order_changes_nothing():
    jobs = [
        ONSET.prepare(visits, TESTS, reference="biopsy", formula="black", origin=50)
        for visits in (table(), table().sample(frac=1, random_state=1))
    ]
    for name, value in jobs[0].data.items():
        np.testing.assert_allclose(jobs[1].data[name], value, rtol=1e-5, atol=1e-6, err_msg=name)


@pytest.mark.parametrize("shape", [0.6, 2.3])
def test_diagnosis_with_delayed_entry_equals_integration(shape):
    truth = TRUTH | {"shape": shape}
    options = {"reference": "biopsy", "formula": "black + bmi", "origin": 50, "priors": AT_ZERO}
    expected = twin.diagnosis_log_likelihood(table(), truth, 50)
    assert stan(DIAGNOSIS.prepare(table(), **options), truth) == pytest.approx(expected, rel=1e-9)


def test_shape_one_matches_msm():
    """The figures are those of msm.R, with msm 1.7."""
    priors = AT_ZERO | {"shape": psm.Fixed(1)}
    job = ONSET.prepare(Path(__file__).parent / "synthetic_msm.csv", TESTS, **MODEL, priors=priors)
    start = {
        "shape": 1,
        "scale": 30,
        "hazard_ratio": {"black": 1.5, "family_history": 2},
        "accuracy": {"psa": (0.7, 0.96), "dre": (0.5, 0.98)},
    }
    best = {
        "shape": 1,
        "scale": 26.4344828814,
        "hazard_ratio": {"black": 1.97245626582, "family_history": 1.88288419841},
        "accuracy": {
            "psa": (0.671528430242, 1 - 0.0219491956705),
            "dre": (0.493020685813, 1 - 0.0072512342244),
        },
    }
    assert stan(job, start) == pytest.approx(-621.163052162, abs=1e-7)
    assert stan(job, best) == pytest.approx(-614.245727008, abs=1e-7)


@pytest.mark.parametrize("model", ["onset", "diagnosis"])
def test_the_posterior_equals_quadrature_so_the_change_of_coordinates_is_exact(model):
    visits = psm.simulate_onset(60, scale=20, years=3, biopsy_probability=0.8, seed=4)
    visits = visits[visits["biopsy"].notna() | ~visits["id"].duplicated()]
    priors = {
        "shape": psm.Uniform(0.5, 4),
        "scale": psm.LogNormal(3, 0.5),
        "hazard_ratio": psm.Fixed(3),
    }
    options = MODEL | {"formula": "black", "priors": priors, "seed": 1}
    options["sampler"] = replace(EMBEDDED, draws=4000)
    shape, scale = np.meshgrid(np.linspace(0.5, 4, 701), np.linspace(1, 120, 600))
    log_density = stats.lognorm.logpdf(scale, 0.5, scale=np.exp(3))
    for _, man in visits.groupby("id"):
        times, biopsy = man["age"] - 50, man["biopsy"].fillna(-1)

        def hazard(t, ratio=3.0 ** man["black"].iloc[0]):
            return ratio * (t / scale) ** shape

        if model == "onset":
            clear = hazard(max([0, *times[biopsy == 0]]))
            log_density -= clear
            if (biopsy == 1).any():
                log_density += np.log(-np.expm1(clear - hazard(times.max())))
        elif len(man) > 1:
            log_density += hazard(times.min()) - hazard(times.max())
            log_density += (biopsy == 1).any() * np.log(shape * hazard(times.max()))
    weights = np.exp(log_density - log_density.max())
    weights[:, [0, -1]] /= 2
    tests = ([],) if model == "onset" else ()
    summary = getattr(psm, f"fit_{model}")(visits, *tests, **options).summary()
    assert_matches(row(summary, "shape"), np.average(shape, weights=weights))
    assert_matches(row(summary, "scale"), np.average(scale, weights=weights))


def test_prior_only_gives_the_priors():
    priors = {"sensitivity[psa]": psm.Beta(8, 2), "specificity": psm.Uniform(0.8, 0.9)}
    priors |= {"hazard_ratio": psm.Gamma(6, 3), "average_scale": psm.LogNormal(3, 0.2)}
    options = {"formula": "black", "origin": 50, "prior_only": True, "sampler": EMBEDDED}
    summary = psm.fit_onset(table(), TESTS, priors=priors, seed=1, **options).summary()
    assert_matches(row(summary, "sensitivity", test="psa"), 0.8)
    assert_matches(row(summary, "sensitivity", test="dre"), 0.5)
    assert_matches(row(summary, "specificity", test="dre"), 0.85)
    assert_matches(row(summary, "hazard_ratio", term="black"), 2)
    assert_matches(row(summary, "average_scale"), np.exp(3.02))
    assert_matches(row(summary, "shape"), np.e)
