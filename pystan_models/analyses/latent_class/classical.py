"""The usual comparison, which treats one test as perfect."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pystan_models.analyses.latent_class.data import Patterns
from pystan_models.errors import InputError, check_choice
from pystan_models.inference.intervals import check_interval
from pystan_models.inference.proportions import exact_shares
from pystan_models.tables.table import NOT_DONE


def compare(patterns: Patterns, reference: str, people: int | None, prob: float) -> pd.DataFrame:
    """`accuracy_against_reference` on patterns that have been read."""
    check_choice("reference", reference, patterns.tests)
    check_interval(prob=prob)
    whole = patterns if people is None else _each_person_once(patterns, people)
    parts = [_shares(replace(whole, groups=[""], group=whole.group * 0), reference)]
    if len(patterns.groups) > 1:
        parts.append(_shares(patterns, reference))
    table = pd.concat(parts, ignore_index=True)
    counts = {name: table.pop(name) for name in ("numerator", "denominator")}
    return table.assign(**exact_shares(counts["numerator"], counts["denominator"], prob), **counts)


def check_same_people(patterns: Patterns, people: int) -> None:
    """Raise unless every group could be this one cohort."""
    sizes = patterns.group_sizes
    if (sizes != people).any():
        raise InputError(
            f"people={people} says that every group is the same {people} people, but the groups "
            f"hold from {sizes.min():.0f} to {sizes.max():.0f}. Give that size, or leave it out."
        )


def _each_person_once(patterns: Patterns, people: int) -> Patterns:
    check_same_people(patterns, people)
    if len(patterns.groups) == 1:
        return patterns
    flagged = (patterns.results == 1).any(axis=1)
    others = people - patterns.count[flagged].sum()
    if others < 0 or (patterns.results == NOT_DONE).any():
        raise InputError(
            "Counting each person once needs every result, and no more positive rows than people. "
            "Leave out people, or give a table with one row per person for any disease."
        )
    results = np.vstack([patterns.results[flagged], np.zeros(len(patterns.tests), dtype=int)])
    count = np.append(patterns.count[flagged], others)
    return Patterns(patterns.tests, [""], np.zeros(len(count), dtype=int), results, count)


def _shares(patterns: Patterns, reference: str) -> pd.DataFrame:
    results, k = patterns.results, patterns.tests.index(reference)
    truth, done = results[:, [k]], results != NOT_DONE
    definitions = {  # who is counted, and who among them is a success
        "prevalence": (truth != NOT_DONE, truth == 1),
        "sensitivity": (done & (truth == 1), results == 1),
        "specificity": (done & (truth == 0), results == 0),
        "ppv": ((results == 1) & (truth != NOT_DONE), truth == 1),
        "npv": ((results == 0) & (truth != NOT_DONE), truth == 0),
    }
    rows = []
    for quantity, (among, success) in definitions.items():
        weights = patterns.count[:, None].astype(float)
        x, n = (patterns.by_group(mask * weights).astype(int) for mask in (among & success, among))
        tests = [(t, test) for t, test in enumerate(patterns.tests) if t != k]
        rows += [
            (quantity, group, test, x[g, t], n[g, t])
            for g, group in enumerate(patterns.groups)
            for t, test in ([(0, "")] if quantity == "prevalence" else tests)
        ]
    return pd.DataFrame(rows, columns=["quantity", "group", "test", "numerator", "denominator"])
