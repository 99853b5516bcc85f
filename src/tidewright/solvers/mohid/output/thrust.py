"""Notes on a run in which the force of MOHID's turbine module was not the turbines' thrust."""

import numpy as np

from tidewright.flow.flow_nc import Stations
from tidewright.flow.grid import Grid
from tidewright.solvers.mohid.keywords import Keywords
from tidewright.solvers.mohid.local_flow import is_in_a_jet

#: The share of an array's drag that may stand in a jet without a note. At the worst error that was
#: measured in one cell, a quarter, the whole array is then 2.5 % off.
_SHARE_IN_JETS = 0.1


def thrust_notes(
    file: Keywords, stations: Stations, grid: Grid | None, rotor_speed: np.ndarray
) -> list[str]:
    """`file` is the turbine file, and `rotor_speed` MOHID's series of the mean over all rotors."""
    everyone, notes = file.blocks("<<beginturbine>>", "<<endturbine>>"), []
    is_layered = stations.u_layer is not None
    if is_layered and any(b.number("HEIGHT") < b.number("DIAMETER") / 2 for b in everyone):
        notes.append(
            "A rotor reaches below a step of Cartesian layers to its west or south. MOHID's "
            "turbine module takes that part to be above the step, so solver_power_kw is off."
        )
    # With `drag: obstacle`, every CT is 0.
    blocks = [block for block in everyone if block.number("CT")]
    places = np.array([[b.number("POS_LONG"), b.number("POS_LAT")] for b in blocks]).reshape(-1, 2)
    is_there = np.isclose(places[:, None], stations.points, rtol=1e-9).all(axis=-1)
    if stations.u_layer is None or stations.v_layer is None:
        velocity = stations.u + 1j * stations.v
    else:
        velocity = stations.u_layer[:, 0] + 1j * stations.v_layer[:, 0]
    is_there &= np.isfinite(velocity).all(axis=0)
    if not blocks or not is_there.any(axis=1).all() or not rotor_speed.any():
        return notes
    velocity = velocity[:, is_there.argmax(axis=1)]
    if is_layered:
        return notes + _of_shear(np.abs(velocity).mean(axis=1), rotor_speed)
    areas = np.array([block.number("CT") * block.number("DIAMETER") ** 2 for block in blocks])
    level = float(np.nanmean(stations.level[:, is_there.argmax(axis=1)]))
    return _of_jets(grid, level, places, velocity, areas) if grid else []


def _of_shear(top_speed: np.ndarray, rotor_speed: np.ndarray) -> list[str]:
    """In 3D the force is too high by the top layer's speed over the rotor's."""
    excess = top_speed @ rotor_speed / np.sum(rotor_speed**2) - 1
    # In steps of 5 %, so that the runs of a study share a few notes.
    if not (percent := 5 * round(20 * float(excess))):
        return []
    return [
        f"The turbines' thrust was about {100 + percent} % of the true one, since MOHID takes "
        "the top layer's speed for it. `drag: obstacle` under `model` corrects that."
    ]


def _of_jets(
    grid: Grid, level: float, places: np.ndarray, velocity: np.ndarray, areas: np.ndarray
) -> list[str]:
    """`velocity` is east + 1j north, of shape (time, turbine)."""
    bearings = 90 - np.angle(np.sum(velocity**2, axis=0), deg=True) / 2
    cells = zip(grid.locate(places).tolist(), bearings.tolist(), strict=True)
    in_jets = [is_in_a_jet(grid, level, (i, j), bearing) for (i, j), bearing in cells]
    if np.average(in_jets, weights=areas) <= _SHARE_IN_JETS:
        return []
    return [
        "Some turbines stand at a narrow mouth or off a corner of the coast, where the speed "
        "changes much within one cell. MOHID's turbine module takes it on one face, so their "
        "thrust can be wrong by up to 25 %. Refine the grid there, or confirm the layout with "
        "`drag: obstacle` under `model`."
    ]
