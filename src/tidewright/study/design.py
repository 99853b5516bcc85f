"""A design, and what one run is for."""

import re
import unicodedata
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from tidewright.search.sampling import Point
from tidewright.search.space import Space
from tidewright.study.interference import Trial

LONGEST_SLUG = 100


def design_name(design: Mapping[str, float | str]) -> str:
    words = (f"{k} = {v if isinstance(v, str) else format(v, '.7g')}" for k, v in design.items())
    return ", ".join(words) or "the layout"


def slug(name: str) -> str:
    """A name for use in a file's name: `rows = 3, per_row = 4` becomes `rows-3_per_row-4`."""
    text = name.replace(" = ", "-").replace(", ", "_").replace(" (", "_").removesuffix(")")
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    plain = re.sub(r"[^\w.-]+", "_", plain)[:LONGEST_SLUG]
    # Names that differ only in what was left out must stay apart.
    return plain if plain == text.replace(" ", "_") else f"{plain}-{zlib.crc32(name.encode()):08x}"


@dataclass(frozen=True)
class Design:
    """One value for each of a study's variables."""

    variables: dict[str, float]
    #: `sample`, `validation` or `extra` in round 0, and `search` after it.
    role: str
    round: int = 0
    name: str = ""
    #: The key of its run in each scenario.
    runs: dict[str, str] = field(default_factory=dict)
    #: The status and responses that a table gives for it in place of runs.
    listed: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def at(cls, space: Space, point: Point, role: str = "", number: int = 0) -> "Design":
        return cls(
            variables := space.named(point), role, number, design_name(space.shown(variables))
        )

    @property
    def point(self) -> Point:
        return tuple(self.variables.values())


@dataclass(frozen=True)
class Case:
    """What one run is for: a design, a trial or, with neither, the baseline."""

    design: Design | None
    scenario: str
    trial: Trial | None = None
    #: Whether it is a run of the cheap model.
    screening: bool = False

    @property
    def label(self) -> str:
        name = self.design.name if self.design else str(self.trial or "baseline")
        remarks = ", ".join(filter(None, [self.scenario, "screening" if self.screening else ""]))
        return f"{name} ({remarks})" if remarks else name
