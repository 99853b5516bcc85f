"""A result table cut to fit a page."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from tidewright.report.findings import Lines, figure

MOST_LINES, MOST_COLUMNS = 500, 10
#: Columns of names and keys, which may look like numbers.
_TEXT = ("run", "problem", "limit", "cause", "observation", "response", "status", "role")
_COORDINATES = ("x", "y")


@dataclass
class Table:
    columns: list[str]
    #: Whether each column holds words.
    words: list[bool]
    rows: list[list[str]]


def tabulate(
    lines: Lines, keys: Sequence[str] = (), skip: Collection[str] = (), digits: int = 4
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
                line[k] if text else _number(k, line[k], digits)
                for k, text in zip(columns, words, strict=True)
            ]
            for line in lines[:MOST_LINES]
        ]
        tables.append(Table(columns, words, rows))
    return tables


def _number(column: str, cell: str, digits: int) -> str:
    return f"{float(cell):.8g}" if cell and column in _COORDINATES else figure(cell, digits)


def _is_number(cell: str) -> bool:
    try:
        float(cell or 0)
    except ValueError:
        return False
    return True
