"""Tables as people keep them, and CSV files that are safe to open in a spreadsheet."""

import csv
import io
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from tidewright.core.errors import InputError, suggest
from tidewright.core.files import read_text, write_text

_EMPTY = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "---"}
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_TOTAL = re.compile(r"((grand |sub)?totals?|sum|mean|average):?", re.IGNORECASE)
_UNIT = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*$")


LENGTH_UNITS = {"m": 1, "metres": 1, "meters": 1, "cm": 0.01, "mm": 0.001, "km": 1000, "ft": 0.3048}
SPEED_UNITS = {"m/s": 1, "m s-1": 1, "m.s-1": 1, "cm/s": 0.01, "cm s-1": 0.01, "knots": 1852 / 3600}


def column_name(heading: str) -> str:
    """A heading without its unit, letter case or spaces: `Per Row (-)` is `per_row`."""
    bare = _UNIT.sub("", unicodedata.normalize("NFC", heading).strip().lstrip("#").strip())
    return re.sub(r"[\s-]+", "_", bare.lower())


@dataclass
class Table:
    """Cells as text. Columns are found by `column_name`, so any spelling of a heading serves."""

    path: Path
    headings: list[str]
    rows: list[list[str]]
    lines: list[int]
    separator: str
    decimal: str | None = None

    @cached_property
    def columns(self) -> list[str]:
        return [column_name(heading) for heading in self.headings]

    def __contains__(self, name: str) -> bool:
        return column_name(name) in self.columns

    def _position(self, name: str) -> int:
        count = self.columns.count(column_name(name))
        if count == 0:
            raise InputError(f"{self.path}: no column '{name}'. {suggest(name, self.headings)}")
        if count > 1:
            raise InputError(f"{self.path}: {count} columns are called '{name}'. Keep one.")
        return self.columns.index(column_name(name))

    def unit(self, name: str) -> str:
        """The unit in brackets in the heading, or an empty text."""
        match = _UNIT.search(self.headings[self._position(name)])
        return match[1].strip() if match else ""

    def text(self, name: str) -> list[str]:
        position = self._position(name)
        return [row[position] for row in self.rows]

    def numbers(self, name: str, *, gaps: bool = False) -> np.ndarray:
        """A column of numbers. With `gaps`, an empty cell is NaN instead of a fault."""
        values = np.full(len(self.rows), np.nan)
        for n, cell in enumerate(self.text(name)):
            if gaps and cell.lower() in _EMPTY:
                continue
            place = f"{self.path}, line {self.lines[n]}, column '{name}'"
            digits = _tidy(cell)
            if self._mark is None and _GROUPED.fullmatch(digits):
                raise InputError(
                    f"{place}: '{cell}' may have a decimal mark or a thousands separator. "
                    "Save the table with commas between columns and decimal points."
                )
            mark = self._mark or ("," if "," in digits else ".")
            plain = digits.replace(mark, ".")
            if (mark == "," and "." in digits) or not _PLAIN.fullmatch(plain):
                raise InputError(
                    f"{place}: '{cell}' is not a number with '{mark}' as its decimal mark. "
                    "Write plain numbers, with no units or thousands separators."
                )
            values[n] = float(plain)
            if not np.isfinite(values[n]):
                raise InputError(f"{place}: '{cell}' is too large. Mend it.")
        return values

    def refuse_totals(self) -> None:
        """A spreadsheet's closing line of sums would pass for one more point or layout."""
        for line, row in zip(self.lines, self.rows, strict=True):
            if label := next(filter(_TOTAL.fullmatch, row), None):
                raise InputError(
                    f"{self.path}, line {line}: '{label}' is a summary. Remove the line."
                )

    def lengths(self, name: str) -> np.ndarray:
        """In metres, whatever unit the heading gives."""
        return self.numbers(name) * self._factor(name, LENGTH_UNITS)

    def speeds(self, name: str) -> np.ndarray:
        """In m/s, whatever unit the heading gives."""
        return self.numbers(name) * self._factor(name, SPEED_UNITS)

    def _factor(self, name: str, units: Mapping[str, float]) -> float:
        unit = self.unit(name).lower() or next(iter(units))
        if unit not in units:
            raise InputError(f"{self.path}: column '{name}' is in '{unit}'. {suggest(unit, units)}")
        return units[unit]

    @cached_property
    def _mark(self) -> str | None:
        """The decimal mark of the whole file, or None if no cell settles it."""
        if self.decimal:
            return self.decimal
        seen = set()
        for cell in (_tidy(cell) for row in self.rows for cell in row):
            if _PLAIN.fullmatch(cell.replace(",", ".")):
                mark = "," if "," in cell else "." if "." in cell else None
                # 1.234 is a fraction in a comma-separated file, and 1,234 among semicolons.
                usual = (mark == ",") == (self.separator == ";")
                if mark and (usual or not _GROUPED.fullmatch(cell)):
                    seen.add(mark)
        return "." if "." in seen else "," if seen else None


def _tidy(cell: str) -> str:
    return cell.lower().replace("\u2212", "-")


def read_table(path: Path, expected: Collection[str], decimal: str | None = None) -> Table:
    """Read a text table whose header is the first line that holds all `expected` columns.

    Title lines, empty lines and comment lines are passed over. The separator may be a comma,
    a semicolon, a tab, a bar or blanks.
    """
    text = read_text(path)
    wanted = {column_name(name) for name in expected}
    nearest: list[str] = []
    for separator in ",;\t| ":
        records = _split(path, text, separator)
        for at, (_, cells) in enumerate(records[:100]):
            found = {column_name(cell) for cell in cells}
            if wanted <= found and (len(cells) > 1 or not re.search("[;\t|]", cells[0])):
                return _table(path, cells, records[at + 1 :], separator, decimal)
            if len(wanted & found) > len(wanted & {column_name(cell) for cell in nearest}):
                nearest = cells
    missing = sorted(wanted - {column_name(cell) for cell in nearest})
    raise InputError(
        f"{path}: no header line has the column '{missing[0] if missing else ''}'. "
        f"The header must name {', '.join(expected)}."
    )


def _split(path: Path, text: str, separator: str) -> list[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        records = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Check the quotes.") from None
    return [(line, cells) for line, cells in records if any(cells)]


def _table(
    path: Path,
    headings: list[str],
    records: list[tuple[int, list[str]]],
    separator: str,
    decimal: str | None,
) -> Table:
    while not headings[-1]:
        headings = headings[:-1]
    rows, lines = [], []
    for line, cells in records:
        if cells[0].startswith("#") and cells[0].lower() not in _EMPTY:
            continue
        # Between blanks an empty cell cannot be seen, so a short line would shift its values.
        if any(cells[len(headings) :]) or (separator == " " and len(cells) < len(headings)):
            raise InputError(
                f"{path}, line {line}: {len(cells)} values under {len(headings)} headings. "
                "Look for a decimal comma, or a missing or stray separator."
            )
        rows.append((cells + [""] * len(headings))[: len(headings)])
        lines.append(line)
    if not rows:
        raise InputError(f"{path}: there is a header but no data. Add the lines below it.")
    return Table(path, headings, rows, lines, separator, decimal)


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> None:
    """Write a result table. Missing values are empty cells."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, columns))
    writer.writerows([_cell(row.get(name)) for name in columns] for row in rows)
    write_text(path, text.getvalue())


def _cell(value: object) -> str:
    if isinstance(value, str):
        # A spreadsheet would run text that starts like a formula.
        return f"'{value}" if value.startswith(("=", "+", "-", "@", "\t", "\r")) else value
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else f"{value + 0.0:.12g}"
    return "" if value is None else str(value)
