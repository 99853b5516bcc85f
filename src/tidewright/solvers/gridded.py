"""What adapters for structured grids share: from world coordinates to cells and faces."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pydantic import Field

from tidewright.farm.cells import Cells, Mixing
from tidewright.farm.drag import Drag, Law
from tidewright.farm.layout import Layout
from tidewright.farm.siting import Survey
from tidewright.farm.turbine import Turbine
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
    """The cell of each turbine, and its drag there. A study with no turbine has no drag."""

    cells: list[Cell]
    drag: Drag | None

    @property
    def speed_ratios(self) -> np.ndarray:
        return self.drag.speed_ratios if self.drag else np.ones(0)

    @property
    def loads_by_type(self) -> list[tuple[Turbine, dict[Cell, float]]]:
        """For each type, how many times its `steady_drag_area` each cell must take."""
        return list(self.drag.loads_by_type(self.cells)) if self.drag else []


class GridAdapter(Adapter):
    grid: Grid
    #: Water cells where the solver cannot hold a turbine, by the reason.
    barred: Mapping[str, np.ndarray] = {}
    #: How the deck spreads a wake. Its viscosity may be a field on the grid.
    mixing = Mixing()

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
        return Survey.of(depth, rules)

    def mixing_in(self, cells: np.ndarray) -> Mixing:
        """In the cells (i, j) of a layout's turbines."""
        viscosity = np.broadcast_to(self.mixing.viscosity, self.grid.depth.shape)[*cells.T]
        return replace(self.mixing, viscosity=viscosity)

    def place(self, layout: Layout, law: Law | None = None) -> Placement:
        """`law` is how the solver varies a turbine's drag with the speed, if it does."""
        located = self.grid.locate(layout.points)
        i, j = located.T
        # A cell's width across the flow, or the root of its area if the bearing is not known.
        across = heading(layout.bearings + 90)
        width = np.hypot(*np.sum(self.grid.spans[:, i, j] * across, axis=-1))
        cells = Cells(
            self.grid.corners[i, j],
            self.grid.depth[i, j] + self.setup.site.mean_level,
            self.geographic,
            self.mixing_in(located),
            np.where(np.isnan(width), np.sqrt(self.grid.area[i, j]), width),
        )
        drag = self.setup.drag(layout, cells, law) if self.setup.turbine else None
        return Placement([(i, j) for i, j in located.tolist()], drag)

    def section_faces(self, name: str) -> dict[Face, int]:
        """The faces of a study's section, with the sign of flow to the left of its line."""
        faces = self.grid.faces_crossed(self.setup.sections[name])
        if not faces:
            raise section_on_land(name, "grid", self.grid.x, self.grid.y, self.geographic)
        return faces

    def deepest_cell(self, faces: Mapping[Face, int] | None = None) -> Cell:
        """Where to take a level: the cell that is least likely to dry, of all or by a section."""
        if faces is None:
            i, j = np.unravel_index(np.nanargmax(self.grid.depth), self.grid.depth.shape)
            return int(i), int(j)
        return max(sorted(c for face in faces for c in face.cells), key=self.grid.depth.__getitem__)


def section_on_land(
    name: str, kind: str, x: np.ndarray, y: np.ndarray, geographic: bool
) -> InputError:
    """The error for a section that misses a `kind` of model whose nodes are at x and y."""
    low, high = (place_name((end(x), end(y)), geographic) for end in (np.nanmin, np.nanmax))
    return InputError(
        f"the section '{name}' crosses no water. Draw it from bank to bank, within the {kind}, "
        f"which runs from {low} to {high}."
    )


def station_name(cell: Cell) -> str:
    return f"tw_{cell[0] + 1}_{cell[1] + 1}"
