"""Whether a run's own series show that its start has died away.

Two tides in a row differ anyway, with springs and neaps, the diurnal tide and the weather. So a
series is taken as a sum of Gaussian processes: the tidal lines, steady noise, and a transient that
decays from the start. The transient counts only if the series is far likelier with it.
"""

from functools import lru_cache
from itertools import product

import numpy as np

from tidewright.assess.window import M2_HOURS, Span

#: A transient matters once it is this share of the tide, both as root mean squares in the window.
LARGEST_SHARE = 0.04
#: The same for a seiche that hardly decays, which eddies could otherwise pass for.
RINGING_SHARE = 0.15
#: The natural logarithm of how much likelier it must make the series.
LEAST_EVIDENCE = 8.0

#: Speeds in degrees an hour, and amplitudes beside M2's or K1's, as in the equilibrium tide.
_SEMIDIURNAL = {30.0: 0.47, 28.4397: 0.19, 30.0821: 0.13, 27.9682: 0.05, 29.5285: 0.04}
_DIURNAL = {15.0411: 1.0, 13.9430: 0.71, 14.9589: 0.33, 13.3987: 0.14}
_M2 = 360 / M2_HOURS
_RECORDS_A_CYCLE, _CYCLES_BEFORE, _CYCLES_AFTER = 20, 1, 3


def transient_shares(
    seconds: np.ndarray, series: np.ndarray, scales: np.ndarray, span: Span, ramp_seconds: float
) -> np.ndarray:
    """For each of `series`, of shape (series, time): the transient's share in the window.

    That is a share of its value in `scales`. It is 0 where the series do not show one,
    and a short run may well hide one.
    """
    step = M2_HOURS * 3600 / _RECORDS_A_CYCLE
    lead = (span.start - seconds[0] - ramp_seconds) // step
    before = int(np.clip(lead, 0, _CYCLES_BEFORE * _RECORDS_A_CYCLE))
    whole = int((span.end - span.start + 1) // step)
    after = min(whole, _CYCLES_AFTER * _RECORDS_A_CYCLE)
    times = span.start + step * np.arange(-before, after + 1)
    values = np.array([np.interp(times, seconds, each) for each in series])
    values -= values[:, before:].mean(axis=1, keepdims=True)
    size = values[:, before:].std(axis=1, keepdims=True)
    values = np.divide(values, size, out=np.zeros_like(values), where=size > 0).T

    to_scale = size[:, 0] / np.where(scales > 0, scales, np.inf)
    settled, unsettled = np.full((2, len(series)), -np.inf)
    shares = np.zeros(len(series))
    seas, others = _covariances(before, after)
    for sea, (other, least) in product(seas, others):
        evidence, weights = _fit(sea + other, values)
        part = other[before:] @ weights
        share = to_scale * np.sqrt(np.sum(part**2, axis=0) / (whole + 1))
        matters = share > least
        # A fit with half of that share is neither for nor against.
        settled = np.where(share < least / 2, np.maximum(settled, evidence), settled)
        shares = np.where(matters & (evidence > unsettled), share, shares)
        unsettled = np.where(matters, np.maximum(unsettled, evidence), unsettled)
    return np.where(unsettled > settled + LEAST_EVIDENCE, shares, 0.0)


def _fit(covariance: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The log likelihood of each column, but for a constant, and covariance^-1 values."""
    from scipy.linalg import cho_factor, cho_solve

    factor = cho_factor(covariance, check_finite=False)
    weights = cho_solve(factor, values, check_finite=False)
    return -np.sum(values * weights, axis=0) / 2 - np.log(np.diag(factor[0])).sum(), weights


@lru_cache(maxsize=2)
def _covariances(
    before: int, after: int
) -> tuple[list[np.ndarray], list[tuple[np.ndarray, float]]]:
    """Of a settled series of unit size in several seas, and of what may be added to one.

    Each addition comes as a transient, and as its like that does not decay. With each goes
    the share from which it matters.
    """
    hours = np.arange(-before, after + 1) * M2_HOURS / _RECORDS_A_CYCLE
    lag = np.abs(hours[:, None] - hours)

    def lines(amplitudes: dict[float, float]) -> np.ndarray:
        return np.asarray(sum(a**2 * np.cos(np.radians(w) * lag) for w, a in amplitudes.items()))

    def smooth(over_hours: float) -> np.ndarray:
        return np.asarray(np.exp(-((lag / over_hours) ** 2) / 2))

    seas = []
    for springs, diurnal, weather in product((0, 1, 4), (0, 0.15, 1), (0, 0.3)):
        tide = (
            lines({_M2: 1})
            + springs**2 * lines(_SEMIDIURNAL)
            + (diurnal * max(springs, 1)) ** 2 * lines(_DIURNAL)
        )
        tide += weather**2 * smooth(6)
        # Powers of the covariance have the lines that friction and shallow water make.
        shape = tide / tide[0, 0]
        # They fall off more slowly where flats dry, or where the tide is a sawtooth.
        for fall, highest in ((4, 10), (3, 20)):
            overtides = sum(shape**n / n**fall for n in range(2, highest + 1))
            seas.append(tide + overtides + 1 + 0.003**2 * (lag == 0))
    others = [(np.zeros_like(lag), np.inf)]
    for decay, over, size in product((4, 12, 36, np.inf), (0.2, 1.2, 5), (0.01, 0.04, 0.15, 0.6)):
        envelope = size * np.exp(-hours / decay)
        # What is slow and does not decay is weather.
        least = LARGEST_SHARE if decay < np.inf else RINGING_SHARE if over < 2 else np.inf
        others.append((np.outer(envelope, envelope) * smooth(over), least))
    return seas, others
