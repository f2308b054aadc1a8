import pandas as pd

import pystan_models as psm
from helpers import Case


def _tables(fit):
    return [fit.against_naive(interval="hdi", prob=0.9), fit.counts()]


def hepatic_scan():
    tables = (psm.datasets.load("hepatic_scan"), "scan", "disease")
    return Case("validation", tables, {"count": "count"}, _tables)


def _synthetic():
    plan = psm.datasets.load("prostate_reports")
    return psm.simulate_validation(plan.assign(positive_rate=0.8, negative_rate=0.3), seed=1)


def validated_alone():
    data = _synthetic().dropna()
    options = {"strata": "stratum", "rate": "rate", "priors": {"sensitivity": psm.Beta(8, 2)}}
    return Case("validation", (data, "test", "reference"), options, _tables)


def crossed():
    data = _synthetic()
    data["site"] = pd.Series(data.index % 3).map(dict(enumerate("ABC")))
    options = {"strata": ["stratum", "site"], "priors": {"npv_sd[site]": psm.Fixed(0.3)}}
    return Case("validation", (data, "test", "reference"), options, _tables)


CASES = {
    "validation-hepatic_scan": hepatic_scan,
    "validation-validated_alone": validated_alone,
    "validation-crossed": crossed,
}
