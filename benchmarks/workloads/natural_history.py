from functools import partial

import pystan_models as psm

FOUR_BANDS = {"age_breaks": [40, 50, 60, 70], "onset_rate": [0.0015, 0.0025, 0.0035, 0.004]}


def synthetic(people, priors=None, **design):
    tables = psm.simulate_natural_history(people, seed=1, **design)
    breaks = design.get("age_breaks", [40, 60])
    return partial(psm.fit_natural_history, *tables, age_breaks=breaks, priors=priors)


WORKLOADS = {
    "natural_history-sparse": partial(synthetic, 300, rounds=3),
    "natural_history-regular": partial(
        synthetic, 20_000, entry_ages=(50, 50), jitter=0, attendance=1
    ),
    "natural_history-all_progress": partial(
        synthetic, 1000, {"indolent_fraction": "fixed(0)"}, indolent_fraction=0
    ),
    "natural_history-5000": partial(synthetic, 5000),
    "natural_history-full_size": partial(synthetic, 50_000, attendance=0.825, **FOUR_BANDS),
}
