"""What adapters for meshes share: from world coordinates to cells and edges."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely

from tidewright.farm.layout import Layout
from tidewright.farm.siting import Survey
from tidewright.flow.flow_nc import Maps
from tidewright.flow.mesh import Mesh
from tidewright.solvers.gridded import section_on_land


def maps_of(mesh: Mesh) -> Maps:
    return Maps(mesh.centroids, mesh.area, mesh.depth, mesh.corners)


def survey_of(mesh: Mesh, barred: Mapping[str, np.ndarray], layout: Layout) -> Survey:
    """`barred` marks the mesh's cells that cannot hold a turbine, by the reason."""
    cells = mesh.locate(layout.points)
    rules = {reason: marked[cells] for reason, marked in barred.items()}
    if (off := cells < 0).any():
        extent = shapely.convex_hull(shapely.multipoints(mesh.nodes))
        outside = off & ~shapely.intersects_xy(extent, layout.points)
        rules = {"is outside the mesh": outside, "is on land": off} | rules
    return Survey.of(np.where(off, np.nan, mesh.depth[cells]), rules)


def section_edges(mesh: Mesh, name: str, line: Any) -> tuple[dict[int, int], int]:
    """As `Mesh.edges_crossed`, with the deepest cell beside them, which is the last to dry."""
    if not (crossed := mesh.edges_crossed(line)):
        x, y = mesh.corners.T
        raise section_on_land(name, "mesh", x, y, mesh.geographic)
    beside = np.unique(mesh.edge_cells[list(crossed)])
    return crossed, int(beside[mesh.depth[beside].argmax()])
