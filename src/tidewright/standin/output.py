"""Running a deck, and writing its NetCDF output."""

from datetime import UTC
from pathlib import Path
from time import process_time
from typing import Any

import netCDF4
import numpy as np

from tidewright.standin import OUTPUT
from tidewright.standin.deck import Deck
from tidewright.standin.model import Model

_UNITS = {"u": "m s-1", "v": "m s-1", "level": "m"}


class _Probe:
    """East and north velocity and level at the centres of some cells, numbered from one."""

    def __init__(self, model: Model, i: Any, j: Any) -> None:
        self.model = model
        self.flat = model.metrics.index(i, j)
        self.cells = np.array(i, int) - 1, np.array(j, int) - 1
        self.axes = [axis[self.cells] for axis in model.metrics.axes]

    def sample(self) -> dict[str, np.ndarray]:
        along_i, along_j = self.model.grid_velocity(self.flat)
        velocity = along_i * self.axes[0] + along_j * self.axes[1]
        level, bed = self.model.level[self.flat], self.model.metrics.bed[self.flat]
        depth = np.maximum(level + bed, 0)
        return {"u": velocity.real, "v": velocity.imag, "level": level, "water_depth": depth}


def _times(start: float, interval: float, end: float) -> list[float]:
    """Rounded to a millisecond, so that series and maps that coincide are one stop."""
    regular = np.arange(start, end - 1e-3, interval)
    return [*np.round(regular, 3).tolist(), round(end, 3)]


def simulate(deck: Deck, folder: Path) -> Model:
    """Run a deck into `folder`. The output file appears only when the run is complete."""
    model, groups, run = Model(deck), deck.groups, deck.groups.run
    end = run.hours * 3600
    series_times = _times(0, run.series_minutes * 60, end)
    map_times = []
    if run.map_minutes:
        map_times = _times(run.map_start_hours * 3600, run.map_minutes * 60, end)

    stations = _Probe(model, *([n for g in groups.stations for n in getattr(g, k)] for k in "ij"))
    cells = _Probe(model, *(np.argwhere(model.metrics.water).T + 1))
    sections = [
        (model.metrics.index(s.i, s.j), np.array(s.face) == "u", np.array(s.sign))
        for s in groups.section
    ]
    records: list[dict[str, Any]] = []
    folder.mkdir(parents=True, exist_ok=True)
    (folder / OUTPUT).unlink(missing_ok=True)
    scratch = folder / f"{OUTPUT}.part"
    with netCDF4.Dataset(scratch, "w") as file:
        _define(file, deck, stations, cells, series_times, map_times)
        is_series, map_number = set(series_times), {time: n for n, time in enumerate(map_times)}
        for time in sorted({*series_times, *map_times}):
            started = process_time()
            model.advance_to(time)
            model.cpu_seconds += process_time() - started
            if time in is_series:
                q_i, q_j = (component.discharge for component in model.flow)
                discharge = [np.where(is_u, q_i[k], q_j[k]) @ sign for k, is_u, sign in sections]
                totals = {"discharge": discharge, "volume": model.volume, "inflow": model.inflow}
                records.append(stations.sample() | totals)
            if time in map_number:
                values = cells.sample()
                for name in _UNITS:
                    file[f"map_{name}"][map_number[time]] = values[name]
        for name in records[0]:
            file[name][...] = np.array([record[name] for record in records])
        if bed := model.bed:
            for name, dims, units, value in (
                ("bed_change", ("cell",), "m", bed.rise[cells.flat]),
                ("morphological_time", (), "s", bed.seconds),
                ("bed_inflow", (), "m3", bed.inflow),
            ):
                file.createVariable(name, "f8", dims).units = units
                file[name][...] = value
    scratch.replace(folder / OUTPUT)
    return model


def _define(
    file: Any,
    deck: Deck,
    stations: _Probe,
    cells: _Probe,
    series_times: list[float],
    map_times: list[float],
) -> None:
    def add(name: str, dims: tuple[str, ...], units: str, values: Any = None) -> None:
        if values is not None:
            for dim, size in zip(dims, np.shape(values), strict=True):
                if dim not in file.dimensions:
                    file.createDimension(dim, size)
        kind = "f4" if dims == ("map_time", "cell") else "f8"
        variable = file.createVariable(name, kind, dims)
        variable.units = units
        if values is not None:
            variable[...] = values

    groups, metrics = deck.groups, stations.model.metrics
    start = groups.run.start
    start = start.astimezone(UTC) if start.tzinfo else start
    file.setncatts({"title": groups.run.title, "source": "Tidewright stand-in"})
    file.comment = "\n".join(groups.run.notes)
    east, north = ("degrees_east", "degrees_north") if groups.grid.geographic else ("m", "m")
    for name, times in (("time", series_times), ("map_time", map_times)):
        add(name, (name,), f"seconds since {start:%Y-%m-%d %H:%M:%S}", times)
    for dim, names in (
        ("station", [name for group in groups.stations for name in group.name]),
        ("section", [section.name for section in groups.section]),
    ):
        file.createDimension(dim, len(names))
        file.createVariable(dim, str, (dim,))[:] = np.array(names, dtype=object)
    for dim, probe in (("station", stations), ("cell", cells)):
        add(f"{dim}_x", (dim,), east, metrics.centres[probe.cells].real)
        add(f"{dim}_y", (dim,), north, metrics.centres[probe.cells].imag)
        add(f"{dim}_bed_depth", (dim,), "m", deck.depth[probe.cells])
    i, j = cells.cells
    around = np.column_stack([i, i + 1, i + 1, i]), np.column_stack([j, j, j + 1, j + 1])
    add("corner_x", ("cell", "vertex"), east, deck.x[around])
    add("corner_y", ("cell", "vertex"), north, deck.y[around])
    add("cell_area", ("cell",), "m2", metrics.area[cells.cells])
    for name, units in _UNITS.items():
        add(name, ("time", "station"), units)
        add(f"map_{name}", ("map_time", "cell"), units)
    add("water_depth", ("time", "station"), "m")
    add("discharge", ("time", "section"), "m3 s-1")
    add("volume", ("time",), "m3")
    add("inflow", ("time",), "m3")
