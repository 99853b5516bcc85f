"""The water cells of a deck as polygons, and the deck's ways of naming cells and faces."""

from abc import ABC, abstractmethod

import numpy as np

from tidewright.standin.deck import LAND, Deck, DeckError
from tidewright.standin.groups import Boundary, FaceGroup
from tidewright.standin.metrics import EARTH_RADIUS, Metrics


class Tiling(ABC):
    """Points are complex: x + 1j y. Cells are numbered as in the maps, and sides are [cell, side].

    A place is a cell, or somewhere outside the water where a boundary may be given. A face is a
    side with a direction, and is the same for both of its cells.
    """

    #: In the deck's coordinates. A cell with fewer corners than others repeats its first.
    corners: np.ndarray
    centres: np.ndarray
    #: m2.
    area: np.ndarray
    #: Of each cell.
    place: np.ndarray
    #: Of each side: the place beyond it, its face, and 1 if that points outwards, else -1.
    beyond: np.ndarray
    face: np.ndarray
    sign: np.ndarray
    #: The same for the direction in which a boundary's flow is given.
    given_sign: np.ndarray

    def __init__(self, deck: Deck) -> None:
        self.deck, water = deck, np.isfinite(deck.depth)
        self.i, self.j = np.nonzero(water)
        self.depth = deck.depth[water]
        self._number = np.where(water, np.cumsum(water).reshape(water.shape) - 1, -1)

    def cells(self, i: list[int] | np.ndarray, j: list[int] | np.ndarray) -> np.ndarray:
        """The numbers of cells, from their i and j as the deck counts them."""
        return self._number[np.array(i, int) - 1, np.array(j, int) - 1]

    def on_cells(self, file: str) -> np.ndarray:
        """The values of a file in the water, as [table, cell]."""
        return self.deck.tables[file][:, self.i, self.j]

    def metres(self, points: np.ndarray, origins: np.ndarray) -> np.ndarray:
        """[cell, point] from each cell's origin, east and north."""
        step = points - origins[:, None]
        if not self.deck.groups.grid.geographic:
            return step
        east = step.real * np.cos(np.radians(origins.imag))[:, None]
        return (east + 1j * step.imag) * np.radians(EARTH_RADIUS)

    def name(self, cell: int) -> str:
        centre, digits = self.centres[cell], 5 if self.deck.groups.grid.geographic else 1
        number = f"({self.i[cell] + 1}, {self.j[cell] + 1})"
        return f"cell {number} at ({centre.real:.{digits}f}, {centre.imag:.{digits}f})"

    def forced(self) -> tuple[np.ndarray, np.ndarray]:
        """Whether a boundary is given at each cell, and beyond each side."""
        places = [self.places(number) for number in range(len(self.deck.groups.boundary))]
        given = np.concatenate([[-1], *places])
        return np.isin(self.place, given), np.isin(self.beyond, given)

    @abstractmethod
    def faces(self, group: FaceGroup) -> tuple[np.ndarray, np.ndarray]:
        """The faces, and -1 where the group's direction is against theirs, else 1."""

    @abstractmethod
    def places(self, number: int) -> np.ndarray:
        """The places of the boundary with that number, from zero."""

    @abstractmethod
    def on_sides(self, file: str) -> np.ndarray:
        """A table of faces; NaN where it has no value."""


class GridTiling(Tiling):
    def __init__(self, deck: Deck, metrics: Metrics) -> None:
        super().__init__(deck)
        self.metrics, i, j = metrics, self.i, self.j
        around = np.column_stack([i, i + 1, i + 1, i]), np.column_stack([j, j, j + 1, j + 1])
        self.corners = deck.x[around] + 1j * deck.y[around]
        self.centres, self.area = metrics.centres[i, j], metrics.area[i, j]
        self.place, stride = metrics.index(i + 1, j + 1), metrics.strides[0]
        self.beyond = self.place[:, None] + [-1, stride, 1, -stride]
        self.face = 2 * np.minimum(self.place[:, None], self.beyond) + [1, 0, 1, 0]
        self.sign = self.given_sign = np.sign(self.beyond - self.place[:, None])

    def faces(self, group: FaceGroup) -> tuple[np.ndarray, np.ndarray]:
        faces = 2 * self.metrics.index(group.i, group.j) + (np.array(group.face) == "v")
        return faces, np.ones(len(faces))

    def places(self, number: int) -> np.ndarray:
        return self.metrics.ghosts[number]

    def on_sides(self, file: str) -> np.ndarray:
        by_face = np.column_stack([self.metrics.on_faces(file, axis) for axis in range(2)])
        return by_face.ravel()[self.face]


class MeshTiling(Tiling):
    def __init__(self, deck: Deck) -> None:
        super().__init__(deck)
        assert deck.polygons is not None
        nodes = deck.polygons[self.i]
        nodes = np.where(nodes < 0, nodes[:, :1], nodes)
        self.corners = deck.x[nodes] + 1j * deck.y[nodes]
        self.place, own = np.arange(len(nodes)), np.arange(nodes.size).reshape(nodes.shape)
        other = self._other_sides(nodes).reshape(nodes.shape)
        self.beyond = np.where(other == own, len(nodes) + own, other // nodes.shape[1])
        self.face, self.sign = np.minimum(own, other), np.where(own <= other, 1, -1)
        self.given_sign = np.full_like(own, -1)
        self.centres = self._find_centres((nodes != np.roll(nodes, -1, axis=1)).sum(axis=1) == 3)
        self.area = np.abs(_areas(self.metres(self.corners, self.centres)).sum(axis=1))
        for number, boundary in enumerate(deck.groups.boundary):
            if (inside := self.places(number) < len(nodes)).any():
                i, j = boundary.i[inside.argmax()], boundary.j[inside.argmax()]
                raise DeckError(
                    f"&boundary {number + 1}: side {j} of cell {i} has water on both sides. "
                    "Choose a side on the rim of the mesh."
                )

    def _other_sides(self, nodes: np.ndarray) -> np.ndarray:
        """The side that is the same as each side, or else that side itself."""
        first, second = np.sort([nodes.ravel(), np.roll(nodes, -1, axis=1).ravel()], axis=0)
        other = np.arange(nodes.size)
        keys = np.where(first == second, -1 - other, first * len(self.deck.x) + second)
        order = np.argsort(keys, kind="stable")
        pairs = np.flatnonzero(np.diff(keys[order]) == 0)
        one, two = order[pairs], order[pairs + 1]
        cells = self.i[two // nodes.shape[1]]
        wrong = (np.diff(pairs, prepend=-2) == 1) | (cells == self.i[one // nodes.shape[1]])
        if wrong.any():
            raise DeckError(
                f"&grid: cell {cells[wrong][0] + 1} overlaps another, or itself. Two cells at "
                "most may share a side."
            )
        other[one], other[two] = two, one
        return other

    def _find_centres(self, is_triangle: np.ndarray) -> np.ndarray:
        origins = self.corners[:, 0]
        corners = self.corners - origins[:, None]
        areas, sides = _areas(corners), np.roll(corners, -1, axis=1) - corners
        if (flat := np.abs(areas.sum(axis=1)) <= 1e-9 * np.abs(sides).max(axis=1) ** 2).any():
            raise DeckError(
                f"&grid: cell {self.i[flat][0] + 1} has no area. List its nodes in order round it."
            )
        centroids = origins + (areas * (2 * corners + sides)).sum(axis=1) / (3 * areas.sum(axis=1))
        if file := self.deck.groups.grid.centres_file:
            x, y = self.on_cells(file)
            return x + 1j * y
        # The line between two triangles' circumcentres is square to their side.
        corners = self.metres(self.corners, centroids)[is_triangle]
        a = corners[:, 0]
        b, c = (corners[np.arange(len(a)), k] - a for k in _other_corners(corners))
        shift = a + (c * abs(b) ** 2 - b * abs(c) ** 2) / (b.conj() * c - b * c.conj())
        # That of an obtuse triangle is drawn back to its side.
        sides = np.roll(corners, -1, axis=1) - corners
        room = (corners * sides.conj()).imag
        beyond = (shift[:, None] * sides.conj()).imag / np.where(room == 0, np.inf, room)
        shift /= beyond.max(axis=1, initial=1)
        unit = self.metres((centroids + 1 + 1j)[:, None], centroids)[is_triangle, 0]
        centroids[is_triangle] += shift.real / unit.real + 1j * shift.imag / unit.imag
        return centroids

    def _sides(self, group: FaceGroup | Boundary) -> tuple[np.ndarray, np.ndarray]:
        return self._number[np.array(group.i) - 1, 0], np.array(group.j) - 1

    def faces(self, group: FaceGroup) -> tuple[np.ndarray, np.ndarray]:
        return self.face[self._sides(group)], self.sign[self._sides(group)]

    def places(self, number: int) -> np.ndarray:
        return self.beyond[self._sides(self.deck.groups.boundary[number])]

    def on_sides(self, file: str) -> np.ndarray:
        values = self.on_cells(file).T
        return np.where(values > LAND, values, np.nan)


def _other_corners(corners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of triangles, which may list a node twice: where the second and third corners are."""
    is_new = np.cumsum(corners != np.roll(corners, -1, axis=1), axis=1)
    return (is_new >= 1).argmax(axis=1) + 1, (is_new >= 2).argmax(axis=1) + 1


def _areas(corners: np.ndarray) -> np.ndarray:
    """Between the origin and each side; positive if the corners go counter-clockwise."""
    return (corners.conj() * np.roll(corners, -1, axis=1)).imag / 2


def tiling_of(deck: Deck) -> Tiling:
    return GridTiling(deck, Metrics(deck)) if deck.polygons is None else MeshTiling(deck)
