"""Optimised layouts against regular ones, and what they cost to find.

    python benchmarks/placement.py FOLDER CASE...

The cases are `frisian`, `tagus` and `twin_inlet`, which need real solvers, and `size`, which needs
none. Runs are kept in FOLDER, so a second start repeats none.
"""

import sys
import time
from pathlib import Path

import numpy as np
import shapely

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import sites
from channel import Channel
from leases import check_siting, stored_layouts
from support import TEMPLATES, real_command, replace_in, result, run_stages, shared, write_config

from tidewright.stages.placement.gradients import Gradients
from tidewright.stages.placement.standin import StandinRuns
from tidewright.study.study import read_study

TURBINE = {"power_coefficient": 0.4, "thrust_coefficient": 0.8}
WAKES = {"format": 2, "energy": {"year": "window"}}


def box(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north]]


def whole(low, high):
    return {"min": low, "max": high, "integer": True}


def solve(folder, config, label):
    started, runs = time.process_time(), run_stages(write_config(folder, config), solve=True)
    best = result(folder, "optima").iloc[0]
    asked = [name for name in read_study(folder).questions.asked if name in runs]
    values = ", ".join(f"{name} {best[name]:.4g}" for name in dict.fromkeys(["turbines", *asked]))
    print(f"{label}: {values}; confirmed {best.confirmed}; {runs.run.nunique()} runs", end="")
    print(f"; {time.process_time() - started:.0f} CPU s beside the solver's", flush=True)
    return best


def optimise(folder, config, lease, bearing, per_km2, **more):
    """It checks the siting of the optimum apart from the code that placed it."""
    layout = {"kind": "optimised", "polygon": lease, "bearing": bearing, "max_per_km2": per_km2}
    best = solve(folder, config | {"layout": layout | more}, "optimised")
    study, points = read_study(folder), stored_layouts(folder)[best.layout]["points"]
    spacing = study.config.site.spacing_for(study.config.turbine)
    check_siting(points, lease, spacing, geographic=study.solver.adapter.geographic)
    return best, points


def against_rows(folder, config, lease, bearing, per_km2, rows, variables):
    """The rows can be as dense as the optimised layout may, and a limit keeps them in the lease."""
    best, _ = optimise(folder, config, lease, bearing, per_km2)
    problem = config["problems"]["power"]
    limits = [*problem["subject_to"], f"first + rows <= {variables['rows']['max']}"]
    layout = {"kind": "rows", "bearing": bearing, "rows": "rows", "per_row": "per_row"} | rows
    search = {
        "layout": layout,
        "site": config.get("site", {}) | {"unfit_turbines": "drop"},
        "variables": variables,
        "screening": {"runs": 30},
        "sampling": {"rounds": 4},
        "problems": {"power": problem | {"subject_to": limits}},
    }
    regular = solve(folder, config | search, "regular")
    print(f"gain: {100 * (best.mean_power_kw / regular.mean_power_kw - 1):.1f} %")


def frisian(folder):
    config = sites.frisian(real_command("delft3d"))
    config |= {"variables": {}, "sampling": {}, "problems": {"power": config["problems"]["power"]}}
    lease = box(200250, 607300, 200650, 609900)
    _, points = optimise(folder, config, lease, 180, 137)
    grid = read_study(folder).solver.adapter.grid
    cells, counts = np.unique(grid.locate(np.array(points)), axis=0, return_counts=True)
    parts = shapely.intersection(shapely.polygons(grid.corners[*cells.T]), shapely.Polygon(lease))
    print(f"most above a cell's share: {max(counts - 137e-6 * shapely.area(parts)):.2f} turbines")


def tagus(folder):
    model = {"solver": "mohid", "template": str(shared("tagus/template")), "run_hours": 25}
    sizes = {"diameter": 15, "hub_height": 11, "cut_in_speed": 0.5, "rated_speed": 1.56}
    limits = [f"{phase}_change_narrows >= -0.25" for phase in ("flood", "ebb")]
    config = WAKES | {
        "model": model | {"command": real_command("mohid")},
        "site": {"mean_level": 2.2, "min_depth": 22, "min_spacing": 45},
        "turbine": TURBINE | sizes,
        "sections": {"narrows": {"line": [[-9.20381, 38.675], [-9.20381, 38.698]]}},
        "problems": {"power": {"maximise": "mean_power_kw", "subject_to": limits}},
    }
    rows = {"start": ["-9.32356 + 0.002873 * first", 38.671], "row_spacing": 250, "width": 1300}
    variables = {"first": whole(0, 9), "rows": whole(1, 12), "per_row": whole(5, 13)}
    against_rows(folder, config, box(-9.325, 38.665, -9.29, 38.677), 90, 40, rows, variables)


def twin_inlet(folder):
    model = {"solver": "dflowfm", "template": str(TEMPLATES / "dflowfm/twin_inlet")}
    sizes = {"diameter": 9, "hub_height": 5.5, "cut_in_speed": 0.5, "rated_speed": 1.6}
    limits = ["flood_change_main >= -1.6", "ebb_change_second <= 4"]
    lines = {"main": [[2000, 1200], [2300, 1200]], "second": [[6000, 1200], [6200, 1200]]}
    command = f"{real_command('dflowfm')} --autostartstop twin.mdu"
    config = WAKES | {
        "model": model | {"command": command, "run_hours": 19},
        "window": {"spin_up_hours": 6},
        "site": {"min_spacing": 27},
        "turbine": TURBINE | sizes,
        "sections": {name: {"line": line} for name, line in lines.items()},
        "problems": {"power": {"maximise": "mean_power_kw", "subject_to": limits}},
    }
    rows = {"start": [2150, "1350 + 200 * first"], "row_spacing": 200, "width": 300}
    variables = {"first": whole(0, 3), "rows": whole(1, 5), "per_row": whole(3, 9)}
    against_rows(folder, config, box(2000, 1250, 2300, 2250), 0, 150, rows, variables)


def strait(folder, cell, length, width, driver="level", depth=40, **config):
    """Of even depth, from a tidal level or current at (1000, 1000) east to a still sea."""
    depths = np.full((round(length / cell), round(width / cell)), float(depth))
    amplitude = 0.09 * length / 1600 if driver == "level" else 2
    Channel(depths, cell, cell, hours=14.5, amplitude=amplitude, far_level=0).standin(
        folder / "deck", "series_minutes = 20"
    )
    replace_in(folder / "deck/deck.nml", "side = 'west'", f"side = 'west', quantity = '{driver}'")
    return WAKES | {
        "model": {"solver": "standin", "template": "deck"},
        "window": {"spin_up_hours": 2},
        "turbine": TURBINE | {"diameter": 20, "hub_height": 20, "rated_speed": 5},
        "problems": {"power": {"maximise": "mean_power_kw"}},
    } | config  # fmt: skip


def size(folder):
    """Every cell holds two turbines or more, so each is a variable of its own."""
    line = {"line": [[8000, 1000], [8000, 3000]], "flood_towards": 90}
    problem = {
        "maximise": "mean_power_kw - 60 * turbines",
        "subject_to": "flood_change_south >= -12",
    }
    config = strait(folder, 100, 8000, 4000, sections={"south": line}, problems={"power": problem})
    config["site"], seconds = {"min_spacing": 40}, {}
    for cells, lease in ((100, box(4500, 2500, 5500, 3500)), (1000, box(2500, 2000, 7500, 4000))):
        layout = {"kind": "optimised", "polygon": lease, "bearing": 90, "max_per_km2": 200}
        study = read_study(write_config(folder, config | {"layout": layout}))
        plots, runs = study.placer.plots, StandinRuns(study, folder / f"timing-{time.time()}")
        assert len(plots) == len(plots.cells) == cells
        gradients = Gradients(runs, plots, "", ["flood_change_south"])
        gradients.at(np.full(cells, 0.1))
        started = time.process_time()
        gradients.at(np.full(cells, 0.2))
        seconds[cells] = time.process_time() - started
        print(f"gradients for {cells} cells: {seconds[cells]:.2f} CPU s", flush=True)
    print(f"ten times the cells take {seconds[1000] / seconds[100]:.2f} times as long")
    optimise(folder, config, lease, 90, 200)


if __name__ == "__main__":
    cases = {case.__name__: case for case in (frisian, tagus, twin_inlet, size)}
    for name in sys.argv[2:]:
        print(f"== {name}", flush=True)
        cases[name](Path(sys.argv[1]).resolve() / name)
