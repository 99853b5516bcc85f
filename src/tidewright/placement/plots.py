"""A lease cut into plots, each with a cap on its turbines, and the spots where they may stand.

Lengths are metres in the lease's frame: along the bearing, and to the right of it.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from tidewright.farm.arrays.lattices import lattice, turned
from tidewright.flow.geometry import as_shape
from tidewright.inputs.errors import InputError
from tidewright.placement.settings import Optimised

#: A cell that holds fewer turbines is joined with others, in squares that hold `PER_SQUARE`.
FEWEST_PER_CELL, PER_SQUARE = 2, 4
#: About so many spots, or `SPOTS_PER_PLOT` for each plot if that is more.
SPOTS, SPOTS_PER_PLOT = 8000, 20
#: Annealing works on about so many spots, whose wakes on each other can all be kept.
COARSE_SPOTS = 2000
#: No lease is given room for more turbines, which bounds the work where the rule is loose.
MOST_PLACED = 10_000
#: In m. With this to spare, no rounding puts a turbine too near another.
SLACK = 0.01
#: Turbines that are set down one by one jam at about this share of the closest packing.
JAMMED = 0.5


class NoSpot(InputError):
    """The lease holds water, but each place in it breaks a rule. `tried` has one in each cell."""

    def __init__(self, tried: np.ndarray) -> None:
        super().__init__("no turbine can stand in this polygon.")
        self.tried = tried


@dataclass(frozen=True)
class Spots:
    """Places that keep every rule for a turbine that stands alone."""

    world: np.ndarray
    metres: np.ndarray
    #: The index of each one's cell among those of the lease.
    cells: np.ndarray

    def __len__(self) -> int:
        return len(self.cells)

    def __add__(self, other: "Spots") -> "Spots":
        return Spots(
            *map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def select(self, keep: np.ndarray) -> "Spots":
        return Spots(self.world[keep], self.metres[keep], self.cells[keep])


class Plots:
    """A plot is one cell's part of the lease or, where cells are small, that of several."""

    def __init__(
        self,
        rule: Optimised,
        corners: np.ndarray,
        geographic: bool,
        spacing: float,
        diameter: float,
        fits: Callable[[np.ndarray], np.ndarray],
        exclusions: Iterable[str] = (),
    ) -> None:
        """`corners` outline the model's cells of water. `fits` tells which points are allowed."""
        self.rule, self._fits = rule, fits
        self.spacing, self.diameter = max(spacing, SLACK), diameter
        #: The closest that turbines are set, m.
        self.pitch = self.spacing + SLACK
        self._plane, self.frame, outline = turned(rule.polygon, rule.bearing, geographic)
        # An edge that is straight in degrees is not quite so in metres.
        self._inner = outline.buffer(-(0.25 if geographic else SLACK), join_style="mitre")
        self._lease = usable = as_shape(rule.polygon)
        for region in exclusions:
            usable = usable.difference(as_shape(region))
        low, high = np.reshape(self._lease.bounds, (2, 2))
        near = ((corners.max(axis=1) > low) & (corners.min(axis=1) < high)).all(axis=1)
        self._take_cells(np.flatnonzero(near), corners, usable)
        closest = 2 / (math.sqrt(3) * self.pitch**2)
        #: Turbines to a square metre, as far as the rule and the spacing allow.
        self.density = min(rule.max_per_km2 / 1e6, closest, MOST_PLACED / self._cell_area.sum())
        self._is_tight = self.density > JAMMED * closest
        self._keep_cells_with_spots(corners, usable)
        self._join_cells(corners)

    def _take_cells(self, cells: np.ndarray, corners: np.ndarray, usable: shapely.Geometry) -> None:
        outlines = shapely.make_valid(shapely.polygons(corners[cells]))
        pieces = shapely.intersection(outlines, usable)
        area = shapely.area(shapely.transform(pieces, self.to_metres))
        if not (keep := area > 1e-3).any():
            raise InputError(
                "no turbine can stand in this polygon: it holds none of the model's water, or lies "
                "within the exclusions. See where it is in results/check.png."
            )
        #: The cells of the lease, as indices of `corners`, and their parts in world coordinates.
        self.cells, self.pieces = cells[keep], pieces[keep]
        self._cell_area, self._tree = area[keep], shapely.STRtree(outlines[keep])
        #: A point within each part.
        self.centres = shapely.get_coordinates(shapely.point_on_surface(self.pieces))

    def _keep_cells_with_spots(self, corners: np.ndarray, usable: shapely.Geometry) -> None:
        turbines = self._cell_area.sum() * self.density
        plots = min(len(self.cells), turbines / FEWEST_PER_CELL)
        spots = self._even_spots(max(SPOTS, SPOTS_PER_PLOT * plots, 4 * turbines))
        spots += self.spots_at(self.to_world(self.to_metres(self.centres)))
        if not len(spots):
            raise NoSpot(self.centres)
        held, cells = np.unique(spots.cells, return_inverse=True)
        self._take_cells(self.cells[held], corners, usable)
        self.spots = Spots(spots.world, spots.metres, cells)
        #: Spots of which all can be taken at once, if the lease may have to be packed so tightly.
        self.packed: Spots | None = None
        if self._is_tight:
            self.packed = self.lattice(self.pitch * math.sqrt(0.75), self.pitch)
            self.spots += self.packed

    @cached_property
    def coarse_spots(self) -> Spots:
        return self._even_spots(COARSE_SPOTS)

    def _even_spots(self, count: float) -> Spots:
        """About so many. Wakes are long and narrow, so they are closest across the flow."""
        if self._inner.is_empty:
            return self.spots_at(np.empty((0, 2)))
        each = self._cell_area.sum() / count
        across = max(math.sqrt(each) / 2.5, self.diameter / 8)
        front, left, back, right = self._inner.bounds
        steps = []
        for step, extent in ((max(each / across, across), back - front), (across, right - left)):
            # A whole number of steps makes the least spacing, and reaches the far edge.
            if step < self.pitch:
                step = self.pitch / round(self.pitch / step)
            steps.append(extent / max(extent // step, 1))
        return self.lattice(steps[0], steps[1], stagger=0)

    def _join_cells(self, corners: np.ndarray) -> None:
        whole = shapely.area(shapely.transform(self._tree.geometries, self.to_metres))
        from_corner = self.to_metres(corners[self.cells].mean(axis=1)) - self._inner.bounds[:2]
        squares = np.maximum(from_corner, 0) // math.sqrt(PER_SQUARE / self.density)
        alone = whole * self.density >= FEWEST_PER_CELL - 1e-9
        squares[alone] = np.column_stack([np.full(alone.sum(), -1), np.flatnonzero(alone)])
        #: The plot of each cell.
        self.of_cell = np.unique(squares, axis=0, return_inverse=True)[1].ravel()
        self.area = np.bincount(self.of_cell, self._cell_area)
        self._shares = self._cell_area / self.area[self.of_cell]
        share = self.area * self.rule.max_per_km2 / 1e6
        #: The most turbines that the rule allows in the lease, and in each plot.
        self.most_in_all = int(share.sum() + 1e-6)
        self.most = np.floor(share + 0.5).astype(int)
        lacking = max(self.most_in_all - self.most.sum(), 0)
        self.most[np.argsort(self.most - share, kind="stable")[:lacking]] += 1
        #: What each plot is sure to have room for.
        self.room = np.minimum(self.most, self.count(self.packed or self.spots))
        if not self._is_tight:
            self.room = np.minimum(self.room, np.ceil(self.area * self.density).astype(int))
        self.room_in_all = min(self.most_in_all, int(self.room.sum()))
        if self.room_in_all < (self.rule.count or 1):
            raise InputError(
                f"the {self.area.sum() / 1e6:.3g} km2 of this polygon where turbines may stand "
                f"have room for {self.room_in_all}, at {self.rule.max_per_km2:g} to the km2 and "
                f"{self.spacing:g} m apart. Enlarge it, or allow more to the km2"
                + (", or lower the count." if self.rule.count else ".")
            )

    def __len__(self) -> int:
        return len(self.area)

    @property
    def extent(self) -> np.ndarray:
        """Of the lease, along and across."""
        return np.ptp(np.reshape(self._inner.bounds, (2, 2)), axis=0)

    @cached_property
    def middles(self) -> np.ndarray:
        """The centre of each plot, as along + i across."""
        return np.asarray(self.mean(self.to_metres(self.centres).T).T @ [1, 1j])

    def to_metres(self, world: np.ndarray) -> np.ndarray:
        return self._plane.to_metres(world) @ self.frame.T

    def to_world(self, metres: np.ndarray) -> np.ndarray:
        return self._plane.to_world(metres @ self.frame)

    def lattice(self, along: float, across: float, stagger: float = 0.5) -> Spots:
        """The spots of rows that start at the lease's upstream edge."""
        return self.spots_at(self.to_world(lattice(self._inner, along, across, stagger, 0)[0]))

    def spots_at(self, world: np.ndarray) -> Spots:
        """Those of the points where a turbine may stand."""
        point, cell = self._tree.query(shapely.points(world), predicate="intersects")
        cells = np.full(len(world), len(self.cells))
        np.minimum.at(cells, point, cell)
        keep = (cells < len(self.cells)) & shapely.contains_xy(self._lease, world)
        if keep.any():
            keep[keep] = self._fits(world[keep])
        return Spots(world[keep], self.to_metres(world[keep]), cells[keep])

    def count(self, spots: Spots) -> np.ndarray:
        """How many are in each plot."""
        return np.bincount(self.of_cell[spots.cells], minlength=len(self))

    def count_by_cell(self, spots: Spots) -> np.ndarray:
        return np.bincount(spots.cells, minlength=len(self.cells))

    def spread(self, counts: np.ndarray) -> np.ndarray:
        """The turbines in each cell, if those of each plot are spread evenly over it."""
        return np.asarray(counts[self.of_cell] * self._shares)

    def mean(self, by_cell: np.ndarray) -> np.ndarray:
        """Over each plot, of each line of values."""
        return np.array([np.bincount(self.of_cell, line * self._shares) for line in by_cell])
