"""Open boundaries and rivers: how each kind acts on its edges, and their values at each step."""

import numpy as np

from tidewright.standin.deck import DeckError
from tidewright.standin.forcing import Forcing
from tidewright.standin.implicit.mesh import StaggeredMesh

LEVEL, FLATHER, RATING, GRADIENT, VELOCITY, DISCHARGE = range(6)
_KINDS = {"level": LEVEL, "flather": FLATHER, "riemann": FLATHER, "rating": RATING}
_KINDS |= {"gradient": GRADIENT, "velocity": VELOCITY, "discharge": DISCHARGE}
#: Values are worked out for so many steps at a time.
BATCH = 128


class Boundaries:
    """Arrays are by ghost, and flows count outwards.

    In a step, a ghost's level rises by gain (given - level + lift u) + impedance (rise of u). Where
    a flow is given, u rises by gain (given - u) + impedance (rise of the level inside).
    """

    def __init__(self, mesh: StaggeredMesh, level: np.ndarray) -> None:
        self._mesh, tiling, outer = mesh, mesh.tiling, slice(mesh.inner, None)
        deck, boundaries = tiling.deck, tiling.deck.groups.boundary
        self._places = tiling.beyond[mesh.sides][outer]
        self._columns: dict[tuple[bool, int], int] = {}
        columns = [self._columns_of(number) for number in range(len(boundaries))]
        count, at_rest = len(self._places), level[mesh.cells :]
        self.kind, reflection = np.full(count, -1), np.zeros(count)
        #: The ghosts of each rating curve, and its outflows and levels.
        self.ratings: list[tuple[np.ndarray, np.ndarray]] = []
        for number, boundary in enumerate(boundaries):
            own = np.flatnonzero(np.isin(self._places, tiling.places(number)))
            if (clash := ~np.isin(self.kind[own], [-1, _KINDS[boundary.quantity]])).any():
                raise DeckError(
                    f"&boundary {number + 1}: an earlier boundary of another quantity lies beside "
                    f"{tiling.name(mesh.sides[0][outer][own[clash][0]])}. Keep one of them there."
                )
            self.kind[own] = _KINDS[boundary.quantity]
            reflection[own] = np.maximum(reflection[own], boundary.reflection)
            if boundary.rating_file:
                self.ratings.append((own, deck.tables[boundary.rating_file]))

        #: The velocity of a long wave over its height.
        admittance = np.sqrt(mesh.gravity / np.maximum(mesh.bed[outer] + at_rest, 2 * mesh.dry))
        is_flow, radiates, lag = self.kind >= VELOCITY, self.kind == FLATHER, reflection / mesh.dt
        self.gain = 1 / (1 + lag * np.where(is_flow, 1, admittance))
        self.lift = radiates / admittance
        self.impedance = self.lift + self.gain * lag * np.where(is_flow, admittance, 1)
        sign = tiling.given_sign[mesh.sides][outer]
        scale = np.where(self.kind >= GRADIENT, sign, 1.0)
        scale /= np.where(self.kind == GRADIENT, mesh.per_length[outer], 1)
        scale /= np.where(self.kind == DISCHARGE, mesh.width[outer], 1)
        self._scales = np.array([scale, -sign / admittance])
        self._picks = np.array(
            [self._picked(self._places, is_riemann) for is_riemann in (False, True)]
        )

        start = np.zeros(len(self._columns) + 1)
        held = self._picked(tiling.place, False)
        start[held] = deck.initial_level[tiling.i, tiling.j]
        start[self._picks[0]] = at_rest * (self.kind <= RATING)
        start[self._picks[1]] = at_rest / self._scales[1] * (self._picks[0] < 0)
        for ghosts, (outflow, levels) in self.ratings:
            start[self._picks[0][ghosts]] -= np.interp(0, outflow, levels)
            # The curve is looked up a step late, which is stable if this much of it is implicit.
            depths = np.maximum(mesh.bed[outer][ghosts] + levels[-1], 0)
            steepest = np.max(np.diff(levels) / np.diff(outflow))
            self.impedance[ghosts] = steepest * (mesh.width[outer][ghosts] @ depths)
        self._forcing, self._held = Forcing(deck, columns, start), held

        rivers = deck.groups.river
        cells = tiling.cells([river.i for river in rivers], [river.j for river in rivers])
        self.mouths = mesh.node_of_cell[cells]
        self.given, self.least_depth = np.zeros((2, count))
        self.rivers, self._batch = np.zeros(len(rivers)), -1

    def _columns_of(self, number: int) -> np.ndarray:
        tiling = self._mesh.tiling
        is_riemann = tiling.deck.groups.boundary[number].quantity == "riemann"
        keys = [(is_riemann, place) for place in tiling.places(number).tolist()]
        return np.array([self._columns.setdefault(key, len(self._columns)) for key in keys])

    def _picked(self, places: np.ndarray, is_riemann: bool) -> np.ndarray:
        """The column for each place; -1, which holds zeros, if it has none."""
        own = {place: n for (kind, place), n in self._columns.items() if kind == is_riemann}
        columns = np.full(max([*own, places.max(initial=0)]) + 1, -1)
        columns[list(own)] = list(own.values())
        return columns[places]

    def levels(self, cells: np.ndarray, time: float) -> np.ndarray:
        """The levels of cells that a boundary holds."""
        return self._forcing.values(np.array([time]))[0, self._held[cells]]

    def prepare(self, step: int, carried: np.ndarray) -> None:
        """Set the values for the end of this step, and the rivers for its middle."""
        mesh, (batch, row) = self._mesh, divmod(step, BATCH)
        if batch != self._batch:
            times = mesh.dt * (batch * BATCH + np.arange(BATCH) + 1)
            values = self._forcing.values(times)
            given = np.sum(values[:, self._picks] * self._scales, axis=1)
            # A discharge onto a dry bed comes in at its critical depth.
            critical = np.maximum(np.cbrt(np.square(given) / mesh.gravity), mesh.dry)
            rivers = self._forcing.discharges(times - mesh.dt / 2)
            self._rows, self._batch = (given, critical * (self.kind == DISCHARGE), rivers), batch
        given, least_depth, rivers = self._rows
        self.given[:], self.least_depth[:] = given[row], least_depth[row]
        self.rivers[:] = rivers[row]
        for ghosts, curve in self.ratings:
            self.given[ghosts] += np.interp(carried[mesh.inner + ghosts].sum(), *curve)
