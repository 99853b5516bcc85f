"""The stand-in's deck: a Fortran namelist, and the plain tables of numbers that it names."""

import contextlib
import io
import math
import re
import unicodedata
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import f90nml
import numpy as np
from pydantic import ValidationError

from tidewright.standin.groups import PLAIN_QUANTITIES, Namelist

LAND = -999.0
#: A run is unstable once a speed passes this, in m/s.
HIGHEST_SPEED = 15.0
LONGEST_NAMELIST = 50_000_000
#: What repeat counts, as in 50*600, and indices, as in dx(50), may stand for in one namelist.
MOST_IMPLIED_VALUES = 1_000_000
_NOT_CODE = r"""'[^'\n]*'|"[^"\n]*"|[!#].*"""


class DeckError(Exception):
    """A deck that cannot be run. The message names the file, the place and how to fix it."""


class Unstable(Exception):
    """The run blew up. The message gives the time and the place."""


@dataclass
class Deck:
    """A deck and its files. Arrays are indexed [i, j] from zero; the deck counts from one.

    A mesh is one row of cells, and its `x` and `y` are lists of nodes.
    """

    groups: Namelist
    x: np.ndarray
    y: np.ndarray
    depth: np.ndarray
    initial_level: np.ndarray
    #: Seconds and values, by the name of their file.
    series: dict[str, tuple[np.ndarray, np.ndarray]]
    #: The other tables that the deck names: [i, j], [axis, i, j] or [cell, 2, constituent].
    tables: dict[str, np.ndarray]
    #: Of a mesh: the nodes of each cell, from zero, and -1 after its last.
    polygons: np.ndarray | None = None

    @property
    def only_implicit(self) -> list[str]:
        """What the deck has that the explicit scheme cannot run."""
        groups, physics = self.groups, self.groups.physics
        kinds = [b.quantity for b in groups.boundary if b.quantity not in PLAIN_QUANTITIES]
        by_cell = physics.roughness_file and len(self.tables[physics.roughness_file]) == 1
        has = {
            "a mesh": groups.grid.cells_file,
            "roughness by cell": by_cell,
            "advection_form = 'momentum'": physics.advection_form == "momentum",
            f"face_level = '{groups.grid.face_level}'": groups.grid.face_level != "upstream",
            "plate_level": physics.plate_level is not None,
            "viscosity_file": physics.viscosity_file,
            "vegetation_file": physics.vegetation_file,
            "initial_velocity_file": physics.initial_velocity_file,
            "reflection": any(b.reflection for b in groups.boundary),
            "square_inflow": any(b.square_inflow for b in groups.boundary),
            "a weir, gate or opening": any(b.is_structure for b in groups.barriers),
        }
        return [f"a {kind} boundary" for kind in kinds] + [k for k, given in has.items() if given]

    @property
    def scheme(self) -> str:
        return self.groups.run.scheme or ("implicit" if self.only_implicit else "explicit")

    @property
    def notes(self) -> list[str]:
        """On values that others override. Stored decks may have them, so they are no error."""
        notes = [
            f"&boundary {number}: first and last have no effect without side. Remove them, and "
            "list only the cells that are meant in i and j."
            for number, boundary in enumerate(self.groups.boundary, 1)
            if not boundary.side and boundary.model_fields_set & {"first", "last"}
        ]
        given = self.groups.physics.model_fields_set
        if "manning" in given and (laws := given & {"drag_coefficient", "roughness_length"}):
            notes.append(f"&physics: manning has no effect beside {min(laws)}. Remove one of them.")
        return notes

    def series_at(self, file: str, seconds: Any, repeat_hours: float = 0) -> np.ndarray:
        seconds = seconds % (repeat_hours * 3600) if repeat_hours else seconds
        return np.interp(seconds, *self.series[file])


def decode(data: bytes) -> str:
    if data[:2] in (b"\xff\xfe", b"\xfe\xff"):
        return data.decode("utf-16", errors="replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.removeprefix(b"\xef\xbb\xbf").decode("cp1252", errors="replace")


def spellings(name: str) -> list[str]:
    """How a file that a deck names may be called. macOS keeps accents as separate characters."""
    path = name.replace("\\", "/")
    return [path, unicodedata.normalize("NFC", path), unicodedata.normalize("NFD", path)]


def _implied_values(text: str) -> float:
    """How many values the repeat counts and indices stand for. f90nml would write them all out."""
    code = re.sub(_NOT_CODE, " ", text)
    count = sum(map(float, re.findall(r"(?<![\d.])(\d+)\s*\*", code)))
    extents: dict[tuple[str, int], dict[int, float]] = {}
    group = 0
    for mark, key, indices in re.findall(r"([&$])|\b(\w+)\s*\(([-+\d\s:,]*)\)", code):
        group += bool(mark)
        extent = extents.setdefault((key.lower(), group), {})
        for axis, index in enumerate(indices.split(",")):
            extent[axis] = max([extent.get(axis, 1), *map(float, re.findall(r"\d+", index))])
    return count + sum(math.prod(extent.values()) for extent in extents.values())


def parse_namelist(text: str, name: str) -> f90nml.Namelist:
    if len(text) > LONGEST_NAMELIST:
        raise DeckError(f"{name}: over the limit of {LONGEST_NAMELIST:,} characters. Shorten it.")
    text = "\n".join(text.splitlines()) + "\n"
    # Text that is pasted from a page may have no-break spaces between its words.
    text = re.sub(rf"({_NOT_CODE})|\xc2?\xa0", lambda match: match[1] or " ", text)
    if _implied_values(text) > MOST_IMPLIED_VALUES:
        raise DeckError(
            f"{name}: its repeat counts and indices stand for over the limit of "
            f"{MOST_IMPLIED_VALUES:,} values. Look for a slip, or move the values to a file."
        )
    try:
        # f90nml prints its state when it is lost, and only warns when it drops a value.
        with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
            warnings.simplefilter("error")
            return f90nml.reads(text)
    except Exception as error:  # f90nml has no exception class of its own
        raise DeckError(
            f"{name}: this is not a readable namelist ({error or 'unexpected text'}). "
            "End each &group with /, and close every quote."
        ) from None


def read_deck(name: str, read: Callable[[str], bytes]) -> Deck:
    """Read and check a deck. `read` gives the bytes of a file by its name in the deck."""
    groups = _validate(parse_namelist(decode(read(name)), name), name)
    grid, physics = groups.grid, groups.physics
    shape = (grid.nx, grid.ny)

    def field(file: str, uniform: float | None) -> np.ndarray:
        if not file:
            return np.full(shape, uniform, dtype=float)
        return _numbers(file, read, grid.nx * grid.ny).reshape(shape[::-1]).T

    polygons = None
    if grid.cells_file:
        x, y = _pairs(grid.nodes_file, read, "x y")
        polygons = _polygons(grid.cells_file, read, grid.nx, len(x))
    elif grid.nodes_file:
        nodes = _numbers(grid.nodes_file, read, 2 * (grid.nx + 1) * (grid.ny + 1))
        x, y = nodes.reshape(grid.ny + 1, grid.nx + 1, 2).T
    else:
        x, y = np.meshgrid(
            grid.x0 + np.append(0, np.cumsum(np.broadcast_to(grid.dx, grid.nx))),
            grid.y0 + np.append(0, np.cumsum(np.broadcast_to(grid.dy, grid.ny))),
            indexing="ij",
        )
    depth = field(grid.depth_file, grid.depth)
    files = [(b.level_file, b.repeat_hours) for b in groups.boundary]
    files += [(r.discharge_file, r.repeat_hours) for r in groups.river]
    files += [(b.gate_file, 0) for b in groups.barriers]
    deck = Deck(
        groups,
        x,
        y,
        np.where(depth <= LAND, np.nan, depth),
        field(physics.initial_level_file, physics.initial_level),
        {file: _series(file, read, hours or groups.run.hours) for file, hours in files if file},
        _tables(groups, read, depth > LAND, polygons),
        polygons,
    )
    _check_places(deck, name)
    if deck.scheme == "explicit" and deck.only_implicit:
        raise DeckError(
            f"{name}, &run: the explicit scheme cannot run {deck.only_implicit[0]}. "
            "Give scheme = 'implicit'."
        )
    return deck


def _tables(
    groups: Namelist, read: Callable[[str], bytes], water: np.ndarray, polygons: np.ndarray | None
) -> dict[str, np.ndarray]:
    grid, physics, tables = groups.grid, groups.physics, {}
    sides = 2 if polygons is None else polygons.shape[1]
    thickness_file = groups.sand.thickness_file if groups.sand else ""
    for file, counts, signed in (
        (grid.face_depth_file, [sides], True),
        (physics.roughness_file, [sides, 1], False),
        (physics.vegetation_file, [2], False),
        (physics.initial_velocity_file, [2], True),
        (physics.viscosity_file, [1], False),
        (thickness_file, [1], False),
    ):
        if not file:
            continue
        values = _numbers(file, read)
        if len(values) not in [count * water.size for count in counts]:
            raise DeckError(
                f"{file}: {len(values)} values, but nx and ny call for {counts[0] * water.size}."
            )
        tables[file] = table = values.reshape(-1, grid.ny, grid.nx).transpose(0, 2, 1)
        # A mesh's cell with few sides has no value for the others.
        by_side = polygons is not None and len(table) > 2
        if not signed and ((table < 0) & water & ((table > LAND) | (not by_side))).any():
            raise DeckError(f"{file}: a water cell has a negative value. Give it a real one.")
    if file := grid.centres_file:
        tables[file] = _numbers(file, read, 2 * grid.nx).reshape(-1, 2).T[..., None]
    for boundary in groups.boundary:
        if file := boundary.harmonics_file:
            size = (len(boundary.i), 2, len(boundary.frequencies))
            values = _numbers(file, read, int(np.prod(size)), "the cells and constituents")
            tables[file] = values.reshape(size)
        if file := boundary.rating_file:
            tables[file] = outflow, level = _pairs(file, read, "outflow level")
            if (np.diff(outflow) <= 0).any() or (np.diff(level) < 0).any():
                raise DeckError(f"{file}: the outflows must rise, and the levels must not fall.")
    return tables


def _pairs(name: str, read: Callable[[str], bytes], what: str) -> np.ndarray:
    values = _numbers(name, read)
    if len(values) % 2 or len(values) < 4:
        raise DeckError(f"{name}: give two or more lines of `{what}`.")
    return values.reshape(-1, 2).T


def _polygons(name: str, read: Callable[[str], bytes], cells: int, nodes: int) -> np.ndarray:
    values = _numbers(name, read)
    lines = _without_comments(read(name)).splitlines()
    counts = np.array([count for line in lines if (count := len(line.split()))])
    if len(counts) != cells:
        raise DeckError(f"{name}: {len(counts)} lines, but nx calls for {cells}.")
    table = np.zeros((cells, counts.max()))
    table[np.arange(counts.max()) < counts[:, None]] = values
    given = table != 0
    wrong = ((table < 0) | (table > nodes) | (table % 1 != 0)).any(axis=1) | (given.sum(axis=1) < 3)
    if (wrong := wrong | (given[:, 1:] > given[:, :-1]).any(axis=1)).any():
        raise DeckError(
            f"{name}: give cell {wrong.argmax() + 1} three or more nodes, from 1 to {nodes}."
        )
    return table[:, given.any(axis=0)].astype(int) - 1


def _validate(namelist: f90nml.Namelist, name: str) -> Namelist:
    data: dict[str, Any] = {}
    for key, group in namelist.items():
        data.setdefault(str(key), []).append(dict(group))
    for key in ("run", "grid", "physics", "sand"):
        if len(data.get(key, [])) > 1:
            raise DeckError(f"{name}: &{key} is given twice. Keep one.")
        if key in data:
            data[key] = data[key][0]
    try:
        return Namelist.model_validate(data)
    except ValidationError as error:
        fault = error.errors()[0]
        place = " ".join(str(k + 1 if isinstance(k, int) else k) for k in fault["loc"])
        message = fault["msg"].removeprefix("Value error, ")
        raise DeckError(f"{name}{', &' if place else ''}{place}: {message}") from None


def _without_comments(data: bytes) -> str:
    return re.sub(r"[!#][^\r\n]*", "", decode(data)).rstrip("\x1a")


def _numbers(
    name: str, read: Callable[[str], bytes], count: int | None = None, by: str = "nx and ny"
) -> np.ndarray:
    text = _without_comments(read(name))
    try:
        values = np.array(text.lower().replace("d", "e").split(), float)
    except ValueError:
        values = np.array([np.nan])
    if not np.isfinite(values).all():
        _refuse_first_word(name, text)
    if count is not None and len(values) != count:
        raise DeckError(f"{name}: {len(values)} values, but {by} call for {count}.")
    return values


def _refuse_first_word(name: str, text: str) -> None:
    for number, line in enumerate(text.splitlines(), 1):
        for word in line.split():
            with contextlib.suppress(ValueError):
                if np.isfinite(float(word.lower().replace("d", "e"))):
                    continue
            raise DeckError(
                f"{name}, line {number}: '{word[:30]}' is not a number. "
                "Use decimal points, and blanks between values."
            )


def _series(name: str, read: Callable[[str], bytes], hours: float) -> tuple[np.ndarray, np.ndarray]:
    values = _numbers(name, read)
    times = values[::2]
    if len(values) % 2 or len(values) < 4 or (np.diff(times) <= 0).any():
        raise DeckError(f"{name}: give lines of `hours value`, with rising times.")
    if times[0] > 0 or times[-1] < hours:
        raise DeckError(
            f"{name}: it covers hours {times[0]:g} to {times[-1]:g}. Extend it to 0 to {hours:g}."
        )
    return times * 3600, values[1::2]


def _check_sides(polygons: np.ndarray, group: Any, place: str) -> None:
    if getattr(group, "face", None) or getattr(group, "side", None):
        raise DeckError(f"{place}: on a mesh, name each face by its cell i and its side j alone.")
    for i, j in zip(group.i, group.j, strict=True):
        if not (1 <= i <= len(polygons) and 1 <= j <= (polygons[i - 1] >= 0).sum()):
            raise DeckError(f"{place}: the mesh has no side {j} of cell {i}. Both count from 1.")


def _check_places(deck: Deck, name: str) -> None:
    groups = deck.groups
    nx, ny = deck.depth.shape
    cells = [("river", r.i, r.j) for r in groups.river]
    for key in ("stations", "turbines"):
        cells += [(key, *ij) for g in getattr(groups, key) for ij in zip(g.i, g.j, strict=True)]
    water = np.pad(np.isfinite(deck.depth), (1, 2))
    for key in ("section", "barriers", "boundary"):
        for group in getattr(groups, key):
            if deck.polygons is not None:
                _check_sides(deck.polygons, group, f"{name}, &{key}")
                cells += [(key, i, 1) for i in group.i]
                continue
            if key != "boundary" and not group.face:
                raise DeckError(f"{name}, &{key}: give face, as 'u' or 'v' for each i and j.")
            for n, (i, j) in enumerate(zip(group.i, group.j, strict=True)):
                if not (0 <= i <= nx + 1 and 0 <= j <= ny + 1):
                    raise DeckError(f"{name}, &{key}: cell ({i}, {j}) is off the grid. Move it.")
                # A face on an open boundary has its water on the high side only.
                if key != "boundary":
                    high = (i + 1, j) if group.face[n] == "u" else (i, j + 1)
                    if not water[high]:
                        cells.append((key, i, j))
    for key, i, j in cells:
        if not (1 <= i <= nx and 1 <= j <= ny) or np.isnan(deck.depth[i - 1, j - 1]):
            raise DeckError(f"{name}, &{key}: cell ({i}, {j}) is land or off the grid. Move it.")
    if groups.sand and groups.sand.start_hours >= groups.run.hours:
        raise DeckError(f"{name}, &sand: the bed would never move. Lower start_hours.")
    if groups.grid.geographic and np.abs(deck.y).max() > 90:
        raise DeckError(f"{name}, &grid: on a geographic grid, give x and y in degrees.")
    for boundary in (b for b in groups.boundary if b.side):
        length = ny if boundary.side in ("west", "east") else nx
        if not boundary.first <= (boundary.last or length) <= length:
            raise DeckError(f"{name}, &boundary: keep first and last within 1 to {length}.")
    stations = [label for group in groups.stations for label in group.name]
    for labels in (stations, [section.name for section in groups.section]):
        if len(set(labels)) < len(labels):
            twice = next(label for label in labels if labels.count(label) > 1)
            raise DeckError(f"{name}: the name '{twice}' is used twice. Rename one.")
    if np.isnan(deck.depth).all():
        raise DeckError(f"{name}, &grid: every cell is land. Depths are positive down.")
