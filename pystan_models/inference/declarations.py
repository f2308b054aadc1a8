"""One typed declaration of a program's data: it renders the data block and checks what is sent."""

import ast
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import jinja2
import numpy as np

from pystan_models.errors import InputError
from pystan_models.resources import STAN_DIR

# A number, or Stan arithmetic (+, -, *) on the whole numbers declared earlier.
Size = int | str

_LARGEST_INT = 2**31 - 1
_OPERATORS: dict[type, Callable[[int, int], int]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
}


@dataclass(frozen=True)
class Variable:
    """One Stan data variable. The last one or two sizes of a real are a vector or a matrix."""

    name: str
    type: Literal["int", "real"]
    meaning: str
    shape: tuple[Size, ...] = ()
    lower: float | str | None = None
    upper: float | str | None = None
    tuning: bool = False  # of no effect on the posterior

    @property
    def declaration(self) -> str:
        """The variable in Stan's syntax."""
        limits = {"lower": self.lower, "upper": self.upper}
        bounds = ", ".join(f"{side}={at}" for side, at in limits.items() if at is not None)
        sizes = [str(size) for size in self.shape]
        inner = min(len(sizes), 2) if self.type == "real" else 0
        outer, own = sizes[: len(sizes) - inner], sizes[len(sizes) - inner :]
        return "".join(
            [
                f"array[{', '.join(outer)}] " if outer else "",
                (self.type, "vector", "matrix")[inner],
                f"<{bounds}>" if bounds else "",
                f"[{', '.join(own)}]" if own else "",
                f" {self.name}",
            ]
        )

    def check(self, value: Any, earlier: Mapping[str, Any]) -> Any:
        """The value as Stan needs it, after checking its type, shape and bounds."""
        array = np.asarray(value, dtype=float)
        shape = tuple(_evaluate(size, earlier) for size in self.shape)
        if array.size == 0 and 0 in shape:
            array = array.reshape(shape)
        fault = None
        if array.shape != shape:
            fault = f"has shape {array.shape}, not {shape}"
        elif np.isnan(array).any():
            fault = "has missing values"
        elif self.lower is not None and (array < _evaluate(self.lower, earlier)).any():
            fault = f"has a value below {self.lower}"
        elif self.upper is not None and (array > _evaluate(self.upper, earlier)).any():
            fault = f"has a value above {self.upper}"
        elif self.type == "int" and ((array != array.round()) | (abs(array) > _LARGEST_INT)).any():
            fault = f"must hold whole numbers up to {_LARGEST_INT:,}"
        if fault:
            raise InputError(f"Stan data {self.name} ({self.meaning}) {fault}.")
        array = array.astype(int) if self.type == "int" else array
        return array if shape else array.item()


def prior(name: str, size: Size, meaning: str) -> tuple[Variable, ...]:
    """The data of a prior on ``size`` numbers, as stan/functions/priors.stan describes them."""
    free = f"{name}_n_free"
    return (
        Variable(f"{name}_prior", "real", f"prior: {meaning}", (size, 3)),
        Variable(free, "int", "  how many are not fixed", lower=0, upper=size),
        Variable(f"{name}_free_at", "int", "  their positions", (free,), lower=1, upper=size),
        Variable(f"{name}_lower", "real", "  their lower bounds", (free,)),
        Variable(f"{name}_upper", "real", "  their upper bounds", (free,)),
    )


def tuning(*variables: Variable) -> tuple[Variable, ...]:
    """These variables, marked as affecting speed alone."""
    return tuple(replace(variable, tuning=True) for variable in variables)


PRIOR_ONLY = Variable("prior_only", "int", "1 leaves the likelihood out", lower=0, upper=1)
# What `Groups.stan_data` gives. It follows n_strata.
GROUPS = (
    Variable("n_groups", "int", "reported groups: everyone, then each level", lower=1),
    Variable("n_members", "int", "their strata, counted group by group", lower=1),
    Variable("member", "int", "those strata", ("n_members",), 1, "n_strata"),
    Variable("members_from", "int", "each group's first member", ("n_groups",), 1, "n_members"),
    Variable("members_to", "int", "and its last", ("n_groups",), 1, "n_members"),
)
# Expected values are kept up to this many in a draw, and always from an edited program. Where
# there can be far more, the switch spares Stan from writing them.
MOST_EXPECTED = 500
(GIVE_EXPECTED,) = tuning(
    Variable("give_expected", "int", "1 writes out the expected values", lower=0, upper=1)
)


@dataclass(frozen=True)
class Program:
    """The bundled program ``stan/<name>.stan`` and the data that it reads."""

    name: str
    data: tuple[Variable, ...]

    @property
    def path(self) -> Path:
        return STAN_DIR / f"{self.name}.stan"

    @property
    def include_path(self) -> Path:
        return STAN_DIR / "data" / f"{self.name}.stan"

    def render(self) -> str:
        """The text of ``stan/data/<name>.stan``."""
        template = jinja2.Environment(
            loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
        ).get_template("data.stan.j2")
        width = min(max(len(variable.declaration) for variable in self.data) + 1, 56)
        return template.render(name=self.name, variables=self.data, width=width)

    def check(self, data: Mapping[str, Any]) -> dict[str, Any]:
        """The data as Stan needs it, after checking it against the declaration."""
        if unmatched := set(data) ^ {variable.name for variable in self.data}:
            raise InputError(f"Stan data and declaration differ in {', '.join(sorted(unmatched))}.")
        checked: dict[str, Any] = {}
        for variable in self.data:
            checked[variable.name] = variable.check(data[variable.name], checked)
        return checked


def _evaluate(size: float | str, values: Mapping[str, Any]) -> Any:
    def walk(node: ast.expr) -> Any:
        if isinstance(node, ast.BinOp):
            return _OPERATORS[type(node.op)](walk(node.left), walk(node.right))
        return values[node.id] if isinstance(node, ast.Name) else ast.literal_eval(node)

    return walk(ast.parse(size, mode="eval").body) if isinstance(size, str) else size
