"""An unstructured mesh of polygons: which cell holds a point, and which edges a line crosses."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from tidewright.flow.vectors import cross, crossings, degrees_to_metres


@dataclass
class Mesh:
    """Nodes, cells and edges are numbered from zero.

    `nodes` has shape (node, 2), in world coordinates. `cell_nodes` has shape (cell, vertex): each
    cell's nodes in order round it, then -1. They are turned counter-clockwise. `depth` is in metres
    below the model's datum. `centres` are where the model keeps its levels: the centroids unless
    given. `dams` are the numbers of closed edges.
    """

    nodes: np.ndarray
    cell_nodes: np.ndarray
    depth: np.ndarray
    geographic: bool = False
    centres: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    dams: np.ndarray = field(default_factory=lambda: np.empty(0, int))

    def __post_init__(self) -> None:
        ring = self.nodes[_filled(self.cell_nodes)]
        ring = ring - ring[:, :1]
        clockwise = cross(ring, np.roll(ring, -1, axis=1)).sum(axis=1) < 0
        if clockwise.any():
            back = np.maximum(self.sides[:, None] - 1 - np.arange(self.cell_nodes.shape[1]), 0)
            turned = np.take_along_axis(self.cell_nodes, back, axis=1)
            self.cell_nodes = np.where(
                clockwise[:, None] & (self.cell_nodes >= 0), turned, self.cell_nodes
            )
        if not len(self.centres):
            self.centres = self.centroids

    def __getstate__(self) -> dict[str, Any]:
        # The cached geometry is larger than the mesh and quick to make again.
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def __len__(self) -> int:
        return len(self.cell_nodes)

    @classmethod
    def of_outlines(cls, corners: np.ndarray, depth: np.ndarray, geographic: bool) -> "Mesh":
        """From `Maps.corners`, in which a cell with fewer sides repeats a corner or has NaN."""
        corners = np.where(np.isnan(corners), corners[:, :1], corners)
        points, numbers = np.unique(corners[..., 0] + 1j * corners[..., 1], return_inverse=True)
        numbers = numbers.reshape(corners.shape[:2])
        repeats = numbers == np.roll(numbers, 1, axis=1)
        order = np.argsort(repeats, axis=1, kind="stable")
        cell_nodes = np.take_along_axis(np.where(repeats, -1, numbers), order, axis=1)
        return cls(np.column_stack([points.real, points.imag]), cell_nodes, depth, geographic)

    def metres(self, step: np.ndarray, latitude: Any) -> np.ndarray:
        """Steps in world coordinates as metres east and north."""
        return degrees_to_metres(step, latitude) if self.geographic else step

    @cached_property
    def sides(self) -> np.ndarray:
        return np.asarray((self.cell_nodes >= 0).sum(axis=1))

    @cached_property
    def corners(self) -> np.ndarray:
        """Shape (cell, vertex, 2). A cell with fewer sides repeats its last corner."""
        return np.asarray(self.nodes[_filled(self.cell_nodes)])

    @cached_property
    def centroids(self) -> np.ndarray:
        a = self.corners - self.corners[:, :1]
        b = np.roll(a, -1, axis=1)
        twice = cross(a, b)[..., None]
        moment = np.sum((a + b) * twice, axis=1) / np.maximum(3 * twice.sum(axis=1), 1e-300)
        return np.asarray(self.corners[:, 0] + moment)

    @cached_property
    def area(self) -> np.ndarray:
        """In m2."""
        ring = self.metres(self.corners - self.corners[:, :1], self.centroids[:, 1:])
        return np.asarray(cross(ring, np.roll(ring, -1, axis=1)).sum(axis=1) / 2)

    @cached_property
    def _topology(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        cell, side = np.nonzero(self.cell_nodes >= 0)
        a = self.cell_nodes[cell, side].astype(np.int64)
        b = self.cell_nodes[cell, (side + 1) % self.sides[cell]].astype(np.int64)
        _, first, edge = np.unique(
            np.minimum(a, b) * len(self.nodes) + np.maximum(a, b),
            return_index=True,
            return_inverse=True,
        )
        edge_cells = np.column_stack([cell[first], np.full(len(first), -1)])
        second = first[edge] != np.arange(len(edge))
        edge_cells[edge[second], 1] = cell[second]
        cell_edges = np.full(self.cell_nodes.shape, -1)
        cell_edges[cell, side] = edge
        return np.column_stack([a[first], b[first]]), edge_cells, cell_edges

    @property
    def edges(self) -> np.ndarray:
        """The two nodes of each edge. Going from one to two, its first cell is on the left."""
        return self._topology[0]

    @property
    def edge_cells(self) -> np.ndarray:
        """The two cells of each edge. On the mesh's outline the second is -1."""
        return self._topology[1]

    @property
    def cell_edges(self) -> np.ndarray:
        """As `cell_nodes`: the edge that starts at each node, then -1."""
        return self._topology[2]

    @cached_property
    def midpoints(self) -> np.ndarray:
        return np.asarray(self.nodes[self.edges].mean(axis=1))

    @cached_property
    def _along(self) -> np.ndarray:
        step = self.nodes[self.edges[:, 1]] - self.nodes[self.edges[:, 0]]
        return self.metres(step, self.midpoints[:, 1])

    @cached_property
    def widths(self) -> np.ndarray:
        """The length of each edge, in metres."""
        return np.asarray(np.linalg.norm(self._along, axis=1))

    @cached_property
    def normals(self) -> np.ndarray:
        """Unit vectors (east, north) across each edge, out of its first cell."""
        return np.asarray(self._along[:, ::-1] * [1, -1] / np.maximum(self.widths, 1e-300)[:, None])

    @cached_property
    def spacings(self) -> np.ndarray:
        """The distance between the centres on the two sides of each edge, in m. NaN with one."""
        a, b = self.centres[self.edge_cells.T]
        lengths = np.linalg.norm(self.metres(b - a, (a + b)[:, 1] / 2), axis=1)
        return np.where(self.edge_cells[:, 1] >= 0, lengths, np.nan)

    @cached_property
    def is_open(self) -> np.ndarray:
        """For each edge, whether water can pass it from one cell to another."""
        inner = self.edge_cells[:, 1] >= 0
        inner[self.dams] = False
        return inner

    def with_neighbours(self, chosen: np.ndarray) -> np.ndarray:
        """A mask of cells, widened by those that share an open edge with them."""
        pairs = self.edge_cells[self.is_open]
        wider = chosen.copy()
        wider[pairs[chosen[pairs].any(axis=1)]] = True
        return wider

    def reaches(self, cells: np.ndarray) -> np.ndarray:
        """As `cell_edges`: from these cells' centres to each edge's line in m, then 0."""
        edges, centres = self.cell_edges[cells], self.centres[cells, None]
        steps = self.metres(self.midpoints[edges] - centres, centres[..., 1])
        reaches = np.abs(np.sum(steps * self.normals[edges], axis=-1))
        return np.where((edges >= 0) & (reaches > 1e-6 * self.widths[edges]), reaches, 0)

    @cached_property
    def _outlines(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.polygons(self.corners))

    def locate(self, points: np.ndarray) -> np.ndarray:
        """The cell that holds each point, or -1. A point on an edge goes to the lower number."""
        points = np.asarray(points, dtype=float).reshape(-1, 2)
        point, cell = self._outlines.query(shapely.points(points), predicate="intersects")
        first = np.full(len(points), len(self))
        np.minimum.at(first, point, cell)
        return np.where(first < len(self), first, -1)

    def nudged(self, line: Any) -> np.ndarray:
        """Moved by a hair, which settles a line through centres the same way all along."""
        nudge = np.array([1.0, 0.618]) * (1e-9 if self.geographic else 1e-4)
        return np.asarray(line, dtype=float)[:, :2] + nudge

    def edges_crossed(self, line: Any, closed_too: bool = False) -> dict[int, int]:
        """The open edges that carry the discharge across a polyline.

        An edge counts if the line separates the centres of its two cells. Its value is +1 if flow
        from the first cell to the second crosses to the left of the line, and -1 if to the right.
        """
        edges = np.flatnonzero(self.edge_cells[:, 1] >= 0 if closed_too else self.is_open)
        count = crossings(self.nudged(line), *self.centres[self.edge_cells[edges].T])
        return dict(zip(edges[count != 0].tolist(), count[count != 0].tolist(), strict=True))


def cells_between(nodes: np.ndarray, links: np.ndarray, most_sides: int) -> np.ndarray:
    """`cell_nodes` for the convex cells that links (pairs of nodes) enclose."""
    links = np.sort(links[links[:, 0] != links[:, 1]], axis=1).astype(np.int64)
    links = np.column_stack(np.divmod(np.unique(links @ [len(nodes), 1]), len(nodes)))
    start, end = np.concatenate([links, links[:, ::-1]]).T
    step = nodes[end] - nodes[start]
    order = np.lexsort((np.arctan2(step[:, 1], step[:, 0]), start))
    place = np.argsort(order)
    # With the cell on the left, the next link is the one clockwise from the way back.
    back = place[np.roll(np.arange(len(start)), len(links))]
    first, last = (np.searchsorted(start[order], end, side) for side in ("left", "right"))
    following = order[np.where(back == first, last, back) - 1]
    lengths = np.linalg.norm(step, axis=1)
    turns_left = cross(step, step[following]) >= -1e-7 * lengths * lengths[following]
    turns_left &= end[following] != start

    walk = [np.arange(len(start))]
    for _ in range(most_sides):
        walk.append(following[walk[-1]])
    closes = walk[0][:, None] == np.array(walk[1:]).T
    paths, inside = np.array(walk[:-1]).T, np.arange(most_sides) <= closes.argmax(axis=1)[:, None]
    is_cell = closes.any(axis=1) & (paths.min(axis=1) == walk[0]) & turns_left[paths].all(axis=1)
    return np.where(inside, start[paths], -1)[is_cell]


def _filled(cell_nodes: np.ndarray) -> np.ndarray:
    last = np.maximum((cell_nodes >= 0).sum(axis=1, keepdims=True) - 1, 0)
    return np.take_along_axis(cell_nodes, np.minimum(np.arange(cell_nodes.shape[1]), last), axis=1)
