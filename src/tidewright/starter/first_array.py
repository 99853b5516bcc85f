"""A first array for a site: where the current is strong and the water deep enough."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import shapely

from tidewright.assess.checks.boundaries import near_boundary
from tidewright.farm.arrays.rows import Rows
from tidewright.farm.layout import Layout
from tidewright.flow.geometry import Plane, Points, heading, place_name
from tidewright.inputs.errors import InputError
from tidewright.solvers.adapter import Adapter
from tidewright.starter.trial_run import Currents

#: In diameters: the depth that a rotor needs at low water, and the gaps in and between rows.
DEPTH, SPACING, ROW_SPACING = 1.5, 2.5, 10
#: In m at low water. A site that is nowhere so deep gets less.
LEAST_DEPTH = 8.0
#: In m at low water, and in m/s at the peak: with less, a cell is not tried at all.
SHALLOWEST, SLOWEST = 2.0, 0.001
#: In m. The smaller ones are for a channel that is too narrow for the rotor that its depth allows.
LARGEST_ROTORS = (20, 5, 2)
#: The most rows and turbines to a row, in the order in which they are tried.
SIZES = ((5, 6), (4, 4), (3, 3), (2, 2))
#: So many of the strongest cells are tried as the middle of the array.
MOST_PLACES = 150
#: With less of the flow than this, the flood or the ebb counts as absent.
LEAST_SHARE = 0.05
#: What the power of a current that never turns counts for: it must be twice as fast as a tide.
ONE_WAY_WEIGHT = 1 / 8
_BY_HAND = "run `init` without --from, and put your deck, turbine and layout in that config."


@dataclass
class Proposal:
    diameter: float
    #: The largest array of the design space.
    rows: Rows
    #: The cell at its middle.
    cell: int
    #: The mean over its turbines of the mean cube of the speed, weighted towards tides.
    strength: float


def on_open_boundary(adapter: Adapter, points: np.ndarray) -> np.ndarray:
    faults = adapter.survey(Layout.of(points)).faults
    return np.isin(np.arange(len(points)), [n for n, why in faults.items() if "boundary" in why])


class Proposer:
    """What it proposes suits all of `adapters`, so that the study can move between them."""

    def __init__(self, adapters: Sequence[Adapter], currents: Currents) -> None:
        self.adapters, self.currents, self.cells = adapters, currents, currents.cells
        self.geographic = adapters[0].geographic
        self._outlines = shapely.STRtree(shapely.polygons(self.cells.corners))
        self._sea = on_open_boundary(adapters[0], self.cells.centres)
        # Up a river even low water stands above mean sea level, by which a study sites turbines.
        self.low_level = np.minimum(currents.low_level, currents.mean_level)
        self._low_depth = self.cells.bed_depth + self.low_level
        # A guessed speed only ranks the cells.
        self._flowing = (currents.peak > (SLOWEST if currents.modelled else 0)) & ~self._sea
        self._usable = self._flowing & (self._low_depth >= SHALLOWEST)
        turns = np.abs(currents.flood_share - 0.5) <= 0.5 - LEAST_SHARE
        self._strength = currents.mean_cube * np.where(turns, 1, ONE_WAY_WEIGHT)

    def array(self) -> Proposal:
        """The largest array that fits somewhere with over half the power of the best place."""
        # Currents beside an open boundary are often the boundary's own doing.
        for rotor, clear in product(LARGEST_ROTORS, (True, False)):
            if array := self._largest(self._places(clear), rotor, clear):
                return array
        # The strongest cells may all lie against a bank, or in one deep hole.
        usable = np.random.default_rng(0).permutation(np.flatnonzero(self._usable))[:MOST_PLACES]
        anywhere = sorted(usable, key=lambda cell: -self._strength[cell])
        for rotor in LARGEST_ROTORS:
            if array := self._largest(anywhere, rotor, clear=False):
                return array
        raise InputError(f"there is no place for a first array, since {self._obstacle()}")

    def _obstacle(self) -> str:
        """Why no array fits, and what to do."""
        cells, level, inside = self.cells, self.currents.mean_level, ~self._sea
        if not inside.any():
            return "every cell of water lies on an open boundary. Make the grid longer."
        if (self._low_depth <= 0).all() and cells.bed_depth.max() < 0:
            return (
                f"all of its bed is dry at low water: the lowest is {-cells.bed_depth.max():.3g} m "
                "above the deck's datum. Check the sign of the depths, and the datum of the tide."
            )
        if not (self._low_depth[inside] >= SHALLOWEST).any():
            cell = np.flatnonzero(inside)[self._low_depth[inside].argmax()]
            depth = math.floor(10 * max(self._low_depth[cell], 0)) / 10
            low = "low water" if self.currents.modelled else "a guessed low water"
            return (
                f"the water is too shallow. The deepest, at {self._name(cell)}, is {depth:g} m at "
                f"{low}, and a first array needs {SHALLOWEST:g} m. Mean sea level is taken as "
                f"{level:g} m above the deck's datum. If the site is deeper, check the depths, "
                f"their sign and the datum of the tide. If not, {_BY_HAND}"
            )
        if not self._usable.any():
            return (
                f"no current runs at over {SLOWEST:g} m/s where the water is {SHALLOWEST:g} m deep "
                "or more. Check that the deck has an open boundary with a tide, and that it "
                "reaches that water."
            )
        layout = Layout.of(cells.centres[self._usable])
        barred: dict[int, str] = {}
        for adapter in self.adapters:
            barred |= adapter.survey(layout).faults
        if len(barred) == len(layout):
            reasons = " or ".join(dict.fromkeys(barred.values()))
            return f"a turbine in any water that is deep enough {reasons}. Extend the grid."
        cell, rotor = np.where(self._usable, self._low_depth, 0).argmax(), LARGEST_ROTORS[-1]
        return (
            f"the water that is deep enough, as at {self._name(cell)}, is too narrow or too short "
            f"for two rows of two turbines. With rotors of {rotor} m, they span "
            f"{SPACING * rotor:g} m across the current and {ROW_SPACING * rotor:g} m along it. "
            f"For a smaller array, {_BY_HAND}"
        )

    def _name(self, cell: np.integer) -> str:
        return place_name(self.cells.centres[cell], self.geographic)

    def _largest(self, places: list[int], rotor: int, clear: bool) -> Proposal | None:
        found = []
        for size in SIZES:
            fitted = filter(None, (self._fit(cell, *size, rotor, clear) for cell in places))
            if best := max(fitted, key=lambda proposal: proposal.strength, default=None):
                if best.strength > 0.5 * self._strength[places[0]]:
                    return best
                found.append(best)
        return max(found, key=lambda proposal: proposal.strength, default=None)

    def _places(self, clear: bool) -> list[int]:
        """The strongest cells that are deep enough, one to each square of 100 m."""
        from scipy.spatial import KDTree

        cells, cubes = self.cells, self._strength
        metres = Plane(tuple(cells.centres[0]), self.geographic).to_metres(cells.centres)
        usable = self._flowing.copy()
        if clear and self._sea.any():
            usable &= KDTree(metres[self._sea]).query(metres)[0] > 3 * np.sqrt(cells.area)
        deepest = self._low_depth[usable].max(initial=0)
        usable &= self._low_depth >= max(min(LEAST_DEPTH, 0.6 * deepest), SHALLOWEST)
        order = np.flatnonzero(usable)[np.argsort(-cubes[usable], kind="stable")]
        first = np.unique(metres[order] // 100, axis=0, return_index=True)[1]
        return list(order[np.sort(first)[:MOST_PLACES]])

    def _fit(self, cell: int, rows: int, per_row: int, rotor: int, clear: bool) -> Proposal | None:
        # Somewhat small for this cell, so that it fits the shallower ones beside it.
        diameter = min(max(math.floor(0.85 * self._low_depth[cell] / DEPTH), 1), rotor)
        bearing, gap = round(self.currents.bearing[cell]) % 360, ROW_SPACING * diameter
        (start,) = self._from(cell, -gap * (rows - 1) / 2 * heading(np.array([bearing])))
        keys = {"start": start, "bearing": bearing, "rows": rows, "per_row": per_row}
        keys |= {"kind": "rows", "row_spacing": gap, "spacing": SPACING * diameter}
        # Rows of an odd and of an even number stand in different places.
        rules = [Rows.model_validate(keys | {"per_row": n}) for n in (per_row, per_row - 1)]
        layout = Layout.of(np.concatenate([rule.place(self.geographic).points for rule in rules]))
        under = self._locate(layout.points)
        if (under < 0).any() or (self._low_depth[under] < DEPTH * diameter).any():
            return None
        for adapter in self.adapters:
            survey = adapter.survey(layout)
            if survey.faults or (survey.depth + self.low_level[cell] < DEPTH * diameter).any():
                return None
        if clear and near_boundary(self.adapters[0], layout.points).any():
            return None
        return Proposal(diameter, rules[0], cell, float(self._strength[under].mean()))

    def phases(self, array: Proposal) -> list[str]:
        """Flood and ebb, or the one there is. A volume that is nil has no change in per cent."""
        flood = self.currents.flood_share[array.cell]
        shares = {"flood": flood, "ebb": 1 - flood}
        return [phase for phase, share in shares.items() if share >= LEAST_SHARE]

    def sections(self, array: Proposal) -> dict[str, Points]:
        """Through the array from bank to bank and, if that is much wider, over its channel."""
        depth = self.cells.bed_depth + self.currents.mean_level
        water = ~self._sea & (self.currents.peak > 0)
        whole = self._reach(array, water)
        deep = self._reach(array, water & (depth > depth[array.cell] / 2))
        spans = {"across": whole} | (
            {"channel": deep} if np.ptp(deep) < 0.6 * np.ptp(whole) else {}
        )
        across = heading(np.array((array.rows.bearing or 0) + 90))
        return {
            name: self._from(array.cell, np.outer(span, across)) for name, span in spans.items()
        }

    def _reach(self, array: Proposal, within: np.ndarray) -> list[float]:
        """How far these cells go on to the left and to the right of the array's middle, in m."""
        step = math.sqrt(self.cells.area[array.cell]) / 4
        across = heading(np.array((array.rows.bearing or 0) + 90))
        plane, ends = Plane(tuple(self.cells.centres[array.cell]), self.geographic), []
        for side in (-1, 1):
            distances = side * step * np.arange(1, 4001)
            under = self._locate(plane.to_world(np.outer(distances, across)))
            beyond = np.flatnonzero((under < 0) | ~within[under])
            ends.append(float(distances[beyond[0] if len(beyond) else -1]))
        return ends

    def surroundings(self, array: Proposal) -> Points:
        """A box round the array, with a margin of two rows or two cells."""
        rows = array.rows
        margin = 2 * max(rows.row_spacing, math.sqrt(self.cells.area[array.cell]))
        half = (
            np.array([rows.row_spacing * (rows.rows - 1), (rows.spacing or 0) * rows.per_row]) / 2
        )
        corners = np.array([(-1, -1), (-1, 1), (1, 1), (1, -1)]) * (half + margin)
        return self._from(array.cell, corners @ heading((rows.bearing or 0) + np.array([0, 90])))

    def _from(self, cell: int, metres: np.ndarray) -> Points:
        """Places so far east and north of a cell's centre, rounded as a user would type them."""
        points = Plane(tuple(self.cells.centres[cell]), self.geographic).to_world(metres)
        return [(x, y) for x, y in (points.round(5 if self.geographic else 0) + 0.0).tolist()]

    def _locate(self, points: np.ndarray) -> np.ndarray:
        """Each point's cell, or -1."""
        point, cell = self._outlines.query(shapely.points(points), predicate="intersects")
        found = np.full(len(points), -1)
        found[point] = cell
        return found
