"""The model from its definition, by numerical integration. It shares no code with the package.

A model is a dict of ``mean_sojourn``, ``onset_rate`` and either ``sensitivity`` or ``decay_rate``.
"""

import math
from itertools import pairwise

import numpy as np
from scipy import integrate, optimize, stats


def _missed(model, onset, screen):
    if "decay_rate" in model:
        return math.exp(-model["decay_rate"] * (screen - onset))
    return 1 - model["sensitivity"]


def _over_onsets(model, time, history, lookback, weight):
    """Cancers that are still in their sojourn at this time, and that no screen has found."""

    def density(onset):
        unseen = math.prod(_missed(model, onset, screen) for screen in history if screen > onset)
        return unseen * math.exp(-(time - onset) / model["mean_sojourn"]) * weight(onset)

    pieces = pairwise([-lookback, *history, time])
    total = sum(integrate.quad(density, a, b, epsabs=1e-13, epsrel=1e-11)[0] for a, b in pieces)
    return model["onset_rate"] * total


def screen_rate(model, time, history, lookback=math.inf):
    return _over_onsets(model, time, history, lookback, lambda s: 1 - _missed(model, s, time))


def interval_rate(model, start, end, history, lookback=math.inf):
    def incidence(times):
        hazard = 1 / model["mean_sojourn"]
        return [_over_onsets(model, time, history, lookback, lambda _: hazard) for time in times]

    return integrate.fixed_quad(incidence, start, end, n=12)[0] / (end - start)


def history(cell):
    return [] if str(cell) in ("nan", "none", "") else [float(word) for word in str(cell).split()]


def expected(model, screens, intervals, lookback=math.inf):
    """Expected cases in one group's tables, screens first."""
    at = [
        row.screened * screen_rate(model, row.time, history(row.previous_screens), lookback)
        for row in screens.itertuples()
    ]
    between = [
        r.person_years * interval_rate(model, r.start, r.end, history(r.previous_screens), lookback)
        for r in intervals.itertuples()
    ]
    return np.array(at + between)


def log_likelihood(model, screens, intervals, lookback=math.inf):
    cases = [*screens["cases"], *intervals["cases"]]
    return stats.poisson.logpmf(cases, expected(model, screens, intervals, lookback)).sum()


def stepwise_log_likelihood(sensitivity, mean_sojourn, onset_rate, screens, intervals):
    """Model I, quickly and for arrays: the pool is carried forward from screen to screen."""
    full = onset_rate * mean_sojourn

    def pool(time, earlier):
        size = full
        for last, following in pairwise([*earlier, time]):
            size = full + (size * (1 - sensitivity) - full) * np.exp(
                (last - following) / mean_sojourn
            )
        return size

    total = 0
    for row in screens.itertuples():
        mean = row.screened * sensitivity * pool(row.time, history(row.previous_screens))
        total = total + row.cases * np.log(mean) - mean
    for row in intervals.itertuples():
        earlier = history(row.previous_screens)
        growth = (pool(row.end, earlier) - pool(row.start, earlier)) / (row.end - row.start)
        mean = row.person_years * (onset_rate - growth)
        total = total + row.cases * np.log(mean) - mean
    return total


def maximise(function, start, bounds):
    """The place and height of a maximum, by a search that uses no derivatives."""
    low, high = np.transpose(bounds)

    def inside(angles):  # a simplex that is clipped at a bound can stick there
        return low + (high - low) * np.sin(angles) ** 2

    found = optimize.minimize(
        lambda angles: -function(*inside(angles)),
        np.arcsin(np.sqrt((start - low) / (high - low))),
        method="Nelder-Mead",
        options={"xatol": 1e-8, "fatol": 1e-10},
    )
    return inside(found.x), -found.fun
