"""What a file holds for one place, and the record that is made of it."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from tidewright.flow.geometry import heading
from tidewright.flow.record import Record
from tidewright.flow.records.bins import Bins, Profile
from tidewright.flow.records.reading import Reading, Rotor, how_to
from tidewright.flow.records.values import SPEEDS, Column, convert, factor, units_of, were
from tidewright.inputs.errors import InputError, count, listing

#: NOAA sends cm/s or knots under one heading. Tidal currents pass this in cm/s, never in knots.
_MOST_KNOTS = 8


@dataclass
class Samples:
    """A row for each time or, in a profile that is given line by line, for each bin and time."""

    name: str
    time: np.ndarray
    #: By kind: one of the sets in `names.CURRENTS`, or `level`, or both.
    columns: dict[str, Column]
    zoned: bool
    notes: list[str] = field(default_factory=list)
    #: None unless it is a profile.
    bins: Bins | None = None
    #: The line of each row, in a text.
    lines: np.ndarray | None = None
    #: Whether the file says that its directions count from magnetic north.
    magnetic: bool = False

    def where(self, row: int) -> str:
        if self.lines is None:
            return str(self.time[row].astype("datetime64[s]"))
        return f"line {self.lines[row]}"


def to_record(path: Path, samples: Samples, reading: Reading, rotor: Rotor | None) -> Record:
    try:
        return _to_record(samples, reading, rotor)
    except InputError as error:
        gap = "," if re.match(r"line \d|\d{4}-", str(error)) else ":"
        raise InputError(f"{path}{gap} {error}") from None


def _to_record(samples: Samples, reading: Reading, rotor: Rotor | None) -> Record:
    notes = list(samples.notes)
    for unit in reading.unit:
        if not any(factor(unit, units_of(kind)) for kind in samples.columns):
            held = listing(samples.columns)
            raise InputError(f"'{unit}' is not a unit of what it holds ({held}). Give m/s or m.")
    _share_unit(samples.columns, notes)
    found = {
        kind: convert(kind, column, reading, samples.where, notes)
        for kind, column in samples.columns.items()
    }
    notes.insert(0, _what_was_read(samples, found, reading))
    values = {kind: column.values for kind, column in found.items()}
    _check_usual_unit(samples, found, reading)
    u, v = _current(samples, values, notes)
    level, time = values.get("level", np.full((len(u), 1), np.nan))[:, 0], samples.time
    if samples.bins and values.keys() - {"level"}:
        time, group = np.unique(time, return_inverse=True)
        profile = Profile(group, u, v, samples.bins)
        u, v = profile.current(reading, rotor)
        notes += profile.notes
        known, each = np.isfinite(level), np.full(len(time), np.nan)
        each[group[known]] = level[known]
        level = each
    else:
        if (reading.height, reading.depth, reading.bin) != (None, None, None):
            notes.append("The file has one level only, so the height, depth or bin is not used.")
        u, v = u[:, 0], v[:, 0]
        _refuse_unexplained_repeats(samples, np.nan_to_num(np.column_stack([u, v, level])))
    if not (np.isfinite(u + v) | np.isfinite(level)).any():
        raise InputError(f"it has no good value. {' '.join(notes)}")
    for what, series in (("current", u + v), ("level", level)):
        if 0 < (missing := np.isnan(series).sum()) < len(time):
            notes.append(f"{missing:,} of {len(time):,} times have no good {what}.")
    directed = bool(values.keys() - {"level", "speed"})
    if directed and reading.declination:
        east, north = heading(reading.declination)
        u, v = u * north + v * east, v * north - u * east
        notes.append(f"Directions are turned by a declination of {reading.declination:g} degrees.")
    elif directed and samples.magnetic and reading.declination is None:
        notes.append(
            "Directions may count from magnetic north. To turn them to true north, give "
            f"{how_to('declination', 'DEGREES')}."
        )
    record = Record.of(samples.name, time, u, v, level)
    if "speed" in values and not directed:
        record.bare_speed, record.u, record.v = record.u, record.u * np.nan, record.v * np.nan
    record.zoned, record.notes = samples.zoned, notes + record.notes
    return record


def _share_unit(columns: dict[str, Column], notes: list[str]) -> None:
    """A header such as `u, v (cm/s)` gives the unit of both components once."""
    for own, other in (("u", "v"), ("v", "u")):
        if own in columns and columns[other].unit and not columns[own].unit:
            columns[own].unit = columns[other].unit
            notes.append(f"'{columns[own].name}' gives no unit, and has that of {other}.")


def _what_was_read(samples: Samples, found: dict[str, Column], reading: Reading) -> str:
    parts = []
    for kind, column in found.items():
        own = samples.columns[kind]
        assumed = not own.unit and column.unit not in reading.unit and kind in (*SPEEDS, "level")
        unit = f"taken to be in {column.unit}, as no unit is given" if assumed else column.unit
        words = {"direction": "direction (towards)", "direction_from": "direction (from)"}
        words |= {"major": "signed speed", "flood": "flood's direction", "ebb": "ebb's direction"}
        parts.append(f"{words.get(kind, kind)} from '{column.name}' ({unit})")
    return f"Read {', '.join(parts)}."


def _check_usual_unit(samples: Samples, found: dict[str, Column], reading: Reading) -> None:
    """Half a tide that never reaches 8 cm/s is more likely in knots."""
    for kind, column in found.items():
        own = samples.columns[kind]
        if own.usual_unit == "cm/s" and not own.unit and column.unit not in reading.unit:
            peak = np.nanmax(np.abs(column.values), initial=0) * 100
            if kind in ("speed", "major") and 0 < peak < _MOST_KNOTS:
                raise InputError(
                    f"'{column.name}' gives no unit, and its highest value, {peak:g}, could be "
                    f"in cm/s or in knots. Say which: {how_to('unit', 'knots')}."
                )


def _current(
    samples: Samples, values: dict[str, np.ndarray], notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """East and north. A speed without a direction is carried as east."""
    if "u" in values:
        return values["u"], values["v"]
    if "major" in values:
        speed = np.abs(values["major"])
        bearing = np.where(values["major"] >= 0, values["flood"], values["ebb"])
    elif "speed" not in values:
        nothing = np.full((len(samples.time), 1), np.nan)
        return nothing, nothing
    elif values.keys() & {"direction", "direction_from"}:
        speed = values["speed"]
        bearing = values["direction"] if "direction" in values else values["direction_from"] + 180
        if (negative := (speed < 0).any(axis=1)).any():
            raise InputError(
                f"{samples.where(int(negative.argmax()))}: a speed is negative. If it stands for "
                f"a missing value, give {how_to('fill_value', 'VALUE')}."
            )
        # Slack water often has no direction.
        bearing = np.where(speed == 0, 0, bearing)
    else:
        if negative_ones := int((values["speed"] < 0).sum()):
            words = f"{count(negative_ones, 'negative speed')} {were(negative_ones)}"
            notes.append(f"{words} taken for flow the other way.")
        notes.append("There are no directions, so there are no axes, ellipses or harmonic year.")
        return np.abs(values["speed"]), values["speed"] * 0
    return speed * np.sin(np.radians(bearing)), speed * np.cos(np.radians(bearing))


def _refuse_unexplained_repeats(samples: Samples, values: np.ndarray) -> None:
    """A few repeats are a logger's slip. Many are bins or stations, of which one would be read."""
    _, first, group = np.unique(samples.time, return_index=True, return_inverse=True)
    others = (values != values[first][group]).any(axis=1)
    if others.sum() > max(len(values) / 3, 2):
        raise InputError(
            f"{samples.where(int(others.argmax()))}: this time, like {others.sum() - 1:,} more, "
            "comes again with other values. Name the column that tells the bins or stations "
            f"apart, with {how_to('columns', 'height=NAME')}; or give the times in full."
        )
