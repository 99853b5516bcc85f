"""Fields that a deck sets from polygons, samples and rasters, such as the bed and the roughness."""

from collections.abc import Iterable

import numpy as np

from tidewright.inputs.errors import InputError
from tidewright.solvers.dflowfm.deck.files import MISSING, DeckFiles, TextFile, table_of
from tidewright.solvers.dflowfm.deck.shapes import inside, read_polylines
from tidewright.solvers.dflowfm.deck.sources import OLD, Source

_OLD_TYPES = {4: "arcinfo", 7: "sample", 10: "polygon"}
_OLD_AVERAGES = {1: "mean", 2: "nearestnb", 3: "max", 4: "min"}
_OPERANDS: dict[str, np.ufunc] = {"+": np.add, "*": np.multiply, "x": np.fmax, "n": np.fmin}


class UnreadField(InputError):
    """A field in a form that the kernel reads and Tidewright does not, such as GeoTIFF."""


def apply_fields(
    sources: Iterable[Source], files: DeckFiles, points: np.ndarray, start: np.ndarray
) -> np.ndarray:
    """The values at these points, from `start` on. NaN is no value.

    Polygons and triangulation give what the kernel does. An average is over the samples that are
    nearest to a point, where the kernel takes those within its cell, enlarged.
    """
    values = np.array(start, dtype=float)
    for source in sources:
        new = field_values(source, files, points)
        operand = source.block.text("operand").lower()[:1] or "o"
        # The operand A fills only what has no value yet, and O overwrites.
        result = values if operand == "a" else new
        if operand in _OPERANDS:
            result = _OPERANDS[operand](values, new)
        values = np.where(np.isnan(new), values, np.where(np.isnan(values), new, result))
    return values


def field_values(source: Source, files: DeckFiles, points: np.ndarray) -> np.ndarray:
    """What one block gives at these points, and NaN where it gives nothing."""
    block = source.block
    if source.origin == OLD:
        kind = _OLD_TYPES.get(int(block.number("filetype", 0)), "")
        averaged = block.number("method", 0) == 6
        average = _OLD_AVERAGES.get(int(block.number("averagingtype", 1)), "mean")
    else:
        kind = block.text("dataFileType").lower()
        averaged = block.text("interpolationMethod").lower() == "averaging"
        average = block.text("averagingType").lower()
    if kind not in _OLD_TYPES.values():
        raise UnreadField(
            f"{source.place}: Tidewright reads a field of {source.quantity} from polygons, samples "
            "or an ArcInfo raster, and this is none of them. Give it in one of those forms."
        )
    file = source.open(files, "dataFile", "filename")
    if kind == "polygon":
        held = inside(read_polylines(file), points).sum(axis=0) % 2 == 1
        return np.where(held, block.number("value", np.nan), np.nan)
    if kind == "arcinfo":
        x, y, raster = _read_raster(file)
        if not averaged:
            from scipy.interpolate import RegularGridInterpolator

            return np.asarray(RegularGridInterpolator((x, y), raster, bounds_error=False)(points))
        samples = np.stack([*np.meshgrid(x, y, indexing="ij"), raster], axis=-1).reshape(-1, 3)
    else:
        samples = table_of(file, 3)
    samples = samples[np.isfinite(samples[:, 2]) & (samples[:, 2] != MISSING)]
    if not len(samples):
        return np.full(len(points), np.nan)
    return _averaged(samples, points, average) if averaged else triangulated(samples, points)


def triangulated(samples: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Linear between samples of (x, y, value), and NaN outside them."""
    from scipy.interpolate import LinearNDInterpolator
    from scipy.spatial import QhullError

    origin = samples[:, :2].mean(axis=0)
    try:
        interpolate = LinearNDInterpolator(samples[:, :2] - origin, samples[:, 2])
    except QhullError:  # too few samples, or all on one line
        return np.full(len(points), np.nan)
    return np.asarray(interpolate((points - origin) * (1 - 1e-12)))


def _averaged(samples: np.ndarray, points: np.ndarray, average: str) -> np.ndarray:
    from scipy.spatial import KDTree

    tree = KDTree(points)
    reach = 0.72 * tree.query(points, k=[min(4, len(points))])[0][:, 0]
    distance, nearest = KDTree(samples[:, :2]).query(points)
    values = np.where(distance <= reach, samples[nearest, 2], np.nan)
    if average == "nearestnb":
        return values
    distance, owner = tree.query(samples[:, :2])
    owner, given = owner[distance <= reach[owner]], samples[distance <= reach[owner], 2]
    if average in ("max", "min"):
        (np.fmax if average == "max" else np.fmin).at(values, owner, given)
        return values
    counts, sums = (np.bincount(owner, weights, len(points)) for weights in (None, given))
    return np.where(counts > 0, sums / np.maximum(counts, 1), values)


def _read_raster(file: TextFile) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The centres along x and y, and the values as [x, y]."""
    header, words = {}, []
    try:
        for _, line in file.lines():
            if line[0].isalpha():
                header[line.split()[0].lower()] = float(line.split()[1])
            elif not line.startswith("/*"):
                words.append(line)
        size, shape = header["cellsize"], (int(header["nrows"]), int(header["ncols"]))
        raster = np.array(" ".join(words).split(), dtype=float).reshape(shape)[::-1].T
        x, y = (
            size * np.arange(count)
            + (header[f"{k}llcenter"] if f"{k}llcenter" in header else header[f"{k}llcorner"])
            + size / 2 * (f"{k}llcenter" not in header)
            for k, count in zip("xy", raster.shape, strict=True)
        )
    except (ValueError, LookupError):
        raise InputError(
            f"{file.path}: this is no whole ArcInfo raster. Check its header and its values."
        ) from None
    return x, y, np.where(raster == header.get("nodata_value", MISSING), np.nan, raster)
