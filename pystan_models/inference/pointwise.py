"""Leave-one-out cross-validation by person, without a matrix of draws by people."""

import hashlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pystan_models.arrays import Floats, Ints
from pystan_models.errors import InputError, warn
from pystan_models.inference import arviz_adapter
from pystan_models.reporting.text import counted, number

if TYPE_CHECKING:
    from pystan_models.inference.fit import Fit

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


@dataclass(frozen=True, eq=False, repr=False)
class Loo:
    """How well a fit predicts each person from all the others (Vehtari, Gelman and Gabry 2017).

    Attributes:
        elpd, se: The expected log predictive density, higher being better, and its standard error.
        p_loo: The effective number of parameters.
        noun, people: What was left out, one at a time, and how many there are.
        unreliable: How many have a Pareto k above 0.7, so that their share of ``elpd`` is in doubt.
    """

    elpd: float
    se: float
    p_loo: float
    noun: str
    people: float
    unreliable: float
    _by_unit: Floats = field(kw_only=True)
    _count: Floats = field(kw_only=True)
    _outcome: str = field(kw_only=True)

    def table(self) -> pd.DataFrame:
        """The attributes as one row."""
        return pd.DataFrame([{k: v for k, v in vars(self).items() if not k.startswith("_")}])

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
        _by_unit=by_unit,
        _count=count,
        _outcome=hashlib.sha256(observed).hexdigest(),
    )


def compare_fits(fits: "Mapping[str, Fit]") -> pd.DataFrame:
    """Rank Bayesian fits of the same table by leave-one-out cross-validation.

    Args:
        fits: The fits, by the names to show.

    Returns:
        ``fit, elpd, se, p_loo, unreliable`` as in `Loo`, the best first; the ``difference`` from
        the best, and its ``difference_se``, paired by person; and whether each ``converged``.
    """
    if not isinstance(fits, Mapping) or len(fits) < 2:
        raise InputError('Give two or more fits by name, such as {"plain": a, "dependent": b}.')
    results = {name: fit.loo() for name, fit in fits.items()}
    if len({(fits[name].analysis, result._outcome) for name, result in results.items()}) > 1:
        raise InputError(
            "These fits do not predict the same observations, so they cannot be compared. Fit one "
            "analysis to one table, with the same rows and the same columns of results."
        )
    ranked = sorted(results.items(), key=lambda item: -item[1].elpd)
    best = ranked[0][1]
    rows = [
        {
            "fit": name,
            **result.table().drop(columns=["noun", "people"]).iloc[0],
            "difference": result.elpd - best.elpd,
            "difference_se": _standard_error(result._by_unit - best._by_unit, best._count),
            "converged": fits[name].converged,
        }
        for name, result in ranked
    ]
    return pd.DataFrame(rows)
