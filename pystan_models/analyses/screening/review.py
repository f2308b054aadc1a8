"""What the data cannot settle: refused before the fit, or pointed out before or after it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pystan_models.analyses.screening.counts import Counts
from pystan_models.analyses.screening.quadrature import MOST_NODES, relative_error
from pystan_models.analyses.screening.rough import linked
from pystan_models.arrays import Floats
from pystan_models.errors import InputError, listing
from pystan_models.inference.priors import Priors
from pystan_models.tables.formulas import collinear_terms
from pystan_models.tables.table import NOT_DONE

if TYPE_CHECKING:
    from pystan_models.analyses.screening.results import ScreeningFit

# Each free prior is saved as its quantiles at these shares.
SHARES = np.array([0.0005, 0.005, *np.arange(1, 40) / 40, 0.995, 0.9995])
_QUARTILES = [11, 31]
_LITTLE_NARROWER = 0.75
_MANY_CELLS = 100_000
_MOST_ERROR = 0.01
_MINOR = ("false_positive_sd", "detection_sd", "correlation")  # to the population's figures


def _most_tests(counts: Counts) -> int:
    return int((counts.cohort.results != NOT_DONE).sum(axis=1).max())


def has_ridge(counts: Counts, priors: Priors) -> bool:
    """Whether the design leaves the unrecorded cancers to the priors."""
    dependent = any(not choice.fixed for choice in priors["dependence_sd"])
    return not priors["missed_diagnosed"][0].fixed and _most_tests(counts) <= 1 + dependent


def check_model(counts: Counts, dependence: bool) -> None:
    """Refuse a dependence with nothing to act on, and a term in two formulas."""
    if dependence and _most_tests(counts) < 2:
        raise InputError("dependence is between tests, but nobody had two. Leave it out.")
    twice = counts.coefficients.duplicated(["test", "term"])
    if twice.any():
        raise InputError(
            f"{listing(counts.coefficients.loc[twice, 'term'].unique())} is in two of formula, "
            "site_formula and examiner_formula, and so collinear with itself. Leave it in one."
        )


def check_terms(counts: Counts, priors: Priors) -> None:
    """Refuse terms that are collinear among those who had a test, across all three formulas."""
    fixed = [
        {choice.slot.labels for choice in priors[name] if choice.fixed}
        for name in ("false_positive_odds_ratio", "detection_odds_ratio")
    ]
    for t, test in enumerate(counts.cohort.tests):
        _, matrix, at = counts.design(t)
        terms = list(counts.coefficients["term"].iloc[at])
        free = [k for k, term in enumerate(terms) if k and (test, term) not in fixed[0] & fixed[1]]
        if found := collinear_terms(matrix[:, free], [terms[k] for k in free]):
            raise InputError(
                f"{counts.cohort.source}: among those who had {test}, {listing(found, 10)} cannot "
                "be estimated, being constant or collinear (determined by other terms). Leave one "
                f'out, or give Fixed(1) as the prior of "false_positive_odds_ratio[{test},'
                f'{found[-1]}]" and "detection_odds_ratio[{test},{found[-1]}]".'
            )


def remarks(counts: Counts, cells: int) -> list[str]:
    """Notes on how the table was understood."""
    cohort, notes = counts.cohort, []
    formulas = [
        cohort.covariates,
        *(level.covariates for level in (cohort.sites, *cohort.examiners)),
    ]
    baseline = {name: x for formula in formulas for name, x in formula.baseline.items()}
    if baseline:
        values = [f"{n} {x}" if isinstance(x, str) else f"{n} {x:.4g}" for n, x in baseline.items()]
        notes.append(
            f"Odds ratios are per unit of each term. The baseline is {listing(values, 20)}."
        )
    named = counts.posts[counts.posts["examiner"] >= 0]
    if roving := int((named.groupby(["test", "examiner"]).size() > 1).sum()):
        notes.append(
            f"Examiners at more than one site: {roving:,}. Each is taken as one person, so if "
            "sites number their own examiners, make the labels distinct."
        )
    if cells > _MANY_CELLS:
        notes.append(
            f"The people fall into {cells:,} distinct sets of covariates and examiners, which "
            "makes the fit slow. Rounding a continuous covariate makes it faster."
        )
    return notes


def cautions(counts: Counts, priors: Priors) -> list[str]:
    """The results that rest on a prior because of the study's design."""
    cohort, found = counts.cohort, []
    assumed = priors["missed_diagnosed"][0]
    resting = "sensitivity, prevalence and unrecorded_cancers rest on the priors"
    if has_ridge(counts, priors) and _most_tests(counts) == 1:
        found.append(
            "With one test for each person, the data cannot tell how many missed cancers go "
            f"unrecorded. So {resting} of missed_diagnosed ({assumed.prior}) and "
            "baseline_detection. Base one on outside evidence, and try others."
        )
    elif has_ridge(counts, priors):
        found.append(
            "With two tests, the data can hardly tell dependence from unrecorded cancers. So "
            f"{resting} of dependence_sd and missed_diagnosed. Try others."
        )
    if not counts.interval_cancers:
        found.append(
            "No cancer was recorded after negative results. Check that the cancer column includes "
            "those found in follow-up."
        )
    for test, row in zip(
        cohort.tests, counts.posts.groupby("test").sum().itertuples(), strict=True
    ):
        false_rate = (row.positives - row.true_positives) / max(row.people - row.cancers, 1)
        if not row.cancers:
            found.append(f"Nobody who had {test} has a cancer: its sensitivity rests on the prior.")
        elif row.true_positives / row.cancers < false_rate:
            found.append(
                f"{test} is positive less often with cancer than without, which the model cannot "
                "describe. Check that 1 codes a positive result, and a cancer."
            )
    for batch in counts.batches:
        if len(batch.labels) < 3:
            found.append(
                f"{cohort.tests[batch.test]} has fewer than three {batch.level}s, so their SDs, "
                "and any figure for new ones, rest on the priors. Leave that level out."
            )
    return found


def prior_quantiles(priors: Priors) -> pd.DataFrame:
    """For each prior that is not fixed: ``variable``, ``position``, ``key``, then its quantiles."""
    with np.errstate(over="ignore"):
        rows = [
            (name, k, choice.slot.key, *np.minimum(choice.quantile(SHARES), 1e300))
            for name in dict.fromkeys(choice.slot.name for choice in priors.choices)
            for k, choice in enumerate(priors[name])
            if not choice.fixed
        ]
    return pd.DataFrame(rows, columns=["variable", "position", "key", *map("{:g}".format, SHARES)])


@dataclass(frozen=True, eq=False)
class Belief:
    """A free quantity's prior, as its quantiles at `SHARES`, and its draws."""

    variable: str
    key: str
    prior: Floats
    draws: Floats

    @property
    def unlearned(self) -> bool:
        """Whether the posterior is little narrower than the prior, and lies within it."""
        before = np.diff(linked(self.variable, self.prior[_QUARTILES]))[0]
        after = np.diff(linked(self.variable, np.quantile(self.draws, [0.25, 0.75])))[0]
        inside = self.prior[2] < np.median(self.draws) < self.prior[-3]
        return bool(after > _LITTLE_NARROWER * before and inside)

    @property
    def in_conflict(self) -> bool:
        """Whether the posterior median lies outside the central 99.9% of the prior."""
        return not self.prior[0] < np.median(self.draws) < self.prior[-1]


def beliefs(saved: pd.DataFrame, draws: Mapping[str, Floats]) -> list[Belief]:
    """The rows of `prior_quantiles`, each with its draws."""
    return [
        Belief(variable, key, np.array(quantiles), draws[variable][:, position])
        for variable, position, key, *quantiles in saved.itertuples(index=False)
        if variable in draws and position < draws[variable].shape[1]
    ]


def later_cautions(fit: "ScreeningFit") -> list[str]:
    """The results that turned out to rest on a prior, or to fight one."""
    found = []
    if keys := [b.key for b in fit._beliefs if b.unlearned and b.variable not in _MINOR]:
        found.append(
            f"The data say little about {listing(keys, 8)}: each posterior is nearly as wide as "
            "its prior, so what depends on it rests on the prior."
        )
    if keys := [belief.key for belief in fit._beliefs if belief.in_conflict]:
        found.append(
            f"The data conflict with the prior of {listing(keys, 8)}: each estimate lies outside "
            "99.9% of its prior, and is a compromise between the two. Try a wider prior."
        )
    return found


def later_remarks(fit: "ScreeningFit") -> list[str]:
    """Lesser findings of the same kind, and false positives that are not independent."""
    notes = []
    if keys := [b.key for b in fit._beliefs if b.unlearned and b.variable in _MINOR]:
        notes.append(f"The posterior is nearly as wide as the prior for {listing(keys, 8)}.")
    if len(fit._programme.tests) > 1 and fit._has("combined_specificity"):
        row = fit._programme.totals.iloc[-1]
        healthy = row["people"] - row["cancers"] - fit.draws("unrecorded_cancers").mean()
        seen = row["positives"] - row["true_positives"]
        expected = healthy * (1 - fit.draws("combined_specificity").mean())
        if abs(seen - expected) > 4 * np.sqrt(expected):
            notes.append(
                f"The model expects {expected:,.0f} false recalls, and there were {seen:,}. The "
                "tests' false positives are not independent as it assumes, so combined specificity "
                f"is too {'low' if seen < expected else 'high'}: compare crude()."
            )
    return notes


def quadrature_problems(fit: "ScreeningFit") -> list[str]:
    """Whether the nodes were too few for the larger draws of the dependence."""
    if not fit._has("dependence_sd", "baseline_detection"):
        return []
    nodes, sd = fit._details["nodes"], fit.draws("dependence_sd")[:, 0]
    large = sd >= np.quantile(sd, 0.95)
    logits = linked("baseline_detection", np.median(fit.draws("baseline_detection")[large], axis=0))
    if (error := relative_error(nodes, float(np.median(sd[large])), logits)) < _MOST_ERROR:
        return []
    return [
        f"With dependence_sd near {np.median(sd[large]):.2g}, the quadrature is wrong by "
        f"{error:.1%}: raise quadrature_points to {min(2 * nodes + 1, MOST_NODES)}, or give it a "
        "tighter prior."
    ]
