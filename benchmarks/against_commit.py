"""Default fits by this checkout beside the same fits by an earlier commit, in one run.

python benchmarks/against_commit.py [--commit ddd798c] [--seeds 3] [--keep DIR] [WORD ...]

It runs the fits in workloads/ whose names hold any of the words. For each it gives both sides'
CPU seconds and least bulk effective sample size, the ratio of their effective draws per CPU second,
how many seeds converged (and how many with no remedy), and the largest difference in a posterior
mean, in Monte Carlo errors.
"""

import argparse
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

ROOT = Path(__file__).resolve().parents[1]


def measure(name, seeds):
    """A fit for each seed, by whichever copy of the package comes first on the path."""
    import pystan_models as psm
    from workloads import WORKLOADS

    warnings.simplefilter("ignore")
    fit = WORKLOADS[name]()
    fit(seed=1, sampler=psm.Sampler("embedded", 1, 1, 1, max_treedepth=1))  # imports, compiles
    for seed in range(1, seeds + 1):
        began = time.process_time()
        made = fit(seed=seed, sampler=psm.Sampler("embedded", progress=False, parallel_chains=1))
        summary = made.summary()
        yield {
            "cpu": time.process_time() - began,
            "converged": made.converged,
            "at once": made.converged and not made.provenance.get("remedies"),
            "steps": float(made.idata.sample_stats["n_steps"].mean()),
            **summary[["estimate", "sd", "ess_bulk"]].to_dict("list"),
        }


def in_copy(folder, name, seeds, kept=None):
    if kept and kept.is_file():
        return json.loads(kept.read_text())
    command = [sys.executable, __file__, "--measure", name, str(seeds)]
    environment = os.environ | {"PYTHONPATH": str(folder)}
    text = subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True).stdout
    if kept:
        kept.write_bytes(text)
    return json.loads(text)


def compared(before, after):
    row, means, variances, speeds = {}, [], [], []
    for side, runs in (("before", before), ("now", after)):
        cpu = np.mean([run["cpu"] for run in runs])
        least = np.mean([np.nanmin(run["ess_bulk"]) for run in runs])
        row |= {f"cpu {side}": cpu, f"ess {side}": least}
        row[f"steps {side}"] = np.mean([run["steps"] for run in runs])
        row[f"converged {side}"] = sum(run["converged"] for run in runs)
        speeds.append(least / cpu)
        means.append(np.mean([run["estimate"] for run in runs], axis=0))
        errors = [np.square(run["sd"]) / run["ess_bulk"] for run in runs]
        variances.append(np.mean(errors, axis=0) / len(runs))
    row["at once"] = sum(run["at once"] for run in after)
    gaps = abs(means[1] - means[0]) / np.sqrt(sum(variances))
    return row | {"ratio": speeds[1] / speeds[0], "largest gap": np.nanmax(gaps), "of": len(gaps)}


def main():
    from workloads import WORKLOADS

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", default=[""])
    parser.add_argument("--commit", default="ddd798c")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--keep", type=Path, help="Keep the commit's results here, to reuse them.")
    arguments = parser.parse_args()
    names = [name for name in WORKLOADS if any(word in name for word in arguments.words)]
    archive = ["git", "-C", ROOT, "archive", arguments.commit, "pystan_models", "stan", "data"]
    with tempfile.TemporaryDirectory() as earlier:
        content = subprocess.run(archive, stdout=subprocess.PIPE, check=True).stdout
        with tarfile.open(fileobj=io.BytesIO(content)) as files:
            files.extractall(earlier, filter="data")
        for k, name in enumerate(names):
            seeds = arguments.seeds
            kept = arguments.keep and arguments.keep / f"{arguments.commit}.{name}.{seeds}.json"
            with ThreadPoolExecutor(2) as pool:  # side by side, so that both meet the same load
                before, after = pool.map(
                    in_copy, (earlier, ROOT), [name] * 2, [seeds] * 2, (kept, None)
                )
            row = pd.DataFrame([compared(before, after)], index=[name.ljust(max(map(len, names)))])
            print(*row.round(2).to_string().splitlines()[k > 0 :], sep="\n", flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        print(json.dumps(list(measure(sys.argv[2], int(sys.argv[3])))))
    else:
        main()
