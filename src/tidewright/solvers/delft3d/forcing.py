"""The open boundaries and discharges of a deck, and the tides and tables that drive them."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tidewright.flow.grid import Grid
from tidewright.inputs.errors import InputError, listing
from tidewright.solvers.delft3d import times
from tidewright.solvers.delft3d.deck_file import (
    FIRST,
    NAME_COLUMNS,
    DeckFile,
    free_format,
    on_grid,
)
from tidewright.solvers.delft3d.mdf import Mdf
from tidewright.solvers.gridded import Cell
from tidewright.solvers.template import Template

PROFILES = ("uniform", "logarithmic", "3d-profile")
_HOURS = {"s": 1 / 3600, "m": 1 / 60, "h": 1, "d": 24, "w": 168}
_FORCING = "the values for the forcing"


class Tide(NamedTuple):
    """At ends A and B: `mean + amplitude cos(speed t - phase)`, t in hours of the run."""

    speed: np.ndarray
    mean: np.ndarray
    amplitude: np.ndarray
    phase: np.ndarray


class Components(NamedTuple):
    """At ends A and B, by constituent: the amplitude and the phase. A0 is the mean."""

    source: str
    ends: list[dict[str, list[float]]]
    #: The names that the solver does not know, and leaves out with no word in its log.
    ignored: list[str]

    @property
    def mean(self) -> np.ndarray:
        return np.array([end.get("A0", [0.0])[0] for end in self.ends])


class Table(NamedTuple):
    """Of a bct, bcc or dis file. `hours` count from the start of the run."""

    source: str
    header: dict[str, str]
    parameters: list[str]
    hours: np.ndarray
    columns: np.ndarray


#: None is for a boundary whose level follows from its discharge.
Forcing = Tide | Components | Table | None


class Boundary(NamedTuple):
    place: str
    name: str
    #: Z, C, Q, T, R or N; and H, A, Q or T. Both are as the file spells them.
    quantity: str
    kind: str
    #: Dummy cells, from end A to end B.
    cells: list[Cell]
    reflection: float
    #: What follows on the line: the vertical profile, and the labels of astronomic components.
    rest: list[str]


class Discharge(NamedTuple):
    place: str
    name: str
    #: N for a plain one, M with momentum, W for one that walks; others have two ends.
    kind: str
    interpolated: bool
    layer: int
    cells: list[Cell]


def read_boundaries(mdf: Mdf, template: Template) -> list[Boundary]:
    file, found = DeckFile.named("Filbnd", mdf, template), []
    for number, line in file.lines():
        words, name = line[NAME_COLUMNS:].split(), line[:NAME_COLUMNS].strip()
        cells, (reflection,) = file.cells(number, words[2:]), file.numbers(number, words[6:], 1)
        place = f"{file.name}, line {number}"
        found.append(Boundary(place, name, words[0], words[1], cells, reflection, words[7:]))
    return found


def read_discharges(mdf: Mdf, template: Template) -> list[Discharge]:
    file, found = DeckFile.named("Filsrc", mdf, template), []
    for number, line in file.lines():
        words = line[NAME_COLUMNS:].upper().split()
        m, n, layer = file.indices(number, words[1:], 3)
        kind, cells = "".join(words[4:5])[:1] or "N", [(m - FIRST, n - FIRST)]
        if kind in "PQCDEFU":
            m, n, _ = file.indices(number, words[5:], 3)
            cells.append((m - FIRST, n - FIRST))
        place = f"{file.name}, line {number}"
        found.append(
            Discharge(place, line[:NAME_COLUMNS].strip(), kind, words[0] != "N", layer, cells)
        )
    return found


def with_neighbours(cells: list[Cell], grid: Grid) -> np.ndarray:
    """A mask of these cells, which may be dummy ones, and of those that share a face with them."""
    ring = np.zeros(np.add(grid.depth.shape, 2), bool)
    for i, j in cells:
        if on_grid((i, j), grid.depth.shape, rim=1):
            ring[i + 1, j + 1] = True
    return ring[1:-1, 1:-1] | ring[:-2, 1:-1] | ring[2:, 1:-1] | ring[1:-1, :-2] | ring[1:-1, 2:]


def boundary_forcing(boundaries: list[Boundary], mdf: Mdf, template: Template) -> list[Forcing]:
    kinds = [boundary.kind.upper() for boundary in boundaries]
    tides, tables, sets = [], [], {}
    if "H" in kinds:
        file = DeckFile.required("FilbcH", mdf, template, _FORCING)
        tides = _harmonic(file, kinds.count("H"), times.start_hours(mdf))
    if "T" in kinds:
        tables = read_tables(DeckFile.required("FilbcT", mdf, template, _FORCING), mdf)
    if "A" in kinds:
        file = DeckFile.required("Filana", mdf, template, _FORCING)
        sets = _astronomic(file, DeckFile.named("Filcor", mdf, template))
    found: list[Forcing] = []
    for boundary, kind in zip(boundaries, kinds, strict=True):
        if kind == "H":
            found.append(tides.pop(0))
        elif kind == "A":
            found.append(_ends(boundary, sets, file.name))
        elif kind == "T":
            found.append(next_table(tables, boundary, mdf.text("FilbcT")))
        else:
            found.append(None)
    return found


def next_table(tables: list[Table], owner: Boundary | Discharge, file: str) -> Table:
    """Take the owner's from the tables. The solver searches forwards only."""
    while tables:
        table = tables.pop(0)
        if table.header.get("location", owner.name).lower() == owner.name.lower():
            return table
    raise InputError(f"{owner.place}: give '{owner.name}' a table in {file}, in this order.")


def _harmonic(file: DeckFile, count: int, start: float) -> list[Tide]:
    text = re.sub(r"(?m)^\*.*\n", "", "\n".join(file.text.splitlines()))
    head, *rest = re.split(r"\n\s*\n", text.strip(), maxsplit=1)
    speed = file.values(free_format(head), len(free_format(head)), "")
    if not len(speed) or speed[0] != 0 or (speed < 0).any():
        raise InputError(f"{file.name}, line 1: give 0 for the mean, and then the frequencies.")
    size, what = 2 * count * len(speed), f"{count} harmonic boundaries"
    words = free_format("".join(rest))
    blocks = re.split(r"\n\s*\n", "".join(rest))
    if len(words) != 2 * size - 2 * count and len(blocks) > 1:
        # The solver passes over whatever follows a row on its line.
        amplitudes = DeckFile(file.name, blocks[0]).rows(len(speed), 2 * count)
        phases = DeckFile(file.name, "\n".join(blocks[1:])).rows(len(speed) - 1, 2 * count)
        words = amplitudes + phases if amplitudes and phases else words
    values = file.values(words, 2 * size - 2 * count, what)
    amplitude = values[:size].reshape(2, count, len(speed))
    phase = values[size:].reshape(2, count, len(speed) - 1) - speed[1:] * start
    return [
        Tide(speed[1:], amplitude[:, n, 0], amplitude[:, n, 1:], phase[:, n]) for n in range(count)
    ]


def _sets(file: DeckFile) -> dict[str, dict[str, list[float]]]:
    """A bca or cor file: by label and constituent, two numbers."""
    sets: dict[str, dict[str, list[float]]] = {}
    current: dict[str, list[float]] = {}
    for number, line in file.lines():
        name, *words = line.split()
        if not words:
            current = sets.setdefault(name, {})
        else:
            current[name] = file.numbers(number, words + (["0"] if name.upper() == "A0" else []), 2)
    return sets


def _astronomic(file: DeckFile, corrections: DeckFile) -> dict[str, dict[str, list[float]]]:
    sets = _sets(file)
    for label, changes in _sets(corrections).items():
        for name, (scale, shift) in changes.items():
            if given := sets.get(label, {}).get(name):
                sets[label][name] = [given[0] * scale, given[1] + shift]
    return sets


def _ends(boundary: Boundary, sets: dict[str, dict[str, list[float]]], file: str) -> Components:
    labels = [word for word in boundary.rest if word.lower() not in PROFILES][:2]
    if len(labels) < 2:
        raise InputError(f"{boundary.place}: end the line with the labels of ends A and B.")
    for label in labels:
        if label not in sets:
            raise InputError(f"{file}: there is no set '{label}', in this letter case. Add it.")
    known = Path(__file__).with_name("constituents.txt").read_text().partition("\n")[2].split()
    ends = [{name: v for name, v in sets[label].items() if name in known} for label in labels]
    ignored = [name for label in labels for name in sets[label] if name not in known]
    return Components(f"{file}, {labels[0]}", ends, ignored)


def _ignored_constituents(given: list[Forcing]) -> list[str]:
    names = {name: None for each in given if isinstance(each, Components) for name in each.ignored}
    note = (
        f"Delft3D does not know the constituents {listing(names)} of Filana, and leaves them out "
        "of the tide. Check their spelling, in capitals."
    )
    return [note] if names else []


def read_tables(file: DeckFile, mdf: Mdf) -> list[Table]:
    tables, date = [], str(times.midnight(mdf)).replace("-", "")
    lines = (line for _, line in file.lines() if not line.lstrip().startswith("#"))
    parts = re.split(r"(?im)^(?=[ \t]*table-name)", "\n".join(lines))
    for number, text in enumerate(filter(str.strip, parts), 1):
        source = f"{file.name}, table {number}"
        head, *body = re.split(r"(?im)^\s*records[- ]in[- ]table[ \t]*(\d+).*$", text, maxsplit=1)
        entries = re.findall(r"(?m)^\s*([\w-]+)\s+'?([^'\n]*)", head)
        header = {key.lower(): value.strip() for key, value in entries}
        parameters = [value for key, value in entries if key.lower() == "parameter"]
        unit = _HOURS.get(header.get("time-unit", "minutes").lower()[:1])
        if not body or len(parameters) < 2 or not unit or not int(body[0]):
            raise InputError(f"{source}: give time-unit, the parameters and records-in-table.")
        if (given := header.get("reference-time", date)[:8]).isdigit() and given != date:
            raise InputError(f"{source}: make reference-time {date}, as Itdate is.")
        rows, width, count = DeckFile(source, body[1]), len(parameters), int(body[0])
        values = rows.values(rows.rows(width, count) or rows.words(), count * width, "its header")
        columns = values.reshape(-1, width).T
        hours = columns[0] * unit - times.start_hours(mdf)
        tables.append(Table(source, header, parameters[1:], hours, columns[1:]))
    return tables


def _mean_and_range(given: Tide | Components | Table, hours: float) -> tuple[float, float]:
    """Of a boundary's values, over a run of so many hours. The range is only roughly the tide's."""
    if isinstance(given, Tide):
        return float(given.mean.mean()), 2 * float(np.abs(given.amplitude).mean(0).sum())
    if isinstance(given, Components):
        waves = [abs(values[0]) for name, values in given.ends[0].items() if name != "A0"]
        return float(given.mean.mean()), 2 * sum(waves)
    samples = np.interp(np.linspace(0, hours, 10_000), given.hours, given.columns.mean(0))
    # A tide turns again and again, unlike a ramp or a flood.
    turns = np.count_nonzero(np.diff(np.sign(np.diff(samples))))
    # The weights keep a part of a tide from counting as a mean level.
    mean = np.average(samples, weights=np.hanning(len(samples)))
    return float(mean), float(np.ptp(samples) * (turns >= max(hours / 24, 2)))


def mean_level(boundaries: list[Boundary], forcing: list[Forcing], hours: float) -> float | None:
    """The mean of the level boundaries, by their lengths. None if they differ by over 1 m.

    If some have a tide only they count, since the others hold a river.
    """
    found = [
        (*_mean_and_range(given, hours), len(boundary.cells))
        for boundary, given in zip(boundaries, forcing, strict=True)
        if boundary.quantity.upper() == "Z" and given is not None
    ]
    means, _, lengths = np.reshape([each for each in found if each[1]] or found, (-1, 3)).T
    return float(np.average(means, weights=lengths)) if found and np.ptp(means) <= 1 else None


def _imposed_currents(
    boundaries: list[Boundary], forcing: list[Forcing], hours: float
) -> list[str]:
    """A note, if the tide comes in as a current or a discharge that turns."""
    names = []
    for boundary, given in zip(boundaries, forcing, strict=True):
        if boundary.quantity.upper() in ("C", "Q", "T") and given is not None:
            mean, swing = _mean_and_range(given, hours)
            if swing > 2 * abs(mean):
                names.append(boundary.name)
    note = (
        f"The tidal flow through {listing(names)} is imposed, so turbines cannot reduce it. If it "
        "passes the site, their power is overstated and their effect on the tide understated."
    )
    return [note] if names else []


def notes(boundaries: list[Boundary], forcing: list[Forcing], hours: float) -> list[str]:
    return _ignored_constituents(forcing) + _imposed_currents(boundaries, forcing, hours)
