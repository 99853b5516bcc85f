"""Solvers that are cut short, cannot start, or whose output is late."""

import contextlib

import pytest
from counted import FIRST_TIME, hook, script_study, starts
from support import campaign_of

from tidewright.runs import command
from tidewright.runs.endings import of_solver
from tidewright.runs.job import Interrupted

#: As Slurm 22.05 printed them, but for the first, which is from its source.
SRUN = {
    "srun: error: n1: task 0: Out Of Memory": (1, "memory"),
    "srun: error: n1: task 0: Killed\nsrun: error: n2: task 1: Terminated": (143, "killed"),
    "srun: error: n1: task 0: Exited with exit code 3\nsrun: error: n2: task 1: Killed": (137, ""),
    "slurmstepd: error: *** STEP 7.0 ON n1 CANCELLED AT 12:00 DUE TO TIME LIMIT ***": (1, "time"),
    "slurmstepd: error: *** STEP 7.0 ON n1 CANCELLED AT 12:00 DUE TO PREEMPTION ***": (
        0,
        "preempted",
    ),
    "The model is out of memory, and takes its time": (1, ""),
}


@pytest.mark.parametrize("screen", SRUN)
def test_sruns_words_count_for_more_than_its_status(tmp_path, screen):
    (tmp_path / "screen.log").write_text(f"step 1\n{screen}\n")
    status, ending = SRUN[screen]
    assert of_solver(status, tmp_path / "screen.log") == ending


@contextlib.contextmanager
def only_job(study, **settings):
    with contextlib.chdir(study):
        campaign = campaign_of(study)
        campaign.write_decks(campaign.unsettled)
        campaign.settings.update(settings)
        yield campaign.job(*campaign.unsettled)


def test_a_task_that_srun_says_ran_out_of_memory_is_started_again(tmp_path):
    hook(script_study(tmp_path), f"if {FIRST_TIME}; then echo '{next(iter(SRUN))}'; exit 1; fi")
    with only_job(tmp_path) as job:
        with pytest.raises(Interrupted, match="ran out of memory"):
            job.carry_out(1)
        job.carry_out(2)
    assert (job.run.record["status"], len(starts(tmp_path))) == ("done", 2)


@pytest.mark.parametrize(("wait", "status"), [(20, "done"), (0.2, "failed")])
def test_output_that_shows_late_and_in_pieces_is_waited_for(tmp_path, wait, status):
    pieces = "sleep 1; echo power,harm >responses.csv; sleep 1; echo 1,2 >>responses.csv"
    hook(script_study(tmp_path), f"setsid -f sh -c 'touch away; {pieces}'")
    with (tmp_path / "hook.sh").open("a") as file:
        file.write("until [ -e away ]; do sleep 0.01; done; exit 0\n")
    with only_job(tmp_path, latency_wait=wait) as job:
        job.carry_out(1)
    assert (job.run.record["status"], len(starts(tmp_path))) == (status, 1)


def test_a_job_step_that_cannot_start_is_given_up(tmp_path, monkeypatch):
    monkeypatch.setattr(command, "STEP_SECONDS", 0.2)
    monkeypatch.setattr(command, "PROGRESS_SECONDS", 0.1)
    said = "srun: Job 5 step creation temporarily disabled, retrying (Requested nodes are busy)"
    hook(script_study(tmp_path, attempts=1), f"echo '{said}'; exec sleep 60")
    with only_job(tmp_path) as job:
        with pytest.raises(Interrupted):
            job.carry_out(1)
        job.carry_out(2)
    assert job.run.record["cause"] == f"srun could not start the solver: {said}"
