"""The speeds at a farm's rotors through its life, from a window of a run."""

from dataclasses import dataclass

import numpy as np

from tidewright.assess.currents import time_weights
from tidewright.assess.year.life import DayClasses, Life
from tidewright.assess.year.response import Response

#: Of the time of a flood or an ebb, from the slackest: the bands whose speeds are matched.
_BANDS = np.array([0, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99])
_FEWEST_IN_BAND = 6


@dataclass
class Currents:
    """East plus i times north velocity, of shape (time, place)."""

    seconds: np.ndarray
    velocity: np.ndarray

    def at(self, seconds: np.ndarray) -> np.ndarray:
        return np.column_stack([np.interp(seconds, self.seconds, v) for v in self.velocity.T])


def unexplained_share(window: Currents, guide: Currents) -> float:
    """The share of the window's currents that the guide's leave, at their best size and angle."""
    theirs, own = guide.at(window.seconds), window.velocity
    shared = np.abs(np.sum(theirs.conj() * own, axis=0)) ** 2
    explained = np.sum(shared / (np.sum(np.abs(theirs) ** 2, axis=0) + 1e-30))
    return float(np.sqrt(max(1 - explained / (np.sum(np.abs(own) ** 2) + 1e-30), 0)))


def _band_speeds(speed: np.ndarray, weights: np.ndarray, bands: np.ndarray) -> np.ndarray:
    """The root mean cube of each band of the sorted speeds."""
    order = np.argsort(speed)
    time = np.append(0, np.cumsum(weights[order])) / weights.sum()
    cubes = np.append(0, np.cumsum(weights[order] * speed[order] ** 3)) / weights.sum()
    return np.asarray(np.cbrt(np.diff(np.interp(bands, time, cubes)) / np.diff(bands)))


def matched(
    later: np.ndarray, guide: np.ndarray, true: np.ndarray, weights: np.ndarray, banded: bool = True
) -> np.ndarray:
    """The velocities `later`, mended as those of `guide` must be to have the speeds of `true`.

    The flood and the ebb are each given the speeds that were reached as often. Beyond the fastest
    and the slowest their ratio holds. Unless `banded`, each has one ratio for all its speeds.
    """
    axis = np.exp(-0.5j * np.angle(weights @ guide**2))
    # The true flow may lie at an angle to the guide's, and turn a little sooner or later.
    true_axis = np.exp(-0.5j * np.angle(weights @ true**2))
    true_axis *= np.sign(weights @ ((guide * axis).real * (true * true_axis).real)) or 1
    whole = np.cbrt(weights @ np.abs(true) ** 3 / max(weights @ np.abs(guide) ** 3, 1e-30))
    ratios = np.full(later.shape, whole)
    for sign in (1, -1):
        seen, wanted = (sign * (series * axis).real > 0 for series in (guide, later))
        had = sign * (true * true_axis).real > 0
        if min(seen.sum(), had.sum()) < 4:
            continue
        bands = np.unique([0, *_BANDS[(1 - _BANDS) * seen.sum() * banded >= _FEWEST_IN_BAND], 1])
        # Both are ranked over the same time, so that a longer flood counts as more of it.
        share = max(weights @ seen, weights @ had) / weights.sum()
        given, got = (
            _band_speeds(speeds, weights, 1 - share * (1 - bands))
            for speeds in (np.abs(guide) * seen, np.abs(true) * had)
        )
        # Near slack water the ratio is all error of timing.
        first = int(len(given) > 1)
        ratio = got[first:] / np.maximum(given[first:], 1e-9)
        ratios[wanted] = np.interp(np.abs(later[wanted]), given[first:], ratio)
    return np.asarray(later * ratios)


@dataclass
class LifeSpeeds:
    classes: DayClasses
    #: Of shape (time, class of day, rotor).
    speeds: np.ndarray


def life_speeds(
    life: Life,
    window: Currents,
    speeds: np.ndarray,
    long: Currents | None = None,
    growth: float | None = None,
) -> LifeSpeeds:
    """`window` has the currents in each rotor's cell, and `speeds` those that the rotors meet.

    `long` has a longer run's currents at or near each rotor. `growth` is as for a Response.
    """
    guide = long or window
    labels = np.ascontiguousarray(guide.velocity[:: len(guide.seconds) // 20 + 1].T)
    _, firsts, of_rotor = np.unique(labels, axis=0, return_index=True, return_inverse=True)
    places = Currents(guide.seconds, guide.velocity[:, firsts])
    series = np.hstack([places.velocity.real, places.velocity.imag])
    response = Response(life.tide, guide.seconds, series, growth)

    def velocity(phasors: np.ndarray) -> np.ndarray:
        east, north = np.split(response(phasors), 2, axis=-1)
        return np.asarray(east + 1j * north)

    classes = life.day_classes(response.wave)
    later, then = (
        velocity(classes.phasors.swapaxes(0, 1)),
        velocity(life.tide.phasors(guide.seconds)),
    )
    weights = time_weights(guide.seconds)
    for n, own in enumerate(places.velocity.T):
        later[..., n] = matched(later[..., n], then[:, n], own, weights)
    then, weights, found = places.at(window.seconds), time_weights(window.seconds), []
    for n, cell, speed in zip(of_rotor.ravel().tolist(), window.velocity.T, speeds.T, strict=True):
        # Two models differ in the shape of each tide, which says nothing of other tides.
        in_cell = (
            matched(later[..., n], then[:, n], cell, weights, False) if long else later[..., n]
        )
        # Wakes and the thrust curve do go by the speed.
        at_rotor = speed * np.exp(1j * np.angle(cell))
        found.append(np.abs(matched(in_cell, cell, at_rotor, weights)))
    return LifeSpeeds(classes, np.stack(found, axis=-1))
