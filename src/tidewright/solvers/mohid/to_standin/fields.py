"""MOHID's blocks for a field, which may be a constant, a file, boxes, a sponge or a series."""

import numpy as np
import shapely

from tidewright.flow.grid import Grid
from tidewright.solvers.mohid.geometry import LEAST_DEPTH, block_rows, read_values
from tidewright.solvers.mohid.keywords import Keywords
from tidewright.solvers.mohid.project import Project
from tidewright.solvers.mohid.series import read_series
from tidewright.solvers.mohid.to_standin.hdf_fields import read_hdf
from tidewright.solvers.to_standin import Translation, refusal
from tidewright.solvers.to_standin.signals import Series, Signals, in_steps

_LINEAR = 2
#: A series by month or by day is written out for so long, which covers a year's run.
_CYCLE_DAYS = 400
#: By TIME_UNITS: NumPy's units for one step of a cycle, and for the whole of it.
_CYCLE_UNITS = {
    "MONTHS": ("M", "Y"),
    "DAYS": ("D", "Y"),
    "HOURS": ("h", "D"),
    "MINUTES": ("m", "D"),
}


def read_column(
    translation: Translation[Grid],
    project: Project,
    block: Keywords,
    keys: tuple[str, str],
    start: np.datetime64,
) -> Series:
    """One column of a series file. `keys` are the block's keywords for the file and the column.

    `start` is in the model's own time zone.
    """
    file, column = project.read(project.name_of(block, keys[0])), int(block.number(keys[1]))
    series = read_series(file)
    if not 2 <= column <= series.values.shape[1]:
        raise block.error(keys[1], f"name a column from 2 to {series.values.shape[1]}.")
    values, one = series.values[:, column - 1], np.ones(1)
    if not file.switch("TIME_CYCLE"):
        return Series((series.time - start) / np.timedelta64(1, "h"), values, file.name, one)
    # MOHID takes the line of the month, day, hour or minute, whatever time the line gives.
    translation.require_implicit()
    series.check_cycle()
    step, turn = _CYCLE_UNITS[file.value("TIME_UNITS").upper()]
    days = 1 if turn == "D" else max(int(translation.hours / 24) + 1, _CYCLE_DAYS)
    first, last = (t.astype(f"M8[{step}]") for t in (start, start + np.timedelta64(days, "D")))
    times = np.arange(first, last + 2)
    rows = (times - times.astype(f"M8[{turn}]").astype(times.dtype)).astype(int)
    hours = (times.astype("M8[ms]") - start) / np.timedelta64(1, "h")
    return Series(*in_steps(hours, values[rows]), file.name, one, 24 * (turn == "D"))


def block_of(file: Keywords, label: str) -> Keywords | None:
    return next(iter(file.blocks(f"<begin{label}>", f"<end{label}>")), None)


def _method(block: Keywords) -> str:
    in_time = block.value("FILE_IN_TIME").upper()
    return in_time if in_time not in ("", "NONE") else block.value("INITIALIZATION_METHOD").upper()


def read_signals(
    translation: Translation[Grid],
    project: Project,
    block: Keywords,
    name: str,
    grid: Grid,
    points: np.ndarray,
    start: np.datetime64,
) -> Signals:
    """The field of a property at some points, through time. `grid` is that of its domain."""
    if _method(block) == "HDF":
        return read_hdf(translation, project, block, name, grid, points, start)
    if _method(block) == "TIMESERIE":
        series = read_column(translation, project, block, ("FILENAME", "DATA_COLUMN"), start)
        return Signals(np.zeros(1), series=[series]) * np.ones(len(points))
    values = read_field(translation, project, block, grid)
    return Signals(np.nan_to_num(values[tuple(grid.locate(points).T)]))


def read_field(
    translation: Translation[Grid], project: Project, block: Keywords, grid: Grid | None = None
) -> np.ndarray:
    """A value for each cell, as it is at the start. Layers are averaged."""
    grid, method = grid or translation.grid, _method(block)
    if method in ("", "CONSTANT"):
        return np.full(grid.depth.shape, block.number("DEFAULTVALUE"))
    if method == "ASCII_FILE":
        return np.where(grid.water, _from_file(translation, project, block, grid), np.nan)
    translation.require_implicit()
    values = np.full(grid.depth.shape, block.number("DEFAULTVALUE", 0))
    if method == "SPONGE":
        values = _sponge(project, block, grid)
    elif method == "BOXES":
        boxes = read_boxes(project.read(project.name_of(block, "FILENAME")), grid)
        for number, value in enumerate(block.numbers("BOXES_VALUES", int(boxes.max())), 1):
            values[boxes == number] = value
    elif method in ("HDF", "TIMESERIE"):
        start = project.module(project.domains[0], "IN_MODEL").time("START")
        points, name = grid.centres[grid.water], block.value("NAME")
        found = read_signals(translation, project, block, name, grid, points, start)
        values[grid.water] = found.mean + sum(wave.real for wave in found.waves.values())
        values[grid.water] += sum(np.interp(0, s.hours, s.values) * s.weight for s in found.series)
        if block.value("FILE_IN_TIME").upper() not in ("", "NONE"):
            translation.approximated.append("fields that change in time, by their first values")
    else:
        raise refusal(block.where(0), f"a field of the kind {method}", "MOHID")
    return np.where(grid.water, values, np.nan)


def _from_file(
    translation: Translation[Grid], project: Project, block: Keywords, grid: Grid
) -> np.ndarray:
    file, (nx, ny) = project.read(project.name_of(block, "FILENAME")), grid.depth.shape
    if not (layered := file.blocks("<BeginGridData3D>", "<EndGridData3D>")):
        values = read_values(file, nx, ny, block.number("DEFAULTVALUE", -99))
        if (gaps := grid.water & (values <= LEAST_DEPTH)).any():
            if "DEFAULTVALUE" not in block or gaps.sum() > grid.water.sum() / 2:
                raise block.error("FILENAME", "give that file a value for each cell of water.")
            translation.require_implicit()
            values[gaps] = block.number("DEFAULTVALUE")
            translation.approximated.append(f"the gaps in {file.name}, by its DEFAULTVALUE")
        return values
    width = len(next(filter(None, map(str.split, layered[0].text.splitlines())), []))
    rows = block_rows(layered[0], None, width if width in (3, 4) else 1)
    if width not in (3, 4):
        if not len(rows) or len(rows) % (nx * ny):
            raise layered[0].error(0, "give a value for each cell of each layer.")
        columns = rows.reshape(ny, nx, -1).transpose(1, 0, 2)
        given = columns > LEAST_DEPTH
        return np.asarray((columns * given).sum(axis=-1) / np.maximum(given.sum(axis=-1), 1))
    i, j = rows[:, 1].astype(int) - 1, rows[:, 0].astype(int) - 1
    if min(i.min(), j.min()) < 0 or i.max() >= nx or j.max() >= ny:
        raise layered[0].error(0, "give `I J K value` within the grid.")
    usual, layers = block.number("DEFAULTVALUE", 0), rows[:, 2].max() if width == 4 else 1
    values = np.full((nx, ny), usual)
    np.add.at(values, (i, j), (rows[:, -1] - usual) / layers)
    return values


def _sponge(project: Project, block: Keywords, grid: Grid) -> np.ndarray:
    """A field that goes from one value on the open rim to another, some cells further in."""
    inner, outer = block.number("DEFAULTVALUE", 0), 1e5
    if block.switch("VISC_TURB_SPONGE"):
        size = float(np.linalg.norm(grid.spans[:, grid.water][:, 0], axis=-1).max())
        step = project.module(project.domains[0], "IN_MODEL").number("DT")
        inner, outer = size / 100, 0.1 * size**2 / step
    outer, count = block.number("SPONGE_OUT", outer), max(block.number("SPONGE_CELLS", 10), 2)
    share = np.ones(grid.depth.shape)
    for turns in range(4):
        view, water = np.rot90(share, turns), np.rot90(grid.water, turns)
        inwards = np.minimum(np.arange(len(view))[:, None] / (count - 1), 1)
        view[...] = np.minimum(view, np.where(water[:1], inwards, 1))
    if block.number("SPONGE_EVOLUTION", 1) == _LINEAR or min(inner, outer) <= 0:
        return outer + (inner - outer) * share
    return np.asarray(outer * (inner / outer) ** share)


def read_boxes(file: Keywords, grid: Grid) -> np.ndarray:
    """The number of each cell's box, or 0."""
    boxes = np.zeros(grid.depth.shape, int)
    by_index = np.indices(boxes.shape)[::-1] + 1.5
    places = np.moveaxis(grid.centres, -1, 0) if file.number("TYPE", 1) == 2 else by_index
    for number, polygon in enumerate(file.blocks("<beginpolygon>", "<endpolygon>"), 1):
        text = "".join(b.text for b in polygon.blocks("<<beginvertix>>", "<<endvertix>>"))
        try:
            outline = shapely.Polygon(np.loadtxt(text.splitlines(), comments="!", usecols=(0, 1)))
        except (ValueError, TypeError):
            raise polygon.error(0, "give three or more vertices, as `x y` on a line.") from None
        boxes[shapely.intersects_xy(outline, *places)] = number
    return boxes
