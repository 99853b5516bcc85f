"""From the series that the user exports to a Flow."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from tidewright.core.errors import RunFailed, listing
from tidewright.core.flow import Flow, MapFrame, Maps, Stations, times_after
from tidewright.core.tables import Table, read_table
from tidewright.core.times import read_times, to_utc
from tidewright.solvers.sisbahia.settings import ResultTables

#: Written with each deck: the nodes to export, and how their series add up to discharges.
NODES, SECTIONS = "nodes_to_export.csv", "section_weights.csv"
_SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86400}
_TIME_UNITS = {"s": 1, "seg": 1, "min": 60, "h": 3600, "hr": 3600, "horas": 3600, "d": 86400}


def station_name(number: float) -> str:
    return f"node_{number:.0f}"


def export_files(folder: Path, spec: ResultTables) -> dict[Path, int | None]:
    """The files, each with its node if that is in its name."""
    pattern = re.escape(spec.files.replace("\\", "/")).replace(r"\*", "[^/]*")
    pattern = pattern.replace(r"\{node\}", r"(\d+)")
    matches = {
        p: re.fullmatch(pattern, p.relative_to(folder).as_posix(), re.I)
        for p in sorted(folder.rglob("*"))
    }
    return {p: int(m[1]) if m.groups() else None for p, m in matches.items() if m and p.is_file()}


def read_exports(folder: Path, spec: ResultTables) -> Flow:
    wanted = read_table(folder / NODES, ["node", "x", "y", "depth"])
    numbers = wanted.numbers("node")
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
    headings = [spec.time, spec.u, spec.v, spec.level, *[spec.node] * (node is None)]
    table = read_table(path, headings, spec.decimal)
    nodes = table.numbers(spec.node) if node is None else np.full(len(table.rows), float(node))
    speeds = [table.speeds(spec.u), table.speeds(spec.v)]
    return [nodes, _times(table, spec), *speeds, table.lengths(spec.level)]


def _times(table: Table, spec: ResultTables) -> np.ndarray:
    cells = table.text(spec.time)
    if not spec.time_format and re.fullmatch(r"[-+]?[\d.,]+([eE][-+]?\d+)?", cells[0]):
        unit = table.unit(spec.time).lower()
        seconds = (_TIME_UNITS | _SECONDS).get(unit, _SECONDS[spec.time_unit])
        return times_after(to_utc(spec.start, None), table.numbers(spec.time) * seconds)
    return read_times(table, cells, spec.start.tzinfo, spec.time_format)[0]
