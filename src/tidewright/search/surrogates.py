"""Radial-basis surrogates, and their errors on designs that they have not seen."""

import itertools
import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field

from tidewright.core.schema import Settings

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
_TRIED: tuple[Kernel, ...] = ("linear", "thin_plate", "cubic", "multiquadric")
#: Cross-validation uses every split up to so many, and then a seeded sample of them.
MOST_SPLITS = 100
#: With more designs than this, each prediction is fitted to its nearest neighbours.
MOST_CENTRES, NEIGHBOURS = 500, 60


class SurrogateSettings(Settings):
    method: Literal["auto", "rbf"] = Field("auto", description="`auto` picks for each response.")
    kernel: Kernel | None = Field(
        None, description="Default: the one with the least leave-one-out error."
    )
    shape: float = Field(
        2, gt=0, description="Of the quadric and Gaussian kernels, on variables scaled to 0-1."
    )
    smoothing: float = Field(0, ge=0, description="0 passes through every run.")
    leave_out: int = Field(3, ge=1, description="The p of the leave-p-out errors.")


def fit(
    designs: np.ndarray, values: np.ndarray, kernel: Kernel, settings: SurrogateSettings
) -> Callable[[np.ndarray], np.ndarray]:
    """An interpolator of `values` (design, response) over scaled, different designs.

    Raises ValueError if these designs cannot determine this kernel's polynomial part.
    """
    from scipy.interpolate import RBFInterpolator

    # The last row of an array exists at one number of rows only, so that variable tells nothing.
    varies = np.ptp(designs, axis=0) > 0
    if not varies.any():
        return lambda points: np.tile(values.mean(axis=0), (len(points), 1))
    centres = designs[:, varies]
    degree = {"thin_plate": 1, "cubic": 1, "quintic": 2}.get(kernel, 0)
    if degree:
        terms = itertools.combinations_with_replacement([np.ones(len(centres)), *centres.T], degree)
        columns = np.array([np.prod(term, axis=0) for term in terms])
        if np.linalg.matrix_rank(columns) < len(columns):
            raise ValueError("too few designs")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        interpolator = RBFInterpolator(
            centres,
            values,
            neighbors=NEIGHBOURS if len(centres) > MOST_CENTRES else None,
            smoothing=settings.smoothing,
            kernel=kernel.replace("thin_plate", "thin_plate_spline"),
            epsilon=1.0 if degree or kernel == "linear" else settings.shape,
            degree=degree,
        )
    return lambda points: interpolator(points[:, varies])


@dataclass
class Errors:
    """Root-mean-square and largest error, each over the range of the response."""

    nrmse: float = math.nan
    nmaxe: float = math.nan


@dataclass
class Assessment:
    kernel: Kernel
    designs: int
    #: Leave-one-out, in the response's own units.
    rmse: float
    leave_one_out: Errors
    leave_p_out: Errors
    hold_out: Errors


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


def assess(
    designs: np.ndarray,
    responses: Mapping[str, np.ndarray],
    held_out: np.ndarray,
    settings: SurrogateSettings,
) -> dict[str, Assessment]:
    """Choose a kernel for each response, on the designs where it exists, and measure it."""
    groups: dict[bytes, list[str]] = {}
    for name, values in responses.items():
        if np.isfinite(values).any():
            groups.setdefault(np.isfinite(values).tobytes(), []).append(name)
    found: dict[str, Assessment] = {}
    # Responses that exist at the same designs share each linear system.
    for names in groups.values():
        known = np.isfinite(responses[names[0]])
        values = np.column_stack([responses[name][known] for name in names])
        results = _assess_group(designs[known], values, held_out[known], settings)
        found |= dict(zip(names, results, strict=True))
    return {name: found[name] for name in responses if name in found}


def _assess_group(
    designs: np.ndarray, values: np.ndarray, held_out: np.ndarray, settings: SurrogateSettings
) -> list[Assessment]:
    def misses(kernel: Kernel, splits: Iterable[list[int]]) -> np.ndarray:
        found = [np.empty((0, values.shape[1]))]
        for out in splits:
            rest = np.delete(designs, out, axis=0), np.delete(values, out, axis=0)
            try:
                found.append(fit(*rest, kernel, settings)(designs[out]) - values[out])
            except ValueError:
                return np.full((1, values.shape[1]), np.nan)
        return np.concatenate(found) if len(found) > 1 else np.full((1, values.shape[1]), np.nan)

    count = len(designs)
    kernels = []
    for kernel in [settings.kernel] if settings.kernel else _TRIED:
        try:
            fit(designs, values, kernel, settings)
            kernels.append(kernel)
        except ValueError:
            continue
    one_out = {kernel: misses(kernel, _splits(count, 1)) for kernel in kernels or ["linear"]}
    rmse = np.array([np.sqrt(np.mean(found**2, axis=0)) for found in one_out.values()])
    best = [list(one_out)[n] for n in np.argmin(np.nan_to_num(rmse, nan=np.inf), axis=0)]
    hold_out = [np.flatnonzero(held_out).tolist()] if 0 < held_out.sum() < count else []
    p_out = {kernel: misses(kernel, _splits(count, settings.leave_out)) for kernel in set(best)}
    held = {kernel: misses(kernel, hold_out) for kernel in set(best)}
    return [
        Assessment(
            kernel,
            count,
            float(np.sqrt(np.mean(one_out[kernel][:, n] ** 2))),
            *(_errors(found[kernel][:, n], values[:, n]) for found in (one_out, p_out, held)),
        )
        for n, kernel in enumerate(best)
    ]


def _splits(count: int, size: int) -> list[list[int]]:
    if size >= count:
        return []
    if math.comb(count, size) <= MOST_SPLITS:
        return list(map(list, itertools.combinations(range(count), size)))
    rng = np.random.default_rng(0)
    if size == 1:
        return rng.permutation(count)[:MOST_SPLITS, None].tolist()
    return [rng.choice(count, size, replace=False).tolist() for _ in range(MOST_SPLITS)]


def _errors(misses: np.ndarray, values: np.ndarray) -> Errors:
    span = float(np.ptp(values)) or math.nan
    return Errors(float(np.sqrt(np.mean(misses**2))) / span, float(np.abs(misses).max()) / span)
