"""The share of default fits that converge, over seeds, on published and synthetic tables.

python benchmarks/convergence.py [--seeds 20] [--keep FILE] [--tables DIR ...] [WORD ...]

The bundled tables are always fitted. The others are not included here, and are fitted if one of
the folders after --tables holds them. With --keep, a stopped run can be resumed.
"""

import argparse
import json
import time
import warnings
from functools import partial
from pathlib import Path

import pandas as pd

import pystan_models as psm
from workloads import WORKLOADS

BUNDLED = (
    "latent_class-lupus latent_class-hui_walter latent_class-strongyloides sojourn-ontario "
    "sojourn-decaying screening-ontario screening-dependence screening-one_test capture-dutch "
    "validation-hepatic_scan validation-prostate"
)
EFFECT = {"dependence": "random_effect"}
ONE_TEST = {"sensitivity": "beta(23.8, 15.5)", "specificity": "beta(211.8, 4.0)"}
COUNTS = ("count", "n", "freq")


def every_column(function, table, **options):
    """A fit whose tests or sources are all the columns that have no other use."""
    count = next((name for name in COUNTS if name in table), None)
    columns = [name for name in table if name not in (count, options.get("group"))]
    table[columns] -= table[columns].min(axis=None)  # one table is coded 1 and 2
    return partial(function, table, columns, count=count, **options)


def named(function, *columns, **options):
    return lambda table: partial(function, table, *columns, **options)


latent_class = partial(partial, every_column, psm.fit_latent_class)
lists = partial(every_column, psm.fit_capture_recapture)
validation = partial(named, psm.fit_validation, "test", "ref", count="n")
screening = partial(named, psm.fit_screening, count="count")
OTHERS = {
    **{name: latent_class() for name in ("dentistry", "hivtests", "carcinoma")},
    **{
        f"{n} random effect": latent_class(**EFFECT) for n in ("dentistry", "hivtests", "carcinoma")
    },
    "herds_14": latent_class(group="herd"),
    "herds_one_test": latent_class(group="herd", priors=ONE_TEST),
    "unequal_specificity": latent_class(group="pop", pooling="complete"),
    **dict.fromkeys(("artificial_3", "diabetes_casale", "sparse_lists", "registry_source"), lists),
    **dict.fromkeys(("five_small_lists", "eight_small_lists"), lists),
    "failing_hospital": validation(strata="s", rate="rate"),
    "rare_no_false_negative": validation(),
    "double_reading": screening(["read1", "read2"], "cancer"),
    "unknown_examiner": screening(["m"], "cancer"),
    "prevalent_cohort": named(psm.fit_onset, ["test"], formula="z1 + z2", origin=-0.01),
}


def fits(folders):
    """By name, a function that makes the function to call with a seed."""
    found = {name: WORKLOADS[name] for name in BUNDLED.split()}
    for folder in folders:
        totals = {f"known_totals/{file.stem}": lists for file in folder.glob("known_totals/*.csv")}
        totals.pop("known_totals/totals", None)
        for name, make in (OTHERS | dict(sorted(totals.items()))).items():
            if (file := folder / f"{name.split()[0]}.csv").is_file():
                found[name] = partial(lambda make, file: make(pd.read_csv(file)), make, file)
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", default=[""])
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--tables", type=Path, nargs="*", default=[])
    parser.add_argument("--keep", type=Path)
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    kept = given.keep.read_text().splitlines() if given.keep and given.keep.is_file() else []
    rows = {(row["name"], row["seed"]): row for row in map(json.loads, kept)}
    sampler = psm.Sampler("embedded", progress=False, parallel_chains=1)
    chosen = {
        n: make() for n, make in fits(given.tables).items() if any(w in n for w in given.words)
    }
    for seed in range(1, given.seeds + 1):
        for name in [name for name in chosen if (name, seed) not in rows]:
            began = time.process_time()
            fit = chosen[name](seed=seed, sampler=sampler, verdict=False)
            rows[name, seed] = row = {
                "name": name,
                "seed": seed,
                "converged": fit.converged,
                "at once": fit.converged and not fit.provenance["remedies"],
                "cpu": time.process_time() - began,
                "remedies": fit.provenance["remedies"],
                "problems": fit.diagnostics.problems,
            }
            if given.keep:
                with given.keep.open("a") as file:
                    print(json.dumps(row), file=file)
    table = pd.DataFrame(rows.values()).groupby("name", sort=False)
    figures = {"seed": "count", "converged": "sum", "at once": "sum", "cpu": "mean"}
    print(table.agg(figures).rename(columns={"seed": "seeds"}).round(1).to_string())


if __name__ == "__main__":
    main()
