"""Responses as linear functions of the number of turbines in each cell.

Only the power is given a curvature, since it is the power's diminishing return that puts an optimum
between an empty plot and a full one.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from tidewright.farm.layout import Layout

#: The first two responses of every model here.
TURBINES, POWER = "turbines", "mean_power_kw"
#: These too follow from the positions alone.
CABLE, DEPTH, INSTALLED = "cable_km", "turbine_depth_m", "installed_kw"
OF_LAYOUT = (TURBINES, CABLE, DEPTH, INSTALLED)
#: Two models of a response are taken to differ by a factor if that is below this, either way.
WIDEST_RATIO = 3.0
#: So many other slopes give the curvature.
SECANTS = 5


class NoEstimate(Exception):
    """The flow model failed with these turbines. The message is the cause."""


@dataclass(frozen=True)
class Currents:
    """What wakes depend on, of shape (2, cell): for the flow with the bearing, and against it."""

    #: Of the flow, as east + i north, of length 1.
    direction: np.ndarray
    #: The mean power in kW that a turbine loses, per share of the speed that a wake takes.
    exposure: np.ndarray


@dataclass(frozen=True)
class Linear:
    """A mean over the turbines is held as their sum, which is nearer to linear."""

    names: Sequence[str]
    #: The turbines in each cell at which the responses have their `totals`.
    at: np.ndarray
    totals: np.ndarray
    #: Of shape (response, cell).
    slopes: np.ndarray
    #: Which responses are means, and which have the power's slopes in place of their own.
    is_mean: np.ndarray
    follows_power: np.ndarray
    currents: Currents
    #: Of shape (mode, cell). A step loses half the squared length of `bends @ step`, in kW.
    bends: np.ndarray | None = None

    @property
    def is_of_flow(self) -> np.ndarray:
        return ~np.isin(self.names, OF_LAYOUT)

    @property
    def modes(self) -> np.ndarray:
        return np.empty((0, len(self.at))) if self.bends is None else self.bends

    def totals_at(self, counts: np.ndarray) -> np.ndarray:
        loss = np.sum((self.modes @ (step := counts - self.at)) ** 2) / 2
        return np.asarray(self.totals + self.slopes @ step - self.per_kw * loss)

    def moved(self, counts: np.ndarray) -> "Linear":
        """The same model, about other counts."""
        lost = np.outer(self.per_kw, self.modes @ (counts - self.at) @ self.modes)
        return replace(self, at=counts, totals=self.totals_at(counts), slopes=self.slopes - lost)

    def values(self, totals: np.ndarray) -> dict[str, np.ndarray]:
        """From totals whose first axis is the response."""
        count = np.maximum(totals[0], 1e-9)
        each = zip(self.names, totals, self.is_mean, strict=True)
        return {name: total / count if is_mean else total for name, total, is_mean in each}

    def totals_of(self, values: Mapping[str, float]) -> np.ndarray:
        found = np.array([values.get(name, np.nan) for name in self.names], float)
        return np.where(self.is_mean, found * values[TURBINES], found)

    @property
    def per_kw(self) -> np.ndarray:
        """What each total loses with a kW that wakes take."""
        return np.nan_to_num(self.follows_power * self.totals / (self.totals[1] or np.inf))

    @property
    def per_turbine(self) -> np.ndarray:
        """About what one turbine does to each total. It is never zero, even at an optimum."""
        mean = self.follows_power * np.abs(self.totals) / max(self.totals[0], 1)
        size = np.nan_to_num(np.fmax(np.abs(self.slopes).mean(axis=1), mean))
        return np.where(size > 0, size, 1.0)

    def through(self, counts: np.ndarray, values: Mapping[str, float]) -> "Linear":
        """Shifted to have these values at these counts."""
        return replace(self.moved(counts), totals=self.totals_of(values))

    def matched(self, own: np.ndarray, values: Mapping[str, float]) -> "Linear":
        """Scaled or shifted, so that where its model gives the totals `own`, it has `values`."""
        wanted = self.totals_of(values)
        with np.errstate(all="ignore"):
            ratio = wanted / own
        scale = np.where(np.isfinite(ratio) & (self.follows_power | is_near(ratio)), ratio, 1)
        totals = wanted + scale * (self.totals - own)
        slopes, bends = scale[:, None] * self.slopes, np.sqrt(abs(scale[1])) * self.modes
        return replace(self, totals=totals, slopes=slopes, bends=bends)

    def with_power_slopes(self, powers: np.ndarray) -> "Linear":
        """As if each turbine gave its cell's share of `powers`, whatever the others do."""
        each = powers * self.totals[1] / (powers @ self.at or np.inf)
        slopes = np.where(self.follows_power[:, None], np.outer(self.per_kw, each), self.slopes)
        return replace(self, slopes=slopes, bends=None)

    def bent(self, others: Iterable[tuple[np.ndarray, np.ndarray]]) -> "Linear":
        """With the curvature that the nearest of other counts, and the power's slopes there, imply.

        This is the symmetric update of lowest rank that meets all their secants at once.
        """
        others = sorted(others, key=lambda other: np.abs(other[0] - self.at).sum())
        pairs = [(at - self.at, self.slopes[1] - slopes) for at, slopes in others]
        pairs = [
            (step / root, fall / root)
            for step, fall in pairs
            if step @ fall > 0.02 * np.linalg.norm(step) * np.linalg.norm(fall)
            and (root := np.sqrt(step @ fall))
        ]
        if not pairs:
            return self
        steps, falls = np.transpose(pairs[:SECANTS], (1, 0, 2))
        sizes, axes = np.linalg.eigh((steps @ falls.T + falls @ steps.T) / 2)
        # The flow is no parabola, so the secants disagree by about as much as the lowest shows.
        sure = sizes > max(0.02, -2 * sizes.min())
        return replace(self, bends=(axes[:, sure] / np.sqrt(sizes[sure])).T @ falls)


def is_near(ratio: np.ndarray | float) -> np.ndarray:
    return np.asarray((ratio > 1 / WIDEST_RATIO) & (ratio < WIDEST_RATIO))


class Estimator(Protocol):
    """A cheap flow model of the lease. Its methods may raise NoEstimate."""

    def lone_powers(self) -> np.ndarray:
        """Of one turbine in each cell, in the flow without any: the power's slopes at none."""

    def linearise(self, counts: np.ndarray) -> Linear:
        """About so many turbines in each cell, which need not be whole numbers."""

    def values(self, layout: Layout) -> dict[str, float]:
        """The best estimate of what the solver would give, with wakes and all corrections."""
