import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tidewright.flow.grid import Face, Grid
from tidewright.solvers.delft3d.monitors import straight_parts
from tidewright.solvers.mohid.boxes import section_boxes

RADII, ANGLES = np.linspace(1000, 2000, 13), np.linspace(0, 1.2, 16)
NODES = RADII[:, None] * np.exp(1j * ANGLES)
RING = Grid(NODES.real, NODES.imag, np.full((12, 15), 10.0))
SQUARES = Grid(*np.indices((9, 9)) * 100.0, np.full((8, 8), 10.0))
#: Halves put points on centres, faces and nodes, where ties must be settled.
on_squares = st.tuples(*[st.integers(2, 14).map(lambda n: 50.0 * n)] * 2)
on_ring = st.tuples(st.floats(1350, 1850), st.floats(0.2, 0.9)).map(
    lambda p: (p[0] * np.cos(p[1]), p[0] * np.sin(p[1]))
)
polylines = st.lists(on_squares, min_size=2, max_size=5, unique=True)


def discharges(grid, seed=0):
    """Through every face, from a random stream function at the nodes: so it has no sources."""
    psi = np.random.default_rng(seed).normal(size=grid.x.shape)
    through = [np.diff(psi, axis=1)[1:], -np.diff(psi, axis=0)[:, 1:]]
    return psi, lambda face: through[face.axis][face.i, face.j]


@given(st.integers(0, 11), st.integers(0, 14), st.floats(0.05, 0.95), st.floats(0.05, 0.95))
def test_a_point_is_found_in_its_cell(i, j, across, along):
    point = (RADII[i] + across * 1000 / 12) * np.exp(1j * (ANGLES[j] + along * 0.08))
    assert RING.locate(np.array([[point.real, point.imag], [0, 0]])).tolist() == [[i, j], [-1, -1]]


def test_areas_are_in_square_metres_on_a_sphere():
    grid = Grid(*np.meshgrid([0, 0.01], [60, 60.01], indexing="ij"), np.ones((1, 1)), True)
    exact = 6_378_137**2 * np.radians(0.01) * np.diff(np.sin(np.radians([60, 60.01])))
    assert grid.area.ravel() == pytest.approx(exact, rel=1e-7)
    assert grid.face_width(Face(0, 0, 0)) == pytest.approx(1113.195, rel=1e-6)


def test_flow_to_the_left_of_a_line_is_positive():
    assert SQUARES.faces_crossed([(100, 200), (300, 200)]) == {Face(1, 1, 1): 1, Face(1, 2, 1): 1}
    assert SQUARES.faces_crossed([(200, 100), (200, 200)]) == {Face(0, 1, 1): -1}


@given(st.lists(on_squares, max_size=4, unique=True))
def test_the_discharge_between_two_nodes_does_not_depend_on_the_path(bends):
    psi, through = discharges(SQUARES)
    faces = SQUARES.faces_crossed([(100, 200), *bends, (700, 500)])
    assert sum(sign * through(face) for face, sign in faces.items()) == pytest.approx(
        psi[1, 2] - psi[7, 5]
    )


@given(st.lists(on_ring, min_size=3, max_size=6))
def test_no_water_leaks_through_a_closed_line_on_a_curved_grid(corners):
    _, through = discharges(RING)
    faces = RING.faces_crossed([*corners, corners[0]])
    assert sum(sign * through(face) for face, sign in faces.items()) == pytest.approx(0, abs=1e-9)


@given(polylines)
def test_delft3d_sections_add_up_to_the_faces_and_have_two_faces_or_more(line):
    faces, total = SQUARES.faces_crossed(line), {}
    for (m1, n1, m2, n2), weight in straight_parts(faces, (8, 8)).items():
        assert (m1 == m2) != (n1 == n2)
        for m, n in np.ndindex(m2 - m1 + 1, n2 - n1 + 1):
            face = Face(int(n1 == n2), m1 + m - 2, n1 + n - 2)
            total[face] = total.get(face, 0) + weight
    assert {face: weight for face, weight in total.items() if weight} == faces


@given(polylines, polylines)
def test_mohid_boxes_give_each_sections_discharge_even_where_sections_cross(first, second):
    sections = {"a": SQUARES.faces_crossed(first), "b": SQUARES.faces_crossed(second)}
    boxes, parts = section_boxes(sections)
    number = {cell: n for n, cells in enumerate(boxes, 1) for cell in cells}
    _, through = discharges(SQUARES)
    fluxes = {}
    for face in map(Face._make, np.ndindex(2, 7, 7)):
        low, high = (number.get(cell, 0) for cell in face.cells)
        fluxes[low, high] = fluxes.get((low, high), 0) + through(face)
        fluxes[high, low] = fluxes.get((high, low), 0) - through(face)
    for name, faces in sections.items():
        found = sum(w * fluxes[tuple(map(int, k.split("_")[1:]))] for k, w in parts[name].items())
        assert found == pytest.approx(sum(sign * through(face) for face, sign in faces.items()))
