"""Harmonic analysis of what the sampling can resolve and the record bears out."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tidewright.assess.currents import FEWEST_DAYS, time_weights
from tidewright.assess.window import HOURS_PER_YEAR
from tidewright.flow import astronomy
from tidewright.flow.record import Record
from tidewright.flow.tide import Tide, moment, name_of
from tidewright.inputs.errors import InputError

#: Without these, the analysis cannot give a year.
_ESSENTIAL = ("M2", "S2", "K1", "O1")
#: Of two that cannot be told apart, the earlier is fitted.
_FIRST = (*_ESSENTIAL, "N2", "M4", "MS4", "K2", "P1", "Q1", "M6", "2MS6", "MU2", "MN4", "L2", "NU2")
#: Constituents that decide a year, but hide behind a neighbour in a short record: that neighbour,
#: and their share of it in the equilibrium tide.
_HIDDEN = {"N2": ("M2", 0.1915), "K2": ("S2", 0.2722), "P1": ("K1", 0.3309), "Q1": ("O1", 0.1915)}
#: The share of a wave that those before it must leave unexplained at the times of the samples.
_RESOLVED, _RESOLVED_ESSENTIAL = 0.8, 0.5
#: A hidden constituent is measured after all if its error is under this share of its usual size.
_PRECISE = 0.03
_MOST_SAMPLES = 50_000


class Unresolved(InputError):
    """The sampling does not allow an analysis. The message is the reason, as a clause."""


@dataclass
class Analysis:
    tide: Tide
    #: Those that are tied to a neighbour at their equilibrium share, since the record shows a
    #: tide of the open sea and does not rule them out.
    inferred: list[str]


class _Fit:
    """Least squares on any choice of waves, from sums that are taken over the samples once."""

    def __init__(self, seconds: np.ndarray, values: np.ndarray, weights: np.ndarray) -> None:
        known, days = astronomy.speeds(), np.ptp(seconds) / 86400
        # Slow constituents in under a year are weather, which must not be repeated for ever.
        names = [n for n in known if name_of(known[n]) == n and (known[n] > 5 or days > 360)]
        self.names = list(dict.fromkeys([*_FIRST, *names]))
        self.epoch = round(float(seconds[0] + seconds[-1]) / 2)
        waves = [astronomy.wave(name, moment(self.epoch), 0) for name in self.names]
        self.speeds, factors, angles = np.transpose(waves)
        #: A constituent of amplitude 1 and phase lag 0, as the record has it at the epoch.
        self.units = factors * np.exp(1j * np.radians(angles))
        every = Tide(self.speeds, self.units[:, None], np.zeros(1), self.epoch, self.epoch)
        # Waves that are no constituent's show the noise within each species.
        probes = np.add.outer(14.5 * np.arange(1, 9), np.linspace(-3, 3, 13)).ravel()
        self.species = np.rint(np.append(self.speeds, probes) / 14.5)
        size = 1 + len(self.species)
        self.gram = np.zeros((2 * size, 2 * size))
        self.sums = np.zeros((2 * size, values.shape[1]))
        for part in np.array_split(np.arange(len(seconds)), len(seconds) // 4000 + 1):
            hours = (seconds[part] - self.epoch) / 3600
            columns = np.column_stack(
                [
                    every.phasors_at_any_date(seconds[part]) * self.units,
                    np.exp(1j * np.outer(hours, np.radians(probes))),
                    np.full(len(part), 1 + 0j),
                ]
            ).conj()
            columns = np.ascontiguousarray(columns).view(float)
            weighted = columns.T * (weights[part] / weights.sum())
            self.gram += weighted @ columns
            self.sums += weighted @ values[part]

    def _rows(self, name: str) -> list[int]:
        return [2 * self.names.index(name), 2 * self.names.index(name) + 1]

    def _basis(self, free: list[str], tied: list[str]) -> np.ndarray:
        """From the unknowns to the coefficients of all the waves. The mean comes last."""
        basis = np.eye(len(self.gram))
        for name in tied:
            principal, share = _HIDDEN[name]
            basis[self._rows(name), self._rows(principal)] = share
        return basis[:, [*(row for name in free for row in self._rows(name)), -2]]

    def unexplained(self, name: str, free: list[str]) -> float:
        """The least share of this wave, at any phase, that the others cannot mimic."""
        basis, rows = self._basis(free, []), self._rows(name)
        shared = basis.T @ self.gram[:, rows]
        left = self.gram[np.ix_(rows, rows)]
        left = left - shared.T @ np.linalg.solve(basis.T @ self.gram @ basis, shared)
        return float(2 * np.linalg.eigvalsh(left)[0] / abs(self.units[rows[0] // 2]) ** 2)

    def solve(self, free: list[str], tied: list[str]) -> tuple[np.ndarray, dict[str, float]]:
        """The complex amplitude of each wave in each series, and each free one's error."""
        basis = self._basis(free, tied)
        normal = basis.T @ self.gram @ basis
        inverse = np.linalg.inv(normal + 1e-12 * np.eye(len(normal)))
        found = basis @ inverse @ basis.T @ self.sums
        shared = self.gram @ basis
        room = np.diag(self.gram) - np.sum((shared @ inverse) * shared, axis=1)
        left = np.sum((self.sums - self.gram @ found) ** 2, axis=1)
        errors, spread = {}, np.diag(inverse)[:-1].reshape(-1, 2).sum(axis=1)
        for name, variance in zip(free, spread, strict=True):
            band = np.append(self.species == self.species[self.names.index(name)], False).repeat(2)
            errors[name] = float(np.sqrt(abs(variance * left[band].sum() / room[band].sum())))
        return found[0::2] + 1j * found[1::2], errors

    def size(self, amplitudes: np.ndarray, name: str) -> float:
        return float(np.linalg.norm(amplitudes[self.names.index(name)]))


def _resolved(fit: _Fit) -> list[str]:
    free: list[str] = []
    for name in fit.names:
        if fit.unexplained(name, free) > (_RESOLVED_ESSENTIAL if name in _ESSENTIAL else _RESOLVED):
            free.append(name)
        elif name in _ESSENTIAL:
            others = f"tell {name} from {', '.join(free)} and the mean" if free else "show M2"
            raise Unresolved(f"the times of the samples cannot {others}")
    return free


def _with_hidden(fit: _Fit, free: list[str]) -> tuple[list[str], list[str]]:
    """The constituents to fit and those to tie, once the record has been asked about each."""
    hidden = [name for name in _HIDDEN if name not in free]

    def shares(name: str, solved: tuple[np.ndarray, dict[str, float]]) -> np.ndarray:
        """Its amplitude and the error of that, over the amplitude that it usually has."""
        principal, share = _HIDDEN[name]
        usual = max(share * fit.size(solved[0], principal), 1e-30)
        return np.array([fit.size(solved[0], name), solved[1][name]]) / usual

    at_once = fit.solve([*free, *hidden], [])
    precise = [name for name in hidden if shares(name, at_once)[1] < _PRECISE]
    free = [*free, *(name for name in precise if shares(name, at_once)[0] > 3 * _PRECISE)]
    tied: list[str] = []
    natural = "N2" in free and shares("N2", fit.solve(free, tied))[0] > 0.35
    for name in (name for name in hidden if name not in precise):
        size, error = shares(name, fit.solve([*free, name], tied))
        natural = natural or (name == "N2" and size > max(0.35, 2 * error))
        if natural and (name == "N2" or size + 2 * error > 0.6):
            tied.append(name)
    return free, tied


def analyse(seconds: np.ndarray, values: np.ndarray) -> Analysis:
    """The tide in series of shape (time, series) that are true to their dates."""
    weights = time_weights(seconds)
    if (days := weights.sum() / 86400) < FEWEST_DAYS:
        raise Unresolved(f"{days:.1f} days is less than a spring-neap cycle")
    if len(seconds) > _MOST_SAMPLES:
        # One sample from each of equal runs. Its place varies, or one wave could pass for another.
        places = np.arange(_MOST_SAMPLES) + np.random.default_rng(0).random(_MOST_SAMPLES)
        some = np.unique((places * len(seconds) / _MOST_SAMPLES).astype(int))
        seconds, values, weights = seconds[some], values[some], weights[some]
    fit = _Fit(seconds, values, weights)
    free, tied = _with_hidden(fit, _resolved(fit))
    amplitudes, errors = fit.solve(free, tied)
    least = 2e-3 * max(fit.size(amplitudes, name) for name in free)
    free = [name for name in free if fit.size(amplitudes, name) > max(2 * errors[name], least)]
    tied = [name for name in tied if _HIDDEN[name][0] in free]
    amplitudes, _ = fit.solve(free, tied)
    kept = [fit.names.index(name) for name in (*free, *tied)]
    now = amplitudes[kept] * fit.units[kept, None]
    return Analysis(Tide(fit.speeds[kept], now, amplitudes[-1].real, fit.epoch, fit.epoch), tied)


def analyse_currents(record: Record) -> Analysis:
    """The tide in the east and the north velocity."""
    if record.bare_speed is not None:
        raise InputError(f"{record.name}: a harmonic analysis needs directions as well as speeds.")
    record = record.select(np.isfinite(record.speed))
    return analyse(record.seconds, np.column_stack([record.u, record.v]))


def _required(record: Record) -> Analysis:
    try:
        return analyse_currents(record)
    except Unresolved as reason:
        raise InputError(
            f"{record.name}: there can be no harmonic year, since {reason}. It needs "
            f"{FEWEST_DAYS:g} days of currents, sampled every three hours or more often."
        ) from None


def ellipses_of(analysis: Analysis) -> list[dict[str, Any]]:
    tide, found = analysis.tide, []
    for name, (u, v) in zip(tide.names, tide.amplitudes, strict=True):
        wave = astronomy.wave(name, moment(tide.epoch), 0)
        u, v = np.array([u, v]) / (wave.factor * np.exp(1j * np.radians(wave.angle)))
        left, right = (u + 1j * v) / 2, (u.conjugate() + 1j * v.conjugate()) / 2
        axis = np.angle(left * right, deg=True) / 2 % 180
        found.append(
            {
                "constituent": name,
                "major": float(abs(left) + abs(right)),
                "minor": float(abs(left) - abs(right)),
                "bearing": float((90 - axis) % 360),
                "phase": float((axis - np.angle(left, deg=True)) % 360),
                "inferred": name in analysis.inferred,
            }
        )
    return sorted(found, key=lambda ellipse: -ellipse["major"])


def tidal_ellipses(record: Record) -> list[dict[str, Any]]:
    """Each constituent's ellipse, largest first, for a record of 13.5 days or more.

    Semi-axes are in m/s, the minor one positive if the current turns counter-clockwise. `bearing`
    is that of the major axis, and `phase` the Greenwich lag of the peak in that direction.
    """
    return ellipses_of(_required(record))


def with_own_power(tide: Tide, record: Record) -> Tide:
    """Constituents miss a little of any flow. These are scaled to the record's power density."""
    record = record.select(np.isfinite(record.speed))
    weights, fitted = time_weights(record.seconds), 0.0
    for start in range(0, len(weights), 10_000):
        part = slice(start, start + 10_000)
        own = tide.values(tide.phasors_at_any_date(record.seconds[part]))
        fitted += weights[part] @ np.hypot(*own.T) ** 3
    scale = (weights @ record.speed**3 / fitted) ** (1 / 3) if fitted else 1.0
    return replace(tide, amplitudes=scale * tide.amplitudes, mean=scale * tide.mean)


def harmonic_year(record: Record) -> Record:
    """A year of currents from the start of a record of 13.5 days or more, every 30 minutes.

    The record's dates must be the true ones. This is one year, not the mean of the nodal cycle.
    """
    tide = with_own_power(_required(record).tide, record)
    steps = np.arange(int(HOURS_PER_YEAR * 2))
    u, v = tide.values(tide.phasors_at_any_date(record.seconds[0] + 1800 * steps)).T
    return Record.of(record.name, record.time[0] + steps * np.timedelta64(30, "m"), u, v)
