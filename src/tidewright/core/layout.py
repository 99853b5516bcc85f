"""Where turbines stand. Positions are world coordinates; lengths are metres."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
import shapely
from pydantic import Field, ValidationInfo, model_validator

from tidewright.core.errors import InputError
from tidewright.core.geometry import Line, Plane, Point, Polygon, heading, read_points
from tidewright.core.schema import Name, Number, Settings, Whole, context_of

MOST_TURBINES = 100_000
Length = Annotated[Number, Field(gt=0)]
Share = Annotated[Number, Field(ge=0, le=1)]
Count = Annotated[Whole, Field(ge=1, le=MOST_TURBINES)]


@dataclass(frozen=True)
class Layout:
    """One entry per turbine. Rows count from 1; a bearing is that of the flow, NaN if unknown."""

    points: np.ndarray
    rows: np.ndarray
    bearings: np.ndarray
    names: np.ndarray

    def __len__(self) -> int:
        return len(self.points)

    def select(self, keep: np.ndarray) -> "Layout":
        return Layout(self.points[keep], self.rows[keep], self.bearings[keep], self.names[keep])

    @classmethod
    def of(cls, points: Any = (), rows: Any = 1, bearings: Any = np.nan) -> "Layout":
        """Turbines named by row and place in it. With no points, this is the baseline."""
        points = np.asarray(points, dtype=float).reshape(-1, 2)
        rows = np.broadcast_to(rows, len(points)).astype(int)
        counts: dict[int, int] = {}
        names = []
        for row in rows.tolist():
            counts[row] = counts.get(row, 0) + 1
            names.append(f"row {row} turbine {counts[row]}")
        return cls(points, rows, np.broadcast_to(bearings, len(points)), np.array(names, object))


class _OnAxis(Settings):
    start: Point | None = Field(None, description="Where a straight axis starts.")
    bearing: Number | None = Field(
        None, description="Where later rows lie, in degrees clockwise from north."
    )
    axis: Line | None = Field(None, description="A bent axis, in place of `start` and `bearing`.")

    @model_validator(mode="after")
    def _check_axis(self) -> Self:
        straight = [self.start is not None, self.bearing is not None]
        if any(straight) if self.axis else not all(straight):
            raise ValueError("give start and bearing, or else axis.")
        return self

    def _lay(
        self, distances: np.ndarray, row: np.ndarray, across: np.ndarray, geographic: bool
    ) -> Layout:
        """From each row's distance on the axis, and each turbine's row and shift to the right."""
        if self.axis:
            plane = Plane(self.axis[0], geographic)
            centres, bearings = _follow(plane.to_metres(self.axis), distances)
        else:
            assert self.start is not None and self.bearing is not None
            plane = Plane(self.start, geographic)
            bearings = np.full(len(distances), self.bearing)
            centres = distances[:, None] * heading(bearings)
        points = centres[row] + across[:, None] * heading(bearings[row] + 90)
        return Layout.of(plane.to_world(points), row + 1, bearings[row])


def _check_width(width: float | None, spacing: float | None) -> None:
    if (width is None) == (spacing is None):
        raise ValueError("give one of width and spacing.")


class Rows(_OnAxis):
    """Rows square to a straight or bent axis, with turbines at the centres of equal parts."""

    kind: Literal["rows"]
    offset: Number = Field(0, description="Distance along the axis to the first row, m.")
    rows: Count = Field(description="Number of rows.")
    per_row: Count = Field(description="Turbines in each row.")
    row_spacing: Length = Field(description="Along the axis, m.")
    width: Length | None = Field(None, description="Width of a row, m.")
    spacing: Length | None = Field(None, description="Between neighbours, m, in place of `width`.")
    stagger: Number = Field(0, description="Shift of even rows to the right, in spacings.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_width(self.width, self.spacing)
        return self

    def place(self, geographic: bool) -> Layout:
        _check_count(self.rows * self.per_row)
        distances = self.offset + self.row_spacing * np.arange(self.rows)
        spacing = self.spacing or (self.width or 0) / self.per_row
        row, place = np.divmod(np.arange(self.rows * self.per_row), self.per_row)
        across = (place - (self.per_row - 1) / 2 + self.stagger * (row % 2)) * spacing
        return self._lay(distances, row, across, geographic)


class Row(Settings):
    gap: Annotated[Number, Field(ge=0)] = Field(
        description="Along the axis from the row before, or from its start, m."
    )
    turbines: Annotated[Whole, Field(ge=0, le=MOST_TURBINES)] = Field(
        description="0 leaves the row out, but keeps its gap and the numbers of later rows."
    )
    width: Length | None = Field(None, description="Of the row, m.")
    spacing: Length | None = Field(None, description="Between neighbours, m, in place of `width`.")
    shift: Number = Field(0, description="Of its centre to the right of the axis, m.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_width(self.width, self.spacing)
        return self

    @property
    def across(self) -> np.ndarray:
        spacing = self.spacing or (self.width or 0) / max(self.turbines, 1)
        return self.shift + (np.arange(self.turbines) - (self.turbines - 1) / 2) * spacing


class RowByRow(_OnAxis):
    """Rows square to a straight or bent axis, each with its own place, size and width."""

    kind: Literal["row_by_row"]
    rows: list[Row] = Field(min_length=1, description="In order along the axis, each as below.")

    def place(self, geographic: bool) -> Layout:
        counts = [row.turbines for row in self.rows]
        _check_count(sum(counts))
        distances = np.cumsum([row.gap for row in self.rows])
        across = np.concatenate([row.across for row in self.rows])
        return self._lay(distances, np.repeat(np.arange(len(counts)), counts), across, geographic)


def _follow(axis: np.ndarray, distances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points at these distances along a polyline, and its bearings there."""
    steps = np.diff(axis, axis=0)
    reached = np.append(0, np.cumsum(np.hypot(*steps.T)))
    if distances[0] < 0 or distances[-1] > reached[-1] + 1e-3:
        raise InputError(
            f"the rows run from {distances[0]:g} to {distances[-1]:g} m along an axis of "
            f"{reached[-1]:.1f} m. Lengthen the axis, or use fewer or closer rows."
        )
    leg = np.minimum(np.searchsorted(reached, distances, side="right") - 1, len(steps) - 1)
    bearings = np.degrees(np.arctan2(*steps[leg].T))
    return axis[leg] + (distances - reached[leg])[:, None] * heading(bearings), bearings


class StaggeredGrid(Settings):
    """As many turbines as a lattice has inside a polygon, starting from its upstream edge."""

    kind: Literal["grid"]
    polygon: Polygon = Field(description="The area to fill. Turbines may stand on its edge.")
    bearing: Number = Field(description="Direction of the flow, degrees clockwise from north.")
    row_spacing: Length = Field(description="Along the flow, m.")
    spacing: Length = Field(description="Across the flow, m.")
    stagger: Number = Field(0.5, description="Shift of even rows to the right, in spacings.")

    def place(self, geographic: bool) -> Layout:
        plane, frame, outline = _turned(self.polygon, self.bearing, geographic)
        points, rows = _lattice(outline, self.row_spacing, self.spacing, self.stagger, inset=0)
        rows = np.unique(rows, return_inverse=True)[1] + 1
        return Layout.of(plane.to_world(points @ frame), rows, self.bearing)


class Zone(Settings):
    polygon: Polygon = Field(description="The zone.")
    per_km2: Annotated[Number, Field(ge=0)] = Field(description="Turbines per square kilometre.")
    bearing: Number | None = Field(None, description="Direction of the flow, if it is known.")


class Density(Settings):
    """Each zone gets its area times its density, spread evenly. A zone counts as a row."""

    kind: Literal["density"]
    zones: dict[Name, Zone] = Field(min_length=1, description="By name, in the order of rows.")

    def place(self, geographic: bool) -> Layout:
        points, rows, bearings, names = [], [], [], []
        for row, (name, zone) in enumerate(self.zones.items(), 1):
            plane, frame, outline = _turned(zone.polygon, zone.bearing or 0, geographic)
            count = round(zone.per_km2 * outline.area / 1e6)
            points.append(plane.to_world(_spread(outline, count) @ frame))
            rows += [row] * count
            bearings += [np.nan if zone.bearing is None else zone.bearing] * count
            names += [f"zone {name} turbine {n + 1}" for n in range(count)]
        return Layout(
            np.concatenate(points), np.array(rows, int), np.array(bearings), np.array(names, object)
        )


def _turned(polygon: Any, bearing: float, geographic: bool) -> tuple[Plane, np.ndarray, Any]:
    """A polygon in metres along and across the flow, and what turns such points back."""
    plane = Plane(polygon[0], geographic)
    frame = heading(np.array([bearing, bearing + 90]))
    return plane, frame, shapely.Polygon(plane.to_metres(polygon) @ frame.T)


def _lattice(
    outline: Any, along: float, across: float, stagger: float, inset: float
) -> tuple[np.ndarray, np.ndarray]:
    front, left, back, right = outline.bounds
    shape = int((back - front + 1e-6) / along) + 1, int((right - left + 1e-6) / across) + 2
    _check_count(shape[0] * shape[1] // 20)
    row, place = np.indices(shape).reshape(2, -1)
    shift = place - 1 + (inset + stagger * (row % 2)) % 1
    points = np.column_stack([front + (row + inset) * along, left + (shift + 1) * across])
    inside = shapely.dwithin(outline, shapely.points(points), 1e-6)
    return points[inside], row[inside]


def _spread(outline: Any, count: int) -> np.ndarray:
    """Exactly `count` points, thinned evenly from the coarsest square lattice that has enough."""
    if count == 0:
        return np.empty((0, 2))
    _check_count(count)
    spacing = np.sqrt(outline.area / count)
    while len(points := _lattice(outline, spacing, spacing, 0, inset=0.5)[0]) < count:
        spacing *= 0.99
    return points[((np.arange(count) + 0.5) * len(points) / count).astype(int)]


def _check_count(count: int) -> None:
    if count > MOST_TURBINES:
        raise InputError(
            f"this would be over {MOST_TURBINES:,} turbines. Check that lengths are in metres."
        )


class Position(Settings):
    x: Number = Field(description="East, in the model's coordinates.")
    y: Number = Field(description="North, in the model's coordinates.")
    row: Count = Field(1, description="The row that it is reported with.")
    name: str | None = Field(None, description="Used in messages.")


def _read_positions(path: Path) -> list[dict[str, Any]]:
    table, points = read_points(path)
    rows = table.numbers("row").tolist() if "row" in table else [1] * len(points)
    names = table.text("name") if "name" in table else [""] * len(points)
    return [
        {"x": x, "y": y, "row": row, "name": name}
        for (x, y), row, name in zip(points, rows, names, strict=True)
    ]


class Positions(Settings):
    """Turbines one by one."""

    kind: Literal["positions"]
    positions: list[Position] = Field(
        min_length=1, description="`[x, y]` pairs, entries as below, or a CSV file of them."
    )
    count: Count | None = Field(None, description="Use only the first so many.")
    bearing: Number | None = Field(None, description="Direction of the flow, if it is known.")

    @model_validator(mode="before")
    @classmethod
    def _spell_out(cls, data: Any, info: ValidationInfo) -> Any:
        positions = data.get("positions")
        if isinstance(positions, str):
            positions = context_of(info).read(positions, _read_positions)
        if not isinstance(positions, list):
            return data
        spelt = [
            {"x": p[0], "y": p[1]} if isinstance(p, list) and len(p) == 2 else p for p in positions
        ]
        return data | {"positions": spelt}

    def place(self, geographic: bool) -> Layout:
        if (self.count or 0) > len(self.positions):
            raise InputError(
                f"count is {self.count}, but there are {len(self.positions)} positions. Lower it."
            )
        used = self.positions[: self.count]
        bearing = np.nan if self.bearing is None else self.bearing
        layout = Layout.of([(p.x, p.y) for p in used], [p.row for p in used], bearing)
        layout.names[:] = [p.name or name for p, name in zip(used, layout.names, strict=True)]
        return layout


class Group(Settings):
    along: Share = Field(description="Its centre: 0 at the polygon's upstream end, 1 at the other.")
    across: Share = Field(description="The same from its left side, looking along `bearing`.")
    weight: Annotated[Number, Field(ge=0)] = Field(1, description="Its share of the turbines.")
    stretch: Length = Field(1, description="Its length along the flow over its width across it.")


class Free(Settings):
    """Each turbine takes the free spot in a polygon that is nearest to the centre of its group.

    So any values give a layout that keeps to the polygon, the spacing and the rules of `site`.
    A group counts as a row. With a group for each turbine, every position is free.
    """

    kind: Literal["free"]
    polygon: Polygon = Field(description="The area to keep within.")
    bearing: Number = Field(description="Direction of the flow, degrees clockwise from north.")
    count: Count = Field(description="Number of turbines.")
    groups: list[Group] = Field(min_length=1, description="Each as below.")
    spacing: Length | None = Field(
        None, description="The least between hubs, m. Never under `site.min_spacing`."
    )
    step: Length | None = Field(
        None, description="Between the spots, m. Default: that which gives about 4,000."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not any(group.weight for group in self.groups):
            raise ValueError("every group's weight is 0. Give one a weight above that.")
        return self

    @property
    def rows(self) -> np.ndarray:
        """Each turbine's group, from 1. Groups take turns in proportion to their weights."""
        weights = np.array([group.weight for group in self.groups])
        with np.errstate(divide="ignore"):
            turns = (np.arange(self.count)[:, None] + 0.5) / weights
        return np.argsort(turns, axis=None, kind="stable")[: self.count] % len(weights) + 1

    def _step(self, outline: Any) -> float:
        return self.step or math.sqrt(outline.area / 4000)

    def spots(self, geographic: bool) -> np.ndarray:
        plane, frame, outline = _turned(self.polygon, self.bearing, geographic)
        # A centimetre in, so that no rounding puts a turbine outside.
        inner, step = outline.buffer(-0.01), self._step(outline)
        points = np.empty((0, 2)) if inner.is_empty else _lattice(inner, step, step, 0, 0.5)[0]
        return plane.to_world(points @ frame)

    def surely_fits(self, geographic: bool, spots: np.ndarray, spacing: float) -> bool:
        step = self._step(_turned(self.polygon, self.bearing, geographic)[2])
        return (self.count - 1) * math.pi * (spacing / step + 0.75) ** 2 < len(spots)

    def place(self, geographic: bool, spots: np.ndarray, spacing: float) -> Layout:
        """`spots` are those of its own where a turbine may stand."""
        plane, frame, outline = _turned(self.polygon, self.bearing, geographic)
        metres, (low, high) = plane.to_metres(spots) @ frame.T, np.reshape(outline.bounds, (2, 2))
        # Rounded, so that a machine's last digit does not settle a tie.
        far = [
            np.round(
                np.hypot(*((metres - low - (high - low) * [g.along, g.across]) / [g.stretch, 1]).T),
                4,
            )
            for g in self.groups
        ]
        free = np.ones(len(spots), bool)
        taken: list[int] = []
        for row in self.rows:
            if not free.any():
                raise InputError(
                    f"only {len(taken)} of {self.count} turbines find room {spacing:g} m apart, in "
                    "water that suits them. Enlarge the polygon, or lower the count or the spacing."
                )
            taken.append(n := int(np.argmin(np.where(free, far[row - 1], np.inf))))
            free &= np.hypot(*(metres - metres[n]).T) > spacing + 1e-6
        order = np.argsort(self.rows, kind="stable")
        return Layout.of(spots[taken][order], self.rows[order], self.bearing)


LayoutRule = Rows | RowByRow | StaggeredGrid | Density | Positions | Free
LAYOUT_KINDS: dict[str, type[LayoutRule]] = {
    "rows": Rows,
    "row_by_row": RowByRow,
    "grid": StaggeredGrid,
    "density": Density,
    "positions": Positions,
    "free": Free,
}
