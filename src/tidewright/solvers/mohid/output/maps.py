"""MOHID's HDF5 maps. Their axes are [layer, x, y], with the bed layer first."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from tidewright.flow.flow_nc import MapFrame, Maps
from tidewright.flow.grid import Grid
from tidewright.inputs.binary import check_declared, damaged
from tidewright.solvers.mohid.geometry import FILL, LEAST_DEPTH


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import h5py

    with damaged(path), h5py.File(path, "r", locking=False) as file:
        yield file


def _array(file: Any, name: str) -> np.ndarray:
    check_declared(Path(file.filename), file[name].nbytes)
    return np.asarray(file[name], dtype=float)


def _item(file: Any, group: str, number: int) -> np.ndarray:
    stem = "Vertical" if group.endswith("VerticalZ") else group.rpartition("/")[2]
    return _array(file, f"{group}/{stem}_{number:05d}")


def _times(file: Any) -> list[np.datetime64]:
    times: list[np.datetime64] = []
    for number in _numbers(file):
        year, month, day, hour, minute, second = _item(file, "Time", number)
        date = np.datetime64(f"{year:04.0f}-{month:02.0f}-{day:02.0f}", "ms")
        times.append(date + np.timedelta64(round(3600 * hour + 60 * minute + second), "s"))
    return times


def map_times(path: Path) -> list[np.datetime64]:
    with _opened(path) as file:
        return _times(file)


def grid_of(path: Path) -> Grid:
    with _opened(path) as file:
        x, y = (_array(file, f"Grid/{name}") for name in ("Longitude", "Latitude"))
        geographic = bool((x > FILL).any() and np.ptp(x) > 0)
        if not geographic:
            x, y = (_array(file, f"Grid/Connection{axis}") for axis in "XY")
        depth = _array(file, "Grid/Bathymetry")
    return Grid(x, y, np.where(depth > LEAST_DEPTH, depth, np.nan), geographic)


def _thickness(file: Any, number: int, cells: tuple[np.ndarray, ...]) -> np.ndarray:
    """Shape (layer, cell). Layers below the bed have none."""
    interfaces = _item(file, "Grid/VerticalZ", number)[:, cells[0], cells[1]]
    thickness = -np.diff(np.where(interfaces > FILL, interfaces, np.nan), axis=0)
    return np.maximum(np.nan_to_num(thickness), 0)


def first_thickness(path: Path, cells: tuple[np.ndarray, ...]) -> np.ndarray:
    with _opened(path) as file:
        return _thickness(file, _numbers(file)[0], cells)


def layer_count(path: Path) -> int:
    with _opened(path) as file:
        return len(_array(file, "Grid/WaterPoints3D"))


def frames(path: Path, grid: Grid, zone: np.timedelta64, level_unit: float) -> Iterator[MapFrame]:
    cells = np.nonzero(grid.water)
    with _opened(path) as file:
        # A file that was thinned by hand keeps its old numbers.
        for number, time in zip(_numbers(file), _times(file), strict=True):
            u, v = (
                _item(file, f"Results/velocity {axis}", number)[:, cells[0], cells[1]]
                for axis in "UV"
            )
            level = _item(file, "Results/water level", number)[cells] * level_unit
            if len(u) == 1:
                yield MapFrame(time - zone, u[0], v[0], level)
                continue
            thickness = _thickness(file, number, cells)
            shares = thickness / np.maximum(thickness.sum(axis=0), 1e-9)
            east, north = np.sum(u * shares, axis=0), np.sum(v * shares, axis=0)
            yield MapFrame(time - zone, east, north, level, np.hypot(u, v)[::-1], thickness[::-1])


def add_bed_change(maps: Maps, path: Path, grid: Grid, factor: float) -> None:
    """From the sand module's maps. `factor` is its ACELERATION."""
    with _opened(path) as file:
        numbers, times = _numbers(file), _times(file)
        first, last = (_item(file, "Results/Bathymetry", numbers[n])[grid.water] for n in (0, -1))
    maps.bed_change = first - last
    maps.morphological_seconds = float((times[-1] - times[0]) / np.timedelta64(1, "s")) * factor


def _numbers(file: Any) -> list[int]:
    return sorted(int(name.rpartition("_")[2]) for name in file.get("Time", ()))
