"""How often the verdict doubts a true model, and how often it catches a fault. Synthetic data.

python benchmarks/verdict.py [--true 100] [--faults 20] [--keep FILE] [WORD ...]

Fits have the default priors, and two chains of 500 draws. With --keep, a run can be resumed.
"""

import argparse
import json
import warnings
from pathlib import Path

import pandas as pd
from verdict_scenarios import FAULTS, TRUE

import pystan_models as psm

SAMPLER = psm.Sampler("embedded", chains=2, draws=500, progress=False, parallel_chains=1)


def judged(make, seed):
    try:
        fit = make(seed)(seed=seed, sampler=SAMPLER)
    except psm.InputError as error:
        return {"refused": True, "details": [str(error)]}
    verdict = fit.verdict().set_index("check").drop("sampler")
    doubts = (verdict["status"] == "doubtful").to_dict()
    return {
        "refused": False,
        "fit not checked": bool(verdict["status"]["fit"] == "not checked"),
        **doubts,
        "either": any(doubts.values()),
        "details": verdict["detail"].tolist(),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", default=[""])
    parser.add_argument("--true", type=int, default=100)
    parser.add_argument("--faults", type=int, default=20)
    parser.add_argument("--keep", type=Path)
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    kept = given.keep.read_text().splitlines() if given.keep and given.keep.is_file() else []
    done = {(row["name"], row["seed"]): row for row in map(json.loads, kept)}
    for title, scenarios, sets in (("True", TRUE, given.true), ("Faulty", FAULTS, given.faults)):
        rows = []
        for seed in range(1, sets + 1):
            for name in [name for name in scenarios if any(word in name for word in given.words)]:
                if (row := done.get((name, seed))) is None:
                    row = {"name": name, "seed": seed, **judged(scenarios[name], seed)}
                    if given.keep:
                        with given.keep.open("a") as file:
                            print(json.dumps(row), file=file)
                rows.append(row)
        if rows:
            table = pd.DataFrame(rows).drop(columns="details").assign(seed=1)
            counts = table.groupby("name", sort=False).sum().rename(columns={"seed": "data sets"})
            print(f"{title} models: data sets doubted\n{counts.astype(int).to_string()}\n")


if __name__ == "__main__":
    main()
