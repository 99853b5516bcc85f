"""A mesh of 9-node quadrilaterals and 6-node triangles.

An element's nodes are kept in order round its edge, starting at a corner, with a quadrilateral's
centre last. A triangle repeats its first node to fill nine places; those have no weight.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import shapely

#: Where a quadrilateral's nodes are in its own coordinates.
_XI = np.array([-1, 0, 1, 1, 1, 0, -1, -1, 0])
_ETA = np.array([-1, -1, -1, 0, 1, 1, 1, 0, 0])
_GAUSS, _WEIGHTS = np.polynomial.legendre.leggauss(3)
CENTRE = 8


def order_nodes(nodes: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Find each node's role from where it lies. `nodes` has shape (element, 9 or 6)."""
    offsets = points[nodes] - points[nodes].mean(axis=1, keepdims=True)
    # Stretched to be about as long as wide, so that slender elements are like any other.
    _, _, axes = np.linalg.svd(offsets, full_matrices=False)
    turned = offsets @ axes.transpose(0, 2, 1)
    turned /= np.maximum(turned.std(axis=1, keepdims=True), 1e-12)
    angles = np.arctan2(turned[..., 1], turned[..., 0])
    is_quad = nodes.shape[1] == 9
    if is_quad:
        angles[np.arange(len(nodes)), np.linalg.norm(turned, axis=-1).argmin(axis=1)] = np.inf
    order = np.argsort(angles, axis=1)
    nodes = np.take_along_axis(nodes, order, axis=1)
    count = 8 if is_quad else 6
    ring = np.take_along_axis(turned, order[..., None], axis=1)[:, :count]
    # A mid-side node lies about halfway between its two neighbours, and a corner does not.
    bend = np.linalg.norm(2 * ring - np.roll(ring, 1, 1) - np.roll(ring, -1, 1), axis=-1)
    starts_mid_side = bend[:, 0::2].sum(axis=1) < bend[:, 1::2].sum(axis=1)
    nodes[starts_mid_side, :count] = np.roll(nodes[starts_mid_side, :count], 1, axis=1)
    return nodes if is_quad else np.concatenate([nodes, nodes[:, [0, 0, 0]]], axis=1)


def shape_functions(is_quad: np.ndarray, xi: Any, eta: Any) -> np.ndarray:
    """Shape (n, 9). A quadrilateral spans -1 to 1; a triangle has xi, eta >= 0 and a sum <= 1."""
    xi, eta = (np.broadcast_to(c, is_quad.shape)[:, None] for c in (xi, eta))

    def parabola(at: np.ndarray, node: np.ndarray) -> np.ndarray:
        return np.where(node == 0, 1 - at**2, at * (at + node) / 2)

    rest, none = 1 - xi - eta, np.zeros_like(xi)
    triangle = [rest * (2 * rest - 1), 4 * rest * xi, xi * (2 * xi - 1), 4 * xi * eta]
    triangle += [eta * (2 * eta - 1), 4 * eta * rest, none, none, none]
    return np.where(is_quad[:, None], parabola(xi, _XI) * parabola(eta, _ETA), np.hstack(triangle))


@dataclass
class ElementMesh:
    """`elements` index `numbers`, `points` and `depth`, which is in m below the datum."""

    numbers: np.ndarray
    points: np.ndarray
    depth: np.ndarray
    elements: np.ndarray

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @cached_property
    def is_quad(self) -> np.ndarray:
        return np.asarray(self.elements[:, CENTRE] != self.elements[:, 0])

    def _map(self, elements: np.ndarray, xi: Any, eta: Any) -> np.ndarray:
        shapes = shape_functions(self.is_quad[elements], xi, eta)
        nodes = self.points[self.elements[elements]]
        # From the first node, since the digits of a northing would drown a difference.
        return np.asarray(np.einsum("en,enc->ec", shapes, nodes - nodes[:, :1]))

    def _jacobian(self, elements: np.ndarray, xi: Any, eta: Any) -> np.ndarray:
        """Central differences, which are exact for parabolas."""
        along_xi = self._map(elements, xi + 0.5, eta) - self._map(elements, xi - 0.5, eta)
        along_eta = self._map(elements, xi, eta + 0.5) - self._map(elements, xi, eta - 0.5)
        return np.stack([along_xi, along_eta], axis=-1)

    def gauss_points(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each of nine points in every element: its shape functions and its signed area."""
        every, found = np.arange(len(self.elements)), []
        for a, b in np.ndindex(3, 3):
            # A triangle is a square with one side shrunk to a point.
            s, t = (_GAUSS[a] + 1) / 2, (_GAUSS[b] + 1) / 2
            xi = np.where(self.is_quad, _GAUSS[a], s * (1 - t))
            eta = np.where(self.is_quad, _GAUSS[b], t)
            weight = _WEIGHTS[a] * _WEIGHTS[b] * np.where(self.is_quad, 1, (1 - t) / 4)
            area = weight * np.linalg.det(self._jacobian(every, xi, eta))
            found.append((shape_functions(self.is_quad, xi, eta), area))
        return found

    @cached_property
    def shares(self) -> np.ndarray:
        """The integral of each node's shape function over each element, in m2."""
        return np.sum([shapes * np.abs(area)[:, None] for shapes, area in self.gauss_points()], 0)

    @cached_property
    def area_of_influence(self) -> np.ndarray:
        """Each node's area in m2. Nodal values times these add up to the integral of the field."""
        return np.bincount(self.elements.ravel(), self.shares.ravel(), len(self.points))

    @cached_property
    def _outlines(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.polygons(self.points[self.elements[:, :CENTRE]]))

    def locate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The element that holds each point (-1 if none does), and its shape functions there."""
        point, outline = self._outlines.query(shapely.points(points), predicate="intersects")
        elements = np.full(len(points), len(self.elements))
        np.minimum.at(elements, point, outline)
        inside = elements < len(self.elements)
        elements = np.where(inside, elements, 0)
        local = np.where(self.is_quad[elements, None], 0.0, np.full((len(points), 2), 1 / 3))
        target = points - self.points[self.elements[elements, 0]]
        for _ in range(8):
            miss = (target - self._map(elements, *local.T)) * inside[:, None]
            local += np.linalg.solve(self._jacobian(elements, *local.T), miss[..., None])[..., 0]
        return np.where(inside, elements, -1), shape_functions(self.is_quad[elements], *local.T)

    def flux_weights(self, line: Any) -> dict[int, np.ndarray]:
        """A weight (east, north) for each node near a line.

        The discharge to the left of the line is the sum of the nodes' discharges per metre, each
        times its weight.
        """
        weights = np.zeros_like(self.points)
        for a, b in pairwise(np.asarray(line, dtype=float)):
            leg = shapely.LineString([a, b])
            crossed = self._outlines.geometries[self._outlines.query(leg, predicate="intersects")]
            ends = shapely.get_coordinates(shapely.intersection(crossed, leg))
            cuts = np.unique(np.round((ends - a) @ (b - a) / leg.length**2, 12))
            along = (cuts[:-1, None] + np.diff(cuts)[:, None] * (_GAUSS + 1) / 2).ravel()
            lengths = (np.diff(cuts)[:, None] * _WEIGHTS / 2).ravel()
            elements, shapes = self.locate(a + along[:, None] * (b - a))
            shares = shapes * (lengths * (elements >= 0))[:, None]
            left = np.array([a[1] - b[1], b[0] - a[0]])
            np.add.at(weights, self.elements[elements], shares[..., None] * left)
        size = np.linalg.norm(weights, axis=1)
        return {n: weights[n] for n in np.flatnonzero(size > 1e-9 * size.max()).tolist()}
