"""A deck's grid, depths, enclosure, dry points and thin dams.

Delft3D counts cells (m, n) from one and keeps a ring of dummy cells, so that its first real cell
is (2, 2). That cell is [0, 0] of a Grid.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely

from tidewright.flow.grid import Face, Grid
from tidewright.inputs import size_limits
from tidewright.inputs.errors import InputError
from tidewright.inputs.files import fortran_number, unmarked
from tidewright.solvers.delft3d.mdf import Mdf
from tidewright.solvers.template import Template

FIRST = 2
MISSING = -999.0
NAME_COLUMNS = 20
#: Enough of a file to hold its first line.
_START = 1_000_000


@dataclass
class DeckFile:
    """A file that the mdf names. A keyword with no file gives an empty one."""

    name: str
    text: str

    @classmethod
    def named(cls, key: str, mdf: Mdf, template: Template) -> "DeckFile":
        if not (name := mdf.text(key)):
            return cls(key, "")
        found = template.require(name, mdf.where(key))
        text = template.text(found).rstrip("\x1a")
        if _is_marked(text[:_START].encode("latin-1")):
            raise InputError(
                f"{template.path(found)}: Delft3D cannot read a file with a byte-order mark, or "
                "with an old Mac's line ends. Save it as plain ANSI or UTF-8 text."
            )
        return cls(str(template.path(found)), text)

    def lines(self) -> Iterator[tuple[int, str]]:
        for number, line in enumerate(self.text.split("\n"), 1):
            if line.strip() and not line.startswith("*"):
                yield number, line.rstrip()

    def indices(self, number: int, words: list[str], count: int) -> list[int]:
        try:
            return [int(words[n]) for n in range(count)]
        except (ValueError, IndexError):
            raise InputError(
                f"{self.name}, line {number}: expected {count} grid indices. "
                f"Where a line starts with a name, that fills columns 1 to {NAME_COLUMNS}."
            ) from None

    def cells(self, number: int, words: list[str]) -> list[tuple[int, int]]:
        """The Grid indices from `m1 n1` to `m2 n2`, along a grid line or a diagonal."""
        m1, n1, m2, n2 = self.indices(number, words, 4)
        steps = max(abs(m2 - m1), abs(n2 - n1))
        if steps > 100_000 or (m1 != m2 and n1 != n2 and abs(m2 - m1) != abs(n2 - n1)):
            raise InputError(f"{self.name}, line {number}: follow a grid line or a diagonal.")
        dm, dn = (m2 > m1) - (m2 < m1), (n2 > n1) - (n2 < n1)
        return [(m1 + k * dm - FIRST, n1 + k * dn - FIRST) for k in range(steps + 1)]

    def values(self, text: str, count: int, what: str) -> np.ndarray:
        words = text.split()
        if len(words) != count:
            raise InputError(
                f"{self.name}: {len(words)} values, but {what} needs {count}. "
                "Check that the file is whole and belongs to this grid."
            )
        try:
            return np.array(text.lower().replace("d", "e").split(), dtype=float)
        except ValueError as error:
            raise InputError(f"{self.name}: {error}. Write numbers with decimal points.") from None


def _is_marked(start: bytes) -> bool:
    old_mac = b"\r" in start.rstrip() and not re.search(rb"[\n\0]", start)
    return old_mac or start.startswith((b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff"))


def remove_marks(mdf: Mdf, template: Template) -> dict[str, bytes]:
    """Copies for the deck of the mdf's files that have a byte-order mark or old Mac line ends."""
    names = (mdf.text(key) for key in mdf.keywords if key.lower().startswith("fil"))
    for name in filter(None, map(template.find, filter(None, names))):
        with template.path(name).open("rb") as file:
            if _is_marked(file.read(_START)):
                template.mended[name] = unmarked(template.text(name)).encode("latin-1")
    return template.mended


def read_grid(mdf: Mdf, template: Template) -> Grid:
    sizes = [int(size) for size in mdf.numbers("MNKmax")]
    if len(sizes) < 3 or min(sizes[:2]) < 3:
        raise InputError(f"{mdf.where('MNKmax')}: give the numbers of points and layers.")
    cells = (sizes[0] - 2) * (sizes[1] - 2)
    size_limits.check_limit(
        mdf.where("MNKmax"), cells, size_limits.GRID_CELLS, "cells", "Check the sizes."
    )
    if not mdf.text("Filcco"):
        raise InputError(f"{mdf.where('Filcco')}: name a grid file, to give world coordinates.")
    x, y, geographic = _read_nodes(DeckFile.named("Filcco", mdf, template), sizes[0], sizes[1])
    whole = np.isfinite(x[:-1, :-1] + x[1:, :-1] + x[:-1, 1:] + x[1:, 1:])
    water = whole & _enclosed(DeckFile.named("Filgrd", mdf, template), whole.shape)
    dry = DeckFile.named("Fildry", mdf, template)
    for number, line in dry.lines():
        for i, j in dry.cells(number, line.split()):
            if 0 <= i < water.shape[0] and 0 <= j < water.shape[1]:
                water[i, j] = False
    if not water.any():
        raise InputError(
            f"{mdf.where('Filgrd')}: no cell of the grid is inside the enclosure and wet. "
            "Check the enclosure and the dry points."
        )
    thin = DeckFile.named("Filtd", mdf, template)
    dams = frozenset(
        Face(int(line.upper().split()[4:5] == ["V"]), i, j)
        for number, line in thin.lines()
        for i, j in thin.cells(number, line.split())
    )
    depth = _read_depth(mdf, DeckFile.named("Fildep", mdf, template), water)
    return Grid(x, y, np.where(water, depth, np.nan), geographic, dams)


def _read_nodes(file: DeckFile, mmax: int, nmax: int) -> tuple[np.ndarray, np.ndarray, bool]:
    lines = [line for _, line in file.lines()]
    start = next((n for n, line in enumerate(lines) if "=" not in line), len(lines))
    header = {k.strip().lower(): v.strip() for k, _, v in (s.partition("=") for s in lines[:start])}
    nodes = file.indices(start + 1, "".join(lines[start : start + 1]).split(), 2)
    if nodes != [mmax - 1, nmax - 1]:
        raise InputError(
            f"{file.name}: the grid has {nodes[0]} by {nodes[1]} nodes, so MNKmax must start "
            f"with {nodes[0] + 1} {nodes[1] + 1}, not {mmax} {nmax}."
        )
    first_row = next((n for n, line in enumerate(lines) if "ETA" in line.upper() and n > start), 0)
    body = re.sub(r"(?i)ETA\s*=\s*\d+", " ", "\n".join(lines[first_row:]))
    values = file.values(body, 2 * nodes[0] * nodes[1], f"a grid of {nodes[0]} by {nodes[1]} nodes")
    x, y = values.reshape(2, nodes[1], nodes[0]).transpose(0, 2, 1)
    try:
        missing = fortran_number(header.get("missing value", "0"))
    except ValueError:
        raise InputError(f"{file.name}: give `Missing Value` as a number.") from None
    absent = np.asarray(np.maximum(np.abs(x - missing), np.abs(y - missing)) <= 1e-6)
    if missing == 0 and absent.sum() == 1 and _fits_in(x + 1j * y, *np.argwhere(absent)[0]):
        absent[:] = False
    spherical = header.get("coordinate system", "").lower().startswith("sph")
    return np.where(absent, np.nan, x), np.where(absent, np.nan, y), spherical


def _fits_in(nodes: np.ndarray, i: int, j: int) -> bool:
    """Whether a node at (0, 0) is a real one: no further from its neighbours than they are."""
    near, far = (nodes[i + k if i + 2 < len(nodes) else i - k, j] for k in (1, 2))
    return bool(abs(near) < 3 * abs(far - near))


def _enclosed(file: DeckFile, shape: tuple[int, ...]) -> np.ndarray:
    """The cells inside the enclosure's outer polygon and outside its islands."""
    inside = np.full(shape, not file.text.strip())
    m, n = np.indices(shape) + FIRST
    on_edge = np.zeros(shape, bool)
    ring: list[list[int]] = []
    for number, line in file.lines():
        ring.append(file.indices(number, line.split(), 2))
        if len(ring) > 3 and ring[-1] == ring[0]:
            polygon = shapely.Polygon(ring)
            within = shapely.contains_xy(polygon, m, n)
            on_edge |= shapely.intersects_xy(polygon, m, n) & ~within
            inside ^= within
            ring = []
    if ring:
        raise InputError(f"{file.name}: the last polygon is open. End it with its first point.")
    return inside & ~on_edge


def _read_depth(mdf: Mdf, file: DeckFile, water: np.ndarray) -> np.ndarray:
    if not file.text:
        return np.full(water.shape, mdf.number("Depuni"))
    mmax, nmax = len(water) + 2, len(water.T) + 2
    values = file.values(file.text, mmax * nmax, f"MNKmax {mmax} {nmax}").reshape(nmax, mmax).T
    option = (mdf.text("Dpsopt") or mdf.text("Dryflp")).upper().removesuffix("_DPD")
    a, b, c, d = values[:-2, :-2], values[1:-1, :-2], values[1:-1, 1:-1], values[:-2, 1:-1]
    no_first_nodes = (values[0] == MISSING).all() and (values[:, 0] == MISSING).all()
    if option != "DP" and no_first_nodes and (c[0][water[0]] != MISSING).any():
        raise InputError(
            f"{file.name}: these look like depths at cell centres, but {mdf.name} would have "
            "Delft3D read them as depths at nodes. Add `Dpsopt = #DP#` and `Dpuopt = #MIN#`."
        )
    if option == "DP":
        depth = c
    elif option == "MEAN":
        depth = (a + b + c + d) / 4
    elif option == "MIN":
        depth = (np.minimum(a, c) + np.minimum(b, d)) / 2
    else:
        depth = np.max([a, b, c, d], axis=0)
    return np.where(depth == MISSING, np.nan, depth)


def beside_open_boundary(mdf: Mdf, template: Template, grid: Grid) -> np.ndarray:
    """The cells that have a face on an open boundary."""
    file = DeckFile.named("Filbnd", mdf, template)
    ring = np.zeros(np.add(grid.depth.shape, 2), bool)
    for number, line in file.lines():
        for i, j in file.cells(number, line[NAME_COLUMNS:].split()[2:]):
            if -1 <= i < len(ring) - 1 and -1 <= j < len(ring.T) - 1:
                ring[i + 1, j + 1] = True
    return ring[:-2, 1:-1] | ring[2:, 1:-1] | ring[1:-1, :-2] | ring[1:-1, 2:]
