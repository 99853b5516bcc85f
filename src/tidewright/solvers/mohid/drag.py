"""How MOHID's staggered grid turns a drag coefficient into a force, and what makes it the true one.

The turbine module gives a cell 0.5 CT A |U| u, where U is the speed at its centre (in 3D, in the
top layer) and u that on its west or south face. An obstacle gives each layer of each face
C |u| u times the face's volume.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from tidewright.farm.rotor import disc_shares
from tidewright.flow.grid import Face, Grid
from tidewright.solvers.gridded import Cell
from tidewright.solvers.mohid.keywords import entry_lines
from tidewright.solvers.mohid.layers import Layers
from tidewright.solvers.mohid.local_flow import face_speeds


@dataclass
class Columns:
    """The water columns of a grid at the mean level."""

    grid: Grid
    layers: Layers
    level: float
    #: Whether a face is as thin as the thinner of its cells, and not their mean.
    thinnest: bool
    _flows: dict[tuple[Cell, str], tuple[np.ndarray, float]] = field(default_factory=dict)

    def interfaces(self, cell: Cell) -> np.ndarray:
        """Heights above the bed."""
        depth = self.grid.depth[cell]
        return np.asarray(depth - self.layers.interfaces(depth, self.level))

    def _is_wet(self, cell: Cell) -> bool:
        inside = all(0 <= n < size for n, size in zip(cell, self.grid.depth.shape, strict=True))
        return inside and bool(self.grid.depth[cell] + self.level > 0)

    def _thickness(self, cell: Cell) -> np.ndarray:
        if self.layers.count == 1:
            return np.array([self.grid.depth[cell] + self.level])
        return np.diff(self.interfaces(cell))

    def _length(self, cell: Cell, axis: int) -> float:
        return float(np.hypot(*self.grid.spans[axis][cell]))

    def _faces(self, cell: Cell, axis: int) -> tuple[np.ndarray, np.ndarray]:
        """[face, layer] for the near and the far face: their areas, and the volumes on which the
        cell's obstacle acts there. Both are zero where a face is closed."""
        area, volume = np.zeros((2, 2, self.layers.count))
        for side, step in enumerate((-1, 1)):
            other = (cell[0] + step * (1 - axis), cell[1] + step * axis)
            if not (self._is_wet(cell) and self._is_wet(other)):
                continue
            own, theirs = self._thickness(cell), self._thickness(other)
            weight = 1 / (1 + self._length(cell, axis) / self._length(other, axis))
            mean = (
                np.minimum(own, theirs) if self.thinnest else weight * own + (1 - weight) * theirs
            )
            is_open = np.minimum(own, theirs) > 1e-6
            area[side] = is_open * mean * self.grid.face_width(Face(axis, *min(cell, other)))
            both = own * self.grid.area[cell] + theirs * self.grid.area[other]
            volume[side] = is_open * weight * both / 2
        return area, volume

    def _flow(self, cell: Cell, bearing: float) -> tuple[np.ndarray, float]:
        # The layouts of a study share most of their cells.
        if (key := (cell, f"{bearing:.0f}")) not in self._flows:
            self._flows[key] = face_speeds(
                self.grid, self.level, self.thinnest, cell, float(key[1])
            )
        return self._flows[key]

    def face_speed_ratio(self, cell: Cell, bearing: float) -> float:
        """The speed on the faces where a turbine acts, over that at the centre."""
        return self._flow(cell, bearing)[1]

    def step(self, cell: Cell) -> float:
        """How far above the cell's bed the turbine module starts to count a hub's height.

        That is the foot of the lowest layer that is open both to the west and to the south.
        """
        faces = (self._faces(cell, axis)[0][0] > 0 for axis in range(2))
        lowest = max((int(is_open.argmax()) for is_open in faces if is_open.any()), default=0)
        return float(self.interfaces(cell)[lowest])

    def obstacle(self, cell: Cell, bearing: float, hub: float, diameter: float) -> np.ndarray:
        """For each layer, the coefficient in 1/m that stands for 1 m2 of CT A."""
        acted_on = np.zeros(self.layers.count)
        shares, near = self._flow(cell, bearing)
        for axis, share in enumerate(shares):
            area, volume = self._faces(cell, axis)
            # Where one face is closed, the speed at the centre is half of that on the other.
            ratio = np.where(area.all(axis=0), [[near], [2 - near]], 2)
            acted_on += share * np.sum(volume * ratio**2, axis=0)
        disc = disc_shares(self.interfaces(cell), hub, diameter) if len(acted_on) > 1 else 1.0
        disc = disc * (acted_on > 0)
        return np.asarray(0.5 * disc / max(disc.sum(), 1e-30) / np.maximum(acted_on, 1e-30))


def obstacle_block(path: str) -> str:
    entries = {
        "NAME": "obstacle drag coefficient",
        "UNITS": "1/m",
        "INITIALIZATION_METHOD": "ASCII_FILE",
        "FILENAME": path,
        "DEFAULTVALUE": 0,
        "REMAIN_CONSTANT": 1,
    }
    return f"<begin_dragcoef>\n{entry_lines(entries)}<end_dragcoef>\n"


def obstacle_file(coefficients: Mapping[Cell, np.ndarray]) -> str:
    rows = (
        f"{j + 1} {i + 1} {layer} {value:.5g}\n"
        for (i, j), column in coefficients.items()
        for layer, value in enumerate(column.tolist(), 1)
    )
    return f"<BeginGridData3D>\n{''.join(rows)}<EndGridData3D>\n"
