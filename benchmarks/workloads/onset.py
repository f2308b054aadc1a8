from functools import partial

import numpy as np

import pystan_models as psm

TESTS = ["psa", "dre"]
MODEL = {"reference": "biopsy", "formula": "black + family_history", "origin": 50}
COMMON = {"scale": 25, "years": 4, "biopsy_probability": 0.4}
RAW_UNITS = {"formula": "family_history + born + income"}


def trial(people, truth):
    """Synthetic, with a year of birth and an income in dollars that have no effect."""
    visits, rng = psm.simulate_onset(people, seed=1, **truth), np.random.default_rng(1)
    man = visits["id"] - 1
    born, income = rng.integers(1925, 1955, people), rng.lognormal(11, 0.5, people).round()
    return visits.assign(born=born[man], income=income[man])


def onset(people, truth, **options):
    return partial(psm.fit_onset, trial(people, truth), TESTS, **MODEL | options)


def diagnosis(people, truth, **options):
    return partial(psm.fit_diagnosis, trial(people, truth), **MODEL | options)


WORKLOADS = {
    "onset-small": partial(onset, 300, COMMON),
    "onset-sparse": partial(onset, 100, {}),
    "onset-raw_units": partial(onset, 150, COMMON, **RAW_UNITS),
    "onset-no_reference": partial(
        onset,
        300,
        COMMON | {"free_at_entry": True, "clinical_rate": 0},
        reference=None,
        free_at_entry=True,
        priors={"scale": psm.Uniform(5, 200)},
    ),
    "onset-long_histories": partial(onset, 40, {"scale": 35, "years": 24}, formula=None),
    "onset-select": partial(onset, 8700, {}),
    "onset-select_fine": partial(onset, 8700, {"decimals": 3}),
    "diagnosis-small": partial(diagnosis, 600, COMMON),
    "diagnosis-sparse": partial(diagnosis, 150, {}),
    "diagnosis-raw_units": partial(diagnosis, 300, {}, **RAW_UNITS),
    "diagnosis-select": partial(diagnosis, 8700, {}),
    "diagnosis-select_fine": partial(diagnosis, 8700, {"decimals": 3}),
}
