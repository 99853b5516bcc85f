"""A smooth estimate of the length of cable, which has no gradient of its own."""

import numpy as np

from tidewright.placement.plots import Plots

#: A plot with fewer turbines has no cable of its own.
FEWEST = 0.5
#: The cable from a turbine to its neighbour, as a share of their distance on a square grid.
NEIGHBOUR = 0.75


def cable_shares(plots: Plots, counts: np.ndarray, landing: np.ndarray) -> tuple[float, np.ndarray]:
    """In km: the cable that all turbines use, and what one more needs in each cell.

    A turbine needs the usual distance to its neighbour, and its share of each gap between plots on
    its way to the landing point. `counts` are by cell, and `landing` is in world coordinates.
    """
    from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

    counts = np.bincount(plots.of_cell, counts)
    used = np.flatnonzero(counts >= min(FEWEST, counts.max()))
    centres = plots.middles
    nodes = np.append(plots.to_metres(landing) @ [1, 1j], centres[used])
    apart, side = np.abs(nodes[:, None] - nodes) + 1e-3, np.sqrt(plots.area.max())
    order, parents = breadth_first_order(minimum_spanning_tree(apart), 0, directed=False)
    beyond, shares, common = np.append(0, counts[used]), np.zeros(len(nodes)), 0.0
    for node in order[:0:-1]:
        beyond[parents[node]] += beyond[node]
    for node in order[1:]:
        gap, shares[node] = max(apart[node, parents[node]] - side, 0), shares[parents[node]]
        if beyond[node] > beyond[0] - 1e-9:
            common += gap
        else:
            shares[node] += gap / beyond[node]
    gaps = np.maximum(np.abs(centres[:, None] - nodes) - side, 0)
    each = (shares + gaps / np.maximum(plots.room, 1)[:, None]).min(axis=1)
    each[used] = shares[1:]
    return common / 1000, (each + NEIGHBOUR / np.sqrt(plots.density))[plots.of_cell] / 1000
