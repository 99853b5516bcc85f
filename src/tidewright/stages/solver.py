"""What the solver's jobs ask of the scheduler. A cluster job loads this, so it imports little."""

import shlex
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

POLL_SECONDS = 5
#: Of the cheap model's jobs: they share the solver's queue, but run on one core.
_ONE_CORE = {"threads": 1, "tasks": 1, "nodes": None}

#: A job's `memory_mb` or `minutes`, from that name, its run and Snakemake's count of attempts.
Amount = Callable[[str, str, int], int | None]


def solver_resources(cluster: Mapping[str, Any], amount: Amount | None = None) -> dict[str, Any]:
    """A run's resources, by the names of Snakemake's Slurm executor, which our profiles share."""

    def growing(name: str) -> Any:
        if not (amount and cluster[name]):
            return cluster[name]
        return lambda wildcards, attempt: amount(name, wildcards.run, attempt)

    options = (word for option in cluster.get("options", ()) for word in shlex.split(option))
    resources = {
        "mem_mb": growing("memory_mb"),
        "runtime": growing("minutes"),
        "cpus": cluster["threads"] * cluster["tasks"],
        "cpus_per_task": cluster["threads"],
        "tasks": cluster["tasks"],
        "nodes": cluster.get("nodes"),
        # With this set, that executor leaves it to the solver's command to start the ranks.
        "mpi": "srun" if cluster["tasks"] > 1 else None,
        "slurm_partition": cluster["partition"],
        "slurm_account": cluster["account"],
        "qos": cluster.get("qos"),
        "constraint": cluster.get("constraint"),
        "slurm_extra": shlex.join(options),
        "tries": lambda wildcards, attempt: attempt,
    }
    return {name: value for name, value in resources.items() if value}


def screening_resources(cluster: Mapping[str, Any], amount: Amount | None = None) -> dict[str, Any]:
    return solver_resources({**cluster, **_ONE_CORE}, amount)


def await_runs(keys: Iterable[str]) -> None:
    """Wait for the jobs that an earlier launch left, where the executor cannot take them over."""
    from tidewright.runs.schedulers.ledger import Ledger
    from tidewright.runs.schedulers.queue import PATIENCE_SECONDS
    from tidewright.runs.schedulers.scheduler import SchedulerError
    from tidewright.runs.store import Store

    keys = set(keys)
    for ledger in Ledger.all_of(Path()):
        answered = time.monotonic()
        while time.monotonic() - answered < PATIENCE_SECONDS:
            with suppress(SchedulerError):
                if keys.isdisjoint(ledger.live()):
                    break
                answered = time.monotonic()
            time.sleep(POLL_SECONDS)
    for key in keys:
        while (attempt := Store(Path())[key].last_attempt) and not attempt.has_died():
            time.sleep(0.5)
