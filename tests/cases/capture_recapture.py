import pystan_models as psm
from helpers import Case

DUTCH_SOURCES = ["pathology", "medical_records"]
UNPOOLED_SOURCES = {"central_capture": psm.LogitNormal(0, 2)}


def dutch(**options):
    return Case(
        "capture_recapture",
        (psm.datasets.load("dutch_registries"), DUTCH_SOURCES),
        {"count": "count", "strata": ["registry"], "odds_ratio": psm.LogNormal(0.4, 0.3)} | options,
        lambda fit: [
            fit.by_stratum(),
            fit.below_threshold(0.98, by="registry"),
            fit.odds_ratio_table(by="registry"),
            fit.select_model(),
        ],
    )


def crossed(**options):
    """Synthetic: three sources, two of them dependent, in four sites by three age groups.

    With no ``options`` the model is that of the first release.
    """
    first = {"interactions": [("source_1", "source_2")], "priors": UNPOOLED_SOURCES}
    table = psm.simulate_capture_recapture(
        [150] * 12, [0.7, 0.6, 0.5], capture_sd=0.4, odds_ratio=2, seed=1
    )
    table["site"], table["age"] = divmod(table.pop("stratum") - 1, 3)
    return Case(
        "capture_recapture",
        (table, ["source_1", "source_2", "source_3"]),
        {"strata": ["site", "age"]} | (options or first),
        lambda fit: [
            fit.by_stratum(interval="hdi"),
            fit.below_threshold(long_run=True),
            fit.pattern_counts(),
            fit.compare_models(),
        ],
    )


def pooled():
    """Synthetic: the default model of four sources, one of them the registry."""
    table = psm.simulate_capture_recapture(800, [0.6, 0.5, 0.4, 0.2], odds_ratio=3, seed=1)
    return Case(
        "capture_recapture",
        (table, list(table.columns[1:])),
        {"registry": "source_1"},
        lambda fit: [fit.by_stratum(), fit.below_threshold(0.6), fit.odds_ratio_table()],
    )


CASES = {
    "capture_recapture-dutch": dutch,
    "capture_recapture-crossed": crossed,
    "capture_recapture-pooled": pooled,
}
