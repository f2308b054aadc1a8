import pystan_models as psm
from helpers import Case

LUPUS_TESTS = ["self_report", "chart_review", "registry"]
JOSEPH_PRIORS = {
    "sensitivity[stool]": psm.Beta(4.44, 13.31),
    "specificity[stool]": psm.Beta(71.25, 3.75),
    "sensitivity[serology]": psm.Beta(21.96, 5.49),
    "specificity[serology]": psm.Beta(4.1, 1.76),
}


def lupus(**options):
    return Case(
        "latent_class",
        (psm.datasets.load("lupus"), LUPUS_TESTS),
        {"group": "cancer_type", "count": "count", **options},
        lambda fit: [
            fit.pattern_probabilities(unobserved=True),
            fit.against_reference("registry", people=169),
            fit.sir(6.54, "registry", people=169),
        ],
    )


def strongyloides():
    tables = (psm.datasets.load("strongyloides"), ["stool", "serology"])
    return Case("latent_class", tables, {"count": "count", "priors": JOSEPH_PRIORS})


def hui_walter(**options):
    tables = (psm.datasets.load("hui_walter"), ["mantoux", "tine"])
    defaults = {"group": "population", "count": "count", "pooling": "complete"}
    return Case("latent_class", tables, defaults | options)


def synthetic(dependence, people=400, **options):
    truth = [0.7, 0.8, 0.9, 0.75], [0.9, 0.95, 0.85, 0.97]
    table = psm.simulate_latent_class(
        people, [0.2, 0.4], *truth, dependence_sd=0.4, odds_ratio=2, missing_share=0.03, seed=1
    )
    return Case(
        "latent_class",
        (table, [f"test_{t}" for t in range(1, 5)]),
        {"group": "group", "pooling": "complete", "formula": "exposed", "dependence": dependence}
        | options,
        lambda fit: [
            fit.agreement(),
            fit.risk(table.head(2)),
            fit.pattern_probabilities(profile={"exposed": 1}),
        ],
    )


CASES = {
    "latent_class-pairs": lambda: synthetic([("test_1", "test_2"), ("test_2", "test_3")]),
    "latent_class-random_effect": lambda: synthetic("random_effect", quadrature_points=21),
    "latent_class-lupus": lupus,
    "latent_class-strongyloides": strongyloides,
    "latent_class-hui_walter": hui_walter,
}
