"""A deck for the stand-in that is being written from another solver's deck."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np

from tidewright.flow import astronomy
from tidewright.flow.grid import Face, Grid
from tidewright.flow.mesh import Mesh
from tidewright.flow.rare_constituents import find_wave
from tidewright.inputs.errors import InputError, listing
from tidewright.solvers.to_standin.accuracy import accuracy_notes
from tidewright.solvers.to_standin.entries import (
    ABSENT,
    cell_entries,
    edge_entries,
    face_entries,
    group_text,
    table_text,
)
from tidewright.solvers.to_standin.slow_grid import slow_grid_note

DECK = "standin.nml"
#: Constituents that are not known are left out if they are no more than this share of the tide.
NEGLIGIBLE = 0.02
#: A run that lacks the state that the deck starts from is eased in over so many hours.
COLD_RAMP_HOURS = 3.0

Cells = TypeVar("Cells", Grid, Mesh)


class NeedsImplicit(InputError):
    """The deck has something that the explicit scheme cannot run."""


def in_either_scheme(
    config_format: int, translate: Callable[[bool], "Translation[Any]"]
) -> "Translation[Any]":
    """Translate a deck with `translate`, whose argument says whether the scheme is implicit.

    In format 1 a deck stays with the explicit scheme if that can run it, so stored runs stay valid.
    """
    try:
        return translate(config_format >= 2)
    except NeedsImplicit:
        return translate(True)


@dataclass
class Translation(Generic[Cells]):
    """`run`, `cells` and `physics` are the entries of &run, &grid and &physics."""

    solver: str
    grid: Cells
    #: UTC.
    start: np.datetime64
    hours: float
    implicit: bool = False
    run: dict[str, Any] = field(default_factory=dict)
    cells: dict[str, Any] = field(default_factory=dict)
    physics: dict[str, Any] = field(default_factory=dict)
    groups: list[tuple[str, dict[str, Any]]] = field(default_factory=list)
    #: The deck's own turbines, which a study replaces with its own.
    turbines: list[dict[str, Any]] = field(default_factory=list)
    barred: Mapping[str, np.ndarray] = field(default_factory=dict)
    left_out: list[str] = field(default_factory=list)
    #: What it takes in a simpler form than the solver's, each as a phrase.
    approximated: list[str] = field(default_factory=list)
    #: Further notes for the user, each a sentence.
    remarks: list[str] = field(default_factory=list)
    #: As `Adapter.corrections`: why this differs from an earlier release's translation.
    corrections: list[str] = field(default_factory=list)
    #: The deck's setting that the boundaries' `ramp_hours` come from.
    ramp_cause: str = "the deck's ramp"
    #: Whether the harmonics are constituents with this run's nodal corrections.
    astronomic: bool = False
    #: For each series file: its hours and values before they were cut to the run.
    whole_series: dict[str, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)
    #: The numbers in each file, by its name.
    tables: dict[str, np.ndarray] = field(default_factory=dict)
    _names: dict[bytes, str] = field(default_factory=dict)

    @property
    def notes(self) -> list[str]:
        notes = [f"The stand-in runs this {self.solver} deck in its place: use it for screening."]
        for verb, things in (("leaves out", self.left_out), ("approximates", self.approximated)):
            if things:
                notes.append(f"The stand-in {verb}: {'; '.join(dict.fromkeys(things))}.")
        notes += dict.fromkeys(self.remarks)
        notes += accuracy_notes(self.groups, has_dams=len(self.grid.dams) > 0)
        if isinstance(self.grid, Grid) and not self.implicit:
            notes += filter(None, [slow_grid_note(self.grid)])
        return notes

    def require_implicit(self) -> None:
        if not self.implicit:
            raise NeedsImplicit(f"the explicit scheme cannot run this {self.solver} deck.")

    def leave_to_implicit(self, what: str) -> None:
        """Leave out something that only the implicit scheme takes, and tell the user so."""
        self.left_out.append(what)
        self.remarks.append(
            "This deck keeps the stand-in's explicit scheme, so that stored runs stay valid. "
            "With `model.scheme: implicit` it leaves out less: see docs/translations.md."
        )

    def add(self, label: str, **entries: Any) -> None:
        if label == "sand" and entries.get("start_hours", 0) >= self.hours:
            self.left_out.append("the sand, which would start to move only after the run")
        else:
            self.groups.append((label, entries))

    def table(self, kind: str, rows: Any) -> str:
        """Keep rows of numbers as a file, and return its name."""
        rows = np.asarray(rows)
        name = f"standin_{kind}_{len(self._names) + 1}.txt"
        name = self._names.setdefault(table_text(rows).encode(), name)
        self.tables[name] = rows
        return name

    def field_file(self, kind: str, *fields: np.ndarray) -> str:
        """Keep one array over the cells as a file, or one for each kind of face or component."""
        return self.table(kind, np.nan_to_num(np.vstack([f.T for f in fields]), nan=ABSENT))

    def edge_file(self: "Translation[Mesh]", kind: str, values: np.ndarray) -> str:
        """Keep a value for each edge of a mesh as a file."""
        edges = self.grid.cell_edges[:, : self.grid.sides.max()]
        return self.field_file(kind, *np.where(edges >= 0, values[edges], np.nan).T)

    def set_field(self, key: str, values: np.ndarray) -> None:
        """Set an entry of &physics to one number, and add a file if the cells differ."""
        self.physics[key] = usual = float(np.nanmedian(values))
        if np.nanmax(values) > np.nanmin(values):
            self.physics[f"{key}_file"] = self.field_file(key, np.nan_to_num(values, nan=usual))

    def set_state(self, levels: np.ndarray, velocity: np.ndarray | None = None) -> None:
        """Set the initial state. Levels are NaN in dry cells, and velocities east + 1j north."""
        depth = self.grid.depth
        wet = levels + depth > 0
        if not wet.any():
            raise InputError(
                f"the {self.solver} deck starts with every cell dry. Check its initial levels."
            )
        self.physics["initial_level"] = float(np.median(levels[wet]))
        if np.ptp(levels[wet]) > 0 or (~wet & (depth + levels[wet].max() > 0)).any():
            filled = np.where(wet, levels, -np.nan_to_num(depth)).round(6)
            self.physics["initial_level_file"] = self.field_file("level", filled)
        if velocity is not None and (velocity := np.nan_to_num(velocity * wet).round(6)).any():
            parts = (velocity.real + 0.0, velocity.imag + 0.0)
            self.physics["initial_velocity_file"] = self.field_file("velocity", *parts)

    def series_file(
        self, hours: np.ndarray, values: np.ndarray, source: str, repeat_hours: float = 0
    ) -> str:
        """Keep a series as a file. `hours` count from the start of the run.

        It must cover the run or, if it repeats, one cycle.
        """
        hours, end = np.round(hours, 9), repeat_hours or self.hours
        if len(hours) < 2 or (np.diff(hours) <= 0).any() or not np.isfinite(values).all():
            raise InputError(f"{source}: give two or more lines of numbers, with rising times.")
        if hours[0] > 0 or hours[-1] < end - 1e-6:
            raise InputError(
                f"{source}: it covers hours {hours[0]:g} to {hours[-1]:g} of a run of "
                f"{self.hours:g}. Extend it to cover the run."
            )
        inside = (hours > 0) & (hours < end - 1e-6)
        times = np.concatenate([[0], hours[inside], [end]])
        name = self.table("series", np.column_stack([times, np.interp(times, hours, values)]))
        self.whole_series[name] = (hours, values)
        return name

    def waves(
        self, amplitudes: Mapping[str, float], start: np.datetime64, source: str
    ) -> dict[str, astronomy.Wave]:
        """The speeds and nodal terms of the known constituents. `start` is in the phases' zone."""
        self.astronomic, found = True, {}
        for name, amplitude in amplitudes.items():
            if name in astronomy.KNOWN:
                found[name] = astronomy.wave(name, start, self.hours)
            elif self.implicit and amplitude and (wave := find_wave(name, start, self.hours)):
                found[name] = wave
        unknown = [name for name in amplitudes if name not in found and amplitudes[name]]
        missed, total = (sum(abs(amplitudes[n]) for n in names) for names in (unknown, amplitudes))
        if missed > NEGLIGIBLE * total:
            self.require_implicit()
            raise InputError(
                f"{source}: the stand-in does not know the constituents {listing(unknown)}, which "
                f"are {missed / total:.0%} of this tide. Give the tide as a time series."
            )
        self.left_out += [f"the small constituent {name}" for name in unknown]
        return found

    def start_cold(self, what: str) -> None:
        """Start from rest in place of a saved flow. Call this after the boundaries are added."""
        self.left_out.append(f"{what} (it starts from rest, so allow for the spin-up)")
        for label, entries in self.groups:
            if label == "boundary" and entries.get("ramp_hours", 0) < COLD_RAMP_HOURS:
                entries |= {"ramp_hours": COLD_RAMP_HOURS, "ramp_shape": "cosine"}
                self.ramp_cause = f"the stand-in's start from rest, in place of {what}"

    def add_stations(self, cells: Mapping[str, tuple[int, int]]) -> None:
        """Add stations by their names and cells. On a mesh, a cell is (number, 0)."""
        water = np.isfinite(self.grid.depth).reshape(len(self.grid.depth), -1)
        wet = {
            name: (i, j)
            for name, (i, j) in cells.items()
            if 0 <= i < len(water) and 0 <= j < len(water.T) and water[i, j]
        }
        if dry := [name for name in cells if name not in wet]:
            self.left_out.append(f"the stations that are not in water ({listing(dry)})")
        if wet:
            self.add("stations", name=list(wet), **cell_entries(wet.values()))

    def add_section(self, name: str, faces: Mapping[Any, int]) -> None:
        """Add a section from the signs of its Faces on a grid, or of its edges on a mesh."""
        if isinstance(self.grid, Grid):
            faces = {face: faces[face] for face in beside_water(self.grid, list(faces))}
        if not faces:
            self.left_out.append(f"the section {name}, which crosses no water")
            return
        places = (
            face_entries(faces) if isinstance(self.grid, Grid) else edge_entries(self.grid, faces)
        )
        self.add("section", name=name, **places, sign=list(faces.values()))

    def files(self, alone: bool) -> dict[str, bytes]:
        """The deck. One that runs `alone`, outside a study, has its own turbines and the notes."""
        run = {"start": str(self.start), "hours": self.hours, "notes": self.notes * alone}
        run |= {"scheme": "implicit"} if self.implicit else {}
        cells, dams = self._geometry()
        groups = [("run", run | self.run), ("grid", cells | self.cells), ("physics", self.physics)]
        groups += ([("barriers", dams)] if dams["i"] else []) + self.groups
        groups += [("turbines", entries) for entries in self.turbines if alone]
        text = "".join(group_text(label, 12, **entries) for label, entries in groups)
        return {DECK: text.encode(), **{name: data for data, name in self._names.items()}}

    def _geometry(self) -> tuple[dict[str, Any], dict[str, list[Any]]]:
        """The entries of &grid, and the closed faces."""
        grid, more = self.grid, dict[str, str]()
        if isinstance(grid, Grid):
            nodes, shape = np.column_stack([grid.x.T.ravel(), grid.y.T.ravel()]), grid.depth.shape
            dams = face_entries(beside_water(grid, sorted(grid.dams)))
        else:
            nodes, shape, dams = grid.nodes, (len(grid), 1), edge_entries(grid, grid.dams)
            more = {
                "cells_file": self.table("cells", grid.cell_nodes + 1),
                "centres_file": self.table("centres", grid.centres),
            }
        cells = {
            "nx": shape[0],
            "ny": shape[1],
            "geographic": bool(grid.geographic),
            "nodes_file": self.table("nodes", np.nan_to_num(nodes)),
            "depth_file": self.field_file("depth", grid.depth),
        }
        return cells | more, dams


def directions(grid: Grid) -> np.ndarray:
    """The directions of i and j in each cell, as unit complex numbers east + 1j north."""
    return np.asarray(np.exp(1j * np.angle(np.nan_to_num(grid.spans) @ [1, 1j])))


def beside_water(grid: Grid, faces: list[Face]) -> list[Face]:
    """The faces that have a cell of water on at least one side."""
    water, (ni, nj) = np.pad(grid.water, (1, 2)), grid.water.shape
    return [
        face
        for face in faces
        if -1 <= face.i < ni and -1 <= face.j < nj
        if any(water[i + 1, j + 1] for i, j in face.cells)
    ]


def refusal(place: str, what: str, solver: str) -> InputError:
    return InputError(
        f"{place}: the stand-in cannot represent {what}. Take that out of a copy of the deck, "
        f"or run {solver} itself."
    )
