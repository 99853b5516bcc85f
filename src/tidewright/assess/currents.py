"""Statistics of currents. Time is the first axis, so they serve one place and whole maps alike."""

import numpy as np

from tidewright.assess.window import HOURS_PER_YEAR, M2_HOURS
from tidewright.farm.turbine import SEA_WATER

#: The beats of M2 with S2, of K1 with O1, and of M2 with N2.
SPRING_NEAP_DAYS, TROPIC_DAYS, PERIGEE_DAYS = 14.7653, 13.6608, 27.5546
#: The least length of record from which springs can be told from neaps.
FEWEST_DAYS = 13.5


def time_weights(seconds: np.ndarray) -> np.ndarray:
    """The seconds that each sample stands for: half the way to each of its neighbours.

    A step of over an hour and over 1.5 usual steps is a gap, unless it comes regularly. Nothing is
    known within a gap, so it counts as one usual step. The samples of a burst count alike.
    """
    steps = np.diff(seconds)
    if not len(steps):
        return np.ones(len(seconds))
    usual = np.median(steps)
    long = np.flatnonzero(steps > 1.5 * usual)
    paired = _paired_pauses(seconds, long)
    regular = np.isin(np.arange(len(steps)), [long[:-1][paired], long[1:][paired]])
    steps = np.where((steps > max(3600, 1.5 * usual)) & ~regular, usual, steps)
    weights = (np.append(steps, 0) + np.append(0, steps)) / 2
    if not paired.any():
        return np.asarray(weights)
    burst = np.searchsorted(long, np.arange(len(seconds)))
    means = np.bincount(burst, weights) / np.bincount(burst)
    return np.where(np.concatenate([paired[:1], paired, paired[-1:]])[burst], means[burst], weights)


def _paired_pauses(seconds: np.ndarray, long: np.ndarray) -> np.ndarray:
    """For each long step but the last, whether it and the next belong to a regular pattern.

    That takes three of about one length, each under half a tide, with little time between them.
    """
    pauses = seconds[long + 1] - seconds[long]
    shorter, longer = np.minimum(pauses[:-1], pauses[1:]), np.maximum(pauses[:-1], pauses[1:])
    between = seconds[long[1:]] - seconds[long[:-1] + 1]
    alike = (longer <= 1.25 * shorter) & (longer < M2_HOURS * 1800) & (between <= 2 * shorter)
    padded = np.pad(alike, 1)
    return np.asarray(alike & (padded[:-2] | padded[2:]))


def weighted_median(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    order = np.argsort(values, axis=0)
    below = np.cumsum(weights[order], axis=0)
    middle = np.argmax(below >= weights.sum() / 2, axis=0)
    return np.take_along_axis(values, np.take_along_axis(order, middle[None], 0), 0)[0]


def speed_statistics(
    speed: np.ndarray, weights: np.ndarray, threshold: float = 1.0, density: float = SEA_WATER
) -> dict[str, np.ndarray]:
    """Speeds in m/s, time above `threshold` in per cent, and power in W/m2 and MWh/m2 a year."""
    shares = weights / weights.sum()
    power = 0.5 * density * (shares @ speed**3)
    return {
        "mean_speed": shares @ speed,
        "median_speed": weighted_median(speed, weights),
        "peak_speed": speed.max(axis=0),
        "time_above": 100 * (shares @ (speed > threshold)),
        "power_density": power,
        "energy_density": power * HOURS_PER_YEAR / 1e6,
    }


def spring_and_neap(seconds: np.ndarray, speed: np.ndarray) -> np.ndarray:
    """The peak speeds of a mean spring tide and of a mean neap tide; NaN for a short record.

    Each tide's peak is fitted with the spring-neap beat and, given a month, the perigean one. A
    diurnal tide follows the moon's declination, whose beat is taken where it fits far better.
    """
    cycle = ((seconds - seconds[0]) / (M2_HOURS * 3600)).astype(int)
    starts = np.flatnonzero(np.diff(cycle, prepend=-1))
    # A tide that is partly in a gap may have lost its peak.
    whole = np.add.reduceat(time_weights(seconds), starts) > 0.85 * M2_HOURS * 3600
    peaks = np.maximum.reduceat(speed, starts)[whole]
    days = cycle[starts][whole] * M2_HOURS / 24
    if len(days) * M2_HOURS / 24 < FEWEST_DAYS:
        return np.full((2, *speed.shape[1:]), np.nan)
    usual, usual_left = _beat_of(days, peaks, SPRING_NEAP_DAYS)
    tropic, tropic_left = _beat_of(days, peaks, TROPIC_DAYS)
    return np.maximum(np.where(tropic_left < 0.6 * usual_left, tropic, usual), 0)


def _beat_of(days: np.ndarray, peaks: np.ndarray, beat: float) -> tuple[np.ndarray, np.ndarray]:
    """The top and the bottom of this beat in the peaks, and the variance that it leaves."""
    beats = [beat, PERIGEE_DAYS] if np.ptp(days) > 0.9 * PERIGEE_DAYS else [beat]
    waves = [f(2 * np.pi * days / each) for each in beats for f in (np.cos, np.sin)]
    columns = np.column_stack([days**0, *waves])
    mean, cos, sin, *_ = fit = np.linalg.lstsq(columns, peaks)[0]
    ends = np.array([mean + np.hypot(cos, sin), mean - np.hypot(cos, sin)])
    return ends, np.var(peaks - columns @ fit, axis=0)


def principal_axis(u: np.ndarray, v: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The bearing, from 0 to 180 degrees, along which the velocity varies most."""
    shares = weights / weights.sum()
    u, v = u - shares @ u, v - shares @ v
    return np.degrees(np.arctan2(2 * shares @ (u * v), shares @ (v**2 - u**2)) / 2) % 180


def main_directions(
    u: np.ndarray, v: np.ndarray, weights: np.ndarray, bin_width: float = 5.0
) -> np.ndarray:
    """The commonest bearing of the flow on each side of the principal axis, in degrees.

    The first is the one along that axis's bearing. The bins slide and have soft edges, so that
    the result does not depend on where north is.
    """
    axis = principal_axis(u, v, weights)
    offsets = (np.degrees(np.arctan2(u, v)) - axis + 90) % 360
    moving = weights * (np.hypot(u, v) > 0)
    counts = np.bincount(np.rint(offsets * 20).astype(int) % 7200, moving, 7200)
    window = np.exp(-0.5 * (np.fft.fftfreq(7200, 1 / 360) / max(bin_width / 2, 0.05)) ** 2)
    smooth = np.fft.irfft(np.fft.rfft(counts) * np.fft.rfft(window)).reshape(2, 3600)
    return np.asarray((axis - 90 + smooth.argmax(axis=1) / 20 + [0, 180]) % 360)


def histogram(
    values: np.ndarray, weights: np.ndarray, width: float
) -> tuple[np.ndarray, np.ndarray]:
    """Bins centred on the multiples of `width`, and the per cent of the time in each."""
    shares = np.bincount(np.floor(values / width + 0.5).astype(int), weights)
    return np.round(width * np.arange(len(shares)), 10), 100 * shares / weights.sum()


def exceedance(speed: np.ndarray, weights: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """The per cent of the time for which the speed is above each level."""
    order = np.argsort(speed)
    below = np.append(0, np.cumsum(weights[order]))
    return np.asarray(100 * (1 - below[np.searchsorted(speed[order], levels, "right")] / below[-1]))
