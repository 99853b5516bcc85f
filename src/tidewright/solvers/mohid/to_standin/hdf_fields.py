"""Another model's levels and currents in one of MOHID's HDF5 files, at points of a boundary."""

import re
from typing import Any

import numpy as np

from tidewright.flow.grid import Grid
from tidewright.inputs.binary import damaged
from tidewright.inputs.errors import InputError, RunFailed
from tidewright.solvers.mohid.keywords import Keywords
from tidewright.solvers.mohid.project import Project
from tidewright.solvers.to_standin import Translation, refusal
from tidewright.solvers.to_standin.signals import Signals, wave_of

#: A month is read where the files have it, since the year's tide is fitted to the series.
_LEAST_HOURS = 31 * 24
_FILL, _NEAREST = 1e8, 8


class _Sampler:
    """Interpolates linearly between the file's cells of water, and takes the nearest beyond."""

    def __init__(self, file: Any, group: Any, block: Keywords, grid: Grid, points: np.ndarray):
        from scipy.spatial import Delaunay, KDTree, QhullError

        first = next(iter(group.values()))
        first = first if hasattr(first, "shape") else first["amplitude"]
        top = first[-1] if first.ndim == 3 else first[...]
        valid = np.abs(top) < _FILL
        for name in ("WaterPoints", "WaterPoints2D", "WaterPoints3D"):
            if (mask := file.get(f"Grid/{name}")) is not None and mask.shape[-2:] == top.shape:
                valid &= (mask[-1] if mask.ndim == 3 else mask[...]) > 0
        if not block.switch("FIELD4D") and top.shape == grid.depth.shape:
            centres = grid.centres
        else:
            names = ("Longitude", "Latitude") if grid.geographic else ("ConnectionX", "ConnectionY")
            nodes = np.stack([file["Grid"][name][...] for name in names], axis=-1).astype(float)
            centres = (
                nodes if nodes.shape[:2] == top.shape else (nodes[:-1, :-1] + nodes[1:, 1:]) / 2
            )
            if grid.geographic:
                centres[..., 0] = (centres[..., 0] - points[0, 0] + 180) % 360 + points[0, 0] - 180
        size = np.nanmedian(np.abs(np.diff(centres[:, 0], axis=0)).sum(axis=-1))
        margin = np.ptp(points, axis=0).max() / 2 + 10 * np.nan_to_num(size)
        valid &= (np.abs(centres - points.mean(axis=0)) < np.ptp(points, axis=0) + margin).all(-1)
        if not valid.any():
            raise InputError(
                f"{file.filename}: it has no water near the open boundary. Check its coordinates."
            )
        cells, places = np.argwhere(valid), centres[valid] - points[0]
        points = points - points[0]
        near = KDTree(places).query(points, [*range(1, min(_NEAREST, len(places)) + 1)])[1]
        corners, self._weights = np.repeat(near[:, :1], 3, axis=1), np.full((len(points), 3), 1 / 3)
        try:
            mesh = Delaunay(places[used := np.unique(near)])
            inside = (triangle := mesh.find_simplex(points, tol=1e-6)) >= 0
            transform = mesh.transform[triangle[inside]]
            two = np.einsum("pab,pb->pa", transform[:, :2], points[inside] - transform[:, 2])
            corners[inside] = used[mesh.simplices[triangle[inside]]]
            self._weights[inside] = np.column_stack([two, 1 - two.sum(axis=1)])
        except QhullError:  # too few cells, or all on one line
            pass
        low, high = cells[corners].min(axis=(0, 1)), cells[corners].max(axis=(0, 1)) + 1
        self._window = (..., *map(slice, low, high))
        self._cells = (..., *np.moveaxis(cells[corners] - low, -1, 0))
        levels = list(file.get("Grid/VerticalZ", {}).values())
        self._thickness = np.abs(np.diff(self.corners(levels[0]), axis=0)) if levels else None

    def corners(self, dataset: Any) -> np.ndarray:
        """The values in the three cells round each point. Fill values become NaN."""
        values = dataset[self._window][self._cells].astype(float)
        return np.where(np.abs(values) < _FILL, values, np.nan)

    def at_points(self, values: np.ndarray) -> np.ndarray:
        """Interpolate what `corners` gives. Layers are averaged over the depth."""
        if values.ndim == 3:
            fits = self._thickness is not None and len(self._thickness) == len(values)
            shares = np.nan_to_num(np.isfinite(values) * (self._thickness if fits else 1))
            values = np.nansum(values * shares, axis=0) / np.maximum(shares.sum(axis=0), 1e-9)
        weights = self._weights * np.isfinite(values)
        return np.asarray(np.nansum(values * weights, axis=1) / np.maximum(weights.sum(1), 1e-9))


def read_hdf(
    translation: Translation[Grid],
    project: Project,
    block: Keywords,
    name: str,
    grid: Grid,
    points: np.ndarray,
    start: np.datetime64,
) -> Signals:
    """`name` is the property's, `grid` that of the block's domain, and `start` on its clock."""
    import h5py

    names = project.listed_in(block) or [project.name_of(block, "FILENAME")]
    name, home = block.value("HDF_FIELD_NAME") or name, block.value("VGROUP_PATH") or "/Results"
    series: dict[float, np.ndarray] = {}
    signals = Signals(np.zeros(len(points)))
    for path in map(project.template.path, names):
        if not h5py.is_hdf5(path) or path.suffix.lower() == ".nc":
            raise refusal(str(path), "a field from a file that is not in MOHID's HDF5", "MOHID")
        try:
            with damaged(path), h5py.File(path, "r", locking=False) as file:
                in_home = file.get(home) if home != "/Results" else None
                if not (group := file.get(f"{home}/{name}", in_home)):
                    raise block.error(0, f"{path} has no {home}/{name}. Check HDF_FIELD_NAME.")
                sampler = _Sampler(file, group, block, grid, points)
                if block.switch("HARMONICS"):
                    signals = _harmonics(translation, block, group, sampler, start, signals)
                else:
                    series |= _records(file, group, sampler, start, translation.hours)
        except RunFailed as error:
            raise InputError(f"{error}.") from None
    if len(series) == 1:
        signals = Signals(next(iter(series.values())))
    elif series:
        hours = sorted(series)
        signals = Signals.of_table(np.array(hours), np.array([series[h] for h in hours]), str(path))
    added = Signals(np.full(len(points), block.number("ADDING_FACTOR", 0)))
    return signals * block.number("MULTIPLYING_FACTOR", 1) + added


def _records(
    file: Any, group: Any, sampler: _Sampler, start: np.datetime64, run_hours: float
) -> dict[float, np.ndarray]:
    dates = (" ".join(map(str, np.ravel(time))) for time in file["Time"].values())
    times = np.array([Keywords(file.filename, f"TIME : {date}").time("TIME") for date in dates])
    hours = (times - start) / np.timedelta64(1, "h")
    first = max(int(np.searchsorted(hours, 0, "right")) - 1, 0)
    last = np.searchsorted(hours, max(run_hours, _LEAST_HOURS)) + 1
    records = list(zip(hours.tolist(), group, strict=False))[first:last]
    return {hour: sampler.at_points(sampler.corners(group[name])) for hour, name in records}


def _harmonics(
    translation: Translation[Grid],
    block: Keywords,
    group: Any,
    sampler: _Sampler,
    start: np.datetime64,
    signals: Signals,
) -> Signals:
    lists = [
        b
        for n in (1, 2, 3)
        for b in block.blocks(*(f"{'<' * n}{w}harmonics{'>' * n}" for w in ("begin", "end")))
    ]
    spelt = {
        name.upper(): name for name in group if "amplitude" in getattr(group[name], "keys", list)()
    }
    wanted = re.findall(r"(?m)^\s*(\w+)", lists[0].text.upper()) if lists else list(spelt)
    if absent := [name for name in wanted if name not in spelt]:
        raise block.error("FILENAME", f"this file has no constituent {absent[0]}. Take it out.")
    tides = {
        name: sampler.at_points(
            wave_of(*(sampler.corners(group[spelt[name]][part]) for part in ("amplitude", "phase")))
        )
        for name in wanted
    }
    sizes = {name: float(np.abs(tide).max()) for name, tide in tides.items()}
    waves = translation.waves(sizes, start + block.zone("TIME_REF"), block.where("FILENAME"))
    for name, wave in waves.items():
        tide = tides[name] * wave_of(wave.factor, -wave.angle)
        signals += Signals(0 * signals.mean, {float(wave.speed): tide})
    if block.value("HARMONICS_FIELD_DIM") in ("", "residual") and "residual" in group:
        signals += Signals(sampler.at_points(sampler.corners(group["residual"])))
    return signals
