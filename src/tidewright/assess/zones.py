"""Where the resource is: the best cells, and the zones that they form."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from pydantic import Field

from tidewright.assess.maps import cell_outlines, is_geographic
from tidewright.assess.sizing import Clearances, largest_rotor, rated_speed, turbines_that_fit
from tidewright.flow.geometry import Plane, heading
from tidewright.inputs.errors import InputError
from tidewright.inputs.schema import Settings

if TYPE_CHECKING:
    import xarray as xr


class ZoneRules(Settings):
    """With no rule for speed or power, the zones are formed by the best cells."""

    min_depth: float = Field(10, ge=0, description="Mean depth of water, m.")
    max_depth: float | None = Field(None, gt=0, description="Mean depth of water, m.")
    min_median_speed: float | None = Field(None, gt=0, description="m/s.")
    min_power_density: float | None = Field(None, gt=0, description="Mean, W/m2.")
    best_cells: int = Field(50, ge=1, description="How many to list.")
    clearances: Clearances = Field(Clearances(), description="For the largest rotor.")


def _allowed(maps: "xr.Dataset", rules: ZoneRules, exclusions: Iterable[Any]) -> np.ndarray:
    depth = maps["mean_depth"].values
    allowed = (depth >= rules.min_depth) & (depth <= (rules.max_depth or np.inf))
    for shape in exclusions:
        allowed &= ~shapely.intersects_xy(shape, maps["cell_x"].values, maps["cell_y"].values)
    return np.asarray(allowed & (maps["power_density"].values > 0))


def best_cells(
    maps: "xr.Dataset", rules: ZoneRules | None = None, exclusions: Iterable[Any] = ()
) -> np.ndarray:
    """The indices of the cells with most power, best first, of those at a fit depth.

    `maps` are from `resource_maps`, and `exclusions` are shapely polygons.
    """
    rules = rules or ZoneRules()
    cells = np.flatnonzero(_allowed(maps, rules, exclusions))
    order = np.argsort(-maps["power_density"].values[cells], kind="stable")
    return cells[order[: rules.best_cells]]


def find_zones(
    maps: "xr.Dataset", rules: ZoneRules | None = None, exclusions: Iterable[Any] = ()
) -> list[dict[str, Any]]:
    """Groups of touching cells that meet the rules, the one with the best cell first.

    Each has the columns of zones.csv, which docs/resource.md lists, and a shapely `outline`.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    rules = rules or ZoneRules()
    if rules.min_median_speed or rules.min_power_density:
        fast = maps["median_speed"].values >= (rules.min_median_speed or 0)
        strong = maps["power_density"].values >= (rules.min_power_density or 0)
        chosen = np.flatnonzero(_allowed(maps, rules, exclusions) & fast & strong)
    else:
        chosen = best_cells(maps, rules, exclusions)
    if not len(chosen):
        return []
    cells = maps.isel(cell=chosen)
    outlines = cell_outlines(cells)
    pairs = shapely.STRtree(outlines).query(outlines, predicate="intersects")
    count, labels = connected_components(coo_array((np.ones(pairs.shape[1]), tuple(pairs))))
    zones = [
        _describe(cells.isel(cell=labels == n), shapely.union_all(outlines[labels == n]), rules)
        for n in range(count)
    ]
    zones.sort(key=lambda zone: -zone["best_power_density"])
    return [{"zone": n} | zone for n, zone in enumerate(zones, 1)]


def _describe(cells: "xr.Dataset", outline: Any, rules: ZoneRules) -> dict[str, Any]:
    area = cells["cell_area"].values

    def mean(values: Any) -> float:
        return float(np.average(values, weights=area))

    best = cells.isel(cell=int(cells["power_density"].values.argmax()))
    x, y = float(best["cell_x"]), float(best["cell_y"])
    # The best cell often lies where the flow turns round a headland, so the whole zone is asked.
    # Axes are averaged at twice their angle, where 1 and 179 degrees are neighbours.
    doubled = np.exp(2j * np.radians(cells["principal_axis"].values))
    bearing = float(np.angle(np.sum(area * cells["power_density"].values * doubled), deg=True))
    bearing = round(bearing / 2, 9) % 180
    corners = Plane((x, y), is_geographic(cells)).to_metres(shapely.get_coordinates(outline))
    length, width = np.ptp(corners @ heading(np.array([bearing, bearing + 90])).T, axis=0)
    low_water = rules.clearances.low_water
    if isinstance(low_water, str):
        raise InputError(f"only a study knows where {low_water} is. Give low_water in m.")
    depths = cells["least_depth"] if low_water is None else cells["bed_depth"] + low_water
    rotor = largest_rotor(float(depths.min()), rules.clearances)
    # A ragged zone holds only as many as a rectangle of its length and its true area.
    fit = (
        turbines_that_fit(area.sum() / length, length, rotor.diameter)
        if rotor.diameter >= 1
        else (0, 0)
    )
    speeds = cells["mean_speed"].values
    averaged = ["median_speed", "time_above", "power_density", "energy_density"]
    averaged += ["spring_peak_power_density", "neap_peak_power_density"]
    return {
        "x": x,
        "y": y,
        "cells": len(area),
        "area_km2": float(area.sum()) / 1e6,
        "bearing": bearing,
        "width": float(width),
        "length": float(length),
        "min_depth": float(cells["mean_depth"].min()),
        "max_depth": float(cells["mean_depth"].max()),
        "mean_speed": mean(speeds),
        "mean_speed_sd": mean((speeds - mean(speeds)) ** 2) ** 0.5,
        "peak_speed": float(cells["peak_speed"].max()),
        **{name: mean(cells[name].values) for name in averaged},
        "best_power_density": float(best["power_density"]),
        "least_depth": float(depths.min()),
        "largest_rotor": rotor.diameter,
        "hub_depth": rotor.hub_depth if rotor.diameter else np.nan,
        "rated_speed": rated_speed(mean(cells["spring_peak_speed"].values)),
        "turbines_that_fit": fit[0] * fit[1],
        "outline": outline,
    }
