"""The discharges of a MOHID Water deck, for the stand-in."""

import re

import numpy as np
import shapely

from tidewright.flow.grid import Grid
from tidewright.solvers.mohid.geometry import cell_of, is_water
from tidewright.solvers.mohid.keywords import Keywords
from tidewright.solvers.mohid.project import Project
from tidewright.solvers.mohid.to_standin.fields import read_column
from tidewright.solvers.to_standin import Translation
from tidewright.solvers.to_standin.signals import Series, in_steps

#: The values of DISCHARGE_TYPE whose flow is given: a plain one, and a jet.
_GIVEN = (1, 6)
_NOT_EXPLICIT = ("IS_OUTFLOW", "BYPASS_ON", "FROM_INTAKE", "UPSCALING")


def add_rivers(
    translation: Translation[Grid],
    project: Project,
    file: Keywords,
    boundary: np.ndarray,
    start: np.datetime64,
) -> None:
    blocks = file.blocks("<begindischarge>", "<enddischarge>")
    slow = file.number("SLOW_START", 0) / 3600
    if slow > 0 and not translation.implicit:
        translation.leave_to_implicit("the slow start of discharges")
    for block in blocks:
        kind = block.number("DISCHARGE_TYPE", 1)
        if kind != 1 or any(map(block.switch, _NOT_EXPLICIT)):
            translation.require_implicit()
        if kind not in _GIVEN or block.switch("UPSCALING"):
            translation.left_out.append("discharges that follow from the levels or from a nest")
            continue
        if not (shares := _cells(translation, project, block)):
            if file.switch("IGNORE_ON"):
                continue
            raise block.error(0, "this discharge is not in water. Move it.")
        if block.switch("BYPASS_ON"):
            shares.append((_bypass_cell(translation.grid, block), -1))
        series = _flow(translation, project, block, blocks, start)
        if slow > 0 and translation.implicit:
            series = _multiplied(
                translation, series, np.linspace(0, slow, 25), np.linspace(0, 1, 25)
            )
        for (i, j), share in shares:
            if boundary[i, j]:
                translation.require_implicit()
                translation.left_out.append("discharges into the cells of the open boundary")
                continue
            name = translation.series_file(
                series.hours, series.values * share, series.source, series.repeat_hours
            )
            repeat = {"repeat_hours": series.repeat_hours} if series.repeat_hours else {}
            translation.add("river", i=i + 1, j=j + 1, discharge_file=name, **repeat)


def _flow(
    translation: Translation[Grid],
    project: Project,
    block: Keywords,
    others: list[Keywords],
    start: np.datetime64,
) -> Series:
    if block.switch("FROM_INTAKE") and block.switch("FLOW_FROM_INTAKE"):
        intakes = [b for b in others if b.value("NAME") == block.value("INTAKE_NAME")]
        if not intakes or intakes[0] is block:
            raise block.error("INTAKE_NAME", "name another discharge of this file.")
        series = _flow(translation, project, intakes[0], [], start)
        return series._replace(values=-series.values * block.number("FLOW_FRACTION", 1))
    if "DATA_BASE_FILE" in block and "FLOW_COLUMN" in block:
        series = read_column(translation, project, block, ("DATA_BASE_FILE", "FLOW_COLUMN"), start)
        series = series._replace(values=series.values * block.number("FLOW_SCALE_FACTOR", 1))
    else:
        hours, values = [0, translation.hours], [block.number("DEFAULT_FLOW_VALUE", 0)] * 2
        series = Series(np.array(hours), np.array(values), block.name, np.ones(1))
    if "SWITCH_FILE" in block:
        translation.require_implicit()
        switch = read_column(translation, project, block, ("SWITCH_FILE", "SWITCH_COLUMN"), start)
        series = _multiplied(translation, series, *in_steps(*_written_out(translation, switch)))
    return series


def _written_out(translation: Translation[Grid], series: Series) -> tuple[np.ndarray, np.ndarray]:
    """The hours and values of a series. One that repeats is written out over the whole run."""
    if not (turn := series.repeat_hours):
        return series.hours, series.values
    once = np.append(0, series.hours[(series.hours > 0) & (series.hours < turn)])
    hours = (once + turn * np.arange(translation.hours // turn + 2)[:, None]).ravel()
    return hours, np.resize(np.interp(once, series.hours, series.values), len(hours))


def _multiplied(
    translation: Translation[Grid], series: Series, hours: np.ndarray, factors: np.ndarray
) -> Series:
    own, values = _written_out(translation, series)
    both = np.union1d(own.round(8), hours[(hours > own[0]) & (hours < own[-1])].round(8))
    product = np.interp(both, own, values) * np.interp(both, hours, factors)
    return series._replace(hours=both, values=product, repeat_hours=0)


def _cells(
    translation: Translation[Grid], project: Project, block: Keywords
) -> list[tuple[tuple[int, int], float]]:
    """The cells of water that a discharge enters, each with its share of the flow."""
    grid, kind = translation.grid, block.value("SPATIAL_EMISSION").lower()
    if kind in ("", "point"):
        cell = cell_of(block, grid, "J_CELL", "I_CELL")
        return [(cell, 1)] if is_water(grid, cell) else []
    translation.require_implicit()
    file = project.read(project.name_of(block, "SPATIAL_FILE"))
    pairs = re.findall(
        r"(?m)^\s*([-+.\d]+(?:[eE][-+]?\d+)?)[\s,]+([-+.\d]+(?:[eE][-+]?\d+)?)", file.text
    )
    try:
        points = np.array(pairs, float)
        shapes = {"polygon": shapely.Polygon, "line": shapely.LineString}
        shape = shapes.get(kind, shapely.MultiPoint)(points)
    except (ValueError, shapely.errors.ShapelyError):
        raise file.error(0, "give the points of the discharge, as `x y` on a line.") from None
    places = shapely.points(grid.centres[grid.water])
    if kind != "polygon" or not shapely.intersects(shape, places).any():
        places = shapely.polygons(grid.corners[grid.water])
    cells = np.argwhere(grid.water)[shapely.intersects(shape, places)].tolist()
    translation.approximated.append("spread discharges, by equal shares for their cells")
    return [((i, j), 1 / len(cells)) for i, j in cells]


def _bypass_cell(grid: Grid, block: Keywords) -> tuple[int, int]:
    if "BYPASS_X" in block:
        point = np.array([[block.number("BYPASS_X"), block.number("BYPASS_Y")]])
        i, j = grid.locate(point)[0].tolist()
    else:
        i, j = (int(block.number(f"BYPASS_{axis}")) - 1 for axis in "JI")
    if not is_water(grid, (i, j)):
        raise block.error("BYPASS_ON", "the other end of this bypass is not in water. Move it.")
    return i, j
