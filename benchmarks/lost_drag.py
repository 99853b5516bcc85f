"""How well the maps show a cell whose drag the solver dropped, with the stand-in on any decks.

Farms of random size and density stand round the strongest current. Each runs without the turbines
of one cell, and is judged as if it had them all.

    python benchmarks/lost_drag.py SEED FARMS DECK...
"""

import io
import sys
import tempfile
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import xarray as xr
import yaml

from tidewright.assess.checks.head_loss import HeadLoss
from tidewright.assess.window import seconds_of
from tidewright.farm.layout import Layout
from tidewright.flow.flow_nc import write_flow
from tidewright.standin.cli import run
from tidewright.starter.first_config import start_from_deck
from tidewright.study.study import read_study


def flow_with(adapter, layout, folder):
    for name, content in adapter.write_deck(layout, {}).files.items():
        data = content if isinstance(content, bytes) else content.path.read_bytes()
        (folder / name).write_bytes(data)
    run(next(folder.glob("*.nml")), folder)
    write_flow(adapter.read(folder), folder / "flow.nc")
    return xr.load_dataset(folder / "flow.nc", decode_timedelta=False)


def farms(deck, rng, count, folder):
    """For each: the baseline, its own run, what it asked for, and the cell that it lacks."""
    start_from_deck(folder / "study", deck)
    config = yaml.safe_load((folder / "study/config.yaml").read_text())
    study = read_study(folder / "study", overrides={"model": {"solver": "standin"}})
    adapter, grid = study.solver.adapter, study.solver.adapter.grid
    baseline = flow_with(adapter, Layout.of(), folder)
    span = study.config.window.span(seconds_of(baseline))
    middle = grid.locate(np.array([config["layout"]["start"]]))[0]
    for _ in range(count):
        reach = rng.integers(1, 6)
        cells = middle + rng.integers(-reach, reach + 1, (rng.integers(2, 2 * reach**2 + 4), 2))
        cells = np.unique(np.clip(cells, 0, np.subtract(grid.depth.shape, 1)), axis=0)
        cells = cells[grid.depth[*cells.T] > adapter.setup.turbine.least_depth]
        if len(cells) < 2:
            continue
        loads = rng.integers(1, rng.choice([2, 5, 20]), len(cells))
        lost = rng.integers(len(cells))
        points = grid.centres[*np.repeat(cells, loads, axis=0).T]
        kept = np.repeat(np.arange(len(cells)) != lost, loads)
        flow = flow_with(adapter, Layout.of(points[kept]), folder)
        yield baseline, span, grid, flow, points, adapter.setup.turbine, lost


def score(cases):
    """Lost cells that were named, of how many; sound cells that were, of how many."""
    counts = np.zeros(4, int)
    for baseline, span, grid, flow, points, turbine, lost in cases:
        check = HeadLoss(baseline, grid, span, both_faces=True)
        named = check.shares(flow, points, turbine, np.ones(len(points))).lacking
        counts += (named[lost], 1, named.sum() - named[lost], len(named) - 1)
    return counts


def main(seed, count, *decks):
    rng = np.random.default_rng(int(seed))
    for deck in decks:
        with tempfile.TemporaryDirectory() as scratch, redirect_stdout(io.StringIO()):
            counts = score(farms(Path(deck), rng, int(count), Path(scratch)))
        print("{}: named {} of {} lost cells, and {} of {} sound ones".format(deck, *counts))


if __name__ == "__main__":
    main(*sys.argv[1:])
