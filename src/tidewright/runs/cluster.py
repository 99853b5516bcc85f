"""The config's `cluster` block."""

from pydantic import Field

from tidewright.inputs.schema import Formula, Lines, Settings


class Cluster(Settings):
    """What one solver run needs. None of it is part of a run's key."""

    threads: int = Field(1, ge=1, description="Per task. Also `{threads}` and OMP_NUM_THREADS.")
    tasks: int = Field(1, ge=1, description="MPI ranks. Also `{tasks}` in the command.")
    memory_mb: int = Field(2000, ge=1, description="For the first attempt.")
    minutes: int | None = Field(
        None, ge=1, description="Time limit of the first attempt. Default: the queue's."
    )
    attempts: int = Field(
        3, ge=1, le=20, description="Starts of a killed run. The nth gets n times the above."
    )
    partition: Formula | None = Field(None, description="Slurm partition.")
    account: Formula | None = Field(None, description="Slurm account.")
    modules: Lines = Field([], description="Environment modules to load for the solver.")
    container: str | None = Field(None, description="An Apptainer image to run the command in.")
