"""Points, lines and polygons in world coordinates: metres, or degrees east and north."""

import json
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import shapely
from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter, ValidationInfo

from tidewright.inputs.errors import InputError
from tidewright.inputs.jsonfile import read_json
from tidewright.inputs.schema import Number, context_of
from tidewright.inputs.tables.table import Table, find_table
from tidewright.inputs.units import ANGLE_UNITS, LENGTH_UNITS, plain_unit

_AXES = (
    ("x", "y"),
    ("lon", "lat"),
    ("long", "lat"),
    ("longitude", "latitude"),
    ("easting", "northing"),
    ("este", "norte"),
    ("leste", "norte"),
)
#: Nothing is converted, since it is not known here whether the model is in metres or degrees.
_COORDINATE_UNITS = {"", "°e", "degrees_east", "degrees_north"} | {
    name for name, factor in (LENGTH_UNITS | ANGLE_UNITS).items() if factor == 1
}


def read_points(path: Path) -> tuple[Table, list[tuple[float, float]]]:
    """A table with columns x and y (or lon and lat), and its points."""
    aliases = {name: [name] for pair in _AXES for name in pair}
    table = find_table(path, aliases, _AXES, "The header must name x and y, or lon and lat.")
    table.refuse_totals()
    names = next(pair for pair in _AXES if set(pair) <= table.kinds.keys())
    for name in names:
        if plain_unit(table.unit(name)) not in _COORDINATE_UNITS:
            raise InputError(
                f"{path}: column '{name}' is in {table.unit(name)}. "
                "Give it in the model's own units, metres or degrees."
            )
    return table, list(zip(*(table.numbers(name).tolist() for name in names), strict=True))


def _is_geojson(path: Path) -> bool:
    return path.suffix.lower() in (".json", ".geojson")


def _read_shapes(path: Path) -> np.ndarray:
    # Through ASCII, since GEOS cuts other text in mid-character when it quotes a fault.
    text = json.dumps(read_json(path, "GeoJSON"))
    try:
        return shapely.get_parts(shapely.get_parts(shapely.from_geojson(text)))
    except shapely.errors.ShapelyError as error:
        raise InputError(f"{path}: this is not readable GeoJSON: {error}") from None


def _read_vertices(path: Path) -> list[tuple[float, float]]:
    if not _is_geojson(path):
        return read_points(path)[1]
    parts = _read_shapes(path)
    if len(parts) != 1 or shapely.get_num_interior_rings(parts[0]):
        raise InputError(f"{path}: give one line, or one polygon without holes, in each file.")
    return [(x, y) for x, y in shapely.get_coordinates(parts[0]).tolist()]


def _from_file(value: Any, info: ValidationInfo) -> Any:
    return context_of(info).read(value, _read_vertices) if isinstance(value, str) else value


def _check_polygon(vertices: list[tuple[float, float]]) -> list[tuple[float, float]]:
    if not shapely.is_valid(polygon := shapely.Polygon(vertices)):
        raise ValueError(
            f"this polygon crosses itself or has no area ({shapely.is_valid_reason(polygon)}). "
            "List its corners in order round the edge."
        )
    return vertices


def _check_line(vertices: list[tuple[float, float]]) -> list[tuple[float, float]]:
    if not np.diff(vertices, axis=0).any(axis=1).all():
        raise ValueError("a point of this line is repeated. Remove the repeat.")
    return vertices


Point = tuple[Number, Number]
#: A list of points, or the name of a CSV or GeoJSON file that holds them.
Line = Annotated[
    list[Point], Field(min_length=2), BeforeValidator(_from_file), AfterValidator(_check_line)
]
Polygon = Annotated[
    list[Point], Field(min_length=3), BeforeValidator(_from_file), AfterValidator(_check_polygon)
]


def _region(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, str) and value.startswith(("POLYGON", "MULTIPOLYGON")):
        parts = shapely.get_parts(shapely.from_wkt(value, on_invalid="ignore"))
    elif isinstance(value, str) and _is_geojson(path := context_of(info).path(value)):
        parts = _read_shapes(path)
    else:
        vertices = TypeAdapter(Polygon).validate_python(value, context=info.context)
        parts = np.array([shapely.Polygon(vertices)])
    if not len(parts) or not (shapely.is_valid(parts) & (shapely.area(parts) > 0)).all():
        raise ValueError("give only polygons here, none of which crosses itself.")
    return shapely.to_wkt(shapely.union_all(parts), rounding_precision=-1)


#: A polygon, or a GeoJSON file of any number of them, with holes. It is kept as WKT.
Region = Annotated[str, BeforeValidator(_region)]


def heading(bearing: float | np.ndarray) -> np.ndarray:
    """The unit vector (east, north) that points to a bearing, in degrees clockwise from north."""
    return np.stack([np.sin(np.radians(bearing)), np.cos(np.radians(bearing))], axis=-1)


def place_name(point: Any, geographic: bool) -> str:
    x, y = point
    return f"({x:.6f}, {y:.6f})" if geographic else f"({x:.1f}, {y:.1f})"


@dataclass(frozen=True)
class Plane:
    """Metres east and north of an origin. Points are arrays of shape (n, 2)."""

    origin: tuple[float, float]
    geographic: bool

    def to_metres(self, points: Any) -> np.ndarray:
        points = np.asarray(points, dtype=float).reshape(-1, 2)
        if not self.geographic:
            return points - self.origin
        return np.column_stack(_projection(*self.origin)(*points.T))

    def to_world(self, points: np.ndarray) -> np.ndarray:
        """Rounded to a millimetre, so that a deck does not depend on a machine's last digit."""
        if not self.geographic:
            return np.round(points + self.origin, 3)
        return np.round(np.column_stack(_projection(*self.origin)(*points.T, inverse=True)), 8)


@lru_cache(maxsize=64)
def _projection(longitude: float, latitude: float) -> Any:
    import pyproj

    if abs(latitude) > 90 or abs(longitude) > 360:
        raise InputError(
            f"({longitude:g}, {latitude:g}) is not a longitude and latitude. "
            "The model's grid is in degrees, so give positions in degrees too."
        )
    return pyproj.Proj(proj="aeqd", lon_0=longitude, lat_0=latitude, ellps="WGS84")
