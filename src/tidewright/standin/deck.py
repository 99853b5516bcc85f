"""The stand-in's deck: a Fortran namelist, and the plain tables of numbers that it names."""

import contextlib
import difflib
import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Annotated, Any, Literal, Self, TypeVar

import f90nml
import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

#: Angular speeds in degrees per hour (Schureman, 1958).
CONSTITUENTS = {
    "MM": 0.5443747, "MSF": 1.0158958, "MF": 1.0980331, "Q1": 13.3986609, "O1": 13.9430356,
    "P1": 14.9589314, "K1": 15.0410686, "2N2": 27.8953548, "MU2": 27.9682084, "N2": 28.4397295,
    "NU2": 28.5125831, "M2": 28.9841042, "L2": 29.5284789, "T2": 29.9589333, "S2": 30.0,
    "K2": 30.0821373, "M3": 43.4761563, "MN4": 57.4238337, "M4": 57.9682084, "MS4": 58.9841042,
    "M6": 86.9523127,
}  # fmt: skip
LAND = -999.0


class DeckError(Exception):
    """A deck that cannot be run. The message names the file, the place and the mend."""


T = TypeVar("T")
#: A namelist cannot tell one value from a list of one.
Many = Annotated[list[T], BeforeValidator(lambda v: v if isinstance(v, list) else [v])]


class Group(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        for key in data:
            if key not in cls.model_fields:
                near = difflib.get_close_matches(key, cls.model_fields, n=1) or cls.model_fields
                raise ValueError(f"unknown name '{key}'. Did you mean {' or '.join(near)}?")
        return data

    def _same_length(self, *names: str) -> None:
        if len({len(getattr(self, name)) for name in names}) > 1:
            raise ValueError(f"give as many values for each of {', '.join(names)}.")


class Run(Group):
    title: str = Field("", description="Copied to the output.")
    start: datetime = Field(
        datetime(2020, 1, 1, tzinfo=UTC), description="ISO 8601; UTC unless it has an offset."
    )
    hours: float = Field(gt=0, description="Length of the run.")
    series_minutes: float = Field(10, gt=0, description="Between records of the series.")
    map_minutes: float = Field(0, ge=0, description="Between maps; 0 for none.")
    map_start_hours: float = Field(0, ge=0, description="Time of the first map.")
    time_step: float | None = Field(None, gt=0, description="Seconds. Default: a stable one.")


class GridGroup(Group):
    nx: int = Field(ge=1, le=20_000, description="Cells along i.")
    ny: int = Field(ge=1, le=20_000, description="Cells along j.")
    dx: Many[Annotated[float, Field(gt=0)]] = Field([], description="Cell size, m: 1 or nx values.")
    dy: Many[Annotated[float, Field(gt=0)]] = Field([], description="Cell size, m: 1 or ny values.")
    x0: float = Field(0, description="East of the first node, m.")
    y0: float = Field(0, description="North of the first node, m.")
    nodes_file: str = Field("", description="`x y` of each node, i fastest, in place of dx and dy.")
    depth: float | None = Field(None, description="One depth below the datum, m.")
    depth_file: str = Field("", description="ny lines of nx depths, j = 1 first; -999 is land.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.depth is None) == (not self.depth_file):
            raise ValueError("give one of depth and depth_file.")
        sizes = len(self.dx) in (1, self.nx) and len(self.dy) in (1, self.ny)
        if (self.dx or self.dy) if self.nodes_file else not sizes:
            raise ValueError("give nodes_file, or else dx and dy with one value or one per cell.")
        return self


class Physics(Group):
    manning: float = Field(0.025, ge=0, le=1, description="Manning's n, s/m^(1/3).")
    drag_coefficient: float | None = Field(
        None, ge=0, description="Bed stress over rho U^2, in place of `manning`."
    )
    viscosity: float = Field(1, ge=0, description="Horizontal, m2/s. Walls are free-slip.")
    latitude: float = Field(0, ge=-90, le=90, description="For the Coriolis force, degrees.")
    gravity: float = Field(9.81, gt=0, description="m/s2.")
    dry_depth: float = Field(0.05, gt=0, description="A face with less water is closed, m.")
    initial_level: float = Field(0, description="The run starts at rest at this level, m.")
    initial_level_file: str = Field("", description="Or at these levels, laid out as the depths.")


class Boundary(Group):
    side: Literal["west", "east", "south", "north"] = Field(
        description="`west` is the edge i = 1, `south` the edge j = 1."
    )
    first: int = Field(1, ge=1, description="First cell along that edge.")
    last: int | None = Field(None, ge=1, description="Last cell. Default: the end of the edge.")
    mean_level: float = Field(0, description="m.")
    constituents: Many[str] = Field([], description="Names, such as 'M2'.")
    period_hours: Many[Annotated[float, Field(gt=0)]] = Field([], description="In place of names.")
    amplitude: Many[float] = Field([], description="m.")
    phase: Many[float] = Field([], description="Degrees, in a cos(w t - phase), t from `start`.")
    level_file: str = Field("", description="Lines of `hours level`, added to the harmonics.")
    ramp_hours: float = Field(0, ge=0, description="The level grows from the initial one so long.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.constituents and self.period_hours:
            raise ValueError("give constituents or period_hours, not both.")
        for name in self.constituents:
            if name.upper() not in CONSTITUENTS:
                raise ValueError(f"unknown constituent '{name}'. Give period_hours instead.")
        self._same_length(
            "constituents" if self.constituents else "period_hours", "amplitude", "phase"
        )
        return self

    @property
    def frequencies(self) -> np.ndarray:
        """In radians per second."""
        named = [CONSTITUENTS[name.upper()] for name in self.constituents]
        return np.radians(named or [360 / period for period in self.period_hours]) / 3600


class River(Group):
    i: int = Field(description="The cell that it enters.")
    j: int = Field(description="The cell that it enters.")
    discharge: float = Field(0, ge=0, description="m3/s.")
    discharge_file: str = Field("", description="Lines of `hours discharge`, added to that.")


class StationGroup(Group):
    name: Many[str] = Field(description="One for each station.")
    i: Many[int] = Field(description="Their cells.")
    j: Many[int] = Field(description="Their cells.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._same_length("name", "i", "j")
        return self


class Section(Group):
    name: str = Field(description="Its name in the output.")
    face: Many[Literal["u", "v"]] = Field(description="'u': towards i + 1. 'v': towards j + 1.")
    i: Many[int] = Field(description="The cell on the low side of each face.")
    j: Many[int] = Field(description="The cell on the low side of each face.")
    sign: Many[int] = Field([], description="Weight of each face. Default: 1.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.sign = self.sign or [1] * len(self.face)
        self._same_length("face", "i", "j", "sign")
        return self


class Turbines(Group):
    i: Many[int] = Field(description="Cells with turbines.")
    j: Many[int] = Field(description="Cells with turbines.")
    count: Many[Annotated[float, Field(ge=0)]] = Field(description="Turbines in each.")
    drag_area: Many[Annotated[float, Field(ge=0)]] = Field(description="CT A of one turbine, m2.")
    speed: Many[float] = Field([0.0], description="With several drag areas, their speeds, m/s.")
    speed_ratio: Many[Annotated[float, Field(gt=0)]] = Field(
        [], description="Each cell's speed over the speed to look up. Default: 1."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.speed_ratio = self.speed_ratio or [1.0] * len(self.i)
        self._same_length("i", "j", "count", "speed_ratio")
        self._same_length("drag_area", "speed")
        if (np.diff(self.speed) <= 0).any():
            raise ValueError("the speeds must rise.")
        return self


class Namelist(Group):
    """The groups of a deck. Those that are lists may be given any number of times."""

    run: Run
    grid: GridGroup
    physics: Physics = Physics()
    boundary: Many[Boundary] = []
    river: Many[River] = []
    stations: Many[StationGroup] = []
    section: Many[Section] = []
    turbines: Many[Turbines] = []


@dataclass
class Deck:
    """A deck and its files. Arrays are indexed [i, j] from zero; the deck counts from one."""

    groups: Namelist
    x: np.ndarray
    y: np.ndarray
    depth: np.ndarray
    initial_level: np.ndarray
    #: Seconds and values, by the name of their file.
    series: dict[str, tuple[np.ndarray, np.ndarray]]


def decode(data: bytes) -> str:
    if data[:2] in (b"\xff\xfe", b"\xfe\xff"):
        return data.decode("utf-16", errors="replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def parse_namelist(text: str, name: str) -> f90nml.Namelist:
    try:
        # f90nml prints its state when it is lost, and only warns when it drops a value.
        with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
            warnings.simplefilter("error")
            return f90nml.reads("\n".join(text.splitlines()) + "\n")
    except Exception as error:  # f90nml has no exception class of its own
        raise DeckError(
            f"{name}: this is not a readable namelist ({error or 'unexpected text'}). "
            "End each &group with /, and close every quote."
        ) from None


def read_deck(name: str, read: Callable[[str], bytes]) -> Deck:
    """Read and check a deck. `read` gives the bytes of a file by its name in the deck."""
    groups = _validate(parse_namelist(decode(read(name)), name), name)
    grid, physics = groups.grid, groups.physics
    shape = (grid.nx, grid.ny)

    def field(file: str, uniform: float | None) -> np.ndarray:
        if not file:
            return np.full(shape, uniform, dtype=float)
        return _numbers(file, read, grid.nx * grid.ny).reshape(shape[::-1]).T

    if grid.nodes_file:
        nodes = _numbers(grid.nodes_file, read, 2 * (grid.nx + 1) * (grid.ny + 1))
        x, y = nodes.reshape(grid.ny + 1, grid.nx + 1, 2).T
    else:
        x, y = np.meshgrid(
            grid.x0 + np.append(0, np.cumsum(np.broadcast_to(grid.dx, grid.nx))),
            grid.y0 + np.append(0, np.cumsum(np.broadcast_to(grid.dy, grid.ny))),
            indexing="ij",
        )
    depth = field(grid.depth_file, grid.depth)
    files = [b.level_file for b in groups.boundary] + [r.discharge_file for r in groups.river]
    deck = Deck(
        groups,
        x,
        y,
        np.where(depth <= LAND, np.nan, depth),
        field(physics.initial_level_file, physics.initial_level),
        {file: _series(file, read, groups.run.hours) for file in files if file},
    )
    _check_places(deck, name)
    return deck


def _validate(namelist: f90nml.Namelist, name: str) -> Namelist:
    data: dict[str, Any] = {}
    for key, group in namelist.items():
        data.setdefault(str(key), []).append(dict(group))
    for key in ("run", "grid", "physics"):
        if len(data.get(key, [])) > 1:
            raise DeckError(f"{name}: &{key} is given twice. Keep one.")
        if key in data:
            data[key] = data[key][0]
    try:
        return Namelist.model_validate(data)
    except ValidationError as error:
        fault = error.errors()[0]
        place = " ".join(str(k + 1 if isinstance(k, int) else k) for k in fault["loc"])
        message = fault["msg"].removeprefix("Value error, ")
        raise DeckError(f"{name}{', &' if place else ''}{place}: {message}") from None


def _numbers(name: str, read: Callable[[str], bytes], count: int | None = None) -> np.ndarray:
    values = []
    for number, line in enumerate(decode(read(name)).splitlines(), 1):
        for word in line.partition("!")[0].partition("#")[0].split():
            try:
                values.append(float(word.lower().replace("d", "e")))
            except ValueError:
                values.append(np.nan)
            if not np.isfinite(values[-1]):
                raise DeckError(
                    f"{name}, line {number}: '{word[:30]}' is not a number. "
                    "Use decimal points, and blanks between values."
                )
    if count is not None and len(values) != count:
        raise DeckError(f"{name}: {len(values)} values, but nx and ny call for {count}.")
    return np.array(values)


def _series(name: str, read: Callable[[str], bytes], hours: float) -> tuple[np.ndarray, np.ndarray]:
    values = _numbers(name, read)
    times = values[::2]
    if len(values) % 2 or len(values) < 4 or (np.diff(times) <= 0).any():
        raise DeckError(f"{name}: give lines of `hours value`, with rising times.")
    if times[0] > 0 or times[-1] < hours:
        raise DeckError(
            f"{name}: it covers hours {times[0]:g} to {times[-1]:g}. Extend it to 0 to {hours:g}."
        )
    return times * 3600, values[1::2]


def _check_places(deck: Deck, name: str) -> None:
    groups = deck.groups
    nx, ny = deck.depth.shape
    cells = [("river", r.i, r.j) for r in groups.river]
    for key in ("stations", "section", "turbines"):
        cells += [(key, *ij) for g in getattr(groups, key) for ij in zip(g.i, g.j, strict=True)]
    for key, i, j in cells:
        if not (1 <= i <= nx and 1 <= j <= ny) or np.isnan(deck.depth[i - 1, j - 1]):
            raise DeckError(f"{name}, &{key}: cell ({i}, {j}) is land or off the grid. Move it.")
    for boundary in groups.boundary:
        length = ny if boundary.side in ("west", "east") else nx
        if not boundary.first <= (boundary.last or length) <= length:
            raise DeckError(f"{name}, &boundary: keep first and last within 1 to {length}.")
    stations = [label for group in groups.stations for label in group.name]
    for labels in (stations, [section.name for section in groups.section]):
        if len(set(labels)) < len(labels):
            twice = next(label for label in labels if labels.count(label) > 1)
            raise DeckError(f"{name}: the name '{twice}' is used twice. Rename one.")
    if np.isnan(deck.depth).all():
        raise DeckError(f"{name}, &grid: every cell is land. Depths are positive down.")
