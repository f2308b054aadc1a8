"""The gaps between visits in which each person's onset may lie."""

from dataclasses import dataclass

import numpy as np

from pystan_models.analyses.onset.data import Cohort
from pystan_models.arrays import Bools, Floats, Ints
from pystan_models.tables.people import ByPerson


@dataclass(frozen=True, eq=False)
class Certainties:
    """The results that fixed accuracies rule out: each test's positive, then each negative."""

    never_diseased: Bools
    never_healthy: Bools

    @classmethod
    def of(cls, sensitivity: Floats, specificity: Floats) -> "Certainties":
        """From the fixed accuracies, with NaN for those that are estimated."""
        return cls(
            np.append(sensitivity == 0, sensitivity == 1),
            np.append(specificity == 1, specificity == 0),
        )


@dataclass(frozen=True, eq=False)
class Gaps(ByPerson):
    """Possible gaps in order of person and time. A visit without results divides none.

    Attributes:
        person, start, end: Each gap's person and times. An open gap ends at infinity.
        evidence: The results, in the order of `Certainties`, from a gap to the person's last.
        healthy_results, diseased_results: The cohort's results before and after last gaps.
    """

    person: Ints
    start: Floats
    end: Floats
    evidence: Ints
    healthy_results: Ints
    diseased_results: Ints


def find_gaps(cohort: Cohort, certain: Certainties, free_at_entry: bool) -> Gaps:
    """Each person's gaps. A history that has none is an error."""
    seen = np.hstack([cohort.results == 1, cohort.results == 0])
    visit, person = np.arange(len(seen)), cohort.person
    healthy = (cohort.reference == 0) | seen[:, certain.never_diseased].any(axis=1)
    healthy |= cohort.time == 0
    healthy[cohort.first] |= free_at_entry
    diseased = (cohort.reference == 1) | seen[:, certain.never_healthy].any(axis=1)
    after, before = cohort.latest(healthy), cohort.earliest(diseased)
    _refuse_impossible(cohort, certain, seen, after, before)

    dividing = np.flatnonzero((visit > after[person]) & (visit < before[person]) & seen.any(axis=1))
    # A gap opens at the last surely healthy visit, or the origin, and at each dividing visit.
    owner = np.append(np.arange(len(after)), person[dividing])
    order = np.argsort(owner, kind="stable")
    owner, opening = owner[order], np.append(after, dividing)[order]
    start = np.where(opening >= cohort.first[owner], cohort.time[opening], 0.0)
    closing = np.where(before <= cohort.last, np.append(cohort.time, 0)[before], np.inf)
    end = np.where(np.diff(owner, append=-1) == 0, np.roll(start, -1), closing[owner])
    earlier = np.vstack([np.zeros((1, seen.shape[1]), np.int32), seen.cumsum(0, dtype=np.int32)])
    surely = visit >= before[person]
    evidence = earlier[before[owner]] - earlier[opening + 1]
    return Gaps(owner, start, end, evidence, seen[~surely].sum(axis=0), seen[surely].sum(axis=0))


def _refuse_impossible(
    cohort: Cohort, certain: Certainties, seen: Bools, after: Ints, before: Ints
) -> None:
    names, n_tests = cohort.columns, len(cohort.columns.tests)

    def reason(visit: int, diseased: bool) -> str:
        if cohort.reference[visit] == diseased:
            return f"{names.reference} is {'positive' if diseased else 'negative'}"
        telling = seen[visit] & (certain.never_healthy if diseased else certain.never_diseased)
        if not telling.any():
            return "it is the origin" if cohort.time[visit] == 0 else "free_at_entry is set"
        negative, test = divmod(int(telling.argmax()), n_tests)
        kind = "specificity" if diseased else "sensitivity"
        return (
            f"{names.tests[test]} is {'negative' if negative else 'positive'} and its {kind} is "
            f"fixed at {int(negative != diseased)}"
        )

    def fault(visit: int) -> str:
        clear = int(after[cohort.person[visit]])
        return (
            f"has an impossible history: diseased {cohort.at(visit)}, as {reason(visit, True)}, "
            f"yet free of disease {cohort.at(clear)}, as {reason(clear, False)}"
        )

    cohort.flag_people(
        None,
        before[after >= before],
        fault,
        "Correct the rows, or relax the assumption that rules this out.",
    )
    cohort.table.check()
