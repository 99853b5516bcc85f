"""Studies on a real one-node Slurm."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest
from counted import (
    HOLD,
    counted_study,
    finish,
    hook,
    screened_study,
    start_workflow,
    starts,
    states,
    wait_until,
)
from inlet import Inlet
from support import edit_config, real_command, replace_in, result, run_stages, tidewright

pytestmark = pytest.mark.slurm
SCRIPT = Path(__file__).with_name("local-slurm")
SLURM = [
    *("--profile", "profiles/slurm", "--latency-wait", "5"),
    *("--slurm-init-seconds-before-status-checks", "1", "--seconds-between-status-checks", "1"),
]


@pytest.fixture(scope="module", autouse=True)
def slurm():
    if os.geteuid() or not shutil.which("slurmctld", path=f"{os.environ['PATH']}:/usr/sbin"):
        assert not os.environ.get("CI"), "CI must test on Slurm"
        pytest.skip("a test Slurm needs root and the packages named in tests/workflow/local-slurm")
    with tempfile.TemporaryDirectory() as parent, pytest.MonkeyPatch.context() as patch:
        Path(parent).chmod(0o755)
        patch.setenv("LOCAL_SLURM_DIR", f"{parent}/slurm")
        patch.setenv("LOCAL_SLURM_CPUS", "2")
        try:
            subprocess.run([SCRIPT, "start"], check=True)
            patch.setenv("SLURM_CONF", f"{parent}/slurm/slurm.conf")
            patch.setenv("PATH", f"{parent}/slurm/bin", prepend=":")
            yield
        finally:
            subprocess.run([SCRIPT, "stop"], check=True)


@pytest.fixture
def study(tmp_path):
    folder = counted_study(tmp_path / "Ria d'Água", runs=3)
    edit_config(folder, cluster={"memory_mb": 200, "minutes": 10, "partition": "test"})
    yield folder
    (folder / "go").touch()


def jobs(folder, states="all"):
    """Id, state, memory, time limit and run of each of the study's jobs, oldest first."""
    ask = ["squeue", "-h", "--sort=i", f"--states={states}", "--format=%i|%T|%m|%l|%k|%Z"]
    rows = (line.split("|") for line in subprocess.check_output(ask, text=True).splitlines())
    return [(*row[:4], row[4].rpartition("_")[2]) for row in rows if row[5] == str(folder)]


def test_a_study_finishes_with_the_settings_that_it_was_submitted_with(study, tmp_path):
    hook(study, HOLD)
    controller = start_workflow(study, *SLURM)
    wait_until(lambda: len(starts(study)) == 3 and len(jobs(study, "PD")) == 1)
    assert "2 running, 1 queued" in tidewright("status", study)
    (study / "config.yaml").write_text("half an edit: [")
    replace_in(study / "deck/deck.nml", "0.025", "0.05")
    (study / "go").touch()
    finish(controller, study)
    assert [job[1:4] for job in jobs(study)] == [("COMPLETED", "200M", "10:00")] * 4
    assert result(study).equals(run_stages(counted_study(tmp_path / "local", runs=3)))


def test_a_cancelled_job_and_a_killed_solver_are_retried_with_more(study):
    edit_config(study, sampling={"runs": 2})
    hook(study, f'echo $$ >"$study/$key.pid"; {HOLD}')
    controller = start_workflow(study, *SLURM)
    wait_until(lambda: len(list(study.glob("*.pid"))) == 3)
    cancelled, killed = jobs(study, "R")
    subprocess.run(["scancel", cancelled[0]], check=True)
    os.kill(int((study / f"{killed[4]}.pid").read_text()), 9)
    wait_until(lambda: len(starts(study)) == 5)
    (study / "go").touch()
    assert "2 of 2 designs have results" in finish(controller, study)
    assert [job[1:4] for job in jobs(study)[1:]] == [
        ("CANCELLED", "200M", "10:00"),
        ("FAILED", "200M", "10:00"),
        *[("COMPLETED", "400M", "20:00")] * 2,
    ]


def test_a_run_that_is_cancelled_on_its_last_attempt_fails_and_the_study_goes_on(study):
    edit_config(study, sampling={"runs": 2}, cluster={"attempts": 1, "memory_mb": 200})
    hook(study, f"if grep -q 'count = 12' deck.nml; then touch \"$study/$key.held\"; {HOLD}; fi")
    controller = start_workflow(study, *SLURM)
    wait_until(lambda: list(study.glob("*.held")))
    key = next(study.glob("*.held")).stem
    subprocess.run(["scancel", *(job[0] for job in jobs(study) if job[4] == key)], check=True)
    assert "1 FAILED" in finish(controller, study)
    assert "cancelled" in result(study).cause.dropna().item()
    assert len(starts(study)) == 3


def test_a_restarted_controller_waits_for_the_jobs_of_the_last(study):
    hook(study, HOLD)
    first = start_workflow(study, *SLURM)
    wait_until(lambda: len(starts(study)) == 3 and len(jobs(study, "PD")) == 1)
    first.kill()
    first.wait()
    assert states(study) == ["done", "queued", "running", "running"]
    second = start_workflow(study, *SLURM)
    wait_until(lambda: list(study.glob("results/logs/await_run/*.log")))
    assert len(jobs(study)) == 4
    (study / "go").touch()
    assert "3 of 3 designs have results" in finish(second, study)
    assert len(set(starts(study))) == len(starts(study)) == 4


def test_rounds_and_screening_run_as_jobs(tmp_path):
    study = screened_study(tmp_path)
    edit_config(study, cluster={"memory_mb": 200, "threads": 2})
    printed = finish(start_workflow(study, *SLURM), study)
    assert "most: per_cell = 6 (confirmed by a run)" in printed
    assert [job[1] for job in jobs(study)] == ["COMPLETED"] * (4 + len(starts(study)))


def test_the_generic_executor_runs_a_study(study):
    edit_config(study, sampling={"runs": 1})
    submit = "sbatch --parsable -c {threads} --mem {resources.mem_mb} -o /dev/null"
    options = ["--executor", "cluster-generic", "--cluster-generic-submit-cmd", submit, "-j", "4"]
    tidewright("run", study, *options, "--seconds-between-status-checks", "1")
    assert len(jobs(study)) == len(starts(study)) == 2


@pytest.mark.slow
def test_a_run_that_meets_its_time_limit_gets_twice_as_long(study):
    edit_config(study, sampling={"runs": 1}, cluster={"minutes": 1, "memory_mb": 200})
    hook(study, f'if [ "$(grep -c "$key" "$study/starts.txt")" = 1 ]; then {HOLD}; fi')
    finish(start_workflow(study, *SLURM), study)
    assert [(job[1], job[3]) for job in jobs(study)[1:]] == [
        ("TIMEOUT", "1:00"),
        ("COMPLETED", "2:00"),
    ]


@pytest.mark.solver
def test_real_delft3d_runs_on_two_ranks(tmp_path):
    command = real_command("delft3d")
    serial = run_stages(Inlet().study(tmp_path / "serial", "delft3d", command=command))
    study = Inlet().study(
        tmp_path / "mpi", "delft3d", command=f"srun --mpi=pmi2 -n {{tasks}} {command}"
    )
    edit_config(study, cluster={"tasks": 2, "memory_mb": 500})
    finish(start_workflow(study, *SLURM), study)
    assert len(list(study.glob("runs/*/attempt-1/deck/tri-diag.inlet-002"))) == 2
    assert result(study).mean_power_kw[0] == pytest.approx(serial.mean_power_kw[0], rel=1e-3)
