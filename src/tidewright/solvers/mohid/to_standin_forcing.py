"""The tide gauges and discharges of a MOHID Water deck, for the stand-in."""

import re
from itertools import pairwise
from typing import Any

import numpy as np

from tidewright.flow import astronomy
from tidewright.flow.grid import Grid
from tidewright.solvers.mohid.keywords import Keywords
from tidewright.solvers.mohid.project import Project
from tidewright.solvers.mohid.series import read_series
from tidewright.solvers.to_standin import Translation, cell_entries, refusal

#: Constituents end in their species' digit, but for the long-period ones.
_CONSTITUENT = re.compile(r"(?i)\d*[A-Z(][A-Z()\d]*\d|SA|SSA|MSM|MM|MSF|MF|MTM|MSQM")


def cell_of(block: Keywords, grid: Grid, column: str, row: str) -> tuple[int, int]:
    """By coordinates, or else by the keywords for J and I."""
    if "COORD_X" not in block:
        return int(block.number(column)) - 1, int(block.number(row)) - 1
    i, j = grid.locate(np.array([[block.number("COORD_X"), block.number("COORD_Y")]]))[0]
    return int(i), int(j)


def _series(
    project: Project, block: Keywords, keys: tuple[str, str], start: np.datetime64
) -> tuple[np.ndarray, np.ndarray, str]:
    """Hours of the run, values and their file, by the keywords for the file and the column."""
    file, column = project.read(project.name_of(block, keys[0])), int(block.number(keys[1]))
    if file.switch("TIME_CYCLE"):
        raise refusal(file.where("TIME_CYCLE"), "a series that repeats", "MOHID")
    series = read_series(file)
    hours, rows = (series.time - start) / np.timedelta64(1, "h"), series.values
    if not 2 <= column <= rows.shape[1]:
        raise block.error(keys[1], f"name a column from 2 to {rows.shape[1]}.")
    return hours, rows[:, column - 1], file.name


def _gauge(
    translation: Translation, project: Project, gauge: Keywords, start: np.datetime64
) -> dict[str, Any]:
    if gauge.value("REF_EVOLUTION").lower() not in ("", "constant"):
        raise refusal(gauge.where("REF_EVOLUTION"), "a mean level that changes", "MOHID")
    mean, kind = gauge.number("REF_LEVEL", 0), gauge.value("EVOLUTION").lower() or "harmonics"
    entries: dict[str, Any] = {"mean_level": mean, "ramp_from": mean}
    if kind.startswith("time"):
        series = _series(project, gauge, ("TIME_SERIE_FILE", "LEVEL_COLUMN"), start)
        return entries | {"level_file": translation.series_file(*series)}
    if kind != "harmonics":
        raise gauge.error("EVOLUTION", "the stand-in takes Harmonics or Time Serie.")
    given = {
        match[1].upper(): gauge.numbers(match[1], 2)
        for match in gauge.entries(r"[\w()]+")
        if _CONSTITUENT.fullmatch(match[1])
    }
    sizes = {name: amplitude for name, (amplitude, _) in given.items()}
    names = translation.known_constituents(sizes, f"{gauge.name}, line {gauge.first_line}")
    clock = start + gauge.zone("TIME_REF")
    waves = {name: astronomy.wave(name, clock, translation.hours) for name in names}
    return entries | {
        "period_hours": [360 / wave.speed for wave in waves.values()],
        "amplitude": [given[name][0] * wave.factor for name, wave in waves.items()],
        "phase": [(given[name][1] - wave.angle) % 360 for name, wave in waves.items()],
    }


def _weights(gauges: np.ndarray, points: np.ndarray) -> np.ndarray:
    """[point, gauge]: linear within the gauges' triangles, and as on their outline beyond it."""
    from scipy.spatial import Delaunay, QhullError

    gauges, points = gauges - gauges[0], points - gauges[0]
    weights, rows = np.zeros((len(points), len(gauges))), np.arange(len(points))
    try:
        mesh = Delaunay(gauges)
        edges = mesh.convex_hull
    except QhullError:  # they stand on one line
        mesh, edges = None, np.array(list(pairwise(np.lexsort(gauges.T))))
    first, along = gauges[edges[:, 0]], gauges[edges[:, 1]] - gauges[edges[:, 0]]
    offset = points[:, None] - first
    share = np.clip(np.sum(offset * along, -1) / np.maximum(np.sum(along**2, -1), 1e-30), 0, 1)
    nearest = np.linalg.norm(offset - share[..., None] * along, axis=-1).argmin(axis=1)
    weights[rows, edges[nearest, 0]] = 1 - share[rows, nearest]
    weights[rows, edges[nearest, 1]] = share[rows, nearest]
    for n, triangle in enumerate(mesh.find_simplex(points) if mesh else ()):
        if mesh and triangle >= 0:
            two = mesh.transform[triangle, :2] @ (points[n] - mesh.transform[triangle, 2])
            weights[n] = 0
            weights[n, mesh.simplices[triangle]] = [*two, 1 - two.sum()]
    return weights


def add_tide(
    translation: Translation, project: Project, boundary: np.ndarray, start: np.datetime64
) -> None:
    """The boundaries, and the initial level, which may follow from them."""
    domain, cells = project.domains[0], np.argwhere(boundary)
    hydro, gauges = project.module(domain, "IN_DAD3D"), []
    if hydro.switch("TIDE"):
        gauges = project.module(domain, "IN_TIDES").blocks("<begingauge>", "<endgauge>")
    level = float(np.mean([gauge.number("REF_LEVEL", 0) for gauge in gauges] or [0]))
    if hydro.switch("INITIAL_ELEVATION"):
        level = hydro.number("INITIAL_ELEVATION_VALUE", 0)
    translation.physics["initial_level"] = level
    if not len(cells):
        return
    if not gauges:
        translation.add("boundary", **cell_entries(cells), mean_level=level)
    weights = np.ones((len(cells), len(gauges)))
    if len(gauges) > 1:
        places = np.array([[gauge.number(f"METRIC_{axis}") for axis in "XY"] for gauge in gauges])
        weights = _weights(places, translation.grid.centres[boundary])
    ramp = {"ramp_hours": hydro.number("SLOWSTART", 0) / 3600, "ramp_shape": "quadratic"}
    for gauge, weight in zip(gauges, weights.T, strict=True):
        if (near := weight > 1e-9).any():
            entries = cell_entries(cells[near]) | ramp | _gauge(translation, project, gauge, start)
            translation.add("boundary", **entries, weight=weight[near].tolist())


def add_rivers(translation: Translation, project: Project, start: np.datetime64) -> None:
    file = project.module(project.domains[0], "DISCHARG")
    for block in file.blocks("<begindischarge>", "<enddischarge>"):
        for key in ("BYPASS_ON", "FROM_INTAKE", "UPSCALING", "IS_OUTFLOW"):
            if block.switch(key):
                raise refusal(block.where(key), "this kind of discharge", "MOHID")
        if block.number("DISCHARGE_TYPE", 1) != 1 or "SWITCH_FILE" in block:
            raise refusal(block.where("NAME"), "a discharge that is controlled", "MOHID")
        if block.value("SPATIAL_EMISSION").lower() not in ("", "point"):
            raise refusal(block.where("SPATIAL_EMISSION"), "a spread discharge", "MOHID")
        (i, j), water = cell_of(block, translation.grid, "J_CELL", "I_CELL"), translation.grid.water
        if not (0 <= i < len(water) and 0 <= j < len(water.T) and water[i, j]):
            if file.switch("IGNORE_ON"):
                continue
            raise block.error(0, "this discharge is not in water. Move it.")
        if "DATA_BASE_FILE" in block and "FLOW_COLUMN" in block:
            keys = ("DATA_BASE_FILE", "FLOW_COLUMN")
            hours, values, source = _series(project, block, keys, start)
            values = values * block.number("FLOW_SCALE_FACTOR", 1)
        else:
            hours, source = np.array([0, translation.hours]), file.name
            values = np.full(2, block.number("DEFAULT_FLOW_VALUE", 0))
        translation.left_out += ["the slow start of discharges"] * bool(
            file.number("SLOW_START", 0)
        )
        translation.add(
            "river", i=i + 1, j=j + 1, discharge_file=translation.series_file(hours, values, source)
        )
