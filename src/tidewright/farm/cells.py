"""The cells that hold turbines, and the wakes that a solver's grid makes of their drag.

A grid spreads a turbine's drag over its cell, and carries the loss of head downstream in a strip
that viscosity and the advection scheme widen. That strip is no rotor's wake. It is worked out here
so that it can be taken out of the solver's speeds, and the true wake put in its place.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tidewright.farm.rotor import disc_shares
from tidewright.farm.wakes import Pairs, Rotors, between_bed_and_surface, left_by_friction
from tidewright.flow.geometry import Plane

#: The mean vertical eddy viscosity of a tidal current, over its speed and depth.
VERTICAL_MIXING = 0.0034
#: Shares like `Mixing.own_excess`, measured in MOHID: for upwind differences, and for drag that
#: acts on the face upstream alone.
UPWIND_EXCESS, FIRST_FACE_EXCESS = 0.105, 0.145
#: The cells before and after a turbine's own show this much of those two shares.
NEXT_CELL = 0.4


@dataclass(frozen=True)
class Mixing:
    """How a solver spreads a wake."""

    #: Horizontal eddy viscosity in m2/s: a number, or one for each turbine.
    viscosity: Any = 1.0
    #: Of the advection of momentum: 1 for plain upwind differences, 2 for anything higher.
    order: int = 2
    layers: int = 1
    #: A cell's speed shows half of the loss that its own drag makes, and this share more. The
    #: share is measured with a lone rotor.
    own_excess: float = 0.0
    #: Whether the drag acts on a quadrilateral's first face in each direction, and not on both.
    on_first_faces: bool = False
    #: Whether layers share the drag as they share the disc. If not, it fills all that it touches.
    follows_disc: bool = False


@dataclass(frozen=True)
class Cells:
    """The cell of each turbine: any polygon.

    `corners` has shape (turbine, corner, 2), in world coordinates and in order round the cell. A
    cell with fewer corners repeats one, or ends with NaN. `depth` is that at mean level, in m.
    """

    corners: np.ndarray
    depth: np.ndarray
    geographic: bool = False
    mixing: Mixing = Mixing()
    #: Across the flow, in m, for the cell-speed correction without wakes. Default: by the corners.
    widths: np.ndarray | None = None


class Outlines(NamedTuple):
    """Cells in metres, with points as complex numbers."""

    centres: np.ndarray
    #: From the centre, of shape (cell, corner).
    corners: np.ndarray

    @classmethod
    def of(cls, corners: np.ndarray, plane: Plane) -> "Outlines":
        corners = np.where(np.isnan(corners), corners[:, :1], corners)
        points = (plane.to_metres(corners) @ [1, 1j]).reshape(corners.shape[:2])
        a = points - points[:, :1]
        b = np.roll(a, -1, axis=1)
        wedges = (a.conj() * b).imag
        centres = np.sum(wedges * (a + b), axis=1) / (3 * wedges.sum(axis=1))
        return cls(points[:, 0] + centres, a - centres[:, None])

    def sizes(self, headings: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each cell's length along the flow, its width across it, and its skew, in m.

        The first two are those of the rectangle with the same second moments. The skew is the
        variance that upwind differences add to a wake in each metre: 0 along a grid's lines.
        """
        a = self.corners * (headings @ [1, -1j])[:, None]
        b = np.roll(a, -1, axis=1)
        wedges = (a.conj() * b).imag
        length, width = (
            np.sqrt(2 * np.sum(wedges * (p**2 + p * q + q**2), axis=1) / wedges.sum(axis=1))
            for p, q in ((a.real, b.real), (a.imag, b.imag))
        )
        flux, step = np.abs((b - a).imag), a + b
        skew = np.sum(flux * step.imag**2, axis=1) / np.sum(flux * np.abs(step.real), axis=1)
        return length, width, skew

    def facing(self, headings: np.ndarray) -> np.ndarray:
        """From 1 where the flow enters a quadrilateral by its first faces, to -1 by its last."""
        a, b, c, d = (self.corners * (headings @ [1, -1j])[:, None]).T
        cosines = np.cos(np.angle([b + c - a - d, c + d - a - b]))
        return np.asarray(np.sum(cosines * np.abs(cosines), axis=0))


def grid_matrices(
    rotors: Rotors,
    outlines: Outlines,
    mixing: Mixing,
    pairs: Pairs,
    headings: np.ndarray,
    speed: float,
) -> tuple[Any, Any]:
    """What a turbine's drag area times its cell's squared speed does on the grid, in 1/m2.

    The first matrix gives the squared speed that is lost before the flow enters each turbine's
    cell, and the second that lost within it. `pairs` lie between the cells' centres, and include
    each turbine with itself. `speed` is the current's, in m/s.
    """
    from scipy.special import erf, erfinv, i0e, ndtr

    count = len(rotors.fleet)
    length, width, skew = outlines.sizes(headings)
    reached = np.abs(pairs.across) < 4 * width.max() + 0.7 * pairs.along
    pairs = Pairs(*(part[reached & (pairs.along > -3 * length.max())] for part in pairs))
    source, target = pairs.source, pairs.target
    length, width, skew = ((size[source] + size[target]) / 2 for size in (length, width, skew))
    depth = rotors.depth[source]

    # The drag acts on a cell's faces, and its speed is the mean of theirs.
    passed = ndtr(pairs.along / (0.87 * length))
    travelled = np.hypot(np.maximum(pairs.along, 0), 0.5 * length)
    crossed = skew * travelled / width**2
    numerical = crossed if mixing.order == 1 else 0.4 * crossed / np.sqrt(0.5 + crossed)
    viscous = 2 * np.broadcast_to(mixing.viscosity, count)[source] * travelled / speed / width**2
    # A cell's width, blurred until its middle holds what diffusion from cell to cell would leave.
    sharpness = 2 * erfinv(i0e(numerical + viscous + 1e-3))
    aside = np.abs(pairs.across) / width
    sideways = (erf(sharpness * (aside + 0.5)) - erf(sharpness * (aside - 0.5))) / (2 * width)

    upright = 1 / depth
    if mixing.layers > 1:
        hubs, height = rotors.hubs, _drag_heights(rotors, mixing)[source]
        blur = np.sqrt(height**2 / (2 * np.pi) + 2 * VERTICAL_MIXING * travelled / depth)
        upright = upright * between_bed_and_surface(hubs[source], hubs[target], blur)
    per_width = upright * left_by_friction(pairs.along, depth)
    same = np.hypot(pairs.along, pairs.across) < 1e-3 * width

    # What a scheme adds near the cell is water that goes round it, so a full row has none of it.
    excess = np.full(count, UPWIND_EXCESS * (mixing.order == 1))
    if mixing.on_first_faces:
        excess += FIRST_FACE_EXCESS * outlines.facing(headings)
    cells_apart = (pairs.along / length) ** 2
    excess = excess[source] * NEXT_CELL**cells_apart + mixing.own_excess * 0.02**cells_apart
    round_it = 1.5 * (sideways - np.exp(-((aside / 1.2) ** 2) / 2) / (3 * width))
    loss = (passed * sideways + excess * round_it) * per_width
    return pairs.matrix(loss * ~same, count), pairs.matrix(2 * loss * same, count)


def _drag_heights(rotors: Rotors, mixing: Mixing) -> np.ndarray:
    """The share of the depth that each turbine's drag is spread over, were the layers equal."""
    radii = rotors.diameters / 2 / rotors.depth
    interfaces = (np.linspace(0, 1, mixing.layers + 1) - rotors.hubs[:, None]) / radii[:, None]
    shares = disc_shares(interfaces, np.zeros(len(radii)), 2)
    if mixing.follows_disc:
        return np.asarray(shares.sum(axis=1) ** 2 / np.sum(shares**2, axis=1) / mixing.layers)
    return np.asarray(np.maximum(np.sum(shares >= 0.02, axis=1) / mixing.layers, radii))
