"""How the flow at some places follows the tide that drives it.

The tide is taken as one wave whose height and phase change slowly. A place's flow is that wave and
its overtides, each a smooth function of the height. docs/methods/year.md has the formula.
"""

import numpy as np

from tidewright.assess.currents import time_weights
from tidewright.flow.tide import Tide

#: Where no run shows it: currents grow as this power of the tide's height. It is 1 where inertia
#: balances the head, and a half where friction does.
USUAL_GROWTH, LEAST_GROWTH, MOST_GROWTH = 0.8, 0.5, 1.0
#: The overtides that are fitted, and those that may grow at their own rate.
_OVERTIDES, _GROWING = np.arange(8), np.arange(6)
#: A term that a run shows more faintly than this share of the flow is held near zero: in a run of
#: under a month, whose terms are harder to tell apart, and in a longer one.
_NOISE, _NOISE_IN_MONTH = 0.015, 0.005
#: Within a species, the response may change by this share over so many degrees an hour.
_DRIFT, _DRIFT_SPEED = 0.1, 1.0
_MOST_PATTERNS, _MOST_SAMPLES = 3, 6000


def patterns(tide: Tide, species: int) -> np.ndarray:
    """The ways in which a species varies along the boundaries, as (wave, pattern).

    The weaker are raised, since a slight difference between two boundaries may drive the flow.
    """
    own = tide.amplitudes * (tide.species == species)[:, None]
    shapes, sizes, _ = np.linalg.svd(own, full_matrices=False)
    kept = np.flatnonzero(sizes[:_MOST_PATTERNS] > 1e-4 * sizes.max(initial=0))
    scale = np.sqrt(sizes[kept] * sizes.max(initial=0)) / np.linalg.norm(tide.amplitudes)
    return np.asarray(shapes[:, kept] * scale)


def _parts(columns: np.ndarray) -> np.ndarray:
    return np.concatenate([columns.real, columns.imag], axis=-1)


def _ridge(
    columns: np.ndarray, values: np.ndarray, weights: np.ndarray, noise: float = _NOISE
) -> np.ndarray:
    """Each column is scaled to the share of the flow that it is expected to carry."""
    weighted = columns.T * (weights / weights.sum())
    normal = weighted @ columns + noise**2 * np.eye(len(weighted))
    return np.asarray(np.linalg.solve(normal, weighted @ values))


class Response:
    """Fitted to series of shape (time, series) from a run that had this tide.

    With `growth`, the flow is taken to grow as that power of the tide's height. That is for a run
    whose tides are too few or too much alike to show it.
    """

    def __init__(
        self, tide: Tide, seconds: np.ndarray, series: np.ndarray, growth: float | None = None
    ) -> None:
        weights = time_weights(seconds)
        if len(seconds) > _MOST_SAMPLES:
            some = np.random.default_rng(0).choice(len(seconds), _MOST_SAMPLES, replace=False)
            seconds, series, weights = seconds[some], series[some], weights[some]
        self.tide, self._growth = tide, growth
        phasors = tide.phasors(seconds)
        self._find_wave(phasors, series, weights)
        self._linear = self._linear_terms(float(np.ptp(seconds)))
        columns = self._columns(phasors)
        noise = _NOISE_IN_MONTH if np.ptp(seconds) > 26 * 86400 else _NOISE
        self._factors = _ridge(columns, series, weights, noise)

    def _find_wave(self, phasors: np.ndarray, series: np.ndarray, weights: np.ndarray) -> None:
        """The diurnal and semidiurnal tide, mixed as the strongest of the flow has them."""
        varying = series - np.average(series, axis=0, weights=weights)
        main = varying[:, np.argmax(weights @ varying**2)]
        for _ in range(3):  # towards the first principal component
            main = varying @ ((weights * main) @ varying)
            main /= np.abs(main).max() or 1
        each = [patterns(self.tide, species) for species in (1, 2)]
        if self._growth:  # a day or two cannot tell the patterns of one species apart
            each = [shapes[:, :1] for shapes in each]
        shapes = np.hstack(each)
        real, imaginary = _ridge(_parts(phasors @ shapes), main, weights).reshape(2, -1)
        wave = shapes @ (real - 1j * imaginary)
        #: The share of each of the tide's waves in the one that stands for them all.
        self.wave = wave / (np.linalg.norm(wave) or 1)

    def _linear_terms(self, length: float) -> np.ndarray:
        """What the one wave misses: other species and patterns, and a drift with frequency."""
        tide, terms = self.tide, []
        near = np.exp(-0.5 * (np.subtract.outer(tide.speeds, tide.speeds) / _DRIFT_SPEED) ** 2)
        # A wave that the run does not see round cannot be told from the mean flow.
        seen = tide.speeds * length / 3600 > 330
        for species in np.unique(tide.species[seen]).tolist():
            shapes = patterns(tide, species) * seen[:, None]
            if self._growth:
                if species > 2:
                    terms.append(shapes[:, :1])
                continue
            sizes, modes = np.linalg.eigh((shapes @ shapes.conj().T) * (1 + _DRIFT**2 * near))
            terms.append(modes[:, sizes > 1e-5] * np.sqrt(sizes[sizes > 1e-5]))
        return np.hstack([np.empty((len(seen), 0)), *terms])

    def _columns(self, phasors: np.ndarray) -> np.ndarray:
        wave = phasors @ self.wave
        height = np.maximum(np.abs(wave), 1e-9)[:, None]
        turn = wave[:, None] / height
        turns = np.cumprod(np.broadcast_to(turn, (len(wave), len(_OVERTIDES))), axis=1) / turn
        waves = height ** (self._growth or USUAL_GROWTH) * turns
        # Overtides are expected to be weaker than the tide.
        waves *= np.where(_OVERTIDES == 1, 10, 0.3)
        terms = [waves, phasors @ self._linear]
        if not self._growth:
            terms.append(waves[:, _GROWING] * np.log(height) * np.where(_GROWING == 1, 0.03, 0.5))
            diurnal = (phasors @ (self.wave * (self.tide.species == 1)))[:, None]
            terms += [0.2 * diurnal * turns[:, 1:5], 0.2 * diurnal * turns[:, 1:5].conj()]
        steady = np.full((len(wave), 1), 0.1 if self._growth else 10.0)
        return np.hstack([steady, _parts(np.hstack(terms))])

    def __call__(self, phasors: np.ndarray) -> np.ndarray:
        """The series, for phasors of the tide whose last axis is its waves."""
        flat = phasors.reshape(-1, phasors.shape[-1])
        return (self._columns(flat) @ self._factors).reshape(*phasors.shape[:-1], -1)
