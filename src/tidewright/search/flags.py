"""Runs that look wrong. They are only pointed out: the user decides what to do with them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from tidewright.search.sampling import Point
from tidewright.search.surrogates import INTERVAL, Surrogate

#: With fewer designs nothing can be called odd.
FEWEST = 10
#: An outlier is off by so many times the reach of its interval, and by this share of the range.
REACHES, SHARE = 3.0, 0.1
#: In one response. More would be a rough response, not slips.
MOST_OUTLIERS = 3
#: Two designs repeat each other if, over all pairs, chance would match them less often than this.
BY_CHANCE = 0.01


@dataclass
class Flag:
    design: Point
    #: `outlier` or `repeat`.
    kind: str
    responses: list[str]
    #: For a repeat: the design whose values these are too.
    same_as: Point | None = None


def find_flags(surrogates: Mapping[str, Surrogate], runs: Mapping[Point, str]) -> list[Flag]:
    """Designs that have one name in `runs` share a run, so they are bound to agree."""
    oddness: dict[Point, dict[str, float]] = {}
    outliers: dict[Point, list[str]] = {}
    for name, surrogate in surrogates.items():
        if len(surrogate.values) < FEWEST:
            continue
        designs = list(map(tuple, surrogate.designs.tolist()))
        for design, odd in zip(designs, _oddness(surrogate)[0], strict=True):
            oddness.setdefault(design, {})[name] = odd
        for design in _outliers(surrogate):
            outliers.setdefault(design, []).append(name)
    flags = [Flag(design, "outlier", names) for design, names in outliers.items()]
    for pair, names in _repeats(surrogates):
        if not runs.get(pair[0]) or runs.get(pair[0]) != runs.get(pair[1]):
            # The copy is taken to be the one that sits worse among its neighbours.
            source, copy = sorted(
                pair, key=lambda p: sum(oddness.get(p, {}).get(k, 0) for k in names)
            )
            flags.append(Flag(copy, "repeat", names, source))
    return sorted(flags, key=lambda flag: flag.design)


def _oddness(surrogate: Surrogate) -> tuple[np.ndarray, np.ndarray]:
    """How far the other designs' guess is from each value: in reaches, and in its own units."""
    low, miss, high = np.quantile(surrogate.kriging.left_out, [INTERVAL[0], 0.5, INTERVAL[1]], 0)
    # An interval that the floor at zero has cut short says nothing of how odd a value is.
    reach = (high - low) * ~np.isclose([low, high], -surrogate.values, atol=0).any(axis=0)
    return np.nan_to_num(np.abs(miss) / np.where(reach > 0, reach / 2, np.inf)), np.abs(miss)


def _outliers(surrogate: Surrogate) -> Iterator[Point]:
    """One at a time, since a wrong value makes its neighbours look wrong too."""
    for _ in range(MOST_OUTLIERS):
        odd, miss = _oddness(surrogate)
        odd *= miss > SHARE * (np.ptp(surrogate.values) or np.inf)
        if odd[worst := odd.argmax()] <= REACHES:
            return
        yield tuple(surrogate.designs[worst].tolist())
        designs, values = np.delete(surrogate.designs, worst, 0), np.delete(surrogate.values, worst)
        surrogate = replace(surrogate, designs=designs, values=values)


def _repeats(surrogates: Mapping[str, Surrogate]) -> Iterator[tuple[list[Point], list[str]]]:
    """Pairs of designs that agree to the last digit in more responses than rounding explains."""
    shared: dict[tuple[Point, Point], dict[str, float]] = {}
    most_pairs = 1.0
    for name, surrogate in surrogates.items():
        values, group, sizes = np.unique(surrogate.values, return_inverse=True, return_counts=True)
        pairs = len(group) * (len(group) - 1) / 2
        most_pairs = max(most_pairs, pairs)
        # Zero, or a value that many designs share, is a floor or a cap, not a copy.
        for n in np.flatnonzero((sizes > 1) & (sizes <= 3) & (values != 0)):
            designs = list(map(tuple, surrogate.designs[group == n].tolist()))
            chance = _chance_of_a_tie(surrogate.values)
            for a in designs:
                for b in designs[: designs.index(a)]:
                    shared.setdefault((b, a), {})[name] = chance
    for pair, chances in shared.items():
        # Responses move together, so each further tie says only half as much as the one before.
        surprise = np.log(sorted(chances.values())) @ np.maximum(
            0.5 ** np.arange(len(chances)), 0.25
        )
        if np.exp(surprise) * most_pairs < BY_CHANCE:
            yield list(pair), list(chances)


def _chance_of_a_tie(values: np.ndarray) -> float:
    """Between two designs, given the digits that the values were kept to."""
    for digits in range(-3, 13):
        if np.allclose(np.round(values, digits), values, rtol=1e-13, atol=0):
            break
    return float(min(2 * 10.0**-digits / (np.ptp(values) or 1e-300), 1))
