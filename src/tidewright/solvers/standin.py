"""The adapter for the bundled stand-in model."""

import hashlib
import shlex
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from tidewright.core.errors import InputError, RunFailed
from tidewright.core.files import read_bytes, read_text
from tidewright.core.flow import Flow, MapFrame, Maps, Stations, times_after
from tidewright.core.grid import Face, Grid
from tidewright.core.layout import Layout
from tidewright.solvers.adapter import Deck, Gauge, ModelSettings, Setup
from tidewright.solvers.gridded import Cell, GridAdapter, station_name
from tidewright.solvers.namelist import change_namelist
from tidewright.standin import LOG, OUTPUT
from tidewright.standin.deck import DeckError, decode, read_deck
from tidewright.standin.metrics import Metrics


class StandinSettings(ModelSettings):
    deck: str | None = Field(None, description="The namelist, if the template has several.")


class Standin(GridAdapter):
    Settings = StandinSettings
    proves_completion = True

    def __init__(self, settings: StandinSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        template = setup.template
        self._name = template.choose(settings.deck, "*.nml")
        self._text = decode(read_bytes(template.path(self._name)))
        if setup.changes:
            self._text = change_namelist(self._text, self._name, setup.changes, add=True)

        def read(name: str) -> bytes:
            if name == self._name:
                return self._text.encode()
            if template.require(name, self._name) != name.replace("\\", "/"):
                raise DeckError(f"{self._name}: write '{name}' as '{template.find(name)}'.")
            return read_bytes(template.path(name.replace("\\", "/")))

        try:
            deck = read_deck(self._name, read)
            Metrics(deck)
        except DeckError as error:
            raise InputError(f"{template.folder}: {error}") from None
        self.grid = Grid(deck.x, deck.y, deck.depth)
        self.duration = deck.groups.run.hours * 3600
        self.command = f"{{python}} -m tidewright.standin {shlex.quote(self._name)}"
        self._own_stations = {name for group in deck.groups.stations for name in group.name}
        self._files = {name: file for name, file in template.files.items() if not _is_output(name)}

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

    def write_deck(self, layout: Layout, design: Mapping[str, float]) -> Deck:
        placement = self.place(layout)
        text = self._text
        cells = sorted({*placement.cells, *self._level_cells})
        if cells := [cell for cell in cells if station_name(cell) not in self._own_stations]:
            text += _group("stations", name=[station_name(c) for c in cells], **_indices(cells))
        if (turbine := self.setup.turbine) and len(layout):
            loads = placement.loads
            ratios = dict(zip(placement.cells, placement.speed_ratios.tolist(), strict=True))
            thrust = turbine.thrust_coefficient
            speeds = [speed for speed, _ in thrust] if isinstance(thrust, list) else [0.0]
            text += _group(
                "turbines",
                **_indices(list(loads)),
                count=list(loads.values()),
                speed_ratio=[ratios[cell] for cell in loads],
                speed=speeds,
                drag_area=turbine.drag_area(speeds).tolist(),
            )
        stations = [station_name(cell) for cell in placement.cells]
        return Deck({**self._files, self._name: text.encode()}, stations, placement.speed_ratios)

    @classmethod
    def recognises(cls, folder: Path) -> bool:
        return any(_is_output(path.name) for path in folder.iterdir())

    @classmethod
    def has_output(cls, folder: Path, settings: Any) -> bool:
        return (folder / OUTPUT).exists() or (folder / LOG).exists()

    @classmethod
    def read(cls, folder: Path, settings: Any = None) -> Flow:
        import netCDF4

        log = read_text(folder / LOG) if (folder / LOG).exists() else ""
        if log.startswith("ERROR: "):
            raise RunFailed(log.removeprefix("ERROR: ").strip())
        if not (folder / OUTPUT).exists():
            raise RunFailed(f"the run did not reach its end: there is no {OUTPUT}")
        with netCDF4.Dataset(folder / OUTPUT) as file:
            file.set_auto_mask(False)
            start = np.datetime64(file["time"].units.removeprefix("seconds since "), "ms")
            data = {name: file[name][...] for name in file.variables if name[:4] != "map_"}
        return Flow(
            "Tidewright stand-in",
            times_after(start, data["time"]),
            Stations(
                data["station"].tolist(),
                np.column_stack([data["station_x"], data["station_y"]]),
                data["u"],
                data["v"],
                data["level"],
                water_depth=data["level"] + data["station_bed_depth"],
            ),
            dict(zip(data["section"].tolist(), data["discharge"].T, strict=True)),
            Maps(
                np.column_stack([data["cell_x"], data["cell_y"]]),
                data["cell_area"],
                data["cell_bed_depth"],
                np.stack([data["corner_x"], data["corner_y"]], axis=-1),
                _frames(folder / OUTPUT, start),
            ),
        )


def _frames(path: Path, start: np.datetime64) -> Iterator[MapFrame]:
    import netCDF4

    with netCDF4.Dataset(path) as file:
        file.set_auto_mask(False)
        for n, time in enumerate(times_after(start, file["map_time"][:])):
            yield MapFrame(time, file["map_u"][n], file["map_v"][n], file["map_level"][n])


def _is_output(name: str) -> bool:
    return name in (OUTPUT, LOG, f"{OUTPUT}.part")


def _indices(cells: list[Cell]) -> dict[str, list[Any]]:
    return {"i": [i + 1 for i, _ in cells], "j": [j + 1 for _, j in cells]}


def _section(faces: dict[Face, int]) -> tuple[str, str]:
    """A section's name in the deck, which follows from its faces alone, and its group."""
    entries = {
        "face": ["uv"[face.axis] for face in faces],
        **_indices([face.cells[0] for face in faces]),
        "sign": list(faces.values()),
    }
    name = f"tw_{hashlib.sha256(_group('', **entries).encode()).hexdigest()[:10]}"
    return name, _group("section", name=[name], **entries)


def _group(label: str, **entries: list[Any]) -> str:
    """Written here, not by f90nml, so that a run's key does not depend on that library's style."""
    lines = [f"&{label}"]
    for key, values in entries.items():
        words = [f"'{v}'" if isinstance(v, str) else f"{v:.8g}" for v in values]
        rows = (", ".join(words[n : n + 8]) for n in range(0, len(words), 8))
        lines.append(f"  {key} = " + ",\n    ".join(rows))
    return "\n".join([*lines, "/\n"])


ADAPTER = Standin
