"""What grids and meshes share: steps in metres, and their crossings with a line.

Points and steps are arrays whose last axis is (east, north).
"""

from itertools import pairwise
from typing import Any

import numpy as np

EARTH_RADIUS = 6_378_137.0


def cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Positive where `b` points to the left of `a`."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def degrees_to_metres(step: np.ndarray, latitude: Any) -> np.ndarray:
    """Short steps in longitude and latitude as metres, on the sphere that the solvers use."""
    east = step[..., 0] * np.cos(np.radians(latitude))
    return np.radians(np.stack([east, step[..., 1]], axis=-1)) * EARTH_RADIUS


def crossings(line: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """How often each straight step crosses a polyline to its left, less how often to its right."""
    count = np.zeros(len(starts), int)
    low, high = np.minimum(starts, ends), np.maximum(starts, ends)
    near = np.flatnonzero(((high >= line.min(axis=0)) & (low <= line.max(axis=0))).all(axis=1))
    p, q = starts[near], ends[near]
    for a, b in pairwise(line):
        to_left = (cross(b - a, q - a) > 0).astype(int) - (cross(b - a, p - a) > 0)
        count[near] += to_left * ((cross(q - p, a - p) > 0) != (cross(q - p, b - p) > 0))
    return count
