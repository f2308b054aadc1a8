"""Stan's log density against a twin that goes person by person."""

from dataclasses import replace

import numpy as np
import pytest
from latent_class import twin
from scipy import stats
from scipy.special import expit, log_expit

import pystan_models as psm
from helpers import log_density, log_likelihood
from pystan_models.analyses.latent_class.api import LATENT_CLASS

TESTS = ["test_1", "test_2", "test_3", "test_4"]
PEOPLE = psm.simulate_latent_class(
    [60, 25, 90],
    [0.2, 0.5, 0.7],
    [0.7, 0.8, 0.9, 1],
    [0.9, 0.8, 0.95, 0.7],
    missing_share=0.2,
    seed=4,
)


def job(**options):
    return LATENT_CLASS.prepare(PEOPLE, TESTS, group="group", **options)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("pooling", ["none", "complete"])
def test_likelihood_without_a_hierarchy(pooling, seed):
    rng = np.random.default_rng(seed)
    sets = 3 if pooling == "none" else 1
    prevalence, (hit, clear) = rng.random(3), rng.random((2, sets, 4))
    point = {
        "prevalence_free": prevalence,
        "sensitivity_free": hit.T.ravel(),
        "specificity_free": clear.T.ravel(),
    }
    accuracies = (np.broadcast_to(a, (3, 4)) for a in (hit, clear))
    expected = twin.log_likelihood(PEOPLE, TESTS, prevalence, *accuracies)
    assert log_likelihood(job(pooling=pooling), point) == pytest.approx(expected, rel=1e-11)


def test_likelihood_with_values_fixed_at_the_bounds():
    fixed = {"sensitivity[test_4]": psm.Fixed(1), "prevalence[2]": psm.Fixed(0)}
    hit, clear = [0.6, 0.7, 0.8], [0.9, 0.8, 0.7, 0.6]
    point = {"prevalence_free": [0.1, 0.6], "sensitivity_free": hit, "specificity_free": clear}
    expected = twin.log_likelihood(PEOPLE, TESTS, [0.1, 0, 0.6], [[*hit, 1]] * 3, [clear] * 3)
    ours = log_likelihood(job(pooling="complete", priors=fixed), point)
    assert ours == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("fixed", [False, True])
def test_whole_density_of_the_hierarchical_model(fixed):
    """The paper's model on the logit scale, with the Jacobians of the sampler's coordinates."""
    made = job(priors={"sensitivity[test_2]": psm.Fixed(0.75)} if fixed else {})
    free = np.ones((2, 4), dtype=bool)
    free[0, 1] = not fixed
    guess, information = (
        np.append(made.data[f"sensitivity_{k}"], made.data[f"specificity_{k}"]).reshape(-1, 3)
        for k in ("guess", "information")
    )
    assert information.max() > 1

    def difference(seed):
        rng = np.random.default_rng(seed)
        prevalence, n = rng.random(3), free.sum()
        mean, sd, raw = (
            rng.normal(1, 1, (n, 1)),
            rng.uniform(0.2, 2, (n, 1)),
            rng.normal(size=(n, 3)),
        )
        precision = 1 / sd**2 + information
        logits = (mean / sd**2 + guess * information) / precision + raw / np.sqrt(precision)
        accuracy = np.full((2, 4, 3), 0.75)
        accuracy[free] = expit(logits)
        expected = (
            twin.log_likelihood(PEOPLE, TESTS, prevalence, accuracy[0].T, accuracy[1].T)
            + stats.norm.logpdf(logits, mean, sd).sum()
            + stats.norm.logpdf(mean, 0, 2).sum()
            + log_expit(50 * (accuracy.sum(axis=0) - 1).mean(axis=0)).sum()
            - 0.5 * np.log(precision).sum()
            + np.log(prevalence * (1 - prevalence)).sum()
            + np.log((sd - 0.2) * (2 - sd)).sum()
        )
        point = {"prevalence_free": prevalence}
        for kind, part in (("sensitivity", slice(free[0].sum())), ("specificity", slice(-4, None))):
            point |= {f"{kind}_free": expit(mean[part, 0]), f"{kind}_sd_free": sd[part, 0]}
            point[f"{kind}_effect"] = raw[part].ravel()
        return log_density(made, point) - expected

    assert np.ptp([difference(seed) for seed in range(3)]) < 1e-8


@pytest.mark.parametrize("formula", [None, "x"])
def test_naming_weight_counts_each_test_by_its_people_up_to_ten(formula):
    """Group 1 had every test, group 2 lacks one and nearly lacks another, and group 3 had none."""
    people = psm.simulate_latent_class(20, [0.5] * 3, [0.8] * 4, [0.8] * 4, seed=1)
    people.loc[20:, "test_4"] = people.loc[22:, "test_3"] = people.loc[40:, TESTS] = None
    made = LATENT_CLASS.prepare(
        people.assign(x=people.index % 2),
        TESTS,
        group="group",
        pooling="none",
        formula=formula,
        prior_only=True,
    )
    weights = np.array([[1, 1, 1, 1], [10, 10, 2, 0], [1, 1, 1, 1]]).T

    def difference(seed):
        hit, clear = np.random.default_rng(seed).uniform(0.3, 0.7, (2, 4, 3))
        point = {"sensitivity_free": hit.ravel(), "specificity_free": clear.ravel()}
        point |= {"prevalence_free": [0.5] * 3, "slope": [0.0] * bool(formula)}
        expected = log_expit(50 * np.average(hit + clear - 1, axis=0, weights=weights)).sum()
        jacobian = np.log(hit * (1 - hit) * clear * (1 - clear)).sum()
        return log_density(made, point) - expected - jacobian

    assert np.ptp([difference(seed) for seed in range(3)]) < 1e-9
    np.testing.assert_allclose(made.rows.layout.naming_weights.T, weights / weights.mean(axis=0))


def test_naming_weight_leaves_a_symmetric_prior_as_it_is():
    made = job(pooling="complete")
    prior = replace(made, data={**made.data, "prior_only": 1})

    def with_mirror(seed):
        hit, clear = expit(np.random.default_rng(seed).normal(0, 0.2, (2, 4)))
        points = [(hit, clear), (1 - clear, 1 - hit)]
        jacobian = np.log(hit * (1 - hit) * clear * (1 - clear)).sum()
        fixed = {"prevalence_free": [0.5] * 3}
        densities = [
            log_density(prior, fixed | {"sensitivity_free": a, "specificity_free": b})
            for a, b in points
        ]
        return np.logaddexp(*densities) - jacobian

    assert with_mirror(1) == pytest.approx(with_mirror(2), abs=1e-10)
