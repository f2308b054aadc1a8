"""What a formula may say. formulaic would run any Python in one, so it is vetted here first."""

import ast
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from pystan_models.errors import InputError, listing
from pystan_models.tables import cells

PLAIN = ("I", "log", "log2", "log10", "exp", "sqrt", "abs")
LEARNED = ("center", "scale", "poly", "bs", "cr")  # these take constants from the fitted table
_LONGEST = 2000
_OPERATORS = (
    *(ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.USub, ast.UAdd, ast.BitAnd, ast.BitOr),
    *(ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE),
)


@dataclass
class Syntax:
    """A vetted formula.

    Attributes:
        parsed: formulaic's form of it.
        columns: The columns that it uses.
        categorical: Those inside ``C()``, each with its reference level or None.
        computed: Those that it uses as numbers.
        compared: The labels with which it compares a column.
        learns: Whether it uses one of `LEARNED`.
        counting: For each factor that does arithmetic on comparisons, the expression in which
            they are numbers. NumPy would add them as "or".
    """

    parsed: Any = None
    columns: list[str] = field(default_factory=list)
    categorical: dict[str, str | None] = field(default_factory=dict)
    computed: set[str] = field(default_factory=set)
    compared: list[tuple[str, str]] = field(default_factory=list)
    learns: bool = False
    counting: dict[str, str] = field(default_factory=dict)


class _RefusedError(Exception):
    pass


def vet(formula: str, argument: str = "formula") -> Syntax:
    """Parse the right-hand side of a formula, refusing all but columns and the known transforms."""
    if not isinstance(formula, str) or len(formula) > _LONGEST:
        raise InputError(f'{argument} must be text like "age + sex", up to {_LONGEST} characters.')
    from formulaic import Formula, SimpleFormula
    from formulaic.errors import FormulaicError

    try:
        if re.search(r"(\*\*|\^)\s*\(*\s*\d{2,}", formula):
            raise _RefusedError("it has a power above 9")
        syntax = Syntax(Formula(formula))
        if not isinstance(syntax.parsed, SimpleFormula):
            raise _RefusedError('it has "~" or "|"; give only the covariates, like "age + sex"')
        if "1" not in map(str, syntax.parsed):
            raise _RefusedError('the intercept is always there; leave out "0 +" and "- 1"')
        for term in syntax.parsed:
            for factor in term.factors if str(term) != "1" else ():
                _vet_factor(factor, syntax)
        if both := syntax.computed & set(syntax.categorical):
            raise _RefusedError(f"it uses {listing(sorted(both))} both as a number and in C()")
    except (
        _RefusedError,
        FormulaicError,
        SyntaxError,
        ValueError,
        LookupError,
        AttributeError,
        TypeError,
        RecursionError,
    ) as error:
        reason = str(error).partition("\n")[0].rstrip(".")
        raise InputError(
            f'Cannot use the {argument} "{formula}": {reason}. A formula may have columns '
            "(`in backticks` if they hold spaces), + : *, arithmetic inside I(), and "
            f"{listing(('C', *PLAIN[1:], *LEARNED), 20)}."
        ) from None
    syntax.columns = list(dict.fromkeys(syntax.columns))
    return syntax


def _vet_factor(factor: Any, syntax: Syntax) -> None:
    kind = factor.eval_method.value
    if kind == "lookup":
        syntax.columns.append(factor.expr)
        return
    if kind != "python":
        raise _RefusedError(f"{factor.expr} is not a column; scale one inside I()")
    from formulaic.utils.code import sanitize_variable_names

    # The same rewriting of backticks that formulaic does before it evaluates the factor.
    aliases: dict[str, str] = {}
    top = ast.parse(sanitize_variable_names(factor.expr, {}, aliases), mode="eval").body

    def column(node: ast.Name) -> str:
        syntax.columns.append(aliases.get(node.id, node.id))
        return syntax.columns[-1]

    def uses_column(node: ast.expr) -> bool:
        match node:
            case ast.Name():
                syntax.computed.add(column(node))
                return True
            case ast.Constant(value=int() | float()):
                return False
            case ast.UnaryOp(op, operand) if isinstance(op, _OPERATORS):
                return uses_column(operand)
            case ast.BinOp(left, op, right) if isinstance(op, _OPERATORS):
                used = uses_column(left) | uses_column(right)
                if used or not isinstance(op, ast.Pow):
                    return used
            case ast.Compare(ast.Name() as left, [ast.Eq() | ast.NotEq()], [ast.Constant(str(x))]):
                syntax.compared.append((column(left), x))
                return True
            case ast.Compare(left, [op], [right]) if isinstance(op, _OPERATORS):
                return uses_column(left) | uses_column(right)
            case ast.Call(func, [first]) if _name(func) in PLAIN and not node.keywords:
                return uses_column(first)
            case ast.Call(ast.Name(name), [first, *rest], keywords) if name in LEARNED:
                syntax.learns = True
                settings = [(None, value) for value in rest] + [(k.arg, k.value) for k in keywords]
                if all(_is_setting(key, value) for key, value in settings):
                    return uses_column(first)
        power = "; write a power with **" if "^" in ast.unparse(node) else ""
        raise _RefusedError(f"{ast.unparse(node)} is not allowed{power}")

    match top:
        case ast.Call(ast.Name("C"), [ast.Name() as name, *rest], []) if len(rest) <= 1:
            reference = _reference(rest[0]) if rest else None
            if syntax.categorical.setdefault(column(name), reference) != reference:
                raise _RefusedError("it gives one column two reference levels")
        case _ if not uses_column(top):
            raise _RefusedError(f"{factor.expr} uses no column")
    written = ast.unparse(top)
    if ast.unparse(top := _Counting().visit(top)) != written:
        for node in ast.walk(top):
            if isinstance(node, ast.Name) and aliases.get(node.id, node.id) != node.id:
                node.id = f"`{aliases[node.id]}`"
        syntax.counting[factor.expr] = ast.unparse(top)


class _Counting(ast.NodeTransformer):
    """Makes comparisons 0 or 1 for arithmetic, and their sums true or false for & and |."""

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        convert = _as_truth if _is_logical(node) else _as_number
        return ast.BinOp(convert(node.left), node.op, convert(node.right))

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        return ast.UnaryOp(node.op, _as_number(self.visit(node.operand)))

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        if _name(node.func) in PLAIN[1:]:
            node.args = [_as_number(node.args[0])]
        return node


def _is_logical(node: ast.expr) -> bool:
    match node:
        case ast.Call(func, [first]) if _name(func) == "I":
            return _is_logical(first)
        case ast.Compare() | ast.BinOp(op=ast.BitAnd() | ast.BitOr()):
            return True
    return False


def _as_number(node: ast.expr) -> ast.expr:
    return ast.BinOp(node, ast.Mult(), ast.Constant(1.0)) if _is_logical(node) else node


def _as_truth(node: ast.expr) -> ast.expr:
    counts = not _is_logical(node) and any(isinstance(n, ast.Compare) for n in ast.walk(node))
    return ast.Compare(node, [ast.NotEq()], [ast.Constant(0)]) if counts else node


def operations(formula: str) -> Iterator[tuple[str, list[set[str]], list[set[str]]]]:
    """Each operator of a vetted formula, and the factors of each term to its left and right."""
    from formulaic.parser import DefaultFormulaParser

    waiting = [DefaultFormulaParser().get_ast(formula)]
    while waiting:
        if operands := getattr(node := waiting.pop(), "args", None):
            waiting += operands
            sides = [[{f.expr for f in term.factors} for term in x.to_terms()] for x in operands]
            yield node.operator.symbol, sides[0] if len(sides) > 1 else [], sides[-1]


def _name(function: ast.expr) -> str:
    return ast.unparse(function).removeprefix("np.")


def _is_setting(key: str | None, node: ast.expr) -> bool:
    """Whether this is a plain setting of a polynomial or spline, of a sensible size."""
    value = ast.literal_eval(node)
    if key in (None, "degree", "df"):
        return isinstance(value, int) and 0 <= value <= 50
    return key in ("knots", "lower_bound", "upper_bound", "raw", "constraints")


def _reference(node: ast.expr) -> str:
    """The level in ``C(x, "a")``, ``C(x, contr.treatment("a"))`` or ``C(x, Treatment("a"))``."""
    if isinstance(node, ast.Call) and _name(node.func) in ("contr.treatment", "Treatment"):
        values = [*node.args, *(keyword.value for keyword in node.keywords)]
        node = values[0] if len(values) == 1 else node
    if not isinstance(node, ast.Constant):
        raise _RefusedError('C() takes a column and its reference level, like C(sex, "male")')
    return cells.as_text(node.value)
