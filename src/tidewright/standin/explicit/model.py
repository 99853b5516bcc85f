"""A run of the explicit scheme, and its advance from one output time to the next."""

import math
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from tidewright.standin.deck import HIGHEST_SPEED, Deck, Unstable
from tidewright.standin.explicit import kernel, terms
from tidewright.standin.explicit.pace import Pace
from tidewright.standin.explicit.sand import Bed
from tidewright.standin.explicit.threads import thread_count
from tidewright.standin.forcing import Forcing
from tidewright.standin.metrics import Metrics
from tidewright.standin.tiling import GridTiling

#: The time step, a tabulated thrust and the bed are renewed at least this often.
MOST_STEPS, MOST_SECONDS = 120, 600.0


class Model:
    def __init__(self, deck: Deck) -> None:
        self.deck = deck
        self.metrics = metrics = Metrics(deck)
        self.tiling = GridTiling(deck, metrics)
        groups, physics = deck.groups, deck.groups.physics
        law = terms.LOGARITHMIC if physics.roughness_length else terms.MANNING
        self.constants = terms.Constants(
            np.float32(physics.gravity),
            np.float32(physics.viscosity),
            np.float32(physics.dry_depth),
            np.float32((physics.advection_order - 1) / 2),
            law if physics.drag_coefficient is None else terms.CONSTANT,
        )
        self.notes: list[str] = []
        self.time = 0.0
        self.inflow = 0.0
        self.steps = 0
        #: CPU time of the solve, which `simulate` fills in.
        self.cpu_seconds = 0.0
        self.level = np.maximum(metrics.flat(deck.initial_level, "edge"), -metrics.bed)
        self._state = np.zeros((len(terms.Component._fields), 2, self.level.size), np.float32)
        self.flow = (terms.Component(*self._state[:, 0]), terms.Component(*self._state[:, 1]))
        self._area = metrics.flat(metrics.area) * metrics.free
        per_area = metrics.free / np.where(metrics.free, self._area, 1)
        self._cells = terms.Cells(self.level, self.level.astype(np.float32), per_area)
        self._set_forcing()
        self._sections = [
            (metrics.index(s.i, s.j), np.array(s.face) == "u", np.array(s.sign))
            for s in groups.section
        ]
        self._pace = Pace(metrics, self.flow, self._cells, self.constants, groups.run.time_step)
        self.bed = Bed(groups.sand, metrics, self.flow, self._cells) if groups.sand else None
        i, j, self._counts, self._speed_ratios = (
            np.array([value for t in groups.turbines for value in getattr(t, key)])
            for key in ("i", "j", "count", "speed_ratio")
        )
        self._turbines = metrics.index(i, j)
        self._curves = [np.array([t.speed, t.drag_area]) for t in groups.turbines]
        self._group_ends = np.cumsum([len(t.i) for t in groups.turbines])
        self._thrust_varies = any(len(t.speed) > 1 for t in groups.turbines)
        self._renew_thrust()

        self.threads = thread_count(metrics.working_cells)
        done = np.cumsum(np.diff(metrics.spans))
        cuts = np.searchsorted(done, np.linspace(0, done[-1], self.threads + 1)[1:-1])
        self._parts = np.split(metrics.spans, cuts)
        self._pool = ThreadPoolExecutor(self.threads)

    def _set_forcing(self) -> None:
        metrics, groups = self.metrics, self.deck.groups
        self._held, beyond_flow = np.flatnonzero(metrics.held), np.flatnonzero(metrics.beyond_flow)
        column = {cell: n for n, cell in enumerate([*self._held.tolist(), *beyond_flow.tolist()])}
        columns = [np.array([column[cell] for cell in cells.tolist()]) for cells in metrics.ghosts]
        self._forcing = Forcing(
            self.deck, columns, np.append(self.level[self._held], 0.0 * beyond_flow)
        )
        self._flow_faces = np.zeros((len(beyond_flow), 4), int)
        for boundary, cells, own in zip(groups.boundary, metrics.ghosts, columns, strict=True):
            if boundary.quantity != "level":
                self._flow_faces[own - len(self._held)] = [
                    (*metrics.flow_face(cell), boundary.quantity == "discharge") for cell in cells
                ]
        self._rivers = metrics.index([r.i for r in groups.river], [r.j for r in groups.river])

    def _drive(self, times: np.ndarray, dt: float) -> kernel.Drive:
        """For the steps that start at these times. Flows belong to the middle of a step."""
        values, middles = self._forcing.values(times), times + dt / 2
        if len(self._flow_faces):
            values[:, len(self._held) :] = self._forcing.values(middles)[:, len(self._held) :]
        discharges = self._forcing.discharges(middles)
        return kernel.Drive(self._held, self._flow_faces, values, self._rivers, discharges)

    def discharges(self) -> list[float]:
        q_i, q_j = (component.discharge for component in self.flow)
        return [np.where(is_u, q_i[k], q_j[k]) @ sign for k, is_u, sign in self._sections]

    def sample(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Velocity (east + 1j north), level and bed depth, of cells as the tiling numbers them."""
        flat, place = self.tiling.place[cells], (self.tiling.i[cells], self.tiling.j[cells])
        along_i, along_j = self.grid_velocity(flat)
        velocity = along_i * self.metrics.axes[0][place] + along_j * self.metrics.axes[1][place]
        return velocity, self.level[flat], self.metrics.bed[flat]

    def bed_rise(self) -> np.ndarray:
        """How far the bed of each cell has risen, in m."""
        return self.tiling.depth - self.metrics.bed[self.tiling.place]

    @property
    def volume(self) -> float:
        return float(self._area @ (self.level + self.metrics.bed))

    def grid_velocity(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Velocity along i and along j at the centres of cells, given by flat index."""
        u, v = (component.velocity for component in self.flow)
        return (u[cells] + u[cells - self.metrics.strides[0]]) / 2, (v[cells] + v[cells - 1]) / 2

    def advance_to(self, end: float) -> None:
        while self.time < end - 1e-6:
            dt = self._pace.longest_step(self.time)
            steps = math.ceil((end - self.time) / dt - 1e-9)
            dt = (end - self.time) / steps
            wait = min(MOST_SECONDS, self.bed.longest_wait) if self.bed else MOST_SECONDS
            batches = math.ceil(max(steps / MOST_STEPS, steps * dt / wait) - 1e-9)
            times = self.time + dt * np.arange(math.ceil(steps / batches))
            if self._thrust_varies:
                self._renew_thrust()
            every, lead, stiff = self._pace.plan(dt)
            self.inflow += self._take_steps(
                dt, self.steps, every, lead, self._drive(times, dt), stiff
            )
            self.time = float(times[-1]) + dt
            self.steps += len(times)
            self._check_stable(dt)
            if self.bed:
                self.bed.advance_to(self.time)

    def _take_steps(self, *plan: Any) -> float:
        metrics = self.metrics
        state = (metrics.faces, self.flow, self._cells, metrics.strides[0], self.constants)
        shared = (self.threads, np.zeros(1, np.int64), *state, *plan)
        if self.threads == 1:
            return float(kernel.advance(0, metrics.spans, *shared))
        parts = [
            self._pool.submit(kernel.advance, thread, spans, *shared)
            for thread, spans in enumerate(self._parts)
        ]
        return float(sum(part.result() for part in parts))

    def _renew_thrust(self) -> None:
        metrics = self.metrics
        cells, groups = self._turbines, self.deck.groups.turbines
        if not groups:
            return
        speeds = np.hypot(*self.grid_velocity(cells)) / self._speed_ratios
        curves = zip(np.split(speeds, self._group_ends[:-1]), self._curves, strict=True)
        area = np.concatenate([np.interp(speed, *curve) for speed, curve in curves]) * self._counts
        # Half of a cell's drag area goes to each of its two faces in each direction.
        for faces, component, stride in zip(metrics.faces, self.flow, metrics.strides, strict=True):
            component.turbines[:] = 0
            for k in (cells, cells - stride):
                np.add.at(
                    component.turbines, k, area / 4 * faces.per_length[k] * faces.per_width[k]
                )

    def _check_stable(self, dt: float) -> None:
        metrics, velocity = self.metrics, self._state[0]
        lost = ~(self.level + metrics.bed >= -1e-3) & metrics.free
        if velocity.max() < HIGHEST_SPEED and velocity.min() > -HIGHEST_SPEED and not lost.any():
            return
        speed = np.abs(velocity).max(axis=0) + HIGHEST_SPEED * lost
        worst = metrics.cells(np.where(np.isfinite(speed + self.level), speed, np.inf))
        cell = self.tiling.name(int(np.argmax(worst[metrics.water])))
        raise Unstable(
            f"the flow went unstable by hour {self.time / 3600:.3f}, worst in {cell}. Give a "
            f"time_step below {dt:.3g} s, or look at the depths and the forcing there."
        )
