"""The tide in each cell over whole cycles, as plain functions of arrays.

Series have the shape (time, cell), and are taken to be linear between their times. Every result
is continuous in the series, so an optimiser may take differences of it.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tidewright.assess.impacts.settings import Impacts
from tidewright.assess.window import Span


class CellTides(NamedTuple):
    """Means over the cycles, for each cell."""

    #: In m/s and N/m2.
    speed: np.ndarray
    shear: np.ndarray
    #: The share of the time in which the stress is above the threshold of motion.
    mobile: np.ndarray
    #: In m above the model's datum.
    high_water: np.ndarray
    low_water: np.ndarray
    #: The share of the cell that is covered at high water and bare at low water.
    drying: np.ndarray
    #: 1 or 0: whether it is wet at every high water, and at every low water.
    floods: np.ndarray
    stays_wet: np.ndarray


def tide_in_cells(
    seconds: np.ndarray,
    u: np.ndarray,
    v: np.ndarray,
    level: np.ndarray,
    bed_depth: np.ndarray,
    edges: Sequence[float],
    impacts: Impacts,
    density: float,
) -> CellTides:
    """`edges` are the times at which the cycles start and end. `bed_depth` is below the datum."""
    level = np.fmax(level, -bed_depth)
    span = Span(edges[0], edges[-1])
    times, (east, north, depth) = _within(seconds, span, u, v, level + bed_depth)
    shares = np.diff(times) / (span.end - span.start)
    speed, drag = np.hypot(east, north), density * impacts.bed_drag(depth)
    # The stress is the square of this vector, which passes smoothly through slack water.
    root = np.sqrt(drag) * (east + 1j * north)
    high, low = extremes(seconds, level, edges)
    bare_at_high, bare_at_low = (_bare(each + bed_depth, impacts.dry_depth) for each in (high, low))
    return CellTides(
        speed=shares @ _midway(speed),
        shear=shares @ _midway(drag * speed**2),
        mobile=shares @ _share_above(root, impacts.threshold(density)),
        high_water=high.mean(axis=0),
        low_water=low.mean(axis=0),
        drying=(bare_at_low - bare_at_high).mean(axis=0),
        floods=np.where(bare_at_high.any(axis=0), 0.0, 1.0),
        stays_wet=np.where(bare_at_low.any(axis=0), 0.0, 1.0),
    )


def volume_of_water(level: np.ndarray, bed_depth: np.ndarray, area: np.ndarray) -> np.ndarray:
    """In m3 at each time, in cells with these areas."""
    return np.asarray(np.fmax(level + bed_depth, 0) @ area)


def flushing_hours(
    seconds: np.ndarray, volume: np.ndarray, edges: Sequence[float], return_flow: float = 0
) -> float:
    """By the tidal prism: the volume at high water over the new water that a cycle brings."""
    high, low = (each.mean() for each in extremes(seconds, volume[:, None], edges))
    renewed = (1 - return_flow) * (high - low)
    return float(np.diff(edges).mean() / 3600 * high / renewed) if renewed > 1e-9 * high else np.nan


def extremes(
    seconds: np.ndarray, series: np.ndarray, edges: Sequence[float]
) -> tuple[np.ndarray, np.ndarray]:
    """The highest and the lowest of each cycle, both of shape (cycle, cell)."""
    spans = [Span(*ends) for ends in pairwise(edges)]
    high, low = ([_highest(seconds, side, span) for span in spans] for side in (series, -series))
    return np.array(high), -np.array(low)


def _highest(seconds: np.ndarray, series: np.ndarray, span: Span) -> np.ndarray:
    """A peak falls between maps, so round each map the series is the parabola through three."""
    halfway = np.clip([seconds[0], *_midway(seconds), seconds[-1]], *span)
    near = np.flatnonzero(np.diff(halfway) > 0)
    three = np.clip(near, 1, len(seconds) - 2) + np.array([[-1], [0], [1]])
    (early, middle, late), (first, second, third) = seconds[three, None], series[three]
    rise, fall = (second - first) / (middle - early), (third - second) / (late - middle)
    bend = (fall - rise) / (late - early)
    slope, ends = rise + bend * (middle - early), halfway[[near, near + 1], None] - middle
    top = np.clip(np.divide(-slope, 2 * bend, np.zeros_like(bend), where=bend < 0), *ends)
    return np.max([(second + (slope + bend * t) * t).max(axis=0) for t in (top, *ends)], axis=0)


def _within(
    seconds: np.ndarray, span: Span, *series: np.ndarray
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The series within a span, with values interpolated at its two ends."""
    times = np.array(
        [span.start, *seconds[(seconds > span.start) & (seconds < span.end)], span.end]
    )
    place = np.interp(times, seconds, np.arange(len(seconds)))
    before = np.minimum(place.astype(int), len(seconds) - 2)
    share = (place - before)[:, None]
    return times, [(1 - share) * each[before] + share * each[before + 1] for each in series]


def _midway(series: np.ndarray) -> np.ndarray:
    return np.asarray((series[:-1] + series[1:]) / 2)


def _share_above(vector: np.ndarray, square: float) -> np.ndarray:
    """The share of each step in which a complex series is longer than the root of `square`."""
    start, step = vector[:-1], np.diff(vector, axis=0)
    length = np.maximum(np.abs(step) ** 2, 1e-24)
    nearest = -(start * step.conj()).real / length
    half = np.sqrt(np.maximum(square - np.abs(start + nearest * step) ** 2, 0) / length)
    return np.asarray(1 - (np.clip(nearest + half, 0, 1) - np.clip(nearest - half, 0, 1)))


def _bare(depth: np.ndarray, dry_depth: float) -> np.ndarray:
    """Solvers leave a film of water on a dry cell, and a real bed within a cell is not level."""
    return np.asarray(np.clip(1.5 - depth / dry_depth, 0, 1))
