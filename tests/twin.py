"""Comparing a study of the twin inlet with the real solvers' reference tables."""

import numpy as np
from support import result

from tidewright.core.flow import open_flow

THREE_BY_THREE = {"runs": 0, "extra": [{"rows": 3, "per_row": 3}]}
PERIOD = 12.4206012 * 3600
PHASES, SECTIONS, ROWS = ("flood", "ebb"), ("main", "second"), (1550, 1750, 1950)


def reference_volume(line, phase, section):
    return line.get(f"{phase}_volume_{section}_m3") or line[f"{section}_{phase}_volume_m3"]


def mean_speed_cubed(folder, run, y):
    """At the middle of the row there, over the last cycle, by a sum on a fine grid of times."""
    with open_flow(folder / "runs" / run / "flow.nc") as flow:
        station = flow.isel(
            station=int(np.hypot(flow.station_x - 2150, flow.station_y - y).argmin("station"))
        )
        seconds = (flow.time - flow.time[-1]) / np.timedelta64(1, "s")
        cubes = np.hypot(station.u, station.v) ** 3
        return np.interp(np.linspace(-PERIOD, 0, 20_000), seconds, cubes).mean()


def compare_with_reference(folder, reference, variant):
    """The largest misses in per cent, with and without turbines: of volumes, and of speed cubed."""
    baseline, farm = result(folder, "baseline").set_index("section"), result(folder).iloc[0]
    volumes, cubes = [], []
    for name, run in (("baseline", baseline.run.iloc[0]), (variant, farm.run)):
        line = reference.loc[name]
        for phase in PHASES:
            for section in SECTIONS:
                change = farm[f"{phase}_change_{section}"] * (name != "baseline")
                volume = baseline.loc[section, f"{phase}_m3"] * (1 + change / 100)
                volumes.append(volume / reference_volume(line, phase, section))
        for row, y in enumerate(ROWS, 1):
            expected = (
                line.get(f"mean_speed3_row{row}_m3_s3") or line[f"main_{y}_mean_speed_cubed_m3s3"]
            )
            cubes.append(mean_speed_cubed(folder, run, y) / expected)
    return 100 * np.abs(np.subtract(volumes, 1)).max(), 100 * np.abs(np.subtract(cubes, 1)).max()
