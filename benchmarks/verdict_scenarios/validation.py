from functools import partial

import numpy as np
from validation_coverage import hospitals, rare_cancer, sampled, varied

import pystan_models as psm


def study(make, seed, **options):
    data = psm.simulate_validation(make(np.random.default_rng(seed)), sampling="fixed", seed=seed)
    return partial(psm.fit_validation, data, "test", "reference", strata="stratum", **options)


def one_stratum(size, validated):
    return lambda _: sampled([(size, 0.2, 0.8, 0.9)], validated, validated)


ORDINARY = partial(varied, n=6, size=2000, positive_rate=0.3, negative_rate=0.1)
SPARSE = partial(varied, n=30, size=200, positive_rate=0.01, negative_rate=0.005)
TRUE = {
    "validation: 6 strata, 1,500 validated": partial(study, ORDINARY),
    "validation: one stratum, 40 validated": partial(study, one_stratum(300, 20)),
    "validation: 30 strata, two of each report": partial(study, SPARSE),
}
FAULTS = {
    "validation: a rare cancer, no false negative": partial(study, rare_cancer),
    "validation: a large failing hospital": partial(study, hospitals),
    "validation: a large failing hospital, plain pooling": partial(
        study, hospitals, pooling="plain"
    ),
}
