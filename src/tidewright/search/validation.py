"""Each surrogate's errors on designs that it has not seen, and the choice of its method."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

import numpy as np

from tidewright.search.bases import Kernel
from tidewright.search.kriging.model import Kriging
from tidewright.search.surrogates import INTERVAL, Method, Surrogate, SurrogateSettings

_KERNELS: tuple[Kernel, ...] = ("linear", "thin_plate", "cubic", "multiquadric")
#: Cross-validation uses every split up to so many, and then a seeded sample of them.
MOST_SPLITS = 100
#: With fewer designs, the least of several errors is mostly luck, so `auto` keeps to kriging.
FEWEST_TO_CHOOSE = 10
#: For the same reason another method must have less than this share of kriging's error.
CLEARLY = 0.9


@dataclass
class Errors:
    """Root-mean-square and largest error, each over the range of the response."""

    nrmse: float = math.nan
    nmaxe: float = math.nan


@dataclass
class Validation:
    method: Method
    widening: float
    designs: int
    #: Leave-one-out, in the response's own units.
    rmse: float
    #: The share of the designs left out one by one that lay inside their intervals.
    coverage: float
    leave_one_out: Errors
    leave_p_out: Errors
    hold_out: Errors


def cross_validate(
    surrogates: Mapping[str, Surrogate], held_out: np.ndarray
) -> dict[str, Validation]:
    """Choose a method for each response, and measure it. `held_out` are validation designs."""
    groups: dict[bytes, list[str]] = {}
    for name, surrogate in surrogates.items():
        groups.setdefault(surrogate.designs.tobytes(), []).append(name)
    found: dict[str, Validation] = {}
    # Responses that exist at the same designs share each linear system.
    for names in groups.values():
        group = [surrogates[name] for name in names]
        found |= dict(zip(names, _validate_group(group, held_out), strict=True))
    return {name: found[name] for name in surrogates}


def _rivals(features: np.ndarray, settings: SurrogateSettings) -> list[Method]:
    """The methods beside kriging that the settings allow, and these designs determine."""
    kernels = [settings.kernel] if settings.kernel else _KERNELS
    degrees = [settings.degree] if settings.degree else (1, 2, 3)
    every = [Method("rbf", k) for k in kernels] + [Method("polynomial", None, d) for d in degrees]
    rivals = []
    for method in every:
        if settings.allows(method.name) and len(features):
            with suppress(ValueError):
                method.fit(features, np.zeros((len(features), 1)), settings)
                rivals.append(method)
    if settings.allows("kriging"):
        return rivals if len(features) >= FEWEST_TO_CHOOSE else []
    plainest = Method("rbf", "linear") if settings.allows("rbf") else Method("polynomial", None, 1)
    return rivals or [plainest]


def _validate_group(group: list[Surrogate], held_out: np.ndarray) -> Iterator[Validation]:
    space, designs, settings = group[0].space, group[0].designs, group[0].settings
    count, features = len(designs), space.features(designs)
    values = np.column_stack([surrogate.values for surrogate in group])
    held = [n for n, design in enumerate(designs) if (design == held_out).all(axis=1).any()]
    splits = {
        "one": _splits(count, 1),
        "some": _splits(count, settings.leave_out),
        "held": [held] if 0 < len(held) < count else [],
    }

    @cache
    def misses(method: Method, test: str) -> np.ndarray:
        found = [np.empty((0, len(group)))]
        for out in splits[test]:
            rest = np.delete(features, out, axis=0), np.delete(values, out, axis=0)
            try:
                found.append(method.fit(*rest, settings)(features[out]) - values[out])
            except ValueError:
                return found[0]
        return np.concatenate(found)

    rivals = _rivals(features, settings)
    for n, surrogate in enumerate(group):
        ones = [out[0] for out in splits["one"]]
        drawn = surrogate.kriging.left_out[:, ones] if ones else np.empty((1, 0))
        own = np.median(drawn, axis=0)
        errors = {Method(): CLEARLY * _rms(own)} if settings.allows("kriging") else {}
        errors |= {m: _rms(misses(m, "one")[:, n]) for m in rivals if not surrogate.guide}
        method = min(errors, key=lambda m: np.nan_to_num(errors[m], nan=np.inf))
        if method == Method():
            found = [own, *_kriging_misses(surrogate, splits["some"], splits["held"])]
        else:
            found = [misses(method, test)[:, n] for test in splits]
        # A method that is worse than kriging gets wider bars; a better one gets no narrower.
        widening = float(np.fmax(_rms(found[0]) / (_rms(own) or math.nan), 1))
        coverage = math.nan
        if len(ones) == len(found[0]) > 0:
            low, high = found[0] + widening * (np.quantile(drawn, INTERVAL, axis=0) - own)
            coverage = float(np.mean(((low <= 0) & (high >= 0))[np.isfinite(low)]))
        span = float(np.ptp(surrogate.values) if count else 0) or math.nan
        scaled = [Errors(_rms(m) / span, _largest(m) / span) for m in found]
        yield Validation(method, widening, count, _rms(found[0]), coverage, *scaled)


def _kriging_misses(
    surrogate: Surrogate, some: Iterable[list[int]], held: list[list[int]]
) -> tuple[np.ndarray, np.ndarray]:
    designs, values, unseen = surrogate.designs, surrogate.values, np.empty(0)
    for out in held:
        rest = np.delete(designs, out, axis=0), np.delete(values, out)
        unseen = Kriging(surrogate.space, *rest, surrogate.guide)(designs[out]) - values[out]
    return np.concatenate([[], *map(surrogate.kriging.misses_without, some)]), unseen


def _splits(count: int, size: int) -> list[list[int]]:
    if size >= count:
        return []
    if math.comb(count, size) <= MOST_SPLITS:
        return list(map(list, itertools.combinations(range(count), size)))
    rng = np.random.default_rng(0)
    if size == 1:
        return rng.permutation(count)[:MOST_SPLITS, None].tolist()
    return [rng.choice(count, size, replace=False).tolist() for _ in range(MOST_SPLITS)]


def _rms(misses: np.ndarray) -> float:
    known = misses[np.isfinite(misses)]
    return float(np.sqrt(np.mean(known**2))) if len(known) else math.nan


def _largest(misses: np.ndarray) -> float:
    return float(np.nanmax(np.abs(misses))) if np.isfinite(misses).any() else math.nan
