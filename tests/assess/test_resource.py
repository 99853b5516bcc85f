import json

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from record import play_back
from support import shared, tidewright

from tidewright import api
from tidewright.assess import currents
from tidewright.assess.places import cell_record
from tidewright.cli.read import read_run
from tidewright.flow.flow_nc import times_after

START = np.datetime64("2024-01-01", "ms")
HOURS = np.arange(0, 30 * 24, 1 / 6)
M2, S2, N2 = (np.radians(speed) * HOURS for speed in (28.9841042, 30, 28.4397295))


def record_of(along, across=0, bearing=30, hours=HOURS, level=np.nan):
    velocity = (along + 1j * across) * np.exp(1j * np.radians(90 - bearing))
    return api.Record.of(
        "made", times_after(START, hours * 3600), velocity.real, velocity.imag, level
    )


@pytest.fixture(scope="module")
def shoal():
    return api.read_records(shared("outside/currents/s08010.json"))[0]


def test_the_statistics_of_a_sine():
    found = api.describe_record(record_of(2 * np.sin(M2), level=-np.cos(M2)))
    expected = {
        "mean_speed": 4 / np.pi,
        "median_speed": 2**0.5,
        "peak_speed": 2,
        "time_above": 200 / 3,
        "power_density": 512.5 * 8 * 4 / (3 * np.pi),
        "energy_density": 512.5 * 8 * 4 / (3 * np.pi) * 8766e-6,
        "flood_direction": 30,
        "ebb_direction": 210,
        "asymmetry": 1,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=0.003)
    assert sum(found["speeds"]["share"]) == pytest.approx(100)
    assert found["speeds"]["above"][10] == pytest.approx(200 / 3, rel=0.003)
    assert found["bearings"]["share"][3] == pytest.approx(50, abs=0.2)


def test_gaps_and_uneven_sampling_do_not_tilt_the_mean():
    speed = 2 * np.sin(M2)
    # Every sample is kept at peak flow and a third elsewhere, and then ten days go missing.
    keep = ((np.abs(speed) > 1.7) | (np.arange(len(HOURS)) % 3 == 0)) & (np.abs(HOURS - 300) > 120)
    found = api.describe_record(record_of(speed[keep], hours=HOURS[keep]))
    exact = 512.5 * 8 * 4 / (3 * np.pi)
    assert found["power_density"] == pytest.approx(exact, rel=0.01)
    assert found["unweighted"]["power_density"] > 1.3 * exact
    assert found["days"] == pytest.approx(20, abs=0.05)


def test_mean_spring_and_neap_peaks_are_free_of_the_perigee():
    found = api.describe_record(
        record_of(1.5 * np.cos(M2) + 0.4 * np.cos(S2) + 0.2 * np.cos(N2 - 1))
    )
    assert (found["spring_peak_speed"], found["neap_peak_speed"]) == pytest.approx(
        (1.9, 1.1), abs=0.05
    )
    assert found["rated_speed"] == pytest.approx(0.71 * found["spring_peak_speed"])


@pytest.mark.parametrize("days", [60, 180])
def test_the_springs_of_a_diurnal_tide_follow_the_moons_declination(days):
    hours = np.arange(0, days * 24, 0.5)
    k1, o1 = (np.radians(speed) * hours for speed in (15.0410686, 13.9430356))
    peaks = currents.spring_and_neap(3600 * hours, np.abs(1.5 * np.cos(k1) + 0.5 * np.cos(o1)))
    assert peaks == pytest.approx([2, 1], abs=0.05)


def test_an_ellipse_has_its_axes_bearing_and_sense():
    ellipse = api.tidal_ellipses(record_of(np.cos(M2), 0.25 * np.sin(M2)))[0]
    assert (ellipse["constituent"], round(ellipse["bearing"]) % 180) == ("M2", 30)
    # The nodal factor of M2 was 0.965 in January 2024.
    assert (ellipse["major"], ellipse["minor"]) == pytest.approx(
        (1 / 0.965, 0.25 / 0.965), rel=0.005
    )


def test_a_short_record_makes_no_claim_about_springs_or_the_year():
    found = api.describe_record(record_of(np.sin(M2[:600]), hours=HOURS[:600]))
    assert found["spring_peak_speed"] is None
    assert "flood_direction" not in found
    assert "less than a spring-neap cycle" in found["notes"][0]


def test_southampton_shoal_gives_its_known_answers(shoal):
    found = json.loads(tidewright("resource", shared("outside/currents/s08010.json"), "--json"))[
        "places"
    ][0]
    plain = found["unweighted"]
    assert (found["records"], round(plain["mean_speed"], 5), round(found["peak_speed"], 3)) == (
        18890,
        0.47776,
        1.325,
    )
    assert (round(plain["power_density"], 2), round(plain["principal_axis"], 2)) == (109.75, 172.88)
    # The source gives no bin width with its figures, so they are held to half of ours.
    directions = currents.main_directions(shoal.u, shoal.v, np.ones(len(shoal.u)), 10)
    assert directions == pytest.approx([172.0, 352.3], abs=5)


@given(st.floats(0, 360), st.floats(0.3, 45))
def test_turning_the_currents_turns_the_directions(angle, width):
    rng = np.random.default_rng(1)
    bearings = np.round(np.append(rng.normal(170, 9, 900), rng.normal(358, 14, 1100)))
    velocity = rng.uniform(0.2, 1, 2000) * np.exp(1j * np.radians(90 - bearings))
    turned, weights = velocity * np.exp(-1j * np.radians(angle)), rng.random(2000)
    before, after = (
        currents.main_directions(c.real, c.imag, weights, width) for c in (velocity, turned)
    )
    misses = (after[:, None] - before - angle + 180) % 360 - 180
    assert np.abs(misses).min(axis=0) == pytest.approx([0, 0], abs=1e-6)


def test_the_tagus_fortnight_is_told_from_its_month():
    places = json.loads(tidewright("resource", shared("tagus/fortnight"), "--json"))["places"]
    found = {place["name"]: place for place in places}
    for name, fortnight, month in [
        ("oeiras", 426, 343),
        ("belem", 378, 307),
        ("cais_do_sodre", 416, 338),
    ]:
        assert found[name]["power_density"] == pytest.approx(fortnight, rel=0.01)
        assert "not representative" in found[name]["notes"][0]
        record = api.read_records(shared(f"tagus/fortnight/res/Run1/{name}.srh"), "UTC")[0]
        year = api.harmonic_year(record.select(record.time >= np.datetime64("2018-08-02")))
        august = 512.5 * np.mean(year.speed[year.time < np.datetime64("2018-08-31T12")] ** 3)
        print(f">> {name}: {found[name]['power_density']:.1f} W/m2; harmonic August {august:.0f}")
        assert august == pytest.approx(month, rel=0.05)
    peaks = found["oeiras"]["flood_peak_speed"], found["oeiras"]["ebb_peak_speed"]
    assert peaks == pytest.approx((1.21, 1.88), abs=0.005)


def made_flow(scale=1):
    """Ten by six cells of 100 m. Two patches are fast, and one cell of the faster is shallow."""
    i, j = np.indices((10, 6)).reshape(2, -1)
    peak = np.where((i < 3) & (j < 2), 2, np.where((i > 5) & (j > 2), 2.5, 0.5)) * scale
    cells = {"cell_x": 100.0 * i + 50, "cell_y": 100.0 * j + 50}
    data = {
        "map_u": (("map_time", "cell"), np.outer(np.sin(M2[::6]), peak)),
        "map_v": (("map_time", "cell"), np.zeros((720, 60))),
        "map_level": (("map_time", "cell"), np.outer(np.cos(M2[::6]), np.full(60, 2))),
        "cell_area": ("cell", np.full(60, 1e4)),
        "bed_depth": ("cell", np.where((i == 9) & (j == 5), 4, 28.5)),
        "cell_x_bounds": (("cell", "vertex"), 100.0 * (i[:, None] + [0, 1, 1, 0])),
        "cell_y_bounds": (("cell", "vertex"), 100.0 * (j[:, None] + [0, 0, 1, 1])),
    }
    times = times_after(START, HOURS[::6] * 3600)
    return xr.Dataset(data, {k: ("cell", v) for k, v in cells.items()} | {"map_time": times})


def test_zones_are_found_by_their_rules_and_measured():
    maps = api.resource_maps([made_flow()])
    fast, slow = api.find_zones(maps, api.ZoneRules(min_median_speed=1.1))
    assert (fast["cells"], slow["cells"]) == (11, 6)
    expected = {
        "width": 200,
        "length": 300,
        "bearing": 90,
        "mean_speed": 4 / np.pi,
        "peak_speed": 2,
    }
    expected |= {"largest_rotor": 14.87, "turbines_that_fit": 5 * 3, "rated_speed": 1.42}
    assert {name: slow[name] for name in expected} == pytest.approx(expected, rel=0.01)

    channel = shapely.box(700, 0, 800, 600)
    assert [
        z["cells"] for z in api.find_zones(maps, api.ZoneRules(min_power_density=900), [channel])
    ] == [3, 5, 6]
    assert maps.cell_x[api.best_cells(maps, api.ZoneRules(best_cells=12))].values.min() == 50
    assert api.find_zones(maps, api.ZoneRules(min_median_speed=3)) == []


@pytest.mark.parametrize(
    # Half the angle of five unit vectors at 180 degrees and one at 60; then of three at 4 and 358.
    ("axes", "bearing"),
    [([30, 90, 90, 90, 90, 90], 84.55), ([2, 179, 2, 179, 2, 179], 0.5)],
)
def test_a_zone_is_measured_along_the_flow_of_all_its_cells(axes, bearing):
    maps = api.resource_maps([made_flow()])
    maps.principal_axis.values[(maps.cell_x < 300) & (maps.cell_y < 200)] = axes
    slow = api.find_zones(maps, api.ZoneRules(min_median_speed=1.1))[1]
    assert slow["bearing"] == pytest.approx(bearing, abs=0.01)


def test_zones_of_nodes_in_degrees_are_those_in_metres():
    flow = made_flow().drop_vars(["cell_x_bounds", "cell_y_bounds"])
    east = ("cell", flow.cell_x.values / 55_800, {"units": "degrees_east"})
    in_degrees = flow.assign_coords(cell_x=east, cell_y=60 + flow.cell_y / 111_400)
    sizes = [
        [zone[key] for zone in found for key in ("cells", "length", "width")]
        for each in (flow, in_degrees)
        for found in [api.find_zones(api.resource_maps([each]), api.ZoneRules(min_median_speed=1))]
    ]
    assert sizes[1] == pytest.approx(sizes[0], rel=0.01) and len(sizes[0]) == 6


def test_a_point_has_the_series_of_the_cell_that_holds_it_however_long_that_is():
    """The last column reaches from 900 m to 9 km, so other centres are nearer to its west end."""
    flow = made_flow().assign_coords(station_x=("station", []), station_y=("station", []))
    flow.cell_x.values[flow.cell_x > 900] = 4950
    flow.cell_x_bounds.values[flow.cell_x_bounds > 900] = 9000
    flow.map_u.values[:, flow.cell_x > 900] = 7
    for x in (1000, 2500):
        assert (cell_record(flow, "gauge", (x, 50)).u == 7).all()
    with pytest.raises(api.InputError, match="nearest water is 550 m away"):
        cell_record(flow, "gauge", (-500, 50))


def test_scenarios_are_weighted_in_the_maps():
    one, both = (
        api.resource_maps([made_flow()]),
        api.resource_maps([made_flow(), made_flow(2)], [3, 1]),
    )
    assert both.power_density.values == pytest.approx(one.power_density.values * (0.75 + 0.25 * 8))
    assert both.peak_speed.values == pytest.approx(2 * one.peak_speed.values)


def test_too_few_maps_are_refused():
    with pytest.raises(api.InputError, match="a map every hour"):
        api.resource_maps([made_flow().isel(map_time=slice(5))])


@pytest.mark.parametrize("name", ["delft3d_3d", "mohid_3d"])
def test_layered_maps_agree_with_stations_and_give_a_vertical_section(tmp_path, name):
    read_run(play_back(tmp_path, name)["the layout"], tmp_path / "flow.nc")
    flow = xr.load_dataset(tmp_path / "flow.nc")
    station = flow.isel(station=2, time=-1)
    at = int(
        np.hypot(flow.cell_x - station.station_x, flow.cell_y - station.station_y).argmin("cell")
    )
    speed = np.hypot(station.u_layer, station.v_layer).values
    assert flow.map_layer_speed[-1, :, at].values == pytest.approx(speed, abs=1e-5)
    assert flow.map_layer_thickness[-1, :, at].values == pytest.approx(
        station.layer_thickness.values, abs=1e-3
    )

    steady = flow.isel(map_time=[-1] * 12).assign_coords(
        map_time=times_after(START, 3600 * np.arange(12))
    )
    y = float(station.station_y)
    cut = pd.DataFrame(api.vertical_section(steady, [(500_850, y), (501_250, y)]))
    assert cut.distance.round().tolist() == [100] * 3 + [200] * 3 + [300] * 3
    column = cut[np.isclose(cut.x, station.station_x)]
    assert column.power_density.values == pytest.approx(512.5 * speed**3, rel=1e-4)
    assert column.bottom.iloc[-1] == pytest.approx(float(station.water_depth), abs=1e-3)
