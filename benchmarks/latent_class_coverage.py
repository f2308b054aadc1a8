"""How often the 95% intervals hold the truth, in synthetic surveys of many groups.

python benchmarks/latent_class_coverage.py RESULTS.csv [--surveys N] [--groups N ...] [--none]

Each finished survey is added to the file, so a run that was stopped carries on where it was.
"""

import argparse
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit, logit

import pystan_models as psm
from common import machine, timed

TESTS = ["test_1", "test_2", "test_3"]
PEOPLE, PREVALENCES, FREE_SHARES = (20, 60, 200), (0.01, 0.05, 0.15, 0.4), (0, 0.3)
SHORT = psm.Sampler(chains=1, warmup=200, draws=400, progress=False)
MEASURES = ["mean_prevalence", "prevalence", "sensitivity", "specificity"]


def survey(groups: int, number: int, pooling: str) -> dict[str, float]:
    """The surveys go through every size, prevalence and share free of disease in turn.

    The other groups' log odds have an SD of 0.7, and every group has the same accuracies.
    """
    rng = np.random.default_rng([groups, number])
    designs = list(product(PEOPLE, FREE_SHARES, PREVALENCES))
    people, free_share, level = designs[number % len(designs)]
    free = np.arange(groups) < free_share * groups
    prevalence = ~free * expit(rng.normal(logit(level), 0.7, groups))
    truth = {"sensitivity": rng.uniform(0.6, 0.9, 3), "specificity": rng.uniform(0.93, 0.995, 3)}
    table = psm.simulate_latent_class(people, prevalence, **truth, seed=int(rng.integers(2**31)))
    options = {"prevalence_pooling": pooling, "seed": number, "sampler": SHORT, "verdict": False}
    run = timed(lambda: psm.fit_latent_class(table, TESTS, group="group", **options))
    by_group = run.result.draws("prevalence")
    pairs = {
        "mean_prevalence": (by_group.mean(axis=1), prevalence.mean()),
        "prevalence": (by_group[:, ~free], prevalence[~free]),
        **{kind: (run.result.draws(kind), values) for kind, values in truth.items()},
    }
    row = {"groups": groups, "number": number, "people": people, "level": level, "cpu": run.cpu}
    for name, (draws, values) in pairs.items():
        lower, upper = np.quantile(draws, [0.025, 0.975], axis=0)
        row[name] = np.mean((lower <= values) & (values <= upper))
    return row | {
        "free_share": free_share,
        "error": by_group.mean() - prevalence.mean(),
        "estimate_if_free": by_group[:, free].mean() if free.any() else np.nan,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path)
    parser.add_argument("--surveys", type=int, default=96, help="for each number of groups")
    parser.add_argument("--groups", type=int, nargs="+", default=[10, 40, 200])
    parser.add_argument("--none", action="store_true", help="do not pool; use another file")
    asked = parser.parse_args()
    warnings.simplefilter("ignore")
    print(machine())
    rows = pd.read_csv(asked.results).to_dict("records") if asked.results.exists() else []
    done = {(row["groups"], row["number"]) for row in rows}
    for key in product(asked.groups, range(asked.surveys)):
        if key not in done:
            rows.append(survey(*key, "none" if asked.none else "auto"))
            pd.DataFrame(rows).to_csv(partial := asked.results.with_suffix(".part"), index=False)
            partial.replace(asked.results)
    for factor in ("groups", "people", "level", "free_share"):
        parts = pd.DataFrame(rows).groupby(factor)
        means = parts[[*MEASURES, "error", "estimate_if_free", "cpu"]].mean()
        print(means.assign(surveys=parts.size()).round(3).to_string(), "\n")
