"""The warm start, on programs whose posteriors are known."""

import numpy as np
import pytest

import pystan_models as psm
from cases.sojourn import plain_rounds
from pystan_models.inference.engines import find_engine
from pystan_models.inference.engines.base import UNTUNED
from pystan_models.inference.sampler import Settings
from pystan_models.inference.source import Source
from pystan_models.inference.warm_start import NEARLY_NORMAL, warm_start

NORMAL = """
data { vector[3] centre; matrix[3, 3] covariance; }
parameters { vector<lower=0>[3] x; }
model { target += multi_normal_lpdf(log(x) | centre, covariance) - sum(log(x)); }
"""
SDS = np.array([0.001, 0.1, 2])
DATA = {
    "centre": [3, -5, 0],
    "covariance": np.outer(SDS, SDS) * [[1, 0.99, 0], [0.99, 1, 0], [0, 0, 1]],
}


@pytest.fixture
def program(tmp_path):
    def read(code):
        (file := tmp_path / "a.stan").write_text(code)
        return Source.read(file)

    return read


def test_it_finds_a_normal_posterior_and_starts_chains_well_apart(program):
    found = warm_start(program(NORMAL), DATA, [{}] * 3, 1, 200)
    np.testing.assert_allclose(found.covariance, DATA["covariance"], rtol=1e-3, atol=1e-7)
    np.testing.assert_allclose(found.variances / SDS**2, [0.141, 0.141, 1], rtol=1e-2)
    assert found.departure < 1e-3
    starts = np.log([start["x"] for start in found.inits])
    np.testing.assert_allclose(starts.std(axis=0) / SDS, 2, rtol=0.2)
    assert (abs(starts.mean(axis=0) - DATA["centre"]) < 0.6 * SDS).all()


@pytest.mark.parametrize("engine", ["embedded", pytest.param("cmdstan", marks=pytest.mark.cmdstan)])
def test_either_engine_keeps_the_metric_through_a_short_warm_up(engine, program):
    source = program(NORMAL)
    found, settings = (
        warm_start(source, DATA, [{}] * 3, 1, 4),
        Settings(warmup=60, metric="dense_e"),
    )

    def steps(tuning):
        draws = find_engine(engine).sample(source, DATA, found.inits, 1, settings, False, tuning)
        return draws.statistics["n_steps"].mean()

    assert steps(found.tuning("dense_e")) < 8
    assert steps(UNTUNED) > 50


@pytest.mark.parametrize(
    ("code", "points", "outcome"),
    [
        (
            "parameters { real x; } model { target += log_mix(0.4, -(x + 4)^2, -(x - 4)^2); }",
            [{"x": -3}, {"x": 3}],
            "there are several modes",
        ),
        (
            "parameters { real<lower=0> s; vector[9] x; }"
            "model { s ~ normal(0, 1); x ~ normal(0, s); }",
            [{}],
            "no mode was found",
        ),
        ("parameters { real x, y; } model { x + y ~ normal(0, 1); }", [{}], "no mode was found"),
    ],
    ids=["two modes", "funnel", "ridge"],
)
def test_it_stands_back_where_the_mode_is_no_guide(code, points, outcome, program):
    found = warm_start(program(code), {}, points, 1, 4)
    assert (found.outcome, found.inits, found.tuning("diag_e")) == (outcome, (), UNTUNED)


def test_a_skewed_posterior_is_not_called_normal(program):
    source = program("parameters { real<lower=0> x; } model { x ~ exponential(1); }")
    found = warm_start(source, {}, [{}], 1, 4)
    assert found.outcome == "from the mode"
    assert found.departure > NEARLY_NORMAL


def test_chains_start_where_the_user_says():
    still = psm.Sampler("embedded", warmup=1, draws=1, max_treedepth=1)
    far = psm.Sampler(**vars(still) | {"inits": {"mean_sojourn_free": [1e4]}})
    with pytest.warns((psm.ConvergenceWarning, psm.ModelWarning)):
        near, given = (plain_rounds().fit(sampler=s).draws("mean_sojourn") for s in (still, far))
    assert near.max() < 10 < 100 < given.min()
