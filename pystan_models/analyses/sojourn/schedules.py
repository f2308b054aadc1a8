"""What screening at other times would find."""

import numpy as np

from pystan_models.analyses.sojourn.data.rounds import Parameters, Timing
from pystan_models.arrays import Floats
from pystan_models.tables.schedules import Plan

QUANTITIES = (
    "screen_detected",
    "interval_cancers",
    "screen_detected_share",
    "lead_time_per_cancer",
)


def outcomes(plan: Plan, at: Parameters, lookback: float, people: float) -> Floats:
    """`QUANTITIES`, shaped (point, quantity)."""
    edges = np.unique([plan.start, *plan.times, plan.horizon])
    start, end = np.append(plan.times, edges[:-1]), np.append(plan.times, edges[1:])
    histories = [plan.times[:k] for k in range(len(plan.times))]
    histories += [tuple(time for time in plan.times if time <= edge) for edge in edges[:-1]]
    timing = Timing.of(start, end, histories, lookback)
    rates = people * timing.rates(at)
    found, surfaced = rates[:, timing.is_screen].sum(axis=1), rates @ timing.duration
    share = found / (found + surfaced)
    return np.column_stack([found, surfaced, share, share * at.mean_sojourn])
