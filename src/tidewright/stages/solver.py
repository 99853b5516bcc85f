"""What the solver's jobs ask of the scheduler, and what they do. A cluster job loads only this."""

import time
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from tidewright.runs import worker
from tidewright.runs.launch import Launch

if TYPE_CHECKING:
    from tidewright.runs.store import Run

SLURM_POLL_SECONDS = 5
#: All that the cheap model asks for: it runs on one core.
_ONE_CORE = ("mem_mb", "runtime", "slurm_partition", "slurm_account", "tries")


def solver_resources(cluster: Mapping[str, Any]) -> dict[str, Any]:
    def growing(first: int) -> Callable[[Any, int], int]:
        """The nth attempt gets n times as much. The job after the last only writes a record."""
        return lambda wildcards, attempt: first * (attempt if attempt <= cluster["attempts"] else 1)

    resources = {
        "mem_mb": growing(cluster["memory_mb"]),
        "runtime": cluster["minutes"] and growing(cluster["minutes"]),
        "cpus_per_task": cluster["threads"],
        "tasks": cluster["tasks"],
        # With this set, the executor leaves it to the solver's command to start the ranks.
        "mpi": "srun" if cluster["tasks"] > 1 else None,
        "slurm_partition": cluster["partition"],
        "slurm_account": cluster["account"],
        "tries": lambda wildcards, attempt: attempt,
    }
    return {name: value for name, value in resources.items() if value}


def screening_resources(cluster: Mapping[str, Any]) -> dict[str, Any]:
    return {k: value for k, value in solver_resources(cluster).items() if k in _ONE_CORE}


def run_solver(launch: Launch, key: str, tries: int) -> None:
    worker.carry_out(launch, [key], tries)


def run_screening(launch: Launch, batch: str, tries: int) -> None:
    worker.carry_out(launch, launch.settings["batches"][batch], tries, screening=True)


def await_run(run: "Run") -> None:
    """Wait for a job that an earlier launch left behind, in place of submitting another."""
    from tidewright.study.campaign import slurm_jobs

    while run.key in slurm_jobs(run.store.folder.parent):
        time.sleep(SLURM_POLL_SECONDS)
    while (attempt := run.last_attempt) and attempt.is_alive():
        time.sleep(0.5)
