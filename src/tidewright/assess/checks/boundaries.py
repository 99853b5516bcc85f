"""What an open boundary does to a study: it holds its own level or flow, whatever is built."""

from collections.abc import Iterable

import numpy as np
import shapely

from tidewright.farm.layout import Layout
from tidewright.flow.geometry import Plane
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
    if (grid := adapter.grid) is None or not np.isfinite(distances).any():
        return near
    i, j = grid.locate(points).T
    wet = (i >= 0) & grid.water[i, j]
    longest = np.linalg.norm(grid.spans[:, i, j], axis=-1).max(axis=0)
    for n in np.flatnonzero(wet & (distances <= NEAR_CELLS * longest)).tolist():
        between = grid.locate(np.linspace(points[n], nearest[n], 8 * NEAR_CELLS))
        crossed = np.abs(between[-1] - between[0]).max()
        near[n] = crossed < NEAR_CELLS and grid.water[tuple(between.T)].all()
    return near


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
    return [note] * bool(near_boundary(adapter, points).any())


def doubts_about_site(adapter: Adapter) -> list[str]:
    """Of the sections and the mean level."""
    notes, grid = [], adapter.grid
    for name, line in adapter.setup.sections.items():
        if grid and (faces := grid.faces_crossed(line)):
            sides = [np.array([grid.centres[f.cells[side]] for f in faces]) for side in (0, 1)]
            near = near_boundary(adapter, sides[0]) & near_boundary(adapter, sides[1])
            if np.average(near, weights=[grid.face_width(f) for f in faces]) > NEAR_SHARE:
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
