"""Shapefiles, GeoPackages and KML, which GDAL reads."""

import io
import re
import tempfile
import warnings
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import shapely

from tidewright.inputs import size_limits
from tidewright.inputs.errors import InputError, listing
from tidewright.inputs.files import decode_text, read_bytes

SUFFIXES = (".shp", ".gpkg", ".kml", ".kmz", ".zip")
#: GDAL goes by content, and some of its formats name other files. So the content is checked first.
_STARTS = {".shp": b"\0\0\x27\x0a", ".gpkg": b"SQLite format 3\0"}
_KINDS = {".shp": "a shapefile", ".gpkg": "a GeoPackage", ".kml": "KML"}


class Feature(NamedTuple):
    shape: shapely.Geometry
    #: Its attributes as text, by their names in small letters.
    facts: dict[str, str]
    layer: str = ""
    #: None if the file does not say.
    crs: str | None = None


def read_with_gdal(path: Path) -> list[Feature]:
    data, suffix = read_bytes(path, size_limits.SHAPE_BYTES), path.suffix.lower()
    with tempfile.TemporaryDirectory() as scratch:
        files = _unpack(path, data, Path(scratch)) if suffix in (".kmz", ".zip") else [path]
        return [feature for file in files for feature in _read(path, file, Path(scratch))]


def _unpack(path: Path, data: bytes, folder: Path) -> list[Path]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
            size, mend = sum(member.file_size for member in members), "Cut it down to the site."
            size_limits.check_limit(path, size, size_limits.SHAPE_BYTES, "bytes unpacked", mend)
            size_limits.check_limit(path, len(members), size_limits.ARCHIVE_PARTS, "parts", mend)
            for member in members:
                name = PurePosixPath(member.filename.replace("\\", "/"))
                wanted = name.suffix.lower() in (*_KINDS, ".shx", ".dbf", ".prj", ".cpg")
                if wanted and not name.name.startswith("."):
                    if (folder / name.name).exists():
                        raise InputError(f"{path}: it holds {name.name} twice. Unpack it.")
                    (folder / name.name).write_bytes(archive.read(member))
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, ValueError, OSError) as error:
        raise InputError(f"{path}: this archive cannot be unpacked: {error}") from None
    if not (files := [file for file in sorted(folder.iterdir()) if file.suffix.lower() in _KINDS]):
        names = listing(member.filename for member in members)
        raise InputError(f"{path}: it holds no shapefile, GeoPackage or KML, but {names}.")
    return files


def _checked(path: Path, file: Path, scratch: Path) -> Path:
    """The file to give to GDAL."""
    suffix, data = file.suffix.lower(), read_bytes(file, size_limits.SHAPE_BYTES)
    if suffix == ".kml":
        text = decode_text(data, path)
        text = re.sub(r"\A\s*(<\?xml[^>]*>)?\s*", "", text)
        if re.match(r"(<(!--|\?)[^>]*>\s*)*<(\w+:)?kml\b", text):
            # GDAL would give a picture's frame as a polygon.
            text = re.sub(r"(?s)<((?:\w+:)?\w+Overlay)\b[^>]*(?<!/)>.*?(</\1>|\Z)", "", text)
            if re.search(r"<(\w+:)?NetworkLink\b", text):
                raise InputError(
                    f"{path}: it links to other files, which are not fetched. Open it in your GIS, "
                    "and export the shapes themselves."
                )
            (plain := Path(tempfile.mkdtemp(dir=scratch), file.name)).write_text(text, "utf-8")
            return plain
    elif data.startswith(_STARTS[suffix]):
        if suffix == ".shp" and not any(file.with_suffix(s).exists() for s in (".shx", ".SHX")):
            raise InputError(
                f"{path}: {file.stem}.shx is missing. Copy the .shx, .dbf and .prj with the .shp."
            )
        return file.absolute()
    raise InputError(f"{path}: this is not {_KINDS[suffix]}. Export it again from your GIS.")


def _read(path: Path, file: Path, scratch: Path) -> list[Feature]:
    import pyogrio

    file, features = _checked(path, file, scratch), []
    try:
        with warnings.catch_warnings(action="ignore"):
            layers = pyogrio.list_layers(file)
            size_limits.check_limit(path, len(layers), size_limits.LAYERS, "layers", "Split it.")
            for number, (layer, kind) in enumerate(layers):
                if kind is not None:
                    features += _layer(path, file, number, str(layer))
    except (RuntimeError, ValueError, LookupError, OverflowError, MemoryError) as error:
        fault = str(error).replace(str(file), file.name)[:200]
        raise InputError(f"{path}: this is damaged ({fault}). Export it again.") from None
    except shapely.errors.ShapelyError as error:
        raise InputError(f"{path}: a shape is damaged ({error}). Mend it in your GIS.") from None
    return features


def _layer(path: Path, file: Path, number: int, layer: str) -> list[Feature]:
    from pyogrio import raw

    most = size_limits.FEATURES
    about, _, shapes, columns = raw.read(
        file, number, force_2d=True, max_features=most + 1, datetime_as_string=True
    )
    size_limits.check_limit(path, len(shapes), most, "features", "Cut it down to the site.")
    if file.suffix.lower() == ".shp" and any(shape is None for shape in shapes):
        # GDAL gives the same for a record that is cut off as for one that was never drawn.
        with file.open("rb") as stream:
            if 2 * int.from_bytes(stream.read(28)[24:]) > file.stat().st_size:
                raise InputError(f"{path}: this shapefile is cut short. Copy it again.")
    names = [str(name).lower() for name in about["fields"]]
    return [
        Feature(shape, facts_of(dict(zip(names, values, strict=True))), layer, about["crs"])
        for shape, *values in zip(shapely.from_wkb(shapes), *columns, strict=True)
        if shape is not None
    ]


def facts_of(values: dict[str, Any]) -> dict[str, str]:
    """A whole number is the same text whether it was stored as one or as a float."""
    texts = {
        name.lower(): str(value).removesuffix(".0") if isinstance(value, float) else str(value)
        for name, value in values.items()
        if value is not None
    }
    return {name: text for name, text in texts.items() if text not in ("", "nan")}
