"""The best density of turbines, by sequential programming with move limits."""

from collections.abc import Callable

import numpy as np

from tidewright.placement.aim import LOWEST, Aim, Merit
from tidewright.placement.linear import Linear, NoEstimate
from tidewright.placement.plots import Plots
from tidewright.placement.step import best_counts, within_reach

#: Of steps in all, and of those that bring less than the tolerance.
MOST_STEPS, MOST_STALLS = 10, 2
#: A plot's move limit changes by these factors as it turns back, and as it presses on.
SHRINK, GROW = 0.6, 1.6


def optimise_density(
    aim: Aim,
    plots: Plots,
    linearise: Callable[[np.ndarray], Linear],
    counts: np.ndarray,
    moves: np.ndarray,
    tolerance: float,
) -> tuple[np.ndarray, Linear]:
    """The turbines in each plot, not whole numbers, and the linear model there.

    It starts from `counts`, and no plot changes by more than `moves` in the first step. It ends
    at a step that promises less than `tolerance`, as a share of the turbines' worth.
    """
    last, room = np.zeros(len(plots)), np.maximum(plots.room, counts)
    stalls = 0
    for number in range(1, MOST_STEPS + 1):
        merit = Merit(aim, linear := linearise(plots.spread(counts)))
        low, high = within_reach(counts, moves, room)
        ahead = best_counts(merit, plots, counts, low, high, whole=False)
        step, expected = ahead - counts, linear.moved(plots.spread(ahead))
        now, promised = np.array([merit.standing(each.totals) for each in (linear, expected)])
        # A step that mends a limit may lose, so it is small only if both parts are.
        small = tolerance * max(counts.sum(), 4) * (now[0] > LOWEST)
        is_small = np.abs(promised - now).max() < small
        if is_small or np.abs(step).sum() < 0.5:
            return ahead, expected
        if number == MOST_STEPS or stalls == MOST_STALLS:
            break
        try:
            reached = np.array(merit.standing(linearise(expected.at).totals))
        except NoEstimate:
            moves = np.minimum(moves, np.abs(step).max()) * SHRINK
            continue
        if np.abs(reached - now).max() < small:
            moves, stalls = np.minimum(moves, np.abs(step).max()) * SHRINK**2, stalls + 1
        if (reached <= now).all() and reached[0] < now[0]:
            # The step is not taken, but the slopes at its end have shown the curvature.
            moves = np.minimum(moves, np.abs(step).max()) * SHRINK**0.5
            continue
        pressing = (step * last >= 0) & (np.abs(step) > 0.99 * moves)
        moves = moves * np.select([step * last < 0, pressing], [SHRINK, GROW], 1)
        counts, last = ahead, np.where(step != 0, step, last)
    return counts, linear
