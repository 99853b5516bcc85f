"""What is kriged: a response or its logarithm, less a cheap model's or a constant."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tidewright.search.kriging.covariance import Places

#: Gives a response at some designs.
Surface = Callable[[np.ndarray], np.ndarray]
#: How far a cheap model is expected to be off, apart from a constant, over its own size.
GUIDE_ERROR = 0.02
#: A cheap model whose level is off by no more than this logarithm is none the worse for it.
FAIR_BIAS = 0.1
#: The odds, before any run, that a cheap model tells nothing about a response.
MISLEADS = 0.1
#: A response is shifted until its least value is this share of its largest, for its logarithm.
LEAST_RATIO = 0.03


class Guide(NamedTuple):
    """A cheap model's response, and how far that is off from its own runs where it has none."""

    surface: Surface
    error: float = 0.0


@dataclass(frozen=True)
class Form:
    """`guide` in its methods is the cheap model's response at the same designs."""

    #: The standard deviation to expect.
    size: float
    #: 0 for the response itself, or else its sign.
    sign: float = 0.0
    shift: float = 0.0
    #: The mean of the cheap model's warped response, or None if that is not used.
    guide_level: float | None = None
    odds: float = 1.0
    level: float = 0.0
    #: Whether all values are equal, which says nothing of how large a difference would be.
    flat: bool = False

    @property
    def guided(self) -> bool:
        return self.guide_level is not None

    def warp(self, values: np.ndarray) -> np.ndarray:
        if not self.sign:
            return values
        return np.asarray(
            np.log(np.maximum(self.sign * values, -self.shift / 2) + self.shift + 1e-300)
        )

    def unwarp(self, warped: np.ndarray) -> np.ndarray:
        return self.sign * (np.exp(np.minimum(warped, 300)) - self.shift) if self.sign else warped

    def base(self, guide: np.ndarray) -> np.ndarray:
        return self.level + (self.warp(guide) if self.guided else np.zeros(len(guide)))

    def places(self, features: np.ndarray, guide: np.ndarray) -> Places:
        if self.guide_level is None:
            return Places.of(features)
        # The cheap model may have the shape right, and the size of its ups and downs wrong.
        stretch = 0.05 if self.sign else 0.15
        return Places.of(features, (self.warp(guide) - self.guide_level) * stretch / self.size)

    def fitted(self, values: np.ndarray, guide: np.ndarray) -> "Form":
        rest = self.warp(values) - self.base(guide)
        return replace(self, level=float(np.median(rest))) if len(rest) else self


def forms(values: np.ndarray, guide: np.ndarray, cheap: np.ndarray, error: float) -> Iterator[Form]:
    """Of a cheap model, if any: its response at the runs and all over the space, and its error."""
    seen = np.append(cheap, values)
    size = float(np.abs(seen).mean())
    if not np.ptp(seen):
        yield Form(0.1 * size or 1.0, level=0.0 if len(values) else seen[0], flat=True)
        return
    shift = max(LEAST_RATIO * np.abs(seen).max() - np.abs(seen).min(), 0)
    # A cheap model that is far off in its level is likely to be off in its shape, too.
    own, other = (np.abs(v).sum() + 0.05 * size * len(v) + 1e-300 for v in (values, guide))
    bias = max(abs(np.log(own / other)) - FAIR_BIAS, 0)
    signs = dict.fromkeys([0.0, float(np.all(seen >= 0)) - float(np.all(seen <= 0))])
    for sign in signs:
        plain, unit = Form(0, sign, shift), 1 if sign else size
        warped = plain.warp(seen)
        if len(cheap):
            off = (GUIDE_ERROR + error / size + 0.15 * min(bias, 1)) * unit
            odds = max(np.exp(-(bias**2)), 1e-3)
            yield replace(plain, size=off, guide_level=warped.mean(), odds=odds)
        if len(values):
            # A few values that are close do not show that the response is flat.
            least = 0.3 * unit / len(values) ** 2
            yield replace(plain, size=max(warped.std(), least), odds=MISLEADS if len(cheap) else 1)
