"""The water as lists of cells and edges, which is all that the implicit scheme knows of a grid."""

from collections.abc import Callable

import numpy as np

from tidewright.standin.deck import DeckError
from tidewright.standin.groups import Boundary, FaceGroup
from tidewright.standin.metrics import EARTH_ROTATION
from tidewright.standin.tiling import GridTiling, Tiling

#: No centre counts as nearer to a side than this share of its cell's area over the side's width.
LEAST_REACH = 0.02
#: Explicit viscosity may even out this share of a cell's velocity in a step.
MOST_MIXING = 1.0
#: Where it evens out this share, half of a step's change is expected again in the next.
TRUSTED_MIXING = 0.8
#: The flow near an open boundary's edge is that within so many cells of it.
RINGS = 4
#: Until an edge has its whole depth, it has so many times the water that stands over its sill.
FLOODING, FLOODING_IF_LINEAR = 2.0, 10.0


class StaggeredMesh:
    """Vectors are complex, east + 1j north, and lengths are metres.

    The first `cells` nodes are the cells whose level is worked out. The first `inner` edges lie
    between two of them, and are sorted by `low`, the lesser. Each other edge is on an open
    boundary, and its `high` node is a ghost of its own. An edge points from `low` to `high`.
    """

    def __init__(self, tiling: Tiling) -> None:
        self.tiling, groups = tiling, tiling.deck.groups
        self.gravity, self.dry = groups.physics.gravity, groups.physics.dry_depth
        self.second_order = groups.physics.advection_order - 1.0
        self.conserving = groups.physics.advection_form == "momentum"
        #: Whether advection and viscosity are taken on the edges, and not at the centres.
        self.on_edges = isinstance(tiling, GridTiling) and not self.conserving
        self._connect()
        self._measure()
        #: The depth of each node's bed below the datum.
        self.floor = tiling.depth[self.cell_of_node]
        self.crest = np.full(len(self.low), -np.inf)
        for group in (group for group in groups.barriers if group.crest):
            edges, _, found = self.edges(group)
            np.maximum.at(self.crest, edges, np.array(group.crest)[found])
        self._choose_levels()
        self._offset = np.zeros(len(self.low))
        #: The depth of each edge's bed, and the least depth on the way over it.
        self.bed, self.sill = np.zeros((2, len(self.low)))
        self.follow_floor()
        if file := groups.grid.face_depth_file:
            self._offset[: self.inner] = np.nan_to_num(self.of_faces(file) - self.bed)[: self.inner]
            self.follow_floor()
        self.has_plates = groups.physics.plate_level is not None
        #: One over the depth at which a plate has its given drag area.
        self.per_plate = 1 / np.maximum(self.bed + (groups.physics.plate_level or 0), self.dry)
        self._find_nearby()

    def _connect(self) -> None:
        tiling, groups = self.tiling, self.tiling.deck.groups
        held, forced = tiling.forced()
        free = ~held
        if not free.any():
            raise DeckError("&boundary: it holds the level of every cell. Leave some water free.")
        cell_at = np.full(tiling.beyond.max() + 1, -1)
        cell_at[tiling.place] = np.arange(len(free))
        dams = [tiling.faces(group)[0] for group in groups.barriers if group.closed]
        is_open = free[:, None] & ~np.isin(tiling.face, np.concatenate([[-1], *dams]))
        beyond, outer = cell_at[tiling.beyond], is_open & forced
        inner = is_open & ~outer & (beyond > np.arange(len(free))[:, None])
        #: Of each edge, as a side of its low cell.
        self.sides = tuple(np.hstack([np.nonzero(inner), np.nonzero(outer)]))
        self.cells, self.inner = int(free.sum()), int(inner.sum())
        ghosts = self.cells + np.arange(outer.sum())

        #: A ghost has the bed of the cell that it stands for, or else of the one inside.
        inside = np.nonzero(outer)[0]
        behind = np.where(beyond[outer] < 0, inside, beyond[outer])
        self.cell_of_node = np.append(np.flatnonzero(free), behind)
        #: -1 for a cell that a boundary holds and no edge leads to.
        self.node_of_cell = np.where(free, np.cumsum(free) - 1, -1)
        self.node_of_cell[behind[behind != inside]] = ghosts[behind != inside]
        self.low = self.node_of_cell[self.sides[0]].astype(np.uint32)
        self.high = np.append(self.node_of_cell[beyond[inner]], ghosts).astype(np.uint32)
        #: The node whose velocity each shows. A ghost has none, and shows that of the cell inside.
        self.shown = np.append(np.arange(self.cells), self.low[self.inner :])
        self._faces = tiling.face[self.sides]
        self._by_face = np.argsort(self._faces)

        ends = np.append(self.low, self.high[: self.inner])
        order = np.argsort(ends, kind="stable")
        #: The edges of cell c are around[first[c] : first[c + 1]].
        self.first = np.searchsorted(ends[order], np.arange(self.cells + 1))
        self.around = np.where(order < len(self.low), order, order - len(self.low))

    def _measure(self) -> None:
        tiling, groups, inner = self.tiling, self.tiling.deck.groups, self.inner
        corners = tiling.metres(tiling.corners, tiling.centres)
        along = np.roll(corners, -1, axis=1) - corners
        turn = np.sign((corners.conj() * along).imag.sum(axis=1))
        middles = corners + along / 2
        self.width = np.abs(along[self.sides])
        self.per_width = 1 / self.width
        self.normal = -1j * turn[self.sides[0]] * along[self.sides] / self.width
        self.area = tiling.area[self.cell_of_node]
        self.per_area = (np.arange(len(self.area)) < self.cells) / self.area

        others = self.cell_of_node[self.high[:inner]]
        same = (tiling.face[others] == self._faces[:inner, None]).argmax(axis=1)
        arms = np.zeros((len(self.low), 2), complex)
        arms[:, 0], arms[:inner, 1] = middles[self.sides], middles[others, same]
        areas = self.area[np.column_stack([self.low, self.high])]
        #: From the centre of the low and the high cell to the edge, over the cell's area.
        self.arm = arms / areas
        reach = (arms * self.normal.conj()[:, None]).real * [1, -1]
        between = ((arms[:, 0] - arms[:, 1]) * self.normal.conj())[:inner]
        #: Of each inner edge: by how many degrees the line between its centres is not square to it.
        self.skew = np.abs(np.angle(between + LEAST_REACH * self.width[:inner], deg=True))
        reach = np.maximum(reach, LEAST_REACH * areas / self.width[:, None])
        # A given level is a cell's length away, or else on the edge itself.
        on_edge = self._open_to(lambda b: b.side or b.quantity in ("flather", "riemann"))
        has_slope = self._open_to(lambda b: b.quantity == "gradient")
        reach[inner:, 1] = reach[inner:, 0] * (has_slope | ~on_edge)
        self.per_length = 1 / reach.sum(axis=1)
        #: The parts of that length in the low and in the high cell.
        self.near, self.far = np.ascontiguousarray(reach.T * self.per_length)
        self.far[inner:] = 0
        self._open_slopes(has_slope, np.count_nonzero(along, axis=1))

        physics = groups.physics
        latitude = np.full(len(self.low), physics.latitude)
        if groups.grid.geographic:
            latitude = tiling.centres.imag[self.sides[0]]
        self.coriolis = 2 * EARTH_ROTATION * physics.coriolis * np.sin(np.radians(latitude))
        self.viscosity = np.full(len(self.low), physics.viscosity)
        if physics.viscosity_file:
            self.viscosity = self.of_cells(tiling.on_cells(physics.viscosity_file)[0])

    def _open_slopes(self, has_slope: np.ndarray, corners: np.ndarray) -> None:
        """Beyond a Neumann boundary, the water is taken to be like that inside.

        `has_slope` marks its ghosts, and `corners` counts those of each cell.
        """
        tiling, inner = self.tiling, self.inner
        self.near[inner:][has_slope] = 1
        #: 1 where all forces act. No level can make up for them where its slope is given.
        self.all_forces = np.append(np.ones(inner), has_slope)
        # Advection out of other cells would make false jets.
        is_quadrilateral = corners[self.sides[0][inner:]] == 4
        #: An edge takes advection from the centres if its velocity is above this. An inflow would
        #: take it from downstream.
        self.advected_above = np.append(
            np.full(inner, -np.inf), np.where(has_slope & is_quadrilateral, 0, np.inf)
        )
        outlets = inner + np.flatnonzero(has_slope & is_quadrilateral)
        opposite = tiling.face[self.sides[0][outlets], (self.sides[1][outlets] + 2) % 4]
        edges, found = self._edges_at(opposite)
        #: The Neumann edges whose outflow is advected, and the edges across their cells.
        self._outlets, self._before_outlets = outlets[found], edges

    def _open_to(self, is_meant: Callable[[Boundary], object]) -> np.ndarray:
        """Whether each ghost is of such a boundary."""
        boundaries = enumerate(self.tiling.deck.groups.boundary)
        places = [self.tiling.places(number) for number, each in boundaries if is_meant(each)]
        ghosts = self.tiling.beyond[self.sides][self.inner :]
        return np.isin(ghosts, np.concatenate([[-1], *places]))

    def _choose_levels(self) -> None:
        """Which level gives each edge its depth, by `face_level`."""
        groups, count = self.tiling.deck.groups, len(self.low)
        is_linear = groups.grid.face_level == "linear"
        #: 1 where the depth goes by the level upstream, and 0 where by that between the centres.
        self.upstream = np.full(count, float(groups.grid.face_level == "upstream"))
        for group in (group for group in groups.barriers if not group.closed):
            self.upstream[self.edges(group)[0]] = 1
        #: The same for the water over the sill. With the mean, a pool on a flat may be cut off.
        self.opens_upstream = np.maximum(self.upstream, is_linear)
        #: The high cell's share of a value between the centres.
        self.across = np.where(is_linear & (np.arange(count) < self.inner), self.near, 0.5)
        self.flooding = FLOODING_IF_LINEAR if is_linear else FLOODING

    def _find_nearby(self) -> None:
        """The cells round each ghost, and their shares of the water there."""
        count, sides = len(self.low) - self.inner, np.diff(self.first)
        pairs = np.arange(count) * self.cells + self.low[self.inner :]
        for _ in range(RINGS):
            ghosts, cells = np.divmod(pairs, self.cells)
            pair, side = np.nonzero(np.arange(sides.max()) < sides[cells, None])
            edges = self.around[self.first[cells[pair]] + side]
            others = self.low[edges].astype(int) + self.high[edges] - cells[pair]
            more = np.sort(
                np.append(pairs, (ghosts[pair] * self.cells + others)[edges < self.inner])
            )
            pairs = more[np.diff(more, prepend=-1) > 0]
        ghosts, self.nearby = np.divmod(pairs, self.cells)
        self.first_nearby = np.searchsorted(ghosts, np.arange(count + 1))
        level = self.tiling.deck.initial_level[self.tiling.i, self.tiling.j][self.cell_of_node]
        water = (self.area * np.maximum(self.floor + level, self.dry))[self.nearby]
        self.nearby_share = water / np.bincount(ghosts, water)[ghosts]
        #: 1 where an inflow has that water's velocity along the boundary, and 0 where it has none.
        self.slanted = 1.0 - self._open_to(lambda b: b.square_inflow)

    def set_step(self, dt: float) -> None:
        """Also split the viscosity into what a step can take explicitly, and the stiff rest."""
        self.dt, self.mixing = dt, self.viscosity * self.width * self.per_length
        self.mixing[self.inner :] = 0
        count = np.append(np.diff(self.first), np.ones(len(self.area) - self.cells))
        most = MOST_MIXING * self.area / np.maximum(count, 1)
        #: The mixing in a step that must be implicit, m2.
        self.stiff = np.maximum(dt * self.mixing - np.minimum(most[self.low], most[self.high]), 0)
        ends = np.append(self.low, self.high)
        total = np.bincount(ends, np.tile(self.stiff, 2), len(self.area))
        #: What that leaves of a change in one cell alone.
        self.unmixed = self.area / (self.area + total)
        evened = dt * np.bincount(ends, np.tile(self.mixing, 2), len(self.area)) / self.area
        #: What the viscosity adds to the doubt in a prediction; see terms.predict.
        self.viscous = (np.maximum(evened[self.low], evened[self.high]) / TRUSTED_MIXING) ** 4

    def follow_floor(self) -> None:
        """Bring the edges' beds and sills in line with the depths of the cells."""
        low, high = self.floor[self.low], self.floor[self.high]
        least, by_mean = np.minimum(low, high), self.tiling.deck.groups.grid.face_depth == "mean"
        self.bed[:] = (low + self.across * (high - low) if by_mean else least) + self._offset
        # Before a deeper outlet the water would be faster, and would speed it up without bound.
        self.bed[self._outlets] = self.bed[self._before_outlets]
        least[self._outlets] = least[self._before_outlets]
        self.sill[:] = np.minimum(np.minimum(self.bed, least), -self.crest)

    def edges(self, group: FaceGroup) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A group's open edges, their signs in its direction, and which of its faces they are."""
        faces, signs = self.tiling.faces(group)
        edges, found = self._edges_at(faces)
        return edges, signs[found] * self.tiling.sign[self.sides][edges], found

    def _edges_at(self, faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The edges of those faces that are open, and which of the faces they are."""
        found = np.flatnonzero(np.isin(faces, self._faces))
        order = np.searchsorted(self._faces, faces[found], sorter=self._by_face)
        return self._by_face[order], found

    def of_cells(self, values: np.ndarray) -> np.ndarray:
        """On the edges, the mean of their cells' values."""
        values = values[self.cell_of_node]
        return (values[self.low] + values[self.high]) / 2

    def of_faces(self, file: str) -> np.ndarray:
        """On the edges, a table of faces or of cells; NaN where it has no value."""
        if len(self.tiling.deck.tables[file]) == 1:
            return self.of_cells(self.tiling.on_cells(file)[0])
        values, faces = self.tiling.on_sides(file).ravel(), self.tiling.face.ravel()
        total = np.bincount(faces, np.nan_to_num(values))[self._faces]
        count = np.bincount(faces, np.isfinite(values))[self._faces]
        return total / np.where(count > 0, count, np.nan)
