"""`NaturalHistoryFit`: what can be read from a natural history fit."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pystan_models.analyses.natural_history import checks
from pystan_models.analyses.natural_history.about import about
from pystan_models.analyses.natural_history.cohort import Disease, outcomes
from pystan_models.analyses.natural_history.mortality import Mortality
from pystan_models.analyses.natural_history.schedules import Plans, Schedules
from pystan_models.arguments import positive_number
from pystan_models.arrays import Ints
from pystan_models.checks.loo import Pointwise
from pystan_models.checks.predictive import Replicates
from pystan_models.errors import InputError, check_choice, listing, silenced, warn
from pystan_models.inference.fit import Fit
from pystan_models.inference.intervals import check_interval, summarise
from pystan_models.inference.job import Job
from pystan_models.reporting.report import About
from pystan_models.tables.reading import TableLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RESTS_ON_PRIOR = 0.25  # of the prior's variance: the data did not halve its SD
_CLEAR_OF_ZERO = 2.2  # mean / SD of a normal likelihood two standard errors above a bound of 0


class NaturalHistoryFit(Fit):
    """The result of `fit_natural_history`."""

    analysis = "natural_history"
    title = "Natural history model"

    def compare_schedules(
        self,
        schedules: Schedules = (1, 2, 3),
        *,
        start_age: float | None = None,
        horizon: float | None = None,
        life_table: TableLike | None = None,
        people: float = 1000,
        against: str | None = None,
        interval: str = "eti",
        prob: float = 0.95,
    ) -> pd.DataFrame:
        """The cancers that each schedule would find, miss and overdiagnose, with intervals.

        The cohort is alive, unscreened and free of clinical cancer at ``start_age``, and attends
        every screen.

        Args:
            schedules: A list, or a dict by name. A number is a regular schedule: the years between
                screens, from ``start_age`` up to and including ``horizon``. A list holds the ages
                at screening. So ``[1, 2, [50, 55, 60], []]`` is four schedules, the last with no
                screening.
            start_age, horizon: The ages between which cancers are counted. By default the first
                and last listed ages, or else the ages between which most screens were.
            life_table: Death from other causes: a DataFrame or file with ``age`` and one of
                ``death_rate`` (or ``mx``; per person-year), ``death_probability`` (``qx``; before
                the next row's age) and ``survivors`` (``lx``). Without it, nobody dies.
            people: How many people the counts are for.
            against: A schedule's name, such as "every 2". Every value is then a difference from it.
            interval, prob: As in `summary`.

        Returns:
            ``schedule, screens, start_age, horizon, quantity, estimate, median, sd, lower, upper``.
            The quantities are ``screen_detected``; ``interval_cancers``, all those diagnosed
            clinically up to the horizon; ``screen_detected_share``; ``mean_lead_time``, in years,
            of screen-detected cancers that are not overdiagnosed; ``lead_time_per_cancer``, which
            also counts 0 for each interval cancer; ``overdiagnosed_indolent``; and, given a life
            table, ``overdiagnosed_other_death`` and the total ``overdiagnosed``. Each of the last
            three also has a ``_share`` of the screen-detected cancers.
        """
        check_interval(interval, prob)
        plans = Plans.read(schedules, start_age, horizon, self._details["usual_ages"])
        if against is not None:
            check_choice("against", against, list(plans.screens))
        positive_number("people", people)
        ages = (plans.start_age, plans.horizon)
        mortality = None if life_table is None else Mortality.read(life_table, *ages)
        self._warn_about_prediction(*ages)

        disease = self._disease()
        draws = {
            name: pd.DataFrame(outcomes(disease, screens, *ages, mortality, people))
            for name, screens in plans.screens.items()
        }
        parts = []
        for name, values in draws.items():
            keys = {"schedule": name, "screens": len(plans.screens[name])}
            keys |= {"start_age": ages[0], "horizon": ages[1], "quantity": values.columns}
            shown = values if against is None else values - draws[against]
            parts.append(pd.DataFrame(keys).join(summarise(shown.to_numpy(), interval, prob)))
        return pd.concat(parts, ignore_index=True)

    def prior_influence(self) -> pd.DataFrame:
        """How far each estimate rests on its prior.

        Returns:
            For each ``quantity`` and ``term`` that is not fixed: ``prior_sd`` and ``posterior_sd``
            on its ``scale``, and ``prior_share``, the ratio of the two variances. That is how far
            the estimate follows a small shift in the prior's mean: 0 not at all, 1 fully.
        """
        table = self._tables["prior_spreads"]
        table = table[[self._intact(name) for name in table["quantity"]]].reset_index(drop=True)
        spreads = []
        for row in table.itertuples():
            draws = self.draws(row.quantity)
            values = draws.reshape(len(draws), -1)[:, row.position]
            spreads.append((np.log(values) if row.scale == "log" else values).std())
        table = table.drop(columns="position").assign(posterior_sd=spreads)
        return table.assign(prior_share=(table["posterior_sd"] / table["prior_sd"]) ** 2)

    def follow_up(self) -> pd.DataFrame:
        """The ``screens``, ``person_years`` and cancers of each kind in each band (``term``)."""
        return self._tables["follow_up"].copy()

    def plot_onset_rate(self, *, interval: str = "eti", prob: float = 0.95) -> "Figure":
        """The onset rate by age. ``interval`` and ``prob`` are as in `summary`."""
        from pystan_models.analyses.natural_history import plots

        rates = summarise(self._disease().onset_rate, interval, prob)
        breaks, oldest = self._details["age_breaks"], self._details["ages_seen"][1]
        return plots.onset_rate(rates, breaks, oldest, self._legend(interval, prob))

    def plot_schedules(
        self,
        schedules: Schedules = (1, 2, 3),
        *,
        start_age: float | None = None,
        horizon: float | None = None,
        life_table: TableLike | None = None,
        people: float = 1000,
        interval: str = "eti",
        prob: float = 0.95,
    ) -> "Figure":
        """Cancers found, missed and overdiagnosed.

        Args:
            schedules, start_age, horizon, life_table, people: As in `compare_schedules`.
            interval, prob: As in `summary`.
        """
        from pystan_models.analyses.natural_history import plots

        table = self.compare_schedules(
            schedules,
            start_age=start_age,
            horizon=horizon,
            life_table=life_table,
            people=people,
            interval=interval,
            prob=prob,
        )
        return plots.schedules(table, people, self._legend(interval, prob))

    def _intact(self, name: str) -> bool:
        """Whether a parameter is there in its usual shape, which an edit may have changed."""
        shape = (len(self._details["age_breaks"]),) if name == "onset_rate" else ()
        return self._has(name) and self.draws(name).shape[1:] == shape

    def _pointwise(self, job: Job, at: Ints) -> Pointwise:
        return checks.pointwise(job.rows, self._disease(at))

    def _replicate(self, job: Job, at: Ints, rng: np.random.Generator) -> Replicates:
        return checks.replicate(job.rows, self._disease(at), rng)

    def _about(self) -> About:
        all_progress = self._has("indolent_fraction") and not self.draws("indolent_fraction").any()
        return about(self._details["age_breaks"], all_progress)

    def _report_schedules(self, interval: str, prob: float) -> tuple[str, pd.DataFrame]:
        """Screens every 1, 2 and 3 years that all end at one age, so that they can be compared."""
        start, end = self._details["usual_ages"]
        end = start + 6 * max((end - start) // 6, 1)
        with silenced():  # the report has the fit's notes already
            table = self.compare_schedules(
                start_age=start, horizon=end, interval=interval, prob=prob
            )
        words = (
            f"1,000 people screened every 1, 2 or 3 years from age {start} to {end}. Nobody dies, "
            "so overdiagnosis by death from other causes is left out, and lead times are too long."
        )
        words += " Cancers are counted up to the last screen."
        if end > (oldest := self._details["ages_seen"][1]):
            words += f" Nobody was followed beyond age {oldest}."
        return words, table

    def _report_figures(self, interval: str, prob: float) -> "list[tuple[str, Figure]]":
        from pystan_models.analyses.natural_history import plots

        if self._edited:  # both rest on the bundled model's formulas
            return []
        words, table = self._report_schedules(interval, prob)
        return [
            (
                "How often a cancer becomes detectable, by age.",
                self.plot_onset_rate(interval=interval, prob=prob),
            ),
            (words, plots.schedules(table, 1000, self._legend(interval, prob))),
        ]

    def _report_tables(self, interval: str, prob: float) -> list[tuple[str, pd.DataFrame]]:
        tables = [("Screens, follow-up and cancers by age", self.follow_up())]
        if not self._edited:
            words, table = self._report_schedules(interval, prob)
            tables.append((words, table[["schedule", "quantity", "estimate", "lower", "upper"]]))
        influence = self.prior_influence()
        return [*tables, ("How far each estimate rests on its prior, from 0 to 1", influence)]

    def _disease(self, at: Ints | slice = slice(None)) -> Disease:
        draws = {}
        for name in ("onset_rate", "mean_sojourn", "sensitivity", "indolent_fraction"):
            if not self._intact(name):
                raise InputError(f"This needs draws of {name} as the bundled program has them.")
            draws[name] = self.draws(name)[at]
        return Disease(np.array(self._details["age_breaks"], dtype=float), **draws)

    def _warn_about_prediction(self, start_age: float, horizon: float) -> None:
        self._assumes_bundled_model("The comparison of schedules")
        if self._prior_only:
            return
        youngest, oldest = self._details["ages_seen"]
        if start_age < youngest or horizon > oldest:
            warn(
                f"People were followed from age {youngest:g} to {oldest:g}, so the figures for "
                f"{start_age:g} to {horizon:g} rest on the model's onset rate outside those ages."
            )
        if doubt := self._indolent_doubt():
            warn(doubt)

    def _indolent_doubt(self) -> str | None:
        table = self.prior_influence()
        rows = table[table["quantity"] == "indolent_fraction"]
        if rows.empty:
            return None
        draws, (row,) = self.draws("indolent_fraction"), rows.itertuples()
        if row.prior_share > _RESTS_ON_PRIOR:
            return (
                "The indolent fraction, and so overdiagnosis, rests on its prior: its SD is "
                f"{row.prior_sd:.2g} before the data and {row.posterior_sd:.2g} after. Report the "
                "prior with the estimate, and try others."
            )
        if draws.mean() < _CLEAR_OF_ZERO * draws.std():
            return (
                "The data cannot tell the indolent fraction from 0. That it, and overdiagnosis "
                "from it, is estimated above 0 rests on its prior. Report the upper limit, and "
                "compare with a fit in which indolent_fraction is fixed at 0."
            )
        return None

    def _cautions(self) -> list[str]:
        if self._prior_only:
            return []
        table, priors = self.prior_influence(), self._record.priors
        keys = table["quantity"] + ("[" + table["term"] + "]").replace("[]", "")
        vague = keys.isin(priors.loc[priors["default"], "parameter"]) & (
            keys != "indolent_fraction"
        )
        found = list(filter(None, [self._indolent_doubt()]))
        if len(names := keys[vague & (table["prior_share"] > _RESTS_ON_PRIOR)]):
            found.append(
                f"The data say little about {listing(names, 8)}, so the default prior matters. "
                "Give a prior from other studies, or use fewer age_breaks; see prior_influence()."
            )
        return found

    def _problems(self) -> list[str]:
        shortest = self._details["shortest_sojourn"]
        if self._prior_only or not self._has("mean_sojourn"):
            return []
        if self.draws("mean_sojourn").min() > 1.1 * shortest:
            return []
        return [
            f"mean_sojourn reached {shortest:.2g} years, the shortest that can be computed over "
            "these ages: check that ages are in years, or fit a narrower range of ages."
        ]
