"""What a reader of a validation study must be told about its counts."""

import numpy as np

from pystan_models.analyses.validation.counts import REPORTS, Counts
from pystan_models.analyses.validation.rates import IF_ONLY_THE_CHOSEN, check_rates
from pystan_models.inference.priors import Priors
from pystan_models.reporting.text import counted

_SEE_ALL = "See counts() or --table counts."
_FEW_ERRORS = 10


def review(counts: Counts, estimator: str) -> tuple[list[str], list[str]]:
    """Notes and cautions, for the estimator "post-stratified", "weighted" or "bayes"."""
    notes, cautions = [], []
    validated = counts.validated
    sampled = counts.people > validated
    if counts.weights is not None and counts.all_validated:  # the others are not in the table
        sampled = ~(counts.weights.most == 1)
    for number, words in enumerate(("Nobody was", "Only one person was")):
        if (sparse := sampled & (validated == number)).any():
            consequence = _consequence(counts, estimator, number)
            cautions.append(
                f"{words} validated among {counts.where(sparse)}. {consequence} {_SEE_ALL}"
            )
    for r, value in enumerate(("PPV", "NPV")):
        if not counts.people[:, r].any():
            cautions.append(
                f"The table has no {REPORTS[r]} report. If those people were left out of it, only "
                f"the {('NPV', 'PPV')[r]} means anything."
            )
        elif estimator == "bayes" and not validated[:, r].any():
            anywhere = " in any stratum" * (len(validated) > 1)
            cautions.append(
                f"No {REPORTS[r]} report was validated{anywhere}, so the {value}, "
                "sensitivity, specificity and prevalence rest on the priors."
            )
    if counts.weights is None and counts.all_validated:
        notes.append(
            "Everyone in the table was validated, so there is nothing to correct. If they are a "
            "sample, add the others with a blank reference, or give the sampling rates as rate."
        )
    if counts.weights is not None and not counts.all_validated and estimator == "bayes":
        notes.append(
            "The table has people who were not validated, so it was taken to list everyone, and "
            f"the rates were only checked. {IF_ONLY_THE_CHOSEN}"
        )
    return notes, cautions + check_rates(counts, estimator) + _worse_than_chance(counts)


def pull_of_priors(counts: Counts, priors: Priors) -> list[str]:
    """Notes where so few errors were found that a default prior moves the estimate."""
    found, notes = counts.found.sum(axis=0), []
    for name, mistake, seen in (
        ("sensitivity", "false negative", found[1, 0]),
        ("specificity", "false positive", found[0, 1]),
    ):
        if seen < _FEW_ERRORS and priors[name][0].is_default:
            notes.append(
                f"The validation found {counted(seen, mistake)}. The default prior counts for "
                f"about one more, which pulls {name} toward 0.5. Compare "
                f'method="ml", or give a prior for {name}.'
            )
    return notes


def _consequence(counts: Counts, estimator: str, validated: int) -> str:
    several = len(counts.people) > 1
    merge = 'Merge strata, or use method="bayes".' if several else "Validate some of them."
    sources = "the other strata and the priors" if several else "the priors"
    variance = (
        "it is taken about the share of cases in all strata, and the standard errors are rough"
        if several
        else "the standard errors are too small: use the intervals"
    )
    return {
        "post-stratified": (
            "Figures that need them have no estimate, and their intervals allow those people to "
            f"be all cases or none. {merge}",
            f"One person gives no variance, so {variance}.",
        ),
        "weighted": (
            f"Those people add nothing to the weighted estimates. {merge}",
            "One person stands for all of them, so the standard errors are rough.",
        ),
        "bayes": (
            f"Their share of cases comes from {sources}.",
            f"Their share of cases comes mostly from {sources}.",
        ),
    }[estimator][validated]


def _worse_than_chance(counts: Counts) -> list[str]:
    """Sampling by report leaves the odds ratio alone, so the validated can show a swapped code."""
    table = counts.found.sum(axis=0) + 0.5
    log_ratio = np.log(table[0, 0] * table[1, 1] / (table[0, 1] * table[1, 0]))
    if log_ratio > -3 * np.sqrt((1 / table).sum()):
        return []
    return [
        "Cases are commoner among negative reports than among positive ones. Check that both "
        "columns code a positive result as 1."
    ]
