"""Whether the depths, the layers and the stations fit one another."""

import numpy as np

from tidewright.flow.grid import Grid
from tidewright.inputs.errors import InputError
from tidewright.solvers.mohid.geometry import cell_of, is_water, neighbours
from tidewright.solvers.mohid.keywords import Keywords
from tidewright.solvers.mohid.layers import Layers, Stack

#: MOHID's own tolerance for depths, in m.
_HAIR = 5e-4


def check_layers(files: dict[str, Keywords], grid: Grid, layers: Layers) -> None:
    geometry, model = files["geometry"], files["model"]
    for number, block in enumerate(geometry.blocks("<begindomain>", "<enddomain>"), 1):
        if block.number("ID") != number:
            raise block.error("ID", "number the blocks 1, 2, ... from the bed up, in that order.")
        if "TYPE" not in block:
            raise block.error(0, "give this block a TYPE, such as SIGMA.")
    if any(stack.kind not in ("SIGMA", "CARTESIAN") for stack in layers.stacks):
        return
    stops = model.switch("STOP_ON_BATHYMETRY_CHANGE", True)
    bottom = float(np.nanmax(grid.depth))
    for stack, top in zip(layers.stacks, layers.tops(0), strict=True):
        stack.block.number("DOMAINDEPTH")
        total = stack.thickness.sum()
        if stack.kind == "SIGMA" and abs(total - 1) > 0.01:
            raise stack.block.error(0, f"these layers add up to {total:g}. Make that 1.")
        short = stack.kind == "CARTESIAN" and bottom - top - total > 1e-7
        if short and not geometry.switch("WINDOW"):
            raise stack.block.error(
                0, f"these layers end at {top + total:g} m. Make them reach {bottom:g} m."
            )
        if stops and (stack.kind == "CARTESIAN" or stack is not layers.stacks[-1]):
            _refuse(files, _slivers(grid, stack, top), "has a bottom layer that is too thin")
        bottom = top
    if stops and model.switch("NO_ISOLATED_CELLS", True):
        _check_isolated_cells(files, grid, layers)


def _slivers(grid: Grid, stack: Stack, top: float) -> np.ndarray:
    block, depth = stack.block, grid.depth
    if stack.kind == "SIGMA":
        return np.asarray((depth > top) & (depth < top + block.number("TOLERANCEDEPTH", 0.05)))
    least = block.number("MININITIALLAYERTHICKNESS", 0.2)
    steepest = block.number("MAX_THICKNESS_GRAD", 2 / least if least else np.inf)
    deepest_beside = np.max(neighbours(np.pad(np.nan_to_num(depth, nan=-99), 1)), axis=0)
    found = np.zeros(depth.shape, bool)
    for thickness in stack.thickness[::-1]:
        own, beside = depth - top, np.minimum(deepest_beside - top, thickness)
        thin = (own < least * thickness - _HAIR) | (beside > steepest * own)
        found |= (own > _HAIR) & (own < thickness) & thin
        top += thickness
    return found


def _check_isolated_cells(files: dict[str, Keywords], grid: Grid, layers: Layers) -> None:
    lowest = np.where(grid.water, layers.lowest(np.nan_to_num(grid.depth)), np.inf)
    beside = np.min(neighbours(np.pad(lowest, 1, constant_values=0)), axis=0)
    _refuse(files, grid.water & np.isinf(beside), "has land on all sides", "Make it land (-99).")
    _refuse(files, lowest < beside, "is a pit whose bottom layer has no water beside it")


def _refuse(files: dict[str, Keywords], cells: np.ndarray, fault: str, fix: str = "") -> None:
    if not cells.any():
        return
    j, i = np.argwhere(cells)[0] + 1
    more = f", as do {cells.sum() - 1} more" if cells.sum() > 1 else ""
    fix = fix or "Run MOHID once, and name the corrected depths that it writes (_v01) as IN_BATIM."
    raise InputError(
        f"{files['grid'].name}: the water cell I = {i}, J = {j} {fault}{more}, which stops MOHID. "
        + fix
    )


def check_stations(file: Keywords, grid: Grid, layers: Layers) -> None:
    names = set()
    for station in file.blocks("<BeginTimeSerie>", "<EndTimeSerie>"):
        if (name := station.value("NAME")) in names:
            raise station.error(0, "MOHID needs a different NAME for each station.")
        names.add(name)
        cell = cell_of(station, grid, "LOCALIZATION_J", "LOCALIZATION_I")
        if "DEPTH_LEVEL" in station:
            continue
        if not 1 <= (layer := int(station.number("LOCALIZATION_K"))) <= layers.count:
            raise station.error("LOCALIZATION_K", f"name a layer from 1 to {layers.count}.")
        wet = is_water(grid, cell) and layers.is_wet(grid.depth[cell], layer)
        if "COORD_X" not in station and not wet:
            raise station.error("LOCALIZATION_I", "this station is not in water. Move it.")
