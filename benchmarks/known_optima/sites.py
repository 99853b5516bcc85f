"""Tables that play the solver: sweeps of real decks, which need the reference data."""

import contextlib
import io
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from sites import frisian
from support import run_stages, shared, write_config

from known_optima.task import Task
from tidewright.standin import cli


def _swept(config, path):
    """Every design by the stand-in, in this process. The table is kept at `path`."""
    if not path.exists():
        config["model"] = {"solver": "standin", "template": config["model"]["template"]}
        config["model"]["by_hand"] = True
        config |= {"sampling": {"runs": 1000}, "problems": {}}
        with tempfile.TemporaryDirectory() as scratch, contextlib.redirect_stdout(io.StringIO()):
            for folder in run_stages(study := write_config(Path(scratch), config)).values():
                cli.run(next(folder.glob("*.nml")), folder)
            run_stages(study).to_csv(path, index=False)
    return pd.read_csv(path)


def _levels(**ranges):
    return {name: {"values": np.linspace(*r).round(5).tolist()} for name, r in ranges.items()}


def _frisian_positions(folder):
    """Two rows of eight, anywhere in the inlet and on the shoals round it."""
    config = frisian(None) | {"site": {"unfit_turbines": "drop"}}
    config["layout"] |= {"start": ["east", "north"], "rows": 2, "per_row": 8}
    config["variables"] = _levels(east=(199_200, 202_400, 11), north=(606_000, 611_400, 10))
    return config["variables"], _swept(config, folder / "frisian_positions.csv")


def _tagus_positions(folder):
    """Two rows of six, anywhere from the mouth to the head of the narrows."""
    turbine = {"diameter": 10, "hub_height": 7, "cut_in_speed": 0.7, "rated_speed": 1.56}
    layout = {"kind": "rows", "start": ["lon", "lat"], "bearing": 90, "rows": 2, "per_row": 6}
    config = {
        "model": {"template": str(shared("tagus/template"))},
        "site": {"mean_level": 2.2, "unfit_turbines": "drop"},
        "turbine": turbine | {"power_coefficient": 0.4, "thrust_coefficient": 0.8},
        "layout": layout | {"row_spacing": 150, "width": 250},
        "window": {"spin_up_hours": 10},
        "variables": _levels(lon=(-9.34, -9.13, 13), lat=(38.662, 38.697, 8)),
    }
    return config["variables"], _swept(config, folder / "tagus_positions.csv")


def _lookup(table, variables, names):
    table = table.set_index(list(variables))[names]
    places = {point: n for n, point in enumerate(table.index)}

    def truth(designs):
        lines = table.to_numpy(float)[[places[tuple(design)] for design in designs.tolist()]]
        return dict(zip(names, lines.T, strict=True))

    return truth


def _task(table, variables, names, objective, limits=()):
    offered = table[list(variables)].to_numpy(float)
    return Task(variables, _lookup(table, variables, names), objective, [*limits], offered=offered)


def sweep(number, folder):
    """The most power at one of two sites, and every other time under a limit on capacity factor."""
    variables, table = (_frisian_positions, _tagus_positions)[number % 2](folder)
    if number % 4 < 2:
        return _task(table, variables, ["mean_power_kw"], "mean_power_kw")
    limit = f"cf_array >= {table.cf_array.quantile(0.7):.4g}"
    return _task(table, variables, ["mean_power_kw", "cf_array"], "mean_power_kw", [limit])


def frisian_layouts(name, folder=None):
    """A problem on the Delft3D sweep. With a folder for its table, the stand-in screens."""
    config, table = frisian(None), pd.read_csv(shared("frisian/sweep.csv"))
    problem, variables = config["problems"][name], config["variables"]
    names = [*table.columns[2:], "turbines"]
    table["turbines"] = table.rows * table.per_row
    task = _task(table, variables, names, problem["maximise"], problem["subject_to"])
    if folder:
        task.cheap = _lookup(_swept(config, folder / "frisian_layouts.csv"), variables, names)
    return task


def tagus_field():
    """The most power density in 20 m of water or more, among the cells of a real MOHID run."""
    table = pd.read_csv(shared("tagus/fortnight/cells.csv"))
    table = table.rename(columns={"mean_power_density_Wm2": "power", "mean_water_depth_m": "depth"})
    ranges = {"i": (20, 42), "j": (25, 90)}
    for name, (low, high) in ranges.items():
        table = table[table[name].between(low, high)]
    variables = {k: {"min": low, "max": high, "integer": True} for k, (low, high) in ranges.items()}
    return _task(table, variables, ["power", "depth"], "power", ["depth >= 20"])
