"""Excel's workbooks, as rows of text."""

import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from tidewright.inputs import size_limits
from tidewright.inputs.errors import InputError, suggest
from tidewright.inputs.tables.entries import Stored, Uncomputed

Rows = list[tuple[int, list[str]]]
_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_SMALLER = "Copy the table to a workbook of its own, or save it as CSV."


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _COMPOUND))


def read_workbook(path: Path, data: bytes, wanted: str | None) -> dict[str, Rows]:
    """By title: the sheet that is `wanted`, or else all that are not hidden."""
    size_limits.check_limit(path, len(data), size_limits.WORKBOOK_BYTES, "bytes", _SMALLER)
    try:
        # The libraries warn of styles and extensions, which hold no values.
        with warnings.catch_warnings(action="ignore"):
            return (_read_xlsx if data.startswith(_ZIP) else _read_xls)(path, data, wanted)
    except InputError:
        raise
    except Exception as error:  # a damaged file raises any kind, from zip, XML or the library
        raise InputError(
            f"{path}: this is not a text file or a readable workbook ({str(error)[:100]}). "
            "Save it as .xlsx with no password, or as CSV."
        ) from None


def _choose(path: Path, shown: Mapping[str, bool], wanted: str | None) -> list[str]:
    if wanted is None:
        return [title for title in shown if shown[title]]
    titles = {unicodedata.normalize("NFC", title).strip().lower(): title for title in shown}
    if (title := titles.get(unicodedata.normalize("NFC", wanted).strip().lower())) is None:
        raise InputError(f"{path}: there is no sheet '{wanted}'. {suggest(wanted, shown)}")
    return [title]


def _collect(path: Path, rows: Iterable[list[str]]) -> Rows:
    found, count = [], 0
    for line, cells in enumerate(rows, 1):
        count += len(cells)
        size_limits.check_limit(path, line, size_limits.SHEET_ROWS, "rows in a sheet", _SMALLER)
        size_limits.check_limit(path, count, size_limits.SHEET_CELLS, "cells in a sheet", _SMALLER)
        if any(cells):
            found.append((line, cells))
    return found


def _text(value: Any, number_format: str = "") -> str:
    if value is None:
        return ""
    if type(value) in (int, float):
        # What is typed as 17 % is stored as 0.17. A sign in quotes is only a label.
        if "%" in number_format and "%" in re.sub(r'"[^"]*"|[\\_*].', "", number_format):
            return Stored(f"{value * 100:.15g}%")
        return Stored(repr(value).removesuffix(".0"))
    if isinstance(value, datetime):
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return str(value).replace("\u200b", "").strip()


def _read_xlsx(path: Path, data: bytes, wanted: str | None) -> dict[str, Rows]:
    import openpyxl

    # No part unpacks to more than the archive's index says, so the index can be trusted.
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        size = sum(part.file_size for part in parts)
        size_limits.check_limit(path, len(parts), size_limits.ARCHIVE_PARTS, "parts", _SMALLER)
        size_limits.check_limit(
            path, size, size_limits.WORKBOOK_BYTES, "bytes when unpacked", _SMALLER
        )
        if "content.xml" in archive.namelist():
            raise InputError(f"{path}: OpenDocument files are not read. Save it as .xlsx or CSV.")
        main = [part for part in parts if part.filename.lower() == "xl/workbook.xml"]
        stale = any(re.search(b'fullCalcOnLoad="(1|true)"', archive.read(part)) for part in main)

    def load(values: bool) -> Any:
        options = {"read_only": True, "data_only": values, "keep_links": False}
        return openpyxl.load_workbook(io.BytesIO(data), **options)

    book, sheets = load(values=False), {}
    shown = {sheet.title: sheet.sheet_state == "visible" for sheet in book.worksheets}
    for title in _choose(path, shown, wanted):
        sheets[title] = rows = _collect(path, _xlsx_rows(book[title], formulas=True))
        if any(isinstance(cell, Uncomputed) for _, cells in rows for cell in cells):
            values = _collect(path, _xlsx_rows(load(values=True)[title], formulas=False))
            sheets[title] = _computed(rows, dict(values), stale)
    return sheets


def _xlsx_rows(sheet: Any, formulas: bool) -> Iterator[list[str]]:
    def text(cell: Any) -> str:
        if cell.data_type == "f":
            return Uncomputed(getattr(cell.value, "text", cell.value) or "=")
        if cell.value is None:
            # A formula that gave an empty text has been computed, and is a gap.
            return "-" if cell.data_type == "str" and not formulas else ""
        return _text(cell.value, cell.number_format if cell.data_type == "n" else "")

    # Many programs state a wrong size, and rows beyond it would be lost.
    sheet.reset_dimensions()
    return ([text(cell) for cell in row] for row in sheet.iter_rows())


def _computed(rows: Rows, values: Mapping[int, list[str]], stale: bool) -> Rows:
    """The rows with the stored value of each formula that has one."""
    places = [
        (cells, n, values[line][n])
        for line, cells in rows
        for n, cell in enumerate(cells)
        if isinstance(cell, Uncomputed) and line in values and values[line][n]
    ]
    # A program that computes nothing stores zeros, and asks Excel to recalculate.
    if not (stale and all(value in ("0", "0%") for _, _, value in places)):
        for cells, n, value in places:
            cells[n] = "" if value == "-" else value
    return [(line, cells) for line, cells in rows if any(cells)]


def _read_xls(path: Path, data: bytes, wanted: str | None) -> dict[str, Rows]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return _text(moment if cell.value > 1 else timedelta(days=cell.value))
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            return _text(cell.value, style.format_str if style else "")
        return _text(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value)

    sheets = {sheet.name: sheet for sheet in book.sheets()}
    shown = {title: not sheet.visibility for title, sheet in sheets.items()}
    return {
        title: _collect(path, ([text(cell) for cell in row] for row in sheets[title].get_rows()))
        for title in _choose(path, shown, wanted)
    }
