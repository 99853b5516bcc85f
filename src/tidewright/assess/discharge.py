"""Flood and ebb volumes through sections, and their changes."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import BeforeValidator, Field

from tidewright.assess.window import Span, Window, positive_part
from tidewright.flow.geometry import Line, Plane, heading
from tidewright.inputs.errors import InputError, suggest
from tidewright.inputs.schema import Settings

_COMPASS = (
    "north",
    "north-east",
    "east",
    "south-east",
    "south",
    "south-west",
    "west",
    "north-west",
)
#: How well discharge must follow the tide for the flood to be told from the ebb.
LEAST_CORRELATION = 0.3
PHASES = ("flood", "ebb")


def _bearing(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if value.lower() not in _COMPASS:
        raise ValueError(f"give a bearing or a compass point. {suggest(value, _COMPASS)}")
    return 45 * _COMPASS.index(value.lower())


class Section(Settings):
    line: Line = Field(description="A polyline from bank to bank.")
    flood_towards: Annotated[float | None, BeforeValidator(_bearing)] = Field(
        None, description="Where the flood goes: a bearing, or such as `north`. Default: found."
    )

    def _left(self, geographic: bool) -> np.ndarray:
        """The unit vector to the left of the line from its first point to its last."""
        east, north = Plane(self.line[0], geographic).to_metres(self.line[-1])[0]
        return np.asarray(np.array([-north, east]) / (np.hypot(east, north) or 1))

    def stated_sign(self, geographic: bool) -> int | None:
        """+1 if the user says that the flood goes to the left of the line, -1 if to the right."""
        if self.flood_towards is None:
            return None
        share = float(self._left(geographic) @ heading(self.flood_towards))
        if abs(share) < 0.2:
            raise InputError("this runs along the line. Give the direction in which flood crosses.")
        return 1 if share > 0 else -1

    def compass(self, sign: int, geographic: bool) -> str:
        east, north = sign * self._left(geographic)
        return _COMPASS[round(np.degrees(np.arctan2(east, north)) / 45) % 8]


def follows_flood(
    seconds: np.ndarray, discharge: np.ndarray, level: np.ndarray, span: Span, period: float
) -> float:
    """The correlation of a discharge with the flood: near +1 if flood is positive.

    Flood peaks a quarter cycle before high water in a standing wave and at high water in a
    progressive one. The level an eighth of a cycle later correlates well with both.
    """
    times = np.arange(span.start, span.end, period / 96)
    flow = np.interp(times, seconds, discharge)
    later = np.roll(np.interp(times, seconds, level), -12)
    if not (flow.std() > 0 and later.std() > 0):
        return 0.0
    return float(np.corrcoef(flow, later)[0, 1])


class Volumes(NamedTuple):
    """In m3, both positive."""

    flood: float
    ebb: float


def volumes(seconds: np.ndarray, flood_positive: np.ndarray, span: Span) -> Volumes:
    return Volumes(*(positive_part(seconds, sign * flood_positive, span) for sign in (1, -1)))


def spring_tide(
    seconds: np.ndarray, discharges: Sequence[np.ndarray], span: Span, window: Window
) -> Span:
    """The cycles of the window in which most water passes the sections."""
    if window.discharge_cycles == "all" or not discharges:
        return span
    edges = np.linspace(*span, round((span.end - span.start) / window.period) + 1)
    passed = [sum(sum(volumes(seconds, q, Span(*c))) for q in discharges) for c in pairwise(edges)]
    first = int(np.argmax(np.convolve(passed, np.ones(window.discharge_cycles), "valid")))
    return Span(edges[first], edges[first + window.discharge_cycles])


def discharge_responses(
    now: Mapping[str, Volumes],
    before: Mapping[str, Volumes],
    sums: Mapping[str, Sequence[str]],
    ratios: Mapping[str, tuple[str, str]],
) -> dict[str, float]:
    """Changes in per cent of the baseline; for a ratio of sections, in percentage points."""

    def per_cent(part: float, whole: float) -> float:
        return 100 * part / whole if whole > 0 else np.nan

    responses = {}
    for phase in PHASES:
        new, old = ({k: getattr(v, phase) for k, v in run.items()} for run in (now, before))
        for run in (new, old):
            run |= {name: sum(run[part] for part in parts) for name, parts in sums.items()}
        for name in old:
            responses[f"{phase}_change_{name}"] = per_cent(new[name], old[name]) - 100
        for name, (top, bottom) in ratios.items():
            change = per_cent(new[top], new[bottom]) - per_cent(old[top], old[bottom])
            responses[f"{phase}_change_{name}"] = change
    return responses
