"""The submit and status commands, against scripts that play the schedulers' own."""

import json
import subprocess
import time
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml
from counted import hook, script_study, starts
from inlet import save
from support import ROOT, campaign_of

from tidewright.cli.status import describe_status
from tidewright.inputs.errors import InputError
from tidewright.runs.schedulers import executor, queue, trial
from tidewright.runs.schedulers.executor import Executor
from tidewright.runs.schedulers.ledger import SCHEDULERS
from tidewright.runs.schedulers.request import Request
from tidewright.stages.solver import solver_resources

#: It fails with the words of NAME.error, or else gives those of NAME.says, with N for its count.
PLAYER = """#!/bin/sh
echo "$*" >>"$0.calls"
if [ -e "$0.error" ]; then cat "$0.error" >&2; exit 1; fi
if [ -e "$0.says" ]; then sed "s/@N/$(wc -l <"$0.calls")/" "$0.says"; fi
"""
COMMANDS = ("sbatch", "squeue", "sinfo", "scancel", "qsub", "qstat", "bsub", "bjobs")


class Site:
    """A study of one run, with a launch that Snakemake would drive."""

    def __init__(self, folder, scheduler="slurm", **cluster):
        self.bin, self.study, self._scheduler = folder / "bin", folder / "study", scheduler
        script_study(self.study, **cluster)
        self.says("sbatch", "@N")
        self.restart()

    def restart(self):
        campaign = campaign_of(Path())
        (self.key,) = campaign.study.cases
        campaign.write_decks([self.key])
        campaign.launch.save(campaign.settings | {"latency_wait": 0.3, "poll_seconds": 0})
        self.queue = queue.Queue(campaign.launch, self._scheduler)
        resources = solver_resources(campaign.settings["cluster"]) | {"tries": 1}
        job = {"rule": "run_solver", "wildcards": {"run": self.key}, "threads": 1}
        Path("job.sh").write_text(f"# properties = {json.dumps(job | {'resources': resources})}")

    def says(self, command, text):
        (self.bin / f"{command}.error").unlink(missing_ok=True)
        (self.bin / f"{command}.says").write_text(text + "\n")

    def fails(self, command, text):
        (self.bin / f"{command}.error").write_text(text)

    def calls(self, command):
        path = self.bin / f"{command}.calls"
        return path.read_text().splitlines() if path.exists() else []

    def submit(self):
        return self.queue.submit(Path("job.sh"))

    def last_asked(self):
        options = dict(word.partition("=")[::2] for word in self.calls("sbatch")[-1].split())
        return int(options["--mem"]), int(options["--time"])

    def lists(self, state, reason="None"):
        """The last job."""
        (memory, minutes), number = self.last_asked(), len(self.calls("sbatch"))
        job = f"{number}|{state}|{memory}M|{minutes}:00|day|{reason}"
        self.says("squeue", f"{job}|rule_run_solver_wildcards_{self.key}|{self.study}")

    def ends(self, state, reason="None"):
        """Submit a job, and give the verdict on it in this state."""
        number = self.submit()
        self.lists(state, reason)
        return self.queue.status(number)

    def runs_last_job(self):
        subprocess.run(["sh", sorted(self.study.glob("runs/*/*-*.sh"))[-1]], check=True)


@pytest.fixture
def site(tmp_path, monkeypatch):
    save(tmp_path / "bin", dict.fromkeys(COMMANDS, PLAYER))
    for name in COMMANDS:
        (tmp_path / "bin" / name).chmod(0o755)
    (tmp_path / "study").mkdir()
    monkeypatch.setenv("PATH", str(tmp_path / "bin"), prepend=":")
    monkeypatch.chdir(tmp_path / "study")
    return lambda *scheduler, **cluster: Site(tmp_path, *scheduler, **cluster)


def test_a_retry_raises_only_what_ran_out_and_a_restart_remembers(site):
    site, asked = site(attempts=9, max_memory_mb=500), []
    for state in ("TIMEOUT", "CANCELLED", "OUT_OF_MEMORY", "PREEMPTED", "OUT_OF_MEMORY"):
        assert site.ends(state) == "failed"
        asked.append(site.last_asked())
        site.restart()
    assert asked == [(200, 10), (200, 20), (200, 20), (400, 20), (400, 20)]
    site.submit()
    assert site.last_asked() == (500, 20)


def test_a_run_that_runs_out_of_all_the_time_that_there_is_fails_at_once(site):
    site = site(minutes=1200, attempts=9, partition="day")
    site.says("sinfo", "short*|16000|1:00:00\nday|16000|1-00:00:00")
    assert site.ends("TIMEOUT") == "failed"
    assert (site.ends("TIMEOUT"), site.last_asked()) == ("success", (200, 1440))
    assert campaign_of(Path()).store[site.key].record["cause"].endswith("no more can be asked for")


def test_a_raise_that_a_qos_forbids_is_halved(site):
    site = site(minutes=1200)
    site.ends("TIMEOUT")
    assert site.ends("PENDING", "QOSMaxWallDurationPerJobLimit") == "failed"
    assert (site.last_asked(), site.calls("scancel")) == ((200, 2400), ["2"])
    assert (site.ends("PENDING", "Priority"), site.last_asked()) == ("running", (200, 1800))


def test_a_job_that_slurm_has_forgotten_is_judged_by_its_log(site):
    site = site()
    site.submit()
    said = "slurmstepd: error: *** JOB 1 ON n1 CANCELLED AT 2026-01-01T12:00 DUE TO TIME LIMIT ***"
    Path(f"runs/slurm/{site.key}-1.log").write_text(said)
    site.restart()
    site.queue.take_over()
    assert (site.submit(), site.last_asked()) == ("2", (200, 20))


def test_preemption_without_end_ends(site):
    site = site(attempts=1)
    verdicts = [site.ends("PREEMPTED") for _ in range(queue.MOST_BLAMELESS + 1)]
    assert verdicts == ["failed"] * queue.MOST_BLAMELESS + ["success"]


def test_a_job_that_is_held_after_a_failed_launch_is_replaced(site):
    site = site()
    assert site.ends("PENDING", "launch failed requeued held") == "failed"
    assert site.calls("scancel") == ["1"]


def test_a_failing_squeue_is_not_an_empty_queue(site, monkeypatch):
    site = site()
    number = site.submit()
    site.fails("squeue", "slurm_load_jobs error: Unable to contact slurm controller")
    assert site.queue.status(number) == "running"
    status = describe_status(campaign_of(Path()), False)
    assert "1 queued" in status
    assert "Slurm did not answer: slurm_load_jobs error" in status
    with monkeypatch.context() as patch:
        patch.setattr(queue, "PATIENCE_SECONDS", 0)
        with pytest.raises(InputError, match="has not answered.*Unable to contact"):
            site.queue.status(number)
        patch.setattr(executor, "FIRST_PAUSES_SECONDS", (0,))
        common = SimpleNamespace(non_local_exec=True)
        plugin = SimpleNamespace(name="slurm", common_settings=common)
        workflow = SimpleNamespace(executor_plugin=plugin, executor_settings=None)
        with pytest.raises(InputError, match="not known which .* jobs are still queued"):
            Executor(workflow, site.queue.launch).take_over()
    site.runs_last_job()
    assert (site.queue.status(number), len(site.calls("sbatch"))) == ("success", 1)


def test_a_job_that_got_in_though_sbatch_timed_out_is_not_submitted_again(site, monkeypatch):
    site = site()
    site.fails("sbatch", "Batch job submission failed: Socket timed out on send/recv operation")
    monkeypatch.setattr(queue, "time", SimpleNamespace(monotonic=time.monotonic))
    queue.time.sleep = lambda seconds: site.lists("PENDING")
    assert (site.submit(), len(site.calls("sbatch"))) == ("1", 1)


def test_a_result_that_the_controller_sees_late_is_waited_for(site):
    site = site()
    assert site.ends("COMPLETED") == "running"
    site.runs_last_job()
    assert site.queue.status("1") == "success"


def test_jobs_that_cannot_even_start_tidewright_end_in_their_log_and_fail_no_run(site):
    site = site(attempts=1)
    assert site.ends("FAILED") == "running"
    Path(f"runs/slurm/{site.key}-1.log").write_text("exec: /opt/python: not found")
    time.sleep(0.3)
    with pytest.raises(InputError, match="/opt/python: not found"):
        site.queue.status("1")
    assert campaign_of(Path()).keys("due") == [site.key]


def test_a_copy_of_a_study_leaves_the_originals_jobs_alone(site, tmp_path, monkeypatch):
    site = site()
    site.ends("PENDING")
    subprocess.run(["cp", "-r", site.study, tmp_path / "copy"], check=True)
    monkeypatch.chdir(tmp_path / "copy")
    site.restart()
    site.queue.cancel()
    assert (site.calls("scancel"), site.submit()) == ([], "2")


@pytest.mark.parametrize("status", [0, 1])
def test_a_verdict_on_a_solver_that_the_scheduler_had_ended_does_not_stand(site, status):
    site = site()
    site.submit()
    hook(site.study, f"echo Terminated; printf 'power,harm\\n0,0\\n' >responses.csv; exit {status}")
    site.runs_last_job()
    site.lists("PREEMPTED")
    assert site.queue.status("1") == "failed"
    hook(site.study, "")
    site.submit()
    site.runs_last_job()
    assert (campaign_of(Path()).keys("done"), len(starts(site.study))) == ([site.key], 2)


def test_a_full_queue_takes_the_job_when_there_is_room(site, monkeypatch):
    site = site()
    site.fails("sbatch", "sbatch: error: QOSMaxSubmitJobPerUserLimit")
    monkeypatch.setattr(queue, "time", SimpleNamespace(monotonic=time.monotonic))
    queue.time.sleep = lambda seconds: site.says("sbatch", "@N")
    assert site.submit() == "2"


def test_a_job_that_slurm_never_clears_away_is_given_up(site, monkeypatch):
    site = site()
    assert site.ends("COMPLETING") == "running"
    time.sleep(0.3)
    monkeypatch.setattr(queue, "ENDING_SECONDS", 0)
    assert site.queue.status("1") == "failed"


def test_a_trial_stops_a_solver_that_is_running_well_and_leaves_its_run_due(site, monkeypatch):
    site = site(minutes=600)
    hook(site.study, "echo step 1 of 9000; exec sleep 60")
    monkeypatch.setattr(trial, "SOLVER_SECONDS", 0.5)
    request = Request(trial.NO_RUN, "trial", "trial", memory_mb=200, minutes=600)
    lines = trial.try_out(campaign_of(Path()).job(site.key), request, "slurm")
    assert (next(lines), site.last_asked()) == ("The trial is Slurm's job 1.", (200, 10))
    subprocess.run(["sh", "runs/trial/job.sh"], check=True)
    assert next(lines).endswith("and was stopped. It last printed: step 1 of 9000")
    assert campaign_of(Path()).keys("due") == [site.key]
    site.says("sinfo", "short*|16000|1:00:00")
    with pytest.raises(InputError, match="is 600, but the partition allows 60"):
        next(trial.try_out(campaign_of(Path()).job(site.key), request, "slurm"))


#: The submit command and its answer, what it is asked, and the listing of a job that waits.
OTHERS = {
    "pbs": (
        ("qsub", "71.server"),
        "-l select=2:ncpus=4:mpiprocs=2:ompthreads=2:mem=200mb -l walltime=1:30:00 -q long",
        ("qstat", "Job ID Username\n------ ---\n71.server me long tidewright -- 2 8 -- 01:30 Q --"),
    ),
    "sge": (
        ("qsub", "71"),
        "-pe smp 8 -l mem_free=200M -l h_rt=1:30:00 -q long",
        (
            "qstat",
            "job-ID prior name user state\n----\n 71 0.5 tidewright me qw 01/01/2026 12:00 8",
        ),
    ),
    "lsf": (
        ("bsub", "Job <71> is submitted to queue <long>."),
        "-n 8 -R span[ptile=4] rusage[mem=200MB] -W 90 -q long",
        ("bjobs", "71 PEND"),
    ),
}


@pytest.mark.parametrize("name", OTHERS)
def test_the_other_schedulers_get_the_request_and_their_jobs_are_taken_over(site, name):
    (submit, answer), asked, (lister, waiting) = OTHERS[name]
    site = site(name, tasks=4, threads=2, nodes=2, minutes=90, partition="long")
    site.says(submit, answer)
    site.says(lister, waiting)
    assert site.submit() == "71"
    assert asked in site.calls(submit)[0]
    site.restart()
    site.queue.take_over()
    assert (site.submit(), len(site.calls(submit))) == ("71", 1)
    site.runs_last_job()
    assert site.queue.status("71") == "running"
    site.says(lister, "")
    assert (site.queue.status("71"), len(starts(site.study))) == ("success", 1)


@pytest.mark.parametrize("name", SCHEDULERS)
def test_each_scheduler_has_a_profile_with_its_three_commands(name):
    profile = yaml.safe_load((ROOT / "profiles" / name / "config.yaml").read_text())
    assert executor.OUR_SUBMIT.search(profile["cluster-generic-submit-cmd"])[1] == name
    assert profile["cluster-generic-status-cmd"].endswith(f"status {name}")
    assert profile["cluster-generic-cancel-cmd"] == SCHEDULERS[name].cancel_command


@pytest.mark.parametrize(
    ("cluster", "said"),
    [
        ({"minutes": "10:00:00"}, "cluster.minutes: .*number of minutes"),
        ({"memory_mb": "16G"}, "cluster.memory_mb: .*number of MB"),
        ({"nodes": 2}, "more nodes than tasks"),
        ({"max_minutes": 5}, "max_minutes is less than minutes"),
        ({"options": "--nice=1 --array=1-3"}, "would lose track"),
        ({"options": ["--mail-user='me"]}, "quote is not closed"),
    ],
)
def test_a_cluster_block_that_cannot_work_is_refused(tmp_path, cluster, said):
    with pytest.raises(InputError, match=said):
        campaign_of(script_study(tmp_path, **cluster))
