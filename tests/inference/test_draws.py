"""Gathering an engine's columns into variables."""

import numpy as np

from pystan_models.inference.engines import base

SAMPLER = "lp__ accept_stat__ stepsize__ treedepth__ n_leapfrog__ divergent__ energy__"
NAMES = f"{SAMPLER} a b[1] b[2] c[1,1] c[2,1] c[1,2] c[2,2] c[1,3] c[2,3] d[2] d[1]".split()


def test_a_very_large_run_gives_the_same_variables_without_a_copy(monkeypatch):
    values = np.random.default_rng(1).random((2, 5, len(NAMES)))
    copied = base.Draws.from_columns((NAMES, values)).variables
    monkeypatch.setattr(base, "_MOST_COPIED", 0)
    shared = base.Draws.from_columns((NAMES, values)).variables
    for name, expected in copied.items():
        np.testing.assert_array_equal(shared[name], expected, strict=True)
        assert np.shares_memory(shared[name], values) == (name != "d")
