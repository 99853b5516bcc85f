"""How an optimum moves as the number in one of its limits does."""

from dataclasses import replace

import numpy as np

from tidewright.search.expressions import Threshold, Values
from tidewright.search.problems import Scores

MOST_STEPS = 40


def freed(scores: Scores, limit: int, threshold: Threshold, values: Values) -> Scores:
    """With that limit as a second objective: the tighter the number a design allows, the better."""
    need = np.broadcast_to(threshold.need(values), scores.allowed.shape)
    met = scores.met.copy()
    met[limit] = need < np.inf
    return replace(scores, gains=np.array([scores.gains[0], np.minimum(-need, 1e100)]), met=met)


def staircase(
    scores: Scores, limit: int, threshold: Threshold, values: Values
) -> list[tuple[float, int]]:
    """From tight to loose: each number from which another design is the optimum, and that design.

    The number is infinite for a design that meets the limit whatever it is.
    """
    need = np.broadcast_to(threshold.need(values), scores.allowed.shape)
    others = scores.allowed & np.delete(scores.met, limit, axis=0).all(axis=0)
    steps, left = [], others & (need < np.inf)
    while (best := scores.best(left)) is not None:
        steps.append((threshold.loosens * float(need[best]), best))
        left = left & (need < need[best])
    steps.reverse()
    now = sum(need[best] <= threshold.loosens * threshold.value for _, best in steps)
    kept = {*np.linspace(0, len(steps) - 1, MOST_STEPS).round(), now - 1, now}
    return [step for n, step in enumerate(steps) if n in kept]
