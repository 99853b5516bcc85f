"""The shapes of any file, in the model's coordinates."""

import re
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from tidewright.inputs import size_limits
from tidewright.inputs.errors import InputError, count, listing
from tidewright.inputs.gis import crs, gdal_files, geojson, solver_files
from tidewright.inputs.gis.gdal_files import Feature, facts_of

_OF_SOLVERS = (*solver_files.DELFT3D, *solver_files.MOHID)
_SUFFIXES = (*geojson.SUFFIXES, *gdal_files.SUFFIXES, *_OF_SOLVERS)
FORMATS = "GeoJSON, a shapefile, a GeoPackage, KML, or a .pol, .ldb, .pli or .xy file"


@dataclass
class Shapes:
    """Single points, lines and polygons, without heights, and the attributes of each."""

    path: Path
    parts: np.ndarray
    facts: list[dict[str, str]]
    #: A solver's file has only lines, of which the closed ones stand for polygons and holes.
    of_solver: bool
    notes: list[str]

    def of_kind(self, dimension: int) -> np.ndarray:
        return np.asarray(self.parts[shapely.get_dimensions(self.parts) == dimension])

    def __str__(self) -> str:
        """Such as `2 lines (L1, L2)`."""
        names = dict.fromkeys(facts["name"] for facts in self.facts if "name" in facts)
        return count_shapes(self.parts) + (f" ({listing(names)})" if names else "")


def count_shapes(parts: Any) -> str:
    counts = np.bincount(shapely.get_dimensions(parts), minlength=3)
    kinds = zip(counts, ("point", "line", "polygon"), strict=True)
    return " and ".join(count(n, kind) for n, kind in kinds if n)


def _split(path: Path) -> tuple[Path, str | None]:
    """`leases.gpkg#North` is what is called North in leases.gpkg."""
    endings = "|".join(map(re.escape, _SUFFIXES))
    match = re.fullmatch(rf"(?is)(.*?(?:{endings}))#(.+)", str(path))
    return (Path(match[1]), match[2]) if match and not path.exists() else (path, None)


def is_shape_file(path: Path) -> bool:
    return _split(path)[0].suffix.lower() in _SUFFIXES


def read_shapes(path: Path, model_crs: str | None, follow_edges: bool = False) -> Shapes:
    """Without `model_crs` nothing is converted. See `crs.convert` for `follow_edges`."""
    file, wanted = _split(path)
    if of_solver := file.suffix.lower() in _OF_SOLVERS:
        named = solver_files.read_solver_shapes(file)
        features = [Feature(shape, facts_of({"name": name})) for name, shape in named]
    elif file.suffix.lower() in geojson.SUFFIXES:
        features = geojson.read_geojson(file)
    else:
        features = gdal_files.read_with_gdal(file)
    if wanted:
        features = _select(file, features, wanted)
    parts, facts, notes = [], [], []
    layers = dict.fromkeys(feature.layer for feature in features)
    if len(layers) > 1 and not wanted:
        notes.append(f"all its layers are read: {listing(layers)}. Name one after a #.")
    for own, same in groupby(features, lambda feature: feature.crs):
        group = list(same)
        single, owners = _single_parts(file, [feature.shape for feature in group])
        try:
            near = crs.within_reach(single, own, model_crs) if own and model_crs else None
            if near is not None and near.any() and not near.all():
                notes.append(f"{count_shapes(single[~near])} far from the site are left out.")
                single, owners = single[near], owners[near]
            single, note = to_model(single, own, model_crs, follow_edges)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        parts += list(single)
        facts += [group[n].facts for n in owners]
        if model_crs and not (note or own or of_solver):
            note = "it does not say its system, and is taken to be in the model's."
        if note:
            notes.append(note)
    if not parts:
        raise InputError(f"{path}: there is no shape in it. Draw one, and save it again.")
    return Shapes(path, np.array(parts), facts, of_solver, notes)


def _single_parts(path: Path, shapes: list[Any]) -> tuple[np.ndarray, np.ndarray]:
    """The points, lines and polygons, and the index of the shape that each came from."""
    count = shapely.get_num_coordinates(shapes).sum()
    size_limits.check_limit(path, count, size_limits.VERTICES, "points", "Simplify it.")
    if not (np.abs(shapely.get_coordinates(shapes)) < 1e9).all():
        raise InputError(f"{path}: a coordinate is not a number, or is far too large. Mend it.")
    parts, owners = shapely.force_2d(shapes), np.arange(len(shapes))
    while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
        parts, within = shapely.get_parts(parts, return_index=True)
        owners = owners[within]
    for n in np.flatnonzero(shapely.get_num_interior_rings(parts)):
        # GEOS crashes on a hole that has no points.
        holes = [ring for ring in parts[n].interiors if not ring.is_empty]
        parts[n] = shapely.Polygon(parts[n].exterior, holes)
    return parts[~shapely.is_empty(parts)], owners[~shapely.is_empty(parts)]


def to_model(
    shapes: Any, own: str | None, model_crs: str | None, follow_edges: bool = False
) -> tuple[Any, str]:
    """The shapes in the model's system, and a note for the user. `own` is None if unknown."""
    in_degrees = crs.could_be_degrees(shapely.get_coordinates(shapes))
    if not model_crs:
        with suppress(InputError):
            if own and (crs.has_own_datum(own) if in_degrees else crs.system(own).is_projected):
                name = crs.system(own).name
                return shapes, f"it is in {name}, which is taken to be the model's. Give site.crs."
        return shapes, ""
    if own and not crs.is_on_earth(own):
        own = None
    if own and crs.system(own).is_geographic and not in_degrees:
        name = crs.system(own).name
        raise InputError(
            f"it says that it is in {name}, but its coordinates are not longitudes and latitudes. "
            "Assign its true system in your GIS."
        )
    prefix = ""
    if not own:
        if not in_degrees or crs.system(model_crs).is_geographic:
            return shapes, ""
        own, prefix = crs.WGS84, "it is taken as longitude and latitude, and "
    moved = crs.convert(shapes, own, model_crs, follow_edges)
    if moved is shapes:
        return shapes, ""
    return moved, f"{prefix or 'it is '}{crs.describe_conversion(own, model_crs)}."


def _select(path: Path, features: list[Feature], wanted: str) -> list[Feature]:
    """By `field=value`, or else by a layer's name, a feature's name, or any attribute's value."""
    word = wanted.strip().casefold()
    key, _, value = (part.strip() for part in word.partition("="))
    tests = (
        lambda feature: bool(value) and feature.facts.get(key, "").casefold() == value,
        lambda feature: feature.layer.casefold() == word,
        lambda feature: feature.facts.get("name", "").casefold() == word,
        lambda feature: word in map(str.casefold, feature.facts.values()),
    )
    for test in tests:
        if found := [feature for feature in features if test(feature)]:
            return found
    known: dict[str, list[Any]] = {
        "layers": [feature.layer for feature in features],
        "names": [feature.facts.get("name") for feature in features],
        "fields": [name for feature in features for name in feature.facts],
    }
    held = (f"{k} {listing(filter(None, dict.fromkeys(v)))}" for k, v in known.items() if any(v))
    raise InputError(
        f"{path}: nothing in it is called '{wanted}'. It has {'; '.join(held) or 'no names'}. "
        "After the # give a layer, a name, or field=value."
    )
