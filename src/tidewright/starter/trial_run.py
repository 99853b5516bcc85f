"""A first look at a deck's currents: a day or so of it, run with the stand-in."""

import io
import tempfile
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tidewright.assess.currents import principal_axis
from tidewright.assess.window import M2_HOURS
from tidewright.farm.layout import Layout
from tidewright.flow.flow_nc import Maps
from tidewright.flow.geometry import heading
from tidewright.inputs.errors import InputError
from tidewright.solvers.adapter import Adapter
from tidewright.solvers.namelist import change_namelist
from tidewright.solvers.template import write_files
from tidewright.solvers.to_standin import DECK
from tidewright.standin.cli import run

MAPS_A_CYCLE = 16
#: Beyond this the run would take many minutes.
MOST_CELLS = 200_000


@dataclass
class Currents:
    """For each of `cells`. Speeds are in m/s, and levels in m above the model's datum."""

    cells: Maps
    #: The mean of the cube of the speed.
    mean_cube: np.ndarray
    peak: np.ndarray
    #: Where the flood heads, in degrees clockwise from north.
    bearing: np.ndarray
    low_level: np.ndarray
    mean_level: float
    #: False for a guess from the depths alone.
    modelled: bool


def trial_run(standin: Adapter, spin_up_hours: float) -> Currents:
    """The currents over one or two tides. Raises InputError if the stand-in cannot run the deck."""
    water = standin.cells()
    assert water and standin.duration
    if (count := len(water.area)) > MOST_CELLS:
        raise InputError(f"its {count:,} cells are too many for a quick trial run.")
    hours = min(standin.duration / 3600, spin_up_hours + 2 * M2_HOURS)
    cycles = max(int((hours - spin_up_hours) / M2_HOURS + 1e-6), 1)
    changes = {
        "run.hours": hours,
        "run.map_start_hours": max(hours - cycles * M2_HOURS, 0),
        "run.map_minutes": 60 * M2_HOURS / MAPS_A_CYCLE,
    }
    if standin.moves_bed:
        # The bed stays as it is.
        changes["sand.start_hours"] = hours * (1 - 1e-6)
    files = standin.write_deck(Layout.of(), {}).files
    written = {name: text for name, text in files.items() if isinstance(text, bytes)}
    name = DECK if DECK in written else next(iter(written))
    files[name] = change_namelist(written[name].decode(), name, changes, add=True).encode()
    with tempfile.TemporaryDirectory() as scratch:
        write_files(files, folder := Path(scratch))
        # Its log says how it ended.
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
            run(folder / name, folder)
        cells = standin.read(folder).maps
        assert cells
        frames = [frame[1:4] for frame in cells.frames][: cycles * MAPS_A_CYCLE]
    u, v, level = np.swapaxes(frames, 0, 1)
    # Over a single tide, a diurnal one would pass for a change of the mean level.
    return _summarise(cells, u, v, level, standin.mean_level if cycles == 1 else None)


def _summarise(
    cells: Maps, u: np.ndarray, v: np.ndarray, level: np.ndarray, mean_level: float | None
) -> Currents:
    speed, axis = np.hypot(u, v), principal_axis(u, v, np.ones(len(u)))
    along = np.sum(np.stack([u, v], axis=-1) * heading(axis), axis=-1)
    # As for a section, the flood goes with the level an eighth of a cycle later.
    later = np.roll(level - level.mean(axis=0), -MAPS_A_CYCLE // 8, axis=0)
    bearing = (axis + 180 * (np.sum(along * later, axis=0) < 0)) % 360
    if mean_level is None:
        mean_level = float(level[:, cells.bed_depth.argmax()].mean())
    cubes = np.mean(speed**3, axis=0)
    peak, low_level = speed.max(axis=0), level.min(axis=0)
    return Currents(cells, cubes, peak, bearing, low_level, mean_level, modelled=True)
