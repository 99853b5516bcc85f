"""The grids of all domains as one Grid, and the faces through which the domains are joined.

The domains lie one after the other along i, with land between them, and keep their own world
coordinates. So whatever finds cells by their position works as it does for a single domain.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from tidewright.flow.grid import Face, Grid
from tidewright.flow.vectors import crossings
from tidewright.solvers.delft3d.joins import Join
from tidewright.solvers.gridded import Cell


class Opening(NamedTuple):
    """One face of a join's coarser side, and the open faces of the finer side that meet it."""

    coarse: Face
    fine: list[Face]
    #: The side of the coarse face, 0 or 1, that its cell lies on. Fine cells lie on the other.
    side: int

    @property
    def faces(self) -> list[Face]:
        return [self.coarse, *self.fine]

    @property
    def coarse_cell(self) -> Cell:
        return self.coarse.cells[self.side]

    @property
    def fine_cells(self) -> list[Cell]:
        return [face.cells[1 - self.side] for face in self.fine]


class DomainGrids:
    """Cells and faces are those of `grid`, unless a domain's number comes with them."""

    def __init__(self, by_name: dict[str, Grid], joins: Sequence[Join]) -> None:
        each = list(by_name.values())
        # A rim gives each domain's first line of faces an index, and parts it from the last domain.
        self._rim = rim = int(bool(joins))
        shapes = [grid.depth.shape for grid in each]
        self._starts = np.cumsum([rim, *(shape[0] + 2 for shape in shapes[:-1])]).tolist()
        self.grid = each[0]
        if joins:
            x, y, depth = (self.spread([getattr(g, k) for g in each]) for k in ("x", "y", "depth"))
            dams = frozenset(
                self.face(n, dam)
                for n, grid in enumerate(each)
                for dam in grid.dams
                if -1 <= dam.i < grid.depth.shape[0]
            )
            self.grid = Grid(x, y, depth, each[0].geographic, dams)
        self.openings = [each for join in joins for each in self._openings(join, list(by_name))]
        self._opening_of = {face: opening for opening in self.openings for face in opening.faces}

    def _openings(self, join: Join, names: list[str]) -> Iterator[Opening]:
        numbers = [names.index(side.domain) for side in (join.low, join.high)]
        for sides in join.openings():
            coarse = int(len(sides[0]) > len(sides[1]))
            low, high = (
                [f for f in (self.face(n, face) for face in faces) if self._passes(f, side)]
                for side, (n, faces) in enumerate(zip(numbers, sides, strict=True))
            )
            if low and high:
                yield Opening((high if coarse else low)[0], low if coarse else high, coarse)

    def _passes(self, face: Face, side: int) -> bool:
        return bool(self.grid.water[face.cells[side]]) and face not in self.grid.dams

    def spread(self, fields: Sequence[np.ndarray], fill: Any = np.nan) -> np.ndarray:
        """One field from those of the domains, whose last two axes are over cells or nodes."""
        if not self._rim:
            return fields[0]
        rows, columns = self._starts[-1] + fields[-1].shape[-2], max(f.shape[-1] for f in fields)
        whole = np.full((*fields[0].shape[:-2], rows + 1, columns + 2), fill)
        for start, field in zip(self._starts, fields, strict=True):
            whole[..., start : start + field.shape[-2], 1 : 1 + field.shape[-1]] = field
        return whole

    def cell(self, domain: int, cell: Cell) -> Cell:
        return cell[0] + self._starts[domain], cell[1] + self._rim

    def face(self, domain: int, face: Face) -> Face:
        return Face(face.axis, *self.cell(domain, face[1:]))

    def own_cell(self, cell: Cell) -> tuple[int, Cell]:
        """The domain that holds a cell, and the cell's indices there."""
        domain = sum(cell[0] >= start - 1 for start in self._starts[1:])
        return domain, (cell[0] - self._starts[domain], cell[1] - self._rim)

    def own_face(self, face: Face) -> tuple[int, Face]:
        domain, cell = self.own_cell(face[1:])
        return domain, Face(face.axis, *cell)

    def is_open(self, face: Face) -> bool:
        return face in self._opening_of or self.grid.is_open(face)

    def beside(self, faces: Iterable[Face]) -> np.ndarray:
        """A mask of the cells in which a turbine would put a plate on one of these faces."""
        mask = np.zeros(self.grid.depth.shape, bool)
        for face in filter(self.is_open, faces):
            opening = self._opening_of.get(face)
            for cell in [opening.coarse_cell, *opening.fine_cells] if opening else face.cells:
                mask[cell] = True
        return mask

    def joins_crossed(self, line: Any) -> dict[Face, int]:
        """As `Grid.faces_crossed`, for the faces of joins. The finer side has the discharge."""
        steps = [
            (face, *((opening.coarse_cell, cell)[:: 1 - 2 * opening.side]))
            for opening in self.openings
            for face, cell in zip(opening.fine, opening.fine_cells, strict=True)
        ]
        if not steps:
            return {}
        faces, *cells = zip(*steps, strict=True)
        low, high = (self.grid.centres[*np.transpose(side)] for side in cells)
        # The same nudge as the grid's, or a line through centres would leave a gap at a join.
        nudge = np.array([1.0, 0.618]) * (1e-10 if self.grid.geographic else 1e-5)
        signs = crossings(np.asarray(line, dtype=float) + nudge, low, high).tolist()
        return {face: sign for face, sign in zip(faces, signs, strict=True) if sign}
