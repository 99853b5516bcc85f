"""Objectives and limits in words."""

import ast
import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from tidewright.report.words.labels import Labels, with_unit
from tidewright.report.words.numbers import digits_to_tell, exact, joined, rounded
from tidewright.search.expressions import Expression, is_number, parse

_SIGNS = {
    **{ast.Add: "+", ast.Sub: "-", ast.Mult: "\N{MULTIPLICATION SIGN}", ast.Div: "/"},
    **{ast.FloorDiv: "//", ast.Mod: "modulo", ast.Pow: "to the power"},
}
_BOUNDS: dict[type, str] = {
    **{ast.Lt: "under", ast.LtE: "at most", ast.Gt: "over", ast.GtE: "at least"},
    **{ast.Eq: "exactly", ast.NotEq: "not"},
}
_TURNED: dict[type, type] = {ast.Lt: ast.Gt, ast.LtE: ast.GtE, ast.Gt: ast.Lt, ast.GtE: ast.LtE}
_FUNCTIONS = {
    **{"abs": "size of the {}", "sqrt": "square root of the {}", "round": "rounded {}"},
    **{"floor": "{} rounded down", "ceil": "{} rounded up"},
    **{"min": "lowest of {}", "max": "highest of {}"},
}
MOST_VALUES = 4


class Limit(NamedTuple):
    """Such as "change in ebb volume at main", "-1.83 %" and "at least -1.9 %"."""

    subject: str
    value: str
    allowed: str
    unit: str = ""

    def __str__(self) -> str:
        if not self.allowed:
            return f"the rule that {self.subject}" + (f" ({self.value})" if self.value else "")
        value = f"{self.value}, where it must be " if self.value else ""
        return f"the {self.subject}: {value}{self.allowed}"


def in_words(labels: Labels, text: str) -> str:
    """An objective, or the subject of a limit."""
    return _words(labels, parse(text))


def unit_of(labels: Labels, text: str) -> str:
    return _unit(labels, parse(text))


def goal(labels: Labels, texts: list[str], maximise: bool) -> str:
    """Such as "the highest yearly energy, then the lowest cost of energy"."""

    def one(node: ast.expr, high: bool) -> str:
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
            return one(node.operand, not high)
        return f"the {'highest' if high else 'lowest'} {_words(labels, node)}"

    return ", then ".join(one(parse(text), maximise) for text in texts)


def describe(labels: Labels, text: str, values: Mapping[str, float] | None = None) -> Limit:
    """A limit, with its value at a design that has these `values`."""
    root, guards = parse(text), []
    if isinstance(root, ast.BoolOp) and isinstance(root.op, ast.Or):
        main, *guards = root.values
    else:
        main = root
    if not (parts := _bounds(main)):
        names = Expression(text, limit=True).names if values else []
        each = (f"{labels.label(k)} {labels.amount(k, _value_of(k, values))}" for k in names)
        shown = ", ".join([*each][:MOST_VALUES] + (["…"] if len(names) > MOST_VALUES else []))
        return Limit(_words(labels, root), shown, "")
    subject, bounds = parts
    unit, numbers = _unit(labels, subject), [_evaluate(side, values) for _, side in bounds]
    either_way = _is_abs(subject) and [op for op, _ in bounds] in ([ast.Lt], [ast.LtE])
    if either_way:
        assert isinstance(subject, ast.Call)
        subject, numbers = subject.args[0], [numbers[0], -numbers[0]]
    signed = isinstance(subject, ast.Name) and labels.is_change(subject.id) and not either_way

    def bound(side: ast.expr) -> str:
        number = _evaluate(side, values)
        if is_number(side):
            return with_unit(("+" if signed and number > 0 else "") + exact(number), unit)
        known = f" ({with_unit(rounded(number), unit)})" if math.isfinite(number) else ""
        return _with_article(_words(labels, side)) + known

    allowed = " and ".join(f"{_BOUNDS[op]} {bound(side)}" for op, side in bounds)
    if either_way:
        allowed += " either way"
    if guards:
        allowed += f", unless {' or '.join(_words(labels, guard) for guard in guards)}"
    value, shown = _evaluate(subject, values), ("no value" if values else "")
    if math.isfinite(value):
        digits = digits_to_tell(value, filter(math.isfinite, numbers))
        whole = exact(value) if value % 1 == 0 else rounded(value, digits)
        name = subject.id if isinstance(subject, ast.Name) else ""
        shown = with_unit(labels.number(name, value, digits) if name else whole, unit)
    return Limit(_words(labels, subject), shown, allowed, unit)


def _bounds(node: ast.expr) -> tuple[ast.expr, list[tuple[type, ast.expr]]] | None:
    """Of a comparison: what is compared, and each relation in which it stands to another side."""
    if not isinstance(node, ast.Compare) or len(node.ops) > 2:
        return None
    sides, ops = [node.left, *node.comparators], [type(op) for op in node.ops]
    if len(ops) == 1 and not is_number(sides[0]):
        return sides[0], [(ops[0], sides[1])]
    first = (_TURNED.get(ops[0], ops[0]), sides[0])
    return sides[1], [first, *zip(ops[1:], sides[2:], strict=True)]


def _words(labels: Labels, node: ast.expr) -> str:
    def inner(part: ast.expr) -> str:
        words = _words(labels, part)
        return f"({words})" if isinstance(part, ast.BinOp | ast.BoolOp) else words

    match node:
        case ast.Name(id=name):
            return labels.label(name)
        case ast.BinOp():
            return f"{inner(node.left)} {_SIGNS[type(node.op)]} {inner(node.right)}"
        case ast.UnaryOp(op=ast.Not()):
            return f"it is not so that {inner(node.operand)}"
        case ast.UnaryOp(op=ast.USub()) if not is_number(node):
            return f"negative of the {inner(node.operand)}"
        case ast.UnaryOp(op=ast.UAdd()):
            return inner(node.operand)
        case ast.Call(func=ast.Name(id=name)) if rows := _rows(node.args):
            return f"{_FUNCTIONS[name].split()[0]} capacity factor of rows {rows}"
        case ast.Call(func=ast.Name(id=name)):
            return _FUNCTIONS[name].format(joined(map(inner, node.args)))
        case ast.BoolOp():
            return (" or " if isinstance(node.op, ast.Or) else " and ").join(
                map(inner, node.values)
            )
        case ast.Compare():
            unit = _unit(labels, node.left)
            sides = (
                with_unit(inner(side), unit) if is_number(side) else _with_article(inner(side))
                for side in node.comparators
            )
            steps = (f"is {_BOUNDS[type(op)]} {s}" for op, s in zip(node.ops, sides, strict=True))
            return f"{_with_article(inner(node.left))} {', which '.join(steps)}"
    return exact(_evaluate(node, None))


def _with_article(words: str) -> str:
    return words if re.match(r"[-(\d]", words) else f"the {words}"


def _rows(nodes: list[ast.expr]) -> str:
    """Such as "3 to 13", if these are the capacity factors of several rows."""
    found = [re.fullmatch(r"cf_row(\d+)", ast.unparse(node)) for node in nodes]
    rows = sorted({int(row[1]) for row in found if row})
    if len(rows) < 2 or not all(found):
        return ""
    in_order = len(rows) > 2 and rows[-1] - rows[0] + 1 == len(rows)
    return f"{rows[0]} to {rows[-1]}" if in_order else joined(map(str, rows))


def _unit(labels: Labels, node: ast.expr) -> str:
    """Empty where the parts have different units, or are multiplied."""
    match node:
        case ast.Name(id=name):
            return labels.unit(name)
        case ast.UnaryOp():
            parts = [node.operand]
        case ast.BinOp(op=ast.Add() | ast.Sub()):
            parts = [node.left, node.right]
        case ast.Call(func=ast.Name(id=name)) if name != "sqrt":
            parts = node.args
        case _:
            return ""
    units = {_unit(labels, part) for part in parts if not is_number(part)}
    return units.pop() if len(units) == 1 else ""


def _is_abs(node: ast.expr) -> bool:
    return isinstance(node, ast.Call) and ast.unparse(node.func) == "abs"


def _value_of(name: str, values: Mapping[str, float] | None) -> float:
    return (values or {}).get(name, math.nan)


def _evaluate(node: ast.expr, values: Mapping[str, float] | None) -> float:
    expression = Expression(ast.unparse(node))
    return float(expression.value({name: _value_of(name, values) for name in expression.names}))
