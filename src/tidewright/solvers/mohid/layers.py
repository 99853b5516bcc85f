"""The vertical grid. Layers count from the bed, and MOHID calls each stack of them a domain."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tidewright.flow.grid import Grid
from tidewright.inputs import size_limits
from tidewright.solvers.mohid.geometry import block_rows
from tidewright.solvers.mohid.keywords import Keywords

#: The FACES_OPTION by which a face is as thin as the thinner of its cells.
LEAST_THICKNESS = 3


@dataclass
class Stack:
    """One <begindomain> block."""

    block: Keywords

    @cached_property
    def count(self) -> int:
        return int(self.block.number("LAYERS"))

    @cached_property
    def kind(self) -> str:
        kind = self.block.value("TYPE").upper()
        old = kind == "LAGRANGIAN"
        return self.block.value("INITIALIZATION_METHOD").upper() or "SIGMA" if old else kind

    @property
    def is_lagrangian(self) -> bool:
        """Whether its layers move with the flow. That was once a TYPE, and is now a switch."""
        return self.block.value("TYPE").upper() == "LAGRANGIAN" or self.block.switch("LAGRANGIAN")

    @cached_property
    def thickness(self) -> np.ndarray:
        """Lowest first: in metres for Cartesian layers, and as shares for the others."""
        block = self.block
        if "EQUIDISTANT" in block:
            return np.full(self.count, block.number("EQUIDISTANT"))
        if listed := block.blocks("<<beginlayers>>", "<<endlayers>>"):
            values = block_rows(listed[0], None, 1)[::-1, 0]
            if len(values) != self.count:
                raise listed[0].error(
                    0, f"{len(values)} layers follow, but LAYERS is {self.count}."
                )
            return values
        if len(block.words("LAYERTHICKNESS")) > self.count:
            raise block.error("LAYERTHICKNESS", f"give {self.count} values, as LAYERS says.")
        return np.array(block.numbers("LAYERTHICKNESS", self.count))


@dataclass
class Layers:
    count: int
    #: How many at the surface stretch with the tide.
    moving: int
    #: Lowest first. Empty if only the output of a run is at hand.
    stacks: tuple[Stack, ...] = ()
    #: How many of the stacks' lowest layers MOHID removes, as they lie below every cell's bed.
    removed: int = 0

    @property
    def predictable(self) -> bool:
        """Whether `interfaces` knows these kinds of layers."""
        hybrid = ("ROMS_DISTORTION", "SIGMA_Z_SURFACE")
        return all(
            stack.kind in ("SIGMA", "CARTESIAN") and not any(map(stack.block.switch, hybrid))
            for stack in self.stacks
        )

    def tops(self, level: float) -> list[float]:
        """The depth of the top of each stack below the datum."""
        return [*(stack.block.number("DOMAINDEPTH") for stack in self.stacks[:-1]), -level]

    def lowest(self, depth: np.ndarray) -> np.ndarray:
        """The layer on the bed, counted from 0."""
        below = self.count
        found = np.full(np.shape(depth), below - 1)
        tops = [*self.tops(0)[:-1], -np.inf]
        for stack, top in zip(reversed(self.stacks), reversed(tops), strict=True):
            below, wet = below - stack.count, np.array(stack.count)
            if stack.kind == "CARTESIAN":
                feet = (top if np.isfinite(top) else 0) + np.cumsum(stack.thickness[::-1])
                wet = np.minimum(np.searchsorted(feet + 1e-3, depth) + 1, stack.count)
            found = np.where(depth > top, below + stack.count - wet, found)
        return found

    def is_wet(self, depth: np.ndarray, layer: int) -> bool:
        """Whether a layer lies above a bed of this depth. `layer` counts from 1, as in a deck."""
        return not self.predictable or bool(layer > self.lowest(depth))

    def interfaces(self, depth: np.ndarray, level: float) -> np.ndarray:
        """Depths below the datum, of shape (..., count + 1), from the bed up to this level.

        Layers below the bed have no thickness.
        """
        bed = np.asarray(depth, float)[..., None]
        parts, bottom = [bed], bed
        for stack, top in zip(self.stacks, self.tops(level), strict=True):
            above = np.append(np.cumsum(stack.thickness[::-1])[::-1][1:], 0)
            if stack.kind != "CARTESIAN":
                planes = top + (bottom - top) * above / stack.thickness.sum()
            elif stack is self.stacks[-1]:
                planes = np.append(above[:-1], top)
            else:
                planes = top + above
            parts.append(np.minimum(planes, bottom))
            bottom = np.minimum(bed, top)
        return np.concatenate(parts, axis=-1)[..., self.removed :]


def read_layers(file: Keywords, grid: Grid | None = None) -> Layers:
    """If the grid is given, the layers that REMOVE_LAND_BOTTOM_LAYERS removes are not counted."""
    blocks = sorted(file.blocks("<begindomain>", "<enddomain>"), key=lambda d: d.number("ID", 0))
    if not blocks:
        raise file.error("<begindomain>", "this block is missing, or has no end tag.")
    stacks = tuple(map(Stack, blocks))
    counts = [stack.count for stack in stacks]
    if min(counts) < 1 or sum(counts) > size_limits.LAYERS:
        raise file.error("LAYERS", f"give from 1 to {size_limits.LAYERS:,} layers.")
    layers = Layers(sum(counts), counts[-1] if stacks[-1].kind == "SIGMA" else 1, stacks)
    if grid is not None and file.switch("REMOVE_LAND_BOTTOM_LAYERS"):
        layers.removed = int(layers.lowest(np.nanmax(grid.depth)))
        layers.count -= layers.removed
    return layers
