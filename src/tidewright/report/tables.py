"""A result table cut to fit a page."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from tidewright.report.findings import Findings, Lines
from tidewright.report.words.numbers import coordinate, exact, rounded

MOST_LINES, MOST_COLUMNS = 500, 9
#: Columns of names and keys, which may look like numbers.
_TEXT = ("run", "problem", "limit", "cause", "observation", "response", "status", "role")
_NAMES = ("problem", "observation", "scenario", "section", "area", "place", "array")
_COORDINATES = ("x", "y")


@dataclass
class Table:
    columns: list[str]
    #: Whether each column holds words.
    words: list[bool]
    rows: list[list[str]]


def tabulate(
    findings: Findings,
    lines: Lines,
    keys: Sequence[str] = (),
    skip: Collection[str] = (),
    digits: int = 3,
) -> list[Table]:
    """Empty columns are left out, and a wide table is cut into parts that each repeat `keys`."""
    filled = [k for k in (lines[0] if lines else ()) if any(line[k] for line in lines)]
    first = [key for key in keys if key in filled]
    rest = [name for name in filled if name not in first and name not in skip]
    count = max(math.ceil(len(rest) / max(MOST_COLUMNS - len(first), 4)), bool(first))
    size = math.ceil(len(rest) / max(count, 1))
    tables = []
    for n in range(count):
        columns = first + rest[n * size : (n + 1) * size]
        words = [k in _TEXT or not all(_is_number(line[k]) for line in lines) for k in columns]
        rows = [
            [
                _words(findings, k, line[k]) if text else _number(findings, k, line[k], digits)
                for k, text in zip(columns, words, strict=True)
            ]
            for line in lines[:MOST_LINES]
        ]
        tables.append(Table(columns, words, rows))
    return tables


def _words(findings: Findings, column: str, cell: str) -> str:
    if column == "response":
        return findings.label(cell)
    if column in _NAMES:
        return findings.labels.name(cell)
    return {"true": "yes", "false": "no"}.get(cell, cell)


def _number(findings: Findings, column: str, cell: str, digits: int) -> str:
    if not cell:
        return ""
    value = float(cell)
    if column in _COORDINATES:
        return coordinate(value)
    if findings.labels.is_exact(column) or (value % 1 == 0 and abs(value) < 10_000):
        return exact(value)
    return rounded(value, digits, most_decimals=digits + 3, extra=digits < 3)


def _is_number(cell: str) -> bool:
    try:
        float(cell or 0)
    except ValueError:
        return False
    return True
