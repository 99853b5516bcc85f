"""The translations of several domains as one, on the mesh that their grids are sewn into."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tidewright.flow.grid import Face, Grid
from tidewright.flow.mesh import Mesh
from tidewright.solvers.to_standin import friction
from tidewright.solvers.to_standin.entries import ABSENT, edge_entries
from tidewright.solvers.to_standin.patchwork import Patchwork
from tidewright.solvers.to_standin.translation import Translation

Part = Translation[Grid]
#: The quantities that count towards the higher index on a grid, and inwards on a mesh.
_SIGNED = ("velocity", "discharge", "riemann", "gradient")
_BY_FACE = ("weight", "sign", "loss", "crest", "gate", "opening")
_SERIES = ("level_file", "discharge_file", "gate_file")


def inner_cells(part: Part) -> np.ndarray:
    """The cells of water but those that hold a boundary's level, which a mesh keeps outside it."""
    cells = np.pad(part.grid.water, 1)
    for label, entries in part.groups:
        if label == "boundary":
            cells[entries["i"], entries["j"]] = False
    return cells[1:-1, 1:-1]


def joined(parts: Sequence[Part], patchwork: Patchwork, main: Part) -> Translation[Mesh]:
    """Join the parts. What a deck has only once, such as its times of output, comes from `main`."""
    mesh = patchwork.finish()
    whole = Translation(main.solver, mesh, main.start, main.hours, implicit=True, run=main.run)
    whole.ramp_cause, whole.astronomic = parts[0].ramp_cause, any(p.astronomic for p in parts)
    whole.barred = {
        reason: patchwork.on_cells([p.barred.get(reason, p.grid.water & False) for p in parts])
        for reason in dict.fromkeys(reason for part in parts for reason in part.barred)
    }
    dams = [patchwork.edges(n, face) for n, part in enumerate(parts) for face in part.grid.dams]
    mesh.dams = np.unique([edge for edges in dams for edge in edges]).astype(int)
    _add_physics(whole, parts, patchwork, main)
    for number, part in enumerate(parts):
        for notes in ("left_out", "approximated", "remarks"):
            getattr(whole, notes).extend(getattr(part, notes))
        for label, entries in [*part.groups, *(("turbines", t) for t in part.turbines)]:
            if label != "sand":
                _add_group(whole, part, label, dict(entries), patchwork, number)
    sands = [dict(part.groups).get("sand", {}) for part in parts]
    if sand := dict(main.groups).get("sand"):
        thickness = patchwork.on_cells(
            [
                _field(part, its, "thickness", 10 * bool(its))[0]
                for part, its in zip(parts, sands, strict=True)
            ]
        )
        whole.add("sand", **sand | {"thickness_file": whole.field_file("sand", thickness)})
    return whole


def _field(part: Part, entries: dict[str, Any], key: str, default: float) -> np.ndarray:
    """A field of shape (table, i, j), from the key's file or else from its one number."""
    nx, ny = part.grid.depth.shape
    if file := entries.get(f"{key}_file"):
        tables = part.tables[file].reshape(-1, ny, nx).transpose(0, 2, 1)
        return np.where(tables == ABSENT, np.nan, tables)
    return np.full((1, nx, ny), float(entries.get(key, default)))


def _add_physics(
    whole: Translation[Mesh], parts: Sequence[Part], patchwork: Patchwork, main: Part
) -> None:
    def on_cells(key: str, table: int = 0) -> np.ndarray:
        fields = (_field(part, part.physics, key, 0) for part in parts)
        return patchwork.on_cells([tables[table % len(tables)] for tables in fields])

    mesh, law = whole.grid, friction.law_of(main.physics)
    whole.physics = {key: v for key, v in main.physics.items() if not key.endswith("_file")}
    whole.set_field("viscosity", on_cells("viscosity"))
    velocity = on_cells("initial_velocity") + 1j * on_cells("initial_velocity", 1)
    whole.set_state(on_cells("initial_level"), velocity)
    if any("vegetation_file" in part.physics for part in parts):
        stems = (on_cells("vegetation", table) for table in range(2))
        whole.physics["vegetation_file"] = whole.field_file("vegetation", *stems)

    roughness, depths = [], []
    for part in parts:
        own, water = friction.law_of(part.physics), part.grid.water
        values = _field(part, part.physics, "roughness", part.physics[own]) * np.ones((2, 1, 1))
        if own != law:
            depth = np.fmax(part.grid.depth + whole.physics["initial_level"], friction.SHALLOWEST)
            values = friction.from_drag(law, friction.to_drag(own, values, depth), depth)
        roughness.append(np.where(water, values, np.nan))
        beyond = np.pad(water, (0, 1))
        inner = water & np.array([beyond[1:, :-1], beyond[:-1, 1:]])
        files = {key: value for key, value in part.cells.items() if key.endswith("_file")}
        depths.append(np.where(inner, _field(part, files, "face_depth", np.nan), np.nan))
    values = patchwork.on_edges(roughness)
    if np.nanmax(values) > np.nanmin(values):
        values = np.nan_to_num(values, nan=whole.physics[law])
        whole.physics["roughness_file"] = whole.edge_file("roughness", values)
    whole.cells["face_depth"] = main.cells.get("face_depth", "min")
    whole.cells["face_level"] = main.cells.get("face_level", "upstream")
    if np.isfinite(values := patchwork.on_edges(depths)).any():
        beds = mesh.depth[np.where(mesh.edge_cells < 0, mesh.edge_cells[:, :1], mesh.edge_cells)]
        usual = beds.mean(axis=1) if whole.cells["face_depth"] == "mean" else beds.min(axis=1)
        values = np.where(np.isnan(values), usual, values)
        whole.cells["face_depth_file"] = whole.edge_file("faces", values)


def _add_group(
    whole: Translation[Mesh],
    part: Part,
    label: str,
    entries: dict[str, Any],
    patchwork: Patchwork,
    number: int,
) -> None:
    cells = (np.column_stack([entries["i"], entries["j"]]) - 1).tolist()
    if label in ("river", "stations", "turbines"):
        if not _move_cells(whole, label, entries, [patchwork.cell(number, *at) for at in cells]):
            return
    else:
        found = _edges_of(label, entries, cells, patchwork, number)
        rows = [row for row, _, _ in found]
        if label == "section" and len(set(rows)) < len(cells):
            whole.left_out.append(f"the section {entries['name']}, which runs into a nest or rim")
            return
        if not found:
            return
        entries |= edge_entries(whole.grid, (edge for _, edge, _ in found))
        entries |= {key: [entries[key][n] for n in rows] for key in _BY_FACE if key in entries}
        if label == "section" or entries.get("quantity") in _SIGNED:
            key = "sign" if label == "section" else "weight"
            entries[key] = [v * sign for v, (_, _, sign) in zip(entries[key], found, strict=True)]
        if file := entries.get("harmonics_file"):
            entries["harmonics_file"] = whole.table("harmonics", part.tables[file][rows])
        if label == "section":
            entries["name"] = _own_name(whole, label, entries["name"])
    for key in (*_SERIES, "rating_file"):
        if file := entries.get(key):
            entries[key] = whole.table(file.split("_")[1], part.tables[file])
            if key in _SERIES:
                whole.whole_series[entries[key]] = part.whole_series[file]
    if label == "turbines":
        whole.turbines.append(entries)
    else:
        whole.add(label, **entries)


def _move_cells(
    whole: Translation[Mesh], label: str, entries: dict[str, Any], cells: list[int]
) -> bool:
    """Renumber a group's cells for the mesh, and return whether any is left.

    Those that a nest covers are dropped, since the nest has its own.
    """
    rows = [row for row, cell in enumerate(cells) if cell >= 0]
    if label == "river":
        entries |= {"i": cells[0] + 1, "j": 1}
        return bool(rows)
    entries |= {"i": [cells[n] + 1 for n in rows], "j": [1] * len(rows)}
    if label == "stations":
        entries["name"] = [_own_name(whole, label, entries["name"][n]) for n in rows]
    else:
        entries["count"] = [entries["count"][n] for n in rows]
    return bool(rows)


def _edges_of(
    label: str, entries: dict[str, Any], cells: list[list[int]], patchwork: Patchwork, number: int
) -> list[tuple[int, int, int]]:
    """For each edge: its row in the group, its number, and the sign that its flow takes."""
    if label != "boundary":
        axes = map("uv".index, entries.pop("face"))
        faces = [Face(axis, *at) for axis, at in zip(axes, cells, strict=True)]
        return [
            (row, edge, sign)
            for row, face in enumerate(faces)
            for edge, sign in patchwork.edges(number, face).items()
        ]
    return [
        (row, edge, -sign)
        for row, (i, j) in enumerate(cells)
        for face in (Face(0, i, j), Face(0, i - 1, j), Face(1, i, j), Face(1, i, j - 1))
        for edge, sign in patchwork.edges(number, face).items()
        if patchwork.mesh.edge_cells[edge, 1] < 0
    ]


def _own_name(whole: Translation[Mesh], label: str, name: str) -> str:
    """The name, with primes added if another domain has used it already."""
    taken = [np.ravel(entries["name"]) for kind, entries in whole.groups if kind == label]
    while any(name in names for names in taken):
        name += "'"
    return name
