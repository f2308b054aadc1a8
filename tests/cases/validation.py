import pandas as pd

import pystan_models as psm
from helpers import Case

PLAIN = {"pooling": "plain"}  # the model of the saved fits and released programs


def _tables(fit):
    return [fit.against_naive(interval="hdi", prob=0.9), fit.counts()]


def hepatic_scan():
    tables = (psm.datasets.load("hepatic_scan"), "scan", "disease")
    return Case("validation", tables, {"count": "count"} | PLAIN, _tables)


def _synthetic():
    plan = psm.datasets.load("prostate_reports")
    return psm.simulate_validation(plan.assign(positive_rate=0.8, negative_rate=0.3), seed=1)


def validated_alone():
    data = _synthetic().dropna()
    options = {"strata": "stratum", "rate": "rate", "priors": {"sensitivity": psm.Beta(8, 2)}}
    return Case("validation", (data, "test", "reference"), options | PLAIN, _tables)


def crossed():
    data = _synthetic()
    data["site"] = pd.Series(data.index % 3).map(dict(enumerate("ABC")))
    options = {"strata": ["stratum", "site"], "priors": {"npv_sd[site]": psm.Fixed(0.3)}}
    return Case("validation", (data, "test", "reference"), options | PLAIN, _tables)


def by_true_state():
    """All cases and a share of the others, which is far smaller in the large hospital."""
    counts = [80, 6, 20, 194, 45, 9, 5, 141, 500, 4, 300, 96]
    data = pd.DataFrame({"hospital": list("AAAABBBBCCCC"), "test": [1, 1, 0, 0] * 3, "n": counts})
    data = data.assign(case=[1, 0] * 6, rate=[1, 0.2, 1, 0.2, 1, 0.3, 1, 0.3, 1, 0.01, 1, 0.01])
    options = {"strata": "hospital", "count": "n", "rate": "rate"}
    return Case("validation", (data, "test", "case"), options, _tables)


CASES = {
    "validation-hepatic_scan": hepatic_scan,
    "validation-validated_alone": validated_alone,
    "validation-crossed": crossed,
    "validation-by_true_state": by_true_state,
}
