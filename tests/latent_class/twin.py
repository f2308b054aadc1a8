"""The latent class model, person by person and with nothing shared with the package."""

import math

import pandas as pd


def person_likelihood(results, prevalence, sensitivity, specificity):
    """The probability of one person's results jointly with no disease, and with disease."""
    joint = []
    for diseased in (False, True):
        p = prevalence if diseased else 1 - prevalence
        for result, hit, clear in zip(results, sensitivity, specificity, strict=True):
            if not pd.isna(result):
                positive = hit if diseased else 1 - clear
                p *= positive if result else 1 - positive
        joint.append(p)
    return joint


def log_likelihood(people, tests, prevalence, sensitivity, specificity):
    """``people`` has a row per person and groups numbered from 1; accuracies are [group][test]."""
    total = 0.0
    for group, *results in people[["group", *tests]].itertuples(index=False):
        g = group - 1
        total += math.log(
            sum(person_likelihood(results, prevalence[g], sensitivity[g], specificity[g]))
        )
    return total
