"""The open boundaries and discharges of a Delft3D-FLOW deck, for the stand-in."""

import re
from typing import Any, NamedTuple

import numpy as np

from tidewright.flow import astronomy
from tidewright.flow.grid import Grid
from tidewright.inputs.errors import InputError
from tidewright.inputs.files import fortran_number
from tidewright.solvers.delft3d.geometry import FIRST, NAME_COLUMNS, DeckFile
from tidewright.solvers.delft3d.mdf import Mdf
from tidewright.solvers.template import Template
from tidewright.solvers.to_standin import Translation, cell_entries, refusal

_QUANTITIES = {"Z": "level", "C": "velocity", "Q": "discharge", "T": "discharge"}
_REFUSED = {"N": "a Neumann boundary", "R": "a Riemann boundary"}
_HOURS = {"seconds": 1 / 3600, "minutes": 1 / 60, "hours": 1, "days": 24}


class Tide(NamedTuple):
    """At ends A and B: `mean + amplitude cos(speed t - phase)`, t in hours of the run."""

    speed: np.ndarray
    mean: np.ndarray
    amplitude: np.ndarray
    phase: np.ndarray


class Table(NamedTuple):
    source: str
    location: str
    hours: np.ndarray
    columns: np.ndarray


def _numbers(file: DeckFile, number: int, words: list[str], count: int) -> list[float]:
    try:
        return [fortran_number(words[n]) for n in range(count)]
    except (ValueError, IndexError):
        raise InputError(f"{file.name}, line {number}: expected {count} numbers.") from None


def _required(key: str, mdf: Mdf, template: Template) -> DeckFile:
    if not (file := DeckFile.named(key, mdf, template)).text.strip():
        raise InputError(f"{mdf.where(key)}: name the file with the values for the forcing.")
    return file


def _start_hours(mdf: Mdf) -> float:
    return mdf.number("Tstart") * mdf.unit_seconds / 3600


def _harmonic(file: DeckFile, count: int, start: float) -> list[Tide]:
    head, *rest = re.split(r"\n\s*\n", "\n".join(file.text.strip().splitlines()), maxsplit=1)
    speed = file.values(head, len(head.split()), "")
    if speed[0] != 0 or not (speed[1:] > 0).all():
        raise InputError(f"{file.name}, line 1: give 0 for the mean, and then the frequencies.")
    size, what = 2 * count * len(speed), f"{count} harmonic boundaries"
    values = file.values("".join(rest), 2 * size - 2 * count, what)
    amplitude = values[:size].reshape(2, count, len(speed))
    phase = values[size:].reshape(2, count, len(speed) - 1) - speed[1:] * start
    return [
        Tide(speed[1:], amplitude[:, n, 0], amplitude[:, n, 1:], phase[:, n]) for n in range(count)
    ]


def _components(file: DeckFile) -> dict[str, dict[str, list[float]]]:
    """A bca or cor file: by label and constituent, two numbers."""
    sets: dict[str, dict[str, list[float]]] = {}
    current: dict[str, list[float]] = {}
    for number, line in file.lines():
        name, *words = line.split()
        if not words:
            current = sets.setdefault(name.lower(), {})
        else:
            current[name.upper()] = _numbers(file, number, words + ["0"] * (name == "A0"), 2)
    return sets


def _astronomic(
    translation: Translation,
    file: DeckFile,
    corrections: DeckFile,
    labels: list[str],
    start: np.datetime64,
) -> Tide:
    sets, changes, ends = _components(file), _components(corrections), []
    for label in labels:
        if label.lower() not in sets:
            raise InputError(f"{file.name}: there is no set '{label}'. Add it.")
        end = dict(sets[label.lower()])
        for name, (scale, shift) in changes.get(label.lower(), {}).items():
            if name in end:
                end[name] = [end[name][0] * scale, end[name][1] + shift]
        ends.append(end)
    if ends[0].keys() != ends[1].keys():
        raise InputError(f"{file.name}: give {' and '.join(labels)} the same constituents.")
    mean = np.array([end.pop("A0", [0.0])[0] for end in ends])
    sizes = {name: max(abs(end[name][0]) for end in ends) for name in ends[0]}
    names = translation.known_constituents(sizes, f"{file.name}, {labels[0]}")
    speed, factor, angle = np.reshape(
        [astronomy.wave(name, start, translation.hours) for name in names], (-1, 3)
    ).T
    amplitude, phase = np.reshape([[end[n] for n in names] for end in ends], (2, -1, 2)).T
    # Unlike a harmonic phase, this one goes the short way round from end to end.
    return Tide(speed, mean, amplitude.T * factor, np.unwrap(phase.T, period=360, axis=0) - angle)


def _tables(file: DeckFile, midnight: np.datetime64, start: float) -> list[Table]:
    """A bct or dis file."""
    tables = []
    parts = re.split(r"(?im)^(?=table-name)", "\n".join(line for _, line in file.lines()))
    for number, text in enumerate(filter(str.strip, parts), 1):
        source = f"{file.name}, table {number}"
        head, *body = re.split(r"(?im)^records[- ]in[- ]table[ \t]*(\d+).*$", text, maxsplit=1)
        entries = re.findall(r"(?m)^([\w-]+)\s+'?([^'\n]*)", head)
        header = {key.lower(): value.strip() for key, value in entries}
        width = sum(key.lower() == "parameter" for key, _ in entries)
        unit = _HOURS.get(header.get("time-unit", "minutes").lower())
        if not body or width < 2 or not unit or not int(body[0]):
            raise InputError(f"{source}: give time-unit, the parameters and records-in-table.")
        date = str(midnight).replace("-", "")
        if header.get("reference-time", date).split()[0] != date:
            raise InputError(f"{source}: make reference-time {date}, as Itdate is.")
        rows = DeckFile(source, "").values(body[1], int(body[0]) * width, "its header")
        columns = rows.reshape(-1, width).T
        hours, values = columns[0] * unit - start, columns[1:]
        if header.get("interpolation", "").lower() == "block":
            hours = np.column_stack([hours - 1e-5, hours]).ravel()[1:]
            values = np.repeat(values, 2, axis=1)[:, :-1]
        tables.append(Table(source, header.get("location", ""), hours, values))
    return tables


def _beside(grid: Grid, cells: list[tuple[int, int]]) -> tuple[np.ndarray, np.ndarray]:
    """The width and depth of the water cell beside each of a boundary's cells, or NaN."""
    width, depth = np.full((2, len(cells)), np.nan)
    ni, nj = grid.depth.shape
    for n, (i, j) in enumerate(cells):
        for axis, k, m in ((0, i - 1, j), (0, i + 1, j), (1, i, j - 1), (1, i, j + 1)):
            if 0 <= k < ni and 0 <= m < nj and grid.water[k, m]:
                width[n], depth[n] = np.hypot(*grid.spans[1 - axis, k, m]), grid.depth[k, m]
    return width, depth


def add_boundaries(
    translation: Translation, mdf: Mdf, template: Template, midnight: np.datetime64
) -> None:
    file, start = DeckFile.named("Filbnd", mdf, template), _start_hours(mdf)
    lines = [(number, line, line[NAME_COLUMNS:].upper().split()) for number, line in file.lines()]
    kinds = [words[1] for _, _, words in lines if len(words) > 1]
    tides, tables = [], []
    if "H" in kinds:
        tides = _harmonic(_required("FilbcH", mdf, template), kinds.count("H"), start)
    if "T" in kinds:
        tables = _tables(_required("FilbcT", mdf, template), midnight, start)
    # Each half step, Delft3D closes t / Tlfsmo of the gap that is left: most of it goes so soon.
    smoothing = np.sqrt(max(mdf.number("Tlfsmo", 0), 0) * mdf.number("Dt"))
    ramp = {"ramp_hours": 1.8 * smoothing * mdf.unit_seconds / 3600}
    for number, line, words in lines:
        place, cells = f"{file.name}, line {number}", file.cells(number, words[2:])
        quantity, kind = words[:2]
        if quantity not in _QUANTITIES or kind not in ("H", "A", "T"):
            what = _REFUSED.get(quantity, f"a boundary of the kind '{quantity} {kind}'")
            raise refusal(place, what, "Delft3D")
        if _numbers(file, number, words[6:], 1)[0]:
            translation.left_out.append("the boundaries' reflection coefficients")
        forcing: Tide | Table
        if kind == "H":
            forcing = tides.pop(0)
        elif kind == "A":
            if len(labels := line.split()[-2:]) < 2 or len(words) < 9:
                raise InputError(f"{place}: end the line with the labels of ends A and B.")
            files = _required("Filana", mdf, template), DeckFile.named("Filcor", mdf, template)
            # Delft3D takes the phases to be in the deck's own time zone.
            local = midnight + np.timedelta64(round(3600 * start), "s")
            forcing = _astronomic(translation, *files, labels, local)
        elif not tables or tables[0].location.lower() != line[:NAME_COLUMNS].strip().lower():
            raise InputError(f"{place}: give it a table in {mdf.text('FilbcT')}, in this order.")
        elif len((forcing := tables.pop(0)).columns) != 2:
            raise refusal(forcing.source, "a boundary with a value for each layer", "Delft3D")
        _add_boundary(translation, cells, quantity, forcing, ramp)


def _add_boundary(
    translation: Translation,
    cells: list[tuple[int, int]],
    quantity: str,
    forcing: Tide | Table,
    ramp: dict[str, Any],
) -> None:
    width, depth = _beside(translation.grid, cells)
    wet = np.isfinite(width)
    if not wet.any():
        return
    width = np.where(wet, width, np.nanmean(width))
    distance = np.cumsum(width) - (width + width[0]) / 2
    share = (distance / (distance[-1] or 1))[wet]
    ends = np.array([1 - share, share])
    if quantity == "T":
        # A total discharge is given at end A, and spreads as uniform flow would.
        water = np.maximum(depth + translation.physics["initial_level"], 0.01)
        conveyance = (width * water**1.5)[wet]
        ends, share = np.array([conveyance / conveyance.sum(), 0 * share]), 0 * share
    common = cell_entries(np.array(cells)[wet]) | {"quantity": _QUANTITIES[quantity]} | ramp
    for end, weight in enumerate(ends):
        if not weight.any():
            continue
        entries: dict[str, Any]
        if isinstance(forcing, Table):
            file = translation.series_file(forcing.hours, forcing.columns[end], forcing.source)
            entries = {"level_file": file}
        else:
            # Amplitude and phase each run linearly from end to end.
            table = np.hstack([forcing.amplitude, forcing.phase])
            entries = {"mean_level": forcing.mean[end]}
            if len(forcing.speed):
                rows = table[0] + np.outer(share, table[1] - table[0])
                entries["period_hours"] = (360 / forcing.speed).tolist()
                entries["harmonics_file"] = translation.table("harmonics", rows)
        translation.add("boundary", **common, weight=weight.tolist(), **entries)


def add_rivers(
    translation: Translation, mdf: Mdf, template: Template, midnight: np.datetime64
) -> None:
    file = DeckFile.named("Filsrc", mdf, template)
    if not (lines := list(file.lines())):
        return
    values = _required("Fildis", mdf, template)
    tables = _tables(values, midnight, _start_hours(mdf))
    if len(tables) != len(lines):
        raise InputError(f"{values.name}: give one table for each line of {file.name}.")
    for (number, line), table in zip(lines, tables, strict=True):
        place, words = f"{file.name}, line {number}", line[NAME_COLUMNS:].upper().split()
        i, j = (index - FIRST for index in file.indices(number, words[1:], 2))
        if words[4:5] not in ([], ["N"], ["M"], ["W"]):
            raise refusal(place, "an intake with an outfall, or a culvert", "Delft3D")
        translation.left_out += ["the momentum of discharges"] * (words[4:5] == ["M"])
        water = translation.grid.water
        if not (0 <= i < len(water) and 0 <= j < len(water.T) and water[i, j]):
            raise InputError(f"{place}: this discharge is not in water. Move it.")
        series = translation.series_file(table.hours, table.columns[0], table.source)
        translation.add("river", i=i + 1, j=j + 1, discharge_file=series)
