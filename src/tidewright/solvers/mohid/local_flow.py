"""How a current speeds up and slows down over the bed round one cell, from the depths alone.

Over a ridge across a channel all of the water must speed up, while a mound in open water is mostly
passed round. A steady flow with a conductance of depth ** 1.5, as under Chezy's friction, gives
both. It is solved in a patch of cells, with an even slope of the level on the patch's rim.
"""

import numpy as np

from tidewright.flow.geometry import heading
from tidewright.flow.grid import Grid
from tidewright.solvers.mohid.geometry import is_water

#: How many cells the patch reaches to each side.
REACH = 6
#: A cell is at a corner of the coast if that alone changes the speed on a face by this share.
_CORNER = 0.05


def face_speeds(
    grid: Grid, level: float, thinnest: bool, cell: tuple[int, int], bearing: float
) -> tuple[np.ndarray, float]:
    """Each grid direction's share of the flow, and the speed on the west and south faces over that
    at the centre. That ratio is given as 1 on a flat bed and off the corners of a coast.

    With a bearing of NaN, all directions count by how much flow they let through.
    """
    depth, lengths, centre, along = _patch(grid, level, cell, bearing)
    shares, ratio = _relative(_solve(depth, lengths, centre, thinnest), along)
    around = depth[tuple(slice(max(n - 1, 0), n + 2) for n in centre)]
    is_flat = np.isin(around, [0, depth[centre]]).all()
    return shares, 1.0 if is_flat or _is_off_a_corner(grid, level, cell, bearing) else ratio


def is_in_a_jet(grid: Grid, level: float, cell: tuple[int, int], bearing: float) -> bool:
    """Whether the cell, or the one to its left or right, is off a corner of the coast."""
    spans = grid.spans[:, cell[0], cell[1]]
    across = int(np.argmin(np.abs(spans @ heading(np.array(bearing))) / np.hypot(*spans.T)))
    row = ((cell[0] + step * (1 - across), cell[1] + step * across) for step in (0, -1, 1))
    return any(_is_off_a_corner(grid, level, each, bearing) for each in row if is_water(grid, each))


def _is_off_a_corner(grid: Grid, level: float, cell: tuple[int, int], bearing: float) -> bool:
    """Whether the coast alone makes the speed differ much from one face of the cell to the other.

    A real current separates there, as in the jet behind a mouth, and this steady flow does not.
    """
    depth, lengths, centre, along = _patch(grid, level, cell, bearing)
    ratio = _relative(_solve(1.0 * (depth > 0), lengths, centre, False), along)[1]
    return abs(ratio - 1) >= _CORNER


def _patch(
    grid: Grid, level: float, cell: tuple[int, int], bearing: float
) -> tuple[np.ndarray, np.ndarray, tuple[int, int], np.ndarray]:
    """The water depths and cell lengths round a cell, its own place among them, and the bearing's
    component along each grid direction."""
    patch = tuple(slice(max(n - REACH, 0), n + REACH + 1) for n in cell)
    centre = (cell[0] - patch[0].start, cell[1] - patch[1].start)
    depth = np.maximum(np.nan_to_num(grid.depth[patch] + level), 0)
    spans = grid.spans[:, patch[0], patch[1]]
    lengths = np.linalg.norm(spans, axis=-1)
    lengths = np.where(np.isfinite(lengths), lengths, np.nanmedian(lengths))
    along = spans[:, centre[0], centre[1]] @ heading(np.array(bearing)) / lengths[:, *centre]
    return depth, lengths, centre, along


def _relative(speeds: np.ndarray, along: np.ndarray) -> tuple[np.ndarray, float]:
    # A bearing across a channel says nothing of the flow in it.
    if np.sum((speeds @ along) ** 2) > 0.1 * np.sum(speeds**2):
        speeds = (speeds @ along)[..., None]
    at_centre = speeds.mean(axis=1)
    if (total := np.sum(at_centre**2)) < 1e-12:
        return np.full(2, 0.5), 1.0
    shares, ratio = np.sum(at_centre**2, axis=-1) / total, np.sum(speeds[:, 0] * at_centre) / total
    return shares.round(3), round(float(np.clip(ratio, 0.5, 1.5)), 3)


def _solve(
    depth: np.ndarray, lengths: np.ndarray, cell: tuple[int, int], thinnest: bool
) -> np.ndarray:
    """Speeds on the cell's faces: [direction, near or far, direction of the slope]."""
    number = np.arange(depth.size).reshape(depth.shape)
    matrix, ease = np.zeros((2, depth.size, depth.size))
    for axis in range(2):
        low, high = ((slice(None),) * axis + (part,) for part in (slice(-1), slice(1, None)))
        least = np.minimum(depth[low], depth[high])
        face = least if thinnest else (depth[low] + depth[high]) / 2 * (least > 0)
        distance, width = ((lengths[n][low] + lengths[n][high]) / 2 for n in (axis, 1 - axis))
        ease[number[low], number[high]] = np.sqrt(face) / distance
        matrix[number[low], number[high]] = -(face**1.5) * width / distance
    matrix += matrix.T
    matrix -= np.diag(matrix.sum(axis=1) - 1e-9)
    level = np.stack([np.cumsum(lengths[n], n) - lengths[n] / 2 for n in range(2)], axis=-1)
    level = level.reshape(-1, 2)
    free = (np.pad(depth[1:-1, 1:-1], 1) > 0).ravel() if min(depth.shape) > 2 else depth.ravel() < 0
    level[free] = np.linalg.solve(matrix[free][:, free], -matrix[free][:, ~free] @ level[~free])
    speeds = np.zeros((2, 2, 2))
    for axis, side in np.ndindex(2, 2):
        other = (cell[0] + (2 * side - 1) * (1 - axis), cell[1] + (2 * side - 1) * axis)
        if 0 <= other[axis] < depth.shape[axis]:
            first, second = sorted((number[cell], number[other]))
            speeds[axis, side] = ease[first, second] * (level[second] - level[first])
    return speeds
