"""The responses of an area as functions of the stand-in's series, with their derivatives.

The tide in a cell depends on that cell's series alone. So one value is nudged in all cells at
once, and the very sums that judge a run give the derivatives.
"""

from collections.abc import Iterator

import numpy as np

from tidewright.assess.impacts.areas import AreaTide, changes
from tidewright.assess.impacts.settings import Impacts
from tidewright.assess.impacts.tide import CellTides, flushing_hours, tide_in_cells, volume_of_water

SAMPLES_PER_CYCLE = 20
#: In m/s and m. The wide one carries a threshold's effect to the values near it.
NUDGE, WIDE_NUDGE = 1e-5, 0.01
#: The largest change takes its slopes from the cells that come near it, weighted by this power.
SHARPNESS = 12


class Area:
    """Its series have the shape (3, time, cell): east and north velocity, and level."""

    def __init__(
        self,
        seconds: np.ndarray,
        before: np.ndarray,
        bed_depth: np.ndarray,
        size: np.ndarray,
        edges: np.ndarray,
        impacts: Impacts,
        density: float,
    ) -> None:
        """`edges` are the times at which the window's cycles start and end."""
        stride = max(int((len(seconds) - 1) / (len(edges) - 1) / SAMPLES_PER_CYCLE), 1)
        self._samples = np.unique([*range(0, len(seconds), stride), len(seconds) - 1])
        self._seconds, self._edges = seconds[self._samples], edges.clip(seconds[0], seconds[-1])
        self._bed, self._size, self._impacts, self._density = bed_depth, size, impacts, density
        self._before = self._tide(before[:, self._samples])

    def _cycles(self) -> Iterator[tuple[slice, list[float]]]:
        for n in range(len(self._edges) - 1):
            first, last = np.searchsorted(self._seconds, ends := self._edges[n : n + 2])
            yield slice(max(first - 1, 0), last + 2), ends.tolist()

    def _in_cycle(self, series: np.ndarray, times: slice, ends: list[float]) -> np.ndarray:
        u, v, level = series
        return np.array(
            tide_in_cells(
                self._seconds[times], u, v, level, self._bed, ends, self._impacts, self._density
            )
        ) / (len(self._edges) - 1)

    def _flushing(self, volume: np.ndarray) -> float:
        return flushing_hours(
            self._seconds, volume, self._edges.tolist(), self._impacts.return_flow
        )

    def _tide(self, series: np.ndarray) -> AreaTide:
        cycles = (self._in_cycle(series[:, times], times, ends) for times, ends in self._cycles())
        tide = CellTides(*np.sum(list(cycles), axis=0))
        always = {k: np.floor(getattr(tide, k) + 1e-9) for k in ("floods", "stays_wet")}
        volume = volume_of_water(series[2], self._bed, self._size)
        return AreaTide(tide._replace(**always), self._size, self._flushing(volume))

    def response(self, measure: str, whole: np.ndarray) -> tuple[float, np.ndarray]:
        """Its value, and its derivative by the series."""
        series, slopes = whole[:, self._samples], np.zeros(whole.shape)
        now = self._tide(series)
        if measure == "flushing_time":
            slopes[2, self._samples] = self._flushing_slopes(series[2])
        elif measure == "flushing_change":
            per_cent = 100 / self._before.flushing_hours
            slopes[2, self._samples] = per_cent * self._flushing_slopes(series[2])
        else:
            step = WIDE_NUDGE if measure in ("mobility_change", "drying_change") else NUDGE
            weights = self._weights(measure, now.tide)
            slopes[:, self._samples] = self._tide_slopes(series, weights, step)
        return changes(now, self._before)[measure], np.nan_to_num(slopes)

    def _flushing_slopes(self, level: np.ndarray) -> np.ndarray:
        volume, step = volume_of_water(level, self._bed, self._size), NUDGE * self._size.sum()
        ups, downs = (
            np.array([self._flushing(volume + nudge) for nudge in way * step * np.eye(len(volume))])
            for way in (1, -1)
        )
        return np.outer((ups - downs) / (2 * step), self._size) * (level + self._bed > 0)

    def _tide_slopes(self, series: np.ndarray, weights: np.ndarray, step: float) -> np.ndarray:
        slopes = np.zeros(series.shape)
        for times, ends in self._cycles():
            own = series[:, times]
            for place in np.ndindex(own.shape[:2]):
                nudge = np.zeros((*own.shape[:2], 1))
                nudge[place] = step
                up, down = (self._in_cycle(own + way * nudge, times, ends) for way in (1, -1))
                slopes[:, times][place] += np.sum(weights * (up - down), axis=0) / (2 * step)
        return slopes

    def _weights(self, measure: str, new: CellTides) -> np.ndarray:
        """The measure's derivative by each field of the tide, in each cell."""
        old, size = self._before.tide, self._size

        def shares(of: np.ndarray, by: np.ndarray | float = 1.0) -> np.ndarray:
            return np.asarray(100 * of / (np.sum(of * by) or np.inf))

        gap = new.speed - old.speed
        nearness = (np.abs(gap) / (np.abs(gap).max() or 1)) ** SHARPNESS
        wet = shares(size * old.stays_wet)
        fields = {
            "speed_change": {"speed": shares(size, old.speed)},
            "largest_speed_change": {"speed": np.sign(gap) * shares(nearness)},
            "shear_change": {"shear": shares(size, old.shear)},
            "mobility_change": {"mobile": shares(size)},
            "range_change": {"high_water": wet, "low_water": -wet},
            "high_water_change": {"high_water": shares(size * old.floods)},
            "drying_change": {"drying": size / 1e4},
        }[measure]
        return np.array([fields.get(name, 0 * size) for name in CellTides._fields])
