"""Calibration of the sojourn program, with a constant and with a decaying false-negative rate.

The counts come from following synthetic people, so the Poisson approximation is on trial too.
"""

import math
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pystan_models.analyses.sojourn.api import fit_sojourn
from pystan_models.analyses.sojourn.simulate import simulate_sojourn
from pystan_models.inference.distributions import Beta, LogNormal, Uniform
from pystan_models.inference.trial import Drawn, Trial, next_seed

_DESIGNS: dict[str, dict[str, Any]] = {
    "regular": {"times": [0, 2, 4]},
    "patchy": {"times": [0, 1, 3.5], "attendance": 0.7, "splits": 1},
}


def _draw(false_negative: str, rng: np.random.Generator) -> Drawn:
    """Two groups, of which one's sojourn has a bounded prior."""
    decaying = false_negative == "decaying"
    lookback = math.inf if rng.random() < 0.5 else 4.0
    sojourns = {"regular": rng.lognormal(1, 0.4), "patchy": rng.uniform(1, 5)}
    priors = {
        "mean_sojourn[regular]": LogNormal(1, 0.4),
        "mean_sojourn[patchy]": Uniform(1, 5),
        "onset_rate": LogNormal(-6, 0.4),
        **({"decay_rate": LogNormal(0, 0.7)} if decaying else {"sensitivity": Beta(5, 2)}),
    }
    truth, tables = {}, []
    for group, design in _DESIGNS.items():
        values = {"mean_sojourn": sojourns[group], "onset_rate": rng.lognormal(-6, 0.4)}
        if decaying:
            values["decay_rate"] = rng.lognormal(0, 0.7)
            truth[f"sensitivity[{group}]"] = values["decay_rate"] / (
                values["decay_rate"] + 1 / sojourns[group]
            )
        else:
            values["sensitivity"] = rng.beta(5, 2)
        truth |= {f"{name}[{group}]": value for name, value in values.items()}
        seed = next_seed(rng)
        options: dict[str, Any] = {**design, **values, "lookback": lookback, "seed": seed}
        tables.append([table.assign(group=group) for table in simulate_sojourn(15_000, **options)])
    screens, intervals = (pd.concat(kind, ignore_index=True) for kind in zip(*tables, strict=True))
    model: dict[str, Any] = {"false_negative": false_negative, "lookback": lookback}
    return truth, partial(fit_sojourn, screens, intervals, group="group", priors=priors, **model)


_DOUBLED = ("append_row(found, surfacing)", "append_row(found, 2 * surfacing)")
TRIALS = [
    Trial(f"sojourn-{model}", partial(_draw, model), _DOUBLED) for model in ("constant", "decaying")
]
