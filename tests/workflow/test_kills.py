"""The workflow is killed at random moments, and must end as if it never was."""

import contextlib
import random
import shutil
import signal
import subprocess

import psutil
import pytest
from counted import counted_study, finish, kill_group, start_workflow, starts
from support import campaign_of, tidewright

KILLS = 50
COMPARED = ("responses.csv", "surrogates.csv", "optima.csv", "baseline.csv")


def kill_everything(controller):
    """As a power cut would: the solvers too, which have left the controller's process group."""
    family = psutil.Process(controller.pid).children(recursive=True)
    kill_group(controller)
    for process in family:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()


KINDS = [
    kill_everything,
    kill_group,
    lambda controller: kill_group(controller, signal.SIGTERM),
    lambda controller: (controller.kill(), controller.wait()),
]


def complete_attempts(folder):
    return sorted(path.parts[-4] for path in folder.glob("runs/*/attempt-*/deck/standin.nc"))


@pytest.mark.slow
def test_fifty_kills_lose_and_repeat_no_finished_run(tmp_path):
    calm = counted_study(tmp_path / "calm", runs=6, rounds=3)
    tidewright("run", calm, "-c2")
    rng, kills, studies, cut_short = random.Random(1), 0, 0, 0
    while kills < KILLS:
        study = counted_study(tmp_path / f"study{(studies := studies + 1)}", runs=6, rounds=3)
        done = set()
        while True:
            controller = start_workflow(study, "-c2")
            try:
                controller.wait(rng.uniform(1, 9) if kills < KILLS else 600)
                break
            except subprocess.TimeoutExpired:
                rng.choice(KINDS)(controller)
                kills += 1
            if rng.random() < 0.1:
                shutil.rmtree(study / ".snakemake", ignore_errors=True)
            assert done <= (done := set(campaign_of(study).keys("done")))
        assert "Traceback" not in finish(controller, study).rpartition("Building DAG")[2]
        for name in COMPARED:
            assert (study / "results" / name).read_text() == (calm / "results" / name).read_text()
        assert complete_attempts(study) == sorted(starts(calm))
        cut_short += len(starts(study)) - len(starts(calm))
    print(f">> {kills} kills over {studies} studies cut {cut_short} solver starts short")
    assert cut_short > 0
