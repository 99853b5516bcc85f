"""Records in tables: which column is which."""

import re
from collections import defaultdict
from contextlib import suppress
from datetime import tzinfo
from pathlib import Path
from typing import Any

import numpy as np

from tidewright.flow.records import publishers
from tidewright.flow.records.bins import Bins
from tidewright.flow.records.flags import USUAL_SCALE, bad_values
from tidewright.flow.records.headers import find_record_table
from tidewright.flow.records.names import current_among, plain
from tidewright.flow.records.reading import Reading
from tidewright.flow.records.samples import Samples
from tidewright.flow.records.values import SPEEDS, Column, convert, count, were
from tidewright.inputs import size_limits
from tidewright.inputs.errors import InputError, listing
from tidewright.inputs.tables.entries import EMPTY, is_number
from tidewright.inputs.tables.table import Table
from tidewright.inputs.times import heading_hints, read_times, time_zone

_PARTS = ("year", "month", "day", "hour", "minute", "second")
_SUMMARY = re.compile(r"(?i)(mean|average|rms|min(imum)?|max(imum)?|std|total|m[eé]dia):?")


def read_table_samples(path: Path, reading: Reading) -> list[Samples]:
    """From a text table, a workbook, or a publisher's own layout."""
    notes: list[str] = []
    table = publishers.read_table(path, notes) or find_record_table(path, reading, notes)
    return samples_of(table, reading, notes)


def samples_of(table: Table, reading: Reading, notes: list[str]) -> list[Samples]:
    """One for each station."""
    _drop_summaries(table, notes)
    time, zoned = _times(table, reading, notes)
    current = current_among(table.kinds, reading.columns)
    kinds = [*current, *["level"] * ("level" in table.kinds)]
    columns = {kind: _column(table, kind) for kind in kinds}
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


def _column(table: Table, kind: str) -> Column:
    name = re.sub(r"\s*[(\[][^()\[\]]*[)\]]\s*$", "", table.heading(kind))
    return Column(name, table.numbers(kind, gaps=True)[:, None], table.unit(kind))


def _drop_summaries(table: Table, notes: list[str]) -> None:
    while len(table.rows) > 1 and _SUMMARY.fullmatch(label := table.rows[-1][0]):
        notes.append(f"Line {table.lines.pop()}, '{label}', is a summary and is left out.")
        table.rows.pop()


def _times(table: Table, reading: Reading, notes: list[str]) -> tuple[np.ndarray, bool]:
    kinds, form, order = table.kinds, reading.time_format, None
    clock: list[str] = [kind for kind in ("date", "time") if kind in kinds]
    if set(_PARTS[:3]) <= kinds.keys() and "date" not in kinds and not _has_dates(table):
        names = [kind for kind in (*_PARTS, "time") if kind in kinds]
        cells, form, order = _from_parts(table, names), None, "ymd"
    elif clock == ["date"] and "hour" in kinds and ":" not in table.text("date")[0]:
        names = ["date", *(kind for kind in _PARTS[3:] if kind in kinds)]
        cells = _from_parts(table, names)
    else:
        names = ["time"] if len(clock) == 2 and _has_dates(table) else clock or ["t"]
        texts = [table.text(name) for name in names]
        if len(names) == 2:
            # Some loggers write the date only where it changes.
            day = ""
            texts[0] = [(day := cell or day) for cell in texts[0]]
        cells = texts[0] if len(texts) == 1 else list(map(" ".join, zip(*texts, strict=True)))
    zone = reading.clock
    hints = [heading_hints(table, name, zone) for name in names if name in ("date", "time", "t")]
    zone = next((own for own, _ in reversed(hints) if own), zone) or _zone_in_titles(table, notes)
    time, zoned = read_times(table, cells, zone, form, order or (hints[0][1] if hints else None))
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
        stated = re.fullmatch(r"(?i)\W*time[ _]?zone(?: hours)?[\s:=,;]+(\S+?)[\s,;]*", title)
        if stated:
            hours = float(stated[1]) if re.fullmatch(r"[-+]?\d\d?\.\d+", stated[1]) else None
            name = stated[1] if hours is None else f"{hours:+03.0f}"
            if hours is not None and hours % 1:
                name = f"{'-' * (hours < 0)}{int(abs(hours)):02d}:{round(abs(hours) % 1 * 60):02d}"
            with suppress(InputError):
                # Names such as EST and CET mean different things to different people.
                if not name.isalpha() or name.upper() in ("UTC", "GMT", "Z"):
                    zone = time_zone(name)
                    notes.append(f"The zone is {zone}, as the file's head says.")
                    return zone
    return None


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
        scale = publishers.flag_scale(table, name) or USUAL_SCALE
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
    if "height" in places and np.nanmax(places["height"], initial=-1) <= 0:
        places["depth"] = -places.pop("height")
    elif "depth" in places and np.nanmax(places["depth"], initial=-1) <= 0:
        places["depth"] = -places["depth"]
    from_sensor = re.search("range|sensor", table.kinds.get("height", ""))
    origin = "the instrument" if from_sensor else "the bed"
    return Bins(number=places.pop("bin", None), origin=origin, **places)
