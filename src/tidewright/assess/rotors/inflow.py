"""The speed that each rotor meets in a run, and the force that the solver applied to it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from tidewright.assess.currents import time_weights
from tidewright.assess.energy import power_series
from tidewright.assess.window import Span, seconds_of
from tidewright.farm.drag import Drag
from tidewright.farm.fleet import Fleet
from tidewright.farm.layout import Layout
from tidewright.farm.rotor import PowerLaw, disc_shares, power_law
from tidewright.farm.turbine import Turbine
from tidewright.inputs.errors import RunFailed
from tidewright.solvers.adapter import Deck, Setup

if TYPE_CHECKING:
    import xarray as xr

#: One standard deviation of the wakes' recovery, as the share of the turbulence that would give
#: it: where the study gives the turbulence, and where it takes the default.
CALMER_IF_GIVEN, CALMER_IF_DEFAULT = 0.75, 0.6
#: One standard deviation of a farm's power from one size of cell to another, with wakes on.
GRID_ERROR = 0.025


@dataclass
class Inflow:
    """Series are those of the whole run, of shape (time, turbine).

    Forces are divided by rho / 2, and so are in m4/s2.
    """

    #: For each turbine, the station that its speed comes from.
    stations: list[str]
    fleet: Fleet
    seconds: np.ndarray
    #: Upstream of the rotors, in m/s. The power and thrust curves take these.
    speeds: np.ndarray
    #: The depth-averaged flow in the turbines' cells, as east + i north.
    flow: np.ndarray
    #: The force that the solver applied. None if it is not known.
    applied: np.ndarray | None = None
    #: What that would have been with the thrust curves. None if no correction is due.
    with_curve: np.ndarray | None = None
    #: The solver's constant thrust over the curves' peak, on the mean. None if no curve is lost.
    thrust_share: float | None = None
    #: One standard deviation of the farm's energy, as a share of it. None without wakes.
    wake_error: float | None = None
    #: The deck's. None if its adapter does not report it.
    drag: Drag | None = None
    notes: list[str] = field(default_factory=list)

    def power_kw(self, stop_ratio: float, density: float) -> np.ndarray:
        return self.fleet.apply(
            lambda turbine, speeds: power_series(turbine, speeds, stop_ratio, density), self.speeds
        )

    @property
    def thrust(self) -> np.ndarray:
        """The force that the thrust curves give at the rotors' speeds."""
        return np.asarray(self.fleet.drag_areas(self.speeds) * self.speeds**2)


def inflow_of(flow: "xr.Dataset", deck: Deck, layout: Layout, setup: Setup, span: Span) -> Inflow:
    fleet, drag, rotor, seconds = setup.fleet(layout), deck.drag, setup.rotor, seconds_of(flow)
    # The solver's drag acts on `in_cells`. `at_hubs` has the power law in it, if there is one.
    at_hubs, in_cells = np.empty((2, len(seconds), len(fleet)))
    notes: list[str] = []
    for turbine, own in fleet.groups():
        stations = [deck.stations[n] for n in own.tolist()]
        at_hubs[:, own], found = disc_speeds(flow, stations, turbine, rotor.power_law)
        in_cells[:, own] = disc_speeds(flow, stations, turbine, None)[0]
        notes += found
    east, north = (flow[name].sel(station=deck.stations).values for name in "uv")
    ratios = drag.speed_ratios if drag else deck.speed_ratios
    speeds = at_hubs if ratios is None else at_hubs / ratios
    inflow = Inflow(deck.stations, fleet, seconds, speeds, east + 1j * north, notes=notes)
    if not drag:
        return inflow

    areas = drag.applied_areas(in_cells)
    inflow.applied, inflow.drag = areas * in_cells**2, drag
    if drag.coupling:
        shear = np.divide(at_hubs, in_cells, out=np.ones_like(at_hubs), where=in_cells > 0)
        calmer = CALMER_IF_GIVEN if rotor.turbulence_intensity else CALMER_IF_DEFAULT
        inflow.speeds, if_calmer = drag.coupling.rotor_speeds(
            in_cells, areas, inflow.flow, shear, calmer
        )
        inflow.wake_error = _wake_error(inflow, if_calmer, span)
    if drag.loses_curve:
        varies = fleet.each(lambda turbine: turbine.thrust_varies) > 0
        inflow.thrust_share = float(drag.thrust_shares[varies].mean())
    if drag.loses_curve and not rotor.takes_peak:
        # Without wakes, a deck's drag leaves out the power law and perhaps the cell's slowing.
        unwaked = fleet.drag_areas(inflow.speeds) * (in_cells / drag.speed_ratios) ** 2
        inflow.with_curve = inflow.thrust if drag.coupling else unwaked
    return inflow


def disc_speeds(
    flow: "xr.Dataset", stations: Sequence[str], turbine: Turbine, profile: PowerLaw | None
) -> tuple[np.ndarray, list[str]]:
    """The solver's speed over each rotor's disc, of shape (time, turbine), and notes on it."""
    known = {name: n for n, name in enumerate(flow["station"].values.tolist())}
    if missing := [name for name in stations if name not in known]:
        raise RunFailed(f"the output has no station '{missing[0]}'")
    columns = [known[name] for name in stations]

    def at_rotors(name: str) -> np.ndarray:
        return np.asarray(flow[name].values[..., columns])

    notes = []
    depth = at_rotors("water_depth") if "water_depth" in flow else None
    if depth is not None and (depth < turbine.least_depth).any():
        notes.append(
            f"At low water some rotors have less than the {turbine.least_depth:g} m that they "
            "need. Their power is still counted in full: raise site.min_depth to keep them out."
        )
    if "u_layer" in flow:
        thickness = np.nan_to_num(np.moveaxis(at_rotors("layer_thickness"), 1, -1))
        above_bed = np.cumsum(thickness[..., ::-1], axis=-1)[..., ::-1]
        interfaces = np.append(above_bed, np.zeros_like(above_bed[..., :1]), axis=-1)
        shares = disc_shares(interfaces, turbine.hub_above_bed(above_bed[..., 0]), turbine.diameter)
        by_layer = np.moveaxis(np.hypot(at_rotors("u_layer"), at_rotors("v_layer")), 1, -1)
        in_water = shares.sum(axis=-1)
        total = np.sum(shares * np.nan_to_num(by_layer), axis=-1)
        speeds = total / np.where(in_water > 0, in_water, 1)
        # A deck may join depth-averaged domains to those with layers.
        layered = ((thickness > 0).sum(axis=-1) > 1).any(axis=0)
        if profile and layered.any():
            notes.append("The runs have layers, so rotor.power_law is not used.")
    else:
        speeds, layered = np.hypot(at_rotors("u"), at_rotors("v")), np.zeros(len(columns), bool)
    if profile and not layered.all():
        if depth is None:
            raise RunFailed("rotor.power_law needs the water depth, which the output lacks")
        shear = power_law(turbine.hub_above_bed(depth), depth, profile.alpha, profile.beta)
        speeds = speeds * np.where(layered, 1, shear)
    return speeds, notes


def _wake_error(inflow: Inflow, if_calmer: np.ndarray, span: Span) -> float:
    inside = span.holds(inflow.seconds)
    weights = time_weights(inflow.seconds[inside])
    power, less = (
        weights @ inflow.fleet.apply(Turbine.power_kw, speeds[inside]).sum(axis=1)
        for speeds in (inflow.speeds, if_calmer)
    )
    return float(np.hypot(1 - less / power if power > 0 else 0, GRID_ERROR))
