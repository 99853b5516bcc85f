"""What the user can say of a record's file."""

from datetime import tzinfo
from typing import Annotated, Any, NamedTuple, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from tidewright.inputs.errors import suggest
from tidewright.inputs.schema import Lines, Settings, Text
from tidewright.inputs.times import time_zone

#: What a column or a variable can be named as.
KINDS = (
    *("time", "date", "u", "v", "speed", "direction", "direction_from", "level"),
    *("height", "depth", "bin", "flag", "station", "year", "month", "day", "hour", "minute"),
)


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


class Reading(Settings):
    zone: Text | None = Field(None, description="Of times that give none, such as `-03:00`.")
    time_format: str | None = Field(None, description="For dates that could be read two ways.")
    columns: dict[str, Text] = Field(
        {}, description="Which column or variable is which, such as `{level: H2}`."
    )
    unit: Lines = Field([], description="Of speeds, of levels, or a list of both.")
    fill_value: Annotated[list[float], BeforeValidator(_listed)] = Field(
        [], description="What stands for a missing value: one number, or a list."
    )
    declination: float | None = Field(
        None, ge=-180, le=180, description="Degrees east, to turn magnetic directions to true."
    )
    height: float | None = Field(None, ge=0, description="In a profile: m above the bed.")
    depth: float | None = Field(None, ge=0, description="Or m below the surface.")
    bin: int | None = Field(None, ge=0, description="Or the number of a bin.")

    @field_validator("columns")
    @classmethod
    def _check_kinds(cls, columns: dict[str, str]) -> dict[str, str]:
        for kind in columns:
            if kind.lower() not in KINDS:
                raise ValueError(f"a column cannot be '{kind}'. {suggest(kind, KINDS)}")
        return {kind.lower(): name for kind, name in columns.items()}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(value is not None for value in (self.height, self.depth, self.bin)) > 1:
            raise ValueError("give only one of height, depth and bin.")
        return self

    @property
    def clock(self) -> tzinfo | None:
        return time_zone(self.zone) if self.zone else None


class Rotor(NamedTuple):
    """In m. One of the hub's height above the bed and its depth below the surface is known."""

    diameter: float
    hub_height: float | None
    hub_depth: float | None


def how_to(key: str, value: str) -> str:
    """The same option, as the command line and a config spell it."""
    if key == "columns":
        return f"--column {value}, or `columns: {{{value.replace('=', ': ')}}}` in a config"
    return f"--{key.replace('_', '-')} {value}, or `{key}: {value}` in a config"
