"""The stand-in against closed forms, and against real Delft3D on the twin inlet."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import j0, j1, y0, y1
from sites import PHASES, SECTIONS, THREE_BY_THREE, compare_with_reference, reference_volume
from standin_decks import run_deck
from support import edit_config, read_config, result, run_stages, shared

from tidewright.cli.bundle import start_study
from tidewright.standin.deck import Unstable

G, HOURS = 9.81, 12.4206012
BAY = 2000
#: Of the twin inlet's heavy array in Delft3D-FLOW 6.04.03 with a step of 15 s, in per cent: the
#: flood through the main and the second inlet, and then the ebb.
CHANGES_AT_HALF_THE_STEP = [-4.385, 7.795, -4.622, 10.059]
OMEGA = 2 * np.pi / (HOURS * 3600)


@pytest.fixture(params=["explicit", "implicit"])
def run(tmp_path, request):
    def run(deck, **tables):
        return run_deck(tmp_path, deck.replace("&run", f"&run scheme='{run.scheme}'"), **tables)

    run.scheme = request.param
    return run


def tide(side, amplitude, ramp=0, hours=HOURS):
    wave = f"period_hours={hours} amplitude={amplitude} phase=0"
    return f"&boundary side='{side}' {wave} ramp_hours={ramp} /\n"


def cycles(count):
    return f"&run hours={count * HOURS} series_minutes={HOURS * 60 / 200} /\n"


def last_cycle(series):
    return np.asarray(series)[-200:]


def harmonic(flow, series, count=3):
    """Complex amplitude at the forcing's frequency. The taper keeps free seiches out of it."""
    taper = np.hanning(200 * count + 1)
    times, values = flow.time.values[-len(taper) :], np.asarray(series)[-len(taper) :]
    return 2 * np.sum(taper * values * np.exp(-1j * OMEGA * times)) / taper.sum()


def test_a_closed_channel_amplifies_the_tide_as_linear_theory_says(run):
    flow = run(
        cycles(8)
        + "&grid nx=50 ny=1 dx=1000 dy=1000 depth=20 /\n&physics manning=0 viscosity=0 /\n"
        + tide("west", 1, ramp=4 * HOURS)
        + "&stations name='mouth','head' i=1,50 j=1,1 /"
    )
    assert abs(harmonic(flow, flow.level[:, 1])) == pytest.approx(1.14049, rel=0.005)
    speed = harmonic(flow, flow.u[:, 0])
    assert abs(speed) == pytest.approx(0.38406, rel=0.02)
    assert np.degrees(np.angle(speed)) == pytest.approx(90, abs=1)


def test_a_seiche_converges_at_second_order(run):
    period, errors = 2 * 5000 / np.sqrt(G * 100), []
    for count in (10, 20, 40):
        start = 0.001 * np.cos(np.pi * (np.arange(count) + 0.5) / count)
        flow = run(
            f"&run hours={period * 5 / 4 / 3600} map_minutes=600\n"
            f"time_step={period / count**2 / 2} /\n"
            f"&grid nx={count} ny=1 dx={5000 / count} dy=500 depth=100 /\n"
            "&physics manning=0 viscosity=0 initial_level_file='start' /",
            start=[start],
        )
        # After a period and a quarter the surface is flat, and most sensitive to a phase error.
        errors.append(float(abs(flow.map_level[-1]).max()) / 0.001)
    assert errors[-1] < 0.005
    assert np.log2(np.divide(errors[:-1], errors[1:])) == pytest.approx([2, 2], abs=0.2)


@pytest.mark.parametrize("clockwise", [False, True])
def test_a_curved_grid_converges_to_the_bessel_solution(run, clockwise):
    """Lynch and Gray (1978): a quarter annulus, closed at its inner rim and forced at its outer."""
    k, errors = OMEGA / np.sqrt(G * 10), []

    def shape(r):
        return j0(k * r) * y1(k * 20e3) - y0(k * r) * j1(k * 20e3)

    for count in (4, 8, 16):
        radii, angles = np.linspace(20e3, 80e3, count + 1), np.linspace(0, np.pi / 2, 4 * count + 1)
        nodes = (radii * np.exp(1j * angles[:, None] * (-1 if clockwise else 1))).ravel()
        flow = run(
            cycles(14).replace(
                "/", f"time_step={400 / count} /" if run.scheme == "implicit" else "/"
            )
            + f"&grid nx={count} ny={4 * count} nodes_file='nodes' depth=10 /\n"
            + "&physics manning=0 viscosity=0 /\n"
            + tide("east", 0.001, ramp=6 * HOURS)
            + "&stations name='inner' i=1 j=2 /",
            nodes=np.column_stack([nodes.real, nodes.imag]),
        )
        exact = shape(radii[:2].mean()) / shape(80e3)
        errors.append(abs(abs(harmonic(flow, flow.level[:, 0], 6)) / 0.001 / exact - 1))
    assert errors[-1] < 0.001
    assert np.log2(np.divide(errors[:-1], errors[1:])).min() > 1.7


def channel(run, lam0, lam1, beta=None):
    """Discharge and bay level in a channel whose friction and turbines have these strengths."""
    # Theory has no jet at the bay and no sloshing in it, so the tide is tiny and the bay small.
    length, width, depth, amplitude, cells = 5000, 20, 50, 1e-4, 10
    inertia, area = length / (width * depth), width * depth
    per_lambda = (inertia * OMEGA) ** 2 / (G * amplitude)
    drag = lam0 * per_lambda * depth * area**2 / length
    deck = cycles(12).replace("/", "time_step=8 " * (run.scheme == "explicit") + "/")
    deck += tide("west", amplitude, ramp=2 * HOURS)
    deck += (
        f"&section name='q' face='u' i=5 j=1 /\n&stations name='end' i={cells + bool(beta)} j=1 /\n"
    )
    deck += f"&turbines i=4,6 j=1,1 count=1,1 drag_area={lam1 * per_lambda * area**3} /\n"
    if not beta:
        deck += f"&grid nx={cells} ny=1 dx={length / cells} dy={width} depth={depth} /\n"
        deck += f"&physics drag_coefficient={drag} viscosity=0 /\n" + tide("east", 0)
        flow = run(deck)
    else:
        # The bay is a row of cells across the channel's end.
        side = np.sqrt(G * area / (length * beta * OMEGA**2))
        deck = deck.replace("j=1,1", "j=2,2").replace("j=1 ", "j=2 ")
        bed = np.full((3, cells + 1), -999)
        bed[1], bed[:, -1] = depth, depth
        dx, dy = f"{cells}*{(length - BAY / 2) / cells},{BAY}", (side**2 / BAY - width) / 2
        deck += f"&grid nx={cells + 1} ny=3 dx={dx} dy={dy},{width},{dy} depth_file='bed' /\n"
        flow = run(deck + f"&physics drag_coefficient={drag} viscosity=0 /\n", bed=bed)
    discharge = last_cycle(flow.discharge[:, 0])
    power = lam1 * per_lambda * np.mean(np.abs(discharge) ** 3) / (G * amplitude)
    return np.abs(discharge).max(), power, np.ptp(last_cycle(flow.level[:, 0]))


@pytest.mark.parametrize(
    ("lam0", "best", "gamma", "slowing"),
    [
        (0, 1.65, 0.242, 0.69),
        (1, 3.5, 0.197, 0.57),
        (5, 11.7, 0.201, 0.56),
        (100, 202, 0.213, 0.576),
    ],
)
def test_a_channel_gives_the_power_of_garrett_and_cummins(run, lam0, best, gamma, slowing):
    natural = channel(run, lam0, 0)[0]
    peak, power, _ = channel(run, lam0, best)
    print(f">> B1 {lam0}: {power / natural / gamma - 1:.2%}, {peak / natural / slowing - 1:.2%}")
    assert power / natural == pytest.approx(gamma, rel=0.05)
    assert peak / natural == pytest.approx(slowing, rel=0.05)
    assert all(channel(run, lam0, best * factor)[1] < power for factor in (0.7, 1.4))


@pytest.mark.parametrize(
    ("lam0", "beta", "expected"),
    [(8, 1.45, [0.208, 0.57, 0.59]), (2, 3, [0.221, 0.59, 0.65]), (0, 10, [0.253, 0.64, 0.76])],
)
def test_a_bay_gives_the_power_of_blanchfield(run, lam0, beta, expected):
    natural, _, natural_range = channel(run, lam0, 0, beta)
    found = minimize_scalar(
        lambda x: -channel(run, lam0, np.exp(x), beta)[1], bounds=(1, 7), options={"xatol": 0.02}
    )
    peak, power, bay_range = channel(run, lam0, np.exp(found.x), beta)
    measured = [power / natural, peak / natural, bay_range / natural_range]
    print(f">> B5 {lam0}: {100 * (np.divide(measured, expected) - 1)}")
    assert measured == pytest.approx(expected, rel=0.05)


def river(run, physics, extra=""):
    """Steady flow of 1 m/s westward along a channel 10 km long, 500 m wide and 10 m deep."""
    rivers = "".join(f"&river i=40 j={j} discharge=1000 /\n" for j in range(1, 6))
    return run(
        f"&run hours=30 /\n&grid nx=40 ny=5 dx=250 dy=100 depth=10 /\n&physics {physics} /\n"
        f"&boundary side='west' /\n{rivers}{extra}"
        "&stations name='low','high','left','right' i=10,20,15,15 j=3,3,1,5 /"
    ).isel(time=-1)


def test_bed_friction_gives_the_slope_of_mannings_formula(run):
    flow = river(run, "manning=0.03")
    depth = 10 + float(flow.level[:2].mean())
    speed = 10 / depth
    slope = 0.03**2 * speed**2 / depth ** (4 / 3) / (1 - speed**2 / (G * depth))
    assert float(flow.level[1] - flow.level[0]) / 2500 == pytest.approx(slope, rel=0.005)


def test_the_coriolis_force_tilts_the_surface_up_to_the_right(run):
    flow = river(run, "manning=0.03 latitude=53")
    tilt = 2 * 7.2921e-5 * np.sin(np.radians(53)) * -float(flow.u[2:].mean()) / G
    assert float(flow.level[3] - flow.level[2]) / 400 == pytest.approx(tilt, rel=0.01)


def test_a_tabulated_thrust_is_looked_up_at_the_cells_speed(run):
    def drop(curve):
        fence = f"&turbines i=5*15 j=1,2,3,4,5 count=5*2 {curve} /\n"
        flow = river(run, "manning=0.03", fence)
        return float(flow.level[1] - flow.level[0]), float(flow.level[2])

    (without, _), (with_table, level) = drop("drag_area=0"), drop("speed=0,2 drag_area=0,100")
    speed = 10 / (10 + level)
    loss = 2 * 50 * speed * speed**2 / (2 * G * 100 * (10 + level))
    assert with_table - without == pytest.approx(loss, rel=0.03)


def test_viscosity_damps_a_seiche_at_the_known_rate(run):
    period, start = 2 * 5000 / np.sqrt(G * 10), 0.001 * np.cos(np.pi * (np.arange(50) + 0.5) / 50)
    flow = run(
        f"&run hours={10 * period / 3600} time_step=3 /\n"
        "&grid nx=50 ny=1 dx=100 dy=100 depth=10 /\n"
        "&physics manning=0 viscosity=300 initial_level_file='start' /\n"
        "&stations name='a' i=1 j=1 /",
        start=[start],
    )
    decay = np.exp(-300 * (np.pi / 5000) ** 2 / 2 * 10 * period)
    assert float(flow.level[-1, 0]) / start[0] == pytest.approx(decay, rel=0.02)


def test_water_is_conserved_to_rounding_over_drying_flats(run):
    bed = np.linspace(6, -1.5, 30) + np.random.default_rng(1).uniform(-0.5, 0.5, (12, 30))
    hours = np.linspace(0, 25, 76)
    flow = run(
        "&run hours=25 map_minutes=30 /\n&grid nx=30 ny=12 dx=100 dy=120 depth_file='bed' /\n"
        "&physics latitude=50 /\n&boundary side='west' level_file='tide' /\n"
        "&river i=28 j=6 discharge=2 discharge_file='river' /\n&stations name='sea' i=1 j=6 /",
        bed=bed,
        tide=np.column_stack([hours, 2 * np.sin(hours / 2)]),
        river=[(0, 0), (25, 6)],
    )
    assert float(abs(flow.volume - flow.volume[0] - flow.inflow).max()) < 1e-13 * float(
        flow.volume.max()
    )
    assert flow.level[:, 0].values == pytest.approx(2 * np.sin(flow.time.values / 7200), abs=0.02)
    depth = flow.map_level + flow.cell_bed_depth
    assert float(depth.min()) > -1e-6
    assert int(((depth[10:].min("map_time") < 0.06) & (depth.max("map_time") > 0.5)).sum()) > 50


def test_a_river_brings_in_its_discharge(run):
    deck = "&run hours=10 /\n&grid nx=5 ny=5 dx=200 dy=200 depth=5 /\n"
    deck += "&river i=3 j=3 discharge_file='q' /"
    flow = run(deck, q=[(0, 0), (10, 20)])
    assert float(flow.volume[-1] - flow.volume[0]) == pytest.approx(10 * 36000, rel=1e-9)


def test_an_unstable_run_stops_with_its_time_and_place(tmp_path):
    deck = "&run hours=3 time_step=20 /\n&grid nx=20 ny=3 dx=100 dy=100 depth=10 /\n" + tide(
        "west", 1
    )
    with pytest.raises(Unstable, match=r"hour 0\.\d+, worst in cell \(\d+, \d\) at \(\d+"):
        run_deck(tmp_path, deck)
    assert not (tmp_path / "standin.nc").exists()


@pytest.mark.parametrize("scheme", ["explicit", "implicit"])
def test_the_twin_inlet_agrees_with_real_delft3d(tmp_path, scheme):
    reference = pd.read_csv(shared("delft3d/reference.csv"), index_col=0)
    start_study(tmp_path, "twin_inlet")
    turbine = read_config(tmp_path)["turbine"]
    turbine["support_area"] += (400 - 54.6) / turbine["support_drag_coefficient"]
    model = read_config(tmp_path)["model"] | {"scheme": scheme}
    edit_config(tmp_path, format=1, model=model, turbine=turbine, sampling=THREE_BY_THREE)
    run_stages(tmp_path)
    volumes, cubes = compare_with_reference(tmp_path, reference, "rows3_heavy")
    names = [(phase, section) for phase in PHASES for section in SECTIONS]
    now, before = (
        np.array([reference_volume(reference.loc[run], *name) for name in names])
        for run in ("rows3_heavy", "baseline")
    )
    # The implicit scheme has Delft3D's terms but not the error of its 30 s step.
    changes = 100 * (now / before - 1) if scheme == "explicit" else CHANGES_AT_HALF_THE_STEP
    found = result(tmp_path).iloc[0]
    misses = np.subtract([found[f"{phase}_change_{section}"] for phase, section in names], changes)
    print(f">> volumes {volumes:.2f} %, speed cubed {cubes:.2f} %, changes {np.round(misses, 3)}")
    assert volumes < 5
    assert cubes < 10
    assert np.abs(misses).max() < 0.5
