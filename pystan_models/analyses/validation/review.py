"""What a reader of a validation study must be told about its counts."""

import numpy as np

from pystan_models.analyses.validation.counts import REPORTS, Counts

_SEE_ALL = "See counts() or --table counts."
_NONE_VALIDATED = {
    "post-stratified": "Figures that need them have no estimate, and their intervals allow those "
    'people to be all cases or none. Merge strata, or use method="bayes".',
    "weighted": "Those people add nothing to the weighted estimates. Merge strata, or use "
    'method="bayes".',
    "bayes": "Their share of cases comes from the other strata and the priors.",
}
_ONE_VALIDATED = {
    "post-stratified": "One person gives no variance, so it is taken about the share of cases in "
    "all strata, and the standard errors are rough.",
    "weighted": "One person stands for all of them, so the standard errors are rough.",
    "bayes": "Their share of cases comes mostly from the other strata and the priors.",
}


def review(counts: Counts, estimator: str) -> tuple[list[str], list[str]]:
    """Notes and cautions, for the estimator "post-stratified", "weighted" or "bayes"."""
    notes, cautions = [], []
    validated = counts.validated
    sampled = counts.people > validated
    if counts.weights is not None and counts.all_validated:  # the others are not in the table
        sampled = ~(counts.weights.most == 1)
    for number, words, consequence in (
        (0, "Nobody was", _NONE_VALIDATED),
        (1, "Only one person was", _ONE_VALIDATED),
    ):
        if (sparse := sampled & (validated == number)).any():
            cautions.append(
                f"{words} validated among {counts.where(sparse)}. {consequence[estimator]} "
                + _SEE_ALL
            )
    for r, value in enumerate(("PPV", "NPV")):
        if not counts.people[:, r].any():
            cautions.append(
                f"The table has no {REPORTS[r]} report. If those people were left out of it, only "
                f"the {('NPV', 'PPV')[r]} means anything."
            )
        elif estimator == "bayes" and not validated[:, r].any():
            cautions.append(
                f"No {REPORTS[r]} report was validated in any stratum, so the {value}, "
                "sensitivity, specificity and prevalence rest on the priors."
            )
    if counts.weights is None and counts.all_validated:
        notes.append(
            "Everyone in the table was validated, so there is nothing to correct. If they are a "
            "sample, add the others with a blank reference, or give the sampling rates as rate."
        )
    return notes, cautions + _rates_against_counts(counts) + _worse_than_chance(counts)


def _rates_against_counts(counts: Counts) -> list[str]:
    """Known rates must roughly give back the people in the table, if it lists them all."""
    if counts.weights is None or counts.all_validated:
        return []
    implied, people = counts.weights.total.sum(axis=2), counts.people
    # No person's weight has a variance above most - 1; most itself allows for small samples.
    most = np.nan_to_num(counts.weights.most, nan=np.inf)
    variance = np.where(np.isfinite(most), people * (np.nan_to_num(most, posinf=1) - 1), 0)
    far = abs(implied - people) > 5 * np.sqrt(variance) + 3 * most
    gap = abs((implied - people).sum(axis=0, where=np.isfinite(most)))
    overall = gap > 4 * np.sqrt(variance.sum(axis=0)) + 3 * np.nan_to_num(most, posinf=0).max(0)
    if far.any():
        place = counts.where(far)
    elif overall.any():
        far = np.broadcast_to(overall, far.shape)
        place = f"the {' and '.join(np.array(REPORTS)[overall])} reports"
    else:
        return []
    return [
        f"The rates do not fit {place}: the validated stand for {implied[far].sum():,.0f} people, "
        f"and the table has {people[far].sum():,}. Check the rates, and that the table lists "
        "everyone. If some who were chosen could not be validated, leave out rate."
    ]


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
