"""The config's `observations` block, and the records that it names."""

from pydantic import Field

from tidewright.flow.geometry import Point
from tidewright.flow.record import Record
from tidewright.inputs.errors import InputError
from tidewright.inputs.schema import Formula, Settings, StudyPath
from tidewright.solvers.records import read_records


class Observation(Settings):
    file: StudyPath = Field(description="CSV, NOAA JSON, NetCDF or a MOHID series.")
    station: str | None = Field(None, description="The deck's station. Default: the same name.")
    at: Point | None = Field(None, description="Or a point, which is looked up in the maps.")
    zone: Formula | None = Field(None, description="Of times that give none, such as `-03:00`.")
    time_format: str | None = Field(None, description="For dates that could be read two ways.")
    scenario: str | None = Field(None, description="Whose baseline to take. Default: the first.")


def read_observation(settings: Observation) -> Record:
    record, *others = read_records(settings.file, settings.zone, settings.time_format)
    if others:
        raise InputError(f"{settings.file} holds several places. Give each its own file.")
    if not record.zoned:
        raise InputError(f"the times in {settings.file} give no zone. Add `zone`, such as UTC.")
    return record
