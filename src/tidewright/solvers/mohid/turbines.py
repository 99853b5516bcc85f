"""MOHID's turbine file."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from tidewright.farm.siting import Site
from tidewright.farm.turbine import Turbine
from tidewright.flow.grid import Grid
from tidewright.solvers.gridded import Cell, Placement
from tidewright.solvers.mohid.keywords import entry_lines


def rated_speed(turbine: Turbine, density: float) -> float:
    """The lowest speed at which the turbine gives all that it can."""
    speeds = np.append(np.arange(1, 10_001) / 1000, turbine.rated_speed or [])
    power = turbine.power_kw(speeds, density)
    return float(speeds[power >= power.max() * (1 - 1e-12)].min())


def turbine_file(
    placement: Placement,
    turbine: Turbine,
    grid: Grid,
    site: Site,
    interval: float,
    thrust_factors: Mapping[Cell, float],
    steps: Mapping[Cell, float],
) -> str:
    """One entry for each cell, at its centre, with CT and CP times the turbines in it.

    Only the cell matters to MOHID, and its memory grows with every entry at every step. Where a
    cell has them, CT is multiplied by its thrust factor and the hub is lowered by its step.
    """
    rated = rated_speed(turbine, site.density)
    flux_kw = 0.5 * site.density * turbine.swept_area * rated**3 / 1000
    power_coefficient = float(turbine.power_kw(np.array(rated), site.density)) / flux_kw
    ratios = dict(zip(placement.cells, placement.speed_ratios.tolist(), strict=True))
    counts = Counter(placement.cells)
    blocks = []
    for cell, load in placement.loads.items():
        hub = turbine.hub_above_bed(grid.depth[cell] + site.mean_level)
        factor = thrust_factors.get(cell, 1)
        values = {
            "DIAMETER": turbine.diameter,
            "HEIGHT": hub - steps.get(cell, 0),
            "CT": load * turbine.steady_drag_area / turbine.swept_area * factor,
            "CP": counts[cell] * power_coefficient / ratios[cell] ** 3,
            "LOWER_VEL": max(turbine.cut_in_speed * ratios[cell], 0.001),
            "UPPER_VEL": rated * ratios[cell],
        }
        x, y = grid.centres[cell]
        entries = {"POS_LONG": f"{x:.10g}", "POS_LAT": f"{y:.10g}"}
        entries |= {key: f"{float(value):.7g}" for key, value in values.items()}
        # Each turbine with a series of its own holds a file open.
        blocks.append(
            f"<<beginturbine>>\n{entry_lines(entries | {'TIMESERIE': '0'})}<<endturbine>>\n"
        )
    head = entry_lines({"TIMESERIE": 1, "DT_OUTPUT_TIME": interval})
    return f"{head}<beginturbinelist>\n{''.join(blocks)}<endturbinelist>\n"
