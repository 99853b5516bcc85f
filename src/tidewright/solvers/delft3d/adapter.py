"""From a user's Delft3D-FLOW deck to one with turbines."""

import re
import shlex
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from tidewright.farm.cells import Mixing
from tidewright.farm.layout import Layout
from tidewright.flow.flow_nc import Flow
from tidewright.flow.grid import Face
from tidewright.inputs.errors import InputError, listing
from tidewright.solvers.adapter import Deck, Gauge, Ramp, Setup
from tidewright.solvers.delft3d import checks, forcing, input_files, plates, sediment, times
from tidewright.solvers.delft3d.decomposition import Decomposition
from tidewright.solvers.delft3d.domain_deck import DomainDeck
from tidewright.solvers.delft3d.input_files import CONFIG
from tidewright.solvers.delft3d.model import Delft3DModel
from tidewright.solvers.delft3d.output import judge, merge, reader
from tidewright.solvers.delft3d.to_standin import translate_domains
from tidewright.solvers.gridded import ON_BOUNDARY, Cell, GridAdapter, GridSettings
from tidewright.solvers.template import Template, TemplateFile
from tidewright.solvers.to_standin import Translation

#: A map file of this size gets a note. A record takes about so much for each cell and layer.
LARGE_MAP_BYTES, MAP_BYTES_PER_CELL = 10e9, 40
_STRUCTURE = "is in a cell with a {} on a face, where Delft3D takes no porous plate"
_DISCHARGE = "is in or beside a cell with a discharge, where Delft3D erases porous plates"


class Delft3DSettings(GridSettings):
    deck: str | None = Field(
        None,
        description="The mdf or ddb file, or the XML file that names it, if there are several.",
    )
    accept_time_step: bool = Field(
        False, description="Accept runs whose time step looks too long, with a warning."
    )


class Delft3D(GridAdapter):
    Settings = Delft3DSettings
    proves_completion = True
    drag_on_both_faces = True

    def __init__(self, settings: Delft3DSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        whole = Decomposition(self.setup, settings.deck, settings.command or "", for_standin=False)
        models = list(whole.domains.values())
        self.command = f"d_hydro {shlex.quote(whole.config)}"
        self._grids = grids = whole.grids
        self.grid, self.geographic = grids.grid, grids.grid.geographic
        self.duration = times.run_seconds(models[0].mdf)
        self.moves_bed = any(model.moves_bed for model in models)
        self._domains = [
            DomainDeck(model, f"_{n}" if whole.joins else "") for n, model in enumerate(models, 1)
        ]
        self._files: dict[str, bytes | TemplateFile] = {}
        self.corrections: list[str] = []
        # Keywords that are absent are added in this order, and so it is part of each run's key.
        self._add_sections()
        self._ask_for_output(models)
        self._keep_advection_at_plates()
        self.notes += [note for model in models for note in model.notes] + whole.notes
        self._collect_files(whole)

        self._describe_start(models, [checks.check_deck(model) for model in models])
        command = None if settings.by_hand else settings.command or self.command
        for model in models:
            self.notes += checks.check_partners(model, command)
        if whole.joins and re.search(r"\b(mpiexec|mpirun|srun)\b", command or ""):
            self.notes.append(
                "Delft3D runs each domain as a thread of one process, and stops if MPI starts "
                "several. Have model.command start one."
            )
        self._bar_cells(models)
        self._prepare_plates(whole)
        self._mixings = [model.mixing() for model in models]
        viscosity = grids.spread([mixing.viscosity for mixing in self._mixings])
        self.mixing = replace(self._mixings[0], viscosity=viscosity)
        self._describe_layers(models)
        self.notes = list(dict.fromkeys(self.notes))

    def _collect_files(self, whole: Decomposition) -> None:
        files: dict[str, bytes | TemplateFile] = {}
        for model in whole.domains.values():
            mdf, template = model.mdf, model.template
            further, missing = input_files.find_further(model.named, template)
            if missing:
                raise InputError(f"{missing[0]} is not in the template {template.folder}. Add it.")
            waves = input_files.stored_waves(mdf, model.mdf_name, template)
            needed = [*model.named.values(), *further, *model.restart, *waves]
            files |= input_files.deck_files(mdf, template, needed)
            if model.repairs:
                copy = model.mdf_name if whole.joins else "the deck"
                self.notes.append(f"The copy of {copy} is mended. {'. '.join(model.repairs)}.")
                self.corrections.append(self.notes[-1])
            if added := [name for name in needed if input_files.is_old_output(name, mdf)]:
                self.corrections.append(f"The deck now has {listing(added)}, which it needs.")
        mdfs = {model.mdf_name for model in whole.domains.values()}
        self._files = {name: file for name, file in files.items() if name not in mdfs} | self._files
        if whole.new_config:
            self._files[whole.config] = whole.new_config

    def _describe_start(
        self, models: list[Delft3DModel], given: list[list[forcing.Forcing]]
    ) -> None:
        seconds = times.run_seconds(models[0].mdf)
        self.ramps = [
            Ramp(smoothing, f"Tlfsmo in {model.mdf_name}")
            for model in models
            if (smoothing := model.mdf.number("Tlfsmo") * model.mdf.unit_seconds) > 0
        ]
        for model in models:
            if sediment.bed_start_seconds(model.mdf, model.template) >= seconds and model.moves_bed:
                self.notes.append("The run ends before MorStt, so the bed does not move.")
        boundaries = [boundary for model in models for boundary in model.boundaries]
        forcings = [each for of_domain in given for each in of_domain]
        self.notes += forcing.notes(boundaries, forcings, seconds / 3600)
        self.mean_level = forcing.mean_level(boundaries, forcings, seconds / 3600)
        self.starts_from_rest = all(model.starts_from_rest() for model in models)
        known = [each for model in models if (each := model.initial_levels()) is not None]
        if np.isfinite(levels := np.concatenate([[], *(each.ravel() for each in known)])).any():
            self.initial_level = float(np.nanmedian(levels))

    def _bar_cells(self, models: list[Delft3DModel]) -> None:
        grids, taken = self._grids, defaultdict(list)
        for n, model in enumerate(models):
            mdf, template = model.mdf, model.template
            structures = plates.read_structures(mdf, template, model.grid, model.plate_faces)
            for face, kind in structures.items():
                taken[_STRUCTURE.format(kind)].append(grids.face(n, face))
            for face in plates.discharge_faces(mdf, template):
                taken[_DISCHARGE].append(grids.face(n, face))
        self.barred = {ON_BOUNDARY: grids.spread([m.on_boundary for m in models], False)} | {
            reason: grids.beside(faces) for reason, faces in taken.items()
        }

    def _prepare_plates(self, whole: Decomposition) -> None:
        models = list(whole.domains.values())
        self._sizer = plates.PlateSizer(
            whole.grids,
            whole.face_depths(),
            whole.face_depths("MIN"),
            [model.layers for model in models],
            self.setup.site.mean_level,
        )
        #: Dpuopt, for a deck that an earlier release ran with plates sized by the shallower cell.
        self._resized = "" if whole.joins or models[0].layers.fixed else models[0].face_depth
        for model in models:
            if model.restarts_bed:
                cause = f"Turbines are now sited and sized on the bed of {model.restart[0]}."
                self.corrections.append(cause)
            depth = model.grid.depth
            if model.face_depth == "UPW" and np.nanmax(depth) > np.nanmin(depth):
                self.notes.append(
                    "Under Dpuopt UPW a face has the depth of its upstream cell. Where the depth "
                    "changes by 10 % from cell to cell, a turbine's drag is about 5 % too high "
                    "when the flow runs uphill, and as much too low when it runs downhill."
                )

    def _describe_layers(self, models: list[Delft3DModel]) -> None:
        turbines = [self.setup.turbine, *self.setup.turbine_types.values()]
        floats = any(turbine and turbine.hub_depth is not None for turbine in turbines)
        level = self.setup.site.mean_level
        for model in [model for model in models if model.layers.fixed]:
            if floats and len(model.layers) > 1:
                self.notes.append(
                    "A floating rotor moves through the Z-layers with the tide, but its drag stays "
                    "in those that hold it at site.mean_level. Its power is then too high when the "
                    "tide takes it out of them."
                )
            if dry := [f for f in model.plates if not model.plate_share(f, level)]:
                self.notes.append(
                    f"{len(dry)} of the plates of {model.mdf_name} lie under the bed, or above "
                    "the mean level, where they do nothing. Z-layers count from the bed."
                )

    def _ask_for_output(self, models: list[Delft3DModel]) -> None:
        for model in models:
            mdf = model.mdf
            model.repairs += times.repair_output(mdf)
            times.ask_for_maps(mdf, self.setup)
            maps = mdf.numbers("Flmap")
            times.ask_for_output(mdf, self.moves_bed)
            if maps != mdf.numbers("Flmap") and not mdf.turns_on("Sub2", "C") and not model.joined:
                self.corrections.append("The bed load moves the bed, so a last map is now written.")
        self.notes += times.align_output([model.mdf for model in models])
        records = times.count_output(models[0].mdf, "Flmap")
        cells = sum(model.grid.depth.size * len(model.layers) for model in models)
        if (size := records * cells * MAP_BYTES_PER_CELL) > LARGE_MAP_BYTES:
            self.notes.append(
                f"Each run writes {records:,.0f} maps, {size / 1e9:,.0f} GB or more. Lengthen the "
                "interval of Flmap, or set model.run_hours."
            )

    def section_faces(self, name: str) -> dict[Face, int]:
        line = self.setup.sections[name]
        if on_joins := self._grids.joins_crossed(line):
            return self.grid.faces_crossed(line) | on_joins
        return super().section_faces(name)

    def _add_sections(self) -> None:
        self._level_cells = []
        for name in self.setup.sections:
            faces = self.section_faces(name)
            own: list[dict[Face, int]] = [{} for _ in self._domains]
            for face, sign in faces.items():
                n, face_there = self._grids.own_face(face)
                own[n][face_there] = sign
            parts: dict[str, float] = {}
            for domain, its_faces in zip(self._domains, own, strict=True):
                parts |= domain.add_section(its_faces)
            wet = sorted(cell for face in faces for cell in face.cells if self.grid.water[cell])
            # The deepest cell is the least likely to dry.
            self._level_cells.append(cell := max(wet, key=self.grid.depth.__getitem__))
            self.gauges[name] = Gauge(parts, self._station(cell))
        for domain in self._domains:
            self._files |= domain.write_sections()
        if not self._level_cells:
            # With no station there would be no history file.
            self._level_cells.append(self.deepest_cell())

    def _station(self, cell: Cell) -> str:
        n, own = self._grids.own_cell(cell)
        return self._domains[n].station(own)

    def _keep_advection_at_plates(self) -> None:
        """By default a plate also switches the advection scheme, which can outweigh its drag."""
        for domain in self._domains:
            if domain.plates and domain.mdf.text("Upwppl").upper() != "N":
                self.notes.append(
                    "Upwppl is set to #N# in every run, the baseline too. This also acts on the "
                    "template's own plates, so the flow near them may differ from your calibration."
                )
            domain.mdf.set("Upwppl", "N")

    def mixing_in(self, cells: np.ndarray) -> Mixing:
        """Of the domain that holds most of the turbines."""
        domains = [self._grids.own_cell(cell)[0] for cell in cells.tolist()]
        most = self._mixings[max(sorted(set(domains)), key=domains.count, default=0)]
        return replace(most, viscosity=self.mixing.viscosity[*cells.T])

    def write_deck(self, layout: Layout, design: Mapping[str, float]) -> Deck:
        placement = self.place(layout)
        added = self._sizer.turbine_plates(placement.loads_by_type)
        cells = [self._grids.own_cell(cell) for cell in [*placement.cells, *self._level_cells]]
        files, alone = dict(self._files), len(self._domains) == 1
        for n, domain in enumerate(self._domains):
            own = added[n] if added[n] or (alone and len(layout)) else None
            files |= domain.write([cell for holder, cell in cells if holder == n], own)
        corrections = []
        if self._resized:
            by_sills = replace(self._sizer, depths=self._sizer.sills)
            (before,) = by_sills.turbine_plates(placement.loads_by_type)
            if plates.plate_file({}, added[0]) != plates.plate_file({}, before):
                corrections.append(
                    f"The turbines' plates are now sized by the depths that Dpuopt "
                    f"{self._resized} gives their faces. Their drag was wrong on an uneven bed."
                )
        names = [self._station(cell) for cell in placement.cells]
        return Deck(
            files, names, placement.speed_ratios, corrections=corrections, drag=placement.drag
        )

    @classmethod
    def to_standin(cls, setup: Setup, deck: str | None) -> Translation | None:
        if not any(name.lower().endswith(".mdf") for name in setup.template.files):
            return None
        if (deck or "").lower().endswith(".mdu"):
            return None
        return translate_domains(Decomposition(setup, deck, "", for_standin=True), setup.format)

    @classmethod
    def find_deck(cls, path: Path) -> dict[str, Any] | None:
        if path.is_file():
            if path.suffix.lower() not in (".mdf", ".ddb", ".xml"):
                return None
            # One domain of several stands for them all.
            joined = path.suffix.lower() == ".mdf" and any(path.parent.glob("*.[dD][dD][bB]"))
            whole = input_files.find_whole(Template(path.parent), path.name) if joined else None
            return {"template": path.parent, "deck": whole[0] if whole else path.name}
        if not (decks := list(path.glob("*.[mM][dD][fF]"))):
            return None
        # Of several, d_hydro's usual file picks one. The config should show that choice.
        chosen = len(decks) > 1 and (path / CONFIG).exists()
        return {"template": path} | ({"deck": CONFIG} if chosen else {})

    @classmethod
    def recognises(cls, folder: Path) -> bool:
        return cls.has_output(folder, None) or any(folder.glob("*.[mM][dD][fF]"))

    @classmethod
    def has_output(cls, folder: Path, settings: Any) -> bool:
        return bool(judge.run_ids(folder))

    @classmethod
    def read(cls, folder: Path, settings: Any = None) -> Flow:
        runs, joins = judge.find_runs(folder)
        notes, doubts = judge.check_logs(runs, joins, in_study=settings is not None)
        flows = merge.read_domains(runs) if joins else [reader.read_run(runs[0])]
        if settings is not None:
            for run, flow in zip(runs, flows, strict=True):
                doubts += judge.check_courant(flow, run.mdf, Template(folder)) if run.mdf else []
            if not settings.accept_time_step:
                judge.refuse(doubts)
        flow = merge.merge_domains(runs, flows) if joins else flows[0]
        flow.notes[:0] = notes + [f"{doubt}." for doubt in doubts]
        return flow
