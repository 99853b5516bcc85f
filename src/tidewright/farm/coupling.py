"""Between the speed in a solver's cell and the speed upstream of a rotor, with wakes.

Both differ from the same free stream: the cell's by the wakes that the grid makes, the rotor's by
the true ones. What the array does to the tide as a whole is in the free stream, and so is counted
once, by the solver.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from tidewright.farm import wakes
from tidewright.farm.cells import Mixing, Outlines, grid_matrices
from tidewright.farm.wakes import Rotors
from tidewright.flow.geometry import heading

#: The current, in m/s, at which a deck allows for viscosity.
USUAL_SPEED = 2.0
#: No cell is asked for a force that would leave it less than this share of the free stream.
SLOWEST_CELL = 0.5
#: A series is worked through in at most so many classes of direction and speed.
MOST_CLASSES = 24


class Losses(NamedTuple):
    """Losses of squared speed for each unit of force, in one direction of the flow.

    The first is a `wake_matrix`, and the others are the `grid_matrices`. All are in 1/m2.
    """

    in_wakes: Any
    before_cell: Any
    within_cell: Any


class Coupling:
    """The true wakes and the grid's, among the turbines of one layout."""

    def __init__(
        self,
        rotors: Rotors,
        outlines: Outlines,
        mixing: Mixing,
        turbulence: float,
        shear: np.ndarray,
    ) -> None:
        """`shear` is each rotor's speed over the solver's, by the velocity profile alone."""
        self.rotors, self.shear = rotors, shear
        self.outlines, self._mixing, self._turbulence = outlines, mixing, turbulence
        self._centres = np.column_stack([outlines.centres.real, outlines.centres.imag])
        # Pairs go by their cells, so that a wake is taken out of the grid exactly where one is put
        # in. The odd centimetre keeps regular rows from lying just at the reach.
        reach = wakes.REACH * rotors.diameters.max() + 4 * np.abs(outlines.corners).max()
        itself = np.tile(np.arange(len(rotors.fleet)), (2, 1))
        self._near = np.hstack([wakes.neighbours(self._centres, reach + 0.0123), itself])

    def _in_wakes(self, headings: np.ndarray, turbulence: float) -> Any:
        pairs = wakes.pairs_in(self._near, self.rotors.points, headings)
        return wakes.wake_matrix(self.rotors, pairs, turbulence, self.shear)

    def _on_grid(self, headings: np.ndarray, speed: float) -> tuple[Any, Any]:
        pairs = wakes.pairs_in(self._near, self._centres, headings)
        return grid_matrices(self.rotors, self.outlines, self._mixing, pairs, headings, speed)

    def both_ways(self, bearings: np.ndarray) -> list[Losses]:
        """For flood and ebb, of shape (2, turbine). Where they are NaN, all directions count."""
        unknown = np.isnan(bearings)
        # These directions miss the axes and the diagonals, along which lattices line up.
        turns = np.arange(4, 180, 15) if unknown.any() else [0]
        each = (
            heading(np.where(unknown, turn + np.array([[0], [180]]), bearings)) for turn in turns
        )
        return [
            Losses(self._in_wakes(way, self._turbulence), *self._on_grid(way, USUAL_SPEED))
            for headings in each
            for way in headings
        ]

    def rotor_speeds(
        self,
        speeds: np.ndarray,
        areas: np.ndarray,
        flow: np.ndarray,
        shear: np.ndarray,
        calmer: float,
    ) -> np.ndarray:
        """From a run's series in each turbine's cell, all of shape (time, turbine).

        `areas` are the drag areas that the solver applied to `speeds`, `flow` is east + i north,
        and `shear` is the hub's speed over the solver's. It gives two series: for the turbulence
        as it is, and for `calmer` times that.
        """
        found, known = np.full((2, *speeds.shape), np.nan), np.isfinite(speeds)
        speeds, areas, flow = np.nan_to_num(speeds), np.nan_to_num(areas), np.nan_to_num(flow)
        for times in _classes(flow):
            speed, area = speeds[times], areas[times]
            weights = np.abs(flow[times]) ** 2
            angle = np.angle(np.sum(weights * flow[times], axis=0))
            typical = np.sum(weights * speed) / max(weights.sum(), 1e-30)
            headings = np.column_stack([np.cos(angle), np.sin(angle)])
            before, within = self._on_grid(headings, max(typical, 0.1))
            entering = speed * (1 + _times(within, area) / 4)
            free = entering**2 + _times(before, area * speed**2)
            free = shear[times] * np.sqrt(np.maximum(free, 0))
            for series, share in zip(found, (1, calmer), strict=True):
                in_wakes = self._in_wakes(headings, share * self._turbulence)
                series[times] = wakes.speeds_in_wakes(free, in_wakes, self.rotors.fleet)
        return np.where(known, found, np.nan)


def areas_for(forces: np.ndarray, ways: list[Losses]) -> tuple[np.ndarray, np.ndarray]:
    """The drag areas that exert these forces on the mean over the ways, and the cells' speeds.

    `forces` (state, turbine) are over rho / 2 and the free stream's squared speed, and the speeds
    are shares of that stream's.
    """

    def on_the_mean(squares: np.ndarray) -> np.ndarray:
        return np.maximum(squares.mean(axis=0), SLOWEST_CELL**2)

    found = on_the_mean(_settled(lambda squares: forces / on_the_mean(squares), forces.shape, ways))
    return forces / found, np.sqrt(found)


def cell_squares(areas: np.ndarray, ways: list[Losses]) -> np.ndarray:
    """The cells' squared speeds over the free stream's, of shape (way, state, turbine)."""
    return _settled(lambda squares: areas, areas.shape, ways)


def _settled(
    areas_at: Callable[[np.ndarray], np.ndarray], shape: tuple[int, ...], ways: list[Losses]
) -> np.ndarray:
    """As `cell_squares`, by relaxed iteration, for drag areas that may depend on them."""
    squares = np.ones((len(ways), *shape))
    for _ in range(100):
        areas, before = areas_at(squares), squares.copy()
        for square, way in zip(squares, ways, strict=True):
            entering = np.maximum(1 - _times(way.before_cell, areas * square), 0)
            square += 0.7 * (entering / (1 + _times(way.within_cell, areas) / 4) ** 2 - square)
        if np.abs(squares - before).max() < 1e-7:
            break
    return squares


def _times(matrix: Any, values: np.ndarray) -> np.ndarray:
    return np.asarray((matrix @ values.T).T)


def _classes(flow: np.ndarray) -> Iterator[np.ndarray]:
    """The times, in groups whose flow is alike: within about a degree where it carries power."""
    speed = np.abs(flow)
    power = np.mean(speed**3, axis=1) + 1e-12
    # A few turbines from all over the array tell its direction, zone by zone.
    some = flow[:, :: max(flow.shape[1] // 8, 1)]
    way = np.abs(some) * some / (np.abs(some) ** 2 + 0.01) / np.radians(1)
    # Times are told apart by the direction in degrees and by the logarithm of the power. The group
    # with the most scatter is halved, until little is left.
    traits = np.hstack([way.real, way.imag]) / np.sqrt(some.shape[1])
    traits = np.column_stack([traits, np.log(power + 0.01) / 0.5])

    def scatter(times: np.ndarray) -> tuple[float, np.ndarray]:
        """Its size, and which times lie on one side of its main axis."""
        apart = traits[times] - np.average(traits[times], axis=0, weights=power[times])
        sizes, axes = np.linalg.eigh((apart.T * power[times]) @ apart / power.sum())
        return float(sizes.sum()), apart @ axes[:, -1] > 0

    groups = [(*scatter(everything := np.arange(len(flow))), everything)]
    while len(groups) < MOST_CLASSES and sum(group[0] for group in groups) > 1:
        _, side, times = groups.pop(int(np.argmax([group[0] for group in groups])))
        groups += [(*scatter(half), half) for half in (times[side], times[~side])]
    return (times for _, _, times in groups)
