"""What a user should know of the rotors' speed and thrust: before the runs, and after each."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from tidewright.assess.currents import time_weights
from tidewright.assess.rotors.inflow import Inflow
from tidewright.assess.window import Span
from tidewright.farm.cells import Cells
from tidewright.farm.coupling import cell_squares
from tidewright.farm.drag import Drag, along_layout, couple, effect_of_force
from tidewright.farm.fleet import Fleet
from tidewright.farm.layout import Layout
from tidewright.farm.rotor import Rotor
from tidewright.farm.wakes import USUAL_TURBULENCE, speeds_in_wakes

#: A power, or a force, that is further off than this share gets a note.
POWER_TOLERANCE, FORCE_TOLERANCE = 0.03, 0.15
#: A grid shows a rotor's wake only this many cells behind it, and only if its cells are no wider
#: than so many diameters.
CELLS_TO_SEE, WIDEST_CELL = 2, 2
#: The estimate before the runs takes so many layouts, and of each so many turbines.
_MOST_LAYOUTS, _MOST_TURBINES = 8, 300
_TURN_ON = (
    "Add `wakes: true` under `rotor`, as format 2 does. The layouts' runs are then due again."
)


def doubts_before_runs(
    rotor: Rotor, layouts: Mapping[str, tuple[Layout, Drag | None]]
) -> list[str]:
    """`layouts` are the first designs', by name, each with its deck's drag."""
    used = {name: pair for name, pair in layouts.items() if len(pair[0])}
    sized = {name: (layout, drag) for name, (layout, drag) in used.items() if drag and drag.cells}
    notes = []
    if used and not sized and (rotor.wakes or any(len(pair[0]) > 1 for pair in used.values())):
        notes.append(
            "Tidewright does not know this model's cells, so it adds no wakes and no correction "
            "for a turbine's own cell. The power is right only if the model has both itself."
        )
    elif sized and not rotor.wakes:
        notes += _without_wakes(rotor, sized)
    elif rotor.turbulence_intensity is None and any(len(pair[0]) > 1 for pair in sized.values()):
        notes.append(
            f"Wakes fade as in a turbulence intensity of {USUAL_TURBULENCE}. If the site's is "
            "known, give it as rotor.turbulence_intensity."
        )
    if any(drag is None and any(layout.types) for layout, drag in used.values()):
        notes.append(
            "This adapter does not report the drag that it gives each type of turbine. Unless it "
            "was written for turbine_types, the model gives them all the drag of `turbine`."
        )
    flattened = any(d and d.fleet.thrust_varies and d.law is None for _, d in used.values())
    if flattened and rotor.takes_peak:
        notes.append(
            "This solver takes one thrust coefficient, and gets the curve's peak. Where the tide "
            "passes the rated speed, that overstates the effects on the flow: by 2.5 times in one "
            "test. Add `constant_thrust: equivalent` under `rotor`, as format 2 does."
        )
    return notes


def _without_wakes(rotor: Rotor, sized: Mapping[str, tuple[Layout, Drag]]) -> list[str]:
    """A note on how far off the power is, from some layouts between the closest and the widest."""
    spacings = {name: _closest(layout, drag, rotor) for name, (layout, drag) in sized.items()}
    names = sorted(sized, key=lambda name: (spacings[name][0], -len(sized[name][0])))
    picks = np.unique(np.linspace(0, len(names) - 1, _MOST_LAYOUTS).round().astype(int))
    errors = [_power_error(*sized[names[n]], rotor) for n in picks]
    gap, cell, diameter = spacings[names[0]]
    unseen = gap < CELLS_TO_SEE * cell or (cell > WIDEST_CELL * diameter and gap < 20 * diameter)
    if not unseen and max(map(abs, errors)) <= POWER_TOLERANCE:
        return []
    cause = f"A turbine slows its own cell of {cell:.0f} m, and the grid's wakes are not a rotor's."
    if unseen:
        cause = (
            f"Rotors of {diameter:g} m stand as little as {gap:.3g} m apart in cells of "
            f"{cell:.0f} m, so the grid cannot see their wakes, and close spacing looks too good."
        )
    low, high = (f"{100 * error:+z.0f} %" for error in (min(errors), max(errors)))
    size = low if low == high else f"{low} to {high}"
    return [
        f"rotor.wakes is off. {cause} By the wake model, the power below rated speed is out by "
        f"about {size}, and by more near the cut-in speed. {_TURN_ON}"
    ]


def _closest(layout: Layout, drag: Drag, rotor: Rotor) -> tuple[float, float, float]:
    """The least distance between hubs, and there the cell's longer side and the diameter, in m."""
    assert drag.cells
    some = slice(_MOST_TURBINES)
    coupling = couple(layout.select(some), *_part(drag, some), rotor)
    places = coupling.rotors.points @ [1, 1j]
    gaps = np.abs(places[:, None] - places) + np.diag(np.full(len(places), np.inf))
    n = int(gaps.min(axis=1).argmin())
    sides = np.abs(coupling.outlines.corners[n] - np.roll(coupling.outlines.corners[n], 1))
    return float(gaps[n].min()), float(sides.max()), drag.fleet[n].diameter


def _power_error(layout: Layout, drag: Drag, rotor: Rotor) -> float:
    """Of a deck without wakes in an even current, as a share of the power with them."""
    some = slice(_MOST_TURBINES)
    fleet, cells = _part(drag, some)
    coupling = couple(layout.select(some), fleet, cells, rotor)
    ways, shear = coupling.both_ways(along_layout(layout)[:, some]), coupling.shear[None]
    steady, swept = fleet.steady_drag_areas, fleet.each(lambda turbine: turbine.swept_area)
    true = np.array([speeds_in_wakes(shear, way.in_wakes, fleet, steady) for way in ways])
    taken = shear * np.sqrt(cell_squares(drag.areas[None, some], ways)) / drag.speed_ratios[some]
    return float(np.sum(swept * taken**3) / np.sum(swept * true**3) - 1)


def _part(drag: Drag, some: slice) -> tuple[Fleet, Cells]:
    assert drag.cells
    cells, count = drag.cells, len(drag.fleet)
    mixing = replace(cells.mixing, viscosity=np.broadcast_to(cells.mixing.viscosity, count)[some])
    part = Cells(cells.corners[some], cells.depth[some], cells.geographic, mixing)
    return replace(drag.fleet, numbers=drag.fleet.numbers[some]), part


def _force_ratio(inflow: Inflow, span: Span, counted: np.ndarray | float = 1) -> float:
    """The effect of the force that the solver applied, over that of the thrust curves' force."""
    inside = span.holds(inflow.seconds)
    if inflow.applied is None:
        return np.nan
    weights = time_weights(inflow.seconds[inside])[:, None]
    cells = inflow.drag.cells if inflow.drag else None
    weights = weights * effect_of_force(inflow.speeds[inside], cells) * counted
    applied, true = (np.sum(weights * each[inside]) for each in (inflow.applied, inflow.thrust))
    return float(applied / true) if true > 0 else np.nan


def _effects(inflow: Inflow) -> str:
    if inflow.with_curve is None:
        return "The effects on the flow are out by about as much."
    return "Effects on the flow that are not corrected for the curve are out by about as much."


def _uneven_tide(inflow: Inflow, span: Span) -> list[str]:
    """One constant cannot stand for a curve on both a strong tide and a weak one."""
    flow = inflow.flow[span.holds(inflow.seconds)]
    main = flow[:, np.abs(flow).sum(axis=0).argmax()]
    ahead = (main * main[np.abs(main).argmax()].conj()).real[:, None] > 0
    if not 0.2 < ahead.mean() < 0.8:
        return []
    strong, weak = (_force_ratio(inflow, span, side) for side in (ahead, ~ahead))
    if np.isnan(strong + weak) or max(abs(strong - 1), abs(weak - 1)) <= FORCE_TOLERANCE:
        return []
    return [
        "Flood and ebb differ in strength at the turbines, and this solver takes one thrust for "
        f"both. In some runs its force is about {weak:.1f} times the thrust curves' on the weaker "
        f"and {strong:.1f} times on the stronger. {_effects(inflow)} Allow for that in the limits, "
        "or raise rotor.constant_thrust to be safe on both."
    ]


def _is_right_up_to_rated(inflow: Inflow, span: Span) -> bool:
    rated = inflow.fleet.each(lambda turbine: turbine.rated_speed or np.inf)
    below = inflow.speeds[span.holds(inflow.seconds)] <= rated
    return abs(_force_ratio(inflow, span, below) - 1) <= FORCE_TOLERANCE


def doubts_after_run(inflow: Inflow, rotor: Rotor, span: Span) -> list[str]:
    """Whether drag and power rest on the same speed and the same curve, as the deck meant."""
    ratio, share = _force_ratio(inflow, span), inflow.thrust_share
    if not (rotor.wakes or share) or np.isnan(ratio):
        return []
    if abs(ratio - 1) <= FORCE_TOLERANCE:
        return _uneven_tide(inflow, span) if share else []
    if share and rotor.takes_peak:
        advice = "Add `constant_thrust: equivalent` under `rotor`."
    elif share and ratio > 0:
        fitting = np.clip(round(share / ratio * 20) / 20, 0.05, 5)
        advice = f"The constant that fits this run is `rotor.constant_thrust: {fitting:g}`."
    elif ratio < 1 and _is_right_up_to_rated(inflow, span):
        advice = (
            "The solver sheds thrust above the rated speed, as a pitched turbine does, and the "
            "turbine's thrust_coefficient does not. If yours is pitched, give its thrust curve."
        )
    else:
        advice = (
            "That happens where cells are as small as the rotors, where the solver sheds thrust by "
            "a rule of its own, or where the deck was sized for another direction of the flow: "
            "then give the layout the flow's `bearing`."
        )
    return [
        f"In some runs the solver's force on the turbines is about {ratio:.1f} times what their "
        f"thrust curves give at the rotors' speeds. {_effects(inflow)} {advice}"
    ]
