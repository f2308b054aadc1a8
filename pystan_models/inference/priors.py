"""Matching the priors that a user names to the places that a model has for them."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pystan_models.arrays import Floats
from pystan_models.errors import InputError, listing, suggestion
from pystan_models.inference.distributions import Fixed, Prior, Uniform, parse_prior

PriorsLike = Mapping[str, Prior | str]
# A prior on a probability counts as informative below this SD. A flat one has 0.29.
INFORMATIVE_SD = 0.2


@dataclass(frozen=True)
class Range:
    """The values a quantity can take. ``closed`` allows `Fixed` at a bound."""

    lower: float
    upper: float
    closed: bool


PROBABILITY = Range(0, 1, closed=True)
POSITIVE = Range(0, math.inf, closed=False)
NON_NEGATIVE = Range(0, math.inf, closed=True)
REAL = Range(-math.inf, math.inf, closed=False)


@dataclass(frozen=True)
class Slot:
    """One number of a model that takes a prior, such as ``sensitivity[breast,registry]``.

    It is ``assumed`` if no data can show it, so that its prior sets an interval by design.
    """

    name: str
    default: Prior
    range: Range
    labels: tuple[str, ...] = ()
    assumed: bool = False

    @property
    def key(self) -> str:
        return _key(self.name, self.labels)


@dataclass(frozen=True)
class Choice:
    """The prior in use at a slot."""

    slot: Slot
    prior: Prior
    is_default: bool

    @property
    def fixed(self) -> bool:
        return isinstance(self.prior, Fixed)

    @property
    def known(self) -> float:
        """The value at which it is fixed, or else NaN."""
        return self.prior.arguments[0] if self.fixed else math.nan

    @cached_property
    def bounds(self) -> tuple[float, float]:
        lower, upper = self.prior.support
        return max(lower, self.slot.range.lower), min(upper, self.slot.range.upper)

    def quantile(self, p: ArrayLike) -> Floats:
        """Quantiles of the prior after it is cut off at the quantity's range."""
        low, high = self.prior.cdf(self.bounds)
        return self.prior.quantile(low + (high - low) * np.asarray(p))

    def cdf(self, x: Floats) -> Floats:
        """The share of that prior at or below ``x``."""
        low, high = self.prior.cdf(self.bounds)
        return np.asarray((self.prior.cdf(x) - low) / (high - low))

    def log_density(self, x: Floats) -> Floats:
        """Its log density up to a constant, at draws that may have been rounded onto a bound."""
        return self.prior.log_density(self._inside(x))

    def log_jacobian(self, x: Floats) -> Floats:
        """What turns that into the density of the log, or logit, that takes the bounds away."""
        gaps = [abs(self._inside(x) - bound) for bound in self.bounds if math.isfinite(bound)]
        return np.asarray(sum(map(np.log, gaps), np.zeros_like(x)))

    def _inside(self, x: Floats) -> Floats:
        lower, upper = self.bounds
        return np.asarray(x.clip(np.nextafter(lower, upper), np.nextafter(upper, lower)))

    @property
    def sd(self) -> float:
        """The prior's standard deviation, over an even grid of its quantiles."""
        return float(self.quantile((np.arange(200) + 0.5) / 200).std())

    @property
    def vague(self) -> bool:
        """Whether, as the prior on a probability, it says little."""
        return self.sd > INFORMATIVE_SD

    @property
    def informative(self) -> bool:
        """Whether it is meant to add knowledge: assumed, or no default and no vague probability."""
        on_probability = (self.slot.range.lower, self.slot.range.upper) == (0, 1)
        given = self.prior != self.slot.default and not (on_probability and self.vague)
        return given or self.slot.assumed


class Priors:
    """The prior in use at every slot of a model.

    A key is a name alone, or with some of a slot's labels: ``sensitivity``,
    ``sensitivity[registry]``, ``sensitivity[breast,registry]``. The key with most labels wins.
    With ``partial``, the slots are only some of the model's, so other keys are passed over.
    """

    def __init__(
        self, slots: Iterable[Slot], given: PriorsLike | None = None, partial: bool = False
    ) -> None:
        slots = list(slots)
        matches = _match(slots, _read(given), partial)
        self.choices = [_choose(slot, found) for slot, found in zip(slots, matches, strict=True)]

    def __getitem__(self, name: str) -> list[Choice]:
        """The choices of one name, in the order that their slots were given."""
        return [choice for choice in self.choices if choice.slot.name == name]

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(choice.slot.name for choice in self.choices))

    def free(self) -> list[tuple[int, Choice]]:
        """The choices that are not fixed, each after its position among those of its name."""
        return [(k, c) for name in self.names for k, c in enumerate(self[name]) if not c.fixed]

    def stan_data(self, *names: str) -> dict[str, Any]:
        """The data that `declarations.prior` declares for each of these names."""
        return {key: value for name in names for key, value in self._data_of(name).items()}

    def _data_of(self, name: str) -> dict[str, Any]:
        choices = self[name]
        free = [k for k, choice in enumerate(choices) if not choice.fixed]
        bounds = np.reshape([choices[k].bounds for k in free], (-1, 2))
        rows = [(choice.prior.family, *choice.prior.arguments) for choice in choices]
        return {
            f"{name}_prior": np.reshape(rows, (-1, 3)),
            f"{name}_n_free": len(free),
            f"{name}_free_at": np.array(free, dtype=int) + 1,
            f"{name}_lower": bounds[:, 0],
            f"{name}_upper": bounds[:, 1],
        }

    def start(self, name: str, values: ArrayLike) -> dict[str, Floats]:
        """A starting value for ``<name>_free``, from one guess per slot, kept inside its bounds."""
        choices = self[name]
        free = []
        for choice, value in zip(choices, np.broadcast_to(values, len(choices)), strict=True):
            if not choice.fixed:
                lower, upper = choice.bounds
                inside = lower < value < upper
                free.append(value if inside else choice.quantile(0.1 if value <= lower else 0.9))
        return {f"{name}_free": np.array(free, dtype=float)}

    def table(self) -> pd.DataFrame:
        """A row per slot: ``parameter``, ``prior`` and whether it is the ``default``."""
        rows = [(c.slot.key, repr(c.prior), c.is_default) for c in self.choices]
        return pd.DataFrame(rows, columns=["parameter", "prior", "default"])


def laid_over(given: PriorsLike, new: PriorsLike) -> PriorsLike:
    """Both sets of priors. A new key also replaces the old ones that narrow it."""

    def parts(key: str) -> set[str]:
        name, _, labels = key.rstrip("] ").partition("[")
        return {f"[{name.strip()}", *filter(None, map(str.strip, labels.split(",")))}

    kept = {k: v for k, v in given.items() if not any(parts(key) <= parts(k) for key in new)}
    return {**kept, **new}


def _key(name: str, labels: Iterable[str]) -> str:
    inside = ",".join(labels)
    return f"{name}[{inside}]" if inside else name


def _tidy(key: str) -> str:
    return re.sub(r"\s*([\[\],])\s*", r"\1", key.strip())


def _read(given: PriorsLike | None) -> dict[str, Prior]:
    if not isinstance(given, Mapping | None):
        raise InputError('priors must be a dict, such as {"sensitivity": Beta(2, 1)}.')
    priors: dict[str, Prior] = {}
    for key, value in (given or {}).items():
        if not isinstance(value, Prior | str):
            raise InputError(
                f'The prior for "{key}" is {value!r}. Give a distribution such as Beta(2, 1), '
                "or Fixed(value) for a known value."
            )
        if _tidy(str(key)) in priors:
            raise InputError(f'There are two priors for "{key}". Give one.')
        priors[_tidy(str(key))] = parse_prior(value) if isinstance(value, str) else value
    return priors


# A key that names a slot, how many of the slot's labels it gives, and its prior.
_Match = tuple[str, int, Prior]


def _match(slots: list[Slot], given: dict[str, Prior], partial: bool) -> list[list[_Match]]:
    """For each slot, the given keys that name it."""
    matches: list[list[_Match]] = [[] for _ in slots]
    if not given:
        return matches
    readings: dict[str, set[tuple[int, ...]]] = defaultdict(set)
    for slot, found in zip(slots, matches, strict=True):
        labelled = [k for k, label in enumerate(slot.labels) if label]
        for size in range(len(labelled) + 1):
            for places in combinations(labelled, size):
                key = _tidy(_key(slot.name, (slot.labels[k] for k in places)))
                readings[key].add(places)
                if key in given:
                    found.append((key, size, given[key]))
    for key in given:
        if key not in readings and not partial:
            known = sorted(readings, key=lambda key: (key.count("[") + key.count(","), key))
            raise InputError(
                f'The prior "{key}" matches nothing in this model.{suggestion(key, known)} '
                f"Known keys: {listing(known, 40)}."
            )
        if len(readings[key]) > 1:
            raise InputError(
                f'The prior "{key}" is ambiguous: that label has two meanings in this model. '
                "Give all the labels, or rename one."
            )
    return matches


def _choose(slot: Slot, found: list[_Match]) -> Choice:
    if not found:
        return Choice(slot, slot.default, is_default=True)
    most = max(size for _, size, _ in found)
    best = {key: prior for key, size, prior in found if size == most}
    if len(set(best.values())) > 1:
        raise InputError(
            f"The priors {listing(best)} both apply to {slot.key}. "
            f'Give "{slot.key}" a prior of its own.'
        )
    key, prior = best.popitem()
    _check_range(key, prior, slot.range)
    return Choice(slot, prior, is_default=False)


def _check_range(key: str, prior: Prior, allowed: Range) -> None:
    lower, upper = prior.support
    if isinstance(prior, Fixed) and not allowed.closed:
        fits = allowed.lower < prior.value < allowed.upper
    elif isinstance(prior, Fixed | Uniform):
        fits = allowed.lower <= lower and upper <= allowed.upper
    else:
        fits = np.diff(prior.cdf([allowed.lower, allowed.upper]))[0] > 0.05
    if not fits:
        ends = "" if allowed.closed else ", ends excluded"
        raise InputError(
            f'The prior {prior} for "{key}" lies outside the range of that quantity '
            f"({allowed.lower:g} to {allowed.upper:g}{ends}). Give it on that scale."
        )
