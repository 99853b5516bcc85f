"""Rounds, on a table that plays the solver. Its truth is a closed form."""

import json

import numpy as np
import pandas as pd
import pytest
from sites import frisian
from support import edit_config, read_config, result, run_stages, shared, write_config

from tidewright.inputs.errors import InputError
from tidewright.stages.responses import Responses, response_lines
from tidewright.stages.result_tables import load_predictor
from tidewright.stages.search import next_round
from tidewright.stages.search.predictor import Observed, Predictor
from tidewright.study.plan import make_plan
from tidewright.study.study import read_study

X, Y = np.reshape(np.meshgrid(np.arange(1, 13), np.arange(1, 8), indexing="ij"), (2, -1))
TRUTH = pd.DataFrame(
    {
        "x": X,
        "y": Y,
        "power": 10 * X * Y / (1 + 0.01 * X * Y) + np.sin(7 * Y),
        "harm": 0.3 * X**0.8 * Y + 0.1 * X,
    }
)


def best(limit):
    return TRUTH.loc[TRUTH.query(f"harm <= {limit}").power.idxmax()]


def replay(folder, table=TRUTH, limit=8, **sampling):
    config = {
        "model": {"solver": "table", "file": "truth.csv", "replay": True},
        "variables": {
            "x": {"min": 1, "max": 12, "integer": True},
            "y": {"values": list(range(1, 8))},
        },
        "sampling": {"rounds": 12} | sampling,
        "problems": {"most": {"maximise": "power", "subject_to": f"harm <= {limit}"}},
    }
    write_config(folder, config)
    table.to_csv(folder / "truth.csv", index=False)
    return folder


def test_the_search_confirms_the_true_optimum_and_stops_by_itself(tmp_path):
    found = run_stages(replay(tmp_path), solve=True)
    optimum = result(tmp_path, "optima").iloc[0]
    assert optimum[TRUTH.columns].tolist() == pytest.approx(best(8).tolist())
    assert optimum.confirmed
    assert optimum.chance_feasible == 1
    assert optimum.chance_of_better < 0.05
    assert found["round"].tolist() == [0] * 4 + list(range(1, len(found) - 3))
    assert len(found) < 14
    assert not read_study(tmp_path).rounds_to_come
    assert result(tmp_path, "next").empty


def test_lines_that_were_not_asked_for_have_no_bearing(tmp_path):
    seen = run_stages(replay(tmp_path / "a", rounds=3, per_round=2), solve=True)
    hidden = ~TRUTH.set_index(["x", "y"]).index.isin(list(zip(seen.x, seen.y, strict=True)))
    spoilt = TRUTH.assign(power=np.where(hidden, 1e6, TRUTH.power))
    assert run_stages(replay(tmp_path / "b", spoilt, rounds=3, per_round=2), solve=True).equals(
        seen
    )
    for name in ("optima", "predictions", "next"):
        assert result(tmp_path / "a", name).equals(result(tmp_path / "b", name))


def test_rounds_are_frozen_and_a_new_limit_only_adds_to_them(tmp_path):
    before = run_stages(replay(tmp_path))
    assert run_stages(tmp_path).equals(before)
    replay(tmp_path, limit=4, rounds=int(before["round"].max()))
    assert run_stages(tmp_path).equals(before)
    after = run_stages(replay(tmp_path, limit=4, rounds=30), solve=True)
    assert after[: len(before)].equals(before)
    assert result(tmp_path, "optima").power[0] == pytest.approx(best(4).power)
    assert json.loads((tmp_path / "runs/rounds.json").read_text())["format"] == 1


def test_a_design_that_failed_or_has_no_line_is_not_proposed_again(tmp_path):
    table = TRUTH.assign(status=np.where(TRUTH.index == best(8).name, "failed", "done"))
    table = table.query("x != 5")
    found = run_stages(replay(tmp_path, table, rounds=25), solve=True)
    assert found.status.tolist().count("failed") == 1
    assert not found.duplicated(["x", "y"]).any()
    expected = table.query("harm <= 8 and status == 'done'").power.max()
    assert result(tmp_path, "optima").power[0] == pytest.approx(expected)


def test_the_search_goes_on_when_a_run_breaks_a_limit(tmp_path):
    trap = TRUTH.assign(harm=np.where(TRUTH.index == best(8).name, 8.01, TRUTH.harm))
    found = run_stages(replay(tmp_path, trap), solve=True)
    assert 8.01 in found.harm.tolist()
    optimum = result(tmp_path, "optima").iloc[0]
    assert optimum.confirmed
    assert optimum.power == pytest.approx(trap.query("harm <= 8").power.max())


def test_when_the_rounds_run_out_the_answer_is_a_run_and_says_that_it_may_be_beaten(tmp_path):
    found = run_stages(replay(tmp_path, rounds=1), solve=True)
    optimum = result(tmp_path, "optima").iloc[0]
    assert optimum.confirmed
    assert optimum.power == found.query("harm <= 8").power.max() < best(8).power
    assert optimum.chance_of_better > 0.3
    assert len(result(tmp_path, "next")) == 3


def test_a_round_is_full_even_if_its_first_design_is_sure_to_gain_all(tmp_path):
    found = run_stages(
        replay(tmp_path, TRUTH.assign(power=X + Y, harm=0), runs=6, rounds=1, per_round=4)
    )
    assert found["round"].tolist().count(1) == 4


def test_a_cheap_model_may_know_the_number_of_turbines_where_the_solver_does_not(tmp_path):
    table = TRUTH.assign(cf_array=40 - X, mean_power_kw=(40 - X) * X * Y)
    problem = {"maximise": "mean_power_kw", "subject_to": "harm <= 8"}
    cheap = {"model": {"solver": "table", "file": "cheap.csv"}}
    edit_config(replay(tmp_path, table, rounds=1), screening=cheap, problems={"most": problem})
    table.assign(turbines=X * Y).to_csv(tmp_path / "cheap.csv", index=False)
    assert len(run_stages(tmp_path)) == 1


def plan_with_pending(folder, count):
    """Plan a round as if the last designs were still running."""
    study = read_study(folder)
    lines = response_lines(study, Responses(study, folder / "responses"))
    lines[-count:] = [{"status": "pending"}] * count
    next_round.plan_round(Predictor(study, Observed.of(study, lines)))
    return read_study(folder)


def test_a_round_can_be_planned_while_designs_are_pending(tmp_path):
    replay(tmp_path)
    for count in (1, 2, 3):
        study = plan_with_pending(tmp_path, count)
        assert len({design.point for design in study.designs}) == 4 + count


def test_no_stop_is_stored_while_a_design_is_pending(tmp_path):
    study = plan_with_pending(replay(tmp_path, runs=len(TRUTH)), 1)
    assert not study.rounds.planned
    assert not study.rounds.stopped


def test_a_problem_that_nothing_meets_ends_the_search_after_a_fair_look(tmp_path):
    found = run_stages(replay(tmp_path, limit=-50, rounds=40), solve=True)
    assert len(found) == 30
    assert not result(tmp_path, "optima").feasible[0]


def test_asking_for_rounds_keeps_the_designs_that_a_study_had(tmp_path):
    study = read_study(replay(tmp_path, rounds=0))
    make_plan(study.space, study.config, study.source, study.store.plan).save()
    assert len(read_study(replay(tmp_path)).designs) == len(study.designs) == 20


def test_the_chosen_points_of_a_front_are_confirmed(tmp_path):
    front = {"maximise": "power", "minimise": "harm", "subject_to": "x <= 10"}
    edit_config(replay(tmp_path, rounds=8, per_round=2), problems={}, fronts={"trade": front})
    run_stages(tmp_path, solve=True)
    chosen = result(tmp_path, "fronts").dropna(subset="chosen_point")
    assert chosen.confirmed.tolist() == [True] * 3
    assert chosen[["x", "y"]].values.tolist()[::2] == [[10, 7], [1, 1]]
    for point in chosen.itertuples():
        assert TRUTH.query(
            f"x <= 10 and power > {1.03 * point.power} and harm < {point.harm}"
        ).empty


def test_a_cheap_model_saves_most_runs(tmp_path):
    cheap = {"model": {"solver": "table", "file": "cheap.csv"}}
    edit_config(replay(tmp_path), screening=cheap)
    wrong = TRUTH.assign(power=0.9 * TRUTH.power, harm=TRUTH.harm * (1.1 + 0.003 * TRUTH.x))
    wrong.to_csv(tmp_path / "cheap.csv", index=False)
    assert len(run_stages(tmp_path, solve=True)) <= 5
    optimum = result(tmp_path, "optima").iloc[0]
    assert optimum.confirmed
    assert optimum[TRUTH.columns].tolist() == pytest.approx(best(8).tolist())


@pytest.mark.parametrize(("second", "low", "high"), [("twice", 0.38, 0.6), ("other", 0.1, 0.36)])
def test_limits_that_move_together_are_not_counted_twice(tmp_path, second, low, high):
    noise = np.random.default_rng(0).standard_normal((2, len(TRUTH)))
    table = TRUTH.assign(harm=noise[0], twice=2 * noise[0], other=noise[1]).query(
        "x != 6 or y != 4"
    )
    edit_config(replay(tmp_path, table, rounds=0), model={"solver": "table", "file": "truth.csv"})
    run_stages(tmp_path)
    predictor = load_predictor(read_study(tmp_path), tmp_path / "results/responses.csv")
    drawn = predictor.spread(np.array([6.0, 4.0]))
    # Each is below its median half of the time: both at once a half, or a quarter if unrelated.
    both = np.all([drawn[k] <= np.median(drawn[k]) for k in ("harm", second)], axis=0)
    assert low < both.mean() < high


def test_rounds_that_were_stored_in_format_1_are_kept(tmp_path):
    planned = [[{"design": {"x": 3.0, "y": 5.0}, "problem": "most", "chance": 0.4}]]
    search = {"seed": 1, "variables": ["x", "y"], "rounds": planned, "stopped": ""}
    (replay(tmp_path, rounds=1) / "runs").mkdir()
    (tmp_path / "runs/rounds.json").write_text(json.dumps({"format": 1, "searches": [search]}))
    assert run_stages(tmp_path)[["x", "y", "round"]].values.tolist()[4:] == [[3, 5, 1]]


def test_relaxing_a_limit_moves_the_optimum_as_the_truth_says(tmp_path):
    edit_config(replay(tmp_path, rounds=0), model={"solver": "table", "file": "truth.csv"})
    run_stages(tmp_path, solve=True)
    steps = result(tmp_path, "relaxation")
    assert steps.confirmed.all()
    for limit in (2, 5, 8, 11):
        assert steps[steps.moved_to <= limit].power.iloc[-1] == pytest.approx(best(limit).power)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ({"problems": {}}, "sampling.rounds: rounds need"),
        ({"model": {"solver": "table", "file": "truth.csv"}}, "sampling.rounds: .*next.csv"),
        ({"fronts": {"f": {"maximise": "power"}}}, "fronts.f: .*two objectives"),
        ({"screening": {}}, "screening.model.template: this is required"),
        ({"screening": {}, "surrogate": {"kernel": "linear"}}, "screening: .*kriging"),
    ],
)
def test_a_search_that_cannot_work_is_refused(tmp_path, edit, message):
    edit_config(replay(tmp_path), **edit)
    with pytest.raises(InputError, match=message):
        read_study(tmp_path)


def test_the_first_frisian_optimum_is_confirmed_within_12_runs(tmp_path):
    site = frisian("")
    config = read_config(replay(tmp_path, rounds=8)) | {"variables": site["variables"]}
    config["model"]["file"] = str(shared("frisian/sweep.csv"))
    write_config(tmp_path, config | {"problems": {"power": site["problems"]["power"]}})
    run_stages(tmp_path, solve=True)
    optimum = result(tmp_path, "optima").iloc[0]
    assert optimum[["rows", "per_row", "mean_power_kw", "confirmed"]].tolist() == [
        8,
        8,
        197.786,
        True,
    ]
