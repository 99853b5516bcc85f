"""The force of the turbines in real Delft3D, from the momentum budget of a steady channel."""

import shlex
import subprocess

import netCDF4
import numpy as np
import pytest
from delft3d_channel import TURBINE, Channel, boundary_table
from support import real_command

from tidewright.study.study import read_study

pytestmark = pytest.mark.solver
NX, NY, DX, DY, MINUTES = 24, 3, 100, 100, 240
RHO, GRAVITY = 1025, 9.81
TOO_FEW = "three layers are too few for k-epsilon: the budget gives 1.07 of the thrust"
PAIRS = [
    (cells, faces)
    for cells in ("MAX", "MEAN", "MIN", "DP")
    for faces in ("MEAN", "MIN", "MOR", "UPW", "MEAN_DPS")
    if (cells, faces) != ("DP", "MEAN")
]


def steady_channel(cells, faces, layers=1, slope=0.03):
    """Depths of 26, 16, 26 and 16 m across it, and waves along it of at most `slope` a cell."""
    across = np.array([26, 16, 26, 16, 26])[:, None]
    along = 1 + slope * 12 / (2 * np.pi) * np.sin(2 * np.pi * (np.arange(NX + 2) - 11) / 12)
    deck = Channel(NX, NY, DX, MINUTES).layered(layers)
    tables = boundary_table("west", "T", [0, 40, MINUTES], [0, 12_000, 12_000])
    tables += boundary_table("east", "Z", [0, MINUTES], 0)
    # The weakly reflecting outflow lets the seiche of the start leave.
    boundaries = deck.boundaries("T T", "Z T", ("Logarithmic" * (layers > 1), ""))
    files = {
        "c.dep": deck.field(across * along),
        "c.bnd": boundaries.replace(f"{NX + 2} {NY + 1} 0", f"{NX + 2} {NY + 1} 200"),
        "c.bct": tables.replace("Uniform", "Logarithmic", layers > 1),
    }
    deck.change(files, FilbcH=None, FilbcT="#c.bct#", Dpsopt=f"#{cells}#", Dpuopt=f"#{faces}#")
    return deck.change(Vicouv=0.1, PrecOut=8, SMderv="#YYNNNN#", Tkemod="#K-epsilon#")


def run(study, case, folder):
    folder.mkdir()
    for name, file in study.solver.deck(case, study.layout(case.design)).files.items():
        (folder / name).write_bytes(file if isinstance(file, bytes) else file.path.read_bytes())
    subprocess.run(
        shlex.split(real_command("delft3d")), cwd=folder, capture_output=True, check=True
    )
    return folder


def unexplained_force(folder, upwind):
    """Pressure less bed stress less the gain in momentum flux, from the solver's map alone."""
    with netCDF4.Dataset(folder / "trim-c.nc") as maps:
        maps.set_auto_mask(False)
        level, stress = (maps[name][-1, :, 1:-1] for name in ("S1", "TAUKSI"))
        u, bed = maps["U1"][-1, :, :, 1:-1], maps["DPS0" if upwind else "DPU0"][:, 1:-1]
    water = bed[:-1] + (level[:-1] if upwind else (level[:-1] + level[1:]) / 2)
    first, last = 5, 17  # one wave of the bed apart
    pressure = -RHO * GRAVITY * DY * (water * np.diff(level, axis=0))[first:last].sum()
    flux = RHO * DY * (water * (u[:, :-1] ** 2).mean(0)).sum(1)
    gain = (flux[last - 1] + flux[last] - flux[first - 1] - flux[first]) / 2
    return pressure - DX * DY * stress[first:last].sum() - gain


def thrust(folder):
    """rho CT A U^2 / 2 for the three turbines of each cell, with U averaged over the disc."""
    radius = TURBINE["diameter"] / 2
    offsets = np.linspace(-radius, radius, 201)
    chords, total = np.sqrt(radius**2 - offsets**2), 0
    with netCDF4.Dataset(folder / "trih-c.nc") as series:
        names = [name.strip() for name in netCDF4.chartostring(series["NAMST"][:])]
        for n in (names.index(f"tw_12_{row}") for row in (2, 3, 4)):
            speeds = np.hypot(series["ZCURU"][-1, :, n], series["ZCURV"][-1, :, n])[::-1]
            depth = float(np.ravel(series["DPS"][..., n])[-1] + series["ZWL"][-1, n])
            layers = ((7.5 + offsets) / depth * len(speeds)).astype(int)
            speed = np.average(speeds[np.minimum(layers, len(speeds) - 1)], weights=chords)
            total += 3 * RHO * TURBINE["thrust_coefficient"] * np.pi * radius**2 * speed**2 / 2
    return total


def force_ratio(folder, deck):
    positions = [[2050, y + step] for y in (1050, 1150, 1250) for step in (-30, 0, 30)]
    config = {
        "turbine": TURBINE | {"diameter": 15, "hub_height": 7.5},
        "layout": {"kind": "positions", "positions": positions},
        "window": {"spin_up_hours": 2, "period_hours": 2},
    }
    study = read_study(deck.study(folder, config=config))
    baseline, farm = (run(study, case, folder / key) for key, case in study.cases.items())
    upwind = deck.mdf["Dpuopt"] == "#UPW#"
    ratio = (unexplained_force(farm, upwind) - unexplained_force(baseline, upwind)) / thrust(farm)
    print(f"budget over thrust: {ratio:.4f}")
    return ratio


@pytest.mark.parametrize(("cells", "faces"), PAIRS)
def test_the_force_is_the_thrust_for_every_pair_of_depth_options(tmp_path, cells, faces):
    assert force_ratio(tmp_path, steady_channel(cells, faces)) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(
    ("cells", "faces", "layers"),
    [
        ("MAX", "MEAN", 5),
        ("DP", "MIN", 10),
        ("MEAN", "MEAN_DPS", 8),
        pytest.param("MIN", "MEAN", 3, marks=pytest.mark.xfail(strict=True, reason=TOO_FEW)),
        ("DP", "UPW", 5),
    ],
)
def test_the_force_is_the_thrust_in_sigma_layers(tmp_path, cells, faces, layers):
    deck = steady_channel(cells, faces, layers)
    assert force_ratio(tmp_path, deck) == pytest.approx(1, abs=0.03)


def test_on_a_steep_bed_only_upwind_face_depths_miss_the_thrust_and_a_note_says_so(tmp_path):
    ratios = {
        faces: force_ratio(tmp_path / faces, steady_channel("MAX", faces, slope=0.1))
        for faces in ("MEAN", "MIN", "UPW")
    }
    assert [ratios["MEAN"], ratios["MIN"]] == pytest.approx([1, 1], abs=0.03)
    assert ratios["UPW"] == pytest.approx(0.95, abs=0.02)
    assert "5 % too high" in " ".join(read_study(tmp_path / "UPW").notes)
