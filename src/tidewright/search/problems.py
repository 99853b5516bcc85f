"""Optimisation problems: ranked objectives under limits."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from tidewright.search.expressions import Expression
from tidewright.search.space import Space

#: Gives every named value at some designs, and which of them may be chosen at all.
Evaluate = Callable[[np.ndarray], tuple[Mapping[str, np.ndarray], np.ndarray]]
#: Objectives this close, relative to their size, are tied.
TIE = 1e-9


@dataclass
class Problem:
    #: Later ones break ties.
    objectives: list[Expression]
    maximise: bool
    limits: list[Expression]

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(n for e in self.objectives + self.limits for n in e.names))


@dataclass
class LimitState:
    limit: Expression
    met: bool
    margin: float
    #: With an optimum: a better design is barred by it. With none: it stands in the way.
    active: bool


@dataclass
class Answer:
    """The optimum or, if nothing is feasible, the design that comes nearest."""

    design: np.ndarray | None
    feasible: bool
    limits: list[LimitState]
    #: How many designs meet every limit, where the whole space was tried.
    feasible_count: int | None = None


@dataclass
class _Scores:
    designs: np.ndarray
    gains: np.ndarray  # (objective, design), higher is better
    met: np.ndarray  # (limit, design)
    margins: np.ndarray
    allowed: np.ndarray

    def shortfall(self, scales: np.ndarray) -> np.ndarray:
        """How far each design is from feasible: 0 if it is, and more for each broken limit."""
        gaps = np.minimum(np.maximum(-self.margins, 0) / scales[:, None], 1e3)
        return np.sum(~self.met * (gaps + 1e-9), axis=0) + 1e6 * ~self.allowed

    @property
    def scales(self) -> np.ndarray:
        spans = [np.ptp(m[np.isfinite(m)]) if np.isfinite(m).any() else 0 for m in self.margins]
        return np.array([span or 1.0 for span in spans])


def solve(
    problem: Problem,
    space: Space,
    evaluate: Evaluate,
    known: np.ndarray,
    seed: int,
    most_enumerated: int,
) -> Answer:
    """Try every design of a small discrete space; search any other by differential evolution."""

    def score(designs: np.ndarray) -> _Scores:
        values, allowed = evaluate(designs)
        count = len(designs)

        def rows(arrays: list[np.ndarray]) -> np.ndarray:
            return np.array([np.broadcast_to(a, count) for a in arrays]).reshape(-1, count)

        gains = rows([objective.value(values) for objective in problem.objectives])
        tests = [limit.test(values) for limit in problem.limits]
        return _Scores(
            designs,
            np.nan_to_num(gains if problem.maximise else -gains, nan=-np.inf),
            rows([met for met, _ in tests]).astype(bool),
            rows([margin for _, margin in tests]),
            allowed & np.isfinite(gains[0]),
        )

    whole = space.size <= most_enumerated
    scores = score(space.all_designs() if whole else _explore(space, score, known, seed))
    answer = _choose(problem, scores)
    if whole:
        answer.feasible_count = int(np.sum(scores.allowed & scores.met.all(axis=0)))
    return answer


def _choose(problem: Problem, scores: _Scores) -> Answer:
    if not scores.allowed.any():
        return Answer(None, False, [])
    shortfall = scores.shortfall(scores.scales)
    feasible = shortfall == 0
    if feasible.any():
        best = _best(scores.gains, feasible)
        better = scores.allowed & _beats(scores.gains, best)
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
    return Answer(scores.designs[best], bool(feasible.any()), limits)


def _conflict(met: np.ndarray) -> np.ndarray:
    """The limits that no design meets or else, a few that no design meets all at once."""
    kept = ~np.asarray(met.any(axis=1))
    if not kept.any():
        kept[:] = True
        for n in np.argsort(-met.sum(axis=1)):
            kept[n] = False
            kept[n] = met[kept].all(axis=0).any()
    return np.asarray(kept)


def _slack(gain: float) -> float:
    return TIE * abs(gain) if np.isfinite(gain) else 0.0


def _best(gains: np.ndarray, candidates: np.ndarray) -> int:
    for gain in gains:
        top = gain[candidates].max()
        candidates = candidates & (gain >= top - _slack(top))
    return int(np.argmax(candidates))


def _beats(gains: np.ndarray, best: int) -> np.ndarray:
    better, tied = np.zeros(gains.shape[1], bool), np.ones(gains.shape[1], bool)
    for gain in gains:
        ahead = gain > gain[best] + _slack(gain[best])
        better |= tied & ahead
        tied &= ~ahead & (gain >= gain[best] - _slack(gain[best]))
    return better


def _explore(
    space: Space, score: Callable[[np.ndarray], _Scores], known: np.ndarray, seed: int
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
