from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

import pystan_models as psm


def hepatic_scan():
    scans = psm.datasets.load("hepatic_scan")
    return partial(psm.fit_validation, scans, "scan", "disease", count="count")


def prostate():
    plan = psm.datasets.load("prostate_reports").assign(positive_rate=0.8, negative_rate=0.3)
    data = psm.simulate_validation(plan, seed=1)
    return partial(psm.fit_validation, data, "test", "reference", strata="stratum")


def synthetic(strata, size, rates, ages=0, trend=0, validated_alone=False):
    """Strata that differ. With ``ages``, they are that many age groups at each of several sites.

    The log odds of disease rise by ``trend`` from each to the next.
    """
    rng = np.random.default_rng(1)
    plan = pd.DataFrame(
        {
            "size": size,
            "prevalence": expit(
                rng.normal(-2.3, 0.7, strata) + trend * (np.arange(strata) % (ages or 1))
            ),
            "sensitivity": expit(rng.normal(1.4, 0.4, strata)),
            "specificity": expit(rng.normal(3, 0.4, strata)),
            "positive_rate": rates[0],
            "negative_rate": rates[1],
        }
    )
    data, options = psm.simulate_validation(plan, sampling="fixed", seed=1), {"strata": "stratum"}
    if ages:
        data["site"], data["age"] = np.divmod(pd.factorize(data["stratum"])[0], ages)
        options["strata"] = ["site", "age"]
    if validated_alone:
        data, options["rate"] = data.dropna(), "rate"
    return partial(psm.fit_validation, data, "test", "reference", **options)


WORKLOADS = {
    "validation-hepatic_scan": hepatic_scan,
    "validation-prostate": prostate,
    "validation-large_strata": partial(synthetic, 12, 20_000, (0.2, 0.03)),
    "validation-sparse": partial(synthetic, 60, 200, (0.01, 0.005)),
    "validation-validated_alone": partial(synthetic, 30, 1000, (0.04, 0.006), validated_alone=True),
    "validation-crossed": partial(synthetic, 12, 2000, (0.3, 0.05), ages=3),
    "validation-age_trend": partial(synthetic, 40, 2000, (0.3, 0.05), ages=4, trend=1),
    "validation-many_crossed": partial(synthetic, 100, 2000, (0.2, 0.03), ages=5),
    "validation-250_strata": partial(synthetic, 250, 200, (0.2, 0.03)),
    "validation-1000_strata": partial(synthetic, 1000, 200, (0.2, 0.03)),
}
