"""A study whose fits are instant and whose performance is known: the mean of ten normal values."""

import os
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd


def simulate(seed, mean):
    return np.random.default_rng(seed).normal(mean, np.sqrt(10), 10), {"mean": mean}


def fit(values, seed, sampler, shift=0.0, fail_above=np.inf, doubt_above=np.inf, log=None):
    assert sampler.parallel_chains == 1
    if log:
        with Path(log).open("a") as file:
            file.write(f"{os.getpid()}\n")
        time.sleep(0.05)
    if values[0] > fail_above:
        raise RuntimeError("too large")
    x, converged = values.mean() + shift, values[0] <= doubt_above
    row = {"quantity": "mean", "group": "", "test": "", "term": ""}
    summary = pd.DataFrame([row | {"estimate": x, "lower": x - 1.959964, "upper": x + 1.959964}])
    return SimpleNamespace(
        summary=lambda *_: summary,
        method="ml",
        converged=converged,
        diagnostics=SimpleNamespace(problems=[] if converged else ["in doubt"]),
    )
