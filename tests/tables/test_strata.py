"""Strata and their groups, against pandas on a synthetic table."""

import numpy as np
import pandas as pd

from pystan_models.tables.reading import as_table
from pystan_models.tables.strata import Strata

FRAME = pd.DataFrame(
    {
        "site": ["skin", "lung", "bone", "skin", "lung", "skin"],
        "age": ["75+", "0-74", "75+", "0-74", "0-74", "75+"],
        "dead": [0, 1, 1, 1, 0, 0],
        "count": [3, 5, 0, 7, 11, 13],
    }
)


def read(*variables):
    table = as_table(FRAME)
    return Strata.of({name: table.labels(name) for name in variables}, table.counts("count"))


def test_strata_and_levels_that_nobody_has_are_left_out():
    strata, stratum = read("site", "age")
    assert strata.levels == {"site": ["lung", "skin"], "age": ["0-74", "75+"]}
    assert strata.labels == ["lung, 0-74", "skin, 0-74", "skin, 75+"]
    assert strata.names[2] == "site=skin, age=75+"
    assert strata.each_alone.terms == ["site:age"] * 3
    tally = strata.tally(stratum, FRAME["dead"].to_numpy(), FRAME["count"].to_numpy(), 2)
    assert tally.tolist() == [[11, 5], [0, 7], [16, 0]]


def test_groups_are_everyone_and_then_each_level():
    strata, stratum = read("site", "age")
    groups, people = strata.groups, np.bincount(stratum, FRAME["count"])
    assert groups.labels == ["", "lung", "skin", "0-74", "75+"]
    assert groups.terms == ["", "site", "site", "age", "age"]
    totals = [39, 16, 23, 23, 16]
    assert groups.total(people).tolist() == totals
    assert [people[members].sum() for members in groups.members] == totals
    data = groups.stan_data()
    runs = zip(data["members_from"], data["members_to"], strict=True)
    assert [people[data["member"][first - 1 : last] - 1].sum() for first, last in runs] == totals


def test_no_variables_make_one_stratum():
    strata, stratum = read()
    assert len(strata) == len(strata.groups) == 1
    assert strata.labels == strata.names == [""]
    assert not stratum.any()
