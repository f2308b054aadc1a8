"""`Fitted`: a record as an analysis's own code reads it."""

from collections.abc import Mapping, Sequence
from enum import StrEnum
from typing import Any, Self

import numpy as np
import pandas as pd

from pystan_models.arguments import whole_number
from pystan_models.arrays import Floats, Ints
from pystan_models.errors import ConvergenceWarning, InputError, check_choice, warn
from pystan_models.inference.diagnostics import MIXING_COLUMNS, Diagnostics
from pystan_models.inference.engines.base import Draws
from pystan_models.inference.intervals import ESTIMATE_COLUMNS, estimates
from pystan_models.inference.record import Record, Study, provenance
from pystan_models.reporting.labels import KEY_COLUMNS

SUMMARY_COLUMNS = (*KEY_COLUMNS, *ESTIMATE_COLUMNS, *MIXING_COLUMNS)


class Likelihood(StrEnum):
    """What an edit did to the likelihood, as a fit's provenance gives it."""

    BUNDLED = "bundled"
    NEW_EXPECTED = "bundled, with edited expected values"
    EDITED = "edited"


class Fitted:
    """An analysis's subclass adds what it rebuilds from the record, as cached properties.

    It keeps no other state, so a loaded fit does all that a fresh one does.
    """

    def __init__(self, record: Record) -> None:
        self.record = record
        self._expected: dict[str, Floats | None] = {}

    @classmethod
    def classical(cls, study: Study, problems: Sequence[str] = ()) -> Self:
        """A fit without draws, whose estimates come from the study alone."""
        data = {name: table.to_dict("list") for name, table in study.tables.items()}
        return cls(Record(study, provenance("ml", data), Diagnostics(list(problems))))

    @property
    def details(self) -> Mapping[str, Any]:
        return self.record.study.details

    @property
    def tables(self) -> Mapping[str, pd.DataFrame]:
        return self.record.study.tables

    @property
    def method(self) -> str:
        return str(self.record.provenance["method"])

    @property
    def seed(self) -> int | None:
        return self.record.provenance.get("seed")

    @property
    def prior_only(self) -> bool:
        return bool(self.record.provenance.get("prior_only"))

    # ---- draws

    def sampled(self) -> Draws:
        if self.record.draws is None:
            raise InputError('A classical fit has no draws. Fit again with method="bayes".')
        return self.record.draws

    def draws(self, variable: str) -> Floats:
        """Draws of a variable, chains end to end."""
        variables = self.sampled().variables
        check_choice("variable", variable, list(variables))
        values = variables[variable]
        flat = values.reshape(-1, *values.shape[2:]).view()
        flat.flags.writeable = False
        return flat

    def has(self, *variables: str) -> bool:
        """Whether there are finite draws of these, which an edited program may have dropped."""
        found = self.record.draws.variables if self.record.draws else {}
        return all(name in found and np.isfinite(found[name]).all() for name in variables)

    def has_shaped(self, variable: str, *shape: int) -> bool:
        """`has`, with each draw in this shape, which an edit may have changed too."""
        return self.has(variable) and self.draws(variable).shape[1:] == shape

    def expected(self, variable: str) -> Floats | None:
        """Draws of one of `Job.expected`, or None where Python's formula must stand in.

        A fit lacks them if it is classical, if its program is of an earlier release or dropped
        them, or if they would have been too many to keep.
        """
        if variable not in self._expected:
            given = variable in self.record.provenance.get("expected_outputs", ())
            self._expected[variable] = (
                self.draws(variable) if given and self.has(variable) else None
            )
        return self._expected[variable]

    def spaced(self, most: int) -> Ints:
        """The positions of at most this many evenly spaced draws."""
        whole_number("draws", most)
        total = self.sampled().statistics["lp"].size
        return np.linspace(0, total - 1, min(most, total)).round().astype(int)

    def posterior_summary(self, interval: str = "eti", prob: float = 0.95) -> pd.DataFrame:
        """The summary of a Bayesian fit."""
        shown = [output for output in self.record.outputs if output.in_summary]
        keys = pd.DataFrame([row for o in shown for row in o.key_rows], columns=list(KEY_COLUMNS))
        figures = np.vstack([estimates(self.draws(o.variable), interval, prob) for o in shown])
        mixing = self.record.diagnostics.table
        variables = mixing["variable"].to_numpy()
        at = np.concatenate([np.flatnonzero(variables == output.variable) for output in shown])
        keys[list(ESTIMATE_COLUMNS)] = figures
        return keys.join(mixing.iloc[at][list(MIXING_COLUMNS)].reset_index(drop=True))

    def legend(self, interval: str, prob: float) -> str:
        """What the estimates and intervals are, in words."""
        if self.record.draws is None:
            return f"estimates with {100 * prob:g}% confidence intervals"
        kind = "equal-tailed" if interval == "eti" else "highest-density"
        source = "prior" if self.prior_only else "posterior"
        return f"{source} means with {100 * prob:g}% {kind} intervals"

    def raise_warnings(self) -> None:
        """Raise the fit's doubts and failed checks as warnings."""
        for caution in (*self.record.study.cautions, *self.record.verdict.doubts):
            warn(caution)
        if self.record.diagnostics.problems:
            warn(str(self.record.diagnostics), ConvergenceWarning)

    # ---- edited programs

    @property
    def edited(self) -> bool:
        """Whether the program differs from a released one in more than comments and spacing."""
        return bool(self.record.provenance.get("program_edited"))

    @property
    def priors_edited(self) -> bool:
        """Whether the priors that were sampled may differ from those in the record's table."""
        return self.edited and self.record.provenance.get("priors_edited") is not False

    @property
    def priors_note(self) -> str:
        """What a reader of that table must be told, if anything."""
        if self.record.provenance.get("priors_edited"):
            return (
                "The edit changes or adds to the priors. The table of priors, and any remark on a "
                "default prior, describe only those sent to the program as data. "
                "prior_sensitivity() sees only what is in lprior."
            )
        unknown = "The program's own priors could not be compared with the table of priors."
        return unknown if self.priors_edited else ""

    @property
    def _likelihood(self) -> str:
        # An edited fit that was saved without this may have any likelihood.
        unknown = Likelihood.EDITED if self.edited else Likelihood.BUNDLED
        return str(self.record.provenance.get("likelihood", unknown))

    @property
    def formulas_hold(self) -> bool:
        """Whether Python's formulas give the likelihood that was sampled."""
        return self._likelihood == Likelihood.BUNDLED

    @property
    def expected_hold(self) -> bool:
        """Whether `expected`, or the formula that stands in for it, gives that likelihood."""
        return self._likelihood != Likelihood.EDITED

    @property
    def effects_hold(self) -> bool:
        """Whether the random effects had the distribution of `Analysis.effects_density`."""
        return not self.record.provenance.get("effects_edited", self.edited)

    def uses_formulas(self, result: str) -> None:
        """Call before making a result from Python's formulas. It warns if they may not hold."""
        if not self.formulas_hold:
            warn(
                f"{result} uses the bundled model's formulas on the draws of your edited program, "
                "whose likelihood may differ. Compute it in generated quantities instead."
            )

    def uses_expected(self, result: str) -> None:
        """Likewise for a result that rests on `expected` where the program gives it."""
        if not self.expected_hold:
            self.uses_formulas(result)
