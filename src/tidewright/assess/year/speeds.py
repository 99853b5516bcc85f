"""The speeds at a farm's rotors through its life, from a window of a run."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tidewright.assess.currents import time_weights
from tidewright.assess.year.life import DayClasses, Life
from tidewright.assess.year.response import Response
from tidewright.farm.drag import Drag, whole_curve

#: Of the time of a flood or an ebb, from the slackest: the bands whose speeds are matched.
_BANDS = np.array([0, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99])
_FEWEST_IN_BAND = 6
#: Wakes are worked out for the days at these quantiles of strength, in so many samples of each.
_DAYS_IN_WAKES, _MOST_IN_WAKES = (np.arange(7) + 0.5) / 7, 160


@dataclass
class Currents:
    """East plus i times north velocity, of shape (time, place)."""

    seconds: np.ndarray
    velocity: np.ndarray

    def at(self, seconds: np.ndarray) -> np.ndarray:
        return np.column_stack([np.interp(seconds, self.seconds, v) for v in self.velocity.T])


class Comparison(NamedTuple):
    """Of a window's currents with a long run's. Speeds are taken as root mean cubes."""

    #: The share of the window's currents that the long run's leave, at their best size and angle.
    unexplained: float
    #: The logarithm of the window's speeds over the long run's at the same times.
    bias: float
    #: The logarithm of the long run's usual speeds over those at the window's times.
    step: float


def compare(window: Currents, long: Currents) -> Comparison:
    theirs, own = long.at(window.seconds), window.velocity
    shared = np.abs(np.sum(theirs.conj() * own, axis=0)) ** 2
    explained = np.sum(shared / (np.sum(np.abs(theirs) ** 2, axis=0) + 1e-30))
    left = np.sqrt(max(1 - explained / (np.sum(np.abs(own) ** 2) + 1e-30), 0))
    ours, then, usual = (
        float(np.log(np.mean(np.abs(each) ** 3) + 1e-30) / 3)
        for each in (own, theirs, long.velocity)
    )
    return Comparison(float(left), ours - then, usual - then)


def _band_speeds(speed: np.ndarray, weights: np.ndarray, bands: np.ndarray) -> np.ndarray:
    """The root mean cube of each band of the sorted speeds."""
    order = np.argsort(speed)
    time = np.append(0, np.cumsum(weights[order])) / weights.sum()
    cubes = np.append(0, np.cumsum(weights[order] * speed[order] ** 3)) / weights.sum()
    return np.asarray(np.cbrt(np.diff(np.interp(bands, time, cubes)) / np.diff(bands)))


def matched(
    later: np.ndarray, guide: np.ndarray, true: np.ndarray, weights: np.ndarray, banded: bool = True
) -> np.ndarray:
    """The velocities `later`, scaled as those of `guide` must be to have the speeds of `true`.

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


def life_currents(
    life: Life, window: Currents, long: Currents | None = None, growth: float | None = None
) -> tuple[DayClasses, np.ndarray]:
    """The life's classes of day, and the velocity in each rotor's cell: (time, class, rotor).

    `window` has the solver's currents in those cells, and `long` a longer run's in or near them.
    `growth` is as for a Response.
    """
    guide = long or window
    # Rotors that share a cell share its fit.
    samples = np.ascontiguousarray(guide.velocity[:: len(guide.seconds) // 20 + 1].T)
    _, firsts, of_rotor = np.unique(samples, axis=0, return_index=True, return_inverse=True)
    places, of_rotor = Currents(guide.seconds, guide.velocity[:, firsts]), of_rotor.ravel()
    series = np.hstack([places.velocity.real, places.velocity.imag])
    response = Response(life.tide, guide.seconds, series, growth)

    def velocity(phasors: np.ndarray) -> np.ndarray:
        east, north = np.split(response(phasors), 2, axis=-1)
        return np.asarray(east + 1j * north)

    classes = life.day_classes(response.wave)
    later = velocity(classes.phasors.swapaxes(0, 1))
    fitted = velocity(life.tide.phasors(guide.seconds))
    later = _each_matched(later, fitted, places.velocity, time_weights(guide.seconds))
    if not long:
        return classes, later[..., of_rotor]
    # Two models differ in the shape of each tide, which says nothing of other tides.
    then, weights = places.at(window.seconds)[:, of_rotor], time_weights(window.seconds)
    return classes, _each_matched(later[..., of_rotor], then, window.velocity, weights, False)


def rotor_speeds(
    later: np.ndarray, window: Currents, speeds: np.ndarray, drag: Drag | None
) -> np.ndarray:
    """The speeds upstream of the rotors, from the velocities `later` in their cells.

    `window` has the currents in those cells, and `speeds` what the rotors met then. The two differ
    by the velocity profile and the wakes, and wakes change with the speed as the thrust does. So
    they are worked out again for the window's currents, scaled to weaker and stronger days.
    """
    in_cells, weights = window.velocity, time_weights(window.seconds)
    at_rotors = speeds * np.exp(1j * np.angle(in_cells))
    if drag and drag.coupling:
        some = np.arange(len(weights))[:: len(weights) // _MOST_IN_WAKES + 1]
        cubes = np.average(np.mean(np.abs(in_cells) ** 3, axis=1), weights=weights)
        days = np.quantile(np.mean(np.abs(later) ** 3, axis=(0, 2)), _DAYS_IN_WAKES)
        scaled = np.multiply.outer([1, *np.cbrt(days / max(cubes, 1e-30))], in_cells[some])
        in_wakes = _in_wakes(drag, np.concatenate(scaled)).reshape(scaled.shape)
        # This keeps what the window knows beside the wakes, such as the profile in its layers.
        at_rotors = _each_matched(
            np.concatenate(in_wakes[1:]), in_wakes[0], at_rotors[some], weights[some], False
        )
        in_cells, weights = np.concatenate(scaled[1:]), np.tile(weights[some], len(days))
    return np.asarray(np.abs(_each_matched(later, in_cells, at_rotors, weights)))


def _in_wakes(drag: Drag, velocity: np.ndarray) -> np.ndarray:
    """The velocity upstream of each rotor, from that in its cell, under the whole thrust curve."""
    assert drag.coupling
    speeds = np.abs(velocity)
    with_curve = replace(drag, law=whole_curve, loads=drag.loads / drag.thrust_shares)
    shear = np.broadcast_to(drag.coupling.shear, speeds.shape)
    found = drag.coupling.rotor_speeds(speeds, with_curve.applied_areas(speeds), velocity, shear, 1)
    return np.asarray(found[0] * np.exp(1j * np.angle(velocity)))


def _each_matched(
    later: np.ndarray, guide: np.ndarray, true: np.ndarray, weights: np.ndarray, banded: bool = True
) -> np.ndarray:
    """`matched` for each place, which is the last axis."""
    places = range(later.shape[-1])
    each = [matched(later[..., n], guide[:, n], true[:, n], weights, banded) for n in places]
    return np.stack(each, axis=-1)
