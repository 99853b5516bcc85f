"""Sizing, disc theory, yield and cost, against the papers' figures."""

import numpy as np
import pytest
import yaml
from support import shared

from tidewright import api
from tidewright.assess.energy import power_series
from tidewright.flow.flow_nc import times_after


def test_the_rotors_and_farms_of_the_tagus_paper():
    depths = [26.5, 22.5, 31.7, 37, 34.3, 31.6]
    rotors = [api.largest_rotor(depth).diameter for depth in depths]
    assert rotors == pytest.approx([14.87, 11.87, 18.77, 22.75, 20.72, 18.70], abs=0.006)
    assert [api.largest_rotor(depth) for depth in (9, 16, 60)] == [(0, 5), (6, 8), (25, 17.5)]
    assert [api.rated_speed(peak) for peak in (2.2, 1.9, 2, 1.8)] == pytest.approx(
        [1.56, 1.35, 1.42, 1.28], abs=0.003
    )
    assert [api.turbines_that_fit(300, 300, diameter) for diameter in (15, 10)] == [(8, 3), (12, 4)]


def test_the_yield_of_the_tagus_paper():
    speeds, shares = np.loadtxt(
        shared("papers/tagus_oeiras_speeds.csv"), delimiter=",", skiprows=1
    ).T
    power = api.histogram_power_kw(api.read_turbine("tagus_generic"), speeds, shares)
    assert power == pytest.approx(34.8, rel=0.001)
    assert api.annual_energy_mwh(power, [10], hours=8760) == pytest.approx(274.4, rel=0.001)


def test_a_year_of_weighted_months_as_in_the_tagus_paper():
    powers = np.array([22.93, 23.26, 23.97]) * 1000 / 730
    assert api.annual_energy_mwh(powers, weights=[6, 3, 3], hours=8760) == pytest.approx(
        279.3, abs=0.05
    )


def test_august_is_the_representative_month_of_the_tagus_paper():
    ranges = [
        2.1683,
        2.1019,
        2.2217,
        2.1569,
        2.1,
        2.0621,
        2.0817,
        2.12,
        2.1466,
        2.1196,
        2.1155,
        2.09,
    ]
    hours = np.arange(0, 365 * 24, 0.1)
    time = times_after(np.datetime64("2018-01-01", "ms"), hours * 3600)
    level = (
        np.array(ranges)[time.astype("datetime64[M]").astype(int) % 12]
        / 2
        * np.sin(hours * 0.50587)
    )
    found = api.monthly_ranges(api.Record.of("Cascais", time, level=level))
    assert list(found.values()) == pytest.approx(ranges, abs=0.002)
    assert api.representative_month(dict(zip(found, ranges, strict=True))) == "2018-08"


def test_the_costs_of_the_tagus_paper():
    found = api.economics(api.Costs(assumed_lcoe=0.15, price=0.22), 24, 155, 5.6e6)
    assert found == pytest.approx({"lcoe": 0.15, "payback_years": 11.25, "profit": 7.84e6})
    items = list(api.cost_breakdown(5.6e6, 0.15).values())
    capital = [10_080_000, 672_000, 1_176_000, 4_872_000, 1_680_000, 1_512_000, 168_000]
    assert items == pytest.approx(
        [16.8e6, *capital, 6_720_000, 23_520, 107_520, 6_720, 6_720, 191_520]
    )


def test_the_rm1_gives_its_known_energy_and_cost():
    device = yaml.safe_load(shared("outside/turbines/tidal_device.yaml").read_text())
    turbine = api.Turbine(
        diameter=28,
        hub_height=30,
        thrust_coefficient=0.8,
        power_curve_kw=device["tidal_power_curve"],
    )
    power = api.histogram_power_kw(turbine, *np.transpose(device["tidal_resource"]))
    energy = 1000 * api.annual_energy_mwh(power, [5 + 2], hours=8760)
    assert (round(power, 3), round(energy), round(energy / 8760 / 11.15, 2)) == (
        265.321,
        2_161_517,
        22.13,
    )
    costs = api.Costs(
        capital={"fixed": 14_902_710},
        operating={"fixed": 1_362_080.125},
        per_kwh=0.3,
        charge_rate=0.108,
    )
    assert api.economics(costs, 1, 1115, energy)["lcoe"] == pytest.approx(1.67476, abs=5e-6)


def test_a_discounted_cost_is_that_of_a_sum_over_the_years():
    outlays = {
        "capital": {"fixed": 1e6, "per_turbine": 2e5, "per_kw": 900},
        "operating": {"per_kw": 40},
    }
    costs = api.Costs(
        **outlays, discount_rate=0.08, years=25, price=0.3, home_kwh=2500, co2_kg_per_kwh=0.2
    )
    worth = sum(1.08**-year for year in range(1, 26))
    capital, yearly = 1e6 + 10 * (2e5 + 900 * 100), 10 * 40 * 100
    expected = [(capital + yearly * worth) / (2e6 * worth), capital / (6e5 - yearly)]
    expected += [(6e5 - yearly) * worth - capital, 800, 400]
    assert list(api.economics(costs, 10, 100, 2e6).values()) == pytest.approx(expected)
    assert np.isnan(api.economics(costs, 10, 100, 1e5)["payback_years"])


def test_losses_compound_and_a_partial_histogram_is_refused():
    assert api.annual_energy_mwh(1000, [10, 50]) == pytest.approx(8766 * 0.45)
    with pytest.raises(api.InputError, match="add up to 60"):
        api.histogram_power_kw(api.read_turbine("evopod_e35"), [1, 2], [40, 20])


def test_a_running_turbine_stops_below_its_cut_in_speed():
    speeds = np.array([0.6, 0.8, 0.6, 0.5, 0.6, 0.7, 0.71])
    running = power_series(api.read_turbine("evopod_e35"), speeds[:, None], stop_ratio=0.85)[:, 0]
    assert running == pytest.approx(
        0.5125 * 0.35 * 15.904 * speeds**3 * [0, 1, 1, 0, 0, 0, 1], rel=1e-4
    )


@pytest.mark.parametrize(
    ("blockage", "power", "thrust"),
    [
        (0, 16 / 27, 8 / 9),
        (0.1, 0.73160, 1.20713),
        (0.2, 0.92593, 1.66667),
        (0.4, 1.64609, 3.45679),
    ],
)
def test_a_disc_under_a_rigid_lid(blockage, power, thrust):
    disc = api.actuator_disc(blockage)
    assert disc[1:4] == pytest.approx((2 / (3 * (1 + blockage)), thrust, power), abs=1e-5)


@pytest.mark.parametrize(
    ("blockage", "froude", "expected"),
    [
        (0.2, 0.1, (1.33970, 0.55377, 1.68369, 0.93238, 0.00170)),
        (0.2, 0.2, (1.36098, 0.54782, 1.74116, 0.95385, 0.00728)),
        (0.4, 0.14, (1.96776, 0.46519, 3.76096, 1.74954, 0.01516)),
    ],
)
def test_a_disc_in_an_open_channel(blockage, froude, expected):
    assert api.actuator_disc(blockage, froude) == pytest.approx(expected, abs=1e-5)


def test_a_choked_channel_has_no_disc():
    with pytest.raises(api.InputError, match="supercritical"):
        api.actuator_disc(0.6, 0.5)


def test_a_thrust_coefficient_is_recovered_from_noisy_loads():
    rng = np.random.default_rng(0)
    speeds = rng.uniform(0, 1.4, 5000)
    loads = 512.5 * (0.4 * 1.767 + 0.15 * 2) * speeds**2 + 120 + rng.normal(0, 110, 5000)
    assert api.fit_thrust(speeds, loads, 1.5, 0.15 * 2) == pytest.approx((0.4, 120, 0.88), rel=0.03)
