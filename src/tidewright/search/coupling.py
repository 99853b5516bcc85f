"""Responses whose surrogates miss together at the runs will miss together elsewhere too."""

import numpy as np

from tidewright.search.surrogates import Surrogate

#: The evidence of the runs weighs against independence as their number does against this.
PRIOR_RUNS = 3


class Coupling:
    """Standard normal numbers for each response, correlated as its leave-one-out misses are."""

    def __init__(self, designs: np.ndarray, draws: int) -> None:
        """`designs` are all that were run."""
        self._places = {tuple(design): n for n, design in enumerate(designs.tolist())}
        self._rng = np.random.default_rng(0)
        self._common = self._rng.standard_normal((draws, len(designs)))

    def normal(self, surrogate: Surrogate) -> np.ndarray:
        """Of shape (draw, 1)."""
        normal = self._rng.standard_normal(len(self._common))
        if (count := len(surrogate.values)) > PRIOR_RUNS:
            low, miss, high = np.quantile(surrogate.kriging.left_out, [0.16, 0.5, 0.84], axis=0)
            # Clipped, or one wrong run would tie all responses together.
            pattern = np.clip(np.nan_to_num(2 * miss / np.maximum(high - low, 1e-100)), -2, 2)
            if size := np.linalg.norm(pattern):
                places = [self._places[tuple(design)] for design in surrogate.designs.tolist()]
                share = count / (count + PRIOR_RUNS)
                common = self._common[:, places] @ pattern / size
                normal = np.sqrt(share) * common + np.sqrt(1 - share) * normal
        return np.asarray(normal[:, None])
