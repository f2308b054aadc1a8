"""Synthetic tables of expected counts, which have no sampling noise."""

import itertools

import pandas as pd
from latent_class import twin


def counts(people, prevalence, sensitivity, specificity, **columns):
    rows = [
        [*y, round(people * sum(twin.person_likelihood(y, prevalence, sensitivity, specificity)))]
        for y in itertools.product((0, 1), repeat=len(sensitivity))
    ]
    names = [f"test_{t + 1}" for t in range(len(sensitivity))]
    return pd.DataFrame(rows, columns=[*names, "count"], dtype=float).assign(**columns)


def stacked(*tables):
    return pd.concat(tables, ignore_index=True)


def withheld(table, where, *tests):
    """The table with these tests not done where a condition holds."""
    table = table.copy()
    table.loc[table.eval(where), list(tests)] = None
    return table
