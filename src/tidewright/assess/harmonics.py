"""Harmonic analysis, by UTide: tidal ellipses, and a year built from a shorter record."""

import warnings
from typing import Any

import numpy as np

from tidewright.assess.currents import FEWEST_DAYS, time_weights, weighted_median
from tidewright.assess.window import HOURS_PER_YEAR, M2_HOURS
from tidewright.flow.record import Record
from tidewright.inputs.errors import InputError

#: Neighbours that a short record cannot separate: each one's principal, its share of that in the
#: equilibrium tide, and the days that it takes to tell them apart.
_INFERRED = {
    "N2": ("M2", 0.1915, 27.6),
    "K2": ("S2", 0.2722, 182.7),
    "P1": ("K1", 0.3309, 182.7),
    "Q1": ("O1", 0.1915, 27.6),
}
#: Slow constituents in a short record are weather, which must not be repeated for a year.
_SLOW = {"SA", "SSA", "MSM", "MM", "MSF", "MF"}
#: UTide takes some 5 kB for each sample, so it is given no more than these at once.
_MOST_SAMPLES = 50_000


def _analyse(time: np.ndarray, *series: np.ndarray, **options: Any) -> Any:
    """UTide's fit to u and v. Latitude bears only on small nodal terms."""
    import utide

    plain = {"lat": 45, "method": "ols", "conf_int": "none", "trend": False, "verbose": False}
    # Nodal factors for the middle of the record serve all of it, and cost far less.
    plain |= {"nodal": "linear_time", "phase": "linear_time"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return utide.solve(time, *series, **plain, **options)


def can_analyse(record: Record) -> bool:
    return bool(time_weights(record.seconds).sum() >= FEWEST_DAYS * 86400)


def fit_currents(record: Record) -> Any:
    from utide import ut_constants
    from utide.utilities import Bunch

    if record.bare_speed is not None:
        raise InputError(f"{record.name}: a harmonic analysis needs directions as well as speeds.")
    if not can_analyse(record):
        raise InputError(
            f"{record.name}: a harmonic year needs {FEWEST_DAYS:g} days of currents, to tell "
            "springs from neaps. Use a longer run or record."
        )
    # Gaps add no knowledge, so the time that is covered decides what can be told apart.
    days = max(time_weights(record.seconds).sum() / 86400, 14.8)
    inferred = {name: facts for name, facts in _INFERRED.items() if days < facts[2]}
    table, steps = ut_constants.const, np.diff(record.seconds)
    # Of bursts, it is the time between them that decides which constituents can be seen.
    step = weighted_median(steps, np.where(steps < M2_HOURS * 1800, steps, np.median(steps)))
    names = [
        name
        for name, gap, speed in zip(table.name, table.df, table.freq, strict=True)
        if gap * 24 * days >= 1 and name not in {*_SLOW, *inferred}
        if speed * step / 3600 < 0.4
    ]
    options = {}
    if inferred:
        principals, ratios, _ = zip(*inferred.values(), strict=True)
        options["infer"] = Bunch(
            inferred_names=list(inferred),
            reference_names=list(principals),
            amp_ratios=list(ratios * 2),
            phase_offsets=[0.0] * 2 * len(ratios),
        )
    record = _thinned(record)
    return _analyse(record.time, record.u, record.v, constit=names, **options)


def _thinned(record: Record) -> Record:
    """One sample from each of equal runs. Its place varies, or one constituent could pass for
    another."""
    if len(record.time) <= _MOST_SAMPLES:
        return record
    runs = np.arange(_MOST_SAMPLES)
    places = runs + np.random.default_rng(0).random(_MOST_SAMPLES)
    return record.select(np.unique((places * len(record.time) / _MOST_SAMPLES).astype(int)))


def tidal_ellipses(record: Record) -> list[dict[str, Any]]:
    """Each constituent's ellipse, largest first, for a record of 13.5 days or more.

    Semi-axes are in m/s, the minor one positive if the current turns counter-clockwise. `bearing`
    is that of the major axis, and `phase` the Greenwich lag of the peak in that direction.
    """
    fit = fit_currents(record)
    return [
        {
            "constituent": str(fit.name[n]),
            "major": float(fit.Lsmaj[n]),
            "minor": float(fit.Lsmin[n]),
            "bearing": float((90 - fit.theta[n]) % 360),
            "phase": float(fit.g[n]),
        }
        for n in np.argsort(-fit.Lsmaj)
    ]


def harmonic_year(record: Record) -> Record:
    """A year of currents from the start of a record of 13.5 days or more, every 30 minutes.

    Constituents that the record is too short for are inferred from the equilibrium tide, so its
    dates must be the true ones.
    """
    import utide

    fit = fit_currents(record)
    time = record.time[0] + np.arange(int(HOURS_PER_YEAR * 2)) * np.timedelta64(30, "m")
    year = utide.reconstruct(time, fit, min_SNR=0, min_PE=0, verbose=False)
    # The constituents miss a little of any flow. The year is scaled to make up for that.
    weights, fitted = time_weights(record.seconds), 0.0
    for start in range(0, len(weights), _MOST_SAMPLES):
        part = slice(start, start + _MOST_SAMPLES)
        own = utide.reconstruct(record.time[part], fit, min_SNR=0, min_PE=0, verbose=False)
        fitted += weights[part] @ np.hypot(own.u, own.v) ** 3
    scale = (weights @ record.speed**3 / fitted) ** (1 / 3) if fitted else 1.0
    return Record.of(record.name, time, scale * year.u, scale * year.v)
