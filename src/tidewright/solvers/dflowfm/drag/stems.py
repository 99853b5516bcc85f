"""Turbines as rigid stems, the only drag that D-Flow FM applies in layers.

They go into the old forcing file: every kernel takes stems there, and a new field file would make
it ignore the bed and the roughness in that one. docs/methods/dflowfm.md has the formulas.
"""

import posixpath
from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

from tidewright.farm.drag import Drag
from tidewright.farm.layout import Layout
from tidewright.farm.rotor import disc_shares
from tidewright.flow.geometry import heading
from tidewright.flow.mesh import Mesh
from tidewright.inputs.errors import InputError
from tidewright.solvers.dflowfm.deck.layers import Layers
from tidewright.solvers.dflowfm.deck.mdu import Mdu
from tidewright.solvers.dflowfm.deck.sources import OLD
from tidewright.solvers.dflowfm.model import DFlowFMModel

FORCING, POLYGONS = "tidewright.ext", "tidewright_stems"
#: In m. It serves in 2D and in one layer, where only its product with the density counts.
_DIAMETER = 0.0001
#: Fitted on the kernel, for `_neutral_density`.
_NEUTRAL_SPACING = 0.24
#: In 2D, stems that do not reach the surface would bring in Baptist's formula.
_EMERGENT = 10_000.0
_HANGING = "downward_from_surface"
#: The exponent of the speed's profile over the depth, by which the stems are matched to a rotor.
_PROFILE = 1 / 7
QUANTITIES = ("stemdensity", "stemdiameter", "stemheight")

_IN_2D = "Stems are sized at site.mean_level, and their drag follows the water's depth."
_IN_LAYERS = (
    "In layers the turbines are stems, from the bed or the surface to the far side of the rotor. "
    "They also change the turbulence, and so the friction downstream. The head loss, and with it "
    "the effect on the tide, may be 25 % out, and more if the turbines are small for their cells: "
    "confirm it on a 2D copy of the deck. Their force may be up to 7 % too high among uneven cells "
    "or thick layers. The wake and the bed stress at a turbine are not a rotor's."
)
_RESPACED = (
    "The turbines' stems are now spaced so that they keep the turbulence of the stream. Their head "
    "loss, and so their effect on the tide, could be several times too low or too high."
)


class Stems:
    def __init__(self, model: DFlowFMModel, mean_level: float) -> None:
        mdu = model.mdu
        self._mesh, self._layers = model.mesh, Layers(mdu, float(model.mesh.depth.max()))
        self._is_layered = self._layers.count > 1
        self._depth = np.maximum(model.mesh.depth + mean_level, 0.1)
        self._edge_depth = np.maximum(model.edge_depth + mean_level, 0)
        self._has_plants = bool(model.sources_of(*QUANTITIES))
        _refuse_what_spoils_stems(mdu, self._has_plants)
        plants = model.field("stemdensity", model.mesh.centres, 0) > 0
        # An edge averages the diameters and heights of its two cells, so the kinds must not meet.
        near = model.mesh.with_neighbours(plants)
        self.barred = {"is in or beside a cell with the deck's own vegetation": near}

        name = mdu.text(OLD)
        self._forcing_name = name or FORCING
        self._forcing = model.files.open(name, mdu.where(OLD)).text if name else ""
        relative = mdu.flag("PathsRelativeToParent")
        self._base = posixpath.dirname(self._forcing_name) if relative else ""
        self.notes = [_IN_LAYERS if self._is_layered else _IN_2D]
        #: Why decks with these stems differ from those of an earlier release.
        self.corrections = [_RESPACED] if self._is_layered else []

    def add(self, mdu: Mdu, layout: Layout, cells: np.ndarray, drag: Drag) -> dict[str, str]:
        """Set the mdu's keys, and give the files that go beside it."""
        self._set_keys(mdu, drag)
        hanging = mdu.text("StemheightConvention").lower() == _HANGING
        heights, wet = self._heights(cells, drag, hanging)
        volumes = self._braked_area(cells, layout.bearings, mdu.number("Dxwuimin2D")) * wet
        # The stems' density times their diameter, in 1/m.
        frontal = np.bincount(cells, drag.areas / (mdu.number("Cdveg") * volumes))
        if not len(own := np.flatnonzero(frontal > 0)):
            return {}
        height = np.array([heights[cells == cell].max() for cell in own])

        # An edge multiplies its cells' mean density by their mean diameter, so one of the two must
        # be the same in all cells.
        if self._is_layered:
            loads = mdu.number("Cdveg") * frontal[own] * height
            density = float(f"{self._neutral_density(own, loads, height, mdu.number('Clveg')):.3g}")
            common, varied, values = (
                ("stemdensity", f"{density}"),
                "stemdiameter",
                frontal / density,
            )
        else:
            common, varied, values = (
                ("stemdiameter", f"{_DIAMETER}"),
                "stemdensity",
                frontal / _DIAMETER,
            )
            if values[own].min() / 2 <= mdu.number("Densvegminbap"):
                place = mdu.where("Densvegminbap")
                raise InputError(f"{place}: it would hide the turbines. Lower it.")
        groups: dict[tuple[str, str], list[int]] = defaultdict(list, {common: own.tolist()})
        for cell, its_height in zip(own.tolist(), height, strict=True):
            groups[varied, f"{values[cell]:.4e}"].append(cell)
            groups["stemheight", f"{its_height:.3f}"].append(cell)
        mdu.set(OLD, self._forcing_name)
        return self._files(groups)

    def _set_keys(self, mdu: Mdu, drag: Drag) -> None:
        if not mdu.number("Vegetationmodelnr"):
            # Model 2 keeps the drag out of the roughness that moves sand.
            sand = mdu.number("Sedimentmodelnr") and not mdu.number("FixedWeirFrictScheme")
            mdu.set("Vegetationmodelnr", 2 if sand and not self._layers.count else 1)
        if self._has_plants:
            return
        for key in ("Cdvegspatial", "Rhoveg", "Stemheightstd", "Expchistem", "Densvegminbap"):
            mdu.remove(key)
        mdu.set("Cdveg", 1)
        mdu.remove("StemheightConvention")
        if self._is_layered:
            mdu.remove("Clveg")
            if all(kind.hub_depth for kind, _ in drag.fleet.groups()):
                mdu.set("StemheightConvention", _HANGING)

    def _files(self, groups: Mapping[tuple[str, str], list[int]]) -> dict[str, str]:
        """The forcing file and its polygons, from the cells that share each quantity and value."""
        files, blocks = {}, []
        for n, ((quantity, value), cells) in enumerate(groups.items(), 1):
            name = f"{POLYGONS}/{n}.pol"
            files[posixpath.join(self._base, name)] = _round_centres(self._mesh, cells)
            blocks.append(
                f"\nQUANTITY={quantity}\nFILENAME={name}\nFILETYPE=10\nMETHOD=4\nOPERAND=O\n"
                f"VALUE={value}\n"
            )
        return files | {self._forcing_name: "".join([self._forcing, "\n", *blocks])}

    def _neutral_density(
        self, cells: np.ndarray, loads: np.ndarray, heights: np.ndarray, clveg: float
    ) -> float:
        """The stems to a m2 at which the stream loses as much head as their force alone explains.

        Their eddies have the size Clveg / sqrt(density). Small ones damp the stream's turbulence,
        which lowers the bed's friction far downstream, and large ones raise both. `loads` are the
        drag area over the area of each of these cells.
        """
        mesh, depth = self._mesh, self._depth[cells]
        edges = mesh.cell_edges[cells]
        passes = (edges >= 0) & mesh.is_open[edges]
        # An edge has the full density between two of these cells, and else half of it.
        shared = np.isin(mesh.edge_cells[edges], cells).all(axis=-1) & passes
        fill = (1 + shared.sum(axis=1) / np.maximum(passes.sum(axis=1), 1)) / 2
        layers = [len(self._interfaces(cell)) - 1 for cell in cells]
        sizes = depth * np.sqrt(fill) * (loads / layers) ** 0.2 * (heights / depth) ** 0.3
        size = np.exp(np.average(np.log(sizes), weights=loads * mesh.area[cells]))
        return float((clveg / (_NEUTRAL_SPACING * size)) ** 2)

    def _heights(
        self, cells: np.ndarray, drag: Drag, hanging: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """For each turbine, the height of its cell's stems, and their effective height.

        Stems of the effective height would give the same force if they all met the rotor's speed.
        """
        depth = self._depth[cells]
        if not self._is_layered:
            return np.full(len(cells), _EMERGENT), depth
        hubs, diameters = np.empty((2, len(cells)))
        for turbine, own in drag.fleet.groups():
            hubs[own], diameters[own] = turbine.hub_above_bed(depth[own]), turbine.diameter
        reach = np.zeros(len(self._mesh))
        np.maximum.at(reach, cells, (depth - hubs if hanging else hubs) + diameters / 2)
        heights = np.round(np.minimum(reach[cells], depth), 3)
        counted = np.empty(len(cells))
        for n, (cell, height) in enumerate(zip(cells, heights, strict=True)):
            interfaces = self._interfaces(cell)
            shares = interfaces / depth[n]
            squares = (np.diff(shares ** (1 + _PROFILE)) / np.diff(shares)) ** 2
            low = depth[n] - height if hanging else 0
            lengths = np.diff(np.clip(interfaces, low, low + height))
            disc = disc_shares(interfaces, hubs[n], diameters[n])
            counted[n] = lengths @ squares / np.average(squares, weights=disc)
        return heights, counted

    def _interfaces(self, cell: int) -> np.ndarray:
        return self._layers.interfaces(self._mesh.depth[cell], self._depth[cell])

    def _braked_area(self, cells: np.ndarray, bearings: np.ndarray, least: float) -> np.ndarray:
        """For each turbine, the area on which its cell's stems act, in m2.

        Each edge takes half of their density over the whole way to the next centre, so among
        uneven cells this is not the cell's area, and depends on the flow's direction.
        """
        mesh = self._mesh
        edges = mesh.cell_edges[cells]
        widths, normals = mesh.widths[edges] * (edges >= 0), mesh.normals[edges]
        mirrored = 2 * mesh.reaches(cells)
        passes = mesh.is_open[edges]
        spacings = np.where(passes, np.maximum(mesh.spacings[edges], least * widths), mirrored)
        wetted = np.where(passes, self._edge_depth[edges] / self._depth[cells, None], 1)
        facing = np.sum(normals * heading(bearings)[:, None], axis=-1) ** 2
        return np.asarray(
            np.sum(spacings * widths * wetted * np.nan_to_num(facing, nan=0.5), 1) / 2
        )


def _refuse_what_spoils_stems(mdu: Mdu, has_plants: bool) -> None:
    kind, layers = mdu.number("Vegetationmodelnr"), mdu.number("Kmx")
    faults = {
        "Turbulencemodel": (
            layers > 0 and mdu.number("Turbulencemodel") != 3,
            "in layers the turbines are stems, which have no drag under 1 or 2, and upset the "
            "turbulence under k-tau (4). Use k-epsilon (3)",
        ),
        "Vegetationmodelnr": (
            (kind > 2 and not layers) or (has_plants and not kind),
            "turbines as stems would change what the deck's own stems do. Set this to 1 or 2, or "
            "take those out",
        ),
        "FixedWeirFrictScheme": (
            kind == 2 and not layers and mdu.number("FixedWeirFrictScheme") > 0,
            "this takes away the drag of Vegetationmodelnr 2. Set it to 0, or that to 1",
        ),
        "Conveyance2D": (
            not layers and mdu.number("Conveyance2D") >= 3,
            "the turbines are stems, which under this setting would also lower the bed's friction "
            "in their cells. Set it to 2 or less",
        ),
        "Clveg": (
            has_plants and layers > 1 and mdu.number("Clveg") <= 0,
            "the turbines are stems, whose eddies would have no size. Raise it",
        ),
        "Cdveg": (has_plants and mdu.number("Cdveg") <= 0, "stems would have no drag. Raise it"),
    }
    shared = "the turbines are stems, and this would change their drag too. Set it to 0"
    for key in ("Cdvegspatial", "Rhoveg", "Stemheightstd", "Expchistem"):
        faults[key] = (has_plants and mdu.number(key) != 0, shared)
    for key, (holds, message) in faults.items():
        if holds:
            raise InputError(f"{mdu.where(key)}: {message}.")


def _round_centres(mesh: Mesh, cells: Iterable[int]) -> str:
    """A polygon round each cell's centre, which is where the kernel looks, and round no other."""
    blocks, digits = [], 10 if mesh.geographic else 4
    for cell in cells:
        edges = mesh.cell_edges[cell, : mesh.sides[cell]]
        size = 0.3 * np.nanmin([*mesh.spacings[edges], np.sqrt(mesh.area[cell])])
        centre = mesh.centres[cell]
        steps = np.array([(1, 0), (0, 1), (-1, 0), (0, -1), (1, 0)]) * max(size, 0.01)
        ring = centre + steps / mesh.metres(np.ones(2), centre[1])
        rows = "".join(f"{x:.{digits}f} {y:.{digits}f}\n" for x, y in ring.tolist())
        blocks.append(f"cell_{cell + 1}\n5 2\n{rows}")
    return "".join(blocks)
