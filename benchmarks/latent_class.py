"""The lupus model against JAGS, and a million person rows against their counts.

Usage: python benchmarks/latent_class.py [counts] [people] [million]
"""

import sys
import tempfile
import warnings
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pystan_models as psm
from common import bulk_ess, jags, machine, peak_megabytes, timed

HERE = Path(__file__).parent
TESTS = ["self_report", "chart_review", "registry"]
KINDS = ("sensitivity", "specificity")
QUANTITIES = ["prevalence", *KINDS, *(f"central_{k}" for k in KINDS), *(f"{k}_sd" for k in KINDS)]
JAGS_SEEDS = {"counts": (1, 2, 3), "people": (1,)}
SAMPLER = psm.Sampler(engine="embedded", progress=False)


def report(name: str, draws: dict[str, np.ndarray], wall: float, cpu: float) -> float:
    ess = bulk_ess(draws)
    slowest = min(ess, key=ess.__getitem__)
    total = draws["prevalence"].sum(axis=2).mean()
    print(
        f"{name}: {wall:.1f} s wall, {cpu:.1f} s CPU; ESS {ess[slowest]:.0f} ({slowest}); "
        f"{ess[slowest] / cpu:.1f} per CPU second; total prevalence {total:.4f}"
    )
    return ess[slowest] / cpu


def ours(verdict: bool) -> float:
    """The whole call with its defaults: reading, warm-up, sampling and checks of convergence.

    JAGS checks nothing, so the rate is given without the verdict and with it. The first call
    also compiles the program.
    """
    rates = []
    for seed in range(1, 6):
        options = {"group": "cancer_type", "count": "count", "seed": seed, "sampler": SAMPLER}
        options["verdict"] = verdict
        run = timed(lambda o=options: psm.fit_latent_class(psm.datasets.path("lupus"), TESTS, **o))
        draws = {name: run.result.idata.posterior[name].to_numpy() for name in QUANTITIES}
        rates.append(report(f"pystan-models, {verdict=}, seed {seed}", draws, run.wall, run.cpu))
    return float(np.median(rates))


def theirs(form: str, seed: int) -> float:
    """Four chains of the paper's length: 4,500 iterations discarded and 20,000 kept."""
    table = psm.datasets.load("lupus")
    table["group"] = pd.factorize(table["cancer_type"])[0] + 1
    data: dict[str, Any] = {"n_tests": 3, "n_groups": 8}
    start: dict[str, Any] = {
        "prevalence": np.full(8, 0.02),
        "logit_sensitivity": np.full((8, 3), 1.0),
        "logit_specificity": np.full((8, 3), 4.0),
    }
    if form == "counts":
        patterns = list(product((0, 1), repeat=3))
        counts = table.pivot_table("count", "group", TESTS).reindex(columns=patterns).fillna(0)
        data |= {"n_patterns": 8, "pattern": patterns, "count": counts, "people": 169}
    else:
        rows = table.loc[table.index.repeat(table["count"])]
        data |= {"n_rows": len(rows), "group": rows["group"], "result": rows[TESTS]}
        start["diseased"] = rows[TESTS].sum(axis=1) > 1
    model = HERE / f"latent_class_{form}.bug"
    run = jags(model, data, [start] * 4, QUANTITIES, 4500, 20_000, seed)
    per_chain = bulk_ess({name: run.result[name] for name in ("prevalence", *KINDS)})
    print("  smallest ESS per chain:", {name: round(ess / 4) for name, ess in per_chain.items()})
    return report(f"JAGS, {form}, seed {seed}", run.result, run.wall, run.cpu)


def million() -> None:
    tests = ["test_1", "test_2", "test_3"]
    truth = np.linspace(0.01, 0.1, 8), [0.75, 0.85, 0.9], [0.99, 0.995, 0.998]
    rows = psm.simulate_latent_class(125_000, *truth, seed=1)[["group", *tests]]
    options = {"group": "group", "seed": 1, "sampler": SAMPLER}
    with tempfile.TemporaryDirectory() as folder:
        rows.to_csv(file := Path(folder) / "synthetic.csv", index=False)
        people = timed(lambda: psm.fit_latent_class(file, tests, **options))
    counts = rows.value_counts().reset_index()
    counted = timed(lambda: psm.fit_latent_class(counts, tests, count="count", **options))
    for name, run in (("1,000,000 synthetic rows in a CSV file", people), ("counts", counted)):
        print(
            f"{name}: {run.wall:.1f} s wall, {run.cpu:.1f} s CPU, of which sampling "
            f"{run.result.provenance['seconds']:.1f} s wall; converged: {run.result.converged}"
        )
    same = people.result.summary().equals(counted.result.summary())
    print(f"identical results: {same}; peak memory {peak_megabytes():.0f} MB")


if __name__ == "__main__":
    parts = sys.argv[1:] or ["million", "counts", "people"]
    warnings.simplefilter("ignore", psm.ModelWarning)
    print(machine())
    if "million" in parts:
        million()
    if forms := [form for form in ("counts", "people") if form in parts]:
        plain, judged = ours(verdict=False), ours(verdict=True)
        for form in forms:
            rate = np.median([theirs(form, seed) for seed in JAGS_SEEDS[form]])
            print(f"  ratio to JAGS, {form}: {plain / rate:.1f}; with verdict {judged / rate:.1f}")
