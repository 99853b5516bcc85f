"""The stations and sections of a history file."""

from collections import Counter
from typing import Any

import numpy as np

from tidewright.flow.flow_nc import Flow, Stations
from tidewright.inputs.errors import RunFailed, listing
from tidewright.solvers.dflowfm.deck.net import in_degrees, names_of, values_of
from tidewright.solvers.dflowfm.output.results import depth_mean, thickness_between, times_of

#: What the names of a study's own stations and sections start with.
OURS = "tw_"
#: No water level is so high or low, in m, so this can stand for one that was not written.
_UNWRITTEN = 1e30


def read_history(file: Any, flow: Flow) -> None:
    flow.time = times_of(file)
    records = slice(len(flow.time))
    if "station_name" in file.variables:
        flow.geographic = in_degrees(file["station_x_coordinate"])
        flow.stations = _stations(file, records, flow.notes)
    if "cross_section_discharge" not in file.variables:
        return
    names = _names(file["cross_section_name"])
    discharges = values_of(file["cross_section_discharge"], records).T
    crosses = np.ones(len(names), bool)
    if "cross_section_geom_node_count" in file.variables:
        crosses = np.asarray(file["cross_section_geom_node_count"][:] > 0) | discharges.any(axis=1)
    flow.notes += _lost(names, crosses, "sections", "cross no edge of the mesh")
    flow.discharge = {names[n]: discharges[n] for n in np.flatnonzero(crosses)}


def _names(variable: Any) -> list[str]:
    """The kernel takes a name twice. The second is then `name (2)`."""
    names, seen = [], Counter[str]()
    for name in names_of(variable):
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return names


def _lost(names: list[str], kept: np.ndarray, what: str, fault: str) -> list[str]:
    lost = [names[n] for n in np.flatnonzero(~kept)]
    if ours := [name for name in lost if name.startswith(OURS)]:
        raise RunFailed(f"the study's {what} {listing(ours)} {fault}")
    return [f"The {what} {listing(map(repr, lost))} {fault}, and are left out."] if lost else []


def _stations(file: Any, records: slice, notes: list[str]) -> Stations | None:
    known, names = file.variables, _names(file["station_name"])
    if "waterlevel" not in known:
        notes.append("The history file has no water levels, so its stations are left out.")
        return None
    level = values_of(file["waterlevel"], records, _UNWRITTEN)
    inside = (level != _UNWRITTEN).any(axis=0)
    notes += _lost(names, inside, "stations", "are outside the mesh")
    if np.isnan(level).any():
        raise RunFailed("the run blew up: its water levels are NaN")
    if "x_velocity" not in known:
        notes.append(
            "The history file has no velocities, so its stations are left out. Set "
            "Wrihis_velocity_vector to 1."
        )
        return None

    def series(name: str, missing: float = np.nan) -> np.ndarray:
        return values_of(file[name], records, missing)[:, inside]

    # A station that moves has a position at each time.
    axes = [np.atleast_2d(values_of(file[f"station_{k}_coordinate"]))[0, inside] for k in "xy"]
    level = np.where(level == _UNWRITTEN, np.nan, level)[:, inside]
    u, v = series("x_velocity", 0), series("y_velocity", 0)
    stations = Stations(
        [names[n] for n in np.flatnonzero(inside)], np.column_stack(axes), u, v, level
    )
    if "bedlevel" in known:
        bed = np.atleast_2d(values_of(file["bedlevel"]))[records, inside]
        stations.water_depth = np.maximum(level - bed, 0)
    if u.ndim == 2:
        return stations
    if u.shape[-1] == 1:
        stations.u, stations.v = u[..., 0], v[..., 0]
        return stations
    if "zcoordinate_w" not in known:
        raise RunFailed("the history file lacks the layers' heights. Set Wrihis_zcor to 1")
    thickness = thickness_between(series("zcoordinate_w"))
    stations.u, stations.v = depth_mean(u, thickness), depth_mean(v, thickness)
    # The kernel's first layer is at the bed.
    by_layer = (np.swapaxes(values[..., ::-1], 1, 2) for values in (u, v, thickness))
    stations.u_layer, stations.v_layer, stations.layer_thickness = by_layer
    return stations
