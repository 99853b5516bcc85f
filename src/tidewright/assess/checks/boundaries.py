"""What an open boundary does to a study: it holds its own level or flow, whatever is built."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np
import shapely

from tidewright.farm.layout import Layout
from tidewright.flow.geometry import Plane
from tidewright.flow.mesh import Mesh
from tidewright.flow.vectors import cross
from tidewright.solvers.adapter import Adapter

#: Within so many cells of a boundary, the flow is largely the boundary's own doing.
NEAR_CELLS = 3
#: A section is too near if this share of its length is. One that only ends there is not.
NEAR_SHARE = 0.5
#: site.mean_level may be so far from the deck's, in m.
LEVEL_TOLERANCE = 0.5


def distances_to_boundary(adapter: Adapter, points: np.ndarray) -> np.ndarray:
    """In metres, in a straight line. Infinite if the adapter knows of no open boundary."""
    return _nearest(adapter, points)[0]


def near_boundary(adapter: Adapter, points: np.ndarray) -> np.ndarray:
    """Whether a few cells or less of open water lie between each point and a boundary."""
    distances, nearest = _nearest(adapter, points)
    near = np.zeros(len(points), bool)
    if not np.isfinite(distances).any():
        return near
    ways = nearest - points
    close = _cells_across(_outlines_at(adapter, points), ways) <= 2 * NEAR_CELLS
    for n in np.flatnonzero(close).tolist():
        between = _outlines_at(adapter, np.linspace(points[n], nearest[n], 8 * NEAR_CELLS))
        # The way ends at the centre of a boundary cell. If it crosses land, the mean is NaN.
        near[n] = _cells_across(between, ways[n]).mean() < NEAR_CELLS - 0.5
    return near


def _outlines_at(adapter: Adapter, points: np.ndarray) -> np.ndarray:
    """The corners of the cell of water that holds each point, or NaN: (point, vertex, 2)."""
    if grid := adapter.grid:
        i, j = grid.locate(points).T
        corners, wet = grid.corners[i, j], (i >= 0) & grid.water[i, j]
    elif mesh := _mesh_of(adapter):
        cells = mesh.locate(points)
        corners, wet = mesh.corners[cells], cells >= 0
    else:
        return np.full((len(points), 3, 2), np.nan)
    return np.where(wet[:, None, None], corners, np.nan)


def _cells_across(outlines: np.ndarray, ways: np.ndarray) -> np.ndarray:
    """How many cells of each outline's size and shape a way spans, across any of their sides."""
    sides = np.roll(outlines, 1, axis=1) - outlines
    widths = np.ptp(cross(sides[:, :, None], (outlines - outlines[:, :1])[:, None]), axis=2)
    spans = np.abs(cross(sides, ways[..., None, :]))
    return np.asarray(np.max(spans / np.where(widths == 0, np.inf, widths), axis=1))


@lru_cache(maxsize=2)
def _mesh_of(adapter: Adapter) -> Mesh | None:
    if (cells := adapter.cells()) is None or cells.corners is None:
        return None
    return Mesh.of_outlines(cells.corners, cells.bed_depth, adapter.geographic)


def _crossed(adapter: Adapter, line: Any) -> tuple[list[np.ndarray], list[float]]:
    """Of the edges that a section crosses: the centres on their two sides, and their widths."""
    if grid := adapter.grid:
        faces = grid.faces_crossed(line)
        sides = [np.array([grid.centres[f.cells[side]] for f in faces]) for side in (0, 1)]
        return sides, [grid.face_width(f) for f in faces]
    if not (len(adapter.open_boundary()) and (mesh := _mesh_of(adapter))):
        return [], []
    edges = list(mesh.edges_crossed(line))
    return list(mesh.centres[mesh.edge_cells[edges].T]), mesh.widths[edges].tolist()


def _nearest(adapter: Adapter, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    boundary = adapter.open_boundary()
    if not (len(boundary) and len(points)):
        return np.full(len(points), np.inf), points
    plane = Plane((boundary[0, 0], boundary[0, 1]), adapter.geographic)
    tree = shapely.STRtree(shapely.points(plane.to_metres(boundary)))
    (_, found), distances = tree.query_nearest(
        shapely.points(plane.to_metres(points)), return_distance=True, all_matches=False
    )
    return distances, boundary[found]


def doubts_about_layouts(adapter: Adapter, layouts: Iterable[Layout]) -> list[str]:
    points = np.unique(np.concatenate([np.empty((0, 2)), *(k.points for k in layouts)]), axis=0)
    note = (
        f"Some turbines stand within {NEAR_CELLS} cells of an open boundary. It does not give way "
        "to them, so their power and their effects are in doubt. Move them, or enlarge the model."
    )
    return [note] if near_boundary(adapter, points).any() else []


def doubts_about_site(adapter: Adapter) -> list[str]:
    """Notes on sections near a boundary, and on a mean level that is not the deck's."""
    notes = []
    for name, line in adapter.setup.sections.items():
        sides, widths = _crossed(adapter, line)
        if widths:
            near = near_boundary(adapter, sides[0]) & near_boundary(adapter, sides[1])
            if np.average(near, weights=widths) > NEAR_SHARE:
                notes.append(
                    f"The section '{name}' lies within {NEAR_CELLS} cells of an open boundary. "
                    "That holds the tide as it was without turbines, so the changes there are in "
                    "doubt. Move the section, or enlarge the model."
                )
    given, own = adapter.setup.site.mean_level, adapter.mean_level
    if own is not None and abs(given - own) > LEVEL_TOLERANCE:
        notes.append(
            f"site.mean_level is {given:g} m, but the deck's open boundaries have a mean level of "
            f"{own:.1f} m. Turbines are sited, and their drag may be sized, by the first: check it."
        )
    return notes
