"""The adapter for the bundled stand-in model."""

import hashlib
import re
import shlex
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from tidewright.farm.layout import Layout
from tidewright.flow.flow_nc import Flow, MapFrame, Maps, Stations, times_after
from tidewright.flow.grid import Face, Grid
from tidewright.inputs.binary import damaged, open_netcdf
from tidewright.inputs.errors import InputError, RunFailed
from tidewright.inputs.files import read_bytes, read_text
from tidewright.inputs.schema import StudyPath
from tidewright.solvers.adapter import Deck, Gauge, Ramp, Setup
from tidewright.solvers.gridded import ON_BOUNDARY, Cell, GridAdapter, GridSettings, station_name
from tidewright.solvers.namelist import change_namelist
from tidewright.solvers.registry import translate_deck
from tidewright.solvers.standin_tide import imposes_tidal_flow, sea_level, tide_entries
from tidewright.solvers.template import TemplateFile
from tidewright.solvers.to_standin import DECK, cell_entries, face_entries, group_text
from tidewright.standin import LOG, OUTPUT
from tidewright.standin.deck import Deck as StandinDeck
from tidewright.standin.deck import DeckError, decode, read_deck, spellings
from tidewright.standin.metrics import Metrics


class StandinSettings(GridSettings):
    deck: str | None = Field(
        None, description="The namelist, mdf, XML or nomfich file, if the template has several."
    )
    drag: str | None = Field(
        None, exclude=True, description="The real solver's key, which the stand-in has no use for."
    )
    # These two act through the deck alone, so they are not among a launch's settings.
    tide: StudyPath | None = Field(
        None,
        exclude=True,
        description="A table of constituents, for the one level boundary of a namelist.",
    )
    tide_zone: str | int = Field(
        "UTC", exclude=True, description="The zone of its phases, such as `-03:00`."
    )


class Standin(GridAdapter):
    Settings = StandinSettings
    proves_completion = True
    proves_force = True
    drag_on_both_faces = True

    def __init__(self, settings: StandinSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        setup, template = self.setup, setup.template
        self._files: dict[str, bytes | TemplateFile]
        if translation := None if self._has_own_deck() else translate_deck(setup, settings.deck):
            files = translation.files(alone=False)
            self._name, self._text, self._files = DECK, files[DECK].decode(), dict(files)
            self.notes += translation.notes
            self.corrections = translation.corrections
            if translation.turbines:
                self.notes.append("The template's own turbines are left out of every run.")
        else:
            self._name = template.choose(settings.deck, "*.nml")
            self._text = decode(read_bytes(template.path(self._name)))
            if setup.changes:
                self._text = change_namelist(self._text, self._name, setup.changes, add=True)

        def read(name: str) -> bytes:
            if name == self._name:
                return self._text.encode()
            if translation:
                return files[name]
            found = template.require(name, self._name)
            if found not in spellings(name):
                raise DeckError(f"{self._name}: write '{name}' as '{found}'.")
            return read_bytes(template.path(found))

        try:
            deck = read_deck(self._name, read)
            if settings.tide:
                if translation:
                    raise InputError("model.tide is for the stand-in's own namelist. Remove it.")
                changes, notes = tide_entries(settings.tide, str(settings.tide_zone), deck.groups)
                self._text = change_namelist(self._text, self._name, changes, add=True)
                self.notes += notes
                deck = read_deck(self._name, read)
            if (hours := setup.run_hours) and hours < deck.groups.run.hours:
                self._text = change_namelist(self._text, self._name, {"run.hours": hours})
                deck = read_deck(self._name, read)
            metrics = Metrics(deck)
        except DeckError as error:
            raise InputError(f"{template.folder}: {error}") from None
        if translation:
            self.grid, self.barred = translation.grid, translation.barred
        else:
            # Only now are all the files known that the deck names.
            self._files = {n: file for n, file in template.files.items() if not _is_output(n)}
            dams = np.argwhere([metrics.cells(closed) for closed in metrics.dams]).tolist()
            closed = frozenset(Face(*dam) for dam in dams)
            self.grid = Grid(deck.x, deck.y, deck.depth, deck.groups.grid.geographic, closed)
            self.barred = {ON_BOUNDARY: metrics.cells(metrics.held)}
        self.geographic, self.moves_bed = self.grid.geographic, bool(deck.groups.sand)
        self.duration = deck.groups.run.hours * 3600
        cause = translation.ramp_cause if translation else f"ramp_hours in {self._name}"
        self._describe_start(deck, metrics, cause)
        # The name must pass neither for an option nor for a placeholder.
        word = shlex.quote("./" * self._name.startswith("-") + self._name).replace("{", "{''")
        self.command = f"{{python}} -m tidewright.standin {word}"
        self._own_stations = {name for group in deck.groups.stations for name in group.name}

        self._level_cells: list[Cell] = []
        sections = {}
        for name in setup.sections:
            faces = self.section_faces(name)
            # Drawing a line the other way round must not change the deck.
            sign = faces[min(faces)]
            label, group = _section({face: faces[face] * sign for face in sorted(faces)})
            sections[label] = group
            self._level_cells.append(cell := self.deepest_cell(faces))
            self.gauges[name] = Gauge({label: sign}, station_name(cell))
        own_sections = {section.name for section in deck.groups.section}
        self._text += "\n" + "".join(sections[k] for k in sorted(sections.keys() - own_sections))

    def _describe_start(self, deck: StandinDeck, metrics: Metrics, ramp_cause: str) -> None:
        boundaries = deck.groups.boundary
        longest = max((boundary.ramp_hours for boundary in boundaries), default=0)
        self.ramps = [Ramp(longest * 3600, ramp_cause)] * bool(longest)
        self.starts_from_rest = True
        self.initial_level = float(deck.initial_level[self.deepest_cell()])
        self.mean_level = sea_level(deck)
        if imposes_tidal_flow(deck):
            self.notes.append(
                "An open boundary imposes a tidal current or discharge, which turbines cannot "
                "slow. If that flow passes them, their power is too high and their effects too low."
            )
        # A boundary's cells may lie off the grid, so take the water beside them.
        forced = metrics.held | metrics.gated
        near = [np.roll(forced, n * stride) for stride in metrics.strides for n in (-1, 1)]
        beside = metrics.cells(np.any(near, axis=0) & metrics.free)
        self._open_boundary = self.grid.centres[beside]

    def open_boundary(self) -> np.ndarray:
        return self._open_boundary

    def _has_own_deck(self) -> bool:
        template = self.setup.template
        if self.settings.deck:
            return not self.settings.deck.lower().endswith((".mdf", ".xml", ".dat"))
        names = (name for name in template.files if name.lower().endswith(".nml"))
        texts = (decode(read_bytes(template.path(name))) for name in names if "/" not in name)
        return any(map(_is_own, texts))

    def write_deck(self, layout: Layout, design: Mapping[str, float]) -> Deck:
        placement = self.place(layout)
        text = self._text
        cells = sorted({*placement.cells, *self._level_cells})
        if cells := [cell for cell in cells if station_name(cell) not in self._own_stations]:
            text += group_text(
                "stations", name=[station_name(c) for c in cells], **cell_entries(cells)
            )
        if (turbine := self.setup.turbine) and len(layout):
            loads = placement.loads
            ratios = dict(zip(placement.cells, placement.speed_ratios.tolist(), strict=True))
            thrust = turbine.thrust_coefficient
            speeds = [speed for speed, _ in thrust] if isinstance(thrust, list) else [0.0]
            text += group_text(
                "turbines",
                **cell_entries(list(loads)),
                count=list(loads.values()),
                speed_ratio=[ratios[cell] for cell in loads],
                speed=speeds,
                drag_area=turbine.drag_area(speeds).tolist(),
            )
        stations = [station_name(cell) for cell in placement.cells]
        return Deck({**self._files, self._name: text.encode()}, stations, placement.speed_ratios)

    @classmethod
    def find_deck(cls, path: Path) -> dict[str, Any] | None:
        files = [path] if path.is_file() else sorted(path.glob("*"))
        if not any(f.suffix.lower() == ".nml" and _is_own(read_text(f)) for f in files):
            return None
        return (
            {"template": path.parent, "deck": path.name} if path.is_file() else {"template": path}
        )

    @classmethod
    def recognises(cls, folder: Path) -> bool:
        return any(_is_output(path.name) for path in folder.iterdir())

    @classmethod
    def has_output(cls, folder: Path, settings: Any) -> bool:
        return (folder / OUTPUT).exists() or (folder / LOG).exists()

    @classmethod
    def read(cls, folder: Path, settings: Any = None) -> Flow:
        log = read_text(folder / LOG) if (folder / LOG).exists() else ""
        if log.startswith("ERROR: "):
            raise RunFailed(log.removeprefix("ERROR: ").strip())
        if not (folder / OUTPUT).exists():
            raise RunFailed(f"the run did not reach its end: there is no {OUTPUT}")
        with damaged(folder / OUTPUT):
            return _read_output(folder / OUTPUT)


def _read_output(path: Path) -> Flow:
    with open_netcdf(path) as file:
        file.set_auto_mask(False)
        start = np.datetime64(file["time"].units.removeprefix("seconds since "), "ms")
        data = {name: file[name][...] for name in file.variables if name[:4] != "map_"}
        geographic = file["cell_x"].units != "m"
        notes = getattr(file, "comment", "").splitlines()
    return Flow(
        "Tidewright stand-in",
        times_after(start, data["time"]),
        Stations(
            data["station"].tolist(),
            np.column_stack([data["station_x"], data["station_y"]]),
            data["u"],
            data["v"],
            data["level"],
            water_depth=data.get("water_depth", data["level"] + data["station_bed_depth"]),
        ),
        dict(zip(data["section"].tolist(), data["discharge"].T, strict=True)),
        Maps(
            np.column_stack([data["cell_x"], data["cell_y"]]),
            data["cell_area"],
            data["cell_bed_depth"],
            np.stack([data["corner_x"], data["corner_y"]], axis=-1),
            _frames(path, start),
            data.get("bed_change"),
            float(data.get("morphological_time", 0)),
        ),
        geographic,
        notes=notes,
    )


def _frames(path: Path, start: np.datetime64) -> Iterator[MapFrame]:
    with damaged(path), open_netcdf(path) as file:
        file.set_auto_mask(False)
        for n, time in enumerate(times_after(start, file["map_time"][:])):
            yield MapFrame(time, file["map_u"][n], file["map_v"][n], file["map_level"][n])


def _is_own(namelist: str) -> bool:
    """Another solver's deck may hold a namelist too, as MOHID's does for turbulence."""
    return bool(re.search(r"(?i)&grid\b", namelist))


def _is_output(name: str) -> bool:
    return name in (OUTPUT, LOG, f"{OUTPUT}.part")


def _section(faces: dict[Face, int]) -> tuple[str, str]:
    """A section's name in the deck, which follows from its faces alone, and its group."""
    entries = face_entries(faces) | {"sign": list(faces.values())}
    name = f"tw_{hashlib.sha256(group_text('', **entries).encode()).hexdigest()[:10]}"
    return name, group_text("section", name=[name], **entries)


ADAPTER = Standin
