from functools import partial

import numpy as np
from scipy.special import expit, logit

import pystan_models as psm

SENSITIVITY, SPECIFICITY = [0.7, 0.8, 0.9, 0.75, 0.85], [0.9, 0.95, 0.85, 0.97, 0.8]
JOSEPH_PRIORS = {
    "sensitivity[stool]": "beta(4.44, 13.31)",
    "specificity[stool]": "beta(71.25, 3.75)",
    "sensitivity[serology]": "beta(21.96, 5.49)",
    "specificity[serology]": "beta(4.1, 1.76)",
}


def bundled(name, tests, **options):
    return partial(psm.fit_latent_class, psm.datasets.load(name), tests, count="count", **options)


def synthetic(people, prevalence, n_tests, spread=0.0, truth=None, **options):
    """``spread`` is the SD between groups of each logit accuracy."""
    noise = np.random.default_rng(1).normal(0, spread, (2, len(prevalence), n_tests))
    accuracy = expit(logit([SENSITIVITY, SPECIFICITY])[:, None, :n_tests] + noise)
    table = psm.simulate_latent_class(people, prevalence, *accuracy, seed=1, **truth or {})
    table["age"] = np.random.default_rng(2).integers(40, 80, len(table))
    tests = [f"test_{t + 1}" for t in range(n_tests)]
    return partial(psm.fit_latent_class, table, tests, group="group", **options)


def million():
    truth = np.linspace(0.01, 0.1, 8), [0.75, 0.85, 0.9], [0.99, 0.995, 0.998]
    tests = ["test_1", "test_2", "test_3"]
    rows = psm.simulate_latent_class(125_000, *truth, seed=1)[["group", *tests]]
    counts = rows.value_counts().reset_index()
    return partial(psm.fit_latent_class, counts, tests, group="group", count="count")


lupus = partial(bundled, "lupus", ["self_report", "chart_review", "registry"], group="cancer_type")
hui_walter = partial(bundled, "hui_walter", ["mantoux", "tine"], group="population")
_WORKLOADS = {
    "lupus": lupus,
    "lupus_unpooled": partial(lupus, pooling="none"),
    "hui_walter": partial(hui_walter, pooling="complete"),
    "hui_walter_partial": hui_walter,
    "strongyloides": partial(bundled, "strongyloides", ["stool", "serology"], priors=JOSEPH_PRIORS),
    "small": partial(synthetic, 100, [0.2], 3),
    "five_tests": partial(synthetic, 2000, [0.3], 5, truth={"missing_share": 0.1}),
    "sparse_groups": partial(synthetic, 50, [0.2] * 12, 3, 0.5, priors={"prevalence": "beta(1,1)"}),
    "large_groups": partial(synthetic, 4000, [0.15, 0.3, 0.45, 0.6], 3, 0.5),
    "million": million,
    "covariates": partial(
        synthetic, 3000, [0.2], 3, truth={"odds_ratio": 3}, formula="exposed + age"
    ),
    "pair": partial(
        synthetic, 2000, [0.3], 4, truth={"dependence_sd": 0.3}, dependence=[("test_1", "test_2")]
    ),
    "random_effect": partial(
        synthetic, 2000, [0.3], 5, truth={"dependence_sd": 0.6}, dependence="random_effect"
    ),
}
WORKLOADS = {f"latent_class-{name}": make for name, make in _WORKLOADS.items()}
