"""The config's `cluster` block."""

import re
import shlex
from typing import Any, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from tidewright.inputs.schema import Lines, Settings, Text


class Cluster(Settings):
    """What one solver run needs. None of it is part of a run's key."""

    threads: int = Field(
        1,
        ge=1,
        description="The threads of each task. It fills `{threads}` in the command, and sets "
        "`OMP_NUM_THREADS`.",
    )
    tasks: int = Field(
        1, ge=1, description="The number of MPI ranks. It fills `{tasks}` in the command."
    )
    nodes: int | None = Field(
        None,
        ge=1,
        description="The nodes to spread the tasks over. Default: the scheduler's choice.",
    )
    memory_mb: int = Field(
        2000, ge=1, description="The memory on each node for the first attempt, in MB."
    )
    minutes: int | None = Field(
        None,
        ge=1,
        description="The time limit of the first attempt, in minutes. Default: the queue's.",
    )
    max_memory_mb: int | None = Field(
        None, ge=1, description="The most memory that a retry asks for. Default: what a node has."
    )
    max_minutes: int | None = Field(
        None,
        ge=1,
        description="The most time that a retry asks for. Default: the partition's limit.",
    )
    attempts: int = Field(
        3,
        ge=1,
        le=20,
        description="How often to start a run that is cut short. A retry gets more memory or "
        "time, if that ran out.",
    )
    partition: Text | None = Field(None, description="The partition, or queue.")
    account: Text | None = Field(None, description="The account, or project.")
    qos: Text | None = Field(None, description="Slurm's quality of service.")
    constraint: Text | None = Field(None, description="Features that Slurm's nodes must have.")
    options: Lines = Field([], description="Further options of the submit command.")
    pending: int = Field(
        0, ge=0, description="How many designs may still be running when the next round is planned."
    )
    modules: Lines = Field([], description="Environment modules to load for the solver.")
    container: str | None = Field(None, description="An Apptainer image to run the command in.")

    @field_validator("memory_mb", "max_memory_mb", "minutes", "max_minutes", mode="before")
    @classmethod
    def _check_amount(cls, value: Any, info: ValidationInfo) -> Any:
        """Those who know a scheduler write 16G or 10:00:00."""
        if isinstance(value, str) and re.search(r"[A-Za-z:]", value):
            is_time = str(info.field_name).endswith("minutes")
            unit = "minutes, such as 600 for 10 h" if is_time else "MB, such as 16000 for 16 GB"
            raise ValueError(f"write this as a whole number of {unit}, and not as '{value}'.")
        return value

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
            raise ValueError("there are more nodes than tasks. Set `tasks` to the ranks in all.")
        for name in ("memory_mb", "minutes"):
            first, most = getattr(self, name), getattr(self, f"max_{name}")
            if first and most and most < first:
                raise ValueError(f"max_{name} is less than {name}. Raise it, or remove it.")
        return self
