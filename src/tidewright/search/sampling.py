"""The first designs: from the corners inwards or, where rounds follow, inside the space."""

import itertools
import math
from collections.abc import Iterable, Sequence

import numpy as np

from tidewright.search.space import Space

Point = tuple[float, ...]
#: Beyond so many designs the plan follows a Sobol sequence, whose cost is linear.
MOST_SPREAD = 500
#: Any candidate that is nearly the furthest may be picked, so that the seed matters.
NEARLY = 0.9
#: The share of each range that `sample_inside` keeps clear at either end.
CLEAR = 0.08


def sample(
    space: Space,
    count: int,
    seed: int,
    keep: Sequence[Point] = (),
    avoid: Iterable[Point] = (),
    corners_first: bool = False,
    among: np.ndarray | None = None,
) -> list[Point]:
    """Up to `count` different designs, starting with those in `keep`.

    Each is as far as it can be from those before it. All corners are in the plan if they fit;
    if not, they get half of it. `corners_first` lets them push out kept designs. With `among`,
    only those designs are candidates.
    """
    barred = set(avoid)
    rng = np.random.default_rng(seed)
    ends = corners(space, rng)
    if among is not None:
        ends = among[np.isin(space.scaled(among), (0, 1)).all(axis=1)]
    if len(ends) > count:
        ends = space.array(_spread(space, [], ends, math.ceil(count / 2), rng))
    groups = (_points(ends), keep) if corners_first else (keep, _points(ends))
    plan = [p for p in dict.fromkeys(itertools.chain(*groups)) if p not in barred][:count]
    if len(plan) < count:
        pool = _candidates(space, count + len(barred), seed) if among is None else among
        taken = barred | set(plan)
        fresh = [p for p in dict.fromkeys(_points(pool)) if p not in taken]
        spread = max(min(count, MOST_SPREAD) - len(plan), 0)
        plan += _spread(space, plan, space.array(fresh[: 16 * MOST_SPREAD]), spread, rng)
        plan = list(dict.fromkeys(plan + fresh))[:count]
    return plan


def sample_inside(
    space: Space,
    count: int,
    seed: int,
    keep: Sequence[Point] = (),
    avoid: Iterable[Point] = (),
    among: np.ndarray | None = None,
) -> list[Point]:
    """As `sample`, but by a Sobol sequence that keeps off the bounds.

    It is the start for rounds. Where the variables place an array, the corners are slack water,
    and the rounds go to a bound by themselves if the optimum lies there.
    """
    from scipy.stats import qmc

    barred = set(avoid)
    plan = dict.fromkeys(point for point in keep if point not in barred)
    if len(plan) < count:
        size = 2 ** math.ceil(math.log2(8 * (count + len(barred))))
        shares = qmc.Sobol(len(space.names), rng=seed).random(size)[len(plan) :]
        pool = space.at(CLEAR + (1 - 2 * CLEAR) * shares)
        if among is not None and len(among):
            from scipy.spatial import KDTree

            gaps, nearest = KDTree(space.features(among)).query(space.features(pool))
            # From far outside, the nearest design would lie on the very edge of those that exist.
            pool = among[nearest[gaps <= 2 * np.quantile(gaps, 0.25) + 0.02]]
        rest = _candidates(space, count + len(barred), seed) if among is None else among
        plan |= dict.fromkeys(p for p in _points(np.vstack([pool, rest])) if p not in barred)
    return list(plan)[:count]


def validation_points(
    space: Space,
    count: int,
    seed: int,
    plan: Iterable[Point],
    keep: Sequence[Point] = (),
    among: np.ndarray | None = None,
) -> list[Point]:
    """Designs drawn at random from outside the plan, to test surrogates on."""
    taken = set(plan)
    points = [point for point in keep if point not in taken]
    if len(points) < count:
        pool = _candidates(space, count + len(taken), seed + 1) if among is None else among
        pool = np.random.default_rng(seed + 1).permutation(pool)
        points += [point for point in _points(pool) if point not in taken]
    return list(dict.fromkeys(points))[:count]


def _points(designs: np.ndarray) -> list[Point]:
    return list(map(tuple, designs.tolist()))


def corners(space: Space, rng: np.random.Generator) -> np.ndarray:
    width = len(space.names)
    if width <= 12:
        shares = space.array(list(itertools.product((0, 1), repeat=width)))
    else:
        shares = rng.integers(0, 2, (4096, width))
    return space.array(list(dict.fromkeys(_points(space.at(shares)))))


def _candidates(space: Space, count: int, seed: int) -> np.ndarray:
    size = 2 ** math.ceil(math.log2(max(1024, 4 * count)))
    if space.size <= size:
        return np.random.default_rng(seed).permutation(space.all_designs())
    from scipy.stats import qmc

    return space.at(qmc.Sobol(len(space.names), rng=seed).random(size))


def _spread(
    space: Space, plan: list[Point], pool: np.ndarray, count: int, rng: np.random.Generator
) -> list[Point]:
    if not count:
        return []
    scaled = space.features(pool)
    gaps = np.full(len(pool), np.inf)
    for point in space.features(space.array(plan)):
        gaps = np.minimum(gaps, np.linalg.norm(scaled - point, axis=1))
    chosen = []
    for _ in range(min(count, len(pool))):
        n = rng.choice(np.flatnonzero(gaps >= NEARLY * gaps.max()))
        gaps = np.minimum(gaps, np.linalg.norm(scaled - scaled[n], axis=1))
        chosen.append(n)
    return _points(pool[chosen])
