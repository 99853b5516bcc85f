"""How an array changes erosion and deposition."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from tidewright.assess.maps import cells_within
from tidewright.assess.window import HOURS_PER_YEAR
from tidewright.inputs.errors import RunFailed

if TYPE_CHECKING:
    import xarray as xr


def morphological_years(flow: "xr.Dataset") -> float:
    return float(flow["morphological_time"]) / 3600 / HOURS_PER_YEAR


def deposition_rates(flow: "xr.Dataset", areas: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """For each polygon: m3 of bed gained, and cm of mean rise, per morphological year.

    A cell counts if its centre is in the polygon.
    """
    return {
        name: np.array([line["net_m3"], line["rise_cm"]])
        for name, line in sediment_budget(flow, areas).items()
    }


def sediment_budget(flow: "xr.Dataset", areas: Mapping[str, Any]) -> dict[str, dict[str, float]]:
    """For each polygon: its water's area, and the bed gained and lost in a morphological year."""
    if not areas:
        return {}
    if "bed_change" not in flow or not float(flow["morphological_time"]) > 0:
        raise RunFailed("the output holds no bed change, which `areas` need")
    years = morphological_years(flow)
    x, y, size, rise = (flow[k].values for k in ("cell_x", "cell_y", "cell_area", "bed_change"))
    if not rise.any():
        raise RunFailed("the bed did not move anywhere, so every limit on it would be met")
    budget = {}
    for name, polygon in areas.items():
        inside = cells_within(name, polygon, x, y)
        volume = float(size[inside] @ rise[inside]) / years
        budget[name] = {
            "area_m2": float(size[inside].sum()),
            "deposition_m3": float(size[inside] @ np.maximum(rise[inside], 0)) / years,
            "erosion_m3": float(size[inside] @ np.maximum(-rise[inside], 0)) / years,
            "net_m3": volume,
            "rise_cm": 100 * volume / size[inside].sum(),
        }
    return budget


def bed_responses(
    now: Mapping[str, np.ndarray], before: Mapping[str, np.ndarray]
) -> dict[str, float]:
    """Both are positive where the array leaves the bed higher than it would have been."""
    return {
        f"{kind}_change_{name}": float(now[name][n] - before[name][n])
        for n, kind in enumerate(("volume", "depth"))
        for name in before
    }
