"""Small decks on real D-Flow FM. Set TIDEWRIGHT_SEEDS, such as to 100:160, for other seeds."""

import os
import shlex
import subprocess
from dataclasses import replace

import netCDF4
import numpy as np
import pytest
from dflowfm_decks import Channel, kernel_command, lay, run_kernel
from dflowfm_generator import MESHES, random_channel, random_ground, random_layered_channel
from scipy.spatial import KDTree
from support import real_command

from tidewright.solvers import Setup, Template
from tidewright.solvers.dflowfm.adapter import DFlowFM
from tidewright.solvers.dflowfm.model import DFlowFMModel

pytestmark = pytest.mark.solver
SEEDS = range(*map(int, os.environ.get("TIDEWRIGHT_SEEDS", "0:12").split(":")))

STRETCHED = {"StretchType": 1, "StretchCoef": "3 7 15 30 45"}


@pytest.fixture
def program():
    return shlex.quote(shlex.split(real_command("dflowfm"))[0])


@pytest.mark.parametrize("seed", SEEDS)
def test_the_mesh_is_the_one_that_the_kernel_computes_on(tmp_path, program, seed):
    model = DFlowFMModel(Setup(Template(random_ground(seed, tmp_path))), None, False)
    run_kernel(tmp_path, f"{program} --no-geom-cache", "c.mdu")
    with netCDF4.Dataset(tmp_path / "DFM_OUTPUT_c/c_map.nc") as file:
        theirs = {name[7:]: file[name][:] for name in file.variables if name[:7] == "mesh2d_"}
    mesh = model.mesh
    metre = 1e-5 if mesh.geographic else 1
    apart, cells = KDTree(mesh.centres).query(np.column_stack([theirs["face_x"], theirs["face_y"]]))
    assert sorted(cells) == list(range(len(mesh)))
    assert apart.max() < 0.5 * metre
    assert theirs["flowelem_ba"].data == pytest.approx(mesh.area[cells], rel=1e-4)
    assert theirs["flowelem_bl"].data == pytest.approx(-mesh.depth[cells], abs=0.05)
    apart, edges = KDTree(np.column_stack([theirs["edge_x"], theirs["edge_y"]])).query(
        mesh.midpoints
    )
    assert apart.max() < 0.01 * metre
    assert (theirs["edge_type"][edges] == 1).tolist() == mesh.is_open.tolist()
    assert (theirs["edge_type"][edges] == 2).tolist() == model.on_boundary.tolist()


@pytest.mark.parametrize(
    ("channel", "options"),
    [
        *((Channel(mesh, layers=n), {}) for mesh in MESHES[:3] for n in (0, 10)),
        *((Channel(mesh), {"drag": "stems"}) for mesh in MESHES[:3]),
        (Channel(depth=25), {}),
        (Channel(depth=20, layers=5, keys={"geometry": STRETCHED}), {}),
        # The kernel makes ten layers of these five.
        (Channel(layers=5, keys={"geometry": {"Layertype": 2, "Dztop": 1}}), {}),
        (Channel(), {"partitions": 2}),
        (Channel(layers=10), {"partitions": 2}),
    ],
)
def test_the_force_is_that_of_the_closed_form(tmp_path, program, channel, options):
    ratio, flow = channel.run(tmp_path, program, **options)
    print(f">> {channel.mesh}, {channel.depth} m, {channel.layers} layers, {options}: {ratio:.4f}")
    assert ratio == pytest.approx(1, abs=0.03)
    assert flow.notes == []


def last_levels(folder):
    *_, last = DFlowFM.read(folder).maps.frames
    return last.level


@pytest.mark.parametrize("seed", SEEDS)
def test_in_layers_the_head_loss_is_within_what_the_note_says_of_the_thrust(
    tmp_path, program, seed
):
    channel = random_layered_channel(seed)
    ratio, _ = channel.run(tmp_path, program, measure=channel.head_upstream)
    print(f">> {seed}: {channel.mesh}, {channel.depth:.0f} m, {channel.layers} layers: {ratio:.2f}")
    assert ratio == pytest.approx(1, abs=0.25)


UNEVEN = pytest.mark.xfail(
    strict=True, reason="in layers, the kernel's advection loses momentum between uneven cells"
)


@pytest.mark.parametrize(
    "seed", [pytest.param(n, marks=UNEVEN) if n in (9, 105) else n for n in SEEDS]
)
def test_any_channel_gets_its_force_and_keeps_its_friction(tmp_path, program, seed):
    channel = random_channel(seed)
    ratio, flow = channel.run(tmp_path, program)
    print(f">> {seed}: {channel.mesh}, {channel.layers} layers: {ratio:.4f} {flow.notes}")

    # The user's own deck, run as it is, against one with turbines of next to no thrust.
    output = channel.keys["output"] | {"MapInterval": 7200}
    own = replace(channel, keys=channel.keys | {"output": output}).write(tmp_path / "own")
    run_kernel(own, f"{program} --no-geom-cache", "c.mdu")
    faint = replace(channel, turbine=channel.turbine | {"thrust_coefficient": 1e-5})
    deck = faint.adapter(tmp_path / "deck").write_deck(channel.layout, {})
    run_kernel(lay(deck, tmp_path / "faint"), program, "c.mdu")
    levels = last_levels(own)
    assert np.abs(last_levels(tmp_path / "faint") - levels).max() < 1e-3 * np.ptp(levels)
    warned = any("Dxwuimin2D" in note for note in faint.adapter(tmp_path / "deck").notes)
    assert ratio == pytest.approx(1, abs=0.05 if warned and channel.mesh in MESHES[2:] else 0.03)


def test_a_deck_with_a_weir_that_starts_from_a_restart_file(tmp_path, program):
    channel = Channel()
    crest = [f"{x} {y} -7 3 3\n" for x, y in channel.world([(200, -10), (200, 410)])]
    channel.files = {"weir.pliz": "".join(["weir\n2 5\n", *crest])}
    channel.keys = {
        "geometry": {"FixedWeirFile": "weir.pliz", "UseCaching": 0},
        "numerics": {"FixedWeirScheme": 6, "FixedWeirFrictScheme": 1},
        "output": {"RstInterval": 10800},
    }
    run_kernel(channel.write(tmp_path / "deck"), program, "c.mdu")
    channel.keys["restart"] = {"RestartFile": "DFM_OUTPUT_c/c_20200101_030000_rst.nc"}
    channel.keys["time"] = {"TStart": 3, "TStartTlfsmo": 0}
    ratio, flow = channel.run(tmp_path, program)
    print(f">> {ratio:.4f} {flow.notes}")
    assert ratio == pytest.approx(1, abs=0.03)
    assert flow.stations.u[0] == pytest.approx(2, abs=0.05)
    adapter = channel.adapter(tmp_path / "deck")
    assert (adapter.ramps, adapter.starts_from_rest) == ([], False)
    assert "The turbines are stems" in adapter.notes[0]


def test_a_template_that_is_partitioned_already_gets_its_turbines(tmp_path, program):
    channel = Channel(keys={"time": {"TStop": 0.5}, "output": {"MapInterval": 900}})
    split, run = kernel_command(program, "c.mdu", 2).split(" && ")
    subprocess.run(split, shell=True, cwd=channel.write(tmp_path / "deck"), check=True)
    adapter = channel.adapter(tmp_path / "deck")
    folder = lay(adapter.write_deck(channel.layout, {}), tmp_path / "run")
    subprocess.run(run, shell=True, cwd=folder, check=True)
    assert len(adapter.read(folder, adapter.settings).maps.area) == 80
