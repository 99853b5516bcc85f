"""From a user's MOHID Water deck to one with turbines."""

import posixpath
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from tidewright.farm.layout import Layout
from tidewright.flow.flow_nc import Flow
from tidewright.flow.grid import Grid
from tidewright.inputs.errors import InputError, listing, suggest
from tidewright.solvers.adapter import Deck, Gauge, ModelSettings, Setup
from tidewright.solvers.gridded import Cell, GridAdapter
from tidewright.solvers.mohid import checks
from tidewright.solvers.mohid.boxes import box_file, section_boxes
from tidewright.solvers.mohid.geometry import neighbours, read_grid, read_layers
from tidewright.solvers.mohid.keywords import Keywords, entry_lines
from tidewright.solvers.mohid.output import judge, reader
from tidewright.solvers.mohid.project import Project
from tidewright.solvers.mohid.to_standin import translate
from tidewright.solvers.mohid.turbines import turbine_file
from tidewright.solvers.template import Template
from tidewright.solvers.to_standin import Translation, refusal

LONGEST_SERIES_STEP = 600.0


class MohidSettings(ModelSettings):
    deck: str | None = Field(
        None, description="The nomfich file, such as `data/Nomfich_2.dat`, if there are several."
    )
    domain: str | None = Field(
        None, description="Of nested domains, the one with the turbines: its folder's name."
    )


class Mohid(GridAdapter):
    Settings = MohidSettings
    proves_completion = True
    reports_energy = True
    command = "MohidWater"

    def __init__(self, settings: MohidSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        self._project = project = Project(setup.template, settings.deck)
        self._domain = domain = project.domain_named(settings.domain)
        self.workdir = project.workdir
        _apply_changes(project, setup.changes)
        self._hydro_name = project.module_name(domain, "IN_DAD3D")
        if self._hydro.switch("TURBINE"):
            self.notes.append("The template's own turbines are left out of every run.")
            self._set_hydro(TURBINE=0)
        for each in project.domains:
            checks.check_domain(project, each)

        bathymetry, model = project.module(domain, "IN_BATIM"), project.module(domain, "IN_MODEL")
        self.grid, boundary = read_grid(bathymetry)
        checks.check_isolated_cells(self.grid, bathymetry, model)
        self.geographic = self.grid.geographic
        self.barred = _barred(self.grid, boundary)
        start, end = checks.period(model)
        self.duration = float((end - start) / np.timedelta64(1, "s"))
        self._layers = read_layers(project.module(domain, "DOMAIN")).count
        self._stations = self._own_stations()
        checks.check_stations(self._stations, self.grid)
        self._add_sections()
        self._ask_for_maps()
        self._warn()
        self._files = project.files()

    @property
    def _hydro(self) -> Keywords:
        return self._project.read(self._hydro_name)

    def _set_hydro(self, **entries: object) -> None:
        for key, value in entries.items():
            self._project.texts[self._hydro_name] = self._hydro.set(key, value)

    def _our_file(self, kind: str) -> str:
        """Its name in the deck, beside the domain's hydrodynamic file."""
        return posixpath.join(posixpath.dirname(self._hydro_name), f"Tidewright{kind}.dat")

    def _own_stations(self) -> Keywords:
        """The user's station file, asking for fine series over the whole run."""
        project, hydro = self._project, self._hydro
        stations = Keywords(hydro.name, "")
        if hydro.switch("TIME_SERIE") and "TIME_SERIE_LOCATION" in hydro:
            stations = project.read(project.name_of(hydro, "TIME_SERIE_LOCATION"))
        elif hydro.switch("TIME_SERIE"):
            for block in hydro.blocks("<BeginTimeSerie>", "<EndTimeSerie>"):
                lines = block.text.replace("\r\n", "\n")
                stations = stations.extended(f"<BeginTimeSerie>\n{lines}<EndTimeSerie>\n")
        asked = stations.number("DT_OUTPUT_TIME", LONGEST_SERIES_STEP)
        self._interval = min(asked, LONGEST_SERIES_STEP)
        for key in ("FIRST_OUTPUT_TIME", "FIRST_OUTPUT_DT", "REPLACE_PATH"):
            stations = stations.without(key)
        location = project.relative(self._our_file("Stations"))
        self._set_hydro(TIME_SERIE=1, TIME_SERIE_LOCATION=location)
        return stations.set("DT_OUTPUT_TIME", self._interval)

    def _add_sections(self) -> None:
        sections = {name: self.section_faces(name) for name in self.setup.sections}
        self._level_cells = [self.deepest_cell(faces) for faces in sections.values()]
        if not sections:
            self._level_cells.append(self.deepest_cell())
            return
        boxes, parts = section_boxes(sections)
        for name, cell in zip(sections, self._level_cells, strict=True):
            self.gauges[name] = Gauge(parts[name], _station_name(cell))
        if "BOXFLUXES" in self._hydro:
            self.notes.append("The template's boxes for water fluxes give way to the sections.")
        text = entry_lines({"TYPE": 2, "DT_OUTPUT_TIME": self._interval})
        name = self._our_file("Boxes")
        self._project.texts[name] = Keywords(name, text + box_file(boxes, self.grid))
        self._set_hydro(BOXFLUXES=self._project.relative(name))

    def _ask_for_maps(self) -> None:
        """The layers' thicknesses, and the bed at the end, are only in the maps."""
        project, domain = self._project, self._domain
        if project.module(domain, "BOT_DAT").switch("SAND_TRANSPORT"):
            sand = project.module(domain, "SAND_DATA")
            self.moves_bed = sand.switch("BATHYM_EVOLUTION", True)
            if self.moves_bed and "OUTPUT_TIME" not in sand:
                name = project.module_name(domain, "SAND_DATA")
                project.texts[name] = sand.set("OUTPUT_TIME", [0, self.duration])
        if self._layers > 1 and "OUTPUT_TIME" not in self._hydro:
            self._set_hydro(OUTPUT_TIME=[0, self.duration])

    def _warn(self) -> None:
        """Of the known defects of MOHID's turbine module that this study would meet."""
        project, turbine, notes = self._project, self.setup.turbine, self.notes
        hidden = [place for text in project.texts.values() for place in text.hidden_keywords()]
        if hidden:
            notes.append(f"MOHID skips a keyword after a tab: {listing(hidden, 3, '; ')}.")
        if turbine is None:
            return
        if self._layers > 1:
            notes.append(
                "In 3D, MOHID works out a turbine's force with the top layer's speed, so in "
                "sheared flow the thrust of a low rotor is too high, by up to 90 % in one test."
            )
        if self._layers > 1 and turbine.hub_depth:
            notes.append(
                "MOHID fixes hubs to the bed, so the drag acts where they float at mean level."
            )
        if turbine.cut_in_speed:
            notes.append(
                "MOHID's turbines share one on/off flag: between 0.75 and 1 times the cut-in "
                "speed, their drag and solver_power_kw depend on their order in the list."
            )
        plain = isinstance(turbine.power_coefficient, float) and not turbine.cut_out_speed
        if not plain or isinstance(turbine.thrust_coefficient, list):
            notes.append(
                "MOHID takes one CT and one CP and has no cut-out, so its drag and "
                "solver_power_kw only approximate this turbine's curves."
            )
        density = project.module(self._domain, "DISPQUAL").number("REFERENCE_DENSITY", 1000)
        if density != self.setup.site.density:
            notes.append(
                f"solver_power_kw rests on MOHID's REFERENCE_DENSITY of {density:g} kg/m3, "
                f"and mean_power_kw on {self.setup.site.density:g}."
            )
        for other in project.domains:
            if other is not self._domain and project.module(other, "IN_DAD3D").switch("TURBINE"):
                notes.append(
                    f"The domain '{other.name}' has turbines too. MOHID can mix up the turbine "
                    "series of nested domains, so do not rely on solver_power_kw."
                )

    def write_deck(self, layout: Layout, design: Mapping[str, float]) -> Deck:
        project, placement = self._project, self.place(layout)
        blocks = ""
        for cell in sorted({*placement.cells, *self._level_cells}):
            for layer in range(1, self._layers + 1):
                entries = {
                    "NAME": _station_name(cell) + (f"_k{layer}" if self._layers > 1 else ""),
                    # Given by indices, a layer that lies below the bed would stop MOHID.
                    "COORD_X": self.grid.centres[cell][0],
                    "COORD_Y": self.grid.centres[cell][1],
                    "LOCALIZATION_K": layer,
                }
                blocks += f"<BeginTimeSerie>\n{entry_lines(entries)}<EndTimeSerie>\n"
        files = self._files | {self._our_file("Stations"): bytes(self._stations.extended(blocks))}
        if (turbine := self.setup.turbine) and len(layout):
            name, nomfich = self._our_file("Turbines"), self._domain.nomfich
            text = turbine_file(placement, turbine, self.grid, self.setup.site, self._interval)
            files[name] = text.encode()
            files[nomfich] = bytes(project.texts[nomfich].set("TURBINE", project.relative(name)))
            files[self._hydro_name] = bytes(self._hydro.set("TURBINE", 1))
        stations = [_station_name(cell) for cell in placement.cells]
        return Deck(files, stations, placement.speed_ratios, sorted(project.folders))

    @classmethod
    def to_standin(cls, setup: Setup, deck: str | None) -> Translation | None:
        template = setup.template
        if not any(re.search(r"(?i)(^|/)nomfich(_\d+)?\.dat$", name) for name in template.files):
            return None
        project = Project(template, deck)
        if len(project.domains) > 1:
            raise refusal(str(template.folder), "nested domains", "MOHID")
        _apply_changes(project, setup.changes)
        checks.check_domain(project, project.domains[0])
        barred = _barred(*read_grid(project.module(project.domains[0], "IN_BATIM")))
        return replace(translate(project), barred=barred)

    @classmethod
    def find_deck(cls, path: Path) -> dict[str, Any] | None:
        main = re.compile(r"(?i)nomfich(_\d+)?\.dat|tree\.dat")
        below = (file for depth in range(3) for file in path.glob("*/" * depth + "*"))
        if not any(main.fullmatch(file.name) for file in ([path] if path.is_file() else below)):
            return None
        path = path.resolve()
        folder = path.parent if path.is_file() else path
        if folder.name.lower() in ("exe", "data"):
            folder = folder.parent
        # MOHID Studio keeps the files that all domains share beside the outermost one.
        shared = (
            f
            for f in (folder, *folder.parents[:3])
            if (f / "General Data").is_dir() or (f / "GeneralData").is_dir()
        )
        keys: dict[str, Any] = {"template": (folder := next(shared, folder))}
        if path.is_file() and path.name.lower() != "tree.dat":
            keys["deck"] = path.relative_to(folder).as_posix()
        domains = Project(Template(folder), keys.get("deck")).domains
        innermost = max(domains, key=lambda domain: domain.level)
        return keys | ({"domain": innermost.name} if len(domains) > 1 else {})

    @classmethod
    def recognises(cls, folder: Path) -> bool:
        signs = re.compile(r"(?i)nomfich\.dat|.*\.srh|hydrodynamic.*\.hdf5")
        paths = (path for depth in range(4) for path in folder.glob("*/" * depth + "*"))
        return any(signs.fullmatch(path.name) for path in paths)

    @classmethod
    def has_output(cls, folder: Path, settings: Any) -> bool:
        return any(folder.rglob("*.srh")) or any(folder.rglob(judge.LOG))

    @classmethod
    def read(cls, folder: Path, settings: Any = None) -> Flow:
        run = judge.find_run(folder, settings.domain if settings else None)
        judge.check_logs(run)
        return reader.read_run(run)


def _apply_changes(project: Project, changes: Mapping[str, Any]) -> None:
    """Entries are named `file:KEYWORD`, or `file:KEYWORD:2` for its second line."""
    texts = project.texts
    for entry, value in changes.items():
        if not (match := re.fullmatch(r"(.+?):(\w+)(?::([1-9]\d*))?", entry)):
            raise InputError(f"name the entry '{entry}' as file:KEYWORD.")
        file, key, number = match.groups()
        wanted = "/" + file.replace("\\", "/").lower()
        names = [name for name in texts if f"/{name.lower()}".endswith(wanted)]
        if len(names) != 1:
            raise InputError(f"{len(names)} files are '{file}'. {suggest(file, names or texts)}")
        text = texts[names[0]]
        count = len(list(text.entries(key)))
        if not count:
            known = {found[1] for found in text.entries()}
            raise text.error(key, f"there is no such keyword. {suggest(key, sorted(known))}")
        if int(number or 1) > count or (count > 1 and not number):
            raise text.error(key, f"it is given {count} times. Say which, as {file}:{key}:1.")
        texts[names[0]] = text.set(key, value, int(number or 1))


def _barred(grid: Grid, boundary: np.ndarray) -> dict[str, np.ndarray]:
    west, south, _, _ = neighbours(np.pad(grid.water, 1))
    return {
        "is in a cell on an open boundary": boundary,
        "has land to the west and to the south, which crashes MOHID": ~west & ~south,
    }


def _station_name(cell: Cell) -> str:
    return f"tw_{cell[1] + 1}_{cell[0] + 1}"
