"""Coordinate systems. Points are always (east, north), whatever order a system's definition has."""

from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from tidewright.inputs.errors import InputError

if TYPE_CHECKING:
    import pyproj

WGS84 = "EPSG:4326"
#: An edge that is straight in one system bends in another, by under 2 mm over this many metres.
_EDGE = 200
#: Shapes are kept up to so many degrees of longitude from a projection's own area.
_REACH = 30


@lru_cache(maxsize=32)
def system(name: str) -> "pyproj.CRS":
    """From a code, WKT or a PROJ string. Its vertical part, if any, is dropped."""
    import pyproj

    try:
        return pyproj.CRS.from_user_input(name).to_2d()
    except (pyproj.exceptions.CRSError, ValueError):
        raise InputError(
            f"'{name[:60]}' is not a known coordinate system. Give its code, such as EPSG:32629."
        ) from None


def is_on_earth(name: str) -> bool:
    """False for a local system, and for what a GeoPackage says when it has none."""
    found = system(name)
    return (found.is_geographic or found.is_projected) and not found.name.startswith("Undefined")


def check_model_crs(name: str) -> str:
    if not is_on_earth(name):
        raise InputError(f"'{name[:60]}' is not a map projection, nor longitude and latitude.")
    unit = system(name).axis_info[0].unit_name
    if not unit.lower().startswith(("met", "degree")):
        raise InputError(
            f"{system(name).name} counts in {unit}, and a model in metres or degrees. "
            "Give the code of the same system in metres."
        )
    return name


def could_be_degrees(points: Any) -> bool:
    return bool(np.size(points) and (np.abs(points) <= (360, 90)).all())


def has_own_datum(name: str) -> bool:
    """Whether these are degrees on an older ellipsoid, often 100 m or more from WGS 84's."""
    if name == WGS84 or not (system(name).is_geographic and is_on_earth(name)):
        return False
    ellipsoid = system(name).ellipsoid
    return ellipsoid is not None and abs(ellipsoid.semi_major_metre - 6_378_137) > 3


@lru_cache(maxsize=32)
def _transformer(source: str, target: str) -> "pyproj.Transformer":
    import pyproj

    try:
        return pyproj.Transformer.from_crs(system(source), system(target), always_xy=True)
    except pyproj.exceptions.ProjError:
        names = f"{system(source).name} to {system(target).name}"
        raise InputError(f"there is no way to convert {names}. Check both systems.") from None


def convert_points(points: Any, source: str, target: str) -> np.ndarray:
    """Rounded to a millimetre, so that a deck does not depend on a machine's last digit."""
    x, y = np.asarray(points, float).reshape(-1, 2).T
    moved = np.column_stack(_transformer(source, target).transform(x.tolist(), y.tolist()))
    if not np.isfinite(moved).all():
        n = int(np.isfinite(moved).all(axis=1).argmin())
        raise InputError(
            f"({x[n]:g}, {y[n]:g}) in {system(source).name} has no place in {system(target).name}. "
            "Check both systems and the order of the coordinates, or cut the file down to the site."
        )
    return np.round(moved, 8 if system(target).is_geographic else 3)


def convert(shapes: Any, source: str, target: str, follow_edges: bool = False) -> Any:
    """Shapely geometries. `follow_edges` adds points, so that long edges keep their course."""
    if system(source).equals(system(target), ignore_axis_order=True):
        return shapes
    if follow_edges:
        step = _EDGE / 111_000 if system(source).is_geographic else _EDGE
        shapes = shapely.segmentize(shapes, max(step, np.sum(shapely.length(shapes)) / 1e5))
    return shapely.transform(shapes, lambda points: convert_points(points, source, target))


def within_reach(shapes: np.ndarray, source: str, target: str) -> np.ndarray:
    """Which shapes lie near enough to where `target` is meant to be used. A projection folds
    the far side of the Earth back, and could lay a shape from there over the model."""
    area = system(target).area_of_use
    if not (area and system(source).is_geographic and system(target).is_projected):
        return np.ones(len(shapes), bool)
    west, _, east, _ = shapely.bounds(shapes).T
    half = ((area.east - area.west) % 360 or 360) / 2
    apart = np.abs(((west + east) / 2 - area.west - half + 180) % 360 - 180)
    return np.asarray(apart - (east - west) / 2 - half < _REACH)


def describe_conversion(source: str, target: str) -> str:
    """Words for a note, with the accuracy of the change of datum where PROJ knows it."""
    words = f"converted from {system(source).name} to {system(target).name}"
    transformer = _transformer(source, target)
    if "ballpark" in transformer.description.lower():
        return f"{words}, with no shift between their datums, since none is known"
    if transformer.accuracy > 0:
        words += f", good to about {transformer.accuracy:g} m"
    return words
