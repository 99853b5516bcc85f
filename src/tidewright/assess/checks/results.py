"""What the results themselves say of a run: that its tide had settled, and its turbines acted."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from tidewright.assess.checks.head_loss import Shares
from tidewright.assess.checks.spin_up import longest_ramp
from tidewright.assess.checks.transient import transient_shares
from tidewright.assess.currents import principal_axis
from tidewright.assess.window import M2_HOURS, Span, Window, seconds_of
from tidewright.flow.geometry import heading, place_name
from tidewright.inputs.errors import listing
from tidewright.solvers.adapter import Adapter

if TYPE_CHECKING:
    import xarray as xr

#: The solver's own power may differ so much from ours. Fresh for sea water alone makes 2.5 %.
POWER_TOLERANCE = 0.05
#: A transient in the level is held against a tide of this root mean square at least, in m.
_LEAST_TIDE = 1.0


def doubts_about_spin_up(
    flow: "xr.Dataset",
    adapter: Adapter,
    discharges: Mapping[str, np.ndarray],
    window: Window,
    span: Span,
) -> list[str]:
    """A note if the baseline has not settled at a section, or at its fastest wet station."""
    seconds = seconds_of(flow)
    inside = span.holds(seconds)
    series = {f"the discharge through '{name}'": q for name, q in discharges.items()}
    u, v, level = (flow[name].values for name in ("u", "v", "level"))
    speeds = np.nan_to_num(np.hypot(u, v)[inside].mean(axis=0))
    if "water_depth" in flow:
        speeds *= flow["water_depth"].values[inside].min(axis=0) > 1
    levels = {}
    if speeds.any():
        n = int(speeds.argmax())
        name, velocity = flow["station"].values[n], np.column_stack([u[:, n], v[:, n]])
        axis = principal_axis(u[inside, n], v[inside, n], np.ones(inside.sum()))
        series[f"the current at '{name}'"] = velocity @ heading(np.asarray(axis))
        levels[f"the level at '{name}'"] = level[:, n]
    scales = [np.sqrt(np.mean(values[inside] ** 2)) for values in series.values()]
    scales += [max(values[inside].std(), _LEAST_TIDE) for values in levels.values()]
    series |= levels
    usable = [n for n, values in enumerate(series.values()) if np.isfinite(values).all()]
    if not usable:
        return []
    # A made-up tide of another period is judged as if it were M2.
    cycles = window.period_hours / M2_HOURS
    pace = 1.0 if cycles > 0.9 and abs(cycles / round(cycles) - 1) < 0.1 else cycles
    shares = transient_shares(
        (seconds - seconds[0]) / pace,
        np.array(list(series.values()))[usable],
        np.array(scales)[usable],
        Span(*((time - seconds[0]) / pace for time in span)),
        longest_ramp(adapter).seconds / pace,
    )
    if not shares.any():
        return []
    return [
        f"The spin-up is not over when the window starts, at hour "
        f"{(span.start - seconds[0]) / 3600:.3g}: in the baseline, "
        f"{list(series)[usable[shares.argmax()]]} holds a part that is no tide, of "
        f"about {100 * shares.max():.0f} % over the window. Unless the forcing or eddies make it, "
        "raise window.spin_up_hours, and lengthen the run if need be."
    ]


def doubts_about_force(shares: Shares | None, adapter: Adapter) -> list[str]:
    if shares is None:
        note = (
            "The runs have fewer than two maps in the window, so Tidewright could not check in "
            "the flow that each turbine had its force."
        )
        # The solver's own power then stands in for that check.
        return [] if adapter.reports_energy else [note]
    if not shares.lacking.any():
        return []
    geographic = adapter.geographic
    places = listing((place_name(p, geographic) for p in shares.centres[shares.lacking]), 4)
    return [
        f"The flow loses little or no head across the turbines in the cells at {places}, so the "
        "solver seems to have left out their drag. Their power is then too high, and their "
        "effects too low. Look for an outfall or a structure there, or exclude the place."
    ]


def doubts_about_power(responses: Mapping[str, float]) -> list[str]:
    own, ours = responses.get("solver_power_kw"), responses["mean_power_kw"]
    if own is None or not abs(own - ours) > POWER_TOLERANCE * ours:
        return []
    # In steps, so that like designs share a note.
    gap = next(s for s in (40, 20, 10, 5) if abs(own - ours) > s / 100 * ours)
    return [
        f"In some runs the solver's own power, solver_power_kw, is over {gap} % "
        f"{'below' if own < ours else 'above'} mean_power_kw. Unless the turbine's curves or "
        "`rotor` account for that, its turbines did not get the speed or the force that "
        "Tidewright assumes. Compare the two in responses.csv."
    ]
