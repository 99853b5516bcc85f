"""The wakes of rotors in open water of limited depth.

A rotor with drag area A in a current u takes A u^2 from the squared speed of the water behind it,
spread as a Gaussian over the wake's cross-section. On the centre line that is the wake of
Bastankhah and Porté-Agel. Losses of squared speed are losses of head, so wakes add up, and
however far they mix they keep the momentum that the rotors took. docs/methods/wakes.md has the
formulas and their sources.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tidewright.farm.fleet import Fleet
from tidewright.farm.turbine import Turbine
from tidewright.inputs.errors import InputError

#: The ambient turbulence intensity that is taken where a study gives none.
USUAL_TURBULENCE = 0.1
#: The two constants that were fitted to the flume of Mycek and others (2014): the share that is
#: left of the near wake's length in a wind tunnel, and the growth per unit of turbulence.
NEAR_WAKE_SHARE, GROWTH = 0.68, 0.66
#: The growth of a wake's width, in m per m, in a current without turbulence.
LEAST_GROWTH = 0.003678
#: Bed stress over rho U^2. Friction wears a wake down over depth / (2 x this).
BED_FRICTION = 0.0025
#: In diameters. What is left of a wake further off is for the solver's grid alone.
REACH = 80
#: In a very large array the reach is cut until there are no more pairs of rotors than this.
MOST_PAIRS = 4_000_000


@dataclass(frozen=True)
class Rotors:
    """`points` are in metres east and north, and `depth` is that of the water, in m."""

    points: np.ndarray
    fleet: Fleet
    depth: np.ndarray

    @property
    def diameters(self) -> np.ndarray:
        return self.fleet.each(lambda turbine: turbine.diameter)

    @property
    def hubs(self) -> np.ndarray:
        """Heights above the bed, as shares of the depth."""
        return np.clip(self.fleet.apply(Turbine.hub_above_bed, self.depth) / self.depth, 0, 1)


class Pairs(NamedTuple):
    """Which rotor may wake which, and where the target lies from the source, in m."""

    source: np.ndarray
    target: np.ndarray
    along: np.ndarray
    across: np.ndarray

    def matrix(self, values: np.ndarray, count: int) -> Any:
        """Sparse, of shape (target, source)."""
        from scipy.sparse import csr_array

        kept = np.abs(values) > 1e-12
        return csr_array((values[kept], (self.target[kept], self.source[kept])), (count, count))


def neighbours(points: np.ndarray, reach: float) -> np.ndarray:
    """The sources and the targets of all pairs within reach, both ways round."""
    from scipy.spatial import KDTree

    tree = KDTree(points)
    while len(points) ** 2 > MOST_PAIRS and tree.count_neighbors(tree, reach) > MOST_PAIRS:
        if (reach := 0.8 * reach) < 1:
            raise InputError("too many turbines share a cell for wakes. Turn off rotor.wakes.")
    near = tree.query_pairs(reach, output_type="ndarray")
    return np.concatenate([near, near[:, ::-1]]).T


def pairs_in(near: np.ndarray, points: np.ndarray, headings: np.ndarray) -> Pairs:
    """`headings` are unit vectors along the flow at each point.

    A wake follows the bend of the current, whose chord lies midway between the two headings.
    """
    source, target = near
    place, way = points @ [1, 1j], headings @ [1, 1j]
    first, second = way[source], way[target]
    chord = first + np.where((first * second.conj()).real < 0, -second, second)
    offset = (place[target] - place[source]) * chord.conj() / np.abs(chord)
    return Pairs(source, target, offset.real, offset.imag)


def wake_width(distance: Any, thrust_coefficient: Any, turbulence: Any) -> np.ndarray:
    """A wake's standard deviation at a distance behind its rotor, both in diameters."""
    core = np.sqrt(1 - np.minimum(thrust_coefficient, 0.96))
    near_wake = (1 + core) / (np.sqrt(2) * (2.32 * turbulence + 0.154 * (1 - core)) + 1e-9)
    beyond = np.maximum(distance - NEAR_WAKE_SHARE * near_wake, 0)
    return np.asarray(8**-0.5 + (LEAST_GROWTH + GROWTH * turbulence) * beyond)


def between_bed_and_surface(first: np.ndarray, second: np.ndarray, width: np.ndarray) -> np.ndarray:
    """A Gaussian round one height, seen at another, with its mirror images. Its mean is 1.

    All three are shares of the depth.
    """
    gaps = (first - second, first + second, 2 - first - second)
    narrow = sum(np.exp(-((gap / width) ** 2) / 2) for gap in gaps) / (np.sqrt(2 * np.pi) * width)
    wide = 1 + 2 * sum(
        np.exp(-((k * width) ** 2) / 2) * np.cos(k * first) * np.cos(k * second)
        for k in np.pi * np.arange(1, 4)
    )
    return np.where(width < 0.3, narrow, wide)


def left_by_friction(distance: np.ndarray, depth: np.ndarray) -> np.ndarray:
    return np.asarray(np.exp(-2 * BED_FRICTION * np.maximum(distance, 0) / depth))


def wake_matrix(rotors: Rotors, pairs: Pairs, turbulence: float, shear: Any = 1.0) -> Any:
    """The squared speed that each target's disc loses, over its source's A u^2, in 1/m2.

    `shear` is each rotor's speed over the depth average, which the losses of a wake that has mixed
    over the depth are raised by as the current itself is.
    """
    diameters, hubs, count = rotors.diameters, rotors.hubs, len(rotors.fleet)
    reached = np.abs(pairs.across) < 3 * diameters.max() + 0.7 * pairs.along
    pairs = Pairs(*(part[reached & (pairs.along > 0)] for part in pairs))
    source, target = pairs.source, pairs.target
    coefficients = rotors.fleet.each(lambda turbine: turbine.steady_drag_area / turbine.swept_area)
    thrust, size, depth = coefficients[source], diameters[source], rotors.depth[source]
    distance, radius = pairs.along / size, diameters[target] / 2
    # A wake takes a diameter to form, so rotors abreast leave each other alone.
    formed = np.minimum(distance, 1)

    def on_disc(intensity: Any) -> np.ndarray:
        """The width of the Gaussian whose peak is the wake's mean over the target's disc."""
        width = size * wake_width(distance, thrust, intensity)
        return np.asarray(radius / np.sqrt(-2 * np.expm1(-((radius / width) ** 2) / 2)))

    aside = np.hypot(pairs.across, (hubs[source] - hubs[target]) * depth)
    inside = formed * np.exp(-((aside / on_disc(turbulence)) ** 2) / 2)
    added = np.zeros(count)
    np.maximum.at(added, target, inside * _added_turbulence(distance, thrust, turbulence))
    width = on_disc(np.hypot(turbulence, added)[source])

    sideways = np.exp(-((pairs.across / width) ** 2) / 2) / (np.sqrt(2 * np.pi) * width)
    upright = between_bed_and_surface(hubs[source], hubs[target], width / depth) / depth
    mixed = np.minimum(np.sqrt(2 * np.pi) * width / depth, 1)
    sheared = 1 + (np.broadcast_to(shear, count)[target] ** 2 - 1) * mixed
    left = left_by_friction(pairs.along, depth)
    return pairs.matrix(formed * sideways * upright * sheared * left, count)


def _added_turbulence(distance: np.ndarray, thrust: np.ndarray, ambient: float) -> np.ndarray:
    """Crespo and Hernández (1996), held at its value for 3 diameters nearer than that."""
    induction = (1 - np.sqrt(1 - np.minimum(thrust, 0.96))) / 2
    return np.asarray(0.73 * induction**0.8325 * ambient**0.0325 * np.maximum(distance, 3) ** -0.32)


def speeds_in_wakes(
    free: np.ndarray, wakes: Any, fleet: Fleet, areas: np.ndarray | None = None
) -> np.ndarray:
    """From the speeds without wakes, of shape (state, turbine), and a `wake_matrix`.

    `areas` are constant drag areas to take in place of the turbines' curves.
    """
    speeds = free
    # Each pass settles one more row at least, and in practice many.
    for _ in range(min(len(fleet), 200)):
        forces = (fleet.drag_areas(speeds) if areas is None else areas) * speeds**2
        lost = (wakes @ forces.T).T
        before, speeds = speeds, np.sqrt(np.maximum(free**2 - lost, 0))
        if not (np.abs(speeds - before) > 1e-7).any():
            break
    return speeds
