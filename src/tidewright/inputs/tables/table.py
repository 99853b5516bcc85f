"""Tables as people keep them."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, islice, pairwise
from pathlib import Path

import numpy as np

from tidewright.inputs import size_limits
from tidewright.inputs.errors import InputError, listing, suggest
from tidewright.inputs.tables.entries import (
    EMPTY,
    ERROR,
    Stored,
    decimal_mark,
    is_number,
    number,
    why_not,
)
from tidewright.inputs.tables.headings import Aliases, Names, column_name, joined, unit_in, units_in
from tidewright.inputs.tables.sheets import Row, Sheet, read_sheets
from tidewright.inputs.units import (
    LENGTH_UNITS,
    SPEED_UNITS,
    Units,
    factor_of,
    plain_unit,
    response_units,
)

#: Gives the columns that a line would need to be the header.
Lacks = Callable[[list[str]], list[str]]
Header = tuple[Sheet, list[str], Iterator[Row], list[str]]
_TOTAL = re.compile(r"(?i)((grand |sub)?tota(ls?|is)( geral)?|sum|soma):?")
_MEAN = re.compile(r"(?i)(mean|average|m[eé]dia):?")


class NoHeader(InputError):
    """`lacking` are the columns that the `nearest` line would need to be the header."""

    def __init__(self, message: str, lacking: list[str], nearest: list[str]) -> None:
        super().__init__(message)
        self.lacking, self.nearest = lacking, nearest


@dataclass
class Table:
    """Cells as text. Columns are found by `column_name`, so any spelling of a heading serves."""

    path: Path
    headings: list[str]
    rows: list[list[str]]
    lines: list[int]
    separator: str
    decimal: str | None = None
    #: The column of each kind that `find_table` found, which can be asked for by that kind.
    kinds: dict[str, str] = field(default_factory=dict)
    #: The lines above the header.
    titles: list[str] = field(default_factory=list)

    @cached_property
    def columns(self) -> list[str]:
        return [column_name(heading) for heading in self.headings]

    def rename(self, headings: list[str]) -> None:
        self.headings, self.columns = headings, list(map(column_name, headings))

    def _column(self, name: str) -> str:
        return self.kinds.get(name, column_name(name))

    def __contains__(self, name: str) -> bool:
        return self._column(name) in self.columns

    def _position(self, name: str) -> int:
        count = self.columns.count(self._column(name))
        if count == 0:
            raise InputError(f"{self.path}: no column '{name}'. {suggest(name, self.headings)}")
        if count > 1:
            name = self.kinds.get(name, name)
            raise InputError(f"{self.path}: {count} columns are called '{name}'. Keep one.")
        return self.columns.index(self._column(name))

    def _error(self, row: int, name: str, fault: object) -> InputError:
        name = self.kinds.get(name, name)
        return InputError(f"{self.path}, line {self.lines[row]}, column '{name}': {fault}")

    def heading(self, name: str) -> str:
        return self.headings[self._position(name)]

    def unit(self, name: str) -> str:
        """The unit in brackets in the heading, or in a row below it, or an empty text."""
        return unit_in(self.heading(name))

    def text(self, name: str) -> list[str]:
        position = self._position(name)
        return [row[position] for row in self.rows]

    def numbers(self, name: str, *, gaps: bool = False) -> np.ndarray:
        """A column of numbers as written. With `gaps`, an empty cell is NaN instead of a fault."""
        values, per_cent = self._values(name, gaps)
        if per_cent.any() and self.unit(name) != "%":
            row = int(per_cent.argmax())
            fault = why_not(self.text(name)[row], self._mark or ".")
            raise self._error(row, name, f"{fault} For per cent, put (%) in the heading.")
        return values

    def measure(self, name: str, units: Units, *, gaps: bool = False) -> np.ndarray:
        """In the first of `units`, whichever of them the heading or a per-cent sign gives."""
        what = f"{self.path}: column '{self.kinds.get(name, name)}'"
        if "%" in units and any(cell.endswith("%") for cell in self.text(name)):
            return self._values(name, gaps)[0] * units["%"]
        factor = factor_of(self.unit(name), units, what)
        with np.errstate(over="ignore"):
            values = self.numbers(name, gaps=gaps) * factor
        if np.isinf(values).any():
            raise self._error(
                int(np.isinf(values).argmax()), name, "this is too large. Correct it."
            )
        return values

    def lengths(self, name: str) -> np.ndarray:
        """In metres, whatever unit the heading gives."""
        return self.measure(name, LENGTH_UNITS)

    def speeds(self, name: str) -> np.ndarray:
        """In m/s, whatever unit the heading gives."""
        return self.measure(name, SPEED_UNITS)

    def response(self, name: str) -> np.ndarray:
        """In the response's own unit, where its name tells that. An empty cell is NaN."""
        units = response_units(column_name(name))
        return self.measure(name, units, gaps=True) if units else self.numbers(name, gaps=True)

    def _values(self, name: str, gaps: bool) -> tuple[np.ndarray, np.ndarray]:
        """The numbers, and which of them have a per-cent sign."""
        cells, mark = self.text(name), self._mark
        values = np.full(len(cells), np.nan)
        for n, cell in enumerate(cells):
            if not (gaps and cell.lower() in EMPTY):
                try:
                    values[n] = number(cell, mark)
                except ValueError as error:
                    raise self._error(n, name, error) from None
        per_cent = np.array([cell.endswith("%") for cell in cells])
        if per_cent.any() and (bare := ~per_cent & (np.abs(values) > 0)).any():
            fault = (
                "others in this column have a per-cent sign, and this has none. Write all alike."
            )
            raise self._error(int(bare.argmax()), name, fault)
        if not self.separator:
            self._refuse_spoilt(name, cells, values)
        elif self.separator != ",":
            self._refuse_thousands(name, cells, values)
        return values, per_cent

    def _refuse_spoilt(self, name: str, cells: list[str], values: np.ndarray) -> None:
        """Excel in Portuguese takes an imported 1.234 for 1234, and leaves 0.25 as text."""
        stored = np.array([isinstance(cell, Stored) for cell in cells])
        large = stored & (np.abs(values) >= 1000)
        if large.any() and (values[~stored] % 1 > 0).any() and not (values[stored] % 1).any():
            raise self._error(
                int(large.argmax()),
                name,
                "this may have lost its decimal mark, since the column's fractions are all text. "
                "Import the data again, with its own decimal mark.",
            )

    def _refuse_thousands(self, name: str, cells: list[str], values: np.ndarray) -> None:
        """Among whole numbers such as 750, 1.250 is more likely 1250 than a fraction."""
        if not 100 <= np.nanmax(np.abs(values), initial=0) < 1000 or self.decimal:
            return
        marked = [n for n, cell in enumerate(cells) if "." in cell or "," in cell]
        doubtful = marked and all(re.fullmatch(r"[-+]?[1-9][.,]\d{3}", cells[n]) for n in marked)
        if doubtful and not decimal_mark(chain.from_iterable(self.rows), None):
            fault = f"'{cells[marked[0]]}' may have a decimal mark or a thousands separator."
            raise self._error(marked[0], name, f"{fault} Write it with no separator of thousands.")

    def refuse_totals(self) -> None:
        """A spreadsheet's closing line of sums would pass for one more point or layout."""
        means = Counter(cell for row in self.rows for cell in row if _MEAN.fullmatch(cell))
        for line, row in zip(self.lines, self.rows, strict=True):
            # On many lines, `mean` is the name of a tide or of a case.
            if label := next((c for c in row if _TOTAL.fullmatch(c) or means[c] == 1), None):
                raise InputError(
                    f"{self.path}, line {line}: '{label}' is a summary. Remove the line."
                )

    @cached_property
    def _mark(self) -> str | None:
        # 1.234 is a fraction in a comma-separated file, and 1,234 among semicolons.
        usual = {"": None, ";": ","}.get(self.separator, ".")
        return self.decimal or decimal_mark((cell for row in self.rows for cell in row), usual)


def read_table(path: Path, expected: Collection[str], decimal: str | None = None) -> Table:
    """Read a text or workbook whose header is the first line that holds all `expected` columns.

    Title lines, empty lines and comment lines are passed over. The separator may be a comma,
    a semicolon, a tab, a bar or blanks. `book.xlsx#Spring` names one sheet of a workbook.
    """
    wanted = [column_name(name) for name in expected]

    def lacks(cells: list[str]) -> list[str]:
        found = set(map(column_name, cells))
        return [name for name in wanted if name not in found]

    table = table_under(path, lacks, f"The header must name {', '.join(expected)}.")
    table.decimal = decimal
    return table


def find_table(path: Path, aliases: Aliases, needs: Sequence[Sequence[str]], mend: str) -> Table:
    """As `read_table`, for columns with several names. The header holds one set of `needs`."""
    names = Names(aliases)

    def lacks(cells: list[str]) -> list[str]:
        found = names.among(cells)
        return min(([kind for kind in need if kind not in found] for need in needs), key=len)

    sheet, headings, rows, titles = _find_header(path, lacks, mend)
    table = _table(sheet, list(map(names.bracketed, headings)), rows, titles)
    table.kinds = names.among(table.headings)
    return table


def table_under(path: Path, lacks: Lacks, mend: str) -> Table:
    """As `read_table`, where the caller tells what a header must have."""
    return _table(*_find_header(path, lacks, mend))


def numbered_table(path: Path, width: int) -> Table:
    """A table without a header, whose columns are called `column 1` and so on.

    It starts at the first line that has `width` cells or more, of which two are numbers.
    """
    for sheet in read_sheets(path):
        rows = sheet.rows()
        for line, cells in islice(rows, size_limits.TITLE_LINES):
            numbers = sum(bool(re.match(r"[-+]?\d", cell)) for cell in cells)
            if len(cells) >= width and numbers >= 2 and not re.search("[;\t|]", "".join(cells)):
                headings = [f"column {n + 1}" for n in range(len(cells))]
                return _table(sheet, headings, chain([(line, cells)], rows), [])
    raise InputError(f"{path}: no line of numbers has {width} columns. Count them from 1.")


def _find_header(path: Path, lacks: Lacks, mend: str) -> Header:
    """The sheet that has the header, its headings, the rows below it and the titles above."""
    missing, nearest = lacks([]), list[str]()
    found: list[Header] = []
    for sheet in (sheets := read_sheets(path)):
        rows, titles = sheet.rows(), list[str]()
        for line, cells in islice(rows, size_limits.TITLE_LINES):
            place = f"{sheet.path}, line {line}"
            size_limits.check_limit(
                place,
                len(cells),
                size_limits.TABLE_COLUMNS,
                "columns",
                "Put each series in a column.",
            )
            if sheet.separator == " ":
                cells = joined(cells)
            lacking = lacks(cells)
            if not lacking and cells and (len(cells) > 1 or not re.search("[;\t|]", cells[0])):
                found.append((sheet, cells, rows, titles))
                break
            titles.append(" ".join(filter(None, cells)))
            split = len(cells) > 1 and not re.search("[;\t|]", cells[0])
            if lacking and (len(lacking) < len(missing) or (split and len(nearest) < 2)):
                missing, nearest = min(missing, lacking, key=len), cells
        if found and sheet.separator:
            break
    if not found and not nearest and not any(next(each.rows(), None) for each in sheets):
        raise NoHeader(f"{path}: this file is empty. {mend}", missing, nearest)
    if not found:
        message = f"{path}: no header line has the column '{''.join(missing[:1])}'. {mend}"
        held = f" It has: {listing(cell[:30] for cell in nearest if cell)}." if nearest else ""
        raise NoHeader(message + held, missing, nearest)
    if len(found) > 1:
        titles = [sheet.path.name.removeprefix(f"{path.name}#") for sheet, *_ in found]
        raise InputError(
            f"{path}: the sheets {listing(titles)} all have these columns. "
            f"Name one, as in '{path.name}#{titles[0]}'."
        )
    return found[0]


def _table(sheet: Sheet, headings: list[str], below: Iterator[Row], titles: list[str]) -> Table:
    path, separator = sheet.path, sheet.separator
    width = max(n for n, heading in enumerate(headings, 1) if heading)
    records = list(islice(below, size_limits.TABLE_CELLS // width + 1))
    size_limits.check_limit(
        path, len(records) * width, size_limits.TABLE_CELLS, "cells", "Split or thin it."
    )
    if records and all(re.match(r"#\w", row[0]) for row in (headings, records[0][1])):
        # NDBC marks its line of units as it does its header.
        line, (first, *rest) = records[0]
        if len(rest) + 1 == width and units_in([first[1:], *rest]):
            records[0] = line, [first[1:], *rest]
    rows, lines = [], []
    for line, cells in _without_comments(records, width):
        if separator == " " and len(cells) == width + 1:
            cells = _with_whole_time(cells)
        # Between blanks an empty cell cannot be seen, so a short line would shift its values.
        short = separator == " " and len(cells) < width
        # In a workbook nothing can shift, and what stands beside the table is a remark.
        if short or (separator and any(cells[width:])):
            raise InputError(
                f"{path}, line {line}: {len(cells)} values under {width} headings. "
                "Look for a decimal comma, or a missing or stray separator."
            )
        if separator and (spanning := [cell for cell in cells if "\n" in cell]):
            _refuse_open_quote(f"{path}, line {line}", spanning, separator, width)
        if any(cells[:width]):
            rows.append(cells if len(cells) == width else (cells + [""] * width)[:width])
            lines.append(line)
    headings = headings[:width]
    if rows and (units := units_in(rows[0])):
        place = f"{path}, line {lines[0]}"
        headings = [_with_unit(place, *pair) for pair in zip(headings, units, strict=True)]
        del rows[0], lines[0]
    if not rows:
        raise InputError(f"{path}: there is a header but no data. Add the lines below it.")
    return Table(path, headings, rows, lines, separator, titles=titles)


def _with_whole_time(cells: list[str]) -> list[str]:
    """Between blanks, a date and its time of day are two cells under one heading."""
    for n, (date, clock) in enumerate(pairwise(cells)):
        if re.fullmatch(r"\d+[-/.]\w+[-/.]\d+", date) and re.match(r"\d\d?:\d\d", clock):
            return [*cells[:n], f"{date} {clock}", *cells[n + 2 :]]
    return cells


def _without_comments(records: list[Row], width: int) -> list[Row]:
    """A # starts a comment, but not in an error such as #REF!, or in a name such as #3."""
    marked = {line for line, cells in records if cells[0].startswith("#")}
    if not marked:
        return records
    numbered = any(is_number(cells[0]) for _, cells in records)

    def is_data(cells: list[str]) -> bool:
        named = not numbered and re.fullmatch(r"#\d+", cells[0])
        filled = any(cells[1:]) or (width == 1 and cells[0].strip("#"))
        return bool(filled and (named or ERROR.fullmatch(cells[0].upper())))

    return [(line, cells) for line, cells in records if line not in marked or is_data(cells)]


def _refuse_open_quote(place: str, cells: list[str], separator: str, width: int) -> None:
    """A stray quote makes one cell of the lines that follow it."""
    for cell in cells:
        if cell.count(separator) >= width - 1 and re.search(r"\d", cell):
            raise InputError(
                f"{place}: a quote opened above, at '{cell[:30].splitlines()[0]}', takes in "
                "whole lines. Close or remove it."
            )


def _with_unit(place: str, heading: str, unit: str) -> str:
    own = unit_in(heading)
    if own and unit and plain_unit(own) != plain_unit(unit):
        raise InputError(f"{place}: '{heading}' has the unit '{unit}' below it. Keep one of them.")
    # Brackets within the unit would hide it.
    return f"{heading} ({re.sub(r'[][()]', ' ', unit)})" if unit and not own else heading
