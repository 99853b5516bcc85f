"""Turbines as porous plates."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from tidewright.farm.rotor import disc_shares
from tidewright.farm.turbine import Turbine
from tidewright.flow.grid import Face, Grid
from tidewright.inputs.errors import InputError
from tidewright.inputs.files import fortran_number
from tidewright.solvers.delft3d.geometry import FIRST, DeckFile

#: A layer that holds less of the disc than this gets no plate.
LEAST_SHARE = 0.02


class Plate(NamedTuple):
    """Layers count from 1 at the surface. The head loss is `loss` times U^2 / g."""

    top: int
    bottom: int
    loss: float


def read_plates(file: DeckFile, grid: Grid) -> dict[Face, Plate]:
    """The user's own plates, such as bridge piers."""
    plates = {}
    for number, line in file.lines():
        words = line.split()
        place = f"{file.name}, line {number}"
        try:
            axis = ["U", "V"].index(words[0].upper())
            plate = Plate(int(words[5]), int(words[6]), fortran_number(words[7]))
        except (ValueError, IndexError):
            raise InputError(f"{place}: expected `U|V m1 n1 m2 n2 k1 k2 loss`.") from None
        for i, j in file.cells(number, words[1:]):
            face = Face(axis, i, j)
            if face in plates or not grid.is_open(face):
                raise InputError(
                    f"{place}: the face at ({i + FIRST}, {j + FIRST}) is closed, off the grid or "
                    "has a plate already. Shorten the plate."
                )
            plates[face] = plate
    return plates


def turbine_plates(
    loads: Mapping[tuple[int, int], float],
    turbine: Turbine,
    grid: Grid,
    mean_level: float,
    layers: np.ndarray,
) -> dict[Face, Plate]:
    """Half of each cell's drag area goes on each of its two faces in each direction.

    `loads` is the number of turbines in each cell, and `layers` the layers' shares of the depth.
    """
    areas: dict[Face, float] = defaultdict(float)
    half = turbine.steady_drag_area / 2
    for (i, j), load in loads.items():
        for face in (Face(0, i - 1, j), Face(0, i, j), Face(1, i, j - 1), Face(1, i, j)):
            areas[face] += load * half
    plates = {}
    for face, area in areas.items():
        # Delft3D refuses a loss of zero, and no water passes a wall or a bank that is dry.
        if area <= 0 or not grid.is_open(face):
            continue
        depth = float(min(grid.depth[cell] for cell in face.cells)) + mean_level
        if depth <= 0:
            continue
        top, bottom = _rotor_layers(turbine, depth, layers)
        height = depth * float(layers[top - 1 : bottom].sum())
        plates[face] = Plate(top, bottom, area / (2 * grid.face_width(face) * height))
    return plates


def _rotor_layers(turbine: Turbine, depth: float, layers: np.ndarray) -> tuple[int, int]:
    if len(layers) == 1:
        return 1, 1
    interfaces = depth * (1 - np.append(0, np.cumsum(layers)))
    hub = np.clip(turbine.hub_above_bed(depth), 0, depth)
    shares = disc_shares(interfaces, hub, turbine.diameter)
    covered = np.flatnonzero(shares >= min(LEAST_SHARE, shares.max())) + 1
    return int(covered[0]), int(covered[-1])


def plate_file(own: Mapping[Face, Plate], turbines: Mapping[Face, Plate]) -> bytes:
    """One line per face, since a second plate on a face stops the run."""
    plates = dict(own)
    for face, plate in turbines.items():
        other = own.get(face, plate._replace(loss=0.0))
        if other[:2] != plate[:2]:
            raise InputError(
                f"a turbine shares the face at ({face.i + FIRST}, {face.j + FIRST}) with a plate "
                "of the template in other layers, and Delft3D takes one plate per face. Move it."
            )
        plates[face] = plate._replace(loss=plate.loss + other.loss)
    lines = []
    for face, plate in sorted(plates.items()):
        at = f"{face.i + FIRST} {face.j + FIRST}"
        lines.append(f"{'UV'[face.axis]} {at} {at} {plate.top} {plate.bottom} {plate.loss:.6e}\n")
    return "".join(lines).encode()
