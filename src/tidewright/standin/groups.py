"""The groups and keys of the stand-in's namelist."""

import difflib
from datetime import UTC, datetime
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

MOST_CELLS, MOST_ALONG = 25_000_000, 20_000
MOST_RECORDS = 10_000_000
#: Angular speeds in degrees per hour (Schureman, 1958).
CONSTITUENTS = {
    "MM": 0.5443747, "MSF": 1.0158958, "MF": 1.0980331, "Q1": 13.3986609, "O1": 13.9430356,
    "P1": 14.9589314, "K1": 15.0410686, "2N2": 27.8953548, "MU2": 27.9682084, "N2": 28.4397295,
    "NU2": 28.5125831, "M2": 28.9841042, "L2": 29.5284789, "T2": 29.9589333, "S2": 30.0,
    "K2": 30.0821373, "M3": 43.4761563, "MN4": 57.4238337, "M4": 57.9682084, "MS4": 58.9841042,
    "M6": 86.9523127,
}  # fmt: skip

#: The boundaries that both schemes have, and those of them that give a flow.
PLAIN_QUANTITIES, FLOWS = ("level", "velocity", "discharge"), ("velocity", "discharge")

T = TypeVar("T")
#: A namelist cannot tell one value from a list of one.
Many = Annotated[list[T], BeforeValidator(lambda v: v if isinstance(v, list) else [v])]


class Group(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        for key in data if isinstance(data, dict) else ():
            if key not in cls.model_fields:
                near = difflib.get_close_matches(key, cls.model_fields, n=1) or cls.model_fields
                raise ValueError(f"unknown name '{key}'. Did you mean {' or '.join(near)}?")
        return data

    def _same_length(self, *names: str) -> None:
        if len({len(getattr(self, name)) for name in names}) > 1:
            raise ValueError(f"give as many values for each of {', '.join(names)}.")


class Run(Group):
    title: str = Field("", description="Copied to the output.")
    notes: Many[str] = Field([], description="Copied to the output, and shown when it is read.")
    start: datetime = Field(
        datetime(2020, 1, 1, tzinfo=UTC), description="ISO 8601; UTC unless it has an offset."
    )
    hours: float = Field(gt=0, description="Length of the run.")
    series_minutes: float = Field(10, gt=0, description="Between records of the series.")
    map_minutes: float = Field(0, ge=0, description="Between maps; 0 for none.")
    map_start_hours: float = Field(0, ge=0, description="Time of the first map.")
    scheme: Literal["explicit", "implicit"] | None = Field(
        None, description="Default: `explicit`, unless the deck has what only `implicit` can run."
    )
    time_step: float | None = Field(None, gt=0, description="Seconds. Default: the scheme's own.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.hours * 60 > MOST_RECORDS * min(self.series_minutes, self.map_minutes or np.inf):
            raise ValueError(f"over the limit of {MOST_RECORDS:,} records. Ask for fewer.")
        return self


class GridGroup(Group):
    nx: int = Field(ge=1, description="Cells along i, or all the cells of a mesh.")
    ny: int = Field(ge=1, le=MOST_ALONG, description="Cells along j; 1 for a mesh.")
    dx: Many[Annotated[float, Field(gt=0)]] = Field([], description="Cell size, m: 1 or nx values.")
    dy: Many[Annotated[float, Field(gt=0)]] = Field([], description="Cell size, m: 1 or ny values.")
    x0: float = Field(0, description="East of the first node, m.")
    y0: float = Field(0, description="North of the first node, m.")
    nodes_file: str = Field("", description="`x y` of each node, i fastest, in place of dx and dy.")
    cells_file: str = Field(
        "", description="Makes it a mesh: a line for each cell, with its nodes in order, from 1."
    )
    centres_file: str = Field(
        "", description="`x y` of the point where a mesh's cell has its level."
    )
    depth: float | None = Field(None, description="One depth below the datum, m.")
    depth_file: str = Field("", description="ny lines of nx depths, j = 1 first; -999 is land.")
    geographic: bool = Field(False, description="x and y are longitude and latitude, in degrees.")
    face_depth: Literal["min", "mean"] = Field("min", description="Of the two cells of a face.")
    face_level: Literal["upstream", "mean", "linear"] = Field(
        "upstream",
        description="The water level on a face: `mean` as in Delft3D-FLOW, or `linear` in the "
        "distance, with the bed, as in MOHID.",
    )
    face_depth_file: str = Field(
        "",
        description="Or two tables like the depths: the faces towards i + 1, then j + 1. "
        "A mesh has a table for each side of its cells.",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.nx * self.ny > MOST_CELLS:
            raise ValueError(f"over the limit of {MOST_CELLS:,} cells. Check nx and ny.")
        if self.cells_file and (self.ny > 1 or not self.nodes_file):
            raise ValueError("a mesh needs nodes_file, ny = 1, and its number of cells as nx.")
        if not self.cells_file and self.nx > MOST_ALONG:
            raise ValueError(f"nx should be less than or equal to {MOST_ALONG}.")
        if self.centres_file and not self.cells_file:
            raise ValueError("centres_file is for a mesh. Remove it, or give cells_file.")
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
    roughness_length: float | None = Field(
        None, gt=0, description="z0 of a logarithmic profile, m, in place of `manning`."
    )
    roughness_file: str = Field(
        "", description="In place of that one number: laid out as `face_depth_file`, or the depths."
    )
    vegetation_file: str = Field(
        "", description="Two tables like the depths: Cd n D of the stems, 1/m, and their height, m."
    )
    advection_order: Literal[1, 2] = Field(2, description="1 is plain upwind, which damps jets.")
    advection_form: Literal["velocity", "momentum"] = Field(
        "velocity",
        description="`momentum` conserves it over a step in the bed, as MOHID does.",
    )
    plate_level: float | None = Field(
        None,
        description="Turbines act as Delft3D's porous plates: a drag area holds at this water "
        "level, m, and grows in proportion to the depth. Default: it holds at every level.",
    )
    viscosity: float = Field(1, ge=0, description="Horizontal, m2/s. Walls are free-slip.")
    viscosity_file: str = Field("", description="Or these viscosities, laid out as the depths.")
    latitude: float = Field(0, ge=-90, le=90, description="For the Coriolis force, degrees.")
    coriolis: bool = Field(True, description="On a geographic grid, at each cell's own latitude.")
    gravity: float = Field(9.81, gt=0, description="m/s2.")
    dry_depth: float = Field(0.05, gt=0, description="A face with less water is closed, m.")
    initial_level: float = Field(0, description="The run starts at rest at this level, m.")
    initial_level_file: str = Field("", description="Or at these levels, laid out as the depths.")
    initial_velocity_file: str = Field(
        "", description="In place of rest, two tables like the depths: east and north, m/s."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.drag_coefficient is not None and self.roughness_length is not None:
            raise ValueError("give drag_coefficient or roughness_length, not both.")
        return self


class Sand(Group):
    grain_size: float = Field(ge=5e-5, le=2e-3, description="Median diameter, m.")
    relative_density: float = Field(2.585, gt=1, description="Of the grains, over the water's.")
    porosity: float = Field(0.4, ge=0, lt=1, description="Of the bed.")
    thickness: float = Field(10, ge=0, description="Of the sand that can be eroded, m.")
    thickness_file: str = Field("", description="Or these thicknesses, laid out as the depths.")
    morphological_factor: float = Field(1, gt=0, description="Speeds up the change of the bed.")
    start_hours: float = Field(0, ge=0, description="The bed is fixed until then.")
    bed_load_factor: float = Field(1, ge=0, description="Multiplies the bed load.")
    suspended_load_factor: float = Field(1, ge=0, description="Multiplies the suspended load.")


class Boundary(Group):
    side: Literal["west", "east", "south", "north"] | None = Field(
        None, description="`west` is the edge i = 1, `south` the edge j = 1."
    )
    first: int = Field(1, ge=1, description="First cell along that edge.")
    last: int | None = Field(None, ge=1, description="Last cell. Default: the end of the edge.")
    i: Many[int] = Field([], description="In place of `side`: the cells that hold the level.")
    j: Many[int] = Field(
        [], description="They are water, land, or just off the grid. On a mesh, the side of cell i."
    )
    weight: Many[float] = Field(
        [], description="Of this forcing in each of those cells. Groups with weights add up."
    )
    quantity: Literal[
        "level", "velocity", "discharge", "flather", "riemann", "gradient", "rating"
    ] = Field(
        "level",
        description="What is given: see [open boundaries](standin.md#open-boundaries). Flows and "
        "slopes are for each face, towards higher i or j, or into a mesh.",
    )
    rating_file: str = Field("", description="For a `rating`: lines of `outflow level`, rising.")
    reflection: float = Field(
        0, ge=0, description="Lets short waves out: s2 for a level, s for a velocity or discharge."
    )
    square_inflow: bool = Field(
        False, description="Water comes in with no velocity along the boundary."
    )
    mean_level: float = Field(0, description="m, or the unit of `quantity`.")
    constituents: Many[str] = Field([], description="Names, such as 'M2'.")
    period_hours: Many[Annotated[float, Field(gt=0)]] = Field([], description="In place of names.")
    amplitude: Many[float] = Field([], description="m.")
    phase: Many[float] = Field([], description="Degrees, in a cos(w t - phase), t from `start`.")
    harmonics_file: str = Field(
        "", description="In place of those two: for each cell, its amplitudes and then its phases."
    )
    level_file: str = Field("", description="Lines of `hours level`, added to the harmonics.")
    repeat_hours: float = Field(0, ge=0, description="That file repeats after so long.")
    ramp_hours: float = Field(0, ge=0, description="The level grows from the initial one so long.")
    ramp_shape: Literal["cosine", "quadratic", "linear"] = Field("cosine", description="In time.")
    ramp_from: float | None = Field(None, description="In place of the initial level, m.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if bool(self.side) == bool(self.i):
            raise ValueError("give side, or else the cells i and j.")
        self._same_length("i", "j", *(["weight"] if self.weight else []))
        if bool(self.rating_file) != (self.quantity == "rating"):
            raise ValueError("give rating_file and quantity = 'rating' together.")
        if self.reflection and self.quantity not in PLAIN_QUANTITIES:
            raise ValueError("reflection is for a level, velocity or discharge. Remove it.")
        if self.harmonics_file and (self.side or self.amplitude or self.phase):
            raise ValueError("harmonics_file goes with i and j, and without amplitude and phase.")
        if self.constituents and self.period_hours:
            raise ValueError("give constituents or period_hours, not both.")
        for name in self.constituents:
            if name.upper() not in CONSTITUENTS:
                raise ValueError(f"unknown constituent '{name}'. Give period_hours instead.")
        if not self.harmonics_file:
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
    repeat_hours: float = Field(0, ge=0, description="That file repeats after so long.")


class StationGroup(Group):
    name: Many[str] = Field(description="One for each station.")
    i: Many[int] = Field(description="Their cells.")
    j: Many[int] = Field(description="Their cells.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._same_length("name", "i", "j")
        return self


class FaceGroup(Group):
    face: Many[Literal["u", "v"]] = Field(
        [], description="'u': towards i + 1. 'v': towards j + 1. A mesh has none."
    )
    i: Many[int] = Field(description="The cell on the low side of each face.")
    j: Many[int] = Field(description="The same. On a mesh, the side of cell i, from 1.")


class Section(FaceGroup):
    name: str = Field(description="Its name in the output.")
    sign: Many[int] = Field([], description="Weight of each face. Default: 1.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.sign = self.sign or [1] * len(self.i)
        self._same_length(*(["face"] if self.face else []), "i", "j", "sign")
        return self


class Barriers(FaceGroup):
    loss: Many[Annotated[float, Field(ge=0)]] = Field(
        [], description="Head lost at each, over U^2 / g. Default: they are closed, as thin dams."
    )
    crest: Many[float] = Field([], description="Of a weir on each, m above the datum.")
    gate: Many[float] = Field([], description="Lower edge of a gate on each, m above the datum.")
    gate_file: str = Field("", description="Lines of `hours metres`, added to `gate`.")
    opening: Many[Annotated[float, Field(gt=0, le=1)]] = Field(
        [], description="The share of each face's width that is open."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = [key for key in ("loss", "crest", "gate", "opening") if getattr(self, key)]
        self._same_length(*(["face"] if self.face else []), "i", "j", *given)
        if self.gate_file and not self.gate:
            raise ValueError("gate_file goes with gate. Give the gate's lower edge on each face.")
        return self

    @property
    def is_structure(self) -> bool:
        return bool(self.crest or self.gate or self.opening)

    @property
    def closed(self) -> bool:
        return not (self.loss or self.is_structure)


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
    physics: Physics = Field(default_factory=Physics)
    sand: Sand | None = None
    barriers: Many[Barriers] = []
    boundary: Many[Boundary] = []
    river: Many[River] = []
    stations: Many[StationGroup] = []
    section: Many[Section] = []
    turbines: Many[Turbines] = []

    @model_validator(mode="before")
    @classmethod
    def _one_row(cls, data: Any) -> Any:
        """The cells of a mesh need no j."""
        if isinstance(data, dict) and dict(data.get("grid") or {}).get("cells_file"):
            for key in ("river", "stations", "turbines"):
                for group in data.get(key, []):
                    many = isinstance(group.get("i"), list)
                    group.setdefault("j", [1] * len(group["i"]) if many else 1)
        return data
