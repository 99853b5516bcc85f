"""A long study on Slurm, with all that a busy cluster does to it, in a seeded order."""

import contextlib
import os
import random
import subprocess
import time
from collections import Counter

import psutil
import pytest
from counted import RESPONSES, finish, hook, kill_group, script_study, start_workflow, starts
from slurm import bring_back, call, jobs, mark_down, preempt, slurm  # noqa: F401
from support import campaign_of, edit_config, result

from tidewright.runs.store import Store

RUNS, SEED = 100, int(os.environ.get("SOAK_SEED", "1"))
OPTIONS = [
    *(RESPONSES, "--profile", "profiles/slurm", "--jobs", "12", "--latency-wait", "20"),
    *("--seconds-between-status-checks", "2"),
]
#: Each run takes a few seconds. One in five ends before its output can be seen.
SLOW_AND_LATE = """sleep $((3 + 0x${key:0:2} % 5)) || exit
if (( 0x${key:2:2} % 5 == 0 )); then
    awk -v x=$x 'BEGIN {print "power,harm"; print 100 - (x-13)^2/2 "," x}' >late
    env -i setsid -f sh -c 'touch away; sleep 4; mv late responses.csv'
    until [ -e away ]; do sleep 0.1; done
    exit 0
fi"""


def soak_study(folder):
    # Cancelled jobs count as attempts, and no run is to fail by bad luck.
    script_study(folder, threads=2, attempts=10, pending=4)
    edit_config(
        folder,
        variables={"x": {"min": 1, "max": 20}},
        problems={"best": {"maximise": "power", "subject_to": "harm <= 9.3"}},
        sampling={"runs": RUNS, "rounds": 3, "per_round": 2},
    )
    return folder


def take_down(node, study):
    """As a power cut would: the solvers and their jobs die unwarned, and Slurm finds it gone."""
    frozen = []
    for job in (job for job in jobs(study, "R") if job.nodes == node):
        attempt = Store(study)[job.run].last_attempt
        with contextlib.suppress(psutil.NoSuchProcess):
            if attempt and attempt.is_alive():
                owner = psutil.Process(attempt.owner["processes"][0][0])
                for process in [owner, *owner.children(recursive=True)]:
                    process.suspend()
                    frozen.append(process)
    mark_down(node)
    for process in frozen:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()


@pytest.mark.slow
@pytest.mark.slurm
@pytest.mark.usefixtures("slurm")
def test_a_disturbed_study_ends_by_itself_as_a_calm_one(tmp_path):
    calm, study = soak_study(tmp_path / "calm"), soak_study(tmp_path / "disturbed")
    finish(start_workflow(calm, RESPONSES, "-c1"), calm)
    hook(study, SLOW_AND_LATE)
    rng, events, done, plan = random.Random(SEED), Counter(), set(), []
    controller, began = start_workflow(study, *OPTIONS), time.monotonic()
    while True:
        with contextlib.suppress(subprocess.TimeoutExpired):
            controller.wait(rng.uniform(6, 14))
            break
        assert time.monotonic() < began + 3600, "it does not end"
        if events.total() == 40 or not (live := jobs(study, "R,PD")):
            continue
        plan = plan or rng.sample(["preemption", "scancel", "node down", "controller killed"], 4)
        events[event := plan.pop()] += 1
        node = rng.choice(["n1", "n2"])
        if event == "preemption":
            preempt(node)
        elif event == "scancel":
            call("scancel", *(job.id for job in rng.sample(live, min(2, len(live)))))
        elif event == "node down":
            take_down(node, study)
            time.sleep(5)
            bring_back(node)
        else:
            kill_group(controller)
            time.sleep(rng.uniform(0, 5))
            controller = start_workflow(study, *OPTIONS)
        assert done <= (done := set(campaign_of(study).keys("done")))

    assert "Traceback" not in finish(controller, study)
    assert (study / RESPONSES).read_text() == (calm / RESPONSES).read_text()
    assert len(events) == 4
    assert len(result(study)) >= RUNS
    assert not jobs(study, "R,PD")
    runs, late = campaign_of(study).store.runs, 0
    for run in runs:
        finished = [attempt.number for attempt in run.attempts if attempt.exit_status == 0]
        # One whose late output went down with its node has not finished.
        whole = [n for n in finished if (run.attempts[n - 1].deck / "responses.csv").exists()]
        assert whole == [run.last_attempt.number], run.key
        late += (run.last_attempt.deck / "away").exists()
    ends = Counter(job.state for job in jobs(study))
    assert {"PREEMPTED", "CANCELLED", "NODE_FAIL"} <= set(ends)
    print(f">> {len(runs)} runs, {late} late, {len(starts(study))} starts; {events}; {ends}")
