"""From the cheap model's responses to the solver's, by the layouts that both have run."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tidewright.placement.linear import POWER, WIDEST_RATIO, is_near
from tidewright.placement.plots import Plots


class Pair(NamedTuple):
    """One layout in both models. `cells` and the powers have an entry for each turbine."""

    cells: np.ndarray
    real: Mapping[str, float]
    real_powers: np.ndarray
    cheap: Mapping[str, float]
    cheap_powers: np.ndarray


def local_weights(plots: Plots, prior: np.ndarray, pairs: Sequence[Pair]) -> np.ndarray:
    """The solver's power over the cheap model's, in each cell.

    Where turbines have stood, their plot tells it. Elsewhere `prior` holds, scaled as it had to be
    in the plots nearby.
    """
    prior = np.clip(prior, 1 / WIDEST_RATIO, WIDEST_RATIO)
    real, cheap = np.zeros((2, len(plots)))
    for pair in pairs:
        np.add.at(real, plots.of_cell[pair.cells], pair.real_powers)
        np.add.at(cheap, plots.of_cell[pair.cells], pair.cheap_powers * prior[pair.cells])
    if not (real.sum() > 0 and len(seen := np.flatnonzero(cheap > 0))):
        return prior
    centres = plots.middles
    nearness = (np.abs(centres[:, None] - centres[seen]) ** 2 + 0.05 * plots.area.max()) ** -2
    return np.asarray(prior * (nearness @ real[seen] / (nearness @ cheap[seen]))[plots.of_cell])


class Correction:
    """It is exact at each layout that was run. Elsewhere the most similar runs count most.

    A response that the models agree on roughly is scaled. Any other is shifted by their
    difference, in proportion to the array's power.
    """

    def __init__(
        self, plots: Plots, weights: np.ndarray, of_power: Collection[str], pairs: Sequence[Pair]
    ) -> None:
        """The responses `of_power` take the `weights` of the turbines' cells first."""
        self._plots, self._weights, self._of_power = plots, weights, of_power
        self._counts = [np.bincount(pair.cells, minlength=len(weights)) for pair in pairs]
        # A response that the cheap model lacks has only the solver's own to go by.
        self._names = list(pairs[0].real) if pairs else []
        self._terms = np.array([self._terms_of(pair) for pair in pairs])

    def _weighted(
        self, cells: np.ndarray, cheap: Mapping[str, float], powers: np.ndarray
    ) -> dict[str, float]:
        weight = self._weights[cells] @ powers / powers.sum() if powers.sum() > 0 else 1.0
        return {k: float(v * weight if k in self._of_power else v) for k, v in cheap.items()}

    def _terms_of(self, pair: Pair) -> np.ndarray:
        """For each response: its scale less 1, and its shift for each kW."""
        theirs = self._weighted(pair.cells, pair.cheap, pair.cheap_powers)
        cheap = np.nan_to_num([theirs.get(name, 0) for name in self._names])
        real = np.array([pair.real[name] for name in self._names])
        with np.errstate(all="ignore"):
            ratio = real / cheap
        scaled = is_near(ratio) | (np.isin(self._names, [*self._of_power]) & np.isfinite(ratio))
        shift = (real - cheap) / (theirs[POWER] or np.inf)
        return np.array([np.where(scaled, ratio - 1, 0), np.where(scaled, 0, shift)])

    def terms(self, counts: np.ndarray) -> dict[str, tuple[float, float]]:
        """Each response's scale, and its shift for each kW, with so many turbines in each cell."""
        if not self._counts:
            return {}
        # How many turbines stand in other plots and, counting for less, in other cells.
        distances = [
            np.abs(np.bincount(self._plots.of_cell, apart)).sum() + np.abs(apart).sum() / 8
            for apart in counts - np.array(self._counts)
        ]
        known = np.isfinite(self._terms).all(axis=1, keepdims=True)
        nearness = known / (np.reshape(distances, (-1, 1, 1)) + 1e-6) ** 2
        with np.errstate(invalid="ignore"):
            more, shifts = np.sum(nearness * np.nan_to_num(self._terms), 0) / nearness.sum(axis=0)
        return dict(zip(self._names, zip(1 + more, shifts, strict=True), strict=True))

    def apply(
        self, cells: np.ndarray, cheap: Mapping[str, float], powers: np.ndarray
    ) -> dict[str, float]:
        values = self._weighted(cells, cheap, powers)
        terms = self.terms(np.bincount(cells, minlength=len(self._weights)))
        return values | {
            name: float(scale * np.nan_to_num(values.get(name, 0)) + shift * values[POWER])
            for name, (scale, shift) in terms.items()
        }
