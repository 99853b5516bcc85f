"""What adapters for structured grids share: from world coordinates to cells and faces."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pydantic import Field

from tidewright.farm.layout import Layout
from tidewright.farm.rotor import cell_speed_ratio
from tidewright.farm.siting import Survey
from tidewright.flow.geometry import heading, place_name
from tidewright.flow.grid import Face, Grid
from tidewright.inputs.errors import InputError
from tidewright.solvers.adapter import Adapter, ModelSettings, Setup

Cell = tuple[int, int]
#: The reason in `barred` that marks the cells of the open boundaries.
ON_BOUNDARY = "is in a cell on an open boundary"


class GridSettings(ModelSettings):
    # This acts through the deck alone, so it is not among a launch's settings.
    run_hours: float | None = Field(
        None, gt=0, exclude=True, description="Run only so many hours of the deck, from its start."
    )


@dataclass
class Placement:
    """The cell of each turbine, and the speed there over the speed upstream."""

    cells: list[Cell]
    speed_ratios: np.ndarray

    @property
    def loads(self) -> dict[Cell, float]:
        """How many turbines' drag each cell must take to exert their true force."""
        loads: dict[Cell, float] = defaultdict(float)
        for cell, ratio in zip(self.cells, self.speed_ratios.tolist(), strict=True):
            loads[cell] += 1 / ratio**2
        return dict(sorted(loads.items()))


class GridAdapter(Adapter):
    grid: Grid
    #: Water cells where the solver cannot hold a turbine, by the reason.
    barred: Mapping[str, np.ndarray] = {}

    def __init__(self, settings: Any, setup: Setup) -> None:
        hours = getattr(settings, "run_hours", None)
        super().__init__(settings, replace(setup, run_hours=hours) if hours else setup)

    def open_boundary(self) -> np.ndarray:
        if ON_BOUNDARY not in self.barred:
            return super().open_boundary()
        return np.asarray(self.grid.centres[self.barred[ON_BOUNDARY] & self.grid.water])

    def survey(self, layout: Layout) -> Survey:
        i, j = self.grid.locate(layout.points).T
        depth = np.where(i >= 0, self.grid.depth[i, j], np.nan)
        rules = {"is outside the grid": i < 0, "is on land": np.isnan(depth)}
        rules |= {reason: cells[i, j] for reason, cells in self.barred.items()}
        faults: dict[int, str] = {}
        for reason, broken in rules.items():
            for n in np.flatnonzero(broken).tolist():
                faults.setdefault(n, reason)
        return Survey(depth, faults)

    def place(self, layout: Layout) -> Placement:
        located = self.grid.locate(layout.points)
        cells = [(i, j) for i, j in located.tolist()]
        if not (cells and self.setup.cell_speed_correction and self.setup.turbine):
            return Placement(cells, np.ones(len(cells)))
        i, j = located.T
        _, group, counts = np.unique(located, axis=0, return_inverse=True, return_counts=True)
        across = heading(layout.bearings + 90)
        width = np.hypot(*np.sum(self.grid.spans[:, i, j] * across, axis=-1))
        width = np.where(np.isnan(width), np.sqrt(self.grid.area[i, j]), width)
        depth = self.grid.depth[i, j] + self.setup.site.mean_level
        blockage = counts[group] * self.setup.turbine.steady_drag_area / (width * depth)
        if blockage.max() >= 1:
            n = int(blockage.argmax())
            raise InputError(
                f"{layout.names[n]} at {place_name(layout.points[n], self.geographic)} is in a "
                f"cell whose drag area is {blockage[n]:.2f} times its cross-section. The "
                "cell-speed correction needs less than 1: use fewer turbines, or turn it off."
            )
        return Placement(cells, cell_speed_ratio(blockage))

    def section_faces(self, name: str) -> dict[Face, int]:
        """The faces of a study's section, with the sign of flow to the left of its line."""
        faces = self.grid.faces_crossed(self.setup.sections[name])
        if not faces:
            low, high = (
                place_name((pick(self.grid.x), pick(self.grid.y)), self.geographic)
                for pick in (np.nanmin, np.nanmax)
            )
            raise InputError(
                f"the section '{name}' crosses no water. Draw it from bank to bank, within the "
                f"grid, which runs from {low} to {high}."
            )
        return faces

    def deepest_cell(self, faces: Mapping[Face, int] | None = None) -> Cell:
        """Where to take a level: the cell that is least likely to dry, of all or by a section."""
        if faces is None:
            i, j = np.unravel_index(np.nanargmax(self.grid.depth), self.grid.depth.shape)
            return int(i), int(j)
        return max(sorted(c for face in faces for c in face.cells), key=self.grid.depth.__getitem__)


def station_name(cell: Cell) -> str:
    return f"tw_{cell[0] + 1}_{cell[1] + 1}"
