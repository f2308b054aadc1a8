"""What stan/latent_class_extended.stan adds: dependent tests, and covariates of disease."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pystan_models.analyses.latent_class.accuracy import KINDS, Layout
from pystan_models.analyses.latent_class.dependence import Dependence, DependenceLike
from pystan_models.analyses.latent_class.patterns import Rows
from pystan_models.arrays import Bools, Floats
from pystan_models.inference.distributions import LogNormal
from pystan_models.inference.outputs import Axis, Output
from pystan_models.inference.priors import POSITIVE, Priors, PriorsLike, Slot
from pystan_models.reporting.text import counted
from pystan_models.tables import cells
from pystan_models.tables.formulas import Design, collinear_terms, read_design
from pystan_models.tables.table import collapse

_DEPENDENCE_PRIORS = ("sensitivity_dependence", "specificity_dependence", "dependence_sd")


@dataclass(frozen=True, eq=False)
class Extension:
    """The dependence and the regression of a model. It is false when there is neither."""

    layout: Layout
    rows: Rows
    dependence: Dependence
    certain: Bools
    design: Design
    covariates: Floats

    def __bool__(self) -> bool:
        return bool(self.dependence or self.design.terms)

    @classmethod
    def read(
        cls,
        layout: Layout,
        rows: Rows,
        dependence: DependenceLike,
        formula: str | None,
        points: int,
        priors: PriorsLike | None,
    ) -> Self:
        tests, table, certain = layout.patterns.tests, rows.table, layout.certain(priors)
        design, matrix = read_design(table, formula, rows.people)
        for name in design.columns:
            if cells.folded(name) in map(cells.folded, tests):
                table.problem(
                    name, "a test cannot also be a covariate. Take it out of the formula."
                )
        if design.terms and len(layout.patterns.groups) > 1:
            counted_rows = rows.pattern >= 0
            group, values = layout.patterns.group[rows.pattern[counted_rows]], matrix[counted_rows]
            first, place = np.unique(group, return_index=True, return_inverse=True)[1:]
            for term in collinear_terms(values - values[first][place], design.terms):
                table.problem(
                    None,
                    f"the effect of {term} cannot be told from the groups' own prevalences. "
                    "Take it out of the formula, or leave out group.",
                )
        table.check()
        chosen = Dependence.read(dependence, tests, certain, points)
        return cls(layout, rows, chosen, certain, design, design.standardised(matrix))

    def slots(self) -> list[Slot]:
        values = self.covariates[self.rows.people > 0].T
        terms = zip(self.design.terms, values, self.design.scale, strict=True)
        return [
            *self.dependence.slots(self.layout.patterns.tests),
            *(Slot("odds_ratio", _vague_ratio(x, sd), POSITIVE, (term,)) for term, x, sd in terms),
        ]

    def stan_data(self, priors: Priors) -> dict[str, Any]:
        patterns, pattern = self.layout.patterns, self.rows.pattern
        first, count, _ = collapse([pattern, *self.covariates.T], self.rows.people)
        first, count = first[count > 0], count[count > 0]
        group_rows = np.bincount(patterns.group[pattern[first]], minlength=len(patterns.groups))
        data = {
            "n_rows": len(first),
            "row_pattern": pattern[first] + 1,
            "row_count": count,
            "group_start": np.cumsum(group_rows) - group_rows + 1,
            "group_rows": group_rows,
            "n_terms": len(self.design.terms),
            "covariates": self.covariates[first],
            "covariate_sd": self.design.scale,
            "certain": self.certain.reshape(-1, len(self.layout.sets)).T,
            **self.dependence.stan_data(),
        }
        for name in ("odds_ratio", *_DEPENDENCE_PRIORS):
            data |= priors.stan_data(name)
        return data

    def start(self, priors: Priors, rng: np.random.Generator) -> dict[str, Any]:
        """Weak dependence and small effects."""
        values: dict[str, Any] = {}
        for name in _DEPENDENCE_PRIORS:
            values |= priors.start(name, [c.quantile(rng.uniform(0.1, 0.4)) for c in priors[name]])
        scale = np.array(self.design.scale)
        ratios = priors.start("odds_ratio", np.exp(rng.uniform(-0.2, 0.2, len(scale)) / scale))
        free = [not choice.fixed for choice in priors["odds_ratio"]]
        return values | {"slope": np.log(ratios["odds_ratio_free"]) * scale[free]}

    def outputs(self) -> list[Output]:
        patterns = self.layout.patterns
        outputs = [
            Output("odds_ratio", [Axis("term", term=self.design.terms)]),
            Output("dependence_sd", [Axis("class", term=self.dependence.sds)]),
        ]
        if self.design.terms:
            outputs.append(Output("baseline_prevalence", [Axis("group", group=patterns.groups)]))
        for kind in KINDS:
            pairs = Axis("pair", term=self.dependence.terms(kind, patterns.tests))
            outputs.append(Output(f"{kind}_covariance", [self.layout.axis, pairs]))
            outputs.append(Output(f"{kind}_dependence", [pairs]))
        return outputs

    def describe(self) -> str:
        tests = self.layout.patterns.tests
        pairs = {term for kind in KINDS for term in self.dependence.terms(kind, tests)}
        return (
            f", {counted(len(pairs), 'dependent pair')}" * bool(pairs)
            + ", a probit random effect" * bool(self.dependence.sds)
            + f", disease by {self.design.formula}" * bool(self.design.terms)
        )


def _vague_ratio(standardised: Floats, sd: float) -> LogNormal:
    """An SD for the log odds ratio of 2 between a term's only two values, or else 2.5 per SD.

    The SD of an indicator says how rare it is, and not how large its effect may be.
    """
    width = 2 / np.ptp(standardised) if len(np.unique(standardised)) == 2 else 2.5
    return LogNormal(0, float(f"{width / sd:.3g}"))
