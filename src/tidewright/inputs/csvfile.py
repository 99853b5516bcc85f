"""The tables that Tidewright writes, in which users' text stays text."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from tidewright.inputs.errors import InputError
from tidewright.inputs.files import write_text

# A spreadsheet would run text that starts like a formula, so that gets a quote before it. One that
# is set to Portuguese starts a cell at every semicolon and line end too, whatever the quotes.
_START, _FORMULA = r"(^ *|[;\t\n])", r"""'*"*[-=+@]"""


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> None:
    """Write a result table. Missing values are empty cells."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, columns))
    writer.writerows([_cell(row.get(name)) for name in columns] for row in rows)
    write_text(path, text.getvalue())


def _cell(value: object) -> str:
    if isinstance(value, str):
        text = re.sub(r"\r\n?", "\n", value)
        return re.sub(rf"{_START}(?={_FORMULA})|^(?='*\t)", r"\1'", text)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else f"{value + 0.0:.12g}"
    return "" if value is None else str(value)


def read_lines(path: Path) -> list[dict[str, str]]:
    """The lines of a table that `write_csv` wrote, with each text as it was given."""
    quote = re.compile(rf"{_START}'(?={_FORMULA})|^'(?='*\t)")
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = ([quote.sub(r"\1", c) if "'" in c else c for c in r] for r in csv.reader(file))
            header = next(rows, [])
            if len(header) == 1 and re.search("[;\t]", header[0]):
                raise ValueError
            return [dict(zip(header, row, strict=True)) for row in rows]
    except (ValueError, csv.Error):
        raise InputError(
            f"{path}: this table is not as Tidewright wrote it. A spreadsheet may have saved it. "
            "Delete it and run the study again, which costs no solver run."
        ) from None


def write_lines(path: Path, lines: Sequence[Mapping[str, object]], first: list[str]) -> None:
    """Write a column for each key that holds no list or dict. The `first` are always there."""
    plain = (k for line in lines for k, v in line.items() if not isinstance(v, list | dict))
    write_csv(path, list(dict.fromkeys([*first, *plain])), lines)
