"""Studies on a real Slurm of two nodes."""

import re
import shutil
import signal
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import pytest
from counted import (
    FIRST_TIME,
    HOLD,
    RESPONSES,
    finish,
    hook,
    kill_group,
    screened_study,
    script_study,
    start_workflow,
    starts,
    states,
    wait_until,
)
from inlet import Inlet, save
from slurm import QUICK, SLURM, bring_back, call, jobs, mark_down, preempt, slurm  # noqa: F401
from support import (
    ROOT,
    edit_config,
    read_config,
    real_command,
    replace_in,
    result,
    run_stages,
    tidewright,
)

pytestmark = [pytest.mark.slurm, pytest.mark.usefixtures("slurm")]
#: The lines of docs/cluster.md, with the solver left out.
LAUNCHERS = ["srun --mpi=pmi2 -n {tasks}", "mpiexec -n {tasks}"]
#: Starts a rank, and leaves a file that names its node. MPICH gives each rank the variables of
#: mpiexec, so there it is the rank's parent that knows.
ON_NODE = """#!/bin/sh
[ "$MPI_LOCALRANKID" ] && export $(grep -z ^SLURMD_NODENAME= /proc/$PPID/environ)
touch "on-$SLURMD_NODENAME.$$"
exec "$@"
"""
RELEASED_PROFILE = """executor: slurm
jobs: 100
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 1
slurm-no-requeue: true
slurm-logdir: runs/slurm
"""


@pytest.fixture
def folder(tmp_path):
    yield (folder := tmp_path / "Ria d'Água")
    (folder / "go").touch()


@pytest.fixture
def closed():
    """A partition in which jobs wait, until this is called."""
    call("scontrol", "create", "PartitionName=busy", "Nodes=ALL", "State=DOWN", "MaxTime=15")
    yield lambda: call("scontrol", "update", "PartitionName=busy", "State=UP")
    call("scancel", "--partition=busy")
    wait_until(lambda: not call("squeue", "-h", "--partition=busy"))
    call("scontrol", "delete", "PartitionName=busy")


def start(study, *options):
    return start_workflow(study, RESPONSES, *(options or SLURM))


def asked(study):
    return [(job.state, job.memory, job.minutes) for job in jobs(study)]


def test_the_documented_lines_are_those_that_are_tested():
    text = (ROOT / "docs/cluster.md").read_text()
    assert set(re.findall(r"(?:srun|mpiexec)[^`\n]* -n \{tasks\}", text)) == set(LAUNCHERS)


def test_queued_jobs_outlast_edits_and_a_restart_which_submits_new_ones_at_once(folder, closed):
    study = script_study(folder, runs=3, partition="busy")
    shutil.copy(study / "config.yaml", study / "other.yaml")
    first = start(study, *SLURM, "--configfile", study / "other.yaml")
    wait_until(lambda: len(jobs(study)) == 3)
    kill_group(first)
    (study / "other.yaml").unlink()
    shutil.rmtree(study / ".snakemake")
    wait_until(lambda: "3 jobs waiting: PartitionDown" in tidewright("status", study))
    assert states(study) == ["queued"] * 3

    edit_config(study, sampling={"runs": 4})
    second = start(study)
    wait_until(lambda: len(jobs(study)) == 4)
    (study / "config.yaml").write_text("half an edit: [")
    replace_in(study / "model/solve.sh", "100 -", "200 -")
    closed()
    finish(second, study)
    assert asked(study) == [("COMPLETED", "200M", "10:00")] * 4
    assert result(study).power.tolist() == (100 - (result(study).x - 13) ** 2 / 2).tolist()
    assert len(starts(study)) == 4


def test_ctrl_c_after_a_restart_cancels_every_job_and_fails_no_run(folder):
    hook(study := script_study(folder, runs=3, threads=8, attempts=1), HOLD)
    first = start(study)
    wait_until(lambda: len(starts(study)) == 2 and len(jobs(study, "PD")) == 1)
    kill_group(first)
    second = start(study, *SLURM, "--jobs", "1")
    wait_until(lambda: list(study.glob("runs/launches/launch-2/jobs/*")))
    kill_group(second, signal.SIGINT)
    wait_until(lambda: [job.state for job in jobs(study)] == ["CANCELLED"] * 3, 30)
    assert states(study) == ["due"] * 3


def test_preemption_and_a_failed_node_cost_no_attempt_and_raise_nothing(folder):
    hook(study := script_study(folder, attempts=1), HOLD)
    controller = start(study)
    wait_until(lambda: len(starts(study)) == 1)
    preempt(jobs(study)[0].nodes)
    wait_until(lambda: len(starts(study)) == 2)
    assert "last time it was preempted" in tidewright("status", study)
    mark_down(node := jobs(study)[1].nodes)
    bring_back(node)
    wait_until(lambda: len(starts(study)) == 3)
    (study / "go").touch()
    finish(controller, study)
    ends = ("PREEMPTED", "NODE_FAIL", "COMPLETED")
    assert asked(study) == [(end, "200M", "10:00") for end in ends]


def test_a_cancelled_job_asks_for_the_same_and_fails_on_its_last_attempt(folder):
    hook(study := script_study(folder, memory_mb=9000, attempts=2), HOLD)
    controller = start(study)
    for count in (1, 2):
        wait_until(lambda count=count: len(starts(study)) == count)
        call("scancel", jobs(study)[-1].id)
    finish(controller, study)
    assert asked(study) == [("CANCELLED", "9000M", "10:00")] * 2
    assert result(study).cause.item() == "its job was cancelled"


def test_a_dead_rank_ends_its_job_and_the_retry_gets_memory_up_to_a_nodes(folder):
    command = f"{LAUNCHERS[0]} ./solve.sh {{study}}"
    study = script_study(folder, command=command, tasks=2, nodes=2, memory_mb=9000)
    die = 'touch "$study/died"; sleep 1; kill -9 $$'
    alone = '[ "$SLURM_MEM_PER_NODE" = 9000 ]'
    hook(study, f'if {alone}; then if [ "$rank" ]; then {die}; else {HOLD}; fi; fi')
    first = start(study)
    wait_until((study / "died").exists)
    kill_group(first)
    wait_until(lambda: jobs(study, "FAILED"), 60)
    finish(start(study), study)
    assert asked(study) == [("FAILED", "9000M", "10:00"), ("COMPLETED", "16000M", "10:00")]


@pytest.mark.parametrize(
    ("cluster", "said"),
    [
        ({"partition": "lnog"}, "invalid partition specified: lnog"),
        ({"partition": "busy", "minutes": 20}, "Its reason is PartitionTimeLimit"),
    ],
)
def test_a_request_that_cannot_be_granted_ends_in_slurms_own_words(folder, closed, cluster, said):
    closed()
    study = script_study(folder, runs=3, **cluster)
    assert finish(start(study), study, status=1).count(said) == 1
    assert not jobs(study, "PD")
    assert states(study) == ["due"] * 3


@pytest.mark.parametrize("launcher", LAUNCHERS)
@pytest.mark.parametrize(("tasks", "nodes"), [(1, 1), (4, 2)])
def test_the_documented_lines_start_each_rank_in_the_allocation(folder, launcher, tasks, nodes):
    if not shutil.which(launcher.split()[0]):
        pytest.skip("mpiexec is not installed")
    cluster = {"tasks": tasks, "nodes": nodes, "threads": 2, "constraint": "quick", "qos": "normal"}
    command = f"{launcher} sh {{study}}/on-node.sh ./solve.sh {{study}}"
    study = script_study(folder, command=command, options="--nice=7", **cluster)
    save(study, {"on-node.sh": ON_NODE})
    finish(start(study), study)
    ranks, (job,) = [path.stem for path in study.glob("runs/*/*/deck/on-*")], jobs(study)
    assert (len(ranks), len(set(ranks)), int(job.cpus)) == (tasks, nodes, 2 * tasks)
    assert call("squeue", "-h", "-t", "all", "-j", job.id, "-o", "%f %y").split() == ["quick", "7"]


def test_a_trial_job_shows_whether_the_command_works(folder):
    study = script_study(folder, command=f"{LAUNCHERS[0]} ./solve.sh {{study}}", tasks=2, nodes=2)
    check = ("check", study, "--profile", "profiles/slurm")
    assert "ran to its end, and its output can be read" in tidewright(*check)
    assert states(study) == ["due"]
    edit_config(study, cluster={"modules": ["delft3d/0"]})
    assert re.search("trial failed.*(module|delft3d/0)", tidewright(*check, status=1))


def test_a_users_own_submit_line_gets_its_cpus_and_ctrl_c_cancels(folder):
    hook(study := script_study(folder, tasks=8), HOLD)
    line = "sbatch --parsable -o /dev/null -c {threads} --mem {resources.mem_mb}"
    options = ["--executor", "cluster-generic", "--cluster-generic-submit-cmd", line]
    controller = start(study, *options, "--jobs", "4", "--cores", "2", *QUICK)
    wait_until(lambda: starts(study))
    assert jobs(study)[0].cpus == "8"
    kill_group(controller, signal.SIGINT)
    wait_until(lambda: jobs(study)[0].state == "CANCELLED", 30)


@pytest.mark.parametrize("tasks", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_copy_of_the_profile_for_snakemakes_slurm_executor_still_works(folder, closed, tasks):
    command = f"printenv SLURM_JOB_NODELIST; {LAUNCHERS[0]} ./solve.sh {{study}}"
    study = script_study(folder, command=command, tasks=tasks, partition="busy")
    save(study, {"profiles/slurm/config.yaml": RELEASED_PROFILE})
    hook(study, f'if [ ! "$rank" ] && {FIRST_TIME}; then kill -9 $$; fi')
    shutil.copy(study / "config.yaml", study / "other.yaml")
    profile = ["--profile", study / "profiles/slurm", *QUICK]
    controller = start(study, *profile, "--configfile", study / "other.yaml")
    wait_until(lambda: jobs(study))
    (study / "other.yaml").unlink()
    closed()
    assert "waits without end" in finish(controller, study)
    assert asked(study) == [("FAILED", "200M", "10:00"), ("COMPLETED", "400M", "10:00")]
    assert result(study).status.item() == "done"


@pytest.mark.slow
def test_a_restart_under_snakemakes_slurm_executor_submits_new_runs_and_cancels_all(folder, closed):
    study = script_study(folder, runs=9, partition="busy")
    save(study, {"profiles/slurm/config.yaml": RELEASED_PROFILE})
    profile = ["--profile", study / "profiles/slurm", "--local-cores", "1", *QUICK]
    first = start(study, *profile)
    wait_until(lambda: len(jobs(study)) == 9)
    kill_group(first)
    edit_config(study, sampling={"runs": 10})
    second = start(study, *profile)
    wait_until(lambda: len(jobs(study)) == 10)
    kill_group(second, signal.SIGINT)
    assert [job.state for job in jobs(study)] == ["CANCELLED"] * 10


@pytest.mark.slow
def test_rounds_and_screening_run_as_jobs(tmp_path):
    study = screened_study(tmp_path)
    edit_config(study, cluster={"memory_mb": 200, "threads": 2})
    printed = finish(start_workflow(study, *SLURM), study)
    assert "most: per_cell = 6 (values confirmed by a run)" in printed
    assert [job.state for job in jobs(study)] == ["COMPLETED"] * (1 + len(starts(study)))


@pytest.mark.slow
def test_a_run_that_meets_its_time_limit_gets_more_up_to_the_partitions(folder, closed):
    closed()
    call("scontrol", "update", "PartitionName=busy", "MaxTime=3")
    study = script_study(folder, minutes=2, partition="busy")
    hook(study, f"if {FIRST_TIME}; then {HOLD}; fi")
    finish(start(study), study)
    assert asked(study) == [("TIMEOUT", "200M", "2:00"), ("COMPLETED", "200M", "3:00")]


@pytest.fixture
def ordinary_user():
    """The start of a command line that runs Python as `nobody`, and a folder that is theirs."""
    with tempfile.TemporaryDirectory() as name:
        home = Path(name)
        shutil.chown(home, "nobody")
        become = ["setpriv", "--reuid=nobody", "--regid=nogroup", "--clear-groups"]
        paths = f"{ROOT / 'src'}:{sysconfig.get_path('purelib')}"
        start = ["inside", *become, "env", f"--chdir={home}", f"HOME={home}", f"PYTHONPATH={paths}"]
        # This Python may be in root's home.
        for python in (sys.executable, f"/usr/bin/python{sysconfig.get_python_version()}"):
            trial = [*start, python, "-c", "import numpy, tidewright"]
            if not subprocess.run(trial, capture_output=True).returncode:
                yield [*start, python], home
                return
        pytest.skip("only root may read this checkout, or its Python")


def run_as(user, study, *options):
    call("chown", "-R", "nobody", study)
    call(*user, "-m", "tidewright", "run", study, RESPONSES, *SLURM, *options)
    assert {path.owner() for path in study.glob("runs/*/attempt-1/deck/*")} == {"nobody"}


def test_a_user_who_is_not_root_may_write_into_a_large_input(ordinary_user):
    user, home = ordinary_user
    study = script_study(home / "study", runs=2)
    (study / "model/state.bin").write_bytes(bytes(1_100_000))
    hook(study, "printf $x | dd of=state.bin conv=notrunc || exit")
    run_as(user, study)
    assert result(study).status.tolist() == ["done"] * 2


@pytest.mark.solver
@pytest.mark.parametrize("launcher", LAUNCHERS)
def test_rounds_of_real_delft3d_on_two_nodes_as_an_ordinary_user(ordinary_user, launcher):
    user, home = ordinary_user

    def inlet(name, command, **cluster):
        study = Inlet().study(home / name, "delft3d", command=command)
        edit_config(
            study,
            layout=read_config(study)["layout"] | {"per_row": "3 * per_cell"},
            variables={"per_cell": {"min": 1, "max": 12, "integer": True}},
            sampling={"runs": 2, "rounds": 2},
            problems={"most": {"maximise": "mean_power_kw", "subject_to": "turbines <= 40"}},
            cluster=cluster,
        )
        return study

    serial = run_stages(inlet("serial", command := real_command("delft3d")))
    named = f"{launcher} sh {{study}}/on-node.sh {command}"
    study = inlet("mpi", named, tasks=2, nodes=2, memory_mb=500)
    save(study, {"on-node.sh": ON_NODE})
    run_as(user, study)
    found = result(study)
    assert found["round"].max() > 0
    for pattern in ("on-n1.*", "on-n2.*", "tri-diag.inlet-002"):
        assert len(list(study.glob(f"runs/*/attempt-1/deck/{pattern}"))) == len(found) + 1
    assert found.per_cell.tolist() == serial.per_cell.tolist()
    assert found.mean_power_kw.values == pytest.approx(serial.mean_power_kw.values, rel=1e-3)
    print(
        f">> {len(found) + 1} runs; {max(abs(found.mean_power_kw / serial.mean_power_kw - 1)):.1e}"
    )
