"""The staggered grid in the form that the kernel wants: flat arrays with a rim of ghost cells."""

from typing import NamedTuple

import numpy as np

from tidewright.standin.deck import Boundary, Deck, DeckError

RIM = 3


class Faces(NamedTuple):
    """Face k lies between cell k and the next cell along its axis. Lengths are in metres."""

    open: np.ndarray  # 1 if water may pass
    inner: np.ndarray  # 1 if, besides, it is not on an open boundary
    bed: np.ndarray  # depth below the datum
    width: np.ndarray
    per_length: np.ndarray  # 1 / distance between the levels on its two sides
    per_width: np.ndarray
    bend: np.ndarray  # curvature of the grid line through it, 1/m
    spread: np.ndarray  # curvature of the grid line along it, 1/m


class Metrics:
    def __init__(self, deck: Deck) -> None:
        self.shape = deck.depth.shape
        self.strides = (self.shape[1] + 2 * RIM, 1)
        nodes = deck.x + 1j * deck.y
        along_i, along_j = np.diff(nodes, axis=0), np.diff(nodes, axis=1)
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

        self.ghosts = [self._ghost_cells(boundary) for boundary in deck.groups.boundary]
        self.bed = self.flat(np.where(self.water, deck.depth, 0), "edge")
        self.faces = (
            self._faces(0, np.abs(along_j)[1:], np.abs(along_j)[0]),
            self._faces(1, np.abs(along_i)[:, 1:], np.abs(along_i)[:, 0]),
        )

    def flat(self, cells: np.ndarray, mode: str = "constant") -> np.ndarray:
        return np.pad(cells.astype(float), RIM, mode).ravel()  # type: ignore[call-overload]

    def cells(self, flat: np.ndarray) -> np.ndarray:
        return flat.reshape(-1, self.strides[0])[RIM:-RIM, RIM:-RIM]

    def index(self, i: list[int] | np.ndarray, j: list[int] | np.ndarray) -> np.ndarray:
        """Flat indices of cells that are numbered from one, as in the deck."""
        return (np.array(i, int) + RIM - 1) * self.strides[0] + np.array(j, int) + RIM - 1

    def _check_cells(self, turned: np.ndarray) -> None:
        skewed = ~(self.handedness * turned.imag > 0.8 * np.abs(turned)) & self.water
        if skewed.any():
            i, j = np.argwhere(skewed)[0] + 1
            raise DeckError(
                f"&grid: cell ({i}, {j}) is folded or far from square. The grid must be "
                "orthogonal, with its nodes listed i fastest."
            )

    def _ghost_cells(self, boundary: Boundary) -> np.ndarray:
        """The cells just outside the grid that hold this boundary's level."""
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

    def _faces(self, axis: int, high_widths: np.ndarray, first_widths: np.ndarray) -> Faces:
        along, across = self.strides[axis], self.strides[1 - axis]
        water = self.flat(self.water)
        ghost = np.zeros_like(water)
        for cells in self.ghosts:
            ghost[cells] = 1

        def ahead(values: np.ndarray, stride: int = along) -> np.ndarray:
            return np.roll(values, -stride)

        inner = water * ahead(water)
        is_open = inner + water * ahead(ghost) + ghost * ahead(water)
        widths = np.concatenate([np.expand_dims(first_widths, axis), high_widths], axis=axis)
        rim = [(RIM, RIM), (RIM, RIM)]
        rim[axis] = (RIM - 1, RIM)
        width = np.pad(widths, rim, "edge").ravel()
        width = np.where(width > 0, width, 1.0)
        # A ghost cell has no length, which puts the boundary's level on the edge of the grid.
        own = self.flat(self.lengths[axis]) * water
        length = np.where(is_open > 0, (own + ahead(own)) / 2, 1.0)

        before, after = np.roll(inner, across), ahead(inner, across)
        growth = after * (ahead(length, across) - length) + before * (
            length - np.roll(length, across)
        )
        breadth = self.flat(self.lengths[1 - axis])
        faces = Faces(
            open=is_open,
            inner=inner,
            bed=np.minimum(self.bed, ahead(self.bed)),
            width=width,
            per_length=1 / length,
            per_width=1 / width,
            bend=inner * growth / np.maximum(before + after, 1) / (length * width),
            spread=inner * (ahead(breadth) - breadth) / (length * width),
        )
        return Faces(*np.array(faces, np.float32))
