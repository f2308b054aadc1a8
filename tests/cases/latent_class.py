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


CASES = {
    "latent_class-lupus": lupus,
    "latent_class-strongyloides": strongyloides,
    "latent_class-hui_walter": hui_walter,
}
