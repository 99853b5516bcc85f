"""Whether each turbine had its force, from the head that the flow loses across its cell.

A force F on a stream of width w and depth h takes F / (rho w h) from g * level + U^2 / 2. That
holds where a cell slows, and also where a full row leaves the flow no way round.
"""

from itertools import product
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tidewright.assess.window import Span, seconds_of
from tidewright.farm.turbine import Turbine
from tidewright.flow.grid import Face, Grid

if TYPE_CHECKING:
    import xarray as xr

GRAVITY = 9.81
#: A cell is named if it shows less than this share of its turbines' force.
LEAST_SHARE = 0.3
_MOST_MAPS = 6


class Shares(NamedTuple):
    """For each cell with turbines: the force that the maps show, over that which was asked for."""

    centres: np.ndarray
    #: NaN where the maps cannot tell, as beside land.
    share: np.ndarray
    #: Its standard error, from the scatter between maps.
    error: np.ndarray

    @property
    def lacking(self) -> np.ndarray:
        return np.asarray(self.share + 2 * self.error < LEAST_SHARE)


class HeadLoss:
    """A baseline's maps, to hold those of its designs against."""

    def __init__(self, baseline: "xr.Dataset", grid: Grid, span: Span, both_faces: bool) -> None:
        """`both_faces`: half of a cell's drag acts on each side, so its neighbours show that."""
        self._grid = grid
        # Somewhat under half, so that a strong neighbour cannot make a cell seem empty.
        self._neighbours = 0.4 * both_faces
        times = seconds_of(baseline, "map_time")
        inside = np.flatnonzero(span.holds(times))
        # An uneven stride, so that the maps do not all fall at one phase of the tide.
        picks = np.unique((np.arange(_MOST_MAPS) * 0.618 % 1 * len(inside)).astype(int))
        self._frames = inside if len(inside) <= _MOST_MAPS else inside[picks]
        self._times = times[self._frames]
        #: The number in the maps of each cell of the grid, with a rim of -1.
        self._numbers = np.full(np.add(grid.depth.shape, 2), -1)
        if len(self._frames):
            centres = np.column_stack([baseline["cell_x"].values, baseline["cell_y"].values])
            i, j = grid.locate(centres).T
            self._numbers[i[i >= 0] + 1, j[i >= 0] + 1] = np.flatnonzero(i >= 0)
            self._bed = baseline["bed_depth"].values
            self._before = self._read(baseline)

    def _read(self, flow: "xr.Dataset") -> np.ndarray:
        """Of shape (u v level, map, cell)."""
        return np.array([flow[f"map_{k}"][self._frames].values for k in ("u", "v", "level")])

    def shares(
        self, flow: "xr.Dataset", points: np.ndarray, turbine: Turbine, speed_ratios: np.ndarray
    ) -> Shares | None:
        """For turbines at these points. None if the two runs lack two maps of the window."""
        times = seconds_of(flow, "map_time")
        if len(self._frames) < 2 or len(times) <= self._frames[-1]:
            return None
        if flow.sizes["cell"] != len(self._bed) or (times[self._frames] != self._times).any():
            return None
        grid, after = self._grid, self._read(flow)
        cells, first, counts = np.unique(
            grid.locate(points), axis=0, return_index=True, return_counts=True
        )
        own, ratios = self._numbers[*cells.T + 1], speed_ratios[first]
        velocity = after[:2, :, own].astype(float)
        speed, depth = np.hypot(*velocity), after[2][:, own] + self._bed[own]
        # A solver may take one thrust coefficient, or none outside the working speeds.
        area = np.minimum(turbine.drag_area(speed / ratios), turbine.steady_drag_area)
        area *= speed / ratios > 1.1 * turbine.cut_in_speed
        volume = grid.area[*cells.T] * np.maximum(depth, 0.1)
        slowing = counts * area / ratios**2 * speed * velocity / (2 * volume)

        # Falls of head, of shape (axis, map, cell).
        seen, asked = np.zeros((2, 2, *speed.shape))
        for axis, step in enumerate(np.eye(2, dtype=int)):
            low, high = (self._numbers[*(cells + 1 + n * step).T] for n in (-1, 1))
            spans = grid.spans[axis][*cells.T].T[:, None]
            wanted = np.zeros((len(speed), len(self._bed) + 1))
            wanted[:, own] = np.sum(slowing * spans, axis=0)
            # Friction and the bends of the stream take head in the baseline too.
            was = np.maximum(np.hypot(*self._before[:2, :, own]), 0.05)
            others = np.clip(speed / was, 0, 2) ** 2 * _fall(self._before, low, high)
            others += self._neighbours * (wanted[:, low] + wanted[:, high])
            seen[axis] = _fall(after, low, high) - others
            # Only along the axis that the flow follows does a streamline pass all three cells.
            usable = np.abs(np.sum(velocity * spans, axis=0)) > 0.7 * speed * np.hypot(*spans)
            usable &= self._open(cells, axis) & (np.min([low, own, high], axis=0) >= 0)
            for maps, k in product((self._before, after), (low, own, high)):
                usable &= maps[2][:, k] + self._bed[k] > 1
            asked[axis] = usable * wanted[:, own]
        return Shares(grid.centres[*cells.T], *_slope(asked, seen))

    def _open(self, cells: np.ndarray, axis: int) -> np.ndarray:
        """Whether water passes both faces of each cell along this axis."""
        faces = ((Face(axis, i, j), Face(axis, i - 1 + axis, j - axis)) for i, j in cells.tolist())
        return np.array([all(map(self._grid.is_open, pair)) for pair in faces])


def _fall(maps: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Of g * level + U^2 / 2, from the cells `low` to the cells `high`."""
    u, v, level = maps[:, :, [low, high]].astype(float)
    head = GRAVITY * level + (u**2 + v**2) / 2
    return np.asarray(head[:, 0] - head[:, 1])


def _slope(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each cell, of the line through zero that fits where x is not 0, and its error."""
    weight, count = np.sum(x**2, axis=(0, 1)), np.count_nonzero(x, axis=(0, 1))
    with np.errstate(divide="ignore", invalid="ignore"):
        slope = np.where(count > 1, np.sum(x * y, axis=(0, 1)) / weight, np.nan)
        scatter = np.sum((x != 0) * (y - slope * x) ** 2, axis=(0, 1))
        return slope, np.sqrt(scatter / (count - 1) / weight)
