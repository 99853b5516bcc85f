"""From a user's D-Flow FM deck to one with turbines."""

import copy
import hashlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field, model_validator

from tidewright.farm.cells import Cells, Mixing
from tidewright.farm.layout import Layout
from tidewright.farm.siting import Survey
from tidewright.flow.flow_nc import Flow, Maps
from tidewright.solvers.adapter import Adapter, Deck, Gauge, Ramp, Setup
from tidewright.solvers.dflowfm import checks, launch
from tidewright.solvers.dflowfm.deck import times
from tidewright.solvers.dflowfm.deck.fields import UnreadField
from tidewright.solvers.dflowfm.deck.files import within
from tidewright.solvers.dflowfm.drag.method import choose_drag
from tidewright.solvers.dflowfm.model import DFlowFMModel
from tidewright.solvers.dflowfm.output import logs
from tidewright.solvers.dflowfm.output.reader import read_run
from tidewright.solvers.dflowfm.output.run import missing_mdu
from tidewright.solvers.dflowfm.schedule import set_schedule
from tidewright.solvers.dflowfm.to_standin import translate
from tidewright.solvers.gridded import ON_BOUNDARY, GridSettings
from tidewright.solvers.meshed import maps_of, section_edges, survey_of
from tidewright.solvers.to_standin import Translation

STATIONS, SECTIONS = "tidewright_obs.xyn", "tidewright_crs.pli"


class DFlowFMSettings(GridSettings):
    deck: str | None = Field(
        None, description="The mdu, or DIMR's XML file, if the template has several."
    )
    # This acts through the deck alone, so it is not among a launch's settings.
    drag: Literal["trachytopes", "stems"] | None = Field(
        None,
        exclude=True,
        description="What the turbines become. Default: trachytopes wherever the deck allows them.",
    )
    accept_time_step: bool = Field(
        False, description="Accept runs that show signs of a passing blow-up, with a warning."
    )

    @model_validator(mode="before")
    @classmethod
    def _older_name(cls, data: Any) -> Any:
        """`drag_method` is another name for `drag`."""
        if isinstance(data, dict) and "drag" not in data:
            return {"drag" if key == "drag_method" else key: value for key, value in data.items()}
        return data


class DFlowFM(Adapter):
    Settings = DFlowFMSettings
    proves_completion = True
    proves_force = True

    def __init__(self, settings: DFlowFMSettings, setup: Setup) -> None:
        super().__init__(settings, replace(setup, run_hours=settings.run_hours or setup.run_hours))
        model = DFlowFMModel(self.setup, settings.deck, for_standin=False)
        self._mdu, self._mdu_name, self._folder = model.mdu, model.mdu_name, model.files.folder
        self._mesh, self.geographic = model.mesh, model.mesh.geographic
        self.command, self.workdir = launch.usual_command(model, settings.command)
        checks.find_files(model)
        bed_start = checks.bed_start_seconds(model)
        self.moves_bed = bed_start is not None
        notes = checks.mend_keys(model) + set_schedule(model, self.setup, self.moves_bed)
        self.duration = times.stop(model.mdu) - model.start
        if bed_start is not None and bed_start >= self.duration:
            notes.append("The run ends before MorStt, so the bed does not move.")
        checks.check_mesh(model)
        checks.check_boundaries(model)
        command = None if settings.by_hand else settings.command or self.command
        notes += checks.doubts(model) + checks.check_partners(model, command)

        self._drag = choose_drag(model, settings.drag, self.setup.site.mean_level)
        self._bar_cells(model)
        self._describe_flow(model)
        self._partitions = launch.partition_settings(model)
        self._files = launch.without_old_output(model)
        self._add_sections()
        self._mdu.set_names("ObsFile", [*self._mdu.names("ObsFile"), STATIONS])
        self.notes += model.notes + notes
        if repairs := model.files.repairs:
            self.notes.append(f"The copy of the deck is mended. {'. '.join(repairs)}.")

    def _describe_flow(self, model: DFlowFMModel) -> None:
        mdu = model.mdu
        smoothing = times.smoothing_left(mdu)
        self.ramps = [Ramp(smoothing, f"Tlfsmo in {model.mdu_name}")] if smoothing > 0 else []
        self.starts_from_rest, self.mean_level = model.starts_from_rest(), model.mean_level()
        self._viscosity = np.full(len(model.mesh), mdu.number("Vicouv"))
        # These fields only refine estimates, so one that cannot be read is no reason to refuse.
        with suppress(UnreadField):
            quantity = "horizontaleddyviscositycoefficient"
            self._viscosity = model.field(quantity, model.mesh.centres, mdu.number("Vicouv"))
        with suppress(UnreadField):
            levels = model.initial_levels()
            if levels is not None and np.isfinite(levels).any():
                self.initial_level = float(np.nanmedian(levels))

    def _bar_cells(self, model: DFlowFMModel) -> None:
        mesh = model.mesh

        def count(edges: np.ndarray) -> np.ndarray:
            return np.asarray(np.sum(edges[mesh.cell_edges] & (mesh.cell_edges >= 0), axis=1))

        self._barred = {
            ON_BOUNDARY: count(model.on_boundary) > 0,
            "is in a cell that no water flows through": count(mesh.is_open) < 2,
            "is in a cell with a weir or a structure on an edge": (
                count(checks.structure_edges(model)) > 0
            ),
            "is in a cell whose bed has no friction, where D-Flow FM's drag is wrong": (
                count(checks.frictionless_edges(model)) > 0
            ),
            **self._drag.barred,
        }

    def _add_sections(self) -> None:
        mesh, lines = self._mesh, {}
        self._level_cells = []
        for name, given in self.setup.sections.items():
            _, cell = section_edges(mesh, name, given)
            # The deck gets one direction and a name made from the points, so that reversing or
            # renaming a section makes no run due.
            points = [tuple(point) for point in given]
            line = min(points, points[::-1])
            rows = "".join(f"{self._position(point)}\n" for point in mesh.nudged(line))
            label = f"tw_{hashlib.sha256(rows.encode()).hexdigest()[:10]}"
            lines[label] = f"{label}\n{len(line)} 2\n{rows}"
            self._level_cells.append(cell)
            # The kernel counts to the right of a line.
            self.gauges[name] = Gauge({label: -1.0 if line == points else 1.0}, _station(cell))
        if lines:
            text = "".join(lines[label] for label in sorted(lines))
            self._files[within(self._folder, SECTIONS)] = text.encode()
            self._mdu.set_names("CrsFile", [*self._mdu.names("CrsFile"), SECTIONS])
        else:
            # With no station there would be no history file.
            self._level_cells.append(int(mesh.depth.argmax()))

    def _position(self, point: np.ndarray) -> str:
        digits = 11 if self.geographic else 6
        return f"{point[0]:.{digits}f} {point[1]:.{digits}f}"

    def cells(self) -> Maps:
        return maps_of(self._mesh)

    def open_boundary(self) -> np.ndarray:
        return np.asarray(self._mesh.centroids[self._barred[ON_BOUNDARY]])

    def survey(self, layout: Layout) -> Survey:
        return survey_of(self._mesh, self._barred, layout)

    def write_deck(self, layout: Layout, design: Mapping[str, float]) -> Deck:
        mesh, mdu = self._mesh, copy.copy(self._mdu)
        cells = mesh.locate(layout.points)
        watched = sorted({*cells.tolist(), *self._level_cells})
        stations = (f"{self._position(mesh.centroids[n])} '{_station(n)}'\n" for n in watched)
        added, drag = {STATIONS: "".join(stations)}, None
        if self.setup.turbine and len(layout):
            order = 2 if mdu.number("Limtypmom") else 1
            layers = max(int(mdu.number("Kmx")), 1)
            # The excess was measured with a lone rotor, under the kernel's default advection.
            mixing = Mixing(self._viscosity[cells], order, layers, own_excess=0.13)
            depth = mesh.depth[cells] + self.setup.site.mean_level
            drag = self.setup.drag(
                layout, Cells(mesh.corners[cells], depth, self.geographic, mixing)
            )
            added |= self._drag.add(mdu, layout, cells, drag)
        files = self._files | {self._mdu_name: bytes(mdu)}
        files |= launch.partition_decks(mdu, self._partitions)
        files |= {within(self._folder, k): text.encode("latin-1") for k, text in added.items()}
        names = [_station(cell) for cell in cells.tolist()]
        if not drag:
            return Deck(files, names)
        return Deck(files, names, drag.speed_ratios, corrections=self._drag.corrections, drag=drag)

    @classmethod
    def to_standin(cls, setup: Setup, deck: str | None) -> Translation[Any] | None:
        names = [name.lower() for name in setup.template.files]
        if not any(name.endswith(".mdu") for name in names):
            return None
        # A folder may hold a Delft3D 4 deck beside its conversion, and then model.deck decides.
        if (deck or "").lower().endswith((".mdf", ".ddb", ".dat")):
            return None
        return translate(DFlowFMModel(setup, deck, for_standin=True))

    @classmethod
    def find_deck(cls, path: Path) -> dict[str, Any] | None:
        return launch.find_deck(path)

    @classmethod
    def recognises(cls, folder: Path) -> bool:
        signs = ("*.[mM][dD][uU]", "*.dia", "*_his.nc", "*_map.nc")
        found = (any(folder.glob(f"{'*/' * n}{sign}")) for n in range(2) for sign in signs)
        return any(found) or bool(missing_mdu(folder))

    @classmethod
    def has_output(cls, folder: Path, settings: Any) -> bool:
        return bool(logs.log_files(folder))

    @classmethod
    def read(cls, folder: Path, settings: Any = None) -> Flow:
        return read_run(folder, settings is not None, getattr(settings, "accept_time_step", True))


def _station(cell: int) -> str:
    return f"tw_{cell + 1}"
