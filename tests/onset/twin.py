"""The likelihoods by numerical integration over each person's onset time, a result at a time."""

import math
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import integrate, special


def _hazard(person, truth):
    ratio = math.prod(hr ** person[term].iloc[0] for term, hr in truth["hazard_ratio"].items())
    shape, scale = truth["shape"], truth["scale"]
    return lambda t: ratio * shape / scale * (t / scale) ** (shape - 1)


def _integral(function, start, end):
    # A falling hazard can put all of the density just after the origin, where quad would miss it.
    near = end * np.logspace(-12, -1, 12) if start == 0 else None
    return integrate.quad(function, start, end, epsabs=0, epsrel=1e-11, limit=200, points=near)[0]


def _log_results(records, onset_age, truth):
    total = 0.0
    accuracies = {**truth["accuracy"], "biopsy": (1, 1)}
    for visit in records:
        for test, (sensitivity, specificity) in accuracies.items():
            if not pd.isna(visit.get(test)):
                positive = sensitivity if visit["age"] >= onset_age else 1 - specificity
                chance = positive if visit[test] == 1 else 1 - positive
                total += math.log(chance) if chance else -math.inf
    return total


def _pieces(person, truth, origin, free_at_entry):
    """The log probability of the results with onset in each stretch of time, the open one last."""
    hazard, records = _hazard(person, truth), person.to_dict("records")
    times = sorted(person["age"] - origin)
    begin = times[0] if free_at_entry else 0.0

    def density(t):  # of onset, given none by `begin`
        return hazard(t) * math.exp(-(t * hazard(t) - past) / truth["shape"])

    past = begin * hazard(begin) if begin else 0.0
    pieces = []
    for start, end in pairwise([*sorted({begin, *times}), math.inf]):
        inside = origin + (start + min(end, start + 1)) / 2
        if end < math.inf:
            log_mass = np.log(_integral(density, start, end))
        else:  # a small shape makes the tail too long for quad
            log_mass = (past - (start * hazard(start) if start else 0)) / truth["shape"]
        pieces.append(_log_results(records, inside, truth) + log_mass)
    return np.array(pieces)


def onset_log_likelihood(visits, truth, origin, free_at_entry=False):
    people = visits.groupby("id")
    return sum(special.logsumexp(_pieces(p, truth, origin, free_at_entry)) for _, p in people)


def onset_by_last_visit(person, truth, origin, free_at_entry=False):
    pieces = _pieces(person, truth, origin, free_at_entry)
    return float(special.softmax(pieces)[:-1].sum())


def diagnosis_log_likelihood(visits, truth, origin):
    total = 0.0
    for _, person in visits.groupby("id"):
        hazard, times = _hazard(person, truth), person["age"] - origin
        diagnoses = times[person["biopsy"] == 1]
        exit = diagnoses.min() if len(diagnoses) else times.max()
        if exit > times.min():
            total -= _integral(hazard, times.min(), exit)
            total += math.log(hazard(exit)) if len(diagnoses) else 0
    return total
