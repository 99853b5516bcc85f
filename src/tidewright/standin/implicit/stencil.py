"""The neighbours of each edge of a grid, for advection and viscosity on the edges themselves."""

import numpy as np

from tidewright.standin.implicit.mesh import StaggeredMesh
from tidewright.standin.tiling import GridTiling


class Stencil:
    """Axis 0 of an edge is the grid direction through it, and axis 1 the one along it.

    Two more edges follow the real ones. The first stands for land and open boundaries, which the
    flow beside them does not feel. The second, `dam`, stands for thin dams, with no velocity.
    """

    def __init__(self, mesh: StaggeredMesh, tiling: GridTiling) -> None:
        metrics, edges = tiling.metrics, len(mesh.low)
        place, axis = np.divmod(tiling.face[mesh.sides], 2)
        through, along = np.array(metrics.strides)[[axis, 1 - axis]]
        edge_at = np.full((2, len(metrics.free)), edges)
        edge_at[axis, place] = np.arange(edges)
        self.dam = edges + 1

        def parallel(step: np.ndarray) -> np.ndarray:
            return np.where(metrics.dams[axis, place + step], self.dam, edge_at[axis, place + step])

        #: 1 where an edge points towards higher i or j, else -1.
        self.sign = tiling.sign[mesh.sides].astype(float)
        cells = np.array([place, place + through])
        # Unless it comes in square, the water beyond an open boundary moves as that inside does.
        outer = mesh.inner + np.flatnonzero(mesh.slanted)
        cells[:, outer] = np.where(self.sign > 0, *cells)[outer]
        corners = [cell + step for cell in cells for step in (0, -along)]
        #: [edge, 4]: the edges of its two cells that lie square to it.
        self.crossing = np.ascontiguousarray(edge_at[1 - axis, corners].T, np.uint32)

        def beside(step: np.ndarray, between: np.ndarray) -> np.ndarray:
            """Nothing is felt through a wall along the flow, which makes it free-slip."""
            return np.where(between.max(axis=1) < edges, parallel(step), edges)

        neighbours = [parallel(-through), parallel(through)]
        neighbours += [beside(-along, self.crossing[:, 1::2]), beside(along, self.crossing[:, ::2])]
        #: [edge, 2 axis + side]: the parallel edge before it (side 0) and after it (side 1).
        self.next = np.full((edges + 2, 4), edges, np.uint32)
        self.next[:edges] = np.column_stack(neighbours)
        #: The curvatures of the grid lines through and along each edge, 1/m.
        self.bend = np.array([faces.bend for faces in metrics.faces], float)[axis, place]
        self.spread = np.array([faces.spread for faces in metrics.faces], float)[axis, place]
        #: [edge, axis]: one over its length and its width.
        self.per_size = np.column_stack([mesh.per_length, mesh.per_width])

        lengths = np.array([metrics.flat(each, "edge") for each in metrics.lengths])
        is_real = self.next[:edges, 2:] < edges
        widths = mesh.width[np.where(is_real, self.next[:edges, 2:], np.arange(edges)[:, None])]
        apart = [lengths[axis, place], lengths[axis, place + through], *(mesh.width + widths.T) / 2]
        #: [edge, 2 axis + side]: the viscous acceleration for 1 m/s of difference from that edge.
        self.mixing = np.repeat(self.per_size, 2, axis=1) / np.column_stack(apart)
        self.mixing *= mesh.viscosity[:, None]
        # Beyond an open boundary there is neither a wall nor a known grid.
        self.mixing[mesh.inner :, :2] = self.bend[mesh.inner :] = self.spread[mesh.inner :] = 0

        #: 0 on a weir or gate. Its law gives the whole fall, so advection must add no loss to it.
        self.plain = np.ones(edges)
        for group in tiling.deck.groups.barriers:
            if group.is_structure:
                self.plain[mesh.edges(group)[0]] = 0
        self.per_size *= self.plain[:, None]
