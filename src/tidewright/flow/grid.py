"""A structured, curvilinear grid: which cell holds a point, and which faces a line crosses."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely

from tidewright.flow.vectors import cross, crossings, degrees_to_metres


class Face(NamedTuple):
    """The face between cell (i, j) and the next cell along `axis`: 0 for i, 1 for j."""

    axis: int
    i: int
    j: int

    @property
    def cells(self) -> tuple[tuple[int, int], tuple[int, int]]:
        return (self.i, self.j), (self.i + 1 - self.axis, self.j + self.axis)


@dataclass
class Grid:
    """Cells are indexed [i, j] from zero.

    `x` and `y` are the nodes, of shape (ni + 1, nj + 1), NaN where there is none. `depth` is in
    metres below the model's datum, of shape (ni, nj), NaN on land. `dams` are closed faces.
    """

    x: np.ndarray
    y: np.ndarray
    depth: np.ndarray
    geographic: bool = False
    dams: frozenset[Face] = field(default_factory=frozenset)

    def __getstate__(self) -> dict[str, Any]:
        # The cached geometry is larger than the grid and quick to make again.
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @cached_property
    def water(self) -> np.ndarray:
        return np.isfinite(self.depth)

    @cached_property
    def corners(self) -> np.ndarray:
        """Shape (ni, nj, 4, 2), in order round each cell from node (i, j)."""
        nodes = np.stack([self.x, self.y], axis=-1)
        return np.stack([nodes[:-1, :-1], nodes[1:, :-1], nodes[1:, 1:], nodes[:-1, 1:]], axis=2)

    @cached_property
    def centres(self) -> np.ndarray:
        return self.corners.mean(axis=2)

    @cached_property
    def spans(self) -> np.ndarray:
        """Each cell's extent along i and along j as vectors in metres: shape (2, ni, nj, 2)."""
        a, b, c, d = np.moveaxis(self.corners, 2, 0)
        return self._metres(np.stack([b + c - a - d, c + d - a - b]) / 2, self.centres[..., 1])

    @cached_property
    def area(self) -> np.ndarray:
        along_i, along_j = self.spans
        return np.abs(cross(along_i, along_j))

    def _metres(self, step: np.ndarray, latitude: Any) -> np.ndarray:
        return degrees_to_metres(step, latitude) if self.geographic else step

    @cached_property
    def _face_widths(self) -> np.ndarray:
        _, b, c, d = np.moveaxis(self.corners, 2, 0)
        ends = np.stack([b, d])
        return np.linalg.norm(self._metres(c - ends, (c + ends)[..., 1] / 2), axis=-1)

    def face_width(self, face: Face) -> float:
        """The distance between the face's two nodes, in metres."""
        return float(self._face_widths[face])

    def is_open(self, face: Face) -> bool:
        """Whether water can pass between two cells of the grid here."""
        (i, j), (k, m) = face.cells
        ni, nj = self.depth.shape
        inside = i >= 0 and j >= 0 and k < ni and m < nj
        return bool(inside and self.water[i, j] and self.water[k, m] and face not in self.dams)

    @cached_property
    def _outlines(self) -> tuple[shapely.STRtree, np.ndarray]:
        cells = np.argwhere(np.isfinite(self.centres[..., 0]))
        # Water first, so that a point on the shoreline belongs to the water.
        cells = cells[np.argsort(~self.water[tuple(cells.T)], kind="stable")]
        return shapely.STRtree(shapely.polygons(self.corners[tuple(cells.T)])), cells

    def locate(self, points: np.ndarray) -> np.ndarray:
        """The (i, j) of the cell that holds each point, or (-1, -1) off the grid.

        A point on an edge goes to the cell with the lower indices.
        """
        tree, cells = self._outlines
        point, outline = tree.query(shapely.points(points.reshape(-1, 2)), predicate="intersects")
        first = np.full(len(points), len(cells))
        np.minimum.at(first, point, outline)
        found = cells[np.minimum(first, len(cells) - 1)]
        return np.where((first < len(cells))[:, None], found, -1)

    def faces_crossed(self, line: Any) -> dict[Face, int]:
        """The open faces that carry the discharge across a polyline.

        A face counts if the line separates the centres of its two cells. Its value is +1 if flow
        towards the higher index crosses to the left of the line, and -1 if to the right.
        """
        # The nudge settles a line that runs exactly through centres, the same way all along.
        nudge = np.array([1.0, 0.618]) * (1e-10 if self.geographic else 1e-5)
        vertices = np.asarray(line, dtype=float) + nudge
        faces: dict[Face, int] = {}
        centres = self.centres
        for axis, (low, high) in enumerate(
            [(centres[:-1], centres[1:]), (centres[:, :-1], centres[:, 1:])]
        ):
            count = crossings(vertices, low.reshape(-1, 2), high.reshape(-1, 2))
            count = count.reshape(low.shape[:2])
            for i, j in np.argwhere(count).tolist():
                if self.is_open(face := Face(axis, i, j)):
                    faces[face] = int(count[i, j])
        return faces
