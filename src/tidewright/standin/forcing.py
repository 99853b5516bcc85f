"""The boundaries and rivers, as values at each step."""

import numpy as np

from tidewright.standin.deck import Deck
from tidewright.standin.groups import Boundary
from tidewright.standin.kernel import Drive
from tidewright.standin.metrics import Metrics

_RAMPS = {
    "cosine": lambda share: (1 - np.cos(np.pi * share)) / 2,
    "quadratic": lambda share: share**2,
}


class Forcing:
    """Each boundary's values are a few signals in time, times a matrix."""

    def __init__(self, deck: Deck, metrics: Metrics, level: np.ndarray) -> None:
        self._deck, boundaries = deck, deck.groups.boundary
        self._held, gated = np.flatnonzero(metrics.held), np.flatnonzero(metrics.gated)
        column = {cell: n for n, cell in enumerate([*self._held.tolist(), *gated.tolist()])}
        self._gates = np.zeros((len(gated), 4), int)
        self._frequencies = np.unique(np.concatenate([[], *(b.frequencies for b in boundaries)]))
        self._files = sorted({b.level_file for b in boundaries} - {""})
        self._shape = (1 + 2 * len(self._frequencies) + len(self._files), len(column))
        self._final = np.zeros(self._shape)
        #: By the length and shape of a ramp: what is missing from the final values at its start.
        self._ramps: dict[tuple[float, str], np.ndarray] = {}
        taken: set[int] = set()
        for boundary, cells in zip(boundaries, metrics.ghosts, strict=True):
            columns = np.array([column[cell] for cell in cells.tolist()])
            weight = np.array(boundary.weight or [float(n not in taken) for n in columns.tolist()])
            taken.update(columns.tolist())
            matrix = self._matrix(boundary, len(cells))
            np.add.at(self._final.T, columns, (matrix * weight).T)
            if boundary.ramp_hours:
                start = level[cells] if boundary.quantity == "level" else 0
                matrix[0] -= start if boundary.ramp_from is None else boundary.ramp_from
                key = (boundary.ramp_hours * 3600, boundary.ramp_shape)
                missing = self._ramps.setdefault(key, np.zeros(self._shape))
                np.add.at(missing.T, columns, (matrix * weight).T)
            if boundary.quantity != "level":
                self._gates[columns - len(self._held)] = [
                    (*metrics.gate(cell), boundary.quantity == "discharge") for cell in cells
                ]
        rivers = deck.groups.river
        self._rivers = metrics.index([r.i for r in rivers], [r.j for r in rivers])

    def _matrix(self, boundary: Boundary, count: int) -> np.ndarray:
        """Rows for the signals: 1, the cosines, the sines, and the series."""
        matrix, waves = np.zeros((self._shape[0], count)), len(self._frequencies)
        matrix[0] = boundary.mean_level
        table = np.array([[boundary.amplitude, boundary.phase]])
        amplitude, phase = self._deck.tables.get(boundary.harmonics_file, table).transpose(1, 2, 0)
        for n, row in enumerate(1 + np.searchsorted(self._frequencies, boundary.frequencies)):
            matrix[row] += amplitude[n] * np.cos(np.radians(phase[n]))
            matrix[row + waves] += amplitude[n] * np.sin(np.radians(phase[n]))
        if boundary.level_file:
            matrix[1 + 2 * waves + self._files.index(boundary.level_file)] = 1
        return matrix

    def _values(self, times: np.ndarray) -> np.ndarray:
        angles = self._frequencies[:, None] * times
        series = [np.interp(times, *self._deck.series[file]) for file in self._files]
        signals = np.vstack([np.ones_like(times), np.cos(angles), np.sin(angles), *series]).T
        values = signals @ self._final
        for (seconds, shape), missing in self._ramps.items():
            if times[0] < seconds:
                rest = 1 - _RAMPS[shape](np.minimum(times / seconds, 1))
                values -= rest[:, None] * (signals @ missing)
        return values

    def drive(self, times: np.ndarray, dt: float) -> Drive:
        """For the steps that start at these times. Flows belong to the middle of a step."""
        values, middles = self._values(times), times + dt / 2
        if len(self._gates):
            values[:, len(self._held) :] = self._values(middles)[:, len(self._held) :]
        discharges = np.empty((len(times), len(self._rivers)))
        for n, river in enumerate(self._deck.groups.river):
            discharges[:, n] = river.discharge
            if river.discharge_file:
                discharges[:, n] += np.interp(middles, *self._deck.series[river.discharge_file])
        return Drive(self._held, self._gates, values, self._rivers, discharges)
