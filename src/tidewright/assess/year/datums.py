"""Tidal datums: the levels that a tide reaches through a nodal cycle."""

from collections.abc import Callable

import numpy as np

from tidewright.assess.currents import SPRING_NEAP_DAYS
from tidewright.flow.tide import LUNAR_DAY, NODAL_CYCLE, Tide

DATUMS = ("HAT", "MHWS", "MHW", "MHWN", "MSL", "MLWN", "MLW", "MLWS", "LAT")
#: Samples in a lunar day. A parabola through three of them finds each high and low water.
_STEPS = 36
#: The means are taken over so many stretches of two months, spread evenly over the cycle.
_STRETCHES, _DAYS = 23, 58
#: The extremes are looked for in so many days, of those whose plain tide is highest and lowest.
_EXTREME_DAYS = 60

#: From phasors whose last axis is the tide's waves, the level at each place.
Levels = Callable[[np.ndarray], np.ndarray]


def _peaks(level: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The index and the height of each high water. A double one counts once."""
    from numpy.lib.stride_tricks import sliding_window_view

    reach = _STEPS // 6
    at = reach + np.flatnonzero(sliding_window_view(level, 2 * reach + 1).argmax(axis=1) == reach)
    before, top, after = level[at - 1], level[at], level[at + 1]
    return at, top + (after - before) ** 2 / (8 * np.maximum(2 * top - before - after, 1e-12))


def _means(stretches: np.ndarray) -> dict[str, float]:
    """The mean high and low waters of one place, whose level has the shape (stretch, time)."""
    found: dict[str, list[float]] = {name: [] for name in DATUMS[1:-1] if name != "MSL"}
    half = round(SPRING_NEAP_DAYS / 2 * 86400 / LUNAR_DAY * _STEPS) - _STEPS
    for level in stretches:
        (at_high, high), (at_low, low) = _peaks(level), _peaks(-level)
        if min(len(high), len(low)) < 4:
            continue
        found["MHW"] += high.tolist()
        found["MLW"] += (-low).tolist()
        # Springs and neaps are the two successive tides with the greatest and the least range.
        at, highs = (at_high[1:] + at_high[:-1]) / 2, (high[1:] + high[:-1]) / 2
        lows = np.interp(at, (at_low[1:] + at_low[:-1]) / 2, -(low[1:] + low[:-1]) / 2)
        near = np.abs(at - at[:, None]) <= half
        inner = (at > half) & (at < len(level) - half)
        for sign, end in ((1, "S"), (-1, "N")):
            ranges = sign * (highs - lows)
            chosen = inner & (np.where(near, ranges, -np.inf).argmax(axis=1) == np.arange(len(at)))
            found[f"MHW{end}"] += highs[chosen].tolist()
            found[f"MLW{end}"] += lows[chosen].tolist()
    return {name: float(np.mean(each)) if each else np.nan for name, each in found.items()}


def tidal_datums(tide: Tide, levels: Levels | None = None) -> list[dict[str, float]]:
    """The datums of each place that `levels` gives or, without it, of the tide's own series."""
    levels = levels or tide.values
    days = tide.phasors_at_any_date(tide.epoch + np.arange(0, NODAL_CYCLE, LUNAR_DAY))
    within = np.arange(_STEPS) * LUNAR_DAY / _STEPS
    firsts = np.linspace(0, len(days), _STRETCHES, endpoint=False).astype(int)
    stretches = np.array([levels(tide.advance(days[n : n + _DAYS], within)) for n in firsts])
    stretches = stretches.reshape(_STRETCHES, _DAYS * _STEPS, -1)
    # Each place's own constituents, fitted to those stretches, say where to look for its extremes.
    some = np.concatenate([tide.advance(days[n : n + _DAYS], within)[:, ::5] for n in firsts])
    some = some.reshape(-1, len(tide.speeds)).conj().view(float)
    found = []
    for place, level in enumerate(np.moveaxis(stretches, -1, 0)):
        seen = level.reshape(-1, _STEPS)[:, ::5].ravel()
        own = np.linalg.lstsq(some, seen - seen.mean(), rcond=1e-3)[0].view(complex)
        plain = (days @ tide.advance(own[None], within)[0].T).real
        extremes = {}
        for name, sign in (("HAT", 1), ("LAT", -1)):
            best = np.argsort(-(sign * plain).max(axis=1))[:_EXTREME_DAYS]
            fine = levels(tide.advance(days[best], np.arange(150) * LUNAR_DAY / 150))[..., place]
            extremes[name] = sign * float((sign * fine).max())
        datums = _means(level) | extremes | {"MSL": float(level.mean())}
        found.append({name: datums[name] for name in DATUMS})
    return found
