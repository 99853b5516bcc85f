"""What makes the explicit scheme fast must not change its answers."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from standin_decks import deck_of
from support import ROOT, TEMPLATES

from tidewright.standin.deck import read_deck
from tidewright.standin.explicit import pace, threads
from tidewright.standin.explicit.model import Model

TIDE = "&boundary side='west' constituents='M2' amplitude=1 phase=90 /\n"


def bay(hours=4, hole=0, strip=100, run=""):
    depth = np.tile(np.linspace(10, -0.5, 60), (40, 1))
    depth[18:22, 10:14] += hole
    grid = f"&grid nx=60 ny=40 dx=100 dy=20*100,{strip},19*100 depth_file='bed' /\n"
    text = f"&run hours={hours} {run} /\n{grid}&physics latitude=50 /\n{TIDE}"
    bay = Model(deck_of(text, bed=depth))
    start = bay.volume
    bay.advance_to(hours * 3600)
    assert bay.volume - start == pytest.approx(bay.inflow, abs=1e-12 * start)
    return bay


@pytest.mark.parametrize("extreme", [{"hole": 400}, {"strip": 10}], ids=str)
def test_a_few_deep_or_small_cells_neither_shorten_the_step_nor_change_the_flow(extreme):
    fast, explicit = bay(**extreme), bay(**extreme, run="time_step=0.5")
    assert fast.steps < 1.3 * bay().steps
    water = np.flatnonzero(fast.metrics.free & (fast.metrics.bed > 1))
    assert fast.level[water] == pytest.approx(explicit.level[water], abs=0.003)
    velocities = [np.array(run.grid_velocity(water)) for run in (fast, explicit)]
    assert velocities[0] == pytest.approx(velocities[1], abs=0.01)


@pytest.mark.parametrize("held", [2, 6])
def test_forces_that_are_held_for_some_steps_raise_no_short_waves(monkeypatch, held):
    def levels(most):
        monkeypatch.setattr(pace, "MOST_STEPS_PER_RENEWAL", most)
        folder = TEMPLATES / "standin/twin_inlet"
        inlet = Model(read_deck("deck.nml", lambda name: (folder / name).read_bytes()))
        return [inlet.advance_to(1800 * n) or inlet.level.copy() for n in range(16, 40)]

    assert np.abs(np.subtract(levels(held), levels(1))).max() < 0.005


def test_threads_give_the_same_bits(monkeypatch):
    monkeypatch.setattr(threads, "LEAST_CELLS", 100)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    alone = bay(hours=1, hole=400)
    monkeypatch.setattr("tidewright.standin.explicit.model.thread_count", lambda cells: 3)
    shared = bay(hours=1, hole=400)
    assert (alone.threads, shared.threads) == (1, 3)
    assert np.array_equal(alone.level, shared.level)


def test_land_costs_no_work():
    depth = np.full((200, 200), -999)
    depth[100:105] = depth[:, 100:105] = 5
    text = "&run hours=1 /\n&grid nx=200 ny=200 dx=100 dy=100 depth_file='d' /"
    cross = Model(deck_of(text, d=depth))
    assert cross.metrics.working_cells < 0.15 * depth.size


def test_the_cache_survives_a_folder_that_cannot_be_written_damage_and_a_changed_source(tmp_path):
    package = tmp_path / "tidewright/standin"
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "src/tidewright/standin", package, ignore=ignore)
    (package.parent / "__init__.py").touch()
    # A file in the way stops even root, whom permissions do not.
    (package / "__pycache__").touch()
    code = (
        "import numpy; from tidewright.standin.explicit.threads import meet\n"
        "meet(numpy.zeros(1, 'i8'), 1); print(len(meet.stats.cache_hits))"
    )

    def hits(home):
        env = os.environ | {"XDG_CACHE_HOME": str(home), "NUMBA_CACHE_DIR": ""}
        env["PYTHONPATH"] = str(tmp_path)
        return int(subprocess.check_output([sys.executable, "-c", code], env=env, cwd=tmp_path))

    home = tmp_path / "cache"
    assert hits(package / "__pycache__") == 0
    assert [hits(home), hits(home)] == [0, 1]
    for path in home.rglob("*.nb?"):
        path.write_bytes(path.read_bytes()[:40])
    assert [hits(home), hits(home)] == [0, 1]
    with (package / "metrics.py").open("a") as file:
        file.write("\n")
    assert hits(home) == 0
