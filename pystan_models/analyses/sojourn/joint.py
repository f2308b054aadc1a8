"""The joint confidence region of the mean sojourn and the false-negative rate."""

import numpy as np
import pandas as pd
from scipy.special import chdtri

from pystan_models.analyses.sojourn.likelihood import Surface
from pystan_models.analyses.sojourn.pool import Parameters
from pystan_models.analyses.sojourn.review import why_no_maximum


def why_no_region(surface: Surface) -> str | None:
    for name in surface.names[:2]:
        if name in surface.fixed:
            return f"{name}{surface.rounds.in_group(surface.rounds.group[0])} is fixed"
    return why_no_maximum(surface)


def coordinates(at: Parameters) -> pd.DataFrame:
    """Points on the axes of Jiang's Figure 4.2, and as they are reported."""
    missed = 1 - at.sensitivity if at.decay_rate is None else np.exp(-at.decay_rate)
    table = pd.DataFrame(
        {
            "mean_sojourn": at.mean_sojourn,
            "false_negative_rate": missed,
            "sensitivity": at.sensitivity,
        }
    )
    return table if at.decay_rate is None else table.assign(decay_rate=at.decay_rate)


def outline(surface: Surface, prob: float) -> pd.DataFrame:
    """A closed path around one group's region, with the onset rate profiled out."""
    region = surface.region(chdtri(2, 1 - prob), along=61, across=2)
    hit, stay = (np.concatenate([x[0], x[1, ::-1], x[0, :1]]) for x in (region.hit, region.stay))
    table = coordinates(surface.parameters(hit, stay)).assign(open=surface.remote(hit, stay))
    table.insert(0, "group", surface.rounds.groups[surface.rounds.group[0]])
    return table
