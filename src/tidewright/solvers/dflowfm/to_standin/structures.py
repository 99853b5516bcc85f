"""The fixed weirs, weirs, gates and pillars of a D-Flow FM deck, for the stand-in."""

from typing import Any

import numpy as np
import shapely

from tidewright.flow.mesh import Mesh
from tidewright.solvers.dflowfm.deck.files import numbers_of
from tidewright.solvers.dflowfm.deck.geometry import edges_along
from tidewright.solvers.dflowfm.deck.shapes import read_polylines
from tidewright.solvers.dflowfm.deck.sources import Source, read_structures
from tidewright.solvers.dflowfm.model import DFlowFMModel
from tidewright.solvers.dflowfm.to_standin.boundaries import value_in_time
from tidewright.solvers.to_standin import Translation, edge_entries

_KINDS = ("weir", "gate", "orifice", "generalstructure")
#: The keys of a structure, in their newer and older spellings.
_CREST = ("crestLevel", "crest_level", "sill_level", "levelcenter")
_WIDTH = ("crestWidth", "crest_width", "sill_width", "widthcenter")
_GATE = ("gateLowerEdgeLevel", "lower_edge_level", "gateheight")
_BETWEEN_DOORS = ("gateOpeningWidth", "opening_width", "door_opening_width")
_CONTRACTION = 0.63
_APPROXIMATED = "weirs and gates, by its own formula for the loss"


def add_structures(translation: Translation[Mesh], model: DFlowFMModel, depth: np.ndarray) -> None:
    """`depth` is that of each edge below the datum."""
    taken = np.zeros(len(depth), bool)
    for source in read_structures(model.mdu, model.files):
        taken[_add_structure(translation, model, source, depth)] = True
    _add_fixed_weirs(translation, model, np.where(taken, -np.inf, depth))
    _add_pillars(translation, model)


def _open_edges(mesh: Mesh, lines: list[np.ndarray]) -> np.ndarray:
    edges = edges_along(mesh, lines)
    return np.asarray(edges[mesh.is_open[edges]])


def _add_structure(
    translation: Translation[Mesh], model: DFlowFMModel, source: Source, depth: np.ndarray
) -> np.ndarray:
    """Gives its edges."""
    mesh, block, kind = translation.grid, source.block, source.quantity
    edges = _open_edges(mesh, source.lines(model.files)[:1])
    if kind not in _KINDS or not len(edges):
        translation.left_out.append(f"the {kind or 'structure'} {block.text('id')}")
        return edges[:0]

    def setting(keys: tuple[str, ...]) -> Any:
        key = next((key for key in keys if block.text(key)), "")
        if block.text(key).lower() == "realtime":
            translation.left_out.append(f"the real-time control of {block.text('id')} (it is open)")
        elif key:
            quantity = f"{kind}_{key}".lower()
            return value_in_time(translation, model, source, block.text(key), quantity)
        return None

    def mean(keys: tuple[str, ...], default: float) -> float:
        if not (series := setting(keys)):
            return default
        values = np.interp(np.linspace(0, translation.hours, 1001), series.hours, series.values)
        if np.ptp(values) > 0:
            translation.approximated.append("crests and doors that move, by their mean positions")
        return float(values.mean())

    whole, crest = float(mesh.widths[edges].sum()), mean(_CREST, -np.inf)
    width = min(mean(_WIDTH, whole), whole)
    entries: dict[str, Any] = {}
    if (crest > -depth[edges]).any():
        entries["crest"] = np.maximum(crest, -depth[edges]).tolist()
    if (between := mean(_BETWEEN_DOORS, 0)) > 0 and block.text(_GATE[0]) + block.text(_GATE[1]):
        width = min(width, between)
        translation.approximated.append("gates with doors, by the gap between those")
    elif gate := setting(_GATE):
        # The kernel's jet does not contract under a gate, and the stand-in's does.
        sill = np.maximum(crest, -depth[edges])
        entries["gate"] = (sill - sill / _CONTRACTION).tolist()
        levels = gate.values / _CONTRACTION
        entries["gate_file"] = translation.series_file(gate.hours, levels, gate.source)
    if width < whole:
        entries["opening"] = [max(width / whole, 1e-4)] * len(edges)
    if entries:
        translation.add("barriers", **edge_entries(mesh, edges), **entries)
        translation.approximated.append(_APPROXIMATED)
    return edges


def _add_fixed_weirs(
    translation: Translation[Mesh], model: DFlowFMModel, depth: np.ndarray
) -> None:
    mesh, mdu = translation.grid, model.mdu
    files = [
        model.files.open(name, mdu.where("FixedWeirFile")) for name in mdu.names("FixedWeirFile")
    ]
    lines = [line for file in files for line in read_polylines(file) if len(line.points) > 1]
    if not len(edges := _open_edges(mesh, [line.points for line in lines])):
        return
    crest_lines = [np.column_stack([line.points, line.heights]) for line in lines]
    # As [leg, its two ends, (x, y, crest)].
    legs = np.concatenate([np.stack([each[:-1], each[1:]], axis=1) for each in crest_lines])
    shapes, links = shapely.linestrings(legs[..., :2]), mesh.centres[mesh.edge_cells[edges]]
    link, leg = shapely.STRtree(shapes).query_nearest(shapely.linestrings(links))
    along = shapely.line_locate_point(
        shapes[leg], shapely.points(mesh.midpoints[edges[link]]), normalized=True
    )
    crests = np.full(len(edges), -np.inf)
    np.maximum.at(
        crests, link, legs[leg, 0, 2] + np.nan_to_num(along) * (legs[leg, 1, 2] - legs[leg, 0, 2])
    )
    if (above := crests > -depth[edges]).any():
        translation.add(
            "barriers", **edge_entries(mesh, edges[above]), crest=crests[above].tolist()
        )
        translation.approximated.append(_APPROXIMATED)


def _add_pillars(translation: Translation[Mesh], model: DFlowFMModel) -> None:
    """Each is a stem through the whole depth of its cell, on top of any vegetation."""
    mesh, mdu = translation.grid, model.mdu
    files = [model.files.open(name, mdu.where("PillarFile")) for name in mdu.names("PillarFile")]
    lines = [(place, line) for file in files for place, line in file.lines()]
    rows = np.reshape([numbers_of(t, 4, p) for p, t in lines if len(t.split()) > 3], (-1, 4))
    rows = rows[(rows[:, 2:] > 0).all(axis=1)]
    if not (inside := (cells := mesh.locate(rows[:, :2])) >= 0).any():
        return
    frontal = np.bincount(cells[inside], (rows[:, 2] * rows[:, 3])[inside], len(mesh))
    file = translation.physics.get("vegetation_file")
    stems, height = translation.tables[file] if file else np.zeros((2, len(mesh)))
    fields = (stems + frontal / mesh.area, np.where(frontal > 0, 2e4, height))
    translation.physics["vegetation_file"] = translation.field_file("vegetation", *fields)
    translation.approximated.append("pillars, by their drag spread over their cells")
