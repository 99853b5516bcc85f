"""A model against observations, and the corrections to its boundary tide that they suggest."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from tidewright.assess.currents import time_weights
from tidewright.assess.window import M2_HOURS
from tidewright.flow.record import Record
from tidewright.inputs.errors import InputError

#: The main constituents of each family, whose names end in its number of tides a day.
FAMILIES = {
    "diurnal": ("Q1", "O1", "K1", "J1"),
    "semidiurnal": ("2N2", "N2", "M2", "S2"),
    "terdiurnal": ("MO3", "M3", "MK3"),
    "quarterdiurnal": ("MN4", "M4", "MS4", "S4"),
}
#: A family that is weaker than this in either series, in m, is lost in the noise.
LEAST_AMPLITUDE = 0.005
_TIDE_SECONDS = M2_HOURS * 3600


def quantities(observed: Record) -> tuple[str, ...]:
    return ("level", "u", "v") if observed.bare_speed is None else ("level", "speed")


def _paired(model: Record, observed: Record, quantity: str) -> tuple[Record, np.ndarray]:
    """The observations within the model's times, and the model's values at theirs."""
    values = np.interp(observed.seconds, model.seconds, getattr(model, quantity), np.nan, np.nan)
    both = np.isfinite(values + getattr(observed, quantity))
    return observed.select(both), values[both]


def skill_scores(model: Record, observed: Record) -> dict[str, dict[str, float]]:
    """Scores for each of `level`, `u` and `v` that both records have at the same times.

    Observed speeds without directions are scored as `speed`.

    `bias` is model less observed, `sdr` the standard deviation of that residual, `nrmse` its
    root mean square over the observed range, and `agreement` Willmott's (1981) index.
    """
    scores = {}
    for quantity in quantities(observed):
        seen, modelled = _paired(model, observed, quantity)
        if len(modelled) < 3:
            continue
        truth, weights = getattr(seen, quantity), time_weights(seen.seconds)
        shares = weights / weights.sum()
        residual, mean = modelled - truth, shares @ truth
        spread = np.cov(modelled, truth, aweights=weights, bias=True)
        potential = shares @ (np.abs(modelled - mean) + np.abs(truth - mean)) ** 2
        with np.errstate(all="ignore"):
            scores[quantity] = {
                "records": len(truth),
                "bias": float(shares @ residual),
                "sdr": float(np.sqrt(shares @ (residual - shares @ residual) ** 2)),
                "nrmse": float(np.sqrt(shares @ residual**2) / np.ptp(truth)),
                "agreement": float(1 - shares @ residual**2 / potential),
                "correlation": float(spread[0, 1] / np.sqrt(spread[0, 0] * spread[1, 1])),
            }
    if not scores:
        raise InputError(
            f"{observed.name} runs from {observed.time[0]} to {observed.time[-1]} UTC, and the "
            f"model from {model.time[0]} to {model.time[-1]}. They have no values in common. "
            "Check the zone, and the order of day and month."
        )
    return scores


class SpeedError(NamedTuple):
    """Of the logarithm of the model's speeds: its mean error, and that with the doubt about it."""

    bias: float
    sigma: float


def speed_error(model: Record, observed: Record, quantity: str) -> SpeedError | None:
    """From `speed`, or from the swing of the `level`. None without a whole tide of it in common.

    Tides are compared one by one, by the root mean cube, so that an error of timing is none here.
    """
    seen, modelled = _paired(model, observed, quantity)
    if len(modelled) < 10 or (weights := time_weights(seen.seconds)).sum() < 0.9 * _TIDE_SECONDS:
        return None
    pair = np.array([modelled, getattr(seen, quantity)])
    if quantity == "level":
        pair = np.abs(pair - np.average(pair, axis=1, weights=weights, keepdims=True))
    count = max(round(weights.sum() / _TIDE_SECONDS), 1)
    tide = np.minimum((np.cumsum(weights) / weights.sum() * count).astype(int), count - 1)
    ours, theirs = (np.bincount(tide, weights * series**3, count) for series in pair)
    if not (ours.sum() > 0 and theirs.sum() > 0):
        return None
    bias = float(np.log(ours.sum() / theirs.sum()) / 3)
    scatter = np.std(ours / ours.mean() - theirs / theirs.mean()) / 3 / np.sqrt(max(count - 1, 1))
    return SpeedError(bias, float(np.hypot(bias, scatter)))


class Correction(NamedTuple):
    """Multiply a family's amplitudes by `factor`, and add `shift` degrees to its phase lags."""

    factor: float
    shift: float


def tide_corrections(model: Record, observed: Record) -> dict[str, Correction]:
    """By family, for two days or more of levels. Families that are too weak are left out.

    The model's level is split into families, and the observations are fitted with those. So a
    few days serve, though they cannot tell the constituents within a family apart.
    """
    from utide import constit_index_dict, ut_constants

    seen, modelled = _paired(model, observed, "level")
    if len(modelled) < 40 or time_weights(seen.seconds).sum() < 2 * 86400:
        return {}
    hours = (seen.seconds - seen.seconds[0]) / 3600
    speeds = [
        [ut_constants.const.freq[constit_index_dict[n]] for n in f] for f in FAMILIES.values()
    ]
    waves = [np.exp(2j * np.pi * np.outer(hours, family)) for family in speeds]
    splits = np.cumsum([len(family) for family in speeds])[:-1]
    amplitudes = np.split(_fit_waves(np.hstack(waves), modelled), splits)
    families = np.column_stack([w @ a for w, a in zip(waves, amplitudes, strict=True)])
    sizes = np.sqrt(np.mean(np.abs(families) ** 2, axis=0))
    strong = np.flatnonzero(sizes >= LEAST_AMPLITUDE)
    return {
        list(FAMILIES)[n]: Correction(float(abs(ratio)), -float(np.angle(ratio, deg=True)))
        for n, ratio in zip(strong, _fit_waves(families[:, strong], seen.level), strict=True)
        if abs(ratio) * sizes[n] >= LEAST_AMPLITUDE
    }


def _fit_waves(waves: np.ndarray, level: np.ndarray) -> np.ndarray:
    """Complex factors c, such that the real part of `waves @ c` and a mean best give the level."""
    columns = np.column_stack([waves.real, -waves.imag, np.ones(len(level))])
    real, imaginary = np.linalg.lstsq(columns, level, rcond=1e-3)[0][:-1].reshape(2, -1)
    return np.asarray(real + 1j * imaginary)


def correct_tide(
    constituents: Mapping[str, tuple[float, float]], corrections: Mapping[str, Correction]
) -> dict[str, tuple[float, float]]:
    """Constituents' amplitudes and phase lags, by name, with each family's correction applied."""
    families = dict(zip("1234", FAMILIES, strict=True))
    corrected = {}
    for name, (amplitude, phase) in constituents.items():
        species = name[len(name.rstrip("0123456789")) :]
        factor, shift = corrections.get(families.get(species, ""), Correction(1, 0))
        corrected[name] = (amplitude * factor, (phase + shift) % 360)
    return corrected
