"""Sand transport and the change of the bed, as in explicit/sand.py, on cells and edges."""

import numpy as np

from tidewright.standin.grains import COURANT, LEAST_DEPTH, SLOPE_FACTOR, grains_of
from tidewright.standin.groups import Sand
from tidewright.standin.implicit.mesh import StaggeredMesh
from tidewright.standin.implicit.state import State, Work


class Bed:
    def __init__(self, sand: Sand, mesh: StaggeredMesh, state: State, work: Work) -> None:
        self._sand, self._mesh, self._state, self._work = sand, mesh, state, work
        self._grains = grains_of(sand, mesh.gravity)
        self._rock = mesh.floor + sand.thickness
        if file := sand.thickness_file:
            self._rock = mesh.floor + mesh.tiling.on_cells(file)[0, mesh.cell_of_node]
        self._low, self._high = mesh.low.astype(int), mesh.high.astype(int)
        # A ghost that stands for no cell of its own has the bed of the cell inside.
        ghosts = np.arange(mesh.cells, len(mesh.area))
        self._ghosts = ghosts[mesh.node_of_cell[mesh.cell_of_node[ghosts]] < mesh.cells]
        self._sides = np.append(np.maximum(np.diff(mesh.first), 4), np.ones(len(ghosts)))
        #: The time that the change stands for, and the m3 of bed that came in from outside.
        self.seconds, self.inflow = 0.0, 0.0

    def advance_to(self, time: float) -> None:
        sand, mesh, state = self._sand, self._mesh, self._state
        end = (time - sand.start_hours * 3600) * sand.morphological_factor
        if end <= self.seconds:
            return
        before = state.level + mesh.floor
        while self.seconds < end:
            # Within a step of the flow, the same water passes over the changing bed.
            depth = np.maximum(state.level + mesh.floor, LEAST_DEPTH)
            load, rolling, celerity = self._loads(state.velocity * (before / depth), depth)
            crossing = np.abs((celerity[self._low] * mesh.normal.conj()).real) * mesh.per_length
            wait = COURANT * (1 - sand.porosity) / max(2 * crossing.max(initial=0), 1e-30)
            seconds = min(end, self.seconds + wait)
            # The load is of grains alone, and the bed has pores.
            self._move(load, rolling, (seconds - self.seconds) / (1 - sand.porosity))
            self.seconds = seconds
        mesh.floor[self._ghosts] = mesh.floor[self._low[self._ghosts - mesh.cells + mesh.inner]]
        mesh.follow_floor()
        np.maximum(state.level, -mesh.floor, out=state.level, where=mesh.per_area > 0)

    def _loads(self, velocity: np.ndarray, depth: np.ndarray) -> tuple[np.ndarray, ...]:
        """At the centres: the load in m2/s, the size of the bed load, and a bed form's velocity."""
        grains, speed = self._grains, np.abs(velocity)
        excess = speed - grains.threshold * np.log10(4 * depth / (1.5 * grains.size))
        k = np.flatnonzero((excess > 0) & (depth > LEAST_DEPTH))
        mobility = (excess[k] / grains.speed) ** 2.4
        rolling, total, growth = np.zeros((3, len(speed)))
        rolling[k] = grains.bed_load * depth[k] * (grains.size / depth[k]) ** 1.2 * mobility
        total[k] = rolling[k] + grains.suspended_load * mobility
        growth[k] = (1 + 2.4 * speed[k] / excess[k]) / depth[k]
        return total * velocity, rolling * speed, total * growth * velocity

    def _move(self, load: np.ndarray, rolling: np.ndarray, seconds: float) -> None:
        mesh, low, high, outer = self._mesh, self._low, self._high, slice(self._mesh.inner, None)
        here, there = ((load[nodes] * mesh.normal.conj()).real for nodes in (low, high))
        slope = (mesh.floor[high] - mesh.floor[low]) * mesh.per_length
        # Across a narrow cell, sand that rolls down must not overshoot the level.
        most_rolling = np.minimum(mesh.area[low], mesh.area[high]) / (8 * seconds * mesh.width)
        rolls = np.minimum(
            SLOPE_FACTOR * (rolling[low] + rolling[high]) / 2, most_rolling / mesh.per_length
        )
        rate = np.maximum(here, 0) + np.minimum(there, 0) + slope * rolls
        rate *= self._work.depth > LEAST_DEPTH
        # The sea brings in what the flow can carry.
        rate[outer] = here[outer] * (self._state.u[outer] != 0)
        # No edge takes more than its share of the sand that its cell has left.
        left = np.maximum(self._rock - mesh.floor, 0) * mesh.area / self._sides
        left[mesh.cells :] = np.inf
        volume = np.clip(rate * mesh.width * seconds, -left[high], left[low])
        lost = np.bincount(low, volume, len(left)) - np.bincount(high, volume, len(left))
        mesh.floor += lost * mesh.per_area
        self.inflow -= float(volume[outer].sum())
