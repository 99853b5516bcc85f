"""A first look at a deck's currents: a day or so of it, run with the stand-in."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from tidewright.assess.currents import principal_axis
from tidewright.assess.window import M2_HOURS
from tidewright.flow.flow_nc import Maps
from tidewright.flow.geometry import heading
from tidewright.inputs.errors import InputError, duration
from tidewright.solvers.standin import Standin
from tidewright.standin.deck import DeckError, Unstable
from tidewright.standin.output import model_of

MAPS_A_CYCLE = 16
#: Half of a study's, which must resolve changes of a per cent. This run only finds a place.
LEAST_SPIN_UP_HOURS = 6.0
#: Beyond this the run would take many minutes.
MOST_CELLS = 200_000
#: The least time between two lines on how far the run is.
QUIET_SECONDS = 10.0


@dataclass
class Currents:
    """For each of `cells`. Speeds are in m/s, and levels in m above the model's datum."""

    cells: Maps
    #: The mean of the cube of the speed.
    mean_cube: np.ndarray
    peak: np.ndarray
    #: Where the flood heads, in degrees clockwise from north.
    bearing: np.ndarray
    #: How much of the flow goes that way: a half in a plain tide, and none far up a river.
    flood_share: np.ndarray
    low_level: np.ndarray
    mean_level: float
    #: False for a guess from the depths alone.
    modelled: bool


def trial_run(standin: Standin, spin_up_hours: float) -> Currents:
    """The currents over one or two tides. Raises InputError if the stand-in cannot run the deck."""
    water = standin.cells()
    assert water and standin.duration
    if (count := len(water.area)) > MOST_CELLS:
        raise InputError(f"its {count:,} cells are too many for a quick trial run.")
    hours = min(standin.duration / 3600, spin_up_hours + 2 * M2_HOURS)
    cycles = max(int((hours - spin_up_hours) / M2_HOURS + 1e-6), 1)
    step = M2_HOURS / MAPS_A_CYCLE
    start = max(hours - cycles * M2_HOURS, 0)
    # The stops before the first map are only for telling how far the run is.
    stops = start + step * np.arange(-int(start / step), cycles * MAPS_A_CYCLE)
    print(
        f"Trial run with the stand-in, Tidewright's own quick flow model: {hours:.0f} h of the "
        f"deck, on {count:,} cells.\nThe first such run on a machine starts by compiling the "
        "model, which takes half a minute.",
        flush=True,
    )
    # Without its sand, the bed stays as it is.
    run = standin.deck.groups.run.model_copy(update={"hours": hours})
    groups = standin.deck.groups.model_copy(update={"run": run, "sand": None})
    try:
        model, frames = model_of(replace(standin.deck, groups=groups)), []
        for hour in _with_progress(stops, hours):
            model.advance_to(hour * 3600)
            if hour >= start:
                flow, level, _ = model.sample(np.arange(len(model.tiling.area)))
                frames.append(np.array([flow.real, flow.imag, level], np.float32))
        # At its end, the model checks once more that it is stable.
        model.advance_to(hours * 3600)
    except (DeckError, Unstable) as error:
        raise InputError(str(error)) from None
    except MemoryError:
        raise InputError(f"its {count:,} cells need more memory than there is.") from None
    tiling = model.tiling
    centres, corners = (np.stack([z.real, z.imag], -1) for z in (tiling.centres, tiling.corners))
    cells = Maps(centres, tiling.area, tiling.depth, corners)
    u, v, level = np.swapaxes(frames, 0, 1)
    # Over a single tide, a diurnal one would pass for a change of the mean level.
    return _summarise(cells, u, v, level, standin.mean_level if cycles == 1 else None)


def _with_progress(stops: np.ndarray, hours: float) -> Iterator[float]:
    """The hours at which a run stops. Now and then, it says how far the run has come."""
    started = said = time.monotonic()
    for hour in stops.tolist():
        yield hour
        if hour > 0 and (now := time.monotonic()) >= said + QUIET_SECONDS:
            left, said = (now - started) * (hours - hour) / hour, now
            print(f"  Hour {hour:.0f} of {hours:.0f}: about {duration(left)} left.", flush=True)


def _summarise(
    cells: Maps, u: np.ndarray, v: np.ndarray, level: np.ndarray, mean_level: float | None
) -> Currents:
    speed, axis = np.hypot(u, v), principal_axis(u, v, np.ones(len(u)))
    along = np.sum(np.stack([u, v], axis=-1) * heading(axis), axis=-1)
    # As for a section, the flood goes with the level an eighth of a cycle later.
    later = np.roll(level - level.mean(axis=0), -MAPS_A_CYCLE // 8, axis=0)
    against = np.sum(along * later, axis=0) < 0
    bearing = (axis + 180 * against) % 360
    flood = np.maximum(np.where(against, -along, along), 0).sum(axis=0)
    flood_share = flood / np.maximum(np.abs(along).sum(axis=0), 1e-9)
    if mean_level is None:
        mean_level = float(level[:, cells.bed_depth.argmax()].mean())
    cubes = np.mean(speed**3, axis=0)
    peak, low_level = speed.max(axis=0), level.min(axis=0)
    return Currents(cells, cubes, peak, bearing, flood_share, low_level, mean_level, modelled=True)
