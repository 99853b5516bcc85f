"""MOHID's turbine module: its input file, its thrust curve, and the cells that it cannot take."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from tidewright.farm.siting import Site
from tidewright.farm.turbine import SEA_WATER, Turbine
from tidewright.flow.grid import Grid
from tidewright.solvers.gridded import ON_BOUNDARY, Cell, Placement
from tidewright.solvers.mohid.geometry import neighbours
from tidewright.solvers.mohid.keywords import entry_lines


def barred_cells(grid: Grid, boundary: np.ndarray) -> dict[str, np.ndarray]:
    """The cells that cannot hold a turbine, by the reason."""
    west, south, _, _ = neighbours(np.pad(grid.water, 1))
    return {
        ON_BOUNDARY: boundary,
        "has land to the west and to the south, which crashes MOHID": ~west & ~south,
    }


def rated_speed(turbine: Turbine, density: float) -> float:
    """The lowest speed at which the turbine gives all that it can."""
    speeds = np.append(np.arange(1, 10_001) / 1000, turbine.rated_speed or [])
    power = turbine.power_kw(speeds, density)
    return float(speeds[power >= power.max() * (1 - 1e-12)].min())


def module_law(turbine: Turbine, speeds: np.ndarray) -> np.ndarray:
    """The share of CT that the module applies: none below cut-in, and less above rated speed."""
    rated = rated_speed(turbine, SEA_WATER)
    return np.asarray((speeds > turbine.cut_in_speed) * (rated / np.maximum(speeds, rated)) ** 3)


def turbine_file(
    placement: Placement,
    grid: Grid,
    site: Site,
    interval: float,
    thrust_factors: Mapping[Cell, float],
    steps: Mapping[Cell, float],
) -> str:
    """One entry for each cell and type, at its centre, with CT and CP times the turbines in it.

    Only the cell matters to MOHID, and its memory grows with every entry at every step. Where a
    cell has them, CT is multiplied by its thrust factor and the hub is lowered by its step.
    """
    assert placement.drag
    blocks = []
    types = zip(placement.loads_by_type, placement.drag.fleet.groups(), strict=True)
    for (turbine, loads), (_, own) in types:
        rated = rated_speed(turbine, site.density)
        flux_kw = 0.5 * site.density * turbine.swept_area * rated**3 / 1000
        power_coefficient = float(turbine.power_kw(np.array(rated), site.density)) / flux_kw
        ratios: dict[Cell, list[float]] = defaultdict(list)
        for n in own.tolist():
            ratios[placement.cells[n]].append(float(placement.speed_ratios[n]))
        for cell, load in loads.items():
            hub = turbine.hub_above_bed(grid.depth[cell] + site.mean_level)
            # With wakes the rotors of a cell differ. This ratio gives the sum of their power.
            ratio = float(np.mean(np.array(ratios[cell]) ** -3) ** (-1 / 3))
            values = {
                "DIAMETER": turbine.diameter,
                "HEIGHT": hub - steps.get(cell, 0),
                "CT": load
                * turbine.steady_drag_area
                / turbine.swept_area
                * thrust_factors.get(cell, 1),
                "CP": len(ratios[cell]) * power_coefficient / ratio**3,
                "LOWER_VEL": max(turbine.cut_in_speed * ratio, 0.001),
                "UPPER_VEL": rated * ratio,
            }
            blocks.append(_block(grid.centres[cell], values))
    head = entry_lines({"TIMESERIE": 1, "DT_OUTPUT_TIME": interval})
    return f"{head}<beginturbinelist>\n{''.join(blocks)}<endturbinelist>\n"


def _block(centre: np.ndarray, values: Mapping[str, Any]) -> str:
    entries = {"POS_LONG": f"{centre[0]:.10g}", "POS_LAT": f"{centre[1]:.10g}"}
    entries |= {key: f"{float(value):.7g}" for key, value in values.items()}
    # Each turbine with a series of its own holds a file open.
    return f"<<beginturbine>>\n{entry_lines(entries | {'TIMESERIE': '0'})}<<endturbine>>\n"
