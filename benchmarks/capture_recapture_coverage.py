"""Coverage of the total, and the size of the classical test of fit, on synthetic tables.

    python benchmarks/capture_recapture_coverage.py [dependence] [small] [size]

dependence  three to five sources under each kind of dependence: coverage, width and the verdict
small       eight small independent sources, with a true total of 1,000
size        how often the parametric bootstrap rejects a true model, for 2 to 10 sources
"""

import sys
import warnings
from itertools import product

import numpy as np
import pandas as pd
from capture_recapture_known_totals import interval_score
from scipy.special import expit, softmax

import pystan_models as psm

SAMPLER = psm.Sampler(chains=1, warmup=300, draws=1000)
KINDS = ("independent", "pairs", "referral", "normal catchability", "two classes", "mixed")


def found_by(kind: str, sources: int, cases: int, rng: np.random.Generator) -> np.ndarray:
    """Whether each source finds each case."""
    logits = rng.uniform(-2.5, 1) + rng.normal(0, 0.7, sources)
    if kind == "pairs":  # log odds ratios of both signs
        patterns = np.array(list(product((0, 1), repeat=sources)))
        pairs = np.triu(rng.normal(0, 0.7, (sources, sources)), 1)
        chance = softmax(patterns @ logits + (patterns @ pairs * patterns).sum(axis=1))
        return rng.choice(patterns, cases, p=chance) == 1
    ease = np.zeros((cases, 1))
    if kind in ("normal catchability", "mixed"):
        ease = rng.normal(0, rng.uniform(0.3, 1.5), (cases, 1))
    elif kind == "two classes":
        share = rng.uniform(0.15, 0.85)
        ease = rng.uniform(1, 3) * ((rng.random((cases, 1)) < share) - share)
    found = rng.random((cases, sources)) < expit(logits + ease * rng.uniform(0.5, 1.5, sources))
    for _ in range(sources - 1 if kind in ("referral", "mixed") else 0):
        one, other = rng.choice(sources, 2, replace=False)
        if rng.random() < 0.5:  # one passes some of its cases to the other, or keeps them from it
            found[:, other] |= found[:, one] & (rng.random(cases) < rng.uniform(0, 0.4))
        else:
            found[:, other] &= ~(found[:, one] & (rng.random(cases) < rng.uniform(0, 0.8)))
    return found


def totals(draw, runs: int, models: dict[str, dict]) -> pd.DataFrame:
    """Each model's record. A table is drawn again if it has an empty source or under 5 overlaps."""
    rows, rng = [], np.random.default_rng(2)
    for run in range(runs):
        while not ((found := draw(run, rng)).any(axis=0).all() and (found.sum(1) > 1).sum() >= 5):
            pass
        table = pd.DataFrame(1 * found[found.any(axis=1)]).add_prefix("source_")
        for model, options in models.items():
            fit = psm.fit_capture_recapture(
                table, list(table), seed=run, sampler=SAMPLER, **options
            )
            total, truth = fit.summary().iloc[0], len(found)
            doubts = fit.verdict().set_index("check")["status"].eq("doubtful")
            rows.append(
                {
                    "model": model,
                    "mean / truth": total["estimate"] / truth,
                    "median / truth": total["median"] / truth,
                    "held": total["lower"] <= truth <= total["upper"],
                    "score": interval_score(total["lower"], total["upper"], truth),
                    "upper / lower": total["upper"] / total["lower"],
                    **doubts[["fit", "priors"]].add_suffix(" doubted"),
                }
            )
    by_model = pd.DataFrame(rows).groupby("model", sort=False)
    return by_model.mean().assign(**{"upper / lower": by_model["upper / lower"].median()})


def dependence(runs: int = 60) -> None:
    models = {"default": {}, "none": {"interactions": "none"}}
    for kind in KINDS:

        def draw(run, rng, kind=kind):
            cases = int(np.exp(rng.uniform(np.log(150), np.log(6000))))
            return found_by(kind, (3, 3, 4, 5)[run % 4], cases, rng)

        print(
            f"{kind}, {runs} tables\n{totals(draw, runs, models).round(2).to_string()}", flush=True
        )


def small(runs: int = 100) -> None:
    capture = [0.07, 0.055, 0.012, 0.012, 0.012, 0.012, 0.008, 0.008]
    none = {"interactions": "none"}
    models = {"default": {}, "none": none, "ml": {"method": "ml"}}
    models["each about a half"] = none | {"priors": {"central_capture": psm.LogitNormal(0, 2)}}
    table = totals(lambda _, rng: rng.random((1000, 8)) < capture, runs, models)
    print(f"Eight small sources, {runs} tables\n{table.round(2).to_string()}", flush=True)


def size(runs: int = 300) -> None:
    designs = [([15] * 10, [0.6] * 2, "main")]  # two sources have no test unless strata are alike
    designs += [([1000], np.linspace(0.02, 0.1, k), None) for k in range(3, 11)]
    designs += [([20] * 60, [0.6] * 3, None), ([8] * 60, [0.5] * 3, None)]
    for cases, capture, interactions in designs:
        p, options = [], {"strata": "stratum", "interactions": interactions, "method": "ml"}
        for seed in range(runs):
            table = psm.simulate_capture_recapture(cases, capture, seed=seed)
            try:
                fit = psm.fit_capture_recapture(table, list(table)[1:], **options)
            except psm.InputError:  # no estimate
                continue
            p.append(fit.goodness_of_fit()["p_value"][0])
        rates = ", ".join(f"{np.mean(np.less_equal(p, at)):.1%} at {at:.0%}" for at in (0.05, 0.01))
        print(f"{len(capture)} sources, {len(cases)} x {cases[0]} cases, {len(p)} fits: {rates}")


PARTS = {"dependence": dependence, "small": small, "size": size}

if __name__ == "__main__":
    if set(sys.argv[1:]) - set(PARTS):
        sys.exit(__doc__)
    warnings.simplefilter("ignore")  # one short chain is seldom called converged
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
