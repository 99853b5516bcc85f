"""All the domains of a deck, of which most decks have one, and what they must agree on."""

import posixpath
import re
from dataclasses import replace
from typing import Any

import numpy as np

from tidewright.flow.grid import Face
from tidewright.inputs.errors import InputError, listing, suggest
from tidewright.solvers.adapter import Setup
from tidewright.solvers.delft3d import geometry, input_files, times
from tidewright.solvers.delft3d.deck_file import MISSING, cell_name, on_grid
from tidewright.solvers.delft3d.domain_grids import DomainGrids
from tidewright.solvers.delft3d.joins import Join, ddb_file, domain_names, join_faces, read_joins
from tidewright.solvers.delft3d.mdf import Mdf, kind_of
from tidewright.solvers.delft3d.model import Delft3DModel
from tidewright.solvers.delft3d.plates import one_sided
from tidewright.solvers.template import Template


class Decomposition:
    """`domains` are by the names that `joins` use, in the order of `grids`."""

    def __init__(self, setup: Setup, deck: str | None, command: str, for_standin: bool) -> None:
        template = setup.template
        self.config, start, is_ddb, self.new_config = input_files.find_start(
            template, deck, command
        )
        self.joins: list[Join] = []
        self.notes: list[str] = []
        if not is_ddb:
            self.domains = {start[:-4]: Delft3DModel(setup, start, for_standin)}
        else:
            self.joins, files = _read_ddb(template, start)
            changes = _share_changes(setup, files)
            self.domains = {
                name: Delft3DModel(
                    replace(setup, changes=changes[name]),
                    file,
                    for_standin,
                    join_faces(self.joins, name),
                )
                for name, file in files.items()
            }
            self._check_times()
            for join in self.joins:
                self._check_cells(join)
                self._check_layers(join)
        self.grids = DomainGrids({k: model.grid for k, model in self.domains.items()}, self.joins)
        if self.joins:
            self._check_places(template, start)
            self._describe_joins()
            plates = {name: model.plates for name, model in self.domains.items()}
            self.notes += [f"{fault}." for fault in one_sided(self.joins, plates)[:1]]

    def _check_times(self) -> None:
        def settings(model: Delft3DModel) -> dict[str, Any]:
            mdf = model.mdf
            numbers = {key: mdf.number(key) for key in ("Dt", "Tstart", "Tstop", "Tzone")}
            return {"Itdate": times.midnight(mdf), "Tunit": mdf.unit_seconds} | numbers

        first, *others = self.domains.values()
        for model in others:
            for key, value in settings(model).items():
                if value != settings(first)[key]:
                    raise InputError(
                        f"{model.mdf.where(key)}: this differs from {first.mdf_name}. The domains "
                        "take their steps together, so give them all the same."
                    )
            if model.grid.geographic != first.grid.geographic:
                raise InputError(
                    f"{model.mdf.where('Filcco')}: give all domains the same coordinate system."
                )

    def _check_cells(self, join: Join) -> None:
        for inside, side in enumerate((join.low, join.high)):
            model = self.domains[side.domain]
            active = geometry.active_cells(model.mdf, model.template, model.grid.x)
            taken = {cell for boundary in model.boundaries for cell in boundary.cells}
            for face in side.faces(join.axis):
                own, beyond = face.cells[inside], face.cells[1 - inside]
                if not (on_grid(own, active.shape) and active[own]):
                    fault = f"{cell_name(own)} of {side.domain} is not in water"
                elif beyond in taken or (on_grid(beyond, active.shape) and active[beyond]):
                    kind = "an open boundary" if beyond in taken else "in water"
                    fault = f"{cell_name(beyond)} of {side.domain} lies beyond it, but is {kind}"
                else:
                    continue
                raise InputError(
                    f"{join.place}: Delft3D would stop at this join, since {fault}. Give the "
                    f"nodes along the enclosures, first of the domain with the lower "
                    f"{'mn'[join.axis]}."
                )

    def _check_layers(self, join: Join) -> None:
        low, high = (self.domains[side.domain].layers for side in (join.low, join.high))
        few, many = sorted([low, high], key=len)
        both = f"{join.low.domain} and {join.high.domain}"
        if len(many) % len(few):
            raise InputError(
                f"{join.place}: {both} have {len(few)} and {len(many)} layers, and Delft3D needs "
                "a whole number to each."
            )
        more_cells = join.low.last - join.low.first - (join.high.last - join.high.first)
        if more_cells * (len(low) - len(high)) < 0:
            self.notes.append(
                f"Of {both}, the one with the finer cells has fewer layers. Delft3D may blow up "
                "at such a join."
            )
        if len(few) == 1:
            return
        if few.fixed != many.fixed:
            raise InputError(
                f"{join.place}: only one of {both} has Z-layers, so Delft3D would join its bed to "
                "the other's surface. Give both the same Zmodel."
            )
        coarse, fine = (
            np.append(0, np.cumsum(k.shares)) if k.interfaces is None else k.interfaces
            for k in (few, many)
        )
        if not np.allclose(coarse, fine[:: len(many) // len(few)], atol=0.005):
            self.notes.append(
                f"The layers of {both} do not line up, but Delft3D joins them by their numbers."
            )

    def _check_places(self, template: Template, ddb: str) -> None:
        """Turbines and sections are found by position, which the solver itself never looks at."""
        grid, grids, names = self.grids.grid, self.grids, list(self.domains)
        on_join = grids.beside(opening.coarse for opening in grids.openings)
        inner = np.argwhere(grid.water & ~on_join)
        # Of two cells that hold a point, the first is found.
        found = grid.locate(grid.centres[*inner.T])
        for cells in np.stack([found, inner], axis=1)[(found != inner).any(axis=1)].tolist():
            (a, _), (b, cell) = (grids.own_cell(each) for each in cells)
            if a != b and grid.water[*cells[0]]:
                raise InputError(
                    f"{template.path(ddb)}: {cell_name(cell)} of {names[b]} lies in the water of "
                    f"{names[a]} too, so a place there has two flows. Give each grid its true "
                    "coordinates, and take the finer domain out of the other's enclosure."
                )
        for opening in grids.openings:
            corners = grid.corners[opening.coarse_cell]
            fine = grid.centres[*np.transpose(opening.fine_cells)]
            reach = np.ptp(corners, axis=0) + np.ptp(grid.corners[opening.fine_cells[0]], axis=0)
            if np.linalg.norm(fine - corners.mean(axis=0), axis=1).max() > np.linalg.norm(reach):
                number, cell = grids.own_cell(opening.coarse_cell)
                raise InputError(
                    f"{template.path(ddb)}: {cell_name(cell)} of {names[number]} is joined to a "
                    "cell that lies elsewhere. Check the nodes of the join, and give each grid "
                    "its true coordinates."
                )

    def _describe_joins(self) -> None:
        openings = self.grids.openings
        along = [
            {c for o in openings if o.coarse.axis == axis for c in [o.coarse_cell, *o.fine_cells]}
            for axis in (0, 1)
        ]
        corners = along[0] & along[1]
        if corners and any(model.layers.fixed for model in self.domains.values()):
            self.notes.append(
                "Where a join turns a corner in Z-layers, Delft3D's levels may be out by 0.2 m and "
                "the power density by 15 %, with turbines or without. Keep the array and the "
                "sections well away from the corners."
            )
        elif corners or any(len(opening.fine) > 1 for opening in openings):
            self.notes.append(
                "Within a cell or two of a join that changes the cells' size or turns a corner, "
                "Delft3D's speeds and head losses may be out by several per cent, with turbines or "
                "without. Keep a large array inside one domain if you can."
            )

    def face_depths(self, option: str | None = None) -> np.ndarray:
        """As `geometry.face_depths` on the joint grid, by each domain's Dpuopt or by `option`.

        Both sides of a join get the finer side's, since their plates must have the same loss.
        """
        models, grids = list(self.domains.values()), self.grids
        depths = grids.spread(
            [geometry.face_depths(m.grid, option) if option else m.face_depths() for m in models]
        )
        nodes = {
            n: model.file("Fildep").fields(model.grid.depth.shape)[0]
            for n, model in enumerate(models)
            if self.joins and (option or model.face_depth) == "MEAN" and model.mdf.text("Fildep")
        }
        bed = grids.grid.depth
        for opening in grids.openings:
            for face, cell in zip(opening.fine, opening.fine_cells, strict=True):
                number, own = grids.own_face(face)
                both = np.array([bed[cell], bed[opening.coarse_cell]])
                if number in nodes and MISSING not in (ends := _at_ends(nodes[number], own)):
                    both = ends
                least = (option or models[number].face_depth) == "MIN"
                depths[face] = both.min() if least else both.mean()
            widths = [grids.grid.face_width(face) for face in opening.fine]
            depths[opening.coarse] = np.average([depths[f] for f in opening.fine], weights=widths)
        return depths


def _at_ends(nodes: np.ndarray, face: Face) -> np.ndarray:
    i, j = face.i + 1, face.j + 1
    return np.array([nodes[i, j], nodes[i - face.axis, j - 1 + face.axis]])


def _read_ddb(template: Template, ddb: str) -> tuple[list[Join], dict[str, str]]:
    """The joins and each domain's mdf. A file that only Windows could follow is mended."""
    text, place = template.text(ddb), str(template.path(ddb))
    given = read_joins(text, place)
    found = {
        name: input_files.find_domain(template, name) or template.require(f"{name}.mdf", place)
        for name in domain_names(given)
    }
    if elsewhere := [file for file in found.values() if "/" in file]:
        raise InputError(f"{place}: put {listing(elsewhere)} in the folder of this file.")
    joins = [join.renamed(lambda name: found[name][:-4]) for join in given]
    if joins != given or not re.fullmatch(r"(?:[\t -\[\]-~]|\r?\n)*", text):
        template.mended[ddb] = ddb_file(joins)
    return joins, {file[:-4]: file for file in sorted(found.values())}


def _share_changes(setup: Setup, files: dict[str, str]) -> dict[str, dict[str, Any]]:
    """A scenario's `Ccofu` is for every domain, and its `inner:Ccofu` for one."""
    template = setup.template
    mdfs = {name: Mdf(template.text(file), file) for name, file in files.items()}
    changes: dict[str, dict[str, Any]] = {name: {} for name in files}
    # What is set for one domain comes last, and so overrules what is set for all.
    for given, value in sorted(setup.changes.items(), key=lambda change: ":" in change[0]):
        domain, _, key = (part.strip() for part in given.rpartition(":"))
        spellings = {domain.lower(), posixpath.splitext(domain)[0].lower()}
        names = [name for name in files if not domain or name.lower() in spellings]
        if not names:
            raise InputError(f"'{given}': the deck has no such domain. {suggest(domain, files)}")
        if not any(key in mdf for mdf in mdfs.values()):
            known = [word for mdf in mdfs.values() for word in mdf.keywords]
            raise InputError(
                f"no domain has the keyword '{key}', and Delft3D ignores a misspelt one. "
                f"{suggest(key, known)}"
            )
        if not domain and (kind_of(key) == "file" or key.lower() == "restid"):
            names = [name for name in names if mdfs[name].text(key)] or names
            if len({mdfs[name].text(key) for name in names}) > 1:
                raise InputError(
                    f"'{key}' names another file in each of {listing(names)}. Say which domain "
                    f"is meant, as in '{names[0]}:{key}'."
                )
        for name in names:
            changes[name][key] = value
    return changes
