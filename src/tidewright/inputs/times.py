"""Dates as people write them, turned into UTC."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from itertools import pairwise
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from tidewright.inputs.errors import InputError
from tidewright.inputs.tables.entries import is_number
from tidewright.inputs.tables.table import Table
from tidewright.inputs.units import TIME_UNITS, UTC_OFFSET, plain_unit

#: The `time_format` of a spreadsheet's day numbers, and of seconds since 1970.
SERIAL, UNIX = "excel", "unix"
#: 1982 to 2036. Numbers beyond are more likely seconds, Julian days or days since 1950.
_LIKELY_SERIALS = (30_000, 50_000)
_ENGLISH = "january february march april may june july august september october november december"
_PORTUGUESE = (
    "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro"
)
_MONTHS = {
    spelling: number
    for names in (_ENGLISH, _PORTUGUESE)
    for number, name in enumerate(names.split(), 1)
    for spelling in (name, name[:3])
} | {"sept": 9, "marco": 3}
_PART, _GAP = r"(\d{1,4}|[a-zç]{3,9})", r"(?:\.? de |[.,] |\.?[-/]|[. ])"
_DATE = re.compile(rf"{_PART}{_GAP}{_PART}{_GAP}(\d{{1,4}})(?:(?:,? |t| às | - )(\d.*))?")
_CLOCK = re.compile(
    r"(\d\d?)(?:h|[:h](\d\d)(?:min|h|:(\d\d(?:[.,]\d+)?))?) ?(?:([ap])\.?m\.?)? ?"
    r"(z|utc|gmt|(?:utc|gmt)?[-+]\d\d?(?::?\d\d)?)?"
)
#: What the digits after the point of an offset mean. People write both 5.5 and 5.30 for 5:30.
_MINUTES = {"0": 0, "00": 0, "5": 30, "50": 30, "30": 30, "75": 45, "45": 45}
_OFFSET = re.compile(
    r"(?:utc?|gmt|z)?\s*(?:(?P<sign>[-+]?)\s*(?P<hours>\d\d?)"
    rf"(?:[:h]?(?P<minutes>[0-5]\d)|[.,](?P<fraction>{'|'.join(_MINUTES)}))?)?"
)
_CF_START = re.compile(
    r"(?i)(\w+\s+since\s+(?:\d{1,4}[-/.]\w{1,9}?[-/.]\d{1,4}|\d{8})"
    r"(?:[\sT_]+(?:\d{6}|\d\d?(?::\d\d?){0,2})(?:\.\d*)?(?: ?[ap]m)?)?)(.*)"
)
_SKIPPED = (
    "was skipped when the clocks of {} went forward. "
    "If the record keeps one time all year, give its zone as an offset."
)
#: The cells of a column as one order of day, month and year reads them. None is no date.
Dates = list[datetime | None]


def time_zone(name: str) -> tzinfo:
    """From `UTC`, an offset such as `-03:00` or `UTC+5.5`, or a name such as `Europe/Lisbon`."""
    plain = re.sub("[\u2212\u2013]", "-", name.strip().lower())
    offset = _OFFSET.fullmatch(plain)
    if offset and plain and int(offset["hours"] or 0) <= 14:
        minutes = int(offset["minutes"] or _MINUTES.get(offset["fraction"], 0))
        span = timedelta(hours=int(offset["hours"] or 0), minutes=minutes)
        return timezone(-span if offset["sign"] == "-" else span)
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError, TypeError, RecursionError):
        raise InputError(
            f"'{name[:40]}' is not a time zone. Write UTC, an offset like -03:00, or Europe/Lisbon."
        ) from None


def to_utc(moment: datetime, zone: tzinfo | None) -> np.datetime64:
    aware = moment if moment.tzinfo else moment.replace(tzinfo=zone or UTC)
    return np.datetime64(moment.replace(tzinfo=None), "ms") - np.timedelta64(
        aware.utcoffset() or timedelta(0)
    ).astype("timedelta64[ms]")


def split_cf_units(units: str) -> tuple[str, str]:
    """`hours since 2020-01-01 00:00 UTC+1` without its zone, and that zone, or an empty text.

    The zone must not be left to xarray, which turns the sign of `UTC+1` and ignores `CET`.
    """
    if re.search(r"since\s+(0?[1-9]|1[0-2])[-/.](?!\1\b)(0?[1-9]|1[0-2])[-/.]\d{4}", units):
        raise InputError(
            f"the start in '{units[:60]}' may have its day or its month first. "
            "Write it like 2020-01-31."
        )
    found = _CF_START.fullmatch(units) or re.fullmatch(rf"(.*?)({UTC_OFFSET}|Z)", units)
    if not found:
        return units, ""
    zone = re.sub(r"(?i)(?<=\d)\W+(utc|gmt)$", "", found[2].strip(" ,()"))
    return found[1].strip(), zone


def heading_hints(table: Table, name: str, zone: tzinfo | None) -> tuple[tzinfo | None, str | None]:
    """The zone, unless it is given, and the order of a date, from `Data (dd/mm/aaaa, UTC-3)`."""
    unit = table.unit(name)
    date = re.search(r"(?i)\b(d+|m+|y+|a+)[-/.](d+|m+)[-/.](d+|y+|a+)\b", unit)
    order = "".join(part[0] for part in date.groups()).lower().replace("a", "y") if date else ""
    spelling = r"(?i)t?hh?:mm(:ss)?|\b[ymdhs]{6,}\b|iso ?8601"
    rest = re.sub(spelling, "", unit.replace(date[0], "") if date else unit).strip(" ,")
    try:
        if not zone and rest and plain_unit(rest) not in TIME_UNITS:
            zone = time_zone(rest)
    except InputError as error:
        raise InputError(f"{table.path}, column '{table.kinds.get(name, name)}': {error}") from None
    return zone, order if order in ("dmy", "mdy", "ymd") else None


def _parse(cell: str, form: str | None) -> datetime | None:
    try:
        if form:
            return datetime.strptime(cell, form)
        if re.fullmatch(r"\d{12}(\d\d)?", cell):
            cell = f"{cell[:8]}T{cell[8:]}"
        # Python takes any character for the T, and would read a time out of other digits.
        iso = re.match(r"\d{4}-?\d\d-?\d\d($|[Tt _]\d\d($|[^.,]))", cell)
        return datetime.fromisoformat(cell) if iso else None
    except (ValueError, re.error):
        return None


def _at_clock(day: datetime, text: str | None) -> datetime | None:
    if not text:
        return day
    if not (clock := _CLOCK.fullmatch(text)):
        return None
    hours, minutes = int(clock[1]), int(clock[2] or 0)
    seconds = float((clock[3] or "0").replace(",", "."))
    if minutes > 59 or seconds >= 60 or (hours, minutes, seconds) > (24, 0, 0):
        return None
    if clock[4]:
        if hours > 12:
            return None
        hours = hours % 12 + 12 * (clock[4] == "p")
    moment = day + timedelta(hours=hours, minutes=minutes, seconds=seconds)
    return moment.replace(tzinfo=time_zone(clock[5])) if clock[5] else moment


def _in_order(cell: str, order: str) -> datetime | None:
    """`order` is such as `dmy`."""
    if not (match := _DATE.fullmatch(" ".join(cell.lower().split()))):
        return None
    parts = dict(zip(order, match.groups(), strict=False))
    day, month, year = (parts[letter] for letter in "dmy")
    # 13-Jun-20 is Excel's own spelling, and has its year last.
    if (
        len(year) not in (2, 4)
        or len(day) > 2
        or (order, len(year), month.isalpha()) == ("ymd", 2, True)
    ):
        return None
    with suppress(ValueError, OverflowError, InputError):
        century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
        date = datetime(century + int(year), _MONTHS.get(month) or int(month), int(day))
        return _at_clock(date, match[4])
    return None


def _from_serial(cell: str, least: float = 61, most: float = 2e6) -> datetime | None:
    days, _, clock = cell.partition(" ")
    with suppress(ValueError, InputError):
        if least <= (number := float(days.replace(",", "."))) <= most:
            day = datetime(1899, 12, 30) + timedelta(seconds=round(number * 86400))
            return _at_clock(day, clock.lower())
    return None


def _from_unix(cell: str) -> datetime | None:
    with suppress(ValueError, OverflowError):
        return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=float(cell))
    return None


def _readings(cells: list[str], form: str | None, order: str | None) -> list[Dates]:
    """One for each way in which the first cell can be read."""
    if form and form.lower() == SERIAL:
        return [[_from_serial(cell) for cell in cells]]
    if form and form.lower() == UNIX:
        return [[_from_unix(cell) for cell in cells]]
    if form or _parse(cells[0], None):
        # A workbook's date cells are in ISO 8601, whatever they look like there.
        form = form if form and (_parse(cells[0], form) or not _parse(cells[0], None)) else None
        return [[_parse(c, form) or (None if form else _in_order(c, "ymd")) for c in cells]]
    if is_number(cells[0].partition(" ")[0]) and _from_serial(cells[0], *_LIKELY_SERIALS):
        # Whole numbers alone could count anything.
        if all(cell.isdigit() for cell in cells):
            return [[None] * len(cells)]
        return [[_from_serial(cell, *_LIKELY_SERIALS) for cell in cells]]
    orders = [each for each in ("dmy", "mdy", "ymd") if _in_order(cells[0], each)]
    orders = [order] if order in orders else orders or ["dmy"]
    return [[_in_order(cell, each) for cell in cells] for each in orders]


def _leaps_years(reading: Dates) -> bool:
    """With the day of 13/06/20 taken for its year, a record leaps a year every midnight."""
    days = sorted(moment.toordinal() for moment in reading if moment)
    return any(later - day >= 364 for day, later in pairwise(days))


def read_times(
    table: Table,
    cells: list[str],
    zone: tzinfo | None,
    form: str | None = None,
    order: str | None = None,
) -> tuple[np.ndarray, bool]:
    """A table's dates in UTC, and whether their zone was known. If not, UTC is assumed."""

    def error(cell: str, fault: str) -> InputError:
        line = table.lines[cells.index(cell)]
        return InputError(f"{table.path}, line {line}: the time '{cell[:40]}' {fault}")

    different = list(dict.fromkeys(cells))
    readings = _readings(different, form, order)
    whole = [reading for reading in readings if None not in reading]
    if not re.search(r"\d{4}", different[0]):
        whole = [reading for reading in whole if not _leaps_years(reading)] or whole
    if not whole or any(reading != whole[0] for reading in whole):
        best = max(readings, key=lambda reading: [*reading, None].index(None))
        cell = different[best.index(None) if None in best else 0]
        fault = "may have its day or its month first" if whole else "is not a date"
        if whole and not re.search(r"\d{4}", cell):
            fault += ", or its year"
        if cell != different[0]:
            fault += " like those above it"
        counts = f"'{SERIAL}', for day numbers, or '{UNIX}', for seconds since 1970"
        example = counts if is_number(cell) else "'%d/%m/%Y %H:%M'"
        mend = f"Write it like 2020-01-31 13:00, or give a time_format such as {example}."
        raise error(cell, f"{fault}. {mend}")
    moments = {cell: moment for cell, moment in zip(different, whole[0], strict=True) if moment}
    zoned = zone is not None or all(moment.tzinfo for moment in moments.values())
    times = _in_utc(map(moments.__getitem__, cells), zone)
    if isinstance(zone, ZoneInfo):
        second = _in_utc((moments[cell].replace(fold=1) for cell in cells), zone)
        if (skipped := second < times).any():
            raise error(cells[skipped.argmax()], _SKIPPED.format(zone))
        _unfold(times, second)
    return times, zoned


def localise(clock: np.ndarray, zone: tzinfo) -> np.ndarray:
    """From times as a zone's clocks showed them to UTC."""
    moments = clock.astype("datetime64[ms]").tolist()
    times, second = (_in_utc((m.replace(fold=fold) for m in moments), zone) for fold in (0, 1))
    if (skipped := second < times).any():
        raise InputError(f"the time {moments[skipped.argmax()]} {_SKIPPED.format(zone)}")
    _unfold(times, second)
    return times


def _in_utc(moments: Iterable[datetime], zone: tzinfo | None) -> np.ndarray:
    epoch, step = datetime(1970, 1, 1, tzinfo=UTC), timedelta(milliseconds=1)
    aware = (moment if moment.tzinfo else moment.replace(tzinfo=zone or UTC) for moment in moments)
    return np.fromiter(((moment - epoch) // step for moment in aware), "i8").astype(
        "datetime64[ms]"
    )


def _unfold(times: np.ndarray, second: np.ndarray) -> None:
    """When clocks go back an hour comes twice, and the order of the lines tells which is meant."""
    if times[0] > times[-1]:
        times, second = times[::-1], second[::-1]
    for n in np.flatnonzero(second[1:] > times[1:]) + 1:
        if times[n] <= times[n - 1]:
            times[n] = second[n]
