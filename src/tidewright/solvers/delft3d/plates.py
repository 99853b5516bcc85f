"""Turbines as porous plates, and the deck's own structures that would clash with them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tidewright.farm.rotor import disc_shares
from tidewright.farm.turbine import Turbine
from tidewright.flow.grid import Face, Grid
from tidewright.inputs.errors import InputError
from tidewright.inputs.files import fortran_number
from tidewright.solvers.delft3d.deck_file import FIRST, NAME_COLUMNS, DeckFile, cell_name, on_grid
from tidewright.solvers.delft3d.domain_grids import DomainGrids
from tidewright.solvers.delft3d.forcing import read_discharges
from tidewright.solvers.delft3d.joins import Join
from tidewright.solvers.delft3d.layers import Layers
from tidewright.solvers.delft3d.mdf import Mdf
from tidewright.solvers.gridded import Cell
from tidewright.solvers.template import Template

#: A layer that holds less of the disc than this gets no plate.
LEAST_SHARE = 0.02
#: By keyword: the structure, how many numbers follow `U|V m1 n1 m2 n2`, and which is the loss.
_STRUCTURES = {
    "Fillwl": ("weir", 3, 0),
    "Fil2dw": ("weir", 3, 0),
    "Filgat": ("gate", 2, None),
    "Filrgs": ("rigid sheet", 3, 2),
    "Filbrg": ("bridge", 1, 0),
    "Filbri": ("bridge", 1, 0),
    "Filcdw": ("current-deflecting wall", 3, 0),
    "Filbar": ("barrier", 0, None),
}


class Plate(NamedTuple):
    """Layers count from 1, in the order of `Layers`. The head loss is `loss` times U^2 / g."""

    first: int
    last: int
    loss: float


def faces_of(cell: Cell) -> list[Face]:
    i, j = cell
    return [Face(0, i - 1, j), Face(0, i, j), Face(1, i, j - 1), Face(1, i, j)]


def line_faces(file: DeckFile, number: int, words: list[str], grid: Grid) -> list[Face]:
    """Of `U|V m1 n1 m2 n2`. The solver skips the whole of a line that leaves the grid."""
    if words[:1] not in (["U"], ["V"]):
        raise InputError(f"{file.name}, line {number}: expected U or V, and then the indices.")
    cells = file.cells(number, words[1:])
    if not all(on_grid(cell, grid.depth.shape, rim=1) for cell in cells):
        return []
    return [Face("UV".index(words[0]), i, j) for i, j in cells]


def read_plates(file: DeckFile, grid: Grid, layers: int) -> dict[Face, Plate]:
    """The user's own plates, such as bridge piers, on open and closed faces alike."""
    plates = {}
    for number, line in file.lines():
        words = line.upper().split()
        place = f"{file.name}, line {number}"
        try:
            first, last = sorted([int(words[5]), int(words[6])])
            plate = Plate(first, last, fortran_number(words[7]))
        except (ValueError, IndexError):
            raise InputError(f"{place}: expected `U|V m1 n1 m2 n2 k1 k2 loss`.") from None
        if first < 1 or last > layers or plate.loss <= 0:
            raise InputError(f"{place}: give layers from 1 to {layers}, and a loss above 0.")
        for face in line_faces(file, number, words, grid):
            if face in plates:
                raise InputError(
                    f"{place}: the face at {cell_name(face.cells[0])} has a plate already, and "
                    "Delft3D takes one. Shorten the plate."
                )
            plates[face] = plate
    return plates


def in_water(plates: Mapping[Face, Plate], grid: Grid, boundary: Set[Cell]) -> dict[Face, Plate]:
    """The plates that act: between two cells of water, or on an open boundary or a join."""

    def acts(face: Face) -> bool:
        wet = any(on_grid(cell, grid.depth.shape) and grid.water[cell] for cell in face.cells)
        return grid.is_open(face) or (wet and not boundary.isdisjoint(face.cells))

    return {face: plate for face, plate in plates.items() if acts(face)}


def read_structures(mdf: Mdf, template: Template, grid: Grid, plates: Set[Face]) -> dict[Face, str]:
    """The kind of structure on each face that has one. A second on a face stops the run."""
    found: dict[Face, str] = {}
    for key, (kind, count, loss) in _STRUCTURES.items():
        file = DeckFile.named(key, mdf, template)
        for number, line in file.lines():
            words = line[NAME_COLUMNS * (kind == "barrier") :].upper().split()
            faces = line_faces(file, number, words, grid)
            values = file.numbers(number, words[5:], count)
            if loss is not None and values[loss] <= 0:
                raise InputError(f"{file.name}, line {number}: give the {kind} a loss above 0.")
            for face in faces:
                other = "plate" if face in plates else found.get(face)
                if other and not kind == other == "gate":
                    raise InputError(
                        f"{file.name}, line {number}: the face at {cell_name(face.cells[0])} has "
                        f"a {other} already, and Delft3D takes one structure. Move this {kind}."
                    )
                found[face] = kind
    return found


def discharge_faces(mdf: Mdf, template: Template) -> set[Face]:
    """Where Delft3D erases any plate, with no more than a warning.

    Those are the faces of each cell with a discharge, an intake or a bubble screen.
    """
    cells = [cell for discharge in read_discharges(mdf, template) for cell in discharge.cells]
    file = DeckFile.named("Filbub", mdf, template)
    for number, line in file.lines():
        cells += file.cells(number, line[NAME_COLUMNS:].split())
    return {face for cell in cells for face in faces_of(cell)}


def one_sided(joins: Iterable[Join], plates: Mapping[str, Mapping[Face, Plate]]) -> list[str]:
    """Where a plate on a join is in one domain only. `plates` has those of each domain."""
    faults = []
    for join in joins:
        names = [join.low.domain, join.high.domain]
        for sides in join.openings():
            low, high = (
                [f for f in faces if f in plates[k]] for k, faces in zip(names, sides, strict=True)
            )
            if bool(low) != bool(high):
                has, lacks = names[:: 1 if low else -1]
                faults.append(
                    f"The plate at {cell_name((low or high)[0].cells[0])} of {has} lies on a join, "
                    f"but {lacks} has none there, so its loss is wrong and may be a gain. Give it "
                    "in both domains"
                )
    return faults


@dataclass
class PlateSizer:
    """Turns turbines into plates. Depths are below the datum, by [axis, i, j] of the joint grid."""

    grids: DomainGrids
    #: As the solver takes them.
    depths: np.ndarray
    #: Those of the shallower cell.
    sills: np.ndarray
    #: Of each domain.
    layers: Sequence[Layers]
    mean_level: float

    def turbine_plates(
        self, loads: Iterable[tuple[Turbine, Mapping[Cell, float]]]
    ) -> list[dict[Face, Plate]]:
        """For each domain. `loads` is the number of turbines of each type in each cell.

        Half of a cell's drag area goes on each of its two faces in each direction.
        """
        areas: dict[Face, float] = defaultdict(float)
        rotors: dict[Face, list[tuple[Turbine, Cell]]] = defaultdict(list)
        for turbine, cells in loads:
            for cell, load in cells.items():
                for face in faces_of(cell):
                    areas[face] += load * (turbine.steady_drag_area / 2)
                    rotors[face].append((turbine, cell))
        self._share_over_joins(areas, rotors)
        plates: list[dict[Face, Plate]] = [{} for _ in self.layers]
        for face, area in areas.items():
            # Delft3D refuses a loss of zero, and no water passes a wall or a bank that is dry.
            if area > 0 and self.grids.is_open(face) and self.depths[face] > -self.mean_level:
                domain, own = self.grids.own_face(face)
                plates[domain][own] = self._plate(face, area, rotors[face], self.layers[domain])
        return plates

    def _share_over_joins(
        self, areas: dict[Face, float], rotors: dict[Face, list[tuple[Turbine, Cell]]]
    ) -> None:
        """Each domain solves the flow through a join by itself, so each needs all of its drag."""
        grid = self.grids.grid
        for opening in self.grids.openings:
            if not any(face in areas for face in opening.faces):
                continue
            wet = np.maximum([self.depths[face] + self.mean_level for face in opening.fine], 1e-9)
            sizes = wet * [grid.face_width(face) for face in opening.fine]
            coarse = areas[opening.coarse]
            areas[opening.coarse] += sum(areas[face] for face in opening.fine)
            for face, size in zip(opening.fine, sizes.tolist(), strict=True):
                areas[face] += coarse * size / float(sizes.sum())
            near = [rotor for face in opening.faces for rotor in rotors[face]]
            rotors.update(dict.fromkeys(opening.faces, near))

    def _plate(
        self, face: Face, area: float, rotors: list[tuple[Turbine, Cell]], layers: Layers
    ) -> Plate:
        bed, level = float(self.depths[face]), self.mean_level
        sill = float(self.sills[face]) if self.sills[face] > -level else bed
        covered = np.concatenate([self._rotor_layers(*rotor, sill, layers) for rotor in rotors])
        first, last = int(covered.min()), int(covered.max())
        height = layers.height(first, last, bed, level)
        return Plate(first, last, area / (2 * self.grids.grid.face_width(face) * height))

    def _rotor_layers(
        self, turbine: Turbine, cell: Cell, sill: float, layers: Layers
    ) -> np.ndarray:
        """A rotor's speed is read in the layers of its cell, and those run on through the faces."""
        if len(layers) == 1:
            return np.array([1])
        depth = sill + self.mean_level
        if layers.fixed:
            thickness = layers.thickness(sill, self.mean_level)
            interfaces = np.append(0, np.cumsum(thickness))
            step = float(self.grids.grid.depth[cell]) - sill
            # The layers below a step in the bed are closed, so there the plate stands on the step.
            hub = float(turbine.hub_above_bed(depth + step))
            hub = max(hub - step, min(hub, turbine.diameter / 2))
        else:
            interfaces = depth * (1 - np.append(0, np.cumsum(layers.shares)))
            hub = turbine.hub_above_bed(depth)
        shares = disc_shares(interfaces, np.clip(hub, 0, depth), turbine.diameter)
        return np.flatnonzero(shares >= min(LEAST_SHARE, shares.max())) + 1


def plate_file(own: Mapping[Face, Plate], turbines: Mapping[Face, Plate]) -> bytes:
    """One line per face, since a second plate on a face stops the run."""
    plates = dict(own)
    for face, plate in turbines.items():
        other = own.get(face, plate._replace(loss=0.0))
        if other[:2] != plate[:2]:
            raise InputError(
                f"a turbine shares the face at {cell_name(face.cells[0])} with a plate "
                "of the template in other layers, and Delft3D takes one plate per face. Move it."
            )
        plates[face] = plate._replace(loss=plate.loss + other.loss)
    lines = []
    for face, plate in sorted(plates.items()):
        at = f"{face.i + FIRST} {face.j + FIRST}"
        lines.append(f"{'UV'[face.axis]} {at} {at} {plate.first} {plate.last} {plate.loss:.6e}\n")
    return "".join(lines).encode()
