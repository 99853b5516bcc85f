"""Several grids sewn into one mesh: domains side by side, or nests within their parents."""

from collections.abc import Sequence

import numpy as np
import shapely

from tidewright.flow.grid import Face, Grid
from tidewright.flow.mesh import Mesh

#: From a cell to its neighbour across each side. Side n runs from corner n to the next.
STEPS = ((0, -1), (1, 0), (0, 1), (-1, 0))


class Patchwork:
    """A cell is known by its grid's number and its [i, j]. Call `finish` after the last seam."""

    def __init__(self, grids: Sequence[Grid], kept: Sequence[np.ndarray]) -> None:
        self.grids, self.kept = grids, [cells.copy() for cells in kept]
        points = [np.column_stack([grid.x.ravel(), grid.y.ravel()]) for grid in grids]
        self._points = np.concatenate(points)
        starts = np.cumsum([0, *map(len, points)])
        self._nodes = [
            start + np.arange(grid.x.size).reshape(grid.x.shape)
            for start, grid in zip(starts, grids, strict=False)
        ]
        #: The node that has taken each one's place, and those that now lie within a side.
        self._moved = np.arange(len(self._points))
        self._within: dict[tuple[int, int], list[int]] = {}

    def line(self, number: int, first: tuple[int, int], last: tuple[int, int]) -> np.ndarray:
        """A grid's nodes along one of its lines, from one [i, j] to another."""
        count = max(abs(a - b) for a, b in zip(first, last, strict=True)) + 1
        i, j = np.linspace(first, last, count).round().astype(int).T
        return np.asarray(self._nodes[number][i, j])

    def join(self, first: np.ndarray, second: np.ndarray) -> None:
        """Sew two coinciding lines of nodes. One may be a whole number of times finer."""
        coarse, fine = sorted((first, second), key=len)
        if np.linalg.norm(np.subtract(*self._points[[coarse[0], fine[-1]]])) < np.linalg.norm(
            np.subtract(*self._points[[coarse[0], fine[0]]])
        ):
            fine = fine[::-1]
        places = np.linspace(0, len(fine) - 1, len(coarse)).round().astype(int)
        for node, place in zip(coarse, places, strict=True):
            self._move(node, fine[place])
        for n in range(len(coarse) - 1):
            self._insert(coarse[n], coarse[n + 1], fine[places[n] + 1 : places[n + 1]])

    def outline(self, number: int) -> shapely.Polygon:
        return shapely.Polygon(self._points[self._rim(number)])

    def nest(self, parent: int, child: int) -> np.ndarray:
        """Put a grid in the place of the cells that it covers, and return those cells.

        The corners round the hole move to the nearest nodes of the nest's rim.
        """
        rim, nodes = self._rim(child), self._nodes[parent]
        centres = np.moveaxis(self.grids[parent].centres, -1, 0)
        covered = shapely.contains_xy(self.outline(child), *centres)
        self.kept[parent] &= ~covered
        corners = np.stack([nodes[:-1, :-1], nodes[1:, :-1], nodes[1:, 1:], nodes[:-1, 1:]], -1)
        for side, step in enumerate(STEPS):
            beyond = np.roll(np.pad(covered, 1), np.negative(step), (0, 1))[1:-1, 1:-1]
            for ends in corners[self.kept[parent] & beyond][:, [side, (side + 1) % 4]]:
                apart = np.linalg.norm(self._points[rim] - self._points[ends, None], axis=-1)
                first, last = apart.argmin(axis=1)
                steps = (last - first + len(rim) // 2) % len(rim) - len(rim) // 2
                between = first + np.sign(steps) * np.arange(1, abs(steps))
                self._move(ends[0], rim[first])
                self._move(ends[1], rim[last])
                self._insert(ends[0], ends[1], rim[between % len(rim)])
        return np.asarray(covered)

    def _rim(self, number: int) -> np.ndarray:
        nodes = self._nodes[number]
        rim = np.concatenate([nodes[:-1, 0], nodes[-1, :-1], nodes[:0:-1, -1], nodes[0, :0:-1]])
        return np.asarray(rim[np.isfinite(self._points[rim, 0])])

    def _move(self, node: int, to: int) -> None:
        self._moved[self._moved == self._moved[node]] = self._moved[to]

    def _insert(self, start: int, end: int, nodes: np.ndarray) -> None:
        self._within[int(start), int(end)] = nodes.tolist()
        self._within[int(end), int(start)] = nodes[::-1].tolist()

    def finish(self) -> Mesh:
        """The mesh has the cells that are kept, grid after grid."""
        quads = np.concatenate(
            [
                np.stack([n[:-1, :-1], n[1:, :-1], n[1:, 1:], n[:-1, 1:]], axis=-1)[kept]
                for n, kept in zip(self._nodes, self.kept, strict=True)
            ]
        )
        rings = {}
        for cell in np.flatnonzero(np.isin(quads, list(self._within)).any(axis=1)).tolist():
            corners, ring = quads[cell].tolist(), []
            for side, ends in enumerate(zip(corners, corners[1:] + corners[:1], strict=True)):
                ring += [(self._moved[n], side) for n in (ends[0], *self._within.get(ends, ()))]
            rings[cell] = [
                a for a, b in zip(ring, ring[1:] + ring[:1], strict=True) if a[0] != b[0]
            ]
        nodes, sides = np.full((2, len(quads), max([4, *map(len, rings.values())])), -1)
        nodes[:, :4], sides[:, :4] = self._moved[quads], np.arange(4)
        for cell, ring in rings.items():
            nodes[cell] = sides[cell] = -1
            nodes[cell, : len(ring)], sides[cell, : len(ring)] = np.transpose(ring)
        used, numbers = np.unique(nodes[nodes >= 0], return_inverse=True)
        nodes[nodes >= 0] = numbers
        depth = self.on_cells([grid.depth for grid in self.grids])
        self.mesh = mesh = Mesh(self._points[used], nodes, depth, self.grids[0].geographic)
        # The mesh turns a clockwise cell round, so that its side n is the one that was last but n.
        back = (mesh.sides[:, None] - 2 - np.arange(nodes.shape[1])) % mesh.sides[:, None]
        turned = (mesh.cell_nodes != nodes).any(axis=1, keepdims=True) & (nodes >= 0)
        self._sides = np.where(turned, np.take_along_axis(sides, back, axis=1), sides)
        starts = np.cumsum([0, *(kept.sum() for kept in self.kept)])
        self._numbers = [
            np.pad(np.where(kept, start + kept.cumsum().reshape(kept.shape), 0), 2) - 1
            for start, kept in zip(starts, self.kept, strict=False)
        ]
        return mesh

    def cell(self, number: int, i: int, j: int) -> int:
        """The number in the mesh of a grid's cell, or -1 if it was not kept."""
        cells = self._numbers[number]
        inside = -2 <= i < len(cells) - 2 and -2 <= j < len(cells.T) - 2
        return int(cells[i + 2, j + 2]) if inside else -1

    def edges(self, number: int, face: Face) -> dict[int, int]:
        """The edges that a face has become, each with 1 if it points to the higher index."""
        sides = ((1, 3), (2, 0))[face.axis]
        for at, side, sign in zip(face.cells, sides, (1, -1), strict=True):
            if (cell := self.cell(number, *at)) >= 0:
                edges = self.mesh.cell_edges[cell, self._sides[cell] == side].tolist()
                return {e: sign if self.mesh.edge_cells[e, 0] == cell else -sign for e in edges}
        return {}

    def on_cells(self, fields: Sequence[np.ndarray]) -> np.ndarray:
        """A value for each cell of the mesh, from an array [i, j] for each grid."""
        return np.concatenate([f[kept] for f, kept in zip(fields, self.kept, strict=True)])

    def on_edges(self, fields: Sequence[np.ndarray]) -> np.ndarray:
        """A value or NaN for each edge, from an array [axis, i, j] of the faces of each grid."""
        before = [np.pad(f, ((0, 0), (1, 0), (1, 0)), constant_values=np.nan) for f in fields]
        by_side = [
            self.on_cells([f[1, 1:, :-1] for f in before]),
            self.on_cells([f[0] for f in fields]),
            self.on_cells([f[1] for f in fields]),
            self.on_cells([f[0, :-1, 1:] for f in before]),
        ]
        values = np.take_along_axis(np.column_stack(by_side), self._sides, axis=1)
        given, count = (self._sides >= 0) & np.isfinite(values), len(self.mesh.edges)
        sums, counts = (
            np.bincount(self.mesh.cell_edges[given], w, count) for w in (values[given], None)
        )
        return np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)
