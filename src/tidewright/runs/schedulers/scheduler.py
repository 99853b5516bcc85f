"""What is asked of a batch scheduler."""

import os
import subprocess
from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, Literal

from tidewright.inputs.errors import InputError
from tidewright.runs.schedulers.request import Request

ANSWER_SECONDS = 120
#: Variables that would narrow a listing, and those of an allocation that the controller is in.
_FILTERS, _ALLOCATION = ("SQUEUE_", "SCANCEL_", "SINFO_"), ("SLURM_", "SRUN_")
_KEPT = ("SLURM_CONF", "SLURM_CLUSTERS", "SLURM_JWT", "SLURM_MPI_TYPE")

#: `ending`: its processes are being cleared away, and how it ended is not told yet.
Phase = Literal["waiting", "running", "ending", "ended"]


class SchedulerError(InputError):
    """One of the scheduler's commands failed. The message has its own words."""


@dataclass(frozen=True)
class Listed:
    """A job as the scheduler lists it."""

    id: str
    phase: Phase
    #: Why it waits, in the scheduler's words, and whether it would do so for ever.
    reason: str = ""
    hopeless: bool = False
    #: One of `endings.CAUSES`, where the scheduler tells.
    ending: str = ""
    #: These four are known only to Slurm.
    run: str = ""
    memory_mb: int | None = None
    minutes: int | None = None
    partition: str = ""


class Scheduler(ABC):
    #: As messages give it. In lower case it names the profile, and the folder in runs/.
    name: ClassVar[str]
    submit_command: ClassVar[str]
    cancel_command: ClassVar[str]

    @abstractmethod
    def submit(self, request: Request, script: Path, log: Path) -> str:
        """Give the job's id. The paths count from the study, which is the working directory."""

    @abstractmethod
    def jobs(self, study: Path) -> dict[str, Listed]:
        """By id, the study's jobs at least. Raise SchedulerError if that is not known."""

    def cancel(self, ids: Collection[str]) -> None:
        if ids:
            ask([self.cancel_command, *ids])

    def most(self, partition: str) -> dict[str, int]:
        """The largest `memory_mb` and `minutes` that a job can get, as far as they are known."""
        return {}


def ask(command: Sequence[str], given: str = "") -> str:
    """What a scheduler's command prints."""
    dropped = _FILTERS + _ALLOCATION * ("SLURM_JOB_ID" in os.environ)
    variables = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(dropped) or name.startswith(_KEPT)
    }
    try:
        done = subprocess.run(
            command,
            input=given,
            capture_output=True,
            text=True,
            errors="surrogateescape",
            timeout=ANSWER_SECONDS,
            env=variables,
        )
    except FileNotFoundError:
        raise SchedulerError(f"there is no {command[0]} here. Use a login node") from None
    except subprocess.TimeoutExpired:
        raise SchedulerError(f"{command[0]} timed out after {ANSWER_SECONDS} s") from None
    if done.returncode:
        lines = (done.stderr.strip() or done.stdout.strip()).splitlines()
        said = " | ".join(line.strip() for line in lines[-4:]).rstrip(".")
        raise SchedulerError(said or f"{command[0]} ended with status {done.returncode}")
    return done.stdout
