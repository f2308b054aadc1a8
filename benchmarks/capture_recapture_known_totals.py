"""Intervals for real tables whose total is known.

    python benchmarks/capture_recapture_known_totals.py FOLDER

The folder has totals.csv, with the columns table and total, and for each table a file of that name:
a column for each source, and last the count. The tables are not included, as most come from GPL
packages. The score is the 95% interval score of the log total (Gneiting and Raftery 2007): the
interval's width, plus 40 times any distance by which it misses. Lower is better.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import pystan_models as psm

MODELS = {
    "default": {},
    "odds_ratio=1": {"odds_ratio": 1},
    'interactions="none"': {"interactions": "none"},
}
# Recorded from runs of these R packages on the twenty tables that the manual lists.
PEERS = """
R's dga                                   11 of 20 held, mean score 3.8, median upper / lower 1.4
R's SparseMSE, without its bootstrap      10 of 20 held, mean score 6.6, median upper / lower 1.2
R's CARE1, sample coverage                14 of 20 held; no interval for four, and on the rest a
                                          mean score of 1.7 and median upper / lower 1.8"""


def interval_score(lower, upper, truth):
    lower, upper, truth = np.log(lower), np.log(upper), np.log(truth)
    return upper - lower + 40 * (np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0))


def fits(folder: Path):
    for name, truth in pd.read_csv(folder / "totals.csv")[["table", "total"]].to_numpy():
        table = pd.read_csv(folder / f"{name}.csv")
        *sources, count = table.columns
        for model, options in MODELS.items():
            fit = psm.fit_capture_recapture(table, sources, count=count, seed=1, **options)
            total = fit.summary().query("quantity == 'total'").iloc[0]
            yield {
                **{"model": model, "table": name, "truth": truth},
                **total[["estimate", "lower", "upper"]],
                **fit.verdict().set_index("check")["status"],
            }


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    warnings.simplefilter("ignore", psm.ModelWarning)
    rows = pd.DataFrame(fits(Path(sys.argv[1])))
    rows["held"] = rows["truth"].between(rows["lower"], rows["upper"])
    rows["score"] = interval_score(rows["lower"], rows["upper"], rows["truth"])
    print(rows.query("model == 'default'").drop(columns="model").round(2).to_string(index=False))
    for model, own in rows.groupby("model", sort=False):
        print(
            f"{model:<42}{own['held'].sum():2} of {len(own)} held, mean score "
            f"{own['score'].mean():.2f}, median upper / lower "
            f"{(own['upper'] / own['lower']).median():.2f}, {(own['truth'] > own['upper']).sum()} "
            f"too low, {(own['sampler'] == 'passed').sum()} converged"
        )
    print(f"\nNot run here, and comparable only on the same twenty tables:{PEERS}")
