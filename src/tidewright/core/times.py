"""Dates as people write them, turned into UTC."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from tidewright.core.errors import InputError
from tidewright.core.tables import Table

_CLOCKS = ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p")
_DATES = ("%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d/%b/%Y", "%d %b %Y")


def time_zone(name: str) -> tzinfo:
    """From `UTC`, an offset such as `-03:00` or `UTC+1`, or a name such as `Europe/Lisbon`."""
    offset = re.fullmatch(r"(?i)(?:UTC|GMT|Z)?\s*(?:([-+]?)(\d\d?)(?::?([0-5]\d))?)?", name.strip())
    if offset and name.strip() and int(offset[2] or 0) <= 14:
        span = timedelta(hours=int(offset[2] or 0), minutes=int(offset[3] or 0))
        return timezone(-span if offset[1] == "-" else span)
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"'{name}' is not a time zone. Write UTC, an offset like -03:00, or Europe/Lisbon."
        ) from None


def to_utc(moment: datetime, zone: tzinfo | None) -> np.datetime64:
    aware = moment if moment.tzinfo else moment.replace(tzinfo=zone or UTC)
    return np.datetime64(aware.astimezone(UTC).replace(tzinfo=None), "ms")


def _parse(cell: str, form: str | None) -> datetime | None:
    try:
        return datetime.strptime(cell, form) if form else datetime.fromisoformat(cell)
    except ValueError:
        return None


def _guess(cells: list[str]) -> list[list[datetime | None]]:
    """A reading of the cells for each order of day, month and year."""
    tidy = [re.sub(r"^(\w+)[-.](\w+)[-.]", r"\1/\2/", cell) for cell in cells]
    readings = []
    for date in _DATES:
        forms = [date + clock for clock in _CLOCKS]
        if any(_parse(tidy[0], form) for form in forms):
            readings.append([next(filter(None, (_parse(c, f) for f in forms)), None) for c in tidy])
    return readings


def read_times(
    table: Table, cells: list[str], zone: tzinfo | None, form: str | None = None
) -> tuple[np.ndarray, bool]:
    """A table's dates in UTC, and whether their zone was known. If not, UTC is assumed."""
    different = list(dict.fromkeys(cells))
    readings = [[_parse(cell, form) for cell in different]]
    if not form and readings[0][0] is None:
        readings = _guess(different) or readings
    whole = [reading for reading in readings if None not in reading]
    if not whole or whole[0] != whole[-1]:
        best = max(readings, key=lambda reading: [*reading, None].index(None))
        cell = different[best.index(None) if None in best else 0]
        fault = "may have its day or its month first" if whole else "is not a date"
        raise InputError(
            f"{table.path}, line {table.lines[cells.index(cell)]}: the time '{cell}' {fault}. "
            "Write it like 2020-01-31 13:00, or give a time_format such as '%d/%m/%Y %H:%M'."
        )
    moments = {cell: moment for cell, moment in zip(different, whole[0], strict=True) if moment}
    zoned = zone is not None or all(moment.tzinfo for moment in moments.values())
    utc = {cell: to_utc(moment, zone) for cell, moment in moments.items()}
    return np.array([utc[cell] for cell in cells]), zoned
