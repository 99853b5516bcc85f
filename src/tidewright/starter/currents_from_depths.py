"""A guess at the currents from the depths alone, for a deck that the stand-in cannot run.

The tide is taken to lift the whole surface alike, with water that comes from the sea by the
deepest ways. That finds the inlets of a basin, but not a strait between two seas.
"""

import numpy as np

from tidewright.assess.window import M2_HOURS
from tidewright.flow.flow_nc import Maps
from tidewright.flow.mesh import Mesh
from tidewright.starter.trial_run import Currents

#: The amplitude of the tide that is assumed, in m.
AMPLITUDE = 1.5


def guess_currents(cells: Maps, geographic: bool, sea: np.ndarray, mean_level: float) -> Currents:
    """`sea` marks the cells on the open boundary. With none, the deepest edge is taken for it."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components
    from scipy.sparse.linalg import spsolve

    assert cells.corners is not None
    mesh, count = Mesh.of_outlines(cells.corners, cells.bed_depth, geographic), len(cells.area)
    inner, depth = mesh.is_open, np.maximum(cells.bed_depth + mean_level, 0.5)
    a, b = mesh.edge_cells[inner].T
    if not sea.any():
        rim = np.isin(np.arange(count), mesh.edge_cells[~inner, 0])
        sea = rim & (depth >= 0.9 * depth[rim].max())
    # By Chezy's law, a metre of width carries water as its depth to the power of 1.5.
    ease = (mesh.widths / mesh.spacings)[inner] * np.minimum(depth[a], depth[b]) ** 1.5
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
        centres = mesh.centres[cell]
        to_edge = mesh.metres(mesh.midpoints[inner] - centres, centres[:, 1])
        np.add.at(flow, cell, sign * discharge[:, None] * to_edge)
    peak = np.linalg.norm(flow, axis=1) / (cells.area * depth)
    bearing = np.degrees(np.arctan2(*flow.T)) % 360
    cubes = 4 / (3 * np.pi) * peak**3
    low_level = np.full(count, mean_level - AMPLITUDE)
    flood_share = np.full(count, 0.5)
    return Currents(cells, cubes, peak, bearing, flood_share, low_level, mean_level, modelled=False)
