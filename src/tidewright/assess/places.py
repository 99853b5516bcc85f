"""A run's currents and level at a point."""

from typing import TYPE_CHECKING

import numpy as np
import shapely

from tidewright.assess import maps
from tidewright.flow.geometry import Plane
from tidewright.flow.record import Record
from tidewright.inputs.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

#: A long cell's centre may be further from a point within it than those of many others are.
_NEAREST = 2000


def is_decks_own(station: str) -> bool:
    """Whether the user named this station, and not Tidewright for a turbine or a mesh's node."""
    return not station.startswith(("tw_", "node_"))


def cell_record(flow: "xr.Dataset", name: str, point: tuple[float, float]) -> Record:
    """The series at a point: of a station in its cell if there is one, or else of the maps."""
    if "cell_x" not in flow.variables:
        raise InputError("the run has no maps to find this point in. Name a station instead.")
    cell = flow.isel(cell=_cell_at(flow, point))
    centre = float(cell["cell_x"]), float(cell["cell_y"])
    away = _distances(flow, "station", centre)
    if away.min(initial=np.inf) < 0.01 * np.sqrt(float(cell["cell_area"])):
        station = flow.isel(station=int(away.argmin()))
        return Record.of(
            name, flow["time"].values, *(station[k].values for k in ("u", "v", "level"))
        )
    if "map_u" not in flow:
        raise InputError("the run has no station in this cell, and no maps. Add one to the deck.")
    series = (cell[f"map_{k}"].values for k in ("u", "v", "level"))
    return Record.of(name, flow["map_time"].values, *series)


def _distances(flow: "xr.Dataset", kind: str, point: tuple[float, float]) -> np.ndarray:
    """In m, to each `cell` or `station`. Infinite where its place is not known."""
    points = np.column_stack([flow[f"{kind}_x"], flow[f"{kind}_y"]])
    distances = np.hypot(*Plane(point, maps.is_geographic(flow)).to_metres(points).T)
    return np.where(np.isnan(distances), np.inf, distances)


def _cell_at(flow: "xr.Dataset", point: tuple[float, float]) -> int:
    """The cell that holds a point or, for one on the shore, the nearest."""
    distances = _distances(flow, "cell", point)
    near = np.argsort(distances, kind="stable")[:_NEAREST]
    if "cell_x_bounds" in flow.variables:
        holds = shapely.intersects_xy(maps.cell_outlines(flow.isel(cell=near)), *point)
        if holds.any():
            return int(near[holds][0])
    if distances[near[0]] > 2 * np.sqrt(float(flow["cell_area"][near[0]])):
        raise InputError(f"the nearest water is {distances[near[0]]:.0f} m away. Check the point.")
    return int(near[0])
