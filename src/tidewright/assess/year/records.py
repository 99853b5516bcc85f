"""The mean year and the datums of a measured record."""

from typing import Any

import numpy as np

from tidewright.assess import energy
from tidewright.assess.currents import time_weights
from tidewright.assess.harmonics import (
    Unresolved,
    analyse,
    analyse_currents,
    ellipses_of,
    with_own_power,
)
from tidewright.assess.year.datums import tidal_datums
from tidewright.assess.year.life import Life, Period
from tidewright.assess.year.unknown_tide import year_range
from tidewright.farm.turbine import Turbine
from tidewright.flow.record import Record
from tidewright.inputs.errors import listing

#: A stretch whose power is further than this from the mean year's is not typical.
TYPICAL_PER_CENT = 5
#: If the constituents give less than this share of a record's power, the rest is not theirs.
_LEAST_TIDAL = 0.5


def year_of_record(
    record: Record, turbine: Turbine | None, rules: energy.Energy, density: float
) -> tuple[dict[str, Any], list[str]]:
    """The keys `year_…` and `ellipses` of `describe_record`, and notes. The speeds are finite."""
    try:
        if record.bare_speed is not None:
            raise Unresolved("there are no directions")
        analysis = analyse_currents(record)
        if not len(analysis.tide.speeds):
            raise Unresolved("the currents show no tide")
        tide = with_own_power(analysis.tide, record)
        if (share := (analysis.tide.sizes.max() / tide.sizes.max()) ** 3) < _LEAST_TIDAL:
            raise Unresolved(f"the tide and the mean flow give only {share:.0%} of the power")
    except Unresolved as reason:
        return _no_year(record, turbine, rules, density, str(reason))
    along = np.linalg.svd(np.vstack([tide.amplitudes.real, tide.amplitudes.imag]))[2][0]
    classes = Life(tide, Period.of(tide.epoch, None, 19)).day_classes(tide.amplitudes @ along)
    speed = np.hypot(*tide.values(classes.phasors).T)
    cube = float(np.mean(speed**3, axis=0) @ classes.shares)
    found = {"ellipses": ellipses_of(analysis)[:8], "year_power_density": 0.5 * density * cube}
    if turbine:
        power = energy.daily_power_kw(turbine, speed, rules.stop_ratio, density) @ classes.shares
        found |= energy.yield_figures(float(power), turbine, rules, density, "year_")
    weights, notes = time_weights(record.seconds), []
    excess = 100 * (np.average(record.speed**3, weights=weights) / cube - 1)
    if abs(excess) > TYPICAL_PER_CENT:
        notes.append(
            f"These {weights.sum() / 86400:.0f} days are not representative: they have "
            f"{abs(excess):.0f} % {'more' if excess > 0 else 'less'} power density than the mean "
            "year of a nodal cycle, built from their harmonics."
        )
    if analysis.inferred:
        notes.append(inference_note(analysis.inferred))
    if not record.zoned:
        notes.append("The times give no zone, so the ellipses' phases take them as UTC.")
    return found, notes


def inference_error(names: list[str]) -> float:
    """The standard deviation of the power, in per cent, from inferring these constituents."""
    return 9.0 if "N2" in names else 4.0 * bool(names)


def inference_note(names: list[str]) -> str:
    return (
        f"The series is too short to measure {listing(names)}. It shows a natural tide and does "
        "not rule them out, so they have their shares of the equilibrium tide. The year may be "
        f"about {inference_error(names):.0f} % off for that."
    )


def _no_year(
    record: Record, turbine: Turbine | None, rules: energy.Energy, density: float, reason: str
) -> tuple[dict[str, Any], list[str]]:
    seconds, speed = record.seconds, record.speed
    low, high = year_range(seconds, speed, lambda speed: 0.5 * density * speed**3)
    found = {"year_power_density_range": [low, high]}
    if turbine:
        ends = year_range(seconds, speed, lambda speed: turbine.power_kw(speed, density))
        found["year_aep_mwh_range"] = [
            energy.annual_energy_mwh(power, rules.losses.values()) for power in ends
        ]
    return found, [
        f"No year can be had, since {reason}. With a semidiurnal tide, its power density may be "
        f"anywhere from {low:.0f} to {high:.0f} W/m2."
    ]


def datums_of_record(levels: Record) -> dict[str, float] | None:
    """The datums of finite levels, or None if they cannot be analysed or show no tide."""
    try:
        tide = analyse(levels.seconds, levels.level[:, None]).tide
    except Unresolved:
        return None
    return tidal_datums(tide)[0] if len(tide.speeds) else None
