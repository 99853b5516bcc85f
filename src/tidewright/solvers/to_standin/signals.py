"""What drives a row of places on a boundary: steady values, tides and series that add up."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from tidewright.solvers.to_standin.translation import Translation

#: A table of series is kept to within this share of its largest swing.
_TOLERANCE = 1e-3


class Series(NamedTuple):
    """`hours` count from the start of the run. Each place gets `values` times its weight."""

    hours: np.ndarray
    values: np.ndarray
    source: str
    weight: np.ndarray
    repeat_hours: float = 0


@dataclass
class Signals:
    """At each place: `mean`, plus Re(wave exp(1j speed t)) for each wave, plus the series."""

    mean: np.ndarray
    #: By their speeds in degrees an hour.
    waves: dict[float, np.ndarray] = field(default_factory=dict)
    series: list[Series] = field(default_factory=list)

    @classmethod
    def of_table(cls, hours: np.ndarray, values: np.ndarray, source: str) -> "Signals":
        """Compress a series for each place. `values` has the shape (time, place).

        Neighbours rise and fall together, so a few patterns hold them all, and each needs one file.
        """
        mean = values.mean(axis=0)
        times, sizes, places = np.linalg.svd(rest := values - mean, full_matrices=False)
        found, allowed = cls(mean.round(6)), max(_TOLERANCE * np.abs(rest).max(), 1e-6)
        for in_time, size, pattern in zip(times.T, sizes, places, strict=True):
            if np.abs(rest).max() <= allowed:
                break
            rest = rest - size * np.outer(in_time, pattern)
            # Scaled and rounded, so that a deck does not depend on a machine's last digit.
            peak = pattern[np.abs(pattern).round(9).argmax()]
            series, weight = (a.round(6) + 0.0 for a in (in_time * size * peak, pattern / peak))
            found.series.append(Series(hours, series, source, weight))
        return found

    def __add__(self, other: "Signals") -> "Signals":
        waves = dict(self.waves)
        for speed, wave in other.waves.items():
            waves[speed] = waves.get(speed, 0) + wave
        return Signals(self.mean + other.mean, waves, self.series + other.series)

    def __mul__(self, weight: np.ndarray | float) -> "Signals":
        """One signal times a weight for each place gives a signal for each place."""
        return Signals(
            self.mean * weight,
            {speed: wave * weight for speed, wave in self.waves.items()},
            [each._replace(weight=each.weight * weight) for each in self.series],
        )

    def __bool__(self) -> bool:
        parts = [self.mean, *self.waves.values(), *(each.weight for each in self.series)]
        return any(part.any() for part in parts)


def wave_of(amplitude: Any, phase: Any) -> np.ndarray:
    """The complex amplitude of amplitude cos(speed t - phase), with the phase in degrees."""
    return np.asarray(amplitude * np.exp(-1j * np.radians(phase)))


def in_steps(hours: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A series that holds each value until the next, as one to be joined by straight lines."""
    return np.column_stack([hours - 1e-5, hours]).ravel()[1:], np.repeat(values, 2)[:-1]


def add_boundary(
    translation: Translation[Any], places: Mapping[str, list[Any]], signals: Signals, **common: Any
) -> None:
    """Add &boundary groups whose sum is the signals. `common` has the quantity and the ramp."""

    def add(weight: np.ndarray, **entries: Any) -> None:
        if len(used := np.flatnonzero(weight).tolist()):
            some = {key: [values[n] for n in used] for key, values in places.items()}
            translation.add("boundary", **some, weight=weight[used].tolist(), **common | entries)

    # Only the first group is eased in from the initial level, or that would count many times.
    usual = round(float(np.median(signals.mean)), 9)
    first: dict[str, Any] = {"mean_level": usual}
    if waves := {speed: wave for speed, wave in signals.waves.items() if wave.any()}:
        table = np.transpose(list(waves.values()))
        rows = np.hstack([np.abs(table).round(9), (-np.angle(table, deg=True) % 360).round(6)])
        first["period_hours"] = [360 / speed for speed in waves]
        first["harmonics_file"] = translation.table("harmonics", rows)
    add(np.ones(len(signals.mean)), **first)
    add((signals.mean - usual).round(9), mean_level=1, ramp_from=0)
    for each in signals.series:
        if each.weight.any():
            file = translation.series_file(each.hours, each.values, each.source, each.repeat_hours)
            repeat = {"repeat_hours": each.repeat_hours} if each.repeat_hours else {}
            add(each.weight, level_file=file, ramp_from=0, **repeat)
