"""Boxes on both sides of each section, since MOHID gives discharges only between boxes."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from tidewright.flow.grid import Face, Grid
from tidewright.solvers.gridded import Cell

#: The most columns that a series of MOHID holds.
MOST_COLUMNS = 1000


def section_boxes(
    sections: Mapping[str, Mapping[Face, int]],
) -> tuple[list[list[Cell]], dict[str, dict[str, float]]]:
    """The cells of each box, and for each section its flux columns with their weights.

    A cell can be in one box only. So a box is a straight strip of cells that all lie in the same
    way to the same sections, and all the faces between two boxes then count alike.
    """
    ties: dict[Cell, set[tuple[str, int, int, int]]] = defaultdict(set)
    for name, faces in sections.items():
        for face, sign in faces.items():
            for side, cell in enumerate(face.cells):
                ties[cell].add((name, face.axis, side, sign))
    boxes: list[list[Cell]] = []
    numbers: dict[Cell, int] = {}
    for cell in sorted(ties):
        axes = {axis for _, axis, _, _ in ties[cell]}
        before = (cell[0], cell[1] - 1) if axes == {0} else (cell[0] - 1, cell[1])
        if len(axes) > 1 or ties.get(before) != ties[cell]:
            boxes.append([])
            numbers[cell] = len(boxes)
        else:
            numbers[cell] = numbers[before]
        boxes[numbers[cell] - 1].append(cell)
    parts = {
        name: {
            "Flux_{}_{}".format(*(numbers[cell] for cell in face.cells)): float(sign)
            for face, sign in faces.items()
        }
        for name, faces in sections.items()
    }
    return boxes, parts


def flux_columns(boxes: list[list[Cell]], grid: Grid) -> int:
    """MOHID writes one for each box and each other box that lies east or north of it."""
    numbers = np.where(grid.water, 0, -1)
    for number, cells in enumerate(boxes, 1):
        numbers[tuple(np.transpose(cells))] = number
    pairs = np.concatenate(
        [np.stack([n[:-1].ravel(), n[1:].ravel()], axis=1) for n in (numbers, numbers.T)]
    )
    pairs = pairs[(pairs.min(axis=1) >= 0) & (pairs[:, 0] != pairs[:, 1])]
    return len(np.unique(pairs, axis=0))


def box_file(boxes: list[list[Cell]], grid: Grid) -> str:
    """Polygons in world coordinates, along the edges of the cells."""
    text = ""
    for cells in boxes:
        (i0, j0), (i1, j1) = cells[0], cells[-1]
        ring = [(i, j0) for i in range(i0, i1 + 1)] + [(i1 + 1, j) for j in range(j0, j1 + 1)]
        ring += [(i, j1 + 1) for i in range(i1 + 1, i0, -1)]
        ring += [(i0, j) for j in range(j1 + 1, j0, -1)]
        vertices = "".join(f"{grid.x[node]:.10g} {grid.y[node]:.10g}\n" for node in ring)
        text += f"<beginpolygon>\n<<beginvertix>>\n{vertices}<<endvertix>>\n<endpolygon>\n"
    return text
