"""Taking in a flow.nc that another program wrote."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from tidewright.flow.flow_nc import Flow, MapFrame, Maps, Stations, open_flow
from tidewright.inputs.binary import damaged
from tidewright.inputs.errors import RunFailed
from tidewright.inputs.times import split_cf_units
from tidewright.inputs.units import (
    AREA_UNITS,
    DISCHARGE_UNITS,
    LENGTH_UNITS,
    SPEED_UNITS,
    TIME_UNITS,
    Units,
    plain_unit,
)

if TYPE_CHECKING:
    import xarray as xr

_SERIES, _LAYERS = ("time", "station"), ("time", "layer", "station")


def _values(
    data: "xr.Dataset", name: str, dims: tuple[str, ...], units: Units | None = None
) -> np.ndarray:
    """In SI units, which a variable without any is taken to have."""
    if name not in data.variables or set(data[name].dims) != set(dims):
        raise RunFailed(f"the flow file needs a variable {name}({', '.join(dims)})")
    unit = str(data[name].attrs.get("units", ""))
    if units and unit and plain_unit(unit) not in units:
        raise RunFailed(f"the flow file has {name} in '{unit}'. Write it in {next(iter(units))}")
    return np.asarray(data[name].transpose(*dims), float) * (units or {}).get(plain_unit(unit), 1)


def _names(data: "xr.Dataset", dim: str) -> list[str]:
    labels = data[dim].values.tolist() if dim in data.variables else [None]
    texts = [n.decode(errors="replace") if isinstance(n, bytes) else n for n in labels]
    names = [name.strip() for name in texts if isinstance(name, str)]
    if len(set(names)) < len(labels):
        raise RunFailed(f"the flow file needs a variable {dim} with a different name for each")
    return names


def _points(data: "xr.Dataset", dim: str) -> np.ndarray:
    units = None if _in_degrees(data, dim) else LENGTH_UNITS
    return np.column_stack([_values(data, f"{dim}_{axis}", (dim,), units) for axis in "xy"])


def _in_degrees(data: "xr.Dataset", dim: str) -> bool:
    name = f"{dim}_x"
    return name in data.variables and "deg" in str(data[name].attrs.get("units", "")).lower()


def _times(data: "xr.Dataset", name: str) -> np.ndarray:
    if name not in data.variables or data[name].dtype.kind != "M":
        raise RunFailed(
            f"the flow file needs a {name} with units such as 'seconds since 2020-01-01'"
        )
    units = str(data[name].encoding.get("units", ""))
    # These are the spellings of a zone that xarray reads rightly.
    if not re.fullmatch(r"(?i)|z|utc|gmt|[-+][\d:]+|(utc|gmt)?[-+0:]+", split_cf_units(units)[1]):
        raise RunFailed(
            f"the flow file has {name} in '{units}'. Write it in UTC, or end the units with an "
            "offset such as -03:00"
        )
    return data[name].values


def import_flow(path: Path) -> Flow:
    with open_flow(path) as data, damaged(path):
        time, names = _times(data, "time"), _names(data, "station")
        placed = "station_x" in data.variables
        stations = Stations(
            names,
            _points(data, "station") if placed else np.full((len(names), 2), np.nan),
            _values(data, "u", _SERIES, SPEED_UNITS),
            _values(data, "v", _SERIES, SPEED_UNITS),
            _values(data, "level", _SERIES, LENGTH_UNITS),
        )
        if "water_depth" in data:
            stations.water_depth = _values(data, "water_depth", _SERIES, LENGTH_UNITS)
        if "u_layer" in data:
            stations.u_layer = _values(data, "u_layer", _LAYERS, SPEED_UNITS)
            stations.v_layer = _values(data, "v_layer", _LAYERS, SPEED_UNITS)
            stations.layer_thickness = _values(data, "layer_thickness", _LAYERS, LENGTH_UNITS)
        flow = Flow(str(data.attrs.get("source", "The user's model")), time, stations)
        flow.geographic = _in_degrees(data, "station") or _in_degrees(data, "cell")
        if "discharge" in data:
            discharge = _values(data, "discharge", ("section", "time"), DISCHARGE_UNITS)
            flow.discharge = dict(zip(_names(data, "section"), discharge, strict=True))
        if "cell_area" in data:
            area = _values(data, "cell_area", ("cell",), AREA_UNITS)
            depth = _values(data, "bed_depth", ("cell",), LENGTH_UNITS)
            flow.maps = Maps(_points(data, "cell"), area, depth, frames=_frames(path))
            if "bed_change" in data:
                flow.maps.bed_change = _values(data, "bed_change", ("cell",), LENGTH_UNITS)
                seconds = _values(data, "morphological_time", (), TIME_UNITS)
                flow.maps.morphological_seconds = float(seconds)
    return flow


def _frames(path: Path) -> Iterator[MapFrame]:
    with open_flow(path) as data, damaged(path):
        for n, time in enumerate(_times(data, "map_time") if "map_time" in data.sizes else ()):
            frame = data.isel(map_time=n)
            u, v = (_values(frame, name, ("cell",), SPEED_UNITS) for name in ("map_u", "map_v"))
            level = _values(frame, "map_level", ("cell",), LENGTH_UNITS)
            yield MapFrame(time, u, v, level)
