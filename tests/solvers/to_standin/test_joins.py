"""Domains and nests as one mesh."""

import numpy as np
import pytest
import shapely
from delft3d_domains import Part, Strait, random_strait, whole
from to_standin_cases.runs import standin_flow

from tidewright.flow.grid import Face, Grid
from tidewright.solvers import Setup, Template
from tidewright.solvers.registry import translate_deck
from tidewright.solvers.to_standin.patchwork import Patchwork


def open_outline(mesh):
    """The length of the edges that have a cell on one side only."""
    return mesh.widths[mesh.edge_cells[:, 1] < 0].sum()


@pytest.mark.parametrize("seed", range(8))
def test_domains_are_sewn_without_a_slit(tmp_path, seed):
    random_strait(seed).write(tmp_path)
    mesh = translate_deck(Setup(Template(tmp_path)), None).grid
    outline = shapely.union_all(shapely.buffer(shapely.polygons(mesh.corners), 0.01))
    assert open_outline(mesh) == pytest.approx(outline.length, rel=1e-3)


@pytest.mark.parametrize(("cuts", "tolerance"), [(1, 1e-3), (3, 0.02)])
def test_a_strait_in_three_domains_flows_as_in_one(tmp_path, cuts, tolerance):
    parts = [Part("a", 0, 6, 0, 4), Part("b", 6, 10, 0, 4, cuts), Part("c", 10, 16, 0, 4)]
    speeds = []
    for name, strait in (("one", whole()), ("three", Strait(parts))):
        strait.write(tmp_path / name / "deck")
        maps = standin_flow(tmp_path / name / "deck", time_step=60).maps
        *_, last = maps.frames
        speeds.append(np.average(last.u + 1j * last.v, weights=maps.area))
    assert abs(speeds[0]) > 0.3
    assert speeds[1] == pytest.approx(speeds[0], rel=tolerance)


def grid(corner, size, shape, angle=0.0, mirrored=False):
    i, j = np.indices(np.add(shape, 1))
    nodes = corner + size * (i + 1j * (j[:, ::-1] if mirrored else j)) * np.exp(1j * angle)
    return Grid(nodes.real, nodes.imag, np.full(shape, 10.0))


@pytest.mark.parametrize("seed", range(12))
def test_a_nest_at_any_place_and_angle_fills_its_hole(seed):
    rng = np.random.default_rng(seed)
    parent = grid(0, 100, (20, 20), mirrored=seed % 3 == 0)
    corner, size, angle = rng.uniform(700, 900) + 500j, rng.uniform(20, 50), rng.uniform(0, 0.8)
    child = grid(corner, size, rng.integers(10, 18, 2), angle, mirrored=seed % 2 == 0)
    patchwork = Patchwork([parent, child], [parent.water, child.water])
    assert patchwork.nest(0, 1).any()
    mesh = patchwork.finish()
    assert mesh.area.sum() == pytest.approx(2000**2)
    assert open_outline(mesh) == pytest.approx(8000)
    for number, own in enumerate((parent, child)):
        for axis in range(2):
            ((edge, sign),) = patchwork.edges(number, Face(axis, 1, 1)).items()
            along = own.spans[axis, 1, 1]
            assert sign * mesh.normals[edge] == pytest.approx(along / np.hypot(*along), abs=1e-9)
