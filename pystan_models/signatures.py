"""The analyses' public functions, read from their source so that nothing slow is imported.

This is how analyses are found, and how their commands follow from their signatures.
"""

import ast
import functools
import importlib
import math
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).parent
REQUIRED: Any = object()


@dataclass(frozen=True)
class Argument:
    """One argument. ``kinds`` are the alternatives in its annotation, as written, without None."""

    name: str
    kinds: tuple[str, ...]
    default: Any
    help: str


@dataclass(frozen=True)
class Function:
    """A function, with the first paragraph of its docstring as ``summary``."""

    module: str
    name: str
    summary: str
    arguments: tuple[Argument, ...]

    def load(self) -> Any:
        """The function itself."""
        return getattr(importlib.import_module(self.module), self.name)


@functools.cache
def functions() -> dict[str, Function]:
    """The public functions in every analysis's ``api`` and ``simulate``, by name."""
    found = {}
    for file in sorted(_PACKAGE.glob("analyses/*/**/*.py")):
        parts = file.relative_to(_PACKAGE.parent).with_suffix("").parts
        if parts[3] in ("api", "simulate"):
            for node in ast.parse(file.read_bytes()).body:
                if isinstance(node, ast.FunctionDef) and not node.name.startswith("_"):
                    module = ".".join(parts).removesuffix(".__init__")
                    found[node.name] = _function(module, node)
    return {name: _with_borrowed_help(function, found) for name, function in found.items()}


def _with_borrowed_help(function: Function, found: dict[str, Function]) -> Function:
    """An argument described only as "As in `other`." takes the words that it has there."""

    def described(argument: Argument) -> Argument:
        other = found.get(argument.help.removeprefix("As in `").removesuffix("`."))
        words = {each.name: each.help for each in other.arguments} if other else {}
        return replace(argument, help=words.get(argument.name) or argument.help)

    return replace(function, arguments=tuple(map(described, function.arguments)))


def analysis_functions(verb: str) -> dict[str, Function]:
    """The functions named like ``fit_NAME`` or ``simulate_NAME``, by that name."""
    start = f"{verb}_"
    return {n.removeprefix(start): f for n, f in functions().items() if n.startswith(start)}


def _function(module: str, node: ast.FunctionDef) -> Function:
    text, given = ast.get_docstring(node) or "", node.args
    section = text.partition("Args:\n")[2].partition("\n\n")[0]
    entries = re.findall(r"(?ms)^ {4}(\w[\w, ]*): (.*?)(?=^ {4}\w|\Z)", section)
    helps = {
        name: " ".join(words.split()) for names, words in entries for name in names.split(", ")
    }
    defaults = [*[None] * (len(given.args) - len(given.defaults)), *given.defaults]
    pairs = zip(given.args + given.kwonlyargs, defaults + given.kw_defaults, strict=True)
    arguments = [
        Argument(each.arg, _kinds(each.annotation), _value(default), helps.get(each.arg, ""))
        for each, default in pairs
    ]
    return Function(module, node.name, " ".join(text.partition("\n\n")[0].split()), (*arguments,))


def _kinds(node: ast.expr | None) -> tuple[str, ...]:
    if isinstance(node, ast.BinOp):
        return _kinds(node.left) + _kinds(node.right)
    return () if node is None or ast.unparse(node) == "None" else (ast.unparse(node),)


def _value(node: ast.expr | None) -> Any:
    """A default, which in a public signature is a literal or ``math.inf``."""
    if node is None:
        return REQUIRED
    return math.inf if ast.unparse(node) == "math.inf" else ast.literal_eval(node)
