"""A SisBaHiA mesh and a table of constituents as a deck for the stand-in."""

from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from tidewright.flow.mesh import Mesh
from tidewright.inputs.errors import InputError, listing
from tidewright.inputs.times import to_utc
from tidewright.solvers.adapter import Setup
from tidewright.solvers.gridded import ON_BOUNDARY
from tidewright.solvers.sisbahia import roughness
from tidewright.solvers.sisbahia.mesh import ElementMesh
from tidewright.solvers.sisbahia.settings import ElementTable, NodeTable, SisbahiaSettings
from tidewright.solvers.sisbahia.tables import read_mesh
from tidewright.solvers.sisbahia.volumes import volumes
from tidewright.solvers.to_standin import Translation, edge_entries, friction
from tidewright.solvers.to_standin.signals import Signals, add_boundary, wave_of
from tidewright.solvers.to_standin.tide_table import read_tide_table
from tidewright.solvers.to_standin.translation import COLD_RAMP_HOURS


def translate(setup: Setup) -> Translation[Mesh] | None:
    """Return None if the template holds no SisBaHiA mesh. The forcing is in `setup.standin`."""
    given = setup.standin
    if not (
        (given and given.nodes) or all(map(setup.template.find, ("nodes.csv", "elements.csv")))
    ):
        return None
    needed = ("open_boundaries", "start", "run_hours")
    if lacking := [key for key in needed if not getattr(given, key, None)]:
        raise InputError(
            f"{setup.template.folder}: a SisBaHiA mesh holds no tide and no period, so the "
            f"stand-in needs {listing(lacking)}, and a `tide`. See docs/sisbahia.md."
        )
    mesh, heights = read_mesh(_tables(setup), setup.template)
    assert heights is not None
    cells, nodes, weights = volumes(mesh)
    start = to_utc(given.start, None)
    translation = Translation("SisBaHiA", cells, start, given.run_hours, implicit=True)
    translation.run = {"map_minutes": 60}
    translation.cells["face_depth"], level = "mean", setup.site.mean_level
    translation.physics = {"latitude": given.latitude, "initial_level": level}
    _add_friction(translation, np.exp(np.sum(weights * np.log(heights[nodes]), axis=1)), level)
    held = _add_tides(translation, mesh, given, level)
    translation.barred = {ON_BOUNDARY: np.isin(np.arange(len(cells)), cells.edge_cells[held, 0])}
    for river in given.rivers:
        point = _points(mesh, [river.node], "model.rivers")
        cell = int(np.linalg.norm(cells.centres - point, axis=1).argmin())
        translation.add("river", i=cell + 1, j=1, discharge=river.discharge)
    translation.left_out.append("all of your SisBaHiA model but its mesh, depths and roughness")
    if setup.changes:
        translation.left_out.append("the scenario's `set`")
    return translation


def _tables(setup: Setup) -> SisbahiaSettings:
    tables: dict[str, Any] = {}
    for key, kind in (("nodes", NodeTable), ("elements", ElementTable)):
        try:
            tables[key] = kind.model_validate(getattr(setup.standin, key))
        except ValidationError as error:
            fault = error.errors()[0]
            place = ".".join(map(str, ("model", key, *fault["loc"])))
            raise InputError(f"{place}: {fault['msg'].removeprefix('Value error, ')}") from None
    return SisbahiaSettings.model_construct(drag="roughness", **tables)


def _add_friction(translation: Translation[Mesh], heights: np.ndarray, level: float) -> None:
    depth = np.maximum(translation.grid.depth + level, friction.SHALLOWEST)
    drag = roughness.friction(np.minimum(heights, depth), depth)
    values = friction.from_drag("roughness_length", drag, depth).round(9)
    translation.physics["roughness_length"] = float(np.median(values))
    translation.physics["roughness_file"] = translation.field_file("roughness", values)


def _points(mesh: ElementMesh, numbers: list[int], key: str) -> np.ndarray:
    index = {number: n for n, number in enumerate(mesh.numbers.tolist())}
    if unknown := [number for number in numbers if number not in index]:
        raise InputError(f"{key}: the mesh has no node {unknown[0]}. Take one from its table.")
    return np.asarray(mesh.points[[index[number] for number in numbers]])


def _add_tides(
    translation: Translation[Mesh], mesh: ElementMesh, given: Any, level: float
) -> list[int]:
    """Add each open boundary with its tide, and return the edges of them all."""
    cells, held = translation.grid, list[int]()
    translation.astronomic, translation.ramp_cause = True, "the stand-in's start from rest"
    for number, boundary in enumerate(given.open_boundaries, 1):
        key = f"model.open_boundaries, number {number}"
        points = np.array(boundary.line) if boundary.line else _points(mesh, boundary.nodes, key)
        edges = [edge for edge in _shore_between(cells, points, key) if edge not in held]
        if not (path := boundary.tide or given.tide):
            raise InputError(
                f"{key}: give a table of constituents as its `tide`, or as model.tide."
            )
        if not edges:
            raise InputError(f"{key}: it opens no part of the outline. Move its ends apart.")
        held += edges
        signals = _tide(translation, path, str(given.tide_zone), level) * np.ones(len(edges))
        add_boundary(translation, edge_entries(cells, edges), signals, ramp_hours=COLD_RAMP_HOURS)
        length = cells.widths[edges].sum() / 1000
        translation.remarks.append(f"Open boundary {number} is {length:.3g} km long.")
    return held


def _shore_between(cells: Mesh, points: np.ndarray, key: str) -> list[int]:
    """The edges of the outline from each point to the next, the shorter way round."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import dijkstra

    outline = np.flatnonzero(cells.edge_cells[:, 1] < 0)
    ends, count = cells.edges[outline], len(cells.nodes)
    graph = coo_array((cells.widths[outline], tuple(ends.T)), shape=(count, count)).tocsr()
    named = {
        frozenset(pair): edge for pair, edge in zip(ends.tolist(), outline.tolist(), strict=True)
    }
    apart = np.linalg.norm(cells.nodes[ends[:, 0]] - points[:, None], axis=-1)
    if apart.min(axis=1).max() > np.ptp(cells.nodes, axis=0).max() / 4:
        raise InputError(f"{key}: a point is far from the mesh's outline. Check its coordinates.")
    edges = []
    for first, last in pairwise(ends[apart.argmin(axis=1), 0].tolist()):
        before = dijkstra(graph, False, first, return_predecessors=True)[1].tolist()
        while last != first:
            if before[last] < 0:
                raise InputError(f"{key}: its points are not on one shore. Is one on an island?")
            edges.append(named[frozenset((last, before[last]))])
            last = before[last]
    return sorted(set(edges))


def _tide(translation: Translation[Mesh], path: Path, zone: str, level: float) -> Signals:
    harmonics, notes = read_tide_table(path, zone, translation.start, translation.hours)
    translation.remarks += notes
    signals = Signals(np.array([level]))
    for speed, amplitude, phase in harmonics:
        signals += Signals(np.zeros(1), {speed: wave_of(amplitude, np.array([phase]))})
    return signals
