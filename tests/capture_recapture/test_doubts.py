"""Synthetic tables on which the default model is wrong, and must say so."""

import numpy as np
import pandas as pd
import pytest

import pystan_models as psm
from helpers import EMBEDDED, row


def fit(counts, **options):
    table = pd.DataFrame([(*map(int, key), n) for key, n in counts.items()], columns=list("abcn"))
    return psm.fit_capture_recapture(
        table, list("abc"), count="n", seed=1, sampler=EMBEDDED, **options
    )


def test_a_registry_that_the_other_sources_feed_is_pointed_out():
    with pytest.warns(psm.ModelWarning, match="No case lies outside a"):
        fit({"110": 289, "100": 213, "101": 180, "111": 111}, registry="a")


@pytest.mark.filterwarnings("ignore::pystan_models.errors.ModelWarning")
def test_two_sources_that_cannot_overlap_are_named_and_the_remedy_finds_the_total():
    counts = {"100": 274, "101": 131, "001": 115, "110": 109, "010": 100}  # of 1,000
    assert any('interactions=["pooled", ("b", "c")]' in note for note in fit(counts).notes)
    total = row(fit(counts, interactions=["pooled", ("b", "c")]).summary(), "total")
    assert total["lower"] < 1000 < total["upper"]
    assert total["median"] < 1300


def test_dependence_in_one_stratum_alone_is_doubted():
    rng = np.random.default_rng(1)
    table = pd.DataFrame(rng.random((2000, 3)) < [0.5, 0.4, 0.4], columns=list("abc"))
    table["site"] = np.repeat(list("wxyz"), 500)
    table["a"] |= table["b"] & table["site"].eq("z") & (rng.random(2000) < 0.9)
    seen = table[table[list("abc")].any(axis=1)]
    with pytest.warns(psm.ModelWarning, match=r"fits badly.*\(z, a:b.*differ between strata"):
        psm.fit_capture_recapture(seen, list("abc"), strata=["site"], seed=1, sampler=EMBEDDED)
