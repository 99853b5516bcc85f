"""Optimised layouts from config.yaml to the tables. The stand-in's other scheme is the solver."""

import json
import shutil

import numpy as np
import pytest
import shapely
from leases import LEASE, WITHIN, check_siting, lease_study, stored_layouts
from support import campaign_of, edit_config, read_config, result, run_stages, tidewright

from tidewright.cli.status import describe_check
from tidewright.inputs.csvfile import read_lines
from tidewright.inputs.errors import InputError
from tidewright.stages.placement import words
from tidewright.standin import cli
from tidewright.study.study import read_study

WRECK = [[2400, 1090], [2700, 1090], [2700, 1210], [2400, 1210]]
SITE = {"exclusions": {"wreck": WRECK}, "min_spacing": 40}
#: The stand-in's deck is rougher than the solver's, so that it needs correcting.
ROUGH = {"model": {"template": "rough"}}


def rough_study(folder, **config):
    lease_study(folder, **{"site": SITE, "screening": ROUGH} | config)
    shutil.copytree(folder / "deck", folder / "rough")
    deck = folder / "rough" / "deck.nml"
    deck.write_text(deck.read_text().replace("&physics", "&physics manning = 0.032,"))
    return folder


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = rough_study(tmp_path_factory.mktemp("lease"))
    run_stages(folder, solve=True)
    return folder


@pytest.fixture
def study(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "study")


def test_runs_correct_the_standin_until_one_meets_the_limits(finished):
    runs, optimum = result(finished), result(finished, "optima").iloc[0]
    changes = runs[["flood_change_deep", "ebb_change_deep"]].abs().max(axis=1)
    assert changes.iloc[0] > 3.1 and len(runs) <= 4
    assert optimum.confirmed and optimum.layout > 1
    assert optimum.mean_power_kw == runs.mean_power_kw[changes <= 3].max()
    assert 2.5 < changes[runs.layout == optimum.layout].item() <= 3
    assert optimum.active_limits
    estimates = result(finished, "estimates").query("response == 'ebb_change_deep'")
    misses = (estimates.expected - estimates.found).abs()
    assert misses.iloc[-1] < 0.3 * misses.iloc[0]
    assert "finds no layout" in words.search_line(read_study(finished))


def test_every_layout_keeps_the_siting_rules(finished):
    for proposal in stored_layouts(finished).values():
        check_siting(proposal["points"], LEASE, 40, [WRECK])


def test_the_maps_cover_the_lease_and_show_what_a_turbine_does(finished):
    worth, optimum = result(finished, "worth"), result(finished, "optima").iloc[0]
    assert worth["of"].unique().tolist() == ["mean_power_kw", *WITHIN]
    power, ebb = (worth[worth["of"] == text] for text in ("mean_power_kw", WITHIN[1]))
    assert shapely.area(shapely.from_wkt(power.outline)).sum() == 1200 * 300 - 300 * 120
    assert power.turbines.sum() == optimum.turbines
    deep = (abs(power.y - 1150) < 50).to_numpy()
    assert power.change[deep].min() > power.change[~deep].max() > 0
    assert ebb.change[deep].max() < 0


def test_a_finished_study_plans_and_runs_nothing_more(study):
    stored = (study / "runs" / "layouts.json").read_bytes()
    assert json.loads(stored)["format"] == 1
    shutil.rmtree(study / "results")
    edit_config(study, title="Another title")
    campaign = campaign_of(study)
    assert not campaign.unsettled and not campaign.study.rounds_to_come
    assert [p["points"] for p in stored_layouts(study).values()] == [
        campaign.study.layout(design).points.tolist() for design in campaign.study.designs
    ]


def test_other_questions_keep_the_runs_that_still_keep_the_rules(study):
    before = result(study)
    edit_config(study, problems={"few": {"maximise": "cf_array"}})
    campaign = campaign_of(study)
    assert [design.round for design in campaign.study.designs] == [0] * len(before)
    assert not campaign.unsettled and campaign.study.rounds_to_come == range(1, 7)
    x, y = stored_layouts(study)[1]["points"][0]
    rock = [[x - 1, y - 1], [x + 1, y - 1], [x, y + 1]]
    edit_config(study, site=SITE | {"exclusions": {"rock": rock}})
    assert "layout = 1" not in [design.name for design in read_study(study).designs]


def test_another_deck_starts_anew_and_runs_no_old_layout(study):
    deck = study / "deck" / "deck.nml"
    deck.write_text(deck.read_text().replace("amplitude = 0.15", "amplitude = 0.16"))
    campaign = campaign_of(study)
    assert not campaign.study.designs and len(campaign.unsettled) == 1


@pytest.mark.parametrize("damage", ['"points": [[', '"rows": [', '"design": {', '"rounds": ['])
def test_a_damaged_record_is_named(study, damage):
    path = study / "runs" / "layouts.json"
    text = json.dumps(json.loads(path.read_text()))
    path.write_text(text.replace(damage, f'{damage.split(":")[0]}: 7, "x":{damage.split(":")[1]}'))
    with pytest.raises(InputError, match=r"layouts.json: this record is damaged"):
        read_study(study)


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"variables": {"a": {"min": 1, "max": 2}}}, "variables: an optimised layout takes none"),
        ({"sampling": {"runs": 5}}, "found in rounds alone"),
        ({"sampling": {"rounds": 0}}, "Allow one or more"),
        ({"problems": {}}, "what the turbines are to be placed for"),
        ({"site": {"min_depth": 30}}, "deepest cell a turbine is in 22.0 m of water and needs 30"),
        ({"problems": {"p": {"maximise": "cf_row1"}}}, "unknown name 'cf_row1'"),
        ({"screening": {"model": {"solver": "mohid"}}}, "only the stand-in gives the gradients"),
        ({"layout": {"kind": "optimised", "polygon": LEASE, "bearing": 90}}, "max_per_km2: this"),
        ({"layout": {"kind": "optimal"}, "problems": {}}, "optimised"),
        (
            {
                "layout": {"kind": "positions", "positions": [[2100, 1100]]},
                "problems": {"p": {"maximise": "turbines", "tidy_rows": True}},
            },
            "tidy_rows: this is for",
        ),
    ],
)
def test_faults_are_told_before_any_run(tmp_path, config, message):
    with pytest.raises(InputError, match=message):
        read_study(lease_study(tmp_path, **config))


def test_check_says_how_much_of_the_lease_is_of_use(tmp_path):
    # Only the middle lane is deep enough: 1200 m by 100 m, at 200 turbines to the km2.
    said = describe_check(campaign_of(lease_study(tmp_path, site={"min_depth": 20})))
    assert "room for 24 turbines in the 0.12 km2 of the lease" in said


@pytest.mark.slow
def test_a_front_is_made_of_runs_that_trade_energy_against_impact(tmp_path):
    front = {"maximise": "aep_gwh", "minimise": "abs(ebb_change_deep)", "confirm": 4}
    run_stages(lease_study(tmp_path, problems={}, fronts={"trade": front}), solve=True)
    points = result(tmp_path, "fronts")
    assert points.confirmed.all() and sorted(points.chosen_point.dropna()) == [1, 2, 3, 4]
    impact = -points.ebb_change_deep.to_numpy()
    assert (np.diff(points.aep_gwh) < 0).all() and (np.diff(impact) < 0).all()
    assert impact[-1] < 0.4 * impact[0]


@pytest.mark.slow
def test_tidy_rows_and_free_positions_are_both_run_and_compared(tmp_path):
    problem = {"maximise": "mean_power_kw", "subject_to": WITHIN}
    problems = {"free": problem, "rows": problem | {"tidy_rows": True}}
    run_stages(lease_study(tmp_path, problems=problems, rotor={"wakes": True}), solve=True)
    free, rows = result(tmp_path, "optima").itertuples()
    assert free.confirmed and rows.confirmed and free.mean_power_kw >= rows.mean_power_kw
    lines = read_lines(tmp_path / "results" / "optima.csv")
    assert "By the runs, tidy rows cost" in words.standing(read_study(tmp_path), "rows", lines)[-1]
    tidy = stored_layouts(tmp_path)[rows.layout]
    assert len({round(x) for x, _ in tidy["points"]}) == len(set(tidy["rows"]))


@pytest.mark.slow
def test_costs_by_cable_and_depth_move_the_turbines(tmp_path):
    def placed(name, limits=(), **capital):
        costs = {"capital": {"fixed": 1e6, "per_turbine": 1e5} | capital, "discount_rate": 0.05}
        folder = lease_study(tmp_path / name, costs=costs | {"landing": [3500, 1300]})
        layout = read_config(folder)["layout"] | {"count": 6}
        problem = {"minimise": "lcoe", "subject_to": list(limits)}
        edit_config(folder, layout=layout, problems={"cheap": problem})
        run_stages(folder, solve=True)
        return result(folder, "optima").iloc[0]

    plain = placed("plain", per_m_depth=1, per_cable_km=1)
    assert plain.turbines == 6 and plain.turbine_depth_m > 20
    # Two turbines in 22 m of water and four in 14 m are as deep as this allows.
    shallow = placed("shallow", ["turbine_depth_m <= 17"], per_m_depth=1)
    assert shallow.turbine_depth_m == pytest.approx(100 / 6)
    assert placed("far", per_cable_km=1e7).cable_km < 0.8 * plain.cable_km


@pytest.mark.slow
def test_limits_that_no_run_meets_give_no_optimum(tmp_path):
    limits = ["mean_power_kw >= 5000"]
    problems = {"much": {"minimise": "turbines", "subject_to": limits}}
    assert len(run_stages(lease_study(tmp_path, problems=problems), solve=True)) == 1
    optimum = result(tmp_path, "optima").iloc[0]
    assert not optimum.feasible and not optimum.confirmed and optimum.blocking_limits == limits[0]


@pytest.mark.workflow
def test_the_workflow_has_a_true_dry_run_and_hands_runs_over(tmp_path):
    model = {"solver": "standin", "template": "deck", "by_hand": True}
    folder = rough_study(tmp_path, model=model)
    assert "Up to 6 more runs may come" in tidewright("run", folder, "--dry-run")
    assert not (folder / "runs").exists()
    for _ in range(7):
        if "yours to do" not in (said := tidewright("run", folder)):
            break
        (todo,) = result(folder, "runs_to_do").folder
        assert cli.run(folder / todo / "deck.nml", folder / todo) == 0
    assert "values confirmed by a run" in said and "finds no layout" in said
    assert (folder / "results" / "report.html").exists()
    assert "may come" not in tidewright("run", folder, "--dry-run")
