"""Leave-one-out cross-validation by person, without a matrix of draws by people."""

import hashlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from pystan_models import arviz_adapter
from pystan_models.arrays import Floats, Ints
from pystan_models.errors import warn
from pystan_models.reporting.text import counted, number

_BLOCK = 1_000_000  # numbers held at once
HIGH_PARETO_K = 0.7


@dataclass(frozen=True, eq=False)
class Pointwise:
    """The log likelihood of one person at a time.

    A *unit* is a person, or a counted row of like people. Any two fits of one table must list the
    same units in the same order. Units with the same likelihood are one *kind*.

    Attributes:
        noun: What is counted, such as "person" or "case".
        kind: Each unit's kind, from 0. It is ignored where the count is 0.
        count: The people in each unit.
        outcome: Numbers that stand for what was observed of the units, whatever the model. Fits
            are compared only if these are equal.
        log_likelihood: Given rising kinds, that of one person of each, shaped (draw, kind).
    """

    noun: str
    kind: Ints
    count: Ints | Floats
    outcome: Ints | Floats
    log_likelihood: Callable[[Ints], Floats]

    def blocks(self, draws: int) -> Iterator[tuple[Ints, Floats, Floats]]:
        """Kinds that have people, their numbers of people, and their log likelihoods."""
        counted_units = self.count > 0
        people = np.bincount(self.kind[counted_units], self.count[counted_units]).astype(float)
        kinds, size = np.flatnonzero(people), max(1, _BLOCK // draws)
        for start in range(0, len(kinds), size):
            block = kinds[start : start + size]
            yield block, people[block], self.log_likelihood(block)

    def total(self, draws: int) -> Floats:
        """The log likelihood of all the data, for each draw."""
        return np.asarray(sum(values @ people for _, people, values in self.blocks(draws)))


class ByUnit(NamedTuple):
    """Each unit's ``elpd`` for one person, its ``people``, and a hash of what was observed."""

    elpd: Floats
    people: Floats
    outcome: str


@dataclass(frozen=True, eq=False, repr=False)
class Loo:
    """How well a fit predicts each person from all the others (Vehtari, Gelman and Gabry 2017).

    Attributes:
        elpd, se: The expected log predictive density, higher being better, and its standard error.
        p_loo: The effective number of parameters.
        noun, people: What was left out, one at a time, and how many there are.
        unreliable: How many have a Pareto k above 0.7, so that their share of ``elpd`` is in doubt.
        by_unit: What `compare_fits` needs in order to pair two fits.
    """

    elpd: float
    se: float
    p_loo: float
    noun: str
    people: float
    unreliable: float
    by_unit: ByUnit = field(kw_only=True)

    def table(self) -> pd.DataFrame:
        """The attributes as one row."""
        return pd.DataFrame([{k: v for k, v in vars(self).items() if k != "by_unit"}])

    def __repr__(self) -> str:
        return (
            f"Leaving out each {self.noun} of {self.people:,.0f}: elpd {self.elpd:,.1f} "
            f"(SE {self.se:,.1f}), {number(self.p_loo)} effective parameters, "
            f"{self.unreliable:,.0f} with a Pareto k above {HIGH_PARETO_K}."
        )


def _standard_error(values: Floats, count: Floats) -> float:
    return float(np.sqrt(count @ (values - np.average(values, weights=count)) ** 2))


def leave_one_out(pointwise: Pointwise, draws: int) -> Loo:
    """PSIS-LOO from ArviZ, once for each kind of person."""
    present = pointwise.count > 0
    elpd = np.zeros(pointwise.kind[present].max() + 1)
    fitted = unreliable = 0.0
    for kinds, people, values in pointwise.blocks(draws):
        elpd[kinds], pareto_k = arviz_adapter.loo(values)
        top = values.max(axis=0)
        fitted += people @ (top + np.log(np.exp(values - top).mean(axis=0)))
        unreliable += people[~(pareto_k <= HIGH_PARETO_K)].sum()
    by_unit, count = elpd[pointwise.kind[present]], pointwise.count[present].astype(float)
    if unreliable:
        warn(
            f"LOO is unreliable for {counted(unreliable, 'record')} with a Pareto k above "
            f"{HIGH_PARETO_K}: leaving one of them out would change the fit too much to foresee."
        )
    observed = np.ascontiguousarray(pointwise.outcome, dtype=float).tobytes() + count.tobytes()
    total = float(count @ by_unit)
    return Loo(
        total,
        _standard_error(by_unit, count),
        float(fitted - total),
        pointwise.noun,
        float(count.sum()),
        float(unreliable),
        by_unit=ByUnit(by_unit, count, hashlib.sha256(observed).hexdigest()),
    )


def ranking(results: Mapping[str, Loo]) -> pd.DataFrame:
    """A row for each of these results on the same observations, the best first."""
    ranked = sorted(results.items(), key=lambda item: -item[1].elpd)
    best = ranked[0][1]
    rows = [
        {
            "fit": name,
            **result.table().drop(columns=["noun", "people"]).iloc[0],
            "difference": result.elpd - best.elpd,
            "difference_se": _standard_error(
                result.by_unit.elpd - best.by_unit.elpd, best.by_unit.people
            ),
        }
        for name, result in ranked
    ]
    return pd.DataFrame(rows)
