"""The base of all settings, which refuses unknown keys, and plain words for what is wrong."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic_core import ErrorDetails, PydanticCustomError

from tidewright.inputs.errors import InputError, listing, suggest
from tidewright.inputs.paths import as_stored
from tidewright.inputs.yamlfile import Place, YamlFile


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        for key in data if isinstance(data, dict) else ():
            if key not in cls.model_fields:
                mend = suggest(str(key), cls.model_fields)
                if isinstance(key, int):
                    mend = "If this is the end of a number, write it with a decimal point."
                raise PydanticCustomError(
                    "unknown_key", "unknown key '{key}'. {mend}", {"key": key, "mend": mend}
                )
        return data

    @field_validator("*", mode="before")
    @classmethod
    def _choice_in_any_case(cls, value: Any, info: ValidationInfo) -> Any:
        kind = cls.model_fields[str(info.field_name)].annotation
        choices = [
            choice
            for part in (kind, *get_args(kind))
            if get_origin(part) is Literal
            for choice in get_args(part)
        ]
        return next((c for c in choices if str(c).lower() == str(value).lower()), value)


@dataclass
class Context:
    """What validators need from outside the data."""

    folder: Path = Path()
    evaluate: Callable[[str], float] | None = None
    # Files already read, so that a study keeps what they held when it was loaded.
    files: dict[tuple[Path, str], Any] = field(default_factory=dict)
    #: `site.crs`, from the moment that it is read. Shapes are converted to it.
    crs: str | None = None
    #: How shapes were read, for the user. Each is kept once.
    notes: dict[str, None] = field(default_factory=dict)

    def path(self, name: str) -> Path:
        path = Path(name.replace("\\", "/"))
        with suppress(RuntimeError):  # no such user: the ~ is part of the name
            path = path.expanduser()
        return as_stored(self.folder / path)

    def read(self, name: str, reader: Callable[[Path, "Context"], Any]) -> Any:
        key = self.path(name), reader.__name__
        if key not in self.files:
            self.files[key] = reader(key[0], self)
        return self.files[key]

    def note(self, path: Path, notes: Iterable[str]) -> None:
        self.notes |= dict.fromkeys(f"{path.name}: {note}" for note in notes if note)


def context_of(info: ValidationInfo) -> Context:
    return info.context if isinstance(info.context, Context) else Context()


def _evaluate(value: Any, info: ValidationInfo) -> Any:
    evaluate = context_of(info).evaluate
    return evaluate(value) if isinstance(value, str) and evaluate else value


def _locate(value: Any, info: ValidationInfo) -> Any:
    return context_of(info).path(value) if isinstance(value, str) else value


def _check_name(name: str) -> str:
    if not name.isidentifier():
        raise ValueError(
            f"'{name}' cannot be used in a limit. Use letters, digits and _, with a letter first."
        )
    return name


#: In a layout, any of these may be an expression of the design variables.
Number = Annotated[float, BeforeValidator(_evaluate)]
Whole = Annotated[int, BeforeValidator(_evaluate)]
#: A path that counts from the folder of the file that names it.
StudyPath = Annotated[Path, BeforeValidator(_locate)]
Name = Annotated[str, AfterValidator(_check_name)]

S = TypeVar("S", bound=BaseModel)


def validate(kind: type[S], data: Any, source: YamlFile, place: Place, context: Context) -> S:
    """Check `data`, which stands at `place` in `source`, and tell all its faults at once."""
    try:
        return kind.model_validate(data, context=context)
    except ValidationError as error:
        faults = [_describe(fault, source, place) for fault in error.errors()]
        raise InputError(listing(faults, separator="\n")) from None


def _describe(fault: ErrorDetails, source: YamlFile, place: Place) -> str:
    inside = [key for key in fault["loc"] if key != "[key]"]
    message, given = fault["msg"].removeprefix("Value error, "), fault["input"]
    if fault["type"] == "unknown_key":
        inside.append(fault["ctx"]["key"])
    elif fault["type"] == "missing":
        message = "this is required. Add it."
    elif given is None and fault["type"] != "value_error":
        message = "this has no value. Give it one, or remove the line."
    elif fault["type"] in ("model_type", "dict_type"):
        message = f"expected `key: value` entries here, not {given!r:.60}."
    elif isinstance(given, str) and re.fullmatch(r"[-+]?[\d.]+,\d+", given):
        message = f"write {given} with a decimal point and no thousands separator."
    elif fault["type"] != "value_error":
        message = f"{message[0].lower()}{message[1:]} (found {str(given)[:60]!r})."
    return f"{source.where([*place, *inside])}: {message}"


#: One line of text stands for a list of one.
Lines = Annotated[list[str], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)]
#: YAML reads a name such as 2024 as a number.
Text = Annotated[str, BeforeValidator(lambda v: str(v) if type(v) in (int, float) else v)]


def lower_case(key: str) -> AfterValidator:
    """For the key that picks a block's own schema: `Delft3D` is `delft3d`."""
    return AfterValidator(
        lambda block: {k: str(v).lower() if k == key else v for k, v in block.items()}
    )
