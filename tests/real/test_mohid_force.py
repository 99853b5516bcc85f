"""The force that real MOHID exerts, from the momentum budget of a steady channel.

Run as a script, with TIDEWRIGHT_MOHID set and tests/ on PYTHONPATH, it prints the whole table.
"""

import tempfile
from pathlib import Path

import h5py
import numpy as np
import pytest
from inlet import block, save
from mohid_bay import (
    BED,
    GEOMETRY,
    GRID,
    HYDRO,
    MODEL,
    RIVERS,
    TIDE,
    TURBINE,
    TURBULENCE,
    Bay,
    cartesian,
    gauge,
    grid_file,
    run_mohid,
    sigma,
    stack,
    write_out,
)

from tidewright.farm.layout import Layout
from tidewright.farm.turbine import Turbine
from tidewright.solvers import Setup, Template
from tidewright.solvers.mohid.adapter import Mohid, MohidSettings

pytestmark = pytest.mark.solver
CELLS, SIZE, AT, DISCHARGE, ROUGHNESS = 30, 100, 15, 2400, 0.0025
#: The depths of the cells before, of and after the turbines'.
BEDS = {"flat": (16, 16, 16), "down": (13, 16, 20), "up": (20, 16, 13), "hollow": (13, 19, 15)}
LAYERS = {
    "2D": sigma(1),
    "sigma": sigma(6),
    "sigma over Cartesian": cartesian([2.5] * 7, 4),
    "Cartesian": stack(1, "CARTESIAN", [2.5] * 7 + [4], MININITIALLAYERTHICKNESS=0.05),
}
HUB, COUNT = 9, 2


def channel(layers, bed):
    """One cell wide. A river enters in the west, and the level is held in the east."""
    depth = np.full((CELLS, 3), -99.0)
    depth[1:, 1] = np.interp(range(1, CELLS), [AT - 4, AT - 1, AT, AT + 1, AT + 4], [16, *bed, 16])
    edges = np.arange(CELLS + 1) * SIZE
    bay = Bay() | {GRID: grid_file(np.round(depth), edges, edges[:4]), GEOMETRY: LAYERS[layers]}
    bay |= {TIDE: gauge(EVOLUTION="Constant"), BED: block("_rugosity", DEFAULTVALUE=ROUGHNESS)}
    bay.add(MODEL, END="2020 1 1 6 0 0", DT=10, NO_ISOLATED_CELLS=0)
    bay.add(TURBULENCE, VISCOSITY_H=1, VISCOSITY_V=0.02)
    bay.add(HYDRO, OUTPUT_FACES=1, OUTPUT_HDF_REAL4=0, TIME_SERIE=0, OUTPUT_TIME="0 21600")
    return bay.add_river(I_CELL=2, J_CELL=2, DEFAULT_FLOW_VALUE=DISCHARGE).add(
        RIVERS, SLOW_START=3600
    )


def budget(folder):
    """The force over density that pressure, advection and the bed leave unexplained, and the
    speed over the rotor: its root mean square, on which thrust depends, and its mean."""
    with h5py.File(folder / "res/OUT_DESF.hdf5") as file:
        u = file["Results/FacesVelocityU/FacesVelocityU_00002"][:, :, 1]
        level = file["Results/water level/water level_00002"][:, 1]
        planes = file["Grid/VerticalZ/Vertical_00002"][:, :, 1]
    thickness = np.nan_to_num(-np.diff(np.where(planes > -1e9, planes, np.nan), axis=0))
    u = np.where(np.abs(u) < 1e9, u, 0)
    at_face = np.zeros_like(u)
    west, east = thickness[:, :-1], thickness[:, 1:]
    at_face[:, 1:-1] = (west + east) / 2 * (np.minimum(west, east) > 0)
    first, last, force = AT - 7, AT + 8, 0
    for face in range(first, last + 1):
        bed = np.flatnonzero(at_face[:, face])[0]
        drag = (0.4 / np.log(at_face[bed, face] / 2 / ROUGHNESS + 1)) ** 2
        force -= 9.81 * at_face[:, face].sum() * (level[face] - level[face - 1])
        force -= drag * u[bed, face] * abs(u[bed, face]) * SIZE
    flux = np.sum(at_face * u**2, axis=0)
    force += flux[first - 1] - flux[last]
    # Water that runs into a step of Cartesian layers gives its momentum up to it.
    force -= np.sum((at_face[:, :-1] * u[:, :-1] ** 2 / 2 * (at_face[:, 1:] == 0))[:, first:last])
    radius = TURBINE["diameter"] / 2
    z = np.linspace(-radius, radius, 2001)
    layer = np.searchsorted(np.cumsum(thickness[:, AT]), HUB + z)
    speed, chord = u[layer, AT : AT + 2].mean(axis=1), np.sqrt(radius**2 - z**2)
    means = np.sqrt(np.average(speed**2, weights=chord)), np.average(speed, weights=chord)
    return force * SIZE, np.array(means)


def force_ratio(folder, layers, bed, drag):
    """The turbines' force over rho CT A U^2 / 2, for each of the two speeds."""
    template = save(folder / "deck", channel(layers, BEDS[bed]))
    turbine = Turbine(**TURBINE | {"hub_height": HUB})
    settings = MohidSettings.model_construct(solver="mohid", template=template, drag=drag)
    adapter, found = Mohid(settings, Setup(Template(template), turbine)), []
    for points in ([], [((AT + 0.5) * SIZE, y) for y in np.linspace(125, 175, COUNT)]):
        run = write_out(adapter.write_deck(Layout.of(points), {}), folder / str(len(points)))
        assert "successfully" in (said := run_mohid(run)), said
        found.append(budget(run))
    (unexplained, _), (force, speed) = found
    return (force - unexplained) / (0.5 * 0.8 * COUNT * turbine.swept_area * speed**2)


@pytest.mark.parametrize("bed", BEDS)
@pytest.mark.parametrize("layers", LAYERS)
def test_the_force_is_the_turbines_thrust(tmp_path, layers, bed):
    drag = "turbines" if layers == "2D" else "obstacle"
    assert force_ratio(tmp_path, layers, bed, drag)[0] == pytest.approx(1, abs=0.03)


def test_the_turbine_modules_excess_in_sheared_flow_is_told(tmp_path):
    ratio = force_ratio(tmp_path, "sigma", "flat", "turbines")[1]
    told = " ".join(Mohid.read(tmp_path / str(COUNT)).notes)
    assert ratio > 1.1
    assert float(told.partition("was about ")[2].split()[0]) == pytest.approx(100 * ratio, abs=5)


if __name__ == "__main__":
    for name in LAYERS:
        for way in ("turbines", "obstacle"):
            with tempfile.TemporaryDirectory() as scratch:
                ratios = {bed: force_ratio(Path(scratch, bed), name, bed, way) for bed in BEDS}
            print(
                name, way, *(f"{bed} {ratio.round(3)}" for bed, ratio in ratios.items()), flush=True
            )
