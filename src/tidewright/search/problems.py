"""Optimisation problems: ranked objectives under limits."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from tidewright.search.expressions import Expression, Values
from tidewright.search.space import Space

#: Gives every named value at some designs, and which of them may be chosen at all.
Evaluate = Callable[[np.ndarray], tuple[Mapping[str, np.ndarray], np.ndarray]]
#: Objectives this close, relative to their size, are tied.
TIE = 1e-9


class Objective(Protocol):
    """An Expression, or what stands for one."""

    @property
    def text(self) -> str: ...

    @property
    def names(self) -> Sequence[str]: ...

    def value(self, values: Values) -> Any: ...


@dataclass
class Problem:
    #: Later ones break ties.
    objectives: list[Objective]
    maximise: bool
    limits: list[Expression]

    @property
    def names(self) -> list[str]:
        every = (*self.objectives, *self.limits)
        return list(dict.fromkeys(name for part in every for name in part.names))


@dataclass
class LimitState:
    limit: Expression
    met: bool
    margin: float
    #: With an optimum: a better design is barred by it. With none: it stands in the way.
    active: bool


@dataclass
class Solution:
    """The optimum or, if nothing is feasible, the design that comes nearest."""

    design: np.ndarray | None
    feasible: bool
    limits: list[LimitState]


@dataclass
class Scores:
    """How designs do in a problem. The last axis is the design; draws come before it."""

    designs: np.ndarray
    gains: np.ndarray  # (objective, design), higher is better
    met: np.ndarray  # (limit, design)
    margins: np.ndarray
    allowed: np.ndarray

    @classmethod
    def of(
        cls,
        problem: Problem,
        designs: np.ndarray,
        values: Mapping[str, np.ndarray],
        allowed: np.ndarray,
    ) -> "Scores":
        shape = np.broadcast_shapes(allowed.shape, *(np.shape(v) for v in values.values()))

        def rows(arrays: list[np.ndarray]) -> np.ndarray:
            stacked = np.array([np.broadcast_to(array, shape) for array in arrays])
            return stacked.reshape(len(arrays), *shape)

        gains = rows([objective.value(values) for objective in problem.objectives])
        tests = [limit.test(values) for limit in problem.limits]
        return cls(
            designs,
            np.fmax(gains if problem.maximise else -gains, -np.inf),
            rows([met for met, _ in tests]).astype(bool),
            rows([margin for _, margin in tests]),
            allowed & np.isfinite(gains[0]),
        )

    @property
    def feasible(self) -> np.ndarray:
        return np.asarray(self.allowed & self.met.all(axis=0))

    def shortfall(self, scales: np.ndarray) -> np.ndarray:
        """How far each design is from feasible: 0 if it is, and more for each broken limit."""
        gaps = np.minimum(np.maximum(-self.margins, 0).T / scales, 1e3).T
        return np.sum(~self.met * (gaps + 1e-9), axis=0) + 1e6 * ~self.allowed

    @property
    def scales(self) -> np.ndarray:
        return spans(self.margins)

    def best(self, among: np.ndarray) -> int | None:
        if not among.any():
            return None
        for gain in self.gains:
            top = gain[among].max()
            among = among & (gain >= top - _slack(top))
        return int(np.argmax(among))

    def beat(self, gains: np.ndarray, by: float = TIE) -> np.ndarray:
        """Which designs are ahead of these gains, by over a share `by` of the one that decides."""
        better, tied = np.zeros(self.allowed.shape, bool), np.ones(self.allowed.shape, bool)
        for own, other in zip(self.gains, gains, strict=True):
            better |= tied & (own > other + _slack(other, by))
            tied &= (own >= other - _slack(other)) & (own <= other + _slack(other))
        return better


def spans(lines: np.ndarray) -> np.ndarray:
    """The range of each line's finite values, or 1 if it has none."""
    finite = (line[np.isfinite(line)] for line in lines)
    return np.array([(np.ptp(line) if len(line) else 0) or 1.0 for line in finite])


def _slack(gain: float, share: float = TIE) -> float:
    return share * abs(gain) if np.isfinite(gain) else 0.0


def candidates(
    problem: Problem,
    space: Space,
    evaluate: Evaluate,
    known: np.ndarray,
    seed: int,
    most_enumerated: int,
) -> np.ndarray:
    """Every design of a small discrete space; in any other, those that a search looks at."""
    if space.size <= most_enumerated:
        return space.all_designs()
    return _explore(space, lambda at: Scores.of(problem, at, *evaluate(at)), known, seed)


def choose(problem: Problem, scores: Scores, among: np.ndarray | None = None) -> Solution:
    """The optimum is one of `among`, if any of those is feasible."""
    if not scores.allowed.any():
        return Solution(None, False, [])
    shortfall, feasible = scores.shortfall(scores.scales), scores.feasible
    best = scores.best(
        feasible & among if among is not None and among[feasible].any() else feasible
    )
    if best is not None:
        better = scores.allowed & scores.beat(scores.gains[:, best]) & ~feasible
        broken = ~scores.met
        active = (broken & better & (broken.sum(axis=0) == 1)).any(axis=1)
        if better.any() and not active.any():
            # No limit acts alone, so name those that together bar the nearest better design.
            active = broken[:, np.argmin(np.where(better, shortfall, np.inf))]
    else:
        best = int(np.argmin(shortfall))
        active = _conflict(scores.met[:, scores.allowed])
    limits = [
        LimitState(
            limit, bool(scores.met[n, best]), float(scores.margins[n, best]), bool(active[n])
        )
        for n, limit in enumerate(problem.limits)
    ]
    return Solution(scores.designs[best], bool(feasible.any()), limits)


def _conflict(met: np.ndarray) -> np.ndarray:
    """The limits that no design meets or else, a few that no design meets all at once."""
    kept = ~np.asarray(met.any(axis=1))
    if not kept.any():
        kept[:] = True
        for n in np.argsort(-met.sum(axis=1)):
            kept[n] = False
            kept[n] = met[kept].all(axis=0).any()
    return np.asarray(kept)


def _explore(
    space: Space, score: Callable[[np.ndarray], Scores], known: np.ndarray, seed: int
) -> np.ndarray:
    """Every design that a search for each objective in turn looks at."""
    from scipy.optimize import differential_evolution
    from scipy.stats import qmc

    width = len(space.names)
    shares = qmc.Sobol(width, rng=seed).random(512)
    first = score(space.at(shares))
    scales = first.scales
    seen = [space.array([design for design in known if space.allows(design)]), first.designs]
    floors: list[float] = []

    def cost(columns: np.ndarray, rank: int) -> np.ndarray:
        scores = score(space.at(columns.T))
        seen.append(scores.designs)
        shortfall = scores.shortfall(scales)
        for gain, floor in zip(scores.gains, floors, strict=False):
            shortfall += np.clip((floor - gain) / (abs(floor) or 1), 0, 1e3)
        # Squeezed below 2, so that every feasible design ranks above every other.
        usual = first.gains[rank][np.isfinite(first.gains[rank])]
        middle, spread = (usual.mean(), usual.std() or 1) if len(usual) else (0, 1)
        loss = -np.arctan((scores.gains[rank] - middle) / spread)
        return np.where(shortfall > 0, 2 + shortfall, loss)

    size = min(max(40, 12 * width), 400)
    for rank in range(len(first.gains)):
        order = np.argsort(cost(shares.T, rank))
        start = shares[np.concatenate([order[: size // 2], order[size // 2 :: 2]])[:size]]
        result = differential_evolution(
            cost,
            [(0, 1)] * width,
            args=(rank,),
            init=start,
            strategy="randtobest1bin",
            recombination=0.9,
            maxiter=100 + 30 * width,
            tol=0,
            atol=1e-8,
            rng=seed,
            polish=False,
            vectorized=True,
            updating="deferred",
        )
        if result.fun >= 2:
            break
        shares = np.vstack([result.x, shares])
        gain = float(score(space.at(result.x[None])).gains[rank, 0])
        floors.append(gain - _slack(gain))
    # Bounds are where optima often lie, and where a search only comes close.
    designs = np.unique(np.concatenate(seen), axis=0)
    scaled = space.scaled(designs)
    near = (scaled < 1e-3) | (scaled > 1 - 1e-3)
    snapped = np.where(near, space.at(np.round(scaled)), designs)[near.any(axis=1)]
    return np.unique(np.concatenate([designs, snapped]), axis=0)
