"""Covariates by formula: checked design matrices that can be rebuilt after a fit is loaded."""

import copy
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from types import SimpleNamespace
from typing import Any, Self

import numpy as np
import pandas as pd

from pystan_models.arrays import Floats, Ints
from pystan_models.errors import InputError, listing
from pystan_models.tables import cells
from pystan_models.tables.formula_syntax import Syntax, operations, vet
from pystan_models.tables.profiles import Profiles, as_profiles
from pystan_models.tables.table import Table

MOST_LEVELS = 500
_UNKNOWN = (9, 99, 999, 9999, 99999)
_MOST_EXPANDED = 10_000_000

# C() only marks a column: it arrives as a categorical with its reference level first.
_CONTEXT = {
    "C": lambda column, *_: column,
    "Treatment": lambda *_, **__: None,
    "contr": SimpleNamespace(treatment=lambda *_, **__: None),
    "sqrt": np.sqrt,
    "abs": np.abs,
}


@dataclass(frozen=True)
class Design:
    """A formula, and what was learned about it from a table. It holds no rows.

    Attributes:
        formula: The formula; "1" has no covariates.
        terms: The names of the matrix's columns. The intercept is not among them.
        levels: The levels of each categorical column, the reference first.
        typical: Each column's mean, or its commonest level.
        centre, scale: The mean and standard deviation of each term.
        state: The constants of transforms such as ``scale`` and ``bs``.
        sums_count: Whether a sum of comparisons counts them. In older saved fits it is their "or".
    """

    formula: str = "1"
    terms: list[str] = field(default_factory=list)
    levels: dict[str, list[str]] = field(default_factory=dict)
    typical: dict[str, float | str] = field(default_factory=dict)
    centre: list[float] = field(default_factory=list)
    scale: list[float] = field(default_factory=list)
    state: dict[str, Any] = field(default_factory=dict)
    sums_count: bool = True

    @property
    def columns(self) -> list[str]:
        """The table's columns that the formula uses."""
        return list(self.typical)

    def matrix(self, profiles: Profiles) -> Floats:
        """The terms, in the user's units, for new rows. An unseen level is an error."""
        table = as_profiles(profiles)
        if not self.terms:
            return np.zeros((len(table), 0))
        syntax = vet(self.formula)
        if not self.sums_count:
            syntax.counting.clear()
        matrix, terms, _ = _evaluate(syntax, self.frame_of(table), copy.deepcopy(self.state))
        return _finite(table, matrix, terms)

    def describe(self, profiles: Table) -> list[str]:
        """Each row's covariates in words: "age=50, sex=F"."""
        parts = []
        for name in self.columns:
            if name in self.levels:
                codes, levels = profiles.labels(name)
                parts.append([f"{name}={levels[code]}" for code in codes])
            else:
                parts.append([f"{name}={value:.6g}" for value in profiles.numbers(name)])
        return [", ".join(row) for row in zip(*parts, strict=True)] or ["everyone"] * len(profiles)

    def standardised(self, matrix: Floats) -> Floats:
        """Terms with mean 0 and SD 1 in the fitted table. Divide their slopes by `scale`."""
        return np.asarray((matrix - np.array(self.centre)) / np.array(self.scale))

    def to_json(self) -> dict[str, Any]:
        """JSON values, for `Study.details`."""
        return dict(json.loads(json.dumps(asdict(self), default=lambda array: array.tolist())))

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> Self:
        def restored(pairs: dict[str, Any]) -> dict[Any, Any]:
            # poly() keys its constants by degree, and cr() keeps its constraints as an array.
            if pairs.get("constraints") is not None:
                pairs["constraints"] = np.array(pairs["constraints"])
            return {int(key) if key.isdecimal() else key: value for key, value in pairs.items()}

        state = json.loads(json.dumps(saved["state"]), object_hook=restored)
        return cls(**{"sums_count": False, **saved, "state": state})

    def frame_of(self, table: Table) -> pd.DataFrame:
        table.require(*self.columns)
        frame = {}
        for name in self.columns:
            if name not in self.levels:
                frame[name] = table.numbers(name)
                continue
            place = {cells.folded(level): k for k, level in enumerate(self.levels[name])}
            codes, seen = table.labels(name)
            known = np.array([place.get(cells.folded(level), -1) for level in seen] + [-1])[codes]
            unseen = [f'"{level}"' for level in seen if cells.folded(level) not in place]
            fault = f"the fit has not seen the level {listing(unseen)},"
            remedy = f"Use one of {listing(self.levels[name], 20)}."
            table.flag(name, (known < 0) & (codes >= 0), fault, remedy)
            frame[name] = pd.Categorical.from_codes(known, self.levels[name])
        table.check()
        return pd.DataFrame(frame)


def formula_columns(formula: str | None, argument: str = "formula") -> list[str]:
    """The columns that a formula uses."""
    return [] if formula is None else vet(formula, argument).columns


def read_design(
    table: Table, formula: str | None, weights: Ints | None = None, argument: str = "formula"
) -> tuple[Design, Floats]:
    """A formula's design, and its matrix in the user's units with a row per row of the table.

    ``weights`` says how many units each row stands for: a count, or 1 on the first row of each
    person and 0 on the others. Centres, scales and the check for collinearity use it. This
    raises every problem that the table has recorded so far.
    """
    syntax = Syntax() if formula is None else vet(formula, argument)
    if table.options.as_released:
        syntax.counting.clear()
    elif formula is not None:
        _review_operators(table, formula, argument)
    if formula is None or not syntax.columns:
        return Design(), np.zeros((len(table), 0))
    table.require(*syntax.columns)
    weights = table.counts(None) if weights is None else weights
    levels = {
        name: _levels(table, name, syntax, weights)
        for name in syntax.columns
        if name in syntax.categorical or not (name in syntax.computed or table.holds_numbers(name))
    }
    for name, label in syntax.compared:
        if label not in levels.get(name, ()):
            table.problem(
                name, f'the {argument} compares it with "{label}", which is no label of it.'
            )
    design = Design(formula, levels=levels, typical=dict.fromkeys(syntax.columns, 0.0))
    frame = design.frame_of(table)
    for name, column in frame.items():
        if name in levels:
            _note_reference(table, name, levels[name], syntax)
        else:
            _review_numbers(table, name, np.unique(column[weights > 0]), name in syntax.computed)

    state: dict[str, Any] = {}
    if syntax.learns:  # from people, so that counted patterns give what their rows would
        if weights.sum() > _MOST_EXPANDED:
            raise InputError(f"Too many people for the {argument}'s transforms. Use I() instead.")
        state = _evaluate(syntax, frame.iloc[np.repeat(frame.index, weights)], {})[2]
    matrix, terms, _ = _evaluate(syntax, frame, copy.deepcopy(state))
    _finite(table, matrix, terms)

    centre = np.average(matrix, axis=0, weights=weights)
    scale = np.sqrt(np.average((matrix - centre) ** 2, axis=0, weights=weights))
    _check_independent(table, matrix[weights > 0], terms, argument)
    typical: dict[str, float | str] = {
        name: levels[name][np.bincount(column.cat.codes, weights).argmax()]
        if name in levels
        else float(np.average(column, weights=weights))
        for name, column in frame.items()
    }
    learned = typical, centre.tolist(), scale.tolist(), state
    return Design(formula, terms, levels, *learned, not table.options.as_released), matrix


def _review_operators(table: Table, formula: str, argument: str) -> None:
    """Outside ``I()`` the operators combine terms, so what was meant as arithmetic would vanish."""
    for symbol, left, right in operations(formula):
        x, y = (":".join(sorted(side[-1])) if side else "" for side in (left, right))
        fault = ""
        if symbol in ("^", "**") and len(left) == 1 and y != "1":
            fault = f"{x}{symbol}{y} is only {x}. For the power, write I({x} ** {y})"
        elif symbol in (":", "*") and 1 in (len(left), len(right)):
            if twice := sorted(set().union(*left) & set().union(*right) - {"1"}):
                x = twice[0]
                fault = f"{x} crossed with itself is only {x}. For its square, write I({x} ** 2)"
        elif symbol == "-" and any(term not in left for term in right) and y != "0":
            fault = f"- {y} removes a term that is not there. For a difference, write I(x - {y})"
        elif symbol == "/" and not (table.has(x) and not table.holds_numbers(x)) and "C(" not in x:
            table.doubt(
                None,
                f"in the {argument}, {x}/{y} means {x} + {x}:{y}. For the ratio, write "
                f"I({x} / {y}).",
            )
        if fault:
            raise InputError(f'Cannot use the {argument} "{formula}": {fault}.')


def _note_reference(table: Table, name: str, levels: list[str], syntax: Syntax) -> None:
    if name not in dict(syntax.compared):
        table.note(f'Each level of {name} is compared with "{levels[0]}".')


def _review_numbers(table: Table, name: str, values: Floats, transformed: bool) -> None:
    """Doubts about a covariate whose numbers may be codes. ``values`` are distinct and in order."""
    if len(values) < 2:
        return
    low, high = values[0], values[-1]
    quoted = name if name.isidentifier() else f"`{name}`"
    unknown = high if high in _UNKNOWN and values[-2] < high / 2 and len(values) > 2 else None
    if -low in _UNKNOWN and values[1] >= 0:
        unknown = low
    if unknown is not None:
        table.doubt(
            name,
            f"{unknown:g} lies far from the other values, and was fitted as a number. If it means "
            f"unknown, remove those rows, or make it a level of its own with C({quoted}).",
        )
    elif list(values) == [1, 2] and not transformed:
        words = (
            "it holds only 1 and 2, so its effect is that of 2 against 1. For that of 1 against 2, "
            f"as when 1 is yes and 2 is no, write I({quoted} == 1) in the formula."
        )
        if "2" in table.given_codes("negative", name):
            table.doubt(name, words)
        else:
            table.remark(name, words)


def _levels(table: Table, name: str, syntax: Syntax, weights: Ints) -> list[str]:
    codes, levels = table.labels(name)
    if cells.are_many_dates(levels):
        table.problem(name, "it holds dates, each of which would be a level. Give the year or age.")
    if len(np.unique(codes[(weights > 0) & (codes >= 0)])) == 1:
        table.problem(name, "it has one level only, so it has no effect to estimate. Leave it out.")
    if len(levels) > MOST_LEVELS:
        table.problem(name, f"it has more than {MOST_LEVELS} levels. Group them, or leave it out.")
    dtype = table.series(name).dtype
    if isinstance(dtype, pd.CategoricalDtype):
        order = [cells.folded(category) for category in dtype.categories]
        levels.sort(key=lambda level: order.index(cells.folded(level)))
    if (reference := syntax.categorical.get(name)) is not None:
        levels.sort(key=lambda level: cells.folded(level) != cells.folded(reference))
        if levels and cells.folded(levels[0]) != cells.folded(reference):
            table.problem(name, f'it has no level "{reference}". Use one of {listing(levels, 20)}.')
    return levels


def _evaluate(
    syntax: Syntax, frame: pd.DataFrame, state: dict[str, Any]
) -> tuple[Floats, list[str], dict[str, Any]]:
    from formulaic import ModelSpec, SimpleFormula
    from formulaic.errors import FormulaicError
    from formulaic.parser.types import Factor, Term

    def counting(factor: Any) -> Any:
        rewritten = syntax.counting.get(factor.expr)
        return factor if rewritten is None else Factor(rewritten, eval_method="python")

    parsed = SimpleFormula([Term(map(counting, term.factors)) for term in syntax.parsed])
    spec = ModelSpec(parsed, na_action="ignore", output="numpy", transform_state=state)
    try:
        with np.errstate(all="ignore"):
            made = spec.get_model_matrix(frame.reset_index(drop=True), context=_CONTEXT)
    except (FormulaicError, ValueError, TypeError) as error:
        raise InputError(f"Cannot work out the formula: {error}") from None
    terms = list(made.model_spec.column_names)[1:]
    for written, rewritten in syntax.counting.items():
        terms = [term.replace(rewritten, written) for term in terms]
    return np.array(made, dtype=float)[:, 1:], terms, dict(made.model_spec.transform_state)


def _finite(table: Table, matrix: Floats, terms: list[str]) -> Floats:
    for term, values in zip(terms, matrix.T, strict=True):
        remedy = "Change the transform, or those rows."
        table.flag(None, ~np.isfinite(values), f"{term} is not a finite number", remedy)
    table.check()
    return matrix


def collinear_terms(matrix: Floats, terms: list[str]) -> list[str]:
    """The terms that are constant, or that others among them determine exactly."""
    centred = matrix - matrix.mean(axis=0)
    size = np.linalg.norm(centred, axis=0)
    constant = size <= 1e-12 * np.linalg.norm(matrix, axis=0)
    if constant.any() or not terms:
        return [term for term, flat in zip(terms, constant, strict=True) if flat]
    values, vectors = np.linalg.eigh((centred / size).T @ (centred / size))
    involved = (np.abs(vectors[:, values < 1e-11]) > 1e-4).any(axis=1)
    return [term for term, used in zip(terms, involved, strict=True) if used]


def _check_independent(table: Table, matrix: Floats, terms: list[str], argument: str) -> None:
    if found := collinear_terms(matrix, terms):
        table.problem(
            None,
            f"in the {argument}, {listing(found, 10)} cannot be estimated, being constant or "
            "collinear (determined by other terms). Leave one out.",
        )
    table.check()
