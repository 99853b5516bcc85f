"""An optimised layout together with the other parts of a study: each is a whole small study."""

import json
import signal

import numpy as np
import pytest
from channel import Channel
from counted import finish, start_workflow, wait_until
from leases import LEASE, check_siting, lease_study, stored_layouts
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import pdist, squareform
from slurm import SLURM, jobs, slurm  # noqa: F401
from support import result, run_stages

from tidewright.stages.placement.standin import FOLDER

pytestmark = pytest.mark.slow
WAKES = {"format": 2, "energy": {"year": "window"}}
LAYOUT = {"kind": "optimised", "polygon": LEASE, "bearing": 90, "max_per_km2": 200}
LANDING = [3500, 1300]
COSTS = {"charge_rate": 0.1, "price": 0.2, "landing": LANDING}


def solved(folder):
    """The first optimum, and its turbines."""
    run_stages(folder, solve=True)
    best = result(folder, "optima").iloc[0]
    assert best.confirmed
    return best, np.array(stored_layouts(folder)[best.layout]["points"])


def ring(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def test_a_limit_in_one_scenario_holds_back_the_energy_of_all(tmp_path):
    scenarios = {"smooth": {"weight": 3}, "rough": {"set": {"physics.manning": 0.04}}}
    problem = {"maximise": "aep_gwh", "subject_to": "ebb_change_deep_in_smooth >= -4"}
    best, _ = solved(lease_study(tmp_path, **WAKES, scenarios=scenarios, problems={"p": problem}))
    assert -4 <= best.ebb_change_deep_in_smooth < -3.5
    each = [best.mean_power_kw_in_smooth, best.mean_power_kw_in_rough]
    assert best.mean_power_kw == pytest.approx(np.average(each, weights=[3, 1]))
    assert each[1] < each[0]


def test_profit_pays_for_cables_and_for_the_studys_own_type_of_turbine(tmp_path):
    costs = COSTS | {"capital": {"per_turbine": 1e5, "per_kw": 50, "per_cable_km": 2e5}}
    problems = {"profit": {"maximise": "profit"}, "cheap": {"minimise": "lcoe"}}
    types = {"other": "evopod_e35"}
    best, points = solved(
        lease_study(tmp_path, **WAKES, costs=costs, problems=problems, turbine_types=types)
    )
    km = minimum_spanning_tree(squareform(pdist([LANDING, *points]))).sum() / 1000
    rating = 0.4 * 1025 / 2 * np.pi * 25 * 4**3 / 1000
    capital = len(points) * (1e5 + 50 * rating) + 2e5 * km
    assert best.profit == pytest.approx(10 * 0.2e6 * best.aep_gwh - capital, rel=1e-4)
    cheap = result(tmp_path, "optima").iloc[1]
    assert 1 <= cheap.turbines < best.turbines < 72
    assert cheap.lcoe < best.lcoe and 0 < cheap.profit < best.profit


@pytest.mark.parametrize(
    ("response", "most"), [("largest_speed_change_bank", 3), ("shear_change_bank", 4)]
)
def test_a_limit_on_an_area_is_met_closely(tmp_path, response, most):
    problem = {"maximise": "mean_power_kw", "subject_to": f"abs({response}) <= {most}"}
    areas = {"bank": ring(3500, 1000, 4500, 1200)}
    best, _ = solved(
        lease_study(tmp_path, **WAKES, areas=areas, impacts={}, problems={"p": problem})
    )
    assert 0.8 * most < abs(best[response]) <= most


def test_a_lease_may_have_two_parts_a_hole_and_dry_ground(tmp_path):
    west, hole = ring(1600, 900, 2400, 1300), ring(1800, 1120, 2200, 1180)
    east = ring(3000, 1000, 3500, 1400)
    shape = {"type": "MultiPolygon", "coordinates": [[west, hole], [east]]}
    layout = LAYOUT | {"polygon": "lease.geojson", "count": 30}
    problems = {"free": {"maximise": "mean_power_kw"}}
    problems["rows"] = problems["free"] | {"tidy_rows": True}
    lease_study(tmp_path, **WAKES, layout=layout, problems=problems)
    (tmp_path / "lease.geojson").write_text(json.dumps(shape))
    depth = np.tile([14.0, 22.0, 14.0], (8, 1))
    depth[1, 0], depth[4, 2] = np.nan, -0.05  # an island, and a bank that dries
    Channel(depth, hours=14.5, amplitude=0.15, far_level=0).standin(tmp_path / "deck")
    solved(tmp_path)
    barred = [hole, ring(1500, 1000, 2000, 1100), ring(3000, 1200, 3500, 1300)]
    for proposal in stored_layouts(tmp_path).values():
        points = np.array(proposal["points"])
        assert len(points) == 30 and (abs(points[:, 1] - 1150) <= 150).all()
        check_siting(points[points[:, 0] < 2700], west, 10, barred)
        check_siting(points[points[:, 0] > 2700], east, 10, barred)


def test_a_limit_that_one_turbine_breaks_gives_no_optimum(tmp_path):
    limit = "abs(flood_change_deep) + abs(ebb_change_deep) <= 0.0001"
    problems = {"p": {"maximise": "mean_power_kw", "subject_to": limit}}
    assert len(run_stages(lease_study(tmp_path, **WAKES, problems=problems), solve=True)) <= 3
    optimum = result(tmp_path, "optima").iloc[0]
    assert not optimum.feasible and optimum.blocking_limits == limit


def test_a_farm_that_cannot_pay_is_one_turbine_at_a_loss(tmp_path):
    costs = COSTS | {"capital": {"per_turbine": 1e8}}
    problems = {"profit": {"maximise": "profit"}, "payback": {"minimise": "payback_years"}}
    best, _ = solved(lease_study(tmp_path, **WAKES, costs=costs, problems=problems))
    assert best.turbines == 1 and best.profit < -9e7


def test_a_front_with_wakes_trades_power_against_the_change_in_an_area(tmp_path):
    front = {"maximise": "mean_power_kw", "minimise": "abs(speed_change_bank)", "confirm": 3}
    config = {"areas": {"bank": ring(3500, 1000, 4500, 1300)}, "impacts": {}, "problems": {}}
    run_stages(lease_study(tmp_path, **WAKES, **config, fronts={"trade": front}), solve=True)
    points = result(tmp_path, "fronts").dropna(subset="chosen_point")
    impact = points.speed_change_bank.abs().to_numpy()
    assert len(points) == 3 and (np.diff(points.mean_power_kw) < 0).all()
    assert (np.diff(impact) < 0).all() and impact[-1] < 0.5 * impact[0]


def kept(folder):
    """The stand-in's results, with the time at which each was written."""
    return {path: path.stat().st_mtime_ns for path in folder.glob(f"results/{FOLDER}/*/*.npz")}


@pytest.mark.workflow
def test_signals_end_the_placing_and_the_next_start_repeats_none_of_it(tmp_path):
    folder = lease_study(tmp_path, **WAKES)
    controller = start_workflow(folder)
    wait_until(lambda: len(kept(folder)) >= 2)
    controller.send_signal(signal.SIGINT)
    assert controller.wait(120) != 0
    assert not (folder / "runs" / "layouts.json").exists()
    before, controller = kept(folder), start_workflow(folder)
    wait_until(lambda: len(kept(folder)) > len(before))
    controller.terminate()
    said = finish(controller, folder, status=1)
    assert said.count("Stopped. Run the study again to go on.") == 2 and "Error" not in said
    assert not (folder / "runs" / "layouts.json").exists()
    assert not (folder / "results" / "optima.csv").exists()
    said = finish(start_workflow(folder), folder)
    assert "Traceback" not in said and "values confirmed by a run" in said
    assert before.items() <= kept(folder).items()


@pytest.mark.slurm
@pytest.mark.usefixtures("slurm")
def test_on_a_cluster_the_runs_are_jobs_and_the_controller_places(tmp_path):
    folder = lease_study(tmp_path, layout=LAYOUT | {"count": 4})
    finish(start_workflow(folder, "results/optima.csv", *SLURM), folder)
    assert result(folder, "optima").confirmed.all()
    assert len(jobs(folder)) == 1 + len(stored_layouts(folder))
