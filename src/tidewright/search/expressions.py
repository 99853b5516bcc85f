"""Arithmetic and limits as users write them. They are parsed and walked, never run as code."""

import ast
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from tidewright.inputs.errors import InputError, suggest

Values = Mapping[str, Any]
LONGEST, DEEPEST = 10_000, 200
#: Relative. Keeps rounding from breaking a limit that is met exactly.
TOLERANCE = 1e-12

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_OF_ONE = {"abs": np.abs, "sqrt": np.sqrt, "floor": np.floor, "ceil": np.ceil, "round": np.rint}
#: These pass over absent values, so that min(cf_row1, cf_row2) is the worst row that is there.
_OF_MANY = {"min": np.fmin, "max": np.fmax}
_COMPARISONS = (ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.Eq, ast.NotEq)


def parse(text: str) -> ast.expr:
    """The tree of an expression, unchecked."""
    plain = text.strip().translate({0x2265: ">=", 0x2264: "<=", 0x2212: "-", 0xD7: "*"})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return ast.parse(plain, mode="eval").body


class Expression:
    """A number, or with `limit` a condition. Values are floats or arrays, NaN where absent."""

    def __init__(self, text: str, *, limit: bool = False) -> None:
        self.text = " ".join(text.split())
        self.names: list[str] = []
        if len(self.text) > LONGEST:
            raise InputError(f"an expression may have {LONGEST:,} characters. Split it.")
        try:
            self._root = parse(self.text)
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise self._error("cannot be read. Write it like `rows * per_row <= 40`") from None
        self._check(self._root, limit, 0)

    def _error(self, problem: str) -> InputError:
        return InputError(f"'{self.text[:120]}' {problem}.")

    def _check(self, node: ast.expr, limit: bool, depth: int) -> None:
        if depth > DEEPEST:
            raise self._error(f"is nested over {DEEPEST} deep. Split it with `derived`")
        children: list[ast.expr] = []
        of_limits = False
        match node:
            case ast.Tuple():
                raise self._error("has a stray comma. Write numbers with a decimal point")
            case ast.BoolOp(values=children) if limit:
                of_limits = True
            case ast.UnaryOp(op=ast.Not()) if limit:
                children, of_limits = [node.operand], True
            case ast.Compare(ops=ops) if limit and all(isinstance(o, _COMPARISONS) for o in ops):
                children = [node.left, *node.comparators]
            case _ if limit:
                raise self._error("is not a limit. Compare with <, <=, >, >= or ==")
            case ast.Constant(value=int() | float() as value) if abs(value) < 1e300:
                pass
            case ast.Name(id=name):
                if name not in self.names:
                    self.names.append(name)
            case ast.BinOp(op=op) if type(op) in _OPERATORS:
                children = [node.left, node.right]
            case ast.UnaryOp(op=op) if type(op) in _OPERATORS:
                children = [node.operand]
            case ast.Call(func=ast.Name(id=name), args=children, keywords=[]):
                if name not in _OF_ONE | _OF_MANY:
                    raise self._error(f"calls '{name}'. {suggest(name, _OF_ONE | _OF_MANY)[:-1]}")
                if not children or (name in _OF_ONE and len(children) > 1):
                    raise self._error(f"gives {name} the wrong number of values")
            case _:
                raise self._error("may hold only numbers, names, + - * / // % ** and functions")
        for child in children:
            self._check(child, of_limits, depth + 1)

    def value(self, values: Values) -> Any:
        """The number; NaN where it is undefined, as after a division by zero."""
        with np.errstate(all="ignore"):
            result = _value(self._root, values)
        return np.where(np.isfinite(result), result, np.nan)

    def test(self, values: Values) -> tuple[np.ndarray, np.ndarray]:
        """Whether a limit is met, and by what margin in its own units.

        A comparison with an absent value is not met, and has a margin of minus infinity.
        """
        with np.errstate(all="ignore"):
            met, margin = _test(self._root, values, {})
        return np.asarray(met), np.asarray(margin)

    @property
    def thresholds(self) -> list["Threshold"]:
        """The numbers that a limit's first comparison has on a side of their own.

        Later comparisons are taken for guards, as in `cf_row3 >= 10 or rows < 3`.
        """
        return next(
            filter(None, (_thresholds(self._root, c) for c in _comparisons(self._root))), []
        )


@dataclass
class Threshold:
    """A number in a limit, which a user may move."""

    value: float
    #: +1 if a higher number lets more designs in, and -1 if a lower one does.
    loosens: int
    strict: bool
    #: What it is compared with.
    subject: str
    _root: ast.expr
    _number: ast.expr
    _other: ast.expr

    def need(self, values: Values, waived: Iterable["Threshold"] = ()) -> np.ndarray:
        """The limit is met once `loosens` times the number reaches this, which may be infinite.

        The limit's other numbers stay as they are, unless they are `waived`.
        """
        moved = {other._number: other.loosens * 1e200 for other in waived}
        with np.errstate(all="ignore"):
            tight, loose = (
                _test(self._root, values, moved | {self._number: sign * self.loosens * 1e200})[0]
                for sign in (-1, 1)
            )
            turning = self.loosens * _value(self._other, values)
        return np.where(tight, -np.inf, np.where(loose, turning, np.inf))


def _comparisons(node: ast.expr) -> list[ast.Compare]:
    if isinstance(node, ast.BoolOp):
        return [found for part in node.values for found in _comparisons(part)]
    return [node] if isinstance(node, ast.Compare) else []


def is_number(node: ast.expr) -> bool:
    """Whether a part of an expression has no name in it."""
    return not any(isinstance(part, ast.Name) for part in ast.walk(node))


def _thresholds(root: ast.expr, node: ast.Compare) -> list[Threshold]:
    found = []
    for op, (left, right) in zip(node.ops, pairwise([node.left, *node.comparators]), strict=True):
        if is_number(left) != is_number(right) and not isinstance(op, ast.Eq | ast.NotEq):
            number, other = (left, right) if is_number(left) else (right, left)
            loosens = 1 if isinstance(op, ast.Lt | ast.LtE) == (number is right) else -1
            with np.errstate(all="ignore"):
                value = float(_value(number, {}))
            strict = isinstance(op, ast.Lt | ast.Gt)
            found.append(Threshold(value, loosens, strict, ast.unparse(other), root, number, other))
    return [threshold for threshold in found if np.isfinite(threshold.value)]


def _value(node: ast.expr, values: Values) -> Any:
    match node:
        case ast.Constant(value=int() | float() as value):
            return float(value)
        case ast.Name(id=name):
            return values[name]
        case ast.BinOp():
            return _OPERATORS[type(node.op)](_value(node.left, values), _value(node.right, values))
        case ast.UnaryOp():
            return _OPERATORS[type(node.op)](_value(node.operand, values))
    assert isinstance(node, ast.Call) and isinstance(node.func, ast.Name)
    arguments = [_value(argument, values) for argument in node.args]
    if node.func.id in _OF_MANY:
        return reduce(_OF_MANY[node.func.id], arguments)
    return _OF_ONE[node.func.id](arguments[0])


def _test(node: ast.expr, values: Values, moved: Mapping[ast.expr, float]) -> tuple[Any, Any]:
    """`moved` gives other numbers for some sides of comparisons."""
    if isinstance(node, ast.UnaryOp):
        met, margin = _test(node.operand, values, moved)
        absent = margin == -np.inf
        return ~met & ~absent, np.where(absent, margin, -margin)
    if isinstance(node, ast.BoolOp):
        parts = [_test(part, values, moved) for part in node.values]
    else:
        assert isinstance(node, ast.Compare)
        sides = [moved.get(side, _value(side, values)) for side in (node.left, *node.comparators)]
        parts = [_compare(op, *pair) for op, pair in zip(node.ops, pairwise(sides), strict=True)]
    either = isinstance(node, ast.BoolOp) and isinstance(node.op, ast.Or)
    met = reduce(np.logical_or if either else np.logical_and, (met for met, _ in parts))
    return met, reduce(np.maximum if either else np.minimum, (margin for _, margin in parts))


def _compare(op: ast.cmpop, left: Any, right: Any) -> tuple[Any, Any]:
    gap = np.subtract(left, right)
    gap = np.where(np.abs(gap) <= TOLERANCE * np.abs(right), 0.0, gap)
    if isinstance(op, ast.Eq | ast.NotEq):
        gap = np.abs(gap)
    margin = gap if isinstance(op, ast.Gt | ast.GtE | ast.NotEq) else -gap
    margin = np.where(np.isfinite(margin), margin, -np.inf)
    return margin > 0 if isinstance(op, ast.Lt | ast.Gt | ast.NotEq) else margin >= 0, margin
