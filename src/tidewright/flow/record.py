"""Currents and levels at one place, measured or modelled, and the files that they come in."""

from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from tidewright.flow.flow_nc import HIGHEST_SPEED, open_flow
from tidewright.flow.geometry import heading
from tidewright.inputs.binary import damaged
from tidewright.inputs.errors import InputError, listing
from tidewright.inputs.jsonfile import read_json
from tidewright.inputs.tables.entries import is_number
from tidewright.inputs.tables.table import Table, find_table
from tidewright.inputs.times import heading_hints, read_times, to_utc
from tidewright.inputs.units import ANGLE_UNITS, LENGTH_UNITS, SPEED_UNITS, factor_of

if TYPE_CHECKING:
    import xarray as xr

#: Headings, NetCDF variables and CF standard names.
_NAMES = {
    "u": ("u", "east", "leste", "velocity_u", "velocidade_u", "eastward_sea_water_velocity"),
    "v": ("v", "north", "norte", "velocity_v", "velocidade_v", "northward_sea_water_velocity"),
    "speed": ("speed", "velocidade", "intensidade", "s", "sea_water_speed"),
    "to": (
        *("direction", "direction_to", "dir", "direção", "direcção", "d"),
        "sea_water_velocity_to_direction",
    ),
    "from": ("direction_from", "sea_water_velocity_from_direction"),
    "level": ("level", "water_level", "elevation", "nível", "elevação", "sea_surface_height"),
}
_TIMES = {
    "time": ("time", "datetime", "date_time", "timestamp", "data_hora", "data_e_hora", "hora"),
    "date": ("date", "data"),
    "t": ("t", "tempo"),
}
_VALUES = (("u", "v"), ("speed", "to"), ("speed", "from"), ("level",))
_UNITS = dict.fromkeys(("u", "v", "speed"), SPEED_UNITS) | {"level": LENGTH_UNITS}


@dataclass
class Record:
    """Times are UTC and rise; `u` (east) and `v` (north) are in m/s, and `level` in m.

    A value that was not recorded is NaN. Use `Record.of` to make one from raw series.
    """

    name: str
    time: np.ndarray
    u: np.ndarray
    v: np.ndarray
    level: np.ndarray
    #: False if the file did not say its zone, and UTC was assumed.
    zoned: bool = True
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(
        cls, name: str, time: Any, u: Any = np.nan, v: Any = np.nan, level: Any = np.nan
    ) -> "Record":
        """Sorts by time. Of records with the same time, the first is kept."""
        every = np.asarray(time, "datetime64[ms]")
        times, first = np.unique(every, return_index=True)
        u, v, level = (
            np.broadcast_to(np.asarray(c, float), len(every))[first] for c in (u, v, level)
        )
        record = cls(name, times, u, v, level)
        if len(times) < len(every):
            record.notes.append(
                f"{len(every) - len(times)} records repeat a time and are left out."
            )
        if (np.hypot(u, v) >= HIGHEST_SPEED).any() or (np.abs(level) >= 99).any():
            raise InputError(
                f"{name}: it has a speed of {HIGHEST_SPEED:g} m/s or more, or a level of 99 m. "
                "Give the unit, as in `speed (cm/s)`, and leave missing values empty."
            )
        return record

    @property
    def seconds(self) -> np.ndarray:
        return np.asarray(self.time.astype("i8") / 1000)

    @property
    def speed(self) -> np.ndarray:
        return np.asarray(np.hypot(self.u, self.v))

    def select(self, keep: np.ndarray) -> "Record":
        series = (values[keep] for values in (self.time, self.u, self.v, self.level))
        time, u, v, level = series
        return Record(self.name, time, u, v, level, self.zoned, list(self.notes))


def station_records(flow: "xr.Dataset") -> list[Record]:
    """One for each station of a flow.nc."""
    series = [flow[name].transpose("station", "time").values for name in ("u", "v", "level")]
    stations = zip(flow["station"].values.tolist(), *series, strict=True)
    return [Record.of(name, flow["time"].values, *values) for name, *values in stations]


def _record(path: Path, time: Any, found: dict[str, np.ndarray]) -> Record:
    if not {"u", "v"} <= found.keys() and "speed" in found and found.keys() & {"to", "from"}:
        bearing = found["to"] if "to" in found else found["from"] + 180
        if (found["speed"] < 0).any() or (np.abs(bearing) > 540).any():
            raise InputError(f"{path}: a speed is negative, or a direction is over 360 degrees.")
        found["u"], found["v"] = found["speed"] * heading(bearing).T
    if not ({"u", "v"} <= found.keys() or "level" in found):
        raise InputError(f"{path}: it needs u and v, or speed and direction, or level.")
    values = (found.get(name, np.nan) for name in ("u", "v", "level"))
    record = Record.of(str(path), time, *values)
    record.name = path.stem
    return record


def _used(kinds: Collection[str]) -> list[str]:
    """Beside u and v, `s` and `d` are not needed, and may well be salinity and depth."""
    current = next((pair for pair in _VALUES[:3] if set(pair) <= set(kinds)), ())
    return [kind for kind in (*current, "level") if kind in kinds]


def _time_columns(table: Table) -> list[str]:
    """One column, or that of the day and that of the hour."""
    kinds = [kind for kind in _TIMES if kind in table.kinds]
    if kinds[:2] == ["time", "date"] and table.kinds["time"] in ("time", "hora"):
        return ["date", "time"]
    return kinds[:1]


def read_csv_record(path: Path, zone: tzinfo | None, time_format: str | None) -> Record:
    """From a text table or a workbook."""
    table = find_table(
        path,
        _NAMES | _TIMES,
        [(clock, *values) for values in _VALUES for clock in _TIMES],
        "Call it `time` if it holds the times, and give u and v, or speed and direction, or level.",
    )
    columns = _time_columns(table)
    cells = [" ".join(parts) for parts in zip(*map(table.text, columns), strict=True)]
    hints = [heading_hints(table, name, zone) for name in columns]
    zone = next((own for own, _ in reversed(hints) if own), None)
    time, zoned = read_times(table, cells, zone, time_format, hints[0][1])
    found = {
        kind: table.measure(kind, _UNITS.get(kind, ANGLE_UNITS), gaps=True)
        for kind in _used(table.kinds)
    }
    record = _record(path, time, found)
    record.zoned = zoned
    if list(found) == ["level"] and table.kinds.keys() & {"u", "speed"}:
        record.notes.append(
            "Only the level is read. Currents need u and v, or speed and direction."
        )
    if not time_format and is_number(cells[0]) and not cells[0].isdigit():
        record.notes.append(f"Times are taken as Excel's day numbers: {cells[0]} is {time[0]} UTC.")
    return record


def read_noaa_record(path: Path, zone: tzinfo | None) -> Record:
    """NOAA's currents, in cm/s: as its service sends them, or keyed by epoch milliseconds."""
    data = read_json(path)
    try:
        if by_date := "data" in data:
            time = [to_utc(datetime.fromisoformat(line["t"]), zone) for line in data["data"]]
            pairs = [(line["s"], line["d"]) for line in data["data"]]
        else:
            time = [np.datetime64(int(key), "ms") for key in data["s"]]
            pairs = [(data["s"][key], data["d"].get(key)) for key in data["s"]]
        speed, bearing = np.array(
            [[np.nan if c in ("", None) else float(c) for c in p] for p in pairs]
        ).T
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError) as error:
        raise InputError(f"{path}: this is not a NOAA current record ({error!r:.100}).") from None
    if np.isinf([speed, bearing]).any():
        raise InputError(f"{path}: a speed or a direction is infinite. Leave it empty.")
    record = _record(path, time, {"speed": speed / 100, "to": bearing})
    record.zoned = zone is not None or not by_date
    if by_date:
        record.notes.append("Speeds are taken as cm/s, as NOAA sends them for metric units.")
    return record


def read_netcdf_records(path: Path) -> list[Record]:
    """The stations of a flow.nc, or the one series of any CF file."""
    with open_flow(path) as data, damaged(path):
        if "tidewright_format" in data.attrs:
            return station_records(data)
        clocks = [v for v in data.variables.values() if v.dtype.kind == "M" and v.size > 1]
        if not clocks:
            raise InputError(
                f"{path}: there is no time with units like 'seconds since 2020-01-01'."
            )
        found = {}
        for kind, names in _NAMES.items():
            for name, variable in data.data_vars.items():
                if {str(name).lower(), variable.attrs.get("standard_name")} & {*names}:
                    if variable.squeeze().dims != clocks[0].dims:
                        raise InputError(
                            f"{path}: {name} varies along {listing(variable.dims)}. "
                            "Select one place and depth first."
                        )
                    unit = str(variable.attrs.get("units", ""))
                    factor = factor_of(unit, _UNITS.get(kind, ANGLE_UNITS), f"{path}: its {kind}")
                    found[kind] = variable.values.ravel() * factor
        return [_record(path, clocks[0].values, found)]
