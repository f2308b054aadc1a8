import numpy as np
import pytest
import xarray
from scipy.signal import lfilter

from pystan_models.arviz_adapter import arviz
from pystan_models.inference.diagnostics import diagnose
from pystan_models.inference.engines.base import Draws
from pystan_models.inference.intervals import limits
from pystan_models.inference.mixing import mixing
from pystan_models.inference.outputs import Axis, Output
from pystan_models.inference.sampler import Settings


def chains(correlation, shape=(4, 1000), seed=0):
    return lfilter([1], [1, -correlation], np.random.default_rng(seed).normal(size=shape), axis=1)


@pytest.mark.parametrize("shape", [(4, 500), (3, 101), (2, 18), (2, 8)])
def test_mixing_equals_arviz(shape):
    columns = [chains(r, shape, seed) for r in (-0.7, 0, 0.5, 0.95, 0.999) for seed in range(3)]
    columns += [columns[3].round(), np.exp(5 * columns[4]), columns[5] + np.c_[: shape[0]]]
    draws = np.stack(columns, axis=2)
    az, data = arviz(), xarray.Dataset({"x": (("chain", "draw", "k"), draws)})
    theirs = [
        az.rhat(data, method="rank"),
        az.ess(data, method="bulk"),
        az.ess(data, method="tail", prob=(0.05, 0.95)),
    ]
    np.testing.assert_allclose(mixing(draws), [t["x"] for t in theirs], rtol=1e-8)


def test_hdi_is_the_shortest_interval():
    draws = np.random.default_rng(1).gamma(2, size=(400, 1))
    ordered = np.sort(draws[:, 0])
    shortest = min(zip(ordered, ordered[360:], strict=False), key=lambda pair: pair[1] - pair[0])
    assert np.ravel(limits(draws, "hdi", 0.9)).tolist() == list(shortest)


def problems(second=None, **statistics):
    second = chains(0, seed=2) if second is None else second
    sound = {"lp": chains(0, seed=3), "energy": chains(0, seed=4)}
    sound |= {"diverging": np.zeros((4, 1000)), "tree_depth": np.full((4, 1000), 3)}
    draws = Draws({"risk": np.stack([chains(0), second], axis=2)}, sound | statistics)
    output = Output("risk", [Axis("group", group=["young", "old"])])
    return " ".join(diagnose(draws, [output], Settings()).problems)


def one_in(value, rest):
    values = np.full((4, 1000), float(rest))
    values[1, 7] = value
    return values


def test_sound_draws_and_fixed_values_pass():
    assert problems() == problems(np.ones((4, 1000))) == ""


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"second": chains(0) + np.c_[[0, 0, 0, 0.5]]}, ["R-hat", "risk[old]", "warmup"]),
        ({"second": chains(0) * np.c_[[1, 1, 1, 3]]}, ["R-hat", "risk[old]"]),
        ({"second": np.ones((4, 1000)) * np.c_[[1, 2, 3, 4]]}, ["R-hat", "risk[old]"]),
        ({"second": chains(0.95)}, ["bulk", "tail", "risk[old]", "raise draws"]),
        ({"second": one_in(np.nan, 1)}, ["not finite", "risk[old]"]),
        ({"diverging": one_in(1, 0)}, ["1 of 4,000", "adapt_delta to 0.96"]),
        ({"tree_depth": one_in(10, 3)}, ["max_treedepth to 12"]),
        ({"energy": chains(0.95)}, ["E-BFMI", "chain 1, 2, 3 and 4"]),
    ],
)
def test_each_failure_names_the_quantity_and_the_remedy(changes, words):
    found = problems(**changes)
    assert all(word in found for word in words), found
    assert "risk[young]" not in found
