"""GeoJSON, as a GIS exports it or as a person types it."""

from pathlib import Path
from typing import Any

import numpy as np
import shapely

from tidewright.inputs import size_limits
from tidewright.inputs.errors import InputError, suggest
from tidewright.inputs.gis import crs
from tidewright.inputs.gis.gdal_files import Feature, facts_of
from tidewright.inputs.jsonfile import read_json

SUFFIXES = (".json", ".geojson")
#: Each type of geometry, with the brackets that its coordinates need.
_SPELLINGS = {
    "Point": "[x, y]",
    "MultiPoint": "[[x, y], ...]",
    "LineString": "[[x, y], ...]",
    "MultiLineString": "[[[x, y], ...], ...]",
    "Polygon": "[[[x, y], ...]]",
    "MultiPolygon": "[[[[x, y], ...]], ...]",
}
_EXPORT = "Export it from your GIS as GeoJSON."


def read_geojson(path: Path) -> list[Feature]:
    data = read_json(path, "GeoJSON")
    if not _type_of(data) or _type_of(data) == "topology":
        raise InputError(f"{path}: this is JSON, but not GeoJSON. {_EXPORT}")
    entries = data.get("features") if _type_of(data) == "featurecollection" else [data]
    if not isinstance(entries, list):
        raise InputError(f"{path}: its FeatureCollection has no list of features. {_EXPORT}")
    size_limits.check_limit(
        path, len(entries), size_limits.FEATURES, "features", "Cut it down to the site."
    )
    features = []
    for number, entry in enumerate(entries, 1):
        try:
            features += _features(entry)
        except InputError as error:
            raise InputError(f"{path}, feature {number}: {error}") from None
    own = _stated_crs(path, data.get("crs"))
    # GeoJSON is in degrees by its standard, but many a file is in metres and does not say so.
    if not own and crs.could_be_degrees(shapely.get_coordinates([f.shape for f in features])):
        own = crs.WGS84
    return [feature._replace(crs=own) for feature in features]


def _type_of(entry: Any) -> str:
    return str(entry.get("type", "")).strip().lower() if isinstance(entry, dict) else ""


def _stated_crs(path: Path, stated: Any) -> str | None:
    if not stated or isinstance(stated, str):
        return stated or None
    named = stated.get("properties") if isinstance(stated, dict) else None
    if not isinstance(named, dict):
        raise InputError(f"{path}: its crs names no coordinate system. {_EXPORT}")
    if named.get("name"):
        return str(named["name"])
    return f"EPSG:{named['code']}" if "code" in named else None


def _features(entry: Any) -> list[Feature]:
    """One, or none if the entry has no geometry, which is how a GIS saves an empty row."""
    if not isinstance(entry, dict):
        raise InputError(f"this is not a feature or a geometry. {_EXPORT}")
    if _type_of(entry) == "feature" and "geometry" not in entry:
        raise InputError('it has no "geometry". Add one, or remove the feature.')
    geometry, facts = entry.get("geometry", entry), entry.get("properties")
    if not geometry:
        return []
    return [Feature(_shape(geometry), facts_of(facts if isinstance(facts, dict) else {}))]


def _shape(geometry: Any) -> shapely.Geometry:
    given = _type_of(geometry)
    if given == "geometrycollection" and isinstance(geometry.get("geometries"), list):
        return shapely.GeometryCollection([_shape(part) for part in geometry["geometries"]])
    kind = next((name for name in _SPELLINGS if name.lower() == given), None)
    if kind is None:
        raise InputError(f"'{given[:40]}' is not a type of geometry. {suggest(given, _SPELLINGS)}")
    coordinates = geometry.get("coordinates")
    try:
        parts = _listed(coordinates) if kind.startswith("Multi") else [coordinates]
        single = kind.removeprefix("Multi")
        return shapely.GeometryCollection([_part(single, part) for part in parts if part != []])
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"the coordinates of a {kind} must be plain numbers, in brackets like "
            f"{_SPELLINGS[kind]}. Check the numbers and count the brackets."
        ) from None


def _part(kind: str, coordinates: Any) -> shapely.Geometry:
    if kind == "Point":
        return shapely.Point(_points([coordinates], 1)[0])
    if kind == "LineString":
        return shapely.LineString(_points(coordinates, 2))
    # Shapely closes a ring whose last point is not its first.
    outer, *holes = _listed(coordinates)
    return shapely.Polygon(_points(outer, 3), [_points(hole, 3) for hole in holes if hole != []])


def _points(positions: Any, least: int) -> np.ndarray:
    """Without heights and measures."""
    pairs = [_listed(position)[:2] for position in _listed(positions)]
    points = np.array(pairs, float)
    if points.shape[1:] != (2,) or not np.isfinite(points).all():
        raise ValueError
    if len(points) < least:
        raise InputError(f"a line or ring has only {len(points)} of the {least} points it needs.")
    return points


def _listed(value: Any) -> list[Any]:
    if not isinstance(value, list):
        raise TypeError
    return value
