"""A simulation study on two workers against one, and its memory against the replicates.

Usage: python benchmarks/study.py
"""

from functools import partial

import pandas as pd

import pystan_models as psm
from common import machine, peak_megabytes, timed


def simulate(seed: int, prevalence: float) -> tuple[pd.DataFrame, dict[str, float]]:
    table = psm.simulate_latent_class(1000, prevalence, [0.8] * 3, [0.9] * 3, seed=seed)
    return table, {"prevalence": prevalence}


if __name__ == "__main__":
    print(machine())
    fits = {"latent": partial(psm.fit_latent_class, tests=["test_1", "test_2", "test_3"])}
    study = partial(
        psm.simulation_study,
        simulate,
        {"prevalence": [0.2, 0.4]},
        fits,
        sampler=psm.Sampler("embedded"),
    )
    study(replicates=2, workers=2).summary()
    print(f"4 synthetic datasets: peak memory of the driver {peak_megabytes():.0f} MB")
    one, two = (timed(partial(study, replicates=50, workers=workers)) for workers in (1, 2))
    print(f"100 synthetic datasets: {one.wall:.1f} s on one worker, {two.wall:.1f} s on two")
    same = one.result.summary().equals(two.result.summary())
    print(f"ratio {one.wall / two.wall:.2f}; identical results: {same}")
    print(f"peak memory of the driver {peak_megabytes():.0f} MB")
