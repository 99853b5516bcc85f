"""Choosing the time step, how often the forces are renewed, and which cells are implicit."""

import numpy as np
from numba import float32, uint64

from tidewright.standin.explicit.compiler import vectorised
from tidewright.standin.explicit.stiff import Stiff, cost, stiff_cells
from tidewright.standin.explicit.terms import HALF, TWO, ZERO, Cells, Component, Constants, most
from tidewright.standin.metrics import Faces, Metrics

#: Of the largest stable step for gravity waves. With the lead it must be under (1 + 2 LEAD)^-0.5.
COURANT = 0.81
#: The share of a cell that the current may cross between two renewals of the forces.
DRIFT = 0.4
MOST_STEPS_PER_RENEWAL = 6
#: Forces that are held for some steps can feed waves of a few cells' length. Taking the pressure
#: this share of a step ahead damps those, and is far too short to matter to a tide.
LEAD = 0.25
#: No step is longer, in seconds, so that the tide itself is resolved.
LONGEST_STEP = 60.0
#: Longer steps with implicit cells are tried at this ratio, once in so many seconds.
RUNG, REVIEW = 1.08, 2 * 3600.0


@vectorised
def _rates(
    spans: np.ndarray,
    faces: tuple[Faces, Faces],
    flow: tuple[Component, Component],
    cells: Cells,
    stride: int,
    constants: Constants,
    wave: np.ndarray,
    drift: np.ndarray,
) -> None:
    """How often in a second a wave crosses each cell (by Gershgorin's bound), and the current."""
    surface, per_area = cells.surface, cells.per_area
    for axis in range(2):
        a, u = uint64(1 if axis else stride), flow[axis].velocity
        bed, reach, per_length = faces[axis].bed, faces[axis].reach, faces[axis].per_open_length
        for span in range(len(spans)):
            first, last = spans[span, 0], spans[span, 1]
            # Half a metre and a quarter m/s leave room for growth until the next look.
            for k in range(first, last):
                high = most(most(surface[k], surface[k + a]) + bed[k] + HALF, ZERO)
                low = most(most(surface[k], surface[k - a]) + bed[k - a] + HALF, ZERO)
                wave[k] = (wave[k] if axis else ZERO) + high * reach[k] + low * reach[k - a]
            for k in range(first, last):
                per_size = most(per_length[k], per_length[k - a])
                speed = most(abs(u[k]), abs(u[k - a])) + HALF * HALF
                rate = (speed + TWO * constants.viscosity * per_size) * per_size
                drift[k] = (drift[k] if axis else ZERO) + rate
    for span in range(len(spans)):
        for k in range(spans[span, 0], spans[span, 1]):
            wave[k] = np.sqrt(HALF * constants.gravity * wave[k] * float32(per_area[k]))
            drift[k] = drift[k] if per_area[k] > 0 else ZERO


class Pace:
    def __init__(
        self,
        metrics: Metrics,
        flow: tuple[Component, Component],
        cells: Cells,
        constants: Constants,
        fixed: float | None,
    ) -> None:
        self._stride, self._per_area, self._fixed = metrics.strides[0], cells.per_area, fixed
        self._wave, self._drift = np.zeros((2, len(cells.level)), np.float32)
        self._state = (metrics.spans, metrics.faces, flow, cells, self._stride, constants)
        self._count = metrics.working_cells
        self._explicit = stiff_cells(np.empty(0, int), np.empty(0), self._stride)
        self._next_review, self._best = 0.0, 0.0

    def longest_step(self, time: float) -> float:
        if self._fixed:
            return self._fixed
        _rates(*self._state, self._wave, self._drift)
        self._total = self._wave + self._drift
        self._fastest, self._most_drift = float(self._total.max()), float(self._drift.max())
        explicit = COURANT / max(self._fastest, COURANT / LONGEST_STEP)
        ceiling = DRIFT / max(self._most_drift, DRIFT / LONGEST_STEP)
        if time >= self._next_review:
            self._next_review, self._best = time + REVIEW, self._cheapest(explicit, ceiling)
        return max(explicit, min(self._best, ceiling))

    def _cheapest(self, explicit: float, ceiling: float) -> float:
        """The step with the least work for a second of the run; 0 if it is the explicit one."""
        best, least, dt = 0.0, 0.9 * self._count / explicit, explicit
        while (dt := dt * RUNG) <= ceiling:
            # A rising tide will add some cells.
            cells = np.flatnonzero(self._total > 0.97 * COURANT / dt)
            if len(cells) > self._count / 4:
                break
            if (work := (self._count + cost(cells, self._stride)) / dt) < least:
                best, least = dt, work
        return best

    def plan(self, dt: float) -> tuple[int, float, Stiff]:
        """The steps between renewals of the forces, the lead, and the implicit cells."""
        if self._fixed:
            return 1, 0.0, self._explicit
        every = max(1, int(min(DRIFT / (dt * self._most_drift + 1e-9), MOST_STEPS_PER_RENEWAL)))
        lead = LEAD * (every > 1)
        if dt * self._fastest <= COURANT * 1.001:
            return every, lead, self._explicit
        cells = np.flatnonzero(self._total > COURANT * 1.001 / dt)
        room = COURANT - dt * self._drift[cells]
        beta = (room**-2 - (dt * self._wave[cells]) ** -2) / 4
        return every, lead, stiff_cells(cells, 1 / (self._per_area[cells] * beta), self._stride)
