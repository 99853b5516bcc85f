"""Responses as functions of the stand-in's series, with the derivatives that its adjoint needs."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tidewright.assess import discharge
from tidewright.assess.window import Span
from tidewright.placement.linear import Currents

#: A power curve is averaged over this share of the speed, which smooths its cut-in and cut-out.
SMOOTHING = 0.05
_SPEEDS = np.linspace(0, 12, 2401)


def time_shares(seconds: np.ndarray, span: Span) -> np.ndarray:
    """The weight of each time in a mean over the span."""
    edges = np.concatenate([[-np.inf], (seconds[1:] + seconds[:-1]) / 2, [np.inf]])
    return np.asarray(np.diff(np.clip(edges, *span)) / (span.end - span.start))


class Curve:
    """A turbine's power or drag area against speed, smoothed to have a slope everywhere."""

    def __init__(self, at_speed: Callable[[np.ndarray], np.ndarray]) -> None:
        offsets = np.linspace(-1, 1, 21)
        weights = (1.1 - np.abs(offsets)) / np.sum(1.1 - np.abs(offsets))
        self._values = at_speed(_SPEEDS[:, None] * (1 + SMOOTHING * offsets)) @ weights
        self._slope = np.gradient(self._values, _SPEEDS)

    def __call__(self, speed: np.ndarray) -> np.ndarray:
        return np.asarray(np.interp(speed, _SPEEDS, self._values))

    def slope(self, speed: np.ndarray) -> np.ndarray:
        return np.asarray(np.interp(speed, _SPEEDS, self._slope))


class Yield(NamedTuple):
    #: The mean power of one turbine in each cell, kW.
    each: np.ndarray
    #: Its derivative by the velocity at each time, as east + i north.
    by_velocity: np.ndarray


def turbine_yield(curve: Curve, flow: np.ndarray, shear: np.ndarray, shares: np.ndarray) -> Yield:
    """`flow` is east + i north, of shape (time, cell), and `shear` the rotor's speed over it."""
    speed = np.abs(flow)
    along = flow / np.maximum(speed, 1e-9)
    return Yield(
        shares @ curve(shear * speed), shares[:, None] * curve.slope(shear * speed) * shear * along
    )


def currents(flow: np.ndarray, by_velocity: np.ndarray, bearing: float) -> Currents:
    """The directions are weighted by power and not of length 1, so scenarios can be added up."""
    exposure = np.maximum((by_velocity * flow.conj()).real, 0)
    ahead = np.exp(1j * np.radians(90 - bearing))
    along = flow / np.maximum(np.abs(flow), 1e-9)
    # The current's own axis parts flood from ebb, even where it runs across the bearing.
    axis = np.sqrt(np.sum(exposure * along**2, axis=0) + 1e-12 * ahead**2)
    axis = np.where((axis / ahead).real < 0, -axis, axis)
    with_axis = (flow * axis.conj()).real > 0
    phases = [exposure * with_axis, exposure * ~with_axis]
    directions = [np.sum(phase * along, axis=0) for phase in phases]
    return Currents(np.array(directions) + 1e-12 * np.array([[ahead], [-ahead]]), np.sum(phases, 1))


class Sections:
    """Changes of the flood and ebb volumes, from discharges that are positive in the flood."""

    def __init__(
        self,
        before: Mapping[str, np.ndarray],
        shares: np.ndarray,
        sums: Mapping[str, Sequence[str]],
        ratios: Mapping[str, tuple[str, str]],
    ) -> None:
        self._shares, self._sums, self._ratios = shares, sums, ratios
        self._before = self._volumes(before)

    def _volumes(self, flows: Mapping[str, np.ndarray]) -> dict[str, discharge.Volumes]:
        return {
            name: discharge.Volumes(*(self._shares @ np.maximum(way * q, 0) for way in (1, -1)))
            for name, q in flows.items()
        }

    def _changes(self, volumes: Mapping[str, discharge.Volumes]) -> dict[str, float]:
        return discharge.discharge_responses(volumes, self._before, self._sums, self._ratios)

    def response(
        self, name: str, flows: Mapping[str, np.ndarray]
    ) -> tuple[float, dict[str, np.ndarray]]:
        """Its value, and its derivative by each section's discharge."""
        volumes = self._volumes(flows)
        value, slopes = self._changes(volumes)[name], {}
        for section, own in volumes.items():
            step, slopes[section] = 1e-6 * max(*own, 1), np.zeros(len(self._shares))
            for phase, way in zip(discharge.PHASES, (1, -1), strict=True):
                more = own._replace(**{phase: getattr(own, phase) + step})
                slope = np.nan_to_num(
                    (self._changes(volumes | {section: more})[name] - value) / step
                )
                slopes[section] += slope * way * self._shares * (way * flows[section] > 0)
        return value, slopes
