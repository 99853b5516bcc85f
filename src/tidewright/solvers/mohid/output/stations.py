"""From MOHID's station series, each of one layer of one cell, to depth-averaged stations."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from tidewright.flow.flow_nc import Stations
from tidewright.flow.grid import Grid
from tidewright.inputs.errors import listing
from tidewright.solvers.mohid.geometry import FILL
from tidewright.solvers.mohid.layers import Layers
from tidewright.solvers.mohid.series import SeriesFile

#: The layers' thicknesses at the start in some cells, of shape (layer, cell), bed first.
Thickness = Callable[[tuple[np.ndarray, ...]], np.ndarray]


@dataclass
class _Column:
    point: np.ndarray
    cell: tuple[int, int] | None
    by_layer: dict[int, SeriesFile] = field(default_factory=dict)


def _locate(series: SeriesFile, grid: Grid | None) -> tuple[np.ndarray, tuple[int, int] | None]:
    header = series.header
    i, j = (int(header.number(f"LOCALIZATION_{axis}", -1)) - 1 for axis in "JI")
    point = np.array([header.number(f"COORD_{axis}", np.nan) for axis in "XY"])
    if grid is None:
        return point, None
    if i < 0 and np.isfinite(point).all():
        i, j = grid.locate(point[None])[0].tolist()
    if not (0 <= i < len(grid.depth) and 0 <= j < len(grid.depth.T)):
        return point, None
    return grid.centres[i, j], (i, j)


def _columns(found: dict[str, SeriesFile], grid: Grid | None, layers: int) -> dict[str, _Column]:
    """Series called name_k1, name_k2, ... at one place are layers of one station."""
    columns: dict[str, _Column] = {}
    for name, series in found.items():
        point, cell = _locate(series, grid)
        stem = re.sub(r"_k\d+$", "", name) if layers > 1 else name
        layer = int(series.header.number("LOCALIZATION_K", 0)) if layers > 1 else 1
        other = columns.get(stem)
        if other and (layer in other.by_layer or not np.array_equal(other.point, point, True)):
            stem = name if name != stem else f"{name} ({len(columns) + 1})"
        columns.setdefault(stem, _Column(point, cell)).by_layer[layer] = series
    return columns


def read_stations(
    found: dict[str, SeriesFile],
    grid: Grid | None,
    layers: Layers,
    thickness: Thickness | None,
    level_unit: float,
    notes: list[str],
) -> Stations:
    """The series must all have the same times. What the user should know is added to `notes`."""
    columns = _columns(found, grid, layers.count)
    level = np.column_stack(
        [next(iter(c.by_layer.values()))["water_level"] for c in columns.values()]
    )
    level = np.where(level < FILL, np.nan, level * level_unit)
    u, v = np.full((2, len(level), layers.count, len(columns)), np.nan)
    for n, column in enumerate(columns.values()):
        for layer, series in column.by_layer.items():
            if 1 <= layer <= layers.count:
                u[:, layer - 1, n], v[:, layer - 1, n] = series["velocity_U"], series["velocity_V"]
    u, v = (np.where(component < FILL, 0, component) for component in (u, v))
    known = np.array([column.cell is not None for column in columns.values()])
    cells = tuple(np.array([column.cell or (0, 0) for column in columns.values()]).T)
    points = np.array([column.point for column in columns.values()])
    stations = Stations(list(columns), points, u[:, 0], v[:, 0], level)
    if grid is not None:
        stations.water_depth = np.maximum(level + np.where(known, grid.depth[cells], np.nan), 0)
    if layers.count == 1:
        return stations

    height = np.full_like(u, np.nan)
    if thickness and stations.water_depth is not None:
        height = _stretched(thickness(cells), stations.water_depth, layers.moving)
    shares = height / np.maximum(height.sum(axis=1, keepdims=True), 1e-9)
    stations.u, stations.v = (np.sum(np.where(height == 0, 0, c) * shares, axis=1) for c in (u, v))
    stations.u_layer, stations.v_layer = u[:, ::-1], v[:, ::-1]
    stations.layer_thickness = height[:, ::-1]
    if partial := [
        name for name, mean in zip(columns, stations.u.T, strict=True) if np.isnan(mean).all()
    ]:
        notes.append(
            f"There is no depth average at {listing(partial)}: it needs a series for every layer, "
            "and the maps. The layers that were recorded are in u_layer and v_layer."
        )
    return stations


def _stretched(first: np.ndarray, water_depth: np.ndarray, moving: int) -> np.ndarray:
    """Thicknesses (time, layer, station), where the top `moving` layers take up the tide."""
    fixed, top = first[:-moving], first[-moving:]
    room = np.maximum(water_depth - fixed.sum(axis=0), 0)
    stretched = top / np.maximum(top.sum(axis=0), 1e-9) * room[:, None]
    return np.concatenate([np.broadcast_to(fixed, (len(room), *fixed.shape)), stretched], axis=1)
