"""Studies of the sites that real solvers were run on without Tidewright, and their references."""

import numpy as np
from support import result, shared

from tidewright.flow.flow_nc import open_flow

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


def frisian(command):
    """The study whose every layout is in frisian/sweep.csv, with its three problems."""

    def within(section, limit):
        return [f"abs({phase}_change_{section}) <= {limit}" for phase in ("flood", "ebb")]

    every_row = f"min({', '.join(f'cf_row{n}' for n in range(1, 14))}) >= 35"
    return {
        "model": {
            "solver": "delft3d",
            "template": str(shared("frisian/template")),
            "command": command,
        },
        "turbine": {
            "diameter": 8,
            "hub_height": 5.5,
            "cut_in_speed": 0.4,
            "rated_speed": 0.9,
            "power_coefficient": 0.4,
            "thrust_coefficient": 0.8,
        },
        "layout": {
            "kind": "rows",
            "start": [200450, 609800],
            "bearing": 180,
            "rows": "rows",
            "per_row": "per_row",
            "row_spacing": 200,
            "width": 400,
        },
        "sections": {
            "gorge": {"line": [[199757, 608637], [200870, 608817]]},
            "shoal": {"line": [[200870, 608817], [203534, 609246]]},
            "pinkegat": {"line": [[193356, 607979], [198395, 608880]]},
        },
        "variables": {
            "rows": {"min": 1, "max": 13, "integer": True},
            "per_row": {"min": 6, "max": 11, "integer": True},
        },
        "sampling": {"runs": 30, "validation": 3},
        "problems": {
            "power": {
                "maximise": "mean_power_kw",
                "subject_to": [*within("gorge", 2), "cf_array >= 40"],
            },
            "turbines": {"maximise": "turbines", "subject_to": [*within("shoal", 4), every_row]},
            "rows": {"maximise": "rows", "subject_to": ["mean_power_kw >= 220", "cf_array >= 40"]},
        },
    }
