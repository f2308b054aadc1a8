"""Figures printed in Jiang 2014, chapter 4, and what an independent calculation gives instead."""

import math

GROUPS = ("50-55", "56-64", "65+")

# Table 4.4. By years between screens: the screens, and per 1,000 women over 12 years the
# screen-detected and interval cancers, and the percentage screen-detected.
SCHEDULES = {
    1: (13, 29.62, 3.88, 88),
    2: (7, 26.45, 6.86, 79),
    3: (5, 23.98, 9.20, 72),
    4: (4, 21.97, 11.09, 66),
    6: (3, 18.95, 13.94, 58),
    12: (2, 14.07, 18.53, 43),
}
HORIZON = 12
LOOKBACK = 10  # not stated in the thesis; its first-screen yields imply it

# Table 4.5 by group: an estimate, and then any 95% limits. Onsets are per 1,000 person-years.
MODEL_I = {
    "sensitivity": ((0.88, 0.69, 1), (0.97, 0.78, 1), (0.99, 0.64, 1)),
    "mean_sojourn": ((3.94, 2.78, 5.5), (3.70, 3.03, 4.76), (4.40, 3.44, 9.09)),
    "onset_rate": ((2.16,), (3.18,), (3.36,)),
}
# The table's Model II onsets repeat those of Model I, so these are from section 4.3.3.
MODEL_II = {
    "decay_rate": ((0.73, 0.56, 1.03), (1.46, 0.99, 2.61), (3.76, 1.27, math.inf)),
    "mean_sojourn": ((5.88, 4.54, 7.68), (9.98, 6.66, 14.29), (14.28, 8.33, 50.00)),
    "onset_rate": ((2.27,), (2.32,), (2.63,)),
}
CHI_SQUARE = {"constant": (65.75, 43.32, 48.87), "decaying": (148.96, 148.95, 69.00)}
TRIALS = {"HIP": (0.94, 2.32, 2.10), "CNBSS": (0.84, 2.70, 3.10)}

# Table 4.1, Model II: the cases expected among the 22,193 women rescreened after two years.
SECOND_SCREEN = (22_193, 39.24)

# Not from the thesis. tests/sojourn/test_reproduction.py checks each against a separate likelihood.
RECOMPUTED: dict[str, dict[str, tuple[tuple[float, ...], ...]]] = {
    "constant": {
        "sensitivity": ((0.910, 0.731, 1), (1, 0.888, 1), (1, 0.810, 1)),
        "mean_sojourn": ((3.654, 2.867, 5.063), (3.296, 2.903, 4.010), (3.784, 3.130, 5.338)),
        "onset_rate": ((2.119, 1.862, 2.367), (3.220, 2.917, 3.539), (3.680, 3.127, 4.258)),
    },
    "decaying": {
        "decay_rate": tuple((math.inf, lower, math.inf) for lower in (3.708, 4.522, 3.249)),
        "mean_sojourn": ((3.185, 2.803, 3.721), (3.296, 2.903, 3.786), (3.784, 3.130, 4.597)),
        "onset_rate": ((2.188,), (3.220,), (3.680,)),
    },
}
RECOMPUTED_CHI_SQUARE = {"constant": (61.27, 34.90, 20.10), "decaying": (61.53, 34.90, 20.10)}
RECOMPUTED_INTERVAL_CANCERS = {12: 18.71}
