"""Expected cases at any parameters: stan/functions/sojourn.stan, for many points at once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Self

import numpy as np

from pystan_models.arrays import Bools, Floats, Ints
from pystan_models.errors import InputError

History = tuple[float, ...]

MOST_SCREENS = 200  # in a history or a schedule
_ENDLESS = 1e100  # stands for infinity where that would be multiplied by 0
_CELLS_AT_ONCE = 20_000  # few enough to stay in the processor's cache


@dataclass(frozen=True)
class Parameters:
    """One group's parameters at several points. Model I has no ``decay_rate``."""

    sensitivity: Floats
    mean_sojourn: Floats
    onset_rate: Floats
    decay_rate: Floats | None = None

    @classmethod
    def decaying(cls, decay_rate: Floats, mean_sojourn: Floats, onset_rate: Floats) -> Self:
        """Model II. Its sensitivity is the share of detectable cancers found by a first screen."""
        return cls(1 - 1 / (1 + decay_rate * mean_sojourn), mean_sojourn, onset_rate, decay_rate)

    def take(self, points: Ints) -> Self:
        return replace(self, **{k: x[points] for k, x in vars(self).items() if x is not None})


def check_lookback(lookback: float) -> float:
    if isinstance(lookback, bool) or not isinstance(lookback, Real) or not float(lookback) >= 0:
        raise InputError(
            f"lookback must be a time of 0 or more, or infinity, not {lookback!r}. It is how long "
            "before time 0 cancers can have become detectable."
        )
    return float(lookback)


@dataclass(frozen=True)
class Timing:
    """When each row was observed, and the stretches into which earlier screens cut its past.

    Attributes:
        duration: The length of an interval, and 0 for a screen.
        width, elapsed, delay: Shaped (row, screens missed), as in stan/functions/sojourn.stan.
    """

    duration: Floats
    width: Floats
    elapsed: Floats
    delay: Floats

    @classmethod
    def of(cls, start: Floats, end: Floats, histories: Sequence[History], lookback: float) -> Self:
        shape = (len(start), 1 + max(map(len, histories)))
        width, elapsed, delay = np.zeros(shape), np.zeros(shape), np.zeros(shape)
        for row, history in enumerate(histories):
            edges = np.array([start[row], *reversed(history), -lookback])
            n = len(history) + 1
            width[row, :n] = np.clip(-np.diff(edges), 0, _ENDLESS)
            elapsed[row, :n] = edges[0] - edges[:-1]
            delay[row, 1:n] = np.cumsum(np.arange(n - 1) * width[row, : n - 1])
        return cls(end - start, width, elapsed, delay)

    @property
    def is_screen(self) -> Bools:
        return np.asarray(self.duration == 0)

    def rates(self, at: Parameters) -> Floats:
        """Cases per person screened, or per person-year, shaped (point, row)."""
        rates = np.empty((len(at.mean_sojourn), len(self.duration)))
        step = max(1, _CELLS_AT_ONCE // len(self.duration))
        for first in range(0, len(rates), step):
            part = np.s_[first : first + step, None]
            decay = None if at.decay_rate is None else np.minimum(at.decay_rate[part], _ENDLESS)
            per_onset = self._per_onset(1 / at.mean_sojourn[part], at.sensitivity[part], decay)
            rates[first : first + step] = at.onset_rate[part] * per_onset
        return rates

    def _per_onset(self, exit_rate: Floats, sensitivity: Floats, decay: Floats | None) -> Floats:
        screen = self.is_screen
        if decay is None:
            rates = self._constant_pool(exit_rate, 1 - sensitivity)
            rates[:, screen] *= sensitivity
        else:
            rates = self._decaying_pool(exit_rate, decay, slice(None), screened_now=0)
            rates[:, screen] -= self._decaying_pool(exit_rate, decay, screen, screened_now=1)
        exits = exit_rate * self.duration[~screen]
        rates[:, ~screen] = 1 + (1 - exit_rate * rates[:, ~screen]) * np.expm1(-exits) / exits
        return np.maximum(rates, 0)

    def _constant_pool(self, exit_rate: Floats, miss: Floats) -> Floats:
        pool = np.zeros((len(exit_rate), len(self.duration)))
        for width, elapsed in zip(self.width.T[::-1], self.elapsed.T[::-1], strict=True):
            pool = pool * miss - np.exp(-exit_rate * elapsed) * np.expm1(-exit_rate * width)
        return pool / exit_rate

    def _decaying_pool(
        self, exit_rate: Floats, decay: Floats, rows: Bools | slice, screened_now: int
    ) -> Floats:
        width, elapsed, delay = self.width[rows].T, self.elapsed[rows].T, self.delay[rows].T
        pool = np.zeros((len(exit_rate), width.shape[1]))
        fall = -exit_rate - screened_now * decay
        for k in range(len(width)):
            slope = fall - k * decay
            pool += (
                np.exp(fall * elapsed[k] - decay * delay[k]) * np.expm1(slope * width[k]) / slope
            )
        return pool
