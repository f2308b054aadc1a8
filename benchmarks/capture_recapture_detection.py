"""How often the Bayesian model and the simple method catch a hospital whose notifications fail.

    python benchmarks/capture_recapture_detection.py RESULTS.jsonl [--registries 25]

Each synthetic registry has 60 hospitals, of which 6 fail. Every method ranks the hospitals, and its
alarm level is set so that it flags 5% of the sound ones. A line is added to RESULTS.jsonl for each
registry, so a run that is stopped carries on from there.
"""

import argparse
import json
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit, logit

import pystan_models as psm
from common import machine, peak_megabytes, timed

HOSPITALS, FAILING = 60, 6
CAPTURE = (0.91, 0.83)  # pathology and medical records in Table 1 of Schouten et al. 1994
CAPTURE_SD = 0.3  # between sound hospitals, on the logit scale
THRESHOLD, PATHOLOGY_THRESHOLD, FALSE_ALARMS = 0.95, 0.8, 0.05
SIZES = (25, 100)  # a hospital's median cases
FAILURES = {  # the share that each source keeps, and the share that both lose together
    "pathology loses 20%": ((0.8, 1.0), 0.0),
    "each source loses 20%": ((0.8, 0.8), 0.0),
    "both lose the same 20%": ((1.0, 1.0), 0.2),
}
METHODS = (
    "bayes",  # the probability that completeness is below THRESHOLD
    "bayes_long_run",  # the same for long-run completeness
    "simple_estimate",  # the simple estimate of completeness
    "simple_z",  # how many standard errors that lies below THRESHOLD
    "bayes_pathology",  # the same for pathology's long-run share, and PATHOLOGY_THRESHOLD
    "simple_pathology",  # a binomial z for pathology's share, against the whole registry's
)
DIFFERENCES = (
    ("bayes", "simple_estimate"),
    ("bayes_long_run", "simple_estimate"),
    ("bayes_pathology", "simple_pathology"),
)


def registry(size: int, failure: str, number: int) -> dict:
    """Simulate one registry, and score its hospitals: the higher, the more alarming."""
    rng = np.random.default_rng([size, list(FAILURES).index(failure), number])
    cases = np.maximum(rng.lognormal(np.log(size), 0.5, HOSPITALS).round(), 5).astype(int)
    fails = np.arange(HOSPITALS) < FAILING
    kept, lost = FAILURES[failure]
    capture = expit(rng.normal(logit(CAPTURE), CAPTURE_SD, (HOSPITALS, 2)))
    capture[fails] *= kept
    seed = int(rng.integers(2**31))
    table = psm.simulate_capture_recapture(
        cases, capture, unreachable_share=lost * fails, seed=seed
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a failed fit is counted below
        fit = psm.fit_capture_recapture(
            table, ["source_1", "source_2"], strata="stratum", seed=seed, verdict=False
        )

    def probability(threshold: float, **how: object) -> list[float]:
        alarms = fit.below_threshold(threshold, by="stratum", **how)
        return alarms.sort_values("group", key=lambda g: g.astype(int))["probability"].tolist()

    cells = pd.crosstab(table["stratum"], table["source_1"] + 2 * table["source_2"])
    b, c, a = cells[[1, 2, 3]].to_numpy(dtype=float).T
    with np.errstate(all="ignore"):
        excess = b * c / a - (a + b + c) * (1 / THRESHOLD - 1)
        z = np.where(a > 0, excess / np.sqrt((a + b) * (a + c) * b * c / a**3), np.inf)
        estimate = np.where(a > 0, b * c / (a + b) / (a + c), 1)  # no overlap raises the alarm
        usual = a.sum() / (a + c).sum()  # the share of the other source's cases that pathology has
        shortfall = np.nan_to_num((usual * (a + c) - a) / np.sqrt((a + c) * usual * (1 - usual)))
    at = cells.index.to_numpy() - 1
    return {
        "converged": fit.converged,
        "fails": fails[at].tolist(),
        "true_completeness": (1 - np.array(table.attrs["missed"]) / cases)[at].tolist(),
        "bayes": probability(THRESHOLD),
        "bayes_long_run": probability(THRESHOLD, long_run=True),
        "bayes_pathology": probability(PATHOLOGY_THRESHOLD, source="source_1", long_run=True),
        "simple_pathology": shortfall.tolist(),
        "simple_estimate": estimate.tolist(),
        "simple_z": np.clip(z, -1e9, 1e9).tolist(),
    }


def caught(scores: np.ndarray, fails: np.ndarray) -> float:
    """The share of failing hospitals flagged. Ties at the alarm level are flagged in proportion."""
    sound = scores[~fails]
    level = np.quantile(sound, 1 - FALSE_ALARMS, method="inverted_cdf")
    tied = (FALSE_ALARMS - np.mean(sound > level)) / np.mean(sound == level)
    return np.mean(scores[fails] > level) + tied * np.mean(scores[fails] == level)


def summary(runs: list[dict]) -> dict[str, str]:
    """Detection rates, with Monte Carlo errors from resampling whole registries."""
    columns = {key: [np.array(run[key]) for run in runs] for key in (*METHODS, "fails")}

    def rates(chosen: np.ndarray) -> list[float]:
        pooled = {key: np.concatenate([parts[k] for k in chosen]) for key, parts in columns.items()}
        found = {method: caught(pooled[method], pooled["fails"]) for method in METHODS}
        return [*found.values(), *(found[one] - found[other] for one, other in DIFFERENCES)]

    rng = np.random.default_rng(0)
    errors = np.std([rates(rng.integers(len(runs), size=len(runs))) for _ in range(500)], axis=0)
    names = (*METHODS, *map(" - ".join, DIFFERENCES))
    figures = zip(names, rates(np.arange(len(runs))), errors, strict=True)
    fails, truth, bayes = (
        np.concatenate([run[key] for run in runs])
        for key in ("fails", "true_completeness", "bayes")
    )
    return {
        "registries": str(len(runs)),
        "not converged": str(sum(not run["converged"] for run in runs)),
        "completeness: failing, sound": f"{truth[fails].mean():.3f}, {truth[~fails].mean():.3f}",
        **{name: f"{100 * rate:.0f} ({100 * error:.1f})" for name, rate, error in figures},
        "probability over 0.5: failing, sound": ", ".join(
            f"{100 * np.mean(bayes[among] > 0.5):.1f}" for among in (fails, ~fails)
        ),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("results", type=Path)
    parser.add_argument("--registries", type=int, default=25, help="for each scenario")
    given = parser.parse_args()
    print(machine())

    done = {}
    for line in given.results.read_text().splitlines() if given.results.exists() else []:
        if line.endswith("}"):  # the last line of a stopped run may be cut short
            run = json.loads(line)
            done[tuple(run["key"])] = run
    for number, size, failure in product(range(given.registries), SIZES, FAILURES):
        if (key := (size, failure, number)) not in done:
            run = timed(lambda key=key: registry(*key))
            done[key] = run.result | {"key": key, "wall": run.wall, "cpu": run.cpu}
            with given.results.open("a") as file:
                file.write("\n" + json.dumps(done[key]))

    print(f"Failing hospitals caught at {FALSE_ALARMS:.0%} false alarms, % (Monte Carlo error)")
    for size in SIZES:
        table = {f: summary([done[size, f, k] for k in range(given.registries)]) for f in FAILURES}
        print(f"\nMedian of {size} cases a hospital\n{pd.DataFrame(table).to_string()}")
    wall, cpu = (sum(run[key] for run in done.values()) for key in ("wall", "cpu"))
    print(f"\nAll runs: {wall:.0f} s wall, {cpu:.0f} s CPU; peak memory {peak_megabytes():.0f} MB")


if __name__ == "__main__":
    main()
