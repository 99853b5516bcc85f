"""A domain's grid and layers. MOHID's cell (I, J), with I northward, is [J - 1, I - 1] here."""

import re

import numpy as np

from tidewright.flow.grid import Grid
from tidewright.inputs import size_limits
from tidewright.inputs.errors import InputError
from tidewright.inputs.files import fortran_number
from tidewright.solvers.mohid.keywords import Keywords

#: Depths below this mark land, or cells beyond an open boundary inside the grid.
LEAST_DEPTH, LAND = -55.0, -90.0
FILL = -1e15
_GEOGRAPHIC, _CIRCULAR = (1, 4), 6


def read_grid(file: Keywords) -> tuple[Grid, np.ndarray]:
    """The grid, and its cells on an open boundary."""
    (first_i, ny), (first_j, nx) = (map(int, file.numbers(k, 2)) for k in ("ILB_IUB", "JLB_JUB"))
    if (first_i, first_j) != (1, 1) or min(nx, ny) < 1:
        raise file.error("ILB_IUB", "the indices I and J must run from 1 upward.")
    size_limits.check_limit(
        file.where("ILB_IUB"), nx * ny, size_limits.GRID_CELLS, "cells", "Check the sizes."
    )
    if (kind := file.number("COORD_TIP")) == _CIRCULAR:
        raise file.error("COORD_TIP", "circular coordinates are not supported.")
    depth = read_values(file, nx, ny)
    if corners := file.blocks("<CornersXY>", "<\\CornersXY>"):
        x, y = block_rows(corners[0], (nx + 1) * (ny + 1), 2).reshape(ny + 1, nx + 1, 2).T
        x, y = (np.where(np.minimum(x, y) < FILL, np.nan, axis) for axis in (x, y))
    else:
        local = _edges(file, "X", nx)[:, None] + 1j * _edges(file, "Y", ny)
        nodes = local * np.exp(1j * np.radians(file.number("GRID_ANGLE", 0)))
        nodes += complex(*file.numbers("ORIGIN", 2))
        x, y = nodes.real, nodes.imag
    water = (depth > LEAST_DEPTH) & np.isfinite(x[:-1, :-1] + x[1:, :-1] + x[:-1, 1:] + x[1:, 1:])
    if not water.any():
        raise file.error("ILB_IUB", "every cell of this grid is land. Check its depths.")
    # Every wet cell on the rim of the grid is an open boundary.
    outside = np.pad((depth <= LEAST_DEPTH) & (depth > LAND), 1, constant_values=True)
    boundary = water & np.any(neighbours(outside), axis=0)
    return Grid(x, y, np.where(water, depth, np.nan), kind in _GEOGRAPHIC), boundary


def cell_of(block: Keywords, grid: Grid, column: str, row: str) -> tuple[int, int]:
    """The cell that a block gives by coordinates, or else by its keywords for J and I."""
    if "COORD_X" not in block:
        return int(block.number(column)) - 1, int(block.number(row)) - 1
    i, j = grid.locate(np.array([[block.number("COORD_X"), block.number("COORD_Y")]]))[0]
    return int(i), int(j)


def is_water(grid: Grid, cell: tuple[int, int]) -> bool:
    i, j = cell
    return 0 <= i < len(grid.water) and 0 <= j < len(grid.water.T) and bool(grid.water[i, j])


def neighbours(padded: np.ndarray) -> list[np.ndarray]:
    """For each cell, the value to its west, south, east and north."""
    return [padded[:-2, 1:-1], padded[1:-1, :-2], padded[2:, 1:-1], padded[1:-1, 2:]]


def block_rows(block: Keywords, count: int | None, width: int) -> np.ndarray:
    """The first `count` lines of a block, or all of them, with `width` numbers on each."""
    lines = block.text.splitlines()
    rows = [(n, words) for n, line in enumerate(lines) if (words := _words(line))]
    values = []
    for n, words in rows:
        try:
            values.append([fortran_number(word) for word in words])
        except ValueError:
            values.append([])
        if len(values[-1]) != width:
            raise InputError(
                f"{block.name}, line {block.first_line + n}: MOHID needs {width} "
                f"number{'s' if width > 1 else ''} on each line here, with decimal points."
            )
    if count is not None and len(rows) < count:
        raise block.error(0, f"{len(rows)} lines follow, but the grid's size calls for {count}.")
    return np.reshape(values, (-1, width))[:count]


def _words(line: str) -> list[str]:
    """The numbers of a line, without any remark that follows them."""
    return re.sub(r"(?<=[\d.])\s+[A-Za-z(].*|!.*", "", line).replace(", ", " ").split()


def _only_block(file: Keywords, label: str) -> Keywords:
    if not (blocks := file.blocks(f"<Begin{label}>", f"<End{label}>")):
        raise file.error(f"<Begin{label}>", "this block is missing, or has no end tag.")
    return blocks[0]


def _depth_block(file: Keywords) -> Keywords:
    old = "<BeginGridData2D>" not in file.text and "<BeginBathymetry>" in file.text
    return _only_block(file, "Bathymetry" if old else "GridData2D")


def surplus_depths(file: Keywords, cells: int) -> int:
    if file.switch("CONSTANT_IN_SPACE"):
        return 0
    return max(sum(1 for line in _depth_block(file).text.splitlines() if _words(line)) - cells, 0)


def read_values(file: Keywords, nx: int, ny: int, unlisted: float = -99.0) -> np.ndarray:
    """A grid file's value for each cell."""
    if file.switch("CONSTANT_IN_SPACE"):
        return np.full((nx, ny), file.number("DEFAULT_VALUE"))
    block = _depth_block(file)
    if len(next(filter(None, map(_words, block.text.splitlines())), [])) != 3:
        return block_rows(block, nx * ny, 1).reshape(ny, nx).T
    i, j, values = block_rows(block, None, 3).T
    if min(i.min(), j.min()) < 1 or i.max() > ny or j.max() > nx or (i % 1 + j % 1).any():
        raise block.error(0, "give one depth to a line, or `I J depth` within the grid.")
    depth = np.full((nx, ny), file.number("DEFAULT_VALUE", unlisted))
    depth[j.astype(int) - 1, i.astype(int) - 1] = values
    return depth


def _edges(file: Keywords, axis: str, count: int) -> np.ndarray:
    if file.switch(f"CONSTANT_SPACING_{axis}"):
        return file.number(f"D{axis}") * np.arange(count + 1)
    return block_rows(_only_block(file, axis * 2), count + 1, 1)[:, 0]
