from functools import partial

import numpy as np

import pystan_models as psm

SOURCES = ["source_1", "source_2", "source_3"]


def dutch(**options):
    table, sources = psm.datasets.load("dutch_registries"), ["pathology", "medical_records"]
    return partial(psm.fit_capture_recapture, table, sources, count="count", **options)


def synthetic(cases, capture, ages=None, odds_ratio=1):
    """With ``ages``, the strata are sites by age groups, and capture varies with both."""
    cases, rng = np.maximum(np.round(cases), 1).astype(int).ravel(), np.random.default_rng(1)
    odds = np.divide(capture, np.subtract(1, capture))
    if ages:
        by_site, by_age = (rng.normal(0, 0.5, (n, len(odds))) for n in (len(cases) // ages, ages))
        odds = odds * np.exp(by_site[:, None] + by_age).reshape(len(cases), -1)
    table = psm.simulate_capture_recapture(
        cases, odds / (1 + odds), capture_sd=0.2 if ages else 0.4, odds_ratio=odds_ratio, seed=1
    )
    table["site"], table["age"] = divmod(table["stratum"] - 1, ages or 1)
    return partial(
        psm.fit_capture_recapture,
        table,
        SOURCES[: len(capture)],
        strata=["site", "age"] if ages else "stratum",
        interactions=None if odds_ratio == 1 else [SOURCES[:2]],
    )


def sizes(strata, median, spread=0.5):
    return np.random.default_rng(1).lognormal(np.log(median), spread, strata)


WORKLOADS = {
    "capture-one_stratum": dutch,
    "capture-dutch": partial(dutch, strata="registry"),
    "capture-sparse": partial(synthetic, sizes(30, 6), (0.7, 0.5)),
    "capture-dependent": partial(synthetic, sizes(25, 1000), (0.7, 0.6, 0.5), odds_ratio=3),
    "capture-crossed": partial(synthetic, [150] * 12, (0.7, 0.6, 0.5), ages=3, odds_ratio=2),
    "capture-sites": partial(
        synthetic, np.outer(sizes(20, 60, 1.5), [0.2, 1, 2, 1]), (0.9, 0.8), ages=4
    ),
    **{
        f"capture-strata_{n:04}": partial(synthetic, sizes(n, 100), (0.9, 0.8))
        for n in (100, 300, 1000)
    },
}
