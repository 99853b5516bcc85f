"""Cases on which a search fools itself, and what the summary may say of them."""

import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from leases import LEASE, lease_study
from sites import frisian
from support import DATA, edit_config, result, run_stages, shared, write_config

from tidewright.cli.bundle import start_study
from tidewright.inputs.errors import InputError
from tidewright.report.findings import Findings
from tidewright.report.summary import write_summary
from tidewright.stages.result_tables import RESULTS, load_predictor
from tidewright.study.study import read_study


def replay(folder, table, limits=(), **sampling):
    """The most `power`, over the table's first two columns."""
    ends = table[table.columns[:2]].agg(["min", "max"]).to_dict()
    config = {
        "model": {"solver": "table", "file": "truth.csv", "replay": True},
        "variables": {name: bounds | {"integer": True} for name, bounds in ends.items()},
        "sampling": sampling,
        "problems": {"most": {"maximise": "power", "subject_to": list(limits)}},
    }
    table.to_csv(write_config(folder, config) / "truth.csv", index=False)
    return folder


def grid(count, **columns):
    table = pd.DataFrame(itertools.product(range(count), repeat=2), columns=["a", "b"])
    return table.assign(**columns)


def summary(folder):
    run_stages(folder, solve=True)
    files = {Path(name).stem: folder / "results" / name for name in RESULTS}
    files = {name: path for name, path in files.items() if path.exists()}
    write_summary(Findings(read_study(folder), files), path := folder / "results/summary.txt")
    return path.read_text(encoding="utf-8")


def predictor_of(folder):
    return load_predictor(read_study(folder), folder / "results/responses.csv")


SLACK_CORNERS = grid(3, power=[0, 40, 0, 50, 100, 60, 0, 45, 0], cf=lambda t: t.power / 4)
CORNERS = [{"a": a, "b": b} for a in (0, 2) for b in (0, 2)]


@pytest.mark.parametrize("start", [{}, {"runs": 0, "extra": CORNERS}])
def test_corners_of_slack_water_do_not_end_the_search(tmp_path, start):
    printed = summary(replay(tmp_path, SLACK_CORNERS, ["cf >= 10"], rounds=20, **start))
    assert "most: a = 1, b = 1 (values confirmed by a run)" in printed


def test_only_a_search_that_has_tried_every_design_says_that_none_is_feasible(tmp_path):
    printed = summary(replay(tmp_path, SLACK_CORNERS, ["cf >= 3000"], rounds=2))
    assert "most: no feasible design was found in 6 runs" in printed
    assert "Raise sampling.rounds" in printed
    printed = summary(replay(tmp_path, SLACK_CORNERS, ["cf >= 30"], rounds=20))
    assert "most: no design is feasible" in printed
    assert len(result(tmp_path)) == 9


def test_designs_that_a_limit_on_the_variables_bars_need_no_run(tmp_path):
    printed = summary(replay(tmp_path, SLACK_CORNERS, ["a + b > 4"], rounds=20))
    assert "most: no design is feasible" in printed
    assert len(result(tmp_path)) == 4


def test_a_stop_says_what_it_rests_on_and_a_smaller_margin_takes_it_further(tmp_path):
    hill = grid(15, power=lambda t: 1000 - (t.a - 9) ** 2 - (t.b - 4) ** 2)
    printed = summary(replay(tmp_path, hill, rounds=60, margin=100))
    runs = len(result(tmp_path))
    assert f"It is the best of {runs} runs. The chance that another design is better" in printed
    assert "better by more than 100 % is" in printed
    assert f"no likely gain is left. That rests on surrogates fitted to {runs} runs" in printed
    assert len(run_stages(replay(tmp_path, hill, rounds=runs, margin=0.5))) > runs


def test_the_constrained_branin_problem_is_not_given_up(tmp_path):
    table = grid(16)
    x, y = table.a - 5, table.b
    valley = (y - 5.1 * x**2 / (4 * np.pi**2) + 5 * x / np.pi - 6) ** 2
    table["power"] = -(valley + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x) + 10)
    table["disc"] = (x - 2.5) ** 2 + (y - 7.5) ** 2
    corners = [{"a": a, "b": b} for a in (0, 15) for b in (0, 15)]
    found = run_stages(replay(tmp_path, table, ["disc <= 50"], runs=0, extra=corners, rounds=4))
    assert len(found) == 8
    assert (found.disc <= 50).any()


def test_few_runs_go_where_runs_fail(tmp_path):
    found = run_stages(replay(tmp_path, pd.read_csv(DATA / "search/failing_region.csv"), rounds=20))
    assert found.power.max() == 1000
    assert (found.status == "failed").mean() <= 1 / 3


def test_the_search_looks_beyond_a_band_of_failures(tmp_path):
    table = pd.DataFrame({"a": range(101), "b": 0}).assign(power=lambda t: 20.0 + t.a)
    table["status"] = np.where(table.a.between(30, 70), "failed", "done")
    first = [{"a": a, "b": 0} for a in (5, 15, 25, 32, 40)]
    found = run_stages(replay(tmp_path, table, runs=0, extra=first, rounds=12))
    assert found.power.max() == 120


def test_rounds_look_elsewhere_if_the_first_design_fails_but_not_for_ever(tmp_path):
    table = grid(9, power=lambda t: t.a + t.b, status="")
    a, b = read_study(replay(tmp_path, table, runs=1, rounds=2)).designs[0].point
    table.loc[(table.a == a) & (table.b == b), "status"] = "failed"
    assert run_stages(replay(tmp_path, table, runs=1, rounds=2)).status[1] == "done"
    with pytest.raises(InputError, match="Every design failed"):
        run_stages(replay(tmp_path / "all", table.assign(status="failed"), runs=1, rounds=20))
    assert len(read_study(tmp_path / "all").designs) == 4


def test_a_predicted_optimum_does_not_lie_amid_failed_runs(tmp_path):
    table = grid(
        11, power=lambda t: 100 - 5 * t.a, status=lambda t: np.where(t.a < 4, "failed", "")
    )
    # One run at the bound ended well, so that the runs cover the whole range.
    table.loc[0, ["power", "status"]] = 1, ""
    replay(tmp_path, table.query("a % 2 == 0 and b % 2 == 0"))
    edit_config(tmp_path, model={"solver": "table", "file": "truth.csv"})
    run_stages(tmp_path)
    _, allowed = predictor_of(tmp_path).evaluate(np.array([[1.0, 7], [7, 7]]))
    assert allowed.tolist() == [False, True]


@pytest.mark.parametrize(("site", "best"), [("two_jets", 1013.6), ("hidden_jet", 996.8)])
def test_the_strong_jet_is_found(tmp_path, site, best):
    found = run_stages(replay(tmp_path, pd.read_csv(DATA / f"search/{site}.csv"), rounds=40))
    assert found.power.max() == pytest.approx(best, rel=0.02)


def test_equal_values_do_not_show_that_nothing_is_better(tmp_path):
    printed = summary(replay(tmp_path, grid(21, power=400.0), rounds=2))
    assert result(tmp_path, "optima").chance_of_better[0] > 0.2
    assert "a gain may be left" in printed


def test_a_limit_that_every_run_meets_exactly_is_met(tmp_path):
    config = {"model": {"solver": "table", "file": "runs.csv"}}
    config["variables"] = {"a": {"min": 0, "max": 10}}
    config["problems"] = {"most": {"maximise": "power", "subject_to": "harm <= 0"}}
    table = pd.DataFrame({"a": range(0, 11, 2), "harm": 0})
    table["power"] = 100 - (table.a - 4.5) ** 2
    table.to_csv(write_config(tmp_path, config) / "runs.csv", index=False)
    run_stages(tmp_path, solve=True)
    assert result(tmp_path, "optima").chance_feasible[0] == 1


@pytest.mark.parametrize("left_out", [0, 1])
def test_more_runs_are_asked_for_only_while_a_design_is_left(tmp_path, left_out):
    table = grid(3, power=[9, 1, 8, 2, 7, 0, 9, 3, 6]).drop(index=[4] * left_out)
    edit_config(replay(tmp_path, table), model={"solver": "table", "file": "truth.csv"})
    assert ("so add runs" in summary(tmp_path)) == bool(left_out)


def lagoon(folder, turbine, rounds):
    """One row, anywhere from the sea into the lagoon."""
    layout = {"kind": "rows", "start": [0, "north"], "bearing": 0, "rows": 1, "per_row": "per_row"}
    config = {
        "model": {"solver": "standin", "template": str(DATA / "search/lagoon")},
        "turbine": turbine,
        "layout": layout | {"row_spacing": 90, "width": 150},
        "variables": {
            "north": {"min": -1200, "max": 1900},
            "per_row": {"min": 6, "max": 11, "integer": True},
        },
        "sampling": {"rounds": rounds},
        "problems": {"worthwhile": {"maximise": "mean_power_kw", "subject_to": "cf_array >= 5"}},
    }
    return write_config(folder, config)


@pytest.mark.slow
def test_the_inlet_is_found_between_a_sea_and_a_lagoon_that_are_below_cut_in(tmp_path):
    turbine = {"diameter": 4.5, "hub_depth": 4, "cut_in_speed": 1.0, "rated_speed": 2.3}
    turbine |= {"power_coefficient": 0.35, "thrust_coefficient": 0.4}
    found = run_stages(lagoon(tmp_path, turbine, 8))
    assert found.mean_power_kw.max() > 0.98 * 47.4


@pytest.mark.slow
def test_a_deck_that_has_been_run_is_not_proposed_again(tmp_path):
    printed = summary(lagoon(tmp_path, "evopod_e35", 20))
    found = result(tmp_path)
    assert not found.run.duplicated().any()
    assert found.mean_power_kw.max() > 0.98 * 50.19
    assert "has the same values as" not in printed


def test_power_energy_and_capacity_factor_are_predicted_so_that_they_agree(tmp_path):
    layout = {"kind": "rows", "start": [0, 100], "bearing": 0, "rows": "rows", "per_row": "per_row"}
    edit_config(
        lagoon(tmp_path, "evopod_e35", 0),
        layout=layout | {"row_spacing": 90, "width": 150},
        variables={"rows": {"values": [1, 2, 3]}, "per_row": {"values": [4, 6, 9]}},
        sampling={"runs": 4},
    )
    run_stages(tmp_path, solve=True)
    lines = result(tmp_path, "predictions").query("not confirmed")
    assert len(lines) == 5
    rows = lines[["cf_row1", "cf_row2", "cf_row3"]].mean(axis=1)
    assert lines.cf_array.tolist() == pytest.approx(rows.tolist())
    # The Evopod is rated at 35 kW.
    assert lines.mean_power_kw.tolist() == pytest.approx((0.35 * rows * lines.turbines).tolist())
    assert lines.aep_gwh.tolist() == pytest.approx((lines.mean_power_kw * 8766e-6).tolist())


def test_the_faro_array_has_the_capacity_factor_of_its_rows_and_of_the_paper(tmp_path):
    start_study(tmp_path, "faro_paper")
    run_stages(tmp_path, solve=True)
    optimum = result(tmp_path, "optima").set_index("problem").loc["most_turbines"]
    assert optimum.cf_array == pytest.approx(optimum[["cf_row1", "cf_row2", "cf_row3"]].mean())
    # Its Table 8.
    assert (optimum.cf_array, optimum.aep_gwh) == pytest.approx((12.4, 1.25), rel=0.005)


def test_columns_that_do_not_follow_from_one_another_are_not_made_to(tmp_path):
    table = grid(5, power=1, mean_power_kw=lambda t: 10 + t.a, aep_gwh=lambda t: 1 + 3 * t.b)
    run_stages(replay(tmp_path, table, runs=12))
    values, _ = predictor_of(tmp_path).evaluate(table[["a", "b"]].to_numpy(float))
    assert values["aep_gwh"] == pytest.approx(table.aep_gwh, rel=0.02)


def held(folder, table, name):
    """The share of the designs that were not run whose values lie in their intervals."""
    predictor = predictor_of(folder)
    names, run = predictor.study.space.names, predictor.observed.designs.tolist()
    table = table[[design not in run for design in table[names].values.tolist()]]
    low, high = predictor.intervals(table[names].to_numpy(float), [name])[name]
    return table[name].between(low, high).mean()


@pytest.mark.slow
def test_the_intervals_hold_nine_in_ten_of_the_tagus_field(tmp_path):
    table = pd.read_csv(shared("tagus/fortnight/cells.csv")).query(
        "20 <= i <= 42 and 25 <= j <= 90"
    )
    table = table.rename(columns={"mean_power_density_Wm2": "power", "mean_water_depth_m": "depth"})
    table, shares = table[["i", "j", "power", "depth"]], []
    for seed in (1, 2, 3):
        run_stages(
            folder := replay(tmp_path / str(seed), table, ["depth >= 20"], rounds=26, seed=seed)
        )
        shares.append(held(folder, table, "power"))
    assert 0.8 <= np.mean(shares) <= 0.97


@pytest.mark.slow
def test_with_two_fidelities_the_intervals_hold_the_frisian_sweep(tmp_path):
    config, table = frisian(None), pd.read_csv(sweep := shared("frisian/sweep.csv"))
    config["screening"] = {"model": {"solver": "standin", "template": config["model"]["template"]}}
    config["model"] = {"solver": "table", "file": str(sweep), "replay": True}
    config |= {"sampling": {"rounds": 12}, "problems": {"power": config["problems"]["power"]}}
    found = run_stages(write_config(tmp_path, config))
    assert len(found) <= 5
    assert [8, 8] in found[["rows", "per_row"]].values.tolist()
    names = ("mean_power_kw", "flood_change_gorge", "ebb_change_gorge")
    shares = {name: held(tmp_path, table, name) for name in names}
    assert 0.8 <= np.mean([*shares.values()]) <= 0.97
    if min(shares.values()) < 0.8:
        pytest.xfail(f"each response should hold 80 % by itself: {shares}")


def test_rounds_start_inside_the_space_unless_stored_ones_began_at_its_corners(tmp_path):
    def first():
        return {d.point for d in read_study(tmp_path).designs if not d.round}

    replay(tmp_path, grid(21, power=lambda t: t.a + t.b), rounds=1)
    inside = first()
    assert not np.isin(list(inside), (0, 20)).any()
    run_stages(tmp_path)
    assert first() == inside
    record = json.loads((path := tmp_path / "runs/rounds.json").read_text())
    del record["searches"][0]["start"]
    path.write_text(json.dumps(record))
    assert first() == set(itertools.product((0, 20), repeat=2))


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_one_study_finds_all_three_frisian_optima_within_16_runs(tmp_path, seed):
    config = {key: frisian("")[key] for key in ("variables", "problems")}
    config["model"] = {"solver": "table", "file": str(shared("frisian/sweep.csv")), "replay": True}
    config |= {"derived": {"turbines": "rows * per_row"}, "sampling": {"rounds": 12, "seed": seed}}
    found = run_stages(write_config(tmp_path, config))
    designs = list(zip(found.rows, found.per_row, strict=True))
    assert {(8, 8), (10, 10), (11, 7)} <= set(designs)


@pytest.mark.slow
def test_a_full_lease_is_named_as_what_holds_the_array_back(tmp_path):
    layout = {"kind": "optimised", "polygon": LEASE, "bearing": 90, "max_per_km2": 26}
    problem = {"maximise": "mean_power_kw", "subject_to": ["abs(ebb_change_deep) <= 50"]}
    folder = lease_study(tmp_path, layout=layout, problems={"power": problem})
    said = " ".join(summary(folder).split())
    assert "9 turbines" in said  # in 0.36 km2
    assert "No limit holds it back, but the lease is full at 26 turbines" in said
