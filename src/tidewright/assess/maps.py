"""The resource in every cell of a run's maps, and over a vertical section."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from tidewright.assess import currents
from tidewright.assess.resource import peak_statistics
from tidewright.assess.window import Window, seconds_of
from tidewright.farm.turbine import SEA_WATER
from tidewright.flow.geometry import Plane, as_shape
from tidewright.inputs.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

FEWEST_MAPS = 12
#: Values that are held in memory at once.
_BLOCK = 10_000_000
#: Of latitude, in m.
_DEGREE = 111_200
UNITS = {
    "speed": "m s-1",
    "time_above": "percent",
    "power_density": "W m-2",
    "energy_density": "MW h m-2 year-1",
    "principal_axis": "degree",
    "depth": "m",
}


def maps_in_window(flow: "xr.Dataset", window: Window | None) -> tuple["xr.Dataset", np.ndarray]:
    """The maps within the window, or all of them, and their times in seconds."""
    times = seconds_of(flow, "map_time")
    inside = np.ones(len(times), bool)
    if window and len(times):
        span = window.span(seconds_of(flow) if flow.sizes.get("time", 0) > 1 else times)
        inside = span.holds(times)
    if inside.sum() < FEWEST_MAPS:
        raise InputError(
            f"the run has {inside.sum()} maps in the window, and a mean needs {FEWEST_MAPS} or "
            "more. Have the deck write a map every hour."
        )
    return flow.isel(map_time=np.flatnonzero(inside)), times[inside]


def is_geographic(data: "xr.Dataset") -> bool:
    return "degree" in data["cell_x"].attrs.get("units", "")


def cells_within(name: str, polygon: Any, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The indices of the cells whose centres are in the area of this name."""
    if not len(inside := np.flatnonzero(shapely.intersects_xy(as_shape(polygon), x, y))):
        area = f"the area '{name}'" if name else "this polygon"
        raise InputError(f"{area} holds no centre of a water cell. Enlarge it.")
    return inside


def cell_outlines(cells: "xr.Dataset") -> np.ndarray:
    """A shapely polygon for each cell."""
    if "cell_x_bounds" in cells.variables:
        return shapely.polygons(np.stack([cells["cell_x_bounds"], cells["cell_y_bounds"]], axis=-1))
    # The nodes of a mesh have no outlines, so each gets a square that reaches its neighbours.
    x, y = cells["cell_x"].values, cells["cell_y"].values
    east = north = 0.75 * np.sqrt(cells["cell_area"].values)
    if is_geographic(cells):
        east, north = east / _DEGREE / np.cos(np.radians(y)), north / _DEGREE
    return shapely.box(x - east, y - north, x + east, y + north)


def resource_maps(
    flows: "Sequence[xr.Dataset]",
    weights: Sequence[float] | None = None,
    window: Window | None = None,
    threshold: float = 1.0,
    density: float = SEA_WATER,
) -> "xr.Dataset":
    """Statistics for each cell of a flow.nc, or of several scenarios' with `weights`.

    The variables are those of `describe_record`, with `mean_depth` and `least_depth` of water.
    """
    runs = [maps_in_window(flow, window) for flow in flows]
    first = runs[0][0]
    if any(not np.array_equal(maps["cell_x"], first["cell_x"]) for maps, _ in runs):
        raise InputError("the scenarios have different grids, so their maps cannot be joined.")
    shares = np.divide(weights or [1] * len(runs), sum(weights or [1] * len(runs)))
    each = [currents.time_weights(seconds) for _, seconds in runs]
    time = np.concatenate([share * w / w.sum() for share, w in zip(shares, each, strict=True)])
    blocks = []
    for start in range(0, first.sizes["cell"], step := max(_BLOCK // len(time), 1)):
        parts = [maps.isel(cell=slice(start, start + step)) for maps, _ in runs]
        u, v = (np.concatenate([p[name].values for p in parts]) for name in ("map_u", "map_v"))
        depth = np.concatenate(
            [np.maximum(p["map_level"].values + p["bed_depth"].values, 0) for p in parts]
        )
        speed = np.hypot(u, v)
        by_run = np.split(speed, np.cumsum([len(w) for w in each])[:-1])
        peaks = [currents.spring_and_neap(run[1], s) for run, s in zip(runs, by_run, strict=True)]
        spring, neap = np.tensordot(shares, np.array(peaks), 1)
        blocks.append(
            currents.speed_statistics(speed, time, threshold, density)
            | peak_statistics(spring, neap, density)
            | {"principal_axis": currents.principal_axis(u, v, time)}
            | {"mean_depth": time @ depth, "least_depth": depth.min(axis=0)}
        )
    fixed = ("cell_area", "bed_depth", "cell_x_bounds", "cell_y_bounds")
    found = first[[name for name in fixed if name in first.variables]].load().drop_encoding()
    for name in blocks[0]:
        units = next(unit for ending, unit in UNITS.items() if name.endswith(ending))
        found[name] = "cell", np.concatenate([block[name] for block in blocks]), {"units": units}
    found.attrs = {"Conventions": "CF-1.10", "threshold": threshold, "density": density}
    return found


def mean_power_density(maps: "xr.Dataset", polygon: Any) -> float:
    """In W/m2, over the cells of `resource_maps` whose centres are in a polygon."""
    inside = cells_within("", polygon, maps["cell_x"].values, maps["cell_y"].values)
    return float(np.average(maps["power_density"][inside], weights=maps["cell_area"][inside]))


def vertical_section(
    flow: "xr.Dataset", line: Any, window: Window | None = None, density: float = SEA_WATER
) -> list[dict[str, float]]:
    """Mean power density in W/m2 in each layer of each cell that a polyline crosses, in a 3D run.

    `distance` is along the line, and `top` and `bottom` are mean depths below the surface, in m.
    """
    if "map_layer_speed" not in flow:
        raise InputError("a vertical section needs the maps of a run with layers.")
    maps, seconds = maps_in_window(flow, window)
    crossed = np.flatnonzero(shapely.intersects(cell_outlines(maps), shapely.LineString(line)))
    if not len(crossed):
        raise InputError("this line crosses no water. Draw it within the grid.")
    cells = maps.isel(cell=crossed)
    points = np.column_stack([cells["cell_x"], cells["cell_y"]])
    plane = Plane(tuple(line[0]), is_geographic(flow))
    path = shapely.LineString(plane.to_metres(line))
    distances = shapely.line_locate_point(path, shapely.points(plane.to_metres(points)))
    weights = currents.time_weights(seconds)
    power = np.average(0.5 * density * cells["map_layer_speed"].values ** 3, 0, weights)
    thickness = np.average(cells["map_layer_thickness"].values, 0, weights)
    bottom = np.cumsum(thickness, axis=0)
    return [
        {"distance": distances[n], "x": points[n, 0], "y": points[n, 1], "layer": k + 1}
        | {
            "top": bottom[k, n] - thickness[k, n],
            "bottom": bottom[k, n],
            "power_density": power[k, n],
        }
        for n in np.argsort(distances)
        for k in np.flatnonzero(thickness[:, n] > 0)
    ]
