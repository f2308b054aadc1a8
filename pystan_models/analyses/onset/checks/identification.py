"""What the visits can settle, as far as is known before sampling and as the draws show."""

import numpy as np

from pystan_models.analyses.onset.data import ACCURACIES, Cohort
from pystan_models.analyses.onset.data.gaps import Gaps
from pystan_models.analyses.onset.fitted import FittedOnset, FittedWeibull
from pystan_models.errors import listing
from pystan_models.inference.priors import Priors
from pystan_models.reporting.text import counted
from pystan_models.tables.table import NOT_DONE

_REMEDY = "Give informative priors or Fixed values, and vary them with onset_sensitivity_analysis."

_LOG_REMOTE = 250  # near the limit of rescaled() in stan/functions/weibull.stan


def of_accuracies(cohort: Cohort, gaps: Gaps, priors: Priors) -> tuple[list[str], list[str]]:
    """Notes and cautions on what the accuracies rest on.

    A test's accuracy is identified by agreement with a person's other results, or with a state
    that is known. One result a person gives only the share positive, which the hazard can explain
    as well. Two at one visit need prevalence to differ between people, as in Hui and Walter 1980.
    """
    done = cohort.results != NOT_DONE
    per_person = np.add.reduceat(done, cohort.first, dtype=int)
    results = per_person.sum(axis=1)
    constrained = (gaps.start[gaps.first] > 0) | np.isfinite(gaps.end[gaps.last])
    tested = done.any(axis=1)
    alike = len(np.unique(cohort.age[tested])) == 1 and not cohort.design.terms
    checked = constrained | (results > (2 if alike else 1))

    notes, cautions = [], []
    unused, unchecked, resting = [], [], []
    for t in range(done.shape[1]):
        free = [priors[kind][t] for kind in ACCURACIES if not priors[kind][t].fixed]
        if not done[:, t].any():
            unused.append(cohort.columns.tests[t])
        elif not checked[per_person[:, t] > 0].any():
            unchecked += [choice.slot.key for choice in free if choice.vague]
            resting += [choice.slot.key for choice in free if not choice.vague]
    if unused:
        cautions.append(
            f"There is no result of {listing(unused)}, so its accuracy is not identified and only "
            "repeats the prior. Check the column, or leave it out."
        )
    # Two results a person, with one prevalence, leave three degrees of freedom: two accuracies.
    spare = 2 if alike and results.max() == 2 else 0
    if len(unchecked) > spare:
        cautions.append(
            f"{listing(unchecked, 8)}: not identified. No person has enough other results, or a "
            "reference test, to check these against, so the estimates rest on the Weibull form "
            f"and the priors, and so do the hazard ratios. {_REMEDY}"
        )
    elif len(unchecked) + len(resting) > spare:
        notes.append(
            f"The data alone do not identify {listing(unchecked + resting, 8)}: the estimates rest "
            "on your informative priors."
        )
    if not ((cohort.results == 1).any() or np.isfinite(gaps.end[gaps.last]).any()):
        cautions.append("No result is positive, so the estimates rest on the priors.")
    return notes, cautions


def of_results(cohort: Cohort) -> list[str]:
    """Notes on results that may mislead, and on people who have none."""
    notes, done = [], cohort.results != NOT_DONE
    if later := done[np.arange(len(done)) > cohort.exit[cohort.person]].sum():
        notes.append(
            f"{counted(later, 'result')} after a diagnosis counted as results with disease. If "
            "treatment changes them, remove those rows."
        )
    if untested := (cohort.earliest(done.any(1) | (cohort.reference >= 0)) > cohort.last).sum():
        notes.append(f"{counted(untested, 'person')} had no result, adding nothing.")
    return notes


def of_follow_up(cohort: Cohort, prior_only: bool) -> tuple[list[str], list[str]]:
    """Notes and cautions on the time at risk of diagnosis."""
    followed, notes, cautions = cohort.exit > cohort.first, [], []
    prevalent = cohort.diagnosed[~followed].sum()
    if once := (~followed).sum():
        notes.append(
            f"{counted(once, 'person')} had no time at risk of diagnosis, adding nothing "
            f"to that model: {prevalent:,} diagnosed at the first visit, and {once - prevalent:,} "
            "seen only once."
        )
    if not (cohort.diagnosed[followed].any() or prior_only):
        cautions.append("Nobody was diagnosed after entry, so the estimates rest on the priors.")
    return notes, cautions


def weibull_cautions(fitted: FittedWeibull) -> list[str]:
    if fitted.prior_only or not fitted.has("scale"):
        return []
    if np.abs(np.log(fitted.draws("scale"))).max() <= _LOG_REMOTE:
        return []
    return [
        "scale is for covariates at 0, which is too far from these data to compute. Report "
        "average_scale, or centre the covariates. No other estimate is affected."
    ]


def onset_cautions(fitted: FittedOnset) -> list[str]:
    cautions, tests = weibull_cautions(fitted), fitted.columns.tests
    if fitted.prior_only or not all(fitted.has_shaped(kind, len(tests)) for kind in ACCURACIES):
        return cautions
    total = fitted.draws("sensitivity") + fitted.draws("specificity")
    return cautions + [
        f"{test} is worse than chance (sensitivity + specificity below 1). Check that it "
        "codes a positive result as 1."
        for test in np.array(tests)[(total < 1).mean(axis=0) > 0.975]
    ]
