"""Turbine drag carried as bed roughness, for builds without the turbine term.

This rests on a friction law that public sources do not confirm for SisBaHiA: bed stress is
rho g |U| U / C^2, with C = 18 log10(6 H / roughness).
"""

import numpy as np

from tidewright.inputs.errors import InputError
from tidewright.solvers.sisbahia.mesh import ElementMesh, shape_functions

GRAVITY = 9.81
#: Roughness over depth. At 1, a tide of a tenth of the depth puts the drag out by 10 to 14 %.
HIGHEST = 1.0


def friction(roughness: np.ndarray, depth: np.ndarray) -> np.ndarray:
    """Bed stress over rho U^2."""
    return np.asarray(GRAVITY / (18 * np.log10(6 * depth / roughness)) ** 2)


def equivalent_roughness(roughness: np.ndarray, depth: np.ndarray, added: np.ndarray) -> np.ndarray:
    """The roughness whose friction is that of the bed plus `added`."""
    return np.asarray(
        6 * depth * 10 ** (-np.sqrt(GRAVITY / (friction(roughness, depth) + added)) / 18)
    )


def with_turbines(
    mesh: ElementMesh, roughness: np.ndarray, added: np.ndarray, mean_level: float
) -> np.ndarray:
    """Every node's roughness. Raises InputError where the method does not hold."""
    nodes = np.flatnonzero(added)
    depth = mesh.depth[nodes] + mean_level
    result = roughness.copy()
    with np.errstate(all="ignore"):
        result[nodes] = equivalent_roughness(roughness[nodes], depth, added[nodes])
    if len(beyond := nodes[~(result[nodes] <= HIGHEST * depth)]):
        raise InputError(
            f"node {mesh.numbers[beyond[0]]} would need a roughness of {result[beyond[0]]:.3g} m, "
            "more than its depth, where the friction law means nothing. Use fewer turbines in "
            "each element, or larger elements."
        )
    near = np.flatnonzero(np.isin(mesh.elements, nodes).any(axis=1))
    is_quad = mesh.is_quad[near]
    for a, b in np.ndindex(9, 9):
        xi = np.where(is_quad, a / 4 - 1, a / 8 * (1 - b / 8))
        shapes = shape_functions(is_quad, xi, np.where(is_quad, b / 4 - 1, b / 8))
        between = np.sum(shapes * result[mesh.elements[near]], axis=1)
        if (between <= 0).any():
            around = mesh.elements[near[between.argmin()]]
            node = mesh.numbers[around[added[around].argmax()]]
            raise InputError(
                f"the roughness jumps so much at node {node} that it would be negative between "
                "nodes. Use fewer turbines, or keep them in quadrilaterals with model.place_on "
                "set to centre."
            )
    return result
