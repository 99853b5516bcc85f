"""The rows of a table's file, before anything is known of its header."""

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from tidewright.inputs import size_limits
from tidewright.inputs.errors import InputError
from tidewright.inputs.files import decode_text, read_bytes
from tidewright.inputs.paths import split_sheet
from tidewright.inputs.tables import workbooks

#: The number of a line that is not empty, and its cells.
Row = tuple[int, list[str]]


@dataclass
class Sheet:
    """A sheet of a workbook, which has no separator, or a text as one separator splits it."""

    path: Path
    separator: str
    rows: Callable[[], Iterator[Row]]


def read_sheets(path: Path) -> list[Sheet]:
    """Workbooks are known by their content, since many a `.xls` is text."""
    name, wanted = split_sheet(str(path))
    data = read_bytes(file := Path(name))
    if workbooks.is_workbook(data):
        sheets = workbooks.read_workbook(file, data, wanted).items()
        return [Sheet(Path(f"{file}#{title}"), "", rows.__iter__) for title, rows in sheets]
    text = decode_text(data, file).replace("\u200b", "")
    size_limits.check_limit(
        file, text.count("\n"), size_limits.TABLE_ROWS, "lines", "Split or thin it."
    )
    stated = re.match(r'(?i)"?sep=([^\w\n"])"?[,;]*\n', text)
    separators = stated[1] if stated else ",;\t| "
    return [Sheet(file, each, partial(_split, file, text, each)) for each in separators]


def _split(path: Path, text: str, separator: str) -> Iterator[Row]:
    lines = (line[0] for line in re.finditer(r"[^\n]*\n|[^\n]+", text))
    if separator == " ":
        lines = (line.replace("\t", " ") for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if any(cells := [cell.strip() for cell in cells]):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Check the quotes.") from None
