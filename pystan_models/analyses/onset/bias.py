"""`assess_detection_bias`: onset beside diagnosis, with the practices that could part them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from pystan_models.analyses.onset import practice
from pystan_models.analyses.onset.bias_report import BiasPage
from pystan_models.analyses.onset.cohort import columns, read_cohort
from pystan_models.analyses.onset.curves import check_horizon
from pystan_models.analyses.onset.fitting import prepare_diagnosis, prepare_onset
from pystan_models.analyses.onset.results import DiagnosisFit, OnsetFit
from pystan_models.errors import InputError, warn
from pystan_models.files import PathLike
from pystan_models.inference.intervals import ESTIMATE_COLUMNS, check_interval
from pystan_models.inference.priors import PriorsLike
from pystan_models.inference.sampler import Sampler, choose_seed
from pystan_models.reporting import text
from pystan_models.tables.reading import TableLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class DetectionBias:
    """The result of `assess_detection_bias`.

    Attributes:
        onset, diagnosis: The two fits, each with its own summary, curves and ``save``.
        horizon, from_age: The period of the odds ratios.
    """

    onset: OnsetFit
    diagnosis: DiagnosisFit
    horizon: float
    from_age: float
    _visits: practice.Regression
    _biopsy: practice.Regression

    @property
    def converged(self) -> bool:
        """Whether both fits passed their checks."""
        return self.onset.converged and self.diagnosis.converged

    @property
    def seed(self) -> int | None:
        """The seed that repeats both fits."""
        return self.onset.seed

    @property
    def notes(self) -> list[str]:
        """What to bear in mind, from both fits and both regressions."""
        regressions = [*self._visits.cautions, *self._biopsy.cautions]
        return list(dict.fromkeys([*self.onset.notes, *self.diagnosis.notes, *regressions]))

    def hazard_ratios(self, *, interval: str = "eti", prob: float = 0.95) -> pd.DataFrame:
        """Each ``term``'s hazard ratio for each ``model``: "onset" and "diagnosis".

        ``interval`` and ``prob`` are as in `Fit.summary`.
        """
        tables = [fit.summary(interval, prob) for fit in (self.onset, self.diagnosis)]
        wanted = ["term", *ESTIMATE_COLUMNS]
        return _paired([t.loc[t["quantity"] == "hazard_ratio", wanted] for t in tables])

    def odds_ratios(
        self,
        horizon: float | None = None,
        *,
        from_age: float | None = None,
        interval: str = "eti",
        prob: float = 0.95,
    ) -> pd.DataFrame:
        """`OnsetFit.odds_ratios` for each ``model``.

        Args:
            horizon, from_age: The period's length and start; by default the assessment's.
            interval, prob: As in `Fit.summary`.
        """
        years = self.horizon if horizon is None else horizon
        start = self.from_age if from_age is None else from_age
        return _paired(
            [
                fit.odds_ratios(years, from_age=start, interval=interval, prob=prob)
                for fit in (self.onset, self.diagnosis)
            ]
        )

    def visit_rates(self, *, prob: float = 0.95) -> pd.DataFrame:
        """Rate ratios of screening visits, by Poisson regression adjusted for age at entry.

        Returns:
            ``term, estimate, sd, lower, upper, p_value``, with Wald limits of confidence ``prob``.
        """
        check_interval(prob=prob)
        return self._visits.table(prob)

    def biopsy_odds(self, *, prob: float = 0.95) -> pd.DataFrame:
        """Odds ratios of biopsy after a positive test, by logistic regression.

        ``prob`` and the columns are as in `visit_rates`.
        """
        check_interval(prob=prob)
        return self._biopsy.table(prob)

    def summary(self, interval: str = "eti", prob: float = 0.95) -> pd.DataFrame:
        """All four tables in one: ``quantity, model, term, estimate, median, sd, lower, upper``.

        ``interval`` and ``prob`` are as in `Fit.summary`.
        """
        tables = [
            self.hazard_ratios(interval=interval, prob=prob).assign(quantity="hazard_ratio"),
            self.odds_ratios(interval=interval, prob=prob).assign(quantity="odds_ratio"),
            self.visit_rates(prob=prob).assign(quantity="visit_rate_ratio", model="poisson"),
            self.biopsy_odds(prob=prob).assign(quantity="biopsy_odds_ratio", model="logistic"),
        ]
        joined = pd.concat(tables, ignore_index=True)
        return joined[["quantity", "model", "term", *ESTIMATE_COLUMNS]]

    def plot_hazard_ratios(self, *, interval: str = "eti", prob: float = 0.95) -> "Figure":
        """Both hazard ratios of each term. ``interval`` and ``prob`` are as in `Fit.summary`."""
        from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

        from pystan_models.reporting import plots

        rows = self.hazard_ratios(interval=interval, prob=prob)
        title = f"Onset and diagnosis: {self.onset._legend(interval, prob)}"
        made, (axes,) = plots.figure(title, size=(7.5, min(1.6 + 0.3 * len(rows), 12)))
        plots.forest(axes, rows, list(rows["term"]), list(rows["model"]))
        axes.axvline(1, color="0.4", lw=0.8)
        axes.set(xscale="log", xlabel="hazard ratio")
        low, high = axes.get_xlim()
        wide = LogLocator(subs=(1, 2, 5) if high / low < 1000 else (1,))
        axes.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5]) if high / low < 6 else wide)
        axes.xaxis.set_minor_locator(NullLocator())
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        return made

    plot = plot_hazard_ratios

    def to_text(self, interval: str = "eti", prob: float = 0.95) -> str:
        """The assessment as it is printed. ``interval`` and ``prob`` are as in `Fit.summary`."""
        limits = ["term", "estimate", "lower", "upper"]
        confidence = f"{100 * prob:g}% confidence intervals"
        blocks = [
            text.paragraph(f"Detection bias: {self.onset.description}")
            + f"\n{self.onset.engine} engine, seed {self.seed}",
            f"Hazard ratios, as {self.onset._legend(interval, prob)}:\n"
            + _side_by_side(self.hazard_ratios(interval=interval, prob=prob)),
            f"Odds ratios within {self.horizon:g} years of age {self.from_age:g}:\n"
            + _side_by_side(self.odds_ratios(interval=interval, prob=prob)),
            f"Rate ratios of visits, with {confidence}\n({self._visits.description}):\n"
            + text.table(self.visit_rates(prob=prob)[limits]),
            f"Odds ratios of biopsy, with {confidence}\n({self._biopsy.description}):\n"
            + text.table(self.biopsy_odds(prob=prob)[limits]),
            *map(text.paragraph, self.notes),
            "\n".join(
                text.paragraph(f"{fit.event.capitalize()}. {fit.diagnostics}")
                for fit in (self.onset, self.diagnosis)
            ),
        ]
        return "\n\n".join(blocks)

    def report(self, path: PathLike, *, interval: str = "eti", prob: float = 0.95) -> Path:
        """The onset fit's HTML report, with diagnosis and both regressions beside it.

        ``path``, ``interval`` and ``prob`` are as in `Fit.report`.
        """
        return BiasPage(self).report(path, interval=interval, prob=prob)

    def __repr__(self) -> str:
        return self.to_text()


def _paired(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The tables of onset and diagnosis in one, with a term's two rows together."""
    named = zip(("onset", "diagnosis"), tables, strict=True)
    both = pd.concat(table.reset_index(drop=True).assign(model=model) for model, table in named)
    order = ["term", "model", *tables[0].columns.drop("term")]
    return both.sort_index(kind="stable").reset_index(drop=True)[order]


def _side_by_side(paired: pd.DataFrame) -> str:
    limits = paired[["estimate", "lower", "upper"]].to_numpy()
    cells = ["{} ({} to {})".format(*map(text.number, row)) for row in limits]
    wide = {"term": list(paired["term"])[::2], "onset": cells[::2], "diagnosis": cells[1::2]}
    return text.table(pd.DataFrame(wide))


def assess_detection_bias(
    visits: TableLike,
    tests: Sequence[str],
    *,
    id: str = "id",
    age: str = "age",
    reference: str,
    formula: str,
    origin: float = 0,
    free_at_entry: bool = False,
    horizon: float = 7,
    from_age: float | None = None,
    biopsy_window: float = 0.5,
    priors: PriorsLike | None = None,
    seed: int | None = None,
    sampler: Sampler | None = None,
) -> DetectionBias:
    """Fit onset and diagnosis, and ask whether visits and biopsies depend on the risk factors.

    Args:
        visits, tests, id, age, reference, formula, origin, free_at_entry: As in `fit_onset`.
        horizon: The years over which odds ratios are given.
        from_age: The age at which those years start; by default the origin.
        biopsy_window: A biopsy in a row of its own follows the visit before it, if that was
            within this many years.
        priors: As in `fit_onset`. Those on hazard ratios apply to diagnosis too; the others
            describe onset alone.
        seed, sampler: As in `fit_onset`, for both fits.
    """
    names = columns(tests, id, age, reference, origin)
    start, seed = check_horizon(horizon, from_age, names.origin), choose_seed(seed)
    if not (isinstance(biopsy_window, Real) and 0 <= biopsy_window < math.inf):
        raise InputError(f"biopsy_window must be 0 or more years, not {biopsy_window!r}.")
    cohort = read_cohort(visits, names, formula)
    if not (cohort.design.terms and names.tests):
        raise InputError(
            'Detection bias needs screening tests, and risk factors in formula, like "black".'
        )
    shared = priors.items() if isinstance(priors, Mapping) else ()
    ratios = {key: prior for key, prior in shared if str(key).strip().startswith("hazard_ratio")}
    model: dict[str, Any] = {"id": id, "age": age, "reference": reference, "formula": formula}
    onset = prepare_onset(
        cohort.table, tests, **model, origin=origin, free_at_entry=free_at_entry, priors=priors
    )
    diagnosis = prepare_diagnosis(cohort.table, **model, origin=origin, priors=ratios)
    regressions = practice.visit_rates(cohort), practice.biopsy_odds(cohort, biopsy_window)
    for regression in regressions:
        for caution in regression.cautions:
            warn(caution)
    fits = onset.run(OnsetFit, seed, sampler), diagnosis.run(DiagnosisFit, seed, sampler)
    return DetectionBias(*fits, float(horizon), start, *regressions)
