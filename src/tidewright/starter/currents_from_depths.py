"""A guess at the currents from the depths alone, for a deck that the stand-in cannot run.

The tide is taken to lift all the water alike, which comes from the sea by the easiest ways.
That finds the inlets of a basin, but not a strait between two seas.
"""

import numpy as np

from tidewright.assess.window import M2_HOURS
from tidewright.flow.flow_nc import Maps
from tidewright.flow.geometry import Plane
from tidewright.starter.trial_run import Currents

#: Assumed, in m.
AMPLITUDE = 1.5


def guess_currents(cells: Maps, geographic: bool, sea: np.ndarray, mean_level: float) -> Currents:
    """`sea` marks the cells on the open boundary. With none, the deepest edge is taken for it."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components
    from scipy.sparse.linalg import spsolve

    assert cells.corners is not None
    plane, count = Plane(tuple(cells.centres[0]), geographic), len(cells.area)
    centres, depth = plane.to_metres(cells.centres), np.maximum(cells.bed_depth + mean_level, 0.5)
    corners = plane.to_metres(cells.corners).reshape(cells.corners.shape)
    a, b, ends, rim = _faces(corners)
    if not sea.any():
        sea = rim & (depth >= 0.9 * depth[rim].max())
    # By Chezy's law, a metre of width carries water as its depth to the power of 1.5.
    ease = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1) * np.minimum(depth[a], depth[b]) ** 1.5
    ease /= np.linalg.norm(centres[a] - centres[b], axis=1)
    links = sparse.coo_array((ease, (a, b)), (count, count)).tocsr()
    links = links + links.T
    basin = connected_components(links)[1]
    free = np.flatnonzero(~sea & np.isin(basin, basin[sea]))
    filling = cells.area * AMPLITUDE * 2 * np.pi / (M2_HOURS * 3600)
    system = (sparse.diags_array(links.sum(axis=1)) - links).tocsr()[free][:, free]
    drop = np.zeros(count)
    drop[free] = spsolve(system, filling[free]) if len(free) else 0

    discharge, flow = ease * (drop[b] - drop[a]), np.zeros((count, 2))
    for cell, sign in ((a, 1), (b, -1)):
        np.add.at(flow, cell, sign * discharge[:, None] * (ends.mean(axis=1) - centres[cell]))
    peak = np.linalg.norm(flow, axis=1) / (cells.area * depth)
    bearing = np.degrees(np.arctan2(*flow.T)) % 360
    cubes = 4 / (3 * np.pi) * peak**3
    return Currents(
        cells, cubes, peak, bearing, np.full(count, mean_level - AMPLITUDE), mean_level, False
    )


def _faces(corners: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The two cells and the two ends of each shared edge, and which cells have an unshared one."""
    ends = np.stack([corners, np.roll(corners, -1, axis=1)], axis=2).reshape(-1, 2, 2)
    owner = np.repeat(np.arange(len(corners)), corners.shape[1])
    real = (ends[:, 0] != ends[:, 1]).any(axis=1)
    ends, owner = ends[real], owner[real]
    _, edge, users = np.unique(ends.sum(axis=1), axis=0, return_inverse=True, return_counts=True)
    order = np.argsort(edge, kind="stable")
    first, second = order[users[edge[order]] == 2].reshape(-1, 2).T
    rim = np.isin(np.arange(len(corners)), owner[users[edge] == 1])
    return owner[first], owner[second], ends[first], rim
