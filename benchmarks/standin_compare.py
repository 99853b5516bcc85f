"""The stand-in beside the real solver on any deck: their currents, tidal volumes and CPU time.

    TIDEWRIGHT_DELFT3D=... python benchmarks/standin_compare.py DECK --hours 25
    TIDEWRIGHT_DFLOWFM=... python benchmarks/standin_compare.py DECK --layouts 12

DECK is what `tidewright init --from` takes. Without the solver's variable, only the stand-in runs.
The comparison is over the last M2 cycle, or the second half of a run of under 15.4 h. The section
goes from bank to bank through the strongest current, and layouts are compared on the deck's own
sections too. `--keep` saves the real runs for next time.
"""

import argparse
import hashlib
import json
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely
from scipy.spatial import KDTree
from scipy.stats import spearmanr

from tidewright.farm.layout import Layout
from tidewright.farm.turbine import Turbine
from tidewright.inputs.errors import InputError, RunFailed, plain_errors
from tidewright.solvers import Setup, Template
from tidewright.solvers.registry import adapter_named, model_for_deck

CYCLE_HOURS, STRONGEST, MAPS = 12.4206, 0.05, 24
#: Cells with less water than this, in m, are no site, and their speeds are erratic.
LEAST_WATER = 1.0
TURBINE = Turbine(
    diameter=5, hub_height=3, rated_speed=4, power_coefficient=0.4, thrust_coefficient=0.8
)
os.environ |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def adapter_of(name, model, setup):
    kind = adapter_named(name)
    keys = {k: v for k, v in model.items() if k in kind.Settings.model_fields}
    return kind(kind.Settings.model_construct(**keys | {"solver": name}), setup)


def run(adapter, layout, home):
    """The flow, the turbines' stations and the CPU seconds. A real run that is kept is reused."""
    deck, name = adapter.write_deck(layout, {}), adapter.settings.solver
    parts = [(k, v if isinstance(v, bytes) else v.digest) for k, v in sorted(deck.files.items())]
    folder = home / f"{name}_{hashlib.sha256(repr(parts).encode()).hexdigest()[:12]}"
    if name == "standin" or not (folder / "seconds").exists():
        shutil.rmtree(folder, ignore_errors=True)
        for each in (*deck.folders, *(Path(file).parent for file in deck.files)):
            (folder / each).mkdir(parents=True, exist_ok=True)
        for file, data in deck.files.items():
            (folder / file).write_bytes(data if isinstance(data, bytes) else data.path.read_bytes())
        program = os.environ.get(f"TIDEWRIGHT_{name.upper()}", sys.executable)
        command, start = [program, *shlex.split(adapter.command)[1:]], folder / adapter.workdir
        before = os.times()
        with (folder / "screen.log").open("wb") as log:
            subprocess.run(command, cwd=start, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        (folder / "seconds").write_text(str(sum(os.times()[2:4]) - sum(before[2:4])))
    flow = adapter.read(folder, adapter.settings)
    if not len(layout):
        flow.maps.frames = list(flow.maps.frames)
    return flow, deck.stations, float((folder / "seconds").read_text())


def in_window(flow, times, hours):
    return times > flow.time[-1] - np.timedelta64(round(hours * 3600), "s")


def frames(flow, hours):
    """Velocity as east + 1j north and the water's depth, as [time, cell], and the times."""
    kept = [frame for frame in flow.maps.frames if in_window(flow, frame.time, hours)]
    velocity = np.nan_to_num([frame.u + 1j * frame.v for frame in kept])
    depth = np.nan_to_num([frame.level + flow.maps.bed_depth for frame in kept])
    return velocity, depth, np.array([frame.time for frame in kept])


def maps_apart(real, ours, hours):
    """The most whole seconds from a map of the real solver to the nearest of the stand-in's."""
    times, own_times = frames(real, hours)[2], frames(ours, hours)[2]
    return int(np.abs(times[:, None] - own_times).min(axis=1).max() / np.timedelta64(1, "s"))


def cubes(velocity, depth):
    water = depth.mean(axis=0)
    # On a marsh or a flat no cell is that deep, and the deeper ones are compared.
    least = LEAST_WATER if water.max() > LEAST_WATER else water.max() / 2
    return np.mean(np.abs(velocity) ** 3, axis=0) * (water > least)


def choose_site(adapter, flow, hours):
    """The strongest cell that is clear of the open boundary, its flow's axis, and the section."""
    maps, (velocity, depth, _) = flow.maps, frames(flow, hours)
    rim = adapter.open_boundary()
    apart = KDTree(rim).query(maps.centres)[0] if len(rim) else np.ones(len(maps.centres))
    carried = cubes(velocity, depth) * depth.mean(axis=0) * (apart >= np.quantile(apart, 0.2))
    cell = carried.argmax()
    axis, centre = np.angle(np.sum(velocity[:, cell] ** 2)) / 2, maps.centres[cell]
    squeeze = np.cos(np.radians(centre[1])) if flow.geographic else 1
    across = np.array([-np.sin(axis) / squeeze, np.cos(axis)])
    size = np.ptp(maps.corners[cell], axis=0).min() / 3
    tree, ends = shapely.STRtree(shapely.polygons(maps.corners[depth.max(axis=0) > 0.2])), []
    steps = np.arange(np.hypot(*np.ptp(maps.corners, axis=(0, 1))) // size + 2)
    for side in (1, -1):
        points = centre + side * size * steps[:, None] * across
        wet = np.isin(steps, tree.query(shapely.points(points), "intersects")[0])
        ends.append(points[wet.argmin()].tolist())
    return {"centre": centre.tolist(), "bearing": float(90 - np.degrees(axis)), "line": ends}


def volume(adapter, flow, hours, section="site"):
    """The flood plus the ebb through a section, in m3."""
    parts = adapter.gauges["site"].parts if section == "site" else {section: 1}
    discharge = sum(weight * flow.discharge[name] for name, weight in parts.items())
    return np.abs(discharge[in_window(flow, flow.time, hours)]).mean() * hours * 3600


def compare(real, ours, hours):
    """Each is an adapter and its flow."""
    (theirs, depth, times), (mine, _, own_times) = (frames(f, hours) for _, f in (real, ours))
    shared = np.abs(times[:, None] - own_times).argmin(axis=1)
    cells = KDTree(ours[1].maps.centres).query(real[1].maps.centres)[1]
    mine = mine[shared][:, cells]
    wanted, found = cubes(theirs, depth), cubes(mine, depth)
    strongest = np.argsort(wanted)[-max(round(STRONGEST * len(wanted)), 1) :]
    errors = found[strongest] / wanted[strongest] - 1
    expected, passed = (volume(*each, hours) for each in (real, ours))
    return {
        "peak speed, m/s": f"{np.abs(theirs[:, strongest]).max():.2f}",
        "speed cubed, mean": f"{found[strongest].sum() / wanted[strongest].sum() - 1:+.1%}",
        "median cell": f"{np.median(np.abs(errors)):.1%}",
        "tidal volume": f"{passed / expected - 1:+.1%}",
    }


def layouts(adapter, flow, site, count, seed, hours):
    """Random arrays, from slight to heavy, in the strong cells round the site."""
    maps, rng = flow.maps, np.random.default_rng(seed)
    strength, every = cubes(*frames(flow, hours)[:2]), Layout.of(maps.centres)
    allowed = np.ones(len(every), bool)
    allowed[list(adapter.survey(every).faults)] = False
    near = KDTree(maps.centres).query(site["centre"], 60)[1]
    near = near[allowed[near] & (strength[near] > strength[near].max() / 4)]
    for share in np.geomspace(0.005, 0.25, count):
        cells = rng.choice(near, rng.integers(2, min(len(near), 12) + 1), replace=False)
        section = np.sqrt(maps.area[cells]) * maps.bed_depth[cells]
        counts = np.ceil(share * section / TURBINE.steady_drag_area).astype(int)
        yield Layout.of(np.repeat(maps.centres[cells], counts, axis=0), bearings=site["bearing"])


def responses(adapter, baseline, layout, sections, hours, home):
    """The power in kW, and then the change of each section's volume in per cent."""
    flow, names, _ = run(adapter, layout, home)
    own = [list(flow.stations.names).index(name) for name in names]
    speed = np.hypot(flow.stations.u, flow.stations.v)[in_window(flow, flow.time, hours)]
    before, after = (
        np.array([volume(adapter, each, hours, name) for name in sections])
        for each in (baseline, flow)
    )
    return np.append(TURBINE.power_kw(speed[:, own]).mean(axis=0).sum(), 100 * (after / before - 1))


def sweep(real, ours, arrays, hours, home):
    """How the two models' responses agree over some layouts."""
    shared = sorted(real[1].discharge.keys() & ours[1].discharge.keys())
    sections, rows = ["site", *(name for name in shared if not name.startswith("tw_"))], []
    for layout in arrays:
        rows.append([responses(*each, layout, sections, hours, home) for each in (real, ours)])
        print(f"{len(layout)} turbines:", *np.round(rows[-1], 2).tolist(), flush=True)
    (power, own_power), *changes = np.transpose(rows)
    errors = own_power / power - 1
    rank = spearmanr(power, own_power)[0]
    found = {"power": f"{errors.min():+.1%} to {errors.max():+.1%}, rank {rank:.3f}"}
    for name, (change, own) in zip(sections, changes, strict=True):
        found[f"change at {name}"] = (
            f"within {np.abs(own - change).max():.2f} point of up to {np.abs(change).max():.2f}, "
            f"rank {spearmanr(change, own)[0]:.3f}"
        )
    return found


def measure(deck, hours, count, home, config_format=2, seed=0, accept_step=False):
    model = model_for_deck(deck) | {"run_hours": hours, "accept_time_step": accept_step}
    solver = model.pop("solver")
    setup = Setup(Template(Path(model["template"])), TURBINE, format=config_format)
    whole = adapter_of("standin", model, setup).duration / 3600
    window = CYCLE_HOURS if whole >= CYCLE_HOURS + 3 else whole / 2
    setup = replace(setup, map_seconds=60 * max(window * 60 // MAPS, 1))
    if not (saved := home / "site.json").exists():
        pilot = adapter_of("standin", model, setup)
        saved.write_text(json.dumps(choose_site(pilot, run(pilot, Layout.of(), home)[0], window)))
    site = json.loads(saved.read_text())
    setup, before = replace(setup, sections={"site": site["line"]}), time.process_time()
    standin = adapter_of("standin", model, setup)
    translating = time.process_time() - before
    flow, _, seconds = run(standin, Layout.of(), home)
    found = {
        "cells": f"{len(flow.maps.centres):,}",
        "hours": f"{standin.duration / 3600:g}",
        "stand-in, s": f"{seconds + translating:.2f}",
    }
    if not os.environ.get(f"TIDEWRIGHT_{solver.upper()}"):
        return found
    try:
        real = adapter_of(solver, model, setup)
        real_flow, _, real_seconds = run(real, Layout.of(), home)
    except (InputError, RunFailed) as error:
        return found | {"real solver": str(error)}
    found |= {"real, s": f"{real_seconds:.1f}"}
    found |= {"ratio": f"{real_seconds / (seconds + translating):.1f}"}
    if maps_apart(real_flow, flow, window):
        # A solver rounds the interval to its step, and the cube is not the same minutes later.
        times = frames(real_flow, window)[2]
        interval = float(np.median(np.diff(times) / np.timedelta64(1, "s")))
        standin = adapter_of("standin", model, replace(setup, map_seconds=interval))
        flow = run(standin, Layout.of(), home)[0]
    if apart := maps_apart(real_flow, flow, window):
        found["maps apart by up to, s"] = f"{apart:g}"
    pair = (real, real_flow), (standin, flow)
    found |= compare(*pair, window)
    if count:
        found |= sweep(*pair, layouts(real, real_flow, site, count, seed, window), window, home)
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("deck", type=Path)
    parser.add_argument("--hours", type=float, help="run only so much of the deck")
    parser.add_argument("--layouts", type=int, default=0, help="compare so many arrays too")
    parser.add_argument("--seed", type=int, default=0, help="of those random arrays")
    parser.add_argument("--format", type=int, default=2, help="1 for the explicit scheme")
    parser.add_argument("--keep", type=Path, help="a folder for this deck's runs")
    parser.add_argument(
        "--accept-time-step", action="store_true", help="use a real run whose step was too long"
    )
    given = parser.parse_args()
    options = given.format, given.seed, given.accept_time_step
    with plain_errors(), tempfile.TemporaryDirectory() as scratch:
        (home := given.keep or Path(scratch)).mkdir(parents=True, exist_ok=True)
        found = measure(given.deck, given.hours, given.layouts, home, *options)
    print(f"{given.deck}:", "; ".join(f"{key} {value}" for key, value in found.items()))


if __name__ == "__main__":
    main()
