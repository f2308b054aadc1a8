"""Bias, RMSE, coverage and width, with their Monte Carlo errors, from running totals."""

import math
from dataclasses import dataclass, field


@dataclass
class Mean:
    """A running mean and its standard error, by Welford's method."""

    n: int = 0
    value: float = math.nan
    _squares: float = 0.0

    def add(self, x: float) -> None:
        self.n += 1
        if self.n == 1 or math.isinf(x) or math.isinf(self.value):
            self.value = x if self.n == 1 else self.value + x
            return
        step = x - self.value
        self.value += step / self.n
        self._squares += step * (x - self.value)

    @property
    def error(self) -> float:
        if self.n < 2 or not math.isfinite(self.value):
            return math.nan
        return math.sqrt(self._squares / (self.n - 1) / self.n)


@dataclass
class Performance:
    """How the estimates of one quantity did, in one scenario and by one fit."""

    truth: Mean = field(default_factory=Mean)
    bias: Mean = field(default_factory=Mean)
    squared_error: Mean = field(default_factory=Mean)
    covered: Mean = field(default_factory=Mean)
    width: Mean = field(default_factory=Mean)

    def add(self, truth: float, estimate: float, lower: float, upper: float) -> None:
        if math.isfinite(estimate) and not (math.isnan(lower) or math.isnan(upper)):
            self.truth.add(truth)
            self.bias.add(estimate - truth)
            self.squared_error.add((estimate - truth) * (estimate - truth))
            self.covered.add(float(lower <= truth <= upper))
            self.width.add(upper - lower)

    def figures(self) -> dict[str, float]:
        rmse = math.sqrt(self.squared_error.value)
        return {
            "estimated": self.bias.n,
            "truth": self.truth.value,
            "bias": self.bias.value,
            "bias_mcse": self.bias.error,
            "rmse": rmse,
            "rmse_mcse": self.squared_error.error / (2 * rmse) if rmse else 0.0,
            "coverage": self.covered.value,
            "coverage_mcse": self.covered.error,
            "width": self.width.value,
            "width_mcse": self.width.error,
        }
