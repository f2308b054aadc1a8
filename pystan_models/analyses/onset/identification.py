"""Whether the visits can settle the tests' accuracies, as far as is known before sampling."""

import numpy as np

from pystan_models.analyses.onset.cohort import Cohort
from pystan_models.analyses.onset.gaps import Gaps
from pystan_models.errors import listing
from pystan_models.inference.priors import Choice, Priors
from pystan_models.tables.table import NOT_DONE

KINDS = ("sensitivity", "specificity")
REMEDY = "Give informative priors or Fixed values, and vary them with onset_sensitivity_analysis."

_INFORMATIVE_SD = 0.2  # a flat prior on a probability has 0.29


def vague(choice: Choice) -> bool:
    """Whether the prior on an accuracy says little."""
    return choice.sd > _INFORMATIVE_SD


def review(cohort: Cohort, gaps: Gaps, priors: Priors) -> tuple[list[str], list[str]]:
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
        free = [priors[kind][t] for kind in KINDS if not priors[kind][t].fixed]
        if not done[:, t].any():
            unused.append(cohort.columns.tests[t])
        elif not checked[per_person[:, t] > 0].any():
            unchecked += [choice.slot.key for choice in free if vague(choice)]
            resting += [choice.slot.key for choice in free if not vague(choice)]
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
            f"and the priors, and so do the hazard ratios. {REMEDY}"
        )
    elif len(unchecked) + len(resting) > spare:
        notes.append(
            f"The data alone do not identify {listing(unchecked + resting, 8)}: the estimates rest "
            "on your informative priors."
        )
    if not ((cohort.results == 1).any() or np.isfinite(gaps.end[gaps.last]).any()):
        cautions.append("No result is positive, so the estimates rest on the priors.")
    return notes, cautions
