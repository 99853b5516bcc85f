"""From a user's MOHID Water deck to one with turbines."""

import posixpath
import re
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field

from tidewright.farm.cells import Mixing
from tidewright.farm.layout import Layout
from tidewright.flow.flow_nc import Flow
from tidewright.inputs.errors import InputError
from tidewright.solvers.adapter import Deck, Gauge, Setup
from tidewright.solvers.gridded import Cell, GridAdapter, GridSettings, Placement
from tidewright.solvers.mohid import checks, drag, options
from tidewright.solvers.mohid.boxes import MOST_COLUMNS, box_file, flux_columns, section_boxes
from tidewright.solvers.mohid.checks import cautions
from tidewright.solvers.mohid.checks.entries import check_integers, review
from tidewright.solvers.mohid.edits import apply_setup
from tidewright.solvers.mohid.keywords import Keywords, entry_lines
from tidewright.solvers.mohid.layers import LEAST_THICKNESS, read_layers
from tidewright.solvers.mohid.output import judge, reader
from tidewright.solvers.mohid.project import Project
from tidewright.solvers.mohid.to_standin import translate_project
from tidewright.solvers.mohid.turbines import barred_cells, module_law, turbine_file
from tidewright.solvers.template import Template
from tidewright.solvers.to_standin import Translation

LONGEST_SERIES_STEP = 600.0
#: CT is corrected for an uneven bed only if the array's force would be further off than this.
FORCE_TOLERANCE = 0.025
_NOMFICH = re.compile(r"(?i)nomfich.*\.dat")


class MohidSettings(GridSettings):
    deck: str | None = Field(
        None, description="The nomfich file, such as `data/Nomfich_2.dat`, if there are several."
    )
    domain: str | None = Field(
        None, description="Of nested domains, the one with the turbines: its folder's name."
    )
    drag: Literal["turbines", "obstacle"] | None = Field(
        None,
        exclude=True,
        description="What exerts the thrust: MOHID's turbine module, which in 3D makes it too "
        "high in sheared flow, or its `obstacle` drag, which does not. Default: `turbines`, but in "
        "format 2 `obstacle` for a 3D deck that allows it.",
    )


class Mohid(GridAdapter):
    Settings = MohidSettings
    proves_completion = True
    reports_energy = True
    command: str = "MohidWater"

    def __init__(self, settings: MohidSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        self._project = project = Project(setup.template, settings.deck)
        self._domain = domain = project.domain_named(settings.domain)
        self.workdir = project.workdir
        apply_setup(project, self.setup)
        self._hydro_name = project.module_name(domain, "IN_DAD3D")
        if self._hydro.switch("TURBINE"):
            self.notes.append("The template's own turbines are left out of every run.")
            self._set_hydro(TURBINE=0)
        if "BOXFLUXES" in self._hydro and setup.sections:
            self.notes.append("The template's boxes for water fluxes give way to the sections.")
        files = self._read_domains()
        self.geographic = self.grid.geographic
        self.duration = options.run_seconds(files["model"])
        self._read_start(files)
        layers = read_layers(files["geometry"], self.grid)
        self._layers = layers.count
        if layers.removed:
            project.corrections.append(
                "There are no longer stations in the layers that REMOVE_LAND_BOTTOM_LAYERS removes."
            )
        level = setup.site.mean_level if self.mean_level is None else self.mean_level
        thinnest = files["geometry"].number("FACES_OPTION", 2) == LEAST_THICKNESS
        self._columns = drag.Columns(self.grid, layers, level, thinnest)
        hindrance = _against_obstacle(files)
        by_default = setup.format > 1 and layers.count > 1 and not hindrance
        self._as_obstacle = settings.drag == "obstacle" if settings.drag else by_default
        if self._as_obstacle and hindrance:
            raise InputError(f"model.drag cannot be `obstacle`: {hindrance}. Make it `turbines`.")
        self.mixing = _mixing(files, layers.count, self._as_obstacle)
        self._stations = self._own_stations()
        self._add_sections()
        self._ask_for_maps()
        self.notes += project.notes + cautions.of_deck(project, domain, files, self.grid)
        if setup.turbine:
            self.notes += cautions.of_turbines(
                project, domain, setup, layers.count, self._as_obstacle
            )
        self.corrections = project.corrections
        self._files = project.files()

    def _read_domains(self) -> dict[str, Keywords]:
        """Check every domain, and return the files of the one that holds the turbines."""
        for domain in self._project.domains:
            files, grid, boundary = checks.read_domain(self._project, domain)
            is_ours = domain is self._domain
            listed = files | checks.other_files(self._project, files)
            # A parent's flow may well come from a file.
            self.notes += review(listed, "solver", skip="" if is_ours else "EVOLUTION")[1]
            self.notes += check_integers(listed, self.settings.command or self.command)
            if is_ours:
                ours, self.grid, self.barred = files, grid, barred_cells(grid, boundary)
            if is_ours and self.setup.sections:
                files = files | {"hydrodynamic": files["hydrodynamic"].without("BOXFLUXES")}
            checks.check_run(self._project, files, grid)
        return ours

    def _read_start(self, files: dict[str, Keywords]) -> None:
        project, hydro = self._project, files["hydrodynamic"]
        lineage = project.lineage(self._domain)
        self.ramps = [ramp for domain in lineage for ramp in options.ramps(project, domain)]
        outermost = options.modules(project, lineage[-1])
        self.starts_from_rest = not outermost["hydrodynamic"].switch("CONTINUOUS")
        self.mean_level = options.mean_level(project, self._domain)
        has_z0 = any("Z0" in gauge for gauge in options.gauges(outermost))
        if has_z0 or self.mean_level != options.gauges_mean(project, outermost):
            project.corrections.append(
                "The drag is now sized at the mean level of the turbines' own domain, which "
                "allows for Z0, WATER_LEVEL_INCREASE and the gauges that LOCAL_SOLUTION takes."
            )
        if hydro.switch("INITIAL_ELEVATION") and not hydro.switch("CONTINUOUS"):
            self.initial_level = hydro.number("INITIAL_ELEVATION_VALUE", 0)

    @property
    def _hydro(self) -> Keywords:
        return self._project.read(self._hydro_name)

    def _set_hydro(self, **entries: object) -> None:
        for key, value in entries.items():
            self._project.texts[self._hydro_name] = self._hydro.set(key, value)

    def _our_file(self, kind: str) -> str:
        """The name of a file that Tidewright adds, beside the domain's hydrodynamic file."""
        return posixpath.join(posixpath.dirname(self._hydro_name), f"Tidewright{kind}.dat")

    def _own_stations(self) -> Keywords:
        """The user's station file, asking for fine series over the whole run."""
        project, hydro = self._project, self._hydro
        stations = Keywords(hydro.name, "")
        if hydro.switch("TIME_SERIE") and "TIME_SERIE_LOCATION" in hydro:
            stations = checks.station_file(project, hydro)
        else:
            if hydro.switch("TIME_SERIE"):
                stations = stations.extended(_copied(hydro, "<BeginTimeSerie>", "<EndTimeSerie>"))
            if hydro.switch("OUTPUT_PROFILE"):
                own = checks.station_file(project, hydro)
                stations = stations.extended(_copied(own, "<begin_profile>", "<end_profile>"))
                stations = stations.set("PROFILE_OUTPUT_TIME", own.value("PROFILE_OUTPUT_TIME"))
        asked = stations.number("DT_OUTPUT_TIME", LONGEST_SERIES_STEP)
        self._interval = min(asked, LONGEST_SERIES_STEP) if asked > 0 else LONGEST_SERIES_STEP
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
        if (columns := flux_columns(boxes, self.grid)) > MOST_COLUMNS:
            raise InputError(
                f"the sections need {columns:,} fluxes between boxes, and MOHID stops at more than "
                f"{MOST_COLUMNS:,}. Use fewer sections, or draw them closer to the grid's lines: "
                "one that is oblique needs about six fluxes for each cell that it crosses."
            )
        for name, cell in zip(sections, self._level_cells, strict=True):
            self.gauges[name] = Gauge(parts[name], _station_name(cell))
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
        if longest := self.setup.map_seconds:
            count = len(self._hydro.words("OUTPUT_TIME")) if "OUTPUT_TIME" in self._hydro else 0
            own = self._hydro.numbers("OUTPUT_TIME", count) if count > 1 else [0, 0]
            if self.setup.needs_more_maps(own[-2], own[-1]):
                # Maps fall on whole steps, and would else be further apart than was asked.
                step = project.module(domain, "IN_MODEL").number("DT")
                self._set_hydro(OUTPUT_TIME=[0, max(longest // step, 1) * step])
        if self._layers > 1 and "OUTPUT_TIME" not in self._hydro:
            self._set_hydro(OUTPUT_TIME=[0, self.duration])

    def write_deck(self, layout: Layout, design: Mapping[str, float]) -> Deck:
        placement = self.place(layout, None if self._as_obstacle else module_law)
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
        stations = [_station_name(cell) for cell in placement.cells]
        deck = Deck(
            files,
            stations,
            placement.speed_ratios,
            sorted(self._project.folders),
            drag=placement.drag,
        )
        if placement.drag and len(layout):
            self._add_turbines(deck, placement, layout)
        return deck

    def _add_turbines(self, deck: Deck, placement: Placement, layout: Layout) -> None:
        project, site, columns = self._project, self.setup.site, self._columns
        hydro, by_type = self._hydro.set("TURBINE", 1), placement.loads_by_type
        areas: dict[Cell, float] = defaultdict(float)
        for turbine, loads in by_type:
            for cell, load in loads.items():
                areas[cell] += load * (turbine.steady_drag_area or 1)
        bearings = dict(zip(placement.cells, layout.bearings.tolist(), strict=True))
        factors: dict[Cell, float] = {}
        if self._as_obstacle:
            # The turbine module stays, with no thrust, to give MOHID's own power.
            factors = dict.fromkeys(areas, 0)
            coefficients = dict.fromkeys(sorted(areas), np.zeros(self._layers))
            for turbine, loads in by_type:
                for cell, load in loads.items():
                    hub = float(turbine.hub_above_bed(self.grid.depth[cell] + site.mean_level))
                    unit = columns.obstacle(cell, bearings[cell], hub, turbine.diameter)
                    coefficients[cell] = coefficients[cell] + load * turbine.steady_drag_area * unit
            name = self._our_file("Drag")
            deck.files[name] = drag.obstacle_file(coefficients).encode()
            hydro = hydro.set("OBSTACLE", 1).preceded(drag.obstacle_block(project.relative(name)))
        elif self._layers == 1:
            ratios = {cell: columns.face_speed_ratio(cell, bearings[cell]) for cell in areas}
            force = np.average(list(ratios.values()), weights=list(areas.values()))
            if abs(force - 1) > FORCE_TOLERANCE:
                factors = {cell: 1 / round(ratio, 3) for cell, ratio in ratios.items()}
                deck.corrections.append(
                    "CT now allows for the uneven bed under the turbines: MOHID takes the speed on "
                    "a cell's west or south face, which made their force wrong by over 2.5 %."
                )
        stepped = self._layers > 1 and columns.layers.predictable
        steps = {cell: columns.step(cell) for cell in areas} if stepped else {}
        if any(steps.values()):
            deck.corrections.append(
                "HEIGHT is now lowered where the cell to the west or south is shallower by a "
                "layer or more, since MOHID counts a hub's height from there."
            )
        name, nomfich = self._our_file("Turbines"), self._domain.nomfich
        text = turbine_file(placement, self.grid, site, self._interval, factors, steps)
        deck.files[name] = text.encode()
        deck.files[nomfich] = bytes(project.texts[nomfich].set("TURBINE", project.relative(name)))
        deck.files[self._hydro_name] = bytes(hydro)

    @classmethod
    def to_standin(cls, setup: Setup, deck: str | None) -> Translation | None:
        template = setup.template
        named = template.find(deck) if deck else None
        by_name = any(_NOMFICH.fullmatch(posixpath.basename(name)) for name in template.files)
        if not by_name and not (named and _is_nomfich(template.path(named))):
            return None
        project = Project(template, deck)
        apply_setup(project, setup)
        return translate_project(project, setup.format, getattr(setup.standin, "domain", None))

    @classmethod
    def find_deck(cls, path: Path) -> dict[str, Any] | None:
        below = (file for depth in range(3) for file in path.glob("*/" * depth + "*"))
        names = [file.name for file in ([path] if path.is_file() else below)]
        by_name = any(_NOMFICH.fullmatch(name) or name.lower() == "tree.dat" for name in names)
        if not by_name and not (path.is_file() and _is_nomfich(path)):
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
        project = Project(Template(folder), keys.get("deck"))
        innermost = max(project.domains, key=lambda domain: domain.level)
        if len(project.domains) > 1:
            keys["domain"] = innermost.name
        files = options.modules(project, innermost)
        if read_layers(files["geometry"]).count > 1 and not _against_obstacle(files):
            keys["drag"] = "obstacle"
        return keys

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


def _copied(file: Keywords, begin: str, end: str) -> str:
    text = "".join(f"{begin}\n{block.text}{end}\n" for block in file.blocks(begin, end))
    return text.replace("\r\n", "\n")


def _is_nomfich(path: Path) -> bool:
    """Judged by what the file holds, whatever it is called."""
    with path.open("rb") as file:
        return "IN_DAD3D" in Keywords(path.name, file.read(20_000).decode("latin-1"))


def _against_obstacle(files: dict[str, Keywords]) -> str:
    """Why the turbines cannot be obstacles in this deck. Empty if they can."""
    if files["hydrodynamic"].switch("OBSTACLE"):
        return f"{files['hydrodynamic'].name} has obstacles of its own"
    layers = read_layers(files["geometry"])
    if layers.count > 1 and not layers.predictable:
        return f"{files['geometry'].name} has layers other than plain sigma and Cartesian ones"
    return ""


def _mixing(files: dict[str, Keywords], layers: int, as_obstacle: bool) -> Mixing:
    """MOHID's default advection is plain upwind. A formula for the viscosity counts as 1 m2/s."""
    hydro, turbulence = files["hydrodynamic"], files["turbulence"]
    higher = not options.is_upwind(hydro) or hydro.number("UP_CENTER", 1) < 0.5
    higher |= hydro.value("UPSTREAM").lower() == "quick"
    return Mixing(
        turbulence.number("VISCOSITY_H", 1),
        1 + higher,
        layers,
        on_first_faces=not as_obstacle,
        follows_disc=True,
    )


def _station_name(cell: Cell) -> str:
    """By MOHID's own I and J."""
    return f"tw_{cell[1] + 1}_{cell[0] + 1}"
