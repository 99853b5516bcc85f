"""A real Slurm of two nodes on this machine, and what tests ask of it."""

import os
import shutil
import subprocess
import tempfile
from collections import namedtuple
from pathlib import Path

import pytest
from support import ROOT

SCRIPT = ROOT / "tests/workflow/local-slurm"
QUICK = ["--latency-wait", "2", "--seconds-between-status-checks", "1"]
SLURM = ["--profile", "profiles/slurm", *QUICK]
CPUS = 8

SlurmJob = namedtuple("SlurmJob", "id state memory minutes cpus nodes run")


@pytest.fixture(scope="module")
def slurm():
    """Gives the folder of its state."""
    if os.geteuid() or not shutil.which("slurmctld", path=f"{os.environ['PATH']}:/usr/sbin"):
        assert not os.environ.get("CI"), "CI must test on Slurm"
        pytest.skip("a test Slurm needs root and the packages named in tests/workflow/local-slurm")
    with tempfile.TemporaryDirectory() as parent, pytest.MonkeyPatch.context() as patch:
        Path(parent).chmod(0o755)
        patch.setenv("LOCAL_SLURM_DIR", f"{parent}/slurm")
        patch.setenv("LOCAL_SLURM_CPUS", str(CPUS))
        patch.setenv("LOCAL_SLURM_NODES", "2")
        try:
            subprocess.run([SCRIPT, "start"], check=True)
            patch.setenv("SLURM_CONF", f"{parent}/slurm/slurm.conf")
            patch.setenv("PATH", f"{parent}/slurm/bin", prepend=":")
            yield Path(parent, "slurm")
        finally:
            subprocess.run([SCRIPT, "stop"], check=True)


def call(*command):
    return subprocess.check_output(list(map(str, command)), text=True)


def jobs(folder, states="all"):
    """The study's jobs, oldest first."""
    listed = call("squeue", "-h", "--sort=i", f"--states={states}", "-o", "%i|%T|%m|%l|%C|%N|%k|%Z")
    rows = (line.split("|") for line in listed.splitlines())
    return [SlurmJob(*r[:6], r[6].rpartition("_")[2]) for r in rows if r[7] == str(folder)]


def preempt(node):
    """Have an urgent job take a whole node for a moment."""
    whole = ["--partition=urgent", f"--nodelist={node}", f"--cpus-per-task={CPUS}"]
    call("sbatch", *whole, "--output=/dev/null", "--chdir=/", "--wrap=true")


def mark_down(node):
    """Its jobs fail. Its slurmd goes on, and may bring it back by itself."""
    call("scontrol", "update", f"NodeName={node}", "State=DOWN", "Reason=test")


def bring_back(node):
    subprocess.run(["scontrol", "update", f"NodeName={node}", "State=RESUME"], capture_output=True)
