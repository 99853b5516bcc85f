"""A run's currents and level at a point."""

from typing import TYPE_CHECKING

import numpy as np

from tidewright.assess import maps
from tidewright.flow.geometry import Plane
from tidewright.flow.record import Record
from tidewright.inputs.errors import InputError

if TYPE_CHECKING:
    import xarray as xr


def cell_record(flow: "xr.Dataset", name: str, point: tuple[float, float]) -> Record:
    """The series at a point: of a station in its cell if there is one, or else of the maps."""
    if "cell_x" not in flow.variables:
        raise InputError("the run has no maps to find this point in. Name a station instead.")
    plane = Plane(point, maps.is_geographic(flow))

    def distances(kind: str) -> np.ndarray:
        points = np.column_stack([flow[f"{kind}_x"], flow[f"{kind}_y"]])
        return np.asarray(np.hypot(*plane.to_metres(points).T))

    to_cells = distances("cell")
    cell = flow.isel(cell=int(to_cells.argmin()))
    if to_cells.min() > 2 * np.sqrt(float(cell["cell_area"])):
        raise InputError(f"the nearest water is {to_cells.min():.0f} m away. Check the point.")
    if len(same := np.flatnonzero(np.abs(distances("station") - to_cells.min()) < 0.01)):
        station = flow.isel(station=same[0])
        if np.allclose(
            [station["station_x"], station["station_y"]], [cell["cell_x"], cell["cell_y"]], 1e-7, 0
        ):
            return Record.of(
                name, flow["time"].values, *(station[k].values for k in ("u", "v", "level"))
            )
    if "map_u" not in flow:
        raise InputError("the run has no station in this cell, and no maps. Add one to the deck.")
    series = (cell[f"map_{k}"].values for k in ("u", "v", "level"))
    return Record.of(name, flow["map_time"].values, *series)
