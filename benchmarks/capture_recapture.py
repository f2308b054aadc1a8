"""Speed of the capture-recapture analysis on synthetic registries.

    python benchmarks/capture_recapture.py [rows] [strata] [bayes] [ten] [thousand] [jags]

rows      a million case rows in 100 strata by "ml", from a file, by the command line
strata    "ml" as the strata grow
bayes     the Bayesian model as the strata grow
ten       the default model of ten sources
thousand  the default model of three sources in 1,000 strata; run it alone for its peak memory
jags      the Bayesian model against the same model in JAGS
"""

import resource
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

import pystan_models as psm
from common import bulk_ess, jags, machine, peak_megabytes, timed

TWO, THREE = ["source_1", "source_2"], ["source_1", "source_2", "source_3"]


def registry(strata: int, cases: int = 100, capture: tuple[float, ...] = (0.9, 0.8)):
    sizes = np.random.default_rng(1).lognormal(np.log(cases), 0.5, strata).round().astype(int)
    return psm.simulate_capture_recapture(sizes, capture, capture_sd=0.4, seed=1)


def rows() -> None:
    table = registry(100, 12_000, (0.8, 0.7, 0.5))
    table = table[table["source_1"] + table["source_2"] > 0].sample(1_000_000, random_state=1)
    models = {
        "two sources": ["--sources", ",".join(TWO)],
        "three sources": ["--sources", ",".join(THREE)],
        "three, an interaction": ["--sources", ",".join(THREE), "--interactions", ":".join(TWO)],
    }
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(path := Path(folder) / "cases.csv", index=False)
        for name, options in models.items():
            command = [sys.executable, "-m", "pystan_models", "capture-recapture", path, *options]
            command += ["--strata", "stratum", "--method", "ml", "--format", "csv"]
            run = timed(lambda c=command: subprocess.run(c, check=True, capture_output=True))
            unit = 1e6 if sys.platform == "darwin" else 1e6 / 1024
            peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / unit
            print(f"{name}: {run.wall:.1f} s wall, {run.cpu:.1f} s CPU, peak {peak:.0f} MB")


def _growth(method: str, sizes: tuple[int, ...]) -> None:
    def fit(table):
        result = psm.fit_capture_recapture(table, TWO, strata="stratum", method=method, seed=1)
        result.summary()
        return result

    fit(registry(3))  # imports and compiles
    for strata in sizes:
        table = registry(strata)
        run = timed(lambda table=table: fit(table))
        print(
            f"{method}, {strata:,} strata: {run.wall:.1f} s wall, {run.cpu:.1f} s CPU "
            f"({1000 * run.cpu / strata:.1f} ms a stratum), peak {peak_megabytes():.0f} MB. "
            f"{run.result.diagnostics}"
        )


def _largest(table) -> None:
    sources = list(table.columns[1:])
    run = timed(lambda: psm.fit_capture_recapture(table, sources, strata="stratum", seed=1))
    print(
        f"{run.result.description}: {run.wall:.1f} s wall, {run.cpu:.1f} s CPU, peak "
        f"{peak_megabytes():.0f} MB. {' '.join(run.result.verdict()['detail'])}"
    )


def against_jags() -> None:
    table = registry(100)
    run = timed(lambda: psm.fit_capture_recapture(table, TWO, strata="stratum", seed=1))
    names = ("missed_odds", "capture_sd", "central_capture")
    ours = {name: run.result.draws(name) for name in names}
    ours = {name: draws.reshape(4, -1, draws.shape[1]) for name, draws in ours.items()}
    pattern = table["source_1"] + 2 * table["source_2"]
    count = table.groupby(["stratum", pattern]).size().unstack(fill_value=0).to_numpy()
    data = {"count": count, "observed": count.sum(axis=1), "n_strata": len(count)}
    starts = [{"central": [2, 1], "capture_sd": [0.5, 0.5]}] * 4
    peer = jags(Path(__file__).with_suffix(".bug"), data, starts, names, warmup=1000, draws=5000)
    rates = []
    for name, draws, cost in (("Stan", ours, run), ("JAGS", peer.result, peer)):
        rates.append((ess := min(bulk_ess(draws).values())) / cost.cpu)
        missed = (draws["missed_odds"] @ count.sum(axis=1)).mean()
        print(
            f"{name}: {cost.wall:.1f} s wall, {cost.cpu:.1f} s CPU, least ESS {ess:.0f}, "
            f"{missed:.1f} missed cases, SDs {draws['capture_sd'].mean(axis=(0, 1)).round(3)}"
        )
    print(f"Effective draws a CPU second: {rates[0] / rates[1]:.1f} times those of JAGS")


PARTS = {
    "rows": rows,
    "strata": lambda: _growth("ml", (100, 300, 1000)),
    "bayes": lambda: _growth("bayes", (100, 300, 1000)),
    "ten": lambda: _largest(registry(1, 2500, tuple(np.linspace(0.01, 0.2, 10)))),
    "thousand": lambda: _largest(registry(1000, capture=(0.7, 0.6, 0.5))),
    "jags": against_jags,
}

if __name__ == "__main__":
    if set(sys.argv[1:]) - set(PARTS):
        sys.exit(__doc__)
    warnings.simplefilter("ignore", psm.ModelWarning)
    print(machine())
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
