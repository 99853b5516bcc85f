"""The config's `observations` block, and the records that it names."""

from pydantic import Field

from tidewright.flow.geometry import Point
from tidewright.flow.record import Record
from tidewright.flow.records.reading import Reading
from tidewright.inputs.errors import InputError, listing
from tidewright.inputs.schema import StudyPath, Text
from tidewright.solvers.records import read_as


class Observation(Reading):
    file: StudyPath = Field(description="A table, NetCDF, NOAA JSON or a MOHID series.")
    place: Text | None = Field(
        None, description="The name of the station in the file, if that has several."
    )
    station: Text | None = Field(
        None, description="The deck's station to compare it with. Default: the observation's name."
    )
    at: Point | None = Field(
        None, description="A point to take from the model's maps, in place of `station`."
    )
    scenario: str | None = Field(
        None, description="The scenario whose baseline is compared. Default: the first."
    )


def read_observation(settings: Observation) -> Record:
    """Read the record. A profile is averaged over depth, as the model's currents are."""
    records = read_as(settings.file, settings)
    named = [record for record in records if settings.place in (None, record.name)]
    if len(named) != 1:
        names = listing(record.name for record in records)
        raise InputError(f"{settings.file} holds the places {names}. Name one as `place`.")
    if not named[0].zoned:
        raise InputError(f"the times in {settings.file} give no zone. Add `zone`, such as UTC.")
    return named[0]
