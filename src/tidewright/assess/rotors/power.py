"""Power, energy and capacity factors over the window: of the array, its rows and each turbine."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from tidewright.assess.energy import Energy, annual_energy_mwh
from tidewright.assess.rotors.inflow import Inflow
from tidewright.assess.window import Span, cut, mean

if TYPE_CHECKING:
    import xarray as xr

Columns = dict[str, np.ndarray]


def _means(inflow: Inflow, series: np.ndarray, span: Span) -> np.ndarray:
    """Of each turbine. A series is interpolated linearly between its records."""
    return np.array([mean(inflow.seconds, own, span) for own in series.T])


def power_responses(
    flow: "xr.Dataset", inflow: Inflow, rows: np.ndarray, span: Span, energy: Energy, density: float
) -> dict[str, float]:
    """`aep_gwh` takes the window for the year. stages/year puts the mean year in its place."""
    power = _means(inflow, inflow.power_kw(energy.stop_ratio, density), span)
    ratings = inflow.fleet.ratings_kw(density)

    def capacity_factor(these: np.ndarray) -> float:
        return float(100 * power[these].sum() / ratings[these].sum()) if these.any() else np.nan

    responses = {
        "mean_power_kw": float(power.sum()),
        "aep_gwh": annual_energy_mwh(float(power.sum()), energy.losses.values()) / 1000,
        "cf_array": capacity_factor(np.ones(len(rows), bool)),
    }
    responses |= {f"cf_row{row}": capacity_factor(rows == row) for row in np.unique(rows)}
    if "solver_energy" in flow:
        total = cut(inflow.seconds, flow["solver_energy"].values, span)[1]
        responses["solver_power_kw"] = (total[-1] - total[0]) / (span.end - span.start) / 1000
    return responses


def turbine_columns(inflow: Inflow, span: Span, energy: Energy, density: float) -> Columns:
    """What each turbine meets and gives, by the names of the columns of turbines.csv."""
    power = _means(inflow, inflow.power_kw(energy.stop_ratio, density), span)
    inside = span.holds(inflow.seconds)
    return {
        "mean_speed": _means(inflow, inflow.speeds, span),
        "peak_speed": inflow.speeds[inside].max(axis=0),
        "mean_power_kw": power,
        "cf": 100 * power / inflow.fleet.ratings_kw(density),
        "aep_gwh": power * annual_energy_mwh(1, energy.losses.values()) / 1000,
        "peak_thrust_kn": density / 2000 * inflow.thrust[inside].max(axis=0),
    }


def over_scenarios(each: Mapping[str, Columns], weights: Mapping[str, float]) -> Columns:
    """A peak is the highest of any scenario. All else is their weighted mean."""
    shares = [weights[scenario] for scenario in each]
    stacks = {k: [columns[k] for columns in each.values()] for k in next(iter(each.values()))}
    return {
        name: np.max(stack, axis=0) if name.startswith("peak") else np.average(stack, 0, shares)
        for name, stack in stacks.items()
    }
