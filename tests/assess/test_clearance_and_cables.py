import numpy as np
import pytest
from inlet import TURBINE, Inlet
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import distance_matrix
from support import edit_config, notes, result, run_stages

from tidewright.assess.cables import cable_km
from tidewright.farm.layout import Layout
from tidewright.farm.siting import Site, Survey, find_misplaced
from tidewright.farm.turbine import Turbine
from tidewright.inputs.errors import InputError
from tidewright.stages.costs import price_optima
from tidewright.study.study import read_study

LINE = Layout.of([(x, 0) for x in range(0, 400, 100)])
FLOATING = Turbine(**TURBINE | {"hub_height": None, "hub_depth": 5})


def faults(depths, turbine=None, lowest=-2, **clearance):
    site = Site(datums={"lat": lowest}, clearance=clearance)
    return find_misplaced(LINE, Survey(np.array(depths)), turbine or Turbine(**TURBINE), site)


def test_vessels_pass_over_a_rotor_at_the_lowest_tide():
    # The top of the rotor is 7 m above the bed.
    assert faults([13.1, 13.0, 9.0, np.nan], lowest=-2.1, top=4) == {
        1: "has 3.90 m of water above its blades at LAT and needs 4 m",
        2: "has -0.10 m of water above its blades at LAT and needs 4 m",
        3: "stands where the depth is not known, so its clearance is not either",
    }
    lane = [(50, -9), (150, -9), (150, 9), (50, 9)]
    assert list(faults([10.0, 10.0, 10.0, 8.9], top=4, within=lane)) == [1, 3]


def test_a_floating_rotor_keeps_its_depth_and_must_clear_the_bed():
    depths = [30.0, 11.0, 10.9, 50.0]
    assert list(faults(depths, FLOATING, top=2, bottom=1)) == [2]
    assert len(faults(depths, FLOATING, top=2.5)) == 4


def test_the_datum_is_needed_and_lies_on_its_side_of_the_mean():
    with pytest.raises(InputError, match=r"site\.datums\.MLWS"):
        faults([20.0] * 4, at="mlws")
    with pytest.raises(ValueError, match="LAT must lie below mean_level"):
        faults([20.0] * 4, lowest=2.1)


def test_cables_are_the_minimum_spanning_tree():
    rng = np.random.default_rng(0)
    for count in (1, 2, 7, 60):
        nodes = rng.uniform(0, 3000, (count + 1, 2))
        least = minimum_spanning_tree(distance_matrix(nodes, nodes)).sum() / 1000
        assert cable_km(nodes[1:], tuple(nodes[0]), False) == pytest.approx(least)
    assert cable_km(np.empty((0, 2)), (0, 0), False) == 0
    # A minute of latitude at 45 degrees is a nautical mile.
    assert cable_km(np.array([[3, 45 + 1 / 60]]), (3, 45), True) == pytest.approx(1.852, abs=1e-3)


def test_costs_follow_the_cable_and_the_depth(tmp_path):
    capital = {"per_turbine": 1e5, "per_cable_km": 2e5, "per_m_depth": 3e3}
    costs = {"capital": capital, "operating": {"per_cable_km": 1e3}, "charge_rate": 0.1}
    edit_config(Inlet().study(tmp_path, "standin"), costs=costs)
    with pytest.raises(InputError, match="per_cable_km needs `landing"):
        read_study(tmp_path)
    edit_config(
        tmp_path,
        costs=costs | {"landing": Inlet().points((612.5, 650))[0]},
        site={"mean_level": 0.4, "datums": {"LAT": -0.5}, "clearance": {"top": 2}},
        problems={"cheap": {"minimise": "lcoe"}},
    )
    line = run_stages(tmp_path, solve=True).iloc[0]
    # 300 m to the first of two rows of twelve, which are 25 m apart in a row and 100 m between.
    cable = 0.3 + 2 * 11 * 0.025 + 0.1
    assert (line.cable_km, line.turbine_depth_m) == pytest.approx((cable, 10.4))
    spent = 24 * (1e5 + 3e3 * 10.4) + 2e5 * cable
    assert line.lcoe == pytest.approx((0.1 * spent + 1e3 * cable) / (line.aep_gwh * 1e6))
    results = tmp_path / "results"
    price_optima(read_study(tmp_path), results / "optima.csv", results / "costs.csv")
    assert result(tmp_path, "costs").capital[0] == pytest.approx(spent)
    assert "from LAT at -0.5 m, but the lowest level at a turbine is -1." in notes(tmp_path)
