import numpy as np
import pytest
import yaml
from scipy.integrate import quad
from support import shared

from tidewright.farm.rotor import cell_speed_ratio, disc_shares, power_law
from tidewright.farm.turbine import Turbine, read_turbine
from tidewright.inputs.errors import InputError

PLAIN = {
    "diameter": 8,
    "hub_height": 6,
    "cut_in_speed": 0.4,
    "rated_speed": 0.9,
    "thrust_coefficient": 0.8,
    "power_coefficient": 0.4,
}


def test_the_evopods_give_the_figures_of_the_faro_paper():
    e35, e1 = read_turbine("evopod_e35"), read_turbine("Evopod_E1")
    assert e35.power_kw(np.array([0.7, 2.3, 4])) == pytest.approx([0, 34.7, 34.7], abs=0.05)
    assert e35.rating_kw() == 35
    assert e35.steady_drag_area == pytest.approx(0.4 * 15.9 + 0.15 * 18.3, rel=1e-3)
    assert e1.power_kw(np.array(1.75)) == 1


def test_the_generic_turbine_gives_the_figures_of_the_tagus_paper():
    turbine = read_turbine("tagus_generic")
    assert turbine.rating_kw() == pytest.approx(155.32, abs=0.01)
    speed, share = np.loadtxt(shared("papers/tagus_oeiras_speeds.csv"), delimiter=",", skiprows=1).T
    # The paper's bin at the cut-in speed generates.
    mean = np.average(turbine.power_kw(speed + 1e-9), weights=share)
    assert mean == pytest.approx(34.8, abs=0.1)


def test_power_between_cut_in_and_cut_out():
    turbine = Turbine(**PLAIN, cut_out_speed=3)
    speeds = np.array([0.4, 0.5, 0.9, 3, 3.01, np.nan])
    expected = [0, 7.512 * (5 / 9) ** 3, 7.512, 7.512, 0, np.nan]
    assert turbine.power_kw(speeds) == pytest.approx(expected, rel=1e-4, nan_ok=True)
    assert turbine.power_kw(np.array(1), 1000) == pytest.approx(7.512 / 1.025, rel=1e-4)


def test_tabulated_coefficients_give_the_known_power_of_the_ar2000():
    curves = yaml.safe_load(shared("outside/turbines/AR2000.yaml").read_text())["curves"]
    turbine = Turbine(
        diameter=20,
        hub_height=14,
        power_coefficient=list(zip(curves["speeds"], curves["power"], strict=True)),
        thrust_coefficient=list(zip(curves["speeds"], curves["thrust"], strict=True)),
    )
    assert turbine.power_kw(np.array(3.05)) == pytest.approx(1996.3, abs=0.05)
    assert turbine.rating_kw() == pytest.approx(2000, rel=0.005)
    assert turbine.steady_drag_area == pytest.approx(0.516484 * 100 * np.pi)


def test_a_power_curve_is_interpolated_and_rated_at_its_peak():
    curve = [(1, 10), (2, 80), (3, 70)]
    turbine = Turbine(diameter=8, hub_depth=5, thrust_coefficient=0.8, power_curve_kw=curve)
    assert turbine.power_kw(np.array([0.9, 1.5, 4])).tolist() == [0, 45, 70]
    assert turbine.rating_kw() == 80


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rated_power_kw": 7500}, "in kW, not W"),
        ({"power_coefficient": None, "power_curve_kw": [[0, 0], [1, 9000]]}, "in kW, not W"),
        ({"power_coefficient": 40}, "not per cent"),
        ({"rated_speed": 90}, "line 4, rated_speed"),
        ({"cut_in_speed": 1}, "must rise"),
        ({"hub_depth": 5}, "one of hub_height"),
        ({"hub_height": 3}, "leave the water"),
        ({"support_area": 3}, "both support_area"),
        ({"diameter": "8,5"}, "decimal point"),
        ({"diametre": 8}, "line 7, diametre: unknown key.*'diameter'"),
        ({"thrust_coefficient": [[2, 0.8], [1, 0.8]]}, "rising speeds"),
    ],
)
def test_a_wrong_turbine_is_refused(tmp_path, change, message):
    (tmp_path / "t.yaml").write_text(yaml.safe_dump(PLAIN | change, sort_keys=False))
    with pytest.raises(InputError, match=message):
        read_turbine("t.yaml", tmp_path)


def test_disc_shares_are_the_areas_of_slices_of_a_circle():
    interfaces = np.array([0, 2.4, 4.8, 7.2, 9.6, 12])
    expected = [
        quad(lambda z: 2 * np.sqrt(max(9 - (z - 5) ** 2, 0)), low, low + 2.4, points=[2, 8])[0]
        for low in interfaces[:-1]
    ]
    assert disc_shares(interfaces, 5, 6) * 9 * np.pi == pytest.approx(expected, abs=1e-6)
    assert disc_shares(interfaces, 12, 6).sum() == pytest.approx(0.5)


def test_the_cell_speed_ratios_of_kramer_and_piggott():
    blockage = 0.8 * np.pi * 100 / (np.array([20, 40, 100]) * 30)
    assert cell_speed_ratio(blockage) == pytest.approx([0.88116, 0.94457, 0.97860], abs=1e-5)


def test_the_power_law_gives_the_mean_at_beta_of_the_depth():
    ratios = power_law(np.array([4.8, 8]), np.array(12), 7, 0.4)
    assert ratios == pytest.approx([1, 1.07570], abs=1e-5)
