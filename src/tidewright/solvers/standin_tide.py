"""The tide at the boundaries of the stand-in's deck: what it is, and one from a table."""

from pathlib import Path
from typing import Any

import numpy as np

from tidewright.inputs.errors import InputError
from tidewright.inputs.times import to_utc
from tidewright.solvers.to_standin.tide_table import read_tide_table
from tidewright.standin.deck import Deck
from tidewright.standin.groups import FLOWS, Boundary, Namelist

LUNAR_DAY = 24.8412 * 3600


def tide_entries(path: Path, zone: str, deck: Namelist) -> tuple[dict[str, Any], list[str]]:
    """The changes to the namelist, and notes for the user."""
    levels = [n for n, boundary in enumerate(deck.boundary, 1) if boundary.quantity == "level"]
    if len(levels) != 1:
        raise InputError(
            f"model.tide needs a deck with one level &boundary, not {len(levels)}. "
            "Give each its constituents in the deck."
        )
    start = to_utc(deck.run.start, None)
    harmonics, notes = read_tide_table(path, zone, start, deck.run.hours, as_format_1=True)
    # Rounded, so that a deck does not depend on a machine's last digit.
    entries = {
        "constituents": None,
        "harmonics_file": None,
        "period_hours": [round(360 / each.speed, 8) for each in harmonics],
        "amplitude": [round(float(each.amplitude), 5) for each in harmonics],
        "phase": [round(each.phase % 360, 3) for each in harmonics],
    }
    return {f"boundary.{levels[0]}.{key}": value for key, value in entries.items()}, notes


def sea_level(deck: Deck) -> float | None:
    """The mean over the cells with a tidal level. None if they differ, or the run is short."""
    levels: dict[tuple[int, int], float] = {}
    at_sea = set()
    for n, boundary in enumerate(deck.groups.boundary):
        if boundary.quantity not in ("level", "flather"):
            continue
        level, tidal = boundary.mean_level, _has_harmonics(deck, boundary)
        if boundary.level_file:
            values, repeat = deck.series[boundary.level_file][1], boundary.repeat_hours
            if not (days := deck.groups.run.hours * 3600 // LUNAR_DAY):
                return None
            times = np.linspace(0, days * LUNAR_DAY, 5000)
            level += deck.series_at(boundary.level_file, times, repeat).mean()
            tidal = tidal or np.ptp(values) > 0
        for k, cell in enumerate(list(zip(boundary.i, boundary.j, strict=True)) or [(n, -1)]):
            weight = boundary.weight[k] if boundary.weight else cell not in levels
            levels[cell] = levels.get(cell, 0) + weight * level
            if tidal:
                at_sea.add(cell)
    # A level that is held up a river is not that of the sea.
    means = [level for cell, level in levels.items() if cell in at_sea]
    return float(np.mean(means)) if means and np.ptp(means) < 1 else None


def imposes_tidal_flow(deck: Deck) -> bool:
    """Whether a boundary gives a current or discharge that has harmonics, or that turns."""
    for boundary in deck.groups.boundary:
        given = deck.series[boundary.level_file][1] if boundary.level_file else np.zeros(1)
        turns = given.min() < -boundary.mean_level < given.max()
        if boundary.quantity in FLOWS and (turns or _has_harmonics(deck, boundary)):
            return True
    return False


def _has_harmonics(deck: Deck, boundary: Boundary) -> bool:
    table = deck.tables.get(boundary.harmonics_file)
    return bool(np.any(boundary.amplitude if table is None else table[:, 0]))
