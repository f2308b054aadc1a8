"""Rows that are sorted by person, such as visits or screens."""

from functools import cached_property

import numpy as np

from pystan_models.arrays import Ints


def first_rows(person: Ints) -> Ints:
    """Where each person's rows start."""
    return np.flatnonzero(np.diff(person, prepend=-1))


class ByPerson:
    """Rows in the order of ``person``, which counts from 0. Everybody has at least one."""

    person: Ints

    @cached_property
    def first(self) -> Ints:
        """Each person's first row."""
        return first_rows(self.person)

    @cached_property
    def last(self) -> Ints:
        """Each person's last row."""
        return np.append(self.first[1:], len(self.person)) - 1
