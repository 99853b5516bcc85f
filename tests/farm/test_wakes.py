"""The wake model and the grid's wakes, against closed forms and a flume."""

import numpy as np
import pytest
import shapely
import yaml
from support import shared

from tidewright.farm import wakes
from tidewright.farm.cells import Cells, Mixing, Outlines
from tidewright.farm.drag import size_drag, whole_curve
from tidewright.farm.fleet import Fleet
from tidewright.farm.layout import Layout
from tidewright.farm.rotor import Rotor
from tidewright.farm.turbine import Turbine
from tidewright.flow.geometry import Plane, heading

ON = Rotor(wakes=True)
SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])


def turbine(diameter=20, hub=20, thrust=0.8):
    keys = {"rated_speed": 3, "power_coefficient": 0.4, "thrust_coefficient": thrust}
    return Turbine(diameter=diameter, hub_height=hub, **keys)


def probed(rotor, depth, turbulence, places, heights=None):
    """The speed in the wake of a rotor at the origin, as tiny rotors without drag meet it."""
    hubs = np.broadcast_to(rotor.hub_height if heights is None else heights, len(places))
    levels, numbers = np.unique(hubs, return_inverse=True)
    probes = [turbine(1e-4, hub, 0) for hub in levels]
    fleet = Fleet((rotor, *probes), np.append(0, numbers + 1))
    points, count = np.vstack([[0, 0], places]), len(fleet)
    near = np.array([np.zeros(count - 1, int), np.arange(1, count)])
    pairs = wakes.pairs_in(near, points, np.tile([1.0, 0], (count, 1)))
    matrix = wakes.wake_matrix(
        wakes.Rotors(points, fleet, np.full(count, depth)), pairs, turbulence
    )
    return wakes.speeds_in_wakes(np.ones((1, count)), matrix, fleet)[0, 1:]


def flume(name, turbulence):
    """Where it was measured, in diameters, and the model's speed over the measured one."""
    given = yaml.safe_load(shared(f"outside/wakes/{name}.yaml").read_text())
    places = np.column_stack([given["x"], given["y"]])
    return places / 0.7, 0.8 * probed(turbine(0.7, 1), 2, turbulence, places) / given["data"]


@pytest.mark.parametrize(("name", "turbulence"), [("11a", 0.03), ("11b", 0.15)])
def test_the_centre_line_is_within_a_tenth_of_the_flumes(name, turbulence):
    places, ratios = flume(name, turbulence)
    assert ratios[places[:, 0] > 3.99] == pytest.approx(np.ones(7), abs=0.1)


@pytest.mark.parametrize(("name", "turbulence"), [("A12a_xstar5", 0.03), ("A12b_xstar5", 0.15)])
def test_the_profile_across_the_flume_which_was_not_fitted(name, turbulence):
    assert np.sqrt(np.mean((flume(name, turbulence)[1] - 1) ** 2)) < 0.1


def test_the_near_wake_has_the_speed_of_momentum_theory():
    assert probed(turbine(hub=100), 200, 0.03, [[40, 0]]) == pytest.approx(np.sqrt(0.2), rel=0.005)


@pytest.mark.parametrize("distance", [60, 200, 1200])
def test_a_wake_keeps_the_rotors_momentum_between_bed_and_surface(distance):
    across, heights = np.meshgrid(np.arange(-500, 501, 5.0), np.arange(0.5, 30))
    places = np.column_stack([np.full(across.size, distance), across.ravel()])
    lost = 1 - probed(turbine(hub=12), 30, 0.1, places, heights.ravel()) ** 2
    worn = np.exp(-2 * 0.0025 * distance / 30)
    assert 5 * lost.sum() == pytest.approx(0.8 * np.pi * 100 * worn, rel=0.003)


def speeds_among(points, bearing, turbulence=0.1):
    rotors = wakes.Rotors(points, Fleet.all_of(turbine(), len(points)), np.full(len(points), 40))
    headings = np.tile(heading(bearing), (len(points), 1))
    pairs = wakes.pairs_in(wakes.neighbours(points, 1600), points, headings)
    matrix = wakes.wake_matrix(rotors, pairs, turbulence)
    return wakes.speeds_in_wakes(np.full((1, len(points)), 2.0), matrix, rotors.fleet)[0]


def test_flood_and_ebb_wake_opposite_ends_and_rotors_abreast_are_free():
    points = np.array([[0, 0], [100, 0], [200, 0.0]])
    flood, ebb = speeds_among(points, 90), speeds_among(points, 270)
    assert flood[0] == 2 and flood[1:].max() < 1.8
    assert ebb == pytest.approx(flood[::-1])
    assert speeds_among(points, 0) == pytest.approx(2)
    assert (speeds_among(points, 90, 0.2)[1:] > flood[1:]).all()


@pytest.mark.parametrize("seed", range(5))
def test_wakes_go_by_neither_the_axes_nor_the_order_of_the_turbines(seed):
    rng = np.random.default_rng(seed)
    points, turn, order = rng.uniform(0, 400, (30, 2)), rng.uniform(0, 360), rng.permutation(30)
    turned = points @ heading(np.array([turn + 90, turn])) + 5e5
    assert speeds_among(turned[order], 20 + turn) == pytest.approx(speeds_among(points, 20)[order])


@pytest.mark.parametrize("seed", range(5))
def test_a_polygons_sizes_are_its_second_moments_in_any_order_and_padding(seed):
    rng = np.random.default_rng(seed)
    shape = shapely.convex_hull(shapely.multipoints(rng.uniform(0, 100, (seed + 3, 2))))
    corners, way = shapely.get_coordinates(shape), heading(rng.uniform(0, 360, 1))
    samples = rng.uniform(0, 100, (200_000, 2))
    inside = samples[shapely.intersects_xy(shape, samples)]
    expected = np.sqrt(12) * (inside @ np.array([way[0], way[0, ::-1] * [-1, 1]]).T).std(axis=0)
    for given in (corners, corners[::-1], np.vstack([corners[:-1], [[np.nan] * 2]])):
        outlines = Outlines.of(given[None], Plane((0, 0), False))
        assert np.ravel(outlines.sizes(way)[:2]) == pytest.approx(expected, rel=0.02)


def sized(points, cell, kind=None, law=None, rotor=ON, bearing=90, currents=None):
    layout = Layout.of(points, bearings=bearing)
    corners = (layout.points // cell)[:, None] * cell + SQUARE * cell
    cells = Cells(corners, np.full(len(layout), 30.0), mixing=Mixing(0))
    return size_drag(
        layout, Fleet.all_of(kind or turbine(), len(layout)), cells, rotor, currents, law
    )


@pytest.mark.parametrize(("cell", "ratio"), [(20, 0.88116), (40, 0.94457), (100, 0.9786)])
@pytest.mark.parametrize("rotor", [ON, Rotor(cell_speed_correction=True)])
def test_a_lone_rotor_has_the_drag_of_kramer_and_piggott(cell, ratio, rotor):
    drag = sized([[5, 5]], cell, rotor=rotor)
    assert drag.areas == pytest.approx(0.8 * np.pi * 100 / ratio**2, rel=1e-3)


def test_the_drag_acts_on_the_speed_that_the_power_law_gives_the_hub():
    plain, sheared = (
        sized([[5, 5]], 5000, rotor=Rotor(wakes=True, power_law=law)).areas for law in (None, {})
    )
    assert sheared / plain == pytest.approx((20 / (0.4 * 30)) ** (2 / 7), rel=2e-3)


def test_rotors_in_line_get_the_force_of_the_speeds_that_their_power_takes():
    drag = sized([[50, 100], [90, 100]], 200)
    flow = np.array([[2.0, 2], [-2, -2]])
    speeds = drag.coupling.rotor_speeds(abs(flow), drag.areas + 0 * flow, flow, 1 + 0 * flow, 1)[0]
    assert speeds[0] == pytest.approx(speeds[1, ::-1]) and speeds[0, 1] < 0.8 * speeds[0, 0]
    assert 4 * drag.areas == pytest.approx(0.8 * np.pi * 100 * np.mean(speeds**2, 0), rel=1e-3)


def test_a_cell_too_small_for_its_rotor_gets_a_bounded_drag():
    drag = sized([[2, 2], [42, 2], [82, 2]], 5)
    assert (drag.loads <= 4).all() and (drag.loads > 1).all()


def test_a_cells_table_rises_and_ends_with_the_curves_own_thrust():
    pitched = turbine(thrust=[[0.95, 0.05], [1, 0.8], [2, 0.8], [3, 0.2], [4, 0.02]])
    table = sized([[10, 10], [110, 10]], 40, pitched, whole_curve).table
    assert (np.diff(table.speeds, axis=0) > 0).all()
    assert table.areas[-1] == pytest.approx(0.02 * np.pi * 100, rel=0.01)


def test_a_cells_table_follows_a_curve_that_falls_from_rest():
    table = sized([[10, 10]], 400, turbine(thrust=[[0, 0.9], [4, 0.3]]), whole_curve).table
    areas = np.interp([0.5, 2], table.speeds[:, 0], table.areas[:, 0])
    assert areas == pytest.approx(np.array([0.825, 0.6]) * np.pi * 100, rel=0.015)


class Steady:
    """A current of one speed, which runs north and south."""

    def __init__(self, speed):
        self.speeds = lambda points: np.full((3, len(points)), speed)
        self.bearings = lambda points: np.tile([[0.2], [179.7]], len(points))


def test_the_equivalent_thrust_in_a_steady_current_is_the_curves_value_there():
    pitched, rotor = turbine(thrust=[[2, 0.8], [4, 0.2]]), Rotor(constant_thrust="equivalent")
    found = [sized([[5, 5]], 99, pitched, rotor=rotor, currents=Steady(u)) for u in (3, 3.0001)]
    assert found[0].areas == pytest.approx(0.5 * np.pi * 100, rel=0.01)
    assert found[0].areas == found[1].areas


def test_the_currents_direction_goes_before_the_layouts_bearing():
    points = [[50, 100], [90, 100]]
    assert sized(points, 200, currents=Steady(2)).areas == pytest.approx(
        sized(points, 200, bearing=0).areas
    )
    assert (sized(points, 200).areas < 0.85 * sized(points, 200, bearing=0).areas).all()


def test_a_very_large_array_cuts_the_reach(monkeypatch):
    monkeypatch.setattr(wakes, "MOST_PAIRS", 2000)
    points = np.random.default_rng(0).uniform(0, 1000, (200, 2))
    assert 1000 < wakes.neighbours(points, 1600).shape[1] <= 2000
