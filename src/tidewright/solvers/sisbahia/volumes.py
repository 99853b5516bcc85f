"""Finite volumes for the stand-in, cut from a mesh of finite elements.

The stand-in takes the slope between two cells for that across their edge, which skewed elements
would spoil. So each quarter of an element gives a point, and a cell is what is nearest to one.
"""

import numpy as np
import shapely

from tidewright.flow.mesh import Mesh
from tidewright.solvers.sisbahia.mesh import CENTRE, ElementMesh, shape_functions

#: The middles of the four quarters, in the own coordinates of a quadrilateral and a triangle.
_OF_QUAD = ((-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5))
_OF_TRIANGLE = ((1 / 6, 1 / 6), (2 / 3, 1 / 6), (1 / 6, 2 / 3), (1 / 3, 1 / 3))
#: Corners nearer than this are one, in m.
_SAME_POINT = 0.01


def volumes(mesh: ElementMesh) -> tuple[Mesh, np.ndarray, np.ndarray]:
    """The cells, and for each the nodes of its element with their weights at its centre."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    origin = mesh.points.min(axis=0)
    local = np.where(mesh.is_quad[:, None, None], _OF_QUAD, _OF_TRIANGLE).reshape(-1, 2)
    nodes = np.repeat(mesh.elements, 4, axis=0)
    weights = shape_functions(np.repeat(mesh.is_quad, 4), *local.T)
    centres = np.einsum("cn,cna->ca", weights, mesh.points[nodes] - origin).round(4)
    water = shapely.union_all(shapely.polygons(mesh.points[mesh.elements[:, :CENTRE]] - origin))
    shapely.prepare(water := shapely.simplify(water, _SAME_POINT))
    cells = shapely.get_parts(
        shapely.voronoi_polygons(shapely.multipoints(centres), extend_to=water)
    )
    on_shore = ~shapely.contains_properly(water, cells)
    cells[on_shore] = shapely.intersection(cells[on_shore], water)
    # A spit of land may cut a cell in two. The piece without the point is a cell too, if sizeable.
    pieces, whole = shapely.get_parts(cells, return_index=True)
    kept = shapely.area(pieces) > 0.02 * shapely.area(cells)[whole]
    pieces = pieces[kept]
    inner = shapely.get_coordinates(shapely.centroid(pieces))
    own = KDTree(centres).query(inner)[1]
    holds = shapely.intersects_xy(pieces, centres[own])
    corners, cell = shapely.get_coordinates(shapely.get_exterior_ring(pieces), return_index=True)
    pairs = KDTree(corners).query_pairs(_SAME_POINT, output_type="ndarray")
    links = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(corners),) * 2)
    numbers = connected_components(links, directed=False)[1]
    points = corners[np.unique(numbers, return_index=True)[1]]
    # A ring ends with its first corner again.
    new = np.append((numbers[:-1] != numbers[1:]) & (cell[:-1] == cell[1:]), False)
    cell, numbers = cell[new], numbers[new]
    counts = np.bincount(cell, minlength=len(pieces))
    table = np.full((len(pieces), counts.max()), -1)
    table[np.arange(counts.max()) < counts[:, None]] = numbers
    table, own, holds, inner = (each[counts > 2] for each in (table, own, holds, inner))
    # Quadratic shapes overshoot beside a step in the bed.
    depths = mesh.depth[nodes[own]]
    depth = np.clip(np.sum(weights[own] * depths, axis=1), depths.min(axis=1), depths.max(axis=1))
    middles = np.where(holds[:, None], centres[own], inner) + origin
    found = Mesh((points + origin).round(4), table, depth.round(6), centres=middles.round(4))
    return found, nodes[own], weights[own]
