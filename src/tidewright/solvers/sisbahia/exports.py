"""From the series that the user exports to a Flow."""

import re
from collections import defaultdict
from pathlib import Path
from unicodedata import normalize

import numpy as np

from tidewright.flow.flow_nc import Flow, MapFrame, Maps, Stations, times_after
from tidewright.inputs.errors import InputError, RunFailed, listing
from tidewright.inputs.tables.entries import is_number
from tidewright.inputs.tables.table import Table, read_table
from tidewright.inputs.times import heading_hints, read_times, to_utc
from tidewright.inputs.units import TIME_UNITS, factor_of
from tidewright.solvers.sisbahia.settings import ResultTables

#: Written with each deck: the nodes to export, and how their series add up to discharges.
NODES, SECTIONS = "nodes_to_export.csv", "section_weights.csv"


def station_name(number: float) -> str:
    return f"node_{number:.0f}"


def export_files(folder: Path, spec: ResultTables) -> dict[Path, int | None]:
    """The files, each with its node if that is in its name."""
    pattern = re.escape(normalize("NFC", spec.files).replace("\\", "/")).replace(r"\*", "[^/]*")
    pattern = pattern.replace(r"\{node\}", r"(\d+)")
    matches = {
        p: re.fullmatch(pattern, normalize("NFC", p.relative_to(folder).as_posix()), re.I)
        for p in sorted(folder.rglob("*"))
        if not p.name.startswith("~$")
    }
    return {p: int(m[1]) if m.groups() else None for p, m in matches.items() if m and p.is_file()}


def read_exports(folder: Path, spec: ResultTables) -> Flow:
    wanted = read_table(folder / NODES, ["node", "x", "y", "depth"])
    numbers = wanted.numbers("node")
    if (np.diff(numbers) <= 0).any():
        raise RunFailed(f"{NODES} has been sorted or edited. Sort it by node, with each node once")
    files = export_files(folder, spec)
    if not files:
        raise RunFailed(f"there is no exported table called {spec.files}")
    parts = [_read_file(path, node, spec) for path, node in files.items()]
    node, time, *values = (np.concatenate(column) for column in zip(*parts, strict=True))
    keep = np.isin(node, numbers)
    if missing := sorted(set(numbers) - set(node[keep])):
        raise RunFailed(f"the export lacks nodes {listing(map(int, missing))}. {NODES} lists all")
    times, row = np.unique(time[keep], return_inverse=True)
    column = np.searchsorted(numbers, node[keep])
    counts = np.zeros((len(times), len(numbers)), int)
    np.add.at(counts, (row, column), 1)
    if len(odd := np.argwhere(counts != 1)):
        t, n = odd[0]
        raise RunFailed(
            f"node {numbers[n]:.0f} has {counts[t, n]} records at {times[t]} UTC. Export every "
            "node once, at the same times, and remove old exports"
        )
    u, v, level = np.empty((3, *counts.shape))
    for target, source in zip((u, v, level), values, strict=True):
        target[row, column] = source[keep]
    depth = np.maximum(level + wanted.numbers("depth"), 0)
    points = np.column_stack([wanted.numbers("x"), wanted.numbers("y")])
    stations = Stations(list(map(station_name, numbers)), points, u, v, level, depth)
    flow = Flow("SisBaHiA, from exported tables", times, stations)
    if "area" in wanted:
        area = wanted.numbers("area")
        own = area > 0
        frames = map(MapFrame, times, u[:, own], v[:, own], level[:, own])
        flow.maps = Maps(points[own], area[own], wanted.numbers("depth")[own], frames=frames)
    if (folder / SECTIONS).exists():
        weights = read_table(folder / SECTIONS, ["section", "node", "east", "north"])
        if not np.isin(weights.numbers("node"), numbers).all():
            raise RunFailed(f"{SECTIONS} has a node that {NODES} lacks. Restore both")
        at = np.searchsorted(numbers, weights.numbers("node"))
        terms = depth[:, at] * (
            u[:, at] * weights.numbers("east") + v[:, at] * weights.numbers("north")
        )
        discharge: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(len(times)))
        for name, term in zip(weights.text("section"), terms.T, strict=True):
            discharge[name] += term
        flow.discharge = dict(discharge)
    return flow


def _read_file(path: Path, node: int | None, spec: ResultTables) -> list[np.ndarray]:
    headings = [spec.time, spec.u, spec.v, spec.level, *([spec.node] if node is None else [])]
    table = read_table(path, headings, spec.decimal)
    nodes = table.numbers(spec.node) if node is None else np.full(len(table.rows), float(node))
    speeds = [table.speeds(spec.u), table.speeds(spec.v)]
    return [nodes, _times(table, spec), *speeds, table.lengths(spec.level)]


def _times(table: Table, spec: ResultTables) -> np.ndarray:
    cells = table.text(spec.time)
    if not spec.time_format and is_number(cells[0]):
        unit = table.unit(spec.time) or spec.time_unit
        factor = factor_of(unit, TIME_UNITS, f"{table.path}: column '{spec.time}'")
        values = table.numbers(spec.time)
        steps = np.diff(np.unique(values))
        # A spreadsheet's days from 1982 to 2036, at any interval that could resolve a tide.
        if factor < 86400 and 30_000 < values[0] < 50_000 and (steps < 0.2).any():
            raise InputError(
                f"{table.path}: these times look like Excel's day numbers, not {unit}. If they "
                "are, set model.results.time_format to excel. If not, count from a later start."
            )
        return times_after(to_utc(spec.start, None), values * factor)
    try:
        zone, order = heading_hints(table, spec.time, None)
    except InputError:  # the heading's brackets hold something else, and `start` has a zone
        zone, order = None, None
    return read_times(table, cells, zone or spec.start.tzinfo, spec.time_format, order)[0]
