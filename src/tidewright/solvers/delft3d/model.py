"""A user's deck as Delft3D would read it, which both Delft3D and the stand-in start from."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from tidewright.farm.cells import Mixing
from tidewright.flow.grid import Face
from tidewright.inputs.errors import InputError, RunFailed, listing, suggest
from tidewright.solvers.adapter import Setup
from tidewright.solvers.delft3d import forcing, geometry, input_files, plates, sediment, times
from tidewright.solvers.delft3d.deck_file import MISSING, DeckFile, on_grid
from tidewright.solvers.delft3d.layers import Layers
from tidewright.solvers.delft3d.mdf import KEYWORDS, Mdf
from tidewright.solvers.delft3d.output.results import open_results
from tidewright.solvers.verdicts import Review

#: Old decks may list these in the mdf itself, where they would be lost or missed.
_INLINE = {
    "MNgrd": "Filgrd",
    "MNdry": "Fildry",
    "MNtd": "Filtd",
    "MNbnd": "Filbnd",
    "MNst": "Filsta",
    "MNcrs": "Filcrs",
    "MNKdis": "Filsrc",
}


class Delft3DModel:
    """One domain. `mdf` has the scenario's changes, the repairs and the study's period.

    `joined` has the faces that it shares with other domains, and the side of each that it lies on.
    """

    def __init__(
        self,
        setup: Setup,
        mdf_name: str,
        for_standin: bool,
        joined: Mapping[Face, int] | None = None,
    ) -> None:
        self.template = template = setup.template
        #: site.mean_level, at which the turbines' plates are sized.
        self.site_level = setup.site.mean_level
        self.mdf_name, self.joined = mdf_name, joined or {}
        self.mdf = mdf = Mdf(template.text(self.mdf_name), str(template.path(self.mdf_name)))
        if not joined:
            _check_changes(mdf, setup)
            input_files.refuse_one_domain(template, mdf_name, mdf)
        for key, value in setup.changes.items():
            mdf.set(key, value)
        #: What the copy of the deck has mended.
        self.repairs = mdf.repair()
        self.named = input_files.find_named(mdf, template)
        self.asked_for = {key: mdf.text(key) for key in input_files.file_keywords(mdf)}
        self.repairs += input_files.repair_files(self.named, mdf, template)
        self.review = self._review(for_standin)
        self.notes = self.review.notes + times.shorten(mdf, setup)
        if repeated := mdf.repeated():
            self.notes.append(
                f"{self.mdf_name} gives {listing(repeated)} twice, with different values. "
                "Tidewright takes the first, but Delft3D may take either: delete one."
            )

        self.grid = geometry.read_grid(mdf, template)
        self.layers = Layers.read(mdf)
        self.moves_bed = sediment.moves_bed(mdf, template)
        self.cell_depth = geometry.cell_depth_option(mdf)
        self.face_depth = geometry.face_depth_option(mdf, self.moves_bed)
        self.restart = input_files.restart_files(mdf, template)
        #: Whether the bed is that of the map file that the run starts from, and not Fildep's.
        self.restarts_bed = False
        #: Why Delft3D could not start from that file. The stand-in does without it.
        self.restart_fault = ""
        #: The record of that file that the run starts from, counted from 1.
        self.restart_record = 0
        if self.restart and "tri-rst." not in self.restart[0].lower():
            try:
                self._read_restart_map()
            except RunFailed as error:
                self.restart_fault = f"{mdf.where('Restid')}: {error}."

        self.sections = self.file("Filcrs")
        self.boundaries = forcing.read_boundaries(mdf, template)
        cells = [cell for boundary in self.boundaries for cell in boundary.cells]
        self.on_boundary = forcing.with_neighbours(cells, self.grid)
        given = plates.read_plates(self.file("Filppl"), self.grid, len(self.layers))
        self.plate_faces = set(given)
        beyond = [face.cells[1 - side] for face, side in self.joined.items()]
        self.plates = plates.in_water(given, self.grid, {*cells, *beyond})

    def file(self, key: str) -> DeckFile:
        return DeckFile.named(key, self.mdf, self.template)

    def _review(self, for_standin: bool) -> Review:
        mdf = self.mdf
        for key, file_key in _INLINE.items():
            if mdf.numbers(key) and not mdf.text(file_key):
                raise InputError(f"{mdf.where(key)}: move this list to a file named by {file_key}.")
        return KEYWORDS.review(mdf.entries(), "standin" if for_standin else "solver")

    def _read_restart_map(self) -> None:
        """A map file that the run starts from gives it its bed, if it holds one."""
        mdf, path = self.mdf, self.template.path(self.restart[0])
        if not (maps := open_results(path.parent, path.stem, prefer_nefis=True)):
            return
        offset = (maps.midnight - times.midnight(mdf)) / np.timedelta64(1, "s")
        apart = np.abs(maps.seconds + offset - times.start_hours(mdf) * 3600)
        at_start = [n + 1 for n in np.flatnonzero(apart < 1).tolist()]
        record = int(mdf.number("Restid_timeindex")) or next(iter(at_start), 0)
        if not 0 < record <= len(apart):
            raise RunFailed(
                f"{path.name} has no map at Tstart. Start at the time of one of its maps"
            )
        if not all(name in maps for name in ("S1", "U1", "V1")):
            raise RunFailed(f"{path.name} lacks the levels or velocities. Write it with SMhydr on")
        if maps.first("KCS")[1:-1, 1:-1].shape != self.grid.depth.shape:
            raise RunFailed(f"{path.name} belongs to another grid")
        self.restart_record = record
        if "DPS" in maps and mdf.flag("dp_from_map_file"):
            bed = maps.series("DPS", slice(record - 1, record))[0][1:-1, 1:-1].astype(float)
            depth = np.where(self.grid.water & (bed != MISSING), bed, np.nan)
            self.grid = replace(self.grid, depth=depth)
            self.cell_depth, self.restarts_bed = "DP", True

    def face_depths(self) -> np.ndarray:
        return geometry.face_depths(self.grid, self.face_depth, self.file("Fildep"))

    def plate_share(self, face: Face, level: float) -> float:
        """The share of the water's depth that one of `plates` covers at this level."""
        plate, depth = self.plates[face], self.grid.depth
        if not self.layers.fixed:
            return float(self.layers.shares[plate.first - 1 : plate.last].sum())
        bed = float(np.nanmin([depth[cell] for cell in face.cells if on_grid(cell, depth.shape)]))
        return self.layers.height(plate.first, plate.last, bed, level) / max(bed + level, 1e-6)

    def mixing(self) -> Mixing:
        """A field of viscosity counts as Vicouv where it is missing, or if it is not text."""
        mdf = self.mdf
        viscosity = np.full(self.grid.depth.shape, mdf.number("Vicouv"))
        if mdf.text("Filedy") and not mdf.is_unformatted("Filedy"):
            field = self.file("Filedy").first_field(viscosity.shape)
            viscosity = np.where(np.isnan(field), viscosity, field)
        upwind = self.layers.fixed or mdf.text("Momsol").lower().startswith("flood")
        return Mixing(viscosity, 1 if upwind else 2, len(self.layers))

    def starts_from_rest(self) -> bool:
        """Uniform initial velocities count as rest: they are no more in step with the tide."""
        mdf = self.mdf
        if mdf.text("Restid") or mdf.is_unformatted("Filic"):
            return False
        size = int(np.prod(np.add(self.grid.depth.shape, 2)))
        file = self.file("Filic")
        words = file.words()[size : size * (1 + 2 * len(self.layers))]
        return bool(np.isin(file.values(words, len(words), ""), (0, MISSING)).all())

    def initial_levels(self) -> np.ndarray | None:
        """In each cell, NaN where it is dry. None for a restart, whose levels are not read."""
        mdf, grid = self.mdf, self.grid
        if mdf.text("Restid") or mdf.is_unformatted("Filic"):
            return None
        if mdf.text("Filic"):
            levels = self.file("Filic").first_field(grid.depth.shape)
        else:
            levels = np.full(grid.depth.shape, mdf.number("Zeta0"))
        return np.where(levels + grid.depth > 0, levels, np.nan)


def _check_changes(mdf: Mdf, setup: Setup) -> None:
    for key in setup.changes:
        if key not in mdf:
            raise InputError(
                f"{mdf.name} has no keyword '{key}', and Delft3D ignores a misspelt "
                f"one. {suggest(key, mdf.keywords)}"
            )
