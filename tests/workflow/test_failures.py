"""Runs that fail or are killed, on this machine."""

import shutil
import signal
import subprocess
import sys

import pytest
from counted import (
    FIRST_TIME,
    HOLD,
    RESPONSES,
    counted_study,
    finish,
    hook,
    kill_group,
    script_study,
    start_workflow,
    starts,
    states,
    wait_until,
)
from support import ROOT, campaign_of, edit_config, replace_in, result, run_stages, tidewright

pytestmark = pytest.mark.workflow

#: For a hook: true in the run with twelve turbines in each cell.
DENSEST = "grep -q 'count = 12' deck.nml"


@pytest.fixture
def study(tmp_path):
    folder = counted_study(tmp_path, runs=3)
    yield folder
    (folder / "go").touch()


def test_a_failed_run_is_told_and_left_out_until_it_is_retried(study):
    hook(study, f"if {DENSEST}; then echo '<b>No licence</b>'; exit 3; fi")
    printed = tidewright("run", study)
    assert "1 FAILED and are left out:\n  per_cell = 12: " in printed
    assert "keeps to the range that has results" in printed
    assert result(study).query("per_cell == 12").status.item() == "failed"
    report = (study / "results/report.html").read_text()
    assert "exit status 3: &lt;b&gt;No licence" in report
    assert "1 failed" in (status := tidewright("status", study))
    assert "No licence" in status
    assert len(starts(study)) == 4

    (study / "hook.sh").unlink()
    assert "Solver runs due: 0" in tidewright("check", study)
    assert "1 failed run is due again" in tidewright("retry", study)
    assert "3 of 3 designs have results" in tidewright("run", study)
    assert len(starts(study)) == 5
    (second,) = study.glob("runs/*/attempt-2")
    assert "No licence" in (second.with_name("attempt-1") / "deck/screen.log").read_text()


def test_a_failed_baseline_stops_the_study_and_a_mended_command_goes_on(study):
    replace_in(study / "config.yaml", "./solver.sh", "no-such-solver")
    last_words = tidewright("run", study, status=1).rpartition("Error: ")[2]
    assert last_words.startswith("The baseline failed")
    assert "no-such-solver: command not found" in last_words
    assert states(study) == ["due", "due", "due", "failed"]
    replace_in(study / "config.yaml", "no-such-solver", "./solver.sh")
    assert set(run_stages(study).status) == {"done"}


def test_a_killed_solver_is_started_again_and_fails_after_its_last_attempt(study):
    edit_config(study, cluster={"attempts": 2})
    hook(study, f"if {DENSEST} || {FIRST_TIME}; then kill -9 $$; fi")
    tidewright("run", study)
    assert len(starts(study)) == 8
    assert result(study).status.tolist().count("done") == 2
    assert "killed (exit status 137)" in result(study).cause.dropna().item()


def test_solvers_that_outlive_their_controller_are_waited_for_not_repeated(study):
    hook(study, HOLD)
    first = start_workflow(study, "-c2")
    wait_until(lambda: len(starts(study)) == 3)
    assert "1 done, 0 failed, 2 running, 1 queued, 0 due" in tidewright("status", study)
    assert f"being run by process {first.pid}" in tidewright("run", study, status=1)
    assert "being run by" in tidewright("clean", study, "--orphans", status=1)
    kill_group(first)
    assert states(study) == ["done", "due", "running", "running"]
    second = start_workflow(study, "-c3")
    wait_until(lambda: len(starts(study)) == 4)
    (study / "go").touch()
    assert "3 of 3 designs have results" in finish(second, study)
    assert len(set(starts(study))) == len(starts(study)) == 4


def test_ctrl_c_ends_the_solvers_and_fails_nothing(study):
    edit_config(study, cluster={"attempts": 1})
    hook(study, HOLD)
    controller = start_workflow(study, "-c2")
    wait_until(lambda: len(starts(study)) == 3)
    kill_group(controller, signal.SIGINT)
    wait_until(lambda: states(study) == ["done", "due", "due", "due"], 30)


def test_sigterm_lets_the_run_under_way_finish_and_starts_no_other(study):
    hook(study, HOLD)
    controller = start_workflow(study, "-c1")
    wait_until(lambda: len(starts(study)) == 2)
    controller.terminate()
    (study / "go").touch()
    said = finish(controller, study, status=1)
    assert said.endswith("Stopped. Run the study again to go on.\n") and "Error" not in said
    assert states(study) == ["done", "done", "due", "due"]


def test_edits_do_not_reach_a_workflow_that_is_running(study):
    hook(study, HOLD)
    controller = start_workflow(study, "-c1")
    wait_until(lambda: len(starts(study)) == 2)
    (study / "config.yaml").write_text("half an edit: [")
    shutil.rmtree(study / "deck")
    (study / "go").touch()
    assert "3 of 3 designs have results" in finish(controller, study)


def test_a_workflow_that_uses_this_one_as_a_module_holds_the_study(tmp_path):
    hook(study := script_study(tmp_path), HOLD)
    (study / "Snakefile").write_text(
        f'module tw:\n    snakefile: "{ROOT / "Snakefile"}"\nuse rule * from tw\n'
    )
    first = subprocess.Popen([sys.executable, "-m", "snakemake", RESPONSES, "-c1"], cwd=study)
    try:
        wait_until(lambda: starts(study))
        assert f"being run by process {first.pid}" in tidewright("run", study, status=1)
    finally:
        (study / "go").touch()
    assert (first.wait(), len(starts(study))) == (0, 1)


@pytest.fixture
def small_disk(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    if subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=3m", "tmpfs", disk], capture_output=True
    ).returncode:
        pytest.skip("mounting a small disk needs root")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


@pytest.mark.parametrize("when", ["before", "after"])
@pytest.mark.parametrize("room_kb", [0, 12, 32])
def test_a_full_disk_leaves_nothing_half_done(small_disk, tmp_path, when, room_kb):
    expected = run_stages(counted_study(tmp_path / "roomy", runs=1))
    study = counted_study(small_disk, runs=1)
    solve = '"$1" -m tidewright.standin deck.nml'
    fill = f'cat /dev/zero >"$study/filler"; truncate -s -{room_kb}K "$study/filler"'
    hook(
        study,
        f'if [ "$farm" = 1 ]; then {f"{solve}; {fill}; exit 0" if when == "after" else fill}; fi',
    )
    with pytest.raises(OSError, match="disk.* full|No space"):
        run_stages(study)
    assert [run.record["status"] for run in campaign_of(study).store.runs if run.record] == ["done"]

    (study / "filler").unlink()
    (study / "hook.sh").unlink()
    # That job's process is this one, so its attempt has to be let go by hand.
    for attempt in campaign_of(study).store[starts(study)[-1]].attempts:
        attempt.note(ended=0)
    assert run_stages(study).equals(expected)
    assert len(starts(study)) == (2 if when == "after" else 3)
