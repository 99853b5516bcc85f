"""The mean year and the datums of a record, against sums done directly."""

import numpy as np
import pytest
from support import shared
from tidal_sites import TIDES, summed

from tidewright import api
from tidewright.assess.skill import speed_error
from tidewright.assess.window import Span
from tidewright.assess.year.life import Life, Period
from tidewright.flow.tide import Tide

TURBINE = api.Turbine(
    diameter=20,
    hub_height=16,
    cut_in_speed=1,
    rated_speed=3.05,
    power_coefficient=0.45,
    thrust_coefficient=0.8,
)
#: Table 1 of the Faro paper, scaled to an M2 current of 1.9 m/s.
FARO = {
    name: (size * 1.9 / 0.995, lag)
    for name, size, lag in zip(
        ["M2", "S2", "N2", "K2", "K1", "O1", "P1", "Q1"],
        [0.995, 0.365, 0.211, 0.098, 0.069, 0.058, 0.020, 0.017],
        [56.58, 82.57, 39.87, 78.67, 49.75, 310.45, 43.78, 260.98],
        strict=True,
    )
}


def record(hours, start="2021-03-01", **series):
    time = np.datetime64(start, "s") + np.rint(hours * 3600).astype("timedelta64[s]")
    return api.Record.of("made", time, **{"v": 0} | series)


def two_waves(hours):
    """Its year has 2,084 W/m2."""
    return 2 * np.cos(2 * np.pi * hours / 12.4206012) + 0.6 * np.cos(2 * np.pi * hours / 12)


def noise(hours, size=0.1):
    return np.random.default_rng(0).normal(0, size, len(hours))


@pytest.mark.parametrize("start", ["2015-03-01", "2024-03-01"])
def test_a_month_at_either_end_of_the_nodal_cycle_gives_its_mean(start):
    hours = np.arange(0, 720, 0.5)
    found = api.describe_record(record(hours, start, u=summed(hours, start, FARO)), TURBINE)
    assert found["year_aep_mwh"] == pytest.approx(2626, rel=0.005)


@pytest.mark.parametrize(
    "hours",
    [(354.37 * np.arange(15)[:, None] + np.arange(25)).ravel(), np.arange(0, 720, 6.0)],
    ids=["a day at each of 15 springs", "every six hours"],
)
def test_samples_that_cannot_resolve_the_tide_give_a_range_and_no_year(hours):
    made = record(hours, u=two_waves(hours) + noise(hours))
    found = api.describe_record(made, TURBINE)
    assert not {"year_power_density", "year_aep_mwh", "ellipses"} & found.keys()
    low, high = found["year_power_density_range"]
    assert low < 2084 < high
    assert "No year can be had, since the times of the samples cannot" in found["notes"][-1]
    with pytest.raises(api.InputError, match="no harmonic year"):
        api.harmonic_year(made)


@pytest.mark.parametrize("days", [14, 30])
@pytest.mark.parametrize("size", [0, 0.1])
def test_no_constituent_is_invented(days, size):
    hours = np.arange(0, 24 * days, 0.5)
    found = api.describe_record(
        record(hours, "2020-03-01", u=two_waves(hours) + noise(hours, size))
    )
    assert [e["constituent"] for e in found["ellipses"] if e["major"] > 0.025] == ["M2", "S2"]
    assert found["year_power_density"] == pytest.approx(2084, rel=0.025)


@pytest.mark.parametrize("tide", [0, 0.15])
def test_currents_that_are_mostly_not_tidal_have_no_year(tide):
    hours = np.arange(0, 720, 0.5)
    found = api.describe_record(record(hours, u=tide * two_waves(hours) + noise(hours, 1)))
    assert "year_power_density" not in found and "No year can be had" in found["notes"][-1]


def test_a_hidden_constituent_is_inferred_only_in_a_natural_tide_and_that_is_said():
    hours = np.arange(0, 15 * 24, 0.5)
    speed = summed(hours, "2021-03-01", FARO) + noise(hours)
    found = api.describe_record(record(hours, u=speed), TURBINE)
    assert {e["constituent"] for e in found["ellipses"] if e["inferred"]} >= {"N2", "K2"}
    assert "too short to measure N2" in found["notes"][-1]
    assert found["year_aep_mwh"] == pytest.approx(2626, rel=0.09)


def test_the_datums_of_two_waves_are_their_sums_and_differences():
    hours = np.arange(0, 720, 0.5)
    level = 2.2 + summed(hours, "2024-03-01", {"M2": (1.2, 0), "S2": (0.4, 30)})
    found = api.describe_record(record(hours, "2024-03-01", v=np.nan, level=level))["datums"]
    # M2 is at most 1.038 times its mean. Mean high water is M2 + S2^2 / (4 M2), to second order.
    above = {"HAT": 1.645, "MHWS": 1.6, "MHW": 1.235, "MHWN": 0.8}
    below = {"LAT": -1.645, "MLWS": -1.6, "MLW": -1.235, "MLWN": -0.8}
    expected = {name: 2.2 + height for name, height in (above | below | {"MSL": 0}).items()}
    assert found == pytest.approx(expected, abs=0.012)


@pytest.mark.slow
def test_the_extreme_datums_of_a_mixed_tide_are_those_of_a_direct_sum():
    hours, every = np.arange(0, 720, 0.5), np.arange(0, 18.613 * 8766, 0.4)
    made = record(hours, level=summed(hours, "2021-03-01", TIDES["mixed"]), v=np.nan)
    found, level = api.describe_record(made)["datums"], summed(every, "2021-03-01", TIDES["mixed"])
    assert (found["LAT"], found["HAT"]) == pytest.approx((level.min(), level.max()), abs=0.015)


@pytest.mark.slow
def test_a_month_of_vlissingen_gives_the_year():
    """A prediction from 94 constituents. The level's rate of change stands for a current."""
    text = shared("outside/constituents/VLISSGN_pre.txt").read_text("latin-1").split("[WRD]")[1]
    level = np.array([float(v.split("/")[0]) for v in text.split(":") if v.strip()]) / 100
    whole = record(np.arange(len(level)) / 6, "2018-12-31T23", u=8 * np.gradient(level))
    year = api.describe_record(whole)["year_power_density"]
    for days, worst in ((30, 0.08), (15, 0.16)):
        parts = (whole.select(slice(144 * day, 144 * (day + days))) for day in range(0, 330, 29))
        errors = np.array([api.describe_record(p)["year_power_density"] / year - 1 for p in parts])
        print(f">> {days} days: rms {np.sqrt(np.mean(errors**2)):.1%}, {np.abs(errors).max():.1%}")
        assert np.abs(errors).max() < worst


def test_scales_for_a_search_weigh_springs_down_and_neaps_up():
    tide = Tide(np.array([28.9841042, 30]), np.array([[2], [0.6]]) + 0j, np.zeros(1), 0)
    life, hours = Life(tide, Period.of(0, None, 20)), np.linspace(-12.42, 12.42, 200)
    year = np.mean(np.abs(two_waves(np.arange(0, 3544, 0.1))) ** 2.4)
    for middle in (0, 177.2):
        factors, weights = life.scales(Span(*(3600 * (middle + hours[[0, -1]]))))
        window = np.abs(two_waves(middle + hours)) ** 0.8
        assert weights @ np.mean(np.outer(factors, window) ** 3, 1) == pytest.approx(year, rel=0.05)


def test_a_models_error_in_speed_is_its_size_and_not_its_timing():
    hours = np.arange(0, 360, 0.25)
    seen = record(hours, u=two_waves(hours))
    late = speed_error(record(hours, u=two_waves(hours - 0.5)), seen, "speed")
    fast = speed_error(record(hours, u=1.08 * two_waves(hours)), seen, "speed")
    assert late.sigma < 0.005 and fast == pytest.approx((np.log(1.08),) * 2)
    assert speed_error(seen, seen.select(hours < 6), "speed") is None
