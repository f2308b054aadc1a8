from functools import partial

import numpy as np
from scipy.special import expit, logit

import pystan_models as psm

SENSITIVITY, SPECIFICITY = [0.7, 0.8, 0.9, 0.75, 0.85], [0.9, 0.95, 0.85, 0.97, 0.8]


def study(people, prevalence, sensitivity, specificity, seed, truth=None, **options):
    table = psm.simulate_latent_class(
        people, prevalence, sensitivity, specificity, seed=seed, **truth or {}
    )
    tests = [f"test_{t + 1}" for t in range(np.shape(sensitivity)[-1])]
    return partial(psm.fit_latent_class, table, tests, group="group", **options)


def tests(people, prevalence, n, **options):
    return partial(study, people, prevalence, SENSITIVITY[:n], SPECIFICITY[:n], **options)


def herds(n, seed, **options):
    prevalence = expit(np.random.default_rng(seed).normal(logit(0.01), 0.8, n))
    return study(50, prevalence, [0.8, 0.7, 0.6], [0.95, 0.97, 0.99], seed, **options)


def one_test(seed):
    priors = {"sensitivity": psm.Beta(23.8, 15.5), "specificity": psm.Beta(211.8, 4)}
    prevalence = expit(np.random.default_rng(seed).normal(logit(0.04), 0.8, 30))
    return study(20, prevalence, [0.6], [0.98], seed, priors=priors, prevalence_pooling="none")


def expert(seed):
    """Two tests, identified by priors from which the truth is drawn."""
    truth = np.random.default_rng(seed).beta([[16], [45]], [[4], [5]], (2, 2))
    priors = {"sensitivity": psm.Beta(16, 4), "specificity": psm.Beta(45, 5)}
    return study(300, [0.3], *truth, seed, priors=priors)


COMPLETE = {"pooling": "complete"}
FIXED = {"sensitivity": psm.Fixed(0.9), "specificity": psm.Fixed(0.95)}
WRONG = {"sensitivity[test_1]": psm.Beta(95, 5)}
UNEQUAL = (
    [0.03, 0.1, 0.3, 0.4, 0.2],
    [0.85, 0.7],
    [[a, 0.98] for a in (0.99, 0.85, 0.97, 0.8, 0.97)],
)
_TRUE = {
    "three tests, 100 people": tests(100, [0.2], 3),
    "four tests, 60 people": tests(60, [0.3], 4),
    "five tests, 2,000 people, some missing": tests(2000, [0.3], 5, truth={"missing_share": 0.1}),
    "three tests, three groups of 300": tests(300, [0.1, 0.3, 0.5], 3),
    "two tests, informative priors": expert,
    "14 herds of 50, rare disease": partial(herds, 14, **COMPLETE),
}
_FAULTS = {
    "14 herds, flat priors": partial(herds, 14, prevalence_pooling="none", **COMPLETE),
    "6 herds, flat priors": partial(herds, 6, **COMPLETE),
    "30 herds, one test, flat priors": one_test,
    "unequal specificity": partial(study, 1000, *UNEQUAL, **COMPLETE),
    "specificity fixed too low": partial(study, 1000, [0.001], [0.9], [0.99], priors=FIXED),
    "dependent tests": tests(2000, [0.3], 5, truth={"dependence_sd": 0.8}),
    "a wrong prior": tests(2000, [0.3], 3, priors=WRONG),
}
TRUE, FAULTS = ({f"latent class: {k}": v for k, v in each.items()} for each in (_TRUE, _FAULTS))
