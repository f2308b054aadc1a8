from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

import pystan_models as psm


def with_examiners(people, seed):
    table = psm.simulate_screening(people, sites=4, seed=seed)
    staff = {"examiners": ["radiologist", "nurse"], "site": "site"}
    return partial(psm.fit_screening, table, ["mammography", "cbe"], "cancer", **staff)


def two_reads(people, shared, seed):
    """``shared`` is the SD of a woman's effect on both readers' log odds."""
    rng = np.random.default_rng(seed)
    ill = rng.random(people) < 0.01
    odds = np.where(ill, 1.2, -3.2) + shared * rng.normal(size=people)
    reads = rng.random((2, people)) < expit(odds)
    cancer = ill & (reads.any(axis=0) | (rng.random(people) < 0.8))
    table = pd.DataFrame({"first": reads[0], "second": reads[1], "cancer": cancer}).astype(int)
    counts = table.value_counts().reset_index()
    return partial(psm.fit_screening, counts, ["first", "second"], "cancer", count="count")


TRUE = {
    "screening: 2,000 women": partial(two_reads, 2000, 0),
    "screening: 100,000 women": partial(two_reads, 100_000, 0),
    "screening: 5,000 women, with examiners": partial(with_examiners, 5000),
}
FAULTS = {"screening: two readers err together": partial(two_reads, 20_000, 1.2)}
