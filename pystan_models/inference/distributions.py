"""The distributions that a user can give as a prior."""

import math
import re
from dataclasses import astuple, dataclass, fields
from numbers import Real
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from pystan_models.arrays import Floats
from pystan_models.errors import InputError, listing, suggestion


@dataclass(frozen=True, repr=False)
class Prior:
    """A prior distribution. It is cut off where its quantity's own range ends."""

    family: ClassVar[int]  # the code in stan/functions/priors.stan
    positive: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            where = f"{type(self).__name__}: {field.name}"
            if not isinstance(value, Real) or not math.isfinite(value):
                raise InputError(f"{where} must be a finite number, not {value!r}.")
            if field.name in self.positive and value <= 0:
                raise InputError(f"{where} must be above 0, not {value}.")
            object.__setattr__(self, field.name, float(value))

    def __repr__(self) -> str:
        arguments = ", ".join(repr(value).removesuffix(".0") for value in astuple(self))
        return f"{type(self).__name__}({arguments})"

    @property
    def arguments(self) -> tuple[float, float]:
        """The two numbers that Stan receives."""
        first, second, *_ = (*astuple(self), 0.0)
        return first, second

    @property
    def support(self) -> tuple[float, float]:
        """The lowest and highest possible values."""
        lower, upper = self.quantile([0.0, 1.0])
        return float(lower), float(upper)

    def quantile(self, p: ArrayLike) -> Floats:
        """The values below which the shares ``p`` of the distribution lie."""
        return np.asarray(self._quantile(np.asarray(p, dtype=float)))

    def cdf(self, x: ArrayLike) -> Floats:
        """The share of the distribution at or below ``x``."""
        with np.errstate(divide="ignore"):
            return np.asarray(self._cdf(np.clip(np.asarray(x, dtype=float), *self.support)))

    def log_density(self, x: Floats) -> Floats:
        """The log density, up to a constant, at values ``x`` inside the support."""
        raise NotImplementedError

    def _quantile(self, p: Floats) -> Any:
        raise NotImplementedError

    def _cdf(self, x: Floats) -> Any:
        raise NotImplementedError


@dataclass(frozen=True, repr=False)
class Fixed(Prior):
    """The quantity is known to be ``value``, and is not estimated."""

    value: float
    family = 0

    def _quantile(self, p: Floats) -> Any:
        return np.full(p.shape, self.value)

    def cdf(self, x: ArrayLike) -> Floats:
        return np.where(np.asarray(x) >= self.value, 1.0, 0.0)


@dataclass(frozen=True, repr=False)
class Uniform(Prior):
    """Every value from ``lower`` to ``upper`` is equally likely."""

    lower: float
    upper: float
    family = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.lower >= self.upper:
            raise InputError(f"{self}: lower must be below upper. For one value, use Fixed.")

    def log_density(self, x: Floats) -> Floats:
        return np.zeros_like(x)

    def _quantile(self, p: Floats) -> Any:
        return self.lower * (1 - p) + self.upper * p

    def _cdf(self, x: Floats) -> Any:
        return (x - self.lower) / (self.upper - self.lower)


@dataclass(frozen=True, repr=False)
class _Gaussian(Prior):
    """A distribution that is normal on some scale."""

    mean: float
    sd: float
    positive = ("sd",)

    _link: ClassVar[Any] = np.positive
    _inverse_link: ClassVar[Any] = np.positive
    _stretch: ClassVar[Any] = staticmethod(np.ones_like)  # the slope of the inverse link

    @classmethod
    def from_quantiles(
        cls, lower: float, upper: float, probs: tuple[float, float] = (0.025, 0.975)
    ) -> Self:
        """The distribution whose quantiles at ``probs`` are ``lower`` and ``upper``."""
        _check_quantiles(cls(0, 1), lower, upper, probs)
        (low, high), (z_low, z_high) = cls._link([lower, upper]), special.ndtri(probs)
        sd = (high - low) / (z_high - z_low)
        return cls(low - sd * z_low, sd)

    def log_density(self, x: Floats) -> Floats:
        normal = -(((self._link(x) - self.mean) / self.sd) ** 2) / 2
        return np.asarray(normal - np.log(self._stretch(x)))

    def _quantile(self, p: Floats) -> Any:
        return self._inverse_link(self.mean + self.sd * special.ndtri(p))

    def _cdf(self, x: Floats) -> Any:
        return special.ndtr((self._link(x) - self.mean) / self.sd)


class Normal(_Gaussian):
    """Normal with this ``mean`` and standard deviation ``sd`` (not a variance or precision)."""

    family = 2


class LogNormal(_Gaussian):
    """The logarithm is normal with this ``mean`` and standard deviation ``sd``."""

    family = 4
    _link, _inverse_link = np.log, np.exp
    _stretch = np.positive


class LogitNormal(_Gaussian):
    """The log odds are normal with this ``mean`` and standard deviation ``sd``."""

    family = 6
    _link, _inverse_link = special.logit, special.expit
    _stretch = staticmethod(lambda x: x * (1 - x))


@dataclass(frozen=True, repr=False)
class HalfNormal(Prior):
    """The positive half of a normal with mean 0 and standard deviation ``sd``."""

    sd: float
    family = 2
    positive = ("sd",)

    @property
    def arguments(self) -> tuple[float, float]:
        return 0.0, self.sd

    def log_density(self, x: Floats) -> Floats:
        return -((x / self.sd) ** 2) / 2

    def _quantile(self, p: Floats) -> Any:
        return self.sd * special.ndtri((1 + p) / 2)

    def _cdf(self, x: Floats) -> Any:
        return 2 * special.ndtr(x / self.sd) - 1


@dataclass(frozen=True, repr=False)
class Beta(Prior):
    """Beta on 0 to 1: as if ``alpha`` successes and ``beta`` failures had been seen.

    Its mean is alpha / (alpha + beta).
    """

    alpha: float
    beta: float
    family = 3
    positive = ("alpha", "beta")

    @classmethod
    def from_quantiles(
        cls, lower: float, upper: float, probs: tuple[float, float] = (0.025, 0.975)
    ) -> Self:
        """The Beta whose quantiles at ``probs`` are ``lower`` and ``upper``."""
        _check_quantiles(cls(1, 1), lower, upper, probs)

        def alpha_for(log_beta: float) -> float:  # meets the lower quantile
            return float(special.btdtria(probs[0], math.exp(log_beta), lower))

        def miss(log_beta: float) -> float:
            return float(special.betainc(alpha_for(log_beta), math.exp(log_beta), upper) - probs[1])

        limit = next((x for x in range(1, 26) if miss(-min(x, 6)) < 0 < miss(x)), None)
        if limit is None:
            raise InputError(f"No usable Beta has the quantiles {lower} and {upper}.")
        log_beta = optimize.brentq(miss, -min(limit, 6), limit, xtol=1e-13)
        return cls(alpha_for(log_beta), math.exp(log_beta))

    @classmethod
    def from_mode(
        cls,
        mode: float,
        above: float | None = None,
        below: float | None = None,
        prob: float = 0.95,
    ) -> Self:
        """The Beta of an expert who says "most likely this, and 95% sure that it is above that".

        Args:
            mode: The most likely value, from 0 to 1.
            above, below: One of these: the value that the quantity is above, or is below.
            prob: How sure that is.
        """
        limit = below if above is None else above
        if limit is None or None not in (above, below):
            raise InputError("Beta.from_mode needs one of above and below, as in above=0.8.")
        numbers = all(isinstance(value, Real) for value in (mode, limit, prob))
        if not (numbers and 0 <= mode <= 1 and 0 < limit < 1 and 0 < prob < 1):
            raise InputError("Beta.from_mode takes shares between 0 and 1, such as 0.9 for 90%.")

        def miss(log_weight: Any) -> Any:
            weight = np.exp(log_weight)
            under = special.betainc(1 + mode * weight, 1 + (1 - mode) * weight, limit)
            return (under if above is None else 1 - under) - prob

        grid = np.linspace(-12, 22, 341)
        if not len(crossings := np.flatnonzero(np.diff(miss(grid) > 0))):
            side = "below" if above is None else "above"
            raise InputError(
                f"No Beta with its mode at {mode:g} is {side} {limit:g} with probability {prob:g}. "
                f"The mode should lie {side} the limit, and the limit say more than a flat prior."
            )
        weight = math.exp(optimize.brentq(miss, *grid[crossings[-1] :][:2], xtol=1e-13))
        return cls(1 + mode * weight, 1 + (1 - mode) * weight)

    def log_density(self, x: Floats) -> Floats:
        return np.asarray((self.alpha - 1) * np.log(x) + (self.beta - 1) * np.log1p(-x))

    def _quantile(self, p: Floats) -> Any:
        return special.betaincinv(self.alpha, self.beta, p)

    def _cdf(self, x: Floats) -> Any:
        return special.betainc(self.alpha, self.beta, x)


@dataclass(frozen=True, repr=False)
class Gamma(Prior):
    """Gamma with this ``shape`` and ``rate`` (not a scale). Its mean is shape / rate."""

    shape: float
    rate: float
    family = 5
    positive = ("shape", "rate")

    def log_density(self, x: Floats) -> Floats:
        return np.asarray((self.shape - 1) * np.log(x) - self.rate * x)

    def _quantile(self, p: Floats) -> Any:
        return special.gammaincinv(self.shape, p) / self.rate

    def _cdf(self, x: Floats) -> Any:
        return special.gammainc(self.shape, x * self.rate)


@dataclass(frozen=True, repr=False)
class Exponential(Prior):
    """Exponential with this ``rate``. Its mean is 1 / rate."""

    rate: float
    family = 5
    positive = ("rate",)

    @property
    def arguments(self) -> tuple[float, float]:
        return 1.0, self.rate

    def log_density(self, x: Floats) -> Floats:
        return -self.rate * x

    def _quantile(self, p: Floats) -> Any:
        return special.gammaincinv(1, p) / self.rate

    def _cdf(self, x: Floats) -> Any:
        return -np.expm1(-x * self.rate)


def _check_quantiles(kind: Prior, lower: float, upper: float, probs: tuple[float, float]) -> None:
    least, most = kind.support
    if not least < lower < upper < most:
        raise InputError(
            f"{type(kind).__name__}.from_quantiles needs {least:g} < lower < upper < {most:g}, "
            f"not {lower} and {upper}."
        )
    if not 0 < probs[0] < probs[1] < 1:
        raise InputError(f"probs must be two rising values between 0 and 1, not {probs}.")


_KINDS: dict[str, Any] = {
    kind.__name__.lower(): kind
    for kind in (
        Beta,
        Exponential,
        Fixed,
        Gamma,
        HalfNormal,
        LogitNormal,
        LogNormal,
        Normal,
        Uniform,
    )
}


def parse_prior(text: str) -> Prior:
    """Read a prior as typed: ``beta(2, 1)``, or ``beta.from_quantiles(0.6, 0.95)``."""
    if by_mode := re.fullmatch(r"beta\.from_mode\((.*)\)", re.sub(r"\s", "", text.lower())):
        return _parse_from_mode(text, by_mode[1])
    match = re.fullmatch(r"([a-z_-]+)(\.from_quantiles)?\s*\((.*)\)", text.strip().lower())
    if not match:
        raise InputError(f'Cannot read the prior "{text}". Write it like beta(2,1) or fixed(0.9).')
    name, by_quantiles, arguments = match.groups()
    kind = _KINDS.get(re.sub("[_-]", "", name))
    if kind is None:
        raise InputError(
            f'The prior "{text}" is not one of {listing(_KINDS, 20)}.{suggestion(name, _KINDS)}'
        )
    if by_quantiles and not hasattr(kind, "from_quantiles"):
        raise InputError(f'In the prior "{text}", {name} cannot be given by quantiles.')
    wanted = ["lower", "upper"] if by_quantiles else [field.name for field in fields(kind)]
    try:
        numbers = [float(word) for word in arguments.split(",")]
    except ValueError:
        numbers = []
    if len(numbers) != len(wanted):
        raise InputError(
            f'The prior "{text}" needs numbers for {listing(wanted)}, with decimal points.'
        )
    prior: Prior = (kind.from_quantiles if by_quantiles else kind)(*numbers)
    return prior


def _parse_from_mode(text: str, arguments: str) -> Prior:
    found = re.fullmatch(r"(?:mode=)?([\d.]+),(above|below)=([\d.]+)(?:,prob=([\d.]+))?", arguments)
    if not found or not all(re.fullmatch(r"\d*\.?\d+", found[k] or "0") for k in (1, 3, 4)):
        raise InputError(f'Cannot read "{text}". Write it like beta.from_mode(0.9, above=0.8).')
    return Beta.from_mode(
        float(found[1]), **{found[2]: float(found[3])}, prob=float(found[4] or 0.95)
    )
