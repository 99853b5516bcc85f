"""Rounds through Snakemake, with every start of the solver counted."""

import json
import subprocess
import sys

import pytest
from counted import (
    counted_study,
    finish,
    hook,
    kill_group,
    screened_study,
    start_workflow,
    starts,
    wait_until,
)
from support import edit_config, result, run_stages, tidewright

pytestmark = pytest.mark.workflow


def test_a_search_that_is_killed_in_a_round_ends_as_one_that_was_not(tmp_path):
    study, calm = (counted_study(tmp_path / name, rounds=4) for name in ("killed", "calm"))
    assert "Up to 4 more runs may come, in up to 4 rounds" in tidewright("run", study, "-n")
    assert not (study / "runs").exists()

    # The fourth start is the first of a round.
    hook(study, 'if [ "$(wc -l <"$study/starts.txt")" = 4 ]; then sleep 2; fi')
    controller = start_workflow(study)
    wait_until(lambda: len(starts(study)) == 4)
    kill_group(controller)
    (search,) = json.loads((study / "runs/rounds.json").read_text())["searches"]
    ((planned,),) = search["rounds"]
    printed = finish(start_workflow(study), study)

    found = result(study)
    assert found.equals(run_stages(calm))
    assert found.per_cell[2] == planned["design"]["per_cell"]
    assert len(set(starts(study))) == len(starts(calm))
    # 6 turbines to each step of per_cell, and at most 40 of them.
    assert "most: per_cell = 6 (values confirmed by a run)" in printed
    assert "no likely gain is left" in printed
    spent, again = len(starts(study)), tidewright("run", study)
    assert "Nothing to be done" in again
    assert "may come" not in again
    assert len(starts(study)) == spent


def test_screening_spares_the_solver_and_does_not_count_as_its_runs(tmp_path):
    study = screened_study(tmp_path)
    assert "Screening runs: 4 due" in tidewright("check", study)
    assert "most: per_cell = 6 (values confirmed by a run)" in tidewright("run", study)
    found, cheap = result(study), result(study, "screening")
    assert len(cheap) == 3
    assert len(starts(study)) == 1 + len(found) <= 4
    assert not set(found.run) & set(cheap.run)
    assert result(study, "optima").mean_power_kw[0] == found.set_index("per_cell").mean_power_kw[6]
    assert (study / "results/figures/screening.png").exists()
    assert "0 whole runs" in tidewright("clean", study, "--orphans", "--yes")


def test_rounds_that_are_done_by_hand_come_one_at_a_time(tmp_path):
    study = counted_study(tmp_path, rounds=1)
    edit_config(study, model={"solver": "standin", "template": "deck", "by_hand": True})
    for runs in ("3 runs are", "1 run is"):
        assert f"{runs} yours to do" in tidewright("run", study)
        for folder in result(study, "runs_to_do").folder:
            command = [sys.executable, "-m", "tidewright.standin", "deck.nml"]
            subprocess.run(command, cwd=study / folder, check=True, capture_output=True)
    assert "3 of 3 designs have results" in tidewright("run", study)
    assert result(study)["round"].tolist() == [0, 0, 1]
