"""Evaluate the user's formulas, such as `where(0.3 <= x <= 0.5, 0.08, 0)`, on NumPy arrays.

The package `case` uses them for fields, terrains and time series. A formula is parsed with Python's grammar,
but it is never run as Python code: only the operators and functions that are listed here are applied.
"""

import ast
import functools
import itertools
import math
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from .decoding import excerpt, plain
from .values import suggestion

MAX_LENGTH = 10_000
MAX_NESTING = 150

_CONSTANTS = {"pi": math.pi, "e": math.e}
_SAME_IN_NUMPY = (
    "abs sqrt cbrt exp log log10 log2 sin cos tan arcsin arccos arctan sinh cosh tanh "
    "sign floor ceil radians degrees"
)
#: Each name maps to its function and its number of arguments, where 0 stands for two or more.
FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    **{name: (getattr(np, name), 1) for name in _SAME_IN_NUMPY.split()},
    **{name: (getattr(np, "arc" + name[1:]), 1) for name in ("asin", "acos", "atan")},
    "erf": (np.vectorize(math.erf, otypes=[float]), 1),
    "atan2": (np.arctan2, 2),
    "pow": (np.power, 2),
    "where": (lambda test, yes, no: np.where(test != 0, yes, no), 3),
    "clip": (np.clip, 3),
    "min": (np.minimum, 0),
    "max": (np.maximum, 0),
}
NAMES = frozenset({"x", "s", "t", *_CONSTANTS, *FUNCTIONS})

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.Not: np.logical_not,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
    ast.BitAnd: np.logical_and,
    ast.BitOr: np.logical_or,
}
_TYPOGRAPHY = str.maketrans({"^": "**", "×": "*", "·": "*", "≤": "<=", "≥": ">=", "π": "pi", "²": "**2"})


@functools.lru_cache(maxsize=256)
def _parse(text: str) -> ast.expr:
    if len(text) > MAX_LENGTH:
        raise InputError(f"the formula is longer than {MAX_LENGTH} characters; use a profile file")
    source = plain(text).lower().translate(_TYPOGRAPHY)
    if stray := re.search(r"[^a-z0-9_ .,+\-*/%()<>=!&|]", source):
        raise InputError(f"{stray[0]!r} cannot appear in a formula; remove it from {excerpt(text)}")
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(source, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(
            f"cannot read the formula {excerpt(text)}; check its brackets and operators, "
            f"write 2*x for 2x, and nest at most {MAX_NESTING} deep"
        ) from None


def _is_condition(node: ast.expr) -> bool:
    joins = isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitAnd | ast.BitOr)
    return joins or isinstance(node, ast.Compare | ast.BoolOp)


def _has_decimal_comma(arguments: list[ast.expr]) -> bool:
    """Return whether a comma stands directly between digits, as in max(0, 0,5 - x)."""
    return any(
        right.col_offset - 1 == left.end_col_offset
        and (ast.unparse(left)[-1] + ast.unparse(right)[0]).isdigit()
        for left, right in itertools.pairwise(arguments)
    )


def _evaluate(node: ast.expr, names: dict[str, Any], depth: int = 0) -> Any:
    if depth > MAX_NESTING:
        raise InputError(f"the formula nests more than {MAX_NESTING} operations; use a profile file")

    def value(child: ast.expr) -> Any:
        return np.asarray(_evaluate(child, names, depth + 1), dtype=float)

    match node:
        case ast.Constant(value=int() | float() as number):
            return float(number) if abs(number) < 1e308 else math.inf
        case ast.Name(id=name) if name in names:
            return names[name]
        case ast.Name(id=name):
            hint = ", or give -da_grid_y for two dimensions" if name == "y" else ""
            raise InputError(f"unknown name {excerpt(name)} in the formula; use {', '.join(names)}{hint}")
        case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](value(operand))
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            if _is_condition(node) and not (_is_condition(left) and _is_condition(right)):
                raise InputError("& and | bind tighter than comparisons; write (x > 0) & (x < 1)")
            return _OPERATORS[type(op)](value(left), value(right))
        case ast.BoolOp(op=op, values=operands):
            return functools.reduce(_OPERATORS[type(op)], map(value, operands))
        case ast.Compare(left=left, ops=ops, comparators=others) if {*map(type, ops)} <= {*_OPERATORS}:
            terms = [value(term) for term in (left, *others)]
            tests = (_OPERATORS[type(op)](*terms[k : k + 2]) for k, op in enumerate(ops))
            return functools.reduce(np.logical_and, tests)
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            if name not in FUNCTIONS:
                hint = suggestion(name, FUNCTIONS) or f"; use {', '.join(FUNCTIONS)}"
                raise InputError(f"unknown function {excerpt(name)}{hint}")
            function, count = FUNCTIONS[name]
            if len(arguments) != (count or (2 if _has_decimal_comma(arguments) else max(len(arguments), 2))):
                raise InputError(
                    f"{name} takes {count or 'two or more'} argument(s); write decimals with a point, "
                    "and a space after each comma"
                )
            values = map(value, arguments)
            return function(*values) if count else functools.reduce(function, values)
        case ast.Tuple():
            raise InputError("the formula has a stray comma; write decimals with a point")
    raise InputError("formulas allow only numbers, arithmetic, comparisons and functions; see -help")


@dataclass(frozen=True)
class Formula:
    """A formula in the given `variables`. Creating it raises InputError if the text is not valid."""

    text: str
    variables: tuple[str, ...] = ("x",)

    def __post_init__(self) -> None:
        self(**dict.fromkeys(self.variables, np.zeros(1)))

    def __call__(self, **variables: Any) -> Array:
        """Evaluate the formula, and return an array of the shape to which the variables broadcast."""
        with np.errstate(all="ignore"):
            result = _evaluate(_parse(self.text), variables | _CONSTANTS)
        return np.full(np.broadcast_shapes(*map(np.shape, variables.values())), result, dtype=float)

    @property
    def numbers(self) -> list[float]:
        """Return the numbers that are written in the formula, without their signs."""
        nodes = [node for node in ast.walk(_parse(self.text)) if isinstance(node, ast.Constant)]
        return [float(_evaluate(node, {})) for node in nodes]

    def uses(self, variable: str) -> bool:
        """Return whether the variable appears in the formula."""
        return any(getattr(node, "id", None) == variable for node in ast.walk(_parse(self.text)))

    @property
    def fingerprint(self) -> str:
        """Return the formula in a normal form, which does not depend on its spacing and typography."""
        return ast.unparse(_parse(self.text))
