"""What the data cannot settle: refused before the fit, or pointed out before or after it."""

import numpy as np
from scipy.special import logit

from pystan_models.analyses.screening.data.counts import Counts
from pystan_models.analyses.screening.fitted import FittedScreening
from pystan_models.analyses.screening.model import has_ridge
from pystan_models.analyses.screening.model.priors import SPREADS
from pystan_models.analyses.screening.quadrature import MOST_NODES, relative_error
from pystan_models.checks.verdict import Status
from pystan_models.errors import InputError, listing
from pystan_models.inference.priors import Priors
from pystan_models.tables.formulas import collinear_terms

_MOST_ERROR = 0.01


def check_model(counts: Counts, dependence: bool) -> None:
    """Refuse a dependence with nothing to act on, and a term in two formulas."""
    if dependence and counts.most_tests < 2:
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


def remarks(counts: Counts) -> list[str]:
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
    return notes


def cautions(counts: Counts, priors: Priors) -> list[str]:
    """The results that rest on a prior because of the study's design."""
    cohort, found = counts.cohort, []
    assumed = priors["missed_diagnosed"][0]
    resting = "sensitivity, prevalence and unrecorded_cancers rest on the priors"
    if has_ridge(counts, priors) and counts.most_tests == 1:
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


def later_remarks(fitted: FittedScreening) -> list[str]:
    """SDs that the data did not narrow; and, with no test of fit, dependent false positives."""
    if not fitted.reviewable:
        return []
    notes = []
    if keys := [b.key for b in fitted.beliefs if b.unlearned and b.variable in SPREADS]:
        notes.append(f"The posterior is nearly as wide as the prior for {listing(keys, 8)}.")
    untested = fitted.record.verdict.fit.status == Status.NOT_CHECKED
    if untested and len(fitted.programme.tests) > 1 and fitted.has("combined_specificity"):
        row = fitted.programme.totals.iloc[-1]
        healthy = row["people"] - row["cancers"] - fitted.draws("unrecorded_cancers").mean()
        seen = row["positives"] - row["true_positives"]
        expected = healthy * (1 - fitted.draws("combined_specificity").mean())
        if abs(seen - expected) > 4 * np.sqrt(expected):
            notes.append(
                f"The model expects {expected:,.0f} false recalls, and there were {seen:,}. The "
                "tests' false positives are not independent as it assumes, so combined specificity "
                f"is too {'low' if seen < expected else 'high'}: compare crude()."
            )
    return notes


def quadrature_problems(fitted: FittedScreening) -> list[str]:
    """Whether the nodes were too few for the larger draws of the dependence."""
    if not (fitted.reviewable and fitted.has("dependence_sd", "baseline_detection")):
        return []
    nodes, sd = fitted.nodes, fitted.draws("dependence_sd")[:, 0]
    large = sd >= np.quantile(sd, 0.95)
    logits = logit(np.median(fitted.draws("baseline_detection")[large], axis=0))
    if (error := relative_error(nodes, float(np.median(sd[large])), logits)) < _MOST_ERROR:
        return []
    return [
        f"With dependence_sd near {np.median(sd[large]):.2g}, the quadrature is wrong by "
        f"{error:.1%}: raise quadrature_points to {min(2 * nodes + 1, MOST_NODES)}, or give it a "
        "tighter prior."
    ]
