"""The config's `cluster` block."""

import re
import shlex
from typing import Self

from pydantic import Field, field_validator, model_validator

from tidewright.inputs.schema import Formula, Lines, Settings


class Cluster(Settings):
    """What one solver run needs. None of it is part of a run's key."""

    threads: int = Field(1, ge=1, description="Per task. Also `{threads}` and OMP_NUM_THREADS.")
    tasks: int = Field(1, ge=1, description="MPI ranks. Also `{tasks}` in the command.")
    nodes: int | None = Field(
        None, ge=1, description="To spread the tasks over. Default: as the scheduler likes."
    )
    memory_mb: int = Field(2000, ge=1, description="On each node, for the first attempt.")
    minutes: int | None = Field(
        None, ge=1, description="Time limit of the first attempt. Default: the queue's."
    )
    max_memory_mb: int | None = Field(
        None, ge=1, description="The most that a retry asks for. Default: what a node has."
    )
    max_minutes: int | None = Field(
        None, ge=1, description="The same for time. Default: the partition's limit."
    )
    attempts: int = Field(
        3, ge=1, le=20, description="Starts of a killed run. A retry gets more of what ran out."
    )
    partition: Formula | None = Field(None, description="The partition, or queue.")
    account: Formula | None = Field(None, description="The account, or project.")
    qos: Formula | None = Field(None, description="Slurm's quality of service.")
    constraint: Formula | None = Field(None, description="Features that Slurm's nodes must have.")
    options: Lines = Field([], description="Further options of the submit command.")
    pending: int = Field(
        0, ge=0, description="The latest designs that a round is planned without waiting for."
    )
    modules: Lines = Field([], description="Environment modules to load for the solver.")
    container: str | None = Field(None, description="An Apptainer image to run the command in.")

    @field_validator("options")
    @classmethod
    def _check_options(cls, options: list[str]) -> list[str]:
        try:
            words = [word for option in options for word in shlex.split(option)]
        except ValueError:
            raise ValueError("a quote is not closed. Write these as on a command line.") from None
        for word in words:
            if re.fullmatch(r"--(array|chdir|clusters?|comment|wait|wrap)(=.*)?", word):
                raise ValueError(f"with {word}, Tidewright would lose track of the job. Remove it.")
        return options

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.nodes and self.nodes > self.tasks:
            raise ValueError("there are more nodes than tasks. Set `tasks` to all the ranks.")
        for name in ("memory_mb", "minutes"):
            first, most = getattr(self, name), getattr(self, f"max_{name}")
            if first and most and most < first:
                raise ValueError(f"max_{name} is less than {name}. Raise it, or remove it.")
        return self
