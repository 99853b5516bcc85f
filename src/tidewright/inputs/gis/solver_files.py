"""The solvers' own files of polygons and lines. None says its coordinate system."""

import re
from collections.abc import Iterator
from pathlib import Path

import shapely

from tidewright.inputs import size_limits
from tidewright.inputs.errors import InputError
from tidewright.inputs.files import fortran_number, read_text

DELFT3D, MOHID = (".pol", ".ldb", ".pli", ".pliz"), (".xy", ".lin")
#: As both coordinates, these lift the pen between two parts.
_PEN_UP = (999.999, -999.0, -999.999)
Points = list[tuple[float, float]]
Lines = Iterator[tuple[str, str]]


def read_solver_shapes(path: Path) -> list[tuple[str, shapely.Geometry]]:
    """Each shape with its name. Heights, and all else after x and y, are passed over."""
    text = read_text(path, size_limits.SHAPE_BYTES)
    size_limits.check_limit(path, text.count("\n"), size_limits.VERTICES, "points", "Simplify it.")
    lines = (
        (f"{path}, line {number}", line.strip())
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip() and line.lstrip()[0] not in "*#!"
    )
    is_mohid = path.suffix.lower() in MOHID or re.match(r"(?i)\s*<begin", text)
    blocks = _mohid(lines) if is_mohid else _delft3d(lines, path.suffix.lower() == ".pol")
    return [
        (name, _shape(part, closed))
        for name, points, closed in blocks
        for part in _between_pen_ups(points)
    ]


def _point(place: str, line: str) -> tuple[float, float]:
    words = line.replace(";", " ").split()
    # Fortran takes a comma for a separator, but between blanks it would be a decimal mark.
    words = line.split(",") if len(words) == 1 else [word.rstrip(",") for word in words]
    try:
        x, y = (fortran_number(word) for word in [word for word in words if word][:2])
    except ValueError:
        raise InputError(
            f"{place}: '{line[:40]}' is not a point. Write x and y, with decimal points, and "
            "check the number of points that the block states."
        ) from None
    return x, y


def _delft3d(lines: Lines, closed: bool) -> Iterator[tuple[str, Points, bool]]:
    """Blocks of a name, the numbers of rows and columns, and the rows."""
    for place, name in lines:
        place, sizes = next(lines, (place, ""))
        if not (size := re.match(r"(\d{1,9})[\s,]+\d{1,3}(\s|$)", sizes)):
            raise InputError(
                f"{place}: under the name '{name[:40]}' there must be the numbers of rows and "
                "columns, such as `4 2`. Check them in the block above, too."
            )
        points = [_point(*line) for _, line in zip(range(int(size[1])), lines, strict=False)]
        if len(points) < int(size[1]):
            raise InputError(
                f"{place}: {size[1]} points are stated, and {len(points)} follow. Mend the count."
            )
        yield name, points, closed


def _mohid(lines: Lines) -> Iterator[tuple[str, Points, bool]]:
    """Blocks such as <beginpolygon> and <begin_line>. Points outside any form one line."""
    points: Points = []
    opened, kind = "", ""
    for place, line in lines:
        if line.startswith("<<"):
            continue
        if not (mark := re.match(r"<(begin|end)_?(\w*)>", line.lower())):
            points.append(_point(place, line))
            continue
        if (mark[1] == "begin") == bool(opened) or (points and not opened):
            raise InputError(f"{place}: '{line[:40]}' is out of place. Pair each begin and end.")
        if opened and kind == "xyz":
            yield from (("", [point], False) for point in points)
        elif opened:
            yield "", points, kind == "polygon"
        points, opened, kind = [], "" if opened else place, mark[2]
    if opened:
        raise InputError(f"{opened}: this block has no end. Is the file cut short?")
    yield "", points, False


def _between_pen_ups(points: Points) -> list[Points]:
    parts: list[Points] = [[]]
    for x, y in points:
        if x == y and x in _PEN_UP:
            parts.append([])
        else:
            parts[-1].append((x, y))
    return [part for part in parts if part]


def _shape(points: Points, closed: bool) -> shapely.Geometry:
    if len(points) == 1:
        return shapely.Point(points[0])
    if closed and len(points) > 2 and points[0] != points[-1]:
        points = [*points, points[0]]
    return shapely.LineString(points)
