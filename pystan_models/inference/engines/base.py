"""What an engine must do, and the draws that it returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np

from pystan_models.arrays import Floats
from pystan_models.inference.sampler import Settings
from pystan_models.inference.source import Source

Values = Mapping[str, Any]

# Stan's sampler columns, under ArviZ's names.
_STATISTICS = {
    "lp__": "lp",
    "accept_stat__": "acceptance_rate",
    "stepsize__": "step_size",
    "treedepth__": "tree_depth",
    "n_leapfrog__": "n_steps",
    "divergent__": "diverging",
    "energy__": "energy",
}


@dataclass(frozen=True)
class Draws:
    """Stan's variables and the sampler's statistics, each shaped (chain, draw, ...)."""

    variables: dict[str, Floats]
    statistics: dict[str, Floats]

    @classmethod
    def from_columns(cls, *tables: tuple[Sequence[str], Floats]) -> Self:
        """Gather columns named like ``sensitivity[2,1]`` from (chain, draw, column) arrays."""
        arrays = {}
        for names, values in tables:
            columns: dict[str, dict[tuple[int, ...], int]] = {}
            for column, name in enumerate(names):
                variable, _, index = name.partition("[")
                place = tuple(int(i) - 1 for i in index.rstrip("]").split(",") if i)
                columns.setdefault(variable, {})[place] = column
            for variable, places in columns.items():
                order = np.zeros([max(axis) + 1 for axis in zip(*places, strict=True)], dtype=int)
                for place, column in places.items():
                    order[place] = column
                arrays[variable] = np.take(values, order, axis=2)
        statistics = {new: arrays.pop(old) for old, new in _STATISTICS.items()}
        return cls(arrays, statistics)


class Engine(Protocol):
    """Runs a program. Parameter values are on the scale that the program declares."""

    name: str
    version: str

    def sample(
        self,
        source: Source,
        data: Values,
        inits: Sequence[Values],
        seed: int,
        settings: Settings,
        progress: bool,
    ) -> Draws:
        """Run NUTS. Stan picks starting values for the parameters that ``inits`` leaves out."""
        ...

    def log_density(self, source: Source, data: Values, point: Values) -> tuple[float, Floats]:
        """The log density with its Jacobian, and its gradient on the unconstrained scale."""
        ...
