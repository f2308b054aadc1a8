from functools import partial

import pandas as pd

import pystan_models as psm

TESTS = ["mammography", "cbe"]
STAFF = {"examiners": ["radiologist", "nurse"], "site": "site"}
COVARIATES = {"formula": "age + density + family_history", "site_formula": "log(volume)"}


def ontario(**options):
    table = psm.datasets.load("obsp_accuracy")
    return partial(psm.fit_screening, table, TESTS, "cancer", count="count", **options)


def one_test():
    """The Breast Cancer Surveillance Consortium's 1.7 million mammograms (Lehman et al. 2017)."""
    rows = [(1, 1, 8_529), (1, 0, 186_139), (0, 1, 1_283), (0, 0, 1_486_553)]
    table = pd.DataFrame(rows, columns=["mammography", "cancer", "count"])
    return partial(psm.fit_screening, table, ["mammography"], "cancer", count="count")


def synthetic(people, sites=None, staff=None, **options):
    table = psm.simulate_screening(people, sites=sites, examiners=staff, seed=1)
    return partial(psm.fit_screening, table, TESTS, "cancer", **options)


WORKLOADS = {
    "screening-ontario": ontario,
    "screening-dependence": partial(ontario, dependence=True),
    "screening-one_test": one_test,
    "screening-covariates": partial(synthetic, 50_000, formula=COVARIATES["formula"]),
    "screening-sparse": partial(synthetic, 3_000, 4, [8, 6], **STAFF, formula="density"),
    "screening-small": partial(synthetic, 20_000, 6, [12, 9], **STAFF, formula="density"),
    "screening-medium": partial(synthetic, 60_000, **STAFF, **COVARIATES | {"formula": "density"}),
    "screening-curved": partial(synthetic, 20_000, 6, [12, 9], **STAFF, formula="age + I(age**2)"),
    "screening-full": partial(synthetic, 234_177, **STAFF, **COVARIATES),
}
