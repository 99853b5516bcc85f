"""Pareto fronts: the designs that no other beats in every objective."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from tidewright.search.expressions import Values
from tidewright.search.problems import Objective, Problem, Scores, spans
from tidewright.search.rounds import LEAST_GAIN
from tidewright.search.space import Space

#: A run stands for a chosen point of a front if it is within this share of the front's extent.
NEAR_ENOUGH = 0.02
POPULATION, GENERATIONS = 80, 60


@dataclass
class Front:
    #: Its objectives are all maximised, and none ranks before another.
    problem: Problem
    #: How many of its points are to be confirmed by runs.
    confirm: int


def undominated(gains: np.ndarray, among: np.ndarray) -> np.ndarray:
    """The indices of the front within `among`, best first in the first objective."""
    left = np.flatnonzero(among & np.isfinite(gains).all(axis=0))
    left, found = left[np.lexsort(-gains[::-1, left])], []
    while len(left):
        found.append(left[0])
        left = left[(gains[:, left] > gains[:, left[:1]]).any(axis=0)]
    return np.array(found, int)


def explore_front(
    space: Space, score: Callable[[np.ndarray], Scores], known: np.ndarray, seed: int
) -> np.ndarray:
    """The designs that NSGA-II looks at, in a space too large to try whole."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem as Task
    from pymoo.optimize import minimize

    seen = [np.vstack([known, space.spread])]
    first = score(seen[0])

    class Search(Task):
        def _evaluate(self, shares: np.ndarray, out: dict[str, Any], *_: Any, **__: Any) -> None:
            seen.append(space.at(shares))
            scores = score(seen[-1])
            out["F"] = -np.clip(scores.gains.T, -1e100, 1e100)
            out["G"] = scores.shortfall(first.scales) + ~np.isfinite(scores.gains).all(axis=0)

    task = Search(n_var=len(space.names), n_obj=len(first.gains), n_ieq_constr=1, xl=0.0, xu=1.0)
    start = np.clip(space.shares(np.unique(seen[0], axis=0)), 0, 1)
    minimize(task, NSGA2(POPULATION, sampling=start), ("n_gen", GENERATIONS), seed=seed)
    return np.unique(np.concatenate(seen), axis=0)


@dataclass
class _Reach:
    """How far a design gets towards one point of a front, in the objective where it lags most."""

    objectives: list[Objective]
    target: np.ndarray
    extent: np.ndarray
    text = "nearness to a point of the front"

    @property
    def names(self) -> list[str]:
        return [name for objective in self.objectives for name in objective.names]

    def value(self, values: Values) -> Any:
        gains = np.broadcast_arrays(*(objective.value(values) for objective in self.objectives))
        ahead = (np.stack(gains, axis=-1) - self.target) / self.extent
        # The sum keeps a dominated design from tying. The constant sets what gain is worth a run.
        return NEAR_ENOUGH / LEAST_GAIN + ahead.min(axis=-1) + 0.01 * ahead.sum(axis=-1)


def chosen_points(front: Front, scores: Scores) -> list[Problem]:
    """Points of the front, each as a problem: the balanced one, the ends, then the widest gaps."""
    gains = scores.gains[:, undominated(scores.gains, scores.feasible)]
    problem = front.problem
    if not gains.size:  # so that the search looks for a feasible design
        return [problem] if front.confirm else []
    extent = spans(gains)
    scaled = (gains.T - gains.min(axis=1)) / extent
    chosen = list(dict.fromkeys([np.argmin(np.sum((1 - scaled) ** 2, 1)), *scaled.argmax(axis=0)]))
    while len(chosen) < min(front.confirm, len(scaled)):
        chosen.append(np.linalg.norm(scaled[:, None] - scaled[chosen], axis=-1).min(1).argmax())
    return [
        Problem([_Reach(problem.objectives, gains[:, n], extent)], True, problem.limits)
        for n in chosen[: front.confirm]
    ]
