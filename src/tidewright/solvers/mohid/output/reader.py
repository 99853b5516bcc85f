"""From MOHID's series and maps to a Flow."""

import re
from functools import partial
from pathlib import Path

import numpy as np

from tidewright.flow.flow_nc import Flow, Maps, Stations
from tidewright.flow.grid import Grid
from tidewright.inputs.errors import RunFailed
from tidewright.solvers.mohid.geometry import read_grid
from tidewright.solvers.mohid.keywords import Keywords
from tidewright.solvers.mohid.layers import Layers, read_layers
from tidewright.solvers.mohid.output import maps
from tidewright.solvers.mohid.output.judge import Run, read_file
from tidewright.solvers.mohid.output.stations import read_stations
from tidewright.solvers.mohid.output.thrust import thrust_notes
from tidewright.solvers.mohid.series import SeriesFile, read_series

_TURBINE = re.compile(r"Turbine\d+\.srh$")
_CENTIMETRES = 2
#: Noise over the rms speed. Sound runs had up to 2 %, and one that was about to blow up had 24 %.
_MOST_NOISE = 0.05
#: Noise is judged in series at least this fine, where the current is faster than so many m/s.
_FINE, _WEAK = np.timedelta64(10, "m"), 0.3


def read_run(run: Run) -> Flow:
    model, hydro = run.module("IN_MODEL"), run.module("IN_DAD3D") or Keywords("", "")
    flow = Flow("MOHID Water", notes=run.notes)
    if model is None:
        flow.notes.append("There is no model file to give the time zone, so UTC is assumed.")
    zone = model.zone("GMTREFERENCE") if model else np.timedelta64(0, "s")
    level_unit = 0.01 if hydro.number("OUTPUT_WATER_LEVEL_UNITS", 1) == _CENTIMETRES else 1.0
    bathymetry = run.module("IN_BATIM")
    grid = read_grid(bathymetry)[0] if bathymetry else maps.grid_of(run.maps) if run.maps else None

    series = {p: _checked(p, model) for p in run.series if not _TURBINE.search(p.name)}
    if not series and not run.maps:
        raise RunFailed("MOHID left no series and no maps")
    boxes = [s for path, s in series.items() if path.suffix.lower() == ".bxf"]
    totals = [s for path, s in series.items() if path.name.endswith("TotalTurbine.srh")]
    stations = {
        s.header.value("NAME") or path.stem: s
        for path, s in series.items()
        if "velocity_U" in s.columns
    }
    if hydro.switch("TURBINE") and not totals and _asks_for_total(run):
        raise RunFailed("turbines were switched on, but there is no TotalTurbine.srh")
    time = next((s.time for s in (*stations.values(), *boxes, *totals)), flow.time)
    flow.time = time - zone
    if stations:
        if any(not np.array_equal(s.time, time) for s in stations.values()):
            raise RunFailed("the stations' series differ in their times: some are of another run")
        layers = _layers(run, stations, grid)
        thickness = partial(maps.first_thickness, run.maps) if run.maps else None
        flow.stations = read_stations(stations, grid, layers, thickness, level_unit, flow.notes)
        if _is_noisy(flow.time, flow.stations):
            flow.notes.append(
                "The currents jump from one record to the next, so the run is close to unstable. "
                "Its power is then too high, and its changes in flood and ebb mean little. Use a "
                "shorter DT."
            )
    for box in boxes:
        flow.discharge = {k: _at(time, box, k) for k in box.columns if k.startswith("Flux_")}
    for total in totals:
        # With this scheme MOHID adds the power up in both half steps.
        twice = hydro.number("DISCRETIZATION", 2) == 1
        flow.solver_energy = _at(time, total, "Energy_[MJ]") * (0.5e6 if twice else 1e6)
        if flow.stations and (turbines := run.module("TURBINE")):
            speed = _at(time, total, "Velocity_[m/s]")
            flow.notes += thrust_notes(turbines, flow.stations, grid, speed)

    flow.geographic = grid.geographic if grid else _in_degrees(flow)
    if grid and run.maps:
        _check_end(run.maps.name, maps.map_times(run.maps), model)
        flow.maps = Maps.of_grid(grid)
        flow.maps.frames = maps.frames(run.maps, grid, zone, level_unit)
    else:
        flow.notes.append("There is no map file, so there are no maps.")
    if grid and run.sand_maps:
        _add_bed_change(flow, run, grid, model)
    return flow


def _checked(path: Path, model: Keywords | None) -> SeriesFile:
    """A blow-up ends with MOHID's usual marks of success, so the values must tell."""
    series = read_series(read_file(path))
    values = np.array(list(series.columns.values()))
    if len(bad := np.flatnonzero(~np.isfinite(values).all(axis=0))):
        when = np.datetime_as_string(series.time[bad[0]], "s")
        raise RunFailed(
            f"the run blew up: {path.name} is not a number (NaN) from {when}. Try a shorter DT"
        )
    _check_end(path.name, list(series.time), model)
    return series


def _is_noisy(time: np.ndarray, stations: Stations) -> bool:
    """Judged over the second half of the run, at the stations that do not fall dry."""
    half = len(time) // 2
    if half < 12 or np.median(np.diff(time)) > _FINE:
        return False
    velocity = (stations.u + 1j * stations.v)[half:-1]
    speed = np.sqrt(np.mean(np.abs(velocity) ** 2, axis=0))
    # Fourth differences remove the tide, and multiply the variance of white noise by 70.
    noise = np.sqrt(np.mean(np.abs(np.diff(velocity, 4, axis=0)) ** 2, axis=0) / 70)
    stays_wet = stations.water_depth is None or stations.water_depth.min(axis=0) > 1
    return bool(np.any(stays_wet & (speed > _WEAK) & (noise > _MOST_NOISE * speed)))


def _check_end(name: str, times: list[np.datetime64], model: Keywords | None) -> None:
    if not times:
        raise RunFailed(f"{name} holds no records")
    if model is None:
        return
    end, step = model.time("END"), max([*np.diff(times), np.timedelta64(1, "s")])
    if not end - step < times[-1] < end + step:
        raise RunFailed(
            f"{name} ends at {times[-1]}, not {end}: the run was cut short, or these are the "
            "results of another one"
        )


def _asks_for_total(run: Run) -> bool:
    turbines = run.module("TURBINE")
    return turbines is not None and turbines.switch("TIMESERIE")


def _at(time: np.ndarray, series: SeriesFile, column: str) -> np.ndarray:
    """A column at the stations' times. Box fluxes start one step later than those."""
    return np.asarray(np.interp(time.astype(float), series.time.astype(float), series[column]))


def _layers(run: Run, stations: dict[str, SeriesFile], grid: Grid | None) -> Layers:
    if geometry := run.module("DOMAIN"):
        return read_layers(geometry, grid)
    if run.maps:
        return Layers(count := maps.layer_count(run.maps), count)
    count = max(int(s.header.number("LOCALIZATION_K", 1)) for s in stations.values())
    if count <= 1:
        run.notes.append("There is no geometry file, so the run is taken to have one layer.")
    return Layers(max(count, 1), 1)


def _in_degrees(flow: Flow) -> bool:
    """With no grid to say so, stations within a few units of each other are in degrees."""
    if flow.stations is None or not np.isfinite(points := flow.stations.points).all():
        return False
    return bool((np.abs(points) <= [360, 90]).all() and np.ptp(points, axis=0).max() < 10)


def _add_bed_change(flow: Flow, run: Run, grid: Grid, model: Keywords | None) -> None:
    sand = run.module("SAND_DATA")
    if run.sand_maps and sand and sand.switch("BATHYM_EVOLUTION", True):
        _check_end(run.sand_maps.name, maps.map_times(run.sand_maps), model)
        flow.maps = flow.maps or Maps.of_grid(grid)
        maps.add_bed_change(flow.maps, run.sand_maps, grid, sand.number("ACELERATION", 1))
