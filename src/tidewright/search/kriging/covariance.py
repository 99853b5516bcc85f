"""How alike kriging takes two designs to be, and the prior on the settings that say so.

A response is a plane plus three parts: a smooth one (Matern 5/2); steps, which are the same
wherever one variable has one value; and a nugget of its own at each design. The last two are what
turbines give as they cross the edges of cells.

A setting is a vector of logarithms: a length for each column of the features, and then the
variances of the three parts, over that of the plane.
"""

import math
from typing import NamedTuple

import numpy as np

#: The variance of the response's level, which is next to unknown.
LEVEL = 100.0
#: Keeps the system solvable when designs all but coincide.
JITTER = 1e-8


class Prior(NamedTuple):
    """Of a setting: independent normal distributions."""

    middle: np.ndarray
    spread: np.ndarray

    @classmethod
    def of(cls, width: int) -> "Prior":
        length = 1.1 * math.sqrt(max(width, 2) / 2)
        middle = np.log([*[length] * width, 5, 1e-3, 1e-3])
        return cls(middle, np.array([*[0.7] * width, 1.4, 2.5, 2.5]))

    def sample(self, count: int) -> np.ndarray:
        """The same evenly spread settings every time."""
        from scipy.stats import qmc

        normal = qmc.MultivariateNormalQMC(np.zeros(len(self.middle)), rng=0).random(count)
        return np.asarray(self.middle + self.spread * normal)


class Pairs:
    """Each of the features `a` with each of `b`. It holds what no setting changes."""

    def __init__(self, a: np.ndarray, b: np.ndarray) -> None:
        from scipy.spatial.distance import cdist

        self._a, self._b = a, b
        self.plane = LEVEL + 12 / a.shape[1] * (a - 0.5) @ (b - 0.5).T
        equal = 1 - cdist(a, b, "hamming")
        #: The steps and the nugget.
        self.parts = np.array([equal, equal == 1])
        self.plane += JITTER * self.parts[-1]

    def reach(self, setting: np.ndarray) -> np.ndarray:
        from scipy.spatial.distance import cdist

        lengths = np.exp(setting[:-3]) / math.sqrt(5)
        return np.asarray(cdist(self._a / lengths, self._b / lengths))

    def covariance(self, setting: np.ndarray) -> np.ndarray:
        smooth = math.exp(setting[-3]) * _matern(self.reach(setting))
        return np.asarray(
            self.plane + smooth + np.einsum("k,kij", np.exp(setting[-2:]), self.parts)
        )


def systems(settings: np.ndarray, a: np.ndarray) -> np.ndarray:
    """The covariances among the features `a`, for many settings at once."""
    pairs, (i, j) = Pairs(a, a), np.triu_indices(len(a))
    reach = np.sqrt(5 * np.exp(-2 * settings[:, :-3]) @ np.square(a[i] - a[j]).T)
    variances = np.exp(settings[:, -3:])
    upper = variances[:, :1] * _matern(reach) + variances[:, 1:] @ pairs.parts[:, i, j]
    place = np.empty(pairs.plane.shape, int)
    place[i, j] = place[j, i] = np.arange(len(i))
    return np.asarray(pairs.plane + upper[:, place])


def _matern(reach: np.ndarray) -> np.ndarray:
    return np.asarray((1 + reach * (1 + reach / 3)) * np.exp(-reach))


def variance(setting: np.ndarray, a: np.ndarray) -> np.ndarray:
    plane = LEVEL + 12 * np.mean((a - 0.5) ** 2, axis=1)
    return np.asarray(plane + np.exp(setting[-3:]).sum() + JITTER)


def likeliest(start: np.ndarray, a: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The setting that is most probable, given the values at features `a`."""
    from scipy.linalg import lapack
    from scipy.optimize import minimize

    prior, pairs, count = Prior.of(a.shape[1]), Pairs(a, a), len(a)
    squares = ((a[:, None] - a) ** 2).reshape(-1, a.shape[1])

    def loss(setting: np.ndarray) -> tuple[float, np.ndarray]:
        root, failed = lapack.dpotrf(pairs.covariance(setting), lower=True)
        if failed:
            return 1e12, np.zeros(len(setting))
        inverse = lapack.dpotri(root, lower=True)[0]
        inverse += np.tril(inverse, -1).T
        weights = inverse @ values
        misfit = values @ weights + 1e-300
        pull = (inverse - np.outer(weights, weights) * count / misfit) / 2
        reach, variances = pairs.reach(setting), np.exp(setting[-3:])
        slope = 5 / 3 * variances[0] * (1 + reach) * np.exp(-reach)
        by_length = (pull * slope).ravel() @ squares * np.exp(-2 * setting[:-3])
        by_variance = variances * [np.vdot(pull, part) for part in (_matern(reach), *pairs.parts)]
        off = (setting - prior.middle) / prior.spread
        value = count / 2 * math.log(misfit) + np.log(root.diagonal()).sum() + off @ off / 2
        return value, np.append(by_length, by_variance) + off / prior.spread

    bounds = np.column_stack([prior.middle - 6 * prior.spread, prior.middle + 4 * prior.spread])
    options = {"maxfun": 40, "ftol": 1e-5}
    return np.asarray(minimize(loss, start, jac=True, bounds=bounds, options=options).x)
