"""What every fit shows: its summary, draws, checks of convergence and provenance."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import compress
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd

from pystan_models.arrays import Floats
from pystan_models.errors import ConvergenceWarning, InputError, check_choice, listing, warn
from pystan_models.files import PathLike, check_writable
from pystan_models.inference import storage
from pystan_models.inference.arviz_adapter import inference_data
from pystan_models.inference.diagnostics import MIXING_COLUMNS, Diagnostics
from pystan_models.inference.engines.base import Draws
from pystan_models.inference.intervals import (
    ESTIMATE_COLUMNS,
    check_interval,
    long_tail_caution,
    long_tailed,
    summarise,
)
from pystan_models.inference.outputs import KEY_COLUMNS, LABELS, element_names
from pystan_models.inference.record import Record, Study, provenance
from pystan_models.reporting import text
from pystan_models.reporting.about import About

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SUMMARY_COLUMNS = (*KEY_COLUMNS, *ESTIMATE_COLUMNS, *MIXING_COLUMNS)


class Results:
    """The part of `Fit` that needs nothing but its `Record`."""

    analysis: ClassVar[str]  # its name in saved files
    title: ClassVar[str]
    headline: ClassVar[Sequence[str]] = ()  # the quantities printed and plotted; all if empty

    def __init__(self, record: Record) -> None:
        self._record = record

    # ---- what a user reads

    @property
    def method(self) -> str:
        """How it was fitted: "bayes", or "ml" for a classical estimator."""
        return str(self._record.provenance["method"])

    @property
    def converged(self) -> bool:
        """Whether the fit passed every check in `diagnostics`."""
        return self.diagnostics.converged

    @property
    def diagnostics(self) -> Diagnostics:
        """R-hat, effective sample sizes, the sampler's checks, and what to do about failures."""
        return self._record.diagnostics

    @property
    def description(self) -> str:
        """One line on what was analysed."""
        return self._record.study.description

    @property
    def notes(self) -> list[str]:
        """What to bear in mind when reading the estimates, the gravest first."""
        return [*self._record.study.cautions, *self._record.study.notes]

    @property
    def priors(self) -> pd.DataFrame:
        """The ``prior`` used for each ``parameter``, and whether it was the ``default``."""
        return self._record.priors.copy()

    @property
    def provenance(self) -> dict[str, Any]:
        """Versions, engine, seed, sampler settings, priors, and hashes of program and data."""
        return copy.deepcopy(dict(self._record.provenance))

    @property
    def seed(self) -> int | None:
        """The seed that repeats this fit, whether it was given or drawn."""
        return self._record.provenance.get("seed")

    @property
    def engine(self) -> str | None:
        """The engine that ran: "cmdstan" or "embedded". None for a classical fit."""
        return self._record.provenance.get("engine")

    @property
    def stan_code(self) -> str:
        """The whole Stan program that ran."""
        return self._record.code

    @cached_property
    def idata(self) -> Any:
        """The labelled draws for ArviZ: an ``InferenceData`` in 0.23, a ``DataTree`` in 1.x."""
        self._sampled()
        groups = storage.datasets(self._record)
        return inference_data({name: data.copy(deep=True) for name, data in groups.items()})

    def draws(self, variable: str) -> Floats:
        """Draws of a Stan ``variable``, chains end to end: shape (draws, ...), as in `idata`."""
        variables = self._sampled().variables
        check_choice("variable", variable, list(variables))
        values = variables[variable]
        flat = values.reshape(-1, *values.shape[2:]).view()
        flat.flags.writeable = False
        return flat

    def summary(self, interval: str = "eti", prob: float = 0.95) -> pd.DataFrame:
        """A row per quantity, with its labels, estimate, interval and convergence.

        Args:
            interval: "eti" for equal tails, or "hdi" for the shortest interval. A classical fit
                has its own confidence interval, whichever is given.
            prob: The probability, or confidence, that the interval holds.
        """
        check_interval(interval, prob)
        if self._record.draws is None:
            table = self._classical_estimates(prob).reindex(columns=list(SUMMARY_COLUMNS))
            table[list(LABELS)] = table[list(LABELS)].astype(object).fillna("").astype(str)
            return table.reset_index(drop=True)
        mixing = self.diagnostics.table
        parts = [
            pd.concat(
                [
                    output.keys(),
                    summarise(self.draws(output.variable), interval, prob),
                    mixing[mixing["variable"] == output.variable].reset_index(drop=True),
                ],
                axis=1,
            )
            for output in self._record.outputs
            if output.in_summary
        ]
        return pd.concat(parts, ignore_index=True)[list(SUMMARY_COLUMNS)]

    def plot(
        self, quantities: Sequence[str] | None = None, *, interval: str = "eti", prob: float = 0.95
    ) -> "Figure":
        """Estimates and intervals, a panel per quantity.

        Args:
            quantities: Names from the summary; by default those that are printed.
            interval, prob: As in `summary`.
        """
        from pystan_models.reporting import plots

        rows = self.summary(interval, prob)
        if quantities is None:
            rows = self._headline_rows(rows)
        else:
            quantities = [quantities] if isinstance(quantities, str) else quantities
            for quantity in quantities:
                check_choice("A quantity", quantity, list(rows["quantity"].unique()))
            rows = rows[rows["quantity"].isin(quantities)]
        return plots.estimates(rows, f"{self.title}: {self._legend(interval, prob)}")

    def save(self, path: PathLike) -> Path:
        """Write the fit to one netCDF file at ``path``, for `load`. It holds no person's rows."""
        return storage.write(path, self.analysis, self._record)

    def report(
        self,
        path: PathLike,
        *,
        interval: str = "eti",
        prob: float = 0.95,
        tables: Mapping[str, pd.DataFrame] | None = None,
    ) -> Path:
        """Write one self-contained HTML page, for a reader who has not met the method.

        Args:
            path: The file to write. It holds no person's rows.
            interval, prob: As in `summary`.
            tables: Further tables to show as they are, by heading: ``{"SIR": fit.sir(...)}``.
        """
        from pystan_models.inference.report import page
        from pystan_models.reporting import html

        check_writable(path)
        return html.write(path, page(self, interval, prob, tables or {}))

    def _repr_html_(self) -> str:
        from pystan_models.inference.report import notebook

        return notebook(self)

    def to_text(self, interval: str = "eti", prob: float = 0.95) -> str:
        """The fit as it is printed. ``interval`` and ``prob`` are as in `summary`."""
        rows = self.summary(interval, prob)
        shown = self._headline_rows(rows)
        labels = [label for label in LABELS if shown[label].ne("").any()]
        legend = self._legend(interval, prob)
        blocks = [
            text.paragraph(f"{self.title}: {self.description}") + "\n" + self._how_it_ran(),
            f"{legend[0].upper()}{legend[1:]}:\n"
            + text.table(shown[["quantity", *labels, "estimate", "lower", "upper"]], most_rows=80),
        ]
        if others := rows.loc[~rows.index.isin(shown.index), "quantity"].unique().tolist():
            blocks.append(text.paragraph(f"The full summary also has {listing(others, 20)}."))
        blocks += [text.paragraph(note) for note in (*self.notes, str(self.diagnostics))]
        return "\n\n".join(blocks)

    def __repr__(self) -> str:
        return self.to_text()

    # ---- what an analysis uses and overrides

    @classmethod
    def _finished(cls, record: Record) -> Self:
        """The fit of a new record, after its own review, with its warnings raised."""
        draft = cls(record)
        problems = [*draft._problems(), *record.diagnostics.problems]
        cautions = [*record.study.cautions, *draft._cautions()]
        cautions += draft._long_tails(cautions)
        fit = cls(
            replace(
                record,
                study=replace(record.study, cautions=cautions),
                diagnostics=replace(record.diagnostics, problems=problems),
            )
        )
        fit._warn()
        return fit

    def _warn(self) -> None:
        """Raise the fit's doubts and failed checks as warnings."""
        for caution in self._record.study.cautions:
            warn(caution)
        if self.diagnostics.problems:
            warn(str(self.diagnostics), ConvergenceWarning)

    @classmethod
    def _classical(cls, study: Study, problems: Sequence[str] = ()) -> Self:
        """A fit without draws, whose `_classical_estimates` come from the study alone."""
        data = {name: table.to_dict("list") for name, table in study.tables.items()}
        return cls._finished(Record(study, provenance("ml", data), Diagnostics(list(problems))))

    def _long_tails(self, said: Sequence[str]) -> list[str]:
        """A caution on means that lie above nearly all of their draws, unless one was given."""
        if self._record.draws is None or self._prior_only:
            return []
        names = []
        for output in self._record.outputs:
            told = any(output.variable in caution and "median" in caution for caution in said)
            if output.in_summary and not told:
                found = long_tailed(self.draws(output.variable))
                names += list(compress(element_names(output.keys()), found)) if found.any() else []
        return long_tail_caution(names)

    def _problems(self) -> list[str]:
        """Failures of the computation that only this analysis can see."""
        return []

    def _cautions(self) -> list[str]:
        """Doubts about the model that the estimates raise."""
        return []

    def _classical_estimates(self, prob: float) -> pd.DataFrame:
        """``quantity``, any labels, ``estimate``, ``sd``, ``lower`` and ``upper``."""
        raise NotImplementedError

    def _about(self) -> About:
        """This fit in words, for its report."""
        raise NotImplementedError

    def _report_figures(self, interval: str, prob: float) -> "list[tuple[str, Figure]]":
        """Plots for the report beyond that of the estimates, each after its caption."""
        return []

    def _report_tables(self, interval: str, prob: float) -> list[tuple[str, pd.DataFrame]]:
        """Aggregate tables for the report beyond the summary, each after its heading."""
        return []

    def _headline_rows(self, summary: pd.DataFrame) -> pd.DataFrame:
        """The rows worth printing: the headline quantities, and any that the user added."""
        wanted = [*self.headline, *self._record.provenance.get("added_quantities", ())]
        return summary[summary["quantity"].isin(wanted)] if self.headline else summary

    @property
    def _details(self) -> Mapping[str, Any]:
        return self._record.study.details

    @property
    def _tables(self) -> Mapping[str, pd.DataFrame]:
        return self._record.study.tables

    @property
    def _edited(self) -> bool:
        return bool(self._record.provenance.get("program_edited"))

    @property
    def _prior_only(self) -> bool:
        return bool(self._record.provenance.get("prior_only"))

    def _has(self, *variables: str) -> bool:
        """Whether there are finite draws of these, which an edited program may have dropped."""
        found = self._record.draws.variables if self._record.draws else {}
        return all(name in found and np.isfinite(found[name]).all() for name in variables)

    def _assumes_bundled_model(self, result: str) -> None:
        """Call before applying the model's formulas to draws: an edit may have changed them."""
        if self._edited:
            warn(
                f"{result} uses the bundled model's formulas on the draws of your edited program. "
                "If you changed the likelihood, compute it in generated quantities instead."
            )

    def _sampled(self) -> Draws:
        if self._record.draws is None:
            raise InputError('A classical fit has no draws. Fit again with method="bayes".')
        return self._record.draws

    def _legend(self, interval: str, prob: float) -> str:
        if self._record.draws is None:
            return f"estimates with {100 * prob:g}% confidence intervals"
        kind = "equal-tailed" if interval == "eti" else "highest-density"
        source = "prior" if self._prior_only else "posterior"
        return f"{source} means with {100 * prob:g}% {kind} intervals"

    def _how_it_ran(self) -> str:
        if self._record.draws is None:
            return "Classical estimates"
        chains, draws = self._record.draws.statistics["lp"].shape
        edited = f", edited program {self._record.provenance['program']}" if self._edited else ""
        run = f"{text.counted(chains, 'chain')} of {draws:,} draws"
        return text.printable(f"{run}, {self.engine} engine, seed {self.seed}{edited}")
