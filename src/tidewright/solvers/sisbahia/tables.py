"""The mesh that the user exports, and the tables that are written for each layout."""

import csv
import io
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from tidewright.inputs.errors import InputError
from tidewright.inputs.tables.entries import is_number
from tidewright.inputs.tables.table import Table, column_name, read_table
from tidewright.solvers.sisbahia.mesh import ElementMesh, order_nodes
from tidewright.solvers.sisbahia.settings import SisbahiaSettings, WrittenTable
from tidewright.solvers.template import Template


def read_mesh(
    settings: SisbahiaSettings, template: Template
) -> tuple[ElementMesh, np.ndarray | None]:
    """The mesh, and the bed roughness of its nodes if the study needs that."""
    spec = settings.nodes
    path = template.table(spec.file, "model.nodes.file")
    nodes = read_table(path, [spec.node, spec.x, spec.y, spec.depth], spec.decimal)
    numbers = nodes.numbers(spec.node)
    if len(np.unique(numbers)) < len(numbers) or (numbers % 1).any() or abs(numbers).max() > 1e15:
        raise InputError(f"{path}: give each node a whole number of its own.")
    points = np.column_stack([nodes.lengths(spec.x), nodes.lengths(spec.y)])
    if np.abs(points).max() > 1e9:
        raise InputError(f"{path}: a node is over a million km away. Check its decimal mark.")
    if (np.abs(points) <= 360).all() and np.ptp(points, axis=0).max() < 5:
        raise InputError(f"{path}: these look like degrees. Export coordinates in metres.")
    depth = nodes.lengths(spec.depth) * (1 if spec.positive == "down" else -1)
    if np.median(depth) < 0 and depth.max() < -depth.min():
        raise InputError(
            f"{path}: most nodes would be dry land. Is model.nodes.positive ({spec.positive}) "
            "the right way round?"
        )
    path = template.table(settings.elements.file, "model.elements.file")
    table = read_table(path, [settings.elements.element, *(settings.elements.nodes or [])])
    elements = _read_elements(table, settings, numbers, points)
    mesh = ElementMesh(numbers.astype(int), points, depth, elements)
    areas = np.array([area for _, area in mesh.gauss_points()])
    if len(folded := np.flatnonzero(~((areas > 0).all(axis=0) | (areas < 0).all(axis=0)))):
        raise InputError(
            f"{path}, line {table.lines[folded[0]]}: these nodes do not make a 9-node "
            "quadrilateral or a 6-node triangle. Check model.elements.nodes."
        )
    if settings.drag != "roughness":
        return mesh, None
    given = spec.roughness
    roughness = nodes.lengths(given) if isinstance(given, str) else np.full(len(depth), given)
    if (roughness <= 0).any():
        raise InputError(f"{nodes.path}: give every node a roughness above zero.")
    return mesh, roughness


def _read_elements(
    table: Table, settings: SisbahiaSettings, numbers: np.ndarray, points: np.ndarray
) -> np.ndarray:
    spec = settings.elements
    others = (name for name in table.columns if name != column_name(spec.element))
    names = spec.nodes or [name for name in others if any(map(is_number, table.text(name)))]
    if not names:
        raise InputError(f"{table.path}: there are no columns of nodes. Export them too.")
    listed = np.column_stack([table.numbers(name, gaps=True) for name in names]).tolist()
    index = {number: n for n, number in enumerate(numbers.tolist())}
    rows = []
    for line, row in zip(table.lines, listed, strict=True):
        # A triangle's spare columns are empty, zero or repeats.
        nodes = list(dict.fromkeys(n for n in row if n in index or n > 0))
        if unknown := [n for n in nodes if n not in index]:
            raise InputError(f"{table.path}, line {line}: there is no node {unknown[0]:g}.")
        if len(nodes) not in (6, 9):
            raise InputError(
                f"{table.path}, line {line}: {len(nodes)} nodes, where an element has 9 or 6. "
                "List the node columns as model.elements.nodes."
            )
        rows.append([index[n] for n in nodes])
    elements = np.zeros((len(rows), 9), int)
    for count in (6, 9):
        if chosen := [n for n, row in enumerate(rows) if len(row) == count]:
            elements[chosen] = order_nodes(np.array([rows[n] for n in chosen]), points)
    return elements


def table_bytes(
    columns: Mapping[str, Sequence[Any] | np.ndarray], style: WrittenTable | None = None
) -> bytes:
    """The text of a table, from its columns by their headings."""
    style = style or WrittenTable()
    text = io.StringIO()
    # SisBaHiA is a Windows program.
    writer = csv.writer(text, delimiter=style.separator, lineterminator="\r\n")
    if style.header:
        writer.writerow(columns)
    cells = [
        [v if isinstance(v, str) else f"{v:.10g}".replace(".", style.decimal) for v in values]
        for values in columns.values()
    ]
    writer.writerows(zip(*cells, strict=True))
    return text.getvalue().encode()
