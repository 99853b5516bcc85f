"""Surrogates: a best guess by one of three methods, with error bars that come from kriging."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from tidewright.inputs.schema import Settings
from tidewright.search.bases import Fitted, Kernel, polynomial, radial
from tidewright.search.kriging.forms import Guide
from tidewright.search.kriging.model import Kriging
from tidewright.search.space import Space

#: The ends of an interval, as quantiles.
INTERVAL = (0.05, 0.95)


class SurrogateSettings(Settings):
    method: Literal["auto", "kriging", "rbf", "polynomial"] = Field(
        "auto", description="`auto` picks for each response, by its leave-one-out error."
    )
    kernel: Kernel | None = Field(
        None, description="Asks for `rbf`. Default: the one with the least leave-one-out error."
    )
    shape: float = Field(
        2, gt=0, description="Of the quadric and Gaussian kernels, on variables scaled to 0-1."
    )
    smoothing: float = Field(0, ge=0, description="Of `rbf`. 0 passes through every run.")
    degree: int | None = Field(
        None, ge=1, le=4, description="Asks for `polynomial`. Default: the best of 1 to 3."
    )
    leave_out: int = Field(3, ge=1, description="The p of the leave-p-out errors.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self._asked) > 1:
            raise ValueError("kernel is for rbf, and degree for polynomial. Give one method.")
        return self

    @property
    def _asked(self) -> set[str]:
        named = {self.method, self.kernel and "rbf", self.degree and "polynomial"}
        return {name for name in named if isinstance(name, str)} - {"auto"}

    def allows(self, method: str) -> bool:
        return self._asked <= {method}


@dataclass(frozen=True)
class Method:
    name: str = "kriging"
    kernel: Kernel | None = None
    degree: int | None = None

    def fit(self, features: np.ndarray, values: np.ndarray, settings: SurrogateSettings) -> Fitted:
        """For a method other than kriging."""
        if self.kernel:
            return radial(features, values, self.kernel, settings.shape, settings.smoothing)
        return polynomial(features, values, self.degree or 1)


@dataclass
class Surrogate:
    """Of one response, at the different designs where it exists. It is fitted when first used."""

    space: Space
    designs: np.ndarray
    values: np.ndarray
    settings: SurrogateSettings
    guide: Guide | None = None
    method: Method = Method()
    #: How much wider than kriging's its error bars are.
    widening: float = 1.0

    @cached_property
    def kriging(self) -> Kriging:
        return Kriging(self.space, self.designs, self.values, self.guide)

    @cached_property
    def _other(self) -> Fitted:
        features = self.space.features(self.designs)
        return self.method.fit(features, self.values[:, None], self.settings)

    def __call__(self, designs: np.ndarray) -> np.ndarray:
        if self.method == Method():
            return self.kriging(designs)
        return self._other(self.space.features(designs))[:, 0]

    def draw(self, designs: np.ndarray, normal: np.ndarray) -> np.ndarray:
        """What the response may be at each design, from normal numbers of shape (draw, design)."""
        drawn = self.kriging.calibrated(designs, normal)
        if self.method == Method():
            return drawn
        return np.asarray(self(designs) + self.widening * (drawn - self.kriging(designs)))


def merge_repeats(
    designs: np.ndarray, responses: Mapping[str, np.ndarray]
) -> tuple[np.ndarray, dict[str, np.ndarray], np.ndarray]:
    """Each design once, with the mean of its values, and where each original line went."""
    different, where = np.unique(designs, axis=0, return_inverse=True)
    merged = {}
    for name, values in responses.items():
        known = np.isfinite(values)
        totals = np.bincount(where[known], values[known], len(different))
        counts = np.bincount(where[known], minlength=len(different))
        merged[name] = np.where(counts > 0, totals / np.maximum(counts, 1), np.nan)
    return different, merged, where
