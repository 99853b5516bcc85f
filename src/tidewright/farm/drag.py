"""The drag area that a deck gives each turbine, to act on the speed in the turbine's cell."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from tidewright.farm.cells import Cells, Outlines
from tidewright.farm.coupling import Coupling, Losses, areas_for
from tidewright.farm.fleet import Fleet
from tidewright.farm.layout import Layout
from tidewright.farm.rotor import PowerLaw, Rotor, cell_speed_ratio, power_law
from tidewright.farm.turbine import Turbine
from tidewright.farm.wakes import BED_FRICTION, Rotors, speeds_in_wakes
from tidewright.flow.geometry import Plane, heading, place_name
from tidewright.inputs.errors import InputError

Cell = TypeVar("Cell", bound=Hashable)
#: The share of its drag area that a solver applies to a turbine at a speed upstream.
Law = Callable[[Turbine, np.ndarray], np.ndarray]
#: An equivalent thrust is rounded to steps of this share, so that machines agree on a deck.
THRUST_STEP = 0.02
#: For the same reason, the bearings of flood and ebb are rounded to so many degrees.
BEARING_STEP = 3
#: In open water an array slows its cells, while a long channel drives the same flow through them.
#: Decks are written before that is known. An equivalent thrust takes this share of the second.
CONFINED = 0.25
#: The main tide's angular frequency, in rad/s.
_M2 = 1.405e-4


class Currents(Protocol):
    """The depth-averaged flow without an array, at world coordinates. None if it is not known."""

    def speeds(self, points: np.ndarray) -> np.ndarray | None:
        """Of shape (sample, point), in m/s. Each sample stands for an equal part of the window."""

    def bearings(self, points: np.ndarray) -> np.ndarray | None:
        """Of shape (2, point): where the flood and the ebb go, in either order."""


class Table(NamedTuple):
    """Drag areas in m2, at rising speeds of the cell in m/s."""

    speeds: np.ndarray
    areas: np.ndarray


@dataclass(frozen=True)
class Drag:
    """A solver gives turbine n the force rho / 2 x `areas[n]` x (its cell's speed)^2."""

    fleet: Fleet
    #: For each turbine, how many times its type's `steady_drag_area` that takes.
    loads: np.ndarray
    #: For each turbine, its cell's speed over the speed upstream of it, over flood and ebb.
    speed_ratios: np.ndarray
    #: For each turbine, its constant thrust as a share of its curve's peak.
    thrust_shares: np.ndarray
    cells: Cells | None = None
    #: None without wakes.
    coupling: Coupling | None = None
    #: With wakes, for a solver that follows a thrust curve: of shape (speed, turbine).
    table: Table | None = None
    law: Law | None = None

    @property
    def areas(self) -> np.ndarray:
        return np.asarray(self.loads * self.fleet.steady_drag_areas)

    @property
    def loses_curve(self) -> bool:
        """Whether the solver takes a constant in place of a thrust curve."""
        return self.law is not whole_curve and self.fleet.thrust_varies

    def loads_by_type(self, cells: Sequence[Cell]) -> Iterator[tuple[Turbine, dict[Cell, float]]]:
        """Each type, with the sum of its loads in each cell. `cells` has that of each turbine."""
        for turbine, own in self.fleet.groups():
            loads: dict[Cell, float] = {}
            for n in own.tolist():
                loads[cells[n]] = loads.get(cells[n], 0.0) + float(self.loads[n])
            yield turbine, {cell: loads[cell] for cell in sorted(loads)}  # type: ignore[type-var]

    def tables_by_cell(self, cells: Sequence[Cell]) -> dict[Cell, Table]:
        """The drag area of all that stand in each cell, from `table`."""
        assert self.table
        tables: dict[Cell, Table] = {}
        for cell, speeds, areas in zip(cells, *(part.T for part in self.table), strict=True):
            before = tables.get(cell, Table(speeds, 0 * areas))
            tables[cell] = Table(before.speeds, before.areas + areas)
        return tables

    def applied_areas(self, speeds: np.ndarray) -> np.ndarray:
        """What the solver applies at the cells' speeds, of shape (time, turbine)."""
        if self.table:
            columns = zip(speeds.T, self.table.speeds.T, self.table.areas.T, strict=True)
            return np.column_stack([np.interp(*column) for column in columns])
        share = self.fleet.apply(self.law, speeds / self.speed_ratios) if self.law else 1
        return np.broadcast_to(self.areas * share, speeds.shape)


def whole_curve(turbine: Turbine, speeds: np.ndarray) -> np.ndarray:
    """The law of a solver that takes a thrust curve."""
    return turbine.drag_area(speeds) / (turbine.steady_drag_area or 1)


def size_drag(
    layout: Layout,
    fleet: Fleet,
    cells: Cells | None,
    rotor: Rotor,
    currents: Currents | None = None,
    law: Law | None = None,
) -> Drag:
    """`cells` is None where they are not known. With no `law`, the solver's loss is constant."""
    ones = np.ones(len(layout))
    drag = Drag(fleet, ones, ones, ones, cells, law=law)
    if not len(layout):
        return drag
    ways: list[Losses] = []
    if cells and rotor.wakes:
        coupling = couple(layout, fleet, cells, rotor)
        ways = coupling.both_ways(_bearings(layout, currents))
        drag = replace(drag, coupling=coupling)
    shares = ones if law is whole_curve else _thrust_shares(layout, drag, ways, rotor, currents)
    drag = replace(drag, thrust_shares=shares)
    if drag.coupling:
        return _with_wakes(drag, ways)
    ratios = ones
    if cells and rotor.cell_speed_correction:
        ratios = _own_cell_ratios(layout, cells, shares * fleet.steady_drag_areas)
    return replace(drag, loads=shares / ratios**2, speed_ratios=ratios)


def along_layout(layout: Layout) -> np.ndarray:
    """The bearings of flood and ebb, if the flow keeps to the layout's own."""
    return np.array([layout.bearings, layout.bearings + 180])


def _bearings(layout: Layout, currents: Currents | None) -> np.ndarray:
    """A layout's bearing only says how its rows lie, so the currents' own come first."""
    # A lone rotor's drag hardly depends on them.
    if not currents or len(layout) == 1 or (found := currents.bearings(layout.points)) is None:
        return along_layout(layout)
    found = np.where(
        np.isnan(found), along_layout(layout), BEARING_STEP * np.round(found / BEARING_STEP)
    )
    # Neighbours must flood together. The turbine before is near enough to tell.
    for n in range(1, len(layout)):
        if np.cos(np.radians(found[0, n] - found[0, n - 1])) < -1e-9:
            found[:, n] = found[::-1, n].copy()
    return found


def _plane(layout: Layout, cells: Cells) -> Plane:
    x, y = layout.points[0].tolist()
    return Plane((x, y), cells.geographic)


def couple(layout: Layout, fleet: Fleet, cells: Cells, rotor: Rotor) -> Coupling:
    plane, shear = _plane(layout, cells), np.ones(len(layout))
    rotors = Rotors(plane.to_metres(layout.points), fleet, cells.depth)
    if (profile := rotor.power_law) and cells.mixing.layers == 1:
        shear = power_law(rotors.hubs * cells.depth, cells.depth, profile.alpha, profile.beta)
    outlines = Outlines.of(cells.corners, plane)
    return Coupling(rotors, outlines, cells.mixing, rotor.turbulence, shear)


def _own_cell_ratios(layout: Layout, cells: Cells, areas: np.ndarray) -> np.ndarray:
    """Each cell's speed over that upstream of it, from the drag areas of all that stand in it."""
    corners = np.nan_to_num(cells.corners).reshape(len(layout), -1)
    group = np.unique(corners, axis=0, return_inverse=True)[1].ravel()
    widths = cells.widths
    if widths is None:
        outlines = Outlines.of(cells.corners, _plane(layout, cells))
        length, width, _ = outlines.sizes(heading(np.nan_to_num(layout.bearings)))
        widths = np.where(np.isnan(layout.bearings), np.sqrt(length * width), width)
    blockage = np.bincount(group, areas)[group] / (widths * cells.depth)
    if blockage.max() >= 1:
        n = int(blockage.argmax())
        raise InputError(
            f"{layout.names[n]} at {place_name(layout.points[n], cells.geographic)} is in a "
            f"cell whose drag area is {blockage[n]:.2f} times its cross-section. The "
            "cell-speed correction needs less than 1: use fewer turbines, or turn it off."
        )
    return cell_speed_ratio(blockage)


def effect_of_force(speeds: np.ndarray, cells: Cells | None) -> np.ndarray:
    """How much a force at each of a window's speeds counts for the change in the tide's volume.

    Where friction rules the flow, a force has the less effect the faster the current is. Where
    inertia does, what counts is the work that it does. The power in between is fitted to the
    channel of Garrett and Cummins (2005).
    """
    if cells is None:
        return np.ones_like(speeds)
    friction_over_inertia = BED_FRICTION * speeds.max(axis=0) / (cells.depth * _M2)
    power = np.clip(2.4 / np.maximum(friction_over_inertia.mean(), 0.1) - 1, -0.5, 1)
    return np.asarray(np.maximum(speeds, 0.01) ** power)


def _thrust_shares(
    layout: Layout, drag: Drag, ways: list[Losses], rotor: Rotor, currents: Currents | None
) -> np.ndarray:
    """Each turbine's constant drag area, as a share of its steady one."""
    fleet, shares = drag.fleet, np.ones(len(layout))
    if isinstance(rotor.constant_thrust, float):
        return np.where(fleet.each(lambda t: t.thrust_varies), rotor.constant_thrust, 1.0)
    if rotor.constant_thrust != "equivalent" or not (currents and fleet.thrust_varies):
        return shares
    if (free := currents.speeds(layout.points)) is None:
        return shares
    if drag.cells and (profile := rotor.power_law or (drag.cells.mixing.layers > 1 and PowerLaw())):
        depth = drag.cells.depth
        hubs = fleet.apply(Turbine.hub_above_bed, depth)
        free = free * power_law(hubs, depth, profile.alpha, profile.beta)
    losses = (w.in_wakes - CONFINED * (w.before_cell + w.within_cell / 2) for w in ways)
    speeds = np.vstack([speeds_in_wakes(free, loss, fleet) for loss in losses] or [free])
    weights = speeds**2 * effect_of_force(speeds, drag.cells)
    true = np.sum(fleet.drag_areas(speeds) * weights, axis=0)
    applied = fleet.steady_drag_areas * (fleet.apply(drag.law, speeds) if drag.law else 1)
    steady = np.sum(applied * weights, axis=0)
    for turbine, own in fleet.groups():
        for row in np.unique(layout.rows[own]) if turbine.thrust_varies else ():
            these = own[layout.rows[own] == row]
            if true[these].sum() > 0 and steady[these].sum() > 0:
                steps = np.log(true[these].sum() / steady[these].sum()) / THRUST_STEP
                shares[these] = _rounded(np.exp(THRUST_STEP * np.round(steps)))
    return shares


def _with_wakes(drag: Drag, ways: list[Losses]) -> Drag:
    """The drag that gives each turbine the force of the speed that its rotor meets in wakes."""
    assert drag.coupling
    fleet, shear, shares = drag.fleet, drag.coupling.shear, drag.thrust_shares
    steady = fleet.steady_drag_areas
    speeds = [speeds_in_wakes(shear[None], way.in_wakes, fleet, shares * steady) for way in ways]
    squares = np.mean(np.square(speeds), axis=0)
    areas, in_cells = areas_for(shares * steady * squares, ways)
    loads = _rounded(areas[0] / np.where(steady > 0, steady, 1))
    ratios = _rounded(in_cells[0] / np.sqrt(np.maximum(squares[0], 0.01)))
    drag = replace(drag, loads=loads, speed_ratios=ratios)
    if drag.law is not whole_curve or not fleet.thrust_varies:
        return drag
    free = _table_speeds(fleet)[:, None]
    each = (speeds_in_wakes(free * shear, way.in_wakes, fleet) for way in ways)
    forces = np.mean([fleet.drag_areas(speed) * speed**2 for speed in each], axis=0)
    areas, in_cells = areas_for(forces / free**2, ways)
    # Where a rotor starts, its cell slows although the tide quickens. A table must rise.
    rising = np.maximum.accumulate(np.round(free * in_cells, 3), axis=0)
    rising += 1e-5 * np.arange(len(free))[:, None]
    return replace(drag, table=Table(rising, _rounded(areas)))


def _table_speeds(fleet: Fleet) -> np.ndarray:
    """Speeds of the free stream, in m/s, 3 % apart and beyond all bends of the thrust curves."""
    curves = [t.thrust_coefficient for t in fleet.types if isinstance(t.thrust_coefficient, list)]
    # A curve that starts level at 0 has its first bend at its second point.
    bends = [curve[1:] if curve[0] == (0, curve[1][1]) else curve for curve in curves]
    knots = np.array([speed for curve in bends for speed, _ in curve])
    low, high = max(knots.min() / 1.3, 0.2), 1.3 * min(knots.max(), 6)
    return np.round(low * 1.03 ** np.arange(max(np.log(high / low) / 0.0295, 1) + 1), 3)


def _rounded(values: np.ndarray) -> np.ndarray:
    """To four figures, so that a deck does not depend on a machine's last digit."""
    scale = 10.0 ** (3 - np.floor(np.log10(np.maximum(values, 1e-9))))
    return np.asarray(np.round(values * scale) / scale)
