"""Peaks that the runs may have missed.

Kriging takes a response to be everywhere as even as it is at the runs. A tidal site is not: a jet
can lie between runs that all found slack water. So each surface that is drawn is offered one peak
or trough, at a random place, and keeps it as far as the runs could have overlooked it.
"""

from functools import lru_cache

import numpy as np

from tidewright.search.space import Space

#: The least and the largest share of the space that a peak covers.
NARROWEST, WIDEST = 0.02, 0.3
#: The share of the surfaces that are offered one, and that where a cheap model has looked already.
OFFERED, OFFERED_WITH_GUIDE = 0.8, 0.06


class Peaks:
    """One for each surface. The responses of one surface share them, as they would a jet."""

    def __init__(self, space: Space, count: int, seed: int) -> None:
        from scipy.spatial.distance import cdist

        rng, self._width = np.random.default_rng(seed), max(len(space.names), 2)
        self._centres = space.features(space.at(rng.random((count, len(space.names)))))
        gaps = np.sort(cdist(self._centres, space.features(space.spread)), axis=1)
        shares = NARROWEST * (WIDEST / NARROWEST) ** rng.random(count)
        self._radii = gaps[np.arange(count), (shares * gaps.shape[1]).astype(int)] + 1e-9
        #: Over the size of the response.
        self.heights = rng.choice([-1, 1], count) * rng.lognormal(np.log(0.7), 0.6, count)
        #: A peak is kept if this is below its chance.
        self.lots = rng.random(count)

    def shapes(self, which: np.ndarray, features: np.ndarray) -> np.ndarray:
        """(peak, design): from 1 at the centre to 0, alike for any number of variables."""
        from scipy.spatial.distance import cdist

        reach = np.minimum(cdist(self._centres[which], features) / self._radii[which, None], 1)
        return np.asarray((1 - reach**self._width) ** 2)


shared_peaks = lru_cache(maxsize=1)(Peaks)
