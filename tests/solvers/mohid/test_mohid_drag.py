"""What the deck says of the turbines' force. tests/real measures the force itself."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from inlet import block
from mohid_bay import (
    GEOMETRY,
    GRID,
    HYDRO,
    TURBINE,
    Bay,
    bay_depth,
    cartesian,
    decks,
    grid_file,
    sigma,
    stack,
)

from tidewright.flow.grid import Grid
from tidewright.inputs.errors import InputError
from tidewright.solvers.mohid import Mohid
from tidewright.solvers.mohid.geometry import read_grid
from tidewright.solvers.mohid.keywords import Keywords
from tidewright.solvers.mohid.layers import read_layers
from tidewright.solvers.mohid.local_flow import face_speeds, is_in_a_jet
from tidewright.study.study import read_study


def farm(bay, folder, hub=7, **model):
    config = {"layout": {"kind": "positions", "positions": [[1100, 1500]]}}
    return decks(bay.study(folder, config | {"turbine": TURBINE | {"hub_height": hub}}, **model))[1]


def turbine_of(deck):
    return Keywords("", deck.files["data/TidewrightTurbines.dat"].decode())


@pytest.mark.parametrize(("row", "height"), [(3, 12 - 12), (5, 12)])
def test_a_hub_is_lowered_by_a_step_of_cartesian_layers_to_its_south(tmp_path, row, height):
    depth = bay_depth(24)
    depth[3:8, row] = 12
    deck = farm(Bay() | {GRID: grid_file(depth), GEOMETRY: cartesian([3] * 6)}, tmp_path, hub=12)
    assert turbine_of(deck).number("HEIGHT") == height
    assert bool(deck.corrections) == (row == 3)


@pytest.mark.parametrize(("east", "ratio"), [(15, 1), (15.5, 1), (25, 2 * 20 / (15 + 20))])
def test_ct_allows_for_a_slope_across_the_whole_channel(tmp_path, east, ratio):
    depth = bay_depth()
    depth[6, 3:6] = east
    deck = farm(Bay() | {GRID: grid_file(depth)}, tmp_path)
    assert turbine_of(deck).number("CT") == pytest.approx(0.8 / ratio, rel=0.002)
    assert bool(deck.corrections) == (ratio != 1)


@given(st.lists(st.floats(8, 20), min_size=3, max_size=3), st.sampled_from([np.nan, 0, 90, 270]))
def test_in_a_channel_the_faces_carry_the_same_discharge(depths, bearing):
    depth = np.full((9, 3), np.nan)
    depth[:, 1] = [12, 12, 12, *depths, 12, 12, 12]
    x, y = np.meshgrid(np.arange(10) * 50.0, np.arange(4) * 80.0, indexing="ij")
    west, east = np.convolve(depths, [0.5, 0.5], "valid")
    shares, ratio = face_speeds(Grid(x, y, depth), 0, False, (4, 1), bearing)
    assert (*shares, ratio) == pytest.approx((1, 0, 2 * east / (west + east)), abs=1e-3)
    turned = face_speeds(Grid(y.T, x.T, depth.T), 0, False, (1, 4), bearing)
    assert turned[1] == pytest.approx(ratio, abs=1e-3)


def test_the_cells_at_a_narrow_mouth_are_in_its_jet_and_those_inside_the_channel_are_not():
    """In MOHID, the force in the columns 2 and 8 is 6 to 22 % off, and in 4 to 6 within 1 %."""
    grid, _ = read_grid(Keywords("", Bay()[GRID]))
    found = {i: [is_in_a_jet(grid, 0, (i, j), 90) for j in (3, 4, 5)] for i in (2, 4, 5, 6, 8)}
    assert found == {i: [i in (2, 8)] * 3 for i in found}


@pytest.mark.parametrize("geometry", [sigma(1), sigma(5), cartesian([3] * 4)])
def test_an_obstacle_has_the_turbines_drag_area_and_leaves_the_module_no_thrust(tmp_path, geometry):
    deck = farm(Bay() | {GEOMETRY: geometry}, tmp_path, drag="obstacle")
    rows = np.loadtxt(deck.files["data/TidewrightDrag.dat"].decode().splitlines()[1:-1], ndmin=2)
    thickness = {1: [15], 5: [3] * 5, 6: [0, 3, 3, 3, 3, 3]}[len(rows)]
    assert (rows[:, :2] == [5, 6]).all()
    assert 2 * rows[:, 3] @ thickness * 200**2 == pytest.approx(0.8 * np.pi * 25, rel=1e-4)
    assert (turbine_of(deck).number("CT"), turbine_of(deck).number("CP")) == (0, 0.4)
    assert Mohid.find_deck(tmp_path / "deck").get("drag") == ("obstacle" if len(rows) > 1 else None)


@pytest.mark.parametrize("moves", [0, 1])
def test_layers_that_move_with_the_flow_are_warned_of(tmp_path, moves):
    geometry = stack(1, "CARTESIAN", [3] * 5, LAGRANGIAN=moves, MINEVOLVELAYERTHICKNESS=0.5)
    notes = read_study((Bay() | {GEOMETRY: geometry}).study(tmp_path)).notes
    assert ("move with the flow" in " ".join(notes)) == moves


def test_a_deck_with_obstacles_of_its_own_keeps_the_turbine_module(tmp_path):
    bay = Bay().add(HYDRO, block("_dragcoef", DEFAULTVALUE=0), OBSTACLE=1) | {GEOMETRY: sigma(3)}
    with pytest.raises(InputError, match="has obstacles of its own"):
        farm(bay, tmp_path, drag="obstacle")
    assert "drag" not in Mohid.find_deck(tmp_path / "deck")


@given(st.floats(1, 24), st.floats(0, 0.9), st.booleans())
def test_layers_fill_the_water_column_and_the_lowest_is_on_the_bed(depth, level, mixed):
    text = cartesian([8, 6, 4]) if mixed else stack(1, "CARTESIAN", [10, 8, 6])
    layers, depth = read_layers(Keywords("", text)), np.array(round(depth, 1))
    thickness = -np.diff(layers.interfaces(depth, level))
    assert thickness.min() >= 0
    assert thickness.sum() == pytest.approx(depth + level)
    assert np.flatnonzero(thickness > 1e-9)[0] == layers.lowest(depth)
