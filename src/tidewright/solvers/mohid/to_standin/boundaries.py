"""The open boundary of a MOHID Water deck and its tide gauges, for the stand-in."""

from itertools import pairwise
from typing import Any

import numpy as np

from tidewright.flow import astronomy
from tidewright.flow.grid import Grid
from tidewright.solvers.mohid import options
from tidewright.solvers.mohid.checks.forcing import constituents, gauge_cell, gauge_point
from tidewright.solvers.mohid.keywords import Keywords
from tidewright.solvers.mohid.project import Project
from tidewright.solvers.mohid.to_standin import outer
from tidewright.solvers.mohid.to_standin.fields import read_column
from tidewright.solvers.mohid.to_standin.state import saved_state
from tidewright.solvers.to_standin import Translation, cell_entries, refusal


def add_boundaries(
    translation: Translation[Grid],
    project: Project,
    files: dict[str, Keywords],
    boundary: np.ndarray,
    parent: list[outer.Property],
) -> None:
    """`parent` is the flow of a parent that reads it from files, if the domain follows one."""
    hydro = files["hydrodynamic"]
    forcing, operational = options.forcing_of(hydro), hydro.switch(options.OPERATIONAL)
    if "tide" in files and not options.gauges(files):
        raise refusal(files["tide"].name, "a gauge in the old form, without keywords", "MOHID")
    # With nothing else to drive it, the boundary follows the level that it is relaxed to.
    relaxed = hydro.switch("BRWATERLEVEL") and "assimilation" in files
    follows = relaxed and not (forcing.radiation or forcing.by_gauges or parent)
    if forcing.radiation or follows:
        translation.require_implicit()
    if operational:
        translation.left_out += ["wind", "air pressure", "tide-generating forces"]
    if operational or hydro.switch("BRFORCE") or hydro.switch("BRVELOCITY"):
        translation.left_out.append("the relaxation of currents to the outer solution")
    if follows:
        translation.approximated.append("the relaxation of levels, by a level on the open boundary")
        translation.corrections.append("BRWATERLEVEL now drives the stand-in's open boundary.")
    elif relaxed:
        translation.left_out.append("the relaxation of levels to the outer solution")
    if forcing.radiation == options.BLUMBERG_KANTHA:
        translation.approximated.append("Blumberg and Kantha's boundary, by its given level")
    if forcing.radiation == options.WIND_WAVE:
        translation.approximated.append("the boundary for wind waves, by Flather's")
    if not boundary.any():
        return
    quantity = "flather" if forcing.radiates else "level"
    assimilated = forcing.by_assimilation or follows
    # A boundary that neither radiates nor is driven stays at its first level.
    gauged = forcing.by_gauges or not (forcing.radiates or parent or follows)
    fields = parent + (outer.assimilated(project, files, translation.grid) if assimilated else [])
    if gauged:
        _add_gauges(translation, project, files, boundary, quantity)
    if fields or not gauged:
        mean = outer.add_outer_solution(translation, project, files, boundary, fields, quantity)
        # A nest starts from its parent's level, and a hot start's state may be absent.
        if hydro.switch("CONTINUOUS") or (parent and not hydro.switch("INITIAL_ELEVATION")):
            own = initial_level(files) if gauged else 0
            translation.physics["initial_level"] = own + round(mean, 3)


def initial_level(files: dict[str, Keywords]) -> float:
    """The level from which a cold start begins."""
    hydro = files["hydrodynamic"]
    if hydro.switch("INITIAL_ELEVATION"):
        return hydro.number("INITIAL_ELEVATION_VALUE", 0)
    return float(np.mean([gauge.number("REF_LEVEL", 0) for gauge in options.gauges(files)] or [0]))


def _series(
    translation: Translation[Grid],
    project: Project,
    gauge: Keywords,
    column: str,
    start: np.datetime64,
) -> dict[str, Any]:
    hours, values, source, _, repeat = read_column(
        translation, project, gauge, ("TIME_SERIE_FILE", column), start
    )
    file = translation.series_file(hours, values, source, repeat)
    return {"level_file": file} | ({"repeat_hours": repeat} if repeat else {})


def _gauge(
    translation: Translation[Grid], project: Project, gauge: Keywords, start: np.datetime64
) -> dict[str, Any]:
    mean, kind = gauge.number("REF_LEVEL", 0), gauge.value("EVOLUTION").lower() or "harmonics"
    entries: dict[str, Any] = {"mean_level": mean, "ramp_from": mean}
    if kind.startswith("time"):
        return entries | _series(translation, project, gauge, "LEVEL_COLUMN", start)
    if kind == "constant":
        return entries | {"mean_level": mean + gauge.number("WATER_LEVEL", 0)}
    given = constituents(gauge)
    if skipped := [m[1] for m in gauge.entries() if m[1] != m[1].upper() in astronomy.KNOWN]:
        translation.corrections.append(
            f"MOHID skips {skipped[0]} in {gauge.name}, so the stand-in now does too."
        )
    sizes = {name: amplitude for name, (amplitude, _) in given.items()}
    clock = start + gauge.zone("TIME_REF")
    waves = translation.waves(sizes, clock, f"{gauge.name}, line {gauge.first_line}")
    return entries | {
        "period_hours": [360 / wave.speed for wave in waves.values()],
        "amplitude": [given[name][0] * wave.factor for name, wave in waves.items()],
        "phase": [(given[name][1] - wave.angle) % 360 for name, wave in waves.items()],
    }


def _weights(gauges: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The weight of each gauge at each point, of shape (point, gauge).

    It is linear within the gauges' triangles. Outside, it is that of the nearest point on their
    outline.
    """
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


def _add_gauges(
    translation: Translation[Grid],
    project: Project,
    files: dict[str, Keywords],
    boundary: np.ndarray,
    quantity: str,
) -> None:
    hydro, gauges, cells = files["hydrodynamic"], options.gauges(files), np.argwhere(boundary)
    start = files["model"].time("START")
    kind = {} if quantity == "level" else {"quantity": quantity}
    weights = np.ones((len(cells), len(gauges)))
    if len(gauges) > 1:
        grid, tide = translation.grid, files["tide"]
        places = np.array([gauge_point(gauge, grid) for gauge in gauges])
        if tide.switch("TRIANGULATION", True):
            weights = _weights(places, grid.centres[boundary])
        else:
            own = [gauge_cell(gauge, grid) for gauge in gauges]
            weights = (cells[:, None] == own).all(axis=-1).astype(float)
    # MOHID holds a cell that no gauge drives at the initial level or, if there are gauges, at 0.
    if (still := ~weights.any(axis=1)).any():
        level = 0 if gauges else translation.physics["initial_level"]
        translation.add("boundary", **cell_entries(cells[still]), mean_level=level, **kind)
    translation.ramp_cause = f"SLOWSTART in {hydro.name}"
    seconds = 0 if saved_state(translation, project, files) else hydro.number("SLOWSTART", 0)
    ramp = {"ramp_hours": seconds / 3600, "ramp_shape": "quadratic"}
    for gauge, weight in zip(gauges, weights.T, strict=True):
        if not (near := weight > 1e-9).any():
            continue
        entries = _gauge(translation, project, gauge, start)
        if gauge.value("REF_EVOLUTION") == "Time Serie":
            translation.require_implicit()
            shift = gauge.number("REF_LEVEL", 0)
            entries |= {"mean_level": entries["mean_level"] - shift, "ramp_from": 0}
            series = _series(translation, project, gauge, "REFLEVEL_COLUMN", start)
            where = cell_entries(cells[near])
            translation.add("boundary", **where, **series, **kind, weight=weight[near].tolist())
        entries = cell_entries(cells[near]) | ramp | entries
        translation.add("boundary", **entries, **kind, weight=weight[near].tolist())
