"""From a profiler's bins to one current at each time."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tidewright.flow.records.reading import Reading, Rotor, how_to
from tidewright.flow.records.values import were
from tidewright.inputs.errors import InputError, count, listing

#: A time counts for a rotor if good bins cover this share of its disc.
LEAST_COVER = 0.5


@dataclass
class Bins:
    """Where each value was measured, in m. Arrays fit the shape (row, bin), or are None."""

    height: Any = None
    depth: Any = None
    number: Any = None
    #: From the surface to where heights count from.
    water_depth: Any = None
    #: What heights count from.
    origin: str = "the bed"

    def __post_init__(self) -> None:
        if self.water_depth is not None:
            if self.height is None and self.depth is not None:
                self.height = self.water_depth - self.depth
            elif self.depth is None and self.height is not None:
                self.depth = self.water_depth - self.height


def counts_up_from_surface(places: np.ndarray) -> bool:
    """Whether heights or depths are negative under water. The top bins may be above the datum."""
    return bool((places < 0).sum() >= (places > 0).sum())


class Profile:
    """Rows that have the same `group` are bins of one time, as are the columns of a row."""

    def __init__(self, group: np.ndarray, u: np.ndarray, v: np.ndarray, bins: Bins) -> None:
        self.group, self.bins, self.notes = group, bins, list[str]()
        self.good = np.isfinite(u + v)
        for place, words in ((bins.depth, "above the surface"), (bins.height, "under the bed")):
            if place is not None and (outside := self.good & (place < 0)).any():
                self.good &= ~outside
                number = outside.sum()
                self.notes.append(f"{count(number, 'value')} {words} {were(number)} left out.")
        self.u, self.v = np.where(self.good, u, 0), np.where(self.good, v, 0)

    def _total(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.group, values.sum(axis=1))

    def _least(self, values: np.ndarray) -> np.ndarray:
        """Of the good bins of each row's time."""
        least = np.full(self.group.max() + 1, np.inf)
        np.fmin.at(least, self.group, np.fmin.reduce(np.where(self.good, values, np.inf), axis=1))
        return least[self.group, None]

    def _mean(self, weights: np.ndarray, values: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            return np.asarray(self._total(weights * values) / self._total(weights))

    def _full(self, place: Any) -> np.ndarray:
        return np.broadcast_to(place, self.good.shape)

    @cached_property
    def _thickness(self) -> np.ndarray:
        """Of each bin: the distance to its nearest neighbour, or 0 if there is none."""
        place = self._full(self.bins.depth if self.bins.height is None else self.bins.height)
        group = np.repeat(self.group, place.shape[1])
        order = np.lexsort((place.ravel(), group))
        steps = np.where(np.diff(group[order]), np.nan, np.diff(place.ravel()[order]))
        steps[steps == 0] = np.nan
        thickness = np.empty(place.size)
        thickness[order] = np.fmin(np.append(steps, np.nan), np.append(np.nan, steps))
        usual = np.nanmedian(thickness) if np.isfinite(thickness).any() else 0
        return np.nan_to_num(thickness, nan=usual).reshape(place.shape)

    def _reach(self) -> str:
        """Such as `2 to 40 m above the bed`."""
        bins = self.bins
        for place, words in ((bins.height, f"above {bins.origin}"), (bins.depth, "deep")):
            if place is not None and np.isfinite(known := self._full(place)[self.good]).any():
                ends = dict.fromkeys(f"{end(known):.3g}" for end in (np.nanmin, np.nanmax))
                return f"{' to '.join(ends)} m {words}"
        return "unknown heights"

    def current(self, reading: Reading, rotor: Rotor | None) -> tuple[np.ndarray, np.ndarray]:
        """East and north for each group, NaN where no good bin serves. `notes` then say how."""
        bins, weights = self.bins, self.good.astype(float)
        if not self.good.any():
            raise InputError(f"no bin has a good current. {' '.join(self.notes)}".strip())
        if reading.bin is not None:
            weights, how = self._numbered(reading.bin), f"that of bin {reading.bin}"
        elif reading.height is not None:
            how = f"that at {reading.height:g} m above {bins.origin}"
            weights = self._at(bins.height, reading.height, "height")
        elif reading.depth is not None:
            how = f"that at {reading.depth:g} m below the surface"
            weights = self._at(bins.depth, reading.depth, "depth")
        elif rotor and (bins.height if rotor.hub_height else bins.depth) is not None:
            return self._over_rotor(rotor)
        else:
            most = int(self._total(weights).max())
            how = f"the mean over up to {count(most, 'good bin')}, at {self._reach()}"
            if bins.depth is None:
                how += ". The file does not say where the surface is"
            if rotor:
                how += ". It does not say enough to find the rotor among the bins"
            how += ". For one level, give a height, a depth or a bin"
        self.notes.append(f"The current is {how}.")
        return self._mean(weights, self.u), self._mean(weights, self.v)

    def _numbered(self, number: int) -> np.ndarray:
        if self.bins.number is None:
            raise InputError(f"its bins have no numbers. They are at {self._reach()}.")
        numbers = self._full(self.bins.number)
        if not (chosen := self.good & (numbers == number)).any():
            known = listing(f"{n:g}" for n in np.unique(numbers[self.good]))
            raise InputError(f"bin {number} has no good current. These have: {known}.")
        return np.asarray(chosen, float)

    def _at(self, place: Any, wanted: float, key: str) -> np.ndarray:
        """Weights that interpolate between the bins on each side, or take the one it lies in."""
        if place is None:
            other = "bin" if self._reach() == "unknown heights" else {"height": "depth"}.get(key)
            raise InputError(
                f"it does not give the {key} of its bins, which are at {self._reach()}. "
                f"Give {how_to(other or 'height', '2')}."
            )
        up = self._full(place) - wanted
        above, below = (self._least(np.where(side >= 0, side, np.inf)) for side in (up, -up))
        # One bad bin between two good ones is bridged, but no more.
        thick = -self._least(-self._thickness)
        between = (above + below <= 2.01 * thick) & (above + below > 0)
        with np.errstate(invalid="ignore"):
            shares = np.where(up == above, below, np.where(-up == below, above, 0))
        inside = (np.abs(up) == np.minimum(above, below)) & (np.abs(up) <= self._thickness / 2)
        weights = np.where(between, shares, inside) * self.good
        if not weights.any():
            raise InputError(f"no good bin is at a {key} of {wanted:g} m, but at {self._reach()}.")
        return np.asarray(weights)

    def _over_rotor(self, rotor: Rotor) -> tuple[np.ndarray, np.ndarray]:
        """The speed that carries the same power through the disc."""
        hub, radius = rotor.hub_height or rotor.hub_depth or 0, rotor.diameter / 2
        place = self._full(self.bins.height if rotor.hub_height else self.bins.depth) - hub
        words = f"above {self.bins.origin}" if rotor.hub_height else "deep"
        span = f"the rotor's span, {hub - radius:g} to {hub + radius:g} m {words}"

        def share_below(level: np.ndarray) -> np.ndarray:
            sine = np.clip(level / radius, -1, 1)
            return np.asarray((np.arcsin(sine) + sine * np.sqrt(1 - sine**2)) / np.pi)

        half = self._thickness / 2
        weights = np.nan_to_num(share_below(place + half) - share_below(place - half)) * self.good
        cover = self._total(weights)
        if not (enough := cover >= LEAST_COVER).any():
            raise InputError(
                f"its good bins, at {self._reach()}, cover under half of {span}. To take one "
                f"level for the whole rotor, give {how_to('height', '10')}."
            )
        u, v = self._mean(weights, self.u), self._mean(weights, self.v)
        speed = np.cbrt(self._mean(weights, np.hypot(self.u, self.v) ** 3))
        self.notes.append(
            f"The current is the mean over {span}, weighted by power and area. Good bins cover "
            f"{cover[enough].mean():.0%} of the disc."
        )
        bearing, speed = np.arctan2(u, v), np.where(enough, speed, np.nan)
        return speed * np.sin(bearing), speed * np.cos(bearing)
