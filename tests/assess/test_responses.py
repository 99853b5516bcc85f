import numpy as np
import pytest
import xarray as xr

from tidewright.assess import bed, discharge
from tidewright.assess.energy import Energy
from tidewright.assess.rotors.inflow import Inflow, disc_speeds
from tidewright.assess.rotors.power import power_responses
from tidewright.assess.window import Span, Window, positive_part
from tidewright.farm.fleet import Fleet
from tidewright.farm.rotor import PowerLaw
from tidewright.farm.turbine import Turbine
from tidewright.flow.flow_nc import times_after
from tidewright.inputs.errors import InputError, RunFailed

PERIOD = 12.4206012 * 3600
SECONDS = np.arange(0, 16 * 86400, 300.0)
TURBINE = Turbine(
    diameter=6, hub_height=5, rated_speed=5, power_coefficient=0.4, thrust_coefficient=0.8
)


def flow_of(**series):
    dims = {2: ("time", "station"), 3: ("time", "layer", "station")}
    time = times_after(np.datetime64(0, "ms"), SECONDS[: len(next(iter(series.values())))])
    data = {name: (dims[np.ndim(values)], values) for name, values in series.items()}
    return xr.Dataset(data, {"time": time, "station": ["a", "b"]})


def test_the_window_is_the_last_whole_cycles_after_spin_up():
    assert Window().span(np.array([0, 90_000])) == pytest.approx((754.764 * 60, 90_000), abs=0.1)
    assert Window().count_cycles(38 * 3600) == 2
    with pytest.raises(InputError, match="room for 2 cycles.*needs 3"):
        Window(cycles=3).count_cycles(38 * 3600)
    with pytest.raises(InputError, match="discharge_cycles is 2, and the window has 1"):
        Window(cycles=1, discharge_cycles=2).count_cycles(38 * 3600)


def test_series_that_are_coarse_or_short_are_refused():
    with pytest.raises(RunFailed, match="120 min apart"):
        Window().check_covers(np.arange(0, 99_000, 7200), Span(0, PERIOD))
    with pytest.raises(RunFailed, match="do not cover"):
        Window().check_covers(np.arange(0, 40_000, 600), Span(0, PERIOD))


def test_a_volume_is_split_where_the_flow_turns():
    assert positive_part(np.array([0, 4, 8]), np.array([3, -1, -1]), Span(1, 8)) == 2


def test_flood_and_ebb_volumes_of_a_sine_with_a_river():
    q = 1000 * np.sin(2 * np.pi * SECONDS / PERIOD) - 100
    flood = PERIOD / np.pi * (np.sqrt(1000**2 - 100**2) - 100 * np.arccos(0.1))
    found = discharge.volumes(SECONDS, q, Span(1234, 1234 + PERIOD))
    assert found == pytest.approx((flood, flood + 100 * PERIOD), rel=5e-4)


@pytest.mark.parametrize("lead", [0, 45, 90])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_flood_is_found_in_standing_and_progressive_waves(lead, sign):
    angle = 2 * np.pi * SECONDS / PERIOD
    q = sign * (np.cos(angle + np.radians(lead)) - 2)
    assert (
        sign * discharge.follows_flood(SECONDS, q, np.cos(angle), Span(0, 2 * PERIOD), PERIOD) > 0.7
    )


def test_discharges_are_taken_at_the_spring_tide():
    since = SECONDS - 9 * 86400
    q = np.cos(2 * np.pi * since / PERIOD) + 0.4 * np.cos(2 * np.pi * since / 43200)
    spring = discharge.spring_tide(SECONDS, [q], Window().span(SECONDS), Window())
    assert spring.start < 9 * 86400 < spring.end
    assert spring.end - spring.start == pytest.approx(PERIOD)


def test_sums_change_in_per_cent_and_ratios_in_points():
    before = {"a": discharge.Volumes(100, 80), "b": discharge.Volumes(40, 0)}
    now = {"a": discharge.Volumes(90, 80), "b": discharge.Volumes(45, 0)}
    found = discharge.discharge_responses(now, before, {"all": ["a", "b"]}, {"r": ("b", "a")})
    expected = [-10, 12.5, -500 / 140, 10, 0, np.nan, 0, 0]
    assert list(found.values()) == pytest.approx(expected, nan_ok=True)


def test_a_stated_flood_direction_sets_the_sign():
    line = [(0, 0), (100, 0)]
    assert discharge.Section(line=line, flood_towards="North-East").stated_sign(False) == 1
    assert discharge.Section(line=line, flood_towards=170).stated_sign(False) == -1
    with pytest.raises(InputError, match="along the line"):
        discharge.Section(line=line, flood_towards="east").stated_sign(False)


def test_mean_power_in_a_sine_is_four_over_three_pi_of_the_peak():
    speed = np.outer(np.sin(2 * np.pi * SECONDS / PERIOD), [2, 1])
    flow = flow_of(u=0.6 * speed, v=0.8 * speed)
    speeds, _ = disc_speeds(flow, ["b", "a", "a"], TURBINE, None)
    inflow = Inflow(["b", "a", "a"], Fleet.all_of(TURBINE, 3), SECONDS, speeds, speeds + 0j)
    rows = np.array([1, 1, 3])
    found = power_responses(flow, inflow, rows, Window().span(SECONDS), Energy(), 1025)
    share = 4 / (3 * np.pi)
    kw = 0.5 * 1.025 * 0.4 * 9 * np.pi * share * 17
    factors = 100 * share / 125 * np.array([17 / 3, 4.5, 8])
    assert list(found) == ["mean_power_kw", "aep_gwh", "cf_array", "cf_row1", "cf_row3"]
    assert list(found.values()) == pytest.approx([kw, kw * 8766e-6, *factors], rel=1e-4)


def test_a_floating_hub_follows_the_surface_in_the_power_law():
    floating = TURBINE.model_copy(update={"hub_height": None, "hub_depth": 4.0})
    flow = flow_of(u=[[1, 1]], v=[[0, 0]], water_depth=[[12, 6.5]])
    speeds, notes = disc_speeds(flow, ["a", "b"], floating, PowerLaw())
    assert speeds[0] == pytest.approx([(8 / 4.8) ** (1 / 7), (2.5 / 2.6) ** (1 / 7)])
    assert "less than the 7 m" in notes[0]


def test_rotor_speed_in_3d_is_weighted_by_the_disc():
    # The top layer starts half a radius above the hub, so it holds 1/3 - sqrt(3)/(4 pi) of it.
    thickness = np.tile([[5.5], [1.5], [5]], (1, 1, 2))
    u = np.tile([[3.0], [2], [1]], (1, 1, 2))
    flow = flow_of(u_layer=u, v_layer=0 * u, layer_thickness=thickness)
    top = 1 / 3 - np.sqrt(3) / (4 * np.pi)
    assert disc_speeds(flow, ["a"], TURBINE, None)[0] == pytest.approx(
        3 * top + 2 * (0.5 - top) + 0.5
    )


def test_bed_responses_are_per_year_and_positive_for_deposition():
    def rates(rise):
        cells = {
            "cell_x": [1, 2, 9],
            "cell_y": [1, 1, 1],
            "cell_area": [100, 300, 50],
            "bed_change": rise,
        }
        flow = xr.Dataset(
            {k: ("cell", v) for k, v in cells.items()} | {"morphological_time": 8766 * 900}
        )
        return bed.deposition_rates(flow, {"bar": [(0, 0), (3, 0), (3, 3), (0, 3)]})

    found = bed.bed_responses(rates([0.3, 0, 5]), rates([0.1, -0.1, 0]))
    assert found == pytest.approx({"volume_change_bar": 200, "depth_change_bar": 50})
    with pytest.raises(RunFailed, match="did not move"):
        rates([0, 0, 0])
