"""From a user's Delft3D-FLOW deck to one with turbines."""

import copy
import re
import shlex
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from pydantic import Field

from tidewright.farm.layout import Layout
from tidewright.flow.flow_nc import Flow
from tidewright.inputs.errors import InputError, suggest
from tidewright.inputs.files import read_bytes
from tidewright.solvers.adapter import Deck, Gauge, ModelSettings, Setup
from tidewright.solvers.delft3d import monitors
from tidewright.solvers.delft3d.geometry import (
    DeckFile,
    beside_open_boundary,
    read_grid,
    remove_marks,
)
from tidewright.solvers.delft3d.mdf import Mdf
from tidewright.solvers.delft3d.output import judge, reader
from tidewright.solvers.delft3d.plates import plate_file, read_plates, turbine_plates
from tidewright.solvers.delft3d.to_standin import translate
from tidewright.solvers.gridded import GridAdapter
from tidewright.solvers.template import Template, TemplateFile
from tidewright.solvers.to_standin import Translation

_OUTPUT = re.compile(r"(?i)(tri[hmd]-|tri-(diag|prt|rst)\.|td-diag\.|com-|TMP_|fourier\.)")
#: Old decks may list these in the mdf itself, where they would be lost or missed.
_INLINE = {
    "MNgrd": "Filgrd",
    "MNdry": "Fildry",
    "MNtd": "Filtd",
    "MNbnd": "Filbnd",
    "MNstat": "Filsta",
    "MNcrs": "Filcrs",
}
LONGEST_HISTORY_STEP = 600.0
CONFIG = "config_d_hydro.xml"


class Delft3DSettings(ModelSettings):
    deck: str | None = Field(
        None, description="The mdf, or the XML file that names it, if the template has several."
    )
    accept_time_step: bool = Field(
        False, description="Accept runs whose time step looks too long, with a warning."
    )


class Delft3D(GridAdapter):
    Settings = Delft3DSettings
    proves_completion = True

    def __init__(self, settings: Delft3DSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        template = setup.template
        self._files: dict[str, bytes | TemplateFile] = {}
        config, self._mdf_name = self._find_mdf()
        self.command = f"d_hydro {shlex.quote(config)}"
        self._mdf = mdf = Mdf(template.text(self._mdf_name), str(template.path(self._mdf_name)))
        self._apply_changes()
        _refuse_unsupported(mdf)
        self._collect_files()

        self.grid = read_grid(mdf, template)
        self.geographic = self.grid.geographic
        on_boundary = beside_open_boundary(mdf, template, self.grid)
        self.barred = {"is in a cell on an open boundary": on_boundary}
        self._layers = _layer_shares(mdf)
        self._plates = read_plates(DeckFile.named("Filppl", mdf, template), self.grid)
        self._stations = monitors.Monitors(DeckFile.named("Filsta", mdf, template), 2)
        self.duration = (mdf.number("Tstop") - mdf.number("Tstart")) * mdf.unit_seconds
        morphology = DeckFile.named("Filmor", mdf, template).text
        self.moves_bed = "C" in mdf.text("Sub2").upper() and bool(
            re.search(r"(?im)^\s*(MorUpd|BedUpd)\s*=\s*\W?(t|y|1)", morphology)
        )
        self._add_sections()
        self._ask_for_output()
        self._keep_advection_at_plates()

    def _find_mdf(self) -> tuple[str, str]:
        """The XML file that d_hydro is given, and the mdf that it names."""
        template = self.setup.template
        if (self.settings.deck or "").lower().endswith(".mdf"):
            mdf = template.choose(self.settings.deck, "*.mdf")
            if "/" in mdf:
                raise InputError(f"{template.path(mdf)}: make the mdf's own folder the template.")
            self._files[CONFIG] = _config_xml(mdf)
            return CONFIG, mdf
        named = re.search(r"[^\s'\"]+\.xml", self.settings.command or "")
        wanted = self.settings.deck or (named[0] if named else template.find(CONFIG))
        if wanted in (None, CONFIG) and not any(n.lower().endswith(".xml") for n in template.files):
            mdf = template.choose(None, "*.mdf")
            self._files[CONFIG] = _config_xml(mdf)
            return CONFIG, mdf
        config = template.choose(wanted, "*.xml")
        try:
            root = ElementTree.fromstring(read_bytes(template.path(config)))
        except (ElementTree.ParseError, ValueError, LookupError) as error:
            raise InputError(f"{template.path(config)}: this is not XML: {error}.") from None
        name = (root.findtext(".//{*}mdfFile") or "").strip()
        if not name:
            raise InputError(
                f"{template.path(config)}: no <mdfFile> is named. Give d_hydro's file for one "
                "domain as model.deck; domain decomposition is not supported."
            )
        mdf = template.require(name, str(template.path(config)))
        if "/" in mdf or "/" in config:
            raise InputError(f"{template.path(mdf)}: make the mdf's own folder the template.")
        if mdf != name:
            self._files[config] = _config_xml(mdf)
        return config, mdf

    def _apply_changes(self) -> None:
        for key, value in self.setup.changes.items():
            if key not in self._mdf:
                raise InputError(
                    f"{self._mdf.name} has no keyword '{key}', and Delft3D ignores a misspelt "
                    f"one. {suggest(key, self._mdf.keywords)}"
                )
            self._mdf.set(key, value)

    def _collect_files(self) -> None:
        """Take all but old output, and mend what only Windows would find or read."""
        mdf, template = self._mdf, self.setup.template
        for key in mdf.keywords:
            if key.lower().startswith("fil") and (name := mdf.text(key)):
                found = template.find(name)
                if found and found != name:
                    mdf.set(key, found)
        restart = mdf.text("Restid")
        if restart.startswith("trim-"):
            self.notes.append(
                f"The run starts from {restart}. If that holds a moved bed, turbines are still "
                "sited and their plates sized by the depth file: keep the two alike."
            )
        for name, file in template.files.items():
            starts_run = restart and (name.startswith(restart) or f"tri-rst.{restart}" in name)
            if starts_run or not _OUTPUT.match(name.rpartition("/")[2]):
                self._files.setdefault(name, file)
        self._files |= remove_marks(mdf, template)

    def _add_sections(self) -> None:
        sections = monitors.Monitors(DeckFile.named("Filcrs", self._mdf, self.setup.template), 4)
        own = {ends: name for name, ends in sections.own.items()}
        added = {}
        self._level_cells = []
        for name in self.setup.sections:
            faces = self.section_faces(name)
            parts = {}
            for ends, weight in monitors.straight_parts(faces, self.grid.depth.shape).items():
                label = own.get(ends) or monitors.section_name(ends)
                added[label], parts[label] = ends, weight
            self._level_cells.append(cell := self.deepest_cell(faces))
            self.gauges[name] = Gauge(parts, monitors.station(cell)[0])
        if added.keys() - sections.own.keys():
            self._files["tidewright.crs"] = sections.with_lines(added)
            self._mdf.set("Filcrs", "tidewright.crs")
        if not self._level_cells:
            # With no station there would be no history file.
            self._level_cells.append(self.deepest_cell())

    def _ask_for_output(self) -> None:
        """Make sure of series that cover the run finely, and of a last map of a moving bed."""
        mdf = self._mdf
        start, stop, dt = (mdf.number(key) for key in ("Tstart", "Tstop", "Dt"))
        steps = round((stop - start) / dt) if dt > 0 else 0
        if steps < 1 or abs(steps * dt - (stop - start)) > dt / 10:
            raise InputError(f"{mdf.where('Dt')}: make Tstop - Tstart a whole number of steps.")
        longest = max(LONGEST_HISTORY_STEP / mdf.unit_seconds, dt)

        def reaches_end(key: str) -> bool:
            return abs((mdf.last_output(key) or -np.inf) - stop) < dt / 2

        history = mdf.numbers("Flhis")
        if not (reaches_end("Flhis") and history[0] <= start and history[1] <= longest):
            every = max(n for n in range(1, int(longest / dt + 1e-6) + 1) if steps % n == 0)
            mdf.set("Flhis", [start, every * dt, stop])
        if self.moves_bed and not reaches_end("Flmap"):
            last = mdf.last_output("Flmap")
            first, interval = mdf.numbers("Flmap")[:2] if last is not None else (stop, dt)
            mdf.set("Flmap", [stop - interval * int((stop - first) / interval), interval, stop])
        for key, flags in (("SHhydr", "YYYY"), ("SHflux", "YYYY"), ("SMhydr", "YYYYY")):
            if key in mdf and mdf.text(key).upper()[:3] != "YYY":
                mdf.set(key, flags)
        # A depth average needs every layer.
        mdf.remove("SHlay")
        mdf.remove("SMlay")

    def _keep_advection_at_plates(self) -> None:
        """By default a plate also switches the advection scheme, which can outweigh its drag."""
        if self._plates and self._mdf.text("Upwppl").upper() != "N":
            self.notes.append(
                "Upwppl is set to #N# in every run, the baseline too. This also acts on the "
                "template's own plates, so the flow near them may differ from your calibration."
            )
        self._mdf.set("Upwppl", "N")

    def write_deck(self, layout: Layout, design: Mapping[str, float]) -> Deck:
        placement = self.place(layout)
        mdf = copy.copy(self._mdf)
        stations = dict(map(monitors.station, [*placement.cells, *self._level_cells]))
        files = self._files | {"tidewright.obs": self._stations.with_lines(stations)}
        mdf.set("Filsta", "tidewright.obs")
        if (turbine := self.setup.turbine) and len(layout):
            plates = turbine_plates(
                placement.loads, turbine, self.grid, self.setup.site.mean_level, self._layers
            )
            files["tidewright.ppl"] = plate_file(self._plates, plates)
            mdf.set("Filppl", "tidewright.ppl")
        files[self._mdf_name] = bytes(mdf)
        names = [monitors.station(cell)[0] for cell in placement.cells]
        return Deck(files, names, placement.speed_ratios)

    @classmethod
    def to_standin(cls, setup: Setup, deck: str | None) -> Translation | None:
        if not any(name.lower().endswith(".mdf") for name in setup.template.files):
            return None
        settings = Delft3DSettings.model_construct(solver="", template=Path(), deck=deck)
        real = cls(settings, replace(setup, sections={}))
        translation = translate(real._mdf, setup.template, real.grid, real._layers, real.moves_bed)
        return replace(translation, barred=real.barred)

    @classmethod
    def find_deck(cls, path: Path) -> dict[str, Any] | None:
        if path.is_file():
            known = path.suffix.lower() in (".mdf", ".xml")
            return {"template": path.parent, "deck": path.name} if known else None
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
        run = judge.find_run(folder)
        notes, doubts = judge.check_logs(run)
        flow = reader.read_run(run)
        if settings is not None and run.mdf:
            doubts += judge.check_courant(flow, run.mdf, Template(folder))
            if not settings.accept_time_step:
                judge.refuse(doubts)
        flow.notes[:0] = notes + [f"{doubt}." for doubt in doubts]
        return flow


def _refuse_unsupported(mdf: Mdf) -> None:
    if mdf.text("Zmodel").upper() == "Y":
        raise InputError(f"{mdf.where('Zmodel')}: only 2D and sigma-layer decks are supported.")
    for key, file_key in _INLINE.items():
        if mdf.numbers(key) and not mdf.text(file_key):
            raise InputError(f"{mdf.where(key)}: move this list to a file named by {file_key}.")


def _layer_shares(mdf: Mdf) -> np.ndarray:
    count = int(mdf.numbers("MNKmax")[2])
    percentages = np.array(mdf.numbers("Thick")[:count] if count > 1 else [100.0])
    if len(percentages) != count or abs(percentages.sum() - 100) > 0.01:
        raise InputError(f"{mdf.where('Thick')}: give {count} percentages that add up to 100.")
    return percentages / 100


def _config_xml(mdf: str) -> bytes:
    root = ElementTree.Element("deltaresHydro", xmlns="http://schemas.deltares.nl/deltaresHydro")
    control = ElementTree.SubElement(ElementTree.SubElement(root, "control"), "sequence")
    ElementTree.SubElement(control, "start").text = "flow"
    flow = ElementTree.SubElement(root, "flow2D3D", name="flow")
    ElementTree.SubElement(flow, "library").text = "flow2d3d"
    ElementTree.SubElement(flow, "mdfFile").text = mdf
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True))
