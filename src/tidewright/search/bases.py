"""Radial basis functions and polynomials. Each fits many responses at the same designs at once."""

import itertools
import math
import warnings
from collections.abc import Callable
from typing import Literal

import numpy as np

Kernel = Literal[
    "linear",
    "thin_plate",
    "cubic",
    "quintic",
    "multiquadric",
    "inverse_multiquadric",
    "inverse_quadratic",
    "gaussian",
]
#: With more designs than this, each prediction is fitted to its nearest neighbours.
MOST_CENTRES, NEIGHBOURS = 500, 60
MOST_TERMS = 300
#: Gives values (design, response) at features.
Fitted = Callable[[np.ndarray], np.ndarray]


def _terms(features: np.ndarray, degree: int) -> np.ndarray:
    columns = [np.ones(len(features)), *(features - 0.5).T]
    products = itertools.combinations_with_replacement(columns, degree)
    return np.column_stack([np.prod(factors, axis=0) for factors in products])


def radial(
    features: np.ndarray, values: np.ndarray, kernel: Kernel, shape: float, smoothing: float
) -> Fitted:
    """Raises ValueError if these designs cannot determine this kernel's polynomial part."""
    from scipy.interpolate import RBFInterpolator

    # The last row of an array exists at one number of rows only, so that variable tells nothing.
    varies = np.ptp(features, axis=0) > 0
    if not varies.any():
        return lambda points: np.tile(values.mean(axis=0), (len(points), 1))
    centres = features[:, varies]
    degree = {"thin_plate": 1, "cubic": 1, "quintic": 2}.get(kernel, 0)
    if degree and np.linalg.matrix_rank(terms := _terms(centres, degree)) < terms.shape[1]:
        raise ValueError("too few designs")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        interpolator = RBFInterpolator(
            centres,
            values,
            neighbors=NEIGHBOURS if len(centres) > MOST_CENTRES else None,
            smoothing=smoothing,
            kernel=kernel.replace("thin_plate", "thin_plate_spline"),
            epsilon=1.0 if degree or kernel == "linear" else shape,
            degree=degree,
        )
    return lambda points: interpolator(points[:, varies])


def polynomial(features: np.ndarray, values: np.ndarray, degree: int) -> Fitted:
    """By least squares. Raises ValueError if it is curved and has more terms than designs."""
    varies = np.ptp(features, axis=0) > 0
    if degree > 1 and math.comb(varies.sum() + degree, degree) > min(len(features), MOST_TERMS):
        raise ValueError("too few designs")
    middle = values.mean(axis=0)
    terms = _terms(features[:, varies], degree)
    weights = np.linalg.lstsq(terms, values - middle)[0]
    return lambda points: middle + _terms(points[:, varies], degree) @ weights
