"""Responses whose surrogates miss together at the runs will miss together elsewhere too."""

from collections.abc import Mapping

import numpy as np

from tidewright.search.surrogates import Surrogate

#: The evidence of the runs weighs against independence as their number does against this.
PRIOR_RUNS = 3


def coupled_normals(
    surrogates: Mapping[str, Surrogate], rng: np.random.Generator, shape: tuple[int, int]
) -> dict[str, np.ndarray]:
    """Standard normal numbers for each response, correlated as its leave-one-out misses are."""
    normals = rng.standard_normal((len(surrogates), *shape))
    if len(surrogates) > 1:
        every = np.vstack([surrogate.designs for surrogate in surrogates.values()])
        places = {point: n for n, point in enumerate(dict.fromkeys(map(tuple, every.tolist())))}
        patterns = np.zeros((len(surrogates), len(places)))
        for pattern, surrogate in zip(patterns, surrogates.values(), strict=True):
            if (count := len(surrogate.values)) > PRIOR_RUNS:
                # Clipped, or one wrong run would tie all responses together.
                misses = np.clip(surrogate.kriging.surprises, -2, 2)
                misses *= np.sqrt(count / (count + PRIOR_RUNS)) / (np.linalg.norm(misses) or 1)
                pattern[[places[tuple(design)] for design in surrogate.designs.tolist()]] = misses
        correlations = patterns @ patterns.T
        np.fill_diagonal(correlations, 1)
        normals = np.tensordot(np.linalg.cholesky(correlations), normals, 1)
    return dict(zip(surrogates, normals, strict=True))
