"""The stand-in on a SisBaHiA mesh, against its own run of the same inlet on a grid."""

import numpy as np
import pytest
from inlet import Inlet, save
from support import edit_config, read_config, replace_in, result, run_stages

from tidewright.inputs.errors import InputError
from tidewright.solvers.sisbahia.mesh import ElementMesh
from tidewright.solvers.sisbahia.volumes import volumes
from tidewright.study.study import read_study

TIDE = {"tide.csv": "constituent,amplitude (cm),phase\nM6,100,90\n"}


def forcing(inlet, **keys):
    sea = [{"line": inlet.points((0, 0), (2100, 0))}]
    usual = {"tide": "tide.csv", "start": "2020-01-01T00:00Z", "run_hours": 9}
    return {k: v for k, v in (usual | {"open_boundaries": sea} | keys).items() if v is not None}


def on_mesh(folder, inlet=None, **keys):
    inlet = inlet or Inlet()
    save(inlet.study(folder, "sisbahia"), TIDE)
    edit_config(folder, model={"solver": "standin", "template": "deck"} | forcing(inlet, **keys))
    return folder


def test_the_mesh_gives_the_power_of_the_same_inlet_on_a_grid(tmp_path):
    inlet = Inlet(angle=30)
    grid = save(inlet.study(tmp_path / "grid", "standin", tide="tide.csv", scheme="implicit"), TIDE)
    # The roughness of 0.03 m is a Chezy value of 59.4, which is a drag coefficient of 0.00278.
    replace_in(
        grid / "deck/deck.nml", "manning = 0.025, viscosity = 5", "drag_coefficient = 0.00278"
    )
    replace_in(grid / "deck/deck.nml", "phase = 90", "phase = 90, ramp_hours = 3")
    replace_in(grid / "deck/deck.nml", "hours = 8", "hours = 9")
    wanted, found = (run_stages(f).iloc[0] for f in (grid, on_mesh(tmp_path / "mesh", inlet)))
    assert wanted.mean_power_kw > 50
    assert found.mean_power_kw == pytest.approx(wanted.mean_power_kw, rel=0.15)
    assert found.flood_change_throat == pytest.approx(wanted.flood_change_throat, abs=0.5)


def test_a_study_by_hand_is_screened_with_its_own_tables(tmp_path):
    save(Inlet().study(tmp_path, "sisbahia", nodes={"file": "no.csv"}), TIDE)
    (tmp_path / "deck/nodes.csv").rename(tmp_path / "deck/no.csv")
    edit_config(
        tmp_path,
        layout=read_config(tmp_path)["layout"] | {"per_row": "count"},
        variables={"count": {"min": 4, "max": 16, "integer": True}},
        sampling={"runs": 3},
        screening={"runs": 4, "model": forcing(Inlet())},
    )
    assert len(run_stages(tmp_path)) == 4
    screened = result(tmp_path, "screening").sort_values("count")
    assert (np.diff(screened.mean_power_kw) > 0).all()


def test_ends_may_be_nodes_and_the_boundary_s_length_is_told(tmp_path):
    rows = np.loadtxt(on_mesh(tmp_path) / "deck/nodes.csv", delimiter=",", skiprows=1)
    south = rows[rows[:, 2] == rows[:, 2].min()]
    ends = south[np.argsort(south[:, 1])[[0, -1]], 0].astype(int).tolist()
    by_line = read_study(tmp_path)
    by_nodes = read_study(on_mesh(tmp_path, open_boundaries=[{"nodes": ends}]))
    assert list(by_nodes.cases) == list(by_line.cases)
    assert "Open boundary 1 is 2.1 km long." in by_nodes.notes


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"start": None}, "holds no tide and no period, so the stand-in needs start"),
        ({"tide": None}, "number 1: give a table of constituents"),
        ({"open_boundaries": [{"nodes": [1, 9999]}]}, "the mesh has no node 9999"),
        ({"open_boundaries": [{"nodes": [1, 1]}]}, "opens no part of the outline"),
        ({"open_boundaries": [{"line": [[0, 0], [1, 1]]}]}, "far from the mesh's outline"),
        ({"nodes": {"fil": "a.csv"}}, "model.nodes.*fil"),
    ],
)
def test_what_is_missing_is_named(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        read_study(on_mesh(tmp_path, **keys))


@pytest.mark.parametrize("seed", range(5))
def test_skewed_elements_round_an_island_give_orthogonal_cells_that_fill_them(seed):
    rng = np.random.default_rng(seed)
    i, j = np.indices((17, 13)) / 2
    bend = rng.uniform(0.3, 0.6, 2)
    points = 100 * np.stack([2 * i + np.sin(bend[0] * j), j + np.sin(bend[1] * i)], axis=-1)
    ring = [(0, 0), (1, 0), (2, 0), (2, 1), (2, 2), (1, 2), (0, 2), (0, 1), (1, 1)]
    elements = [
        [(2 * a + p) * 13 + 2 * b + q for p, q in ring]
        for a, b in np.ndindex(8, 6)
        if (a, b) != (3, 3)
    ]
    points = points.reshape(-1, 2) + np.array([500_000, 9_700_000])
    mesh = ElementMesh(np.arange(len(points)), points, 5 + i.ravel(), np.array(elements))
    cells = volumes(mesh)[0]
    assert cells.area.sum() == pytest.approx(mesh.shares.sum(), rel=2e-3)
    assert cells.area @ cells.depth == pytest.approx(mesh.area_of_influence @ mesh.depth, rel=3e-3)
    inner = cells.is_open & (cells.widths > 1)
    across = np.subtract(*cells.centres[cells.edge_cells[inner].T][::-1])
    square = np.sum(across * cells.normals[inner], axis=1) / cells.spacings[inner]
    assert np.quantile(square, 0.02) > 0.999
