"""From the shapes of a file to the one area or line that a setting needs."""

import numpy as np
import shapely

from tidewright.inputs.errors import InputError
from tidewright.inputs.gis.shapes import Shapes, count_shapes

#: An outline that only touches itself loses or gains no more than this share when it is mended.
_HARMLESS = 1e-3


def area_of(shapes: Shapes, close_line: bool) -> shapely.Geometry:
    """All the polygons as one area. With `close_line`, a lone open line is taken for its edge."""
    polygons, lines = list(shapes.of_kind(2)), shapes.of_kind(1)
    corners = shapely.get_num_coordinates(lines)
    closed = shapely.is_closed(lines) & (corners > 3)
    if len(shapes.parts) == len(lines) == 1 and corners[0] > 2 and close_line and not closed[0]:
        closed[0] = True
        shapes.notes.append("its line is open, and is closed to make a polygon.")
    rings = [_sound(shapes, shapely.Polygon(line.coords)) for line in lines[closed]]
    if not polygons and not rings:
        raise InputError(
            f"{shapes.path}: it has {shapes}, but no polygon or closed line. "
            "Give them a width with a buffer in your GIS."
        )
    if others := [*shapes.of_kind(0), *lines[~closed]]:
        shapes.notes.append(f"{count_shapes(others)} with no area are left out.")
    areas = [_sound(shapes, polygon) for polygon in polygons] + _with_holes(shapes, rings)
    # A union would start the ring at another corner, and a lattice starts from the first.
    return areas[0] if len(areas) == 1 else shapely.union_all(areas)


def _sound(shapes: Shapes, polygon: shapely.Polygon) -> shapely.Geometry:
    if polygon.is_valid:
        return polygon
    parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(polygon)))
    mended = shapely.union_all(parts[shapely.area(parts) > 0])
    if not abs(mended.area - polygon.area) < _HARMLESS * polygon.area:
        raise InputError(
            f"{shapes.path}: a polygon crosses itself or has no area "
            f"({shapely.is_valid_reason(polygon)}). List its corners in order round the edge."
        )
    return mended


def _with_holes(shapes: Shapes, rings: list[shapely.Geometry]) -> list[shapely.Geometry]:
    """A ring within another is its hole, and one within that an island."""
    if len(rings) < 2:
        return rings
    outer, inner = shapely.STRtree(rings).query(rings, predicate="contains_properly")
    depth = np.bincount(inner, minlength=len(rings))
    if holes := int((depth % 2).sum()):
        shapes.notes.append(f"{holes} of its {len(rings)} rings lie within others, and are holes.")
    areas = list(rings)
    for big, small in zip(outer, inner, strict=True):
        if depth[small] % 2:
            areas[big] = areas[big].difference(rings[small])
    return [area for area, level in zip(areas, depth, strict=True) if not level % 2]


def line_of(shapes: Shapes) -> np.ndarray:
    """The points of the one line, or of the edge of the one polygon."""
    lines = shapes.of_kind(1)
    if not len(lines):
        lines = shapely.get_rings(shapes.of_kind(2))
    if len(lines) != 1:
        name = next((facts["name"] for facts in shapes.facts if "name" in facts), "NAME")
        raise InputError(
            f"{shapes.path}: it has {shapes}, and one line is needed. "
            f"Name one, as in '{shapes.path.name.partition('#')[0]}#{name}'."
        )
    points = shapely.get_coordinates(lines[0])
    return np.asarray(points[np.append(True, np.diff(points, axis=0).any(axis=1))])
