"""Small tables, and one synthetic trial whose fits many tests share."""

import functools
import io

import pandas as pd

import pystan_models as psm
from helpers import EMBEDDED

TESTS = ["psa", "dre"]
MODEL = {"reference": "biopsy", "formula": "black + family_history", "origin": 50}

# Out of order; seen once; at the origin; untested; diagnosed clinically, at once and near the
# origin; tested after diagnosis; and two people alike.
AWKWARD = """id,age,psa,dre,biopsy,black,bmi
a,63.5,1,0,,0,22
a,60,0,0,,0,22
a,61.2,0,,,0,22
b,70,1,,,1,31
c,50,0,1,,0,27
c,52,,,,0,27
c,55.5,1,1,0,0,27
c,58,1,0,,0,27
d,64,0,0,,1,25
d,65.1,,,1,1,25
e,71,1,1,1,0,29
f,50.001,1,0,1,1,24
g,66,0,1,,0,35
g,67,1,1,1,0,35
g,68,0,1,1,0,35
h,59,,,,1,20
i,50,0,0,,0,26
j,70,1,,,1,31
k,62,0,0,,1,23
k,63,1,0,,1,23
k,66,,,,1,23
"""


def table(text=AWKWARD):
    return pd.read_csv(io.StringIO(text))


@functools.cache
def trial():
    return psm.simulate_onset(1200, scale=30, years=4, biopsy_odds_ratio=8, seed=2)


@functools.cache
def assessment():
    return psm.assess_detection_bias(trial(), TESTS, **MODEL, seed=1, sampler=EMBEDDED)
