import json
import multiprocessing
import os
import shutil
from pathlib import Path

import pytest
from counted import counted_study, hook, starts, states
from support import (
    campaign_of,
    edit_config,
    read_config,
    replace_in,
    result,
    run_stages,
    tidewright,
    unpack,
)

from tidewright import __version__
from tidewright.runs.cluster import Cluster
from tidewright.runs.command import script
from tidewright.runs.launch import Launch


@pytest.fixture
def study(tmp_path):
    return counted_study(tmp_path / "study", runs=1)


def carry_out(folder, key):
    os.chdir(folder)
    campaign_of(folder).job(key).carry_out(1)


def test_jobs_that_race_for_a_run_start_its_solver_once(study):
    campaign = campaign_of(study)
    campaign.write_decks(campaign.unsettled)
    arguments = {"target": carry_out, "args": (study, campaign.unsettled[0])}
    jobs = [multiprocessing.get_context("fork").Process(**arguments) for _ in range(6)]
    for job in jobs:
        job.start()
    for job in jobs:
        job.join()
    assert [job.exitcode for job in jobs] == [0] * 6
    assert len(starts(study)) == 1


def test_a_reused_process_id_and_a_copied_study_hold_no_lock(tmp_path):
    reused, live = Launch(tmp_path / "a", 1), Launch(tmp_path / "a", 2)
    reused.claim(processes=[[os.getpid(), 0]])
    live.claim()
    shutil.copytree(tmp_path / "a", tmp_path / "b")
    assert [each.is_alive() for each in (reused, live, Launch(tmp_path / "b", 2))] == [
        False,
        True,
        False,
    ]


def test_a_lost_flow_file_is_made_again_from_the_raw_output(study):
    before = run_stages(study)
    for path in study.glob("runs/*/flow.nc"):
        path.unlink()
    assert states(study) == ["to read"] * 2
    assert run_stages(study).equals(before)
    assert len(starts(study)) == 2


def test_big_files_are_stored_once_and_never_linked_to_the_template(study):
    (study / "deck/wind.bin").write_bytes(bytes(2_000_000))
    run_stages(study)
    inodes = {path.stat().st_ino for path in study.glob("runs/*/attempt-1/deck/wind.bin")}
    assert len(inodes) == 1
    assert (study / "deck/wind.bin").stat().st_ino not in inodes


def test_declaring_a_new_solver_makes_all_runs_due_and_only_clean_deletes_the_old(study):
    run_stages(study)
    edit_config(study, model=read_config(study)["model"] | {"version": "2.1"})
    printed = tidewright("check", study)
    assert "Solver runs due: 2 of 2, about" in printed
    assert "2 earlier runs are not used" in printed
    before = run_stages(study)
    tidewright("clean", study, "--orphans", input="n\n", status=1)
    assert len(campaign_of(study).store.runs) == 4
    tidewright("clean", study, "--orphans", input="y\n")
    assert len(campaign_of(study).store.runs) == 2
    assert run_stages(study).equals(before)


def test_cleaning_raw_output_keeps_logs_and_results(study):
    hook(study, "head -c 200000 /dev/zero | tee bulk.dat >solver.log")
    before = run_stages(study)
    tidewright("clean", study, "--raw", "--yes")
    left = {path.name for path in study.glob("runs/*/attempt-1/deck/*")}
    assert "bulk.dat" not in left
    assert {"solver.log", "screen.log", "deck.nml"} <= left
    assert run_stages(study).equals(before)
    assert len(starts(study)) == 2


def test_runs_done_by_hand_are_adopted_by_their_decks(study, tmp_path):
    elsewhere = counted_study(tmp_path / "elsewhere", runs=1)
    expected = run_stages(elsewhere)
    baseline, farm = (elsewhere / "runs" / key / "attempt-1/deck" for key in starts(elsewhere))
    replace_in(baseline / "deck.nml", "&run", "! by hand\n&run")
    assert "Nearest is" in tidewright("adopt", baseline, "--study", study, status=1)
    tidewright("adopt", baseline, "--study", study, "--run", starts(elsewhere)[0][:6])
    (farm / "standin.nc").rename(farm / "away")
    assert "did not reach its end" in tidewright("adopt", farm, "--study", study, status=1)
    (farm / "away").rename(farm / "standin.nc")
    tidewright("adopt", farm, cwd=study)
    assert run_stages(study).equals(expected)
    assert starts(study) == []


def test_a_result_is_traced_to_its_deck_command_config_and_version(study):
    tidewright("run", study)
    run = study / "runs" / result(study).run[0]
    record = json.loads((run / "run.json").read_text())
    settings = json.loads(
        (study / "runs/launches" / record["launch"] / "settings.json").read_text()
    )
    assert record["tidewright"] == settings["tidewright"] == __version__
    assert settings["config"]["turbine"]["diameter"] == 6
    assert "solver.sh" in (run / record["attempt"] / "command.sh").read_text()
    digest = json.loads((run / "deck.json").read_text())["files"]["deck.nml"]
    assert (study / "runs/files" / digest).read_text() == (
        run / record["attempt"] / "deck/deck.nml"
    ).read_text()
    assert "49 times" in tidewright("read", run, "-o", study / "flow.nc")
    assert "belongs to a study's run" in tidewright("read", run, "-o", run, status=1)
    assert "not a flow.nc" in tidewright("read", run, "-o", study / "config.yaml", status=1)


def test_modules_and_a_container_wrap_the_command(tmp_path):
    cluster = Cluster(tasks=4, modules=["delft3d/6; x"], container="my image.sif").model_dump()
    lines = script("mpiexec -n {tasks} ${tasks} a", cluster, tmp_path).splitlines()
    assert lines[0] == "module load 'delft3d/6; x' || exit"
    inside = "bash -eo pipefail -c 'mpiexec -n 4 ${tasks} a'"
    assert lines[-1] == f"apptainer exec --bind {tmp_path} '{tmp_path}/my image.sif' {inside}"


def test_a_study_stored_in_format_1_opens_with_no_run_due(tmp_path):
    unpack("study_format_1.tar.xz", tmp_path)
    stored = result(tmp_path)
    assert set(states(tmp_path)) == {"done"}
    found = run_stages(tmp_path, solve=True)
    assert found.run.equals(stored.run)
    assert found.mean_power_kw.values == pytest.approx(stored.mean_power_kw.values)


def test_a_search_that_the_first_release_stopped_stays_stopped(tmp_path, monkeypatch):
    unpack("study_format_1.tar.xz", tmp_path)
    monkeypatch.chdir(tmp_path)
    ring = [[500000, 4000000], [500100, 4000000], [500100, 4000100], [500000, 4000000]]
    (tmp_path / "reef.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    sampling = {"runs": 2, "rounds": 3}
    edit_config(tmp_path, sampling=sampling, site={"exclusions": {"reef": "reef.geojson"}})
    proposal = {"design": {"per_cell": 2}, "problem": "most", "chance": 0.5}
    search = {"seed": 1, "variables": ["per_cell"], "rounds": [[proposal]]}
    search["stopped"] = "5657cb5865d67ab0"  # as that release worked it out
    (tmp_path / "runs/rounds.json").write_text(json.dumps({"format": 1, "searches": [search]}))
    assert not campaign_of(Path()).study.rounds_to_come
    edit_config(tmp_path, sampling=sampling | {"margin": 1})
    assert campaign_of(Path()).study.rounds_to_come == range(2, 4)
