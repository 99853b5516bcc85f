"""An implicit step for the few cells that are too deep or too small for the explicit one.

In such a cell the pressure is taken at level + z, where z is beta times the second difference of
the level in time. That is Newmark's method: of second order, with no damping, and stable for any
depth once beta is a quarter. Each cell gets the least beta that it needs.
"""

from typing import NamedTuple

import numpy as np

from tidewright.standin.explicit.compiler import compiled, inlined
from tidewright.standin.explicit.terms import Component
from tidewright.standin.metrics import Faces


class Stiff(NamedTuple):
    cells: np.ndarray  # flat indices, rising
    before: np.ndarray  # the place in `cells` of the first neighbour that is there too
    storage: np.ndarray  # area / beta
    outflow: np.ndarray  # in the last step
    z: np.ndarray
    band: np.ndarray  # Cholesky factor: [n, d] is the entry d places left of the diagonal


def first_neighbours(cells: np.ndarray, stride: int) -> np.ndarray:
    before = np.arange(len(cells))
    for step in (1, stride):
        place = np.searchsorted(cells, cells - step)
        before = np.where(cells[place] == cells - step, place, before)
    return before


def cost(cells: np.ndarray, stride: int) -> float:
    """The work of one step, in explicit cells."""
    reach = np.arange(len(cells)) - first_neighbours(cells, stride)
    return float(np.sum(25 + 3 * reach + reach**2 / 4))


def stiff_cells(cells: np.ndarray, storage: np.ndarray, stride: int) -> Stiff:
    before, count = first_neighbours(cells, stride), len(cells)
    band = np.zeros((count, np.max(np.arange(count) - before, initial=0) + 1))
    return Stiff(cells, before, storage.astype(float), np.zeros(count), np.zeros(count), band)


@inlined
def outflow(flow: tuple[Component, Component], k: int, stride: int) -> float:
    q_i, q_j = flow[0].discharge, flow[1].discharge
    return np.float64(q_i[k]) - q_i[k - stride] + q_j[k] - q_j[k - 1]


@compiled
def correct(
    stiff: Stiff,
    faces: tuple[Faces, Faces],
    flow: tuple[Component, Component],
    stride: int,
    gravity: float,
    dt: float,
) -> None:
    """Solve for z, and add its pressure to the explicit velocities."""
    cells, before, storage, last_outflow, z, band = stiff
    h_i, w_i, l_i = flow[0].depth, faces[0].width, faces[0].per_length
    h_j, w_j, l_j = flow[1].depth, faces[1].width, faces[1].per_length
    scale = gravity * dt * dt
    for n in range(len(cells)):
        k = cells[n]
        west = scale * h_i[k - stride] * w_i[k - stride] * l_i[k - stride]
        south = scale * h_j[k - 1] * w_j[k - 1] * l_j[k - 1]
        east, north = scale * h_i[k] * w_i[k] * l_i[k], scale * h_j[k] * w_j[k] * l_j[k]
        diagonal = storage[n] + west + south + east + north
        known = dt * (last_outflow[n] - outflow(flow, k, stride))
        for m in range(before[n], n):
            entry = -west if cells[m] == k - stride else -south if cells[m] == k - 1 else 0.0
            for p in range(max(before[n], before[m]), m):
                entry -= band[n, n - p] * band[m, m - p]
            band[n, n - m] = entry = entry * band[m, 0]
            diagonal -= entry * entry
            known -= entry * z[m]
        band[n, 0] = 1 / np.sqrt(diagonal)
        z[n] = known * band[n, 0]
    for n in range(len(cells) - 1, -1, -1):
        z[n] *= band[n, 0]
        for m in range(before[n], n):
            z[m] -= band[n, n - m] * z[n]
    for axis in range(2):
        u, depth, discharge = flow[axis].velocity, flow[axis].depth, flow[axis].discharge
        per_length, width = faces[axis].per_length, faces[axis].width
        for n in range(len(cells)):
            for k, sign in ((cells[n], 1), (cells[n] - (1 if axis else stride), -1)):
                if depth[k] > 0:
                    u[k] += sign * gravity * dt * per_length[k] * z[n]
                    discharge[k] = u[k] * depth[k] * width[k]
