"""Fits of onset and of diagnosis, as this analysis's own code reads them."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from numbers import Real
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from pystan_models.analyses.onset.data import ACCURACIES, Cohort, Columns
from pystan_models.analyses.onset.data.gaps import Certainties, Gaps, find_gaps
from pystan_models.arrays import Floats, Ints
from pystan_models.errors import InputError
from pystan_models.inference.fitted import Fitted
from pystan_models.inference.intervals import check_interval, summarise
from pystan_models.tables.formulas import Design
from pystan_models.tables.profiles import Profiles, as_profiles, default_profiles, paired_columns

_LOG_HUGE = 230.0  # keeps wild draws from a prior finite


def weibull_details(cohort: Cohort) -> dict[str, Any]:
    """What the methods of either fit need. None of it describes one person."""
    design, table = cohort.design, cohort.table
    values: dict[str, list[Any]] = {}
    for name in design.columns:
        if name in design.levels:
            values[name] = design.levels[name]
        else:
            seen = np.unique(table.numbers(name))
            values[name] = seen.tolist() if len(seen) == 2 else [design.typical[name]]
    return {
        "columns": asdict(cohort.columns),
        "design": design.to_json(),
        "values": values,
        "indicators": [bool(np.isin(term, (0, 1)).all()) for term in cohort.covariates.T],
        "age_range": [math.floor(cohort.age.min()), math.ceil(cohort.age.max())],
        "mean_entry_age": round(float(cohort.age[cohort.first].mean()), 1),
    }


def check_horizon(horizon: float, from_age: float | None, origin: float) -> float:
    """The age at which a period starts, after checking it and the period's length."""
    if not (isinstance(horizon, Real) and 0 < horizon < math.inf):
        raise InputError(f"horizon must be a number of years above 0, not {horizon!r}.")
    if from_age is None:
        return origin
    if not (isinstance(from_age, Real) and origin <= float(from_age) < math.inf):
        raise InputError(f"from_age must be the origin ({origin:g}) or later, not {from_age!r}.")
    return float(from_age)


@dataclass(frozen=True, eq=False)
class Hazard:
    """Draws of the Weibull model. ``slopes`` are log hazard ratios, shaped (draw, term)."""

    shape: Floats
    average_scale: Floats
    slopes: Floats

    def level(self, cohort: Cohort, people: Ints | slice = slice(None)) -> Floats:
        """The log cumulative hazard one year from the origin, shaped (person, draw)."""
        centred = cohort.covariates[people] - np.array(cohort.design.centre)
        return np.asarray(centred @ self.slopes.T - self.shape * np.log(self.average_scale))

    def cumulative(self, time: Floats, level: Floats) -> Floats:
        """The cumulative hazard at a time for each row of ``level``."""
        with np.errstate(divide="ignore"):
            logarithm = np.log(time[:, None]) * self.shape + level
        return np.asarray(np.exp(np.minimum(logarithm, _LOG_HUGE)))


class FittedWeibull(Fitted):
    """A Weibull proportional hazards model of the time from an origin to an event."""

    event: ClassVar[str]

    @cached_property
    def design(self) -> Design:
        return Design.from_json(self.details["design"])

    @cached_property
    def columns(self) -> Columns:
        return Columns(**self.details["columns"])

    def vector(self, variable: str) -> Floats:
        """Draws of a vector, with no columns if the model has no terms or no tests."""
        size = len(self.design.terms if variable == "hazard_ratio" else self.columns.tests)
        return self.draws(variable) if size else np.ones((len(self.draws("shape")), 0))

    def hazard(self, at: Ints | slice) -> Hazard:
        slopes = np.log(self.vector("hazard_ratio")[at])
        return Hazard(self.draws("shape")[at], self.draws("average_scale")[at], slopes)

    def baseline(self, ages: Floats) -> Floats:
        """The cumulative hazard at average covariates, shaped (draw, age)."""
        scale, shape = self.draws("average_scale")[:, None], self.draws("shape")[:, None]
        with np.errstate(over="ignore"):
            return np.asarray(((ages - self.columns.origin) / scale) ** shape)

    def relative(self, rows: Floats) -> Floats:
        """The hazard relative to that at average covariates, shaped (draw, row)."""
        centred = rows - np.array(self.design.centre)
        return np.asarray(np.exp(np.log(self.vector("hazard_ratio")) @ centred.T))

    def read_profiles(self, profiles: Profiles) -> tuple[list[str], Floats]:
        """Each profile's name and row of the design."""
        table = as_profiles(paired_columns(profiles))
        rows = self.design.matrix(table)
        if table.has("profile") and "profile" not in self.design.columns:
            codes, levels = table.labels("profile", ids=True)
            table.check()
            return [levels[code] for code in codes], rows
        return self.design.describe(table), rows

    def curves(
        self,
        profiles: Profiles | None,
        ages: Sequence[float] | None,
        from_age: float | None,
        interval: str,
        prob: float,
    ) -> pd.DataFrame:
        """The table of `OnsetFit.onset_free`."""
        check_interval(interval, prob)
        start = check_horizon(1, from_age, self.columns.origin)
        self.uses_formulas("The curve")
        if ages is None:
            span = max(self.details["age_range"][1] - start, 1)
            step = 1 if 10 <= span <= 150 else 10 ** math.floor(math.log10(span / 10))
            at = np.round(start + step * np.arange(math.ceil(span / step) + 1.0), 10)
            at[0] = start
        else:
            at = np.array(pd.to_numeric(np.ravel(ages), errors="coerce"), dtype=float)
            if not (len(at) and np.isfinite(at).all() and (at >= start).all()):
                raise InputError(f"ages must be numbers from {start:g} upwards, not {ages!r}.")
        chosen = default_profiles(self.details["values"]) if profiles is None else profiles
        names, rows = self.read_profiles(chosen)
        hazard = self.baseline(at) - self.baseline(np.array([start]))
        parts = [
            pd.DataFrame({"profile": name, "age": at}).join(
                summarise(np.exp(-hazard * relative[:, None]), interval, prob)
            )
            for name, relative in zip(names, self.relative(rows).T, strict=True)
        ]
        return pd.concat(parts, ignore_index=True)


class FittedDiagnosis(FittedWeibull):
    event = "diagnosis"


class FittedOnset(FittedWeibull):
    event = "onset"

    def gaps(self, cohort: Cohort) -> Gaps:
        never = (np.array(self.details[key], bool) for key in ("never_diseased", "never_healthy"))
        return find_gaps(cohort, Certainties(*never), self.details["free_at_entry"])

    def positive(self, at: Ints | slice) -> Floats:
        """The chance of a positive result, shaped (diseased then healthy, draw, test)."""
        sensitivity, specificity = (self.vector(kind)[at] for kind in ACCURACIES)
        return np.stack([sensitivity, 1 - specificity])
