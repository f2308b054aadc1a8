"""Speed of the natural history model on synthetic cohorts with continuous ages.

python benchmarks/natural_history.py [fit] [scaling] [peer]

fit      50,000 women with about 290,000 screens, from the tables to a checked fit
scaling  the time of a gradient against the number of screens, and the effect of ages to the day
peer     the time of a gradient beside that of a program that loops over people
"""

import sys
import time
from pathlib import Path

import numpy as np

import pystan_models as psm
from common import machine, peak_megabytes, timed
from pystan_models.analyses.natural_history.api import NATURAL_HISTORY
from pystan_models.inference.engines import embedded
from pystan_models.inference.source import Source

BREAKS = [40, 50, 60, 70]
TRUTH = {
    "sensitivity": 0.85,
    "mean_sojourn": 3.5,
    "indolent_fraction": 0.1,
    "onset_rate": [0.0015, 0.0025, 0.0035, 0.004],
}
ELSEWHERE = TRUTH | {"sensitivity": 0.75, "mean_sojourn": 3.0, "indolent_fraction": 0.2}


def cohort(women):
    return psm.simulate_natural_history(women, age_breaks=BREAKS, attendance=0.825, seed=1, **TRUTH)


def gradient(source, data, suffix=""):
    """CPU milliseconds a gradient, and the log density at the truth less that elsewhere."""
    model = embedded.build(source, data)
    here, there = (
        embedded.unconstrain(
            model, source, {k + suffix: np.atleast_1d(v) if suffix else v for k, v in at.items()}
        )
        for at in (TRUTH, ELSEWHERE)
    )
    difference = model.log_prob_grad(here)[0] - model.log_prob_grad(there)[0]
    began, calls = time.process_time(), 0
    while time.process_time() - began < 0.5:
        model.log_prob_grad(here)
        calls += 1
    return 1000 * (time.process_time() - began) / calls, difference


def bundled(tables, **options):
    job = NATURAL_HISTORY.prepare(*tables, age_breaks=BREAKS, **options)
    return gradient(Source.read(job.program.path), job.data, "_free")


def fit():
    tables, sampler = cohort(50_000), psm.Sampler(engine="embedded")
    run = timed(
        lambda: psm.fit_natural_history(*tables, age_breaks=BREAKS, seed=1, sampler=sampler)
    )
    print(run.result, f"\nTruth: {TRUTH}")
    print(f"wall {run.wall:.0f} s, CPU {run.cpu:.0f} s")


def scaling():
    print("women  screens  ms a gradient (default, exact ages)  change in a log density ratio")
    for women in (6_250, 12_500, 25_000, 50_000, 100_000):
        tables = cohort(women)
        (quick, one), (slow, other) = bundled(tables), bundled(tables, exact_ages=True)
        change = f"{one - other:.1e} of {other:.1f}"
        print(f"{women:7,} {len(tables[0]):8,} {quick:8.2f} {slow:8.2f}   {change}")


def peer():
    visits, people = tables = cohort(2_000)
    data = {
        "n_bands": len(BREAKS),
        "n_people": len(people),
        "n_screens": len(visits),
        "edges": np.array([*BREAKS, 200.0]),
        "first_screen": np.append(np.searchsorted(visits["id"], people["id"]), len(visits)) + 1,
        "age": visits["age"].to_numpy(),
        "result": visits["result"].to_numpy(),
        "exit_age": people["exit_age"].to_numpy(),
        "clinical": (people["outcome"] == "clinical").to_numpy(int),
    }
    flat = {"sensitivity": "beta(1,1)", "indolent_fraction": "beta(1,1)"}
    ours = bundled(tables, priors=flat | {"mean_sojourn": "normal(0,1000000)"})
    plain = gradient(Source.read(Path(__file__).with_name("natural_history_plain.stan")), data)
    if abs(ours[1] - plain[1]) > 1e-6:
        sys.exit(f"The two programs differ: {ours[1]} and {plain[1]}.")
    print(
        f"{len(people):,} women: {ours[0]:.2f} ms a gradient, against {plain[0]:.1f} ms for the "
        f"loop over people ({plain[0] / ours[0]:.0f} times), with the same log density"
    )


if __name__ == "__main__":
    parts = {"fit": fit, "scaling": scaling, "peer": peer}
    if set(sys.argv[1:]) - set(parts):
        sys.exit(__doc__)
    print(machine())
    for name in sys.argv[1:] or parts:
        run = timed(parts[name])
        print(f"{name}: wall {run.wall:.0f} s, CPU {run.cpu:.0f} s, peak {peak_megabytes():.0f} MB")
