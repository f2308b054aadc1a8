"""`WeibullFit`: the curves and odds ratios that fits of onset and of diagnosis share."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import compress
from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from pystan_models.analyses.onset.cohort import Columns
from pystan_models.analyses.onset.likelihood import Hazard
from pystan_models.analyses.onset.profiles import (
    default_profiles,
    read_profiles,
    reference_profile,
)
from pystan_models.arrays import Floats, Ints
from pystan_models.errors import InputError, check_choice, listing, warn
from pystan_models.inference.fit import Fit
from pystan_models.inference.intervals import (
    check_interval,
    long_tail_caution,
    long_tailed,
    summarise,
)
from pystan_models.tables.formulas import Design
from pystan_models.tables.profiles import Profiles

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LOG_REMOTE = 250  # near the limit of limited_exp in stan/functions/onset.stan
_MOST_CURVES = 8  # in a report
_UNLEARNED = 0.4  # a posterior SD above this share of a vague prior's has learned little


def check_horizon(horizon: float, from_age: float | None, origin: float) -> float:
    """The age at which a period starts, after checking it and the period's length."""
    if not (isinstance(horizon, Real) and 0 < horizon < math.inf):
        raise InputError(f"horizon must be a number of years above 0, not {horizon!r}.")
    if from_age is None:
        return origin
    if not (isinstance(from_age, Real) and origin <= float(from_age) < math.inf):
        raise InputError(f"from_age must be the origin ({origin:g}) or later, not {from_age!r}.")
    return float(from_age)


class WeibullFit(Fit):
    """A Weibull proportional hazards model of the time from an origin to an event."""

    event: ClassVar[str]
    headline = ("hazard_ratio", "shape", "scale", "sensitivity", "specificity")

    def odds_ratios(
        self,
        horizon: float = 7,
        *,
        from_age: float | None = None,
        profile: Mapping[str, Any] | None = None,
        interval: str = "eti",
        prob: float = 0.95,
    ) -> pd.DataFrame:
        """Each term's odds ratio for the event within ``horizon`` years.

        Args:
            horizon: The length of the period.
            from_age: Its start, for people who have not had the event; by default the origin.
            profile: Values of the other covariates, by column, on which an odds ratio depends a
                little. By default they are at their reference level, or their mean if continuous.
            interval, prob: As in `summary`.

        Returns:
            ``term, from_age, to_age``; the mean ``baseline_risk`` without the term; and
            ``estimate, median, sd, lower, upper``. As with hazard ratios, each term alone
            is raised by one unit.
        """
        check_interval(interval, prob)
        start = check_horizon(horizon, from_age, self._columns.origin)
        self._assumes_bundled_model("The odds ratio")
        if start + horizon < self._details["age_range"][0]:
            warn(
                f"The odds ratios are for ages {start:g} to {start + horizon:g}, before anyone was "
                f"seen. Give from_age, such as {self._details['mean_entry_age']:g}, the mean age "
                "at entry."
            )
        if not isinstance(profile, Mapping | None):
            raise InputError('profile must be a dict of covariates, such as {"black": 1}.')
        for name in profile or {}:
            check_choice("A column of profile", name, self._design.columns)
        terms = self._design.terms
        if profile and (joint := [term for term in terms if ":" in term]):
            warn(
                f"Each odds ratio raises one term alone, leaving out {listing(joint)} whatever "
                "the profile. For an effect within a subgroup, compare the curves of two profiles."
            )
        given = reference_profile(self._details["values"]) | dict(profile or {})
        rows = np.repeat(read_profiles(self._design, [given])[1], len(terms), axis=0)
        factors = np.array([term.partition("[")[0] if ":" not in term else term for term in terms])
        rows[(factors[:, None] == factors) & np.array(self._details["indicators"], bool)] = 0
        span = np.diff(self._baseline(np.array([start, start + horizon])), axis=1)
        without = span * self._relative(rows)
        exposed = span * self._relative(rows + np.eye(len(terms)))
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            ratios = np.exp(exposed - without) * np.expm1(-exposed) / np.expm1(-without)
        tails = (
            [f"the odds ratio of {term}" for term in compress(terms, long_tailed(ratios))]
            if terms
            else []
        )
        for caution in long_tail_caution(tails):
            warn(caution)
        keys = {
            "term": pd.Series(terms, dtype=str),
            "from_age": start,
            "to_age": start + horizon,
            "baseline_risk": -np.expm1(-without).mean(axis=0),
        }
        return pd.DataFrame(keys).join(summarise(ratios if terms else span, interval, prob))

    @cached_property
    def _design(self) -> Design:
        return Design.from_json(self._details["design"])

    @cached_property
    def _columns(self) -> Columns:
        return Columns(**self._details["columns"])

    def _draws_or_none(self, variable: str) -> Floats:
        """Draws of a vector, with no columns if the model has no terms or no tests."""
        size = len(self._design.terms if variable == "hazard_ratio" else self._columns.tests)
        return self.draws(variable) if size else np.ones((len(self.draws("shape")), 0))

    def _hazard(self, at: Ints | slice) -> Hazard:
        slopes = np.log(self._draws_or_none("hazard_ratio")[at])
        return Hazard(self.draws("shape")[at], self.draws("average_scale")[at], slopes)

    def _baseline(self, ages: Floats) -> Floats:
        """The cumulative hazard at average covariates, shaped (draw, age)."""
        scale, shape = self.draws("average_scale")[:, None], self.draws("shape")[:, None]
        with np.errstate(over="ignore"):
            return np.asarray(((ages - self._columns.origin) / scale) ** shape)

    def _relative(self, rows: Floats) -> Floats:
        """The hazard relative to that at average covariates, shaped (draw, row)."""
        if not self._design.terms:
            return np.ones((len(self.draws("shape")), len(rows)))
        centred = rows - np.array(self._design.centre)
        return np.asarray(np.exp(np.log(self.draws("hazard_ratio")) @ centred.T))

    def _curves(
        self,
        profiles: Profiles | None,
        ages: Sequence[float] | None,
        from_age: float | None,
        interval: str,
        prob: float,
    ) -> pd.DataFrame:
        check_interval(interval, prob)
        start = check_horizon(1, from_age, self._columns.origin)
        self._assumes_bundled_model("The curve")
        if ages is None:
            span = max(self._details["age_range"][1] - start, 1)
            step = 1 if 10 <= span <= 150 else 10 ** math.floor(math.log10(span / 10))
            at = np.round(start + step * np.arange(math.ceil(span / step) + 1.0), 10)
            at[0] = start
        else:
            at = np.array(pd.to_numeric(np.ravel(ages), errors="coerce"), dtype=float)
            if not (len(at) and np.isfinite(at).all() and (at >= start).all()):
                raise InputError(f"ages must be numbers from {start:g} upwards, not {ages!r}.")
        chosen = default_profiles(self._details["values"]) if profiles is None else profiles
        names, rows = read_profiles(self._design, chosen)
        hazard = self._baseline(at) - self._baseline(np.array([start]))
        parts = [
            pd.DataFrame({"profile": name, "age": at}).join(
                summarise(np.exp(-hazard * relative[:, None]), interval, prob)
            )
            for name, relative in zip(names, self._relative(rows).T, strict=True)
        ]
        return pd.concat(parts, ignore_index=True)

    def _plot_curves(self, curves: pd.DataFrame, interval: str, prob: float) -> "Figure":
        from pystan_models.reporting import plots

        if (number := curves["profile"].nunique()) > (most := 3 * len(plots.COLOURS)):
            warn(
                f"The plot can tell {most} curves apart, so it has the first {most} of {number:,}."
            )
            curves = curves[curves["profile"].isin(curves["profile"].unique()[:most])]
        title = f"Free of {self.event}: {self._legend(interval, prob)}"
        made, (axes,) = plots.figure(title, size=(7.5, 4.5))
        for k, (_, rows) in enumerate(curves.groupby("profile", sort=False)):
            rows, shade = rows.sort_values("age"), plots.colour(k)
            style = ("-", "--", ":")[k // len(plots.COLOURS) % 3]
            axes.fill_between(
                rows["age"], rows["lower"], rows["upper"], color=shade, alpha=0.2, lw=0
            )
            axes.plot(rows["age"], rows["estimate"], style, color=shade)
        axes.set(xlabel="age", ylabel=f"probability of no {self.event}")
        plots.legend_below(made, axes.get_lines(), list(curves["profile"].unique()))
        return made

    def _report_figures(self, interval: str, prob: float) -> "list[tuple[str, Figure]]":
        if self._edited:  # the bundled formulas may no longer hold
            return []
        profiles = default_profiles(self._details["values"])
        curves = self._curves(profiles[:_MOST_CURVES], None, None, interval, prob)
        youngest, oldest = self._details["age_range"]
        caption = (
            f"The chance of no {self.event} by each age"
            + f", for the first {_MOST_CURVES} profiles" * (len(profiles) > _MOST_CURVES)
            + f". People were seen from age {youngest} to {oldest}."
        )
        return [(caption, self._plot_curves(curves, interval, prob))]

    def _report_tables(self, interval: str, prob: float) -> list[tuple[str, pd.DataFrame]]:
        if self._edited or not self._design.terms:
            return []
        age = max(self._details["mean_entry_age"], self._columns.origin)
        heading = f"Odds ratios of {self.event} within 7 years of the mean age at entry"
        return [(heading, self.odds_ratios(7, from_age=age, interval=interval, prob=prob))]

    def _cautions(self) -> list[str]:
        if self._prior_only or not self._has("shape"):
            return []
        spread = {"shape": np.log(self.draws("shape")).std()}
        if self._has("hazard_ratio"):
            sds = np.log(self.draws("hazard_ratio")).std(axis=0)
            spread |= {
                f"hazard_ratio[{t}]": sd for t, sd in zip(self._design.terms, sds, strict=False)
            }
        defaults = self._details["default_spread"]
        weak = [key for key, sd in spread.items() if sd > _UNLEARNED * defaults.get(key, math.inf)]
        remote = []
        if self._has("scale") and np.abs(np.log(self.draws("scale"))).max() > _LOG_REMOTE:
            remote = [
                "scale is for covariates at 0, which is too far from these data to compute. Report "
                "average_scale, or centre the covariates. No other estimate is affected."
            ]
        if not weak:
            return remote
        return [
            f"The data say little about {listing(weak, 8)} of {self.event}, so the default prior "
            "shapes the estimate. Check that it suits, or give your own.",
            *remote,
        ]
