"""Which variables matter: Sobol's indices of a surrogate, over the whole design space."""

import numpy as np

from tidewright.search.kriging.forms import Surface
from tidewright.search.space import Space

#: The surrogate is asked for up to so many designs.
MOST_DESIGNS = 16_384


def sobol_shares(space: Space, surface: Surface) -> tuple[np.ndarray, np.ndarray]:
    """Each variable's share of the variance: alone, and with all that it does with others."""
    from scipy.stats import sobol_indices, uniform

    def response(shares: np.ndarray) -> np.ndarray:
        designs, where = np.unique(space.at(shares.T), axis=0, return_inverse=True)
        return surface(designs)[where]

    if len(space.names) == 1:
        return np.ones(1), np.ones(1)
    count = max(2 ** int(np.log2(MOST_DESIGNS / (len(space.names) + 2))), 256)
    found = sobol_indices(func=response, n=count, dists=[uniform] * len(space.names), rng=0)
    total = np.clip(found.total_order, 0, 1)
    return np.clip(found.first_order, 0, total), total
