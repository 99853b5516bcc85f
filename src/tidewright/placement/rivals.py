"""Layouts of quite another shape than the density's, which the flow model then judges.

In an even flow the density says little, and wakes decide. Moving one turbine at a time to a better
spot then ends in the nearest of very many local optima.
"""

import math
from collections.abc import Iterator

import numpy as np

from tidewright.placement.aim import Merit
from tidewright.placement.plots import Plots, Spots
from tidewright.placement.positions import Array, Wakes

#: Annealing needs room to move in. It is not tried with fewer spots than this for each turbine.
SPOTS_PER_TURBINE = 15
#: Of each kind, aligned and staggered, rows of at most so many sizes are tried.
ROW_SIZES = 12
#: At most so many regular layouts are judged by the flow model.
REGULAR_JUDGED = 3
#: The sum over pairs of wakes may be off by this share of what they take.
WAKE_DOUBT = 0.3
#: A rival is dropped if its limits are broken by what this share of the turbines does to them.
MOST_SHORTFALL = 0.05


def rival_layouts(
    plots: Plots, wakes: Wakes, merit: Merit, lone_powers: np.ndarray, known: Spots
) -> Iterator[Spots]:
    """Those that may be better than `known`, with as many turbines."""
    count, linear = len(known), merit.linear
    # The power's slopes hold the wakes that the grid makes, which the wake model would count again.
    unwaked = Merit(merit.aim, linear.with_power_slopes(lone_powers))
    own = Array(plots, known, unwaked, wakes, known)
    least = own.worth - WAKE_DOUBT * own.worth_lost

    def is_near_limits(array: Array) -> bool:
        totals = linear.totals_at(plots.count_by_cell(array.turbines))
        is_near = merit.standing(totals).margin >= -max(MOST_SHORTFALL * count, 1)
        return is_near and len(array.taken) == count

    def is_promising(array: Array) -> bool:
        return array.worth >= least and is_near_limits(array)

    regular = [_filled(plots, spots, unwaked, wakes, count) for spots in _lattices(plots, count)]
    regular = sorted(filter(is_promising, regular), key=lambda array: -array.worth)
    yield from (array.turbines for array in regular[:REGULAR_JUDGED])
    # A quick filling tells whether annealing, which is slow, can lead anywhere.
    if regular or is_near_limits(_filled(plots, plots.spots, unwaked, wakes, count)):
        annealed = _annealed(plots, unwaked, wakes, regular[0].turbines if regular else known)
        if is_promising(annealed):
            yield annealed.turbines
    # This one keeps what the slopes know of how an array diverts the flow.
    if is_near_limits(by_slopes := _filled(plots, plots.spots, merit, wakes, count)):
        by_slopes.refine(crowding=0)
        yield by_slopes.turbines


def _filled(plots: Plots, spots: Spots, merit: Merit, wakes: Wakes, count: int) -> Array:
    array = Array(plots, spots, merit, wakes)
    array.fill_anywhere(count)
    return array


def _annealed(plots: Plots, merit: Merit, wakes: Wakes, start: Spots) -> Array:
    """On the coarse spots, and then settled on the fine ones."""
    if len(plots.coarse_spots) >= SPOTS_PER_TURBINE * len(start):
        coarse = Array(plots, plots.coarse_spots, merit, wakes, start)
        coarse.anneal()
        start = coarse.turbines
    array = Array(plots, plots.spots, merit, wakes, start)
    array.refine(crowding=0)
    return array


def _lattices(plots: Plots, count: int) -> Iterator[Spots]:
    """Aligned and staggered rows from edge to edge of the lease, just enough to hold `count`."""
    length, width = (plots.extent - 1e-6).tolist()
    for stagger in (0, 0.5):
        widest = min(int(width / plots.pitch + 1 - stagger), count)
        if widest < 2:
            continue
        for per_row in np.unique(np.geomspace(2, widest, ROW_SIZES).round()).tolist():
            rows = math.ceil(count / per_row)
            while rows <= 2 * length / plots.pitch + 1:
                along = length / (rows - 1) if rows > 1 else 2 * length + plots.pitch
                spots = plots.lattice(along, width / (per_row - 1 + stagger), stagger)
                if len(spots) >= count:
                    yield spots
                    break
                # A lease that is no rectangle leaves out a part of each row.
                rows = max(rows + 1, int(rows * count / max(len(spots), count / 2)))
