"""A curvilinear, staggered grid as flat arrays with a rim of ghost cells."""

from typing import NamedTuple

import numpy as np

from tidewright.standin.deck import Deck, DeckError
from tidewright.standin.groups import FLOWS, Boundary

RIM = 3
EARTH_RADIUS, EARTH_ROTATION = 6_378_137.0, 7.2921e-5
#: The depth of a face that no water passes.
CLOSED = -1e6
#: The least sine of the angle between a cell's two directions, by the scheme.
LEAST_SINE = {"explicit": 0.8, "implicit": 0.3}
#: Spans are whole vectors of cells, and short enough to stay in the processor's first cache.
VECTOR, LONGEST_SPAN = 16, 1024


class Faces(NamedTuple):
    """Face k lies between cell k and the next cell along its axis. Lengths are in metres."""

    inner: np.ndarray  # 1 if water may pass, and it is not on an open boundary
    joined: np.ndarray  # 0 if a dam runs between it and the next face across
    bed: np.ndarray  # depth below the datum
    sill: np.ndarray  # the least of that and its cells' depths, or CLOSED
    width: np.ndarray
    per_length: np.ndarray  # 1 / distance between the levels on its two sides
    per_width: np.ndarray
    per_open_length: np.ndarray  # 1 / mean length of its cells; 0 if it is closed
    reach: np.ndarray  # width / length, halved on an open boundary; 0 if it is closed
    bend: np.ndarray  # curvature of the grid line through it, 1/m
    spread: np.ndarray  # curvature of the grid line along it, 1/m
    coriolis: np.ndarray  # with the sign that this component needs, 1/s
    roughness: np.ndarray
    loss: np.ndarray


class Metrics:
    def __init__(self, deck: Deck) -> None:
        self.deck = deck
        self.shape = deck.depth.shape
        self.strides = (self.shape[1] + 2 * RIM, 1)
        nodes = deck.x + 1j * deck.y
        along_i, along_j = (
            self._steps(nodes[:-1], nodes[1:]),
            self._steps(nodes.T[:-1], nodes.T[1:]).T,
        )
        span_i, span_j = (along_i[:, :-1] + along_i[:, 1:]) / 2, (along_j[:-1] + along_j[1:]) / 2
        self.centres = (nodes[:-1, :-1] + nodes[1:, :-1] + nodes[1:, 1:] + nodes[:-1, 1:]) / 4
        self.water = np.isfinite(deck.depth)
        turned = span_j * span_i.conj()
        #: 1 if j lies counter-clockwise from i, else -1.
        self.handedness = float(np.sign(turned.imag[self.water].sum()))
        self._check_cells(turned)
        self.area = np.abs(turned.imag)
        lengths = [np.where(self.water, np.abs(span), 1.0) for span in (span_i, span_j)]
        #: The directions of i and j as complex numbers: east plus 1j times north.
        self.axes = (span_i / lengths[0], span_j / lengths[1])
        self.lengths = lengths

        self._water = self.flat(self.water) > 0
        #: The cells of each boundary, by flat index.
        self.ghosts = [self._ghost_cells(boundary) for boundary in deck.groups.boundary]
        #: Cells whose level is given, those beyond a given flow, and those that are worked out.
        self.held, self.beyond_flow, self._on_edge = np.zeros((3, len(self._water)), bool)
        for cells, boundary in zip(self.ghosts, deck.groups.boundary, strict=True):
            (self.beyond_flow if boundary.quantity in FLOWS else self.held)[cells] = True
            self._on_edge[cells] = bool(boundary.side)
        self.free = self._water & ~self.held
        self._check_boundaries()
        self.bed = self._extended(np.where(self.water, deck.depth, 0))
        self.dams = self._barriers(closed=True) > 0
        self.faces = (self._faces(0, np.abs(along_j)), self._faces(1, np.abs(along_i)))
        self.spans = self._spans()
        self.working_cells = int(np.diff(self.spans).sum())

    def flat(self, cells: np.ndarray, mode: str = "constant") -> np.ndarray:
        return np.pad(cells.astype(float), RIM, mode).ravel()  # type: ignore[call-overload]

    def cells(self, flat: np.ndarray) -> np.ndarray:
        return flat.reshape(-1, self.strides[0])[RIM:-RIM, RIM:-RIM]

    def index(self, i: list[int] | np.ndarray, j: list[int] | np.ndarray) -> np.ndarray:
        """Flat indices of cells that are numbered from one, as in the deck."""
        return (np.array(i, int) + RIM - 1) * self.strides[0] + np.array(j, int) + RIM - 1

    def name(self, flat: int) -> str:
        i, j = divmod(int(flat), self.strides[0])
        return f"({i - RIM + 1}, {j - RIM + 1})"

    def flow_face(self, ghost: int) -> tuple[int, int, int]:
        """The axis, the face and the water cell of a boundary's cell with a given flow."""
        found = [
            (axis, min(ghost, cell), cell)
            for axis, stride in enumerate(self.strides)
            for cell in (ghost - stride, ghost + stride)
            if self.free[cell]
        ]
        if len(found) != 1 or self._water[ghost] or self.held[ghost]:
            raise DeckError(
                f"&boundary: a flow is given at cell {self.name(ghost)}. Choose a cell outside the "
                "water, with one water cell beside it and no level given."
            )
        return found[0]

    def _steps(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """From each start to its end, in metres east + 1j north."""
        step = end - start
        if not self.deck.groups.grid.geographic:
            return step
        east = step.real * np.cos(np.radians((start + end).imag / 2))
        return (east + 1j * step.imag) * np.radians(EARTH_RADIUS)

    def _extended(self, cells: np.ndarray) -> np.ndarray:
        """Flat values, where a cell beside the water has that of the water."""
        own = np.where(self._water, self.flat(cells), 0)
        values = own.copy()
        for shift in (*self.strides, *np.negative(self.strides)):
            beside = np.roll(self._water, shift) & ~self._water
            values[beside] = np.roll(own, shift)[beside]
        return values

    def _check_cells(self, turned: np.ndarray) -> None:
        least = LEAST_SINE[self.deck.scheme]
        skewed = ~(self.handedness * turned.imag > least * np.abs(turned)) & self.water
        if skewed.any():
            i, j = np.argwhere(skewed)[0] + 1
            raise DeckError(
                f"&grid: cell ({i}, {j}) is folded or far from square. The grid must be "
                "orthogonal, with its nodes listed i fastest."
            )

    def _check_boundaries(self) -> None:
        for ghost in np.flatnonzero(self.beyond_flow).tolist():
            self.flow_face(ghost)
        beside = np.any([np.roll(self.free, n * s) for s in self.strides for n in (1, -1)], axis=0)
        for n, boundary in enumerate(self.deck.groups.boundary):
            # With weights, a group may be a small part of a boundary, such as its corner.
            if not beside[
                self.held | self.beyond_flow if boundary.weight else self.ghosts[n]
            ].any():
                raise DeckError(f"&boundary {n + 1}: no cell of it is beside the water. Move it.")
        for river in self.deck.groups.river:
            if self.held[self.index([river.i], [river.j])[0]]:
                raise DeckError(
                    f"&river: a boundary holds the level of cell ({river.i}, {river.j}). Move it."
                )

    def _ghost_cells(self, boundary: Boundary) -> np.ndarray:
        if not boundary.side:
            return self.index(boundary.i, boundary.j)
        nx, ny = self.shape
        along_j = boundary.side in ("west", "east")
        run = np.arange(boundary.first, (boundary.last or (ny if along_j else nx)) + 1)
        edge = np.full_like(run, {"west": 1, "east": nx, "south": 1, "north": ny}[boundary.side])
        i, j = (edge, run) if along_j else (run, edge)
        wet = self.water[i - 1, j - 1]
        if not wet.any():
            raise DeckError(f"&boundary: that stretch of the {boundary.side} edge is all land.")
        outward = -1 if boundary.side in ("west", "south") else 1
        return self.index(i[wet], j[wet]) + outward * self.strides[0 if along_j else 1]

    def _barriers(self, closed: bool) -> np.ndarray:
        """By axis and face: the number of dams, or the sum of the losses."""
        values = np.zeros((2, len(self._water)))
        for group in self.deck.groups.barriers:
            if group.closed if closed else group.loss:
                axes = (np.array(group.face) == "v").astype(int)
                np.add.at(values, (axes, self.index(group.i, group.j)), group.loss or 1)
        return values

    def on_faces(self, file: str, axis: int) -> np.ndarray:
        """A face with no water cell on its low side takes the value of the next one."""
        values = self.flat(self.deck.tables[file][axis])
        return np.where(self._water, values, np.roll(values, -self.strides[axis]))

    def _faces(self, axis: int, widths: np.ndarray) -> Faces:
        along, across = self.strides[axis], self.strides[1 - axis]
        grid, physics, free = self.deck.groups.grid, self.deck.groups.physics, self.free

        def ahead(values: np.ndarray, stride: int = along) -> np.ndarray:
            return np.roll(values, -stride)

        inner = (free & ahead(free) & ~self.dams[axis]).astype(float)
        outer = (free & ahead(self.held) | self.held & ahead(free)) & ~self.dams[axis]
        is_open = (inner > 0) | outer
        rim = [(RIM, RIM), (RIM, RIM)]
        rim[axis] = (RIM - 1, RIM)
        width = np.pad(widths, rim, "edge").ravel()
        width = np.where(width > 0, width, 1.0)

        def sides(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            """On the two sides of each face. A cell outside the water mirrors the one within."""
            low, high = values, ahead(values)
            return np.where(self._water, low, high), np.where(ahead(self._water), high, low)

        size = np.where(is_open, np.mean(sides(self.flat(self.lengths[axis])), axis=0), 1.0)
        # The level of a `side` is on the edge of the grid, not at the centre of a cell beyond.
        length = np.where(outer & (self._on_edge | ahead(self._on_edge)), size / 2, size)

        before, after = np.roll(inner, across), ahead(inner, across)
        growth = after * (ahead(length, across) - length) + before * (
            length - np.roll(length, across)
        )
        breadth = self.flat(self.lengths[1 - axis])
        beds = sides(self.bed)
        bed = np.mean(beds, axis=0) if grid.face_depth == "mean" else np.min(beds, axis=0)
        if grid.face_depth_file:
            bed = np.where(inner > 0, self.on_faces(grid.face_depth_file, axis), bed)
        laws = (physics.drag_coefficient, physics.roughness_length, physics.manning)
        roughness = np.full_like(bed, next(value for value in laws if value is not None))
        if physics.roughness_file and len(self.deck.tables[physics.roughness_file]) > 1:
            roughness = np.where(is_open, self.on_faces(physics.roughness_file, axis), roughness)
        latitude = self.flat(self.centres.imag) if grid.geographic else physics.latitude + 0 * bed
        spin = 2 * EARTH_ROTATION * physics.coriolis * self.handedness * (-1 if axis else 1)
        faces = Faces(
            inner=inner,
            joined=~(self.dams[1 - axis] | ahead(self.dams[1 - axis])),
            bed=bed,
            sill=np.where(is_open, np.min([bed, *beds], axis=0), CLOSED),
            width=width,
            per_length=1 / length,
            per_width=1 / width,
            per_open_length=is_open / size,
            reach=(inner + outer / 2) * width / length,
            bend=inner * growth / np.maximum(before + after, 1) / (length * width),
            spread=inner * (ahead(breadth) - breadth) / (length * width),
            coriolis=spin * np.sin(np.radians(latitude)),
            roughness=roughness,
            loss=self._barriers(closed=False)[axis],
        )
        return Faces(*np.array(faces, np.float32))

    def _spans(self) -> np.ndarray:
        """Ranges of flat indices that cover the water and its boundaries, and little land."""
        used = np.flatnonzero(self._water | self.held | self.beyond_flow)
        end = len(self._water) - (RIM - 1) * self.strides[0]
        spans: list[list[int]] = []
        for run in np.split(used, np.flatnonzero(np.diff(used) > VECTOR) + 1):
            first = max(int(run[0]), spans[-1][1] if spans else 0)
            last = min(first - (first - int(run[-1]) - 1) // VECTOR * VECTOR, end)
            spans += [[k, min(k + LONGEST_SPAN, last)] for k in range(first, last, LONGEST_SPAN)]
        return np.array(spans, np.uint64)
