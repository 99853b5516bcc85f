"""From the speed that a model gives to the speed that a rotor feels."""

import numpy as np


def disc_shares(interfaces: np.ndarray, hub: np.ndarray | float, diameter: float) -> np.ndarray:
    """The share of a rotor's disc in each layer (Tagus paper, equations 4 and 5).

    `interfaces` are heights above the bed along the last axis, in either order; `hub` has the
    other axes. The shares add up to less than 1 where the disc leaves the water.
    """
    z = np.clip((interfaces - np.asarray(hub)[..., None]) / (diameter / 2), -1, 1)
    below = (np.arcsin(z) + z * np.sqrt(1 - z**2)) / np.pi
    return np.abs(np.diff(below, axis=-1))


def power_law(hub: np.ndarray, water_depth: np.ndarray, alpha: float, beta: float) -> np.ndarray:
    """Speed at `hub` m above the bed over depth-averaged speed (Faro paper, equation 5)."""
    height = np.clip(hub, 0, water_depth)
    return np.asarray((height / (beta * np.maximum(water_depth, 1e-6))) ** (1 / alpha))


def cell_speed_ratio(blockage: np.ndarray) -> np.ndarray:
    """Speed in a turbine's cell over the speed upstream (Kramer and Piggott, 2016).

    `blockage` is the cell's drag area over its wet cross-section, and must be below 1.
    """
    return np.asarray((1 + np.sqrt(1 - blockage)) / 2)
