"""The range that a year may lie in, where nothing tells which tides a run or record has caught."""

from collections.abc import Callable

import numpy as np

from tidewright.assess.currents import time_weights
from tidewright.flow import astronomy

#: Shares of M2 in the equilibrium tide.
_SEMIDIURNAL = {"M2": 1, "S2": 0.465, "N2": 0.1915, "K2": 0.1266}
_DRAWS, _MOST_SAMPLES = 400, 1500


def year_range(
    seconds: np.ndarray, speeds: np.ndarray, power: Callable[[np.ndarray], np.ndarray]
) -> tuple[float, float]:
    """The mean power of a year is likely to lie between these. `speeds` has time as its first axis,
    and `power` turns such an array into the total power at each time.

    Seas with 0.4 to 1 times the equilibrium tide's springs and neaps are sampled at these times,
    with random phases. The ends are those that 1 in 40 of them pass. A modeller often picks the
    year's highest springs on purpose, so the lower end allows for those too.
    """
    weights, rng = time_weights(seconds), np.random.default_rng(0)
    if len(seconds) > _MOST_SAMPLES:
        some = np.sort(rng.choice(len(seconds), _MOST_SAMPLES, replace=False))
        seconds, speeds, weights = seconds[some], speeds[some], weights[some]
    shares = weights / weights.sum()
    rates = np.radians([astronomy.speeds()[name] for name in _SEMIDIURNAL]) / 3600
    sizes = np.array(list(_SEMIDIURNAL.values())) * rng.uniform(0.4, 1, (_DRAWS, 1))
    sizes[:, 0] = 1

    def turned(*shape: int) -> np.ndarray:
        return np.exp(2j * np.pi * rng.random((*shape, len(rates))))

    phases, usual = turned(_DRAWS), np.abs(turned(2000) @ sizes.T)
    waves = np.exp(1j * np.outer(seconds - shares @ seconds, rates))

    def factors(phases: np.ndarray) -> np.ndarray:
        """The year's root mean cube over the samples'. A cosine's mean cube is 4 / (3 pi)."""
        seen = shares @ np.abs((waves @ (sizes * phases).T).real) ** 3
        return np.asarray(np.cbrt(4 / 3 / np.pi * np.mean(usual**3, axis=0) / seen))

    low, high = np.quantile(factors(phases), [0.025, 0.975])
    low = min(low, np.quantile(factors(phases[:, :1]), 0.1))  # all constituents in step
    # A year has springs and neaps that the samples may lack, which counts near cut-in and rated.
    heights = np.quantile(usual.ravel(), (np.arange(7) + 0.5) / 7)
    heights /= np.cbrt(np.mean(heights**3))
    ends = [
        np.mean([shares @ power(factor * height * speeds) for height in spread])
        for factor in (low, high)
        for spread in ([1.0], heights)
    ]
    return float(min(ends)), float(max(ends))
