"""What only the implicit scheme has, each against a closed form."""

import numpy as np
import pytest
from standin_decks import Polygons, run_deck

G, DEPTH, LENGTH, HOURS = 9.81, 20, 30_000, 3
OMEGA, CELERITY = 2 * np.pi / (HOURS * 3600), np.sqrt(G * DEPTH)
#: Waves whose height is too small for any but the linear terms.
WAVE, SIZE = f"period_hours={HOURS} amplitude=0.001 phase=0 ramp_hours={2 * HOURS}", 0.001
X = 500 * (np.arange(60) + 0.5)
ONWARDS, BACK = np.exp(-1j * OMEGA * X / CELERITY), np.exp(1j * OMEGA * (X - 2 * LENGTH) / CELERITY)


def waves(folder, boundaries, axis="x"):
    """Complex amplitudes of the level along a channel without friction."""
    grid = "nx=60 ny=1" if axis == "x" else "nx=1 ny=60"
    flow = run_deck(
        folder,
        f"&run hours={8 * HOURS} map_minutes=15 map_start_hours={7 * HOURS} time_step=60 /\n"
        f"&grid {grid} dx=500 dy=500 depth={DEPTH} /\n&physics manning=0 viscosity=0 /\n"
        + boundaries,
    )
    turns = np.exp(-1j * OMEGA * flow.map_time.values[1:])
    return turns @ flow.map_level.values[1:] / 6 / SIZE


def test_a_wave_comes_in_and_leaves_through_flather_boundaries(tmp_path):
    speed = WAVE.replace("0.001", str(SIZE * CELERITY / DEPTH))
    found = waves(
        tmp_path,
        f"&boundary i=0 j=1 quantity='flather' {WAVE} /\n"
        f"&boundary i=0 j=1 quantity='riemann' {speed} /\n"
        "&boundary side='east' quantity='flather' /",
    )
    assert np.abs(found - ONWARDS).max() < 0.01


def test_a_riemann_invariant_counts_towards_higher_indices(tmp_path):
    text = f"&boundary side='north' quantity='riemann' {WAVE} /\n"
    found = waves(tmp_path, text + "&boundary side='south' quantity='riemann' /", "y")
    assert np.abs(found[::-1] / (-DEPTH / CELERITY / 2) - ONWARDS).max() < 0.01


@pytest.mark.parametrize(("quantity", "alpha"), [("level", 2500), ("velocity", 1200)])
def test_the_reflection_coefficient_is_delft3ds(tmp_path, quantity, alpha):
    found = waves(
        tmp_path, f"&boundary side='west' quantity='{quantity}' reflection={alpha} {WAVE} /"
    )
    # The given quantity, plus alpha d/dt (u + level c / depth), is the signal. The far end is shut.
    echo, admittance = np.exp(-2j * OMEGA * LENGTH / CELERITY), CELERITY / DEPTH
    own = 1 + echo if quantity == "level" else admittance * (1 - echo)
    exact = (ONWARDS + BACK) / (own + 2j * OMEGA * alpha * admittance)
    assert np.abs(found - exact).max() < 0.03 * np.abs(exact).max()


def river(folder, groups, physics="manning=0", depth="depth=5", hours=24, **tables):
    """The end of a run on 2 km of a channel that is 100 m wide."""
    text = f"&run hours={hours} map_minutes=6000 scheme='implicit' /\n&physics {physics} /\n"
    text += f"&grid nx=20 ny=1 dx=100 dy=100 {depth} /\n{groups}"
    flow = run_deck(folder, text, **tables)
    return flow.isel(map_time=-1)


def inflow(discharge):
    return f"&boundary side='west' quantity='discharge' mean_level={discharge} ramp_hours=4 /\n"


@pytest.mark.parametrize(
    ("physics", "chezy"),
    [
        ("manning=0.03", 5 ** (1 / 6) / 0.03),
        ("manning=1 roughness_file='by_cell'", 5 ** (1 / 6) / 0.03),
        ("drag_coefficient=0.0025 vegetation_file='tall'", (0.0025 / G + 0.02 * 5 / 2 / G) ** -0.5),
        (
            "drag_coefficient=0.0025 vegetation_file='short'",
            (0.0025 / G + 0.02 * 2 / 2 / G) ** -0.5 + np.sqrt(G) / 0.4 * np.log(5 / 2),
        ),
    ],
)
def test_a_given_gradient_drives_chezys_current(tmp_path, physics, chezy):
    slope, x = 2e-5, 100 * (np.arange(20) + 0.5) - 2000
    flow = river(
        tmp_path,
        f"&boundary side='west' quantity='gradient' mean_level={-slope} /\n&boundary side='east' /",
        physics,
        "depth_file='bed' face_depth='mean'",
        bed=[5 + slope * x],
        by_cell=[[0.03] * 20],
        tall=[[0.02] * 20, [9] * 20],
        short=[[0.02] * 20, [2] * 20],
    )
    assert flow.map_u.values == pytest.approx(chezy * np.sqrt(5 * slope), rel=0.01)


@pytest.mark.parametrize("steepness", [0.01, 1, 5])
def test_a_rating_curve_sets_the_level(tmp_path, steepness):
    curve = [(0, 0), (200, steepness), (600, 1.5 * steepness)]
    text = inflow(300) + "&boundary side='east' quantity='rating' rating_file='curve' /"
    flow = river(tmp_path, text, curve=curve, hours=48)
    assert flow.map_level.values == pytest.approx(1.125 * steepness, abs=0.002)


@pytest.mark.parametrize(
    ("keys", "level"),
    [
        # Critical flow over a broad crest: q = 1.705 h^1.5.
        ("crest=1", 1 + (1 / 1.705) ** (2 / 3)),
        ("crest=1 opening=0.5", 1 + (2 / 1.705) ** (2 / 3)),
        # Borda's loss, (u_jet - u)^2 / 2g, over a drowned crest and under a gate.
        ("crest=-2", (1 / 2 - 1 / 5) ** 2 / (2 * G)),
        ("gate=-4", (1 / 0.633 - 1 / 5.1) ** 2 / (2 * G)),
        ("loss=3", 3 / 25 / G),
    ],
)
def test_a_structure_holds_the_water_up(tmp_path, keys, level):
    text = inflow(100) + f"&boundary side='east' /\n&barriers face='u' i=10 j=1 {keys} /"
    assert float(river(tmp_path, text).map_level[2]) == pytest.approx(level, rel=0.02)


def test_a_gate_shuts_on_time_and_a_river_repeats(tmp_path):
    flow = river(
        tmp_path,
        "&boundary side='east' /\n&barriers face='u' i=10 j=1 gate=9 gate_file='gate' /\n"
        "&river i=1 j=1 discharge_file='pulse' repeat_hours=2 /",
        "manning=0.03",
        gate=[(0, 0), (17.99, 0), (18.01, -20), (24, -20)],
        pulse=[(0, 0), (1, 2), (2, 0)],
    )
    assert flow.map_level[:10].values == pytest.approx(6 * 3600 / 1e5, rel=0.02)


def test_an_intake_takes_no_more_than_there_is(tmp_path):
    flow = river(tmp_path, "&river i=5 j=1 discharge_file='q' /", "", q=[(0, -30), (24, -30)])
    assert -5 - 1e-6 <= float(flow.map_level.min()) < float(flow.map_level.max()) < -4.5
    assert float(flow.volume[-1] - flow.inflow[-1]) == pytest.approx(1e6, rel=1e-12)


def test_an_initial_current_slows_by_friction(tmp_path):
    flow = river(
        tmp_path,
        "&boundary side='west' /\n&boundary side='east' /",
        "drag_coefficient=0.002 initial_velocity_file='start'",
        hours=2,
        start=[[1.5] * 20, [0] * 20],
    )
    assert flow.map_u.values == pytest.approx(1.5 / (1 + 0.002 * 1.5 * 7200 / 5), rel=0.01)


def test_a_field_of_viscosity_damps_the_shear_where_it_is(tmp_path):
    shear = np.tile(0.01 * np.cos(np.pi * (np.arange(20) + 0.5) / 20), 2)
    flow = run_deck(
        tmp_path,
        "&run hours=4 map_minutes=240 /\n&grid nx=8 ny=40 dx=1000 dy=50 depth=10 /\n"
        "&physics manning=0 viscosity_file='field' initial_velocity_file='start' /\n"
        "&boundary side='west' /\n&boundary side='east' /\n"
        "&barriers face=8*'v' i=1,2,3,4,5,6,7,8 j=8*20 /",
        field=np.repeat([2.0, 8.0], 160).reshape(40, 8),
        start=np.vstack([np.tile(shear, (8, 1)).T, np.zeros((40, 8))]),
    )
    left = flow.map_u[-1].values.reshape(8, 40)[4, [0, 20]] / shear[0]
    assert left == pytest.approx(np.exp(-np.array([2, 8]) * (np.pi / 1000) ** 2 * 14400), rel=0.03)


@pytest.mark.parametrize(("square", "share"), [("T", 1), ("F", 0.5)])
def test_water_that_comes_in_square_to_a_current_must_be_brought_up_to_speed(
    tmp_path, square, share
):
    """From the side, it takes the current from 0.5 to 1 m/s. By momentum, the level then falls by
    the rise of u^2 over g. If it brought the current's speed, that would be Bernoulli's half."""
    flow = run_deck(
        tmp_path,
        "&run hours=12 scheme='implicit' map_minutes=720 /\n&physics manning=0 viscosity=0 /\n"
        "&grid nx=60 ny=1 dx=100 dy=100 depth=50 /\n&boundary side='east' /\n"
        "&boundary side='west' quantity='velocity' mean_level=0.5 ramp_hours=3 /\n"
        "&boundary side='south' first=6 last=55 quantity='velocity' mean_level=0.01 ramp_hours=3 "
        f"square_inflow={square} /",
    )
    level = flow.map_level.values[-1]
    assert level[1] - level[-2] == pytest.approx(share * 0.75 / G, rel=0.03)


@pytest.mark.parametrize("form", ["velocity", "momentum"])
def test_a_slope_on_all_sides_drives_a_uniform_current_that_the_earth_turns(tmp_path, form):
    """Friction, the Coriolis force and the slope balance: (r + i f) U = -g times the slope."""
    slope, f, drag = 1e-6, 2 * 7.2921e-5 * np.sin(np.radians(50)), 0.05 / DEPTH
    sides = {"west": -slope, "east": -slope, "south": 0, "north": 0}
    flow = run_deck(
        tmp_path,
        f"&run hours=48 map_minutes=1440 /\n&grid nx=8 ny=6 dx=100 dy=100 depth={DEPTH} /\n"
        f"&physics drag_coefficient=0.05 latitude=50 advection_form='{form}' /\n"
        + "".join(
            f"&boundary side='{side}' quantity='gradient' mean_level={value} /\n"
            for side, value in sides.items()
        ),
    )
    speed_squared = (np.sqrt(f**4 + (2 * drag * G * slope) ** 2) - f**2) / (2 * drag**2)
    expected = G * slope / (drag * np.sqrt(speed_squared) + 1j * f)
    assert (flow.map_u + 1j * flow.map_v).values[-1] == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("cells", ["grid", "voronoi", "triangles"])
def test_a_given_slope_swings_a_current_that_crosses_many_cells_in_a_step(tmp_path, cells):
    """Without friction, du/dt = -g times the slope."""
    text, tables = f"&grid nx=20 ny=6 dx=100 dy=100 depth={DEPTH} /\n", {}
    omega, ends = 2 * np.pi / (12 * 3600), {"side='west'": 1, "side='east'": 1}
    if cells != "grid":
        mesh = Polygons(cells, 2000, 600, 20)
        text, tables = mesh.grid(f"depth={DEPTH}"), mesh.tables
        ends = {mesh.sides_at(0): 1, mesh.sides_at(2000): -1}
    for end, sign in ends.items():
        wave = f"period_hours=12 amplitude={-sign * omega / G} phase=90"
        text += f"&boundary {end} quantity='gradient' {wave} /\n"
    text += "&physics manning=0 viscosity=1 /\n&run hours=12 map_minutes=60 time_step=200 /"
    flow = run_deck(tmp_path, text, **tables)
    expected = 1 - np.cos(omega * flow.map_time.values)
    allowed = 0.06 if cells == "triangles" else 0.02
    assert np.abs(flow.map_u.values - expected[:, None]).max() < allowed


def test_a_cell_whose_level_is_held_shows_the_current_through_it(tmp_path):
    text = "&run hours=12 scheme='implicit' map_minutes=720 /\n&boundary i=8 j=1 /\n"
    text += "&grid nx=8 ny=1 dx=100 dy=50 depth=10 /\n&river i=1 j=1 discharge=250 /"
    assert run_deck(tmp_path, text).map_u.values[-1, -1] == pytest.approx(0.5, rel=0.01)


@pytest.mark.parametrize(("form", "allowed"), [("velocity", 0.03), ("momentum", 0.2)])
def test_a_deeper_cell_at_a_neumann_boundary_draws_no_jet(tmp_path, form, allowed):
    """Each lane of a beach has Chezy's current for its own depth. A jet would double that.

    With so little viscosity the momentum form has waves along the beach, even on an even bed.
    """
    slope, depth = 2e-5, np.linspace(0.5, 4, 8)[:, None]
    x = 5 * (np.arange(20) + 0.5)
    bed = depth + slope * x + 0.05 * (x > 95)
    text = "&run hours=8 map_minutes=480 /\n&grid nx=20 ny=8 dx=5 dy=20 depth_file='bed' /\n"
    text += f"&physics drag_coefficient=0.003 viscosity=0.02 advection_form='{form}' /\n"
    for side in ("west", "east"):
        text += f"&boundary side='{side}' quantity='gradient' mean_level={-slope} ramp_hours=2 /\n"
    for i, level in enumerate(-slope * x, 1):
        text += f"&boundary side='north' first={i} last={i} mean_level={level} ramp_hours=2 /\n"
    found = run_deck(tmp_path, text, bed=bed).map_u.values[-1].reshape(20, 8).T
    assert found / np.sqrt(G * depth * slope / 0.003) == pytest.approx(1, rel=allowed)
