"""Turbines spread evenly over polygons."""

from typing import Annotated, Any, Literal

import numpy as np
import shapely
from pydantic import Field

from tidewright.farm.layout import Layout, Length, TypeName, check_count
from tidewright.flow.geometry import Plane, Polygon, as_shape, heading
from tidewright.inputs.schema import Name, Number, Settings


class StaggeredGrid(Settings):
    """As many turbines as a lattice has inside a polygon, starting from its upstream edge."""

    kind: Literal["grid"]
    polygon: Polygon = Field(description="The area to fill. Turbines may stand on its edge.")
    bearing: Number = Field(description="Direction of the flow, degrees clockwise from north.")
    row_spacing: Length = Field(description="Along the flow, m.")
    spacing: Length = Field(description="Across the flow, m.")
    stagger: Number = Field(0.5, description="Shift of even rows to the right, in spacings.")

    def place(self, geographic: bool) -> Layout:
        plane, frame, outline = turned(self.polygon, self.bearing, geographic)
        points, rows = lattice(outline, self.row_spacing, self.spacing, self.stagger, inset=0)
        # Rows are numbered without gaps, even where the polygon has them.
        rows = np.unique(rows, return_inverse=True)[1] + 1
        return Layout.of(plane.to_world(points @ frame), rows, self.bearing)


class Zone(Settings):
    polygon: Polygon = Field(description="The zone.")
    per_km2: Annotated[Number, Field(ge=0)] = Field(description="Turbines per square kilometre.")
    bearing: Number | None = Field(None, description="Direction of the flow, if it is known.")
    turbine: TypeName = None


class Density(Settings):
    """Each zone gets its area times its density, spread evenly. A zone counts as a row."""

    kind: Literal["density"]
    zones: dict[Name, Zone] = Field(min_length=1, description="By name, in the order of rows.")

    def place(self, geographic: bool) -> Layout:
        points, rows, bearings, names, types = [], [], [], [], []
        for row, (name, zone) in enumerate(self.zones.items(), 1):
            plane, frame, outline = turned(zone.polygon, zone.bearing or 0, geographic)
            count = round(zone.per_km2 * outline.area / 1e6)
            points.append(plane.to_world(_spread(outline, count) @ frame))
            rows += [row] * count
            bearings += [np.nan if zone.bearing is None else zone.bearing] * count
            names += [f"zone {name} turbine {n + 1}" for n in range(count)]
            types += [zone.turbine or ""] * count
        return Layout(
            np.concatenate(points),
            np.array(rows, int),
            np.array(bearings),
            np.array(names, object),
            np.array(types, object),
        )


def turned(polygon: Any, bearing: float, geographic: bool) -> tuple[Plane, np.ndarray, Any]:
    """A polygon in metres along and across the flow, and what turns such points back."""
    shape = as_shape(polygon)
    plane = Plane(tuple(shapely.get_coordinates(shape)[0].tolist()), geographic)
    frame = heading(np.array([bearing, bearing + 90]))
    return plane, frame, shapely.transform(shape, lambda p: plane.to_metres(p) @ frame.T)


def lattice(
    outline: Any, along: float, across: float, stagger: float, inset: float
) -> tuple[np.ndarray, np.ndarray]:
    """Points inside an outline that `turned` gave, and their rows, from 0.

    `along` and `across` are the spacings in m. The lattice starts `inset` spacings in from the
    outline's bounds, and odd rows are shifted by `stagger` spacings.
    """
    front, left, back, right = outline.bounds
    shape = int((back - front + 1e-6) / along) + 1, int((right - left + 1e-6) / across) + 2
    # A thin, slanting polygon may hold only a small share of its bounds' points.
    check_count(shape[0] * shape[1] // 20)
    row, place = np.indices(shape).reshape(2, -1)
    shift = place - 1 + (inset + stagger * (row % 2)) % 1
    points = np.column_stack([front + (row + inset) * along, left + (shift + 1) * across])
    inside = shapely.dwithin(outline, shapely.points(points), 1e-6)
    return points[inside], row[inside]


def _spread(outline: Any, count: int) -> np.ndarray:
    """Exactly `count` points, thinned evenly from the coarsest square lattice that has enough."""
    if count == 0:
        return np.empty((0, 2))
    check_count(count)
    spacing = np.sqrt(outline.area / count)
    while len(points := lattice(outline, spacing, spacing, 0, inset=0.5)[0]) < count:
        spacing *= 0.99
    return points[((np.arange(count) + 0.5) * len(points) / count).astype(int)]
