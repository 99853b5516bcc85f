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

from tidewright.standin.groups import Namelist

LAND = -999.0
LONGEST_NAMELIST = 50_000_000
#: What repeat counts, as in 50*600, and indices, as in dx(50), may stand for in one namelist.
MOST_IMPLIED_VALUES = 1_000_000
_NOT_CODE = r"""'[^'\n]*'|"[^"\n]*"|[!#].*"""


class DeckError(Exception):
    """A deck that cannot be run. The message names the file, the place and the mend."""


@dataclass
class Deck:
    """A deck and its files. Arrays are indexed [i, j] from zero; the deck counts from one."""

    groups: Namelist
    x: np.ndarray
    y: np.ndarray
    depth: np.ndarray
    initial_level: np.ndarray
    #: Seconds and values, by the name of their file.
    series: dict[str, tuple[np.ndarray, np.ndarray]]
    #: The other tables that the deck names: [i, j], [axis, i, j] or [cell, 2, constituent].
    tables: dict[str, np.ndarray]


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
    """f90nml writes every one of them out, however many."""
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

    if grid.nodes_file:
        nodes = _numbers(grid.nodes_file, read, 2 * (grid.nx + 1) * (grid.ny + 1))
        x, y = nodes.reshape(grid.ny + 1, grid.nx + 1, 2).T
    else:
        x, y = np.meshgrid(
            grid.x0 + np.append(0, np.cumsum(np.broadcast_to(grid.dx, grid.nx))),
            grid.y0 + np.append(0, np.cumsum(np.broadcast_to(grid.dy, grid.ny))),
            indexing="ij",
        )
    depth = field(grid.depth_file, grid.depth)
    files = [b.level_file for b in groups.boundary] + [r.discharge_file for r in groups.river]
    tables = {}
    for file in filter(None, (grid.face_depth_file, physics.roughness_file)):
        values = _numbers(file, read, 2 * grid.nx * grid.ny)
        tables[file] = values.reshape(2, grid.ny, grid.nx).transpose(0, 2, 1)
    if groups.sand and (file := groups.sand.thickness_file):
        tables[file] = field(file, None)
    for file in (physics.roughness_file, groups.sand.thickness_file if groups.sand else ""):
        if file and (tables[file][..., depth > LAND] < 0).any():
            raise DeckError(f"{file}: a water cell has a negative value. Give it a real one.")
    for boundary in groups.boundary:
        if file := boundary.harmonics_file:
            size = (len(boundary.i), 2, len(boundary.frequencies))
            values = _numbers(file, read, int(np.prod(size)), "the cells and constituents")
            tables[file] = values.reshape(size)
    deck = Deck(
        groups,
        x,
        y,
        np.where(depth <= LAND, np.nan, depth),
        field(physics.initial_level_file, physics.initial_level),
        {file: _series(file, read, groups.run.hours) for file in files if file},
        tables,
    )
    _check_places(deck, name)
    return deck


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


def _numbers(
    name: str, read: Callable[[str], bytes], count: int | None = None, by: str = "nx and ny"
) -> np.ndarray:
    text = re.sub(r"[!#][^\r\n]*", "", decode(read(name))).rstrip("\x1a")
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


def _check_places(deck: Deck, name: str) -> None:
    groups = deck.groups
    nx, ny = deck.depth.shape
    cells = [("river", r.i, r.j) for r in groups.river]
    for key in ("stations", "turbines"):
        cells += [(key, *ij) for g in getattr(groups, key) for ij in zip(g.i, g.j, strict=True)]
    water = np.pad(np.isfinite(deck.depth), (1, 2))
    for key in ("section", "barriers", "boundary"):
        for group in getattr(groups, key):
            for n, (i, j) in enumerate(zip(group.i, group.j, strict=True)):
                if not (0 <= i <= nx + 1 and 0 <= j <= ny + 1):
                    raise DeckError(f"{name}, &{key}: cell ({i}, {j}) is off the grid. Move it.")
                # A face on an open boundary has its water on the high side only.
                if key != "boundary":
                    high = (i + 1, j) if group.face[n] == "u" else (i, j + 1)
                    cells += [(key, i, j)] * (not water[high])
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
