"""Records in tables: their times, values, flags and bins, once the columns are known."""

import re
from collections import defaultdict
from contextlib import suppress
from datetime import datetime, tzinfo
from pathlib import Path
from typing import Any

import numpy as np

from tidewright.flow.records import publishers
from tidewright.flow.records.bins import Bins, counts_up_from_surface
from tidewright.flow.records.flags import USUAL_SCALE, bad_values
from tidewright.flow.records.headers import find_record_table
from tidewright.flow.records.names import current_among, plain
from tidewright.flow.records.reading import Reading, how_to
from tidewright.flow.records.samples import Samples
from tidewright.flow.records.values import SPEEDS, Column, convert, units_of, were
from tidewright.inputs import size_limits
from tidewright.inputs.errors import InputError, count, listing
from tidewright.inputs.tables.entries import EMPTY, is_number
from tidewright.inputs.tables.table import Table
from tidewright.inputs.times import heading_hints, read_times, time_zone
from tidewright.inputs.units import TIME_UNITS, plain_unit

_PARTS = ("year", "month", "day", "hour", "minute", "second")
_SUMMARY = re.compile(r"(?i)(mean|average|rms|min(imum)?|max(imum)?|std|total|m[eé]dia):?")
_ZONE_IN_TITLE = re.compile(
    r"(?i)\W*(?:time[ _]?zone(?: hours)?|(?:all )?times (?:are in|are|in))[\s:=,;]+(.+?)[\s.,;]*"
)
_UNIT_IN_TITLE = re.compile(
    r"(?i)\W*(units?|unidades?|(all )?(\w+ )?(speeds?|velocit\w+|currents?|levels?|heights)"
    r"( are)? in)\W+(?P<unit>\S+( s-1)?)"
)


def read_table_samples(path: Path, reading: Reading) -> list[Samples]:
    """One for each station of a text table, a workbook, or a publisher's own layout."""
    notes: list[str] = []
    table = publishers.read_layout(path, notes) or find_record_table(path, reading, notes)
    _drop_summaries(table, notes)
    time, zoned = _times(table, reading, notes)
    current = current_among(table.kinds, reading.columns)
    kinds = [*current, *(["level"] if "level" in table.kinds else [])]
    columns = {kind: _column(table, kind, notes) for kind in kinds}
    _leave_out_marked(table, columns, notes)
    if not current and table.kinds.keys() & {"u", "v", "direction"}:
        notes.append("Only the level is read. Currents need u and v, or a speed.")
    if publishers.has_centimetres(table):
        for kind in columns.keys() & SPEEDS:
            columns[kind].usual_unit = "cm/s"
    stations = defaultdict(list)
    if "station" in table.kinds:
        for row, name in enumerate(table.text("station")):
            stations[name].append(row)
    size_limits.check_limit(table.path, len(stations), size_limits.PLACES, "stations", "Split it.")
    every = stations if len(stations) > 1 else {Path(table.path).stem: np.arange(len(time))}
    lines, found = np.array(table.lines), []
    magnetic = any(
        re.search(r"(?i)magn|[( ]mag\)|°m\b", table.heading(kind)) for kind in current[1:]
    )
    for name, rows in every.items():
        own = {k: Column(c.name, c.values[rows], c.unit, c.usual_unit) for k, c in columns.items()}
        samples = Samples(name, time[rows], own, zoned, list(notes), None, lines[rows], magnetic)
        if current:
            samples.bins = _bins(table, rows, samples, reading)
        found.append(samples)
    return found


def _column(table: Table, kind: str, notes: list[str]) -> Column:
    name = re.sub(r"\s*[(\[][^()\[\]]*[)\]]\s*$", "", table.heading(kind))
    unit = table.unit(kind) or _unit_within(name, kind) or _unit_in_titles(table, kind, notes)
    return Column(name, table.numbers(kind, gaps=True)[:, None], unit)


def _unit_within(name: str, kind: str) -> str:
    """In the heading of a column that the user named, such as `H2_cm` or `Vel [cm/s] avg`."""
    ends = [name[gap.end() :] for gap in re.finditer(r"[\s,_]+", name[:80])]
    texts = [*re.findall(r"[(\[]([^()\[\]]*)[)\]]", name), *ends]
    return next((text for text in texts if plain_unit(text) in units_of(kind)), "")


def _unit_in_titles(table: Table, kind: str, notes: list[str]) -> str:
    """From a line such as `Units: cm` or `Speeds are in knots`."""
    for title in table.titles:
        stated = _UNIT_IN_TITLE.match(title)
        if stated and plain_unit(unit := stated["unit"].rstrip(".,;")) in units_of(kind):
            notes.append(f"'{table.heading(kind)}' is in {unit}, as the file's head says.")
            return unit
    return ""


def _drop_summaries(table: Table, notes: list[str]) -> None:
    while len(table.rows) > 1 and _SUMMARY.fullmatch(label := table.rows[-1][0]):
        notes.append(f"Line {table.lines.pop()}, '{label}', is a summary and is left out.")
        table.rows.pop()


def _time_cells(table: Table) -> tuple[list[str], list[str]]:
    """The kinds of the columns that give the time, and for each line their cells as one text."""
    kinds = table.kinds
    clock: list[str] = [kind for kind in ("date", "time") if kind in kinds]
    if set(_PARTS[:3]) <= kinds.keys() and "date" not in kinds and not _has_dates(table):
        names = [kind for kind in (*_PARTS, "time") if kind in kinds]
        return names, _from_parts(table, names)
    if clock == ["date"] and "hour" in kinds and ":" not in table.text("date")[0]:
        names = ["date", *(kind for kind in _PARTS[3:] if kind in kinds)]
        return names, _from_parts(table, names)
    if len(clock) < 2 or _has_dates(table):
        name = clock[-1] if clock else "t"
        return [name], table.text(name)
    # Some loggers write the date only where it changes.
    days = (re.sub(r"[ T]00:00(:00)?$", "", cell) for cell in table.text("date"))
    day = ""
    dates = [(day := cell or day) for cell in days]
    return clock, list(map(" ".join, zip(dates, table.text("time"), strict=True)))


def _times(table: Table, reading: Reading, notes: list[str]) -> tuple[np.ndarray, bool]:
    """In UTC, and whether their zone was known."""
    names, cells = _time_cells(table)
    form = None if "year" in names else reading.time_format
    unit = plain_unit(table.unit(names[0]))
    if not form and is_number(cells[0]) and TIME_UNITS.get(unit, 86400) < 86400:
        raise InputError(
            f"{table.path}: '{table.heading(names[0])}' counts from a start that it does not give. "
            f"Write dates or, for seconds since 1970, give {how_to('time_format', 'unix')}."
        )
    try:
        hints = [heading_hints(table, n, reading.clock) for n in names if n not in _PARTS]
    except InputError as error:
        raise InputError(f"{error} Or give {how_to('zone', '+01:00')}.") from None
    zone = next((own for own, _ in reversed(hints) if own), reading.clock)
    order = "ymd" if "year" in names else hints[0][1]
    time, zoned = read_times(table, cells, zone or _zone_in_titles(table, notes), form, order)
    if not reading.zone:
        _refuse_doubtful_summer(table, zone, time)
    if names == ["date", "time"] and not all(dates := table.text("date")):
        undated = np.array([not cell for cell in dates])
        midnights = np.cumsum(undated & (np.diff(time, prepend=time[0]) < -np.timedelta64(12, "h")))
        days = midnights - np.maximum.accumulate(np.where(undated, 0, midnights))
        time = time + days * np.timedelta64(1, "D")
        notes.append("A line with no date has that of the line above or, past midnight, the next.")
    if not form and is_number(cells[0]) and not cells[0].isdigit():
        notes.append(f"Times are taken as Excel's day numbers: {cells[0]} is {time[0]} UTC.")
    headings = listing(f"'{table.heading(name)}'" for name in names)
    notes.append(f"Times are from {headings}" + ("." if zoned else ", and are taken as UTC."))
    return time, zoned


def _has_dates(table: Table) -> bool:
    """Whether the column `time` holds more than the time of day."""
    first = table.text("time")[0] if "time" in table.kinds else ""
    return bool(re.search(r"\d[-/]\w+[-/]\d|\d\.\d\d?\.\d{4}|^\d{8}", first))


def _from_parts(table: Table, names: list[str]) -> list[str]:
    cells = []
    for row in zip(*map(table.text, names), strict=True):
        part = {name: _whole(cell) for name, cell in zip(names, row, strict=True)}
        day = part.get("date") or "/".join(part.get(name, "") for name in _PARTS[:3])
        hour = part.get("time") or part.get("hour", "0")
        rest = "".join(f":{part.get(name, '0'):0>2}" for name in _PARTS[4:])
        cells.append(f"{day} {hour}{rest * (':' not in hour)}")
    return cells


def _whole(cell: str) -> str:
    """`3.0` and `3.0000e+00` as `3`."""
    if re.fullmatch(r"\d+(\.\d*)?([eE]\+?\d\d?)?", cell) and not cell.isdecimal():
        return f"{float(cell):g}"
    return cell


def _zone_in_titles(table: Table, notes: list[str]) -> tzinfo | None:
    for title in table.titles:
        if stated := _ZONE_IN_TITLE.fullmatch(title):
            with suppress(InputError):
                # Names such as EST and CET mean different things to different people.
                if not stated[1].isalpha() or stated[1].upper() in ("UTC", "GMT", "Z"):
                    zone = time_zone(stated[1])
                    notes.append(f"The zone is {zone}, as the file's head says.")
                    return zone
            notes.append(
                f"The file's head gives the zone as '{stated[1][:40]}', which is not used. "
                f"Give {how_to('zone', '+01:00')}."
            )
    return None


def _refuse_doubtful_summer(table: Table, zone: tzinfo | None, time: np.ndarray) -> None:
    """Gauges that say CET mostly keep it all year, and the zone of that name has summer time."""
    if zone and str(zone).isalpha():
        days = np.unique(time.astype("datetime64[D]")).astype("datetime64[s]").tolist()
        if any(zone.dst(day) for day in days if isinstance(day, datetime)):
            raise InputError(
                f"{table.path}: its times are in {zone}, which may or may not follow summer time. "
                f"Give an offset or a place such as Europe/Paris: {how_to('zone', '+01:00')}."
            )


def _leave_out_marked(table: Table, columns: dict[str, Column], notes: list[str]) -> None:
    """By the fill value that the titles give, and by flags for one column or for the whole line."""
    stated = r"(?i)\W*(?:null|missing|fill|no)[ _]?(?:value|data)s?[\s:=,;]+([-+]?\d+\.?\d*)[\s,;]*"
    fills = [float(found[1]) for title in table.titles if (found := re.fullmatch(stated, title))]
    for column in columns.values():
        if number := (missing := np.isin(column.values, fills)).sum():
            column.values[missing] = np.nan
            which = f"{count(number, 'value')} that the file's head calls missing"
            notes.append(f"{which} {were(number)} left out.")
    flags = {table.kinds[k]: list(columns.values()) for k in ("flag", "use") if k in table.kinds}
    for column in columns.values():
        own = rf"{re.escape(plain(column.name))}_(qc|flag|quality)(_(flag|agg|control))?"
        flags |= {name: [column] for name in table.columns if re.fullmatch(own, plain(name))}
    for name, flagged in flags.items():
        cells = np.array(table.text(name), object)
        present = np.any([np.isfinite(column.values[:, 0]) for column in flagged], axis=0)
        words = set(cells[present])
        size_limits.check_limit(
            f"{table.path}, column '{name}'", len(words), 1000, "different flags", "Rename it."
        )
        scale = publishers.flag_scale(table, name)
        if name == table.kinds.get("use"):
            scale = {0: "do not use", 1: "good"}
        elif scale is USUAL_SCALE and words == {"0", "1"}:
            notes.append(f"'{name}' is 0 or 1, and either could mean bad. All lines are kept.")
        marked: dict[str, np.ndarray] = {}
        for cell in sorted(cell for cell in words if cell.lower() not in EMPTY):
            code = re.fullmatch(r"(\d{1,3})(\.0*)?", cell)
            meaning = (
                f"{code[1]} ({scale[int(code[1])]})"
                if code and int(code[1]) in scale
                else publishers.flag_word(table, cell)
            )
            marked[meaning] = (cells == cell) & present | marked.get(meaning, False)
        bad = bad_values(name, marked, notes)
        for column in flagged:
            column.values[:, 0] = np.where(bad, np.nan, column.values[:, 0])


def _bins(table: Table, rows: Any, samples: Samples, reading: Reading) -> Bins | None:
    """A height or a depth is a bin's if it tells lines of one time apart, and else a sensor's."""
    times, places = np.unique(samples.time, return_inverse=True)[1], dict[str, Any]()
    repeats = len(times) - times.max() - 1
    for kind in ("height", "depth", "bin"):
        if kind in table.kinds and repeats:
            values = table.numbers(kind, gaps=True)[rows]
            different = len(np.unique(times + 1j * np.nan_to_num(values))) - times.max() - 1
            if different > len(times) / 4 or kind in reading.columns:
                places[kind] = values[:, None]
    if not places:
        return None
    if "water_depth" in table.kinds:
        places["water_depth"] = table.numbers("water_depth", gaps=True)[rows, None]
    for kind in places.keys() - {"bin"}:
        column = Column(table.kinds[kind], places[kind], table.unit(kind))
        try:
            places[kind] = convert(kind, column, reading, samples.where, samples.notes).values
        except InputError as error:
            raise InputError(f"{table.path}: {error}") from None
    samples.notes.append(f"Bins are told apart by {listing(repr(table.kinds[k]) for k in places)}.")
    if "height" in places and counts_up_from_surface(places["height"]):
        places["depth"] = -places.pop("height")
    elif "depth" in places and counts_up_from_surface(places["depth"]):
        places["depth"] = -places["depth"]
    from_sensor = re.search("range|sensor", table.kinds.get("height", ""))
    origin = "the instrument" if from_sensor else "the bed"
    return Bins(number=places.pop("bin", None), origin=origin, **places)
